"""Builds a measure from its parts: a total is used once, and recoveries come off once."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...models.arrays import Floats
from ...models.text import quote_value
from .inquiry import Inquiry, as_options
from .sums import MONEY, Amount, Sum, are_equal
from .vocabulary import words_of

_MOST_PARTS = 8


def money_of(inquiry: Inquiry, amounts: Sequence[Amount]) -> dict[str, Sum]:
    """Those of paid, case and incurred that are there, with expenses and net of recoveries."""
    sums: dict[str, Sum] = {}
    recovered: dict[str, Sum] = {}
    for role in MONEY:
        own = [a for a in amounts if a.measure == role]
        own = [a for a in own if not a.meaning.has_ibnr] or own
        if any(a.meaning.has_expense for a in own if not a.meaning.part and "expense" in a.tags):
            own = _without_expenses_twice(own)
        if back := [a for a in own if a.meaning.part == "recovery"]:
            recovered[role] = add_up(inquiry, role, back)
            if np.nansum(recovered[role].values) > 0:
                recovered[role].turn_sign()
        if rest := [a for a in own if a not in back]:
            sums[role] = add_up(inquiry, role, rest, recovered.get("paid"))
    if "paid" in sums and np.nansum(sums["paid"].values) < 0:
        inquiry.notes.append("Payments are negative, as in a ledger, so their sign is turned.")
        for each in sums.values():
            if np.nansum(each.values) < 0:
                each.turn_sign()
    if "case" in recovered and "case" in sums:
        sums["case"].terms += recovered["case"].terms
    if "paid" in recovered and not sums:
        inquiry.notes.append("These are recoveries, which come off the payments of other sources.")
        return {"paid": recovered["paid"]}
    if "paid" in recovered and np.nan_to_num(recovered["paid"].values).any():
        _take_off_recoveries(inquiry, sums, recovered["paid"], recovered.get("incurred"))
    return sums


def _without_expenses_twice(amounts: list[Amount]) -> list[Amount]:
    """Beside "Paid loss and ALAE" alone, "Paid ALAE" is a part of it."""
    rest = [a for a in amounts if a.meaning.part != "expense"]
    return rest if all(a.meaning.has_expense or a.meaning.cost for a in rest) else amounts


def add_up(
    inquiry: Inquiry, role: str, amounts: Sequence[Amount], recovered: Sum | None = None
) -> Sum:
    """A total is used in place of its parts, and parts with no total are added."""
    amounts = _without_parts(inquiry, without_twins(inquiry, amounts), recovered)
    totals = [a for a in amounts if a.meaning.is_total and not a.meaning.part]
    if len(totals) == 1 and all(a.size <= totals[0].size for a in amounts):
        return Sum.of(totals)
    plain = [a for a in amounts if not a.meaning.part]
    are_apart = (np.sum([np.nan_to_num(a.values) != 0 for a in amounts], axis=0) <= 1).all()
    # "Paid" beside "Paid expenses" is the indemnity, and "Other paid" is the rest.
    is_indemnity = len(plain) == 1 and all(a.meaning.part != "indemnity" for a in amounts)
    if are_apart or is_indemnity or all("other" in words_of(a.name) for a in plain):
        return Sum.of(amounts)
    options = as_options(amounts, inquiry) | {"sum": "they are parts, to be added"}
    if inquiry.histories.of_claims and any(a.meaning.part == "expense" for a in amounts):
        options["separate"] = "the same, but the expenses are projected apart"
    text = f"several columns could be {role}, and none is the sum of the others. Which is it?"
    answer = inquiry.ask(role, text, options)
    if answer == "separate":
        inquiry.costs_apart.add("expense")
    return Sum.of(a for a in amounts if answer in (a.name, "sum", "separate"))


def without_twins(inquiry: Inquiry, amounts: Sequence[Amount]) -> list[Amount]:
    """Of one amount given both to date and by period, the form that suits the rows is kept."""
    kept: list[Amount] = []
    for amount in amounts:
        for i, other in enumerate(kept if amount.size else ()):
            # Two parts may be equal by chance, so their names must be alike too.
            a, b = (set(words_of(each.name).split()) for each in (amount, other))
            is_alike = a <= b or b <= a or amount.measure not in MONEY or "total" in a | b
            if is_alike and are_equal(amount.values, other.values, share=1, most=1e-4):
                break
            if not are_equal(amount.values, other.values) and (
                twin := _better_twin(inquiry, amount, other)
            ):
                kept[i] = twin
                break
        else:
            kept.append(amount)
    return kept


def _better_twin(inquiry: Inquiry, a: Amount, b: Amount) -> Amount | None:
    for by_period, to_date in ((a, b), (b, a)):
        known = np.isfinite(to_date.values)
        cumulated = inquiry.histories.cumulate(by_period.values)
        if known.any() and are_equal(cumulated[known], to_date.values[known], 12, 0.9):
            if inquiry.usual_basis == "incremental":
                return by_period.means(basis="incremental")
            return to_date.means(basis="cumulative")
    return None


def _without_parts(inquiry: Inquiry, amounts: list[Amount], recovered: Sum | None) -> list[Amount]:
    """The amount that others add up to stands for them, and for their sum before recoveries."""
    back = np.nan_to_num(recovered.values) if recovered else np.zeros(len(amounts[0].values))
    for total in sorted(amounts, key=lambda a: (not a.meaning.after_recoveries, -a.size)):
        others = [a for a in amounts if a is not total]
        for parts in _subsets(others):
            added = np.nan_to_num(Sum.of(parts).values)
            is_net = _is_net(total.values, added, back, len(parts))
            if not is_net and not (parts[1:] and are_equal(added, total.values, len(parts) + 1)):
                continue
            less = " less recoveries" if is_net else ""
            inquiry.notes.append(f"{quote_value(total.name)} is {Sum.of(parts).name}{less}.")
            rest = [a for a in others if a not in parts and not are_equal(a.values, added, 3)]
            after = is_net if recovered else None
            return [total.means(is_total=True, after_recoveries=after), *rest]
    return amounts


def _is_net(total: Floats, added: Floats, back: Floats, parts: int) -> bool:
    shown = back != 0
    rows = (shown, np.ones(len(back), dtype=bool)) if shown.any() else ()
    return bool(rows) and all(are_equal((added + back)[r], total[r], parts + 2) for r in rows)


def _subsets(amounts: Sequence[Amount]) -> list[tuple[Amount, ...]]:
    """The largest first. The types of one column share no row, so they are no parts of another."""
    few = amounts[:_MOST_PARTS] if len({a.column for a in amounts}) > 1 or len(amounts) < 5 else []
    return [each for n in range(len(few), 0, -1) for each in combinations(few, n)]


def _take_off_recoveries(
    inquiry: Inquiry, sums: dict[str, Sum], recovered: Sum, expected: Sum | None
) -> None:
    """Unless they have been taken off already, which an identity or the rows may show.

    `expected` is the recoveries with those still to come, which come off incurred.
    """
    back = np.nan_to_num(recovered.values)
    is_net = {
        role: _shows_itself_net(sums[role], back) for role in ("paid", "incurred") if role in sums
    }
    are_alike = False
    if len(is_net) == 2:
        case = inquiry.to_date(sums["case"].values, is_balance=True) if "case" in sums else 0
        paid, incurred = (inquiry.to_date(sums[role].values) for role in is_net)
        if inquiry.histories.basis(sums["paid"].values).basis == "incremental":
            back = inquiry.histories.cumulate(back)
        shown = np.abs(back) > 0.005
        # Without case reserves, only settled claims and origins show the identity.
        gap, enough = np.nan_to_num(incurred - paid - case)[shown], 0.9 if "case" in sums else 0.1
        are_alike = np.mean(np.abs(gap) < np.minimum(3, np.abs(back[shown]) / 10)) >= enough
        for sign, incurred_is_net in ((1, True), (-1, False)):
            if not are_alike and are_equal(gap, sign * back[shown], 6, enough):
                is_net = {"paid": not incurred_is_net, "incurred": incurred_is_net}
    for role in is_net:
        known = [flag for flag in is_net.values() if flag is not None]
        if is_net[role] is None and are_alike and known:
            is_net[role] = known[0]
        if is_net[role] is None:
            options = {"subtract": f"{role} is before recoveries", "included": "it is net of them"}
            if inquiry.histories.of_claims:
                options["separate"] = "it is before them, and they are projected apart"
            answer = inquiry.ask(
                f"recoveries_in_{role}",
                f"{role} is {sums[role].name}, and recoveries are in "
                f"{recovered.name.removeprefix('- ')}. Are they still to be taken off it?",
                options,
            )
            if answer == "separate":
                inquiry.costs_apart.add("recovery")
            is_net[role] = answer == "included"
        if not is_net[role]:
            sums[role].terms += (expected if expected and role == "incurred" else recovered).terms
            inquiry.notes.append(f"{role.capitalize()} is before recoveries, which are taken off.")


def _shows_itself_net(measure: Sum, back: Floats) -> bool | None:
    amounts = [amount for amount, _ in measure.terms]
    if amounts[0].meaning.after_recoveries is not None:
        return amounts[0].meaning.after_recoveries
    beside = np.nan_to_num(measure.values)[back != 0]
    if are_equal(beside, back[back != 0]):
        return True
    is_gross = any(a.meaning.part or a.meaning.side == "gross" for a in amounts)
    return False if is_gross or not beside.any() else None
