"""Least squares and ranks, on the amounts or on their logarithms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Mask
from ..regression.covariates import column_lengths, least_squares_fit
from ..regression.estimator import Errors, FitLikelihood, Refit, Regression, ResidualKind
from . import ranks
from .outliers import Downweighting


@dataclass(frozen=True)
class Lognormal(Errors):
    """Normal errors of the logarithm. What the interface calls the mean is the median."""

    logged = True

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(predictor)

    def slope(self, mean: Floats) -> Floats:
        return mean

    def variance(self, mean: Floats) -> Floats:
        return mean**2

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        return np.log(y / mean) ** 2

    def at_deviance(self, signed_root: Floats, mean: Floats) -> Floats:
        return mean * np.exp(signed_root)

    def sample(self, generator: Generator, mean: Floats, dispersion: Floats) -> Floats:
        return mean * np.exp(np.sqrt(dispersion) * generator.standard_normal(mean.shape))

    def probability(self, y: Floats, mean: Floats, dispersion: Floats) -> Floats:
        return super().probability(np.log(y), np.log(mean), dispersion)


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares(Regression):
    """Kremer's estimator. Both kinds of residual are those of the linear model."""

    def residuals(self, kind: ResidualKind) -> Floats:
        return super().residuals("deviance")

    def respond(
        self, residuals: Floats, mean: Floats, weights: Floats, kind: ResidualKind
    ) -> Floats:
        return super().respond(residuals, mean, weights, "deviance")

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        beta = least_squares_fit(self.design.x, self.errors.linearised(y), weights)
        return Refit(beta, np.zeros(beta.shape[1], bool))

    def likelihood(self) -> FitLikelihood | None:
        past, residuals = self.design.past, self.residuals("pearson")
        weights = past.weights / (1 if self.errors.logged else past.volume**2)
        data = np.array([past.origin, past.lag, self.design.y * past.volume, weights], float)
        return FitLikelihood(-float(residuals @ residuals) / 2, self.errors, data)


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranked(Downweighting, LeastSquares):
    """The R-estimate (Cheung 1997, 4.3). A row counts, or has a weight of zero."""

    scores: ranks.Scores
    intercept: Literal["median", "walsh"]

    @property
    def method(self) -> str:
        return f"ranks, {self.scores}"

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        z, size = self.errors.linearised(y).T, max(y.shape[1], weights.shape[1])
        if weights.shape[1] == 1:
            return Refit(self._solve(z, weights[:, 0] > 0, adjust_infeasible), np.zeros(size, bool))
        rows = zip(np.broadcast_to(z, weights.T.shape), weights.T > 0, strict=True)
        beta = np.hstack([self._solve(each[None], kept, adjust_infeasible) for each, kept in rows])
        return Refit(beta, np.zeros(size, bool))

    def _solve(self, z: Floats, kept: Mask, quickly: bool) -> Floats:
        x, z = self.design.x.dense()[kept], z[:, kept]
        fitted = ranks.least_dispersion(x, z, self.scores, quickly)
        fitted += ranks.location(z - fitted, self.intercept)[:, None]
        sizes = column_lengths(x)
        return np.linalg.pinv(x / sizes) @ fitted.T / sizes[:, None]

    def drift(self, pool: Floats) -> float:
        return float(ranks.location(pool[None], "median" if self.scores == "sign" else "walsh")[0])

    def likelihood(self) -> None:
        return None

    @cached_property
    def dispersion(self) -> float:
        return ranks.dispersion(self.residuals("pearson"), self.scores)

    def tau_of(self, scores: ranks.Scores) -> float:
        if self.freedom <= 0:
            return np.nan
        return ranks.tau(self.residuals("pearson"), len(self.beta), scores)

    @cached_property
    def tau(self) -> float:
        return self.tau_of(self.scores)

    @cached_property
    def root(self) -> Floats:
        """(111) and (113): the intercept of the centred design has a scale of its own."""
        level = self.basis().sum(axis=0) / np.sqrt(len(self.design.y))
        own = self.tau_of("sign" if self.intercept == "median" else "wilcoxon")
        along = np.outer(self.unit_root @ level, level)
        return self.tau * self.unit_root + (own - self.tau) * along
