"""Resistant regression by iterated reweighting (Taylor, 6.2), around any classical estimator."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ..arrays import Floats, Ints, Mask, ratio
from ..refusal import Refusal
from ..regression.covariates import chunks, solve_each
from ..regression.design import Points
from ..regression.estimator import Refit, Regression, ResidualKind
from ..regression.glm import GLM
from ..regression.newton import Step, iterate, replicates
from ..regression.quasi_model import Solved
from ..triangle import Segment, Triangle
from .outliers import Downweighting, RobustFit, robust_deviation

Attenuation = Literal["huber", "inverse_square", "sine", "biweight"]
Deviation = Literal["adjusted", "mad"]
_LEAST_WEIGHT, _MOST_NUMBERS = 1e-9, 1_000_000


def _norm(kind: Attenuation) -> Any:
    from .robust_norms import NORMS

    return NORMS[kind]


@dataclass(frozen=True, kw_only=True, eq=False)
class Reweighted(Downweighting):
    classical: Regression
    kind: Attenuation
    deviation: Deviation
    converged: bool = True

    @classmethod
    def around(cls, classical: Regression, kind: Attenuation, deviation: Deviation) -> Reweighted:
        design, beta, errors = classical.design, classical.beta, classical.errors
        fit = cls(
            design=design,
            beta=beta,
            errors=errors,
            classical=classical,
            kind=kind,
            deviation=deviation,
        )
        if not classical.scale > 0:
            return fit
        beta, converged = fit._reweigh(design.y[:, None], design.weights[:, None], beta[:, None])
        fit = replace(fit, beta=beta[:, 0], converged=bool(converged[0]))
        with np.errstate(all="ignore"):
            sound = (np.abs(np.log(fit.fitted / classical.fitted)) < 14).all()
        if not np.isfinite(beta).all() or (errors.positive and not sound):
            raise Refusal(
                "The resistant fit does not converge: without its outliers, some mean tends to "
                "zero. Use fewer terms, or the classical fit."
            )
        return fit

    @property
    def method(self) -> str:
        return f"reweighted, {self.kind}"

    @property
    def warnings(self) -> tuple[str, ...]:
        warning = (
            "The reweighting does not settle: the weights cycle or drift, and the last are used. "
            'Try "huber", or fewer terms.'
        )
        return () if self.converged else (warning,)

    def residuals(self, kind: ResidualKind) -> Floats:
        return replace(self.classical, beta=self.beta).residuals(kind)

    def respond(
        self, residuals: Floats, mean: Floats, weights: Floats, kind: ResidualKind
    ) -> Floats:
        return self.classical.respond(residuals, mean, weights, kind)

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        start = self.classical.refit(y, weights, adjust_infeasible)
        beta, adjusted = start.beta.copy(), start.adjusted.copy()
        for some in chunks(beta.shape[1], _MOST_NUMBERS // max(len(beta), 1) ** 2):
            data = replicates(y, some), replicates(weights, some), beta[:, some]
            beta[:, some], converged = self._reweigh(*data, quickly=adjust_infeasible)
            adjusted[some] |= ~converged
        return Refit(beta, adjusted)

    def _spread(self, residuals: Floats) -> Floats:
        return robust_deviation(residuals, len(self.beta) if self.deviation == "adjusted" else 0)

    def _reweigh(
        self, y: Floats, weights: Floats, beta: Floats, quickly: bool = False
    ) -> tuple[Floats, Mask]:
        """Huber's weights come first, since the others have several solutions."""
        tolerance, steps = (1e-2, 100) if quickly else (1e-9, 1_000)
        stages: list[tuple[Attenuation, float]] = [(self.kind, tolerance)]
        if self.kind != "huber":
            stages.insert(0, ("huber", max(tolerance, 1e-4)))
        converged = np.zeros(beta.shape[1], bool)
        with np.errstate(all="ignore"):
            for kind, limit in stages:
                rule = partial(self._step, _norm(kind), limit)
                beta, converged = iterate(rule, self.design.x, y, weights, beta, steps)
        return beta, converged

    def _step(
        self, norm: Any, tolerance: float, y: Floats, weights: Floats, predictor: Floats, _: Ints
    ) -> Step:
        """One step of Fisher scoring, with the norm's weights at the present residuals."""
        x, errors = self.design.x, self.errors
        mean = errors.mean(predictor)
        precision = np.sqrt(weights / errors.variance(mean))
        residuals = precision * (mean * np.log(y / mean) if errors.logged else y - mean)
        slopes = errors.slope(mean) * precision
        # A deleted row takes the median size, so that it does not make the spread smaller.
        typical = 0 if weights.all() else np.median(np.abs(residuals), axis=0)
        spread = self._spread(np.where(weights > 0, residuals, typical))
        spread = np.maximum(spread, 1e-9 * np.abs(residuals).max(axis=0) + 1e-300)
        kept = np.maximum(norm.weights(residuals / spread), _LEAST_WEIGHT)
        grams = x.gram(kept * slopes**2)
        np.einsum("rii->ri", grams)[:] *= 1 + 1e-13
        np.einsum("rii->ri", grams)[:] += 1e-300
        step = solve_each(grams, x.across(kept * slopes * residuals))
        move = x.times(step)
        change = np.abs(move * slopes).max(axis=0) / spread
        if errors.positive:
            step *= np.minimum(1, 0.7 / np.abs(move * errors.slope(mean) / mean).max(axis=0))
        done = change < tolerance
        return Step(step, None, done, ~done & np.isfinite(change))

    @cached_property
    def root(self) -> Floats:
        """Huber's covariance, with his correction for the number of parameters."""
        residuals = self.residuals("pearson")
        spread = float(self._spread(residuals))
        if not (spread > 0 and self.freedom > 0):
            return np.sqrt(self.scale) * self.unit_root
        # A central difference, not `psi_deriv`: stored simulations depend on its last digits.
        z = residuals / spread + np.array([[0], [1e-6], [-1e-6]])
        psi, higher, lower = z * _norm(self.kind).weights(z)
        slopes = (higher - lower) / 2e-6
        slope = max(slopes.mean(), 0.1)
        correction = 1 + len(self.beta) / len(psi) * float(ratio(slopes.var(), slope**2))
        return correction * spread * np.sqrt(psi @ psi / self.freedom) / slope * self.unit_root


class ResistantGLM(GLM):
    """A `glm` whose cells lose weight as their Pearson residuals grow."""

    method = "resistant_glm"

    attenuation: Attenuation = "huber"
    """How the weight falls: `huber`, or Taylor's `inverse_square`, `sine` or `biweight`."""
    deviation: Deviation = "adjusted"
    """What standardizes residuals: their median size (`mad`), or that `adjusted` for the fit."""

    @property
    def develops_latest(self) -> bool:
        return self.form == "mack"

    def link_average(self) -> str:
        return "median"

    def solve(self, past: Points, y: Floats, future: Points) -> Solved:
        solved = super().solve(past, y, future)
        resistant = Reweighted.around(solved.regression, self.attenuation, self.deviation)
        return Solved(resistant, solved.parameters)

    def fit(self, data: Triangle | Segment) -> RobustFit:
        fit = super().fit(data)
        main = fit.projection.main
        assert isinstance(main, Reweighted)
        forecast = replace(fit.projection, parts=(main.classical,)).forecast()
        classical = replace(fit, forecast=forecast).reserve
        parts = {each.name: getattr(fit, each.name) for each in fields(fit)}
        parts["warnings"] += main.warnings
        return RobustFit(**parts).against(classical)
