"""Explicit inflation: claims are developed at the valuation date's prices, and then inflated.

This is the inflation-adjusted chain ladder, for any method that forecasts cells.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats, Ints, Mask, ratio
from ..calendar import Grid, month_end, month_number, months_through
from ..options import Options
from ..prices import future_growth, index_day
from ..refusal import Refusal
from ..segment_key import SegmentKey
from ..triangle import Measure, Segment, Triangle
from .figures_file import FiguresFile, as_file, figures_of, key_of, optional
from .interpolation import with_interpolated_history

Rate = Annotated[float, Field(gt=-1, lt=1, strict=True)]
INFLATION_KEYS = ("inflation_index", "inflation_rates", "future_inflation")
_MONEY: tuple[Measure, ...] = ("paid", "incurred", "case")
_LONGEST_GAP = 12
"""The months by which an index is extended, with a warning, if it starts late or ends early."""
_USUAL_STEPS = (0.85, 1.3)


@dataclass(frozen=True, eq=False)
class Prices:
    """Price levels against 1 on the valuation date. Times are months, as `months_through` gives."""

    grid: Grid
    times: Floats
    logs: Floats
    """The logarithms of the index at `times`, which continues at its first and last rates."""
    future: tuple[float, ...] | None
    """The yearly rates from the valuation date; None to read on in the index."""
    warnings: tuple[str, ...] = ()

    def at(self, times: Floats) -> Floats:
        now = np.array(months_through(self.grid.valuation_date))
        if self.future is None:
            return np.exp(self._index(times) - self._index(now))
        past = self._index(np.minimum(times, now)) - self._index(now)
        return np.exp(past + future_growth(np.maximum(times - now, 0) / 12, self.future))

    def _index(self, times: Floats) -> Floats:
        slopes = np.diff(self.logs) / np.diff(self.times)
        before, after = np.minimum(times - self.times[0], 0), np.maximum(times - self.times[-1], 0)
        return np.interp(times, self.times, self.logs) + before * slopes[0] + after * slopes[-1]

    def of_cells(self, n_lags: int) -> Floats:
        """On each cell's last day. Shape: (origin, lag)."""
        return self.at(_cell_times(self.grid.with_lags(n_lags)))

    def of_periods(self, periods: Ints) -> Floats:
        """On the last day of some diagonals."""
        months = periods * self.grid.calendar.development_months
        return self.at(months_through(self.grid.valuation_date) + months * 1.0)

    def of_origins(self, triangle: Triangle) -> Floats:
        """On each origin's last day. The premium of a running origin is from its first part.

        But if its shares of premium and of claims both come from earlier origins, grossing it up
        has already added the inflation of the rest of the period.
        """
        grid, occurrence = self.grid, triangle.occurrence
        is_in_money = occurrence.earned_basis != "days" or triangle.is_written_as_claims
        elapsed = 1.0 if occurrence.like_for_like and is_in_money else grid.elapsed
        starts = np.array([month_number(origin) for origin in grid.origins])
        return self.at(starts + grid.calendar.origin_months * (1 + elapsed) / 2)

    def deflate(self, triangle: Triangle) -> Triangle:
        """The same claims at the valuation date's prices."""
        levels, ends = self.at(_cell_times(triangle.grid)), triangle.period_ends
        increments, part = triangle.incremental / levels, triangle.like_for_like
        return replace(
            triangle,
            cumulative=_deflated(triangle.cumulative, levels),
            incremental=increments,
            like_for_like=None if part is None else _deflated(part, levels),
            period_ends=ends and self.deflate(ends),
            nominal_share=triangle.volume_share if triangle.is_written_as_claims else None,
        )


def _cell_times(grid: Grid) -> Floats:
    return months_through(grid.valuation_date) + grid.periods * grid.calendar.development_months


def _after_gaps(cumulative: Floats) -> Mask:
    """The known amounts that follow an unknown one."""
    unknown = np.isnan(cumulative)
    return ~unknown & np.pad(unknown[:, :-1], ((0, 0), (1, 0)))


