"""Prints a table for reading, or as CSV or JSON at full precision."""

import csv
import json
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..config import InputError
from ..models.options import suggest
from ..models.segment_key import USUAL_KIND
from ..models.text import escape_formula, format_amount
from .text import aligned, say, wrapped

_PROSE = ("reason", "warnings", "message")


def choose_rows(table: pa.Table, name: str, **labels: str | None) -> pa.Table:
    for column, label in labels.items():
        if label is None:
            continue
        if column not in table.column_names:
            raise InputError(f"--{column}: the table {name} has no such column. Leave it out.")
        known = table[column].drop_null().unique().to_pylist()
        if label not in known:
            raise InputError(f'--{column}: no row of {name} has "{label}". {suggest(label, known)}')
        table = table.filter(pc.field(column) == label)
    return table


def without_usual_kind(table: pa.Table) -> pa.Table:
    """Drops the perspective and the cost if every row is of gross loss."""
    names = [name for name in USUAL_KIND if name in table.column_names]
    is_usual = all(
        {*table[name].unique().to_pylist()} <= {USUAL_KIND[name], None} for name in names
    )
    return table.drop_columns(names) if is_usual else table


def print_table(table: pa.Table, form: str) -> None:
    {"table": _print_text, "csv": _print_csv, "json": _print_json}[form](table)


def _records(table: pa.Table) -> Iterator[dict[str, Any]]:
    for batch in table.to_batches(10_000):
        yield from batch.to_pylist()


def _print_json(table: pa.Table) -> None:
    sys.stdout.write("[")
    for number, record in enumerate(_records(table)):
        sys.stdout.write(("," if number else "") + "\n" + json.dumps(record, default=str))
    sys.stdout.write("\n]\n")


def _print_csv(table: pa.Table) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(escape_formula, table.column_names))
    writer.writerows(map(escape_formula, record.values()) for record in _records(table))


def _print_text(table: pa.Table) -> None:
    prose = [name for name in table.column_names if name in _PROSE]
    empty = [name for name in table.column_names if 0 < len(table) == table[name].null_count]
    short = table.drop_columns(list({*prose, *empty}))
    columns = [[_cell(value) for value in column.to_pylist()] for column in short.columns]
    is_number = (pa.types.is_floating, pa.types.is_integer)
    right = {
        i for i, kind in enumerate(short.schema.types) if any(test(kind) for test in is_number)
    }
    header, rule, *lines = aligned(short.column_names, list(zip(*columns, strict=True)), right)
    say(header, rule)
    notes = [table[name].to_pylist() for name in prose]
    for line, *texts in zip(lines, *notes, strict=True):
        sentences = (each for text in texts for each in str(text or "").splitlines())
        say(line, *(part for sentence in sentences for part in wrapped(sentence, "    ")))


def _cell(value: Any) -> str:
    if isinstance(value, Decimal):
        return f"{value:,}"
    if isinstance(value, float):
        return format_amount(value, 2) if abs(value) >= 100 or value == 0 else f"{value:.5g}"
    return "-" if value is None else str(value)
