"""Benktander's (1976) method: Bornhuetter-Ferguson, with its own ultimate as the next prior."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from ..arrays import Floats
from ..triangle import Segment, Triangle
from .bornhuetter_ferguson import BornhuetterFerguson
from .expected_loss_model import ExpectedLossModelFit


class Benktander(BornhuetterFerguson):
    """Benktander (1976): a credibility blend of Bornhuetter-Ferguson and the chain ladder."""

    method = "benktander"

    iterations: int = Field(default=2, ge=1, le=100, strict=True)
    """1 is Bornhuetter-Ferguson, 2 is Benktander's own, and many give the chain ladder."""

    def credible(self, a_priori: Floats, developed: Floats, latest: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(self.iterations - 1):
                a_priori = latest + (1 - developed) * a_priori
        return a_priori

    def fit(self, data: Triangle | Segment) -> ExpectedLossModelFit:
        fit = super().fit(data)
        triangle = fit.triangle
        undeveloped = 1 - fit.development.shares[triangle.position]
        diverging = (np.abs(undeveloped) > 1) & triangle.present
        if self.iterations == 1 or not diverging.any():
            return fit
        names = triangle.grid.name_origins(diverging)
        warning = (
            f"The iterations diverge: the share developed of {names} is outside 0 to 2, so each "
            "iteration moves away from the chain ladder. Review the factors."
        )
        return replace(fit, warnings=(*fit.warnings, warning))
