"""The Cape Cod, or Stanard-Bühlmann, method, with Gluck's (1997) trend and decay."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..fit import Parameter
from ..refusal import Refusal
from ..triangle import Segment, Triangle
from .expected_loss_model import ExpectedLossModel
from .factors import Factors
from .figures_file import key_of
from .loss_ratios import LossRatios
from .on_level import Levels, OnLevelling


@dataclass(frozen=True, kw_only=True, eq=False)
class _PooledRatios(LossRatios):
    """The claims over the premium that they have used up, at one level and then each origin's."""

    pooled_at: Levels
    near: Floats
    """The weight of each origin in each origin's ratio. Without decay, one row serves all."""
    by_development: bool

    def estimate(self, developed: Floats, latest: Floats) -> Floats:
        index, on_level = self.pooled_at.index[:, None], self.pooled_at.premium[:, None]
        premium, near = self.premium[:, None] * on_level, self.near
        weight = ratio(1.0, premium, 0.0) if self.by_development else 1.0
        claims = near @ (weight * latest / index)
        used_up = near @ np.where(premium != 0, weight * premium * developed, 0.0)
        pooled = np.where(used_up > 0, ratio(claims, used_up), np.nan)
        return index * on_level * np.where(near @ np.abs(latest) == 0, 0.0, pooled)

    def workings(
        self, grid: Grid, developed: Floats, latest: Floats
    ) -> tuple[tuple[Parameter, ...], dict[str, float]]:
        if self.levels is None:
            return (), {}
        today = self.estimate(developed, latest)[-1, 0] * self.levels.to_today[-1]
        return self.levels.parameters(grid), {"on_level_loss_ratio": float(today)}


class CapeCod(OnLevelling, ExpectedLossModel):
    """Bornhuetter-Ferguson with an ELR estimated from the triangle, as in Gluck (1997)."""

    method = "cape_cod"

    weights: Literal["premium", "development"] = "premium"
    """Weights the origins' loss ratios by premium times development, or by development alone."""
    trend: float = Field(default=0.0, gt=-1, le=1, strict=True)
    """The yearly trend in the loss ratio, used to bring claims to each origin's level."""
    decay: float = Field(default=1.0, ge=0, le=1, strict=True)
    """The weight of an origin a year away. 1 pools all origins, and 0 gives the chain ladder."""

    def check(self, triangle: Triangle) -> None:
        assert triangle.premium is not None
        name = triangle.grid.name_origins
        unknown = triangle.present & np.isnan(triangle.premium + triangle.latest)
        if unknown.any():
            raise Refusal(
                f"Premium or claims unknown: {name(unknown)}. Every origin enters the loss "
                "ratio. Add what is missing to a source."
            )
        unpriced = triangle.present & (triangle.premium == 0) & (triangle.latest != 0)
        if self.weights == "development" and unpriced.any():
            raise Refusal(
                f"Claims with no premium: {name(unpriced)} can have no loss ratio. "
                'Use weights = "premium".'
            )

    def loss_ratios(
        self, data: Triangle | Segment, factors: Factors, premium: Floats, needed: Mask
    ) -> LossRatios:
        grid, prices = data.grid, self.prices(data)
        years = np.arange(grid.n_origins) * grid.calendar.origin_months / 12
        # Where the ratio meets the premium written so far, it is that of the origin's first part.
        unwritten = 1 - grid.elapsed if factors.triangle.is_written_as_claims else 0.0
        dated = years - unwritten / 2 * grid.calendar.origin_months / 12
        levels = self.levels(factors.triangle, key_of(data), prices, dated)
        return _PooledRatios(
            premium=premium,
            levels=levels if self.has_changes or prices else None,
            pooled_at=levels,
            near=self.decay ** np.abs(years[:, None] - years)[: 1 if self.decay == 1 else None],
            by_development=self.weights == "development",
        )
