"""Warnings about a recording that looks unlike scalp EEG."""

import numpy as np
from jaxtyping import Float

from szjax.eeg.recording import Recording
from szjax.eeg.windows import cut

_PLAUSIBLE_MICROVOLTS = (0.5, 200.0)  # of the median channel's SD within a second
_CLIPPED_SHARE = 0.01
_MOST_BLOCKS = 600  # a long recording is judged by this many seconds, evenly spread


def quality_notes(recording: Recording) -> tuple[str, ...]:
    """Returns a sentence for each fault: implausible amplitude; flat, clipped, copied channels."""
    blocks = whole_seconds(recording)
    if not blocks.size:
        return ()
    names = np.array(recording.channels)
    spread = np.median(blocks.std(-1, dtype=np.float64), axis=1)
    flat = spread <= 1e-4 * np.median(spread)
    notes = []
    typical = np.median(spread[~flat]) if not flat.all() else None
    low, high = _PLAUSIBLE_MICROVOLTS
    if typical is not None and not low <= typical <= high:
        notes.append(
            f"Implausible amplitude: the median channel's SD is {typical:.3g} µV, where scalp EEG "
            f"has {low:g} to {high:g} µV. Check the unit and the amplifier's gain."
        )
    samples = blocks.reshape(len(names), -1)
    at_limit = (samples == samples.max(1, keepdims=True)) | (
        samples == samples.min(1, keepdims=True)
    )
    clipped = (at_limit.sum(1) > max(10, _CLIPPED_SHARE * samples.shape[1])) & ~flat
    rows = [hash(row.tobytes()) for row in samples]
    copied = np.array([rows.count(row) > 1 for row in rows]) & ~flat
    for fault, found in (("Flat", flat), ("Clipped", clipped), ("Identical", copied)):
        if found.any():
            notes.append(f"{fault} channels: {', '.join(names[found])}.")
    return tuple(notes)


def whole_seconds(recording: Recording) -> Float[np.ndarray, "channel block sample"]:
    """Returns a sample of usable seconds, within which offset and drift count for little."""
    longest = max((stop - start for start, stop in recording.segments), default=0)
    length = min(max(round(recording.rate), 2), longest)
    if length < 2:
        return np.empty((0, 0, 0))
    starts = np.concatenate([np.arange(a, b - length + 1, length) for a, b in recording.segments])
    starts = starts[:: -(-len(starts) // _MOST_BLOCKS)]
    return cut(recording.signal, starts, length).swapaxes(0, 1)
