"""The two bootstraps of Taylor and McGuire (2016, section 5.3), for any projection."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Ints, Mask
from ..future import Future
from ..simulation import Block
from .covariates import chunks
from .estimator import Regression, ResidualKind
from .projection import Noise, Projection

Draw = Callable[[Generator, int], Block]
_MOST_NUMBERS = 1_000_000


def residual_pool(part: Regression, kind: ResidualKind, adjust_leverage: bool) -> Floats:
    """The residuals to draw from, scaled up for the degrees of freedom or for leverage."""
    residuals = part.residuals(kind)
    detail = 'The amount is negative, or zero from a power of 2. Set residuals = "pearson".'
    part.design.past.refuse(np.isnan(residuals), "No deviance residual", detail)
    if part.freedom <= 0:
        return np.zeros(1)
    if adjust_leverage:
        free = part.leverage < 1
        residuals = residuals[free] / np.sqrt(1 - part.leverage[free])
    else:
        residuals = residuals * np.sqrt(len(residuals) / part.freedom)
    # A deviance residual's mean is below zero by nature: centring it would raise the amounts.
    return residuals - part.centre(residuals) if kind == "pearson" else residuals


def pseudo_data(
    part: Regression, pool: Floats, kind: ResidualKind, generator: Generator, size: int
) -> Floats:
    """Equation (5-17). Shape: (row, replicate)."""
    drawn = part.resample(generator, pool, (len(part.fitted), size))
    return part.respond(drawn, part.fitted[:, None], part.design.weights[:, None], kind)


def semi_parametric(
    projection: Projection, future: Future, kind: ResidualKind, adjust_leverage: bool
) -> Draw:
    """The residual bootstrap of every regression: each part is refitted to its own pseudo-data.

    Sub-models draw theirs from their distribution, since residuals would give negative counts.
    """
    main, parts = projection.main, projection.parts
    pool = residual_pool(main, kind, adjust_leverage)
    level = pool - main.drift(pool)

    def draw(generator: Generator, size: int) -> Block:
        def responses(part: Regression, size: int) -> Floats:
            if part is main:
                return pseudo_data(main, level, kind, generator, size)
            means = np.repeat(part.fitted[:, None], size, axis=1)
            return part.sample(generator, means, part.design.weights[:, None])

        def noise(number: int, lags: Ints, means: Floats, weights: Floats) -> Floats:
            # A cell of many claims is less skewed than one claim's residual.
            if number or not main.design.of_cells:
                return parts[number].sample(generator, means, weights)
            return main.respond(main.resample(generator, pool, means.shape), means, weights, kind)

        betas = projection.estimates(size)
        adjusted = np.zeros(size, bool)
        for number, part in enumerate(parts):
            if not part.scale > 0:
                continue
            weights = part.design.weights[:, None]
            refits = [
                part.refit(responses(part, some.stop - some.start), weights, adjust_infeasible=True)
                for some in chunks(size, _MOST_NUMBERS // len(part.fitted))
            ]
            betas[number] = np.hstack([refit.beta for refit in refits])
            adjusted |= np.concatenate([refit.adjusted for refit in refits])
        return _block(projection, future, betas, noise, adjusted)

    return draw


def parametric(projection: Projection, future: Future) -> Draw:
    """Draws coefficients from their normal approximation (5-25), and outcomes from the model."""
    parts = projection.parts

    def draw(generator: Generator, size: int) -> Block:
        def noise(number: int, lags: Ints, means: Floats, weights: Floats) -> Floats:
            return parts[number].sample(generator, means, weights)

        betas = projection.estimates(size)
        for part, beta in zip(parts, betas, strict=True):
            if part.scale > 0:
                beta += part.root @ generator.standard_normal(beta.shape)
        return _block(projection, future, betas, noise, np.zeros(size, bool))

    return draw


def _block(
    projection: Projection, future: Future, betas: list[Floats], noise: Noise, adjusted: Mask
) -> Block:
    expected, outcome = projection.cells(betas), projection.cells(betas, noise)
    degenerate = adjusted | projection.impossible(expected).any(axis=0)
    return Block(*future.from_draws(outcome, expected), degenerate)
