"""The measures and keys of a list of transactions: its voided rows, its types, its balances."""

from dataclasses import replace

import numpy as np

from ...models.arrays import Floats
from ...models.calendar import month_end, month_number
from ...models.text import quote_value
from .claim_lists import ClaimList
from .columns import Column, count_distinct, depends_on, group_codes
from .dialogue import LEAVE_OUT
from .grid import coarsest_within
from .histories import Histories
from .inquiry import Inquiry
from .measure_sets import Measures
from .measures import choose_measures
from .movements import classify, type_columns
from .pieces import Ending, Piece
from .sums import Sum
from .vocabulary import meaning_of, tags_of


class Transactions:
    def __init__(self, claims: ClaimList) -> None:
        self.claims = claims
        self.histories = claims.histories()

    def measures(self) -> tuple[list[Measures], list[Column]]:
        """Those of each side and cost, and the columns that type the rows."""
        claims = self.claims
        types = type_columns(claims.labels, claims.main, self.histories)
        if (
            sum(meaning_of(c.name).measure in ("paid", "case", "incurred") for c in claims.numbers)
            > 1
        ):
            # The columns name the measures, so a type matters only for a sign or a side.
            types = [c for c in types if any(map(_changes_the_amount, c.values))]
        reversals = self._settle_flags([c for c in claims.labels if c not in types])
        types += reversals
        self._settle_mirrors(types)
        inquiry = Inquiry(claims.table, self.histories, claims.setting, [], "incremental")
        amounts = classify(inquiry, claims.amounts(types), reversals)
        if parts := self._subclaims(
            [a.values for a in amounts if a.measure == "case" or a.meaning.basis == "cumulative"]
        ):
            self.histories = claims.histories(parts)
            inquiry = replace(inquiry, histories=self.histories)
        found = choose_measures(inquiry, amounts)
        if parts and any(each.has_basis("cumulative") for each in found):
            claims.keys["add_over"] = [parts.name]
            claims.notes.append(f"Each {quote_value(parts.name)} of a claim has its own balance.")
        return found, types

    def _settle_flags(self, labels: list[Column]) -> dict[Column, list[str]]:
        """Rows that are marked void or deleted. Returns those that are to be subtracted."""
        reversals = {}
        for column in (each for each in labels if 1 < len(each.texts) <= 12):
            texts = [text for text in column.texts if "void" in tags_of(text)]
            if "flag" in column.tags and len(column.texts) == 2 and not texts:
                texts = [column.texts[int(np.argmin(np.bincount(column.codes)))]]
            rows = column.where([text in texts for text in column.texts])
            values = np.nan_to_num(self.claims.main[rows])
            if values.sum() <= 0.01 * np.abs(values).sum():
                continue  # They undo themselves, or other rows.
            answer = self.claims.ask(
                f"flagged_{''.join(filter(str.isalnum, column.name))}",
                f"in {rows.sum():,} rows, which add up to {values.sum():,.0f}, "
                f"{quote_value(column.name)} is {' or '.join(map(quote_value, texts))}. "
                "Do they count?",
                {LEAVE_OUT: "no, they are void", "subtract": "they undo other rows", "keep": "yes"},
            )
            if answer == LEAVE_OUT:
                self.claims.exclude(column, texts)
            if answer == "subtract":
                reversals[column] = texts
        return reversals

    def _settle_mirrors(self, types: list[Column]) -> None:
        """A column under each of whose values nearly every movement stands again."""
        claims = self.claims
        movements = group_codes([claims.claims, claims.days, *types], len(claims.days))
        count = count_distinct(movements)
        for column in (c for c in claims.labels if c not in types and 1 < len(c.texts) <= 4):
            are_parts = any(meaning_of(text).part for text in column.values)
            if are_parts or count_distinct(movements, column) < 1.6 * count:
                continue
            totals = {
                t: np.nansum(claims.main[column.codes == n]) for n, t in enumerate(column.texts)
            }
            answer = claims.ask(
                "rows",
                f"most movements have a row for each {quote_value(column.name)}, as gross and "
                "ceded amounts would. Which rows are wanted?",
                {
                    t: f"they add up to {totals[t]:,.0f}"
                    for t in sorted(totals, key=lambda t: -totals[t])
                }
                | {"add": "all: they are parts"},
            )
            if answer != "add":
                claims.exclude(column, [text for text in column.texts if text != answer])

    def _subclaims(self, balances: list[Floats]) -> Column | None:
        """The column whose values each have a balance. Without it, the balance would zigzag."""
        if not balances or self.claims.rows.claim is None:
            return None
        values = Sum.add(balances) if _are_apart(balances) else balances[0]
        if self.histories.basis(values, is_balance=True).basis == "incremental":
            return None
        known = np.isfinite(values)
        varying = [
            c
            for c in self.claims.labels
            if not depends_on(c.codes[known], self.claims.claims[known])
        ]

        def travel(histories: Histories) -> tuple[float, float]:
            """How far the balances move in all, and the share that end at zero."""
            return histories.distance(values), float(np.mean(histories.latest(values) == 0))

        whole, settled = travel(self.histories)
        found = {column: travel(self.claims.histories(column)) for column in varying}
        fitting = [
            c
            for c, (far, zero) in found.items()
            if zero >= 0.8 * settled
            and (
                far < 0.98 * whole
                or "subclaim" in c.tags
                or any(meaning_of(t).part for t in c.values)
            )
        ]
        return min(fitting, key=lambda column: found[column][0], default=None)

    def finish(self, piece: Piece, sums: dict[str, Sum]) -> None:
        piece.keys["kind"] = "transactions"
        bases = {}
        for role, each in sums.items():
            is_change = role == "case" and each.basis == "incremental"
            piece.keys["columns"]["case_change" if is_change else role] = each.mapped
            if role == "incurred" or (role == "paid" and each.basis == "cumulative"):
                bases[role] = each.basis
        piece.keys |= {"basis": bases} if bases else {}
        dates = self.claims.dates
        if self.claims.rows.claim is None and dates["date"] is dates.get("closed"):
            piece.keys["one_row_per_claim"] = True
        time = dates["date"]
        if not (time.months or (time.on_first_days and len(time.distinct) > 3)):
            piece.days = time.last_days[time.known]
            return
        months = sorted({month_number(last) for _, last in time.distinct})
        last = months[-1] + (
            0 if time.months else coarsest_within(12, *np.diff(months).tolist()) - 1
        )
        piece.ending = Ending({month_end(last): "the last period of the transactions ends then"})


def _are_apart(columns: list[Floats]) -> bool:
    return bool((np.isfinite(columns).sum(axis=0) <= 1).all())


def _changes_the_amount(text: str) -> bool:
    meaning = meaning_of(text)
    return bool(meaning.part == "recovery" or meaning.side or tags_of(text) & {"direction", "void"})
