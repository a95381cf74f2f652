"""Files as people save them give the clean file's triangle, or a message that says what to do."""

import gzip
import struct
import sys
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from ultimo.config import InputError
from ultimo.ingest.readers import sheet_scan

CLEAN = """Line,Accident,Day,Paid
Schäden,2021-03-01,2021-04-01,1000.5
Schäden,2021-03-01,2022-02-01,200
Schäden,2022-05-01,2022-06-01,30.25
"""
HEADER, *ROWS = CLEAN.splitlines(True)
BODY = "".join(ROWS)
EXPECTED = [[1000.5, 1200.5], [30.25]]


def source(path="a.csv", settings=""):
    return f"""[[sources]]
kind = "transactions"
path = {path if path.startswith("[") else repr(path)}
columns = {{ line = "Line", origin = "Accident", date = "Day", paid = "Paid" }}
{settings}
"""


def assert_clean(book):
    assert (book.cells(line="Schäden"), len(book.segments), book.found) == (EXPECTED, 1, {})


FORMS = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line endings": CLEAN.replace("\n", "\r\n", 2),
    "no last newline": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters under the header": HEADER + BODY.replace("\n", ",\n"),
    "headers in another case": " LINE ,accident,DAY\xa0,paid\n" + BODY,
    "title rows": 'Paid claims,,,\n"Run on\nMonday, early"\n\n' + CLEAN,
    "a title that names a column": "Paid,,,\n" + CLEAN,
    "empty rows": HEADER + "\n,,,\n" + BODY + " , , , \n\n",
    "totals row": CLEAN + "Grand Total,,,1230.75\n",
    "totals row with no caption": CLEAN + ",,,1230.75\n",
    "subtotals": HEADER
    + "".join(ROWS[:2])
    + "Schäden,2021 Total,,1200.5\n"
    + ROWS[2]
    + "Total,,,1230.75",
    "footer": CLEAN + "\n(3 rows affected)\n",
    "labels in another case": CLEAN.replace("Schäden", " SCHÄDEN ", 1),
    "decomposed accents": CLEAN.replace("ä", "a\u0308", 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_triangle(project, form):
    project.write("a.csv", FORMS[form])
    assert_clean(project.read(source()))


def test_labels_that_depend_on_the_code_page_need_the_setting(project):
    project.write("a.csv", CLEAN.replace("Schäden", "Majątek").encode("cp1250"))
    with pytest.raises(InputError, match='encoding = "cp1252"'):
        project.read(source())
    assert project.read(source(settings='encoding = "cp1250"')).cells(line="Majątek") == EXPECTED


def test_codes_keep_their_leading_zeros(project):
    project.write("a.csv", CLEAN.replace("Schäden", "007", 2).replace("Schäden", "7"))
    assert list(project.read(source()).segments) == [("all", "007"), ("all", "7")]


def test_a_totals_row_that_is_not_the_sum_is_reported(project):
    project.write("a.csv", CLEAN + "Total,,,1300\n")
    assert "line 5: the totals row has 1,300.00" in project.read(source()).found["totals_rows"]


def test_a_row_with_money_and_no_dates_is_a_fault_and_no_total(project):
    project.write("a.csv", CLEAN + "Schäden,,,5\n,,,7\nTotal loss,,2022-01-01,9\n")
    flagged = project.read(source()).flagged
    assert [(row.check, row.line) for row in flagged] == [("missing_keys", n) for n in (5, 6, 7)]


def test_a_cut_off_row_is_reported(project):
    project.write("a.csv", CLEAN + "Schäden,2022-05-01,2022-06-01")
    assert "line 5" in project.read(source()).found["short_rows"]


def test_lines_count_titles_empty_lines_and_line_breaks_in_cells(project):
    project.write("a.csv", f'Title\n\n{HEADER}\n"Two\nlines"{ROWS[0][7:]}\n{ROWS[1][:-4]}x\n')
    assert [row.line for row in project.read(source()).flagged] == [8]


def test_lines_are_right_in_a_file_of_many_buffers(project):
    rows = [f"{'L' * 200},2022-01-01,2022-01-01,{n}\n" for n in range(200_000)]
    rows[170_000] = "L,2022-01-01,2022-01-01,x\n"
    project.write("a.csv", HEADER + "".join(rows))
    assert [(row.line, row.value) for row in project.read(source()).flagged] == [(170_002, "x")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "a.csv: the file is empty"),
        (CLEAN.replace("Paid", "Payd"), r'no column "Paid" \(for paid\). Did you mean "Payd"'),
        (CLEAN.replace("Line,", "Line,Paid,"), 'columns 2 and 5 are both called "Paid"'),
        (CLEAN.replace("1000.5", "1,000.5"), "line 2: 5 cells under a header of 4"),
        (CLEAN.replace("200", '"200'), "line 3: a quote opens"),
        (CLEAN.replace(",", "~"), 'set "delimiter"'),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is damaged"),
        (CLEAN.encode() + b"\x81", "line 5: this is not UTF-8"),
        (b"PAR1 and no more", "Parquet file is damaged"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (bytes(range(256)), "this is not text"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_says_why(project, content, message):
    project.write("a.csv", content)
    with pytest.raises(InputError, match=message):
        project.read(source())


def test_a_missing_file_suggests_the_nearest(project):
    project.write("claims.csv", CLEAN)
    with pytest.raises(InputError, match=r'claim.csv: there is no such file.*"claims.csv"'):
        project.read(source("claim.csv"))
    with pytest.raises(InputError, match="no file matches"):
        project.read(source("*.tsv"))


def test_globs_and_lists_read_each_file_once_under_its_own_format(project):
    project.write("in/1.csv", HEADER + ROWS[0])
    project.write("in/deep/2.csv", "paid;day;accident;line\n200,00;01.02.2022;31.03.2021;Schäden\n")
    project.write("3.tsv", (HEADER + ROWS[2]).replace(",", "\t"))
    project.write("findings/flagged_rows.csv", "not,claims\n")
    assert_clean(project.read(source('["**/*.csv", "3.tsv", "in/1.csv"]')))
    project.write("in/1 - Copy.csv", HEADER + ROWS[0])
    with pytest.raises(InputError, match="is a copy of in/1 - Copy"):
        project.read(source("in/*.csv"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids these file names")
def test_names_labels_and_paths_stay_text(project):
    label, column = "x'); DROP TABLE rows1; -- $path {0}", 'Pa"id $file {x}'
    content = CLEAN.replace("Schäden", label).replace("Paid", '"Pa""id $file {x}"')
    project.write("k=v/it's [1]*.csv", content)
    project.write("k=v/it's 1.csv", "another file\n")
    toml = source("PATH", f'where = {{ Line = "{label}" }}').replace('"Paid"', f"'{column}'")
    assert (
        project.read(toml.replace("'PATH'", '"k=v/it\'s [1]*.csv"')).cells(line=label) == EXPECTED
    )


def test_filters_and_regrouping(project):
    extra = "Marine,2022-01-01,2022-01-01,oops\nFire,2022-01-01,2022-01-01,9\n"
    project.write("a.csv", CLEAN.replace("Schäden", "Fire", 1) + extra)
    settings = """where = { line = ["fire", "SCHÄDEN"] }
exclude = { Paid = 9 }
regroup.line = { "Schäden" = ["Fire"] }"""
    book = project.read(source(settings=settings))
    assert_clean(book)
    assert book.rows[0]["filtered"] == 2
    with pytest.raises(InputError, match='exclude has "Marin" for column "Line", and no row'):
        project.read(source(settings='exclude = { Line = "Marin" }'))


@pytest.mark.parametrize("paid", [float, lambda x: Decimal(str(x)), str])
def test_parquet_of_any_types(project, paid):
    days = [datetime(2021, 4, 1), datetime(2021, 12, 31, 23), datetime(2022, 6, 1)]
    table = {
        "Line": pa.array(["Schäden"] * 3).dictionary_encode(),
        "Accident": [2021.0, 2021.0, 2022.0],
        "Day": pa.array(
            [day.replace(tzinfo=UTC) for day in days], pa.timestamp("ns", "Europe/Berlin")
        ),
        "Paid": list(map(paid, (1000.5, 200, 30.25))),
        "record": [[1], [2], None],
    }
    pq.write_table(pa.table(table), project.folder / "a.parquet")
    assert_clean(project.read(source("a.parquet")))
    assert project.read(source("a.parquet", 'time_zone = "UTC"')).cells()[0] == [1200.5, 1200.5]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 1, row)


TYPED = [
    ["Claims paid"],
    ["Line", "Accident", "Day", "Paid"],
    ["Schäden", date(2021, 3, 1), datetime(2021, 4, 1, 9), 1000.5],
    ["Schäden", "2021-03-01", date(2022, 2, 1), "200,00"],
    ["Schäden", date(2022, 5, 1), date(2022, 6, 1), 30.25],
    ["Total", None, None, 1230.75],
]


def test_a_named_sheet_of_a_workbook(project):
    workbook(project.folder / "a.xlsx", Notes=[["Read me"]], Data=TYPED)
    assert_clean(project.read(source("a.xlsx", 'sheet = "data"')))
    with pytest.raises(InputError, match='2 sheets: "Notes", "Data"'):
        project.read(source("a.xlsx"))
    with pytest.raises(InputError, match='Did you mean "Data"'):
        project.read(source("a.xlsx", 'sheet = "Date"'))


@pytest.mark.parametrize("note", ["two\nlines", "two\r\nlines", "two\rlines"])
def test_a_line_break_in_the_first_row_of_data_is_text(project, note):
    workbook(project.folder / "a.xlsx", Data=[[*TYPED[1], "Note"], [*TYPED[2], note], *TYPED[3:]])
    assert_clean(project.read(source("a.xlsx")))
    noted = [f'{row.strip()},"{note}"' for row in (HEADER, *ROWS)]
    (project.folder / "a.csv").write_bytes("\r\n".join(noted).encode())
    assert_clean(project.read(source()))


def test_an_error_cell_of_a_workbook_names_its_row(project):
    with xlsxwriter.Workbook(project.folder / "a.xlsx") as book:
        sheet = book.add_worksheet("Data")
        sheet.write_row(2, 0, TYPED[1])
        sheet.write_row(3, 0, ["x", "2022-01-01", "2022-01-01"])
        sheet.write_formula(3, 3, "=1/0", None, "#DIV/0!")
    (row,) = project.read(source("a.xlsx")).flagged
    assert (row.check, row.place[:49]) == (
        "unreadable_values",
        'a.xlsx, sheet "Data", row 4, column "Paid": "#DIV',
    )


def legacy_workbook(rows):
    """A BIFF8 sheet in a compound file, as [MS-XLS] and [MS-CFB] lay them out."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<HHHHII", 0x600, kind, 0, 0, 0, 0))

    def cell(r, c, value):
        if value is None:
            return record(0x205, struct.pack("<HHHBB", r, c, 0, 7, 1))
        if isinstance(value, str):
            head = struct.pack("<HHHHB", r, c, 0, len(value), 1)
            return record(0x204, head + value.encode("utf-16-le"))
        return record(0x203, struct.pack("<HHHd", r, c, 0, value))

    def book(offset):
        sheet = record(0x85, struct.pack("<IHBB", offset, 0, 4, 0) + b"Data")
        return begin(5) + sheet + record(0xA)

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        return struct.pack(
            "<64sHBBiii36xiQ", title, len(title), kind, 1, -1, -1, child, start, size
        )

    cells = b"".join(cell(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row))
    stream = (book(len(book(0))) + begin(0x10) + cells + record(0xA)).ljust(4096, b"\0")
    head = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x9i109i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    table = struct.pack("<128i", -3, -2, *range(3, 10), -2, *[-1] * 118)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return head + table + directory.ljust(512, b"\0") + stream


def test_a_legacy_workbook(project):
    rows = [(44256, 44287, 1000.5), (44256, 44593, 200), (44682, 44713, 30.25)]
    project.write("a.xls", legacy_workbook([TYPED[1], *(("Schäden", *row) for row in rows)]))
    assert_clean(project.read(source("a.xls")))
    project.write("a.xls", legacy_workbook([TYPED[1], ("x", 44256, 44287, None)]))
    assert (
        'row 2, column "Paid": "#DIV/0!"'
        in project.read(source("a.xls")).found["unreadable_values"]
    )


def test_a_vast_workbook_is_refused_before_it_is_unpacked(project, monkeypatch):
    with xlsxwriter.Workbook(project.folder / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, TYPED[1])
        sheet.write("XFD1048576", 1)
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        project.read(source("a.xlsx"))
    monkeypatch.setattr(sheet_scan, "MAX_UNPACKED_BYTES", 1 << 20)
    with zipfile.ZipFile(project.folder / "a.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(3 << 20))
    with pytest.raises(InputError, match="unpacks to 3 MB, and the limit is 1 MB"):
        project.read(source("a.xlsx"))


def matrix(path="m.csv", measure="paid", settings='columns = { origin = "AY" }'):
    return f"""[[sources]]
kind = "matrix"
path = "{path}"
measure = "{measure}"
basis = "cumulative"
{settings}
"""


@pytest.mark.parametrize(
    "content",
    [
        "AY,12,24,36\n2020,1,3,6\n2021,2,,\n2022,4,,\n",
        "AY,1,2,3\n2020,1,3,6\n2021,2\n2022,4\n",
        "AY,0,1,2\n2020,1,3,6\n2021,2,NA,NA\n2022,4,NA,NA\n",
        "AY,Dev 1,Dev 2,Dev 3,Total\n2020,1,3,6,10\n2021,2,,0,2\n2022,4,0,0,4\nTotal,7,3,6,16\n",
        "Paid triangle\n,Age\nAY,12m,24m,36m\n2020,1,3,6\n2021,2,,-\n2022,4,-,-\n,7,3,6\n",
        "AY,1.2E+01,2.4E+01,3.6E+01\n2.02E+03,1,3,6\n2.021E+03,2,,\n2.022E+03,4,,\n",
        "AY,2020,2021,2022\n2020,1,3,6\n2021,,2,\n2022,,,4\n",
    ],
    ids=["ages", "lags", "lags from 0", "totals", "titles", "exponents", "years"],
)
def test_a_matrix(project, content):
    project.write("m.csv", content)
    book = project.read(matrix())
    assert (book.cells(), list(book.found)) == ([[1, 3, 6], [2, None], [4]], ["gaps"])


def test_two_matrices_in_a_workbook_give_the_case_estimates(project):
    paid = [[None, "Premium", 12, 24], [2021, 50, 1.125, 3], [2022, 60, 2]]
    incurred = [[None, "Premium", 12, 24], [2021, 50, 5, 4], [2022, 60, 7]]
    workbook(project.folder / "m.xlsx", paid=paid, incurred=incurred)
    columns = 'columns = { origin = "", premium = "premium" }'
    book = project.read(
        "".join(matrix("m.xlsx", m, f'sheet = "{m}"\n{columns}') for m in ("paid", "incurred"))
    )
    assert (book.cells("case"), book.found) == ([[3.875, 1], [5]], {})
    assert book.segments["all", "all"].triangles["case"].premium.tolist() == [50, 60]


def test_a_column_of_a_matrix_that_is_left_out_is_named(project):
    project.write("m.csv", "AY,12,Ultimate\n2022,2,5\n")
    assert project.read(matrix()).found["assumed_formats"].endswith('left out: "Ultimate"')


def test_a_bad_cell_of_a_matrix_is_named_by_line_and_header(project):
    project.write("m.csv", "AY,12,24\n2021,1,x\n2022,2,\n")
    (row,) = project.read(matrix()).flagged
    assert row.place.startswith('m.csv, line 2, column "24": "x" is not an amount')


def test_matrix_headers_that_could_be_lags_or_ages_need_the_setting(project):
    project.write("m.csv", "AY,2,3\n2020,3,6\n")
    with pytest.raises(InputError, match='Set across = "lag" or "age"'):
        project.read(matrix())
    assert project.read(matrix() + 'across = "lag"').cells()[0] == [None, 3, 6]
