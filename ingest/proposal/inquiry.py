"""What the choice of one table's measures draws on, and where it writes its evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...models.arrays import Floats
from ...models.triangle import Basis
from .dialogue import Dialogue
from .histories import Histories
from .sums import Amount
from .tables import Table


@dataclass
class Inquiry:
    table: Table
    histories: Histories
    dialogue: Dialogue
    notes: list[str]
    usual_basis: Basis | None = None
    """What the kind of row implies, where values and names say nothing."""
    largest_paid: float = 0
    """The largest cell of payments in the tables that have been read before this one."""

    def ask(self, name: str, text: str, options: Mapping[str, str]) -> str:
        return self.dialogue.ask(self.table.question(name), f"{self.table.place}: {text}", options)

    def to_date(self, values: Floats, is_balance: bool = False) -> Floats:
        """By the evidence alone, before the basis is settled."""
        return self.histories.to_date(values, self.histories.basis(values, is_balance).basis)


def as_options(amounts: Sequence[Amount], inquiry: Inquiry | None = None) -> dict[str, str]:
    """Each with its total. Given the inquiry, that is the total to date."""

    def total(values: Floats) -> float:
        latest = inquiry.histories.latest(inquiry.to_date(values)) if inquiry else values
        return float(np.nansum(latest))

    return {each.name: f"adds up to {total(each.values):,.0f}" for each in amounts}
