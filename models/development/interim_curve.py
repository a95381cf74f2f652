"""The pattern between period ends, where only they and one interim diagonal are known.

The curve of delays is a Weibull curve, bent by a smooth Gaussian process (Rasmussen and Williams
2006, section 2.2) to agree with the links. An interim link is the only evidence of timing inside a
period, but it is also experience, so it counts as far as the period-end links are steady.
"""

import numpy as np

from ..arrays import Floats, ratio
from ..curve import Delays
from ..occurrence import Occurrence
from .factors import Factors
from .sigma import estimate_sigmas

_STEPS = 12
"""The steps of time in an origin period."""
_BEND = 0.1
_REACH = 2.0
"""The size of the bends, and their length in the logarithm of the delay."""
_LEAST_EARLY = 0.3
"""In the first period the curve keeps at least this share of the Weibull curve."""


def interim_curve(
    factors: Factors, occurrence: Occurrence, links: Floats, ages: Floats
) -> tuple[Floats, float]:
    """The share developed at `ages`, which is that of the period-end `factors` at their own ages.

    With it comes the relative standard error of the share read for the running origin.
    `links` has the amounts at the last period end and today, by the age at that end: (2, lag).
    """
    ends, shares = factors.triangle.grid, factors.shares
    unit, n_steps = ends.calendar.origin_months / _STEPS, _STEPS * (ends.n_lags + 1)
    part = float(occurrence.grid.elapsed[-1]) % 1 * ends.calendar.origin_months
    begun = shares > 0
    delays = Delays.fit(ends.ages[begun], shares[begun], occurrence.exposure(occurrence.earned))
    times = (np.arange(n_steps) + 0.5) * unit
    weibull = delays.after(times)
    prior, weights = delays.size * weibull, occurrence.profile(_STEPS)

    def reading(at: Floats) -> Floats:
        """From the curve of delays to an origin's pattern. Shape: (age, step)."""
        since = at[:, None] / unit - 1 - np.arange(n_steps)
        return np.interp(since, np.arange(-1, _STEPS + 1), np.r_[0.0, weights, 0.0])

    knots = ends.ages.astype(float)
    at_ends = reading(knots)
    rows = np.vstack([np.diff(at_ends, axis=0, prepend=0.0), reading(knots + part) - at_ends])
    seen, noise = _evidence(factors, links, part / ends.calendar.origin_months)
    known = np.isfinite(seen + noise)
    rows, gaps = rows[known], (seen - rows @ prior)[known]
    distance = np.abs(np.subtract.outer(*[np.log(times + unit)] * 2)) * np.sqrt(5) / _REACH
    size = _BEND * np.sqrt(weibull * (1.1 - weibull))
    covariance = np.outer(size, size) * (1 + distance + distance**2 / 3) * np.exp(-distance)
    gain = np.linalg.solve(
        rows @ covariance @ rows.T + np.diag(noise[known] + 1e-12), rows @ covariance
    ).T
    bent, covariance = prior + gain @ gaps, covariance - gain @ rows @ covariance

    knots, levels, wanted = np.r_[0.0, knots], np.r_[0.0, shares], reading(ages)
    curve, smoothed = wanted @ bent, np.r_[0.0, at_ends @ bent]
    least = _LEAST_EARLY * (wanted @ prior)
    early = np.maximum(curve, least) * ratio(shares[0], max(smoothed[1], 1e-12))
    curve = np.where(ages < knots[1], early, curve + np.interp(ages, knots, levels - smoothed))
    if (factors.values >= 1).all():
        before = np.searchsorted(knots, ages, side="right") - 1
        rising = np.clip(curve, levels[before], np.r_[levels[1:], np.inf][before])
        # Amounts that rise from year to year rise all the time, unless the links clearly deny it.
        doubt = 2 * np.sqrt(np.maximum(((wanted @ covariance) * wanted).sum(axis=1), 0.0))
        curve = np.clip(rising, curve - doubt, curve + doubt)
    first = reading(np.array([part]))[0]
    size = max(first @ bent, _LEAST_EARLY * first @ prior)
    moved = first - at_ends[0] * ratio(size, smoothed[1], 0.0)
    error = ratio(np.sqrt(max(moved @ covariance @ moved, 0.0)), size, 0.0)
    return curve, min(float(error), 1.0)


def _evidence(factors: Factors, links: Floats, elapsed: float) -> tuple[Floats, Floats]:
    """The share of the ultimate that each period adds, then each interim link; and their variances.

    With too few links to measure their scatter, only the period ends are used.
    """
    shares, sigmas = factors.shares, estimate_sigmas(factors, alpha=1)
    started, reached = np.where(links[0] > 0, links, np.nan)
    sigma = np.r_[sigmas.values, sigmas.values[-1] if len(sigmas.values) else np.nan]
    seen = np.r_[np.diff(shares, prepend=0.0), (reached / started - 1) * shares]
    of_ends = np.nan_to_num(np.r_[0.0, sigmas.factor_se * shares[:-1]], posinf=0.0) ** 2
    of_links = (sigma * shares) ** 2 * elapsed / started if elapsed else np.full(len(sigma), np.nan)
    return seen, np.r_[of_ends, of_links]
