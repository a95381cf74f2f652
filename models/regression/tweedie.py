"""The Tweedie family: variance mean**power, with a log or an identity link."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Mask, ratio
from .estimator import Errors

Link = Literal["log", "identity"]
_MOST_COUNTS = 1e15
"""Beyond this a Poisson count is its mean, to eight figures."""


@dataclass(frozen=True)
class Tweedie(Errors):
    """Normal (0), over-dispersed Poisson (1), compound Poisson, gamma (2), inverse Gaussian (3)."""

    power: float = 1
    link: Link = "log"

    @property
    def positive(self) -> bool:
        return self.power > 0 or self.link == "log"

    def mean(self, predictor: Floats) -> Floats:
        return np.exp(predictor) if self.link == "log" else predictor

    def slope(self, mean: Floats) -> Floats:
        return mean if self.link == "log" else np.ones_like(mean)

    def variance(self, mean: Floats) -> Floats:
        return np.abs(mean) ** self.power

    def impossible(self, mean: Floats) -> Mask:
        return (mean < 0) & (self.power > 0)

    def slope_over_variance(self, mean: Floats) -> Floats | float:
        order = (self.link == "log") - self.power
        return mean**order if order else 1.0

    def score(self, y: Floats, mean: Floats) -> Floats:
        """The derivative of the quasi-likelihood by the linear predictor."""
        return (y - mean) * self.slope_over_variance(mean)

    def curvature(self, y: Floats, mean: Floats, least: float = 0.02) -> Floats:
        """Minus the second derivative, and at least the share `least` of its expectation."""
        expected = self.slope_over_variance(mean) * self.slope(mean)
        order = (self.link == "log") - self.power
        return expected * np.maximum(1 - order * (y / mean - 1), least) if order else expected

    def quasi_likelihood(self, y: Floats, mean: Floats) -> Floats:
        def integral(order: float) -> Floats:
            return np.log(mean) if order == 0 else mean**order / order

        return y * integral(1 - self.power) - integral(2 - self.power)

    def deviance(self, y: Floats, mean: Floats) -> Floats:
        if self.power == 0:
            return super().deviance(y, mean)
        with np.errstate(all="ignore"):
            deviance = self._at_mean_one(y / mean) * mean ** (2 - self.power)
        return np.where(np.isfinite(deviance) & (y >= 0), deviance, np.nan)

    def _at_mean_one(self, y: Floats) -> Floats:
        def integral(order: float) -> Floats:
            return np.log(y) if order == 0 else np.expm1(order * np.log(y)) / order

        first = np.where(y == 0, 0.0, y * integral(1 - self.power))
        return np.maximum(2 * (first - integral(2 - self.power)), 0.0)

    def at_deviance(self, signed_root: Floats, mean: Floats) -> Floats:
        """A root below that of a zero amount gives zero."""
        if self.power == 0:
            return super().at_deviance(signed_root, mean)
        roots, multiples = _deviance_table(self.power)
        standard = ratio(signed_root, np.abs(mean) ** (1 - self.power / 2), 0.0)
        return mean * np.exp(np.interp(standard, roots, multiples))

    def sample(self, generator: Generator, mean: Floats, dispersion: Floats) -> Floats:
        """A mean below zero, which only a replicate can have, gives minus the draw for its size."""
        power = self.power
        if power == 0:
            return super().sample(generator, mean, dispersion)
        size = np.abs(mean)
        # The squared reciprocal of the coefficient of variation fixes each shape.
        shape = size ** (2 - power) / dispersion
        drawn = (shape > 0) & (shape < _MOST_COUNTS)
        shape = np.where(drawn, shape, 1.0)
        if power == 1:
            multiple = generator.poisson(shape) / shape
        elif power == 2:
            multiple = generator.standard_gamma(shape) / shape
        elif power == 3:
            multiple = generator.wald(1.0, shape)
        else:
            counts = generator.poisson(np.minimum(shape / (2 - power), 1e18))
            multiple = generator.standard_gamma(counts * (2 - power) / (power - 1))
            multiple *= (power - 1) / shape
        return np.where(drawn, mean * multiple, mean)

    def probability(self, y: Floats, mean: Floats, dispersion: Floats) -> Floats:
        """Where an amount has a mass of its own, the middle of its step."""
        from scipy.special import gammainc, gammaincc, gammaln, log_ndtr, ndtr

        power = self.power
        if power == 0:
            return super().probability(y, mean, dispersion)
        with np.errstate(all="ignore"):
            shape, multiple = mean ** (2 - power) / dispersion, np.maximum(y / mean, 0.0)
            if power == 1:
                below = gammaincc(multiple * shape + 0.5, shape)
                below = np.where(y == 0, np.exp(-shape) / 2, below)
            elif power == 2:
                below = gammainc(shape, multiple * shape)
            elif power == 3:
                reach = np.sqrt(shape / multiple)
                far = np.exp(2 * shape + log_ndtr(-reach * (multiple + 1)))
                below = ndtr(reach * (multiple - 1)) + far
            else:
                # A mixture of gammas over the Poisson count, thinned where that is wide.
                rate = (shape / (2 - power))[:, None]
                stride = np.ceil(np.sqrt(rate) / 8)
                counts = np.maximum(np.floor(rate) - 64 * stride, 0) + stride * np.arange(129)
                mass = counts * np.log(rate) - gammaln(counts + 1)
                mass = np.exp(mass - mass.max(axis=1, keepdims=True))
                size = (multiple * shape / (power - 1))[:, None]
                each = gammainc(counts * (2 - power) / (power - 1), size)
                each = np.where(counts == 0, np.where(size > 0, 1.0, 0.5), each)
                below = (mass * each).sum(axis=1) / mass.sum(axis=1)
        return np.where(y < 0, 0.0, below)


@cache
def _deviance_table(power: float) -> tuple[Floats, Floats]:
    """The signed root of the deviance at a mean of 1, against the log of the response."""
    logs = np.sinh(np.linspace(-8.0, 8.0, 16_001)) / 50
    return np.sign(logs) * np.sqrt(Tweedie(power)._at_mean_one(np.exp(logs))), logs
