"""Every cell of a small file as text, before its header is looked for."""

import csv
import io
import re
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from ...config import Config, InputError
from ...models.text import first_few, normalize_spaces, quote_value
from ...storage.database import connect
from ...storage.files import file_hash
from .delimited import decoded_text
from .extract import Extract
from .files import open_file
from .finding import files_matching
from .sheets import file_type, read_sheets


@dataclass(frozen=True)
class TextGrid:
    name: str
    rows: list[list[str]]
    numbers: list[int]
    """The line, row or column of the file that each of `rows` is."""
    unit: str = "row"
    sheet: str | None = None
    broken_quotes: tuple[int, ...] = ()
    """The lines of delimited text that could not be read."""

    def place(self, index: int) -> str:
        return f"{self.name}, {self.unit} {self.numbers[index]}"

    def transposed(self) -> "TextGrid":
        columns = [list(column) for column in zip_longest(*self.rows, fillvalue="")]
        return replace(self, rows=columns, numbers=_from_one(columns), unit="column")

    def check_width(self, index: int, width: int) -> None:
        if any(self.rows[index][width:]):
            raise InputError(
                f"{self.place(index)}: {len(self.rows[index])} cells under a header of {width}. "
                "Put quotes around any value that holds the delimiter."
            )

    def check_quotes(self, header: int) -> None:
        """Only a title may have stray quotes. Across the page, any line may be one of the table."""
        start = self.numbers[header] if self.unit == "line" else 0
        if broken := [line for line in self.broken_quotes if line > start]:
            raise InputError(
                f"{self.name}, line {broken[0]}: a quote opens and does not close at the "
                'end of its cell. Close it, and write a quote inside a cell as "".'
            )


def read_grids(
    config: Config, pattern: str, sheet: str | None
) -> tuple[list[TextGrid], dict[str, Any]]:
    """A grid for each sheet or each possible delimiter, and the file's name and hash."""
    with TemporaryDirectory(prefix="ultimo-") as folder:
        files = files_matching(pattern, config.file.parent, Path(folder))
        if len(files) > 1:
            raise InputError(
                f"{pattern}: this is {len(files)} files: {first_few(list(files))}. Name one."
            )
        ((name, path),) = files.items()
        try:
            grids, sha256 = _grids(path, name, sheet, Path(folder, "table"))
        except OSError as error:
            raise InputError(
                f"{name}: {error.strerror}. Check that you may read it, and that no other program "
                "has it locked."
            ) from None
    return grids, {"name": name, "sha256": sha256}


def _grids(path: Path, name: str, sheet: str | None, scratch: Path) -> tuple[list[TextGrid], str]:
    kind = file_type(path)
    if kind == "workbook":
        return _sheets(path, name, sheet), file_hash(path)
    if sheet is not None:
        raise InputError(f'{name}: this is not a workbook, so it has no sheets. Remove "sheet".')
    if kind == "parquet":
        extract = open_file(path, name, None, scratch)
        return [_parquet(extract)], extract.sha256
    text, delimiters = decoded_text(path, name, scratch).rstrip("\x1a"), ",;\t|"
    if stated := re.match(r'(?i)"?sep=([^\r\n"])[^\r\n]*', text):
        text, delimiters = text[stated.end() :], stated[1]
    return [_delimited(text, name, each) for each in delimiters], file_hash(path)


def _sheets(path: Path, name: str, wanted: str | None) -> list[TextGrid]:
    sheets = read_sheets(path, name, [] if wanted is None else [wanted])
    return [
        TextGrid(
            f"{name}, sheet {quote_value(sheet.title)}",
            [[_text(cell) for cell in row] for row in sheet.rows],
            _from_one(sheet.rows),
            sheet=sheet.title,
        )
        for sheet in [each for each in sheets if each.rows and not each.hidden] or sheets
    ]


def _parquet(extract: Extract) -> TextGrid:
    query = f"SELECT COLUMNS('^c[0-9]+$') FROM ({extract.relation}) ORDER BY record"
    try:
        with closing(connect(":memory:")) as database:
            rows = database.execute(query, dict(extract.values)).fetchall()
    except duckdb.Error as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{extract.name}: it cannot be read ({cause}). Save it again.") from None
    cells = [[_text(cell) for cell in row] for row in (extract.header, *rows)]
    return TextGrid(extract.name, cells, list(range(len(cells))))


def _delimited(text: str, name: str, delimiter: str) -> TextGrid:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, numbers, broken = [], [], []
    while True:
        line = reader.line_num + 1
        try:
            rows.append([_text(cell) for cell in next(reader)])
            numbers.append(line)
        except csv.Error:
            broken.append(line)
        except StopIteration:
            return TextGrid(name, rows, numbers, "line", broken_quotes=tuple(broken))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else normalize_spaces(str(cell))


def _from_one(rows: list[Any]) -> list[int]:
    return list(range(1, len(rows) + 1))
