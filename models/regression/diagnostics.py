"""The data behind the validation plots of Taylor and McGuire (2016, chapter 6)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, ratio
from ..tables import Rows, Table, origin_days
from .estimator import Regression

CELL_DIAGNOSTICS = (
    "deviance_residual",
    "studentized_residual",
    "leverage",
    "weight",
    "actual_to_expected",
    "pp_theoretical",
    "pp_empirical",
    "qq_theoretical",
)
MARGINS = Table(
    "actual_expected",
    "model and origin, lag or calendar period",
    {
        "model": "text",
        "margin": "text",
        "origin": "date",
        "lag": "integer",
        "date": "date",
        "count": "integer",
        "actual": "number",
        "expected": "number",
        "actual_to_expected": "number",
        "residual_mean": "number",
        "residual_sd": "number",
        "residual_p25": "number",
        "residual_p75": "number",
    },
)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """A regression's rows as actual and expected amounts, and as standardized residuals."""

    regression: Regression
    actual: Floats
    expected: Floats

    @classmethod
    def of(cls, regression: Regression) -> Diagnostics:
        """For a response that is an amount for a unit of volume."""
        unit = regression.design.past.unit
        return cls(regression, regression.design.y * unit, regression.fitted * unit)

    @cached_property
    def pearson(self) -> Floats:
        """(2-33)."""
        return ratio(self.regression.residuals("pearson"), np.sqrt(self.regression.scale))

    @cached_property
    def deviance(self) -> Floats:
        """(2-35)."""
        return ratio(self.regression.residuals("deviance"), np.sqrt(self.regression.scale))

    @cached_property
    def plotted(self) -> Floats:
        """The deviance residual, or Pearson's for a row that has none."""
        return np.where(np.isnan(self.deviance), self.pearson, self.deviance)

    @cached_property
    def studentized(self) -> Floats:
        """The same with a variance of 1 whatever the leverage; NaN for a row fitted exactly."""
        return ratio(self.plotted, np.sqrt(1 - self.regression.leverage))

    def columns(self) -> dict[str, Floats]:
        from scipy.special import ndtri

        regression, weights = self.regression, self.regression.design.weights
        probability = np.full(len(weights), np.nan)
        if regression.scale > 0:
            below = regression.errors.probability(
                regression.design.y, regression.fitted, regression.scale / weights
            )
            probability = np.where(regression.leverage < 1, below, np.nan)
        ranked = np.where(regression.leverage < 1, self.deviance, np.nan)
        return {
            "deviance_residual": self.deviance,
            "studentized_residual": self.studentized,
            "leverage": regression.leverage,
            "weight": weights,
            "pp_theoretical": probability,
            "pp_empirical": _plotting_positions(probability),
            "qq_theoretical": ndtri(_plotting_positions(ranked)),
        }

    def margins(self) -> Rows:
        """Sums and the residuals' spread by origin, by lag and by calendar period."""
        past = self.regression.design.past
        grid, period = past.grid, past.grid.periods[past.origin, past.lag]
        if not len(past):
            return {"margin": []}
        first, split = period.min(), grid.n_origins + grid.n_lags
        keys = np.concatenate([past.origin, grid.n_origins + past.lag, split + period - first])
        residuals = np.tile(self.plotted, 3)
        counts = np.bincount(keys)
        groups = np.flatnonzero(counts)
        count = counts[groups]

        def total(values: Floats) -> Floats:
            return np.bincount(keys, values)[groups].astype(float)

        ordered, starts = residuals[np.lexsort((residuals, keys))], np.cumsum(count) - count

        def quartile(share: float) -> Floats:
            return np.interp(starts + share * (count - 1), np.arange(len(ordered)), ordered)

        actual, expected = total(np.tile(self.actual, 3)), total(np.tile(self.expected, 3))
        mean = total(residuals) / count
        squares = np.maximum(total(residuals**2) - count * mean**2, 0.0)
        kind = (groups >= grid.n_origins).astype(int) + (groups >= split)
        origins, dates = np.full((2, len(groups)), np.datetime64("NaT", "D"))
        origins[kind == 0] = origin_days(grid)[groups[kind == 0]]
        dates[kind == 2] = grid.period_ends(groups[kind == 2] - split + first)
        return {
            "margin": np.array(["origin", "lag", "period"])[kind].tolist(),
            "origin": origins,
            "lag": np.where(kind == 1, groups - grid.n_origins + 1, np.nan),
            "date": dates,
            "count": count,
            "actual": actual,
            "expected": expected,
            "actual_to_expected": ratio(actual, expected),
            "residual_mean": mean,
            "residual_sd": np.sqrt(ratio(squares, count - 1)),
            "residual_p25": quartile(0.25),
            "residual_p75": quartile(0.75),
        }

    @property
    def sizes(self) -> tuple[int, int]:
        """The numbers of rows and of parameters, with the levels of zeros."""
        design = self.regression.design
        return len(design.y) + len(design.zeros), design.x.width + design.zero_parameters

    def statistics(self) -> dict[str, float]:
        regression, (n, p) = self.regression, self.sizes
        gaps, deviances = self.actual - self.expected, regression.residuals("deviance")
        return {
            "scale": regression.scale,
            "deviance": float(deviances @ deviances),
            "gcv": float(ratio(n * (gaps @ gaps), (n - p) ** 2)),
            "observations": float(n),
            "parameters": float(p),
        }


def _plotting_positions(values: Floats) -> Floats:
    """(rank - 1/2) / n among the values that are not NaN."""
    ranks, known = np.argsort(np.argsort(values, kind="stable")), ~np.isnan(values)
    return np.where(known, (ranks + 0.5) / max(known.sum(), 1), np.nan)
