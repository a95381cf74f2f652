"""The one value that identifies a segment. Its fields are the key columns of every table."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, get_args

from .text import normalize_label


class SegmentKey(NamedTuple):
    """Keys sort as the rows of published tables do. A key also names its random streams."""

    portfolio: str = "all"
    line: str = "all"

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "SegmentKey":
        """The key of a row of any table."""
        return cls(*(row[label] for label in cls._fields))

    @property
    def columns(self) -> dict[str, Any]:
        """The key as columns of a table, or as arguments of `Segment`."""
        return self._asdict()

    @property
    def normalized(self) -> "SegmentKey":
        """The form in which keys of two runs are matched: case and spacing are ignored."""
        return SegmentKey(*map(normalize_label, self))

    def __str__(self) -> str:
        return " / ".join(self)


Label = Literal["portfolio", "line"]
LABELS: tuple[Label, ...] = get_args(Label)
