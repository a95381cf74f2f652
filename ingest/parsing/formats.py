"""Proves each column's format on all of its values.

The format that fits the most rows wins, and the rows that it does not fit are unreadable. Where
several fit and disagree, the file's other columns decide, then the source's other files. If
they cannot, the user must declare the format.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import AMOUNTS, DATES, STEPS
from ..database import Database
from .amounts import read_shape
from .column_profile import ColumnProfile
from .dates import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, DateReader, whole_number

_NULLS = ("na", "nan", "nat", "null", "none", "\\n")


@dataclass
class SourceColumn:
    profile: ColumnProfile
    role: str
    blanks: set[str]
    formats: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each format still possible, the value of every key that it can read."""

    @property
    def format(self) -> str:
        return next(iter(self.formats))

    @property
    def values(self) -> dict[str, Any]:
        return self.formats[self.format]

    @property
    def is_readable(self) -> bool:
        return self.profile.counts[self.role].keys() <= self.blanks | self.values.keys()

    @property
    def ambiguous(self) -> list[str]:
        """The keys on which the possible formats disagree."""

        def meanings(key: str) -> set[object]:
            found = (values.get(key) for values in self.formats.values())
            return {getattr(value, "meaning", value) for value in found}

        counts = self.profile.counts[self.role]
        several = len(self.formats) > 1
        return [key for key, rows in counts.items() if several and rows and len(meanings(key)) > 1]

    def narrow(self, names: set[str]) -> None:
        if names & set(self.formats):
            self.formats = {name: v for name, v in self.formats.items() if name in names}


def prove_formats(
    database: Database, config: Config, profiles: list[ColumnProfile]
) -> tuple[list[dict[str, SourceColumn]], list[str]]:
    """Each extract's columns by role, and what had to be assumed."""
    source = profiles[0].source
    reader = DateReader(config.calendar, config.valuation_date, source.date_format)
    dates = {name: cache(partial(reader.read, way)) for name, way in reader.formats.items()}
    files: list[dict[str, SourceColumn]] = []
    for profile in profiles:
        files.append({})
        for role, index in profile.columns.items():
            if role in DATES:
                files[-1][role] = column = _best_formats(profile, role, dates)
                if source.date_format:
                    column.narrow({column.format})
                _rule_out_year_first(column, config)
            elif role in STEPS:
                files[-1][role] = _best_formats(profile, role, {"whole": whole_number})
            elif role in AMOUNTS:
                marks = "." if index in profile.extract.numeric else source.decimal or ".,"
                ways = {mark: partial(read_shape, mark=mark) for mark in marks}
                files[-1][role] = _best_formats(profile, role, ways)
    columns = [column for file in files for column in file.values()]
    proven = [
        column
        for column in columns
        if len(column.formats) == 1
        and column.profile.columns[column.role] not in column.profile.extract.numeric
    ]
    assumed = []
    for column in columns:
        for evidence in ([w for w in proven if w.profile is column.profile], proven):
            if column.ambiguous:
                column.narrow({each.format for each in evidence})
        if column.ambiguous:
            assumed += _resolve_ambiguity(database, column)
        if column.role in AMOUNTS:
            _check_currency(database, column)
    return files, assumed


def _is_blank(key: str, role: str, profile: ColumnProfile) -> bool:
    text = key.strip().lower()
    if role in ("reported", "closed"):
        return text in (*_NULLS, "n/a", "infinity") or not text.strip("0-/.: ")
    # An unknown cell is ordinary. An unknown payment would count as zero, so it is a fault.
    return not text or (text in _NULLS and role in AMOUNTS and not profile.source.of_claims)


def _best_formats(
    profile: ColumnProfile, role: str, formats: Mapping[str, Callable[[str], Any]]
) -> SourceColumn:
    counts = profile.counts[role]
    column = SourceColumn(profile, role, {key for key in counts if _is_blank(key, role, profile)})
    if role in profile.inferred:
        column.blanks.add("")
    keys = [key for key in counts if key not in column.blanks]
    found = {
        name: {key: value for key in keys if (value := read(key)) is not None}
        for name, read in formats.items()
    }
    fitted = {name: sum(counts[key] for key in values) for name, values in found.items()}
    column.formats = {n: found[n] for n in found if fitted[n] == max(fitted.values())}
    return column


def _rule_out_year_first(column: SourceColumn, config: Config) -> None:
    """31/12/20 is not 20 December 2031 when another format keeps more dates in the past."""
    future = {
        name: sum(first > config.valuation_date for first, _ in values.values())
        for name, values in column.formats.items()
    }
    if future.get(YEAR_FIRST, 0) > min(future.values()):
        del column.formats[YEAR_FIRST]


def _resolve_ambiguity(database: Database, column: SourceColumn) -> list[str]:
    profile, ambiguous = column.profile, column.ambiguous
    place = profile.place(column.role)
    is_amount = column.role in AMOUNTS
    unread = any(key not in values for key in ambiguous for values in column.formats.values())
    if is_amount and (profile.extract.delimiter == "," or unread):
        # Programs that write decimal commas use another delimiter than a comma.
        column.narrow({"."})
        if unread or not any("," in key for key in ambiguous):
            return []
        example = profile.example(database, column.role, [k for k in ambiguous if "," in k])
        return [f'{place}: commas are read as thousands ({example}); confirm with decimal = "."']
    example = profile.example(database, column.role, ambiguous)
    if is_amount:
        raise InputError(
            f"{place}: every amount fits both a decimal point and a decimal comma ({example}). "
            'Set decimal = "." or "," on this source.'
        )
    gap = found[0] if (found := re.search(r"[-/.]", ambiguous[0])) else ""
    year = "%Y" if re.search(r"\d{4}", ambiguous[0]) else "%y"
    patterns = {
        DAY_FIRST: ("%d", "%m", year),
        MONTH_FIRST: ("%m", "%d", year),
        YEAR_FIRST: (year, "%m", "%d"),
    }
    choices = [f'"{gap.join(patterns[name])}"' for name in column.formats if name in patterns]
    fit = "some dates fit each of" if unread else "every date fits both"
    raise InputError(
        f"{place}: {fit} {' and '.join(column.formats)} ({example}). "
        f"Set date_format = {' or '.join(choices) or 'the format'} on this source."
    )


def _check_currency(database: Database, column: SourceColumn) -> None:
    counts = column.profile.counts[column.role]
    signs = {s.currency: key for key, s in column.values.items() if s.currency and counts[key]}
    if len(signs) > 1:
        first, second = (
            column.profile.example(database, column.role, [signs[sign]])
            for sign in sorted(signs)[:2]
        )
        raise InputError(
            f"{column.profile.place(column.role)}: the amounts are in more than one currency "
            f"({first}; {second}). Convert them to one, or give each its own portfolio and source."
        )
