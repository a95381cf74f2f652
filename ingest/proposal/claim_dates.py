"""The date of each row of a list of claims, and those on which a claim was reported and closed."""

from collections.abc import Sequence

import numpy as np

from ...models.text import quote_value
from ..parsing.captions import dates_in, stated_date
from .columns import Column, depends_on
from .dialogue import LEAVE_OUT, LeftOut, NotUnderstood
from .pieces import Setting
from .rows import Rows
from .stated_dates import day_of
from .times import Time
from .vocabulary import words_of

_EVENTS = {"reported", "closed"}


def _dates_of(texts: Sequence[str]) -> set[str]:
    stated = {day for day in map(stated_date, texts) if day}
    return stated or {day for text in texts for day in dates_in(text)}


def caption_date(rows: Rows, setting: Setting) -> Time | None:
    """A date for each table, from its title or a name, that none of its own dates is after."""
    places = {
        "title": [table.titles for table in rows.tables],
        "sheet": [[table.sheet or ""] for table in rows.tables],
        "file": [[table.stem] for table in rows.tables],
        "folder": [[table.folder] for table in rows.tables],
    }
    found: list[Time] = []
    for place, texts in places.items():
        written = list(map(_dates_of, texts))
        if any(len(each) != 1 for each in written):
            continue
        names = [each.pop() for each in written]
        days = [day_of(name, setting.year_end) for name in names]
        column = Column(f"the {place}", names, rows.parts.codes, rows.parts.reading)
        time = Time(column, [day and (day, day) for day in days], {"from": place})
        is_early = isinstance(rows.origin, Time) and rows.origin.first_days > time.last_days
        if None not in days and np.mean(is_early) < 0.01:
            found.append(time)
    return max(found, key=lambda time: len(time.distinct), default=None)


def dates_of_claims(rows: Rows, setting: Setting) -> dict[str, Time]:
    claim = rows.claim
    has_histories = claim is not None and len(claim.values) < len(rows.table)

    def is_fixed(time: Time) -> bool:
        known = time.known
        return claim is None or depends_on(time.column.codes[known], claim.codes[known], share=0.9)

    def event_of(time: Time) -> set[str]:
        tags = time.tags | ({"reported"} if "open" in time.tags else set())
        return set(tags & _EVENTS) if is_fixed(time) else set()

    times = [time for time in rows.times if "underwriting" not in time.tags]
    found = {
        role: max(named, key=lambda time: len(time.distinct))
        for role in sorted(_EVENTS)
        if (named := [t for t in times if role in event_of(t) and "other_time" not in t.tags])
    }
    free = [t for t in times if not event_of(t) and t.known.mean() > 0.9]
    free = [t for t in free if "last" not in words_of(t.column.name).split()]
    if has_histories:
        free = [t for t in free if not is_fixed(t)] or [t for t in free if "diagonal" in t.tags]
    plain = [t for t in free if not t.tags & {"other_time", "origin"}]
    if named := [time for time in free if "diagonal" in time.tags] or plain:
        return found | {"date": _one_of(named, rows, setting)}
    if date := caption_date(rows, setting) or (free[0] if free and has_histories else None):
        return found | {"date": date}
    if "closed" not in found or has_histories:
        raise NotUnderstood("no column, title or name says as at when its amounts are")
    answer = setting.dialogue.ask(
        rows.table.question("date"),
        f"{rows.table.place}: each claim has one row, and no date of payment. When was it paid?",
        {"on_closing": f"on {quote_value(found['closed'].column.name)}", LEAVE_OUT: "not known"},
    )
    if answer == LEAVE_OUT:
        raise LeftOut("its amounts have no dates")
    return found | {"date": found["closed"]}


def _one_of(times: Sequence[Time], rows: Rows, setting: Setting) -> Time:
    """The most exact, unless another would put rows into other years."""
    best = max(times, key=lambda time: len(time.distinct))
    years = best.last_months // 12
    others = [t for t in times if np.mean(t.last_months // 12 != years) > 0.002 and t.months < 12]
    if not others:
        return best
    answer = setting.dialogue.ask(
        rows.table.question("date"),
        f"{rows.table.place}: several columns could date a row, and they put some rows in "
        "different years. Which one does the ledger follow?",
        {time.column.name: f"such as {time.column.values[0]}" for time in (best, *others)},
    )
    return next(time for time in times if time.column.name == answer)
