"""The first pass over an extract: every distinct date, label and shape of amount that it holds."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import duckdb

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import AMOUNTS, DATES, STEPS, Source
from ...models.segment_key import LABELS
from ...models.text import normalize_label, quote_value
from ..database import Database
from ..readers.extract import Extract, column_of
from . import format_inference
from .matrix import unpivot


@dataclass
class Survey:
    source: Source
    extract: Extract
    columns: dict[str, int]
    """The column of each role."""
    attributes: dict[str, int]
    kept: str = "true"
    """SQL for the rows that pass the source's filters."""
    values: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    """SQL for what is counted of each role and filter."""
    counts: dict[str, dict[Any, int]] = field(default_factory=lambda: defaultdict(dict))
    """Rows by key. Rows that are filtered out count as 0, for they prove nothing."""
    rows: int = 0
    presumed: dict[str, str] = field(default_factory=dict)
    """The format of each role that was counted in the first rows alone."""
    untimed: set[str] = field(default_factory=set)
    """The presumed dates that have no times, which are much quicker to look up."""

    @property
    def records(self) -> int:
        """A record of a matrix makes a row for each column across."""
        return self.rows // len(self.values.get("steps", [None]))

    def text(self, role: str) -> str:
        column = f"c{self.columns[role]}"
        if self.source.missing and role not in LABELS:
            return f"if(list_contains($missing, folded({column})), NULL, {column})"
        return column

    def heading(self, role: str) -> str:
        return quote_value(self.extract.header[self.columns[role]].strip())

    def place(self, role: str) -> str:
        return f"{self.extract.name}, column {self.heading(role)}"

    def example(self, database: Database, role: str, keys: list[str]) -> str:
        """The first value with one of these keys, and where it is."""
        record, text = database.one(
            f"SELECT record, c{self.columns[role]} FROM ({self.extract.relation}) "
            f"WHERE {self.kept} AND list_contains($keys, {self.keys[role]}) ORDER BY ALL LIMIT 1",
            **self.values,
            keys=keys,
        )
        line = self.extract.lines([record], self.records)[0]
        return f"{self.extract.unit} {line}: {quote_value(text)}"


def take_survey(
    database: Database, config: Config, source: Source, extract: Extract, presuming: bool = False
) -> Survey:
    survey = _plan(database, config, source, extract)
    try:
        _count(database, survey, format_inference.HEAD_ROWS if presuming else None)
        if presuming and survey.rows == format_inference.HEAD_ROWS:
            _presume(database, survey)
            _count(database, survey)
    except duckdb.OutOfMemoryException:
        raise
    except duckdb.Error as error:
        if extract.rewritten:
            return take_survey(database, config, source, extract.rewritten(), presuming)
        cause = str(error).splitlines()[0]
        raise InputError(f"{extract.name}: it cannot be read ({cause}). Save it again.") from None
    return survey


def _plan(database: Database, config: Config, source: Source, extract: Extract) -> Survey:
    columns = {
        role: column_of(extract, name, f"for {role}") for role, name in source.columns.items()
    }
    attributes = {name: column_of(extract, name, "in attributes") for name in source.attributes}
    headers = set(map(normalize_label, extract.header))
    filters = {
        (key, name): columns[name]
        if name in columns and normalize_label(name) not in headers
        else column_of(extract, name, f"in {key}")
        for key in ("where", "exclude")
        for name in getattr(source, key)
    }
    if source.kind == "matrix":
        extract, added = unpivot(extract, {*columns.values(), *filters.values()}, source, config)
        columns |= added

    def folded(texts: tuple[str, ...]) -> list[str]:
        return [database.one("SELECT folded($text)", text=text)[0] for text in texts]

    survey = Survey(source, extract, columns, attributes)
    survey.values = {**extract.values, "missing": folded(source.missing)}
    for i, ((key, name), column) in enumerate(filters.items()):
        survey.values[f"filter{i}"] = folded(getattr(source, key)[name])
        test = f"list_contains($filter{i}::VARCHAR[], folded(c{column}))"
        survey.kept += f" AND {test}" if key == "where" else f" AND NOT {test}"
        survey.keys[f"filter{i}"] = f"list_position($filter{i}::VARCHAR[], folded(c{column}))"
    for role in columns:
        if role in DATES:
            survey.keys[role] = f"day_text({survey.text(role)})"
        elif role in AMOUNTS:
            survey.keys[role] = f"shape({survey.text(role)})"
        elif role in STEPS:
            survey.keys[role] = f"coalesce({survey.text(role)}, '')"
    for role in LABELS:
        survey.keys[role] = f"coalesce(c{columns[role]}, '')" if role in columns else "''"
    return survey


def _presume(database: Database, survey: Survey) -> None:
    # Rows that are filtered out prove nothing, so they allow no format_inference.
    for role in survey.columns if survey.kept == "true" else ():
        if form := format_inference.presume(survey.source, role, survey.counts[role]):
            survey.presumed[role] = form
    for role in survey.presumed.keys() & DATES:
        head = f"{survey.extract.relation} LIMIT {format_inference.HEAD_ROWS}"
        timed = f"SELECT bool_or(strlen({survey.text(role)}) > 10) FROM ({head})"
        if not database.one(timed, **survey.values)[0]:
            survey.keys[role] = f"coalesce({survey.text(role)}, '')"
            survey.untimed.add(role)


def _count(database: Database, survey: Survey, limit: int | None = None) -> None:
    singles = [name for name in survey.keys if name not in (*LABELS, *survey.presumed)]
    relation = survey.extract.relation + (f" LIMIT {limit}" if limit else "")
    survey.rows = 0
    names = [*singles, *LABELS]
    keys = ", ".join(f"{survey.keys[name]} AS k{i}" for i, name in enumerate(names))
    n = len(singles)
    sets = "".join(f"(k{i}), " for i in range(n)) + f"(k{n}, k{n + 1})"
    which = " ".join(f"WHEN grouping(k{i}) = 0 THEN {i}" for i in range(n + 1))
    kept = "count(*)" if survey.kept == "true" else "sum(kept::INTEGER)"
    found = database.rows(
        f"SELECT CASE {which} END, count(*), {kept}, COLUMNS('^k[0-9]') FROM "
        f"(SELECT {survey.kept} AS kept, {keys} FROM ({relation})) "
        f"GROUP BY GROUPING SETS ({sets})",
        **survey.values,
    )
    for index, rows, kept_rows, *texts in found:
        if index < n:
            survey.counts[singles[index]][texts[index]] = kept_rows
        else:
            survey.counts["labels"][texts[n], texts[n + 1]] = kept_rows
            survey.rows += rows


def check_filters(source: Source, surveys: list[Survey]) -> None:
    filters = [(k, n, v) for k in ("where", "exclude") for n, v in getattr(source, k).items()]
    for i, (key, name, texts) in enumerate(filters):
        met = {
            survey.values[f"filter{i}"][position - 1]
            for survey in surveys
            for position in survey.counts[f"filter{i}"]
            if position
        }
        for text, folded in zip(texts, surveys[0].values[f"filter{i}"], strict=True):
            if folded not in met:
                raise InputError(
                    f"{source.title}: {key} has {quote_value(text)} for column {quote_value(name)}, and no row "
                    "has that value. Mend its spelling, or remove it."
                )
