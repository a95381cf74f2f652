"""The part of an underwriting year's reserve that is for cover after the valuation date."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats, ratio
from ..triangle import Measure, Segment
from .estimate import Estimate


def earned_share_of(segment: Segment, measure: Measure) -> Floats:
    """By origin. A named event has occurred, so none of its claims is on unearned cover."""
    shares = segment.triangles[measure].earned_shares
    return np.ones(len(shares)) if segment.event_date else shares


def expected_over_ultimate(
    estimates: Mapping[str, Estimate], weights: Mapping[str, Floats], ultimate: Floats
) -> Floats:
    """What the models expect of the business written, whatever its claims so far, as a ratio.

    It is 1 for the chain ladder. For Bornhuetter-Ferguson it is the a priori over the ultimate, so
    that a large loss in the earned part does not raise the unearned part.
    """
    expected = np.zeros(len(ultimate))
    for name in sorted(weights):
        each = estimates[name]
        level = each.ultimates if each.level is None else each.level - each.unoccurred.sum(axis=1)
        level = np.where(np.isnan(level), each.ultimates, level)
        expected += np.where(weights[name] > 0, weights[name] * level, 0.0)
    return np.nan_to_num(ratio(expected, ultimate), nan=1.0)


def unearned_claims(expected: Floats, earned_share: Floats) -> Floats:
    """The claims expected on the cover that has yet to run."""
    return np.where(earned_share < 1, expected * (1 - earned_share), 0.0)


def within_reserve(unearned: Floats, reserve: Floats) -> Floats:
    """None of those claims has been paid, so they are at most the whole reserve."""
    unearned = np.where(np.isnan(unearned), reserve, unearned)
    return np.clip(unearned, np.minimum(reserve, 0.0), np.maximum(reserve, 0.0)) + 0.0
