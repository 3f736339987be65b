"""The Moscow State University cohort: 45 adolescent patients and 39 controls at rest."""

import dataclasses
from pathlib import Path

from szjax.eeg.lazy import LazyRecordings

from .card import DatasetCard, Options, Source


def _source(data: Path | None, downloads: Path, options: Options) -> Source:
    import hashlib

    from szjax.eeg.readers import ReadOptions, read_recording

    files = sorted(data.glob("*/*.eea"))

    def read(i):
        f = files[i]
        label = {"norm": "hc", "sch": "sz"}[f.parent.name]
        return dataclasses.replace(
            read_recording(f, ReadOptions()),
            subject=f.stem,
            label=label,
            source=f"{f.parent.name}/{f.name}",
        )

    return Source(
        [[f.parent.name, f.name, hashlib.sha256(f.read_bytes()).hexdigest()] for f in files],
        lambda scratch: LazyRecordings(read, range(len(files))),
    )


CARD = DatasetCard(
    summary="Moscow State University: 45 patients, 39 controls; 16 channels, 60 s at rest",
    credit="Recorded and labelled by N. N. Gorbachevskaya and S. V. Borisov. "
    "Borisov et al. 2005, doi:10.1007/s10747-005-0042-z.",
    source=_source,
)
