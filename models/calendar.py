"""The calendar of a triangle: every origin, age and date follows from what was declared."""

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .arrays import Floats, Ints, Mask
from .options import Options
from .text import listed

Grain = Literal["year", "half", "quarter", "month"]
MONTHS: dict[Grain, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}
OriginBasis = Literal["accident", "underwriting", "report"]
_POLICY_TERM = 12


def month_number(day: date) -> int:
    """Months since January of year 0."""
    return day.year * 12 + day.month - 1


def month_start(number: int) -> date:
    return date(number // 12, number % 12 + 1, 1)


def month_end(number: int) -> date:
    start = month_start(number)
    return start.replace(day=monthrange(start.year, start.month)[1])


def months_through(day: date) -> float:
    """Months from the start of year 0 to the end of `day`."""
    return month_number(day) + day.day / month_end(month_number(day)).day


class Calendar(Options):
    """The grain of origins and of development, and the financial year that they divide."""

    origin: Grain = "year"
    """The length of an origin period."""
    development: Grain = "year"
    """The length of a development period: the origin's (the default), or finer."""
    year_end: int = Field(default=12, ge=1, le=12, strict=True)
    """The month that ends the financial year."""
    basis: OriginBasis = "accident"
    """The date that puts a claim in its origin: of the accident, the inception or the report."""
    policy_term: int = Field(default=_POLICY_TERM, ge=1, le=240, strict=True)
    """The months for which a policy runs, on an underwriting basis."""

    @model_validator(mode="before")
    @classmethod
    def _development_follows_origin(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("origin") in tuple(MONTHS):
            return {"development": data["origin"], **data}
        return data

    @model_validator(mode="after")
    def _development_is_no_coarser(self) -> Self:
        if self.development_months > self.origin_months:
            raise ValueError(
                f'development = "{self.development}" is coarser than origin = "{self.origin}". '
                f'Set development to "{self.origin}" or finer.'
            )
        return self

    @model_validator(mode="after")
    def _only_policies_have_a_term(self) -> Self:
        if self.basis != "underwriting" and self.policy_term != _POLICY_TERM:
            raise ValueError(
                f'"policy_term" has no effect on {self.basis} periods. Set basis = '
                '"underwriting", or remove it.'
            )
        return self

    @property
    def origin_event(self) -> str:
        """What an origin's dates are the dates of, for a message."""
        return "inception" if self.basis == "underwriting" else self.basis

    @property
    def cover_months(self) -> int:
        """How long after its origin date a claim can occur."""
        return self.policy_term if self.basis == "underwriting" else 0

    def has_origins_of(self, grid: "Grid") -> bool:
        """Whether the origins of a grid hold the same claims on this calendar."""
        other, first = grid.calendar, grid.first_origin
        is_alike = (self.origin, self.basis) == (other.origin, other.basis)
        return is_alike and self.origin_of(first) == first

    def has_cells_of(self, other: "Calendar") -> bool:
        """Whether the two calendars make the same triangles of the same claims."""
        return self.model_copy(update={"policy_term": other.policy_term}) == other

    @property
    def origin_months(self) -> int:
        return MONTHS[self.origin]

    @property
    def development_months(self) -> int:
        return MONTHS[self.development]

    def origin_of(self, day: date) -> date:
        """The first day of the origin period that holds `day`."""
        number = month_number(day)
        return month_start(number - (number - self.year_end) % self.origin_months)

    def last_origin_end(self, day: date) -> date:
        """The last day, up to `day`, on which an origin period ended."""
        return self.origin_of(day + timedelta(1)) - timedelta(1)

    @property
    def by_origin(self) -> "Calendar":
        """The calendar whose development periods are as long as its origins."""
        return self.model_copy(update={"development": self.origin})

    @property
    def even_earning(self) -> Floats:
        """An equal share for each month of an origin."""
        return np.full(self.origin_months, 1 / self.origin_months)

    def year_of(self, day: date) -> int:
        """The year in which the financial year that holds `day` ends."""
        return (month_number(day) + 12 - self.year_end) // 12

    def year_start(self, year: int) -> date:
        """The first day of the financial year that ends in `year`."""
        return month_start(year * 12 + self.year_end - 12)

    def label(self, origin: date) -> str:
        """An origin as actuaries write it: 2024, FY2024, 2024H1, 2024Q3 or 2024-07."""
        if self.origin == "month":
            return f"{origin.year}-{origin.month:02}"
        year, month = self.year_of(origin), (month_number(origin) - self.year_end) % 12
        name = f"{year}" if self.year_end == 12 else f"FY{year}"
        if self.origin == "year":
            return name
        return f"{name}{self.origin[0].upper()}{month // self.origin_months + 1}"


@dataclass(frozen=True)
class Grid:
    """The cells of a triangle. Arrays have the shape (origin, lag), with lag 1 in column 0.

    Diagonals end on the valuation date and at whole development periods from it, so a valuation
    inside a period has ages such as 6, 18 and 30 months.
    """

    calendar: Calendar
    valuation_date: date
    first_origin: date
    n_origins: int
    n_lags: int

    def __post_init__(self) -> None:
        start = self.calendar.origin_of(self.first_origin)
        if start != self.first_origin:
            raise ValueError(
                f"The first origin, {self.first_origin}, does not start a period. Use {start}, "
                "or declare the calendar's grain and year end."
            )
        if self.n_origins < 1 or self.n_lags < 1:
            raise ValueError("A triangle needs at least one origin and one lag.")
        if self.origins[-1] > self.valuation_date:
            raise ValueError(
                f"Origin {self.labels[-1]} starts after the valuation date, {self.valuation_date}. "
                "Check the first origin and the grain, or leave out the later origins."
            )

    @classmethod
    def up_to(
        cls, calendar: Calendar, valuation_date: date, first_origin: date, n_lags: int | None = None
    ) -> Self:
        """Every origin up to the valuation date; without `n_lags`, every lag of the oldest."""
        months = month_number(valuation_date) - month_number(first_origin)
        n_origins = months // calendar.origin_months + 1
        n_lags = n_lags or months // calendar.development_months + 1
        return cls(calendar, valuation_date, first_origin, n_origins, n_lags)

    @classmethod
    def running(cls, calendar: Calendar, valuation_date: date) -> Self:
        """The one origin that holds the valuation date."""
        return cls.up_to(calendar, valuation_date, calendar.origin_of(valuation_date))

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_origins, self.n_lags

    def with_lags(self, n_lags: int) -> Self:
        return self if n_lags == self.n_lags else replace(self, n_lags=n_lags)

    @cached_property
    def _origin_months(self) -> Ints:
        steps = np.arange(self.n_origins, dtype=np.int64)
        return month_number(self.first_origin) + self.calendar.origin_months * steps

    @cached_property
    def origins(self) -> tuple[date, ...]:
        """The first day of each origin."""
        return tuple(month_start(number) for number in self._origin_months.tolist())

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.calendar.label(origin) for origin in self.origins)

    @cached_property
    def latest_lags(self) -> Ints:
        """Each origin's lag, from 1, at the valuation date. In a trapezoid it can pass `n_lags`."""
        months = month_number(self.valuation_date) - self._origin_months
        return months // self.calendar.development_months + 1

    @cached_property
    def periods(self) -> Ints:
        """Each cell's diagonal: 0 ends on the valuation date, 1 is the next, -1 the one before."""
        return np.arange(1, self.n_lags + 1) - self.latest_lags[:, None]

    @cached_property
    def past(self) -> Mask:
        return self.periods <= 0

    @cached_property
    def ages(self) -> Ints:
        """Each lag's age in months, counting the month in which it ends."""
        step = self.calendar.development_months
        first = (month_number(self.valuation_date) - month_number(self.first_origin)) % step + 1
        return first + step * np.arange(self.n_lags, dtype=np.int64)

    @cached_property
    def exact_ages(self) -> Floats:
        """The same without the rest of a month, for a valuation inside one."""
        day = self.valuation_date
        return self.ages - (month_number(day) + 1 - months_through(day))

    def period_end(self, period: int) -> date:
        """The last day of a diagonal."""
        now = month_number(self.valuation_date)
        end = month_end(now + period * self.calendar.development_months)
        if self.valuation_date == month_end(now):
            return end
        return end.replace(day=min(end.day, self.valuation_date.day))

    def has_diagonal(self, day: date) -> bool:
        """Whether some diagonal, past or future, ends on this day."""
        months = month_number(day) - month_number(self.valuation_date)
        return self.period_end(months // self.calendar.development_months) == day

    def period_ends(self, periods: Ints) -> np.ndarray:
        """`period_end` for an array of diagonals, as datetime64[D]."""
        distinct, index = np.unique(periods, return_inverse=True)
        ends = np.array([self.period_end(period) for period in distinct.tolist()], "datetime64[D]")
        return ends[index].reshape(periods.shape)

    @cached_property
    def dates(self) -> np.ndarray:
        """Each cell's last day, as datetime64[D]."""
        return self.period_ends(self.periods)

    @cached_property
    def elapsed(self) -> Floats:
        """The share of each origin period that had passed by the valuation date."""
        months = months_through(self.valuation_date) - self._origin_months
        return np.minimum(months / self.calendar.origin_months, 1.0)

    @property
    def is_running(self) -> bool:
        """Whether the valuation date is inside the newest origin."""
        return bool(self.elapsed[-1] < 1)

    @property
    def has_period_end_ages(self) -> bool:
        """Whether the lags have the ages that they have at the end of an origin period."""
        return bool(self.ages[0] == self.calendar.development_months)

    @cached_property
    def latest_ages(self) -> Ints:
        """Each origin's age in months at the valuation date."""
        return month_number(self.valuation_date) - self._origin_months + 1

    def rows_of(self, origins: Sequence[date]) -> Ints:
        """The row of each of some origins; -1 for one that is not on this grid."""
        rows = {origin: k for k, origin in enumerate(self.origins)}
        return np.array([rows.get(origin, -1) for origin in origins], dtype=np.int64)

    def origin_named(self, name: str) -> Mask:
        """The origin with this label, with or without its "FY", or with this first day."""
        names = zip(self.labels, map(str, self.origins), strict=True)
        return np.array([name in (label, label.removeprefix("FY"), day) for label, day in names])

    def name_origins(self, origins: Mask) -> str:
        """Origins for a message: "origins 1990, 1991"."""
        return listed("origin", [self.labels[k] for k in np.flatnonzero(origins)])

    def name_cells(self, cells: Mask) -> str:
        """Cells for a message: "cells 1990 lag 2, 1991 lag 1"."""
        return listed("cell", [f"{self.labels[k]} lag {j + 1}" for k, j in np.argwhere(cells)])


def on_origins(
    origins: Sequence[date], grid: Grid, values: Floats, otherwise: float = np.nan
) -> Floats:
    """Values by the origins of `grid`, placed on other origins."""
    blank = np.full((1, *values.shape[1:]), otherwise)
    return np.concatenate([values, blank])[grid.rows_of(origins)]
