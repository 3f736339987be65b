"""Storing a list of like trees with Orbax: arrays and JSON only, whole or not at all.

Trees of different folds may differ in shape (support vectors, epochs), so each named array is
stored as all trees' values end to end, with the shapes and a digest of the files in `index.json`.
Nothing records a device, so a checkpoint opens on any number of them.
"""

import errno
import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from szjax import memory, storage
from szjax.errors import SzjaxError

FORMAT = 1

Tree = dict[str, Any]

_METADATA_BYTES = 1 << 20
_log = logging.getLogger(__name__)


class DamagedCheckpointError(SzjaxError):
    """A checkpoint that cannot be read back as it was written."""


def check_format(found: Any, newest: int, path: Path) -> None:
    """Raises if `path` was stored in a format that this version does not know."""
    if found > newest:
        raise SzjaxError(
            f"{path} is in format {found}, and this szjax reads up to format {newest}. "
            "Upgrade szjax to open it."
        )


def _checkpointer() -> Any:
    import jax
    import orbax.checkpoint as ocp

    host = jax.process_index()  # each host acts alone: only the first ever saves
    alone = ocp.options.MultiprocessingOptions(primary_host=host, active_processes={host})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone, use_compression=False)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _leaves(tree: Tree, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    for key, value in sorted(tree.items()):
        if isinstance(value, dict):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), np.asarray(value)


def _digest(folder: Path, entries: list[dict[str, Any]], files: Sequence[str]) -> str:
    """Returns a checksum of the index and of Orbax's files, whatever else has joined them."""
    sums = []
    for name in files:
        path = folder / name
        if not path.is_file():
            raise ValueError(f"{name} is missing")
        with path.open("rb") as file:
            sums.append(hashlib.file_digest(file, "sha256").hexdigest())
    return storage.digest(entries, sums)


def save(folder: Path, trees: Sequence[Tree]) -> None:
    """Stores nested dicts of arrays that have the same keys."""
    memory.release()
    entries, arrays = [], {}
    for number, leaves in enumerate(zip(*map(_leaves, trees), strict=True)):
        joined = np.concatenate([value.reshape(-1) for _, value in leaves])
        shapes = [value.shape for _, value in leaves]
        entries.append({"path": leaves[0][0], "shapes": shapes, "dtype": joined.dtype.name})
        if joined.size:  # Orbax refuses empty arrays
            arrays[f"a{number}"] = joined
    with storage.atomic(folder.resolve()) as draft:
        draft.mkdir()
        # A write that fails inside Orbax prints a traceback for every array.
        storage.check_room(draft, sum(each.nbytes for each in arrays.values()) + _METADATA_BYTES)
        try:
            _checkpointer().save(draft / "arrays", arrays)
        except ValueError as error:  # how TensorStore reports a failed write
            full = "RESOURCE_EXHAUSTED" in str(error) or "No space left" in str(error)
            raise OSError(errno.ENOSPC if full else errno.EIO, str(error)[:200]) from error
        files = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
        index = {"digest": _digest(draft, entries, files), "files": files, "entries": entries}
        storage.write_json(draft / "index.json", {"format": FORMAT, **index})


def _unpack(entries: list[dict[str, Any]], arrays: dict[str, np.ndarray]) -> list[Tree]:
    trees: list[Tree] = [{} for _ in entries[0]["shapes"]]
    for number, entry in enumerate(entries):
        joined = arrays.get(f"a{number}", np.empty(0, entry["dtype"]))
        ends = np.cumsum([int(np.prod(shape)) for shape in entry["shapes"]])
        for tree, shape, values in zip(
            trees, entry["shapes"], np.split(joined, ends), strict=False
        ):
            for key in entry["path"][:-1]:
                tree = tree.setdefault(key, {})
            tree[entry["path"][-1]] = values.reshape(shape)
    return trees


def restore(folder: Path) -> list[Tree]:
    """Returns what `save` stored, as NumPy arrays."""
    try:
        index = json.loads((folder / "index.json").read_bytes())
        check_format(index["format"], FORMAT, folder)
        # Checked first: when one of Orbax's reads fails, each of the others prints a traceback.
        if _digest(folder, index["entries"], index["files"]) != index["digest"]:
            raise ValueError("its checksum does not match")
    except SzjaxError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise DamagedCheckpointError(
            f"The checkpoint {folder} is damaged ({str(error)[:120]}). Copy it again, or repeat "
            "the command that made the run: it trains only what is missing."
        ) from error
    memory.release()
    try:
        arrays = _checkpointer().restore(folder.resolve() / "arrays")
    except MemoryError:
        raise
    except Exception as error:  # Orbax and TensorStore raise many kinds, plain Exception too
        raise SzjaxError(
            f"The checkpoint {folder} is whole, but the installed Orbax cannot read it "
            f"({str(error)[:200]}). Install the orbax-checkpoint of requirements-run.txt."
        ) from error
    return _unpack(index["entries"], arrays)


def save_snapshot(folder: Path, step: int, trees: Sequence[Tree]) -> None:
    """Stores unfinished work, and keeps only it and the snapshot before."""
    save(folder / f"step_{step:06d}", trees)
    for old in sorted(folder.glob("step_*"))[:-2]:
        storage.remove(old)


def newest_snapshot(folder: Path) -> list[Tree] | None:
    """Returns the newest snapshot that is whole, if any."""
    for path in sorted(folder.glob("step_*"), reverse=True):
        try:
            return restore(path)
        except DamagedCheckpointError:
            _log.warning("The checkpoint %s is damaged; going back to the one before.", path)
    return None
