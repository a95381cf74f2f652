"""Parts the amounts of one table into gross, ceded and net, which are never added."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats
from ...models.text import first_few, quote_value
from ..parsing.kinds import kind_of
from .dialogue import LEAVE_OUT
from .inquiry import Inquiry
from .net import NET_OPTIONS, NET_QUESTION, NetEvidence, names_reinsurance
from .sums import COUNTS, MONEY, Amount, Sum, are_equal

SIDES = ("gross", "net", "ceded")
"""Amounts that name no side go with the first of these that is there."""


def by_side(inquiry: Inquiry, amounts: list[Amount]) -> dict[str | None, list[Amount]]:
    """The first side also has the counts, the volumes and the amounts that name no side."""
    if any(a.meaning.side in ("gross", "net") for a in amounts if a.measure in MONEY):
        # A title such as "Reinsurance report" does not make a plain column ceded.
        amounts = [a.means(side=None) if _is_ceded_by_title(a) else a for a in amounts]
    if _is_net_of_recoveries(amounts):
        amounts = _as_of_recoveries(amounts)
    sides = _parted(amounts)
    if not {"gross", "net"} <= sides.keys():
        return sides
    if reason := _evidence(inquiry, sides).of_reinsurance():
        inquiry.notes.append(f"Net is net of reinsurance: {reason}.")
        return sides
    names = first_few([quote_value(a.name) for a in sides["net"] if a.measure in MONEY])
    if _repeats_the_gross(sides):
        inquiry.notes.append(f"Nothing is taken off in {names}, so the gross is used alone.")
        del sides["net"]
        return sides
    answer = inquiry.ask("net", NET_QUESTION.format(names), NET_OPTIONS)
    if answer == "recoveries":
        roles = {a.measure for a in sides["net"] if a.measure in MONEY}
        before = [a for a in sides["gross"] if a.measure in roles and not a.meaning.cost]
        return _parted(_as_of_recoveries([a for a in amounts if a not in before]))
    if answer == LEAVE_OUT:
        del sides["net"]
    return sides


def _is_ceded_by_title(amount: Amount) -> bool:
    is_coded = any(kind_of("perspective", text) for text in amount.where.values())
    return amount.meaning.side == "ceded" and "ceded" not in amount.tags and not is_coded


def _parted(amounts: list[Amount]) -> dict[str | None, list[Amount]]:
    money = [a for a in amounts if a.measure in MONEY]
    found = {a.meaning.side for a in money}
    marked = {a.measure for a in money if a.meaning.side in ("net", "ceded")}
    plain = [a for a in money if a.meaning.side is None and not a.meaning.cost]
    if any(a.measure in marked for a in plain) or (plain and found == {None, "ceded"}):
        found.add("gross")
    first, *others = [side for side in SIDES if side in found] or [None]
    foreign = [
        a
        for a in amounts
        if first and a.measure in (*MONEY, *COUNTS) and a.meaning.side not in (None, first)
    ]
    sides: dict[str | None, list[Amount]] = {first: [a for a in amounts if a not in foreign]}
    for side in others:
        own = [a for a in amounts if a.meaning.side == side and a.measure in (*MONEY, "premium")]
        if any(a.size for a in own if a.measure in MONEY):
            sides[side] = own
    return sides


def _as_of_recoveries(amounts: Sequence[Amount]) -> list[Amount]:
    after = {"net": True, "gross": False}
    return [
        a.means(side=None, after_recoveries=after[a.meaning.side])
        if a.measure in (*MONEY, *COUNTS) and a.meaning.side in after
        else a
        for a in amounts
    ]


def _is_net_of_recoveries(amounts: Sequence[Amount]) -> bool:
    """Whether "net" means that, and not net of reinsurance."""
    money = [a for a in amounts if a.measure in MONEY]
    recovered = [a for a in money if a.meaning.part == "recovery" and a.size]
    if not recovered:
        return False
    back = np.abs(np.nan_to_num(Sum.of(recovered).values))
    others = [a for a in money if a.meaning.side in (None, "gross") and a not in recovered]
    wholes = [[a for a in others if a.measure in roles] for roles in (["paid"], ["paid", "case"])]
    before = [*(a.values for a in others), *(Sum.of(own).values for own in wholes if own)]
    return any(
        are_equal(net.values[back != 0], (values - back)[back != 0], 3)
        for net in money
        for values in before
        if net.meaning.side == "net"
    )


def _repeats_the_gross(sides: dict[str | None, list[Amount]]) -> bool:
    return all(
        any(are_equal(net.values, gross.values, share=1, most=0) for gross in sides["gross"])
        for net in sides["net"]
        if net.measure in MONEY
    )


def _evidence(inquiry: Inquiry, sides: dict[str | None, list[Amount]]) -> NetEvidence:
    """From the first measure that gross and net both have."""

    def total(side: str, role: str) -> Floats | None:
        own = [a for a in sides.get(side, ()) if a.measure == role]
        own = [a for a in own if not a.meaning.cost] or own
        own = [a for a in own if a.meaning.is_total][:1] or own
        return np.nan_to_num(Sum.of(own).values) if own else None

    both = [*sides["gross"], *sides["net"]]
    texts = [*(a.name for a in both), *inquiry.table.context, *inquiry.table.notices]
    headers = [f"net {name}" for a in sides["net"] for name in a.where]
    has_premium = inquiry.setting.has_net_premium or any(
        a.measure == "premium" for a in sides["net"]
    )
    words = NetEvidence(names_reinsurance([*texts, *headers]), has_premium)
    for role in MONEY:
        gross, net, ceded = (total(side, role) for side in SIDES)
        if gross is None or net is None:
            continue
        groups = inquiry.histories.groups
        if not (gross * net).any():  # Each side has rows of its own.
            gross, net = (inquiry.histories.totals(each) for each in (gross, net))
            ceded = None if ceded is None else inquiry.histories.totals(ceded)
            groups = np.zeros(len(gross), dtype=np.int64)
        return words.with_amounts(gross, net, ceded, groups)
    return words
