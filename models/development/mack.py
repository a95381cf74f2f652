"""Mack's (1993, 1999) chain ladder model: Var(C[j+1] | C[j]) = sigma^2 C[j]^(2-alpha)."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..averages import ALPHAS
from ..refusal import Refusal
from ..text import format_amounts
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty, assemble, from_covariances
from .assumptions import mack_tests
from .chain_ladder import complete, increments_ahead, zero_latest_warnings
from .factor_model import FactorFit, FactorModel, in_real_terms, lag_parameters
from .factors import Factors, spread_evenly
from .one_year import one_year_effects
from .sigma import SigmaRule, Sigmas, estimate_sigmas, tail_error
from .tail import name_steps


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MackFit(FactorFit):
    sigmas: Sigmas
    square: Floats
    tail_sigma: float
    tail_se: float

    @property
    def sigma(self) -> Floats:
        return self.sigmas.values

    def analytic(self) -> Uncertainty:
        """Mack's mean square error of prediction, by his recursion, for every target at once."""
        future, n_steps = self.future, len(self.factors)
        starts, variances, factor_se = self._steps()
        ratios, widening = self._occurred_steps()
        occurred = ratio(self.cashflows, self.forecast, 1.0)
        process, parameter = np.zeros((2, future.n_targets, future.n_targets))
        # The tail is one step, whose error falls on its cells in proportion.
        onward = np.zeros((future.n_targets, len(starts)))
        whole, of_tail = onward.copy(), 0.0
        for m, (growth, share) in enumerate(zip(*self._tail_cells(), strict=True)):
            weights = self._weights(n_steps + 1 + m)
            onward += growth * weights * occurred[:, n_steps + 1 + m]
            whole += share * weights * ratios[:, -1]
        for j in reversed(range(n_steps + 1)):
            # The effect on each target of one more unit in the cell that ends step j.
            effect = whole
            if j < n_steps:
                weights, factor = self._weights(j + 1), self.development.finite[j]
                effect = weights * ratios[:, j] + onward
                onward = factor * onward + (factor - 1) * weights * occurred[:, j + 1]
            process += (effect * variances[:, j] * widening[:, j]) @ effect.T
            loading = effect @ (starts[:, j] * np.sqrt(np.minimum(widening[:, j], 1)))
            parameter += np.outer(loading, loading) * factor_se[j] ** 2
            if j == n_steps:
                of_tail = process[-1, -1] + parameter[-1, -1]
        result = from_covariances(self, process, parameter, warnings=self._error_caveats())
        if not of_tail:
            return result
        without = float(np.sqrt(max(result.total.se**2 - of_tail, 0.0)))
        warnings = result.warnings
        if result.total.se > 2 * without:
            both = " against ".join(format_amounts(result.total.se, without))
            warnings += (
                f"The tail dominates the error: it is {both} without the tail, whose factor is "
                f"{self.tail:.5g}. Give the tail a `sigma` and an `se` that you believe.",
            )
        return replace(result, se_without_tail=without, warnings=warnings)

    def one_year(self) -> Uncertainty:
        """Merz and Wüthrich's (2008) error of the claims development result of the next year."""
        factors, grid = self.development, self.triangle.grid
        starts, variances, factor_se = self._steps()
        ratios, widening = self._occurred_steps()
        process, parameter = np.zeros((2, grid.n_origins + 1, grid.n_origins + 1))
        effects = one_year_effects(factors, starts, self._tail_cells()[1], self.prices)
        for j, effect in enumerate(effects):
            effect = effect * ratios[:, -1:]
            effect = np.vstack([effect, effect.sum(axis=0)])
            process += (effect * variances[:, j] * widening[:, j]) @ effect.T
            loading = effect @ (starts[:, j] * np.sqrt(np.minimum(widening[:, j], 1)))
            parameter += np.outer(loading, loading) * factor_se[j] ** 2
        warnings = self._error_caveats()
        if not set(factors.links.averages) <= set(ALPHAS):
            warnings += (
                "One-year error approximated: a new link is taken to move a median or a Walsh "
                "average as it would a simple one. `one_year_bootstrap` selects them anew.",
            )
        if factors.tail and factors.tail.parameters:
            warnings += (
                "Tail not refitted: the one-year error leaves out the revision of the curve. "
                "`one_year_bootstrap` includes it.",
            )
        mean = np.r_[self.future.point[: grid.n_origins], self.reserve]
        split = np.diag(process), np.diag(parameter)
        return assemble(self, mean, process + parameter, split, warnings=warnings)

    def _weights(self, column: int) -> Floats:
        """What one unit in each cell of a lag adds to each target. Shape: (target, origin)."""
        weights = self.future.weights(column)
        return weights if self.prices is None else weights * self.prices[:, column]

    def _occurred_steps(self) -> tuple[Floats, Floats]:
        """The claims that have occurred over the whole origin, in each step and then the tail.

        The first is the ratio of their amounts at its end, and the second of their factors'
        relative variances. That is measured like for like if it can be, and is otherwise that of
        claims that develop independently. Shapes: (origin, lag).
        """
        n_lags, partial = self.triangle.grid.n_lags, self.future.partial
        ratios, widening = np.ones((2, *self.triangle.grid.shape))
        if partial:
            ratios[-1] = np.r_[partial.ratios[1:n_lags], partial.ratios[-1]]
            shares = np.r_[partial.weights[1:n_lags], partial.weights[-1]]
            widening[-1] = ratio(shares, np.abs(partial.ratios[:n_lags] * ratios[-1]), 1.0)
            if measured := self.development.triangle.occurrence.like_for_like:
                steps = np.flatnonzero(~np.isnan(measured.variances))
                most = ratio(2.0, ratios[-1, steps] ** 2, 1.0)
                widening[-1, steps] = np.minimum(measured.variances[steps], most)
        return ratios, widening

    def _tail_cells(self) -> tuple[Floats, Floats]:
        """Each tail cell over the amount at the last lag, and its share of the tail's error."""
        growth = np.diff(np.cumprod(self.development.beyond), prepend=1.0)
        return growth, spread_evenly(growth) if len(growth) else growth

    def _steps(self) -> tuple[Floats, Floats, Floats]:
        """Each step's starting amounts, the variance that it adds, and its factor's error.

        The last step is the tail. Shapes: (origin, lag), (origin, lag), (lag,).
        """
        grid, sigmas = self.triangle.grid, self.sigmas
        starts = self.square[:, : grid.n_lags].copy()
        if not len(self.development.beyond):
            starts[:, -1] = 0.0
        sigma = np.r_[sigmas.values, self.tail_sigma]
        needed = (starts != 0).any(axis=0)
        negative = np.zeros(grid.shape, bool)
        negative[:, :-1] = sigmas.negative & needed[:-1]
        if sigmas.alpha == 1:
            negative |= (starts < 0) & (sigma != 0)
        if negative.any():
            detail = (
                "With alpha = 1, Mack's variance is proportional to the cumulative amount, which "
                "must not be negative. Use alpha = 2 or the bootstrap."
            )
            raise Refusal.at(grid, negative, "Negative cumulative amounts", detail)
        unknown = needed[:-1] & np.isnan(sigmas.values)
        if unknown.any():
            raise Refusal(
                f"Too few links for sigma: {name_steps(unknown)}. A step needs two links from "
                "non-zero amounts, or an earlier step to extrapolate from. More history is needed."
            )
        if needed[-1] and np.isnan(self.tail_sigma + self.tail_se):
            raise Refusal(
                "No error for the tail: it is read from lines through the other steps, which "
                "need two positive sigmas and factors that decay. Give the tail `sigma` and `se`."
            )
        size = np.where(starts != 0, starts ** (2 - sigmas.alpha), 0.0)
        factor_se = np.nan_to_num(np.r_[sigmas.factor_se, self.tail_se])
        return starts, np.nan_to_num(sigma) ** 2 * size, factor_se

    def _error_caveats(self) -> tuple[str, ...]:
        links = self.development.links
        if not (links.high | links.low).any():
            return ()
        return (
            "Sigma from trimmed links: it leaves out the dropped ratios, so the error is too low "
            "if such ratios recur. The bootstrap keeps their variation.",
        )


