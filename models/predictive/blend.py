"""The weights of the components of `calibrated`, and the error of their blend."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..curve import Exposure, read_curve
from ..triangle import Triangle

TOLERANCE = 2.0
"""A component this many median deviations from the median total has half the weight."""


@dataclass(frozen=True, eq=False)
class ComponentBlend:
    reserves: Floats
    components: Floats
    """The reserves that are blended. Shape: (component, origin)."""
    weights: Floats
    """Shape: (component, origin). An origin's add up to 1, or to 0 if no component has it."""
    departures: Floats
    """Each component less the blend, times the root of its weight. Shape: (component, origin)."""

    @classmethod
    def of(cls, reserves: Floats, tolerance: float = TOLERANCE) -> ComponentBlend:
        """Equal weights, reduced for a component whose total is far from the median total."""
        known = ~np.isnan(reserves)
        if not known.any():
            return cls(np.zeros(reserves.shape[1]), reserves, 0.0 * known, 0.0 * known)
        middle = np.ma.median(np.ma.masked_array(reserves, ~known), axis=0).filled(0.0)
        filled = np.where(known, reserves, middle)
        totals = filled.sum(axis=1)
        distances = np.abs(totals - np.median(totals))
        # Where most components agree exactly, the others keep a weight, however small.
        typical = max(float(np.median(distances)), 0.01 * float(distances.mean()))
        trust = 1 / (1 + ratio(distances, tolerance * typical, 0.0) ** 2)
        weights = known * trust[:, None]
        weights = ratio(weights, weights.sum(axis=0), 0.0)
        blended = (weights * filled).sum(axis=0)
        return cls(blended, reserves, weights, np.sqrt(weights) * (filled - blended))

    @property
    def disagreement(self) -> float:
        """The weighted standard deviation of the components' totals (Ashe 1986)."""
        return float(np.linalg.norm(self.departures.sum(axis=1)))


@dataclass(frozen=True, eq=False)
class StatisticalError:
    """The statistical error of a triangle's increments, about a pattern times each origin's size.

    Unlike Mack's, it needs no positive amount to develop from.
    """

    sizes: Floats
    variances: Floats
    """By lag, for each unit of size."""
    volumes: Floats
    """By lag, the size behind its estimate."""
    process: Floats
    """The variance of each cell ahead. Shape: (origin, lag)."""
    parameter: Floats
    """The error that the cells of one lag share. Shape: (origin, lag)."""

    @classmethod
    def of(cls, triangle: Triangle, sizes: Floats, occurred: Floats) -> StatisticalError:
        """`occurred` is each cell's share that belongs to claims that have occurred."""
        variances, volume = _variances_by_lag(triangle, sizes)
        if triangle.interpolated is not None and (ends := triangle.period_ends) is not None:
            # Interpolated cells are too smooth, so the variances come from the period ends.
            own = sizes[triangle.grid.rows_of(ends.grid.origins)]
            real, _ = _variances_by_lag(ends, own)
            variances = _at_other_ages(real, ends, triangle)
        ahead = sizes[:, None] * triangle.ahead * occurred
        parameter = ahead * np.sqrt(ratio(variances, volume, 0.0))
        return cls(sizes, variances, volume, ahead * variances, parameter)

    @property
    def total(self) -> float:
        return float(np.sqrt(self.process.sum() + (self.parameter.sum(axis=0) ** 2).sum()))


def _variances_by_lag(triangle: Triangle, sizes: Floats) -> tuple[Floats, Floats]:
    """Each lag's variance for a unit of size, and the size behind it."""
    seen = triangle.observed & (sizes > 0)[:, None]
    volumes, amounts = sizes[:, None] * seen, np.where(seen, triangle.incremental, 0.0)
    volume, freedom = volumes.sum(axis=0), seen.sum(axis=0) - 1
    residuals = amounts - volumes * ratio(amounts.sum(axis=0), volume, 0.0)
    variances = ratio(ratio(residuals**2, volumes, 0.0).sum(axis=0), np.maximum(freedom, 0))
    measured = np.flatnonzero(freedom > 0)
    if len(measured):
        nearest = np.searchsorted(measured, np.arange(len(freedom)), side="right") - 1
        variances = variances[measured[np.maximum(nearest, 0)]]
    return np.nan_to_num(variances), volume


def _at_other_ages(variances: Floats, ends: Triangle, triangle: Triangle) -> Floats:
    """Variances by lag of one triangle, moved to those of another along a curve."""
    total = np.cumsum(variances)
    if not total[-1]:
        return np.zeros(triangle.grid.n_lags)
    exposure = Exposure.even(ends.grid.calendar)
    return np.diff(read_curve(ends.grid.ages, total, exposure, triangle.grid.exact_ages), prepend=0)


def faded_variances(variances: Floats, kept: float, grid: Grid) -> Floats:
    """Variances by lag, raised so that at least the share `kept` of each is left a year later."""
    fading = kept ** (grid.calendar.development_months / 12)
    return np.array(list(accumulate(variances, lambda a, b: max(a * fading, b))))


def sizes_of(triangle: Triangle, reserves: Floats) -> Floats:
    """Each origin's ultimate, or its largest cumulative amount if that is larger."""
    amounts = np.where(
        np.isnan(triangle.cumulative), np.nancumsum(triangle.incremental, 1), triangle.cumulative
    )
    latest = amounts[np.arange(len(amounts)), triangle.position]
    return np.maximum(np.abs(amounts).max(axis=1), np.abs(latest + reserves))


def timing_shares(amounts: Floats, ahead: Mask) -> Floats:
    """Each future cell's share of its origin: in proportion to |amounts|, or equal if all are 0."""
    sizes = ahead * np.abs(amounts)
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, ahead)
    return ratio(sizes, sizes.sum(axis=1, keepdims=True), 0.0)


def spread_over_lags(triangle: Triangle, reserves: Floats, pattern: Floats) -> Floats:
    """Cells that add up to each reserve, and follow the pattern, its recoveries included."""
    cells = np.nan_to_num(triangle.latest + reserves)[:, None] * triangle.ahead * pattern
    rest = reserves - cells.sum(axis=1)
    cells += rest[:, None] * timing_shares(pattern, triangle.ahead)
    return np.where((reserves == 0)[:, None], 0.0, cells)
