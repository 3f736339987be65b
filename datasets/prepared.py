"""Where a dataset is prepared, and seeing to it that it is there and whole."""

import dataclasses
import functools
import logging
from collections.abc import Sequence
from pathlib import Path

import filelock

from szjax import eeg, storage
from szjax.eeg.lazy import LazyRecordings
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError, unknown_name

from . import store
from .card import Options, Source
from .catalogue import DATASETS

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Plan:
    """A dataset's name, its raw data, TFDS's `data_dir`, and the key that names its TFDS config."""

    name: str
    source: Source
    root: Path
    key: str

    @property
    def folder(self) -> Path:
        """The prepared dataset, where TFDS expects it."""
        return self.root / f"szjax_{self.name}" / self.key / store.VERSION


def plan(
    name: str, data: str | Path | None, cache_dir: str | Path | None, options: Options | None
) -> Plan:
    """Returns the plan for a dataset. Its key covers the data, the options and the reading code."""
    if name not in DATASETS:
        raise unknown_name("dataset", name, DATASETS)
    card = DATASETS[name]
    for option in options or {}:
        if option not in card.options:
            raise unknown_name(f"option of the {name} dataset", option, card.options)
    options = {**card.options, **(options or {})}
    path = Path(data).expanduser().absolute() if data else None
    if path and not path.exists():
        raise SzjaxError(f"{path}: no such file or folder. Check --data.")
    cache = storage.cache_folder(cache_dir)
    source = card.source(path, cache / "downloads" / name, options)
    content = {key: value for key, value in options.items() if not key.endswith("url")}
    key = storage.digest(source.fingerprint, content, _code_digest())
    return Plan(name, source, cache / "datasets", key[:16])


@functools.cache
def _code_digest() -> str:
    folders = (Path(eeg.__file__).parent, Path(__file__).parent)
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    return storage.digest([path.read_text("utf-8") for path in files])


def ensure(plan: Plan, check: Sequence[int] | slice = ()) -> list[store.Row]:
    """Returns the index, after preparing the dataset if it, or a recording in `check`, is bad."""

    def checked() -> list[store.Row]:
        rows = store.read_index(plan.folder)
        for row in rows[check] if isinstance(check, slice) else [rows[i] for i in check]:
            store.read(plan.folder, row)
        return rows

    try:
        return checked()
    except store.DamagedError:
        plan.folder.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(plan.folder.parent.with_suffix(".lock")):
        try:
            return checked()  # another process may have prepared it meanwhile
        except store.DamagedError:
            if plan.folder.exists():
                _log.warning("%s is damaged; preparing it again.", plan.folder)
        from . import builders

        storage.remove(plan.folder.parent)  # with whatever a killed process left
        builders.BUILDERS[plan.name](plan=plan).write()
        return store.read_index(plan.folder)


def recordings(plan: Plan) -> Sequence[Recording]:
    """Returns the dataset, lazily. Damage that shows only on reading is repaired then."""
    rows = ensure(plan)

    def read(index: int) -> Recording:
        try:
            return store.read(plan.folder, rows[index])
        except store.DamagedError:
            if ensure(plan, [index]) != rows:
                raise SzjaxError(
                    f"{plan.folder} was damaged, and the data have changed since. Run again."
                ) from None
            return store.read(plan.folder, rows[index])

    return LazyRecordings(read, range(len(rows)))
