"""CSV and TSV signals: a column a channel, or a row a channel."""

import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Float

from szjax.eeg.channels import canonical_name, is_electrode
from szjax.eeg.readers.arrays import matrix_contents
from szjax.eeg.readers.contents import Contents, ReadOptions, microvolts_in
from szjax.eeg.readers.labels import choose_channels
from szjax.eeg.readers.numbers_in_text import decimal_mark, parse_number, parse_numbers
from szjax.eeg.tables import decode_text
from szjax.errors import SzjaxError

_MAX_BYTES = 2**33
_PROBE_ROWS = 200
_Row = tuple[int, list[str]]  # a line's number and cells


def open_delimited(path: Path, options: ReadOptions) -> Contents:
    """Parses a table whose channel names are in its header, its first column or `options`."""
    if path.stat().st_size > _MAX_BYTES:
        raise SzjaxError(f"{path} is past the limit of 8 GiB of text. Save it as EDF or NPY.")
    rows = _rows(decode_text(path).split("\n"))
    probe = list(itertools.islice(rows, _PROBE_ROWS))
    start = next((i for i, (_, cells) in enumerate(probe) if _is_data(cells, probe[-1][1])), None)
    if start is None:
        raise SzjaxError(f"{path} holds no rows of numbers. Give a column for each channel.")
    header = max(reversed([cells for _, cells in probe[:start]]), key=_header_merit, default=[])
    while start and _is_spoiled_data(probe[start - 1][1], header):
        start -= 1
    body = probe[start:]
    mark = decimal_mark([cell for _, cells in body for cell in cells], path)
    body_rows = itertools.chain(body, rows)
    if all(is_electrode(canonical_name(cells[0])) for _, cells in body[:2]):
        named = list(body_rows)
        header = [cells[0] for _, cells in named]
        columns = list(range(1, len(named[0][1])))
        return _contents(path, _values(path, iter(named), columns, mark), header, options)
    if len(header) < len(body[0][1]) / 2 or not any(header):  # a title at most
        values = _values(path, body_rows, list(range(len(body[0][1]))), mark)
        return matrix_contents(path, values, options)
    if len(header) == len(body[0][1]) - 1 and _counts_up(body):  # R leaves its row names untitled
        header = ["", *header]
    uses = choose_channels(header, {})
    columns = [
        column
        for column, use in enumerate(uses)
        if is_electrode(use.name) or (use.name and not _is_text(body, column))
    ]
    found = _values(path, body_rows, columns, mark, len(header)).T
    values = np.zeros((len(header), found.shape[1]))
    values[columns] = found
    text = {c: "not EEG (text)" for c, use in enumerate(uses) if use.name and c not in columns}
    return dataclasses.replace(_contents(path, values, header, options), left_out=text)


def _contents(
    path: Path, values: Float[np.ndarray, "channel sample"], labels: list[str], options: ReadOptions
) -> Contents:
    """Applies the units that labels such as "Fz (mV)" state."""
    for row, label in enumerate(labels):
        stated = re.search(r"[(\[](.+)[)\]]$", label)
        if stated and (scale := microvolts_in(stated[1])):
            values[row] *= scale / options.microvolts
    return matrix_contents(path, values[None], dataclasses.replace(options, channels=tuple(labels)))


def _rows(lines: list[str]) -> Iterator[_Row]:
    """Yields the rows that are not blank or comments, split as the last lines show."""
    last = list(itertools.islice((line for line in reversed(lines) if line.strip()), 9))
    delimiter = next((d for d in "\t;|," if 2 * sum(d in line for line in last) > len(last)), " ")
    for number, line in enumerate(lines, 1):
        line = line.strip() if delimiter == " " else line
        if '"' in line or delimiter == " ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if cells and cells[0].startswith("#") and parse_number(cells[0], ".") is None:
            cells[0] = cells[0].lstrip("# ")
            if not any(is_electrode(canonical_name(cell)) for cell in cells):
                continue  # a comment, unless it is the header as NumPy writes it
        if any(cells):
            yield number, cells


def _numbers(cells: list[str]) -> int:
    return sum(
        bool(cell) and (parse_number(cell, ".") is not None or parse_number(cell, ",") is not None)
        for cell in cells
    )


def _is_data(cells: list[str], typical: list[str]) -> bool:
    """Tells samples from titles and headers, including the 0, 1, 2, ... that pandas writes."""
    filled = [cell for cell in cells if cell]
    numbered = len(filled) > 2 and any(
        filled == [str(n + first) for n in range(len(filled))] for first in (0, 1)
    )
    return not numbered and _numbers(cells) > _numbers(typical) / 2 and _numbers(cells) > 0


def _is_spoiled_data(cells: list[str], header: list[str]) -> bool:
    """Tells a row of few numbers from a row of units, so that it is not passed over."""
    return (
        cells is not header and len(cells) == len(header) and 0 < _numbers(cells) <= len(cells) / 2
    )


def _header_merit(cells: list[str]) -> tuple[int, int]:
    """Ranks the row of names above titles and a row of units."""
    if _numbers(cells) > len(cells) / 2:
        return (0, 0)
    return sum(is_electrode(canonical_name(cell)) for cell in cells), len(set(cells))


def _is_text(body: list[_Row], column: int) -> bool:
    return not _numbers([cells[column] for _, cells in body if column < len(cells)])


def _counts_up(body: list[_Row]) -> bool:
    return [cells[0] for _, cells in body] == [str(n + 1) for n in range(len(body))]


def _values(
    path: Path, rows: Iterator[_Row], columns: list[int], mark: str, width: int = 0
) -> Float[np.ndarray, "row column"]:
    """Parses the given columns of rows that have `width` cells, give or take empty ones."""
    width = width or columns[-1] + 1
    parsed = []
    for number, cells in rows:
        if len(cells) <= max(columns, default=0) or any(cells[width:]):
            raise SzjaxError(
                f"{path}, line {number} has {len(cells)} values where {width} are expected. The "
                "file may be cut short, or use commas for decimals too; export it again."
            )
        values = parse_numbers([cells[column] for column in columns], mark)
        if isinstance(values, int):
            raise SzjaxError(
                f"{path}, line {number}: '{cells[columns[values]][:40]}' is not a number with "
                f"'{mark}' as its decimal mark. Correct or remove it."
            )
        parsed.append(values)
    return np.array(parsed)
