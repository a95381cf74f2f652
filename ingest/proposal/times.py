"""Which columns place a row in time, and under which format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...config.sources import VOLUMES
from ...models.arrays import Ints, Mask
from ...models.calendar import month_end, month_number
from ...models.text import quote_value
from ..parsing.dates import DAY_FIRST, FINANCIAL_YEAR, MONTH_FIRST, Span, is_iso_day, is_two_years
from ..parsing.steps import unit_named_in
from .columns import Column, depends_on
from .dialogue import Dialogue
from .tables import Table
from .vocabulary import meaning_of, origin_bases_in, words_of

ANY_YEAR_END = 6
"""Puts years such as 2019/20 in order until their real end is known."""


@dataclass(eq=False)
class Time:
    """A column of dates or periods."""

    column: Column
    spans: list[Span | None]
    """For each of the column's texts."""
    mapped: Any
    """What the configuration writes for it."""
    parts: tuple[Column, ...] = ()
    """The columns of the table that it is read from."""

    def _by_row(self, value: Any) -> Ints:
        return np.array([value(*span) if span else -1 for span in self.spans])[self.column.codes]

    @cached_property
    def known(self) -> Mask:
        return self.column.where(self.spans)

    @cached_property
    def first_days(self) -> Ints:
        return self._by_row(lambda first, _: first.toordinal())

    @cached_property
    def last_days(self) -> Ints:
        return self._by_row(lambda _, last: last.toordinal())

    @cached_property
    def first_months(self) -> Ints:
        return self._by_row(lambda first, _: month_number(first))

    @cached_property
    def last_months(self) -> Ints:
        return self._by_row(lambda _, last: month_number(last))

    @cached_property
    def distinct(self) -> list[Span]:
        return sorted(set(filter(None, self.spans)))

    @property
    def months(self) -> int:
        """The length of its periods; 0 for days."""
        first, last = self.distinct[0]
        return 0 if first == last else month_number(last) - month_number(first) + 1

    @property
    def on_first_days(self) -> bool:
        return all(first.day == 1 for first, _ in self.distinct)

    @property
    def on_last_days(self) -> bool:
        return all(last == month_end(month_number(last)) for _, last in self.distinct)

    @property
    def names_periods(self) -> bool:
        return self.on_first_days or self.on_last_days

    @property
    def is_financial(self) -> bool:
        """Whether its labels are of financial years, and so need the year's end."""
        texts = [text for text, span in zip(self.column.texts, self.spans, strict=True) if span]
        named = re.search(r"\b(fy|fiscal|financial|geschäfts\w*)\b", words_of(self.column.name))
        return self.months > 1 and (
            bool(named) or all("fy" in text.lower() or is_two_years(text) for text in texts)
        )

    @property
    def tags(self) -> frozenset[str]:
        return self.column.tags


def times_of(table: Table, year_end: int, dialogue: Dialogue, keys: dict[str, Any]) -> list[Time]:
    """The table's columns of dates. A format that the values do not prove goes into `keys`."""
    across = table.axis.columns if table.axis else ()
    candidates = [
        c
        for i, c in enumerate(table.columns)
        if i not in across and (i == table.origin or _may_be_dates(c))
    ]
    formats = {column: found for column in candidates if (found := _formats(column, year_end))}
    proven = {next(iter(found)) for found in formats.values() if len(found) == 1}
    unsure = [
        column
        for column, found in formats.items()
        if {DAY_FIRST, MONTH_FIRST} <= found.keys() and found[DAY_FIRST] != found[MONTH_FIRST]
    ]
    # 01/01/17 is one day either way round, but a run could still take it for the year 2001.
    short = [
        c
        for c in formats
        if c.sample and re.fullmatch(r"01(\D)01\1\d\d", c.sample[0]) and c not in unsure
    ]
    if short and not proven & {DAY_FIRST, MONTH_FIRST}:
        keys["date_format"] = "%d{0}%m{0}%y".format(short[0].sample[0][2])
    order = next(iter(proven & {DAY_FIRST, MONTH_FIRST}), None)
    if unsure and len(proven & {DAY_FIRST, MONTH_FIRST}) != 1:
        order = _order_of(table, {column: formats[column] for column in unsure}, dialogue, keys)
    times = [
        Time(column, found.get(order or "") or next(iter(found.values())), column.name, (column,))
        for column, found in formats.items()
    ]
    return [_with_its_part(time, table, times, year_end) for time in times]


def _formats(column: Column, year_end: int) -> dict[str, list[Span | None]]:
    years = [text for text in column.sample if re.search(r"\d", text)]
    if years and sum(map(is_two_years, years)) > max(1, len(years) - 2):
        found = column.spans(year_end if year_end < 12 else ANY_YEAR_END)
        return {name: spans for name, spans in found.items() if name == FINANCIAL_YEAR}
    return column.spans(year_end)


def _may_be_dates(column: Column) -> bool:
    """An amount of 2,019 or a claim numbered 202001 must not be taken for a period."""
    if not column.is_numeric or column.tags & {"time", "underwriting"}:
        return bool(column.values) and not (column.is_numeric and _names_an_amount(column))
    return not (meaning_of(column.name).measure or column.tags & {"claim", "identifier"})


