"""From the coefficients of one regression, or of several that compound, to the future cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..future import Future
from ..refusal import Refusal
from .covariates import chunks
from .design import Points
from .estimator import Regression

Noise = Callable[[int, Ints, Floats, Floats], Floats]
"""Turns means into outcomes, from (the part's number, each row's lag, means, weights)."""

_STEP = 1e-4
"""Of a central difference, in standard deviations."""
_MOST_NUMBERS = 500_000


def no_noise(part: int, lags: Ints, means: Floats, weights: Floats) -> Floats:
    return means


@dataclass(frozen=True, eq=False)
class Projection:
    """The future cells are the first part's responses, in money."""

    parts: tuple[Regression, ...]
    """The model of the amounts, then its sub-models. Their errors are independent."""

    @property
    def main(self) -> Regression:
        return self.parts[0]

    @property
    def points(self) -> Points:
        """The future cells, in the order of `Future`."""
        return self.main.design.future

    @property
    def width(self) -> int:
        """How many numbers one replicate holds at a time."""
        return max(max(len(part.design.y), len(part.design.future)) for part in self.parts)

    def cells(self, betas: Sequence[Floats], noise: Noise = no_noise) -> Floats:
        """Each part's coefficients (column, replicate) -> the amounts (cell, replicate)."""
        points = self.points
        weights = np.where(points.weights > 0, points.weights, 1.0)[:, None]
        responses = noise(0, points.lag, self.main.forecast(betas[0]), weights)
        return responses * (points.unit * self.main.design.live)[:, None]

    def for_draws(self) -> Projection:
        """The projection that simulated coefficients go through."""
        return self

    def estimates(self, size: int = 1) -> list[Floats]:
        return [np.repeat(part.beta[:, None], size, axis=1) for part in self.parts]

    def impossible(self, cells: Floats) -> Mask:
        return self.main.errors.impossible(cells)

    def forecast(self) -> Floats:
        """The best estimate on the grid. Shape: (origin, lag)."""
        with np.errstate(all="ignore"):
            cells = self.cells(self.estimates())
        detail = "Its errors have only positive means. Use the log link, or power = 0."
        self.points.refuse(self.impossible(cells)[:, 0], "The forecast is negative", detail)
        cells = np.where(np.abs(cells) < 1e100, cells, np.inf)[:, 0]
        forecast = np.zeros(self.points.grid.shape)
        forecast[self.points.origin, self.points.lag] = cells
        return forecast

    def require_scales(self) -> None:
        if any(np.isnan(part.scale) and part.design.live.any() for part in self.parts):
            raise Refusal(
                "No degrees of freedom: the model has as many parameters as cells, so its scale "
                "cannot be estimated. More history is needed."
            )

    def covariances(self, future: Future) -> tuple[Floats, Floats]:
        """The targets' process and parameter covariances, to first order."""
        main, points, live = self.main, self.points, self.main.design.live
        variances, loadings = np.zeros(len(points)), np.zeros((len(points), len(main.beta)))
        if live.any():
            mean, unit = main.forecast(main.beta[:, None])[live, 0], points.unit[live]
            spread = np.divide(unit**2, points.weights[live], out=0 * unit, where=unit != 0)
            variances[live] = main.scale * main.errors.variance(mean) * spread
            slopes = unit * main.errors.slope(mean)
            loadings[live] = slopes[:, None] * main.design.x_future.times(main.root)
        return future.independent(variances), future.factored(loadings)


@dataclass(frozen=True, eq=False)
class Compound(Projection):
    """A projection in which one outcome feeds the next. Origins must not feed each other."""

    def covariances(self, future: Future) -> tuple[Floats, Floats]:
        """By central differences through `cells`, so that a model states its arithmetic once."""
        process, parameter = np.zeros((2, future.n_targets, future.n_targets))
        size = _MOST_NUMBERS // max(self.width, 1)
        for number, part in enumerate(self.parts):
            if not (part.scale > 0 and len(self.points)):
                continue
            for some in chunks(len(part.beta), size):
                parameter += future.factored(self._by_root(number, part.root[:, some]))
            lags = np.unique(self.points.lag)
            for some in chunks(len(lags), size):
                for slopes in self._by_lag(number, lags[some]).T:
                    process += self._of_independent_origins(future, slopes)
        return process, parameter

    def _by_root(self, number: int, root: Floats) -> Floats:
        def at(step: float) -> Floats:
            betas = self.estimates(root.shape[1])
            betas[number] += step * root
            return self.cells(betas)

        return (at(_STEP) - at(-_STEP)) / (2 * _STEP)

    def _by_lag(self, number: int, shocked: Ints) -> Floats:
        """How the cells follow one deviation in every origin's outcome at each of some lags."""
        own = self.parts[number]

        def at(step: float) -> Floats:
            def shock(part: int, lags: Ints, means: Floats, weights: Floats) -> Floats:
                if part != number:
                    return means
                deviation = np.sqrt(own.scale * own.errors.variance(means) / weights)
                return means + step * deviation * (lags[:, None] == shocked)

            return self.cells(self.estimates(len(shocked)), shock)

        return (at(_STEP) - at(-_STEP)) / (2 * _STEP)

    def _of_independent_origins(self, future: Future, slopes: Floats) -> Floats:
        from scipy.sparse import csr_array

        places = np.arange(len(slopes)), self.points.origin
        by_origin = csr_array((slopes, places), shape=(len(slopes), future.grid.n_origins))
        mapped = csr_array(future.process_maps @ by_origin).toarray()
        return mapped @ mapped.T
