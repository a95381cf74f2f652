"""The sub-models of claim numbers and closure rates (Taylor and McGuire 2016, section 7.9)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..calendar import Grid
from ..fit import Parameter
from ..refusal import Refusal
from ..triangle import Triangle
from .design import Points
from .formula import Formula
from .options import cell_points
from .projection import Noise, no_noise
from .quasi import QuasiLikelihood
from .quasi_model import fit_quasi
from .tweedie import Tweedie

REPORTS, CLOSURES = 1, 2
"""The sub-models' numbers among a projection's parts."""


@dataclass(frozen=True, eq=False)
class ClaimNumbers:
    """Claim numbers in some cells. Shape: (cell,) in the past, (cell, replicate) in the future."""

    incurred: Floats
    """The origin's ultimate number of claims."""
    active: Floats
    """Open at the start of the period, or reported in it."""
    closed: Floats
    closed_before: Floats

    @property
    def op_time(self) -> Floats:
        """The share of the origin's claims that are closed by the middle of the cell."""
        return ratio(self.closed_before + self.closed / 2, self.incurred, 0.0)

    @property
    def speed(self) -> Floats:
        """The share closed in the cell. At least one claim, as in every fitted cell."""
        return ratio(np.maximum(self.closed, 1.0), np.maximum(self.incurred, 1.0))


@dataclass(frozen=True, eq=False)
class Counts:
    """Over-dispersed Poisson models of the claims reported, and of the active ones that close."""

    reported: Triangle
    closed: Triangle | None
    parts: tuple[QuasiLikelihood, ...]
    origin: Ints
    lag: Ints
    """With `origin`, the future cells, tail included."""

    @classmethod
    def fit(
        cls,
        reported: Triangle,
        closed: Triangle | None,
        future: Points,
        formulas: Sequence[Formula],
    ) -> Counts:
        grid, n_lags = future.grid, reported.grid.n_lags
        for triangle in (reported, closed or reported):
            odd = triangle.ahead_to(grid.n_lags) != future.cells()
            odd |= future.cells() & ~(triangle.latest >= 0)[:, None]
            if odd.any():
                detail = "Each origin needs its counts to date, on the same day as its amounts."
                raise Refusal.at(grid, odd, "Claim counts are unknown", detail)
        parts = [fit_reports(reported, grid, formulas[0])]
        if closed:
            active = _active(reported, closed)
            origin, lag = np.nonzero(~np.isnan(active))
            past = cell_points(closed, grid, origin, lag, formulas[1].names)
            active, closings = (
                active[past.origin, past.lag],
                closed.incremental[past.origin, past.lag],
            )
            detail = "More claims are closed than were reported. Check the counts."
            past.refuse(
                closings > active + 1e-9 * np.abs(active) + 1e-9, "Too many closures", detail
            )
            volume = np.maximum(active, 0.0)
            # In a tail, claims go on closing as they do at the triangle's last lag.
            lag = np.minimum(future.lag, n_lags - 1)
            ahead = cell_points(closed, grid, future.origin, lag, formulas[1].names)
            past = replace(past, volume=volume, precision=volume)
            parts.append(_fit_closures(formulas[1], past, ratio(closings, volume, 0.0), ahead))
        return cls(reported, closed, tuple(parts), future.origin, future.lag)

    def project(self, betas: Sequence[Floats], noise: Noise = no_noise) -> ClaimNumbers:
        """The future cells' numbers, from the sub-models' coefficients."""
        reports, within = self.parts[0], self.lag < self.reported.grid.n_lags
        new = np.zeros((len(self.lag), betas[0].shape[1]))
        new[within] = noise(REPORTS, self.lag[within], reports.forecast(betas[0]), np.ones((1, 1)))
        incurred = np.repeat(self.reported.latest[:, None], new.shape[1], axis=1)
        np.add.at(incurred, self.origin, new)
        if self.closed is None:
            return ClaimNumbers(incurred[self.origin], new, new, new)
        rates, (active, closed, before) = (
            self.parts[1].forecast(betas[1]),
            np.zeros((3, *new.shape)),
        )
        done = np.repeat(self.closed.latest[:, None], new.shape[1], axis=1)
        waiting = np.maximum(self.reported.latest[:, None] - done, 0.0)
        for rows in self._by_lag:
            origins = self.origin[rows]
            at_risk = waiting[origins] + new[rows]
            weights = np.where(at_risk > 0, at_risk, 1.0)
            rate = noise(CLOSURES, self.lag[rows], np.minimum(rates[rows], 1.0), weights)
            closing = at_risk * np.clip(rate, 0.0, 1.0)
            active[rows], closed[rows], before[rows] = at_risk, closing, done[origins]
            waiting[origins], done[origins] = at_risk - closing, done[origins] + closing
        return ClaimNumbers(incurred[self.origin], active, closed, before)

    @cached_property
    def _by_lag(self) -> list[Ints]:
        return [np.flatnonzero(self.lag == lag) for lag in np.unique(self.lag)]

    @cached_property
    def expected(self) -> ClaimNumbers:
        with np.errstate(all="ignore"):
            return self.project([part.beta[:, None] for part in self.parts])

    @cached_property
    def incurred(self) -> Floats:
        """Each origin's expected ultimate number of claims."""
        incurred = self.reported.latest.copy()
        incurred[self.origin] = self.expected.incurred[:, 0]
        return incurred

    def past(self, origin: Ints, lag: Ints) -> ClaimNumbers:
        """The numbers of some past cells; NaN where they are unknown."""
        incurred = self.incurred[origin]
        if self.closed is None:
            return ClaimNumbers(incurred, *np.full((3, len(lag)), np.nan))
        closed, active = self.closed.incremental[origin, lag], _active(self.reported, self.closed)
        before = self.closed.cumulative[origin, lag] - closed
        return ClaimNumbers(incurred, active[origin, lag], closed, before)

    @cached_property
    def left_open(self) -> Floats:
        """Each origin's claims that are expected to be open after the last lag."""
        if self.closed is None:
            return np.zeros(len(self.incurred))
        closing = np.bincount(self.origin, self.expected.closed[:, 0], len(self.incurred))
        return np.maximum(np.nan_to_num(self.incurred - self.closed.latest - closing), 0.0)

    def parameters(self) -> tuple[Parameter, ...]:
        origins = self.reported.grid.origins
        own = [
            replace(each, name=f"{name}: {each.name}")
            for name, part in zip(("reports", "closures"), self.parts, strict=False)
            for each in (*part.parameters(), Parameter("scale", part.scale))
        ]
        pairs = zip(origins, self.incurred.tolist(), strict=True)
        return (*own, *(Parameter("claims_incurred", n, origin=origin) for origin, n in pairs))

    def statistics(self) -> dict[str, float]:
        figures = {
            "claims_incurred": float(np.nansum(self.incurred)),
            "claims_unreported": float(np.nansum(self.incurred - self.reported.latest)),
        }
        return figures | ({"claims_left_open": float(self.left_open.sum())} if self.closed else {})

    def warnings(self) -> tuple[str, ...]:
        if self.left_open.sum() < 0.5:
            return ()
        return (
            f"Claims left open: about {self.left_open.sum():,.1f} are still open after the last "
            "lag, and the reserve has nothing for them beyond it. Set `tail_lag`, or a later one.",
        )