def _names_an_amount(column: Column) -> bool:
    """As "Paid to date" and "Paid in year" do."""
    meaning = meaning_of(column.name)
    return bool(meaning.measure and meaning.basis) or "to date" in words_of(column.name)


def _order_of(
    table: Table,
    unsure: dict[Column, dict[str, list[Span | None]]],
    dialogue: Dialogue,
    keys: dict[str, Any],
) -> str:
    """01/04/2020 among 01/07/2020 and 01/10/2020 starts a quarter: it is not 4 January."""
    column = next(iter(unsure))
    example = next(t for t in column.values if re.match(r"\d", t) and not is_iso_day(t))
    gap = found[0] if (found := re.search(r"[-/. ]", example)) else ""
    year = "%Y" if re.search(r"\d{4}", example) else "%y"
    patterns = {DAY_FIRST: f"%d{gap}%m{gap}{year}", MONTH_FIRST: f"%m{gap}%d{gap}{year}"}
    starts = [
        order
        for order in patterns
        if all(span[0].day == 1 for each in unsure.values() for span in each[order] if span)
    ]
    if len(starts) == 1 and len(column.values) > 2:
        order = starts[0]
    else:
        answer = dialogue.ask(
            table.question("date_format"),
            f"{table.place}, column {quote_value(column.name)}: every date fits both day/month "
            f"and month/day ({example}). Which date_format is it?",
            {"day_first": patterns[DAY_FIRST], "month_first": patterns[MONTH_FIRST]},
        )
        order = DAY_FIRST if answer == "day_first" else MONTH_FIRST
    keys["date_format"] = patterns[order]
    return order


def _with_its_part(year: Time, table: Table, times: Sequence[Time], year_end: int) -> Time:
    """A year joins the quarter or month that stands beside it under the same name."""
    if year.months != 12:
        return year
    kinds = {"origin", "underwriting", "diagonal", "reported", "closed"}
    for column in table.columns:
        unit = unit_named_in(column.name)
        if (
            unit not in (1, 3)
            or column.tags & kinds != year.tags & kinds
            or "age" in words_of(column.name).split()
        ):
            continue
        if any(column is time.column for time in times) or not 1 < len(column.values) <= 12 // unit:
            continue
        pairs = np.stack([year.column.codes, column.codes], axis=1)
        distinct, codes = np.unique(pairs, axis=0, return_inverse=True)
        form = "{}-{}" if unit == 1 else "{}Q{}" if year_end == 12 else "FY{}Q{}"
        texts = [
            form.format(year.column.texts[a].lstrip("FYfy "), column.texts[b].strip("Qq "))
            for a, b in distinct
        ]
        joined = Column(year.column.name, texts, codes.ravel(), column.reading)
        spans = next(iter(joined.spans(year_end).values()), None)
        if spans and joined.where(spans).sum() == year.known.sum():
            mapped = {"year": year.column.name, "month" if unit == 1 else "quarter": column.name}
            return Time(joined, spans, mapped, (year.column, column))
    return year


def choose_origin(
    table: Table, times: Sequence[Time], claim: Column | None, dialogue: Dialogue
) -> Time | None:
    """Named as an accident date, and the same on all of a claim's rows; or else the earliest."""
    usable = [
        time
        for time in times
        if "other_time" not in time.tags or "underwriting" in time.tags
        if time.known.mean() > 0.5 and (claim is None or depends_on(time.column, claim, share=0.8))
    ]

    def precedes(time: Time, others: Sequence[Time]) -> bool:
        later = (each for each in others if each is not time and "underwriting" not in each.tags)
        # An origin may be named by its last day.
        first = time.first_days - (365 if time.on_last_days and "origin" in time.tags else 0)
        return all(np.mean((first > each.last_days) & each.known) < 0.2 for each in later)

    earliest = [time for time in usable if precedes(time, usable)]
    events = [time for time in times if time.tags & {"diagonal", "reported", "closed"}]
    named = [t for t in usable if "origin" in t.tags and not t.tags & {"reported", "closed"}]
    named = [time for time in named if precedes(time, events)]
    named = [t for t in named if "diagonal" not in t.tags] or named
    named = named or [time for time in usable if "underwriting" in time.tags]
    if not named and claim is None:
        named = [time for time in earliest if origin_bases_in(time.column.name) == ["report"]]
    if named:
        return max(named, key=lambda time: len(time.distinct))
    unnamed = [t for t in earliest if not t.tags & {"diagonal", "reported", "closed"}]
    if unnamed and (len(usable) <= 2 or claim is None):
        return max(unnamed, key=lambda time: len(time.distinct))
    if not usable or (claim is None and len(times) == 1):
        # Premium is earned by calendar period, which is that of the accidents.
        has_volume = any(meaning_of(column.name).measure in VOLUMES for column in table.columns)
        return usable[0] if usable and has_volume else None
    options = {
        time.column.name: f"such as {time.column.values[0]}" for time in (*earliest, *usable)
    }
    answer = dialogue.ask(
        table.question("origin"),
        f"{table.place}: no column is named as an accident date or an origin. Which one is it?",
        options,
    )
    return next(time for time in usable if time.column.name == answer)
