"""The error cells of an .xlsx workbook, and the parts of its package."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat

from .delimited import CHUNK
from .sheet_scan import UNCALCULATED, Cells, WorkbookScan, check_span

_FILLED = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>')
# Signs that a sheet holds more than constants, or is not written as Excel writes it.
_UNUSUAL = (
    re.compile(rb'<(?:f[\s>/]|c(?! r="[A-Z]+\d+")[\s>]|\w+:c[\s>]|\0)'),
    re.compile(rb'"e"'),
    re.compile(rb"'e'"),
)


def part_named(archive: zipfile.ZipFile, part: str) -> str:
    """Names in a package ignore case."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return names.get(part.lower()) or names.get(unquote(part).lower(), part)


def linked_parts(archive: zipfile.ZipFile, part: str) -> dict[str, str]:
    """The parts to which a part links, by the id of the link."""
    folder, file = posixpath.split(part)
    links = archive.read(part_named(archive, posixpath.join(folder, "_rels", f"{file}.rels")))
    return {
        link.attrib["Id"]: posixpath.normpath(
            posixpath.join("/", folder, link.attrib["Target"])
        ).lstrip("/")
        for link in ElementTree.fromstring(links)
    }


def workbook_part(archive: zipfile.ZipFile) -> str:
    for part in ("xl/workbook.xml", "xl/workbook.bin"):
        if part_named(archive, part) in archive.namelist():
            return part
    links = ElementTree.fromstring(archive.read(part_named(archive, "_rels/.rels")))
    targets = {link.attrib["Type"].rpartition("/")[2]: link.attrib["Target"] for link in links}
    return targets["officeDocument"].lstrip("/")


def scan_xlsx(path: Path, name: str, part: str) -> WorkbookScan:
    with zipfile.ZipFile(path) as archive:
        book = ElementTree.fromstring(archive.read(part_named(archive, part)))
        parts = linked_parts(archive, part)
    links = [
        next((value for key, value in sheet.items() if key.endswith("}id")), "")
        for sheet in book.findall("{*}sheets/{*}sheet")
    ]
    from_1904 = any(each.get("date1904") in ("1", "true") for each in book.findall("{*}workbookPr"))
    return WorkbookScan(from_1904, lambda position: _errors(path, name, parts[links[position]]))


def _errors(path: Path, name: str, part: str) -> Cells:
    """Most large sheets hold only constants, and are spared the slower parse."""
    with zipfile.ZipFile(path) as archive:
        part = part_named(archive, part)
        if span := _span_of_constants(_pieces(archive, part)):
            check_span(name, *span)
            return {}
        with archive.open(part) as member:
            sheet = _SheetParser()
            sheet.parser.ParseFile(member)
    check_span(name, sheet.height, sheet.width)
    return sheet.errors


def _pieces(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """The XML, in pieces that end between tags."""
    rest = b""
    with archive.open(part) as member:
        for chunk in iter(partial(member.read, CHUNK), b""):
            whole, end, rest = (rest[-CHUNK:] + chunk).rpartition(b">")
            yield whole + end


def _span_of_constants(pieces: Iterator[bytes]) -> tuple[int, int] | None:
    height, width = 0, 0
    for piece in pieces:
        if any(sign.search(piece) for sign in _UNUSUAL):
            return None
        cells = _FILLED.findall(piece)
        height = max(height, int(cells[-1][1]) if cells else 0)
        width = max([width, *(_column_number(each.decode()) for each in {c for c, _ in cells})])
    return height, width


class _SheetParser:
    """A row or a cell that does not say where it is follows the one before."""

    def __init__(self) -> None:
        self.errors: Cells = {}
        self.height = self.width = self.row = self.column = 0
        self.kind: str | None = None
        self.children: set[str] | None = None
        self.value = ""
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if self.children is not None:
            self.children.add(tag)
            if tag == "v":
                self.parser.CharacterDataHandler = self._text
        elif tag == "c":
            self.column += 1
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]), _column_number(letters)
            self.kind, self.children, self.value = attributes.get("t"), set(), ""
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0

    def _text(self, text: str) -> None:
        self.value += text

    def _end(self, tag: str) -> None:
        self.parser.CharacterDataHandler = None
        if self.children is None or tag.rpartition(":")[2] != "c":
            return
        children, self.children = self.children, None
        if children:
            self.height, self.width = max(self.height, self.row), max(self.width, self.column)
        gives_text = "is" in children or (self.kind == "str" and "v" in children)
        if self.kind == "e":
            self.errors[self.row - 1, self.column - 1] = self.value.strip() or "#ERROR"
        elif "f" in children and not self.value.strip() and not gives_text:
            self.errors[self.row - 1, self.column - 1] = UNCALCULATED


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.replace("$", "").upper():
        number = number * 26 + ord(letter) - 64
    return number
