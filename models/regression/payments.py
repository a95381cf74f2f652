"""Payments per claim incurred, finalised and active (Ashe 1986; Taylor and McGuire 2016, 7.8)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ..arrays import Floats, Mask, ratio
from ..refusal import Refusal
from ..triangle import Segment, Triangle
from .counts import ClaimNumbers, Counts
from .design import Points
from .estimator import Regression
from .formula import parse_formula
from .options import CELL_COLUMNS
from .projection import Compound, Noise, no_noise
from .quasi_model import QuasiModel
from .result import RegressionFit

Per = Literal["incurred", "closed", "active"]
_COUNT_COLUMNS = ("op_time", "speed")


class CountedModel(QuasiModel):
    """A model of average amounts, with a sub-model of the number of claims."""

    measure: Literal["paid"] = "paid"  # pyright: ignore[reportIncompatibleVariableOverride]
    reports_formula: str = "C(k) + C(j)"
    """The model of the numbers of claims reported. By default it is their chain ladder."""

    def languages(self) -> dict[str, tuple[str, ...]]:
        keys = [key for key in type(self).model_fields if key.endswith("_formula")]
        return {**super().languages(), **dict.fromkeys(keys, CELL_COLUMNS)}

    def counts(self, reported: Triangle, closed: Triangle | None, future: Points) -> Counts:
        keys = ["reports_formula", *(["closures_formula"] if closed else [])]
        formulas = [parse_formula(getattr(self, key), CELL_COLUMNS) for key in keys]
        return Counts.fit(reported, closed, future, formulas)

    def inflation(self, regression: Regression) -> dict[str, float]:
        """The yearly rate that the coefficient of t stands for (Ashe, 3.1.2), and its error."""
        periods = 12 / regression.design.past.grid.calendar.development_months
        for each in regression.parameters() if self.link == "log" else ():
            if each.name.replace(" ", "") in ("t", "min(t,now)", "min(now,t)"):
                growth = float(np.exp(min(periods * each.value, 700)))
                return {"inflation": growth - 1, "inflation_se": growth * periods * (each.se or 0)}
        return {}


class _PerClaim(CountedModel):
    per: ClassVar[Per]

    def fit(self, data: Triangle | Segment) -> RegressionFit:
        triangle, reported = self.triangle_of(data), self.triangle_of(data, "reported_count")
        closed = None if self.per == "incurred" else self.triangle_of(data, "closed_count")
        future = self.future_points(triangle)
        counts = self.counts(reported, closed, future)
        past, amounts = self.known_cells(triangle)
        numbers = counts.past(past.origin, past.lag)
        past, amounts, warnings = self._move_unmatched_payments(
            self._with_counts(past, numbers), amounts
        )
        future = self._with_counts(future, counts.expected)
        solved = self.solve(past, ratio(amounts, past.volume, 0.0), future)
        return RegressionFit.of(
            self,
            triangle,
            PerClaim((solved.regression, *counts.parts), counts, self.per),
            observed=past,
            parameters=(*solved.parameters, *counts.parameters()),
            statistics={**self.inflation(solved.regression), **counts.statistics()},
            warnings=(*warnings, *counts.warnings()),
        )

    def _with_counts(self, points: Points, numbers: ClaimNumbers) -> Points:
        volume = np.maximum(getattr(numbers, self.per).ravel(), 0.0)
        moving = {
            name: getattr(numbers, name).ravel() for name in _COUNT_COLUMNS if name in self.columns
        }
        variables = {**points.variables, **moving}
        return replace(points, variables=variables, volume=volume, precision=np.nan_to_num(volume))

    def _move_unmatched_payments(
        self, past: Points, amounts: Floats
    ) -> tuple[Points, Floats, list[str]]:
        """Payments in a cell with no claims move to the origin's next cell with claims."""
        unknown = np.isnan(past.volume) | np.isnan(past.variables.get("op_time", 0.0))
        past = replace(past, precision=np.where(unknown, 0.0, past.precision))
        stray = (past.prior > 0) & (past.volume == 0) & (amounts != 0)
        amounts, moved = amounts.copy(), np.zeros(len(past), bool)
        for row in np.flatnonzero(stray):
            homes = np.flatnonzero((past.origin == past.origin[row]) & (past.weights > 0))
            if len(homes):
                amounts[homes[min(homes.searchsorted(row), len(homes) - 1)]] += amounts[row]
                moved[row] = True
        if stray.any() and not (past.weights > 0).any():
            raise Refusal(f"No claims {self.per}: there are payments, but no count to divide by.")

        def warning(rows: Mask, cause: str, rule: str) -> list[str]:
            cells = past.grid.name_cells(past.cells(rows))
            return [f"{cause}: {cells}. {rule}"] if rows.any() else []

        cause = f"Payments with no claims {self.per}"
        warnings = warning(
            moved, cause, "They move to the origin's next (or last) cell with claims."
        )
        warnings += warning(
            stray & ~moved, cause, "Their origin has no claims, so they are omitted."
        )
        warnings += warning(unknown & (past.prior > 0), "Unknown counts", "The fit omits them.")
        return past, amounts, warnings


class PPCI(_PerClaim):
    """Payments per claim incurred, with the inflation that they show."""

    method = "ppci"
    per = "incurred"

    formula: str = "C(j) + t"
    """The terms of the average payment's linear predictor."""


class _Closing(_PerClaim):
    columns = (*CELL_COLUMNS, *_COUNT_COLUMNS)

    closures_formula: str = "C(j)"
    """The model of the share of the active claims that close in a period."""


class PPCF(_Closing):
    """Payments per claim finalised, by operational time."""

    method = "ppcf"
    per = "closed"
    forms: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "see_saw": {
            "formula": "min(op_time, 0.25) + min(op_time, 0.5) + op_time + I(1 / speed)",
            "link": "identity",
        }
    }

    form: Literal["operational_time", "see_saw"] = "operational_time"
    """`see_saw` makes the defaults those of Taylor's invariant see-saw: the identity link, a
    linear spline in `op_time`, and `I(1 / speed)`."""
    formula: str = "op_time + I(op_time**2) + t"
    """The terms of the average payment's linear predictor. It may use `op_time` and `speed`."""
    power: float = Field(default=2, strict=True)
    """As for `glm`. The default is gamma errors."""


class PPAC(_Closing):
    """Payments per active claim: one that is open at the start of a period, or reported in it."""

    method = "ppac"
    per = "active"

    formula: str = "C(j) + t"
    """The terms of the average payment's linear predictor. It may use `op_time` and `speed`."""


@dataclass(frozen=True, eq=False)
class PerClaim(Compound):
    """Each cell is a number of claims times an average payment."""

    counts: Counts
    per: Per

    def cells(self, betas: Sequence[Floats], noise: Noise = no_noise) -> Floats:
        main, points, live = self.main, self.points, self.main.design.live
        numbers = self.counts.project(betas[1:], noise)
        if moving := main.design.formula.names.intersection(_COUNT_COLUMNS):
            variables = {name: values[:, None] for name, values in points.variables.items()}
            variables |= {name: getattr(numbers, name) for name in moving}
            predictor = main.design.coding.predict(variables, betas[0], len(points))
            means = main.errors.mean(predictor)
        else:
            means = main.forecast(betas[0])
        volume = getattr(numbers, self.per) * live[:, None]
        weights = points.prior[:, None] * np.where(volume > 0, volume, 1.0)
        averages = noise(0, points.lag, np.where(volume == 0, 0.0, means), weights)
        return volume * averages * points.price[:, None]
