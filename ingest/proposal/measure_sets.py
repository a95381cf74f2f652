"""The measures of one side and one cost of a table. Each set becomes a source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...models.triangle import Basis
from .inquiry import Inquiry
from .pieces import Piece
from .sums import MONEY, Amount, Sum
from .vocabulary import COST_NOUNS, meaning_of


@dataclass
class Measures:
    sums: dict[str, Sum]
    """By role."""
    side: str | None
    notes: list[str]
    cost: str = "loss"
    is_further: bool = False
    """It is not the first side of its table."""

    def has_basis(self, basis: Basis) -> bool:
        return any(each.basis == basis for each in self.sums.values())

    def terms_of(self, role: str, cost: str) -> list[tuple[Amount, int]]:
        terms = self.sums[role].terms if role in self.sums else []
        return [term for term in terms if term[0].meaning.cost == cost]

    def describe(self, empty: Piece) -> Piece:
        """A copy of a source, with all that these say of it but its columns."""
        keys = {**empty.keys, "columns": dict(empty.keys["columns"])}
        money = [a for role in self.sums.keys() & MONEY for a, _ in self.sums[role].terms]
        premium = self.sums["premium"].terms[0][0] if "premium" in self.sums else None
        return replace(
            empty,
            keys=keys,
            notes=[*empty.notes, *self.notes],
            cells={},
            side=self.side,
            part=empty.part if self.cost == "loss" else self.cost,
            is_cost_proven=self.cost != "loss",
            is_side_proven=self.is_further,
            premium_side=premium.meaning.side if premium else None,
            includes=self._includes(empty) if self.cost == "loss" else {},
            amount_names=tuple(amount.name for amount in money),
        )

    def _includes(self, piece: Piece) -> dict[str, bool]:
        """Whether each cost is in paid and incurred, where the terms or the words agree on it."""
        around = [meaning_of(text) for text in piece.table.context]
        found: dict[str, set[bool | None]] = {"expense": set(), "recovery": set()}
        for role in self.sums.keys() & {"paid", "incurred"}:
            own = self.sums[role].terms[0][0].meaning
            said = {
                "expense": [m.has_expense for m in (own, *around)],
                "recovery": [m.after_recoveries for m in (own, *around)],
            }
            if piece.part == "indemnity" or (own.part == "indemnity" and not piece.of_claims):
                said["expense"].append(False)
            for cost, flags in said.items():
                stated = next((flag for flag in flags if flag is not None), None)
                found[cost].add(True if self.terms_of(role, cost) else stated)
        return {cost: True in flags for cost, flags in found.items() if flags in ({True}, {False})}


def with_costs_apart(inquiry: Inquiry, sides: list[Measures]) -> list[Measures]:
    """Triangles keep their costs apart. Lists of claims do so only if the user asks."""
    costs = []
    for cost in COST_NOUNS:
        _share_with_net(inquiry, sides, cost)
        is_wanted = cost in inquiry.costs_apart or not inquiry.histories.of_claims
        if is_wanted and all(_can_part(each, cost) for each in sides if each.side != "ceded"):
            costs += [_take_out(each, cost) for each in sides if _can_part(each, cost)]
        elif cost in inquiry.costs_apart:
            inquiry.notes.append(
                f"The {COST_NOUNS[cost]} stay in, as not every measure parts them."
            )
    return [*sides, *costs]


def _share_with_net(inquiry: Inquiry, sides: Sequence[Measures], cost: str) -> None:
    """A cost that is in the gross and not in the net would pass for ceded."""
    net = next((each for each in sides[1:] if each.side == "net"), None)
    if net is None:
        return
    lacking = {
        role: terms
        for role in net.sums.keys() & MONEY
        if (terms := sides[0].terms_of(role, cost)) and not net.terms_of(role, cost)
    }
    if not lacking:
        return
    role = min(lacking)
    own = net.sums[role].terms[0][0].meaning
    is_included = own.has_expense if cost == "expense" else own.after_recoveries
    if is_included is None:
        answer = inquiry.ask(
            f"{COST_NOUNS[cost]}_in_net",
            f"the {COST_NOUNS[cost]} in {Sum(lacking[role]).name.removeprefix('- ')} have no net "
            f"amount. Are they already counted in {net.sums[role].name}?",
            {"separate": "no, and none of them is ceded", "included": "yes"},
        )
        is_included = answer == "included"
    for role, terms in () if is_included else lacking.items():
        net.sums[role].terms += terms


def _can_part(measures: Measures, cost: str) -> bool:
    """A measure with no term for the cost may hold it. Case reserves seldom expect recoveries."""
    roles = measures.sums.keys() & MONEY
    needed = roles - {"case"} if cost == "recovery" else roles
    counts = {role: len(measures.terms_of(role, cost)) for role in roles}
    has_amounts = any(a.size for role in roles for a, _ in measures.terms_of(role, cost))
    has_losses = all(counts[role] < len(measures.sums[role].terms) for role in roles)
    return has_amounts and has_losses and all(counts[role] for role in needed)


def _take_out(measures: Measures, cost: str) -> Measures:
    sums: dict[str, Sum] = {}
    for role in (each for each in MONEY if measures.terms_of(each, cost)):
        whole, terms = measures.sums[role], measures.terms_of(role, cost)
        whole.terms = [term for term in whole.terms if term not in terms]
        # Incurred may be lowered by the recoveries received, which are those paid.
        part = sums.setdefault(str(terms[0][0].measure), Sum(terms, whole.basis))
        if cost == "recovery" and part.terms is terms:
            part.turn_sign()
    return replace(measures, sums=sums, notes=[], cost=cost)
