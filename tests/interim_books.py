"""Books whose truth is known at every date, as triangles or as the files that they come from."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd
from scipy import stats

from ultimo.models import Calendar, Segment, Triangle
from ultimo.models.calendar import Grid, month_end, month_number, month_start
from ultimo.models.period_ends import hides_period_ends

FIRST = date(2014, 1, 1)
START = month_number(FIRST)
MONTHS = np.arange(13 * 12)
QUARTER_ENDS = [date(2024, 12, 31), *(month_end(2025 * 12 + m) for m in (2, 5, 8, 11))]


def beta_curve(a, b, months):
    """The share developed by the end of each month after a claim's own."""
    return stats.beta.cdf(np.minimum((np.arange(600) + 0.5) / months, 1), a, b)


SHORT, LONG = beta_curve(1.5, 4, 12), beta_curve(1.2, 3.5, 84)
REDUNDANT = 1.4 * beta_curve(0.7, 6, 12) - 0.4 * beta_curve(1.5, 3, 72)


def costs(growth=0.05, seasons=0.0, peak=1):
    """Each month's claims. `seasons` is the size of a yearly wave that is highest in `peak`."""
    wave = 1 + seasons * np.cos(2 * np.pi * (MONTHS - peak) / 12)
    return 100 * (1 + growth) ** (MONTHS / 12) * wave


def triangle_of(occurred, developed, amounts, grid):
    """From movements, each with the months from the book's start of its claim and of itself."""
    calendar, now = grid.calendar, month_number(grid.valuation_date) - START
    seen = developed <= now
    origin, month = np.divmod(occurred[seen], calendar.origin_months)
    lag = np.searchsorted(grid.ages, developed[seen] - origin * calendar.origin_months + 1)
    origin -= (month_number(grid.first_origin) - START) // calendar.origin_months
    both = np.zeros((2, *grid.shape))
    np.add.at(
        both, ((month > now % calendar.origin_months).astype(int), origin, lag), amounts[seen]
    )
    whole, early = both.sum(axis=0), np.where(grid.past, both[0].cumsum(axis=1), np.nan)
    return Triangle(grid, whole.cumsum(axis=1), whole, like_for_like=early)


def as_source(triangle, kind):
    """What a kind of source shows: "dates", "cells" at today's ages, or "year_ends" and today."""
    if kind == "dates":
        return triangle
    return replace(triangle, like_for_like=None)


