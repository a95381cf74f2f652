"""What the data say of a running origin: how much of it has occurred, and has been earned."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from .arrays import Floats, Ints, ratio
from .averages import LinkWeights
from .calendar import Grid
from .curve import Exposure, read_curve

SEASONALITY = 0.2
"""The usual relative error of a share by days, early in the origin. It falls to 0 at its end."""
_STRAIGHT = 4
"""After this many origin periods, a pattern is nearly straight between two ages."""
_SLIGHT = 0.1
"""Months whose premiums differ by less than this share are taken to be alike."""
_LEAST_FOR_SEASONS = 3
"""So many whole origins tell the seasons of their premium from a change of volume."""
STEADY = 0.01
"""Premium grows steadily if its rate of growth never changed by more than this."""
MOST_UNEVEN = 0.6
"""The most by which a foreseen share can differ from that of the days, in log odds."""


@dataclass(frozen=True, eq=False)
class LikeForLike:
    """How the claims of the same first part of the earlier origins developed, beside the whole."""

    ratios: Floats
    """Their cumulative amount over the whole origin's, as far as two origins show it. By lag."""
    variances: Floats
    """The relative variance of each step's factor over the whole origin's; NaN if not known."""

    @classmethod
    def of(cls, grid: Grid, part: Floats, whole: Floats, chosen: LinkWeights | None) -> Self | None:
        """None if the part has so few claims that a share by days is likely to be nearer.

        The share divides out the model's factors, so it takes the links that the model has chosen.
        """
        first = int(grid.latest_lags[-1]) - 1
        both = np.stack([part, whole])
        links = ~np.isnan(np.diff(part + whole))
        chosen = chosen or LinkWeights(np.ones(links.shape))
        weights = chosen.among(links)
        started, reached = np.where(links, [both[:, :, :-1], both[:, :, 1:]], 0.0)
        # Before anything has developed there is no link, but the part's share of the whole shows.
        started = np.where((weights * started[1]).any(axis=0), started, reached[1])
        factors = [chosen.factors(*each, links) for each in zip(started, reached, strict=True)]
        factors = np.where((weights * reached[1]).any(axis=0), factors, 1.0)
        usable = (links.sum(axis=0) > 1) & (factors > 0).all(axis=0)
        last = first + int(np.argmin(np.r_[usable[first:], False]))
        steps = np.s_[..., first:last]
        is_whole = last > first and grid.ages[last] >= grid.calendar.origin_months
        if not (is_whole and (weights * reached[0])[steps].any()):
            return None
        # One link shows no scatter, so there that of all links is taken.
        weights = np.where((weights > 0).sum(axis=0) > 1, weights, links)[steps]
        own, others = _factor_variances(weights * started[steps], weights * reached[steps], weights)
        if own.sum() > others.sum() + (SEASONALITY * (1 - grid.elapsed[-1])) ** 2:
            return None
        ratios = np.r_[np.ones(first + 1), np.cumprod(np.divide(*factors[steps]))]
        is_measured = ((weights > 0).sum(axis=0) > 2) & (others > 1e-20)
        variances = np.where(is_measured, ratio(own, others), np.nan)
        return cls(np.minimum(ratios, 1.0), np.r_[np.full(first, np.nan), variances])


def _factor_variances(started: Floats, reached: Floats, weights: Floats) -> Floats:
    """The relative variance of factors by volume. Shape: (..., origin, step) -> (..., step)."""
    counts = (weights > 0).sum(axis=0)
    ends, starts = (ratio(x, x.sum(axis=-2, keepdims=True), 0.0) for x in (reached, started))
    gaps = np.where(reached.any(axis=-2, keepdims=True), ends - starts, 0.0)
    return (gaps**2).sum(axis=-2) * counts / (counts - 1)


