"""The rows that failed a check: where they are in the user's files, and what they hold."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from ..config.checks import CHECKS
from ..config.columns import DateParts, base_role
from ..config.sources import STEPS
from ..ingest.loaded_source import LoadedSource
from ..ingest.loading import MAX_PERIODS, MAX_YEARS, Intake
from ..ingest.parsing.dates import EVIDENT
from ..ingest.parsing.labels import PRIOR
from ..models.text import escape_formula, normalize_label, pluralize, quote_value
from .row_checks import UNUSABLE, is_set_aside
from .verdicts import Observation

MAX_LISTED = 10_000
MAX_QUARANTINED_LISTED = 500_000


@dataclass(frozen=True)
class FlaggedRow:
    check: str
    source: int
    file: str
    unit: str
    line: int
    column: str | None
    value: str | None
    cells: tuple[str | None, ...]
    expected: str = ""
    remedy: str | None = None
    """If the value shows that the mapping is wrong, and not the row."""

    @property
    def place(self) -> str:
        place = f"{self.file}, {self.unit} {self.line}"
        if self.column is None:
            return place
        value = quote_value(self.value) if self.value else "a blank"
        return f"{place}, column {quote_value(self.column)}: {value}{self.expected}"


def is_quarantined(intake: Intake, check: str) -> bool:
    """Whether a check's rows are set aside and the run goes on without them."""
    validation = intake.config.validation
    if validation.severity_of(check) != "error":
        return check in UNUSABLE
    return validation.quarantine is not None and check != "between_diagonals"


def flagged_rows(intake: Intake) -> list[FlaggedRow]:
    """Every quarantined row, and the first of those that fail each other check."""
    checks = dict(intake.database.rows("SELECT name, count(*) FROM faults GROUP BY name"))
    severity = intake.config.validation.severity_of
    wanted = [c for c in checks if is_set_aside(intake, c) or severity(c) != "ignore"]
    whole = [check for check in checks if is_quarantined(intake, check)]
    fits = sum(checks[check] for check in whole) <= MAX_QUARANTINED_LISTED
    return locate(intake, wanted, whole if fits else [])


def locate(intake: Intake, checks: list[str], whole: list[str]) -> list[FlaggedRow]:
    """The rows of the table `faults` for some checks, with no cap for those in `whole`."""
    if not checks:
        return []
    return [row for loaded in intake.sources for row in _locate(intake, loaded, checks, whole)]


def _locate(
    intake: Intake, loaded: LoadedSource, checks: list[str], whole: list[str]
) -> Iterator[FlaggedRow]:
    database = intake.database
    in_matrix = "across" if loaded.source.kind == "matrix" else "NULL"
    faults = database.rows(
        f"SELECT file, record, {in_matrix}, name, role "
        f"FROM faults JOIN {loaded.table} AS rows ON rows.rowid = faults.row "
        f"WHERE source = {loaded.number} AND list_contains($checks, name) "
        f"QUALIFY row_number() OVER (PARTITION BY name ORDER BY file, record, row) <= {MAX_LISTED} "
        "OR list_contains($whole::VARCHAR[], name) ORDER BY ALL",
        checks=checks,
        whole=whole,
    )
    for file, group in groupby(faults, key=lambda fault: fault[0]):
        found, profile = list(group), loaded.profiles[file]
        extract, records = profile.extract, sorted({fault[1] for fault in found})
        width = profile.file_width
        texts = database.rows(
            f"SELECT record, {', '.join(f'c{i}' for i in range(width))} FROM ({extract.relation}) "
            "WHERE record IN (SELECT unnest($records))",
            **profile.values,
            records=records,
        )
        cells = {record: tuple(row) for record, *row in texts}
        lines = dict(zip(records, extract.lines(records, profile.records), strict=True))
        for _, record, across, check, role in found:
            index = profile.columns.get(role)
            value = None
            if index is not None:
                is_header, index = index == width, index if index < width else across
                value = extract.header[index] if is_header else cells[record][index]
            yield FlaggedRow(
                check,
                loaded.number,
                extract.name,
                extract.unit,
                lines[record],
                None if index is None else extract.header[index].strip(),
                value,
                cells[record],
                *(
                    _expected(loaded, file, role, value)
                    if check == "unreadable_values"
                    else ("", None)
                ),
            )


