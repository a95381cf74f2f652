"""A candidate for a measure, and the signed sum of candidates that a measure is mapped to."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ...models.arrays import Floats
from ...models.text import quote_value
from ...models.triangle import Basis
from .vocabulary import Meaning, tags_of

MONEY = ("paid", "case", "incurred")
COUNTS = ("reported_count", "closed_count", "open_count")


@dataclass(eq=False)
class Amount:
    """A column, or its rows of one type."""

    column: str
    values: Floats
    meaning: Meaning
    where: dict[str, str] = field(default_factory=dict)
    sign: int = 1
    """-1 if `values` are those of the file with their sign turned."""

    @property
    def name(self) -> str:
        return " ".join([*self.where.values(), self.column]).strip()

    @property
    def measure(self) -> str | None:
        return self.meaning.measure

    @property
    def tags(self) -> frozenset[str]:
        return tags_of(self.name)

    @property
    def size(self) -> float:
        return float(np.nansum(np.abs(self.values)))

    @property
    def is_whole(self) -> bool:
        return bool((np.nan_to_num(self.values) % 1 == 0).all())

    def negated(self) -> Self:
        return replace(self, values=-self.values, sign=-self.sign)

    def means(self, **changes: Any) -> Self:
        return replace(self, meaning=replace(self.meaning, **changes))


@dataclass
class Sum:
    """A measure as it is mapped."""

    terms: list[tuple[Amount, int]]
    basis: Basis | None = None

    @classmethod
    def of(cls, amounts: Iterable[Amount]) -> Self:
        return cls([(amount, 1) for amount in amounts])

    def turn_sign(self) -> None:
        self.terms = [(amount, -sign) for amount, sign in self.terms]

    @property
    def values(self) -> Floats:
        return self.add([amount.values * sign for amount, sign in self.terms])

    @staticmethod
    def add(parts: list[Floats]) -> Floats:
        """A blank adds nothing, unless all are blank."""
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    @property
    def name(self) -> str:
        signed = (f"{'+' if sign > 0 else '-'} {quote_value(a.name)}" for a, sign in self.terms)
        return " ".join(signed).removeprefix("+ ")

    @property
    def mapped(self) -> Any:
        """Terms that differ only in one type are written as one."""
        terms: list[dict[str, Any]] = []
        for amount, sign in self.terms:
            term = {"column": amount.column, "where": {k: [v] for k, v in amount.where.items()}}
            term |= {"sign": -1} if sign * amount.sign < 0 else {}
            for other in terms:
                differ = [k for k, v in term["where"].items() if other["where"].get(k) != v]
                alike = {**other, "where": [*other["where"]]} == {**term, "where": [*term["where"]]}
                if alike and len(differ) == 1:
                    other["where"][differ[0]] += term["where"][differ[0]]
                    break
            else:
                terms.append(term)
        short = [{key: value for key, value in term.items() if value != {}} for term in terms]
        plain = [term if len(term) > 1 else term["column"] for term in short]
        return plain[0] if len(plain) == 1 and isinstance(plain[0], str) else plain


def are_equal(
    a: Floats, b: Floats, terms: int = 2, share: float = 0.98, most: float = 0.03
) -> bool:
    """On nearly all the rows that hold anything, but for the rounding of so many terms.

    That rounding may be at `most` this share of the usual amount.
    """
    a, b = np.nan_to_num(a), np.nan_to_num(b)
    rows = (a != 0) | (b != 0)
    if not rows.any():
        return True
    unit = 1.0 if (a % 1 == 0).all() or (b % 1 == 0).all() else 0.1
    rounding = min(0.51 * unit * terms, most * float(np.abs(a[rows]).mean()))
    return bool(np.mean(np.abs(a - b)[rows] <= rounding + 1e-9 * np.abs(a[rows])) >= share)


def is_below(incurred: Floats, paid: Floats) -> bool:
    differ = np.abs(incurred - paid) > 0.01 * np.abs(paid)
    return bool(differ.any() and np.mean(incurred[differ] < paid[differ]) > 0.5)


def sums_by(groups: np.ndarray, values: Floats) -> Floats:
    """The total of each group, where a blank adds nothing."""
    return np.bincount(groups, np.nan_to_num(values)).astype(np.float64)