@dataclass(frozen=True, eq=False)
class Occurrence:
    """The newest origin of a triangle, which is whole unless the valuation is inside it."""

    grid: Grid
    earned: float
    """The share of the whole origin's premium that its premium to date is."""
    earned_basis: Literal["known", "foreseen", "days"]
    like_for_like: LikeForLike | None = None
    earning: Floats | None = None
    """The share of an origin's premium that each of its months earns, where that is known."""

    @classmethod
    def of(
        cls, grid: Grid, volume: Floats | None, earning: Floats | None, part: LikeForLike | None
    ) -> Self:
        if earning is not None and grid.is_running:
            shares = np.r_[0.0, np.cumsum(earning)]
            earned = float(np.interp(grid.elapsed[-1], np.linspace(0, 1, len(shares)), shares))
            if earned > 0:
                return cls(grid, min(earned, 1.0), "known", part, earning)
        if volume is not None and grid.is_running and (share := _foreseen_share(grid, volume)):
            return cls(grid, share, "foreseen", part)
        return cls(grid, float(grid.elapsed[-1]), "days", part)

    def exposure(self, share: float) -> Exposure:
        even = Exposure.even(self.grid.calendar)
        if not self.grid.is_running:
            return even
        start = 0 if self.earning is None else int(np.argmax(self.earning > 0))
        return replace(
            even, first=float(self.grid.elapsed[-1]) * even.months, share=share, start=start
        )

    @property
    def usual_exposure(self) -> Exposure:
        """When the claims of the earlier origins occurred, as far as their premium shows it."""
        even = Exposure.even(self.grid.calendar)
        if self.earning is None or np.ptp(self.earning) <= _SLIGHT * self.earning.mean():
            return even
        return replace(even, by_month=tuple(self.profile(even.months).tolist()))

    @property
    def shows_seasons(self) -> bool:
        """Whether the share follows any seasons of the claims, which a pattern must then share."""
        return bool(self.like_for_like or self.usual_exposure.by_month)

    def profile(self, n_steps: int) -> Floats:
        """The share of an origin's exposure in each of so many equal parts of its period."""
        if self.earning is not None:
            times, shares = np.linspace(0, 1, len(self.earning) + 1), np.cumsum([0, *self.earning])
        else:
            # Exposure that rises or falls in a straight line, by as much as `earned` implies.
            times, passed = np.linspace(0, 1, n_steps + 1), self.grid.elapsed[-1]
            tilt = ratio(passed - self.earned, passed * (1 - passed), 0.0)
            shares = times - tilt * times * (1 - times)
        return np.diff(np.interp(np.linspace(0, 1, n_steps + 1), times, shares))

    def share(self, ages: Floats | Ints, developed: Floats) -> float:
        """The share of the claims that has occurred, given the whole origin's pattern."""
        if self.like_for_like is None:
            return self.earned
        ratios, months = self.like_for_like.ratios, self.grid.calendar.origin_months
        last = self.grid.exact_ages[len(ratios) - 1]
        # At that age the first part is still ahead of the whole, by half the rest of the period.
        lead = months * (1 - self.grid.elapsed[-1]) / 2
        wanted, near = last + np.array([0, lead]), ages <= last + 2 * months
        if last > _STRAIGHT * months:
            now, later = np.interp(wanted, ages, developed)
        else:
            even = Exposure.even(self.grid.calendar)
            now, later = read_curve(ages[near], developed[near], even, wanted)
        return min(float(ratios[-1] * (now / later if now > 0 and later > 0 else 1.0)), 1.0)

    @property
    def doubt(self) -> str | None:
        """What is assumed where the claims themselves do not show the share."""
        label, days = self.grid.labels[-1], self.grid.elapsed[-1]
        if self.like_for_like or not self.grid.is_running:
            return None
        if self.grid.calendar.basis != "accident":
            done = "written" if self.grid.calendar.basis == "underwriting" else "reported"
            by = "by days" if np.isclose(self.earned, days) else "by its premium"
            return (
                f"{self.earned:.1%} of origin {label} is taken to have been {done}, {by}, and the "
                "claims of the rest are left out. Seasons or fast growth would bias its reserve"
            )
        if self.earned_basis == "foreseen":
            return (
                f"{self.earned:.1%} of the claims of origin {label} is taken to have occurred, and "
                f"not {days:.1%} as by days, since that is its premium over the trend of the "
                "earlier origins. If the volume has left that trend, its reserve is wrong"
            )
        if self.earned_basis == "known":
            return (
                f"{self.earned:.1%} of origin {label} is earned, and as much of its claims is "
                "taken to have occurred. Seasons or growth that the premium does not show would "
                "bias its reserve"
            )
        return (
            f"{days:.1%} of the days of origin {label} have passed, and as much of its claims is "
            "taken to have occurred. Seasonal claims or fast growth would bias its reserve"
        )


def monthly_shares(grid: Grid, volume: Floats | None) -> Floats:
    """Each month's share of its origin's volume, without the usual seasons. Shape: (origin, month).

    The rest of a running origin continues at its latest rate. An origin that is not known is even.
    """
    months = grid.calendar.origin_months
    rates = np.ones((grid.n_origins, months)) if volume is None else np.maximum(volume, 0.0)
    passed = min(int(grid.latest_ages[-1]), months)
    closed = rates[(grid.elapsed == 1) & (rates.sum(axis=1) > 0)]
    if len(closed) >= _LEAST_FOR_SEASONS:
        usual = np.median(closed / closed.sum(axis=1, keepdims=True), axis=0)
        level = ratio(np.nansum(rates[:, usual > 0], axis=1), usual.sum(), 1.0)
        rates = np.where(usual > 0, ratio(rates, usual), level[:, None])
    rates[-1, passed:] = rates[-1, passed - 1]
    rates[~(rates.sum(axis=1) > 0)] = 1.0
    return rates / rates.sum(axis=1, keepdims=True)


def _foreseen_share(grid: Grid, volume: Floats) -> float | None:
    """Premium to date over the whole origin's, where steady growth lets that be foreseen.

    Otherwise a change of volume cannot be told from an uneven year.
    """
    recent = volume[-7:]
    if len(recent) < 5 or not (recent > 0).all():
        return None
    growth = np.diff(np.log(recent))
    share, days = float(np.exp(growth[-1] - growth[-2])), float(grid.elapsed[-1])
    unsteadiness = np.abs(np.diff(growth[:-1])).max()
    if unsteadiness > STEADY or share >= 1 or abs(np.log(share / days)) < 3 * unsteadiness + 1e-3:
        return None
    uneven = abs(np.log(share / (1 - share) * (1 - days) / days))
    return share if uneven <= MOST_UNEVEN else None
