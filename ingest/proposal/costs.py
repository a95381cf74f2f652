"""Tables of expenses and recoveries become costs, unless the claims hold them already."""

import re
from collections.abc import Sequence

from ...models.text import first_few
from .dialogue import LEAVE_OUT
from .naming import levels_of
from .pieces import Piece
from .shortlist import Shortlist
from .vocabulary import COST_NOUNS, meaning_of, words_of

_OPTIONS = {
    "expense": {
        "separate": "no: they are projected apart, and added",
        "included": "yes: their own table is left out",
    },
    "recovery": {
        "separate": "no: they are projected apart, and taken off",
        "included": "yes: their own table is left out",
    },
}
_PLAINLY_A_COST = re.compile(r"\b(a?lae|dcce?|salv|subro)")


def mark_costs(shortlist: Shortlist) -> None:
    """By their words. A name such as "Claims costs" needs a table of that measure beside it."""
    money = [piece for piece in shortlist.pieces if piece.money]
    shared = set.intersection(*(set(levels_of(piece)) for piece in money)) if money else set()

    def named(piece: Piece) -> str | None:
        if piece.part or piece.of_claims:
            return piece.part if piece.is_a_cost else None
        texts = (text for text in levels_of(piece)[1:4] if text not in shared)
        return next(filter(None, (meaning_of(text).cost for text in texts)), None)

    losses = [piece for piece in money if not named(piece)]
    # The transactions of several files are added up, unless that would leave the net behind.
    has_net = any(piece.perspective == "net" for piece in losses)
    for cost in COST_NOUNS if losses else ():
        own = [
            piece
            for piece in money
            if named(piece) == cost
            and (has_net or any(each.keys["kind"] != "transactions" for each in (piece, *losses)))
        ]
        words = words_of(" ".join(text for piece in own for text in levels_of(piece)))
        is_cost = _PLAINLY_A_COST.search(words) or any(
            a.money & b.money for a in own for b in losses
        )
        for piece in money:
            if (is_cost and piece in own) or (piece.is_cost_proven and piece.part == cost):
                piece.keys["cost"] = cost
    before, after = ([p for p in losses if p.includes.get("recovery") is f] for f in (False, True))
    for piece in after:
        piece.is_second_view = any(piece.money & each.money for each in before)


def settle_costs(shortlist: Shortlist) -> None:
    _keep_one_view_of_recoveries(shortlist)
    for cost, noun in COST_NOUNS.items():
        _settle_unlike_net(shortlist, cost)
        doubtful: dict[Piece, list[Piece]] = {}
        for piece in [each for each in shortlist.pieces if each.cost == cost]:
            losses = _losses_beside(shortlist, piece)
            if not losses:
                del piece.keys["cost"]  # A line such as legal expenses insurance.
                continue
            is_inside = _is_inside(piece, losses)
            if is_inside is None:
                doubtful[piece] = losses
            elif is_inside:
                shortlist.drop(piece, f"these {noun} are in {losses[0].place} already")
            else:
                piece.notes.append(f"These {noun} are not in the other amounts of the claims.")
        if not doubtful:
            continue
        places = dict.fromkeys(each.place for losses in doubtful.values() for each in losses)
        answer = shortlist.dialogue.ask(
            noun,
            f"There are {noun} in {first_few([piece.place for piece in doubtful])}. Are they "
            f"already counted in {first_few(list(places))}?",
            _OPTIONS[cost],
        )
        for piece in doubtful if answer == "included" else ():
            shortlist.drop(piece, f"these {noun} are in the claims already")


def _settle_unlike_net(shortlist: Shortlist, cost: str) -> None:
    """A cost that is in only one of gross and net would pass for reinsurance."""
    losses = [piece for piece in shortlist.pieces if piece.money and piece.cost == "loss"]
    for net in (each for each in losses if each.perspective == "net"):
        own = net.includes.get(cost)
        unlike = [
            gross
            for gross in losses
            if gross.perspective == "gross" and gross.segments & net.segments
            if gross.includes.get(cost) not in (None, own)
            if own is not None or gross.is_total_of_costs
        ]
        if not unlike:
            continue
        answer = shortlist.dialogue.ask(
            net.table.question(f"{COST_NOUNS[cost]}_of_net"),
            f"The {COST_NOUNS[cost]} may be counted in only one of {unlike[0].place} and "
            f"{net.place}. They would then pass for reinsurance. Is the net to be used?",
            {LEAVE_OUT: "no", "keep": "yes, both count them alike"},
        )
        if answer == LEAVE_OUT:
            shortlist.drop(net, f"it does not count {COST_NOUNS[cost]} as the gross does")


def _losses_beside(shortlist: Shortlist, piece: Piece) -> list[Piece]:
    """A cost that is given only gross counts as net too, so the net losses must not hold it."""
    losses = [
        p for p in shortlist.pieces if p.money and p.cost == "loss" and p.segments & piece.segments
    ]
    alike = [p for p in losses if (p.perspective == "ceded") == (piece.perspective == "ceded")]
    return [p for p in alike if p.money != {"case"}] or alike or losses


def _is_inside(piece: Piece, losses: Sequence[Piece]) -> bool | None:
    """None if that is not proven of every table of losses."""

    def holds_it(loss: Piece) -> bool | None:
        if piece.cost in loss.includes:
            return loss.includes[piece.cost]
        if loss.table is piece.table and piece.is_cost_proven:
            return False
        larger = [
            key
            for role in piece.money & loss.money
            for key, value in piece.cells[role].items()
            if value > loss.cells[role].get(key, value) > 0
        ]
        return False if piece.cost == "expense" and len(larger) > 2 else None

    found = set(map(holds_it, losses))
    return found.pop() if len(found) == 1 else None


def _keep_one_view_of_recoveries(shortlist: Shortlist) -> None:
    """Of claims both before and after recoveries, the former need the recoveries beside them."""

    def twins(piece: Piece, includes: bool) -> list[Piece]:
        return [
            each
            for each in shortlist.pieces
            if (each.perspective, each.cost) == (piece.perspective, "loss")
            and each.includes.get("recovery") is includes
            and each.segments & piece.segments
            and each.money
        ]

    for piece in shortlist.pieces:
        piece.is_second_view = False
    for piece in list(shortlist.pieces):
        if piece not in twins(piece, True) or not (before := twins(piece, False)):
            continue
        has_recoveries = any(
            each.cost == "recovery" and each.segments >= piece.segments for each in shortlist.pieces
        )
        roles = {role for each in before for role in each.money}
        if has_recoveries and all(each.money <= roles for each in twins(piece, True)):
            shortlist.drop(piece, "it follows from the claims and their recoveries", [*piece.money])
            continue
        for each in (each for each in before if each.segments <= piece.segments):
            shortlist.drop(each, f"{piece.place} is after recoveries", sorted(each.money))
