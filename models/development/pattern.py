"""A development pattern borrowed from another segment, another model or a benchmark."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..calendar import Grain, Grid
from ..exclusion import Label
from ..fit import Fit
from ..model import Model
from ..options import Options, suggest
from ..refusal import Refusal
from ..segment_key import Cost, Perspective
from ..triangle import Segment, Triangle
from .by_age import Borrowed, read_on_grid, step_ages
from .figures_file import Text
from .inflation import INFLATION_KEYS
from .selection import Lag


def _is_unset(value: object) -> bool:
    """Keys that are not set stay out of the manifest, which then compares equal with older ones."""
    return value is None


class ResolvedPattern(Options):
    """A pattern as the run found it, stored so that the manifest needs no other segment or file."""

    factors: tuple[float | None, ...] = ()
    """The factors from lag 1; null where the pattern source has none."""
    ages: tuple[int, ...] = ()
    """The age in months at which each of those steps starts, where it is known."""
    tail: float | None = Field(default=None, exclude_if=_is_unset)
    """All development after those steps, where the pattern source states it."""
    origin: Grain | None = None
    """The length of the origins that the pattern was fitted to, where it is known."""
    options: dict[str, Any] | None = None
    """The method and options of a model that is fitted to the same segment."""
    warnings: tuple[str, ...] = ()
    """The causes of the pattern source's warnings."""
    refusal: str | None = None
    """Why the pattern source gave no pattern."""

    def source_model(self) -> Model | None:
        if self.options is None:
            return None
        options = dict(self.options)
        method = str(options.pop("method", ""))
        methods = _methods_under(Model)
        if method not in methods:
            raise ValueError(f'there is no method "{method}". {suggest(method, methods)}')
        return methods[method].model_validate(options)

    @model_validator(mode="after")
    def _options_are_a_model(self) -> Self:
        self.source_model()
        return self

    @classmethod
    def from_model(cls, model: Model) -> Self:
        return cls(options={"method": model.method, **model.model_dump(mode="json")})

    def at_constant_prices(self) -> Self:
        """For data that are deflated already: no model of the chain may deflate them again."""
        if (model := self.source_model()) is None:
            return self
        changes: dict[str, Any] = dict.fromkeys(INFLATION_KEYS)
        if isinstance(pattern := getattr(model, "pattern", None), Pattern):
            changes["pattern"] = pattern.at_constant_prices()
        return self.from_model(model.with_options(**changes))

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        factors = [each if np.isfinite(each) else None for each in factors_of(fit).tolist()]
        grid = fit.triangle.grid
        ages = step_ages(grid, len(factors))[:-1]
        causes = dict.fromkeys(warning.partition(":")[0] for warning in fit.warnings)
        return cls(
            factors=tuple(factors),
            ages=tuple(ages.tolist()),
            origin=grid.calendar.origin,
            warnings=tuple(causes),
        )

    def on(self, grid: Grid) -> Borrowed:
        """The pattern at the ages of a triangle.

        A stated tail holds all later development, so the triangle's own links may add none to it.
        """
        steps = self._steps_on(grid)
        if self.tail is None:
            return steps
        flat = np.ones(max(grid.n_lags - 1 - len(steps.factors), 0))
        warnings = steps.warnings
        if len(flat):
            warnings += (
                f"The pattern's tail starts inside the triangle: from lag {len(steps.factors) + 1} "
                f"the factors are 1, and every origin takes the whole tail of {self.tail:.4g}. "
                "To use the triangle's own links there, remove the tail from the file.",
            )
        factors = np.r_[steps.factors, flat, self.tail]
        return Borrowed(factors, steps.extrapolated, None, warnings)

    def _steps_on(self, grid: Grid) -> Borrowed:
        factors, starts = np.array(self.factors, float), np.array(self.ages, int)
        if (starts == step_ages(grid, len(starts))[:-1]).all():
            return Borrowed(factors)
        if self.origin not in (None, grid.calendar.origin):
            raise Refusal(
                f"The pattern has other origins: each is a {self.origin}, and each of the "
                f"triangle's a {grid.calendar.origin}. Borrow a pattern with the same origins."
            )
        first = int(np.argmin(np.isnan(factors)))
        if not (factors[first:] > 0).all():
            raise Refusal(
                "The pattern has other ages: it also lacks a positive factor for some step, so it "
                "cannot be interpolated. Borrow a complete pattern."
            )
        length = starts[-1] - starts[-2] if len(starts) > 1 else grid.calendar.development_months
        if length == 1:
            raise Refusal(
                "The pattern has other ages: they rise by 1, as years or lags do. Write them in "
                "months, as 12, 24, 36, with a step of more than one month."
            )
        ages = np.r_[starts[first:], starts[-1] + length]
        read = read_on_grid(ages, factors[first:], grid)
        own_ages = step_ages(grid, len(read))
        early, warnings = own_ages[:-1] < ages[0], ()
        if ages[0] > grid.calendar.origin_months:
            read[early] = np.nan
        elif early.any():
            warnings = (
                f"Pattern extrapolated: it starts at {ages[0]} months, so its development from "
                f"{own_ages[0]} months is a fitted curve's, and the newest origin may be far out. "
                f"To use the triangle's own links there, set from_lag = {early.sum() + 1}.",
            )
        return Borrowed(read, int(early.sum()) if warnings else 0, int(ages[-1]), warnings)


