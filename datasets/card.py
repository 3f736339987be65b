"""What a cohort's module declares. Nothing here needs TFDS."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from szjax.eeg.recording import Recording

Options = Mapping[str, Any]


class Source(NamedTuple):
    """A cohort's raw data.

    Attributes:
        fingerprint: a JSON value that changes whenever the data do.
        recordings: given a scratch folder, fetches and unpacks the data and returns them lazily.
    """

    fingerprint: Any
    recordings: Callable[[Path], Sequence[Recording]]


@dataclasses.dataclass(frozen=True)
class DatasetCard:
    """A cohort's description.

    Attributes:
        summary: one line.
        credit: the work to cite.
        source: finds the data, given `--data` or None, a folder for downloads, and all options.
        options: the defaults of the `dataset.*` config keys.
        settings: the values that other config keys need for this cohort.
    """

    summary: str
    credit: str
    source: Callable[[Path | None, Path, Options], Source]
    options: Options = dataclasses.field(default_factory=dict)
    settings: Options = dataclasses.field(default_factory=dict)
