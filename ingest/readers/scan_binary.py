"""The error cells of .xls and .xlsb workbooks, from their records ([MS-XLS], [MS-XLSB])."""

import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path

from .scan_xlsx import linked_parts, part_named
from .sheet_scan import Cells, WorkbookScan, check_span

_ERRORS = {
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_FORMULA, _EOF, _DATE_1904, _BOUND_SHEET, _BOOL_ERR, _BOF = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x809
_BRT_ROW, _BRT_ERROR, _BRT_FORMULA_ERROR, _BRT_WB_PROP, _BRT_BUNDLE_SHEET = 0, 3, 11, 153, 156
_BRT_FILLED = range(2, 12)


def scan_xls(path: Path) -> WorkbookScan:
    import olefile

    with path.open("rb") as file, olefile.OleFileIO(file) as container:
        stream = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    records = list(_xls_records(stream, 0))
    starts = [struct.unpack_from("<I", body)[0] for kind, body in records if kind == _BOUND_SHEET]
    from_1904 = any(kind == _DATE_1904 and body[0] for kind, body in records)
    return WorkbookScan(from_1904, lambda position: _xls_errors(stream, starts[position]))


def _xls_errors(stream: bytes, start: int) -> Cells:
    errors: Cells = {}
    for kind, body in _xls_records(stream, start):
        if kind == _BOOL_ERR and body[7]:
            errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[6], "#ERROR")
        elif kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff":
            errors[struct.unpack_from("<HH", body)] = _ERRORS.get(body[8], "#ERROR")
    return errors


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the substream that starts here, without those of its embedded charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        at += 4 + size
        if kind == _BOF:
            depth += 1
        elif kind == _EOF:
            depth -= 1
            if depth <= 0:
                return
        elif depth <= 1:
            yield kind, stream[at - size : at]


def scan_xlsb(path: Path, name: str, part: str) -> WorkbookScan:
    with zipfile.ZipFile(path) as archive:
        records = list(_xlsb_records(archive.read(part_named(archive, part))))
        parts = linked_parts(archive, part)
    links = [
        body[12 : 12 + 2 * struct.unpack_from("<i", body, 8)[0]].decode("utf-16-le")
        for kind, body in records
        if kind == _BRT_BUNDLE_SHEET and body[8:12] != b"\xff" * 4
    ]
    from_1904 = any(kind == _BRT_WB_PROP and body[0] & 1 for kind, body in records)
    return WorkbookScan(
        from_1904, lambda position: _xlsb_errors(path, name, parts[links[position]])
    )


def _xlsb_errors(path: Path, name: str, part: str) -> Cells:
    with zipfile.ZipFile(path) as archive:
        stream = archive.read(part_named(archive, part))
    errors: Cells = {}
    row = height = width = 0
    for kind, body in _xlsb_records(stream):
        if kind == _BRT_ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _BRT_FILLED:
            (column,) = struct.unpack_from("<I", body)
            height, width = max(height, row + 1), max(width, column + 1)
            if kind in (_BRT_ERROR, _BRT_FORMULA_ERROR):
                errors[row, column] = _ERRORS.get(body[8], "#ERROR")
    check_span(name, height, width)
    return errors


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stream):
        kind, at = _varint(stream, at)
        size, at = _varint(stream, at)
        yield kind, stream[at : at + size]
        at += size


def _varint(stream: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (stream[at] & 0x7F) << shift
        at += 1
        if stream[at - 1] < 0x80:
            break
    return number, at
