"""Proves each column's format on all of its values.

The reading that fits the most rows wins, and the rows that it does not fit are unreadable. Where
several fit and disagree, the file's other columns decide, then the source's other files. Failing
that the user must say.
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
from .column_profile import Survey
from .dates import DAY_FIRST, MONTH_FIRST, YEAR_FIRST, DateReader, whole_number

_NULLS = ("na", "nan", "nat", "null", "none", "\\n")


@dataclass
class Column:
    survey: Survey
    role: str
    blanks: set[str]
    readings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each reading still possible, the value of every key that it can read."""

    @property
    def reading(self) -> str:
        return next(iter(self.readings))

    @property
    def values(self) -> dict[str, Any]:
        return self.readings[self.reading]

    @property
    def is_readable(self) -> bool:
        return self.survey.counts[self.role].keys() <= self.blanks | self.values.keys()

    @property
    def disputed(self) -> list[str]:
        """The keys on which the possible readings disagree."""

        def meanings(key: str) -> set[object]:
            found = (values.get(key) for values in self.readings.values())
            return {getattr(value, "meaning", value) for value in found}

        counts = self.survey.counts[self.role]
        rivals = len(self.readings) > 1
        return [key for key, rows in counts.items() if rivals and rows and len(meanings(key)) > 1]

    def narrow(self, names: set[str]) -> None:
        if names & set(self.readings):
            self.readings = {name: v for name, v in self.readings.items() if name in names}


def prove_formats(
    database: Database, config: Config, surveys: list[Survey]
) -> tuple[list[dict[str, Column]], list[str]]:
    """Each extract's columns by role, and what had to be assumed."""
    source = surveys[0].source
    reader = DateReader(config.calendar, config.valuation_date, source.date_format)
    dates = {name: cache(partial(reader.read, way)) for name, way in reader.readings.items()}
    files: list[dict[str, Column]] = []
    for survey in surveys:
        files.append({})
        for role, index in survey.columns.items():
            if role in DATES:
                files[-1][role] = column = _fit(survey, role, dates)
                if source.date_format:
                    column.narrow({column.reading})
                _doubt_year_first(column, config)
            elif role in STEPS:
                files[-1][role] = _fit(survey, role, {"whole": whole_number})
            elif role in AMOUNTS:
                marks = "." if index in survey.extract.numeric else source.decimal or ".,"
                ways = {mark: partial(read_shape, mark=mark) for mark in marks}
                files[-1][role] = _fit(survey, role, ways)
    columns = [column for file in files for column in file.values()]
    witnesses = [
        column
        for column in columns
        if len(column.readings) == 1
        and column.survey.columns[column.role] not in column.survey.extract.numeric
    ]
    assumed = []
    for column in columns:
        for jury in ([w for w in witnesses if w.survey is column.survey], witnesses):
            if column.disputed:
                column.narrow({witness.reading for witness in jury})
        if column.disputed:
            assumed += _settle(database, column)
        if column.role in AMOUNTS:
            _check_currency(database, column)
    return files, assumed


def _is_blank(key: str, role: str, survey: Survey) -> bool:
    text = key.strip().lower()
    if role in ("reported", "closed"):
        return text in (*_NULLS, "n/a", "infinity") or not text.strip("0-/.: ")
    # An unknown cell is ordinary. An unknown payment would count as zero, so it is a fault.
    return not text or (text in _NULLS and role in AMOUNTS and not survey.source.of_claims)


def _fit(survey: Survey, role: str, readings: Mapping[str, Callable[[str], Any]]) -> Column:
    counts = survey.counts[role]
    column = Column(survey, role, {key for key in counts if _is_blank(key, role, survey)})
    if role in survey.presumed:
        column.blanks.add("")
    keys = [key for key in counts if key not in column.blanks]
    found = {
        name: {key: value for key in keys if (value := read(key)) is not None}
        for name, read in readings.items()
    }
    fitted = {name: sum(counts[key] for key in values) for name, values in found.items()}
    column.readings = {n: found[n] for n in found if fitted[n] == max(fitted.values())}
    return column


def _doubt_year_first(column: Column, config: Config) -> None:
    """31/12/20 is not 20 December 2031 when another reading keeps more dates in the past."""
    future = {
        name: sum(first > config.valuation_date for first, _ in values.values())
        for name, values in column.readings.items()
    }
    if future.get(YEAR_FIRST, 0) > min(future.values()):
        del column.readings[YEAR_FIRST]


def _settle(database: Database, column: Column) -> list[str]:
    survey, disputed = column.survey, column.disputed
    place = survey.place(column.role)
    is_amount = column.role in AMOUNTS
    unread = any(key not in values for key in disputed for values in column.readings.values())
    if is_amount and (survey.extract.delimiter == "," or unread):
        # Programs that write decimal commas part their columns with something else.
        column.narrow({"."})
        if unread or not any("," in key for key in disputed):
            return []
        example = survey.example(database, column.role, [k for k in disputed if "," in k])
        return [f'{place}: commas are read as thousands ({example}); confirm with decimal = "."']
    example = survey.example(database, column.role, disputed)
    if is_amount:
        raise InputError(
            f"{place}: every amount fits both a decimal point and a decimal comma ({example}). "
            'Set decimal = "." or "," on this source.'
        )
    gap = found[0] if (found := re.search(r"[-/.]", disputed[0])) else ""
    year = "%Y" if re.search(r"\d{4}", disputed[0]) else "%y"
    patterns = {
        DAY_FIRST: ("%d", "%m", year),
        MONTH_FIRST: ("%m", "%d", year),
        YEAR_FIRST: (year, "%m", "%d"),
    }
    choices = [f'"{gap.join(patterns[name])}"' for name in column.readings if name in patterns]
    fit = "some dates fit each of" if unread else "every date fits both"
    raise InputError(
        f"{place}: {fit} {' and '.join(column.readings)} ({example}). "
        f"Set date_format = {' or '.join(choices) or 'the format'} on this source."
    )


def _check_currency(database: Database, column: Column) -> None:
    counts = column.survey.counts[column.role]
    signs = {s.currency: key for key, s in column.values.items() if s.currency and counts[key]}
    if len(signs) > 1:
        first, second = (
            column.survey.example(database, column.role, [signs[sign]])
            for sign in sorted(signs)[:2]
        )
        raise InputError(
            f"{column.survey.place(column.role)}: the amounts are in more than one currency "
            f"({first}; {second}). Convert them to one, or give each its own portfolio and source."
        )
