"""A source's path may lead into zip archives and Parquet folders, and may be a Windows path."""

import io
import sqlite3
import sys
import zipfile
from contextlib import closing
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from ultimo.config import InputError
from ultimo.ingest.readers import archives
from ultimo.ingest.readers.files import open_file
from ultimo.ingest.readers.finding import files_matching

HEADER = "Line,Accident,Day,Paid\n"
COLUMNS = 'columns = { line = "Line", origin = "Accident", date = "Day", paid = "Paid" }\n'


def source(*paths):
    return f'[[sources]]\nkind = "transactions"\npath = {list(paths)}\n{COLUMNS}'


def payment(amount):
    return f"{HEADER}Fire,2022-01-01,2022-02-01,{amount}\n"


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def part(paid, int96=False, **columns):
    table = pa.table({"Accident": ["2022-01-01"], "Day": ["2022-02-01"], "Paid": [paid]} | columns)
    if paid is None:
        table = table.drop_columns("Paid")
    pq.write_table(table, buffer := io.BytesIO(), use_deprecated_int96_timestamps=int96)
    return buffer.getvalue()


def names(project, pattern):
    return list(files_matching(pattern, project.folder, project.folder.parent / "scratch"))


def paid(book):
    return {line: book.cells(line=line)[0][0] for _, line in book.segments}


def test_an_archive_gives_its_data_files_once(project):
    with xlsxwriter.Workbook(sheet := io.BytesIO()) as book:
        cells = book.add_worksheet()
        for number, line in enumerate(payment(100).splitlines()):
            cells.write_row(number, 0, line.split(","))
    junk = dict.fromkeys(["__MACOSX/x.csv", ".DS_Store", "~$c.xlsx", "Notes.pdf"], "junk")
    members = {"a.csv": payment(1), "2024\\b.csv": payment(10), "c.xlsx": sheet.getvalue()}
    project.write("in/x.zip", zipped(members | junk))
    assert names(project, "in/*") == ["in/x.zip/2024/b.csv", "in/x.zip/a.csv", "in/x.zip/c.xlsx"]
    assert names(project, "in/*.zip/2024/*.csv") == ["in/x.zip/2024/b.csv"]
    assert paid(project.read(source("in/x.zip/a.csv", "in/x.zip"))) == {"Fire": 111}


def with_password(archive):
    flags = archive.index(b"PK\x01\x02") + 8
    return archive[:flags] + b"\x01" + archive[flags + 1 :]


ONE = zipped({"a.csv": payment(1)})
FAULTY = {
    "leads out of the archive": zipped({"../a.csv": "x"}),
    '"a.csv" has a password': with_password(ONE),
    r"damaged \(File is not": ONE[:-30],
    r"damaged \(Bad CRC": ONE.replace(b"Fire", b"Fine"),
    "two members are called": zipped({"a/b": "1", "a\\b": "2"}),
    "x.zip/y.zip: this is a zip archive inside": zipped({"y.zip": ONE}),
    "has no data file": zipped({}),
    "unpacks to 2 MB, and the limit for one of its size is 1 MB": zipped({"a": bytes(2 << 20)}),
}


@pytest.mark.parametrize("message", FAULTY)
def test_a_faulty_archive_says_why(project, monkeypatch, message):
    monkeypatch.setattr(archives, "MAX_ARCHIVE_BYTES", 1 << 20)
    project.write("x.zip", FAULTY[message])
    with pytest.raises(InputError, match=message):
        names(project, "x.zip")


def test_a_missing_member_lists_the_members(project):
    project.write("x.zip", ONE)
    with pytest.raises(InputError, match=r'no member matches "b.csv".*holds "a.csv"'):
        names(project, "x.zip/b.csv")


TABLE = {
    "t/Line=007/part-0.parquet": part(1.125),
    "t/Line=007/part-1.parquet": part(10, Note=["added later"]),
    "t/Line=A%2FB %C3%A4/part-0.parquet": part(1.125),
    "t/Line=007/.part-0.parquet.crc": "x",
    "t/_SUCCESS": "",
}


@pytest.mark.parametrize(
    "paths", [["t"], ["t/*/*.parquet"], ["t/*"], ["t.zip"], ["t/Line=007/*.parquet", "t/"]], ids=str
)
def test_partition_folders_are_columns_of_text(project, paths):
    for name, content in TABLE.items():
        project.write(name, content)
    project.write("t.zip", zipped(TABLE))
    assert paid(project.read(source(*paths))) == {"007": 11.125, "A/B ä": 1.125}


