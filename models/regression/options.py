"""The options that every regression model shares, and the rows that they describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats, Ints, Mask
from ..averages import LinkWeights
from ..calendar import Grid
from ..exclusion import Exclusion
from ..model import Model
from ..prices import index_day, price_levels
from ..refusal import Refusal
from ..triangle import Triangle
from .design import Points
from .estimator import ResidualKind
from .formula import Expression, Formula, Variables, parse_expression, parse_formula

MOST_LAGS = 1_200
CELL_COLUMNS = ("k", "j", "t", "now", "premium", "exposure")
Rate = Annotated[float, Field(gt=-1, lt=1, strict=True)]
_INDEX_TOO_SHORT = (
    "The index does not cover",
    "It must run from the first fitted cell's last day to the valuation date.",
)


class CellModel(Model):
    """A model of cells that can be weighted, left out and restated for inflation."""

    weights: str | None = None
    """An expression for each cell's prior weight, past and future, which divides its variance."""
    diagonals: int | None = Field(default=None, ge=1, strict=True)
    """Fit only this many of the latest diagonals."""
    exclude: tuple[Exclusion, ...] = ()
    """Cells to leave out of the fit, such as `[{ origin = 1990, lag = 3 }]`."""
    unmatched: Literal["refuse", "warn"] = "refuse"
    """What a segment does where an exclusion matches nothing in it."""
    inflation_index: dict[str, Annotated[float, Field(gt=0, strict=True)]] | None = None
    """A price index by year or day. Past amounts are restated to the valuation date with it."""
    future_inflation: Rate | Annotated[tuple[Rate, ...], Field(min_length=1)] | None = None
    """The yearly rate by which forecasts are inflated, or a list by year; the last repeats."""

    @field_validator("inflation_index", mode="before")
    @classmethod
    def _keys_are_days(cls, index: Any) -> Any:
        if not isinstance(index, Mapping):
            return index
        if len(index) < 2:
            raise ValueError(
                "an index needs at least two values, such as { 2023 = 100, 2024 = 104 }."
            )
        for key in index:
            index_day(str(key), 12)
        return {str(key): value for key, value in index.items()}

    @model_validator(mode="after")
    def _expressions_are_valid(self) -> Self:
        for key in self.languages():
            try:
                self._parsed(key)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        if self.inflation_index and self.future_inflation is None:
            raise ValueError(
                "inflation_index takes inflation out of the forecast. Set future_inflation to put "
                "it back, or to 0 for the valuation date's prices."
            )
        return self

    def languages(self) -> dict[str, tuple[str, ...]]:
        """The options that are formulas or expressions, and the columns that each may name."""
        return {"weights": CELL_COLUMNS}

    def _parsed(self, key: str) -> Formula | Expression | None:
        if not key.endswith(("formula", "candidates", "rival")):
            return self.expression(key)
        text = getattr(self, key)
        if text is None or not (text or key.endswith("formula")):
            return None
        return parse_formula(text, self.languages()[key])

    def expression(self, key: str) -> Expression | None:
        text = getattr(self, key)
        return None if text is None else parse_expression(text, self.languages()[key])

    def grid_of(self, triangle: Triangle) -> Grid:
        return triangle.grid

    def past_points(self, triangle: Triangle, origin: Ints, lag: Ints) -> Points:
        """Rows in past cells, with a volume of 1. One that is left out has a weight of zero."""
        if not len(origin) and not triangle.observed.any():
            raise Refusal(
                "No known increments: no two consecutive diagonals are known. Use a factor method "
                "or `calibrated`, which can read a history at period ends."
            )
        points, grid = self._points(triangle, origin, lag), triangle.grid
        if (misses := self.misses(grid)) and self.unmatched == "refuse":
            raise Refusal(
                f"An exclusion matches nothing: {misses[0]}. The origins run from "
                f"{grid.labels[0]} to {grid.labels[-1]}, with {grid.n_lags} lags. Correct it, or "
                'set unmatched = "warn".'
            )
        prior = np.where(self._kept(grid)[origin, lag], points.prior, 0.0)
        detail = "A weight is a number from 0 up. Change `weights`."
        points.refuse(~((prior >= 0) & (prior < 1e100)), "Weights out of range", detail)
        points.refuse(np.isnan(points.price) & (prior > 0), *_INDEX_TOO_SHORT)
        return replace(points, prior=prior)

    def _kept(self, grid: Grid) -> Mask:
        kept = grid.periods > -(self.diagonals or np.inf)
        for exclusion in self.exclude:
            kept &= ~exclusion.cells(grid)
        return kept

    def link_average(self) -> str:
        """The average of link ratios that is most like the model's estimator."""
        return "volume"

    def link_weights(self, triangle: Triangle) -> LinkWeights | None:
        """A link has the lesser weight of its two cells."""
        grid, average = triangle.grid, self.link_average()
        if not (self.weights or self.diagonals or self.exclude or average != "volume"):
            return None
        cells = (self._kept(grid) & triangle.observed).astype(float)
        if self.weights:
            cells[cells > 0] = self._points(triangle, *np.nonzero(cells)).prior
        cells[~((cells > 0) & np.isfinite(cells))] = 0.0
        return LinkWeights(np.minimum(cells[:, :-1], cells[:, 1:]), average)

    def known_cells(self, triangle: Triangle) -> tuple[Points, Floats]:
        """A row for each known increment, and its amount at the valuation date's prices."""
        past = self.past_points(triangle, *np.nonzero(triangle.observed))
        return past, triangle.incremental[triangle.observed] / past.price

    def future_points(self, triangle: Triangle) -> Points:
        """The cells to forecast, with a volume of 1."""
        ahead = triangle.ahead_to(self.grid_of(triangle).n_lags)
        points = self._points(triangle, *np.nonzero(ahead))
        detail = (
            "A future cell's variance is divided by its weight, which must be above 0. Change "
            "`weights`; `exclude` and `diagonals` leave out past cells."
        )
        points.refuse(
            ~((points.prior > 0) & (points.prior < 1e100)), "Weights out of range", detail
        )
        points.refuse(np.isnan(points.price), *_INDEX_TOO_SHORT)
        return points

    def _points(self, triangle: Triangle, origin: Ints, lag: Ints) -> Points:
        points = cell_points(triangle, self.grid_of(triangle), origin, lag, self.names())
        if weights := self.expression("weights"):
            prior = _numbers(weights.evaluate(points.variables), len(origin))
            points = replace(points, prior=prior)
        if self.future_inflation is not None:
            prices = price_levels(points.grid, self.inflation_index, self.future_inflation)
            points = replace(points, price=prices[origin, lag])
        return points

    def names(self) -> frozenset[str]:
        """The columns that the model's expressions use."""
        parsed = map(self._parsed, self.languages())
        return frozenset().union(*(each.names for each in parsed if each))

    def misses(self, grid: Grid) -> list[str]:
        """The exclusions that match nothing on a grid."""
        idle = [each for each in self.exclude if not (each.cells(grid) & grid.past).any()]
        return [f"the exclusion of {each}" for each in idle]

    def options_by_lag(self) -> list[str]:
        return ["exclude"] if any(exclusion.lag for exclusion in self.exclude) else []

    def option_warnings(self, grid: Grid) -> list[str]:
        warnings = [f"An exclusion matches nothing: {miss}." for miss in self.misses(grid)]
        if not self.inflation_index and np.any(self.future_inflation or 0):
            warnings.append(
                "Inflation may be counted twice: the fit carries past inflation forward, and "
                "`future_inflation` comes on top. Give `inflation_index`, unless that is intended."
            )
        return warnings


