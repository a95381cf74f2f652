"""Benktander's (1976) method: Bornhuetter-Ferguson, with its own ultimate as the next prior."""

import numpy as np
from pydantic import Field

from ..arrays import Floats
from .bornhuetter_ferguson import BornhuetterFerguson
from .factors import Factors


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

    def pattern_warnings(self, factors: Factors) -> tuple[str, ...]:
        triangle = factors.triangle
        diverging = (np.abs(1 - factors.shares[triangle.position]) > 1) & triangle.present
        if self.iterations == 1 or not diverging.any():
            return ()
        names = triangle.grid.name_origins(diverging)
        return (
            f"The iterations diverge: the share developed of {names} is outside 0 to 2, so each "
            "iteration moves away from the chain ladder. Review the factors.",
        )
