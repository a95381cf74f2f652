"""The cells of a workbook's sheets, before any table is looked for in them."""

import struct
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast
from xml.parsers.expat import ExpatError

from ...config.errors import InputError
from ...models.options import suggest
from ...models.text import normalize_label, quote_value
from .html_tables import html_rows
from .markup import markup_type, read_markup
from .scan_binary import scan_xls, scan_xlsb
from .scan_ods import scan_ods
from .scan_xlsx import scan_xlsx, workbook_part
from .sheet_scan import WorkbookScan, check_unpacked_size, with_cells
from .xml_spreadsheets import xml_sheets

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    ExpatError,
    SyntaxError,
    LookupError,
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
)


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: list[list[object]]
    """A rectangle from A1. A blank is "", and an error cell is its text, such as "#DIV/0!"."""
    hidden: bool = False
    counts_from_1904: bool = False
    """Whether the workbook's serial dates do."""


def file_type(path: Path) -> Literal["parquet", "workbook", "text"]:
    """By its content. A folder can only be a Parquet table."""
    if path.is_dir():
        return "parquet"
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        return "parquet"
    packed = magic in (b"PK\x03\x04", _COMPOUND_FILE)
    return "workbook" if packed or markup_type(path) else "text"


def read_sheets(
    path: Path, name: str, wanted: Sequence[str] = (), encoding: str | None = None
) -> list[Sheet]:
    """The sheets with these titles, or else all. Empty ones are included, with no rows.

    A web page is one sheet. `encoding` is the code page of a web page or an XML spreadsheet.
    """
    markup = markup_type(path)
    if markup is None:
        return _workbook_sheets(path, name, wanted)
    text = read_markup(path, name, encoding)
    if markup == "html":
        sheets = [Sheet("Sheet1", html_rows(text, name))]
    else:
        sheets = [Sheet(*each) for each in xml_sheets(text, name)]
    titles = [sheet.title for sheet in sheets]
    return [sheets[titles.index(_title_like(each, titles, name))] for each in wanted] or sheets


def _workbook_sheets(path: Path, name: str, wanted: Sequence[str]) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        scan = _scan(path, name)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        every = book.sheets_metadata
        positions = {s.name: n for n, s in enumerate(every) if s.typ == SheetTypeEnum.WorkSheet}
        titles = list(positions)
        sheets = []
        for title in [_title_like(each, titles, name) for each in wanted] or titles:
            errors = scan.errors(positions[title])
            cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            rows = with_cells(name, cast(list[list[object]], cells), errors)
            hidden = every[positions[title]].visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(title, rows, hidden, scan.counts_from_1904))
    except InputError:
        raise
    except (CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"{name}: this cannot be read as a workbook ({error}). Save it again as .xlsx, "
            "without a password."
        ) from None
    return sheets


def _scan(path: Path, name: str) -> WorkbookScan:
    """By the first bytes: an .xls file may hold a zipped theme, and so pass for a zip file."""
    with path.open("rb") as file:
        if file.read(4) == _COMPOUND_FILE:
            return scan_xls(path)
    check_unpacked_size(path, name)
    with zipfile.ZipFile(path) as archive:
        part = None if "content.xml" in archive.namelist() else workbook_part(archive)
    if part is None:
        return scan_ods(path, name)
    return scan_xlsb(path, name, part) if part.endswith(".bin") else scan_xlsx(path, name, part)


def _title_like(wanted: str, titles: list[str], name: str) -> str:
    for title in titles:
        if normalize_label(title) == normalize_label(wanted):
            return title
    raise InputError(f"{name}: there is no sheet {quote_value(wanted)}. {suggest(wanted, titles)}")
