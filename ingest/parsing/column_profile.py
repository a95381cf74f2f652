"""The first pass over an extract: every distinct date, label and shape of amount that it holds."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import duckdb

from ...config.columns import DateParts, base_role, term_role
from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import AMOUNTS, DATES, STEPS, Source
from ...models.segment_key import LABELS
from ...models.text import normalize_label, quote_value
from ..database import Database
from ..readers.extract import Extract, column_of
from . import format_inference
from .derived_columns import with_derived_columns
from .matrix import unpivot
from .terms import Sums


@dataclass
class ColumnProfile:
    source: Source
    extract: Extract
    columns: dict[str, int]
    """The column of each role."""
    attributes: dict[str, int]
    sums: Sums
    subgroups: list[int]
    """The columns of `add_over`."""
    kept: str = "true"
    """SQL for the rows that pass the source's filters."""
    is_closed: str | None = None
    """SQL for the rows whose status says that the claim has closed."""
    values: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    """For each role and filter, SQL for the key by which its rows are counted."""
    counts: dict[str, dict[Any, int]] = field(default_factory=lambda: defaultdict(dict))
    """Rows by key. Rows that are filtered out count as 0, for they prove nothing."""
    rows: int = 0
    inferred: dict[str, str] = field(default_factory=dict)
    """The format of each role that was counted in the first rows alone."""
    untimed: set[str] = field(default_factory=set)
    """The inferred date columns that have no times, which are much quicker to look up."""

    @property
    def dates_by_row(self) -> bool:
        """Whether `date` is a column of the file, which a totals row or a note leaves blank."""
        return isinstance(self.source.columns.get("date"), str | DateParts)

    @property
    def records(self) -> int:
        """The rows in the file. In a matrix, each gives one row per development column."""
        return self.rows // len(self.values.get("steps", [None]))

    @property
    def file_width(self) -> int:
        """The columns in the file, without the two that unpivoting adds to a matrix."""
        return len(self.extract.header) - (2 if self.source.kind == "matrix" else 0)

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


def profile_columns(
    database: Database, config: Config, source: Source, extract: Extract, infer: bool = False
) -> ColumnProfile:
    profile = _plan(database, config, source, extract)
    try:
        _count(database, profile, format_inference.HEAD_ROWS if infer else None)
        if infer and profile.rows == format_inference.HEAD_ROWS:
            _infer_formats(database, profile)
            _count(database, profile)
    except duckdb.OutOfMemoryException:
        raise
    except duckdb.Error as error:
        if extract.rewritten:
            return profile_columns(database, config, source, extract.rewritten(), infer)
        cause = str(error).splitlines()[0]
        raise InputError(f"{extract.name}: it cannot be read ({cause}). Save it again.") from None
    return profile


def _filters(source: Source) -> list[tuple[str, str, tuple[str, ...]]]:
    """Each test of a column's values: whose it is, the column, and the values."""
    tests = {"where": source.where, "exclude": source.exclude, "closed_when": source.closed_when}
    for role, terms in source.columns.items():
        for n, term in enumerate(terms if isinstance(terms, tuple) else ()):
            tests[term_role(role, n)] = term.where
    return [(key, name, texts) for key, test in tests.items() for name, texts in test.items()]


