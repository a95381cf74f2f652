"""Clark's (2003) growth curves, and their quasi-likelihood with the levels profiled out.

Both curves are a distribution function of z = a + b log(age), where b is Clark's omega and
a = -omega log(theta). Ages are in years from the average date of loss.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..refusal import Refusal

Curve = Literal["loglogistic", "weibull"]


def remaining(curve: Curve, point: Floats, ages: Floats, span: float, early: Floats) -> Floats:
    """The share yet to emerge at some ages, then its five derivatives: a, b, aa, ab and bb.

    `ages` count from the start of an origin that is `span` long. Until it ends, only the part of
    it that has passed can emerge (Clark's Appendix B). `early` replaces that rule: it gives the
    amounts at the first ages after zero, as shares of the amount at the next. Shape: (6, age).
    """
    inside = (ages > 0) & np.isfinite(ages)
    exposed = np.minimum(ages / span, 1.0)
    u = np.log(np.where(inside, ages - exposed * span / 2, 1.0))
    e = np.exp(np.clip(point[0] + point[1] * u, -300, 300))
    if curve == "weibull":
        share = np.exp(-e)
        first = -e * share
        second = first * (1 - e)
    else:
        share = 1 / (1 + e)
        first = -e * share * share
        second = first * (2 * share - 1)
    parts = np.stack([share, first, first * u, second, second * u, second * u * u])
    parts *= exposed * inside
    parts[0] += 1 - exposed
    parts[:, 1 : len(early) + 1] = parts[:, len(early) + 1, None] * early
    parts[0, 1 : len(early) + 1] += 1 - early
    return parts


@dataclass(frozen=True, eq=False)
class GrowthLikelihood:
    """The likelihood of amounts with the mean: group level x weight x growth between two ages."""

    curve: Curve
    span: float
    ages: Floats
    starts: Ints
    ends: Ints
    amounts: Floats
    groups: Ints
    weights: Floats
    early: Floats

    def growth(self, point: Floats) -> Floats:
        """Each amount's weighted growth, and its derivatives. Shape: (6, amount)."""
        shares = remaining(self.curve, point, self.ages, self.span, self.early)
        return (shares[:, self.starts] - shares[:, self.ends]) * self.weights

    def sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.groups, values), float)

    def profile(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood at the best levels, its gradient, and its information matrix."""
        growth, some = self.growth(point), self.amounts != 0
        grouped = np.stack([self.sums(row) for row in growth])
        # Both of its terms have the form: the sum of w log g.
        g = np.concatenate([growth[:, some], grouped], axis=1)
        w = np.r_[self.amounts[some], -self.sums(self.amounts)]
        if not (g[0] > 1e-150).all():
            return -np.inf, np.zeros(2), np.zeros((2, 2))
        relative = g[1:] / g[0]
        slopes, curvature = relative[:2], (relative[2:] @ w)[[[0, 1], [1, 2]]]
        return float(w @ np.log(g[0])), slopes @ w, (slopes * w) @ slopes.T - curvature

    def maximise(self) -> tuple[Floats, Floats]:
        """Newton's method from the best of a few curves. Returns the point and its information."""
        oldest = np.log(self.ages[self.ends].max())
        starts = [np.array([-b * (oldest - back), b]) for b in (1.0, 2.0) for back in (0.5, 2.0)]
        point = max(starts, key=lambda each: self.profile(each)[0])
        value, gradient, information = self.profile(point)
        size = np.abs(self.amounts).sum()
        for _ in range(60):
            roots, axes = np.linalg.eigh(information)
            step = axes @ ratio(axes.T @ gradient, np.abs(roots), 0.0)
            if np.abs(step).max() < 1e-9:
                if roots[0] > 1e-9 * size:
                    return point, information
                break
            step /= max(1.0, np.abs(step).max())
            for _ in range(30):
                trial = self.profile(point + step)
                if point[1] + step[1] > 0 and trial[0] >= value - 1e-13 * size:
                    break
                step /= 2
            else:
                break
            point = point + step
            value, gradient, information = trial
        raise Refusal(
            f"No {self.curve} curve fits: the likelihood has no maximum, as when development ends "
            "at once, never slows or falls. Try the other curve, or use `chain_ladder`."
        )
