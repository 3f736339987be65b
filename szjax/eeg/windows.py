"""Cutting a recording into examples, none of which spans two segments."""

import dataclasses
import itertools

import numpy as np
from jaxtyping import Float, Int

from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError


def window_starts(
    recording: Recording, seconds: float, overlap: float = 0.0
) -> tuple[Int[np.ndarray, " window"], int]:
    """Returns the first sample of every whole window, and the windows' length in samples."""
    length = round(seconds * recording.rate)
    if length < 2 or not 0 <= overlap < 1:
        raise SzjaxError(
            f"Windows of {seconds:g} s with overlap {overlap:g} cannot be cut at "
            f"{recording.rate:g} Hz. Give at least two samples, and an overlap from 0 to below 1."
        )
    hop = max(1, round(length * (1 - overlap)))
    starts = [s for first, stop in recording.segments for s in range(first, stop - length + 1, hop)]
    if not starts:
        longest = max((stop - first for first, stop in recording.segments), default=0)
        raise SzjaxError(
            f"{recording.source}: no window of {seconds:g} s fits, as the longest usable stretch "
            f"is {longest / recording.rate:.3g} s. Lower windows.seconds, relax the rejection of "
            "bad segments, or leave the recording out."
        )
    return np.array(starts), length


def cut(
    signal: Float[np.ndarray, "channel sample"], starts: Int[np.ndarray, " window"], length: int
) -> Float[np.ndarray, "window channel length"]:
    """Returns the windows that begin at `starts`."""
    return np.stack([signal[:, start : start + length] for start in starts])


def divide(recording: Recording, parts: int) -> list[Recording]:
    """Returns `parts` recordings that share out the usable samples equally, in order."""
    usable = np.cumsum([0] + [stop - start for start, stop in recording.segments])
    bounds = np.linspace(0, usable[-1], parts + 1).astype(int)
    divided = []
    for first, last in itertools.pairwise(bounds):
        spans = (
            (int(start + max(first - before, 0)), int(min(stop, start + last - before)))
            for (start, stop), before in zip(recording.segments, usable, strict=False)
        )
        segments = tuple((start, stop) for start, stop in spans if stop > start)
        divided.append(dataclasses.replace(recording, segments=segments))
    return divided
