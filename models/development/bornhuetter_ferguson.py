"""Bornhuetter and Ferguson's (1972) method."""

from .expected_loss_model import ExpectedLossModel
from .prior_model import PriorModel


class BornhuetterFerguson(PriorModel, ExpectedLossModel):
    """Bornhuetter-Ferguson (1972): the undeveloped share of premium times an a priori ELR."""

    method = "bornhuetter_ferguson"
