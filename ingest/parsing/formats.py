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

from ...config.columns import base_role
from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import AMOUNTS, DATES, STEPS, Source
from ...models.calendar import month_number
from ..database import Database
from .amounts import read_shape
from .column_profile import ColumnProfile
from .dates import (
    DAY_FIRST,
    FINANCIAL_YEAR,
    MONTH_FIRST,
    YEAR_FIRST,
    DateReader,
    is_iso_day,
    is_two_years,
    months_from,
)
from .labels import PRIOR
from .periods import named_by_their_ends, numbered_origins, redated
from .steps import cell_step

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
    def is_amount(self) -> bool:
        return base_role(self.role) in AMOUNTS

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
    readers = cache(partial(_date_formats, config, source))
    files: list[dict[str, SourceColumn]] = []
    for profile in profiles:
        files.append({})
        dates = readers(profile.extract.typed_dates, profile.extract.counts_from_1904)
        for role, index in profile.columns.items():
            if role in DATES:
                files[-1][role] = column = _best_formats(profile, role, dates)
                _prefer_financial_years(database, config, column, dates)
                if source.date_format:
                    column.narrow({column.format})
                _rule_out_year_first(column, config)
                _refuse_swapped_dates(database, column)
            elif role in STEPS:
                files[-1][role] = _best_formats(
                    profile, role, {"whole": partial(cell_step, role=role)}
                )
            elif base_role(role) in AMOUNTS:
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
        if column.is_amount:
            _check_currency(database, column)
    return files, assumed + _name_periods(config, source, files)


def _date_formats(
    config: Config, source: Source, typed: bool, counts_from_1904: bool
) -> dict[str, Callable[[str], Any]]:
    reader = DateReader(
        config.calendar, config.valuation_date, source.date_format, typed, counts_from_1904
    )
    return {name: cache(partial(reader.read, way)) for name, way in reader.formats.items()}


def _prefer_financial_years(
    database: Database, config: Config, column: SourceColumn, dates: Mapping[str, Any]
) -> None:
    """2007/08 beside 2008/09 is not August 2007 beside September 2008."""
    profile = column.profile
    keys = [key for key, rows in profile.counts[column.role].items() if rows]
    years = [key for key in keys if is_two_years(key)]
    if (
        len(years) < 2
        or any(key not in years for key in column.values)
        or FINANCIAL_YEAR not in dates
    ):
        return
    if config.calendar.year_end == 12:
        raise InputError(
            f"{profile.place(column.role)} ({profile.example(database, column.role, years)}): "
            "these are financial years, and the calendar's year ends in December. Set year_end "
            "under [calendar] to the month in which they end, such as year_end = 6."
        )
    column.formats = {FINANCIAL_YEAR: {key: dates[FINANCIAL_YEAR](key) for key in years}}


def _refuse_swapped_dates(database: Database, column: SourceColumn) -> None:
    """A spreadsheet of another country converts 07/08 the wrong way round, and leaves 20/11."""
    profile = column.profile
    typed = [first for key, (first, _) in column.values.items() if is_iso_day(key)]
    texts = {key: first for key, (first, _) in column.values.items() if not is_iso_day(key)}
    if column.format not in (DAY_FIRST, MONTH_FIRST) or min(len(typed), len(texts)) < 2:
        return
    if all(day.day <= 12 for day in typed) and all(day.day > 12 for day in texts.values()):
        raise InputError(
            f"{profile.place(column.role)}: the dates after the 12th of a month are text "
            f"({profile.example(database, column.role, list(texts))}) and all others are real "
            "dates, so a spreadsheet has probably swapped their days and months. Use the file "
            "that it was opened from."
        )


def _name_periods(
    config: Config, source: Source, files: list[dict[str, SourceColumn]]
) -> list[str]:
    """Reads the origins and the dates of all files together as the periods that they stand for."""
    if source.kind == "transactions":
        return []
    origins = [file["origin"] for file in files]
    dates = [file["date"] for file in files if "date" in file]
    assumed = None
    if not any(column.values for column in origins):
        texts = {key for each in origins for key, n in each.profile.counts["origin"].items() if n}
        numbered, assumed = numbered_origins(texts, source, config)
        for column in (*origins, *(each for each in dates if not each.values)) if numbered else ():
            column.formats = {"numbered": numbered}
    elif not source.of_claims:
        spans = {key: span for column in origins for key, span in column.values.items()}
        if (whole := named_by_their_ends(spans, config.calendar)) is not spans:
            for column in origins:
                column.formats = {column.format: {key: whole[key] for key in column.values}}
    dated = [column for column in origins if column.values]
    if source.prior_row and dated:
        length = config.calendar.origin_months
        first = month_number(min(span for each in dated for span in each.values.values())[0])
        for column in dated:
            earlier = filter(PRIOR.search, column.profile.counts["origin"])
            column.values.update(dict.fromkeys(earlier, months_from(first - length, length)))
    for column in dates if source.dated_by != "end" else ():
        column.formats = {column.format: redated(column.values, source, config.calendar)}
    return [assumed] if assumed else []


def _is_blank(key: str, role: str, profile: ColumnProfile) -> bool:
    text = key.strip().lower()
    if role in ("reported", "closed"):
        return text in (*_NULLS, "n/a", "infinity") or not text.strip("0-/.: ")
    # An unknown cell is ordinary. An unknown payment would count as zero, so it is a fault.
    is_amount = base_role(role) in AMOUNTS
    return not text or (text in _NULLS and is_amount and not profile.source.of_claims)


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
    is_amount = column.is_amount
    unread = any(key not in values for key in ambiguous for values in column.formats.values())
    if is_amount and (profile.extract.delimiter == "," or unread):
        # Programs that write decimal commas use another delimiter than a comma.
        column.narrow({"."})
        if unread:
            return []
        if not any("," in key for key in ambiguous):
            example = profile.example(database, column.role, ambiguous)
            return [
                f"{place}: points are read as decimal marks, though each could part thousands "
                f'({example}); confirm with decimal = ".", or set decimal = ","'
            ]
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
