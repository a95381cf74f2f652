"""Compares a selected a priori loss ratio with the loss ratios of the developed origins."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..development.expected_loss import ExpectedLoss
from ..development.further import development_to_come
from ..development.prior_model import PriorModel
from ..premium_development import whole_ultimates
from ..triangle import Triangle
from .estimate import Estimate

_DEVELOPED = 0.7
_FEWEST, _MOST = 3, 5
"""The number of developed origins that are compared with: the newest."""
_FAR = 1.5


@dataclass(frozen=True, eq=False)
class PriorGap:
    far: Mask
    """The origins whose a priori is far from the average, and beyond every developed origin."""
    priors: Floats
    shown: float
    """The developed origins' loss ratio."""
    se: float
    """Its standard error."""
    premium: Floats
    """The premium on which the a priori sets each origin's reserve."""

    @classmethod
    def of(cls, model: PriorModel, estimate: Estimate, triangle: Triangle) -> Self | None:
        """None if too few origins are developed."""
        if triangle.premium is None or estimate.level is None:
            return None
        level, premium = estimate.level, triangle.for_whole_origins(triangle.premium)
        ultimates = whole_ultimates(triangle.cumulative) * (1 + development_to_come(triangle))
        developed = ratio(triangle.latest, ultimates)
        occurred = np.r_[np.ones(len(level) - 1), triangle.volume_share]
        if isinstance(model, ExpectedLoss):
            reserved = occurred
        else:
            # The model's own pattern has its tail. An origin with no a priori does not show it.
            is_open = (level != 0) | (estimate.reserves != 0)
            by_factors = np.maximum(occurred - ratio(triangle.latest, ultimates, 1.0), 0.0)
            reserved = np.where(is_open, ratio(estimate.reserves, level), by_factors)
            reserved = np.where(is_open | triangle.ahead.any(axis=1), reserved, 0.0)
            developed = np.where(is_open, 1 - ratio(estimate.projected.sum(1), level), developed)
        ratios = ratio(triangle.latest, developed * premium)
        usable = (developed >= _DEVELOPED) & (premium > 0) & (occurred == 1) & ~np.isnan(ratios)
        rows = np.flatnonzero(usable)[-_MOST:]
        if len(rows) < _FEWEST:
            return None
        seen, priors = ratios[rows], ratio(level, premium)
        shown = float(np.average(seen, weights=premium[rows]))
        far = (priors < min(shown / _FAR, seen.min())) | (priors > max(shown * _FAR, seen.max()))
        far &= (premium > 0) & (reserved > 0) & (shown > 0)
        se = float(seen.std(ddof=1) / np.sqrt(len(rows)))
        return cls(far, priors, shown, se, np.where(far, premium * reserved, 0.0))
