"""The options by which an actuary selects development factors."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from ..arrays import Mask
from ..calendar import Grid
from ..exclusion import Exclusion, span_of
from ..options import Options, as_list

Average = Literal["volume", "simple", "regression", "median", "walsh"]
Lag = Annotated[int, Field(ge=1, le=10_000, strict=True)]
Count = Annotated[int, Field(ge=0, le=10_000, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
T = TypeVar("T")


ByStep = Annotated[tuple[T, ...], BeforeValidator(as_list), Field(min_length=1)]


def by_step(values: tuple[Any, ...], n_steps: int) -> np.ndarray:
    """An option's value for each step. The last value given applies to all later steps."""
    return np.array(values)[np.minimum(np.arange(n_steps), len(values) - 1)]


class LinkExclusion(Exclusion):
    """Links to leave out: those that match every key given."""

    lag: Lag | None = None
    """The lag, from 1, at which the link starts."""

    def links(self, grid: Grid) -> Mask:
        """The links that it matches, past or future. Shape: (origin, lag - 1)."""
        ends = self.model_copy(update={"lag": self.lag and self.lag + 1})
        return ends.cells(grid)[:, 1:]


class FactorSelection(Options):
    """Which links count, how they are averaged, and which factors are set by hand."""

    average: ByStep[Average] = ("volume",)
    """How a step's link ratios are averaged. In a list by step, the last entry repeats."""
    latest: ByStep[Lag] | None = None
    """Uses only this many of each step's newest links; or a list, by step."""
    exclude: Annotated[tuple[LinkExclusion, ...], BeforeValidator(as_list)] = ()
    """Links, origins or diagonals to leave out."""
    drop_high: ByStep[Count] = (0,)
    """Drops this many of each step's highest ratios, if a ratio remains; or a list, by step."""
    drop_low: ByStep[Count] = (0,)
    """The same for the lowest ratios."""
    factors: dict[int | str, Positive] = Field(default_factory=dict)
    """Factors set by hand: by ages in months, `{ "12-24" = 1.85 }`, or by lag, `{ 1 = 1.85 }`."""
    unmatched: Literal["refuse", "warn"] = "refuse"
    """What a segment does where an exclusion or an override matches nothing in it."""

    @field_validator("factors", mode="before")
    @classmethod
    def _keys_are_lags_or_ages(cls, factors: Any) -> Any:
        if not isinstance(factors, dict):
            raise ValueError(
                'give each factor under its ages, as { "12-24" = 1.85 }, or under its step\'s '
                "first lag, as { 1 = 1.85 }."
            )
        if any("-" in str(key)[1:] for key in factors):
            spans = sorted((span_of(str(key)), key) for key in factors)
            if spans[0][0][0] == 0:
                raise ValueError(f'"{spans[0][1]}" starts from nothing. Start it at a later age.')
            for ((_, end), first), ((start, _), second) in pairwise(spans):
                if start < end:
                    raise ValueError(f'the ages "{first}" and "{second}" overlap. Keep one.')
            return {key: factors[key] for _, key in spans}
        for key in factors:
            if not (str(key).isdecimal() and str(key)[0] != "0"):
                raise ValueError(f'"{key}" is not a lag. The step from lag 1 to 2 has the key 1.')
        return {int(key): factors[key] for key in sorted(factors, key=int)}

    @property
    def factors_by_lag(self) -> dict[int, float]:
        return {key: factor for key, factor in self.factors.items() if isinstance(key, int)}

    @property
    def factors_by_age(self) -> dict[tuple[int, int], float]:
        return {span_of(key): f for key, f in self.factors.items() if isinstance(key, str)}

    @property
    def at_any_age(self) -> Self:
        """Without the exclusions by lag, which would be other links on another grid."""
        kept = tuple(each for each in self.exclude if each.lag is None)
        return self.model_copy(update={"exclude": kept})

    def misses(self, grid: Grid) -> list[str]:
        """The exclusions and overrides that match nothing on a grid."""
        past = grid.past[:, 1:]
        unmatched = [each for each in self.exclude if not (each.links(grid) & past).any()]
        misses = [f"the exclusion of {each}" for each in unmatched]
        misses += [f"the factor set for lag {j}" for j in self.factors_by_lag if j >= grid.n_lags]
        for start, end in self.factors_by_age:
            # On a coarser grain, a span of one month is lags that were written as ages.
            if start >= grid.ages[-1] or end - start == 1 < grid.calendar.development_months:
                misses.append(f"the factor set for the ages of {start} to {end} months")
        return misses


def describe_grid(grid: Grid) -> str:
    """The range of origins and lags, for a message about a selection that matches nothing."""
    return (
        f"The origins run from {grid.labels[0]} to {grid.labels[-1]} and the lags to "
        f"{grid.n_lags}, at {grid.valuation_date}. An origin has no link until its second lag"
    )
