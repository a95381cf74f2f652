"""What each type of transaction is: a payment, a recovery, or a change of the case reserve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import Floats
from ...models.text import quote_value
from .columns import Column
from .dialogue import LEAVE_OUT, Dialogue
from .histories import Histories
from .segments import names_amounts
from .sums import Amount
from .tables import Table
from .vocabulary import Meaning, meaning_of, tags_of, words_of

MOST_TYPES = 40
_OPTIONS = {
    "payment": "added to paid",
    "recovery": "taken off paid",
    "reserve": "a case reserve, or its change",
    LEAVE_OUT: "none of these",
}


def type_columns(labels: Sequence[Column], values: Floats, histories: Histories) -> list[Column]:
    """Those whose values name movements, or part reserve changes from payments."""
    found = []
    for column in labels:
        if not 1 <= len(column.values) <= MOST_TYPES or "status" in words_of(column.name):
            continue
        meanings = [meaning_of(text) for text in column.values]
        has_movement = any(m.measure in ("paid", "case") or m.part == "recovery" for m in meanings)
        is_named = "type" in column.tags and bool(column.tags & {"diagonal", "incremental"})
        is_signed = any("reversal" in tags_of(text) for text in column.values)
        is_side = any(m.side for m in meanings) and names_amounts(column)
        own = (np.where(column.codes == n, values, np.nan) for n in range(len(column.texts)))
        signs = {_is_released(each, histories) for each in own if np.isfinite(each).sum() > 10}
        is_telling = has_movement and (names_amounts(column) or "type" in column.tags)
        if (
            is_telling
            or is_side
            or (len(column.values) > 1 and (is_named or is_signed or len(signs) > 1))
        ):
            found.append(column)
    return found


def _is_released(values: Floats, histories: Histories) -> bool:
    """Reserve changes go both ways, and add up to nothing on the claims that have closed."""
    moved = values[np.nan_to_num(values) != 0]
    if len(moved) < 4 or not 0.2 < np.mean(moved < 0) < 0.9:
        return False
    has_any = histories.totals(np.abs(values)) > 0
    return bool(np.mean(np.abs(histories.totals(values)[has_any]) < 1) > 0.2)


def classify(
    table: Table,
    amounts: Sequence[Amount],
    histories: Histories,
    dialogue: Dialogue,
    notes: list[str],
) -> list[Amount]:
    """Gives the amount of each type its measure. An amount with no type keeps its own."""
    found = []
    plain = [a for a in amounts if a.where and _is_bare(a)]
    for amount in amounts:
        if amount not in plain:
            found.append(amount)
            continue
        kind = _kind_of(amount, histories)
        if kind is None:
            kind = _ask(table, amount, dialogue)
        meaning = replace(
            amount.meaning,
            measure="case" if kind == "reserve" else "paid",
            part="indemnity",
            is_derived=False,
            is_total=False,
        )
        if kind == "recovery" or (kind == "reserve" and amount.meaning.part == "recovery"):
            meaning = replace(meaning, part="recovery")
        if kind == "incurred":
            meaning = replace(meaning, measure="incurred")
        if kind != LEAVE_OUT:
            found.append(replace(amount, meaning=meaning))
    return _with_implied_releases(found, histories, notes)


def _is_bare(amount: Amount) -> bool:
    """Whether the column leaves it to the type to say what the amount is."""
    own = meaning_of(amount.column)
    tags = tags_of(amount.column)
    return (
        own.measure in (None, "paid")
        and not own.is_derived
        and own.basis != "cumulative"
        and bool(own.measure or own.side or own.part or tags & {"money", "incremental"})
    )


def _kind_of(amount: Amount, histories: Histories) -> str | None:
    texts = list(amount.where.values())
    meanings: list[Meaning] = [meaning_of(text) for text in texts]
    measures = {meaning.measure for meaning in meanings}
    moved = amount.values[np.nan_to_num(amount.values) != 0]
    if not len(moved):
        return "payment"
    if any("ibnr" in tags_of(text) for text in texts) or "premium" in measures:
        return LEAVE_OUT
    if "case" in measures or (
        not measures & {"paid", "incurred"} and _is_released(amount.values, histories)
    ):
        return "reserve"
    if "incurred" in measures:
        return "incurred"
    if any(meaning.part == "recovery" for meaning in meanings):
        return "recovery"
    if any("reversal" in tags_of(text) for text in texts):
        return "payment" if (moved < 0).all() else None
    if (
        "paid" in measures
        or any(meaning.part or meaning.side for meaning in meanings)
        or ("paid" in tags_of(amount.column) and (moved < 0).all())
    ):
        return "payment"
    if any(words_of(text) in ("loss", "claim", "settlement") for text in texts):
        return "payment"
    return "payment" if (moved < 0).all() and len(moved) > 3 else None


def _ask(table: Table, amount: Amount, dialogue: Dialogue) -> str:
    kind = " and ".join(
        f"{quote_value(name)} is {quote_value(text)}" for name, text in amount.where.items()
    )
    moved = amount.values[np.isfinite(amount.values)]
    slug = "_".join("".join(c for c in text if c.isalnum()) for text in amount.where.values())
    return dialogue.ask(
        table.question(f"type_{slug}"),
        f"{table.place}: in {len(moved):,} rows, which add up to {moved.sum():,.0f}, {kind}. What "
        "kind of movement are they?",
        _OPTIONS,
    )


def _with_implied_releases(
    amounts: list[Amount], histories: Histories, notes: list[str]
) -> list[Amount]:
    """Some systems book only revisions, and let each payment lower the reserve by itself."""
    reserves = [a for a in amounts if a.meaning.measure == "case" and a.meaning.part != "recovery"]
    payments = [a for a in amounts if a.meaning.measure == "paid" and a.meaning.part != "recovery"]
    if not reserves or not payments or any(a.meaning.measure == "incurred" for a in amounts):
        return amounts
    sides = [a.meaning.side for a in payments]
    reserved, paid = (
        sum(
            (histories.totals(a.values) for a in each if a.meaning.side in (None, sides[0])),
            np.zeros(1),
        )
        for each in (reserves, payments)
    )
    has_paid = np.abs(paid) > 1
    if has_paid.sum() < 5 or np.mean(np.abs(reserved - paid)[has_paid] < 1) < 0.3:
        return amounts
    notes.append(
        "On settled claims the reserve movements add up to the payments, so they are changes of "
        "incurred."
    )
    recovered = [
        a.means(measure="incurred")
        for a in amounts
        if a.meaning.part == "recovery" and a.meaning.measure == "paid"
    ]
    others = [a for a in amounts if a not in reserves]
    return [
        *others,
        *(a.means(measure="incurred", basis="incremental") for a in reserves),
        *recovered[:0],
    ]
