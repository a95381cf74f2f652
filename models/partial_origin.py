"""Splits the projection of a running origin between the claims that have occurred and the rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Floats, ratio
from .curve import Delays
from .triangle import Triangle

MOST_REDUNDANT = 2.0
"""A share by days or exposure is not believed if it makes the amount to date this much too high."""
_TINY = 1e-9
_LATE = 2e-3
"""Where less than this share develops in a year, early and late claims are taken to be alike."""


@dataclass(frozen=True, eq=False)
class PartialOrigin:
    """The claims that have occurred in the newest origin. Arrays are by lag."""

    share: float
    """Their share of the whole origin's ultimate."""
    cells: Floats
    """Their forecast increments."""
    ratios: Floats
    """Their expected cumulative amount over the whole origin's."""
    weights: Floats
    """Their share of each cell's randomness, from 0 to 1."""
    capped: bool
    """The share is less than the pattern has already developed, so it could not be applied."""

    @classmethod
    def of(cls, triangle: Triangle, forecast: Floats, level: float, can_fall: bool) -> Self:
        """From the whole origin's forecast by lag, and its expected ultimate."""
        occurrence, now = triangle.occurrence, int(triangle.position[-1])
        ages = triangle.grid.with_lags(len(forecast)).exact_ages
        if now < 0 or not level or not forecast.any():
            share = occurrence.earned
            weights = np.where(np.arange(len(ages)) > now, share, 1.0)
            return cls(share, forecast, weights, weights, bool(level) and now >= 0)
        pattern = forecast / level
        developed = 1 - pattern.sum() + np.cumsum(pattern)
        share = occurrence.share(ages[now:], developed[now:])
        weights = _early_shares(triangle, ages, developed, share)

        later = 1 - share
        believed = occurrence.like_for_like or (
            can_fall and developed[now] < MOST_REDUNDANT * share
        )
        removed = later if believed else min(later, max(pattern.sum(), 0.0))
        own = pattern * weights
        own += (pattern.sum() - removed - own.sum()) * np.abs(own) / np.abs(own).sum()
        capped = bool(later > removed * (1 + 1e-9))
        if not capped:
            weights = np.where(pattern != 0, np.clip(ratio(own, pattern), 0.0, 1.0), weights)
        ratios = ratio(developed[now] + np.cumsum(own), developed, 1.0)
        return cls(share, own * level, ratios, weights, capped)


def _early_shares(triangle: Triangle, ages: Floats, developed: Floats, share: float) -> Floats:
    """The part of each lag's increment that comes from the origin's first months."""
    occurrence, now = triangle.occurrence, int(triangle.position[-1])
    delays = Delays.fit(ages[now:], developed[now:], occurrence.exposure(share), rounds=4)
    early, late = np.diff(delays.by_part(ages), prepend=0.0)
    floor = _LATE * triangle.grid.calendar.development_months / 12
    weights = (early + floor * share) / (early + late + floor)
    if occurrence.like_for_like:
        ratios = occurrence.like_for_like.ratios[: len(ages)]
        known = developed[: len(ratios)]
        seen = ratio(np.diff(ratios * known), np.diff(known))
        sound = (seen > -_TINY) & (seen <= 1)
        weights[1 : len(ratios)][sound] = np.maximum(seen[sound], _TINY)
    return weights