def fit_reports(reported: Triangle, grid: Grid, formula: Formula) -> QuasiLikelihood:
    """No claim is reported beyond the triangle's last lag."""
    past, future = (
        cell_points(reported, grid, origin, lag, formula.names)
        for origin, lag in (np.nonzero(reported.observed), np.nonzero(reported.ahead))
    )
    y = reported.incremental[reported.observed]
    return _fit_sub_model("reports_formula", formula, past, y, future)


def _fit_closures(formula: Formula, past: Points, rates: Floats, future: Points) -> QuasiLikelihood:
    # A lag with no active claims in the data takes the rate of the last earlier lag with some.
    seen = np.unique(past.variables["j"][past.volume > 0])
    if len(seen):
        nearest = seen[np.maximum(seen.searchsorted(future.variables["j"], "right") - 1, 0)]
        future = replace(future, variables={**future.variables, "j": nearest})
    else:
        future = replace(future, volume=np.zeros(len(future)))
    return _fit_sub_model("closures_formula", formula, past, rates, future)


def _fit_sub_model(
    key: str, formula: Formula, past: Points, y: Floats, future: Points
) -> QuasiLikelihood:
    try:
        return fit_quasi(formula, Tweedie(), past, y, future)
    except Refusal as refusal:
        raise Refusal(f"{refusal} This is the sub-model of `{key}`.", refusal.cells) from None


def _active(reported: Triangle, closed: Triangle) -> Floats:
    return reported.cumulative - closed.cumulative + closed.incremental
