"""Amounts by origin that can be added and scaled, with their cash flows and outcomes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial, reduce
from typing import Self

import numpy as np

from ..arrays import Floats, Mask, widened
from ..calendar import Grid, on_origins
from ..close.selection import Selected

PAID, CASE, RESERVE, UNEARNED = range(4)
FIGURES = ("ultimate", "paid", "case", "ibnr", "unpaid", "unearned")


@dataclass(frozen=True, eq=False)
class Liability:
    """Rows are a line's origins, and then one for the amounts that belong to no origin."""

    amounts: Floats
    """Paid, case, reserve and its unearned part; zero where unknown. Shape: (4, row)."""
    unknown: Mask
    """Which of `FIGURES` are not known. Shape: (figure, row)."""
    flows: Floats
    """The reserve by future period. Shape: (row, period)."""
    deviations: Floats
    """Outcomes less the reserve. Shape: (row, outcome), or (row, 1) if none are drawn."""

    @classmethod
    def nil(cls, n_rows: int, known: bool = True) -> Self:
        unknown = np.full((len(FIGURES), n_rows), not known)
        return cls(np.zeros((4, n_rows)), unknown, np.zeros((n_rows, 1)), np.zeros((n_rows, 1)))

    @classmethod
    def of(cls, selected: Selected, origins: Sequence[date], has_case: bool, leads: bool) -> Self:
        """With `has_case`, a segment with payments alone is all IBNR.

        An origin with no data is unknown in the segment that `leads` the line, and else zero.
        """
        segment, given = selected.segment, selected.amounts()
        grid, is_paid = segment.grid, selected.measure == "paid"
        if has_case and "incurred" not in segment.triangles:
            given |= {"case": np.zeros(grid.n_origins), "ibnr": selected.reserve}
        given |= {"unearned": selected.unearned}
        # With no payments, the reserve is counted from incurred, which then stands in their place.
        start = np.where(selected.known, segment.triangles[selected.measure].latest, 0.0)
        case = np.where(selected.known & is_paid, given["case"], 0.0)
        amounts = np.column_stack([start, case, selected.reserve, given["unearned"]])
        has_data = np.any([each.present for each in segment.triangles.values()], axis=0)
        gaps = np.isnan([given[name] for name in FIGURES]) & (
            has_data | selected.overridden | leads
        )

        placed, nothing = partial(on_rows, origins, grid), np.zeros((len(origins) + 1, 1))
        unknown = (placed(gaps.T * 1.0).T > 0) | np.r_[leads & (grid.rows_of(origins) < 0), False]
        return cls(placed(amounts).T, unknown, placed(selected.flows), nothing)

    @property
    def reserve(self) -> Floats:
        return self.amounts[RESERVE]

    @property
    def ultimate(self) -> Floats:
        return self.amounts[PAID] + self.reserve

    @property
    def is_left_out(self) -> Mask:
        """The rows that have no reserve at all."""
        return self.unknown[FIGURES.index("ultimate")] & self.unknown[FIGURES.index("unpaid")]

    def figures(self) -> dict[str, Floats]:
        """Each of `FIGURES`, with NaN where it is not known."""
        paid, case, reserve, unearned = self.amounts
        values = [self.ultimate, paid, case, reserve - case, reserve, unearned]
        return dict(zip(FIGURES, np.where(self.unknown, np.nan, values), strict=True))

    def times(self, factors: Floats | float) -> Self:
        """Where a factor is zero, so are the amounts, even if they were unknown."""
        factors = np.broadcast_to(factors, len(self.flows))
        return replace(
            self,
            amounts=self.amounts * factors,
            unknown=self.unknown & (factors != 0),
            flows=self.flows * factors[:, None],
            deviations=self.deviations * factors[:, None],
        )

    def __add__(self, other: "Liability") -> "Liability":
        width = max(self.flows.shape[1], other.flows.shape[1])
        return Liability(
            self.amounts + other.amounts,
            self.unknown | other.unknown,
            widened(self.flows, width) + widened(other.flows, width),
            self.deviations + other.deviations,
        )

    def __sub__(self, other: "Liability") -> "Liability":
        return self + other.times(-1.0)


def on_rows(origins: Sequence[date], grid: Grid, values: Floats) -> Floats:
    """Values by the origins of `grid`, on the rows of a liability. What is unknown is zero."""
    rows = np.nan_to_num(on_origins(origins, grid, values))
    return np.concatenate([rows, np.zeros((1, *rows.shape[1:]))])


def total(parts: Iterable[Liability], n_rows: int) -> Liability:
    return reduce(Liability.__add__, parts, Liability.nil(n_rows))
