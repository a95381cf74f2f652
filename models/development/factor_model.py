"""The base of the methods that use development factors: their options and their tables."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..calendar import Grid
from ..fit import Fit, Parameter
from ..model import Model
from ..tables import Rows
from ..triangle import Segment, Triangle
from .by_age import rest_of_step
from .factors import Factors, select_factors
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

    def select(self, data: Triangle | Segment, triangle: Triangle) -> Factors:
        borrowed, warnings = self._borrow(data, triangle)
        factors = select_factors(triangle, self, borrowed, self.tail)
        if shifted := self.shifted_picks(triangle.grid):
            step = triangle.grid.calendar.development_months
            first = triangle.grid.ages[0]
            warnings += (
                f"Picks by lag at other ages: lag 1 is the age of {first} months at this date, and "
                f"of {step} at a period end. If these were chosen at another date, the reserve is "
                f"wrong: {', '.join(shifted)}. Give them by age, which holds at any date.",
            )
        return replace(factors, notes=factors.notes + warnings) if warnings else factors

    def _borrow(
        self, data: Triangle | Segment, triangle: Triangle
    ) -> tuple[Floats | None, tuple[str, ...]]:
        if self.pattern is None:
            return None, ()
        borrowed = self.pattern.borrow(data, triangle.grid)
        factors = borrowed.factors
        if borrowed.last_age:
            own, _ = Links.of(triangle, self).estimate()
            factors[-1] *= rest_of_step(borrowed.last_age, own, triangle.grid)
        return factors, borrowed.warnings

    def shifted_picks(self, grid: Grid) -> list[str]:
        """The options that are given by lag, if the lags do not have the ages of a period end."""
        by_lag = {
            "`factors`": self.factors_by_lag,
            "`pattern`": self.pattern and self.pattern.is_by_lag,
            "`exclude`": any(exclusion.lag for exclusion in self.exclude),
        }
        shifted = grid.ages[0] != grid.calendar.development_months
        return [name for name, given in by_lag.items() if given and shifted]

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