def _deflated(cumulative: Floats, levels: Floats) -> Floats:
    """A movement over unknown cells is spread over them like the known ones of those lags."""
    moved = np.diff(cumulative, prepend=0.0) / levels
    known = ~np.isnan(moved)
    usual = ratio(np.abs(moved).sum(axis=0, where=known), known.sum(axis=0), 0.0)
    for k, j in np.argwhere(_after_gaps(cumulative)):
        start = np.flatnonzero(~np.isnan(cumulative[k, :j])).max(initial=-1) + 1
        lags, before = slice(start, j + 1), cumulative[k, start - 1] if start else 0.0
        level = np.average(levels[k, lags], weights=usual[lags] if usual[lags].any() else None)
        moved[k, j] = (cumulative[k, j] - before) / level
    # An origin that has come back to nothing has nothing to develop, at any prices.
    return np.where(np.isnan(cumulative) | (cumulative == 0), cumulative, np.nancumsum(moved, 1))


class Inflation(Options):
    """The options that take past inflation out of a triangle, and put future inflation in."""

    inflation_index: dict[str, Annotated[float, Field(gt=0, strict=True)]] | FiguresFile | None = (
        optional()
    )
    """A price index by year or day, `{ 2023 = 100, 2024 = 104 }`, or a file."""
    inflation_rates: Rate | dict[str, Rate] | FiguresFile | None = optional()
    """In place of an index: one yearly rate, each year's as `{ 2024 = 0.04 }`, or a file."""
    future_inflation: (
        Rate | Annotated[tuple[Rate, ...], Field(min_length=1)] | Literal["index"] | None
    ) = optional()
    """The yearly rate from now on; a list by year, whose last repeats; or the index's own."""

    @field_validator("inflation_index", "inflation_rates", mode="before")
    @classmethod
    def _keys_are_days(cls, value: Any, info: Any) -> Any:
        value = as_file(value)
        is_index = info.field_name == "inflation_index"
        if isinstance(value, dict):
            days = [index_day(str(key), 12) for key in value]
            if len(days) < 1 + is_index:
                raise ValueError(
                    "an index needs at least two values, such as { 2023 = 100, 2024 = 104 }."
                    if is_index
                    else "give a rate for each year, such as { 2023 = 0.06, 2024 = 0.04 }."
                )
        rates = value.values() if isinstance(value, dict) else [value]
        for rate in () if is_index else rates:
            if isinstance(rate, int | float) and abs(rate) >= 1:
                raise ValueError(f"{rate!r} is not a yearly rate. Write 0.04 for 4%.")
        return value

    @model_validator(mode="after")
    def _past_and_future_go_together(self) -> Self:
        if self.inflation_index is not None and self.inflation_rates is not None:
            raise ValueError("`inflation_index` and `inflation_rates` say the same. Keep one.")
        if self.has_index and self.future_inflation is None:
            raise ValueError(
                "past inflation is taken out of the forecast. Set future_inflation to put it back, "
                "or to 0 for the valuation date's prices."
            )
        if self.future_inflation == "index" and not self.has_index:
            raise ValueError("there is no index. Add `inflation_index` or `inflation_rates`.")
        return self

    @property
    def has_index(self) -> bool:
        return self.inflation_index is not None or self.inflation_rates is not None

    def prices(self, data: Triangle | Segment) -> Prices | None:
        """None without explicit inflation. Refuses an index that does not cover the claims."""
        if (rates := self.future_inflation) is None:
            return None
        grid, warnings = data.grid, []
        future = None if rates == "index" else tuple(np.atleast_1d(rates).tolist())
        now, (times, logs) = months_through(grid.valuation_date), self._index(grid, key_of(data))
        first = _first_claims(data)
        # A model that is refitted at a later date has only the index that it had then.
        is_lenient = getattr(self, "unmatched", None) == "warn"
        span = f"it runs from {_day(times[0])} to {_day(times[-1])}"
        for gap, wanted in ((times[0] - first, first), (now - times[-1], now)):
            if gap > _LONGEST_GAP + 1e-6 and not (is_lenient and wanted == now):
                raise Refusal(
                    f"The index does not cover the claims: {span}, and they run from "
                    f"{_day(first)} to {grid.valuation_date}. Add the missing values."
                )
            if gap > 1e-6:
                rate = "the future rate" if future and wanted == now else "its nearest rate"
                warnings.append(f"Index extended: {span}, and goes on to {_day(wanted)} at {rate}.")
        steps = np.exp(np.diff(logs) / np.maximum(np.diff(times) / 12, 1))
        if (jumps := (steps < _USUAL_STEPS[0]) | (steps > _USUAL_STEPS[1])).any():
            step = int(jumps.argmax())
            warnings.append(
                f"The index jumps: it moves by {steps[step] - 1:+.0%} up to "
                f"{_day(times[step + 1])}. Check that it holds levels and not rates, on one base."
            )
        if future and now > times[-1] + 1e-6:
            logs = np.r_[logs, logs[-1] + np.log1p(future[0]) * (now - times[-1]) / 12]
            times = np.r_[times, now]
        return Prices(grid, times, logs, future, tuple(warnings))

    def _index(self, grid: Grid, key: SegmentKey) -> tuple[Floats, Floats]:
        given = self.inflation_index or self.inflation_rates
        if not isinstance(given, Mapping | FiguresFile):
            times = np.array([month_number(grid.first_origin), months_through(grid.valuation_date)])
            return times, np.log1p(given or 0.0) * (times - times[0]) / 12
        figures = figures_of(given, key, "inflation index")
        days = (index_day(name, grid.calendar.year_end) for name in figures)
        pairs = zip(map(months_through, days), figures.values(), strict=True)
        times, values = np.array(sorted(pairs)).T
        if self.inflation_index:
            if len(times) < 2 or not np.diff(times).all():
                raise Refusal(
                    "The index is not usable: give two or more days, each with one value."
                )
            return times, np.log(values)
        if (odd := np.abs(np.diff(times) - 12) > 0.1).any():
            raise Refusal(
                f"The rates are not year by year: the one after {_day(times[odd.argmax()])} is "
                "not a year later. Give every year's rate, or use `inflation_index`."
            )
        return np.r_[times[0] - 12, times], np.cumsum(np.r_[0.0, np.log1p(values)])

    def at_constant_prices(self, data: Triangle | Segment, prices: Prices) -> Triangle | Segment:
        """Missing interim diagonals are filled in first, so that each movement has its date."""

        def deflated(triangle: Triangle) -> Triangle:
            return prices.deflate(with_interpolated_history(triangle, self))

        if isinstance(data, Triangle):
            return deflated(data)
        triangles: dict[Measure, Triangle] = {
            measure: deflated(each) if measure in _MONEY else each
            for measure, each in data.triangles.items()
        }
        return replace(data, triangles=triangles)


def gap_warnings(triangle: Triangle) -> tuple[str, ...]:
    after = _after_gaps(triangle.cumulative) & (triangle.cumulative != 0)
    if not after.any():
        return ()
    return (
        f"Prices averaged over unknown cells: the amounts up to {triangle.grid.name_cells(after)} "
        "have no dates, so they are deflated as if they followed the other origins' timing.",
    )


def _first_claims(data: Triangle | Segment) -> float:
    """The time of the first cell of the first origin that has any amount."""
    triangles = [data] if isinstance(data, Triangle) else data.triangles.values()
    amounts = np.hstack([np.c_[each.cumulative, each.incremental] for each in triangles])
    times = _cell_times(data.grid)[np.nan_to_num(amounts).any(axis=1), 0]
    return float(times.min(initial=months_through(data.grid.valuation_date)))


def _day(time: float) -> date:
    month = int(np.ceil(time - 1e-6)) - 1
    end = month_end(month)
    return end.replace(day=max(round((time - month) * end.day), 1))
