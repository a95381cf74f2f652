"""The expected loss ratio method: the ultimate is the a priori, whatever has emerged."""

import numpy as np

from ..triangle import Segment, Triangle
from .expected_loss_model import PriorModel, ratio_parameters, whole_period_premium
from .factor_model import FactorFit
from .factors import known_latest, spread_evenly


class ExpectedLoss(PriorModel):
    """The ELR method: the ultimate is premium times an a priori loss ratio.

    The pattern only sets the timing of the reserve. Source: Taylor and McGuire (2016), section 1.6.
    """

    method = "expected_loss"

    def fit(self, data: Triangle | Segment) -> FactorFit:
        triangle = self.triangle_of(data)
        grid, present = triangle.grid, triangle.present
        factors = self.select(data, triangle)
        premium, warnings = whole_period_premium(triangle, present)
        latest = known_latest(triangle, present)
        ratios = self.priors(grid, present)
        a_priori = np.nan_to_num(premium * ratios)
        factors.require(np.any(triangle.ahead[:, 1:], axis=0), finite=False)
        # An extra lag holds the reserve of the origins that are fully developed.
        pattern = np.diff(factors.shares, prepend=0.0, append=1.0)
        forecast = np.zeros((grid.n_origins, len(pattern)))
        for k in np.flatnonzero(present):
            ahead = slice(triangle.position[k] + 1, None)
            forecast[k, ahead] = (a_priori[k] - latest[k]) * spread_evenly(pattern[ahead])
        if (exceeded := present & (latest > a_priori)).any():
            warnings += (
                f"Claims exceed the expected ultimate: {grid.name_origins(exceeded)}. The reserve "
                "is negative. Raise the loss ratio, or use `bornhuetter_ferguson`.",
            )
        return FactorFit(
            model=self,
            triangle=triangle,
            forecast=forecast,
            level=a_priori,
            development=factors,
            parameters=factors.parameters() + ratio_parameters(grid, ratios),
            warnings=warnings,
        )
