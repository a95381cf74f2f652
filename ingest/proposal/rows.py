"""The rows of a table that hold data, with the columns that name their origin and their claim."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...models.arrays import Mask
from ...models.text import first_few, quote_value
from ..parsing.captions import dates_in
from ..parsing.dates import origin_number
from ..parsing.labels import PRIOR, is_total
from .columns import Column, depends_on
from .dialogue import LEAVE_OUT, NotUnderstood
from .pieces import Setting
from .tables import Table
from .times import Time, choose_origin, times_of
from .vocabulary import meaning_of, words_of


@dataclass
class Rows:
    tables: list[Table]
    table: Table
    """All of them as one, without totals and notes."""
    origin: Time | Column
    """A column if the origins are numbered."""
    times: list[Time]
    """The other columns of dates."""
    claim: Column | None
    parts: Column
    """The number of the table that each row is from."""
    keys: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def time_columns(self) -> list[Column]:
        origin = list(self.origin.parts) if isinstance(self.origin, Time) else [self.origin]
        return [*origin, *(column for time in self.times for column in time.parts)]


def data_rows(
    tables: Sequence[Table], table: Table, sizes: Sequence[int], setting: Setting
) -> Rows:
    """`table` holds all of `tables`, which have `sizes` rows."""
    keys: dict[str, Any] = {}
    notes: list[str] = []
    parts = np.repeat(np.arange(len(sizes)), sizes)
    is_data = np.sum([column.filled for column in table.columns], axis=0) > 1
    captions = np.zeros(len(table), dtype=bool)
    for column in table.columns[:3]:
        if not column.is_numeric or len(column.texts) < 1000:
            captions |= column.where(
                [text[:1].isalpha() and is_total(text) for text in column.texts]
            )
    if table.axis is None:
        table = _filled_down(table, is_data & ~captions, keys)
    origin = _origin(table, setting, {})[0]
    if isinstance(origin, Time) and table.axis and _is_carried(table, origin.column, setting):
        keys["prior_row"] = "origin"
        texts = [dates_in(t)[0] if PRIOR.search(t) else t for t in origin.column.texts]
        own = Column(origin.column.name, texts, origin.column.codes, origin.column.reading)
        table = replace(table, columns=[own if c is origin.column else c for c in table.columns])
        origin = _origin(table, setting, {})[0]
    column = origin.column if isinstance(origin, Time) else origin
    known = (
        origin.known
        if isinstance(origin, Time)
        else column.where([origin_number(t) is not None for t in column.texts])
    )
    if prior := [text for text in column.texts if PRIOR.search(text)]:
        keys["exclude"] = {column.name: prior}
        setting.skipped.append(
            f"{table.place}, row {quote_value(prior[0])}: it has no ages, so it is in no triangle. "
            "Reserve for those years separately."
        )
    _settle_strays(table, column, ~known & is_data & ~captions & column.filled, keys, setting)
    if not known.all():
        table, parts = table.take(known), parts[known]
    origin, times, claim = _origin(table, setting, keys)
    numbers = Column("", [str(n) for n in range(len(sizes))], parts, column.reading)
    return Rows(list(tables), table, origin, times, claim, numbers, keys, notes)


def _is_carried(table: Table, origin: Column, setting: Setting) -> bool:
    """For a row such as "2019 and prior", which has an origin of its own."""
    prior = [text for text in origin.texts if PRIOR.search(text)]
    if len(prior) != 1 or not re.search(r"\d{4}\W*(&|and|et|und|\+)", prior[0]):
        return False
    answer = setting.dialogue.ask(
        "prior_row",
        f"{table.place}: the row {quote_value(prior[0])} may hold origins of many ages, which "
        "would distort the factors. What is to be done with it?",
        {LEAVE_OUT: "reserve for it separately", "origin": "carry it as the first origin"},
    )
    return answer == "origin"


def _settle_strays(
    table: Table, origin: Column, rows: Mask, keys: dict[str, Any], setting: Setting
) -> None:
    """Rows with words in place of an origin. Those with digits are mistyped, and stop a run."""
    texts = [origin.texts[code] for code in np.unique(origin.codes[rows])]
    texts = [text for text in texts if not PRIOR.search(text) and not re.search(r"\d", text)]
    if texts and table.axis:
        setting.dialogue.ask(
            table.question("other_rows"),
            f"{table.place}: the rows {first_few([*map(quote_value, texts)])} have amounts but no "
            "origin. Can they be left out? If they are lines, lay the pivot table out with a "
            "column for each field.",
            {LEAVE_OUT: "they are parts of the origins' rows, or not data"},
        )
        keys["exclude"] = {origin.name: [*keys.get("exclude", {}).get(origin.name, []), *texts]}


def _origin(
    table: Table, setting: Setting, keys: dict[str, Any]
) -> tuple[Time | Column, list[Time], Column | None]:
    """The origin, the other dates, and the claim number."""
    labels = replace(table, columns=table.columns[:-1], axis=None) if table.axis else table
    times = times_of(labels, setting.year_end, setting.dialogue, keys)
    claim = None if table.axis else _claim_column(table, times)
    header = table.columns[-2] if table.axis else None
    choices = [time for time in times if time.column is not header]
    numbered = next(
        (
            c
            for c in labels.columns
            if c is not header
            and _is_numbered(c, bool(table.axis) or (table.origin == 0 and c is table.columns[0]))
        ),
        None,
    )
    if numbered and not any("origin" in time.tags or table.axis for time in choices):
        return numbered, times, claim
    origin = (
        choices[-1]
        if table.axis and len(choices) == 1
        else choose_origin(table, choices, claim, setting.dialogue)
    )
    if origin is None:
        raise NotUnderstood("it has no column of origins or accident dates")
    return origin, [time for time in times if time is not origin], claim


def _is_numbered(column: Column, in_matrix: bool) -> bool:
    if not (in_matrix or ("origin" in column.tags and not meaning_of(column.name).measure)):
        return False
    numbers = sorted({n for n in map(origin_number, column.values[:700]) if n is not None})
    is_whole = len(numbers) >= max(2, len(column.values) - 2)
    return is_whole and numbers[0] <= 1 and numbers[-1] - numbers[0] < 2 * len(numbers)


def _claim_column(table: Table, times: Sequence[Time]) -> Column | None:
    """Named as a claim number, or a code of which each value has one accident date."""
    dated = [time.column for time in times]
    dated += [column for column in table.columns if _is_numbered(column, in_matrix=False)]
    free = [c for c in table.columns if c not in dated and c.filled.mean() > 0.9]

    def has_one_date(column: Column) -> bool:
        return any(depends_on(each, column, share=0.8) for each in dated)

    def is_code(column: Column) -> bool:
        return all(
            re.search(r"\d", t) and not re.fullmatch(r"-?[\d,]*\.\d+(e0)?", t)
            for t in column.sample
        )

    named = [c for c in free if "claim" in c.tags and meaning_of(c.name).measure in (None, "count")]
    named = [
        c
        for c in named
        if has_one_date(c) and "claims" not in words_of(c.name) and (is_code(c) or not c.is_numeric)
    ]
    named = [
        c
        for c in named
        if words_of(c.name) not in ("loss", "claim", "id")
        or not c.is_numeric
        or (any(not time.names_periods for time in times) and is_code(c))
    ]
    if named:
        return min(named, key=lambda column: (words_of(column.name) == "id", -len(column.values)))
    codes = [
        c
        for c in free
        if not c.is_numeric and is_code(c) and 20 <= len(c.values) < len(table)
        if "identifier" not in c.tags or "policy" not in words_of(c.name)
    ]
    return next(filter(has_one_date, codes), None)


def _filled_down(table: Table, rows: Mask, keys: dict[str, Any]) -> Table:
    """In a pivot table, the leading columns are filled on the first row and where they change."""
    columns = list(table.columns)
    for i, column in enumerate(columns[:-2]):
        filled = column.filled[rows]
        repeats = filled[1:] & filled[:-1] & (np.diff(column.codes[rows]) == 0)
        if not len(filled) or not filled[0] or filled.mean() > 0.75 or repeats.any():
            break
        columns[i] = column.filled_down(rows)
        keys.setdefault("fill_down", []).append(column.name)
    return replace(table, columns=columns)
