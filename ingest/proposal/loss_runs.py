"""Tells loss runs from transactions, and proposes their keys."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.calendar import month_end, month_number
from ..parsing.labels import is_total
from .claim_lists import ClaimList
from .columns import Column, count_distinct, group_codes
from .grid import coarsest_within
from .histories import Histories
from .inquiry import Inquiry
from .measure_sets import Measures
from .measures import choose_measures
from .pieces import Ending, Piece
from .segments import names_amounts, spelled_out
from .sums import Amount, Sum, sums_by
from .times import Time
from .vocabulary import meaning_of, tags_of, words_of

_NEAR_THE_END = 6
"""A loss run this many days before a month's end stands for that end."""
_NAMED = re.compile("valu|eval|as ?of|as at|snapshot|loss run|arrêt|stichtag")


def run_ends(dates: Time) -> list[date] | None:
    """The month end that each date stands for; None if these cannot be the dates of loss runs."""
    days = [last for _, last in dates.distinct]
    if len({month_number(day) for day in days}) < len(days):
        return None
    if all((month_end(month_number(day)) - day).days <= _NEAR_THE_END for day in days):
        return [month_end(month_number(day)) for day in days]
    if all(day.day == 1 for day in days):
        return [day - timedelta(1) for day in days]
    is_named = _NAMED.search(words_of(dates.column.name)) and len(days) * 20 < len(dates.known)
    return days if is_named or isinstance(dates.mapped, dict) else None


