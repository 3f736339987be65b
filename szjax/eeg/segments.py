"""Arithmetic on the `[start, stop)` stretches of a recording."""

import itertools
from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool

Segments = tuple[tuple[int, int], ...]


def end_to_end(lengths: Iterable[int]) -> Segments:
    """Returns the segments of pieces that are laid one after the other."""
    bounds = np.cumsum([0, *lengths]).tolist()
    return tuple(itertools.pairwise(bounds))


def without(segments: Segments, unusable: Bool[np.ndarray, " sample"]) -> Segments:
    """Returns what is left of `segments` once the unusable samples are cut out."""
    left: list[tuple[int, int]] = []
    for start, stop in segments:
        edges = np.flatnonzero(np.diff(unusable[start:stop], prepend=True, append=True)) + start
        left += zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True)
    return tuple(left)
