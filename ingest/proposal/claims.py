"""A source for a list of claims: their transactions, or loss runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.calendar import month_end, month_number
from ...models.text import quote_value
from ...models.triangle import Basis
from ..parsing.amounts import CURRENCY_CODES
from ..parsing.captions import dates_in, stated_date
from .amounts import amounts_of, blank_texts, holds_amounts, read_numbers
from .columns import Column, count_distinct, depends_on
from .dialogue import LEAVE_OUT, LeftOut, NotUnderstood
from .grid import coarsest_within, need_year_end
from .histories import Histories
from .inquiry import Inquiry
from .measures import choose_measures
from .movements import classify, type_columns
from .pieces import Ending, Piece, Setting
from .rows import Rows
from .segments import (
    Segments,
    is_currency,
    is_label,
    name_blanks,
    named_segments,
    names_amounts,
    part_currencies,
)
from .stated_dates import day_of
from .sums import Amount, Sum
from .times import Time
from .vocabulary import meaning_of, tags_of, words_of

_NEAR_THE_END = 6
"""A loss run this many days before a month's end stands for that end."""


def caption_date(rows: Rows, setting: Setting) -> Time | None:
    """A date for each table, from its title or a name, that none of its own dates is after."""
    tables = rows.tables
    places = {
        "title": [
            [d for d in map(stated_date, t.titles) if d]
            or [d for x in t.titles for d in dates_in(x)]
            for t in tables
        ],
        "sheet": [dates_in(table.sheet or "") for table in tables],
        "file": [[d] if (d := stated_date(t.stem)) else dates_in(t.stem) for t in tables],
        "folder": [dates_in(table.folder) for table in tables],
    }
    for place, found in places.items():
        if any(len(set(each)) != 1 for each in found):
            continue
        texts = [each[0] for each in found]
        days = [day_of(text, setting.year_end) for text in texts]
        if None in days or (len(set(days)) < len(days) and len(set(days)) == 1):
            continue
        column = Column(f"the {place}", texts, rows.parts.codes, rows.parts.reading)
        time = Time(column, [day and (day, day) for day in days], {"from": place})
        if (
            not isinstance(rows.origin, Time)
            or np.mean(rows.origin.first_days > time.last_days) < 0.01
        ):
            return time
    return None


