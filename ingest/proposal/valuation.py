"""The valuation date of all the proposed sources together."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from ...models.calendar import month_end, month_number
from .dialogue import Dialogue
from .pieces import Piece
from .stated_dates import as_at, month_end_in

_RECENT_DAYS = 30
"""The usual gap between transactions is taken from this many of the last dates."""
_QUIET_GAPS = 5
"""No transaction for this many usual gaps shows that the extract has ended."""


def _as_date(text: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(text)
    return None


def ask_valuation_date(dialogue: Dialogue, cause: str, options: Mapping[date, str]) -> date:
    answer = dialogue.ask(
        "valuation_date",
        f"{cause} What is the valuation date? Any date can be given, as 2024-12-31.",
        {str(day): reason for day, reason in options.items()},
        accepts=_as_date,
    )
    return date.fromisoformat(answer)


def valuation_date(pieces: Sequence[Piece], dialogue: Dialogue, year_end: int) -> tuple[date, str]:
    """The date, and the reason for it."""
    endings = {piece: piece.ending for piece in pieces if piece.ending}
    proven = {each.day: piece for piece, each in endings.items() if not each.doubt}
    if proven:
        latest = max(proven)
        exact = {e.day for e in endings.values() if not (e.doubt or e.may_be_later)}
        proven = {day: piece for day, piece in proven.items() if day == latest or day in exact}
    options = {day: reason for each in endings.values() for day, reason in each.dates.items()}
    doubt = next(
        (
            e.doubt
            for e in endings.values()
            if e.doubt and not (e.dates.keys() & proven or (e.may_be_later and proven))
        ),
        "",
    )
    if len(proven) > 1:
        (early, first), *_, (late, last) = sorted(proven.items(), key=lambda item: item[0])
        doubt = f"{first.place} ends at {early}, and {last.place} at {late}."
        options = {early: "later cells are left out", late: f"{first.place} is out of date"}
    elif proven and not doubt:
        options = {day: options[day] for day in proven}
    if moving := [piece for piece in pieces if piece.days is not None]:
        own, cause = _end_of_transactions(moving, year_end)
        if not options:
            options, doubt = own, cause
        elif not own.keys() & options.keys() and not doubt:
            first, other = next(iter(own)), next(iter(options))
            doubt = f"The transactions end near {first}, and the other tables at {other}."
            options |= own
    if doubt or "valuation_date" in dialogue.answers:
        return ask_valuation_date(
            dialogue, doubt, options
        ), "As answered." if "valuation_date" in dialogue.answers else "See the question above."
    day, reason = next(iter(options.items()))
    return day, f"{reason[0].upper()}{reason[1:]}."


def _end_of_transactions(pieces: Sequence[Piece], year_end: int) -> tuple[dict[date, str], str]:
    """The dates at which they could end, and the doubt if there is one."""
    days = np.unique(np.concatenate([piece.days for piece in pieces if piece.days is not None]))
    past = days[days <= date.today().toordinal()]
    days = (past if len(past) else days)[-_RECENT_DAYS:]
    last = date.fromordinal(int(days[-1]))
    gap = float(np.diff(days).mean()) if len(days) > 1 else 365.0
    quiet = max(_QUIET_GAPS * gap, 7)
    tables = [table for piece in pieces for table in piece.tables]
    stated = sorted(day for day in map(as_at, tables) if day)
    if stated and (stated[-1] - last).days <= max(4 * quiet, 45):
        return {stated[-1]: "the files say that they are as at that date"}, ""
    named = [day for day in map(month_end_in, tables) if day]
    if named and 0 <= (max(named) - last).days <= max(4 * quiet, 45):
        return {max(named): f"it is in the files' names, and the last transaction is on {last}"}, ""
    month = month_number(last)
    ends = {n: month_end(month + (year_end - 1 - month) % n) for n in (12, 3, 1)}
    reason = f"the last transaction is on {last}"
    fitting = [end for end in dict.fromkeys(ends.values()) if (end - last).days <= quiet]
    is_stray = len(days) > 10 and days[-1] - days[-2] > max(
        60, 10 * float(np.median(np.diff(days)))
    )
    if len(fitting) == 1 and fitting[0] <= date.today() and not is_stray and not stated:
        return {fitting[0]: reason}, ""
    options = dict.fromkeys(stated[-1:], "as the files say")
    options |= dict.fromkeys(
        (end for end in fitting if end <= date.today()), "a period end soon after it"
    )
    before = (month_end(month - 1 - (month - year_end) % n) for n in (3, 12, 1))
    options |= {day: "later rows are left out" for day in before if day not in options}
    newest = max(key[2] for piece in pieces for cells in piece.cells.values() for key in cells)
    if newest + 12 <= month:
        options[month_end(newest + 11)] = "the last accident year ends; later rows are left out"
    options |= {last: "the last transaction"}
    return (
        options,
        f"The last transaction is on {last}, which does not show where the extract ends.",
    )
