"""The tables that lie beside a recording in a BIDS dataset."""

import dataclasses
import re
from pathlib import Path

from szjax.eeg.events import event_code
from szjax.eeg.readers.contents import MARKED_BAD, Contents
from szjax.eeg.readers.marks import Mark
from szjax.eeg.readers.numbers_in_text import parse_number
from szjax.eeg.tables import decode_text, read_table


def sidecars(path: Path) -> dict[str, Path]:
    """Returns the recording's "channels" and "events" tables, where it has them."""
    stem = re.fullmatch(r"(sub-.+)_eeg", path.stem)
    kinds = ("channels", "events") if stem else ()
    tables = {kind: path.with_name(f"{stem and stem[1]}_{kind}.tsv") for kind in kinds}
    return {kind: table for kind, table in tables.items() if table.is_file()}


def with_sidecars(contents: Contents, path: Path) -> Contents:
    """Adds the channel types, bad channels and events that the file itself does not hold."""
    tables = sidecars(path)
    left_out, marks = dict(contents.left_out), list(contents.marks)
    for cells in _rows(tables.get("channels"), "name"):
        kind = cells.get("type", "").upper()
        for row in (r for r, label in enumerate(contents.labels) if label == cells["name"]):
            if kind not in ("EEG", "N/A", ""):
                left_out[row] = f"not EEG ({kind})"
            elif cells.get("status", "").lower() == "bad":
                left_out.setdefault(row, MARKED_BAD)
    own = {"", "n/a", *(event_code(mark.text) for mark in marks)}
    for cells in _rows(tables.get("events"), "onset"):
        onset, length = (parse_number(cells.get(key, ""), ".") for key in ("onset", "duration"))
        texts = {event_code(cells.get(key, "")) for key in ("value", "trial_type")} - own
        if onset is not None:
            marks += [Mark(onset * contents.rate, (length or 0) * contents.rate, t) for t in texts]
    return dataclasses.replace(contents, left_out=left_out, marks=marks)


def _rows(table: Path | None, column: str) -> list[dict[str, str]]:
    if table is None or "\n" not in decode_text(table).strip():
        return []
    return [dict(row.cells) for row in read_table(table, [[column]]).rows]
