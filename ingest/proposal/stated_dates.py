"""The dates that stand in a table's titles, and in the names of its sheet and file."""

import re
from datetime import date

from ...models.calendar import month_end, month_number
from ..parsing.captions import dates_in, spans_of, stated_date
from ..parsing.dates import month_named
from .tables import Table

_YEAR_END = re.compile(
    r"(?i)(?:years? (?:end(?:s|ed|ing)?"
    r"|(?:runs? )?(?:from )?(?:\d\d? )?(?:\w{3,9} )?to)"
    r"|jahr endet|exercices? clos)\W+(?:(?:on|in|am|le) )?"
    r"(?:\d\d?(?:\w{0,2} |\. ?|/))?([^\W\d_]{3,}|(?<=[./])\d\d?(?!\d))"
)


def day_of(written: str, year_end: int = 12) -> date | None:
    """The last day of a date or period. Of two readings, only a month's end is trusted."""
    days = [last for _, last in spans_of(written, year_end)]
    ends = [day for day in days if is_month_end(day)]
    return days[0] if len(days) == 1 else ends[0] if len(ends) == 1 else None


def is_month_end(day: date) -> bool:
    return day == month_end(month_number(day))


def as_at(table: Table) -> date | None:
    """The one date that follows words such as "as at"."""
    for texts in ([*reversed(table.titles)][:1], table.notices, [table.sheet or "", table.stem]):
        texts = [text for text in texts if not _YEAR_END.search(text) or re.search(r"\d{4}", text)]
        written = [found for found in map(stated_date, texts) if found and len(found) > 4]
        if len(days := {day for day in map(day_of, written) if day}) == 1:
            return days.pop()
    return None


def month_end_in(table: Table) -> date | None:
    """The same, or else a month's end that stands alone in a title or a name."""
    if day := as_at(table):
        return day
    constants = [c.values[0] for c in table.columns if len(c.values) == 1 and "diagonal" in c.tags]
    for text in (*constants, *table.context, *table.notices, table.folder):
        written = [found for found in dates_in(text) if len(found) > 4]
        day = day_of(written[0]) if len(written) == 1 else None
        if day and is_month_end(day) and day.year <= date.today().year:
            return day
    return None


def stated_year_end(table: Table) -> int | None:
    """As in "Years ending 30 June"."""
    texts = (*table.notices, *table.context, *(column.name for column in table.columns))
    names = (name for text in texts for name in _YEAR_END.findall(text))
    months = (int(name) if name.isdigit() else month_named(name) for name in names)
    return next((month for month in months if month and month <= 12), None)
