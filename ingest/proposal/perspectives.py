"""Gives each proposed source its perspective, where the files hold more than one."""

import re
from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats
from ...models.text import first_few
from .dialogue import LEAVE_OUT
from .naming import levels_of
from .net import NET_OPTIONS, NET_QUESTION, NetEvidence, names_reinsurance
from .pieces import CellKey, Piece
from .shortlist import Shortlist
from .sides import SIDES
from .sums import MONEY, are_equal
from .vocabulary import tags_of, words_of


def mark_perspectives(shortlist: Shortlist) -> None:
    """By their words. `prove_perspectives` tests that, once the lines have names."""
    money = [piece for piece in shortlist.pieces if piece.money]
    for piece in (each for each in money if each.side == "ceded"):
        # A word that stands over the other tables too, such as a reinsurer's name, tells nothing.
        shared = {t for other in money if other.side in ("gross", "net") for t in levels_of(other)}
        named = {text for text in levels_of(piece) if "ceded" in tags_of(text)}
        if named and named <= shared and "ceded" not in tags_of(str(piece.keys["columns"])):
            piece.side = None
    plain = _side_of_plain(shortlist, money)
    sides = [side for side in SIDES if any((p.side or plain) == side for p in money)] or [plain]
    _share_out_premium(shortlist, sides)
    for piece in shortlist.pieces if sides[1:] else ():
        own = piece.side if piece.money else "premium" in piece.cells and piece.premium_side
        piece.keys["perspective"] = own if own in sides else plain


def _side_of_plain(shortlist: Shortlist, money: Sequence[Piece]) -> str:
    """That of the tables that name none."""
    sides = {piece.side for piece in money}
    plain = [piece for piece in money if piece.side is None and not piece.is_a_cost]
    if not plain:
        return next((side for side in SIDES if side in sides), "gross")
    net = [piece for piece in money if piece.side == "net"]
    if "gross" in sides or not net or any(a.money & b.money for a in plain for b in net):
        return "gross"
    return shortlist.dialogue.ask(
        "perspective",
        f"{first_few([p.place for p in net])} is net, and {first_few([p.place for p in plain])} "
        "does not say. What is the latter?",
        {"net": "on the same footing", "gross": "gross of reinsurance"},
    )


def _share_out_premium(shortlist: Shortlist, sides: Sequence[str]) -> None:
    """Premium of a side with no claims is used only where there is no better."""
    priced = [piece for piece in shortlist.pieces if "premium" in piece.cells]
    order = (sides[0], None, *SIDES[:2])
    best = next((side for side in order if any(p.premium_side == side for p in priced)), None)
    for piece in priced:
        side = piece.premium_side
        if piece.money:
            is_wanted = side in (None, piece.side) or piece.side in (None, sides[0])
        else:
            is_wanted = side in (None, best, *sides)
        if not is_wanted:
            shortlist.drop(piece, f"its premium is {side}, and the claims are not", ["premium"])


def prove_perspectives(shortlist: Shortlist) -> None:
    for piece in _of_side(shortlist, "ceded"):
        _settle_ceded(shortlist, piece)
    net = [piece for piece in _of_side(shortlist, "net") if not piece.is_side_proven]
    if net and _of_side(shortlist, "gross"):
        _settle_net(shortlist, net)


def tidy_perspectives(shortlist: Shortlist) -> None:
    """Premium needs claims of its perspective, and one perspective alone needs no key."""
    has_several = len({piece.perspective for piece in shortlist.pieces if piece.money}) > 1
    sides = {piece.perspective for piece in shortlist.claims if piece.cost == "loss"} or {"gross"}
    for piece in list(shortlist.pieces):
        if piece.perspective not in sides and (piece.perspective == "net" or not piece.money):
            shortlist.drop(piece, f"no {piece.perspective} claims are used")
        elif not has_several:
            piece.keys.pop("perspective", None)


def _of_side(shortlist: Shortlist, side: str) -> list[Piece]:
    return [piece for piece in shortlist.pieces if piece.money and piece.perspective == side]


