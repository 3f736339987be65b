"""BrainVision: a header (.vhdr) that names a data file and a marker file."""

import collections
import dataclasses
import re
from pathlib import Path, PureWindowsPath

import numpy as np
from jaxtyping import Float

from szjax.eeg.channels import canonical_name, is_electrode
from szjax.eeg.readers.contents import Contents, ReadOptions, check_size, cut_short, microvolts_in
from szjax.eeg.tables import decode_text
from szjax.errors import SzjaxError


def brainvision_companions(path: Path) -> tuple[Path, Path]:
    """Returns the data and marker files: those the header names, else those named like it."""
    header = decode_text(path)

    def find(key: str, suffix: str) -> Path:
        named = path.parent / PureWindowsPath(_value(header, key)).name
        return named if named.is_file() else path.with_suffix(suffix)

    return find("DataFile", ".eeg"), find("MarkerFile", ".vmrk")


def open_brainvision(path: Path, options: ReadOptions) -> Contents:
    """Opens a file through MNE, going by the header's own units and references."""
    import mne

    from szjax.eeg.readers.mne_objects import load_raw, mne_contents

    header = decode_text(path)
    data, markers = brainvision_companions(path)
    if not data.is_file():
        name = _value(header, "DataFile") or data.name
        raise SzjaxError(f"{path}: its data file {name} is missing. Put it in the same folder.")
    notes = _check_length(path, header, data, markers)
    moved = {
        key: file.name
        for key, field, file in (
            ("data_fname", "DataFile", data),
            ("marker_fname", "MarkerFile", markers),
        )
        if file.is_file() and file.name != _value(header, field)
    }
    raw = mne.io.read_raw_brainvision(
        path, verbose="error", **({"overrides": moved} if moved else {})
    )
    section = re.split(r"\[Channel Infos\]", header, flags=re.IGNORECASE)[1].split("\n[")[0]
    entries = dict(re.findall(r"^Ch(\d+) *=(.*)$", section, re.MULTILINE | re.IGNORECASE))
    fields = [(entries[str(row + 1)] + ",,,").split(",") for row in range(len(raw.ch_names))]
    units = [field[3].strip() or "µV" for field in fields]

    def load(rows: list[int]) -> Float[np.ndarray, "channel sample"]:
        assumed = np.array([raw.info["chs"][row]["range"] for row in rows]) * 1e6
        signal = load_raw(raw, rows)
        signal *= (np.array([microvolts_in(units[row]) for row in rows]) / assumed)[:, None]
        return signal

    return dataclasses.replace(
        mne_contents(raw),
        labels=_with_references(raw.ch_names, [canonical_name(field[1]) for field in fields]),
        load=load,
        left_out={r: f"not EEG (unit '{u}')" for r, u in enumerate(units) if not microvolts_in(u)},
        notes=notes,
    )


def _with_references(labels: list[str], references: list[str]) -> tuple[str, ...]:
    """Spells out the channels that have a reference of their own, as they are bipolar."""
    usual, count = collections.Counter(references).most_common(1)[0]
    shared = usual if count > len(labels) / 2 else ""
    return tuple(
        f"{label}-{reference}"
        if is_electrode(reference) and reference != shared and "-" not in label
        else label
        for label, reference in zip(labels, references, strict=True)
    )


def _check_length(path: Path, header: str, data: Path, markers: Path) -> tuple[str, ...]:
    """Refuses a data file that is cut short, and returns notes on what only hints at it."""
    notes = () if markers.is_file() else ("It has no marker file, so no events or gaps.",)
    if _value(header, "DataFormat").upper() != "BINARY":
        return notes
    channels = int(_value(header, "NumberOfChannels"))
    width = 2 if "16" in _value(header, "BinaryFormat") else 4
    samples, rest = divmod(data.stat().st_size, channels * width)
    stated = int(_value(header, "DataPoints") or 0)
    check_size(path, channels, max(samples, stated))
    if rest or samples < max(stated, 1):
        raise cut_short(data, f"it does not hold all the samples that {path.name} describes")
    text = "" if notes else decode_text(markers)
    places = re.findall(r"^Mk\d+=[^,]*,[^,]*,(\d+)", text, re.MULTILINE)
    if late := sum(int(place) > samples + 1 for place in places):
        return (f"{late} markers lie past the end of {data.name}, which may be cut short.",)
    return notes


def _value(header: str, key: str) -> str:
    found = re.search(rf"^{key} *=(.*)$", header, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""
