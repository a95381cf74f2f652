"""Reads a borrowed pattern for origins whose volume starts, stops or steps inside them."""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, ratio
from ..curve import Delays, Exposure, developed_shares
from ..triangle import Triangle

_MATERIAL = 0.05
"""An origin is reported if its exposure moves its undeveloped share by this much."""


def for_own_exposure(factors: Floats, triangle: Triangle) -> tuple[Floats, tuple[str, ...]]:
    """The factors that give each origin the CDF of its own claims, from those of even origins.

    At the end of an origin period the factors stay as they are, and only the warning is given.
    """
    grid, now = triangle.grid, int(triangle.grid.latest_lags[-1]) - 1
    shares, ahead = triangle.monthly_shares, factors[now:]
    is_even = np.allclose(shares, grid.calendar.even_earning)
    if is_even or not len(ahead) or not (np.isfinite(ahead) & (ahead > 0)).all():
        return factors, ()
    ages = grid.with_lags(len(factors) + 1).exact_ages[now:]
    # Origins share their factors, so each age takes the exposure of the origin that is there now.
    lags = np.arange(len(ages)) + now + 1
    by_age = [np.interp(lags, grid.latest_lags[::-1], month[::-1]) for month in shares.T]
    even = developed_shares(ahead)
    own = np.r_[_developed(ages, even, np.array(by_age), grid.calendar.cover_months)[:-1], 1.0]
    is_moved = np.abs(own - even) > _MATERIAL * np.maximum(np.abs(1 - even), _MATERIAL)
    origins = np.isin(grid.latest_lags, lags[is_moved])
    outcome = (
        "The pattern is that of even claims, so the reserve may be far out. Borrow a pattern with "
        "finer origins, or override it."
    )
    if grid.is_running:
        factors = np.r_[factors[:now], own[1:] / own[:-1]]
        outcome = (
            "The borrowed factors are adjusted to that along a fitted curve. Younger origins share "
            "them, so their cash flows and expected emergence are approximate."
        )
    warning = (
        f"Uneven origins: the volume of {grid.name_origins(origins)} lies early or late in the "
        f"period. {outcome}"
    )
    return factors, (warning,) if origins.any() else ()


def _developed(ages: Floats, even: Floats, shares: Floats, term: int) -> Floats:
    """The pattern at each age, if claims occur by these `shares`. Their shape: (month, age)."""
    n_months = len(shares)
    delays = Delays.fit(ages, even, Exposure(n_months, term=term))
    by_month = replace(
        delays, exposure=Exposure(n_months, by_month=(1.0,) * n_months, term=term)
    ).by_part(ages)
    # What the curve of delays leaves unexplained moves with the average date of the claims.
    months = np.arange(n_months)[:, None]
    begun = months < ages
    shift = ratio((months * shares * begun).sum(axis=0), (shares * begun).sum(axis=0), 0.0)
    shift -= (begun.sum(axis=0) - 1) / 2
    unexplained = np.interp(ages - shift, ages, ratio(even, by_month.mean(axis=0), 1.0))
    return np.maximum((by_month * shares).sum(axis=0) * unexplained, 1e-12)
