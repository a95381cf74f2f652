"""Price levels by cell: an index for the past, and stated rates for the future."""

import re
from collections.abc import Mapping
from datetime import date

import numpy as np

from .arrays import Floats
from .calendar import Grid, month_end, months_through


def index_day(key: str, year_end: int) -> date:
    """The day of an index's value. A bare year is the last day of that financial year."""
    try:
        if re.fullmatch(r"[0-9]{4}", key):
            return month_end(int(key) * 12 + year_end - 1)
        return date.fromisoformat(key)
    except ValueError:
        raise ValueError(f'"{key}" is not a year or a date. Write 2024, or "2024-06-30".') from None


def future_growth(years: Floats, rates: float | tuple[float, ...]) -> Floats:
    """The logarithm of the growth in so many years, at a rate for each year. The last repeats."""
    forces = np.log1p(np.atleast_1d(rates))
    knots = np.arange(len(forces))
    logs = np.interp(years, knots, np.cumsum(forces) - forces)
    return logs + forces[-1] * np.maximum(years - knots[-1], 0)


def price_levels(
    grid: Grid, index: Mapping[str, float] | None, rates: float | tuple[float, ...]
) -> Floats:
    """At each cell's last day, against 1 on the valuation date; NaN beyond the index's range."""
    months = grid.periods * grid.calendar.development_months
    logs = future_growth(np.maximum(months, 0) / 12, rates)
    if index:
        year_end = grid.calendar.year_end
        days, values = np.array(
            sorted(
                (months_through(index_day(key, year_end)), value) for key, value in index.items()
            )
        ).T
        first = int(grid.periods.min())
        ends = [months_through(grid.period_end(period)) for period in range(first, 1)]
        past = np.interp(ends, days, np.log(values), left=np.nan, right=np.nan)
        logs += past[np.minimum(grid.periods, 0) - first] - past[-1]
    return np.exp(logs)