class Pattern(Options):
    """Factors to borrow. Those beyond the triangle's last lag become its tail."""

    portfolio: Label | None = None
    """The portfolio of the segment that supplies the pattern."""
    line: Label | None = None
    """The line of that segment."""
    perspective: Perspective | None = Field(default=None, exclude_if=_is_unset)
    """Its perspective. Default: gross."""
    cost: Cost | None = Field(default=None, exclude_if=_is_unset)
    """Its cost. Default: loss."""
    model: str | None = None
    """The name of the model that supplies it. Default for another segment: the chain ladder."""
    file: str | None = None
    """A file with a row a step: its age or its lag, and the figures."""
    sheet: Text | None = Field(default=None, exclude_if=_is_unset)
    """The sheet, where several sheets of a workbook hold a pattern."""
    age_column: Text | None = Field(default=None, exclude_if=_is_unset)
    """The header of the file's ages, if it is not a usual one."""
    lag_column: Text | None = Field(default=None, exclude_if=_is_unset)
    """Or the header of its lags."""
    column: str = "factor"
    """The file's column of figures."""
    basis: Literal["factor", "to_ultimate", "developed"] = "factor"
    """What that column holds: age-to-age factors, factors to ultimate, or shares developed."""
    factors: tuple[float, ...] = ()
    """The factors themselves, from lag 1."""
    ages: tuple[Lag, ...] = ()
    """The age in months at which each of `factors` starts. Without it, they are by lag."""
    from_lag: Lag = 1
    """Borrows the steps from this lag on, and estimates the earlier ones."""
    resolved: ResolvedPattern | None = Field(default=None, repr=False)
    """Filled in by the run, for the manifest."""

    @model_validator(mode="before")
    @classmethod
    def _from_objects(cls, data: Any) -> Any:
        """In Python, a pattern may be a fit, a model or a list of factors."""
        if isinstance(data, Fit):
            return {"resolved": ResolvedPattern.from_fit(data)}
        if isinstance(data, Model):
            return {"resolved": ResolvedPattern.from_model(data)}
        if isinstance(data, list | tuple | np.ndarray):
            return {"factors": list(data)}
        if isinstance(data, str):
            raise ValueError('name its source, as in { model = "rank" } or { file = "a.csv" }.')
        return data

    @property
    def names_a_segment(self) -> bool:
        return bool(self.portfolio or self.line or self.perspective or self.cost)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = bool(self.names_a_segment or self.model), self.file, self.factors
        count = sum(map(bool, sources))
        if count > 1 or (count == 0 and self.resolved is None):
            raise ValueError(
                "a pattern has one source. Give a segment or a model (or both), or a `file`, or "
                "its `factors`."
            )
        if not self.file and (self.column, self.basis) != ("factor", "factor"):
            raise ValueError("`column` and `basis` describe a `file`. Name one, or remove them.")
        if not self.file and {self.sheet, self.age_column, self.lag_column} != {None}:
            raise ValueError(
                "`sheet`, `age_column` and `lag_column` describe a `file`. Name one, or drop them."
            )
        if None not in (self.age_column, self.lag_column):
            raise ValueError("a pattern is by age or by lag. Remove `age_column` or `lag_column`.")
        if any(factor <= 0 for factor in self.factors):
            raise ValueError("a factor is zero or less. Give age-to-age factors, such as 1.25.")
        gaps = {later - earlier for earlier, later in pairwise(self.ages)}
        if self.ages and (len(self.ages) != len(self.factors) or len(gaps) != 1 or min(gaps) < 1):
            raise ValueError(
                "`ages` needs an age for each of two or more `factors`, rising in equal steps. "
                "Write them in months, as [12, 24, 36]."
            )
        return self

    @property
    def is_by_lag(self) -> bool:
        if self.file:
            return self.resolved is not None and not self.resolved.ages
        return bool(self.factors) and not self.ages

    @property
    def is_from_elsewhere(self) -> bool:
        """It was not fitted to the segment that uses it."""
        return self.resolved is None or self.resolved.options is None

    def at_constant_prices(self) -> Self:
        resolved = self.resolved and self.resolved.at_constant_prices()
        return self.model_copy(update={"resolved": resolved})

    def borrow(self, data: Triangle | Segment, grid: Grid) -> Borrowed:
        given = ResolvedPattern(factors=self.factors, ages=self.ages)
        source = given if self.factors else self._fetch(data)
        if (self.factors or self.file) and _look_like_shares(np.array(source.factors, float)):
            raise Refusal(
                "The pattern looks like shares developed: its figures rise towards 100%, and are "
                'read as age-to-age factors. Set basis = "developed" on a file, or give factors.'
            )
        borrowed = source.on(grid)
        borrowed.factors[: self.from_lag - 1] = np.nan
        if np.isnan(borrowed.factors).all():
            raise Refusal(
                f"No pattern to borrow: the source has no factor from lag {self.from_lag} on. "
                "Borrow from a longer pattern."
            )
        warnings = borrowed.warnings
        if self.from_lag > borrowed.extrapolated > 0:
            warnings = warnings[1:]  # The extrapolated steps are not borrowed.
        if causes := "; ".join(source.warnings):
            warnings += (f"The pattern's lender has warnings: {causes}. Review its fit.",)
        return replace(borrowed, warnings=warnings)

    def _fetch(self, data: Triangle | Segment) -> ResolvedPattern:
        resolved = self.resolved
        if resolved is None:
            raise ValueError(
                "A pattern that names a segment, a model or a file is fetched by a run. In "
                "Python, pass the fit, the model or the factors: pattern=fit."
            )
        if (pattern_source := resolved.source_model()) is not None:
            try:
                resolved = ResolvedPattern.from_fit(pattern_source.fit(data))
            except Refusal as refusal:
                resolved = ResolvedPattern(refusal=str(refusal))
        if resolved.refusal:
            raise Refusal(f"No pattern to borrow: the source refused. {resolved.refusal}")
        return resolved


