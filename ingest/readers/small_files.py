"""Reads a small table of assumptions, in any form that a source may take."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

from ...config import Config, InputError
from ...config.sources import Source
from ...models.text import normalize_label, normalize_spaces, quote_value
from ...storage.database import connect
from .extract import Extract, column_of
from .files import open_file

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?) ?(%?)")


@dataclass(frozen=True)
class SmallFileRow:
    """One row: its place in the file, and the text of its cells by column."""

    place: str
    cells: dict[str, str]

    def number(self, column: str) -> float:
        """These figures are too small for thousands separators, so a comma is a decimal mark."""
        text = self.cells[column]
        plain = unicodedata.normalize("NFKC", text).replace("−", "-")
        match = _NUMBER.fullmatch(re.sub(r"^\((.*)\)$|^(.*)-$", r"-\1\2", plain))
        if match is None:
            raise InputError(
                f'{self.place}, column "{column}": {quote_value(text)} is not a number. Correct it.'
            )
        return float(Decimal(match[1].replace(",", ".")) / (100 if match[2] else 1))


def read_small_file(
    config: Config, name: str, columns: Sequence[str], optional: Sequence[str] = ()
) -> tuple[list[SmallFileRow], dict[str, Any]]:
    """The rows that are not blank, and the file's record for the manifest."""
    # The readers look for the header by a source's column names, and ask nothing else of it.
    wanted = {column: column for column in (*columns, *optional)}
    source = Source.model_construct(kind="exposure", path=name, columns=wanted)
    with TemporaryDirectory(prefix="ultimo-") as scratch, closing(connect(":memory:")) as database:
        extract = open_file(config.resolve(name), name, source, Path(scratch, "table"))
        try:
            rows = _rows(database, extract)
        except duckdb.Error as error:
            if extract.rewritten is None:
                cause = str(error).splitlines()[0]
                raise InputError(f"{name}: it cannot be read ({cause}). Save it again.") from None
            rows = _rows(database, extract := extract.rewritten())
        lines = extract.lines([row["record"] for row in rows], len(rows))
    present = [
        *columns,
        *(each for each in optional if each in map(normalize_label, extract.header)),
    ]
    indexes = {column: column_of(extract, column, "which the file needs") for column in present}
    filled = [
        SmallFileRow(
            f"{name}, {extract.unit} {line}",
            {column: normalize_spaces(row[f"c{i}"] or "") for column, i in indexes.items()},
        )
        for row, line in zip(rows, lines, strict=True)
    ]
    filled = [row for row in filled if any(row.cells.values())]
    if not filled:
        raise InputError(f"{name}: it has no rows under its header. Fill it in.")
    return filled, {"name": name, "sha256": extract.sha256, "rows": len(filled)}


def _rows(database: duckdb.DuckDBPyConnection, extract: Extract) -> list[dict[str, Any]]:
    query = f"SELECT * FROM ({extract.relation}) ORDER BY record"
    return database.sql(query, params=dict(extract.values)).to_arrow_table().to_pylist()
