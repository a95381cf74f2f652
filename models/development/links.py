"""Chooses a step's links and averages them. Origins are the first axis of every array.

The second axis holds steps for an estimate and replicates for a bootstrap, so both run this code.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, ratio
from ..averages import average, average_by_step
from ..calendar import Grid
from ..triangle import Triangle
from .selection import FactorSelection, by_step


def link_ratios(started: Floats, reached: Floats, links: Mask) -> Floats:
    """NaN outside `links`, and where a link starts from zero."""
    return ratio(reached, np.where(links, started, 0.0))


def extremes(ratios: Floats, high: ArrayLike, low: ArrayLike) -> tuple[Mask, Mask]:
    """The highest and the lowest ratios; none where dropping them would leave no ratio."""
    count = (~np.isnan(ratios)).sum(axis=0)
    ranks = np.argsort(np.argsort(ratios, axis=0, kind="stable"), axis=0)
    candidates = (ranks < count) & (count > np.add(high, low))
    return candidates & (ranks >= count - high), candidates & (ranks < np.asarray(low))


def eligible_links(selection: FactorSelection, grid: Grid, known: Mask) -> tuple[Mask, Mask]:
    """The known links inside the `latest` window, and those of them that are not excluded."""
    recent = known
    if selection.latest is not None:
        newer = np.cumsum(known[::-1], axis=0)[::-1]
        recent = known & (newer <= by_step(selection.latest, known.shape[1]))
    eligible = recent
    for exclusion in selection.exclude:
        eligible = eligible & ~exclusion.links(grid)
    return recent, eligible


@dataclass(frozen=True, eq=False)
class Links:
    """A triangle's links under a selection. Shape: (origin, lag - 1)."""

    triangle: Triangle
    selection: FactorSelection
    known: Mask
    recent: Mask
    eligible: Mask
    """The links before the highest and lowest are dropped. Each replicate drops its own."""
    high: Mask
    low: Mask

    @classmethod
    def of(cls, triangle: Triangle, selection: FactorSelection) -> "Links":
        started, reached = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
        known = ~np.isnan(started) & ~np.isnan(reached)
        recent, eligible = eligible_links(selection, triangle.grid, known)
        high = low = np.zeros_like(known)
        if any(selection.drop_high + selection.drop_low):
            n_steps = known.shape[1]
            drops = by_step(selection.drop_high, n_steps), by_step(selection.drop_low, n_steps)
            high, low = extremes(link_ratios(started, reached, eligible), *drops)
        return cls(triangle, selection, known, recent, eligible, high, low)

    @property
    def started(self) -> Floats:
        return self.triangle.cumulative[:, :-1]

    @property
    def reached(self) -> Floats:
        return self.triangle.cumulative[:, 1:]

    @cached_property
    def used(self) -> Mask:
        return self.eligible & ~self.high & ~self.low

    @cached_property
    def averages(self) -> np.ndarray:
        """The name of each step's average."""
        return by_step(self.selection.average, self.known.shape[1])

    @cached_property
    def _drops(self) -> list[tuple[int, int]]:
        both = self.selection.drop_high, self.selection.drop_low
        return list(
            zip(*(by_step(each, len(self.averages)).tolist() for each in both), strict=True)
        )

    @cached_property
    def plain(self) -> Mask:
        """The steps whose factor is a ratio of two sums over the eligible links."""
        return (self.averages == "volume") & np.array([not any(d) for d in self._drops], bool)

    def estimate(self) -> tuple[Floats, Mask]:
        """Each step's average, and which steps are 0/0."""
        return average_by_step(self.averages, self.started, self.reached, self.used)

    def refit(self, step: int, started: Floats, reached: Floats) -> Floats:
        """A step's factor from other eligible links. Shape: (link, draw) -> (draw,)."""
        links = np.ones(started.shape, bool)
        if any(self._drops[step]):
            high, low = extremes(ratio(reached, started), *self._drops[step])
            links = ~high & ~low
        return average(self.averages[step], started, reached, links)[0]

    def reasons(self) -> list[str | None]:
        """Why each known link is not used, in row-major order; None if it is."""
        causes = {
            "not among the latest": ~self.recent,
            "excluded": ~self.eligible,
            "high": self.high,
            "low": self.low,
            "starts from zero": (self.started == 0) & (self.averages != "volume"),
        }
        reasons = np.full(self.known.shape, None, object)
        for reason, links in reversed(causes.items()):
            reasons[links] = reason
        return reasons[self.known].tolist()
