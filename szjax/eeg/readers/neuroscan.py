"""Neuroscan CNT, after the layout at paulbourke.net/dataformats/eeg.

The header does not state the sample width, and MNE reads the wrong one without complaint. Working
it out takes the whole layout, so the samples are decoded here too; the tests hold them to MNE's.
"""

import struct
from pathlib import Path

import numpy as np
from jaxtyping import Float, UInt8

from szjax.eeg.readers.contents import MARKED_BAD, Contents, ReadOptions, check_size, cut_short
from szjax.eeg.readers.marks import Mark
from szjax.errors import SzjaxError

_SETUP_BYTES = 900
_ELECTRODE = np.dtype(
    {
        "names": ["label", "bad", "baseline", "sensitivity", "calibration"],
        "formats": ["S10", "u1", "<i2", "<f4", "<f4"],
        "offsets": [0, 14, 47, 59, 71],
        "itemsize": 75,
    }
)
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}  # by the table's type
_REJECT, _ACCEPT, _PAUSE = 0xC, 0xD, 0xE


def open_neuroscan(path: Path, options: ReadOptions) -> Contents:
    """Opens a file of 16- or 32-bit samples."""
    file = np.memmap(path, np.uint8, "r")
    if len(file) < _SETUP_BYTES or not bytes(file[:7]).lower().startswith(b"version"):
        raise cut_short(path, "it does not begin with a Neuroscan or ANT Neuro header")
    channels, rate = struct.unpack_from("<H4xH", file.data, 370)
    stated, table, block_bytes = struct.unpack_from("<i18xI4xi", file.data, 864)
    first = _SETUP_BYTES + channels * _ELECTRODE.itemsize
    # The table's position overflows in a file of over 4 GB.
    places = [at for at in range(table, len(file) - 8, 2**32) if file[at] in _EVENT_BYTES]
    if not channels or not places or places[-1] <= first:
        raise cut_short(path, "the event table that follows its samples is missing")
    table = places[-1]
    width, notes = _sample_width(path, file[first:table], channels, stated, options.cnt_bits // 8)
    block = max(block_bytes // width, 1)  # samples of one channel that lie together
    room = (table - first) // (channels * width * block) * block
    samples = stated if 0 < stated <= room else room
    check_size(path, channels, samples)
    if room - samples > rate:
        notes += (f"Read the {samples:,} samples that the header states; {room:,} would fit.",)
    electrodes = np.array(file[_SETUP_BYTES:first]).view(_ELECTRODE)
    counts = file[first : first + room * channels * width].view(f"<i{width}")

    def load(rows: list[int]) -> Float[np.ndarray, "channel sample"]:
        chosen = electrodes[rows, None]
        blocks = np.asarray(counts).reshape(-1, channels, block)[:, rows]
        signal = blocks.swapaxes(0, 1).reshape(len(rows), -1)[:, :samples].astype(np.float32)
        signal -= chosen["baseline"]
        signal *= chosen["sensitivity"] * chosen["calibration"] / 204.8
        return signal

    labels = tuple(label.split(b"\0")[0].decode("latin-1") for label in electrodes["label"])
    marks = _marks(path, file[table:], first, channels * width, samples)
    left_out = dict.fromkeys(np.flatnonzero(electrodes["bad"]).tolist(), MARKED_BAD)
    return Contents(labels, float(rate), samples, load, None, marks, left_out, notes)


def _sample_width(
    path: Path, data: UInt8[np.ndarray, " byte"], channels: int, stated: int, given: int
) -> tuple[int, tuple[str, ...]]:
    """Returns the bytes in a sample, and a note unless the header's sample count proves it.

    In 32-bit EEG the upper half of a sample changes far less than the lower half. In 16-bit EEG
    read as 32-bit the halves are neighbouring channels, and change about as much.
    """
    for width in (2, 4):
        if len(data) == stated * channels * width:
            if given not in (0, width):
                raise SzjaxError(f"{path} has {8 * width}-bit samples. Set cnt_bits to 0.")
            return width, ()
    frames = min(len(data) // (4 * channels), 20_000)
    halves = data[: frames * channels * 4].view("<i2").reshape(frames, channels, 2)
    lower, upper = np.abs(np.diff(halves.astype(np.int32), axis=0)).sum((0, 1))
    ratio = lower / upper if upper and frames > 16 else np.nan
    found = 4 if ratio > 100 else 2 if ratio < 10 else 0
    if given:
        doubt = f"Read as {8 * given}-bit, as asked, but the samples look {8 * found}-bit."
        return given, () if found in (0, given) else (doubt,)
    if not found:
        raise SzjaxError(
            f"{path}: neither the header nor the signal shows whether its samples have 16 or 32 "
            "bits. Set cnt_bits to one of them."
        )
    return found, (f"Read as {8 * found}-bit, judging by the signal; cnt_bits overrides this.",)


def _marks(
    path: Path, table: UInt8[np.ndarray, " byte"], first: int, frame_bytes: int, samples: int
) -> list[Mark]:
    """Returns stimuli, responses, pauses and the blocks that the operator rejected."""
    kind, size = struct.unpack_from("<Bi", table.data)
    if not 0 <= size <= len(table) - 9:
        raise cut_short(path, "its event table is incomplete")
    marks, rejected_from = [], None
    for at in range(9, 9 + size - _EVENT_BYTES[kind] + 1, _EVENT_BYTES[kind]):
        stimulus, key, flags, offset = struct.unpack_from("<HBBI", table.data, at)
        after = offset if kind == 3 else (offset - first) // frame_bytes
        sample, action, button = max(after - 1, 0), flags >> 4, flags & 0xF
        if action == _REJECT and rejected_from is None:
            rejected_from = sample
        elif action == _ACCEPT and rejected_from is not None:
            marks.append(Mark(rejected_from, sample - rejected_from, "bad"))
            rejected_from = None
        elif action == _PAUSE:
            marks.append(Mark(after, 0, "boundary"))
        if stimulus or button or key:
            marks.append(Mark(sample, 0, str(stimulus or (f"R{button}" if button else f"K{key}"))))
    if rejected_from is not None:
        marks.append(Mark(rejected_from, samples - rejected_from, "bad"))
    return marks
