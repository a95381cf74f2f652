"""An estimator applied to a design: the interface of the error methods and the diagnostics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Mask, ratio
from ..fit import Parameter
from .design import Design, Points

ResidualKind = Literal["pearson", "deviance"]
FAR = 10
EXACT = 1 - 1e-7
"""The leverage from which a row is fitted exactly whatever its value."""


@dataclass(frozen=True, eq=False)
class Refit:
    beta: Floats
    """NaN for a replicate with no solution. Shape: (column, replicate)."""
    adjusted: Mask
    """The replicates whose data had to be adjusted, or whose refit did not converge."""


@dataclass(frozen=True)
class Errors:
    """The link and the distribution of a response. These are the normal linear model's.

    Every method works element by element, on arrays that broadcast together.
    """

    logged: ClassVar[bool] = False
    """Whether the errors add to the logarithm of the response."""

    @property
    def positive(self) -> bool:
        """Whether a solver must keep every mean above zero."""
        return False

    def linearised(self, y: Floats) -> Floats:
        """The responses on the scale on which their errors add."""
        return np.log(y) if self.logged else y

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def slope(self, mean: Floats) -> Floats:
        """The derivative of the mean by the linear predictor."""
        return np.ones_like(mean)

    def variance(self, mean: Floats) -> Floats:
        """At a scale and a weight of 1."""
        return np.ones_like(mean)

    def impossible(self, mean: Floats) -> Mask:
        """The means that the distribution cannot have."""
        return np.zeros(mean.shape, bool)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        """At a weight of 1; NaN where it is undefined."""
        return (y - mean) ** 2

    def at_deviance(self, signed_root: Floats, mean: Floats) -> Floats:
        """The response whose deviance has this signed root."""
        return mean + signed_root

    def sample(self, generator: Generator, mean: Floats, dispersion: Floats) -> Floats:
        """Draws, where `dispersion` is the scale over the weight, and is positive."""
        return mean + np.sqrt(dispersion) * generator.standard_normal(mean.shape)

    def probability(self, y: Floats, mean: Floats, dispersion: Floats) -> Floats:
        """The distribution function at `y`."""
        from scipy.special import ndtr

        return ndtr((y - mean) / np.sqrt(dispersion))


@dataclass(frozen=True, eq=False)
class FitLikelihood:
    """A fit's log-likelihood at a scale of 1, without the part that only the data decide."""

    value: float
    kind: Hashable
    """With `data`, what two fits must share for their likelihoods to be compared."""
    data: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression(ABC):
    """Coefficients for a design. A new estimator gives `refit`, and overrides what differs."""

    design: Design
    beta: Floats
    errors: Errors = Errors()
    smooth: ClassVar[bool] = True
    """Whether the estimate follows the data smoothly, as the jackknife's bias assumes."""

    @abstractmethod
    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        """The estimates from other responses and weights, for many replicates at once.

        Each has the shape (row, replicate) or (row, 1). A weight of zero deletes its row. With
        `adjust_infeasible`, data that have no solution may be adjusted by a stated rule.
        """

    @property
    def method(self) -> str:
        """The estimator's name, for a summary."""
        return "maximum likelihood"

    def centre(self, residuals: Floats) -> float:
        """What a bootstrap subtracts from the Pearson residuals."""
        return float(residuals.mean())

    def resample(self, generator: Generator, pool: Floats, shape: tuple[int, ...]) -> Floats:
        """Residuals drawn with replacement. Shape: (row, replicate)."""
        return generator.choice(pool, shape)

    def drift(self, pool: Floats) -> float:
        """The bias of refits to these residuals, which a bootstrap subtracts from them."""
        return 0.0

    def likelihood(self) -> FitLikelihood | None:
        """For information criteria, where the estimator has one."""
        return None

    @cached_property
    def fitted(self) -> Floats:
        return self.errors.mean(self.design.x.times(self.beta))

    @property
    def freedom(self) -> int:
        return len(self.design.y) - self.design.x.width

    @cached_property
    def scale(self) -> float:
        """Pearson's estimate; NaN without degrees of freedom."""
        residuals = self.residuals("pearson")
        return float(ratio(residuals @ residuals, self.freedom))

    def residuals(self, kind: ResidualKind) -> Floats:
        """Weighted residuals, not yet divided by the root of the scale."""
        y, mean, weights = self.design.y, self.fitted, self.design.weights
        # Rounding errors in an exact fit must not count in the scale or raise a flag.
        gap = np.where(np.abs(y - mean) <= 1e-9 * np.abs(y), 0.0, y - mean)
        if kind == "pearson":
            return gap * np.sqrt(ratio(weights, self.errors.variance(mean), 0.0))
        return np.sign(gap) * np.sqrt(weights * self.errors.deviance(y, mean))

    def respond(
        self, residuals: Floats, mean: Floats, weights: Floats, kind: ResidualKind
    ) -> Floats:
        """The responses that have these residuals: the inverse of `residuals`."""
        if kind == "pearson":
            return mean + residuals * np.sqrt(self.errors.variance(mean) / weights)
        return self.errors.at_deviance(residuals / np.sqrt(weights), mean)

    def sample(self, generator: Generator, mean: Floats, weights: Floats) -> Floats:
        """Responses drawn from the model's own distribution."""
        return self.errors.sample(generator, mean, self.scale / weights) if self.scale > 0 else mean

    @cached_property
    def sensitivity(self) -> Floats:
        """The root of each row's working weight: how its Pearson residual follows its predictor."""
        precision = ratio(self.design.weights, self.errors.variance(self.fitted), 0.0)
        return self.errors.slope(self.fitted) * np.sqrt(precision)

    @cached_property
    def unit_root(self) -> Floats:
        """The inverse of the information at a scale of 1 is `unit_root @ unit_root.T`."""
        information = self.design.x.gram(self.sensitivity[:, None] ** 2)[0]
        size = np.sqrt(np.diag(information))
        lower = np.linalg.cholesky(information / np.outer(size, size))
        return np.linalg.inv(lower).T / size[:, None]

    @cached_property
    def root(self) -> Floats:
        """The coefficients' covariance is `root @ root.T`."""
        return np.sqrt(self.scale) * self.unit_root

    def basis(self) -> Floats:
        """Orthonormal columns that span the weighted design. Shape: (row, column)."""
        return self.sensitivity[:, None] * self.design.x.times(self.unit_root)

    @cached_property
    def leverage(self) -> Floats:
        basis = self.basis()
        leverage = np.einsum("ij,ij->i", basis, basis)
        return np.where(leverage > EXACT, 1.0, leverage)

    def forecast(self, beta: Floats) -> Floats:
        """The mean response of each future row. Shape: (column, draw) -> (row, draw)."""
        live, means = self.design.live, self.errors.mean(self.design.x_future.times(beta))
        if live.all():
            return means
        every = np.zeros((len(live), beta.shape[1]))
        every[live] = means
        return every

    def far_forecasts(self) -> Mask:
        """The future rows whose mean is over `FAR` times the largest fitted one."""
        with np.errstate(over="ignore"):
            means = self.forecast(self.beta[:, None])[:, 0]
        far = np.abs(means) > FAR * np.abs(self.fitted).max(initial=0)
        return far & (self.design.future.volume > 0)

    def predict(self, points: Points) -> Floats:
        """The mean response of any rows; NaN where a level was never fitted."""
        coding = self.design.coding
        x = coding.covariates(coding.read(points.variables, (len(points),)))
        known = ~np.isnan(x.values).any(axis=1)
        return np.where(known, self.errors.mean(x.times(self.beta)), np.nan)

    def parameters(self) -> list[Parameter]:
        errors = np.linalg.norm(self.root, axis=1)
        return self.design.coding.parameters(self.design.past.grid, self.beta, errors)
