"""What python-calamine does not report about a workbook: how large it is, and its error cells.

It reads #DIV/0! and a formula that was never calculated as empty, and an empty amount is zero.
"""

import re
import struct
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from ...config.errors import InputError
from .delimited import CHUNK

MAX_UNPACKED_BYTES = 1 << 30
MAX_SHEET_CELLS = 50_000_000

UNCALCULATED = "#UNCALCULATED"

Cells = dict[tuple[int, int], object]
Errors = dict[tuple[int, int], str]

_FILLED = re.compile(rb' r="([A-Z]{1,3})(\d+)"[^>/]*>')
_ERROR = re.compile(
    rb'<c r="([A-Z]{1,3})(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*>(?:[^<]*</f>)?)?<v>([^<]*)'
    rb'|(?: s="\d+")?(?: t="n")?><f[^>]*>(?:[^<]*</f>)?(?:<v ?/>|<v></v>)?</c>)'
)
# [MS-XLS] 2.4.21, 2.4.24 and 2.4.127: a sheet's start, an error cell, a formula with an error.
_LEGACY = re.compile(
    rb"(\x09\x08\x10\x00\x00\x06\x10\x00)|\x05\x02\x08\x00(.{4})...\x01"
    rb"|\x06\x00..(.{4})..\x02\x00.\x00..\xff\xff",
    re.DOTALL,
)


def check_unpacked_size(path: Path, name: str) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to {size >> 20:,} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES >> 20:,} MB. Save the sheet as CSV."
        )


def scan_sheet(path: Path, name: str, title: str, position: int) -> Errors:
    """The error cells by row and column from 0. `position` is among the worksheets."""
    if not zipfile.is_zipfile(path):
        return _legacy_errors(path, position)
    errors: Errors = {}
    height, width = 0, 0
    for chunk in _rows_xml(path, title):
        cells = _FILLED.findall(chunk)
        height = max(height, int(cells[-1][1]) if cells else 0)
        width = max([width, *map(_column_number, {column for column, _ in cells})])
        for column, row, text in _ERROR.findall(chunk):
            place = int(row) - 1, _column_number(column) - 1
            errors[place] = text.decode(errors="replace") or "#UNCALCULATED"
    check_span(name, height, width)
    return errors


def check_span(name: str, height: int, width: int) -> None:
    """A sheet is held in memory as a rectangle down to its farthest cell."""
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{name}: a sheet spans {height:,} rows by {width:,} columns, and the limit is "
            f"{MAX_SHEET_CELLS:,} cells. Delete its stray cells, or save it as CSV."
        )


def rectangle(name: str, cells: Cells) -> list[list[object]]:
    height = max((row + 1 for row, _ in cells), default=0)
    width = max((column + 1 for _, column in cells), default=0)
    check_span(name, height, width)
    return [[cells.get((row, column), "") for column in range(width)] for row in range(height)]


def _rows_xml(path: Path, title: str) -> Iterator[bytes]:
    """The sheet's XML, in pieces that end between cells."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        (sheet,) = (s for s in book.findall(".//{*}sheet") if s.get("name") == title)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        rest = b""
        with archive.open(str(PurePosixPath("/xl", target)).lstrip("/")) as member:
            for chunk in iter(partial(member.read, CHUNK), b""):
                whole, end, rest = (rest[-CHUNK:] + chunk).rpartition(b"</c>")
                yield whole + end
        yield rest


def _legacy_errors(path: Path, position: int) -> Errors:
    errors: Errors = {}
    sheet = -1
    for start, plain, formula in _LEGACY.findall(path.read_bytes()):
        sheet += bool(start)
        if sheet == position and not start:
            errors[struct.unpack("<HH", plain or formula)] = "#ERROR"
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
