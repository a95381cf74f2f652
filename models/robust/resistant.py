"""Resistant regression by iterated reweighting (Taylor, 6.2), around any classical estimator."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..refusal import Refusal
from ..regression.design import Points
from ..regression.estimator import Refit, Regression, ResidualKind
from ..regression.glm import GLM
from ..regression.quasi_model import Solved
from ..triangle import Segment, Triangle
from .linear import Lognormal
from .outliers import Discounting, RobustFit, robust_deviation

Attenuation = Literal["huber", "inverse_square", "sine", "biweight"]
Deviation = Literal["adjusted", "mad"]
_LEAST_WEIGHT, _MOST_NUMBERS = 1e-9, 1_000_000


def attenuate(kind: Attenuation, z: Floats) -> Floats:
    """Huber's weights, and (6.2.6) to (6.2.8), scaled to 1 at zero."""
    size = np.abs(z)
    if kind == "huber":
        return 1.345 / np.maximum(size, 1.345)
    if kind == "inverse_square":
        return 4 / np.maximum(size, 2) ** 2
    if kind == "sine":
        return np.maximum(np.sinc(np.minimum(size / (1.5 * np.pi), 1)), 0)
    return (1 - np.minimum(size / 5, 1) ** 2) ** 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Resistant(Discounting):
    classical: Regression
    kind: Attenuation
    deviation: Deviation
    settled: bool = True

    @classmethod
    def around(cls, classical: Regression, kind: Attenuation, deviation: Deviation) -> Resistant:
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
        beta, settled = fit._reweigh(design.y[:, None], design.weights[:, None], beta[:, None])
        fit = replace(fit, beta=beta[:, 0], settled=bool(settled[0]))
        with np.errstate(all="ignore"):
            sound = (np.abs(np.log(fit.fitted / classical.fitted)) < 14).all()
        if not np.isfinite(beta).all() or (getattr(errors, "positive", False) and not sound):
            raise Refusal(
                "The resistant fit does not converge: without its outliers, some mean tends to "
                "zero. Use fewer terms, or the classical fit."
            )
        return fit

    @property
    def warnings(self) -> tuple[str, ...]:
        warning = (
            "The reweighting does not settle: the weights cycle or drift, and the last are used. "
            'Try "huber", or fewer terms.'
        )
        return () if self.settled else (warning,)

    def residuals(self, kind: ResidualKind) -> Floats:
        return replace(self.classical, beta=self.beta).residuals(kind)

    def respond(
        self, residuals: Floats, mean: Floats, weights: Floats, kind: ResidualKind
    ) -> Floats:
        return self.classical.respond(residuals, mean, weights, kind)

    def refit(self, y: Floats, weights: Floats, mend: bool = False) -> Refit:
        start = self.classical.refit(y, weights, mend)
        beta, mended = start.beta.copy(), start.mended.copy()
        y, weights = np.broadcast_arrays(y, weights)
        size = max(_MOST_NUMBERS // max(len(beta), 1) ** 2, 1)
        for first in range(0, beta.shape[1], size):
            some = slice(first, first + size)
            beta[:, some], settled = self._reweigh(
                y[:, some], weights[:, some], beta[:, some], mend
            )
            mended[some] |= ~settled
        return Refit(beta, mended)

    def _spread(self, residuals: Floats) -> Floats:
        return robust_deviation(residuals, len(self.beta) if self.deviation == "adjusted" else 0)

    def _reweigh(
        self, y: Floats, weights: Floats, beta: Floats, quickly: bool = False
    ) -> tuple[Floats, Mask]:
        """Huber's weights come first, since the others have several solutions."""
        x, errors, beta = self.design.x, self.errors, beta.copy()
        tolerance, steps = (1e-2, 100) if quickly else (1e-9, 1_000)
        settled = np.zeros(beta.shape[1], bool)
        kinds: list[Attenuation] = ["huber", self.kind]
        for kind in kinds[self.kind == "huber" :]:
            active, settled[:] = np.flatnonzero(np.isfinite(beta).all(axis=0)), False
            for _ in range(steps):
                if not len(active):
                    break
                with np.errstate(all="ignore"):
                    own, mean = weights[:, active], errors.mean(x.times(beta[:, active]))
                    precision = np.sqrt(own / errors.variance(mean))
                    gaps = y[:, active] - mean
                    if isinstance(errors, Lognormal):
                        gaps = mean * np.log(y[:, active] / mean)
                    residuals, slopes = gaps * precision, errors.slope(mean) * precision
                    # A deleted row is no evidence of a small spread.
                    typical = np.median(np.abs(residuals), axis=0) if not own.all() else 0
                    spread = self._spread(np.where(own > 0, residuals, typical))
                    spread = np.maximum(spread, 1e-9 * np.abs(residuals).max(axis=0) + 1e-300)
                    kept = np.maximum(attenuate(kind, residuals / spread), _LEAST_WEIGHT)
                    grams = x.gram(kept * slopes**2)
                    np.einsum("rii->ri", grams)[:] *= 1 + 1e-13
                    np.einsum("rii->ri", grams)[:] += 1e-300
                    right = x.across(kept * slopes * residuals).T[:, :, None]
                    step = np.linalg.solve(grams, right)[:, :, 0].T
                    move = x.times(step)
                    if getattr(errors, "positive", False):
                        reach = np.abs(move * errors.slope(mean) / mean).max(axis=0)
                        step *= np.minimum(1, 0.7 / reach)
                    beta[:, active] += step
                    change = np.abs(move * slopes).max(axis=0) / spread
                settled[active] = change < max(tolerance, 1e-4 * (kind != self.kind))
                active = active[~settled[active] & np.isfinite(change)]
        return beta, settled

    @cached_property
    def root(self) -> Floats:
        """Huber's covariance, with his correction for the number of parameters."""
        residuals = self.residuals("pearson")
        spread = float(self._spread(residuals))
        if not (spread > 0 and self.freedom > 0):
            return np.sqrt(self.scale) * self.unit_root
        z = residuals / spread + np.array([[0], [1e-6], [-1e-6]])
        psi, higher, lower = z * attenuate(self.kind, z)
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

    def solve(self, past: Points, y: Floats, future: Points) -> Solved:
        solved = super().solve(past, y, future)
        resistant = Resistant.around(solved.regression, self.attenuation, self.deviation)
        return Solved(resistant, solved.parameters)

    def fit(self, data: Triangle | Segment) -> RobustFit:
        fit = super().fit(data)
        main = fit.projection.main
        assert isinstance(main, Resistant)
        forecast = replace(fit.projection, parts=(main.classical,)).forecast()
        classical = replace(fit, forecast=forecast).reserve
        parts = {each.name: getattr(fit, each.name) for each in fields(fit)}
        parts["warnings"] += main.warnings
        return RobustFit(**parts).against(classical)
