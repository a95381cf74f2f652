"""The whole book's figures: a set for each currency that the run kept apart."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import pyarrow.compute as pc

from ..models.close.changes import STEPS
from ..models.segment_key import SegmentKey
from ..models.text import decimals_for
from .attention import REVISIONS, Concern
from .figures import signed, words
from .reading import Reading, Row

_GROUP = pc.field("level") == "group"


@dataclass(frozen=True)
class GroupTotals:
    """The group's totals in one currency. Segments' amounts are converted as the run did."""

    currency: str | None
    total: Row | None
    """None if no segment in this currency has a reserve any more."""
    decimals: int
    margins: list[Row]
    payments: list[Row]
    distribution: list[Row]
    steps: dict[str, float]
    experience: dict[str, dict[str, float]]
    """The `actual` and `expected` amounts, by measure."""
    concerns: list[Concern]

    @property
    def revision(self) -> float:
        return sum(self.steps[step] for step in REVISIONS)

    @property
    def waterfall(self) -> list[Row]:
        moves = [(s, self.steps[s]) for s in STEPS[1:-1] if round(self.steps[s], self.decimals)]
        moves.append(("total_change", self.steps["closing"] - self.steps["opening"]))
        return [
            {"step": words(step), "amount": value, "text": signed(value, self.decimals)}
            for step, value in moves
        ]


def positions(reading: Reading, concerns: list[Concern]) -> list[GroupTotals]:
    totals = {row["currency"]: row for row in reading.aggregates if row["level"] == "group"}
    steps: dict[str | None, dict[str, float]] = defaultdict(lambda: dict.fromkeys(STEPS, 0.0))
    for own in reading.changes.values():
        currency, rate = reading.for_totals(own["currency"])
        for step in STEPS:
            steps[currency][step] += rate * own[step]
    experience: dict[str | None, dict[str, dict[str, float]]] = defaultdict(dict)
    for row in reading.rows("experience", where=pc.field("origin").is_null()):
        currency, rate = reading.for_totals(reading.currency(SegmentKey.of(row)))
        sums = experience[currency].setdefault(row["measure"], {"actual": 0.0, "expected": 0.0})
        for name in sums:
            sums[name] += rate * (row[name] or 0.0)
    tables = [list(reading.rows(t, where=_GROUP)) for t in ("margins", "payments", "distributions")]
    currencies = sorted(
        {*totals, *steps} or {None}, key=lambda c: (c != reading.finance.get("currency"), c or "")
    )

    def position(currency: str | None) -> GroupTotals:
        total = totals.get(currency)
        margins, payments, outcomes = ([r for r in t if r["currency"] == currency] for t in tables)
        # A segment with no reserve may have no known currency, and is shown with the first.
        homes = {c.key: currencies[0] if c.stake is None else c.currency for c in concerns}
        return GroupTotals(
            currency,
            total,
            decimals_for([total["ultimate"] if total else None, *steps.get(currency, {}).values()]),
            margins,
            payments,
            [{**row, "estimate": total["reserve"]} for row in outcomes] if total else [],
            steps.get(currency, {}),
            experience[currency],
            [each for each in concerns if homes[each.key] == currency],
        )

    return [position(currency) for currency in currencies]


def checks(reading: Reading) -> list[Row]:
    """The validation table with a row a check and status, and its first messages."""
    found: dict[tuple[str, str], Row] = {}
    columns = ("level", "check", "status", "message")
    for row in reading.rows("validation", *columns):
        if row["status"]:
            own = found.setdefault((row["check"], row["status"]), row | {"count": 0, "said": []})
            own["count"] += 1
            if row["message"] and len(own["said"]) < (8 if row["status"] == "passed" else 3):
                own["said"].append(row["message"])
    return list(found.values())


def models(reading: Reading) -> list[Row]:
    """How each configured model fared over the segments."""
    statuses = Counter((row["model"], row["status"]) for row in reading.totals)
    names = {row["model"]: row for row in reading.totals}
    return [
        {**row, **{status: statuses[name, status] for status in ("ok", "refused", "failed")}}
        for name, row in names.items()
    ]
