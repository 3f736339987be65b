"""Dropping bad stretches by criteria that hold at any amplifier gain."""

import dataclasses
import itertools

import numpy as np

from szjax.eeg.recording import Recording
from szjax.eeg.segments import without
from szjax.errors import SzjaxError

_FLAT_RATIO = 0.1


def reject(recording: Recording, ratio: float, whole_segments: bool) -> Recording:
    """Drops each second, or each whole segment, in which a channel's range is far from its median.

    Too large is over `ratio` times the median, and flat is under a tenth of it.
    """
    spans = list(recording.segments)
    if not whole_segments:
        spans = [span for start, stop in spans for span in _seconds(start, stop, recording.rate)]
    ranges = np.array([np.ptp(recording.signal[:, start:stop], axis=1) for start, stop in spans])
    usual = np.median(ranges, axis=0)
    bad = ((ranges > ratio * usual) | (ranges < _FLAT_RATIO * usual))[:, usual > 0].any(1)
    if bad.all():
        raise SzjaxError(
            f"{recording.source}: every stretch was rejected. Raise preprocess.reject_ratio, set "
            "preprocess.interpolate_bad, or leave the recording out."
        )
    if not bad.any():
        return recording
    unusable = np.zeros(recording.signal.shape[1], bool)
    for start, stop in itertools.compress(spans, bad):
        unusable[start:stop] = True
    note = f"Rejected {unusable.sum() / recording.rate:.1f} of {recording.seconds:.1f} s."
    return dataclasses.replace(
        recording,
        segments=without(recording.segments, unusable),
        events=tuple(event for event in recording.events if not unusable[event.sample]),
        notes=(
            *recording.notes,
            f"Rejected {bad.sum()} of {len(bad)} epochs." if whole_segments else note,
        ),
    )


def _seconds(start: int, stop: int, rate: float) -> list[tuple[int, int]]:
    """Divides a segment into equal spans of about a second."""
    bounds = np.linspace(start, stop, max(round((stop - start) / rate), 1) + 1)
    return list(itertools.pairwise(bounds.round().astype(int).tolist()))
