"""From the evidence to the mean, the tail and the range, by what Schedule P's outcomes teach.

Each formula works on one segment, and on arrays of many when the constants are derived. A move away
from the blend is a multiple of an error that the data show, so a book without noise is not moved.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, ratio
from .evidence import Evidence

USUAL_LOSS_RATIO = 0.7
_AGES = (18, 30, 54, 114)
"""The mean age of the oldest claims, in months, after 2, 3, 5 and 10 accident years."""
_CURVE_WEIGHT = 0.8
_SMOOTH = 0.25
_PRECISE = 0.4
"""The curve has at most that weight. Its relative error and the pace's halve it at these."""
_MOST_PER_CASE = 3
"""Further development is at most this multiple of the case reserves open at the last lag."""
_MOST_MOVE = 0.7
"""In logs, so an estimate is at most halved or doubled."""
Figure = Any
"""A number, or an array with one for each segment."""


class Shape(NamedTuple):
    """Johnson's SU curve, from normal scores to deviations with mean 0, and slope 1 at score 0."""

    skew: float
    weight: float = 0.7
    """That of the tails. It is fixed, as a few hundred companies cannot place far quantiles."""

    @property
    def median(self) -> float:
        return float(-np.tanh(self.skew) * np.expm1(self.weight**2 / 2) / self.weight)

    def deviations(self, scores: Floats) -> Floats:
        bent = np.sinh(self.weight * scores + self.skew) - np.sinh(self.skew)
        return self.median + bent / (self.weight * np.cosh(self.skew))

    def percentiles(self, deviations: Figure) -> Figure:
        """The chance of a smaller deviation."""
        from scipy.special import ndtr

        bent = (deviations - self.median) * self.weight * np.cosh(self.skew) + np.sinh(self.skew)
        return ndtr((np.arcsinh(bent) - self.skew) / self.weight)


class Pull(NamedTuple):
    """How many of its own errors an estimate moves: always, and for each unit of four signs."""

    always: float
    loss_ratio: float
    recent_level: float
    empty: float
    no_premium: float


class WithinConstants(NamedTuple):
    """For the development to the last lag. All but `skew` are multiples in its scale."""

    noise: float
    disagreement: float
    systemic: float
    few_moves: float
    empty: float
    uneven: float
    unseen_claims: float
    stray_claim: float
    skew: float


class TailConstants(NamedTuple):
    """For the development after the last lag."""

    slowing: float
    by_span: float
    """The usual last pace is `slowing` x exp(`by_span` x span) times the earlier pace."""
    doubt: float
    """The multiple of the last pace's error, by which it is drawn towards the usual one."""
    after_2: float
    after_3: float
    after_5: float
    after_10: float
    """The further development over the last pace, after so many years."""
    full_pace: float
    """A young line that is slower than this has a smaller multiple."""
    pace_error: float
    further_error: float
    pace_noise: float
    open_error: float
    systemic: float
    """These five are multiples in the tail's scale."""
    correlation: float
    """With the development to the last lag."""


class Constants(NamedTuple):
    within: WithinConstants
    within_pull: Pull
    tail: TailConstants
    tail_pull: Pull


@dataclass(frozen=True)
class Outlook:
    """Totals. A scale is the slope of the quantiles at the median, against normal scores."""

    adjustment: Figure
    """What is added to the blend, up to the last lag."""
    further: Figure
    """The development after the last lag, beyond the case reserves that are then open."""
    tail_adjustment: Figure
    noise: Figure
    disagreement: Figure
    systemic: Figure
    tail_scale: Figure
    correlation: float
    shape: Shape

    @property
    def within_scale(self) -> Figure:
        return _root_of_squares(self.noise, self.disagreement, self.systemic)

    @property
    def scale(self) -> Figure:
        within, tail = self.within_scale, self.tail_scale
        return np.sqrt(within**2 + tail**2 + 2 * self.correlation * within * tail)


