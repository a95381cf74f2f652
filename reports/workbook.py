"""A run's Excel workbook: real numbers and dates, and text that is never a formula."""

from collections.abc import Iterable, Iterator
from datetime import date
from io import BytesIO
from itertools import groupby
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
from xlsxwriter import Workbook

from ..models.fit import is_finding
from ..models.segment_key import LABELS, LINE_LABELS, SegmentKey
from ..models.text import decimals_for
from ..storage import Run
from ..storage.files import write_atomically
from .attention import concerns
from .figures import moment, words
from .page import report_folder
from .reading import Reading, Row

MOST_ROWS = 1_048_575
"""What a sheet holds under its header. A longer table goes on in further sheets."""

_TABLES = {
    "Selected": "selected",
    "Cash flows": "payments",
    "Margins": "margins",
    "Changes": "changes",
    "Experience": "experience",
    "Claim movements": "claim_movements",
    "Overrides": "overrides",
    "Models": "totals",
    "Models by origin": "reserves",
    "Errors": "uncertainty",
    "Findings": "flags",
    "Validation": "validation",
}
_HEADINGS = {
    "ibnr": "IBNR",
    "se": "Std error",
    **{"next_year_se": "Next year std error", "cumulative_se": "Cumulative std error"},
    **{"process_se": "Process error", "parameter_se": "Parameter error"},
    **{"p5": "5%", "p50": "50%", "p75": "75%", "p95": "95%", "p99_5": "99.5%"},
}
_FORMATS = {
    **dict.fromkeys(("loss_ratio", "probability", "confidence", "percentile"), "0.0%"),
    "tail_share": "0.0%",
    **dict.fromkeys(("value", "observed", "limit"), "General"),
}
_WIDTHS = {
    **dict.fromkeys(("reason", "warnings", "message", "finding", "detail"), 70),
    **dict.fromkeys(("portfolio", "item", "check", "source"), 26),
    **dict.fromkeys(("line", "basis", "step", "name", "error_basis"), 20),
}


def write_workbook(run: Run, folder: Path | None = None) -> Path:
    """Writes `report.xlsx` beside the report, and returns its path."""
    reading, content = Reading(run), BytesIO()
    with Workbook(content, {"constant_memory": True}) as workbook:
        sheets = _Sheets(workbook, decimals_for(row["ultimate"] for row in reading.totals))
        sheets.add("Run", _record(reading))
        # One level a sheet, so that a sum down a column counts nothing twice.
        for level in ("group", *LINE_LABELS, "segment"):
            rows = [row for row in reading.aggregates if row["level"] == level]
            sheets.add("Group" if level == "group" else f"{words(level)}s", _filled(rows))
        sheets.add("Needs a look", _findings(reading))
        for title, table in _TABLES.items():
            sheets.add(title, _rows(reading, table))
        sheets.add("Cumulative triangles", _triangles(reading))
    file = (folder or report_folder(run)) / "report.xlsx"
    write_atomically(file, content.getvalue())
    return file


def _record(reading: Reading) -> Iterator[Row]:
    run, manifest = reading.run, reading.run.manifest
    facts = [
        ("Run", run.id),
        ("Valuation date", run.valuation_date),
        ("Published", moment(run.published_at)),
        ("Status", "INCOMPLETE" if reading.gaps else "Complete"),
        *(("Left out", gap) for gap in reading.gaps),
        *(("DAMAGED", fault) for fault in run.faults()),
        ("Approval", "Approved" if reading.approval else "Not approved"),
        *(
            ("Approved" if d.approved else "Withdrawn", f"{d.by}, {moment(d.at)}: {d.reason}")
            for d in reading.decisions
        ),
        ("Previous run", reading.previous),
        ("Manifest SHA-256", manifest["sha256"]),
        *(("Warning", text) for text in manifest["warnings"]),
        *(("Note", text) for text in manifest["notes"]),
        ("Adding up", "A segment's rows are in its own currency. Filter on Level, where a sheet "
         "has it. Large and excess lines repeat the premium of their parent line."),
    ]  # fmt: skip
    return ({"item": item, "detail": detail} for item, detail in facts)