def _expected(
    loaded: LoadedSource, file: int, role: str, value: str | None
) -> tuple[str, str | None]:
    """What an unreadable value should be, and the remedy if the fault is the mapping's."""
    column, source, text = loaded.files[file][role], loaded.source, (value or "").strip()
    heading = column.profile.extract.header[column.profile.columns[role]].strip()
    remedy = None
    if normalize_label(text) == normalize_label(heading):
        remedy = 'A second table starts there. Name one with "block" or "range" on this source.'
    elif role == "origin" and PRIOR.search(text):
        remedy = (
            "Earlier years have no ages, so they would distort the factors. Leave the row out "
            f"with exclude = {{ origin = {quote_value(text)} }}, and reserve for it separately. "
            'Or carry it as the first origin, with prior_row = "origin".'
        )
    elif role in STEPS and column.values.get(value or "") == 0:
        remedy = f"If the {role}s count from 0, set first_lag = 0 on this source."
    elif not column.values:
        remedy = f"No value of that column can be read as {base_role(role)}: check the mapping."
    if role in STEPS:
        return f" is not a whole number from {source.first_lag if role == 'lag' else 1}", remedy
    if column.is_amount:
        mark = "point" if column.format == "." else "comma"
        return f" is not an amount with a decimal {mark}", remedy
    if not column.values and not source.date_format:
        hint = (
            'set "origin_1" for numbered origins, or '
            if text.isdigit() and role == "origin"
            else ""
        )
        if source.kind == "matrix" and not source.transposed:
            hint += "set transposed = true if the origins run across, or "
        remedy = f'Map a column of dates, or {hint}state their format with "date_format".'
        return " is not a date in a known format", remedy
    if column.format != EVIDENT:
        return f" is not a date in the column's format, {column.format}", remedy
    return " is not a date like the column's others", remedy


def row_observations(intake: Intake, rows: list[FlaggedRow]) -> list[Observation]:
    first: dict[tuple[int, str], FlaggedRow] = {}
    for row in rows:
        first.setdefault((row.source, row.check), row)
    found = []
    for number, check, count in intake.database.rows(
        "SELECT source, name, count(*) FROM faults GROUP BY ALL ORDER BY ALL"
    ):
        loaded = intake.sources[number - 1]
        finds = CHECKS[check].finds_by(intake.config.calendar.origin_event)
        if check == "beyond_limits":
            finds += f" (the limits are {MAX_PERIODS} periods and {MAX_YEARS} years)"
        noun = pluralize(count, "cell" if loaded.source.kind == "matrix" else "row")
        place = first[number, check].place if (number, check) in first else loaded.title
        message = f"{place}. {noun} {'has' if count == 1 else 'have'} {finds}"
        aside = is_quarantined(intake, check)
        remedy = first[number, check].remedy if (number, check) in first else None
        if check == "missing_keys" and (number, check) in first:
            remedy = _fill_down_remedy(loaded, first[number, check], count)
        details = {"source": loaded.title, "quarantined": aside, "remedy": remedy}
        found.append(Observation(check, count, message, **details))
    return found + [
        Observation("assumed_formats", 1, text, source=loaded.title)
        for loaded in intake.sources
        for text in loaded.assumed
    ]


def _fill_down_remedy(loaded: LoadedSource, row: FlaggedRow, count: int) -> str | None:
    """So many blanks are a layout or a wrong column, and setting them aside would hide that."""
    if count < sum(profile.rows for profile in loaded.profiles.values()) / 5:
        return None
    parts = loaded.source.columns["origin"]
    name = (
        parts.year if isinstance(parts, DateParts) and parts.year in str(row.column) else row.column
    )
    return (
        f"If a blank repeats the value above it, set fill_down = [{quote_value(name)}] on "
        "this source. Otherwise check the mapping."
    )


def portfolios_at_fault(intake: Intake, check: str, source: str | None) -> set[str] | None:
    """The portfolios of the rows that fail a check; None if there are none, or one is unknown."""
    keys = intake.labels.segment_keys()
    found = set()
    for loaded in (each for each in intake.sources if source in (None, each.title)):
        rows = f"rowid IN (SELECT row FROM faults WHERE source = {loaded.number} AND name = $check)"
        if check in ("quarantined_rows", "quarantined_money"):
            rows = "row_status = 'quarantined'"
        query = f"SELECT DISTINCT segment FROM {loaded.table} WHERE {rows}"
        for (segment,) in intake.database.rows(query, check=check):
            if segment is None:
                return None
            found.add(keys[segment].portfolio)
    return found or None


def write_rows(intake: Intake, rows: list[FlaggedRow], path: Path) -> None:
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["check", "quarantined", "file", "line", "column", "value", "row"])
        for row in rows:
            content = io.StringIO()
            csv.writer(content, lineterminator="").writerow(row.cells)
            aside = row.check in CHECKS and is_quarantined(intake, row.check)
            cells = (row.check, "yes" if aside else "no", row.file, row.line, row.column, row.value)
            writer.writerow(map(escape_formula, (*cells, content.getvalue())))
