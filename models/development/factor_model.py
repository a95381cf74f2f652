"""The base of the methods that use development factors: their options and their tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
from pydantic import model_validator

from ..arrays import Floats, ratio
from ..averages import LinkWeights
from ..calendar import Grid
from ..fit import Fit, Flag, Parameter
from ..future import Future
from ..model import Model
from ..partial_origin import PartialOrigin
from ..segment_key import SegmentKey
from ..tables import Rows, Table
from ..text import format_amounts
from ..triangle import Measure, Segment, Triangle
from .factors import Factors, select_factors
from .figures_file import FiguresFile
from .inflation import Inflation, Prices, gap_warnings
from .interpolation import with_interpolated_history
from .links import Links
from .pattern import Pattern
from .selection import FactorSelection
from .tail import Tail

PRICES = Table(
    "price_levels",
    "model with explicit inflation, and diagonal: the price level, against 1 on the valuation date",
    {"model": "text", "date": "date", "level": "number"},
)
Fitter = TypeVar("Fitter", bound=Callable[..., "FactorFit"])


class FactorModel(Inflation, FactorSelection, Model):
    """A method based on selected development factors."""

    pattern: Pattern | None = None
    """Factors borrowed from another segment, another model or a benchmark file."""
    tail: Tail | None = None
    """Development after the last lag: a factor, the name of a curve, or a table of these keys."""

    @model_validator(mode="after")
    def _honours_inflation(self) -> Self:
        if self.future_inflation is None:
            return self
        if not hasattr(type(self).fit, "honours_inflation"):
            raise ValueError(f"{self.method} cannot apply explicit inflation. Remove those keys.")
        if self.measure not in ("paid", "incurred"):
            raise ValueError(
                f"inflation applies to paid or incurred amounts, not to {self.measure}. Remove "
                "those keys."
            )
        return self

    def for_segment(self, key: SegmentKey) -> Self:
        files = {name: v.for_segment(key) for name, v in self if isinstance(v, FiguresFile)}
        return self.model_copy(update=files) if files else self

    def inflation_warnings(self, triangle: Triangle) -> tuple[str, ...]:
        """Where the index and the rest of the model may not agree."""
        if not self.has_index:
            return (
                "Inflation may be counted twice: the factors carry past inflation forward, and "
                "`future_inflation` comes on top. Give `inflation_index`, unless that is intended.",
            ) * bool(self.future_inflation)
        pattern, tail = self.pattern, self.tail
        given = {
            "factors": self.factors,
            "pattern": pattern and not (pattern.model or pattern.names_a_segment),
            "tail": tail and tail.factor not in (None, 1),
            "trend": getattr(self, "trend", 0),
        }
        if pattern and not pattern.is_from_elsewhere:
            del given["pattern"]
        warnings = gap_warnings(triangle)
        if names := [f"`{name}`" for name, is_given in given.items() if is_given]:
            warnings += (
                f"Given figures are read at constant prices: {', '.join(names)}. Any inflation in "
                "them is counted twice.",
            )
        if self.measure == "incurred":
            warnings += (
                "Index applied to incurred: each movement is priced when it is booked, so the case "
                "reserves held today are not revalued. Compare with a model of paid.",
            )
        return warnings

    def triangle_of(self, data: Triangle | Segment, measure: Measure | None = None) -> Triangle:
        triangle = with_interpolated_history(super().triangle_of(data, measure), self)
        if self._borrows_throughout(triangle.grid) and triangle.grid.is_running:
            # Such a pattern knows nothing of this line's seasons.
            return replace(triangle, like_for_like=None, earning=triangle.monthly_shares[-1])
        return triangle

    def _borrows_throughout(self, grid: Grid) -> bool:
        """Whether a pattern from elsewhere develops even the newest origin."""
        pattern = self.pattern
        return bool(
            pattern and pattern.is_from_elsewhere and pattern.from_lag <= grid.latest_lags[-1]
        )

    def link_weights(self, triangle: Triangle) -> LinkWeights | None:
        links, pattern = Links.of(triangle, self), self.pattern
        weights, averages = links.used.astype(float), links.averages
        borrowed = np.arange(len(averages)) + 1 >= (pattern.from_lag if pattern else np.inf)
        if pattern and pattern.is_from_elsewhere:
            return LinkWeights(weights, averages, borrowed)
        if pattern and pattern.resolved and (source := pattern.resolved.source_model()):
            theirs = source.link_weights(triangle) or LinkWeights(links.known.astype(float))
            weights = np.where(borrowed, theirs.weights, weights)
            averages = np.where(borrowed, theirs.averages, averages)
        is_plain = (weights == links.known).all() and (averages == "volume").all()
        return None if is_plain else LinkWeights(weights, averages)

    def select(self, data: Triangle | Segment, triangle: Triangle) -> Factors:
        pattern = self.pattern
        if pattern and self.has_index:
            pattern = pattern.at_constant_prices()
        borrowed = pattern and pattern.borrow(data, triangle.grid)
        if borrowed and self._borrows_throughout(triangle.grid):
            borrowed = replace(borrowed, is_for_even_origins=True)
        return select_factors(triangle, self, borrowed, self.tail)

    def options_by_lag(self) -> list[str]:
        given = {
            "factors": self.factors_by_lag,
            "pattern": self.pattern and self.pattern.is_by_lag,
            "exclude": any(exclusion.lag for exclusion in self.exclude),
        }
        return [name for name, by_lag in given.items() if by_lag]

    def misses(self, grid: Grid) -> list[str]:
        misses = super().misses(grid)
        attach = self.tail and self.tail.attach_lag
        if attach and attach > grid.n_lags and self.pattern is None:
            misses.append(f"the tail attached at lag {attach}")
        return misses

    def for_second_triangle(self) -> FactorSelection:
        """The same choice of links for another measure, without the factors set for this one."""
        shared = (name for name in FactorSelection.model_fields if name != "factors")
        return FactorSelection(**{name: getattr(self, name) for name in shared})


def honours_inflation(fit: Fitter) -> Fitter:
    """Marks a `fit` that applies the keys of inflation. Any other method rejects them."""
    cast(Any, fit).honours_inflation = True
    return fit


def in_real_terms(fit: Fitter) -> Fitter:
    """With explicit inflation, a `fit` is given deflated data, and its forecast is inflated."""

    @wraps(fit)
    def fit_and_inflate(model: FactorModel, data: Triangle | Segment) -> FactorFit:
        if model.future_inflation is None:
            return fit(model, data)
        triangle, prices = model.triangle_of(data), model.prices(data)
        assert prices is not None
        return fit(model, model.at_constant_prices(data, prices)).inflated(triangle, prices)

    return honours_inflation(cast(Fitter, fit_and_inflate))


def uplift(factors: Factors, prices: Prices | None) -> Floats:
    """Each origin's expected ultimate in money, over the same at the valuation date's prices."""
    if prices is None:
        return np.ones(factors.triangle.grid.n_origins)
    return prices.of_cells(len(factors.shares)) @ np.diff(factors.shares, prepend=0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class _InflatedFuture(Future):
    """A running origin is split at constant prices, and each part is then inflated."""

    real: Future
    prices: Floats

    @cached_property
    def partial(self) -> PartialOrigin | None:
        real = self.real.partial
        return real and replace(real, cells=real.cells * self.prices[-1])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FactorFit(Fit):
    development: Factors
    """With explicit inflation, its factors and its triangle are at the valuation date's prices."""
    prices: Floats | None = None
    """Each cell's price level, with explicit inflation. Shape: that of `forecast`."""
    index: Prices | None = None
    real: "FactorFit | None" = None
    """The fit at the valuation date's prices that this one inflates."""

    def __post_init__(self) -> None:
        flags = self.development.flags(self.model.measure)
        warnings = (*self.development.warnings(), *(flag.message for flag in flags))
        object.__setattr__(self, "flags", tuple(dict.fromkeys(flags + self.flags)))
        object.__setattr__(self, "warnings", warnings + self.warnings)
        if self.triangle.interpolated is not None:
            object.__setattr__(self, "fitted", None)
            object.__setattr__(self, "residuals", None)
        super().__post_init__()

    @cached_property
    def _future(self) -> Future:
        future = super()._future
        if self.real is None or self.prices is None:
            return future
        parts = future.triangle, future.forecast, future.level, future.can_fall
        return _InflatedFuture(*parts, real=self.real.future, prices=self.prices)

    def inflated(self, triangle: Triangle, prices: Prices, **changes: Any) -> Self:
        """From a fit of deflated amounts to that of `triangle`, in the money of each period."""
        cells = prices.of_cells(self.forecast.shape[1])
        fit = replace(
            self,
            triangle=triangle,
            forecast=self.forecast * cells,
            level=None if self.level is None else self.level * uplift(self.development, prices),
            fitted=None if self.fitted is None else self.fitted * cells[:, : triangle.grid.n_lags],
            real=self,
            **changes,
        )
        return fit.priced(prices)

    def priced(self, prices: Prices) -> Self:
        """A forecast in money, with its price levels and the account of what they add."""
        assert isinstance(self.model, FactorModel)
        cells, grid = prices.of_cells(self.forecast.shape[1]), self.triangle.grid
        fit = replace(self, prices=cells, index=prices)
        real = float((fit.cashflows / cells).sum())
        past = ratio(
            -12 * np.log(prices.of_periods(grid.periods[0, :1])[0]),
            grid.latest_ages[0] - grid.ages[0],
            0.0,
        )
        added, at_constant = format_amounts(fit.reserve - real, real)
        message = (
            f"Explicit inflation: past inflation of {np.expm1(past):.1%} a year is taken out, and "
            f"future inflation adds {added} to a reserve of {at_constant} at today's prices."
        )
        warnings = (*prices.warnings, *self.model.inflation_warnings(self.triangle))
        return replace(
            fit,
            statistics={**self.statistics, "reserve_at_constant_prices": real},
            flags=(*self.flags, Flag("explicit_inflation", message, fit.reserve - real)),
            warnings=self.warnings + warnings,
        )

    def error_warnings(self, error: str) -> tuple[str, ...]:
        if self.prices is None:
            return ()
        return ("Inflation taken as certain: the error leaves out the doubt about future prices.",)

    @property
    def factors(self) -> Floats:
        """The age-to-age factors inside the triangle."""
        return self.development.values

    @property
    def tail(self) -> float:
        """The factor from the last lag to ultimate."""
        return self.development.tail_factor

    @property
    def pattern_factors(self) -> Floats | None:
        """The factors that another model may borrow; None if they come from this fit's cells."""
        return self.development.full if self.prices is None else None

    def tables(self) -> Mapping[str, Rows]:
        return {**self.development.tables(self.model.measure), **self.price_table()}

    def price_table(self) -> Mapping[str, Rows]:
        if self.index is None:
            return {}
        grid = self.future.grid
        periods = np.unique(grid.periods[self.future.ahead | grid.past])
        levels = self.index.of_periods(periods)
        return {PRICES.name: {"date": grid.period_ends(periods), "level": levels}}


def lag_parameters(name: str, values: Floats) -> tuple[Parameter, ...]:
    return tuple(Parameter(name, value, lag=j + 1) for j, value in enumerate(values.tolist()))


def origin_parameters(name: str, grid: Grid, values: Floats) -> tuple[Parameter, ...]:
    pairs = zip(grid.origins, values.tolist(), strict=True)
    return tuple(Parameter(name, value, origin=origin) for origin, value in pairs)


def stack_tables(*parts: Mapping[str, Rows]) -> dict[str, Rows]:
    """The tables of several triangles' factors, one under the other."""

    def column(name: str, key: str) -> Any:
        pieces = [(part[name][key], len(part[name]["lag"])) for part in parts]
        if isinstance(pieces[0][0], np.ndarray):
            return np.concatenate([values for values, _ in pieces])
        return [x for v, n in pieces for x in ([v] * n if isinstance(v, str) else v)]

    return {name: {key: column(name, key) for key in rows} for name, rows in parts[0].items()}
