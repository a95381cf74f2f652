"""Excel 2003's XML spreadsheet (SpreadsheetML), which systems also save as .xls."""

from collections.abc import Iterator
from datetime import datetime
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...config.errors import InputError
from .sheet_scan import UNCALCULATED, Cells, with_cells

_NAMESPACE = "{urn:schemas-microsoft-com:office:spreadsheet}"


def xml_sheets(text: str, name: str) -> Iterator[tuple[str, list[list[object]], bool, bool]]:
    """Each sheet's title and rows, whether it is hidden, and whether dates count from 1904."""
    try:
        book = ElementTree.fromstring(text)
        from_1904 = book.find("{*}ExcelWorkbook/{*}Date1904") is not None
        for number, sheet in enumerate(book.findall("{*}Worksheet"), 1):
            hidden = "Hidden" in sheet.findtext("{*}WorksheetOptions/{*}Visible", "")
            title = _attribute(sheet, "Name") or f"Sheet{number}"
            yield title, with_cells(name, [], _cells(sheet)), hidden, from_1904
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{name}: the XML spreadsheet is damaged ({error}). Export it again."
        ) from None


def _cells(sheet: Element) -> Cells:
    cells: Cells = {}
    row = 0
    for line in sheet.findall("{*}Table/{*}Row"):
        row, column = _index(line, row), 0
        for cell in line.findall("{*}Cell"):
            column = _index(cell, column)
            if (value := _value(cell)) != "":
                cells[row - 1, column - 1] = value
            column += int(_attribute(cell, "MergeAcross") or 0)
        row += int(_attribute(line, "Span") or 0)
    return cells


def _index(element: Element, previous: int) -> int:
    index = int(_attribute(element, "Index") or previous + 1)
    if index <= previous:
        raise ValueError(f"the index {index} comes after {previous}")
    return index


def _value(cell: Element) -> object:
    data = cell.find("{*}Data")
    text = "" if data is None else "".join(data.itertext())
    kind = None if data is None else _attribute(data, "Type")
    if not text:
        return UNCALCULATED if _attribute(cell, "Formula") and kind != "String" else ""
    try:
        if kind == "Number":
            return float(text)
        if kind == "DateTime":
            return datetime.fromisoformat(text.strip())
    except ValueError:
        return text
    return text.strip() == "1" if kind == "Boolean" else text


def _attribute(element: Element, key: str) -> str | None:
    return element.get(_NAMESPACE + key, element.get(key))
