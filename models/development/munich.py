"""Quarg and Mack's (2004) Munich chain ladder, which projects paid and incurred together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..fit import Flag
from ..refusal import Refusal
from ..tables import Rows
from ..triangle import Segment, Triangle
from .chain_ladder import complete, increments_ahead
from .factor_model import FactorFit, FactorModel, in_real_terms, lag_parameters, stack_tables
from .factors import Factors, select_factors
from .selection import FactorSelection
from .sigma import SigmaRule, Sigmas, estimate_sigmas, log_linear
from .tail import name_steps


@dataclass(frozen=True, eq=False)
class MunichSide:
    """One triangle's development, and its response to the ratio of the other triangle to it."""

    factors: Factors
    sigmas: Sigmas
    usual: Floats
    """The average of that ratio. Shape: (lag,)."""
    rho: Floats
    correlation: float
    """The paper's lambda."""

    @classmethod
    def of(cls, factors: Factors, sigmas: Sigmas, other: Triangle) -> "MunichSide":
        links, own = factors.links, factors.triangle.cumulative
        cells = ~np.isnan(own + other.cumulative)
        cells[:, :-1] &= links.eligible | ~links.known
        own, theirs = np.where(cells, own, 0.0), np.where(cells, other.cumulative, 0.0)
        usual = ratio(theirs.sum(axis=0), own.sum(axis=0))
        gaps = ratio(theirs, own) - usual
        gaps[:, ~(np.abs(gaps) > 1e-13).any(axis=0)] *= 0.0
        freedom = np.maximum((own > 0).sum(axis=0) - 1, 0)
        rho = np.sqrt(ratio(np.nansum(own * gaps**2, axis=0), freedom))
        x = ratio(gaps * np.sqrt(own), rho)[:, :-1]
        link_gaps = ratio(links.reached, links.started) - np.where(
            np.isfinite(factors.averages), factors.averages, np.nan
        )
        y = ratio(link_gaps * np.sqrt(own[:, :-1]), sigmas.values)
        # A step's only link has no residual.
        pairs = sigmas.links & (sigmas.links.sum(axis=0) > 1) & np.isfinite(x) & np.isfinite(y)
        correlation = float(ratio(x[pairs] @ y[pairs], x[pairs] @ x[pairs]))
        if (line := log_linear(rho, 1.0)[0]) is not None:
            rho = np.where(freedom == 0, line, rho)
        return cls(factors, sigmas, usual, rho, correlation)

    @property
    def slopes(self) -> Floats:
        """Each step's correction per unit of departure from the usual ratio; NaN if unknown."""
        slopes = self.correlation * ratio(self.sigmas.values, self.rho[:-1])
        return np.where(self.sigmas.values == 0, 0.0, slopes + 0 * self.usual[:-1])

    def step(self, j: int, own: Floats, other: Floats, slope: float) -> Floats:
        correction = slope * (other - self.usual[j] * own) if np.isfinite(slope) and slope else 0.0
        return own * self.factors.finite[j] + correction


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MunichFit(FactorFit):
    other: Factors
    other_ultimates: Floats
    """The other measure's amounts at the last lag; with explicit inflation, at constant prices."""

    @property
    def pattern_factors(self) -> None:
        return None

    def tables(self) -> Mapping[str, Rows]:
        own, other = self.model.measure, _OTHER[self.model.measure]
        both = stack_tables(self.development.tables(own), self.other.tables(other))
        return {**both, **self.price_table()}


_OTHER: dict[str, Literal["paid", "incurred"]] = {"paid": "incurred", "incurred": "paid"}


