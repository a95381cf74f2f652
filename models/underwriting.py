"""What is known of the premium of underwriting years, and how it earns along the policy term."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Mask, ratio
from .calendar import Grid


@dataclass(frozen=True, eq=False)
class Written:
    """Beside a triangle's `premium`, which is the ultimate of the business written so far."""

    booked: Floats | None = None
    """Cumulative premium, up to the age of the oldest origin. Shape: (origin, lag)."""
    inception: Floats | None = None
    """The share of a month that has passed when its policies incept, on average; NaN where the
    days are not known. Shape: (origin, month)."""
    months_per_date: int = 0
    """The length of the periods that the dates of inception stand for; 0 if they are days."""
    doubts: tuple[str, ...] = ()
    """What had to be assumed to develop `booked`."""

    def to_date(self, premium: Floats, cells: Mask | None = None) -> Floats:
        """The last amount booked in these cells, or `premium` where no development is given."""
        if self.booked is None:
            return premium
        booked = self.booked if cells is None else np.where(cells, self.booked, np.nan)
        return np.where(np.isnan(self.booked).all(axis=1), premium, last_known(booked))


def last_known(cumulative: Floats) -> Floats:
    """Each row's last amount; NaN if it has none."""
    columns = np.where(np.isnan(cumulative), 0, np.arange(cumulative.shape[1])).max(axis=1)
    return cumulative[np.arange(len(cumulative)), columns]


def months_passed(grid: Grid) -> Floats:
    """The share of each month of each origin that has passed. Shape: (origin, month)."""
    months = grid.calendar.origin_months
    return np.clip(np.round(grid.elapsed * months, 9)[:, None] - np.arange(months), 0.0, 1.0)


def is_writing_assumed(grid: Grid, monthly_volume: Floats | None) -> Mask:
    """The origins for which no volume shows the months in which the policies incept."""
    if monthly_volume is None:
        return np.ones(grid.n_origins, bool)
    return ~((np.maximum(monthly_volume, 0.0) * months_passed(grid)).sum(axis=1) > 0)


def earned_shares(grid: Grid, monthly_volume: Floats | None, inception: Floats | None) -> Floats:
    """The earned share of the business that each origin has written: the parallelogram method.

    Each month's policies earn evenly over the policy term, from their average day of inception.
    """
    calendar = grid.calendar
    if calendar.basis != "underwriting":
        return np.ones(grid.n_origins)
    passed, volume = months_passed(grid), 1.0
    if monthly_volume is not None:
        is_even = is_writing_assumed(grid, monthly_volume)[:, None]
        volume = np.where(is_even, 1.0, np.maximum(monthly_volume, 0.0))
    into_month = passed / 2
    if inception is not None:
        into_month = np.where(np.isnan(inception), into_month, inception)
    ages = grid.latest_ages - (grid.ages[0] - grid.exact_ages[0])
    in_force = ages[:, None] - np.arange(calendar.origin_months) - into_month
    unearned = np.clip(1 - in_force / calendar.policy_term, 0.0, 1.0)
    written = volume * passed
    return 1 - ratio((written * unearned).sum(axis=1), written.sum(axis=1), 0.0)
