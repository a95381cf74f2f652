"""One proposed source, with what is needed to fit it to the others."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from ...models.arrays import Ints
from ...models.text import normalize_label
from .dialogue import Dialogue
from .sums import MONEY
from .tables import Table

CellKey = tuple[str, str, int, int]
"""The portfolio and the line ("" if not mapped), and the months that start the origin and end the
cell. A volume has 0 for the last."""


@dataclass
class Setting:
    """What all the tables of one proposal share."""

    dialogue: Dialogue
    year_end: int = 12
    is_year_end_known: bool = False
    largest_paid: float = 0
    """In any cell so far. Reported claims of that size are money, and not a count."""
    skipped: list[str] = field(default_factory=list)
    """What is left out, and why."""
    has_net_premium: bool = False
    is_underwritten: bool = False
    """The origins are underwriting periods, whose premium is written and may develop."""


class YearEndFound(Exception):
    """The tables must be read again, because years such as 2024 now mean other months."""

    def __init__(self, month: int) -> None:
        self.month = month


@dataclass(frozen=True)
class Ending:
    """Where the data of one source end."""

    dates: dict[date, str]
    """Each date that could be the valuation date, and why. The likeliest is first."""
    doubt: str = ""
    """Why that is not proven."""
    may_be_later: bool = False
    """Nothing moves after it, but zeros stand there, so another source may show a later date."""

    @property
    def day(self) -> date:
        return next(iter(self.dates))


@dataclass(eq=False)
class Piece:
    tables: list[Table]
    keys: dict[str, Any]
    """The source's keys, but for its path."""
    notes: list[str] = field(default_factory=list)
    cells: dict[str, dict[CellKey, float]] = field(default_factory=dict)
    """Amounts to date, by role. A source of claims has one for each segment and origin."""
    words: tuple[str, ...] = ()
    """What names it inside its table: a column, or a type of row."""
    side: str | None = None
    is_side_proven: bool = False
    """It was held against the gross amounts of its own table."""
    premium_side: str | None = None
    part: str | None = None
    is_cost_proven: bool = False
    """It was taken out of the claims of its own table."""
    includes: dict[str, bool] = field(default_factory=dict)
    """Whether "expense" and "recovery" are counted in its amounts, where that is known."""
    is_total_of_costs: bool = False
    """It stands for other tables, of losses and of those costs."""
    is_second_view: bool = False
    """It is after recoveries, and another source may give the same claims before them."""
    amount_names: tuple[str, ...] = ()
    origin_months: int | None = None
    development_months: int | None = None
    ending: Ending | None = None
    is_added: bool = False
    """Other sources give further parts of its cells."""
    days: Ints | None = None
    """The dates of its transactions, as ordinals."""
    currencies: dict[tuple[str, str], str] = field(default_factory=dict)
    """By portfolio and line."""

    @property
    def table(self) -> Table:
        return self.tables[0]

    @property
    def place(self) -> str:
        more = f" and {len(self.tables) - 1} more" if self.tables[1:] else ""
        return self.table.place + more + "".join(f', "{word}"' for word in self.words if word)

    @property
    def is_doubtful(self) -> bool:
        return bool(self.ending and self.ending.doubt)

    @property
    def segments(self) -> set[tuple[str, str]]:
        return {key[:2] for cells in self.cells.values() for key in cells}

    @property
    def money(self) -> set[str]:
        """Those of paid, case and incurred that it gives."""
        return self.cells.keys() & MONEY

    @property
    def perspective(self) -> str:
        return self.keys.get("perspective", "gross")

    @property
    def cost(self) -> str:
        return self.keys.get("cost", "loss")

    @property
    def is_a_cost(self) -> bool:
        """Whether its words say so."""
        return self.part in ("expense", "recovery")

    @property
    def view(self) -> tuple[str, str, bool]:
        """Sources of different views never give the same amount."""
        return self.perspective, self.cost, self.is_second_view

    @property
    def of_claims(self) -> bool:
        return self.keys["kind"] in ("transactions", "snapshots")

    def label(self, role: str, text: str) -> None:
        """Gives all of its rows one portfolio or line."""
        self.keys[role] = text
        place = int(role == "line")

        def moved(key: Any, label: str) -> Any:
            return (*key[:place], label, *key[place + 1 :])

        self.cells = {
            r: {moved(k, normalize_label(text)): v for k, v in own.items()}
            for r, own in self.cells.items()
        }
        self.currencies = {moved(key, text): each for key, each in self.currencies.items()}

    def has(self, role: str) -> bool:
        return role in self.keys or role in self.keys["columns"]
