"""Compares an earlier forecast with the actual development since."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Mask
from ..calendar import month_number
from ..close.distribution import with_moments
from ..fit import Fit
from ..refusal import Refusal
from ..triangle import Measure, Segment, Triangle
from ..uncertainty import Uncertainty

POINTS = 2_000
PERIOD_POINTS = 400


def without_partial_origin(segment: Segment) -> Segment | None:
    """Drops an origin that was still running, because its later cells include later claims."""
    grid, claims = segment.grid, segment.claims
    if not grid.is_running:
        return segment
    if grid.n_origins == 1:
        return None
    whole = replace(grid, n_origins=grid.n_origins - 1)
    triangles: dict[Measure, Triangle] = {m: t.cut_to(whole) for m, t in segment.triangles.items()}
    if claims is not None:
        kept = claims.origin < np.datetime64(grid.origins[-1])
        columns = {
            key: getattr(claims, key)[kept] for key in ("origin", "reported", "closed", "paid")
        }
        attributes = {name: values[kept] for name, values in claims.attributes.items()}
        claims = replace(claims, attributes=attributes, **columns)
    return replace(segment, triangles=triangles, claims=claims)


@dataclass(frozen=True, eq=False)
class BacktestOutcome:
    """The actual total of the forecast cells, over the periods that today's data fully cover."""

    cells: Mask
    periods: int
    complete: bool
    """It reaches the last lag of the earlier triangle in every origin."""
    actual: float

    @classmethod
    def of(cls, then: Triangle, now: Triangle) -> BacktestOutcome | None:
        """None if nothing was ahead, or if not even the next period is known."""
        grid, ahead = then.grid, then.ahead
        months = month_number(grid.first_origin) - month_number(now.grid.first_origin)
        first = months // grid.calendar.origin_months
        if first < 0 or not ahead.any():
            return None

        def aligned(values: Floats) -> Floats:
            window = values[first : first + grid.n_origins, : grid.n_lags]
            gaps = np.subtract(grid.shape, window.shape)
            return np.pad(window, [(0, gaps[0]), (0, gaps[1])], constant_values=np.nan)

        moved = aligned(now.cumulative) - then.latest[:, None]
        summed = np.cumsum(np.where(ahead, aligned(now.incremental), 0.0), axis=1)
        moved, due = np.where(np.isnan(moved), summed, moved), np.maximum(grid.periods, 1)
        longest = int(due[ahead].max())
        for periods in range(longest, 0, -1):
            cells = ahead & (due <= periods)
            ends = cells & ~np.pad(cells[:, 1:], [(0, 0), (0, 1)])
            if not np.isnan(actual := moved[ends].sum()):
                return cls(cells, periods, periods == longest, float(actual))
        return None

    def forecast(self, fit: Fit) -> float:
        return float(fit.cashflows[:, : self.cells.shape[1]][self.cells].sum())

    def distribution(self, fit: Fit, error: Uncertainty) -> tuple[Floats, str]:
        """Equally likely values of the outcome in ascending order, and where they come from."""
        n, by_period = fit.triangle.grid.n_origins, error.by_period
        if self.complete:
            whole, spread = fit.reserve, error.total
            if error.draws is not None:
                ordered, basis = np.sort(error.draws), "simulated"
            else:
                ordered, basis = _from_moments(fit, spread.mean, spread.se)
        elif by_period is None or error.cumulative_se is None:
            raise Refusal(
                "No error by period: the data do not reach the last lag, and this error method "
                "covers only the whole run-off. Back-test an earlier date, or another method."
            )
        else:
            whole = float(fit.future.point[n : n + self.periods].sum())
            if self.periods == 1 and by_period.distribution[0] == "simulated":
                levels = (np.arange(PERIOD_POINTS) + 0.5) / PERIOD_POINTS
                ordered, basis = np.array([by_period.quantile(p)[0] for p in levels]), "simulated"
            else:
                mean, se = (
                    by_period.mean[: self.periods].sum(),
                    error.cumulative_se[self.periods - 1],
                )
                ordered, basis = _from_moments(fit, float(mean), float(se))
        if not fit.cashflows[:, self.cells.shape[1] :].any():
            return ordered, basis
        # The outcome excludes the tail, but no error method separates it, so scale the range down.
        forecast = self.forecast(fit)
        share = min(abs(forecast / whole), 1.0) if whole else 1.0
        return forecast + share * (ordered - whole), f"{basis}, scaled to leave out the tail"


def _from_moments(fit: Fit, mean: float, se: float) -> tuple[Floats, str]:
    skewed = mean > 0 and fit.model.measure not in ("incurred", "case", "open_count")
    return with_moments(mean, se, skewed, POINTS), "lognormal" if skewed else "normal"
