"""A book without noise: each month's claims develop along one curve of delays."""

from datetime import date

import numpy as np
from scipy import stats

from ultimo.models import Calendar, Triangle
from ultimo.models.calendar import Grid, month_number

FIRST = date(2014, 1, 1)


def delays(shape, mean, overshoot=0.0):
    """The share developed by the end of each month after a claim's. It ends within 96 months."""
    months = np.minimum(np.arange(400) + 0.5, 96)
    curve, slow = (stats.gamma.cdf(months, shape, scale=m / shape) for m in (mean, 3 * mean))
    return (1 + overshoot) * curve / curve[-1] - overshoot * slow / slow[-1]


def book(curve, day, development="year", growth=0.04):
    """The triangle, and what is still to come in each origin on the claims that have occurred."""
    grid = Grid.up_to(Calendar(development=development), day, FIRST)
    now = month_number(day) - month_number(FIRST)
    cumulative, ultimates = np.full(grid.shape, np.nan), np.zeros(grid.n_origins)
    for k in range(grid.n_origins):
        cost, months = 100 * (1 + growth) ** k, np.arange(min(12, now - 12 * k + 1))
        ultimates[k] = cost * len(months)
        for j, age in enumerate(grid.ages[grid.past[k]]):
            cumulative[k, j] = cost * curve[age - 1 - months[months < age]].sum()
    triangle = Triangle(grid, cumulative, np.diff(cumulative, prepend=0.0))
    return triangle, ultimates - triangle.latest
