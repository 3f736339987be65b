"""Choosing the reader for a file."""

import dataclasses
from pathlib import Path

from szjax.eeg.readers.contents import ReadOptions, assemble
from szjax.eeg.readers.eea import open_eea
from szjax.eeg.readers.labels import ChannelUse
from szjax.eeg.recording import Recording

_DEFAULTS = ReadOptions()


def is_recording(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".eea", ".edf", ".bdf", ".vhdr", ".set", ".cnt", ".fif")


def is_array_file(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".csv", ".tsv", ".mat", ".npy")


def companion_files(path: str | Path) -> tuple[Path, ...]:
    return (Path(path),)


def describe_channels(path: str | Path, options: ReadOptions = _DEFAULTS) -> tuple[ChannelUse, ...]:
    return open_eea(Path(path), options).channel_uses()


def read_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Recording:
    recording = assemble(open_eea(Path(path), options), str(path))
    return dataclasses.replace(recording, source=Path(path).name)
