"""The one value that identifies a segment. Its fields are the key columns of every table."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, Self, get_args

from .text import normalize_label

Perspective = Literal["gross", "ceded", "net"]
Cost = Literal["loss", "expense", "recovery"]
PERSPECTIVES: tuple[Perspective, ...] = get_args(Perspective)
COST_TYPES: tuple[Cost, ...] = get_args(Cost)


class SegmentKey(tuple[str, ...]):
    """Keys sort as the rows of published tables do. A key also names its random streams.

    That of gross loss is the pair of its portfolio and line. Any other has all four `labels`.
    """

    __slots__ = ()

    def __new__(
        cls,
        portfolio: str = "all",
        line: str = "all",
        perspective: str = "gross",
        cost: str = "loss",
    ) -> Self:
        kind = () if (perspective, cost) == ("gross", "loss") else (perspective, cost)
        return super().__new__(cls, (portfolio, line, *kind))

    def __getnewargs__(self) -> tuple[str, ...]:
        return tuple(self)

    @property
    def labels(self) -> tuple[str, ...]:
        return (*self, *USUAL_KIND.values())[:4]

    @property
    def portfolio(self) -> str:
        return self[0]

    @property
    def line(self) -> str:
        return self[1]

    @property
    def perspective(self) -> str:
        return self.labels[2]

    @property
    def cost(self) -> str:
        return self.labels[3]

    def _replace(self, **labels: str) -> "SegmentKey":
        return SegmentKey(**(self.columns | labels))

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "SegmentKey":
        """The key of a row of any table. With no perspective or cost, it is of gross loss."""
        kind = (row.get(label) or usual for label, usual in USUAL_KIND.items())
        return cls(row["portfolio"], row["line"], *kind)

    @property
    def columns(self) -> dict[str, Any]:
        """The key as columns of a table, or as arguments of `Segment`."""
        return dict(zip(LABELS, self.labels, strict=True))

    @property
    def stated(self) -> dict[str, str]:
        """The same without "gross" and "loss", as messages and random streams name a segment."""
        return {
            name: label for name, label in self.columns.items() if label != USUAL_KIND.get(name)
        }

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.stated.values())

    @property
    def gross_loss(self) -> "SegmentKey":
        """The key that stands for all the perspectives and costs of this portfolio and line."""
        return SegmentKey(self.portfolio, self.line)

    @property
    def is_gross_loss(self) -> bool:
        return len(self) == 2

    @property
    def sign(self) -> int:
        """Recoveries are held as positive amounts, and are taken off a total."""
        return -1 if self.cost == "recovery" else 1

    @property
    def normalized(self) -> "SegmentKey":
        """The form in which keys of two runs are matched: case and spacing are ignored."""
        return SegmentKey(*map(normalize_label, self))

    def __str__(self) -> str:
        return " / ".join(self.names)


Label = Literal["portfolio", "line", "perspective", "cost"]
LABELS: tuple[Label, ...] = get_args(Label)
LINE_LABELS: tuple[Label, ...] = ("portfolio", "line")
USUAL_KIND: dict[str, str] = {"perspective": "gross", "cost": "loss"}


def of_one_kind(keys: Sequence[SegmentKey], named: Collection[str]) -> set[SegmentKey]:
    """The keys of the first perspective and cost that any has, for those labels not `named`.

    Gross comes before net, and loss before expense, so that nothing is added across them.
    """
    for label, order in (("cost", COST_TYPES), ("perspective", ("gross", "net", "ceded"))):
        found = {getattr(key, label) for key in keys}
        if label not in named and found:
            first = next(each for each in order if each in found)
            keys = [key for key in keys if getattr(key, label) == first]
    return set(keys)
