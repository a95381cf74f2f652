"""Present values and risk margins."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..options import Options, published_as
from .distribution import probability_below, quantiles


@dataclass(frozen=True)
class Curve:
    """Annual spot rates by term in years: linear between the terms, and flat beyond them."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def discount(self, years: Floats) -> Floats:
        return (1 + np.interp(years, self.terms, self.rates)) ** -years


@dataclass(frozen=True, eq=False)
class RunOff:
    """Payments by future period, with what discounts them."""

    flows: Floats
    present: Floats
    """The present value of each period's payments."""
    carry: Floats
    """Each period's opening reserve, times its length in years and the discount to its end."""

    @classmethod
    def of(cls, flows: Floats, months: int, curve: Curve, middle: bool) -> Self:
        ends = np.arange(1, len(flows) + 1) * months / 12
        opening = np.cumsum(flows[::-1])[::-1]
        present = flows * curve.discount(payment_years(len(flows), months, middle))
        return cls(flows, present, opening * months / 12 * curve.discount(ends))

    @property
    def discount(self) -> float:
        """The average discount factor, with which deviations from the mean are discounted."""
        return float(ratio(np.abs(self.present).sum(), np.abs(self.flows).sum(), 1.0))

    @property
    def capital_years(self) -> float:
        """The discounted years that a unit of capital is held, if it runs off with the reserve."""
        return float(np.clip(ratio(self.carry.sum(), self.flows.sum(), 1.0), 0, len(self.flows)))


def payment_years(n_periods: int, months: int, middle: bool) -> Floats:
    return (np.arange(1, n_periods + 1) - 0.5 * middle) * months / 12


class Margin(Options):
    """A risk margin on the present value."""

    method: Annotated[
        Literal["var", "tvar", "cost_of_capital", "adequacy", "tail_expectation"],
        published_as(var="adequacy", tvar="tail_expectation"),
    ]
    """VaR (also `adequacy`), TVaR (also `tail_expectation`), or the cost of capital up to VaR."""
    probability: float = Field(gt=0, lt=1)
    """The quantile's probability. Default: 0.75, or 0.995 for the cost of capital."""
    cost: float = Field(default=0.06, ge=0, le=1)
    """The yearly cost of capital."""

    @model_validator(mode="before")
    @classmethod
    def _usual_probability(cls, data: object) -> object:
        if isinstance(data, dict):
            return {
                "probability": 0.995 if data.get("method") == "cost_of_capital" else 0.75,
                **data,
            }
        return data

    def on(self, ordered: Floats, run_off: RunOff) -> tuple[float, float]:
        """The margin, and the probability that the present value and the margin are adequate."""
        mean = float(run_off.flows.sum())
        if self.method == "tail_expectation":
            beyond = np.clip(np.arange(1, len(ordered) + 1) - self.probability * len(ordered), 0, 1)
            excess = float(np.average(ordered, weights=beyond)) - mean
        else:
            excess = float(quantiles(ordered, [self.probability])[0]) - mean
        if self.method == "cost_of_capital":
            excess = max(excess, 0.0) * self.cost * run_off.capital_years
        if ordered[0] == ordered[-1]:
            return 0.0, np.nan
        return excess * run_off.discount, probability_below(ordered, mean + excess)
