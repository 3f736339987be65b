"""What every format is parsed into, and the one way from there to a `Recording`."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from jaxtyping import Float

from szjax.eeg.channels import in_scalp_order
from szjax.eeg.quality import quality_notes
from szjax.eeg.readers.labels import ChannelUse, choose_channels
from szjax.eeg.readers.marks import Mark, apply_marks
from szjax.eeg.recording import Recording
from szjax.eeg.segments import Segments, without
from szjax.errors import SzjaxError

MAX_CHANNELS = 2048
MAX_VALUES = 2**33  # channels × samples: 4.5 hours of 256 channels at 2048 Hz
MARKED_BAD = "marked as bad"
_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def microvolts_in(unit: str) -> float | None:
    """Returns the microvolts in one `unit`, however it is spelled, or None if it is no voltage."""
    text = unicodedata.normalize("NFKC", unit).strip(" \0[]()").lower()
    text = re.sub(r"^(â?μ|micro|mc|\x83ê)", "u", text).replace("milli", "m").replace("nano", "n")
    return _MICROVOLTS.get(re.sub(r"[ -]?volts?$", "v", text))


@dataclasses.dataclass(frozen=True)
class ReadOptions:
    """What a file does not say about itself.

    Attributes:
        rate_hz: the sampling rate of array files (CSV, TSV, MAT, NPY).
        channels: their channel names, in the file's order. They replace the labels of any other
            file that has as many channels and no standard name.
        unit: "V", "mV", "uV" or "nV", for files that state none; "" takes them as microvolts.
        variable: the variable of a MAT file that holds the signal, if it has several.
        cnt_bits: 16 or 32, for a Neuroscan file that does not show its sample width.
        keep_bad: keep the channels that the file marks as bad, with a note.
    """

    rate_hz: float = 0.0
    channels: tuple[str, ...] = ()
    unit: str = ""
    variable: str = ""
    cnt_bits: int = 0
    keep_bad: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.rate_hz < math.inf:
            raise SzjaxError(f"rate_hz is {self.rate_hz}. Give the samples a second, such as 256.")
        if self.unit and microvolts_in(self.unit) is None:
            raise SzjaxError(f"The unit '{self.unit}' is no voltage. Give V, mV, uV or nV.")
        if self.cnt_bits not in (0, 16, 32):
            raise SzjaxError(f"cnt_bits is {self.cnt_bits}. Give 16 or 32, or 0 to work it out.")

    @property
    def microvolts(self) -> float:
        """The microvolts in one unit of a file that states none."""
        return microvolts_in(self.unit) or 1.0


@dataclasses.dataclass(frozen=True)
class Contents:
    """A file's header, and a way to load its samples once the EEG rows are known.

    Attributes:
        load: returns a new array of the given rows, in microvolts.
        segments: the trials; None for a continuous recording.
        left_out: the rows that the file rules out, each with the reason.
    """

    labels: tuple[str, ...]
    rate: float
    samples: int
    load: Callable[[list[int]], Float[np.ndarray, "channel sample"]]
    segments: Segments | None = None
    marks: Sequence[Mark] = ()
    left_out: Mapping[int, str] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def channel_uses(self) -> tuple[ChannelUse, ...]:
        return choose_channels(self.labels, self.left_out)


def check_size(source: object, channels: int, samples: int) -> None:
    """Refuses a recording past the limits, before anything is allocated for it."""
    if channels > MAX_CHANNELS or channels * samples > MAX_VALUES:
        raise SzjaxError(
            f"{source}: its {channels:,} × {samples:,} values are past the limit of "
            f"{MAX_CHANNELS:,} channels or {MAX_VALUES:,} values. Split or downsample the "
            "recording; if it is not that large, its header is damaged."
        )


def cut_short(path: object, cause: str) -> SzjaxError:
    """Returns the error for a file that holds less than it should."""
    return SzjaxError(f"{path} is cut short or damaged: {cause}. Copy or export it again.")


def assemble(contents: Contents, source: str) -> Recording:
    """Loads the EEG channels in scalp order, cuts out non-finite stretches and notes faults."""
    check_size(source, len(contents.labels), contents.samples)
    if not 0 < contents.rate < 1e6:
        raise SzjaxError(f"{source}: a rate of {contents.rate:g} Hz is not possible. Correct it.")
    uses = contents.channel_uses()
    rows = {use.name: row for row, use in enumerate(uses) if use.name}
    if not rows or contents.samples < 2:
        found = ", ".join(f"{use.label} ({use.reason or 'empty'})" for use in uses[:8])
        raise SzjaxError(f"{source} holds no EEG. Found: {found or 'nothing'}. Export it again.")
    names = in_scalp_order(rows)
    with np.errstate(over="ignore", invalid="ignore"):
        signal = np.ascontiguousarray(contents.load([rows[name] for name in names]), np.float32)
    notes = [*contents.notes]
    notes += [
        f"Left out {use.label}: {use.reason}."
        for use in uses
        if use.reason and not use.reason.startswith(("not EEG", "no name"))
    ]
    segments = ((0, signal.shape[1]),) if contents.segments is None else contents.segments
    segments, events, bad = apply_marks(segments, contents.marks)
    if bad:
        notes.append(f"Left out {bad / contents.rate:.1f} s that the file marks as bad.")
    missing = ~np.isfinite(signal)
    empty = np.asarray(missing.all(1))
    if empty.any() and not empty.all():
        notes += [f"Left out {names[row]}: no values." for row in np.flatnonzero(empty)]
        names = tuple(name for name, gone in zip(names, empty, strict=True) if not gone)
        signal, missing = signal[~empty], missing[~empty]
    if missing.any():
        signal[missing] = 0
        segments = without(segments, np.asarray(missing.any(0)))
        notes.append(f"Left out {missing.any(0).sum():,} samples with missing or infinite values.")
    if not segments:
        raise SzjaxError(
            f"{source}: every sample is missing or marked as bad. Correct it, or leave it out."
        )
    rate = float(contents.rate)
    recording = Recording(signal, names, rate, segments, tuple(events), source=source)
    return dataclasses.replace(recording, notes=(*notes, *quality_notes(recording)))