class LossRuns:
    """A list of claims with its rows added up by claim and date."""

    def __init__(self, claims: ClaimList) -> None:
        self.claims = claims
        self.runs: Ints = np.unique(claims.days, return_inverse=True)[1]
        self.states = group_codes([claims.claims, self.runs], len(self.runs))
        self.first = np.unique(self.states, return_index=True)[1]
        self.histories = Histories(claims.claims, self.runs, of_claims=True)
        self.vanished: str | None = None
        """What became of the claims that drop out. The first source of the list settles it."""

    def _by_state(self, values: Floats) -> Floats:
        """Each claim's total on a date, on its first row of that date."""
        totals = np.full(len(values), np.nan)
        known = sums_by(self.states, np.isfinite(values) * 1.0) > 0
        totals[self.first] = np.where(known, sums_by(self.states, values), np.nan)
        return totals

    def are_proven(self) -> bool:
        """A loss run lists each open claim at every date, with its amounts to date."""
        claims = self.claims
        amounts = [
            a
            for a in _with_brought_forward(claims.amounts([]))
            if a.measure in ("paid", "incurred", "reported", None) and not a.meaning.is_derived
        ]

        def rank(a: Amount) -> tuple[object, ...]:
            return (
                not a.measure,
                a.meaning.part == "recovery",
                a.meaning.basis == "incremental",
                -a.size,
            )

        main = min(amounts, key=rank, default=None)  # pyright: ignore[reportArgumentType]
        if main and (
            parts := [
                a
                for a in amounts
                if a.meaning.part == main.meaning.part == "indemnity" and a.measure == main.measure
            ]
        ):
            main = replace(main, values=Sum.of(parts).values)
        basis = main and (
            self.histories.basis(self._by_state(main.values)).basis or main.meaning.basis
        )
        # The states are in the order of their claims and dates.
        steps = np.diff(self.runs[self.first])[np.diff(claims.claims[self.first]) == 0]
        if basis == "incremental" or (len(steps) and np.mean(steps > 1) > 0.1):
            return False
        dates = claims.dates["date"]
        words = words_of(" ".join([dates.column.name, *claims.table.context]))
        if basis or isinstance(dates.mapped, dict) or _NAMED.search(words):
            return True
        answer = claims.ask(
            "basis",
            "the claims are listed at period ends, and there are too few to prove their basis. "
            "What are the amounts?",
            {"to_date": "a loss run: each claim as it stood", "movements": "those of the period"},
        )
        return answer == "to_date"

    def measures(self) -> tuple[list[Measures], list[Column]]:
        """Those of each side and cost, and the columns that type the rows."""
        claims = self.claims
        parting = self._parting_columns()
        types = [c for c in parting if names_amounts(c) and _needs_terms(c)]
        for column in parting:
            if totals := [text for text in column.values if is_total(text)]:
                claims.exclude(column, totals)
        if added := [c.name for c in (*parting, *claims.segments.added) if c not in types]:
            claims.keys["add_over"] = added
        amounts = [
            replace(a, values=self._by_state(a.values))
            for a in _with_brought_forward(claims.amounts(types))
        ]
        inquiry = Inquiry(claims.table, self.histories, claims.setting, [], "cumulative")
        return choose_measures(inquiry, amounts), types

    def _parting_columns(self) -> list[Column]:
        """Those that tell a claim's rows of one date apart, such as the claimant."""
        found: list[Column] = []
        while (count := count_distinct(self.states, *found)) < len(self.states):
            gains = {c: count_distinct(self.states, *found, c) for c in self.claims.labels}
            best = max(gains, key=lambda c: (gains[c], -len(c.values)), default=None)
            if best is None or gains[best] == count:
                break
            found.append(best)
        return found

    def finish(self, piece: Piece, sums: dict[str, Sum]) -> None:
        claims, dates = self.claims, self.claims.dates["date"]
        ends = run_ends(dates) or []
        piece.keys["kind"] = "snapshots"
        piece.keys["columns"] |= {role: each.mapped for role, each in sums.items()}
        if ends[0] < dates.distinct[0][1]:
            piece.keys["dated_by"] = "day_after"
        if "closed" not in claims.dates:
            piece.keys |= _closed_status(claims.labels)
        self.vanished = self.vanished or self._vanished(sums)
        if self.vanished == "reverse":
            piece.keys["vanished"] = "reverse"
        months = [month_number(day) for day in ends]
        gaps = np.diff(months[:-1] if len(months) > 2 else months).tolist()
        is_long = months[-1] - months[0] >= 36
        piece.development_months = 12 if is_long or not gaps else coarsest_within(12, *gaps)
        doubt = f"{piece.place}: the last loss run is dated {ends[-1]}, which ends no month."
        reason = {ends[-1]: "the last loss run is as at that date"}
        piece.ending = Ending(reason, "" if ends[-1] == month_end(months[-1]) else doubt)

    def _vanished(self, sums: dict[str, Sum]) -> str:
        """Closed claims may be purged. Open ones that drop out take their development with them."""
        case = sums["case"].values if "case" in sums else None
        if case is None and {"paid", "incurred"} <= sums.keys():
            case = sums["incurred"].values - sums["paid"].values
        if case is None:
            return "keep"
        first, claims = self.first, self.claims
        was_open = (np.nan_to_num(case[first]) > 1) & (self.runs[first] < self.runs.max())
        is_last = np.diff(claims.claims[first], append=-1) != 0
        lost = was_open & is_last
        if not lost.any():
            return "keep"
        return claims.ask(
            "vanished",
            f"{lost.sum():,} claims drop out of the loss runs while they are open, with case "
            f"reserves of {case[first][lost].sum():,.0f}. If the runs list only open claims or "
            "recent years, their later payments are missing, and fuller runs are needed. "
            "Otherwise, what became of them?",
            {
                "keep": "they closed with no further payment",
                "reverse": "they were renumbered or moved, so their payments leave too",
            },
        )


def _with_brought_forward(amounts: Sequence[Amount]) -> list[Amount]:
    """A bordereau gives paid to date as "previously paid" and "paid this month"."""
    paid = [amount for amount in amounts if amount.measure == "paid"]
    earlier = [a for a in paid if re.search(r"previous|prior|brought", words_of(a.name))]
    now = [a for a in paid if a.meaning.basis == "incremental" and a not in earlier]
    if not (earlier and now) or len(earlier + now) < len(
        [a for a in paid if a.meaning.part != "recovery"]
    ):
        return list(amounts)
    changes = {"basis": None, "is_derived": False}
    return [
        a.means(**changes, part=a.meaning.part or "indemnity") if a in earlier + now else a
        for a in amounts
    ]


def _needs_terms(column: Column) -> bool:
    """Rows of indemnity and of expenses are simply added. Other kinds of row are not."""
    meanings = [meaning_of(text) for text in spelled_out(column).values()]
    return any(m.measure or m.side or m.part == "recovery" or m.is_derived for m in meanings)


def _closed_status(labels: Sequence[Column]) -> dict[str, object]:
    for column in labels:
        texts = column.values if re.search("stat|[ée]tat", words_of(column.name)) else ()
        if closed := [t for t in texts if "closed" in tags_of(t) or t in ("C", "CL")]:
            return {"closed_when": {column.name: closed}}
    return {}