class RegressionModel(CellModel):
    """A design times an estimator."""

    offers = (
        "analytic",
        "bootstrap",
        "parametric_bootstrap",
        "jackknife",
        "weighted_jackknife",
        "combined",
    )
    columns: ClassVar[tuple[str, ...]] = CELL_COLUMNS
    """What its formula may name."""

    formula: str = "C(k) + C(j)"
    """The terms of the linear predictor, in the origin `k`, the lag `j` and the period `t`."""
    tail_lag: int | None = Field(default=None, ge=1, le=MOST_LAGS, strict=True)
    """Extend the forecast to this lag. The formula needs a curve in place of `C(j)`."""
    residuals: ResidualKind = "pearson"
    """The residuals that `bootstrap` resamples."""
    adjust_leverage: bool = Field(default=False, strict=True)
    """Enlarge each resampled residual for its own leverage, and not all alike."""
    parameter_correlations: bool = Field(default=False, strict=True)
    """Publish the correlations between the coefficients."""

    def languages(self) -> dict[str, tuple[str, ...]]:
        return {"formula": self.columns, **super().languages()}

    @property
    def terms(self) -> Formula:
        return parse_formula(self.formula, self.languages()["formula"])

    def grid_of(self, triangle: Triangle) -> Grid:
        """The triangle's grid, with the tail."""
        grid = triangle.grid
        return replace(grid, n_lags=self.tail_lag) if (self.tail_lag or 0) > grid.n_lags else grid


def _numbers(values: Any, n: int) -> Floats:
    return np.broadcast_to(np.nan if values.dtype.kind == "U" else values, (n,)).astype(float)


def cell_points(
    triangle: Triangle, grid: Grid, origin: Ints, lag: Ints, names: frozenset[str]
) -> Points:
    """Plain rows: every weight, volume and price is 1."""
    ones, now = np.ones(len(origin)), 1.0 - grid.periods[0, 0]
    variables: Variables = {
        "k": origin + 1.0,
        "j": lag + 1.0,
        "t": grid.periods[origin, lag] + now,
        "now": now * ones,
        **{name: volume_of(triangle, name)[origin] for name in names & {"premium", "exposure"}},
    }
    arrays = dict.fromkeys(("prior", "volume", "precision", "price"), ones)
    return Points(grid=grid, origin=origin, lag=lag, variables=variables, **arrays)


def volume_of(triangle: Triangle, name: str) -> Floats:
    """Each origin's premium or exposure for a whole period: a partial one has earned only part."""
    if (volume := getattr(triangle, name)) is None:
        raise Refusal(
            f"No {name} data: the model uses it. Map it in a source, or limit the model with "
            "`where`."
        )
    return triangle.for_whole_origins(volume)
