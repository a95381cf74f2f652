"""Scores of a forecast's accuracy, and tests of the calibration of many forecasts' ranges."""

import numpy as np

from ..arrays import Floats


def percentile(ordered: Floats, actual: float, chance: float) -> float:
    """The share of outcomes below the actual. `chance`, from 0 to 1, places it among its ties."""
    low, high = np.searchsorted(ordered, actual), np.searchsorted(ordered, actual, side="right")
    return float(low + chance * (high - low)) / len(ordered)


def crps(ordered: Floats, actual: float) -> float:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2. Lower is better."""
    n = len(ordered)
    errors = ordered - actual
    return float(np.abs(errors).mean() - (2 * np.arange(n) + 1 - n) @ errors / n**2)


def ks_distance(percentiles: Floats) -> float:
    """The Kolmogorov-Smirnov distance from uniform. A NaN counts as the worst case."""
    n, known = len(percentiles), np.sort(percentiles[~np.isnan(percentiles)])
    missing, below = n - len(known), np.arange(len(known))
    too_low, too_high = (missing + below + 1) / n - known, known - below / n
    return float(max(too_low.max(initial=missing / n), too_high.max(initial=0.0)))


def ks_critical(n: int) -> float:
    """The 5% critical value of that distance, for independent percentiles."""
    return 1.36 / n**0.5


def relative_errors(forecast: Floats, actual: Floats) -> Floats:
    """(forecast - actual) / actual where the actual is positive; infinite for a NaN forecast."""
    positive = actual > 0
    errors = forecast[positive] / actual[positive] - 1
    return np.where(np.isnan(errors), np.inf, errors)