def _filled(rows: list[Row]) -> Iterator[Row]:
    """Without the labels that a level does not have."""
    unused = {c for c in LABELS if all(row[c] is None for row in rows)} | {"level"}
    return ({k: v for k, v in row.items() if k not in unused} for row in rows)


def _findings(reading: Reading) -> Iterator[Row]:
    for concern in concerns(reading):
        names = {**concern.key.columns, "currency": reading.currency(concern.key)}
        for each in concern.findings:
            yield {**names, "at_stake": each.stake, "finding": each.text}


def _rows(reading: Reading, table: str) -> Iterator[Row]:
    totals_only = pc.field("origin").is_null() if table == "uncertainty" else None
    priced = bool(reading.finance.get("currency") or reading.finance.get("currencies"))
    for row in reading.rows(table, where=totals_only):
        if table == "uncertainty":
            del row["origin"]
        if priced and table not in ("flags", "validation") and "currency" not in row:
            row["currency"] = reading.currency(SegmentKey.of(row))
        if table != "flags" or is_finding(row["name"]):
            yield row


def _triangles(reading: Reading) -> Iterator[Row]:
    """A row an origin, with the ages across."""
    batches = reading.batches("triangles", ["age"])
    ages = sorted({age for batch in batches for age in batch["age"].unique().to_pylist()})
    names = (*LABELS, "measure", "origin")
    cells = reading.rows("triangles", *names, "age", "cumulative")
    for key, own in groupby(cells, lambda cell: [cell[name] for name in names]):
        amounts = {cell["age"]: cell["cumulative"] for cell in own}
        yield dict(zip(names, key, strict=True)) | {f"{a} months": amounts.get(a) for a in ages}


class _Sheets:
    def __init__(self, workbook: Workbook, decimals: int) -> None:
        self._workbook = workbook
        self._money = "#,##0.00" if decimals else "#,##0"
        heading = {"bold": True, "font_color": "white", "bg_color": "#28587F", "text_wrap": True}
        self._heading = workbook.add_format({**heading, "valign": "top"})
        self._date = workbook.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
        self._whole = workbook.add_format({"num_format": "#,##0"})
        self._text = workbook.add_format({"num_format": "@"})
        self._plain = workbook.add_format()

    def add(self, title: str, rows: Iterable[Row]) -> None:
        """A table with no rows has no sheet."""
        sheet: Any = None
        formats, line = [], 0
        for number, row in enumerate(rows):
            part, line = divmod(number, MOST_ROWS)
            if not line:
                sheet = self._start(f"{title} {part + 1}" if part else title, list(row))
                codes = (_FORMATS.get(name, self._money) for name in row)
                formats = [self._workbook.add_format({"num_format": code}) for code in codes]
            for column, value in enumerate(row.values()):
                if isinstance(value, float):
                    sheet.write_number(line + 1, column, value, formats[column])
                elif value is not None:
                    self._write(sheet, line + 1, column, value)
        if sheet and title != "Run":
            sheet.autofilter(0, 0, line + 1, len(formats) - 1)

    def _start(self, title: str, columns: list[str]) -> Any:
        sheet = self._workbook.add_worksheet(title)
        sheet.freeze_panes(1, sum(name in LABELS for name in columns))
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.repeat_rows(0)
        sheet.set_row(0, 32)
        for number, name in enumerate(columns):
            sheet.set_column(number, number, _WIDTHS.get(name, 16))
            sheet.write_string(0, number, _HEADINGS.get(name, words(name)), self._heading)
        return sheet

    def _write(self, sheet: Any, row: int, column: int, value: Any) -> None:
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif isinstance(value, int):
            sheet.write_number(row, column, value, self._whole)
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self._date)
        elif value.startswith("<r>") and value.endswith("</r>"):
            # XlsxWriter would take this for XML of its own making, and write it unescaped.
            sheet.write_rich_string(row, column, value[0], self._plain, value[1:], self._text)
        else:
            # Excel shows a long value in the text format as hashes.
            sheet.write_string(row, column, value, self._text if len(value) < 256 else None)
