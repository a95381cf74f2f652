"""All that `calibrated` reads from a segment, as a few figures with no name, year or grain."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import Grid
from ..triangle import Triangle
from .blend import StatisticalError, faded_variances

_LAST_WINDOW = 0.4
"""The last pace is measured over a year, or over this share of the age if that is shorter."""
_CURVE_START = 0.25
"""Development before this share of the last age is left out of the curve."""
_SLOWEST_DECAY = 0.8
_FADING = 0.3
"""A late lag's variance is often zero by chance, so it keeps at least this share for a year."""


def mean_ages(grid: Grid) -> Floats:
    """By lag, the mean months since a claim occurred."""
    ages = grid.exact_ages
    return ages - np.minimum(ages, grid.calendar.origin_months) / 2


@dataclass(frozen=True)
class Evidence:
    """Amounts are totals, for the claims that have occurred. NaN marks a figure that is not known.

    To derive the constants, each field holds an array with an entry for each of many segments.
    """

    blend: float
    """The blend of the components' reserves, to the last lag."""
    gross: float
    """The same without the origins' signs."""
    noise: float
    disagreement: float
    at_last_lag: float
    """The amount expected at the last lag, with the case reserves that will then be open."""
    still_open: float
    loss_ratio: float
    """At the last lag."""
    recent_level: float
    """The log of the immature origins' loss ratio over that of all origins."""
    moves: float
    """The number of cells in which the amount moved."""
    empty: float
    """The share of the origin years that had no amount in their first two years."""
    uneven: float
    """0 if all origin years are equally large, and near 1 if one of many has all the claims."""
    premium: float
    """That of the latest year."""
    age: float
    """The claims' mean age at the last lag, in months."""
    has_case: float
    """1 with both paid and incurred, and else 0."""
    pace: float = 0.0
    """The last development, as a share of the amount reached, over `span`."""
    pace_error: float = 0.0
    span: float = 0.0
    """The log of the ratio of the two ages between which that is measured."""
    earlier_pace: float = np.nan
    """The pace before it, back to half the age."""
    curve_tail: float = 0.0
    """What is to come if the last years' development goes on decaying, as a share."""
    curve_error: float = np.inf
    """Its relative error, from how far those years lie off that decay."""


def paces(grid: Grid, shares: Floats, noise: StatisticalError) -> dict[str, float]:
    """The fields of `Evidence` that show how fast a triangle is still developing.

    `shares` is its pattern as far as the last lag that has amounts.
    """
    n = len(shares)
    ages = mean_ages(grid)[:n]
    if n < 2:
        return {"age": float(ages[-1])}
    # Until an origin ends, it also grows because claims are still occurring.
    shares = shares * np.maximum(grid.calendar.origin_months / grid.exact_ages[:n], 1.0)
    shares = ratio(shares, shares[-1], 1.0)
    since = ages[-1] - min(12, _LAST_WINDOW * ages[-1])
    start = max(int(np.searchsorted(ages, since + 1e-6)) - 1, 0)
    span, growth = float(np.log(ages[-1] / ages[start])), 1 - shares[start]
    faded = faded_variances(noise.variances[1:n], _FADING, grid)
    variance = ratio(faded, noise.volumes[1:n], 0.0)[start:].sum()
    at_half = np.interp(np.log(ages[start] / 2), np.log(ages), shares, left=np.nan)
    return {
        "age": float(ages[-1]),
        "pace": float(np.clip(growth / span, -2, 2)),
        "pace_error": min(float(np.sqrt(variance)) / span, 1.0),
        "span": span,
        "earlier_pace": float(np.clip((shares[start] - at_half) / np.log(2), -2, 2)),
        **_decay_curve(ages, shares),
    }


def _decay_curve(ages: Floats, shares: Floats) -> dict[str, float]:
    """A line through the logs of the last three to five years' development, or shorter periods'."""
    step = max(round(min(12, ages[-1] / 5) / (ages[-1] - ages[-2])), 1)
    used = np.flatnonzero(ages >= _CURVE_START * ages[-1])[::-step][:6][::-1]
    moves = np.diff(shares[used])
    if len(moves) < 3 or not ((moves > 0).all() or (moves < 0).all()):
        return {}
    times = np.arange(len(moves)) - (len(moves) - 1) / 2
    logs = np.log(np.abs(moves))
    slope = times @ logs / (times @ times)
    scatter = np.sum((logs - logs.mean() - slope * times) ** 2) / (len(moves) - 2)
    decay = min(float(np.exp(slope)), _SLOWEST_DECAY)
    last = np.sign(moves[0]) * np.exp(logs.mean() + slope * times[-1])
    reach = times[-1] + 1 / (1 - decay)
    return {
        "curve_tail": float(np.clip(last * decay / (1 - decay), -2, 2)),
        "curve_error": float(np.sqrt(scatter * (1 / len(moves) + reach**2 / (times @ times)))),
    }


def loss_ratio(triangle: Triangle, ultimates: Floats) -> float:
    if triangle.premium is None:
        return np.nan
    priced = triangle.premium > 0
    return float(ratio(ultimates[priced].sum(), triangle.premium[priced].sum()))


def recent_level(triangle: Triangle, ultimates: Floats, reserves: Floats) -> float:
    if triangle.volume is None:
        return 0.0
    priced = triangle.volume > 0
    weights = np.clip(ratio(reserves, ultimates, 0.0), 0, 1)[priced] ** 2
    amounts, volumes = ultimates[priced], triangle.volume[priced]
    level = ratio(weights @ amounts * volumes.sum(), weights @ volumes * amounts.sum(), 1.0)
    return float(np.log(np.clip(level, np.exp(-1), np.e)))


def thinness(triangle: Triangle) -> dict[str, float]:
    """The fields of `Evidence` that show how few claims a triangle rests on."""
    grid, per_year = triangle.grid, 12 // triangle.grid.calendar.origin_months
    amounts = np.abs(np.nan_to_num(triangle.incremental)).cumsum(axis=1)
    amounts = np.fmax(amounts, np.abs(triangle.cumulative))
    premium = np.zeros(grid.n_origins) if triangle.premium is None else triangle.premium
    early = amounts[:, grid.ages <= max(24, grid.ages[0])].max(axis=1)
    # Counted back in whole years, so that a finer grain does not make a book look thinner. Nor must
    # a running origin, which is small because it has only begun.
    whole = slice(max(grid.n_origins - grid.is_running, 1))
    year = np.arange(whole.stop)[::-1] // per_year
    sizes, early, written, known = (
        np.bincount(year, np.fmax(each[whole], 0.0)) / np.bincount(year)
        for each in (amounts.max(axis=1), early, premium, triangle.observed[:, 0])
    )
    # The years before a line began, and after it closed, say nothing.
    written = np.flatnonzero(sizes + written)
    years = slice(written.min(), written.max() + 1) if len(written) else slice(None)
    return {
        "moves": float(np.count_nonzero(np.nan_to_num(triangle.incremental))),
        "empty": float(np.mean(((known > 0) & (early == 0))[years])),
        "uneven": 1 - float(ratio(sizes[years].mean() ** 2, (sizes[years] ** 2).mean(), 1.0)),
        "premium": float(np.fmax(premium, 0.0)[-per_year:].sum()),
    }