def outlook(seen: Evidence, constants: Constants) -> Outlook:
    within, tail = constants.within, constants.tail
    pace = _credible_pace(seen, tail)
    share = _further_share(seen, pace, tail)
    further = seen.at_last_lag * share
    size = np.abs(seen.still_open + further)
    signs = _signs(seen, seen.loss_ratio * (1 + share))
    noise, disagreement = within.noise * seen.noise, within.disagreement * seen.disagreement
    thinness = _root_of_squares(
        within.few_moves / np.sqrt(1 + seen.moves),
        within.empty * np.sqrt(seen.empty),
        within.uneven * seen.uneven,
    )
    one_claim = seen.at_last_lag / (1 + seen.moves) ** 1.5
    systemic = _root_of_squares(
        within.systemic * seen.gross,
        thinness * seen.gross,
        within.unseen_claims * np.sqrt(seen.empty) * seen.premium,
        within.stray_claim * (seen.empty + seen.uneven) * one_claim,
    )
    tail_error = _root_of_squares(
        tail.pace_error * seen.at_last_lag * pace,
        tail.further_error * further,
        tail.pace_noise * seen.at_last_lag * seen.pace_error,
        tail.open_error * np.sqrt(seen.still_open * seen.noise),
    )
    return Outlook(
        _move(constants.within_pull, signs, np.hypot(noise, disagreement), seen.gross),
        further,
        _move(constants.tail_pull, signs, tail_error, size),
        noise,
        disagreement,
        systemic,
        _root_of_squares(tail_error, tail.systemic * size, thinness * size),
        tail.correlation,
        Shape(within.skew),
    )


def _credible_pace(seen: Evidence, tail: TailConstants) -> Figure:
    """The last pace rests on the oldest origin alone, so the earlier pace steadies it."""
    usual = tail.slowing * np.exp(tail.by_span * seen.span) * seen.earlier_pace
    usual = np.where(np.isnan(usual), seen.pace, usual)
    credibility = (usual**2 + 1e-6) / (usual**2 + 1e-6 + (tail.doubt * seen.pace_error) ** 2)
    return usual + credibility * (seen.pace - usual)


def _further_share(seen: Evidence, pace: Figure, tail: TailConstants) -> Figure:
    """Schedule P's multiple of the pace, or the triangle's own curve as far as that is smooth.

    So a line that runs off more slowly than Schedule P's can show it, and get a longer tail.
    """
    multiples = np.log([tail.after_2, tail.after_3, tail.after_5, tail.after_10])
    usual = np.maximum(pace, 0) * np.exp(np.interp(np.log(seen.age), np.log(_AGES), multiples))
    # Schedule P has no line that is nearly paid in two years, so its multiples do not suit one.
    power = np.interp(seen.age, _AGES[:3], [1.5, 1, 0])
    usual *= np.clip(pace / tail.full_pace, 0, 1) ** power
    # A younger line goes on at its pace until it reaches the first of those ages.
    usual = (1 + usual) * np.maximum(_AGES[0] / seen.age, 1) ** np.maximum(pace, 0) - 1
    noise = ratio(seen.pace_error, np.abs(seen.pace), np.inf)
    weight = _CURVE_WEIGHT / (1 + (seen.curve_error / _SMOOTH) ** 2 + (noise / _PRECISE) ** 2)
    share = np.maximum(usual + weight * (seen.curve_tail - usual), -0.5)
    # Where no claim is left open, incurred has little reason to move.
    is_open = ratio(
        seen.still_open, np.hypot(seen.still_open, share * seen.at_last_lag / _MOST_PER_CASE), 0.0
    )
    return share * np.where(seen.has_case, is_open, 1.0)


def _signs(seen: Evidence, loss_ratio: Figure) -> tuple[Figure, ...]:
    """In the order of `Pull`. Each is 0 where the data do not show it."""
    level = np.nan_to_num(np.log(np.maximum(loss_ratio, 1e-9) / USUAL_LOSS_RATIO))
    # A loss ratio far from the usual one says more of the premium than of the claims.
    return 1.0, level * np.exp(-(level**2) / 4), seen.recent_level, seen.empty, np.isnan(loss_ratio)


def _move(pull: Pull, signs: tuple[Figure, ...], error: Figure, size: Figure) -> Figure:
    errors = sum(weight * sign for weight, sign in zip(pull, signs, strict=True))
    log = errors * ratio(error, np.hypot(error, size), 0.0)
    return size * np.expm1(_MOST_MOVE * np.tanh(log / _MOST_MOVE))


def _root_of_squares(*parts: Figure) -> Figure:
    return np.sqrt(sum(part**2 for part in parts))
