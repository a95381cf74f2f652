"""Fits the proposed sources together, so that no amount counts twice and none in the wrong unit."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from ...config.sources import MONEY, VOLUMES
from ...models.text import first_few
from .costs import mark_costs, settle_costs
from .dialogue import LEAVE_OUT
from .naming import clash, clashing, levels_of, name_segments, overlap, telling_words
from .perspectives import mark_perspectives, prove_perspectives, tidy_perspectives
from .pieces import Piece
from .shortlist import Shortlist
from .sides import SIDES
from .sums import are_equal, is_below
from .totals import is_named_a_total, parts_of
from .units import read_currencies, settle_units
from .vocabulary import tags_of


class Combiner(Shortlist):
    def combine(self, is_underwritten: bool) -> list[Piece]:
        self._drop_copies()
        mark_perspectives(self)
        for perspective in SIDES:
            self._drop_unsuited_premium(perspective, is_underwritten)
        self._drop_totals()
        mark_costs(self)
        self.pieces = name_segments(self.pieces, self.dialogue, self.skipped)
        settle_units(self.pieces, self.dialogue)
        prove_perspectives(self)
        settle_costs(self)
        tidy_perspectives(self)
        self._settle_clashes()
        self._check_measures()
        read_currencies(self.pieces)
        return self.pieces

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
            if first.side and second.side and first.side != second.side:
                continue  # Net equals gross where nothing is ceded.
            roles = [
                r for r in second.cells if r not in VOLUMES and self._repeats(second, first, r)
            ]
            if roles and self._is_a_copy(second, first):
                self.drop(second, f"it repeats the amounts of {first.place}", roles)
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

    def _drop_unsuited_premium(self, perspective: str, is_underwritten: bool) -> None:
        wanted, unwanted = ("written", "earned") if is_underwritten else ("earned", "written")

        def is_unsuited(piece: Piece) -> bool:
            name = str(piece.keys["columns"].get("premium", ""))
            named = (tags_of(text) for text in (name, *levels_of(piece)))
            return unwanted in next((tags for tags in named if "premium" in tags), ())

        own = [p for p in self.pieces if "premium" in p.cells and p.perspective == perspective]
        for piece in filter(is_unsuited, own) if not all(map(is_unsuited, own)) else ():
            self.drop(piece, f"{wanted} premium is used, and not {unwanted}", ["premium"])

    def _drop_totals(self) -> None:
        """Of a total and the triangles that add up to it, the lines are kept, or else the total."""
        views = {piece.view for piece in self.pieces}
        roles = {role for piece in self.pieces for role in piece.cells}
        for view, role in product(sorted(views), sorted(roles)):
            group = clashing([piece for piece in self.pieces if piece.view == view], role)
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
                    total.includes |= {str(p.part): True for p in parts if p.is_a_cost}
                    total.is_total_of_costs = True
                    for piece in parts:
                        self.drop(piece, f"it is a part of {total.place}", [role])
                elif is_named_a_total(names[n], [names[each] for each in found]) or self._agrees(
                    total,
                    "total",
                    f"equals the sum of {first_few([piece.place for piece in parts])}",
                    "their total, to be left out",
                ):
                    self.drop(total, "it is the sum of other tables", [role])

    def _agrees(self, piece: Piece, name: str, finding: str, meaning: str) -> bool:
        """Whether the user says that a source is what its amounts suggest."""
        options = {name: meaning, "segment": "a segment of its own"}
        text = f"{piece.place} {finding}. What is it?"
        return self.dialogue.ask(piece.table.question(name), text, options) == name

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
                    elif answer == "lines":
                        piece.label("line", " ".join(filter(None, levels_of(piece)[:4])) + f" {n}")
                    elif str(n) != answer:
                        self.drop(piece, f"{group[int(answer) - 1].place} is used", [role])

    @staticmethod
    def _compete(a: Piece, b: Piece, role: str) -> bool:
        if role not in a.cells or role not in b.cells or (a.is_added and b.is_added):
            return False
        if a.view != b.view:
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
                if piece.view == paid.view and own.keys() & piece.cells.get(role, {}).keys()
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
                self.drop(beside[spare], f"{spare} follows from the other two measures", [spare])
            elif is_below(b, a):
                answer = self.dialogue.ask(
                    incurred.table.question("incurred_below_paid"),
                    f"Incurred, in {incurred.place}, is mostly less than paid, in {paid.place}. "
                    "They may be swapped, or in different units. Is incurred to be used?",
                    {LEAVE_OUT: "no", "keep": "yes, it is right as it is"},
                )
                if answer == LEAVE_OUT:
                    self.drop(incurred, "it is less than paid", ["incurred"])
        for piece in [each for each in self.pieces if "open_count" in each.cells]:
            alike = [p for p in self.pieces if p.view == piece.view and p.segments & piece.segments]
            others = {role for each in alike for role in each.cells}
            if {"reported_count", "closed_count"} <= others:
                self.drop(piece, "it follows from the other two counts", ["open_count"])


def _can_add(pieces: Sequence[Piece]) -> bool:
    return len({str(piece.keys.get("basis")) for piece in pieces}) == 1


def _own_words(pieces: Sequence[Piece]) -> list[str]:
    return telling_words([" ".join(dict.fromkeys(levels_of(p))) for p in pieces]) if pieces else []
