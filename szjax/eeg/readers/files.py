"""Choosing the reader for a file, and turning whatever goes wrong into one clear message."""

import contextlib
import dataclasses
import importlib
import re
from collections.abc import Iterator
from pathlib import Path

from szjax.eeg.channels import is_electrode
from szjax.eeg.readers.bids import sidecars, with_sidecars
from szjax.eeg.readers.brainvision import brainvision_companions
from szjax.eeg.readers.contents import MARKED_BAD, Contents, ReadOptions, assemble, cut_short
from szjax.eeg.readers.eeglab import eeglab_companions
from szjax.eeg.readers.labels import ChannelUse
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError

# Each reader is imported when first needed, since some of them load MNE.
_RECORDINGS = {
    ".eea": "eea.open_eea",
    ".edf": "edf.open_edf",
    ".bdf": "edf.open_edf",
    ".vhdr": "brainvision.open_brainvision",
    ".set": "eeglab.open_eeglab",
    ".cnt": "neuroscan.open_neuroscan",
    ".fif": "mne_objects.open_fif",
    ".fif.gz": "mne_objects.open_fif",
}
_ARRAYS = {
    ".csv": "delimited.open_delimited",
    ".tsv": "delimited.open_delimited",
    ".mat": "arrays.open_mat",
    ".npy": "arrays.open_npy",
}
_HEADERS = {".fdt": ".set", ".eeg": ".vhdr", ".vmrk": ".vhdr"}
_OTHER_FIF = re.compile(r"[-_](ica|trans|eve|cov|ave|fwd|inv|proj|annot)\.fif|_split-(?!0*1_)\d+_")
_DEFAULTS = ReadOptions()


def is_recording(path: str | Path) -> bool:
    """Tells by its name whether a file is a recording, rather than a part or by-product of one."""
    path = Path(path)
    if _suffix(path).startswith(".fif"):
        first = path.with_name(re.sub(r"(raw|eeg|epo)-\d+(?=\.fif)", r"\1", path.name))
        if _OTHER_FIF.search(path.name) or (first != path and first.exists()):
            return False
    return _suffix(path) in _RECORDINGS and not path.name.startswith("._")


def is_array_file(path: str | Path) -> bool:
    """Tells by its name whether a file may hold bare samples, which need `ReadOptions`."""
    return _suffix(Path(path)) in _ARRAYS and not Path(path).name.startswith("._")


def companion_files(path: str | Path) -> tuple[Path, ...]:
    """Returns `path` and every other file whose bytes decide what is read from it."""
    path = Path(path)
    others: tuple[Path, ...] = ()
    with contextlib.suppress(SzjaxError), _explained(path):  # reading it will name the fault
        if _suffix(path) == ".vhdr":
            others = brainvision_companions(path)
        elif _suffix(path) == ".set":
            others = eeglab_companions(path)
        elif _suffix(path) == ".cnt":
            others = tuple(path.with_suffix(suffix) for suffix in (".evt", ".seg", ".trg"))
        elif _suffix(path) == ".fif":
            stem = re.sub(r"_split\\-0*1_", r"_split-\\d+_", re.escape(path.stem))
            part = re.compile(rf"{stem}(-\d+)?\.fif")
            others = tuple(sorted(p for p in path.parent.iterdir() if part.fullmatch(p.name)))
    others += tuple(sidecars(path).values())
    return (path, *(other for other in others if other != path and other.is_file()))


def describe_channels(path: str | Path, options: ReadOptions = _DEFAULTS) -> tuple[ChannelUse, ...]:
    """Returns each of a file's labels, with its canonical name or why it is left out."""
    with _explained(Path(path)):
        return _open(Path(path), options).channel_uses()


def read_recording(path: str | Path, options: ReadOptions = _DEFAULTS) -> Recording:
    """Returns a file's EEG channels in scalp order and microvolts, with notes on their quality."""
    path = Path(path)
    with _explained(path):
        return dataclasses.replace(assemble(_open(path, options), str(path)), source=path.name)


def _suffix(path: Path) -> str:
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def _open(path: Path, options: ReadOptions) -> Contents:
    suffix = _suffix(path)
    if not path.is_file():
        cause = "is a folder, not a recording" if path.is_dir() else "does not exist"
        raise SzjaxError(f"{path} {cause}. Check the path.")
    if suffix in _HEADERS:
        raise SzjaxError(f"{path} is part of a recording. Give its {_HEADERS[suffix]} file.")
    reader = (_RECORDINGS | _ARRAYS).get(suffix)
    if reader is None:
        known = ", ".join(_RECORDINGS | _ARRAYS)
        raise SzjaxError(f"{path} is in no known format. Convert it to one of {known}.")
    with path.open("rb") as file:
        head = file.read(64)
    if not head:
        raise cut_short(path, "it is empty")
    if head.startswith((b"version https://git-lfs", b"/annex/objects/")):
        raise SzjaxError(f"{path} is only a pointer. Fetch it with git lfs pull or datalad get.")
    if suffix == ".cnt" and head.startswith((b"RIFF", b"RF64")):
        reader = "mne_objects.open_ant"
    module, function = reader.split(".")
    contents = getattr(importlib.import_module(f"{__package__}.{module}"), function)(path, options)
    contents = with_sidecars(contents, path)
    return _renamed(
        _with_bad_channels(contents) if options.keep_bad else contents, options.channels
    )


def _with_bad_channels(contents: Contents) -> Contents:
    bad = [row for row, reason in contents.left_out.items() if reason == MARKED_BAD]
    left_out = {row: reason for row, reason in contents.left_out.items() if row not in bad}
    notes = [f"Kept {contents.labels[row]}, which is {MARKED_BAD}." for row in bad]
    return dataclasses.replace(contents, left_out=left_out, notes=(*contents.notes, *notes))


def _renamed(contents: Contents, names: tuple[str, ...]) -> Contents:
    """Gives `names` to all the channels, or all the EEG ones, of a file without standard names."""
    uses = contents.channel_uses()
    if not names or any(is_electrode(use.name) for use in uses):
        return contents
    for rows in (range(len(uses)), [row for row, use in enumerate(uses) if use.name]):
        if len(rows) == len(names):
            given = dict(zip(rows, names, strict=True))
            labels = tuple(given.get(row, use.label) for row, use in enumerate(uses))
            return dataclasses.replace(contents, labels=labels)
    note = f"The {len(names)} channel names given do not fit its {len(uses)} channels."
    return dataclasses.replace(contents, notes=(*contents.notes, note))


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except SzjaxError:
        raise
    except MemoryError as error:
        raise SzjaxError(f"{path} does not fit in memory. Split or downsample it.") from error
    except PermissionError as error:
        raise SzjaxError(f"{error.filename or path} may not be read. Check its rights.") from error
    except ImportError as error:
        raise SzjaxError(
            f"{path} needs a package that is missing ({error}). Install it."
        ) from error
    except Exception as error:  # parsers meet damaged bytes with errors of every type
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise cut_short(path, f"it cannot be read as {_suffix(path)} ({cause})") from error