class Munich(FactorModel):
    """Quarg and Mack (2004): corrects each factor for the origin's ratio of paid to incurred."""

    method = "munich"

    measure: Literal["paid", "incurred"] = "paid"  # pyright: ignore[reportIncompatibleVariableOverride]
    """The projection to report. Both are made."""
    sigma: SigmaRule = "mack"
    """How sigma is extrapolated to steps with fewer than two links; or that sigma, as a number."""
    significance: float = Field(default=0.05, gt=0, le=1)
    """If the log-linear slope's p-value is above this, Mack's rule is used, with a warning."""
    other: FactorSelection | None = None
    """The selection for the other measure. Default: this one's links and averages."""

    def misses(self, grid: Grid) -> list[str]:
        return super().misses(grid) + (self.other.misses(grid) if self.other else [])

    @in_real_terms
    def fit(self, data: Triangle | Segment) -> MunichFit:
        name = _OTHER[self.measure]
        triangle, second = self.triangle_of(data), self.triangle_of(data, name)
        _check(triangle, second, (self.measure, name))
        own = self.select(data, triangle)
        other = select_factors(second, self.other or self.for_second_triangle())
        separate = complete(own), complete(other)
        sides = [
            MunichSide.of(
                factors, estimate_sigmas(factors, 1, self.sigma, self.significance), given
            )
            for factors, given in ((own, second), (other, triangle))
        ]
        square, paired = (each.copy() for each in separate)
        slopes, n_steps = [side.slopes for side in sides], len(own.values)
        for j in range(n_steps):
            ahead = triangle.ahead[:, j + 1]
            mine, theirs = square[ahead, j], paired[ahead, j]
            square[ahead, j + 1] = sides[0].step(j, mine, theirs, slopes[0][j])
            paired[ahead, j + 1] = sides[1].step(j, theirs, mine, slopes[1][j])
        square[:, n_steps + 1 :] = np.outer(square[:, n_steps], np.cumprod(own.beyond))
        needed = (square[:, :n_steps] != 0).any(axis=0) | (paired[:, :-1] != 0).any(axis=0)
        for factors, amounts in ((own, square), (other, paired)):
            factors.require((amounts[:, :n_steps] != 0).any(axis=0), finite=True)

        notes = (*other.warnings(), *sides[1].sigmas.warnings)
        warnings = [*sides[0].sigmas.warnings, *(f"{note} (Of {name}.)" for note in notes)]
        if (plain := needed & np.isnan(slopes).any(axis=0)).any():
            warnings.append(
                f"No Munich correction: {name_steps(plain)} had no spread in the ratio of paid to "
                "incurred, or too few links, and took the chain ladder's factor."
            )
        lambdas = {self.measure: sides[0].correlation, name: sides[1].correlation}
        gaps = [np.abs(a[:, n_steps] - b[:, -1]).sum() for a, b in (separate, (square, paired))]
        flags = _flags(lambdas, *gaps)
        basis = "" if self.future_inflation is None else "_at_constant_prices"
        return MunichFit(
            model=self,
            triangle=triangle,
            forecast=increments_ahead(own, square),
            development=own,
            other=other,
            other_ultimates=np.where(triangle.present, paired[:, -1], np.nan),
            parameters=(
                *own.parameters(),
                *lag_parameters("sigma", sides[0].sigmas.values),
                *lag_parameters("rho", sides[0].rho),
            ),
            statistics={
                **{f"lambda_{measure}": value for measure, value in lambdas.items()},
                f"{name}_ultimate{basis}": float(paired[:, -1].sum()),
            },
            warnings=(*warnings, *(flag.message for flag in flags)),
            flags=flags,
        )


def _check(first: Triangle, second: Triangle, names: tuple[str, str]) -> None:
    grid = first.grid
    apart: Mask = first.position != second.position
    if apart.any():
        raise Refusal(
            f"Paid and incurred end at different lags: {grid.name_origins(apart)}. Each corrects "
            "the other, so fill in the latest cells."
        )
    for triangle, name in zip((first, second), names, strict=True):
        if (negative := triangle.cumulative < 0).any():
            detail = f"The variances are proportional to {name}. Use `chain_ladder`."
            raise Refusal.at(grid, negative, "Negative cumulative amounts", detail)


def _flags(lambdas: Mapping[str, float], gap_before: float, gap_after: float) -> tuple[Flag, ...]:
    flags = [
        Flag(
            "implausible_lambda",
            f"Implausible lambda: that of {measure} is {value:.2f}, where the method expects a "
            "correlation between 0 and 1. Compare with `chain_ladder`.",
            value,
        )
        for measure, value in lambdas.items()
        if value < 0 or value > 1
    ]
    if gap_after > gap_before * 1.001 > 0:
        message = (
            f"Paid and incurred diverge: their ultimates are {gap_after / gap_before:.3g} times as "
            "far apart as those of separate chain ladders. The corrections are unstable here."
        )
        flags.append(Flag("munich_diverges", message, float(gap_after / gap_before)))
    return tuple(flags)
