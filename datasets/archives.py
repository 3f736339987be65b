"""Unpacking zip and tar archives that nobody has vouched for."""

import lzma
import shutil
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any, NamedTuple

from szjax.errors import SzjaxError

MAX_FILES = 200_000
MAX_BYTES = 2**40
MAX_RATIO = 200  # EEG shrinks at most tenfold; the limit applies past FREE_BYTES
FREE_BYTES = 2**30

_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz")
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, RuntimeError)


class _Member(NamedTuple):
    name: str
    size: int
    is_plain: bool
    open: Callable[[], IO[bytes] | Any]


def is_archive(path: Path) -> bool:
    """Tells whether a file's name is that of an archive, even one that `unpack` must refuse."""
    return path.name.lower().endswith((*_SUFFIXES, ".7z", ".rar")) and not path.is_dir()


def unpack(archive: Path, folder: Path) -> Path:
    """Writes an archive's files below `folder`, and nowhere else, and returns `folder`."""
    if not archive.name.lower().endswith(_SUFFIXES):
        raise SzjaxError(f"{archive}: only zip and tar are unpacked. Unpack it; give the folder.")
    folder.mkdir(parents=True, exist_ok=True)
    allowed = min(MAX_BYTES, max(FREE_BYTES, MAX_RATIO * archive.stat().st_size))
    free = shutil.disk_usage(folder).free
    try:
        total = 0
        for count, member in enumerate(_members(archive), 1):  # check all before writing any
            _target(archive, folder, member)
            total += member.size
            if total > allowed or count > MAX_FILES:
                raise SzjaxError(
                    f"{archive}: unpacks past the limit of {MAX_FILES:,} files or, for its size, "
                    f"{allowed / 2**30:.3g} GB. If it is sound, unpack it and give the folder."
                )
        if total > free:
            raise SzjaxError(
                f"{archive}: needs {total / 2**30:.3g} GB in {folder}, which has "
                f"{free / 2**30:.3g} GB free. Make room, or give another --cache_dir."
            )
        for member in _members(archive):
            target = _target(archive, folder, member)
            target.parent.mkdir(parents=True, exist_ok=True)
            with member.open() as packed, target.open("xb") as plain:
                shutil.copyfileobj(packed, plain)
    except (*_DAMAGE, OSError, UnicodeError) as error:
        raise SzjaxError(
            f"{archive}: cannot be unpacked ({error}). Fetch it again, or unpack it yourself and "
            "give the folder."
        ) from error
    return folder


def _members(archive: Path) -> Iterator[_Member]:
    if archive.suffix.lower() == ".zip":
        with zipfile.ZipFile(archive) as zipped:
            for info in zipped.infolist():
                if not info.filename.endswith(("/", "\\")):
                    is_plain = not stat.S_ISLNK(info.external_attr >> 16)
                    yield _Member(
                        info.filename, info.file_size, is_plain, partial(zipped.open, info)
                    )
    else:
        with tarfile.open(archive) as tar:
            for item in tar:
                if not item.isdir():
                    yield _Member(
                        item.name, item.size, item.isfile(), partial(tar.extractfile, item)
                    )


def _target(archive: Path, folder: Path, member: _Member) -> Path:
    path = PureWindowsPath(member.name)  # takes both kinds of slash, and knows drives
    target = folder.joinpath(*path.parts)
    if path.anchor or ".." in path.parts or folder not in target.parents or not member.is_plain:
        raise SzjaxError(
            f"{archive}: '{member.name}' is a link or would be written outside the archive's "
            "folder. Nothing was unpacked. Pack plain files under relative names."
        )
    return target
