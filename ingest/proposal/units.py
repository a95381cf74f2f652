"""The units and the currencies of the proposed sources, from the words around their tables."""

import re
from collections.abc import Sequence
from math import log

from ...config.sources import MONEY
from ..parsing.amounts import CURRENCY_CODES
from .dialogue import Dialogue
from .pieces import Piece
from .vocabulary import unit_in

_SIGNS = {
    "€": "EUR",
    "£": "GBP",
    "¥": "JPY",
    "US$": "USD",
    "A$": "AUD",
    "AU$": "AUD",
    "C$": "CAD",
    "CA$": "CAD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "$": "dollars",
}
_CURRENCY = re.compile(rf"\b[MTKmk]?({CURRENCY_CODES})(?:\b|m\b)|([A-Z]{{0,2}}\$|[€£¥])")
_FAR_APART = 100
"""Amounts of one segment that differ by this factor are in different units."""
_FAR_APART_FOR_A_PART = 1000
"""The same for cessions, expenses and recoveries, which may be a small part of the claims."""


def _texts_around(piece: Piece) -> list[list[str]]:
    """The nearest first. A footnote speaks for a table only if its sheet has one kind of it."""
    names = [str(each) for role, each in piece.keys["columns"].items() if role in MONEY]
    return [*([text] for text in (*names, *piece.table.context)), list(piece.table.notices)]


def _stated_unit(piece: Piece) -> int | None:
    for texts in _texts_around(piece):
        if len(units := {unit_in([text]) for text in texts} - {None}) == 1:
            return units.pop()
    return None


def _size(piece: Piece) -> float:
    values = [abs(v) for role in piece.cells.keys() & MONEY for v in piece.cells[role].values()]
    return max(values, default=0) or 1


def settle_units(pieces: Sequence[Piece], dialogue: Dialogue) -> None:
    """Sources in different units are brought to the smallest. Sizes prove an unstated one."""
    money = [piece for piece in pieces if piece.cells.keys() & MONEY]
    units = {piece: unit for piece in money if (unit := _stated_unit(piece))}
    stated = list(units)
    for piece in (each for each in money if each not in units):
        peers = [each for each in stated if each.segments & piece.segments] or stated
        units[piece] = 1
        if peers:
            size = _size(peers[0]) * units[peers[0]] / _size(piece)
            units[piece] = min((1, units[peers[0]]), key=lambda unit: abs(log(size / unit)))
    for piece in (each for each in money if each not in stated and each.part != "indemnity"):
        first = next(each for each in money if each.table is piece.table)
        if first.view != piece.view:
            units[piece] = units[first]
            continue
        peers = [each for each in money if each.segments & piece.segments]
        largest = max(peers, key=lambda each: _size(each) * units[each])
        ratio = _size(largest) * units[largest] / (_size(piece) * units[piece])
        may_be_small = piece.is_a_cost or piece.cost != "loss" or piece.perspective == "ceded"
        if ratio > (_FAR_APART_FOR_A_PART if may_be_small else _FAR_APART):
            answer = dialogue.ask(
                piece.table.question("scale"),
                f"The amounts of {largest.place} are {ratio:,.0f} times those of {piece.place}. "
                "By what are the latter to be multiplied?",
                {
                    "1000": "they are in thousands",
                    "1000000": "in millions",
                    "1": "in the same unit",
                },
            )
            units[piece] *= int(answer)
    least = min(units.values(), default=1)
    for piece, unit in units.items():
        if (scale := unit // least) > 1:
            piece.keys["scale"] = scale * piece.keys.get("scale", 1)
            piece.notes.append("Its unit is larger than that of other sources.")
            for role in piece.cells.keys() & MONEY:
                piece.cells[role] = {key: v * scale for key, v in piece.cells[role].items()}


def read_currencies(pieces: Sequence[Piece]) -> None:
    """For each source of one segment whose table does not say its currency."""
    for piece in pieces:
        if piece.currencies or not piece.keys.keys() & {"portfolio", "line"}:
            continue
        for texts in _texts_around(piece):
            signs = _CURRENCY.findall(" ".join(texts).replace("_", " "))
            if len(found := {code or _SIGNS.get(sign, sign) for code, sign in signs}) == 1:
                key = piece.keys.get("portfolio", ""), piece.keys.get("line", "")
                piece.currencies = {key: str(found.pop())}
                break
