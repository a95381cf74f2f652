"""A robust fit's outliers, its unprotected cells, and its gap from the classical reserve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..fit import Flag
from ..regression.estimator import Regression
from ..regression.result import RegressionFit
from ..tables import Rows, Table, cell_rows
from ..text import format_amounts, listed
from ..uncertainty import Uncertainty

ROBUST_CELLS = Table(
    "robust_cells",
    "robust model and fitted cell",
    {
        "model": "text",
        "origin": "date",
        "lag": "integer",
        "date": "date",
        **dict.fromkeys(("actual", "expected", "deviations"), "number"),
        **dict.fromkeys(("outlier", "fragile"), "boolean"),
    },
)
QUARTILE = 0.6744897501960817
_FAR, _MOST_FLAGS, _WIDE_GAP = 3.5, 10, 0.05


def robust_deviation(residuals: Floats, parameters: int) -> Floats:
    """The median absolute residual as a standard deviation. Shape: (row, ...) -> (...).

    A robust fit can pass through as many rows as it has parameters, so all but one of that many
    of the smallest are left out.
    """
    sizes = np.sort(np.abs(residuals), axis=0)[max(min(parameters, len(residuals)) - 1, 0) :]
    if not len(sizes):
        return np.zeros(residuals.shape[1:])
    return (sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / (2 * QUARTILE)


@dataclass(frozen=True, eq=False)
class OutlierReport:
    """The fitted cells of a robust model, in the row-major order of `cells`."""

    grid: Grid
    cells: Mask
    actual: Floats
    expected: Floats
    deviations: Floats
    fragile: Mask

    @property
    def outliers(self) -> Mask:
        return np.abs(self.deviations) > _FAR

    def rows(self) -> Rows:
        return {
            **cell_rows(self.grid, self.cells),
            "actual": self.actual,
            "expected": self.expected,
            "deviations": np.where(np.isinf(self.deviations), np.nan, self.deviations),
            "outlier": self.outliers.tolist(),
            "fragile": self.fragile.tolist(),
        }

    def statistics(self, reserve: float, classical: float) -> dict[str, float]:
        return {
            "classical_reserve": classical,
            "robust_gap": reserve - classical,
            "outliers": float(self.outliers.sum()),
            "outlier_excess": float((self.actual - self.expected)[self.outliers].sum()),
        }

    def flags(self, reserve: float, classical: float) -> tuple[Flag, ...]:
        grid, places, flags = self.grid, np.argwhere(self.cells).tolist(), []
        names = [f"{grid.labels[k]} lag {j + 1}" for k, j in places]
        worst = np.argsort(-np.abs(self.deviations), kind="stable")[:_MOST_FLAGS]
        for row in worst[self.outliers[worst]]:
            actual, expected = format_amounts(self.actual[row], self.expected[row])
            message = (
                f"Outlier: cell {names[row]} is {actual} where the robust fit expects {expected}. "
                "A downweighted large loss stays in the latest amount, but the reserve has no "
                "allowance for similar losses."
            )
            (k, j), size = places[row], float(np.clip(self.deviations[row], -1e9, 1e9))
            flags.append(Flag("outlier", message, size, grid.origins[k], j + 1))
        if self.fragile.any():
            weak = listed("cell", [names[row] for row in np.flatnonzero(self.fragile)], 12)
            message = (
                f"Unprotected cells: one outlier in {weak} breaks the robust fit, since their "
                "origin or lag has too few other cells. Check them, or fit curves."
            )
            flags.append(Flag("fragile_cells", message, float(self.fragile.sum())))
        if abs(reserve - classical) > _WIDE_GAP * abs(classical) + 1e-9:
            both = " against ".join(format_amounts(reserve, classical))
            message = (
                f"Robust and classical reserves differ: {both}. "
                "If the downweighted amounts are real and can recur, reserve for them separately."
            )
            flags.append(Flag("robust_gap", message, reserve - classical))
        return tuple(flags)


def in_deviations(residuals: Floats, parameters: int) -> Floats:
    """Residuals over their robust deviation. Where most are zero, any other is infinitely far."""
    size = robust_deviation(residuals, parameters)
    return residuals / size if size > 0 else np.where(residuals, np.copysign(np.inf, residuals), 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Downweighting(Regression):
    """An estimator that downweights outliers, and so leaves them out of its scale."""

    smooth = False

    def centre(self, residuals: Floats) -> float:
        """The residuals are not centred, because one outlier would move them all."""
        return 0.0

    @cached_property
    def deviations(self) -> Floats:
        return in_deviations(self.residuals("pearson"), len(self.beta))

    @cached_property
    def scale(self) -> float:
        kept = self.residuals("pearson")[np.abs(self.deviations) <= _FAR]
        freedom = max(len(kept) - len(self.beta), 1) if self.freedom > 0 else 0
        return float(ratio(kept @ kept, freedom))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RobustFit(RegressionFit):
    @cached_property
    def findings(self) -> OutlierReport | None:
        main, diagnostics = self.projection.main, self.diagnostics
        if not isinstance(main, Downweighting):
            return None
        levels, past = main.design.indicators, main.design.past
        # Table 44: a level breaks down once half of its cells are outliers.
        few = levels.across(np.ones(len(past))) <= 2
        fragile = (levels.times(few.astype(float)) > 0) | (main.leverage == 1)
        amounts = diagnostics.actual, diagnostics.expected
        return OutlierReport(past.grid, past.cells(), *amounts, main.deviations, fragile)

    def against(self, classical: float) -> Self:
        """With the findings, and the gap from the classical reserve."""
        if (findings := self.findings) is None:
            return self
        # The classical tests of the residuals would only find the outliers again.
        others = () if findings.outliers.any() else self.flags
        return replace(
            self,
            statistics={**self.statistics, **findings.statistics(self.reserve, classical)},
            flags=(*findings.flags(self.reserve, classical), *others),
        )

    def analytic(self) -> Uncertainty:
        """The delta method, with process error."""
        result = super().analytic()
        if self.findings is None or not self.findings.outliers.any():
            return result
        warning = (
            "Outliers are left out of the error: it has no allowance for similar cells. "
            "`bootstrap` includes them."
        )
        return replace(result, warnings=(*result.warnings, warning))

    def tables(self) -> Mapping[str, Rows]:
        own = {} if self.findings is None else {ROBUST_CELLS.name: self.findings.rows()}
        return {**super().tables(), **own}
