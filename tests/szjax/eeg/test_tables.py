import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from szjax.eeg.tables import decode_text, read_table
from szjax.errors import SzjaxError

REQUIRED = [["file"], ["subject"]]
CLEAN = "file,subject,site\na.edf,007,Zürich\nb.edf,8,Köln\n"
ROWS = [
    {"file": "a.edf", "subject": "007", "site": "Zürich"},
    {"file": "b.edf", "subject": "8", "site": "Köln"},
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def cells(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [row.cells for row in read_table(path, REQUIRED).rows]

    return cells


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_decoding(tmp_path, encoding, line_end):
    (tmp_path / "t").write_bytes(CLEAN.replace("\n", line_end).encode(encoding))
    assert decode_text(tmp_path / "t") == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ", "  ")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Our cohort, 2024; final\n\n,,\n" + CLEAN + ",,\n\n# checked\n",
        CLEAN.replace("file,subject", " File\xa0,SUBJECT"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("007", "'007"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("b.edf", "file,subject,site\nb.edf"),
        CLEAN.replace("file", "ｆｉｌｅ"),
        CLEAN.strip(),
    ],
)
def test_tables_as_people_save_them(read, text):
    assert read(text) == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column named 'file' or 'subject'"),
        ("file,who\na,b\n", "no column named 'subject'.*file, who"),
        ("file,subject\n", "no rows"),
        (CLEAN + "c.edf,9,Bonn,extra\n", "line 4: has more values"),
        ("file,subject,Subject\na,1,2\n", "line 2: two columns named 'subject'"),
        (CLEAN.replace("Zürich", '"Zürich'), "line 2: a quote is not closed"),
        (CLEAN.replace("a.edf", "a\0"), "NUL"),
        (b"\x89PNG\0\0\0\0\0\0\0", "not text"),
    ],
)
def test_ambiguity_is_named(read, text, message):
    with pytest.raises(SzjaxError, match=message):
        read(text)


def test_a_workbook_reads_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Cohort"], [], ["File", "Subject", "Site"], ["a", 7, "Bonn"], ["b", 8.0, None]):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    sheet.merge_cells("C4:C5")
    book.save(tmp_path / "t.xlsx")
    rows = read_table(tmp_path / "t.xlsx", REQUIRED).rows
    assert [(row.line, *row.cells.values()) for row in rows] == [
        (4, "a", "007", "Bonn"),
        (5, "b", "8", "Bonn"),
    ]
    (tmp_path / "t.xlsx").write_text(CLEAN)
    with pytest.raises(SzjaxError, match="not a readable workbook"):
        read_table(tmp_path / "t.xlsx", REQUIRED)


CELL = st.text('ab0é ,;|\t"\\', max_size=6).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(CELL, CELL), min_size=1, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_what_csv_writes_comes_back(read, rows, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("file", "subject"), *rows])
    assert [tuple(row.values()) for row in read(text.getvalue().encode(encoding))] == rows


@given(st.binary(max_size=60) | st.text('a,;"\n\r #\0', max_size=30).map(str.encode))
def test_any_bytes_give_rows_or_a_message(read, tail):
    try:
        rows = read(b"file,subject\n" + tail)
    except SzjaxError as error:
        assert "table.csv" in str(error)
    else:
        assert all(set(row) == {"file", "subject"} for row in rows)
