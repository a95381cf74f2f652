"""What each type of transaction is: a payment, a recovery, or a change of the case reserve."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...models.arrays import Floats
from ...models.text import quote_value
from .columns import Column, depends_on
from .dialogue import LEAVE_OUT
from .histories import Histories
from .inquiry import Inquiry, as_options
from .segments import names_amounts
from .sums import Amount, Sum
from .vocabulary import meaning_of, tags_of, words_of

MOST_TYPES = 40
_OPTIONS = {
    "payment": "added to paid",
    "recovery": "taken off paid",
    "reserve": "a case reserve, or its change",
    "release": "taken off the case reserve",
    LEAVE_OUT: "none of these",
}


def type_columns(labels: Sequence[Column], values: Floats, histories: Histories) -> list[Column]:
    """Those whose values name movements, or part reserve changes from payments."""
    few = [c for c in labels if len(c.values) <= MOST_TYPES and "status" not in words_of(c.name)]

    def names_movements(column: Column) -> bool:
        meanings = [meaning_of(text) for text in column.values]
        is_telling = any(
            m.measure in ("paid", "case") or m.part == "recovery" or m.side for m in meanings
        )
        is_signed = all("direction" in tags_of(text) or text in "+-" for text in column.values)
        return (is_telling and (names_amounts(column) or "type" in column.tags)) or (
            is_signed and len(column.values) == 2
        )

    found = list(filter(names_movements, few))
    for column in (c for c in few if c not in found and len(c.values) > 1):
        own = (np.where(column.codes == n, values, np.nan) for n in range(len(column.texts)))
        signs = {_is_released(each, histories) for each in own if np.isfinite(each).sum() > 10}
        is_named = "type" in column.tags and (
            "diagonal" in column.tags or not depends_on(column, histories.groups)
        )
        has_kinds = any(meaning_of(text).measure for each in found for text in each.values)
        if not has_kinds and (
            is_named or (len(signs) > 1 and not depends_on(column, histories.groups))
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
    inquiry: Inquiry, amounts: Sequence[Amount], reversals: Mapping[Column, list[str]]
) -> list[Amount]:
    """Gives the amount of each type its measure and its sign. Other amounts keep their own."""
    for column, texts in reversals.items():
        amounts = [a.negated() if a.where[column.name] in texts else a for a in amounts]
    amounts = _with_directions(amounts)
    bare = _one_column(inquiry, [a for a in amounts if a.where and _is_bare(a)])
    found = [a for a in amounts if not (a.where and _is_bare(a))]
    ignored = [column.name for column in reversals]
    kinds: dict[tuple[str, ...], list[Amount]] = {}
    for amount in bare:
        kinds.setdefault(_type_of(amount, ignored), []).append(amount)
    for texts, own in kinds.items():
        values = Sum.of([a for a in own if a.meaning.side != "ceded"] or own).values
        kind = _kind_of(texts, values, own[0].column, inquiry.histories) or _ask(
            inquiry, own[0], values
        )
        measure = {"reserve": "case", "release": "case", "incurred": "incurred"}.get(kind, "paid")
        is_recovery = kind == "recovery" or any(meaning_of(t).part == "recovery" for t in texts)
        is_release = kind == "release" or (
            measure == "case" and any("decrease" in tags_of(t) for t in texts)
        )
        for amount in own if kind != LEAVE_OUT else ():
            part = "recovery" if is_recovery and kind != "payment" else "indemnity"
            typed = amount.means(measure=measure, part=part, is_derived=False, is_total=False)
            found.append(typed.negated() if is_release and np.nansum(values) > 0 else typed)
    return _with_implied_releases(inquiry, found)


def _type_of(amount: Amount, ignored: Sequence[str] = ()) -> tuple[str, ...]:
    """Without what says only debit or credit."""
    texts = (text for name, text in amount.where.items() if name not in ignored)
    return tuple(text for text in texts if not _is_direction(text))


def _is_direction(text: str) -> bool:
    return text in ("+", "-") or ("direction" in tags_of(text) and not meaning_of(text).measure)


def _with_directions(amounts: Sequence[Amount]) -> list[Amount]:
    """Of the debits and the credits of one type, the smaller total is taken off the larger."""
    pairs: dict[object, list[Amount]] = {}
    for amount in amounts:
        if any(map(_is_direction, [*amount.where.values(), amount.column])):
            column = "" if _is_direction(amount.column) else amount.column
            pairs.setdefault((_type_of(amount), column), []).append(amount)
    smaller = [
        min(pair, key=lambda amount: amount.size)
        for pair in pairs.values()
        if len(pair) == 2 and np.nansum(pair[0].values) * np.nansum(pair[1].values) > 0
    ]
    paired = [amount for pair in pairs.values() for amount in pair]
    marked = (
        a.means(part=a.meaning.part or "indemnity") if a in paired and not a.where else a
        for a in amounts
    )
    return [
        new.negated() if old in smaller else new for old, new in zip(amounts, marked, strict=True)
    ]


def _is_bare(amount: Amount) -> bool:
    """Whether the column leaves it to the type to say what the amount is."""
    own, tags = meaning_of(amount.column), tags_of(amount.column)
    if own.measure not in (None, "paid") or own.is_derived or own.basis == "cumulative":
        return False
    return bool(own.measure or own.side or own.part or tags & {"money", "incremental", "direction"})


def _one_column(inquiry: Inquiry, amounts: list[Amount]) -> list[Amount]:
    """Two columns that both say only "amount" are two versions of it."""
    names = dict.fromkeys(amount.column for amount in amounts)
    plain = [n for n in names if not (meaning_of(n).side or meaning_of(n).part or _is_direction(n))]
    if len(plain) < 2:
        return amounts
    whole = [
        replace(
            amounts[0],
            column=name,
            where={},
            values=Sum.of(a for a in amounts if a.column == name).values,
        )
        for name in plain
    ]
    answer = inquiry.ask(
        "amount", "several columns could hold the amount. Which is it?", as_options(whole)
    )
    return [a for a in amounts if a.column == answer or a.column not in plain]


def _kind_of(texts: Sequence[str], values: Floats, column: str, histories: Histories) -> str | None:
    meanings = [meaning_of(text) for text in texts]
    measures = {meaning.measure for meaning in meanings}
    moved = values[np.nan_to_num(values) != 0]
    if any("ibnr" in tags_of(text) for text in texts) or "premium" in measures:
        return LEAVE_OUT
    if "case" in measures or (
        not measures & {"paid", "incurred"} and _is_released(values, histories)
    ):
        return "reserve"
    if "incurred" in measures:
        return "incurred"
    if any(meaning.part == "recovery" for meaning in meanings):
        return "recovery"
    if any("void" in tags_of(text) for text in texts):
        return "payment" if (moved < 0).all() else None
    is_named = "paid" in measures or any(meaning.part or meaning.side for meaning in meanings)
    is_loss = any(words_of(text) in ("loss", "claim", "settlement") for text in texts)
    is_refund = (moved < 0).all() and (len(moved) > 3 or "paid" in tags_of(column))
    return "payment" if is_named or is_loss or is_refund or not texts or not len(moved) else None


def _ask(inquiry: Inquiry, amount: Amount, values: Floats) -> str:
    kind = " and ".join(
        f"{quote_value(k)} is {quote_value(text)}" for k, text in amount.where.items()
    )
    moved = values[np.isfinite(values)]
    name = "_".join("".join(filter(str.isalnum, text)) for text in ("type", *amount.where.values()))
    return inquiry.ask(
        name,
        f"in {len(moved):,} rows, which add up to {moved.sum():,.0f}, {kind}. What kind of "
        "movement are they?",
        _OPTIONS,
    )


def _with_implied_releases(inquiry: Inquiry, amounts: list[Amount]) -> list[Amount]:
    """Some systems book only revisions, and let each payment lower the reserve by itself."""
    gross = [a for a in amounts if a.meaning.part != "recovery" and a.meaning.side != "ceded"]
    reserves, payments = ([a for a in gross if a.measure == role] for role in ("case", "paid"))
    if not reserves or not payments or any(a.measure == "incurred" for a in amounts):
        return amounts
    reserved, paid = (
        inquiry.histories.totals(Sum.of(each).values) for each in (reserves, payments)
    )
    has_paid = np.abs(paid) > 1
    if has_paid.sum() < 5 or np.mean(np.abs(reserved - paid)[has_paid] < 1) < 0.3:
        return amounts
    inquiry.notes.append(
        "On settled claims the reserve movements add up to the payments, so they are changes of "
        "incurred."
    )
    changes = {"measure": "incurred", "basis": "incremental", "after_recoveries": False}
    return [a.means(**changes) if a.measure == "case" else a for a in amounts]