def _look_like_shares(factors: Floats) -> bool:
    """Incurred factors can rise towards 1 too, but not from so low."""
    if len(factors) < 2 or not (np.diff(factors) >= 0).all():
        return False
    whole = 100 if factors[-1] > 50 else 1
    return bool(factors[0] < 0.75 * whole and 0.5 * whole < factors[-1] <= whole)


def _methods_under(base: type[Model]) -> dict[str, type[Model]]:
    """The model classes by method name. The registry imports this file, so it cannot be used."""
    methods = {base.method: base} if "method" in vars(base) else {}
    for subclass in base.__subclasses__():
        methods = _methods_under(subclass) | methods
    return methods


def factors_of(fit: Fit) -> Floats:
    """Any fit's pattern: its own factors, or those of its fitted and forecast cells added up."""
    own = getattr(fit, "pattern_factors", None)
    if own is not None:
        return own
    triangle = fit.triangle
    past = triangle.incremental
    if fit.fitted is not None:
        past = np.where(np.isnan(fit.fitted), past, fit.fitted)
    cells = np.array(fit.forecast)
    cells[:, : triangle.grid.n_lags] += np.where(triangle.ahead, 0.0, past)
    totals = np.cumsum(cells[~np.isnan(cells).any(axis=1) & triangle.present].sum(axis=0))
    return ratio(totals[1:], totals[:-1])
