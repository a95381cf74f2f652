"""The result of fitting a model: its forecast cells, and the figures that follow from them."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from . import display
from .arrays import Floats, ratio
from .future import Future
from .options import suggest
from .period_ends import INTERPOLATED
from .refusal import Refusal
from .simulation import REPLICATES, Seed, Simulation, Tallied
from .specification import Specification
from .tables import Rows, cell_rows
from .triangle import CAN_FALL, Triangle
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    import altair
    import pandas as pd


@dataclass(frozen=True)
class Parameter:
    """An estimate. `origin` and `lag` say what it belongs to, where it belongs to one."""

    name: str
    value: float
    se: float | None = None
    origin: date | None = None
    lag: int | None = None


@dataclass(frozen=True)
class Flag:
    """A diagnostic finding in plain words: a sign that the model may not describe the data."""

    name: str
    message: str
    value: float | None = None
    origin: date | None = None
    lag: int | None = None


def is_finding(flag: str) -> bool:
    """Whether a flag of this name reports a fault, and not a test that passed or was not run."""
    return not flag.endswith(("_passed", "_skipped"))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """A fitted model. Arrays have the shape (origin,) or (origin, lag); NaN is not available."""

    model: Specification
    triangle: Triangle
    forecast: Floats
    """The increments of the cells ahead, and zero elsewhere. A tail makes it wider."""
    level: Floats | None = None
    """Each origin's expected ultimate, where that is not the sum of its expected cells."""
    fitted: Floats | None = None
    """The expected increments of the past cells."""
    residuals: Floats | None = None
    """Actual less fitted, over the model's standard deviation of the cell."""
    parameters: tuple[Parameter, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    flags: tuple[Flag, ...] = ()

    def __post_init__(self) -> None:
        broken = ~np.isfinite(self.forecast)
        if broken.any():
            cause = "The forecast is not finite"
            raise Refusal.at(self.future.grid, broken, cause, "Use a simpler model.")
        is_one_cell = self.forecast.shape == (1, 1) and self.triangle.grid.latest_lags[0] == 1
        if is_one_cell and np.nan_to_num(self.triangle.latest).any():
            raise Refusal(
                "No evidence of development: the triangle is a single cell, so its reserve is "
                "unknown. Borrow a `pattern`, use `expected_loss`, or give a `tail`."
            )
        self.forecast.flags.writeable = False
        warnings = dict.fromkeys((*self.warnings, *self._data_warnings()))
        object.__setattr__(self, "warnings", tuple(warnings))

    @property
    def future(self) -> Future:
        return self._future

    @cached_property
    def _future(self) -> Future:
        level = self.level
        if level is None:
            level = self._expected_to_date() + self.forecast.sum(axis=1)
        return Future(self.triangle, self.forecast, level, self.model.measure in CAN_FALL)

    def _expected_to_date(self) -> Floats:
        """An amount that came early by chance says nothing of the claims that are yet to occur."""
        triangle = self.triangle
        if self.fitted is None or self.model.develops_latest:
            return triangle.latest
        return triangle.latest - np.nansum(triangle.incremental - self.fitted, axis=1)

    @property
    def cashflows(self) -> Floats:
        """The cells that make up the reserve: the forecast, less what has not yet occurred."""
        return self.future.cashflows

    @cached_property
    def reserves(self) -> Floats:
        """Each origin's ultimate less its latest amount."""
        return np.where(self.triangle.present, self.cashflows.sum(axis=1), np.nan)

    @property
    def tail_reserves(self) -> Floats:
        """The part of each origin's reserve that falls after the triangle's last lag."""
        beyond = self.cashflows[:, self.triangle.grid.n_lags :].sum(axis=1)
        return np.where(self.triangle.present, beyond, np.nan)

    @property
    def tail_share(self) -> float:
        """That part's share of the whole reserve."""
        return float(ratio(np.nansum(self.tail_reserves), self.reserve, 0.0))

    @property
    def ultimates(self) -> Floats:
        return self.triangle.latest + self.reserves

    @property
    def reserve(self) -> float:
        return float(self.future.point[-1])

    @property
    def ultimate(self) -> float:
        return float(self.ultimates[self.triangle.present].sum())

    def summary(self) -> pd.DataFrame:
        """The latest amount, ultimate and reserve, by origin and in total."""
        import pandas as pd

        grid = self.triangle.grid
        columns = {
            "latest": self.triangle.latest,
            "ultimate": self.ultimates,
            "reserve": self.reserves,
        }
        if grid.is_running:
            columns["unoccurred"] = self.future.unoccurred
        frame = pd.DataFrame(columns, index=pd.Index(grid.labels, name="origin"))
        frame.loc["total"] = frame.loc[self.triangle.present].sum(skipna=False)
        return frame

    def uncertainty(
        self,
        error: str,
        replicates: int = REPLICATES,
        seed: Seed = 0,
        *,
        drawn: Mapping[int, Tallied] | None = None,
    ) -> Uncertainty:
        """Runs one of the model's error methods by name.

        `drawn` holds blocks of its `simulation` that are drawn already, with the same seed.
        """
        if error not in self.model.offers:
            raise ValueError(
                f'{self.model.method} offers no error "{error}". '
                f"{suggest(error, self.model.offers)}"
            )
        method = getattr(self, error)
        if drawn and (simulation := self.simulation(error)):
            result = simulation.run(replicates, seed, drawn)
        elif "seed" in inspect.signature(method).parameters:
            result = method(replicates=replicates, seed=seed)
        else:
            result = method()
        return replace(result, warnings=result.warnings + self.error_warnings(error))

    def error_warnings(self, error: str) -> tuple[str, ...]:
        """What an error method leaves out, in this kind of fit."""
        return ()

    def simulation(self, error: str) -> Simulation | None:
        """The simulation that an error method runs, if its blocks are independent of each other.

        A fit has one where it has a method such as `bootstrap_simulation` beside `bootstrap`.
        """
        method = getattr(self, f"{error}_simulation", None)
        return method() if method else None

    def plot(
        self, kind: str = "residuals", *, by: str | None = None, error: Uncertainty | None = None
    ) -> altair.TopLevelMixin:
        """One of the report's plots, as an Altair chart.

        `residuals`, `spread`, `actual_expected` and `ratio` are drawn `by` "origin", "lag" or
        "date". The others are `heat_map`, `pp`, `qq`, `histogram`, `development`, `cashflows`,
        `distribution` and `influence`. The last two run an error method unless given its result.
        """
        spec = display.chart_spec(kind, by)
        return display.chart(spec, self._plot_rows(kind, error), self.triangle.grid.calendar)

    def _plot_rows(self, kind: str, error: Uncertainty | None) -> Rows:
        triangle, grid, future = self.triangle, self.triangle.grid, self.future
        if kind == "development":
            cells = cell_rows(grid, grid.past)
            ages = grid.ages[cells["lag"] - 1]
            return {**cells, "age": ages, "cumulative": triangle.cumulative[grid.past]}
        if kind == "cashflows":
            periods, period = np.unique(future.periods[future.ahead], return_inverse=True)
            amounts = np.bincount(period, self.cashflows[future.ahead])
            return {"date": grid.period_ends(periods), "amount": amounts}
        if kind == "distribution":
            if error is None and not self.model.offers:
                raise ValueError(f"{self.model.method} has no error method, so no distribution.")
            total = (error or self.uncertainty(self.model.offers[0])).total
            levels = np.linspace(0.005, 0.995, 100).tolist()
            outcomes = [total.quantile(level) for level in levels]
            return {"probability": levels, "reserve": outcomes, "estimate": [self.reserve] * 100}
        if kind == "influence":
            if error is None and "jackknife" in self.model.offers:
                error = self.uncertainty("jackknife")
            if error is None or "influence" not in error.tables:
                raise ValueError("Influence needs a jackknife, which only regression models have.")
            return {
                name: error.tables["influence"][name] for name in ("origin", "lag", "influence")
            }
        if self.fitted is None:
            raise ValueError(f'{self.model.method} fits no past cells, so it has no "{kind}" plot.')
        return self.residual_rows()

    def residual_rows(self) -> Rows:
        """Each fitted cell, with its actual and expected increments and its diagnostics."""
        assert self.fitted is not None
        triangle, cells = self.triangle, self.triangle.observed & ~np.isnan(self.fitted)
        columns = {
            "actual": triangle.incremental,
            "fitted": self.fitted,
            "residual": self.residuals,
            **self.cell_diagnostics(),
        }
        given = {name: values[cells] for name, values in columns.items() if values is not None}
        return {**cell_rows(triangle.grid, cells), **given}

    def cell_diagnostics(self) -> Mapping[str, Floats]:
        """Further columns of the `residuals` table. Shape: (origin, lag)."""
        return {}

    def tables(self) -> Mapping[str, Rows]:
        """Rows for the method's own published tables."""
        return {}

    def _data_warnings(self) -> list[str]:
        grid, future = self.triangle.grid, self.future
        stale = self.triangle.stale
        warnings = []
        if not self.triangle.present.all():
            warnings.append(
                f"Origins with no data: {grid.name_origins(~self.triangle.present)}. They have "
                "no reserve, and the totals leave them out."
            )
        if stale.any():
            warnings.append(
                f"Latest diagonal unknown: {grid.name_origins(stale)}. The reserve runs from the "
                "last known amount, so it includes what was paid since."
            )
        if (negative := (self.ultimates < 0) & (self.reserves != 0)).any():
            warnings.append(f"Negative ultimate: {grid.name_origins(negative)}.")
        if shifted := self.model.shifted_picks(grid):
            warnings.append(
                f"Picks by lag at other ages: {shifted}. Picks by age hold at any date."
            )
        if self.triangle.interpolated is not None:
            warnings.append(f"Interpolated history: {INTERPOLATED}.")
        doubt = self.triangle.occurrence.doubt
        if doubt and self.forecast[-1].any():
            warnings.append(f"Partial origin's share assumed: {doubt}.")
        if future.partial and future.partial.capped:
            advice = "Use a finer origin grain."
            if self.triangle.present.sum() == 1:
                advice = "Borrow a `pattern` that runs to ultimate, or use `expected_loss`."
            warnings.append(
                f"Partial origin has no reserve: the projection of origin {grid.labels[-1]} is "
                f"less than the claims yet to occur in it. {advice}"
            )
        return warnings

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.triangle!r}, reserve={self.reserve:,.2f})"

    def _repr_html_(self) -> str:
        model, day = self.model, self.triangle.grid.valuation_date
        notes = [*self.warnings, *(flag.message for flag in self.flags if is_finding(flag.name))]
        title = f"{model.method} on {model.measure} at {day}"
        return display.summary_html(title, self.summary(), self.reserve, notes)
