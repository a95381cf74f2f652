"""The changing settlement rate model (Meyers 2019, section 7), and its posterior mode.

log C[w, d] ~ N(log premium[w] + logelr + alpha[w] + beta[d] (1 - gamma)^(w - 1), sigma[d]), where
sigma[d]^2 = a[d] + ... + a[last]. Here `level` is logelr + alpha less its prior mean, and w - 1
counts years, so that gamma means the same at every grain.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..refusal import Refusal
from ..triangle import Triangle

LOG_LOSS_RATIO = -0.4
VAGUE_VARIANCE = 10.0
GAMMA_SD = 0.05
LEAST_STEP = 1e-8
"""The floor of each a[d]. Without it, the posterior is improper where development has stopped."""
LEAST_FREEDOM = 3


def variances_of(steps: Floats) -> Floats:
    """sigma^2 from a, along the last axis."""
    return np.cumsum(steps[..., ::-1] + LEAST_STEP, axis=-1)[..., ::-1]


@dataclass(frozen=True, eq=False)
class LogTriangle:
    """The positive cumulative amounts, on the origins and lags that have any."""

    origins: Ints
    lags: Ints
    used: Mask
    offset: Floats
    """Each origin's log premium plus the prior log loss ratio."""
    logs: Floats
    """The log amounts less the offset, and zero where not `used`."""
    years: Floats

    @classmethod
    def of(cls, triangle: Triangle, premium: Floats | None) -> LogTriangle:
        """An origin without premium takes the typical one, which only centres a vague prior."""
        positive = triangle.cumulative > 0
        origins, lags = np.flatnonzero(positive.any(axis=1)), np.flatnonzero(positive.any(axis=0))
        if positive.sum() < len(origins) + len(lags) - 1 + LEAST_FREEDOM:
            raise Refusal(
                f"Too few positive amounts: {positive.sum()} cells cannot give {len(origins)} "
                f"levels, {len(lags)} lags and their variances. Use a simpler method."
            )
        used = positive[np.ix_(origins, lags)]
        logs = np.log(np.where(used, triangle.cumulative[np.ix_(origins, lags)], 1.0))
        offset = np.full(len(origins), logs[used].max())
        if premium is not None and (known := premium[origins] > 0).any():
            given = np.log(premium[origins][known]) + LOG_LOSS_RATIO
            offset[:] = np.median(given)
            offset[known] = given
        years = (origins - origins[0]) * triangle.grid.calendar.origin_months / 12
        return cls(origins, lags, used, offset, (logs - offset[:, None]) * used, years)

    @cached_property
    def counts(self) -> Floats:
        return self.used.sum(axis=0).astype(float)

    @cached_property
    def level_prior(self) -> Floats:
        """The prior precision of the levels, which share logelr."""
        precision = np.eye(len(self.origins))
        precision[0, 1:] = precision[1:, 0] = -1
        precision[0, 0] = len(self.origins)
        return precision / VAGUE_VARIANCE

    def speeds(self, gamma: Floats | float) -> Floats:
        return np.power.outer(1 - gamma, self.years)

    def expected(self, level: Floats, beta: Floats, gamma: Floats | float) -> Floats:
        """The mean of `logs` in every cell. Leading axes pass through."""
        return level[..., None] + self.speeds(gamma)[..., None] * beta[..., None, :]


@dataclass(frozen=True, eq=False)
class PosteriorMode:
    """The posterior's peak in logit(a) and gamma, with a normal approximation to the rest."""

    level: Floats
    beta: Floats
    gamma: float
    steps: Floats
    covariance: Floats
    """The covariance of the levels, every beta but the last, and gamma."""


def find_mode(data: LogTriangle, rounds: int = 12) -> PosteriorMode:
    """Alternates a Gauss-Newton step for the means with a restricted-likelihood one for a."""
    n, m = data.used.shape
    rows, columns = np.arange(n), np.arange(n, n + m - 1)
    steps, beta, gamma = 0.05 / np.arange(1, m + 1) ** 3, np.zeros(m), 0.0
    for number in range(rounds + 1):
        weights = data.used / variances_of(steps)
        speeds = data.speeds(gamma)[:, None]
        slopes = -data.years[:, None] * speeds / (1 - gamma) * beta
        working = weights * (data.logs + slopes * gamma)
        precision = np.zeros((n + m, n + m))
        precision[:n, n:-1] = (weights * speeds)[:, :-1]
        precision[:n, -1] = (weights * slopes).sum(axis=1)
        precision[n:-1, -1] = (weights * slopes * speeds).sum(axis=0)[:-1]
        precision += precision.T
        precision[:n, :n] = data.level_prior
        precision[rows, rows] += weights.sum(axis=1)
        precision[columns, columns] = (weights * speeds**2).sum(axis=0)[:-1] + 1 / VAGUE_VARIANCE
        precision[-1, -1] = (weights * slopes**2).sum() + GAMMA_SD**-2
        covariance = np.linalg.inv(precision)
        scores = (
            working.sum(axis=1),
            (working * speeds).sum(axis=0)[:-1],
            [np.vdot(working, slopes)],
        )
        solved = np.linalg.solve(precision, np.concatenate(scores))
        level, beta = solved[:n], np.append(solved[n:-1], 0.0)
        residuals = data.logs - level[:, None] - speeds * beta - slopes * (solved[-1] - gamma)
        gamma = float(np.clip(solved[-1], gamma - GAMMA_SD, gamma + GAMMA_SD))
        if number == rounds:
            return PosteriorMode(level, beta, gamma, steps, covariance)
        leverage = (weights * _fitted_variances(covariance, speeds, slopes)).sum(axis=0)
        squares = (residuals**2).sum(axis=0, where=data.used)
        steps = _likelier_steps(steps, squares, np.maximum(data.counts - leverage, 0.0))
    raise ValueError("rounds cannot be negative.")


def _fitted_variances(covariance: Floats, speeds: Floats, slopes: Floats) -> Floats:
    n = len(speeds)
    own, with_gamma = np.diag(covariance), covariance[-1]
    variances = own[:n, None] + slopes * (2 * with_gamma[:n, None] + slopes * own[-1])
    shared = covariance[:n, n:-1] + slopes[:, :-1] * with_gamma[n:-1]
    variances[:, :-1] += speeds * (speeds * own[n:-1] + 2 * shared)
    return variances


def _likelier_steps(steps: Floats, squares: Floats, freedom: Floats) -> Floats:
    """A fixed-point update of each a: the positive part of its score over the negative part."""
    for _ in range(3):
        variances = variances_of(steps)
        up = 2 + steps * np.cumsum(squares / variances**2)
        down = 2 / (1 - steps) + np.cumsum(freedom / variances)
        steps = np.minimum(up / down, (1 + steps) / 2)
    return steps
