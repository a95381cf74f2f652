"""A development pattern borrowed from another segment, another model or a benchmark."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..calendar import Grid
from ..exclusion import Label
from ..fit import Fit
from ..model import Model
from ..options import Options, suggest
from ..refusal import Refusal
from ..triangle import Segment, Triangle
from .selection import Lag


class ResolvedPattern(Options):
    """A pattern as the run found it, stored so that the manifest needs no other segment or file."""

    factors: tuple[float | None, ...] = ()
    """The factors from lag 1; null where the pattern source has none."""
    ages: tuple[int, ...] = ()
    """The age in months at which each of those steps starts, where it is known."""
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

    @classmethod
    def from_fit(cls, fit: Fit) -> Self:
        factors = [each if np.isfinite(each) else None for each in factors_of(fit).tolist()]
        grid = fit.triangle.grid
        ages = grid.ages[0] + grid.calendar.development_months * np.arange(len(factors))
        causes = dict.fromkeys(warning.partition(":")[0] for warning in fit.warnings)
        return cls(factors=tuple(factors), ages=tuple(ages.tolist()), warnings=tuple(causes))


class Pattern(Options):
    """Factors to borrow. Those beyond the triangle's last lag become its tail."""

    portfolio: Label | None = None
    """The portfolio of the segment that supplies the pattern."""
    line: Label | None = None
    """The line of that segment."""
    model: str | None = None
    """The name of the model that supplies it. Default for another segment: the chain ladder."""
    file: str | None = None
    """A CSV file with a row a step: a column `lag` or `age`, and the figures."""
    column: str = "factor"
    """The file's column of figures."""
    basis: Literal["factor", "to_ultimate", "developed"] = "factor"
    """What that column holds: age-to-age factors, factors to ultimate, or shares developed."""
    factors: tuple[float, ...] = ()
    """The factors themselves, from lag 1."""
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

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        sources = bool(self.portfolio or self.line or self.model), self.file, self.factors
        count = sum(map(bool, sources))
        if count > 1 or (count == 0 and self.resolved is None):
            raise ValueError(
                "a pattern has one source. Give a segment or a model (or both), or a `file`, or "
                "its `factors`."
            )
        if not self.file and (self.column, self.basis) != ("factor", "factor"):
            raise ValueError("`column` and `basis` describe a `file`. Name one, or remove them.")
        if any(factor <= 0 for factor in self.factors):
            raise ValueError("a factor is zero or less. Give age-to-age factors, such as 1.25.")
        return self

    def borrow(self, data: Triangle | Segment, grid: Grid) -> tuple[Floats, tuple[str, ...]]:
        """The factors from lag 1, with NaN for the steps that are not borrowed; and warnings."""
        source = ResolvedPattern(factors=self.factors) if self.factors else self._fetch(data, grid)
        factors = np.array(source.factors, float)
        factors[: self.from_lag - 1] = np.nan
        if np.isnan(factors).all():
            raise Refusal(
                f"No pattern to borrow: the source has no factor from lag {self.from_lag} on. "
                "Borrow from a longer pattern."
            )
        causes = "; ".join(source.warnings)
        warning = f"The pattern's lender has warnings: {causes}. Review its fit."
        return factors, (warning,) if source.warnings else ()

    def _fetch(self, data: Triangle | Segment, grid: Grid) -> ResolvedPattern:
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
        ages = grid.ages[0] + grid.calendar.development_months * np.arange(len(resolved.ages))
        if (ages != resolved.ages).any():
            theirs, ours = (", ".join(map(str, each[:3])) for each in (resolved.ages, ages))
            raise Refusal(
                f"The pattern has other ages: its steps start at {theirs} months, and the "
                f"triangle's at {ours}. Borrow a pattern at the triangle's ages."
            )
        return resolved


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
