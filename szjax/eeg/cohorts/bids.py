"""A cohort in the Brain Imaging Data Structure (Pernet et al. 2019)."""

import json
import logging
import re
from pathlib import Path

from szjax.eeg import readers, tables
from szjax.eeg.cohorts import entries, labels
from szjax.eeg.cohorts.entries import CohortOptions, Entry
from szjax.eeg.cohorts.manifest import SUBJECT_COLUMNS
from szjax.errors import SzjaxError, unknown_name

PARTICIPANTS = "participants.tsv"

_log = logging.getLogger(__name__)
_ID_COLUMNS = ("participant_id", *SUBJECT_COLUMNS)


def bids_entries(participants: Path, options: CohortOptions) -> list[Entry]:
    """Returns an entry for each EEG file of each sub-*/ folder beside `participants`."""
    root = participants.parent
    table = tables.read_table(participants, [_ID_COLUMNS])
    id_column = tables.first_column(table, _ID_COLUMNS)
    levels = _levels(participants.with_suffix(".json"))
    label_column, row_labels = labels.table_labels(table, options, levels)
    files = _recordings(root, options.task)
    rows: dict[str, tuple[tables.Row, str]] = {}
    claims, absent = [], []
    for row, label in zip(table.rows, row_labels, strict=True):
        subject = _folder_of(row.cells[id_column], list(files))
        if not subject:
            absent.append(row.cells[id_column])
        elif label or subject not in rows:
            rows[subject] = (row, label)
            claims += [(subject, label, f"line {row.line}")] if label else []
    faults, remedies = entries.label_conflicts(claims), ["Give each person one row and label."]
    listed, ignored = [], []
    for subject, own in files.items():
        if subject not in rows:
            faults.append(f"{subject} has recordings but no row")
            continue
        row, label = rows[subject]
        if not label:
            faults.append(f"line {row.line} ({subject}): unknown label '{row.cells[label_column]}'")
            remedies.append(labels.LABEL_REMEDY)
        elif label == labels.IGNORED:
            ignored.append(subject)
        else:
            extra = labels.attributes_of(row, (id_column, label_column))
            listed += [Entry(f, f.relative_to(root).as_posix(), subject, label, extra) for f in own]
    faults += [
        f"{e.source}: a link to a file that is not there" for e in listed if not e.file.exists()
    ]
    entries.raise_faults(participants, faults, remedies)
    entries.report_left_out("without a recording", absent)
    entries.report_left_out("by dataset.ignore_values", ignored)
    return listed


def _recordings(root: Path, task: str) -> dict[str, list[Path]]:
    found = {
        file: match[1] if (match := re.search(r"_task-([^_.]+)", file.name)) else ""
        for folder in sorted(root.glob("[sS][uU][bB]-*/"))
        for file in entries.files_under(folder)
        if readers.is_recording(file) and file.parent.name.lower() not in ("meg", "ieeg", "emg")
    }
    if not found:
        raise SzjaxError(
            f"{root}: has {PARTICIPANTS} but no EEG file in a sub-*/ folder. Add the recordings, "
            "or give a manifest as --data."
        )
    tasks, task = set(found.values()), task.removeprefix("task-")
    if task and task not in tasks:
        raise SzjaxError(f"{root}: {unknown_name('dataset.task', task, tasks)}")
    if not task and len(tasks) > 1:
        _log.warning(
            "Using the tasks %s together; dataset.task picks one.", ", ".join(sorted(tasks))
        )
    people: dict[str, list[Path]] = {}
    for file in found:
        if task in ("", found[file]):
            people.setdefault(file.relative_to(root).parts[0], []).append(file)
    return people


def _folder_of(participant: str, folders: list[str]) -> str:
    """Returns a participant's folder, though the table may have lost the case or the "sub-"."""
    for names in (
        [name for name in folders if participant in (name, name[4:])],
        [
            name
            for name in folders
            if participant.casefold() in (name.casefold(), name[4:].casefold())
        ],
    ):
        if len(names) == 1:
            return names[0]
    return ""


def _levels(path: Path) -> dict[str, dict[str, str]]:
    """Returns what participants.json says that each column's values mean."""
    if not path.is_file():
        return {}
    try:
        return {
            tables.column_name(column): {
                value: meaning if isinstance(meaning, str) else meaning.get("Description", "")
                for value, meaning in about["Levels"].items()
            }
            for column, about in json.loads(tables.decode_text(path)).items()
            if isinstance(about, dict) and isinstance(about.get("Levels"), dict)
        }
    except (ValueError, AttributeError) as error:
        _log.warning("%s is passed over, as it is not valid (%s).", path, error)
        return {}
