"""Fits the proposed sources together, so that no amount counts twice and none in the wrong unit."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...config.sources import MONEY, VOLUMES
from ...models.text import first_few
from .dialogue import LEAVE_OUT, Dialogue
from .naming import clash, clashing, levels_of, name_segments, overlap, telling_words
from .pieces import Piece
from .sums import are_equal, is_below
from .totals import is_named_a_total, parts_of
from .units import read_currencies, settle_units
from .vocabulary import tags_of

_SIDES = ("gross", None, "net", "ceded")


class Combiner:
    def __init__(self, pieces: Sequence[Piece], dialogue: Dialogue, skipped: list[str]) -> None:
        self.pieces, self.dialogue, self.skipped = list(pieces), dialogue, skipped

    def combine(self) -> list[Piece]:
        self._settle_origins()
        self._drop_copies()
        self._drop_other_sides()
        self._drop_written_premium()
        self._drop_totals()
        self.pieces = name_segments(self.pieces, self.dialogue, self.skipped)
        settle_units(self.pieces, self.dialogue)
        self._settle_clashes()
        self._check_measures()
        read_currencies(self.pieces)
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
                not self._measure_questions(piece),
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
            if roles and self._is_a_copy(second, first):
                self._drop(second, f"it repeats the amounts of {first.place}", roles)
                for name in (
                    () if self._measure_questions(first) else self._measure_questions(second)
                ):
                    del self.dialogue.open[name]  # The copy that is named has answered it.

    def _measure_questions(self, piece: Piece) -> list[str]:
        return [name for name in self.dialogue.open if name == piece.table.question("measure")]

    def _is_a_copy(self, copy: Piece, piece: Piece) -> bool:
        """Equal amounts under the names of two lines are left to the user."""
        names = _own_words([copy, piece])
        if not all("business" in tags_of(name) for name in names):
            return True
        return self._agrees(
            copy, "copy", f"has the amounts of {piece.place}", "a copy, to be left out"
        )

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
            is_unwanted = piece.side not in wanted and roles and (piece in claims or has_other)
            if is_unwanted and not (piece in claims and self._is_wanted_alone(piece, wanted)):
                self._drop(
                    piece, f"it is {piece.side}, and {best or 'gross'} amounts are used", roles
                )

    def _is_wanted_alone(self, piece: Piece, sides: set[str | None]) -> bool:
        """For a line that has no table of the side that is used."""
        others = [each for each in self.pieces if each.side in sides]
        lines = {
            w.casefold() for t in levels_of(piece) for w in t.split() if "business" in tags_of(w)
        }
        known = " ".join(text for each in others for text in levels_of(each)).casefold()
        if all(line in known for line in lines):
            return False
        answer = self.dialogue.ask(
            piece.table.question("side"),
            f"{piece.place} is {piece.side}, and no other table has its line. Is it to be used?",
            {LEAVE_OUT: "no", "use": "yes, and added to the other lines"},
        )
        return answer == "use"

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
            keys = list(dict.fromkeys(key for piece in group for key in piece.cells[role]))
            amounts = np.array([[p.cells[role].get(key, 0) for key in keys] for p in group])
            for n, piece in enumerate(group):
                if piece.part == "recovery":
                    amounts[n] = -np.abs(amounts[n])
            names = _own_words(group)
            for n, total in enumerate(group if group[2:] else ()):
                found = parts_of(n, amounts, names) if total in self.pieces else []
                parts = [group[each] for each in found if group[each] in self.pieces]
                if not found or len(parts) < len(found):
                    continue
                if any(piece.part for piece in parts):
                    for piece in parts:
                        self._drop(piece, f"it is a part of {total.place}", [role])
                elif is_named_a_total(names[n], [names[each] for each in found]) or self._agrees(
                    total,
                    "total",
                    f"equals the sum of {first_few([piece.place for piece in parts])}",
                    "their total, to be left out",
                ):
                    self._drop(total, "it is the sum of other tables", [role])

    def _agrees(self, piece: Piece, name: str, finding: str, meaning: str) -> bool:
        """Whether the user says that a source is what its amounts suggest."""
        options = {name: meaning, "segment": "a segment of its own"}
        text = f"{piece.place} {finding}. What is it?"
        return self.dialogue.ask(piece.table.question(name), text, options) == name

    def _settle_origins(self) -> None:
        """Accident years and underwriting years are two views of the same claims."""

        def is_underwritten(piece: Piece) -> bool:
            return "underwriting" in tags_of(str(piece.keys["columns"]["origin"]))

        claims = [piece for piece in self.pieces if piece.cells.keys() - set(VOLUMES)]
        if len(set(map(is_underwritten, claims))) < 2:
            return
        answer = self.dialogue.ask(
            "origin_basis",
            "Some tables are by accident period, some by underwriting period. Which are wanted?",
            {
                "accident": "those alone",
                "underwriting": "those alone",
                "both": "they are different lines",
            },
        )
        for piece in claims:
            if answer != "both" and is_underwritten(piece) != (answer == "underwriting"):
                self._drop(piece, f"{answer} periods are used")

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
                        | {"lines": "all: each is a line of its own"}
                        | ({"add": "all: they are parts of one amount"} if _can_add(group) else {}),
                    )
                for n, piece in enumerate(group, 1):
                    if answer == "add":
                        piece.is_added = True
                        if piece.part == "recovery" and sum(piece.cells[role].values()) > 0:
                            piece.keys["scale"] = -abs(piece.keys.get("scale", 1))
                    elif answer == "lines":
                        piece.label("line", " ".join(filter(None, levels_of(piece)[:4])) + f" {n}")
                    elif str(n) != answer:
                        self._drop(piece, f"{group[int(answer) - 1].place} is used", [role])

    @staticmethod
    def _compete(a: Piece, b: Piece, role: str) -> bool:
        if role not in a.cells or role not in b.cells or (a.is_added and b.is_added):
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
            elif is_below(b, a):
                answer = self.dialogue.ask(
                    incurred.table.question("incurred_below_paid"),
                    f"Incurred, in {incurred.place}, is mostly less than paid, in {paid.place}. "
                    "They may be swapped, or in different units. Is incurred to be used?",
                    {LEAVE_OUT: "no", "keep": "yes, it is right as it is"},
                )
                if answer == LEAVE_OUT:
                    self._drop(incurred, "it is less than paid", ["incurred"])
        for piece in [each for each in self.pieces if "open_count" in each.cells]:
            others = {r for p in self.pieces if p.segments & piece.segments for r in p.cells}
            if {"reported_count", "closed_count"} <= others:
                self._drop(piece, "it follows from the other two counts", ["open_count"])


def _can_add(pieces: Sequence[Piece]) -> bool:
    return len({str(piece.keys.get("basis")) for piece in pieces}) == 1


def _own_words(pieces: Sequence[Piece]) -> list[str]:
    return telling_words([" ".join(dict.fromkeys(levels_of(p))) for p in pieces]) if pieces else []
