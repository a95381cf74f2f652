"""The tables of a web page, which is what many systems' "Export to Excel" saves as .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from ...config.errors import InputError
from .sheet_scan import check_span

_TITLES = {"caption", "h1", "h2", "h3", "h4", "h5", "h6"}
_BREAKS = {"br", "p", "div", "li", "sup"}
_UNSEEN = {"script", "style", "title", "xml"}
_MOST_COLUMNS = 16_384


def html_rows(text: str, name: str) -> list[list[object]]:
    """All tables, one beneath the other with a blank row between, each under its titles."""
    page = _Page(name)
    page.feed(text)
    page.close()
    if page.open:
        raise InputError(
            f"{name}: the web page ends inside a table, so it is cut off. Export it again."
        )
    tables = [table for table in page.tables if table.filled]
    if not tables:
        raise InputError(
            f"{name}: this is a web page with no table in it. Export the data again, or open the "
            "file in a spreadsheet program and save it as .xlsx."
        )
    rows: list[list[str]] = []
    for table in tables:
        rows += [[], *([title] for title in table.titles), *table.rows]
    width = max(map(len, rows))
    check_span(name, len(rows), width)
    return [[*row, *[""] * (width - len(row))] for row in rows[1:]]


@dataclass
class _Table:
    titles: list[str]
    rows: list[list[str]] = field(default_factory=list)
    covered: dict[int, int] = field(default_factory=dict)
    """For each column, the number of rows down to the end of the last cell that spans it."""
    in_row: bool = False
    cell: list[str] | None = None
    """The pieces of text of the open cell."""
    column: int = 0

    @property
    def filled(self) -> list[str]:
        return [cell for row in self.rows for cell in row if cell]

    def start_row(self) -> None:
        self.end_cell()
        self.rows.append([])
        self.in_row = True

    def start_cell(self, across: int, down: int) -> None:
        self.end_cell()
        if not self.in_row:
            self.start_row()
        row = self.rows[-1]
        while self.covered.get(len(row), 0) >= len(self.rows):
            row.append("")
        self.cell, self.column = [], len(row)
        row += [""] * across
        if down > 1:
            self.covered |= dict.fromkeys(range(self.column, len(row)), len(self.rows) - 1 + down)

    def end_cell(self) -> None:
        if self.cell is not None:
            self.rows[-1][self.column] = _joined(self.cell)
        self.cell = None


class _Page(HTMLParser):
    """End tags of cells and rows may be missing, and tables may be nested for layout."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.name = name
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.titles: list[str] = []
        self.title: list[str] | None = None
        self.unseen: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        table = self.open[-1] if self.open else None
        if tag in ("table", "tr", "td", "th"):
            self.unseen = None
            self._end_title()
        if tag == "table":
            self.open.append(_Table(self.titles))
            self.tables.append(self.open[-1])
            self.titles = []
        elif tag in _UNSEEN:
            self.unseen = tag
        elif tag in _TITLES and not (table and table.cell is not None):
            self.title = []
        elif tag in _BREAKS:
            self.handle_data(" ")
        elif table and tag == "tr":
            table.start_row()
        elif table and tag in ("td", "th"):
            spans = dict(attrs)
            across = min(_span(spans.get("colspan")), 1000)
            # A rowspan of 0 reaches to the end of its group of rows.
            down = 1 << 30 if spans.get("rowspan") == "0" else _span(spans.get("rowspan"))
            table.start_cell(across or 1, down)
            if len(table.rows[-1]) > _MOST_COLUMNS:
                raise InputError(
                    f"{self.name}: a table has over {_MOST_COLUMNS:,} columns. Export it as CSV."
                )
            check_span(self.name, len(table.rows), len(table.rows[-1]))
        elif tag in ("tr", "td", "th"):
            raise InputError(
                f"{self.name}, line {self.getpos()[0]}: the web page has cells outside any table. "
                "Open it in a spreadsheet program, and save it as .xlsx."
            )

    def handle_endtag(self, tag: str) -> None:
        if tag == self.unseen:
            self.unseen = None
        elif tag in _TITLES:
            self._end_title()
        elif tag in _BREAKS:
            self.handle_data(" ")
        elif tag in ("body", "html"):
            while self.open:
                self._end_table()
        elif self.open and tag == "table":
            self._end_table()
        elif self.open and tag in ("td", "th", "tr", "thead", "tbody", "tfoot"):
            table = self.open[-1]
            table.end_cell()
            table.in_row = table.in_row and tag in ("td", "th")
            if tag in ("thead", "tbody", "tfoot"):
                table.covered = {}

    def handle_data(self, data: str) -> None:
        if self.unseen:
            return
        if self.title is not None:
            self.title.append(data)
        elif self.open and self.open[-1].cell is not None:
            self.open[-1].cell.append(data)

    def _end_title(self) -> None:
        if text := _joined(self.title or []):
            (self.open[-1].titles if self.open else self.titles).append(text)
        self.title = None

    def _end_table(self) -> None:
        table = self.open.pop()
        table.end_cell()
        filled = table.filled
        # A table of one row inside a cell is the layout of that cell's value.
        if self.open and self.open[-1].cell is not None and sum(map(any, table.rows)) < 2:
            self.handle_data(f" {' '.join(filled)} ")
            table.rows = []
        elif not filled:
            self.titles = table.titles


def _span(text: str | None) -> int:
    digits = re.match(r"\s*([0-9]{1,9})", text or "")
    return int(digits[1]) if digits else 1


def _joined(pieces: list[str]) -> str:
    return re.sub(r"[ \t\r\n\f]+", " ", "".join(pieces)).strip()
