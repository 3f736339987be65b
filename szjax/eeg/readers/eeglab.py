"""EEGLAB's .set, continuous or epoched, in any MATLAB version.

MNE's reader keeps only one event a trial, so the fields are read here; the tests compare the two.
"""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from szjax.eeg.readers.contents import Contents, ReadOptions, check_size, cut_short
from szjax.eeg.readers.marks import Mark
from szjax.eeg.readers.matlab import read_matlab
from szjax.eeg.segments import end_to_end
from szjax.errors import SzjaxError

_FIELDS = (
    *("EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event"),
    *("labels", "type", "latency", "duration"),
)
_OTHER_TYPES = ("EOG", "ECG", "EKG", "EMG", "MISC", "STIM", "TRIG", "RESP", "GSR", "MEG", "FID")


def eeglab_companions(path: Path) -> tuple[Path, ...]:
    """Returns the .fdt file, if the samples are kept in one."""
    if path.with_suffix(".fdt").is_file():
        return (path.with_suffix(".fdt"),)
    data = _dataset(path)["data"]
    return (_data_file(path, data),) if isinstance(data, str) else ()


def open_eeglab(path: Path, options: ReadOptions) -> Contents:
    """Opens a dataset; each trial of an epoched one is a segment, with all of its events."""
    dataset = _dataset(path)
    channels, length, trials = (int(dataset.get(key, 1)) for key in ("nbchan", "pnts", "trials"))
    samples = length * trials
    check_size(path, channels, samples)
    data = dataset["data"]
    if isinstance(data, str):
        file = _data_file(path, data)
        if not file.is_file():
            raise SzjaxError(f"{path}: its data file {data} is missing. Put it in the same folder.")
        if file.suffix.lower() != ".fdt":
            raise SzjaxError(f"{path}: {data} is in an old layout. Save it again from EEGLAB.")
        if file.stat().st_size != 4 * channels * samples:
            raise cut_short(file, f"{path.name} describes {4 * channels * samples:,} bytes")
        data = np.memmap(file, "<f4", "r")
    signal = np.asarray(data).reshape((channels, samples), order="F")
    labels = _column(dataset, "chanlocs", "labels") or [f"EEG {n:03d}" for n in range(channels)]
    if len(labels) != channels:
        raise cut_short(path, f"it has {len(labels)} labels for {channels} channels")
    left_out = {
        row: f"not EEG ({kind})"
        for row, kind in enumerate(_column(dataset, "chanlocs", "type"))
        if any(other in str(kind).upper() for other in _OTHER_TYPES)
    }
    codes, latencies = (_column(dataset, "event", key) for key in ("type", "latency"))
    durations = _column(dataset, "event", "duration") or [0] * len(codes)
    marks = [
        Mark(float(latency) - 1, float(duration or 0), str(code))
        for code, latency, duration in zip(codes, latencies, durations, strict=False)
        if latency != ""
    ]
    return Contents(
        tuple(str(label) for label in labels),
        float(dataset["srate"]),
        samples,
        lambda rows: signal[rows],
        end_to_end([length] * trials),
        marks,
        left_out,
    )


def _dataset(path: Path) -> dict[str, Any]:
    variables = read_matlab(path, _FIELDS)
    dataset = variables.get("EEG", variables)
    if "data" not in dataset or "srate" not in dataset:
        raise SzjaxError(f"{path} holds no single EEGLAB dataset. Save one with pop_saveset.")
    return dataset


def _data_file(path: Path, stated: str) -> Path:
    """Prefers the file named like the .set, since renaming a pair leaves the stated name stale."""
    beside = path.with_suffix(".fdt")
    return beside if beside.is_file() else path.parent / PureWindowsPath(stated).name


def _column(dataset: dict[str, Any], table: str, field: str) -> list[Any]:
    """Returns a field of every element of a structure array, with "" for an empty value."""
    rows = dataset.get(table)
    if isinstance(rows, list):
        values = [row.get(field) for row in rows if isinstance(row, dict)]
    else:
        values = rows.get(field, []) if isinstance(rows, dict) else []
    if not isinstance(values, list):
        values = np.atleast_1d(values).tolist()
    return ["" if value is None or not np.size(value) else np.ravel(value)[0] for value in values]
