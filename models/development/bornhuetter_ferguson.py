"""Bornhuetter and Ferguson's (1972) method."""

from ..arrays import Floats
from .expected_loss_model import ExpectedLossModel, PriorModel
from .factors import Factors


class BornhuetterFerguson(PriorModel, ExpectedLossModel):
    """Bornhuetter-Ferguson (1972): the undeveloped share of premium times an a priori ELR."""

    method = "bornhuetter_ferguson"

    def expected_ratios(
        self, factors: Factors, premium: Floats, developed: Floats, latest: Floats
    ) -> Floats:
        return self.priors(factors.triangle.grid, factors.open)[:, None]