def _cells(pieces: Sequence[Piece], role: str, cost: str = "loss") -> dict[CellKey, float]:
    own = (piece for piece in pieces if piece.cost == cost)
    return {key: value for piece in own for key, value in piece.cells.get(role, {}).items()}


def _on(keys: Sequence[CellKey], cells: dict[CellKey, float]) -> Floats:
    return np.array([cells.get(key, 0.0) for key in keys])


def _settle_ceded(shortlist: Shortlist, piece: Piece) -> None:
    """Reinsurance can also be business that is accepted, beside the direct."""
    gross = [each for each in _of_side(shortlist, "gross") if each.segments & piece.segments]
    if piece.is_side_proven or not gross:
        return
    role = min(piece.money)
    whole, own = _cells(gross, role, piece.cost), piece.cells[role]
    keys = [key for key in own if key in whole]
    is_larger = abs(_on(keys, own).sum()) > 1.001 * abs(_on(keys, whole).sum())
    is_direct = any("direct" in words_of(text) for each in gross for text in levels_of(each))
    is_plain = re.search("c[eé]d|recov|share|outward", words_of(" ".join(levels_of(piece))))
    if not is_larger and (is_plain or not is_direct):
        return
    cause = "is larger than" if is_larger else "may be accepted business, beside"
    answer = shortlist.dialogue.ask(
        piece.table.question("ceded"),
        f"{piece.place} {cause} {gross[0].place}. What is it?",
        {"ceded": "the reinsurers' share", "line": "a line of its own", LEAVE_OUT: "not wanted"},
    )
    if answer == LEAVE_OUT:
        shortlist.drop(piece, "it is not the ceded part of the other claims")
    if answer == "line":
        piece.keys["perspective"] = "gross"
        piece.label("portfolio" if "line" in piece.keys["columns"] else "line", "Reinsurance")


def _settle_net(shortlist: Shortlist, net: list[Piece]) -> None:
    gross, ceded = _of_side(shortlist, "gross"), _of_side(shortlist, "ceded")
    texts = [t for p in (*gross, *net) for t in (*levels_of(p), *p.table.notices, *p.amount_names)]
    has_premium = any(piece.premium_side in ("net", "ceded") for piece in shortlist.pieces)
    evidence = NetEvidence(names_reinsurance(texts), has_premium)
    answer = None
    for role in MONEY:
        before, after, share = (_cells(pieces, role) for pieces in (gross, net, ceded))
        if not (keys := [key for key in after if key in before]):
            continue
        a, b = _on(keys, before), _on(keys, after)
        back = np.abs(_on(keys, _cells(gross, role, "recovery")))
        if back.any() and are_equal(a - b, back, 6, 0.9):
            answer = "recoveries"
        origins = np.unique([str(key[:3]) for key in keys], return_inverse=True)[1]
        evidence = evidence.with_amounts(a, b, _on(keys, share) if share else None, origins)
        break
    if not answer and (reason := evidence.of_reinsurance()):
        net[0].notes.append(f"Net is net of reinsurance: {reason}.")
        return
    if not answer and all(
        piece.cells[role].items() <= _cells(gross, role).items()
        for piece in net
        for role in piece.money
    ):
        for piece in net:
            shortlist.drop(piece, "it repeats the gross amounts")
        return
    text = NET_QUESTION.format(first_few([piece.place for piece in net]))
    answer = answer or shortlist.dialogue.ask("net", text[0].upper() + text[1:], NET_OPTIONS)
    for piece in net:
        if answer == LEAVE_OUT:
            shortlist.drop(piece, "it is not the net of reinsurance")
        if answer == "recoveries":
            piece.keys["perspective"] = "gross"
            piece.includes["recovery"] = True
    for piece in gross if answer == "recoveries" else ():
        if piece.side == "gross" or any(piece.money & each.money for each in net):
            piece.includes.setdefault("recovery", False)
    for piece in (p for p in shortlist.pieces if answer == "recoveries" and not p.money):
        if piece.perspective == "net" and not any(
            "premium" in p.cells and p.perspective == "gross" for p in shortlist.pieces
        ):
            piece.keys["perspective"] = "gross"
