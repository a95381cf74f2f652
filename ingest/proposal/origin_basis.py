"""Whether the origins are accident, underwriting or report periods."""

import re

from ...models.calendar import OriginBasis
from ...models.text import quote_value
from .pieces import Piece
from .shortlist import Shortlist
from .vocabulary import origin_bases_in


def _stated(piece: Piece) -> tuple[OriginBasis, str] | None:
    """By the nearest text that names any. A template's "accident / underwriting year" is none."""
    origin = piece.keys["columns"]["origin"]
    header = origin["year"] if isinstance(origin, dict) else origin
    found = origin_bases_in(header, is_header=True)
    text = header
    for text in () if found else piece.table.context:
        # "Report year 2024" dates the file, and says nothing of its origins.
        found = origin_bases_in(re.sub(r"(?i)report\w* \w+\W*\d", "", text))
        if found:
            break
    return (found[0], text) if len(found) == 1 else None


def settle_origin_basis(shortlist: Shortlist) -> OriginBasis:
    """Accident and underwriting years are two views of the same claims, so one is kept."""
    stated = {piece: words for piece in shortlist.pieces if (words := _stated(piece))}
    bases: dict[Piece, OriginBasis] = {piece: words[0] for piece, words in stated.items()}
    claims = shortlist.claims
    for piece in (each for each in claims if each not in stated):
        others = (each for each in claims if each in stated and bases[each] != "accident")
        if any(each.money & piece.money and each.side == piece.side for each in others):
            bases[piece] = "accident"
    found: list[OriginBasis] = sorted({bases[piece] for piece in claims if piece in bases})
    basis: OriginBasis = found[0] if found else "accident"
    if found[1:]:
        answer = shortlist.dialogue.ask(
            "origin_basis",
            f"Some tables are by {' period, some by '.join(found)} period. Which are wanted?",
            {str(each): "those alone" for each in found} | {"both": "they are different lines"},
        )
        if answer == "both":
            return "accident"
        basis = found[[*map(str, found)].index(answer)]
    has_premium = any("premium" in p.cells and bases.get(p) == basis for p in shortlist.pieces)
    for piece in (each for each in bases if bases[each] != basis):
        if piece in claims or has_premium:
            shortlist.drop(piece, f"{basis} periods are used")
    for piece in (p for p in shortlist.claims if p in stated and basis != "accident"):
        piece.notes.append(f"{quote_value(stated[piece][1])} names {basis} periods.")
    return basis
