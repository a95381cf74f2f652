"""Generalized linear models of the increments (Taylor and McGuire 2016, chapters 2, 3 and 7)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..triangle import Segment, Triangle
from .design import Points
from .formula import parse_formula
from .options import volume_of
from .projection import Compound, Noise, Projection, no_noise
from .quasi_model import QuasiModel
from .result import RegressionFit


class GLM(QuasiModel):
    """A Tweedie model of the increments. By default it reproduces the chain ladder."""

    method = "glm"
    forms: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "mack": {"formula": "C(j)", "link": "identity"}
    }

    form: Literal["cross_classified", "mack"] = "cross_classified"
    """`mack` models each increment over the cumulative amount before it, by default as `C(j)` with
    the identity link."""
    offset: Literal["exposure", "premium"] | None = None
    """A volume that each origin's means are proportional to."""
    influence: bool = Field(default=False, strict=True)
    """Publish the derivative of the reserve by each cell, at the cost of two fits a cell."""

    @model_validator(mode="after")
    def _has_one_volume(self) -> Self:
        if self.form == "mack" and self.offset:
            raise ValueError(
                'form = "mack" has the cumulative amount as its volume. Remove offset.'
            )
        return self

    @property
    def develops_latest(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        by_origin = parse_formula("C(k)", self.columns).terms[0] in self.terms.terms
        return self.form == "mack" or (by_origin and self.link == "log")

    def fit(self, data: Triangle | Segment) -> RegressionFit:
        triangle = self.triangle_of(data)
        past, amounts = self.known_cells(triangle)
        future = self.future_points(triangle)
        if self.form == "mack":
            return self._fit_mack(triangle, past, amounts, future)
        if self.offset:
            volume = volume_of(triangle, self.offset)
            detail = f"Their {self.offset} is unknown, negative, or zero with amounts. Correct it."
            past = self._with_volume(past, volume[past.origin], amounts, detail)
            future = self._with_volume(future, volume[future.origin], np.zeros(len(future)), detail)
        solved = self.solve(past, ratio(amounts, past.volume, 0.0), future)
        return RegressionFit.of(
            self,
            triangle,
            Projection((solved.regression,)),
            observed=past,
            parameters=solved.parameters,
        )

    def _with_volume(self, points: Points, volume: Floats, amounts: Floats, detail: str) -> Points:
        """Weights that make a model of amount / volume equal to one with an offset."""
        unfit = ~((volume > 0) | ((volume == 0) & (amounts == 0)))
        points.refuse(unfit & (points.prior > 0), "Cells with no volume", detail)
        return replace(points, volume=volume, precision=_precision(volume, self.power, 0.0))

    def _fit_mack(
        self, triangle: Triangle, past: Points, amounts: Floats, future: Points
    ) -> RegressionFit:
        grid, cumulative = triangle.grid, triangle.cumulative
        if self.inflation_index:
            cumulative = np.cumsum(past.on_grid(amounts)[:, : grid.n_lags], axis=1)
        before = cumulative[past.origin, past.lag - 1]
        links = (past.lag > 0) & ~np.isnan(before)
        detail = (
            'They develop from zero or from below it, which form = "mack" cannot weight. Exclude '
            "them, or use the cross-classified form."
        )
        past = self._with_volume(past.rows(links), before[links], amounts[links], detail)
        latest = cumulative[np.arange(grid.n_origins), triangle.position]
        detail = (
            "Their origin's latest cumulative amount is unknown or negative, or `inflation_index` "
            "does not cover all of it. Use the cross-classified form."
        )
        future = self._with_volume(future, latest[future.origin], np.zeros(len(future)), detail)
        # A step with no volume at all need not be forecast: its factor is then 1.
        empty = np.setdiff1d(past.lag[past.prior > 0], past.lag[past.weights > 0])
        void = np.isin(future.lag, empty) & (future.volume > 0)
        future = replace(future, volume=np.where(void, 0.0, future.volume))
        solved = self.solve(past, ratio(amounts[links], past.volume, 0.0), future)
        warnings = ()
        if (void := void & ~solved.regression.design.live).any():
            cells = future.grid.name_cells(future.cells(void))
            warnings = (f"Steps with no volume: {cells} take the factor 1, with no error.",)
        return RegressionFit.of(
            self,
            triangle,
            Recursion((solved.regression,), np.nan_to_num(latest), self.power),
            observed=past,
            parameters=solved.parameters,
            warnings=warnings,
        )


def _precision(volume: Floats, power: float, otherwise: float) -> Floats:
    return np.where(volume > 0, np.where(volume > 0, volume, 1.0) ** (2 - power), otherwise)


@dataclass(frozen=True, eq=False)
class Recursion(Compound):
    """The ODP Mack model (3.3.1): each increment is a multiple of the amount reached before it."""

    latest: Floats
    power: float

    def cells(self, betas: Sequence[Floats], noise: Noise = no_noise) -> Floats:
        points, live, cells = self.points, self.main.design.live, self.main.forecast(betas[0])
        reached = np.repeat(self.latest[:, None], cells.shape[1], axis=1)
        for lag in np.unique(points.lag[live]):
            rows = np.flatnonzero(live & (points.lag == lag))
            volume = reached[points.origin[rows]]
            weights = points.prior[rows, None] * _precision(np.abs(volume), self.power, 1.0)
            cells[rows] = volume * noise(0, points.lag[rows], cells[rows], weights)
            reached[points.origin[rows]] += cells[rows]
        return cells * points.price[:, None]
