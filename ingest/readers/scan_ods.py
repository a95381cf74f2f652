"""The error cells of an OpenDocument spreadsheet, which it stores as a zero or as empty text."""

import re
import zipfile
from itertools import product
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .sheet_scan import UNCALCULATED, Cells, WorkbookScan, check_span

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"
_ERROR = re.compile(r"#[^\W\d_][\w/!?]*|\w+: ?5\d\d")


def scan_ods(path: Path, name: str) -> WorkbookScan:
    sheets: list[Cells] = []
    errors: Cells = {}
    from_1904 = False
    row = width = depth = 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for event, element in ElementTree.iterparse(content, ("start", "end")):
            if element.tag == f"{_TABLE}table":
                depth += 1 if event == "start" else -1
                if event == "start" and depth == 1:
                    sheets.append(errors := {})
                    row = width = 0
            elif element.tag == f"{_TABLE}null-date":
                from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
            elif element.tag == f"{_TABLE}table-row" and event == "end" and depth == 1:
                rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                row, column = rows.stop, 0
                for cell in element:
                    repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    column += repeats
                    text = _error_text(cell)
                    if text or cell.get(_TYPE):
                        width = max(width, column)
                        check_span(name, row, width)
                    if text:
                        errors |= dict.fromkeys(
                            product(rows, range(column - repeats, column)), text
                        )
                element.clear()
    return WorkbookScan(from_1904, sheets.__getitem__)


def _error_text(cell: Element) -> str | None:
    is_error = "error" in (cell.get(_TYPE), cell.get(_CALC_TYPE))
    if not is_error and cell.get(f"{_TABLE}formula") is None:
        return None
    paragraphs = cell.findall(_PARAGRAPH)
    text = "".join(piece for each in paragraphs for piece in each.itertext()).strip()
    if is_error or _ERROR.fullmatch(text):
        return text or "#ERROR"
    return None if paragraphs or cell.get(_TYPE) else UNCALCULATED
