"""Gives each amount of a table its measure."""

import re
from collections.abc import Sequence

import numpy as np

from ...models.text import quote_value
from .dialogue import LEAVE_OUT
from .inquiry import Inquiry
from .sums import COUNTS, MONEY, Amount, Sum, are_equal
from .vocabulary import tags_of, words_of

_DESCRIPTIONS = {
    "paid": "claims paid",
    "incurred": "claims paid plus case reserves",
    "case": "case reserves",
    "reported_count": "the number of claims reported",
    "closed_count": "the number of claims closed",
    "premium": "earned premium",
    LEAVE_OUT: "none of these",
}
_SMALLEST_CLAIM = 10
"""Money is at least this many times a count of its claims, unless it is in thousands."""
_MOST_CLAIMS = 2e6
_MOST_UNNAMED = 4


def identify(inquiry: Inquiry, amounts: Sequence[Amount]) -> list[Amount]:
    """An amount that is of no use keeps no measure."""
    if inquiry.histories.of_claims:
        amounts = [a for a in amounts if a.measure not in (*COUNTS, "count")]
    named = [_money_or_count(inquiry, amount, amounts) for amount in amounts]
    # Claims are counted by their numbers. A small "reported" figure on one is a delay.
    named = [a for a in named if not (inquiry.histories.of_claims and a.measure in COUNTS)]
    named = [_in_its_whole(a, named) if a.meaning.part and not a.measure else a for a in named]
    named = [_as_a_reserve(inquiry, a) if a.measure == "case" else a for a in named]
    if any(a.measure in (*MONEY, *COUNTS, LEAVE_OUT) for a in named):
        return _with_paid_found(inquiry, named)
    if not (inquiry.histories.months or inquiry.histories.of_claims):
        return named
    unnamed = [a for a in named if not a.measure and not a.tags & {"count", "identifier"}]
    unnamed = [a for a in unnamed if "money" in a.tags] or unnamed
    best = next((s for s in ("gross", None, "net") if any(a.meaning.side == s for a in unnamed)), 0)
    unnamed = [a for a in unnamed if a.meaning.side == best][:_MOST_UNNAMED] or unnamed
    named = [_unnamed(inquiry, a, len(unnamed)) if a in unnamed else a for a in named]
    measures = {_without_side(a): a.measure for a in named if a.measure in MONEY}
    return [
        a.means(measure=measures.get(_without_side(a))) if a.meaning.side and not a.measure else a
        for a in named
    ]


def _without_side(amount: Amount) -> tuple[str, ...]:
    words = words_of(amount.name).split()
    return tuple(word for word in words if not tags_of(word) & {"gross", "ceded", "net"})


def _ask_measure(inquiry: Inquiry, amount: Amount, cause: str, first: str = "paid") -> Amount:
    name = "_".join(["measure", *words_of(amount.name).split()])
    what = f"does {quote_value(amount.name)}" if amount.name else "do the cells"
    options = {first: _DESCRIPTIONS[first]} | _DESCRIPTIONS
    return amount.means(measure=inquiry.ask(name, f"{cause} What measure {what} hold?", options))


def _money_or_count(inquiry: Inquiry, amount: Amount, amounts: Sequence[Amount]) -> Amount:
    """Counts are whole, and small beside money."""
    money = [a.size for a in amounts if a.measure in ("paid", "incurred")]
    money = money or [a.size for a in amounts if a.measure == "reported" and a is not amount]
    is_large = bool(money) and amount.size > 0.7 * max(money)
    words = words_of(" ".join([amount.name, *inquiry.table.context]))
    if amount.measure == "reported":
        largest_paid = inquiry.setting.largest_paid
        is_large = is_large or 0 < 0.5 * largest_paid < np.nanmax(amount.values)
        if amount.meaning.part:
            return amount.means(measure="incurred")
        if amount.is_whole and money and amount.size * _SMALLEST_CLAIM < max(money):
            return amount.means(measure="reported_count")
        is_money = re.search(r"loss|amount|\bamt", words) or np.nanmax(amount.values) > _MOST_CLAIMS
        if is_money or is_large or not amount.is_whole:
            return amount.means(measure="incurred")
        return _ask_measure(inquiry, amount, "reported claims can be money or a count.", "incurred")
    if amount.measure not in (*COUNTS, "count"):
        return amount
    if not amount.is_whole or (is_large and amount.size > 1e5):
        cause = "its name says a count, but its values are not small whole numbers."
        return _ask_measure(inquiry, amount, cause, "incurred")
    if amount.measure != "count":
        return amount
    if (
        "claim" in amount.tags
        and "time" not in amount.tags
        and not re.search("count|cnt|claims|anzahl", words_of(amount.name))
        and not inquiry.table.axis
    ):
        return amount.means(measure=None, is_derived=True)  # A claim's number.
    of_claims = re.search(r"claim|clm|schaden|sinistre|^counts?\b", words_of(amount.name) or words)
    return amount.means(measure="reported_count" if of_claims else None)


def _in_its_whole(part: Amount, amounts: Sequence[Amount]) -> Amount:
    """A part such as "Expenses" is of the total that the parts add up to, or else paid."""
    bare = [a for a in amounts if a.meaning.part in ("indemnity", "expense") and not a.measure]
    total = Sum.of(bare).values if part in bare else None
    wholes = (
        a.measure
        for a in amounts
        if a.measure in MONEY and total is not None and are_equal(a.values, total, 3)
    )
    return part.means(measure=next(wholes, "paid"))


def _as_a_reserve(inquiry: Inquiry, amount: Amount) -> Amount:
    """Case reserves run down. A name such as "Reserves.xlsx" may stand over any triangle."""
    histories = inquiry.histories
    if not histories.of_claims and histories.months > 24 and histories.never_moves(amount.values):
        return amount.means(measure=None, is_derived=True)
    if "case" in amount.tags or histories.of_claims:
        return amount
    if histories.basis(amount.values).basis != "cumulative":
        return amount
    return _ask_measure(inquiry, amount, "its name says case reserves, but they do not run down.")


def _with_paid_found(inquiry: Inquiry, amounts: list[Amount]) -> list[Amount]:
    """Where paid is missing, a column of money with an unknown name may be it."""
    if any(a.measure == "paid" for a in amounts) or inquiry.table.axis:
        return amounts
    least = max((a.size for a in amounts if a.measure in MONEY), default=0) / 20

    def is_unknown(a: Amount) -> bool:
        return (
            not (a.measure or a.meaning.is_derived)
            and a.size > least
            and not a.tags & {"count", "time", "step"}
        )

    cause = "no column is named as paid."
    return [_ask_measure(inquiry, a, cause) if is_unknown(a) else a for a in amounts]


def _unnamed(inquiry: Inquiry, amount: Amount, among: int) -> Amount:
    moved = amount.values[np.nan_to_num(amount.values) != 0]
    one_way = len(moved) and max(np.mean(moved > 0), np.mean(moved < 0)) > 0.9
    if inquiry.usual_basis == "incremental" and among == 1 and one_way:
        inquiry.notes.append(f"{quote_value(amount.name)} moves one way, as payments do.")
        return amount.means(measure="paid")
    cause = "no header, title or name says whether these are paid or incurred amounts."
    falls = inquiry.histories.often_falls(inquiry.to_date(amount.values))
    return _ask_measure(inquiry, amount, cause, "incurred" if falls else "paid")
