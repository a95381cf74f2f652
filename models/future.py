"""The forecast cells, and the linear maps from them to the figures that people want."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Floats, Ints, Mask
from .calendar import Grid
from .partial_origin import PartialOrigin
from .triangle import Triangle

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Future:
    """Maps forecast cells to *targets*: each origin's reserve, each future period, and the total.

    Cells are in the row-major order of `ahead`. `forecast` is zero elsewhere, and is wider than
    the triangle where there is a tail. `level` is each origin's expected ultimate for a whole
    period, of which a partial origin has yet to see a share occur.
    """

    triangle: Triangle
    forecast: Floats
    level: Floats
    can_fall: bool = False
    """The measure is one whose expected development can be negative."""

    @cached_property
    def grid(self) -> Grid:
        return self.triangle.grid.with_lags(self.forecast.shape[1])

    @cached_property
    def ahead(self) -> Mask:
        return self.triangle.ahead_to(self.grid.n_lags)

    @cached_property
    def periods(self) -> Ints:
        """The period in which each cell is paid, from 1. An unknown past cell is in the first."""
        return np.maximum(self.grid.periods, 1)

    @cached_property
    def n_periods(self) -> int:
        return int(self.periods[self.ahead].max(initial=0))

    @property
    def n_targets(self) -> int:
        return self.grid.n_origins + self.n_periods + 1

    @cached_property
    def partial(self) -> PartialOrigin | None:
        """The part of the newest origin that has occurred, if that origin is still running."""
        if not self.grid.is_running:
            return None
        level = self.level[-1]
        if np.isnan(level):
            level = np.nansum(self.triangle.incremental[-1]) + self.forecast[-1].sum()
        return PartialOrigin.of(self.triangle, self.forecast[-1], float(level), self.can_fall)

    @cached_property
    def cashflows(self) -> Floats:
        """The forecast of the claims that have occurred."""
        if self.partial is None:
            return self.forecast
        return np.vstack([self.forecast[:-1], self.partial.cells])

    @cached_property
    def unoccurred(self) -> Floats:
        """The part of each origin's projection that belongs to days after the valuation date."""
        return (self.forecast - self.cashflows).sum(axis=1)

    @cached_property
    def occurred(self) -> Floats:
        """Each cell's share that belongs to claims that have occurred. Shape: (origin, lag)."""
        shares = np.ones(self.forecast.shape)
        if self.partial:
            shares[-1] = self.partial.weights
        return shares

    @cached_property
    def point(self) -> Floats:
        """The best estimate of each target."""
        by_origin = self.cashflows.sum(axis=1)
        cells = self.periods[self.ahead] - 1, self.cashflows[self.ahead]
        by_period = np.bincount(*cells, minlength=self.n_periods)
        return np.concatenate([by_origin, by_period, [by_origin.sum()]])

    def by_period(self, cells: Floats) -> Floats:
        """Forecast cells moved to their periods. Shape: (origin, lag) -> (origin, period)."""
        moved = np.zeros((self.grid.n_origins, self.n_periods))
        where = np.nonzero(self.ahead)[0], self.periods[self.ahead] - 1
        np.add.at(moved, where, cells[self.ahead])
        return moved

    def weights(self, column: int) -> Floats:
        """Which targets hold the cells of one lag. Shape: (target, origin)."""
        origins = np.flatnonzero(self.ahead[:, column])
        weights = np.zeros((self.n_targets, self.grid.n_origins))
        rows = self._targets_of(origins, self.periods[origins, column])
        weights[rows, origins] = 1.0
        return weights

    @cached_property
    def totals(self) -> csr_array:
        """The targets as plain sums of the cells. Shape: (target, cell)."""
        return self._sums(np.ones(self.ahead.sum()))

    @cached_property
    def maps(self) -> csr_array:
        """How the targets follow the expected value of each cell. Shape: (target, cell)."""
        return self._sums(self.occurred[self.ahead]) if self.partial else self.totals

    @cached_property
    def process_maps(self) -> csr_array:
        """How they follow its random part: a share of the claims has that share of the variance."""
        return self._sums(np.sqrt(self.occurred[self.ahead])) if self.partial else self.totals

    def _sums(self, weights: Floats) -> csr_array:
        from scipy.sparse import csr_array

        origins = np.nonzero(self.ahead)[0]
        rows = self._targets_of(origins, self.periods[self.ahead]).ravel()
        cells = np.tile(np.arange(len(origins)), 3)
        return csr_array((np.tile(weights, 3), (rows, cells)), shape=(self.n_targets, len(origins)))

    def _targets_of(self, origins: Ints, periods: Ints) -> Ints:
        total = np.full_like(origins, self.n_targets - 1)
        return np.stack([origins, self.grid.n_origins + periods - 1, total])

    def from_cells(self, cells: Floats) -> Floats:
        """The targets under other expected cells. Shape: (cell, draw) -> (target, draw)."""
        return self.maps @ cells + self._offset[:, None]

    def from_draws(self, outcome: Floats, expected: Floats) -> tuple[Floats, Floats]:
        """The same for simulated cells, with their process error and without it."""
        means = self.from_cells(expected)
        if self.partial is None:
            return self.from_cells(outcome), means
        return means + self.process_maps @ (outcome - expected), means

    @cached_property
    def _offset(self) -> Floats:
        if self.partial is None:
            return np.zeros(self.n_targets)
        return self.point - self.maps @ self.forecast[self.ahead]

    def independent(self, variances: Floats, maps: csr_array | None = None) -> Floats:
        """The targets' covariance when the cells are independent, with these variances.

        If they are already those of the claims that have occurred, give `totals` as `maps`.
        """
        maps = self.process_maps if maps is None else maps
        return (maps.multiply(variances) @ maps.T).toarray()

    def factored(self, loadings: Floats, maps: csr_array | None = None) -> Floats:
        """The targets' covariance when the cells' is `loadings @ loadings.T`."""
        mapped = (self.maps if maps is None else maps) @ loadings
        return mapped @ mapped.T