def _dates_of_claims(rows: Rows, setting: Setting) -> dict[str, Time]:
    """The date of each row, and those on which its claim was reported and closed."""
    claim, table = rows.claim, rows.table
    has_histories = claim is not None and len(claim.values) < len(table)

    def is_fixed(time: Time) -> bool:
        known = time.known
        return claim is None or depends_on(time.column.codes[known], claim.codes[known], share=0.9)

    others = [
        t
        for t in rows.times
        if not t.tags & {"underwriting"}
        and (
            "origin" not in t.tags or t.tags & {"reported", "closed", "diagonal"} or not is_fixed(t)
        )
    ]
    found: dict[str, Time] = {}
    for role in ("reported", "closed"):
        named = [t for t in others if role in t.tags and is_fixed(t) and "other_time" not in t.tags]
        named += [
            t
            for t in others
            if role == "reported"
            and "open" in words_of(t.column.name)
            and "other_time" not in t.tags
            and is_fixed(t)
        ]
        if named:
            found[role] = max(named, key=lambda time: len(time.distinct))
    rest = [t for t in others if t not in found.values() and t.known.mean() > 0.9]
    rest = [
        t
        for t in rest
        if not (t.tags & {"reported", "closed"} and is_fixed(t))
        and "last" not in words_of(t.column.name)
    ]
    if has_histories:
        rest = [time for time in rest if not is_fixed(time)] or [
            t for t in rest if "diagonal" in t.tags
        ]
    named = (
        [t for t in rest if "diagonal" in t.tags]
        or [t for t in rest if "other_time" not in t.tags]
        or rest[: len(rows.tables) > 1 and has_histories]
    )
    named.sort(key=lambda time: -len(time.distinct))
    differing = [
        t
        for t in named
        if np.mean(t.last_months // 12 != named[0].last_months // 12) > 0.002 and t.months < 12
    ]
    if differing:
        options = {
            time.column.name: f"such as {time.column.values[0]}" for time in (named[0], *differing)
        }
        answer = setting.dialogue.ask(
            table.question("date"),
            f"{table.place}: several columns could date a row, and they put some rows in different "
            "years. Which one does the ledger follow?",
            options,
        )
        named = [time for time in named if time.column.name == answer]
    if named:
        found["date"] = named[0]
    elif caption := caption_date(rows, setting):
        found["date"] = caption
    elif "closed" in found and not has_histories:
        answer = setting.dialogue.ask(
            table.question("date"),
            f"{table.place}: each claim has one row, and no date of payment. When was it paid?",
            {
                "on_closing": f"on {quote_value(found['closed'].column.name)}",
                LEAVE_OUT: "it is not known",
            },
        )
        if answer == LEAVE_OUT:
            raise LeftOut("its amounts have no dates")
        found["date"] = found["closed"]
    else:
        raise NotUnderstood(
            "its amounts have no dates: no column, title or name says as at when they are"
        )
    return found


def _run_ends(dates: Time) -> tuple[list[date], bool] | None:
    """The month end that each date stands for, and whether it is the day after; None if not runs."""
    days = [last for _, last in dates.distinct]
    if len({month_number(day) for day in days}) < len(days):
        return None
    if all((month_end(month_number(day)) - day).days <= _NEAR_THE_END for day in days):
        return [month_end(month_number(day)) for day in days], False
    if all(day.day == 1 for day in days):
        return [day - timedelta(1) for day in days], True
    return (
        (days, False)
        if isinstance(dates.mapped, dict)
        or (len(days) * 20 < len(dates.known) and "valu" in words_of(dates.column.name))
        else None
    )


@dataclass
class _Claims:
    rows: Rows
    setting: Setting
    dates: dict[str, Time]
    segments: Segments
    histories: Histories
    notes: list[str]

    def are_runs(self, amounts: Sequence[Amount]) -> bool:
        """A loss run lists each open claim at every date, with its amounts to date."""
        dates = self.dates["date"]
        if self.rows.claim is None or _run_ends(dates) is None:
            return False
        main = [a for a in amounts if a.meaning.measure in ("paid", "incurred", "reported", None)]
        main.sort(
            key=lambda a: (
                a.meaning.measure is None,
                a.meaning.part == "recovery",
                a.meaning.basis == "incremental",
                -a.size,
            )
        )
        if main:
            evidence = self.histories.basis(main[0].values)
            if (evidence.basis or main[0].meaning.basis) == "incremental":
                return False
        runs = np.unique(dates.last_days, return_inverse=True)[1]
        order = np.lexsort((runs, self.histories.groups))
        steps = np.diff(runs[order])[np.diff(self.histories.groups[order]) == 0]
        if np.mean(steps > 1) > 0.1 if len(steps) else False:
            return False
        is_proven = bool(main) and (
            self.histories.basis(main[0].values).basis or main[0].meaning.basis
        )
        words = words_of(" ".join([dates.column.name, *self.rows.table.context]))
        is_named = isinstance(dates.mapped, dict) or any(
            w in words
            for w in (
                "valu",
                "eval",
                "as of",
                "as at",
                "asof",
                "snapshot",
                "loss run",
                "arrêt",
                "stichtag",
            )
        )
        if is_proven or is_named:
            return True
        return "to_date" == self.setting.dialogue.ask(
            self.rows.table.question("basis"),
            f"{self.rows.table.place}: the claims are listed at period ends, and there are too few "
            "to prove their basis. What are the amounts?",
            {"to_date": "a loss run: each claim as it stood", "movements": "those of the period"},
        )


def claim_piece(rows: Rows, setting: Setting) -> Piece:
    table, claim, origin = rows.table, rows.claim, rows.origin
    if not isinstance(origin, Time):
        raise NotUnderstood("its claims have numbered origins, and no accident dates")
    if origin.is_financial:
        need_year_end(table, setting, origin.column.values[0])
    keys, notes, dialogue = dict(rows.keys), list(rows.notes), setting.dialogue
    dates = _dates_of_claims(rows, setting)
    free = [c for c in table.columns if c not in rows.time_columns and c is not claim]
    labels = [column for column in free if is_label(column)]
    numeric = [c for c in free if c not in labels and holds_amounts(c) and not _is_a_detail(c)]
    if not numeric:
        raise LeftOut("it holds no amounts")
    numbers = read_numbers(table, numeric, dialogue, keys)
    segments = named_segments([c for c in labels if not names_amounts(c)], len(table), claim)
    groups = segments.codes(claim or np.arange(len(table)))
    days = dates["date"].last_days
    backwards = np.sign(np.diff(days)[np.diff(groups) == 0]).sum() < 0
    within = np.arange(len(table))[:: -1 if backwards else 1]
    histories = Histories(groups, days * len(table) + within, of_claims=True)
    others = [c for c in labels if c not in segments.columns.values() and not is_currency(c)]
    largest = max(
        numbers, key=lambda c: (bool(c.tags & {"money", "paid"}), np.isfinite(numbers[c]).sum())
    )
    claims = _Claims(rows, setting, dates, segments, histories, notes)
    context = [dates["date"].column.name] if "paid" in dates["date"].tags else []
    repeats = claim is not None and count_distinct(groups, days) < len(table)
    parting = [c for c in others if repeats and count_distinct(groups, days, c) == len(table)]
    if parting and _run_ends(dates["date"]) and not names_amounts(parting[0]):
        claims.histories = Histories(segments.codes(groups, parting[0]), days, of_claims=True)
    types = type_columns(others, numbers[largest], histories)
    if sum(meaning_of(c.name).measure in ("paid", "case", "incurred") for c in numeric) > 1:
        types = [
            c
            for c in types
            if any(meaning_of(t).part == "recovery" or meaning_of(t).side for t in c.values)
        ]
    amounts = amounts_of(table, numbers, types, context)
    amounts = [a for a in amounts if a.meaning.measure not in ("premium", "exposure")]
    are_runs = claims.are_runs(amounts)
    if are_runs and types:
        claims.histories = Histories(groups, days, of_claims=True)
    if not are_runs:
        claims.histories = histories
        amounts = classify(table, amounts, histories, dialogue, notes)
    elif types:
        amounts = [_by_run(a, groups, days) for a in amounts]
    usual: Basis = "cumulative" if are_runs else "incremental"
    inquiry = Inquiry(table, claims.histories, dialogue, notes, usual)
    sums, side = choose_measures(inquiry, amounts)
    if not sums:
        raise LeftOut("it holds no paid, case or incurred amounts")
    chosen = [a.column for each in sums.values() for a, _ in each.terms]
    if any("converted" in tags_of(name) or _names_a_currency(name) for name in chosen):
        segments.currency = None
    part_currencies(segments, notes)
    name_blanks(segments)
    if blanks := blank_texts([c for c in numeric if c.name in chosen]):
        keys["missing"] = blanks
    for column in types:
        used = {a.where[column.name] for each in sums.values() for a, _ in each.terms}
        if unused := [text for text in column.texts if text not in used]:
            keys["exclude"] = keys.get("exclude", {}) | {column.name: unused}
    columns: dict[str, Any] = segments.mapped() | ({"claim": claim.name} if claim else {})
    columns |= {"origin": origin.mapped} | {
        r: dates[r].mapped for r in ("date", "reported", "closed") if r in dates
    }
    piece = Piece(
        rows.tables,
        {"kind": "", **keys, **segments.keys, "columns": columns},
        notes,
        side=side,
        currencies=segments.currencies(),
    )
    piece.origin_months = origin.months if origin.months > 1 else None
    if are_runs:
        piece.keys |= {} if "closed" in dates else _closed_status(labels)
        _as_loss_runs(
            piece,
            sums,
            dates["date"],
            [c for c in (*parting[:1], *segments.added) if c not in types],
        )
    else:
        _as_transactions(piece, sums, dates, claim)
    starts = origin.first_months - (origin.first_months - setting.year_end) % 12
    for role, each in sums.items():
        piece.cells[role] = _totals(segments, starts, claims.histories, each)
    return piece


def _closed_status(labels: Sequence[Column]) -> dict[str, Any]:
    for column in labels:
        texts = column.values if re.search("stat|[ée]tat", words_of(column.name)) else ()
        if closed := [t for t in texts if "closed" in tags_of(t) or t in ("C", "CL")]:
            return {"closed_when": {column.name: closed}}
    return {}


def _is_a_detail(column: Column) -> bool:
    """Such as a claimant's age, or the days until a claim was reported."""
    meaning = meaning_of(column.name)
    is_time = column.tags & {"step", "time"} and meaning.measure in (
        None,
        "reported",
        "closed_count",
    )
    return bool(is_time) and not (
        meaning.basis or meaning.part or "amount" in words_of(column.name)
    )


def _names_a_currency(name: str) -> bool:
    return any(re.fullmatch(CURRENCY_CODES, word.upper()) for word in words_of(name).split())


def _by_run(amount: Amount, groups: Ints, days: Ints) -> Amount:
    """Puts the amount of each type on the first row of its claim and date."""
    cells = np.unique(groups * (days.max() + 1) + days, return_index=True, return_inverse=True)
    values = np.full(len(days), np.nan)
    values[cells[1]] = np.bincount(cells[2], np.nan_to_num(amount.values))
    return Amount(amount.column, values, amount.meaning, amount.where)


def _as_loss_runs(piece: Piece, sums: dict[str, Sum], dates: Time, added: list[Column]) -> None:
    ends, is_day_after = _run_ends(dates) or ([], False)
    piece.keys["kind"] = "snapshots"
    piece.keys["columns"] |= {role: each.mapped for role, each in sums.items()}
    piece.keys |= {"dated_by": "day_after"} if is_day_after else {}
    piece.keys |= {"add_over": [column.name for column in added]} if added else {}
    piece.ending = Ending({ends[-1]: "the last loss run is as at that date"})
    months = [month_number(day) for day in ends]
    gaps = np.diff(months[:-1] if len(months) > 2 else months).tolist()
    is_long = months[-1] - months[0] >= 36
    piece.development_months = 12 if is_long or not gaps else coarsest_within(12, *gaps)
    if ends[-1] != month_end(months[-1]):
        doubt = f"{piece.place}: the last loss run is dated {ends[-1]}, which ends no month."
        piece.ending = Ending(piece.ending.dates, doubt)


def _as_transactions(
    piece: Piece, sums: dict[str, Sum], dates: dict[str, Time], claim: Column | None
) -> None:
    piece.keys["kind"] = "transactions"
    bases = {}
    for role, each in sums.items():
        is_change = role == "case" and each.basis == "incremental"
        piece.keys["columns"]["case_change" if is_change else role] = each.mapped
        if role == "incurred" or (role == "paid" and each.basis == "cumulative"):
            bases[role] = each.basis
    piece.keys |= {"basis": bases} if bases else {}
    if claim is None and dates["date"] is dates.get("closed"):
        piece.keys["one_row_per_claim"] = True
    time = dates["date"]
    piece.days = time.last_days[time.known]
    if time.months or (time.on_first_days and len(time.distinct) > 3):
        months = sorted({month_number(last) for _, last in time.distinct})
        length = time.months or coarsest_within(12, *np.diff(months).tolist())
        piece.days, piece.development_months = None, 12
        last = months[-1] + (length - 1 if not time.months else 0)
        piece.ending = Ending({month_end(last): "the last period of the transactions ends then"})


def _totals(
    segments: Segments, starts: Ints, histories: Histories, measure: Sum
) -> dict[Any, float]:
    """The latest amount of each segment and origin year."""
    values: Floats = histories.to_date(measure.values, measure.basis)
    rows = histories.latest(np.where(np.isfinite(values), np.arange(len(values)), np.nan)).astype(
        int
    )
    cells = segments.codes(starts)[rows]
    first = np.unique(cells, return_index=True)[1]
    totals = np.bincount(cells, values[rows])[np.unique(cells)]
    labels = segments.labels(rows[first])
    return {
        (*label, int(starts[k]), 0): float(t)
        for label, k, t in zip(labels, rows[first], totals, strict=True)
    }
