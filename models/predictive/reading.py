"""A segment as `calibrated` reads it, before any constant that was learned is applied."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..arrays import Floats
from ..future import Future
from ..triangle import CAN_FALL, Measure, Triangle
from .blend import ComponentBlend, StatisticalError, sizes_of, spread_over_lags
from .components import Components, components_of, last_column
from .evidence import Evidence, loss_ratio, paces, recent_level, thinness

Kind = Literal["paid and incurred", "paid", "incurred"]
"""Each kind of data has its own constants."""


@dataclass(frozen=True, eq=False)
class Reading:
    """Arrays are by origin, for the claims that have occurred."""

    triangle: Triangle
    incurred: Triangle | None
    kind: Kind
    last: int
    """The column of the last lag that has amounts."""
    components: Components
    blend: ComponentBlend
    noise: StatisticalError
    occurred: Floats
    """The share of each origin's claims that has occurred."""
    level: Floats
    """The amount expected at the last lag, before the luck of what has come so far."""
    still_open: Floats
    at_last_lag: Floats
    premium: Floats
    """Zero where there is none that gives a loss ratio."""
    evidence: Evidence

    @classmethod
    def of(
        cls, triangle: Triangle, measure: Measure, incurred: Triangle | None, is_priced: bool
    ) -> Self:
        """`is_priced` says that the premium is for these very amounts, so it gives a loss ratio."""
        components = components_of(triangle, measure, incurred)
        last = last_column(triangle, incurred)
        later = _share_to_occur(triangle, components)
        blend = ComponentBlend.of(components.reserves - later * np.nan_to_num(components.levels))
        latest = np.nan_to_num(triangle.latest)
        level = (blend.weights * np.nan_to_num(components.levels)).sum(axis=0)
        level = np.where(blend.weights.any(axis=0), level, latest)
        whole = blend.reserves + later * level
        forecast = spread_over_lags(triangle, whole, components.pattern)
        occurred = Future(triangle, forecast, level, measure in CAN_FALL).occurred
        sizes = np.where(np.isnan(triangle.latest), np.abs(level), sizes_of(triangle, whole))
        noise = leading = StatisticalError.of(triangle, sizes, occurred)
        statistical, still_open = noise.total, np.zeros(len(later))
        if incurred is not None and components.still_open is not None:
            leading = StatisticalError.of(incurred, sizes, occurred)
            statistical = (statistical * leading.total) ** 0.5 or statistical + leading.total
            still_open = components.still_open * (1 - later)
        level = level * (1 - later)
        reached = np.where(np.isnan(triangle.latest), level, latest + blend.reserves)
        at_last_lag = np.maximum(reached + still_open, 0.0)
        priced = triangle if is_priced else replace(triangle, premium=None)
        evidence = Evidence(
            blend=float(blend.reserves.sum()),
            gross=float(np.abs(blend.reserves).sum()),
            noise=statistical,
            disagreement=blend.disagreement,
            at_last_lag=float(at_last_lag.sum()),
            still_open=float(still_open.sum()),
            loss_ratio=loss_ratio(priced, at_last_lag),
            recent_level=recent_level(triangle, at_last_lag, at_last_lag - latest),
            has_case=float(components.still_open is not None),
            **paces(triangle.grid, components.leading_shares[: last + 1], leading),
            **thinness(priced),
        )
        kind: Kind = "incurred" if measure in (*CAN_FALL, "reported_count") else "paid"
        return cls(
            triangle,
            incurred,
            kind if components.still_open is None else "paid and incurred",
            last,
            components,
            blend,
            noise if noise.total else leading,
            1 - later,
            level,
            still_open,
            at_last_lag,
            np.zeros(len(later)) if priced.premium is None else priced.premium,
            evidence,
        )


def _share_to_occur(triangle: Triangle, components: Components) -> Floats:
    """The share of each origin's claims that belongs to days after the valuation date."""
    grid, later = triangle.grid, np.zeros(triangle.grid.n_origins)
    if grid.is_running and triangle.ahead[-1].any():
        later[-1] = 1 - triangle.occurrence.share(grid.exact_ages, np.cumsum(components.pattern))
    return later
