"""How much of an earlier forecast was expected by a later date, which may be inside a period."""

from functools import cache

import numpy as np

from ..arrays import Floats, ratio
from ..averages import LinkWeights
from ..calendar import Grid, months_through, on_origins
from ..curve import read_curve
from ..development.interpolation import with_interpolated_history
from ..model import Model
from ..triangle import CAN_FALL, Measure, Segment

_CURVE_ERROR = 0.1
"""How far a curve can be out about the share of a step that falls in its first part."""


def periods_between(earlier: Grid, later: Grid) -> float:
    months = months_through(later.valuation_date) - months_through(earlier.valuation_date)
    periods = months / earlier.calendar.development_months
    return round(periods) if earlier.period_end(round(periods)) == later.valuation_date else periods


class Emergence:
    """Times a forecast within its periods by the pattern.

    Between them, the earlier and today's triangles show each old origin at the start of a step, at
    today's age and at the step's end. That history was known when the forecast was made. As far as
    it is too thin, a curve through the forecast itself is used.
    """

    def __init__(
        self,
        before: Segment,
        now: Segment,
        measure: Measure,
        latest: Floats,
        flows: Floats,
        model: Model | None,
    ) -> None:
        """`latest` and `flows` are the earlier amounts and forecast, for whole origins.

        The history is read on the links that `model` uses.
        """
        self._before, self._now, self._model = before, now, model
        self._measure: Measure = measure
        self._latest = np.nan_to_num(latest)
        self._flows = np.pad(flows, ((0, 0), (0, 1)))
        self._to_date = np.cumsum(self._flows, axis=1) - self._flows
        self._steps = before.grid.latest_lags - 1
        self._timing = cache(self._time_steps)

    def due(self, periods: Floats | float, rows: np.ndarray | None = None) -> Floats:
        """What each origin, or each of `rows`, expected within so many periods."""
        rows = np.arange(len(self._flows)) if rows is None else rows
        rows, periods = np.broadcast_arrays(rows, np.asarray(periods, float))
        whole, parts = np.divmod(np.round(np.maximum(np.nan_to_num(periods), 0), 9), 1)
        column = np.minimum(whole, self._flows.shape[1] - 1).astype(int)
        due, parts = self._to_date[rows, column], np.round(parts, 9)
        for part in np.unique(parts[parts > 0]).tolist():
            some = parts == part
            k, period = rows[some], column[some]
            shares, humps = self._timing(part)[:, self._steps[k] + period]
            due[some] += self._flows[k, period] * shares + (self._latest[k] + due[some]) * humps
        return np.where(np.isnan(periods), np.nan, due)

    def _time_steps(self, part: float) -> Floats:
        """By step: its share that falls in its first `part`, and any growth that is taken back."""
        grid = self._before.grid.with_lags(int(self._steps.max()) + self._flows.shape[1] + 1)
        ages = grid.exact_ages + part * grid.calendar.development_months
        timing = np.stack([self._by_curve(grid, ages, part), np.zeros(grid.n_lags)])
        if (seen := self._history(ages)) is None:
            return timing
        (started, within, reached), (early, sums) = seen
        moved, whole = within - started, reached - started
        size = np.abs(whole).sum(axis=0)
        shares = np.clip(ratio(early, sums, part), 0, 1)
        humps = ratio(early - shares * sums, started.sum(axis=0), 0.0)
        humps *= self._measure in CAN_FALL
        counts = (whole != 0).sum(axis=0)
        misfit = ((moved - shares * whole - humps * started) ** 2).sum()
        dispersion = ratio(misfit, (size * ratio(counts - 1, counts, 0.0)).sum(), 0.0)
        credibility = ratio(size, size + dispersion / _CURVE_ERROR**2, 0.0)
        known = timing[:, : len(shares)]
        known += credibility * (np.stack([shares, humps]) - known)
        return timing

    def _by_curve(self, grid: Grid, ages: Floats, part: float) -> Floats:
        """From the forecast of the youngest origin that has one, which covers the most steps."""
        shares, ultimates = np.full(grid.n_lags, part), self._latest + self._to_date[:, -1]
        for k in np.flatnonzero((ultimates != 0) & self._flows.any(axis=1))[-1:]:
            developed = (self._latest[k] + self._to_date[k]) / ultimates[k]
            steps = self._steps[k] + np.arange(len(developed))
            occurrence = self._before.triangles[self._measure].occurrence
            exposure = occurrence.exposure(occurrence.earned)
            within = read_curve(grid.exact_ages[steps], developed, exposure, ages[steps[:-1]])
            shares[steps[:-1]] = ratio(within - developed[:-1], np.diff(developed), part)
        return shares

    def _history(self, ages: Floats) -> tuple[Floats, Floats] | None:
        """Each link's start, its amount at `ages`, and its end: (3, origin, step).

        With them come the movements of all links to those ages and to their ends: (2, step).
        """
        if self._measure not in self._now.triangles:
            return None
        before, now = (
            with_interpolated_history(segment.triangles[self._measure], self._model)
            for segment in (self._before, self._now)
        )
        wanted = ages[: before.grid.n_lags - 1]
        columns = np.abs(now.grid.exact_ages - wanted[:, None]).argmin(axis=1)
        within = on_origins(before.grid.origins, now.grid, now.cumulative[:, columns])
        within[:, np.abs(now.grid.exact_ages[columns] - wanted) > 0.1] = np.nan
        links = np.stack([before.cumulative[:, :-1], within, before.cumulative[:, 1:]])
        known = ~np.isnan(links).any(axis=0)
        chosen = self._model.link_weights(before) if self._model else None
        chosen = chosen or LinkWeights(np.ones(known.shape))
        # A borrowed pattern is timed by the line's own links only if they are real, and several.
        is_real = before.interpolated is None and now.interpolated is None
        known &= np.logical_not(chosen.borrowed) | (is_real & (known.sum(axis=0) > 1))
        factors = np.stack([chosen.factors(links[0], each, known) for each in links[1:]])
        links = np.where(known, links, 0.0) * chosen.among(known)
        totals = links.sum(axis=1)
        by_average = (factors - 1) * totals[0]
        return links, np.where(np.isnan(by_average), totals[1:] - totals[0], by_average)
