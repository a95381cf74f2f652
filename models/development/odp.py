"""The over-dispersed Poisson (ODP) model of the factors, and its residual resampling."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Mask, ratio, settled_sum
from ..averages import average
from ..triangle import Triangle
from .factors import Factors


def backcast(triangle: Triangle, factors: Floats, cuts: Mask | None = None) -> Floats:
    """Fitted cumulative amounts: each latest amount, divided back by the factors.

    Before a link in `cuts`, the division starts again from the actual amount.
    """
    cumulative = np.full(triangle.grid.shape, np.nan)
    cumulative[np.arange(len(cumulative)), triangle.position] = triangle.latest
    for j in reversed(range(len(factors))):
        earlier = triangle.position > j
        cumulative[earlier, j] = cumulative[earlier, j + 1] / (factors[j] or np.nan)
        if cuts is not None:
            cumulative[cuts[:, j], j] = triangle.cumulative[cuts[:, j], j]
    return cumulative


@dataclass(frozen=True, eq=False)
class OverDispersed:
    """Variance = scale x |fitted|."""

    factors: Factors
    centre: Floats
    """The factors that generate the pseudo-triangles: those selected, before any tail curve."""
    fitted: Floats
    pearson: Floats
    """The unscaled residuals to resample; NaN where a cell has none. An interpolated triangle
    takes those of its period ends."""
    degrees_of_freedom: int

    @classmethod
    def of(cls, factors: Factors) -> "OverDispersed":
        triangle, links = factors.triangle, factors.links
        chosen = factors.chosen[: len(factors.values)]
        centre = np.where(np.isnan(chosen), factors.values, chosen)
        fitted = np.diff(backcast(triangle, centre), axis=1, prepend=0.0)
        if factors.at_period_ends is not None:
            real = cls.of(factors.at_period_ends)
            return cls(factors, centre, fitted, real.pearson, real.degrees_of_freedom)
        actual, expected = triangle.incremental, fitted
        starts = np.zeros(triangle.grid.shape, bool)
        starts[:, 1:] = cuts = links.known & ~links.eligible
        if cuts.any() or not (links.plain & factors.estimated).all():
            # The variance belongs to the data, so residuals are taken from the best fit, not from
            # the selection. An excluded link splits its origin in two parts, fitted separately.
            best = average("volume", links.started, links.reached, links.eligible)[0]
            cumulative = backcast(triangle, np.where(np.isnan(best), centre, best), cuts)
            expected = np.where(starts, cumulative, np.diff(cumulative, axis=1, prepend=0.0))
            actual = np.where(starts, triangle.cumulative, actual)
        pearson = ratio(actual - expected, np.sqrt(np.abs(expected)))
        # An origin or a lag of zeros has neither residuals nor a parameter, so that empty rows
        # before a line began leave its error as it is.
        cells = ~np.isnan(pearson)
        count = np.cumsum(cells, axis=1)
        before = np.maximum.accumulate(np.where(starts, count - cells, 0), axis=1)
        later = cells & (count - before > 1)
        if cuts.any():
            linked = np.pad(links.eligible, ((0, 0), (0, 1)))
            pearson[~later & ~linked] = np.nan
        return cls(factors, centre, fitted, pearson, int(later.sum() - later.any(axis=0).sum()))

    @property
    def scale(self) -> float:
        """Pearson's estimate; NaN without degrees of freedom."""
        return float(ratio(np.nansum(self.pearson**2), max(self.degrees_of_freedom, 0)))

    @property
    def residuals(self) -> Floats:
        gaps = self.factors.triangle.incremental - self.fitted
        return ratio(gaps, np.sqrt(self.scale * np.abs(self.fitted)))


class ODPResampler:
    """Builds pseudo-triangles one lag at a time, holding only their running totals.

    The closed-form refit is much faster than the GLM's bootstrap: see benchmarks/bootstrap.py.
    """

    def __init__(self, odp: OverDispersed) -> None:
        triangle, self.links = odp.factors.triangle, odp.factors.links
        pool = odp.pearson[~np.isnan(odp.pearson)]
        freedom = odp.degrees_of_freedom
        self.pool = pool * np.sqrt(len(pool) / freedom) if freedom > 0 else np.zeros(1)
        # With the longest origins first, those that reach a lag are a slice and not a copy.
        self.order = np.argsort(-triangle.position, kind="stable")
        self.heights = [int((triangle.position >= j).sum()) for j in range(triangle.grid.n_lags)]
        self.fitted = np.nan_to_num(odp.fitted)[self.order]
        self.spread = np.sqrt(np.abs(self.fitted))
        self.starts = np.cumsum(self.fitted, axis=1)[:, :-1]
        no_ratio = (self.links.started == 0) & (self.links.averages != "volume")
        self.weights = (self.links.eligible & ~no_ratio)[self.order].astype(float)
        self.centre = odp.centre
        self.volumes = settled_sum(self.weights * self.starts)

    def residuals(self, generator: Generator, column: int, size: int) -> Floats:
        """Residuals for one lag of the origins `order[:heights[column]]`. Shape: (origin, draw)."""
        picks = generator.integers(len(self.pool), size=(self.heights[column], size))
        return self.pool.take(picks, mode="clip")

    def __call__(self, generator: Generator, size: int) -> tuple[Floats, Floats, Mask]:
        """Factors, latest amounts, and the replicates in which a divisor changed sign."""
        totals = np.zeros((len(self.order), size))
        factors = np.empty((len(self.centre), size))
        degenerate = np.zeros(size, bool)
        for j, height in enumerate(self.heights):
            increments = self.residuals(generator, j, size)
            increments *= self.spread[:height, j, None]
            increments += self.fitted[:height, j, None]
            if j and self.volumes[j - 1]:
                factors[j - 1], flipped = self._factor(j - 1, totals[:height], increments)
                degenerate |= flipped
            elif j:
                factors[j - 1] = self.centre[j - 1]
            totals[:height] += increments
        return factors, totals[np.argsort(self.order)], degenerate

    def _factor(self, step: int, started: Floats, increments: Floats) -> tuple[Floats, Mask]:
        weights, starts = self.weights[: len(started), step], self.starts[: len(started), step]
        volume = weights @ started
        flipped = volume * self.volumes[step] <= 0
        if self.links.plain[step]:
            return 1 + weights @ increments / volume, flipped
        rows = weights * starts != 0
        started = started[rows]
        if self.links.averages[step] == "simple":
            flipped = (started * starts[rows, None]).min(axis=0) <= 0
        return self.links.refit(step, started, started + increments[rows]), flipped
