"""Berquist and Sherman's (1977) restatement of history for settlement rate and case adequacy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..refusal import Refusal
from ..tables import Rows, Table, cell_rows
from ..text import listed
from ..triangle import Measure, Segment, Triangle
from .chain_ladder import complete, increments_ahead, zero_latest_warnings
from .factor_model import FactorFit, FactorModel, in_real_terms, stack_tables
from .factors import CELL_COLUMNS, select_factors
from .selection import FactorSelection

ADJUSTED = Table(
    "adjusted_triangles",
    "model, restated measure and past cell",
    {**CELL_COLUMNS, "actual": "number", "adjusted": "number"},
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BerquistShermanFit(FactorFit):
    actual: Mapping[Measure, Floats]
    adjusted: Mapping[Measure, Floats]
    """The restated cumulative amounts and counts. Shape: (origin, lag)."""

    def tables(self) -> Mapping[str, Rows]:
        past = self.triangle.grid.past
        cells = cell_rows(self.triangle.grid, past)
        parts = (
            {**cells, "measure": name, "actual": self.actual[name][past], "adjusted": values[past]}
            for name, values in self.adjusted.items()
        )
        return {**super().tables(), **stack_tables(*({ADJUSTED.name: rows} for rows in parts))}


class BerquistSherman(FactorModel):
    """Berquist-Sherman (1977): the chain ladder, restated for settlement rate or case adequacy."""

    method = "berquist_sherman"
    develops_latest = True

    measure: Literal["paid", "incurred"] = "paid"  # pyright: ignore[reportIncompatibleVariableOverride]
    """The triangle to restate and develop."""
    adjust: Literal["settlement", "case", "both"] | None = None
    """What is restated. Default: `settlement` for paid, and `case` for incurred."""
    trend: float = Field(default=0.0, gt=-1, le=1, strict=True)
    """The yearly growth of the average case reserve, used to deflate today's to earlier years."""
    interpolation: Literal["exponential", "linear"] = "exponential"
    """The curve of an origin's paid amount on its closed count, between two lags."""
    counts: FactorSelection = FactorSelection()
    """The selection that develops reported counts to their ultimate."""

    @model_validator(mode="after")
    def _adjustment_suits_the_measure(self) -> Self:
        if self.measure == "paid" and (self.adjust in ("case", "both") or self.trend):
            raise ValueError('case estimates do not enter paid. Set measure = "incurred".')
        if self.measure == "incurred" and self.adjust == "settlement":
            raise ValueError('restated counts change the case estimates too. Set adjust = "both".')
        if self.measure == "incurred" and self.future_inflation is not None:
            raise ValueError(
                "`trend` restates the case estimates for inflation already, so an index cannot "
                'be applied to them too. Remove the keys of inflation, or set measure = "paid".'
            )
        return self

    def misses(self, grid: Grid) -> list[str]:
        return super().misses(grid) + self.counts.misses(grid)

    @in_real_terms
    def fit(self, data: Triangle | Segment) -> BerquistShermanFit:
        triangle = self.triangle_of(data)
        grid, actual = triangle.grid, self._inputs(data)
        # Each lag is restated to the level of the newest origin that has reached it.
        newest = np.where(
            grid.past & triangle.present[:, None], np.arange(len(grid.past))[:, None], 0
        )
        today = newest.max(axis=0), np.arange(grid.n_lags)
        paid, closed, reported = actual["paid"], actual["closed_count"], actual["reported_count"]
        adjusted: dict[Measure, Floats] = {}
        warnings: list[str] = []
        if self.measure == "paid" or self.adjust == "both":
            counts = select_factors(self.triangle_of(data, "reported_count"), self.counts)
            ultimate = complete(counts)[:, -1:]
            rates = ratio(closed, ultimate)[today]
            warnings += [f"{note} (Of reported counts.)" for note in counts.warnings()]
            warnings += _not_restated(rates, closed, "claims", "settlement rate")
            target = np.where(np.isnan(rates + closed), closed, ultimate * rates)
            target[today] = closed[today]
            paid = adjusted["paid"] = self._paid_at(grid, paid, closed, target)
            closed = adjusted["closed_count"] = target
        if self.measure == "incurred":
            case = actual["incurred"] - actual["paid"]
            average = ratio(case, reported - actual["closed_count"])[today]
            years = (np.arange(grid.n_origins)[:, None] - today[0]) * grid.calendar.origin_months
            restated = average * (1 + self.trend) ** (years / 12) * (reported - closed)
            warnings += _not_restated(average, case, "open claims", "average case estimate")
            adjusted["incurred"] = paid + np.where(np.isnan(average), case, restated)
            if (over := closed > reported).any():
                warnings.append(
                    f"More claims closed than reported: {grid.name_cells(over)}. The restated "
                    "case estimates are negative there."
                )
        amounts = adjusted[self.measure]
        increments = np.diff(amounts, axis=1, prepend=0.0)
        factors = self.select(data, replace(triangle, cumulative=amounts, incremental=increments))
        return BerquistShermanFit(
            model=self,
            triangle=triangle,
            forecast=increments_ahead(factors, complete(factors, np.nan_to_num(triangle.latest))),
            development=factors,
            actual=actual,
            adjusted=adjusted,
            parameters=factors.parameters(),
            warnings=(*warnings, *zero_latest_warnings(factors)),
        )

    def _inputs(self, data: Triangle | Segment) -> dict[Measure, Floats]:
        own = self.triangle_of(data)
        measures: tuple[Measure, ...] = (self.measure, "paid", "reported_count", "closed_count")
        inputs: dict[Measure, Floats] = {m: self.triangle_of(data, m).cumulative for m in measures}
        for measure, values in inputs.items():
            if (unknown := np.isnan(values) & own.grid.past & own.present[:, None]).any():
                detail = f"The restatement needs {measure} in every cell. Fill them in."
                raise Refusal.at(own.grid, unknown, "Unknown cells", detail)
        return {m: np.where(own.present[:, None], values, np.nan) for m, values in inputs.items()}

    def _paid_at(self, grid: Grid, paid: Floats, closed: Floats, target: Floats) -> Floats:
        """Reads each origin's own curve of paid on closed count at the restated counts."""
        moved = np.abs(target - closed) > 1e-9 * np.abs(closed)
        result, flat, not_positive = paid.copy(), np.zeros_like(moved), np.zeros_like(moved)
        for k in np.flatnonzero(moved.any(axis=1)):
            lags, spans = np.flatnonzero(moved[k]), np.flatnonzero(np.abs(np.diff(closed[k])) > 0)
            if not len(spans):
                flat[k] = moved[k]
                continue
            wanted, ends = target[k, lags, None], (closed[k, spans], closed[k, spans + 1])
            outside = np.maximum(np.minimum(*ends) - wanted, wanted - np.maximum(*ends)).clip(0)
            # If counts stall or fall, several spans contain the target count: use the nearest.
            away = np.abs(spans + 0.5 - lags[:, None])
            span = spans[np.lexsort((away, outside))[:, 0]]
            share = (wanted[:, 0] - closed[k, span]) / (closed[k, span + 1] - closed[k, span])
            low, high = paid[k, span], paid[k, span + 1]
            if self.interpolation == "linear":
                result[k, lags] = low + share * (high - low)
                continue
            points = np.r_[span, span + 1]
            not_positive[k, points] = paid[k, points] <= 0
            with np.errstate(all="ignore"):
                result[k, lags] = low * (high / low) ** share
        problems: list[tuple[Mask, str, str]] = [
            (flat, "No curve of paid on closed claims", "The origin's closed count never moves."),
            (not_positive, "Paid is not positive", 'Set interpolation = "linear".'),
            (np.abs(result) > 1e100, "Restated paid explodes", 'Set interpolation = "linear".'),
        ]
        for cells, cause, detail in problems:
            if cells.any():
                raise Refusal.at(grid, cells, cause, f"{detail} Or use `chain_ladder`.")
        return result


def _not_restated(level: Floats, amounts: Floats, lacking: str, what: str) -> list[str]:
    lags = np.flatnonzero(np.isnan(level) & (np.abs(amounts) > 0).any(axis=0))
    names = listed("lag", [str(j + 1) for j in lags])
    note = f"Not restated: at {names} the newest origin has no {lacking}, and so no {what}."
    return [note] if len(lags) else []
