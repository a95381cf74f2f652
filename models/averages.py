"""Averages of link ratios. Origins are the first axis of every array."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Mask, ratio, settled_sum

ALPHAS = {"simple": 0, "volume": 1, "regression": 2}
"""The averages that weight a ratio by a power of the amount that it starts from (Mack 1999)."""


def median(values: Floats) -> Floats:
    """The median along the first axis, ignoring NaN."""
    count, ordered = (~np.isnan(values)).sum(axis=0), np.sort(values, axis=0)
    middle = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(ordered, middle, axis=0).mean(axis=0)


def average(kind: str, started: Floats, reached: Floats, links: Mask) -> tuple[Floats, Mask]:
    """The factors, and which of them are 0/0.

    Links that start from no volume give 1 if they reach none, and infinity if they reach some.
    No link gives NaN. A link from zero counts by volume, but has no ratio for the other averages.
    """
    started, reached = np.where(links, started, 0.0), np.where(links, reached, 0.0)
    if kind in ALPHAS:
        weight = ratio(1.0, started, 0.0) if kind == "simple" else started ** (ALPHAS[kind] - 1)
        values = ratio(settled_sum(weight * reached), settled_sum(weight * started))
    else:
        ratios = ratio(reached, started)
        if kind == "walsh":
            first, second = np.triu_indices(len(ratios))
            ratios = (ratios[first] + ratios[second]) / 2
        values = median(ratios)
    no_volume = np.isnan(values) & links.any(axis=0)
    empty = no_volume & (settled_sum(reached) == 0)
    return np.where(empty, 1.0, np.where(no_volume, np.inf, values)), empty


def average_by_step(
    kinds: np.ndarray, started: Floats, reached: Floats, links: Mask
) -> tuple[Floats, Mask]:
    """The same, where each step has its own kind of average."""
    values, empty = np.empty(len(kinds)), np.empty(len(kinds), bool)
    for kind in set(kinds.tolist()):
        steps = kinds == kind
        arrays = started[:, steps], reached[:, steps], links[:, steps]
        values[steps], empty[steps] = average(kind, *arrays)
    return values, empty


@dataclass(frozen=True, eq=False)
class LinkWeights:
    """How a model weighs and averages a triangle's links. Other history is then read alike."""

    weights: Floats
    """Each link's weight, which multiplies its amounts. Shape: (origin, lag - 1)."""
    averages: np.ndarray | str = "volume"
    """The name of the average, or of each step's."""
    borrowed: Mask | bool = False
    """The steps whose factor comes from elsewhere, and not from these links."""

    def among(self, known: Mask) -> Floats:
        """The weights of some links. Where a step has no weight on any of them, all count."""
        weights = self.weights * known
        return np.where(weights.any(axis=0), weights, known)

    def factors(self, started: Floats, reached: Floats, known: Mask) -> Floats:
        """Each step's factor from other amounts. NaN if they start from no volume."""
        weights = self.among(known)
        kinds = np.broadcast_to(self.averages, known.shape[1])
        values, empty = average_by_step(kinds, weights * started, weights * reached, weights > 0)
        return np.where(empty | np.isinf(values), np.nan, values)