@dataclass
class Truth:
    """A book without noise: each month's cost is paid and reported along fixed curves."""

    paid: np.ndarray = field(default_factory=lambda: LONG)
    incurred: np.ndarray = field(default_factory=lambda: beta_curve(0.7, 6, 84))
    cost: np.ndarray = field(default_factory=costs)
    premium: np.ndarray | None = None
    """By month. By default it is earned in step with the claims, at a loss ratio of 60%."""

    @property
    def earned(self):
        return self.cost / 0.6 if self.premium is None else self.premium

    @property
    def first_month(self):
        return int(np.argmax(self.cost > 0))

    def movements(self, measure):
        steps = np.diff(getattr(self, measure), prepend=0.0)[: len(MONTHS)]
        occurred, delay = (each.ravel() for each in np.meshgrid(MONTHS, np.flatnonzero(steps)))
        occurred, delay = (each[occurred >= self.first_month] for each in (occurred, delay))
        return occurred, occurred + delay, self.cost[occurred] * steps[delay]

    def segment(self, day, calendar=None, kind="dates", monthly_premium=True, line="Motor"):
        calendar = calendar or Calendar()
        grid = Grid.up_to(calendar, day, calendar.origin_of(month_start(START + self.first_month)))
        now, months = month_number(day) - START, grid.calendar.origin_months
        premium = np.bincount(MONTHS[: now + 1] // months, self.earned[: now + 1])[
            -grid.n_origins :
        ]
        history = self.earned[: now // months * months].reshape(-1, months)
        share = history.sum(axis=0) / history.sum() if monthly_premium and history.any() else None
        monthly = np.where(now >= MONTHS, self.earned, 0.0).reshape(-1, months)[: now // months + 1]
        monthly = monthly[-grid.n_origins :] if monthly_premium else None
        triangles = {}
        for measure in ("paid", "incurred"):
            movements = self.movements(measure)
            each = as_source(triangle_of(*movements, grid), kind)
            if kind == "year_ends":
                each = only_year_ends(each, movements)
            elif kind == "dates":
                each = replace(each, period_ends=hidden_year_ends(grid, movements))
            triangles[measure] = replace(
                each, premium=premium, earning=share, monthly_volume=monthly
            )
        return Segment(triangles, portfolio="A", line=line)

    def payments(self, day):
        """By future month, on the claims that have occurred."""
        now, steps = month_number(day) - START, np.diff(self.paid, prepend=0.0)
        ages = now - MONTHS[: now + 1]
        return np.array([self.cost[: now + 1] @ steps[ages + ahead] for ahead in range(1, 400)])

    def present_value(self, day, rate):
        payments = self.payments(day)
        return payments @ (1 + rate) ** (-(np.arange(len(payments)) + 0.5) / 12)

    def transactions(self, line="Motor"):
        """A row for each month's claims and each month in which they move."""
        columns = []
        for measure in ("paid", "incurred"):
            occurred, developed, amounts = self.movements(measure)
            columns.append(pd.Series(amounts, [occurred, developed], name=measure))
        frame = pd.concat(columns, axis=1).fillna(0.0).rename_axis(["a", "b"]).reset_index()
        frame = frame[frame["b"] < len(MONTHS)]
        return pd.DataFrame(
            {
                "line": line,
                "origin": [month_start(START + m).replace(day=10) for m in frame["a"]],
                "date": [month_start(START + m).replace(day=20) for m in frame["b"]],
                "paid": frame["paid"],
                "case_change": frame["incurred"] - frame["paid"],
            }
        ).to_csv(index=False, float_format="%.8f")

    def cells(self, days):
        """Annual origins' cumulative amounts on some days."""
        rows = []
        for day in days:
            triangles = self.segment(day).triangles
            latest = (triangles[measure].latest for measure in ("paid", "incurred"))
            rows += [(2014 + k, day, *each) for k, each in enumerate(zip(*latest, strict=True))]
        frame = pd.DataFrame(rows, columns=["origin", "date", "paid", "incurred"])
        return frame.to_csv(index=False, float_format="%.8f")

    def premium_by_month(self, line="Motor"):
        origins = [month_start(START + m) for m in MONTHS]
        frame = pd.DataFrame({"line": line, "origin": origins, "premium": self.earned})
        return frame.to_csv(index=False, float_format="%.8f")


def hidden_year_ends(grid, movements):
    if not hides_period_ends(grid):
        return None
    day = grid.calendar.last_origin_end(grid.valuation_date)
    then = Grid.up_to(grid.calendar.by_origin, day, grid.first_origin)
    return as_source(triangle_of(*movements, then), "cells")


def only_year_ends(triangle, movements):
    grid = triangle.grid
    kept = (grid.periods == 0) | (grid.ages % 12 == 0)
    cumulative = np.where(kept, triangle.cumulative, np.nan)
    ends = hidden_year_ends(grid, movements)
    return Triangle(grid, cumulative, np.diff(cumulative, prepend=0.0), period_ends=ends)


def simulated(random, day, calendar, paid=(1.2, 3.5, 84), kind="dates", seasons=0.0):
    """Single claims, each reported with an estimate and later paid in full; and what is unpaid."""
    grid, now = Grid.up_to(calendar, day, FIRST), month_number(day) - START
    expected = 1.5 * costs(0.0, seasons)[: now + 1]
    occurred = np.repeat(MONTHS[: now + 1], random.poisson(expected))
    n = len(occurred)
    time, size = occurred + random.random(n), random.lognormal(-0.32, 0.8, n)
    delay = random.beta(*paid[:2], n) * paid[2]
    settled = (time + delay).astype(int)
    reported = (time + np.minimum(delay, random.beta(0.7, 6, n) * paid[2])).astype(int)
    estimate = size * random.lognormal(-0.045, 0.3, n)
    movements = {
        "paid": (occurred, settled, size),
        "incurred": (
            np.tile(occurred, 2),
            np.r_[reported, settled],
            np.r_[estimate, size - estimate],
        ),
    }
    origins, triangles = occurred // calendar.origin_months, {}
    premium = np.bincount(MONTHS[: now + 1] // calendar.origin_months, expected / 0.6)
    share = expected[:12] / expected[:12].sum()
    for measure, moves in movements.items():
        each = as_source(triangle_of(*moves, grid), kind)
        each = only_year_ends(each, moves) if kind == "year_ends" else each
        triangles[measure] = replace(each, premium=premium, earning=share)
    return Segment(triangles), np.bincount(origins, size * (settled > now), grid.n_origins)
