"""The proposed sources that are still in use, and why the others are not."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...config.sources import VOLUMES
from .dialogue import Dialogue
from .pieces import Piece


@dataclass
class Shortlist:
    pieces: list[Piece]
    dialogue: Dialogue
    skipped: list[str]

    @property
    def claims(self) -> list[Piece]:
        return [piece for piece in self.pieces if piece.cells.keys() - set(VOLUMES)]

    def drop(self, piece: Piece, reason: str, roles: Sequence[str] = ()) -> None:
        """Drops some of a source's roles, or all of it if no claims are left in it."""
        left = [role for role in piece.cells if role not in roles] if roles else []
        if piece.keys.get("measure") in roles or not left:
            self.pieces.remove(piece)
            self.skipped.append(f"{piece.place}: {reason}.")
            return
        for role in roles:
            del piece.cells[role]
            for name in (role, f"{role}_change"):
                piece.keys["columns"] = {
                    k: v for k, v in piece.keys["columns"].items() if k != name
                }
            if isinstance(basis := piece.keys.get("basis"), dict):
                piece.keys["basis"] = {k: v for k, v in basis.items() if k != role}
        piece.notes.append(f"Its {' and '.join(roles)} is not used: {reason}.")
