"""Mack's (1994) tests of the chain ladder: for calendar effects, and for correlated factors."""

from functools import cache
from math import comb, sqrt
from statistics import NormalDist

import numpy as np

from ..arrays import Floats, Ints
from ..averages import median
from ..fit import Flag
from .links import Links, link_ratios

_TESTS = {
    "calendar": (
        0.95,
        "calendar_effect",
        "Large and small link ratios {} along diagonals",
        ("cluster", "are unusually evenly mixed"),
        "Inflation or a change in claims handling may distort the factors.",
    ),
    "correlation": (
        0.5,
        "correlated_factors",
        "A large link ratio tends to be followed by a {} one",
        ("small", "large"),
        "Mack's range is narrow by design: half of all sound triangles fall outside it.",
    ),
}


def mack_tests(links: Links) -> tuple[dict[str, float], tuple[Flag, ...]]:
    """Each test's statistics, and a flag with its verdict. High and low ratios stay in."""
    ratios = link_ratios(links.started, links.reached, links.eligible)
    # Ratios that differ only by rounding are ties.
    ratios = np.round(ratios, 12)
    results = {
        "calendar": _calendar(ratios, links.triangle.grid.periods[:, 1:]),
        "correlation": _correlation(ratios),
    }
    statistics, flags = {}, []
    for test, (value, mean, variance) in results.items():
        level, name, finding, directions, advice = _TESTS[test]
        if not variance > 0:
            message = f"Mack's {test} test was not run: too few link ratios differ."
            flags.append(Flag(f"{test}_test_skipped", message))
            continue
        reach = NormalDist().inv_cdf((1 + level) / 2) * sqrt(variance)
        low, high = mean - reach, mean + reach
        figures = {"": value, "_mean": mean, "_variance": variance, "_lower": low, "_upper": high}
        statistics |= {f"{test}_test{suffix}": figure for suffix, figure in figures.items()}
        bounds = f"its {level:.0%} range of {low:.3g} to {high:.3g}"
        if low <= value <= high:
            message = f"Mack's {test} test found nothing: {value:.3g} is within {bounds}."
            flags.append(Flag(f"{test}_test_passed", message, value))
        else:
            found = finding.format(directions[value > high])
            message = f"{found}: Mack's statistic is {value:.3g}, outside {bounds}. {advice}"
            flags.append(Flag(name, message, value))
    return statistics, tuple(flags)


def _calendar(ratios: Floats, periods: Ints) -> tuple[float, float, float]:
    """Z, its mean and its variance. Z sums min(large ratios, small ratios) over the diagonals."""
    middle, back = median(ratios), -np.minimum(periods, 0)
    length = int(back.max(initial=0)) + 1
    large = np.bincount(back[ratios > middle], minlength=length)
    small = np.bincount(back[ratios < middle], minlength=length)
    means, variances = zip(*map(_lesser_moments, (large + small).tolist()), strict=True)
    return float(np.minimum(large, small).sum()), sum(means), sum(variances)


@cache
def _lesser_moments(n: int) -> tuple[float, float]:
    """The mean and variance of min(heads, tails) in n tosses of a fair coin."""
    if n < 2:
        return 0.0, 0.0
    term = comb(n - 1, (n - 1) // 2) * n / 2**n
    mean = n / 2 - term
    return mean, n * (n - 1) / 4 - term * (n - 1) + mean - mean**2


def _correlation(ratios: Floats) -> tuple[float, float, float]:
    """T, its mean and its variance: Spearman's correlations of adjacent steps, pooled."""
    paired = ~np.isnan(ratios[:, :-1] + ratios[:, 1:])
    both = np.where(paired, np.stack([ratios[:, :-1], ratios[:, 1:]]), np.nan)
    # The count below less the count above is twice the centred rank, with ties averaged.
    below = both[:, :, None] > both[:, None]
    first, second = below.sum(axis=2) - below.sum(axis=1)
    sizes = np.sqrt((first**2).sum(axis=0) * (second**2).sum(axis=0).astype(float))
    tested = sizes > 0
    weights = paired.sum(axis=0)[tested] - 1
    if not tested.any():
        return 0.0, 0.0, 0.0
    correlations = (first * second).sum(axis=0)[tested] / sizes[tested]
    return float(weights @ correlations / weights.sum()), 0.0, float(1 / weights.sum())
