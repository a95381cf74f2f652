"""The expected loss ratios of a fit, which a bootstrap estimates again in each replicate.

With explicit inflation they are at the valuation date's prices, and `uplift` turns them into money.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..fit import Parameter
from .factor_model import origin_parameters
from .on_level import Levels


@dataclass(frozen=True, kw_only=True, eq=False)
class LossRatios(ABC):
    premium: Floats
    levels: Levels | None = None
    """The factors to publish, if the origins were brought to one level."""
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def estimate(self, developed: Floats, latest: Floats) -> Floats:
        """NaN where there is no ratio. Shape: (origin, draw) -> (origin, draw or 1)."""

    def workings(
        self, grid: Grid, developed: Floats, latest: Floats
    ) -> tuple[tuple[Parameter, ...], dict[str, float]]:
        """The parameters and statistics that show how the ratios came about."""
        return self.levels.parameters(grid) if self.levels else (), {}


@dataclass(frozen=True, kw_only=True, eq=False)
class GivenRatios(LossRatios):
    ratios: Floats

    def estimate(self, developed: Floats, latest: Floats) -> Floats:
        return self.ratios[:, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class EarlierRatios(LossRatios):
    """Some origins' developed claims over premium, at today's level and then each origin's."""

    averaged: Mask
    given: Floats
    """The ratios that come before the average; NaN for none."""

    def _today(self, developed: Floats, latest: Floats) -> tuple[Floats, Floats]:
        """The averaged origins' on-level ratios, and their average by on-level premium."""
        assert self.levels is not None
        rows, levels = self.averaged, self.levels
        ultimates = ratio(latest[rows], developed[rows], 0.0)
        ratios = ultimates * (levels.to_today[rows] / self.premium[rows])[:, None]
        return ratios, np.average(ratios, axis=0, weights=(self.premium * levels.premium)[rows])

    def estimate(self, developed: Floats, latest: Floats) -> Floats:
        assert self.levels is not None
        average = self._today(developed, latest)[1] / self.levels.to_today[:, None]
        return np.where(np.isnan(self.given[:, None]), average, self.given[:, None])

    def workings(
        self, grid: Grid, developed: Floats, latest: Floats
    ) -> tuple[tuple[Parameter, ...], dict[str, float]]:
        ratios, (each, average) = np.zeros(grid.n_origins), self._today(developed, latest)
        ratios[self.averaged] = each[:, 0]
        every = origin_parameters("on_level_loss_ratio", grid, ratios)
        used = (one for one, is_used in zip(every, self.averaged, strict=True) if is_used)
        factors = super().workings(grid, developed, latest)[0]
        return (*factors, *used), {"on_level_loss_ratio": float(average[0])}
