"""The quasi-likelihood estimator. It needs only a mean and a variance, so it accepts negatives."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask
from ..refusal import Refusal
from .covariates import least_squares_fit
from .design import Design
from .estimator import FitLikelihood, Refit, Regression
from .newton import chord, newton, replicates
from .tweedie import Tweedie

_NEAR_ZERO = 1e-7
"""The share of its fitted mean that stands for a mean of zero in a refit."""
_SECOND_SOLVER = (
    "Fitted by the second solver: Newton's method did not converge, and statsmodels found a "
    "maximum of the likelihood. It may be only a local one. Compare the reserve with other models."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class QuasiLikelihood(Regression):
    errors: Tweedie = field(default_factory=Tweedie)  # pyright: ignore[reportIncompatibleVariableOverride]

    @classmethod
    def fit(cls, design: Design, family: Tweedie, second_solver: bool = True) -> QuasiLikelihood:
        """By Newton's method, or else by statsmodels. Raises `Refusal` if there is no solution."""
        if not design.x.width:
            return cls(design=design, beta=np.zeros(0), errors=family)
        if family == Tweedie():
            _refuse_negative_levels(design)
        if fit := cls._from(design, family, None):
            return fit
        # Other powers can have several turning points, so try from the Poisson solution too.
        if family.link == "log" and family.power != 1:
            poisson = cls._from(design, Tweedie(), None)
            if fit := poisson and cls._from(design, family, poisson.beta[:, None]):
                return fit
        if family.positive:
            _refuse_negative_levels(design)
        # The default family's likelihood is concave: if Newton's method fails, it has no maximum.
        if second_solver and family != Tweedie() and (fit := cls._by_statsmodels(design, family)):
            return fit
        lower = "a lower power, " if family.power > 1 else ""
        other = "`chain_ladder`" if family.link == "log" else "the log link"
        raise Refusal(
            "The fit does not converge: some mean tends to zero or to infinity, as happens when "
            "amounts develop from zero or from below it. Use fewer terms, a coarser grain, "
            f"{lower}or {other}."
        )

    @classmethod
    def _by_statsmodels(cls, design: Design, family: Tweedie) -> QuasiLikelihood | None:
        """Only if Newton's method converges from its answer, to a maximum with a sane forecast."""
        from .statsmodels_bridge import solve_glm

        with np.errstate(all="ignore"):
            beta = solve_glm(design, family, _start(design, family)[:, 0])
        design = replace(design, warnings=(*design.warnings, _SECOND_SOLVER))
        fit = None if beta is None else cls._from(design, family, beta[:, None])
        return fit if fit and fit._is_maximum() and not fit.far_forecasts().any() else None

    def _is_maximum(self) -> bool:
        """Whether every mean is possible, and the likelihood falls in every direction."""
        if self.errors.positive and not (self.fitted > 0).all():
            return False
        curvature = self.errors.curvature(self.design.y, self.fitted, least=-np.inf)
        hessian = self.design.x.gram((self.design.weights * curvature)[:, None])[0]
        return bool(np.linalg.eigvalsh(self.unit_root.T @ hessian @ self.unit_root)[0] > 1e-6)

    @classmethod
    def _from(cls, design: Design, family: Tweedie, start: Floats | None) -> QuasiLikelihood | None:
        y, weights = design.y[:, None], design.weights[:, None]
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            start = _start(design, family) if start is None else start
            beta = newton(family, design.x, y, weights, start, 200)[:, 0]
            fit = cls(design=design, beta=beta, errors=family)
            if np.isfinite(beta).all() and fit._is_regular():
                return fit
        return None

    def _is_regular(self) -> bool:
        """Rounding can stop a diverging fit, whose information matrix is then nearly singular."""
        if np.abs(self.fitted).max() > 1e8 * np.abs(self.design.y).max():
            return False
        information = self.design.x.gram(self.sensitivity[:, None] ** 2)[0]
        return bool(((self.unit_root**2).sum(axis=1) * np.diag(information) < 1e13).all())

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        """The adjustment sets to zero each level with a negative sum, then any negative amount."""
        size = max(y.shape[1], weights.shape[1])
        adjusted = np.zeros(size, bool)
        if not len(self.beta):
            return Refit(np.zeros((0, size)), adjusted)
        y = np.broadcast_to(y, (len(y), size))
        with np.errstate(all="ignore"):
            if self.errors.positive and y.min() < 0:
                negative = _in_levels(self.design, self.design.indicators.across(weights * y) < 0)
                adjusted = negative.any(axis=0) & adjust_infeasible
                y = np.where(negative & adjust_infeasible, 0.0, y)
            beta = self._solve(y, weights)
            again = np.isnan(beta[0]) & adjust_infeasible & self.errors.positive
            if again.any():
                raised = np.where(y[:, again] > 0, y[:, again], 1e-3 * self.fitted[:, None])
                beta[:, again] = self._solve(raised, np.broadcast_to(weights, y.shape)[:, again])
        return Refit(beta, adjusted | again)

    def _solve(self, y: Floats, weights: Floats) -> Floats:
        family, design = self.errors, self.design
        start = np.repeat(self.beta[:, None], y.shape[1], axis=1)
        if family.positive and not y.all():
            empty = design.indicators.across(weights * np.abs(y)) == 0
            if empty.any():
                y = np.where(_in_levels(design, empty), 0.0, y)
                shift = np.log(_NEAR_ZERO) * design.indicators.times(empty.astype(float))
                nothing = self.fitted[:, None] * np.exp(shift)
                y = np.where(shift < 0, nothing, y)
                if family.link == "log":
                    start += self._inverse @ design.x.across(self.sensitivity[:, None] ** 2 * shift)
        beta = chord(family, design.x, y, weights, start, self._inverse)
        if (left := np.isnan(beta[0])).any():
            own = replicates(weights, left)
            beta[:, left] = newton(family, design.x, y[:, left], own, start[:, left], 80)
        return beta

    @cached_property
    def _inverse(self) -> Floats:
        return self.unit_root @ self.unit_root.T

    def likelihood(self) -> FitLikelihood:
        """In amounts at the valuation date's prices, so that models of unlike volumes compare."""
        past, zeros, power = self.design.past, self.design.zeros, self.errors.power
        amounts, weights = self.design.y * past.volume, past.weights * past.volume ** (power - 2)
        value = weights @ self.errors.quasi_likelihood(amounts, self.fitted * past.volume)
        zero_weights = zeros.weights * zeros.volume ** (power - 2)
        zero_rows = [zeros.origin, zeros.lag, np.zeros(len(zeros)), zero_weights]
        rows = np.hstack([[past.origin, past.lag, amounts, weights], zero_rows], dtype=float)
        # From a power of 2, the likelihood of a level of zeros has no bound.
        bounded = power < 2 or not len(zeros)
        return FitLikelihood(
            float(value) if bounded else np.nan, power, rows[:, np.lexsort(rows[::-1])]
        )


def _in_levels(design: Design, levels: Mask) -> Mask:
    return design.indicators.times(levels.astype(float)) > 0


def _start(design: Design, family: Tweedie) -> Floats:
    x, y, weights = design.x, design.y[:, None], design.weights[:, None]
    typical = np.average(np.abs(y), weights=weights)
    mean = np.maximum(y, 0) + 0.1 * typical
    if family.link == "log":
        return least_squares_fit(x, np.log(mean), weights * mean ** min(2 - family.power, 1))
    beta = least_squares_fit(x, mean, weights / family.variance(mean))
    if family.power > 0 and (x.times(beta) <= 0).any():
        return least_squares_fit(x, np.full_like(y, typical), weights)
    return beta


def _refuse_negative_levels(design: Design) -> None:
    if (design.y >= 0).all():
        return
    amounts = design.weights * design.y
    sums, sizes = design.indicators.across(amounts), design.indicators.across(np.abs(amounts))
    detail = (
        "They make an origin, a lag or another level add up to zero or less, and this model has "
        "only positive means. Use `chain_ladder` or `mack`, or a curve in place of that level."
    )
    negative = _in_levels(design, sums <= 1e-14 * sizes) & (design.y < 0)
    design.past.refuse(negative, "Negative increments", detail)