def test_a_search_of_a_folder_gives_each_table_as_one_entry(project):
    for name, content in (TABLE | {"x.zip": ONE, "a.parquet": part(1), "s/b.csv": ""}).items():
        project.write(f"in/{name}", content)
    assert names(project, "in/**/*") == ["in/a.parquet", "in/s/b.csv", "in/t", "in/x.zip/a.csv"]
    assert names(project, "in/t/**/*") == ["in/t"]


def test_rows_are_counted_through_the_parts_and_the_default_partition_is_blank(project):
    project.write("t/Line=A/0.parquet", part("1"))
    project.write("t/Line=B/0.parquet", part("2"))
    project.write("t/Line=__HIVE_DEFAULT_PARTITION__/0.parquet", part("3"))
    assert [(row.check, row.line) for row in project.read(source("t")).flagged] == [
        ("missing_keys", 3)
    ]


def test_the_hash_of_a_table_covers_names_and_contents(project):
    def sha256():
        return open_file(project.folder / "t", "t", None, project.folder / "scratch").sha256

    file = project.write("t/Line=A/0.parquet", part(1))
    first = sha256()
    project.write("t/_SUCCESS", "")
    assert sha256() == first
    file.write_bytes(part(2))
    second = sha256()
    file.parent.rename(file.parent.with_name("Line=B"))
    assert len({first, second, sha256()}) == 3


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Line=B/0.parquet", part(None), 'Line=B/0.parquet: there is no column "Paid"'),
        ("Line=B/0.parquet", part("1.234"), '"Paid" is not stored as numbers'),
        ("Line=B/0.parquet", b"", '"Line=B/0.parquet" is not Parquet'),
        ("Line=A/1.parquet", part(1.5), "is a copy of t/Line=A/0.parquet"),
        ("_delta_log/0.json", "", "Delta Lake"),
        ("_temporary/0/x", "", "has not finished"),
    ],
    ids=["column", "type", "empty", "copy", "delta", "unfinished"],
)
def test_a_folder_that_is_not_one_whole_table_is_refused(project, name, content, message):
    project.write("t/Line=A/0.parquet", part(1.5))
    project.write(f"t/{name}", content)
    with pytest.raises(InputError, match=message):
        project.read(source("t"))


def test_an_int96_timestamp_falls_on_its_day_in_the_time_zone(project):
    late = [datetime(2021, 12, 31, 23, 30, tzinfo=UTC)]
    project.write("a.parquet", part(5, True, Line=["A"], Accident=["2021-01-01"], Day=late))
    assert project.read(source("a.parquet")).cells()[0] == [5, 5]
    assert project.read(source("a.parquet") + 'time_zone = "Europe/Berlin"').cells()[0] == [0, 5]


def test_backslashes_part_folders_on_any_system(project):
    project.write("in/x.zip", ONE)
    assert names(project, r".\in\*.zip\a.csv") == ["in/x.zip/a.csv"]
    assert project.configure(r"store = 'out\runs'" + "\n" + source("a")).store_path == (
        project.folder / "out" / "runs"
    )
    with closing(sqlite3.connect(project.folder / "in" / "a.db")) as database:
        database.execute(
            "CREATE TABLE t AS SELECT 'A' Line, '2022' Accident, '2022-02-01' Day, 7 Paid"
        )
    query = "url = 'sqlite:///in\\a.db'\nquery = 'SELECT * FROM t'\n"
    assert paid(project.read(f'[[sources]]\nkind = "transactions"\n{query}{COLUMNS}')) == {"A": 7}


def test_a_backslash_in_double_quotes_is_named_as_the_cause(project):
    with pytest.raises(InputError, match=r"data\\new.csv: in .double quotes., TOML reads \\n as"):
        project.read(source("PATH").replace("'PATH'", r'"data\new.csv"'))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has drives")
@pytest.mark.parametrize("path", [r"C:\data\a.csv", "c:/*.csv", r"\\server\share\a.csv"])
def test_a_windows_drive_elsewhere_is_named_as_the_cause(project, path):
    with pytest.raises(InputError, match="this system is not Windows"):
        names(project, path)
