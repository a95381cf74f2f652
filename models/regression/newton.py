"""The one iterative solver of the regressions, and its step rules for a quasi-likelihood.

It solves many replicates at once. Replicates are the last axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask
from .covariates import Covariates, StackedCovariates, chunks, solve_each
from .tweedie import Tweedie

TOLERANCE = 1e-9
_MOST_HESSIAN_ENTRIES = 2_000_000


class Step(NamedTuple):
    beta: Floats
    """The change of the coefficients."""
    predictor: Floats | None
    """The change of the linear predictor. None computes it again, so no rounding accumulates."""
    converged: Mask
    going: Mask
    """The replicates that take another step."""


StepRule = Callable[[Floats, Floats, Floats, Ints], Step]
"""From the responses, weights, linear predictors and numbers of the replicates still going."""


def iterate(
    rule: StepRule,
    x: Covariates | StackedCovariates,
    y: Floats,
    weights: Floats,
    start: Floats,
    steps: int,
) -> tuple[Floats, Mask]:
    """Each replicate's last coefficients, and whether it converged."""
    beta = start.copy()
    predictor = x.times(beta)
    last = start.copy()
    converged = np.zeros(start.shape[1], bool)
    active = np.arange(start.shape[1])
    for _ in range(steps):
        step = rule(y, weights, predictor, active)
        beta += step.beta
        if step.predictor is not None:
            predictor += step.predictor
        converged[active] = step.converged
        if not step.going.any():
            break
        if not step.going.all():
            last[:, active] = beta
            active = active[step.going]
            y, weights, beta, predictor = (
                replicates(each, step.going) for each in (y, weights, beta, predictor)
            )
        if step.predictor is None:
            predictor = x.times(beta)
    last[:, active] = beta
    return last, converged


def replicates(values: Floats, chosen: Ints | Mask | slice) -> Floats:
    """Some columns. A single column is shared by all replicates."""
    return values if values.shape[1] == 1 else values[:, chosen]


def _relative_change(family: Tweedie, move: Floats, mean: Floats) -> Floats:
    """The largest change of any mean, as a share of its size."""
    if family.link == "log":
        return np.abs(move).max(axis=0)
    if family.power > 0:
        return np.abs(move / mean).max(axis=0)
    return np.abs(move).max(axis=0) / np.maximum(np.abs(mean).max(axis=0), 1e-300)


def chord(
    family: Tweedie, x: Covariates, y: Floats, weights: Floats, start: Floats, inverse: Floats
) -> Floats:
    """Steps with one fixed inverse Hessian. A replicate that converges slowly is NaN.

    Kept beside `newton` because it refits over twice as fast: see benchmarks/glm.py.
    """
    previous = np.full(start.shape[1], 3.0)

    def rule(y: Floats, weights: Floats, predictor: Floats, active: Ints) -> Step:
        mean = family.mean(predictor)
        step = inverse @ x.across(weights * family.score(y, mean))
        move = x.times(step)
        size = _relative_change(family, move, mean)
        done = size < TOLERANCE / 10
        going = ~done & (size < 0.8 * previous[active])
        previous[active] = size
        if family.link == "identity" and family.power > 0:
            done &= (predictor + move > 0).all(axis=0)
        return Step(step, move, done, going)

    beta, converged = iterate(rule, x, y, weights, start, 50)
    return np.where(converged, beta, np.nan)


def newton_step(
    family: Tweedie, x: Covariates | StackedCovariates, y: Floats, weights: Floats, mean: Floats
) -> Floats:
    hessians = x.gram(weights * family.curvature(y, mean))
    return solve_each(hessians, x.across(weights * family.score(y, mean)))


def newton(
    family: Tweedie, x: Covariates, y: Floats, weights: Floats, start: Floats, steps: int
) -> Floats:
    """Newton's method with step halving. A replicate that does not converge is NaN."""

    def rule(y: Floats, weights: Floats, predictor: Floats, active: Ints) -> Step:
        mean = family.mean(predictor)
        step = newton_step(family, x, y, weights, mean)
        move = x.times(step)
        size = _relative_change(family, move, mean)
        length = np.minimum(1.0, 3 / size) if family.positive else np.ones(len(size))
        if (size > 0.1).any():
            length = _halve(family, y, weights, predictor, move, length, size > 0.1)
        done = size < 10 * TOLERANCE
        # A mean that has moved by this many powers of e is on its way to zero or infinity.
        travelled[active] += np.minimum(size * length, 3)
        going = ~done & (length > 1e-9) & (travelled[active] < 0.4 * steps)
        return Step(step * length, move * length, done, going)

    solved = np.empty(start.shape)
    for some in chunks(start.shape[1], _MOST_HESSIAN_ENTRIES // x.width**2):
        travelled = np.zeros(start[:, some].shape[1])
        data = replicates(y, some), replicates(weights, some), start[:, some]
        beta, converged = iterate(rule, x, *data, steps)
        solved[:, some] = np.where(converged, beta, np.nan)
    return solved


def _halve(
    family: Tweedie,
    y: Floats,
    weights: Floats,
    predictor: Floats,
    move: Floats,
    length: Floats,
    doubtful: Mask,
) -> Floats:
    """Halves the `doubtful` steps until the quasi-likelihood does not fall."""

    def height(at: Floats, some: Ints) -> tuple[Floats, Floats]:
        mean = family.mean(at)
        terms = replicates(weights, some) * family.quasi_likelihood(replicates(y, some), mean)
        allowed = (mean > 0).all(axis=0) if family.power > 0 else True
        return np.where(allowed, terms.sum(axis=0), -np.inf), terms

    some = np.flatnonzero(doubtful)
    floor, terms = height(predictor[:, some], some)
    floor -= 1e-12 * np.abs(terms).sum(axis=0)
    for _ in range(35):
        worse = ~(height(predictor[:, some] + move[:, some] * length[some], some)[0] >= floor)
        if not worse.any():
            break
        some, floor = some[worse], floor[worse]
        length[some] /= 2
    return length
