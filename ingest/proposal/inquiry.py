"""What the choice of one table's measures draws on, and where it writes its evidence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...models.arrays import Floats
from ...models.triangle import Basis
from .histories import Histories
from .pieces import Setting
from .sums import Amount
from .tables import Table


@dataclass
class Inquiry:
    table: Table
    histories: Histories
    setting: Setting
    notes: list[str]
    usual_basis: Basis | None = None
    """What the kind of row implies, where values and names say nothing."""
    side: str = ""
    """Tells the questions about a further side of the table from those about its first."""
    known_bases: dict[str, Basis | None] = field(default_factory=dict)
    """By role, those of the first side."""
    costs_apart: set[str] = field(default_factory=set)
    """The costs of a list of claims that the user wants as segments of their own."""

    def ask(self, name: str, text: str, options: Mapping[str, str]) -> str:
        name = self.table.question(f"{self.side}_{name}" if self.side else name)
        place = f"{self.table.place}, {self.side}" if self.side else self.table.place
        return self.setting.dialogue.ask(name, f"{place}: {text}", options)

    def to_date(self, values: Floats, is_balance: bool = False) -> Floats:
        """By the evidence alone, before the basis is settled."""
        return self.histories.to_date(values, self.histories.basis(values, is_balance).basis)


def as_options(amounts: Sequence[Amount], inquiry: Inquiry | None = None) -> dict[str, str]:
    """Each with its total. Given the inquiry, that is the total to date."""

    def total(values: Floats) -> float:
        latest = inquiry.histories.latest(inquiry.to_date(values)) if inquiry else values
        return float(np.nansum(latest))

    return {each.name: f"adds up to {total(each.values):,.0f}" for each in amounts}