def _plan(database: Database, config: Config, source: Source, extract: Extract) -> ColumnProfile:
    extract, columns = with_derived_columns(extract, source, config.calendar)
    for role, mapped in source.columns.items():
        if isinstance(mapped, str):
            columns[role] = column_of(extract, mapped, f"for {role}")
        for n, term in enumerate(mapped if isinstance(mapped, tuple) else ()):
            columns[term_role(role, n)] = column_of(extract, term.column, f"for {role}")
    attributes = {name: column_of(extract, name, "in attributes") for name in source.attributes}
    subgroups = [column_of(extract, name, "in add_over") for name in source.add_over]
    subgroups += attributes.values() if source.kind == "exposure" else ()
    headers = set(map(normalize_label, extract.header))
    filters = [
        columns[name]
        if name in columns and normalize_label(name) not in headers
        else column_of(extract, name, f"in {base_role(key)}")
        for key, name, _ in _filters(source)
    ]
    if source.kind == "matrix":
        parts = [column_of(extract, name, "") for name in source.column_names]
        taken = {*columns.values(), *filters, *subgroups, *parts}
        extract, added = unpivot(extract, taken, source, config)
        columns |= added

    def folded(texts: tuple[str, ...]) -> list[str]:
        return [database.one("SELECT folded($text)", text=text)[0] for text in texts]

    sums = Sums(source, {role: "true" for role in columns if role != base_role(role)})
    profile = ColumnProfile(source, extract, columns, attributes, sums, subgroups)
    profile.values = {**extract.values, "missing": folded(source.missing)}
    for i, ((key, _, texts), column) in enumerate(zip(_filters(source), filters, strict=True)):
        profile.values[f"filter{i}"] = folded(texts)
        test = f"list_contains($filter{i}::VARCHAR[], folded(c{column}))"
        if key in sums.conditions:
            sums.conditions[key] += f" AND {test}"
            sums.type_columns.add(column)
        elif key == "closed_when":
            profile.is_closed = test
        else:
            profile.kept += f" AND {test}" if key == "where" else f" AND NOT {test}"
        profile.keys[f"filter{i}"] = f"list_position($filter{i}::VARCHAR[], folded(c{column}))"
    for role in columns:
        if role in DATES:
            profile.keys[role] = f"day_text({profile.text(role)})"
        elif base_role(role) in AMOUNTS:
            profile.keys[role] = f"shape({profile.text(role)})"
        elif role in STEPS:
            profile.keys[role] = f"coalesce({profile.text(role)}, '')"
    for role in LABELS:
        profile.keys[role] = f"coalesce(c{columns[role]}, '')" if role in columns else "''"
    return profile


def _infer_formats(database: Database, profile: ColumnProfile) -> None:
    # Rows that are filtered out prove nothing, so a source with filters is profiled in full.
    for role in profile.columns if profile.kept == "true" else ():
        if form := format_inference.infer_format(profile.source, role, profile.counts[role]):
            profile.inferred[role] = form
    for role in profile.inferred.keys() & DATES:
        head = f"{profile.extract.relation} LIMIT {format_inference.HEAD_ROWS}"
        timed = f"SELECT bool_or(strlen({profile.text(role)}) > 10) FROM ({head})"
        if not database.one(timed, **profile.values)[0]:
            profile.keys[role] = f"coalesce({profile.text(role)}, '')"
            profile.untimed.add(role)


def _count(database: Database, profile: ColumnProfile, limit: int | None = None) -> None:
    singles = [name for name in profile.keys if name not in (*LABELS, *profile.inferred)]
    relation = profile.extract.relation + (f" LIMIT {limit}" if limit else "")
    profile.rows = 0
    names = [*singles, *LABELS]
    keys = ", ".join(f"{profile.keys[name]} AS k{i}" for i, name in enumerate(names))
    n = len(singles)
    labels = ", ".join(f"k{i}" for i in range(n, len(names)))
    sets = "".join(f"(k{i}), " for i in range(n)) + f"({labels})"
    which = " ".join(f"WHEN grouping(k{i}) = 0 THEN {i}" for i in range(n + 1))
    kept = "count(*)" if profile.kept == "true" else "sum(kept::INTEGER)"
    found = database.rows(
        f"SELECT CASE {which} END, count(*), {kept}, COLUMNS('^k[0-9]') FROM "
        f"(SELECT {profile.kept} AS kept, {keys} FROM ({relation})) "
        f"GROUP BY GROUPING SETS ({sets})",
        **profile.values,
    )
    for index, rows, kept_rows, *texts in found:
        if index < n:
            profile.counts[singles[index]][texts[index]] = kept_rows
        else:
            profile.counts["labels"][tuple(texts[n:])] = kept_rows
            profile.rows += rows


def check_filters(source: Source, profiles: list[ColumnProfile]) -> None:
    for i, (key, name, texts) in enumerate(_filters(source)):
        met = {
            profile.values[f"filter{i}"][position - 1]
            for profile in profiles
            for position in profile.counts[f"filter{i}"]
            if position
        }
        for text, folded in zip(texts, profiles[0].values[f"filter{i}"], strict=True):
            if folded not in met:
                raise InputError(
                    f"{source.title}: {base_role(key)} has {quote_value(text)} for column "
                    f"{quote_value(name)}, and no row has that value. "
                    "Correct its spelling, or remove it."
                )
