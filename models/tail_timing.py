"""When the development after the last lag falls due."""

import numpy as np

from .arrays import Floats

_RECENT_YEARS = 2
_ASSUMED_WAIT = 1.5
_LONGEST_WAIT = 15
"""The mean years to payment in a tail: if the last lags paid nothing, and at most."""
_TRENDS = (-0.35, 0.2)
"""The limits of the change in that mean, for each year that passes."""
_LONGEST_YEARS = 50


def tail_shares(inside: Floats, size: float, per_year: int) -> tuple[Floats, bool]:
    """Each later period's share of a tail, and whether that is only assumed.

    What is outstanding has a mean time to payment, which the last lags show, with its trend. Both
    go on, as they do in a generalised Pareto curve.
    """
    n = min(_RECENT_YEARS * per_year, max(len(inside) // 2, 1))
    outstanding = size + np.r_[np.cumsum(inside[::-1])[::-1], 0.0]
    recent, wait, trend = np.log(outstanding[-1 - n] / size), _ASSUMED_WAIT * per_year, 0.0
    if recent > 0:
        # In the first period, the claims have had only half of the time to be paid.
        time = n / 2 if len(inside) == 1 else n
        wait = min(time / recent, _LONGEST_WAIT * per_year)
        if len(inside) >= 3 * n and (before := np.log(outstanding[-1 - 2 * n] / size) - recent) > 0:
            trend = float(np.clip((wait - n / before) / n, *_TRENDS))
    waits = np.maximum(wait + trend * (np.arange(_LONGEST_YEARS * per_year) + (n + 1) / 2), 1e-9)
    left = np.r_[1.0, np.exp(-np.cumsum(1 / waits))]
    shares = -np.diff(left)[left[:-1] > 1e-3]
    return shares / shares.sum(), not recent > 0