class Mack(FactorModel):
    """The chain ladder with Mack's (1993, 1999) standard error, the root of the MSEP."""

    method = "mack"
    develops_latest = True
    offers = ("analytic", "one_year")

    sigma: SigmaRule = "mack"
    """How sigma is extrapolated to steps with fewer than two links; or that sigma, as a number."""
    alpha: Literal[0, 1, 2] = 1
    """The links' weights: 0 is the simple average, 1 the volume-weighted, 2 the regression."""
    significance: float = Field(default=0.05, gt=0, le=1)
    """If the log-linear slope's p-value is above this, Mack's rule is used, with a warning."""

    @model_validator(mode="before")
    @classmethod
    def _alpha_and_average_follow_each_other(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for name, alpha in ALPHAS.items():
            if "average" not in data and data.get("alpha") == alpha:
                return {**data, "average": name}
            if "alpha" not in data and data.get("average") in (name, [name], (name,)):
                return {**data, "alpha": alpha}
        return data

    @in_real_terms
    def fit(self, data: Triangle | Segment) -> MackFit:
        triangle = self.triangle_of(data)
        factors = self.select(data, triangle)
        square = complete(factors)
        sigmas = estimate_sigmas(factors, self.alpha, self.sigma, self.significance)
        sigma, factor_se = sigmas.values, sigmas.factor_se
        tail_sigma = tail_se = 0.0
        if len(factors.beyond):
            tail_sigma, tail_se = tail_error(factors, sigmas)
            sigma = np.r_[sigma, tail_sigma]
            factor_se = np.r_[factor_se, tail_se]

        starts = np.where(factors.links.known, factors.links.started, 0.0)
        starts[starts == 0] = np.nan
        fitted, deviation = np.full((2, *triangle.grid.shape), np.nan)
        fitted[:, 1:] = starts * (factors.finite - 1)
        deviation[:, 1:] = sigmas.values * np.abs(starts) ** (1 - self.alpha / 2)
        statistics, flags = mack_tests((factors.at_period_ends or factors).links)
        if self.sigma == "log-linear":
            statistics["fell_back_to_mack"] = float(sigmas.fell_back)
        return MackFit(
            model=self,
            triangle=triangle,
            forecast=increments_ahead(factors, square),
            development=factors,
            sigmas=sigmas,
            square=square,
            tail_sigma=tail_sigma,
            tail_se=tail_se,
            fitted=fitted,
            residuals=ratio(triangle.incremental - fitted, deviation),
            parameters=factors.parameters(factor_se) + lag_parameters("sigma", sigma),
            statistics=statistics,
            warnings=zero_latest_warnings(factors) + sigmas.warnings + _links_from_zero(factors),
            flags=flags,
        )


def _links_from_zero(factors: Factors) -> tuple[str, ...]:
    links = factors.links
    cells = np.pad(factors.used & (links.started == 0) & (links.reached != 0), ((0, 0), (0, 1)))
    if not cells.any():
        return ()
    return (
        f"Links from zero: sigma leaves out the development from "
        f"{factors.triangle.grid.name_cells(cells)}, so the error is too low.",
    )
