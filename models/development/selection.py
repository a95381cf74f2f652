"""The options by which an actuary selects development factors."""

from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from ..arrays import Mask
from ..calendar import Grid
from ..exclusion import Exclusion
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
    factors: dict[int, Positive] = Field(default_factory=dict)
    """Factors set by hand, by the lag at which the step starts: `{ 1 = 1.85, 9 = 1.01 }`."""
    unmatched: Literal["refuse", "warn"] = "refuse"
    """What a segment does where an exclusion or an override matches nothing in it."""

    @field_validator("factors", mode="before")
    @classmethod
    def _keys_are_lags(cls, factors: Any) -> Any:
        if not isinstance(factors, dict):
            raise ValueError("give each factor under its step's first lag: { 1 = 1.85, 9 = 1.01 }.")
        for key in factors:
            if not (str(key).isdecimal() and str(key)[0] != "0"):
                raise ValueError(f'"{key}" is not a lag. The step from lag 1 to 2 has the key 1.')
        return dict(sorted(factors.items(), key=lambda item: int(item[0])))

    def misses(self, grid: Grid) -> list[str]:
        """The exclusions and overrides that match nothing on a grid."""
        past = grid.past[:, 1:]
        unmatched = [each for each in self.exclude if not (each.links(grid) & past).any()]
        return [f"the exclusion of {each}" for each in unmatched] + [
            f"the factor set for lag {lag}" for lag in self.factors if lag >= grid.n_lags
        ]


def describe_grid(grid: Grid) -> str:
    """The range of origins and lags, for a message about a selection that matches nothing."""
    return (
        f"The origins run from {grid.labels[0]} to {grid.labels[-1]} and the lags to "
        f"{grid.n_lags}, at {grid.valuation_date}"
    )
