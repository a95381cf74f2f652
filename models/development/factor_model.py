"""The base of the methods that use development factors: their options and their tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..averages import LinkWeights
from ..calendar import Grid
from ..fit import Fit, Parameter
from ..model import Model
from ..tables import Rows
from ..triangle import Measure, Segment, Triangle
from .factors import Factors, select_factors
from .interpolation import with_interpolated_history
from .links import Links
from .pattern import Pattern
from .selection import FactorSelection
from .tail import Tail


class FactorModel(FactorSelection, Model):
    """A method based on selected development factors."""

    pattern: Pattern | None = None
    """Factors borrowed from another segment, another model or a benchmark file."""
    tail: Tail | None = None
    """Development after the last lag: a factor, the name of a curve, or a table of these keys."""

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
        borrowed = self.pattern and self.pattern.borrow(data, triangle.grid)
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FactorFit(Fit):
    development: Factors

    def __post_init__(self) -> None:
        flags = self.development.flags(self.model.measure)
        warnings = (*self.development.warnings(), *(flag.message for flag in flags))
        object.__setattr__(self, "flags", tuple(dict.fromkeys(flags + self.flags)))
        object.__setattr__(self, "warnings", warnings + self.warnings)
        if self.triangle.interpolated is not None:
            object.__setattr__(self, "fitted", None)
            object.__setattr__(self, "residuals", None)
        super().__post_init__()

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
        return self.development.full

    def tables(self) -> Mapping[str, Rows]:
        return self.development.tables(self.model.measure)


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
