"""Fits the constants of `calibrated` to outcomes, by quantile regression.

A likelihood would be ruled by the few books whose outcome is a hundred times their reserve. The
loss of a quantile forecast is not, and it rewards what is published: the median and the range.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from ultimo.models.predictive.evidence import Evidence
from ultimo.models.predictive.new_line import NewLineConstants, new_line_reserves
from ultimo.models.predictive.outlook import (
    Constants,
    Pull,
    Shape,
    TailConstants,
    WithinConstants,
    outlook,
)
from ultimo.models.predictive.reading import Reading

from .scores import RATIOS

LEVELS = np.array([0.025, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.975])
SCORES = ndtri(LEVELS)
START = Constants(
    WithinConstants(0.8, 0.8, 0.1, 0.3, 0.3, 0.3, 0.1, 0.5, 0.4),
    Pull(0.1, 0, 0, 0, 0),
    TailConstants(0.3, 1, 1, 1, 0.5, 0.3, 0.3, 0.5, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3),
    Pull(0.1, 0, 0, 0, 0),
)
BOUNDS = {
    "systemic": (0.05, 2),
    "skew": (0, 0.8),
    "correlation": (0, 1),
    "full_pace": (0.01, 1),
    "by_span": (0, 3),
    "loss_ratio": (-3, 0),
    "recent_level": (-3, 0),
    **dict.fromkeys(("after_2", "after_3", "after_5", "after_10"), (0.1, 4)),
}
"""The others lie from 0 to 4. So no constant can take a sign that an actuary would not give it."""
PAID_BOUNDS = BOUNDS | {"full_pace": (0.45, 1)}
"""That is the usual paid pace of a young line. Slower ones are mostly noise in Schedule P."""
FLOORS = {"unseen_claims": 0.15, "stray_claim": 1.5}
"""Set after the fit, whose loss is nearly blind to a claim in a book that seemed to have none."""


@dataclass(frozen=True)
class Forecasts:
    mean: np.ndarray
    scale: np.ndarray
    shape: Shape

    @property
    def median(self) -> np.ndarray:
        return self.mean + self.scale * self.shape.median

    def percentiles(self, actual: np.ndarray) -> np.ndarray:
        return self.shape.percentiles((actual - self.mean) / np.maximum(self.scale, 1e-9))

    def loss(self, actual: np.ndarray, unit: np.ndarray, weights: np.ndarray) -> float:
        """The quantile loss, smoothed at zero, and flattened for a miss of many units."""
        misses = (actual - self.mean)[:, None] - np.outer(self.scale, self.shape.deviations(SCORES))
        misses = np.arcsinh(misses / (3 * unit[:, None]))
        losses = (LEVELS - 0.5) * misses + np.sqrt(misses**2 + 1e-5) / 2
        return float(weights @ losses @ np.exp(SCORES**2 / 8) / weights.sum())


def forecasts(seen: Evidence, constants: Constants, to_ultimate: bool) -> Forecasts:
    view = outlook(seen, constants)
    within = seen.blend + view.adjustment
    if not to_ultimate:
        return Forecasts(within, view.within_scale, view.shape)
    tail = seen.still_open + view.further + view.tail_adjustment
    return Forecasts(within + tail, view.scale, view.shape)


@dataclass(frozen=True)
class Sample:
    """Many segments with one kind of data, and what then happened to them."""

    seen: Evidence
    to_last_lag: np.ndarray
    to_ultimate: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    """The sets of books in which outcomes should average the reserve. Shape: (set, book)."""
    bounds: Mapping[str, tuple[float, float]]

    def fit(self) -> Constants:
        """First the development to the last lag, and then the tail, given that."""
        seen = self.seen
        unit = seen.gross + seen.noise + seen.disagreement + 0.01 * seen.at_last_lag + 1
        beyond = seen.still_open + seen.at_last_lag * np.abs(seen.pace) * seen.span

        def within(each: Constants) -> float:
            return forecasts(seen, each, False).loss(self.to_last_lag, unit, self.weights)

        def whole(each: Constants) -> float:
            made = forecasts(seen, each, True)
            # Quantiles alone leave the mean loosely placed.
            ratios = np.clip(self.to_ultimate / np.maximum(made.mean, 1e-9), *RATIOS)
            counted = self.groups & (seen.blend + seen.still_open > 0)
            misses = counted @ ratios / counted.sum(axis=1) - 1
            return made.loss(self.to_ultimate, unit + beyond, self.weights) * (
                1 + misses @ misses / 4
            )

        constants = _improved(START, ("within", "within_pull"), within, self.bounds)
        constants = _improved(constants, ("tail", "tail_pull"), whole, self.bounds)
        floors = {name: max(getattr(constants.within, name), each) for name, each in FLOORS.items()}
        return constants._replace(within=constants.within._replace(**floors))


def _improved(
    start: Constants,
    groups: tuple[str, str],
    loss: Callable[[Constants], float],
    limits: Mapping[str, tuple[float, float]],
) -> Constants:
    first, second = (getattr(start, group) for group in groups)

    def at(values: np.ndarray) -> Constants:
        parts = first._make(values[: len(first)].tolist()), Pull(*values[len(first) :].tolist())
        return start._replace(**dict(zip(groups, parts, strict=True)))

    bounds = [limits.get(name, (0, 4)) for name in first._fields + second._fields]
    # The loss has small kinks. A wide step for the slopes, and a second start, get past them.
    values, options = [*first, *second], {"maxiter": 60, "ftol": 1e-7, "eps": 1e-3}
    for _ in range(2):
        values = minimize(lambda x: 100 * loss(at(x)), values, bounds=bounds, options=options).x
    return at(values.round(2))


def fit_new_line(
    readings: list[Reading], actual: np.ndarray, listed: np.ndarray
) -> NewLineConstants:
    """From books of one accident year, each with its premium."""
    shares = np.array([0.05, 0.95])
    unit = np.array([each.evidence.premium for each in readings])
    # A reserve is linear in the share undeveloped, so two shares give all the others.
    low, high = (
        np.array([new_line_reserves(each, share).sum() for each in readings]) for share in shares
    )

    def made(share: float, scale: float, skew: float) -> Forecasts:
        mean = low + (high - low) * (share - shares[0]) / (shares[1] - shares[0])
        return Forecasts(mean, scale * np.abs(mean), Shape(skew))

    found = minimize(
        lambda values: 100 * made(*values).loss(actual, 0.1 * unit, np.ones(len(unit))),
        [0.5, 0.5, 0.4],
        bounds=[(0.05, 0.95), (0.05, 4), BOUNDS["skew"]],
    )
    share, _, skew = found.x.round(2).tolist()
    # The thinnest books would widen the range of all, so it is set to hold 90% of the listed ones.
    for scale in np.arange(5, 400) / 100:
        places = made(share, scale, skew).percentiles(actual)[listed]
        if np.mean(np.abs(places - 0.5) <= 0.45) >= 0.9:
            break
    return NewLineConstants(share, float(scale), skew)
