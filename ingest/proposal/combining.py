"""Fits the proposed sources together, so that no amount counts twice and none in the wrong unit."""

import re
from collections.abc import Sequence
from itertools import combinations
from math import log

import numpy as np

from ...config.sources import MONEY, VOLUMES
from ...models.text import first_few
from ..parsing.amounts import CURRENCY_CODES
from .dialogue import LEAVE_OUT, Dialogue
from .naming import clash, clashing, levels_of, name_segments, overlap
from .pieces import Piece
from .sums import are_equal, is_below
from .vocabulary import tags_of, unit_in

_SIDES = ("gross", None, "net", "ceded")


class Combiner:
    def __init__(self, pieces: Sequence[Piece], dialogue: Dialogue, skipped: list[str]) -> None:
        self.pieces, self.dialogue, self.skipped = list(pieces), dialogue, skipped

    def combine(self) -> list[Piece]:
        self._drop_copies()
        self._drop_other_sides()
        self._drop_written_premium()
        self._drop_totals()
        self.pieces = name_segments(self.pieces, self.dialogue, self.skipped)
        self._scale()
        self._settle_clashes()
        self._check_measures()
        self._read_currencies()
        return self.pieces

    def _drop(self, piece: Piece, reason: str, roles: Sequence[str] = ()) -> None:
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

    def _drop_copies(self) -> None:
        """Such as the increments of a triangle, last year's version, or its completed square."""

        def worth(piece: Piece) -> tuple[object, ...]:
            last = max((key[3] for cells in piece.cells.values() for key in cells), default=0)
            return (
                not piece.is_doubtful,
                last,
                len(piece.cells),
                piece.keys.get("basis") == "cumulative",
            )

        ranked = sorted(self.pieces, key=worth, reverse=True)  # pyright: ignore[reportArgumentType]
        for first, second in combinations(ranked, 2):
            if first not in self.pieces or second not in self.pieces:
                continue
            roles = [
                r for r in second.cells if r not in VOLUMES and self._repeats(second, first, r)
            ]
            if roles:
                self._drop(second, f"it repeats the amounts of {first.place}", roles)

    @staticmethod
    def _repeats(copy: Piece, piece: Piece, role: str) -> bool:
        a, b = overlap(copy, piece, role)
        is_covered = len(a) == len(copy.cells[role]) or (copy.is_doubtful and len(a) > 2)
        most = 0.01 if role in MONEY else 0
        return is_covered and bool(a.any()) and are_equal(a, b, 40, 0.9, most)

    def _drop_other_sides(self) -> None:
        """Gross, ceded and net are never added."""
        claims = [piece for piece in self.pieces if piece.cells.keys() - set(VOLUMES)]
        best = min(
            (p.side for p in claims if p.cells.keys() & set(MONEY[:3])),
            key=_SIDES.index,
            default=None,
        )
        wanted = {best, None} if best else {"gross", None}
        for piece in list(self.pieces):
            roles = [role for role in piece.cells if role in MONEY]
            has_other = any(p.side in wanted and "premium" in p.cells for p in self.pieces)
            if piece.side not in wanted and roles and (piece in claims or has_other):
                self._drop(
                    piece, f"it is {piece.side}, and {best or 'gross'} amounts are used", roles
                )

    def _drop_written_premium(self) -> None:
        def is_written(piece: Piece) -> bool:
            name = str(piece.keys["columns"].get("premium", ""))
            named = (tags_of(text) for text in (name, *levels_of(piece)))
            return "written" in next((tags for tags in named if "premium" in tags), ())

        own = [piece for piece in self.pieces if "premium" in piece.cells]
        for piece in filter(is_written, own) if not all(map(is_written, own)) else ():
            self._drop(piece, "earned premium is used, and not written", ["premium"])

    def _drop_totals(self) -> None:
        """Of a total and the triangles that add up to it, the lines are kept, or else the total."""
        for role in sorted({role for piece in self.pieces for role in piece.cells}):
            group = clashing(self.pieces, role)
            if len(group) < 3:
                continue
            total = max(group, key=lambda piece: sum(map(abs, piece.cells[role].values())))
            parts = [piece for piece in group if piece is not total]
            signs = [-1 if piece.part == "recovery" else 1 for piece in parts]
            cells = total.cells[role]
            sums = [
                sum(
                    s * abs(p.cells[role].get(key, 0)) if s < 0 else p.cells[role].get(key, 0)
                    for p, s in zip(parts, signs, strict=True)
                )
                for key in cells
            ]
            if not are_equal(np.array(list(cells.values())), np.array(sums), 40 + len(parts), 0.9):
                continue
            if any(piece.part for piece in parts) and all(
                p.part or p.table.sheet == total.table.sheet for p in parts
            ):
                for piece in parts:
                    self._drop(piece, f"it is a part of {total.place}", [role])
            else:
                self._drop(total, "it is the sum of the other tables", [role])

    def _scale(self) -> None:
        """Sources in different units are brought to the smallest. Sizes prove an unstated one."""
        money = [piece for piece in self.pieces if piece.cells.keys() & set(MONEY)]

        def stated(piece: Piece) -> int | None:
            names = [str(each) for role, each in piece.keys["columns"].items() if role in MONEY]
            return unit_in([*names, *piece.table.context, *piece.table.notices[:1]])

        units = {id(piece): stated(piece) for piece in money}
        reference = next((piece for piece in money if units[id(piece)]), None)
        if reference is None:
            return
        for piece in (each for each in money if not units[id(each)]):
            peers = [p for p in money if units[id(p)] and _segments(p) & _segments(piece)] or [
                reference
            ]
            unit = units[id(peers[0])] or 1
            size = _size(peers[0]) * unit / _size(piece)
            units[id(piece)] = min((1, unit), key=lambda each: abs(log(size / each)))
        least = min(unit or 1 for unit in units.values())
        for piece in money:
            if (scale := (units[id(piece)] or 1) // least) > 1:
                piece.keys["scale"] = scale * piece.keys.get("scale", 1)
                piece.notes.append("Its unit is larger than that of other sources.")
                for role in piece.cells.keys() & set(MONEY):
                    piece.cells[role] = {key: v * scale for key, v in piece.cells[role].items()}

    def _settle_clashes(self) -> None:
        for role in sorted({role for piece in self.pieces for role in piece.cells}):
            for first in list(self.pieces):
                if first not in self.pieces:
                    continue
                group = [
                    first,
                    *(p for p in self.pieces if p is not first and self._compete(first, p, role)),
                ]
                if len(group) == 1:
                    continue
                if role in VOLUMES and all(are_equal(*overlap(first, p, role), 24) for p in group):
                    answer = "1"
                else:
                    answer = self.dialogue.ask(
                        first.table.question(role),
                        f"{first_few([p.place for p in group])} all give {role} for the same "
                        "segment, with different amounts. Which is to be used?",
                        {str(n): piece.place for n, piece in enumerate(group, 1)}
                        | {"lines": "all: each is a line of its own"},
                    )
                for n, piece in enumerate(group, 1):
                    if answer == "lines":
                        piece.label("line", " ".join(filter(None, levels_of(piece)[:4])) + f" {n}")
                    elif str(n) != answer:
                        self._drop(piece, f"{group[int(answer) - 1].place} is used", [role])

    @staticmethod
    def _compete(a: Piece, b: Piece, role: str) -> bool:
        if role not in a.cells or role not in b.cells:
            return False
        if a.keys["kind"] == b.keys["kind"] == "transactions":
            return False
        if a.of_claims != b.of_claims:
            return bool({key[:3] for key in a.cells[role]} & {key[:3] for key in b.cells[role]})
        return clash(a, b, role)

    def _check_measures(self) -> None:
        """Triangles of one segment from different tables must agree as those of one table do."""
        for paid in [
            piece for piece in self.pieces if "paid" in piece.cells and not piece.of_claims
        ]:
            own = paid.cells["paid"]
            beside = {
                role: piece
                for piece in self.pieces
                for role in ("case", "incurred")
                if own.keys() & piece.cells.get(role, {}).keys()
            }
            if "incurred" not in beside or all(piece is paid for piece in beside.values()):
                continue
            incurred = beside["incurred"]
            keys = [key for key in own if key in incurred.cells["incurred"]]
            a, b = (
                np.array([cells[key] for key in keys])
                for cells in (own, incurred.cells["incurred"])
            )
            if "case" in beside:
                case = np.array([beside["case"].cells["case"].get(key, 0) for key in keys])
                spare = "case"
                if not are_equal(b, a + case, 40, 0.9):
                    answer = self.dialogue.ask(
                        incurred.table.question("incurred"),
                        f"{incurred.place} is not {paid.place} plus {beside['case'].place}. Which "
                        "is right beside paid?",
                        {"incurred": incurred.place, "case": beside["case"].place},
                    )
                    spare = "case" if answer == "incurred" else "incurred"
                self._drop(beside[spare], f"{spare} follows from the other two measures", [spare])
            elif is_below(b, a) and LEAVE_OUT == self.dialogue.ask(
                incurred.table.question("incurred_below_paid"),
                f"Incurred, in {incurred.place}, is mostly less than paid, in {paid.place}. They "
                "may be swapped, or in different units. Is incurred to be used?",
                {LEAVE_OUT: "no", "keep": "yes, it is right as it is"},
            ):
                self._drop(incurred, "it is less than paid", ["incurred"])
        for piece in [each for each in self.pieces if "open_count" in each.cells]:
            others = {r for p in self.pieces if _segments(p) & _segments(piece) for r in p.cells}
            if {"reported_count", "closed_count"} <= others:
                self._drop(piece, "it follows from the other two counts", ["open_count"])

    def _read_currencies(self) -> None:
        signs = {"€": "EUR", "£": "GBP"}
        for piece in (each for each in self.pieces if not each.currencies):
            texts = " ".join([*piece.table.context, *piece.table.notices[:1]]).replace("_", " ")
            found = {signs.get(x, x) for x in re.findall(rf"\b(?:{CURRENCY_CODES})\b|[€£]", texts)}
            if len(found) == 1 and piece.keys.keys() & {"portfolio", "line"}:
                key = piece.keys.get("portfolio", ""), piece.keys.get("line", "")
                piece.currencies = {key: found.pop()}


def _segments(piece: Piece) -> set[tuple[str, str]]:
    return {key[:2] for cells in piece.cells.values() for key in cells}


def _size(piece: Piece) -> float:
    values = [
        abs(v) for role, cells in piece.cells.items() if role in MONEY for v in cells.values()
    ]
    return max(values, default=0) or 1
