"""The Cape Cod, or Stanard-Bühlmann, method, with Gluck's (1997) trend and decay."""

from typing import Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats, ratio
from ..refusal import Refusal
from ..triangle import Triangle
from .expected_loss_model import ExpectedLossModel
from .factors import Factors


class CapeCod(ExpectedLossModel):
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

    def expected_ratios(
        self, factors: Factors, premium: Floats, developed: Floats, latest: Floats
    ) -> Floats:
        grid = factors.triangle.grid
        years = np.arange(grid.n_origins)[:, None] * grid.calendar.origin_months / 12
        index = (1 + self.trend) ** years
        # Without decay all origins have the same weights, so one row is enough.
        near = self.decay ** np.abs(years - years.T)[: 1 if self.decay == 1 else None]
        weight = ratio(1.0, premium, 0.0) if self.weights == "development" else 1.0
        claims = near @ (weight * latest / index)
        used_up = near @ np.where(premium != 0, weight * premium * developed, 0.0)
        pooled = np.where(used_up > 0, ratio(claims, used_up), np.nan)
        return index * np.where(near @ np.abs(latest) == 0, 0.0, pooled)
