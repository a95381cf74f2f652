"""The expected loss ratio method: the ultimate is the budget, whatever has emerged."""

import numpy as np

from ..refusal import Refusal
from ..triangle import Segment, Triangle
from .expected_loss_model import PriorModel, ratio_parameters, whole_period_premium
from .factor_model import FactorFit
from .factors import spread_evenly


class ExpectedLoss(PriorModel):
    """Takes premium times a stated loss ratio as the ultimate. The pattern only times the rest."""

    method = "expected_loss"

    def fit(self, data: Triangle | Segment) -> FactorFit:
        triangle = self.triangle_of(data)
        grid, present = triangle.grid, triangle.present
        factors = self.select(data, triangle)
        premium, warnings = whole_period_premium(triangle, present)
        if (unknown := present & np.isnan(triangle.latest)).any():
            raise Refusal(
                f"Unknown increments: {grid.name_origins(unknown)} has no total to take from its "
                "ultimate. Fill them in."
            )
        ratios = self.priors(grid, present)
        budget = np.nan_to_num(premium * ratios)
        factors.require(np.any(triangle.ahead[:, 1:], axis=0), finite=False)
        # One more lag holds the reserve of the origins that the pattern has finished with.
        pattern = np.diff(factors.shares, prepend=0.0, append=1.0)
        forecast = np.zeros((grid.n_origins, len(pattern)))
        for k in np.flatnonzero(present):
            ahead = slice(triangle.position[k] + 1, None)
            forecast[k, ahead] = (budget[k] - triangle.latest[k]) * spread_evenly(pattern[ahead])
        if (overtaken := present & (triangle.latest > budget)).any():
            warnings += (
                f"Claims exceed the expected ultimate: {grid.name_origins(overtaken)}. The reserve "
                "is negative. Raise the loss ratio, or use `bornhuetter_ferguson`.",
            )
        return FactorFit(
            model=self,
            triangle=triangle,
            forecast=forecast,
            level=budget,
            development=factors,
            parameters=factors.parameters() + ratio_parameters(grid, ratios),
            warnings=warnings,
        )
