"""Reserving methods as linear models, fitted by generalized least squares (Halliwell 2006)."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import ratio
from ..calendar import Grid
from ..fit import Parameter
from ..refusal import Refusal
from ..regression.options import MOST_LAGS
from ..triangle import Segment, Triangle
from .exposure_fit import ExposureCells, LinearFit
from .exposure_options import ExposureModel, LagPrior, Number, Positive


class Additive(ExposureModel):
    """Each lag pays an amount for a unit of volume."""

    method = "additive"

    priors: tuple[LagPrior, ...] = ()
    """What is known of some lags, such as `[{ lag = 11, value = 0.01, se = 0.004 }]`."""

    def options_by_lag(self) -> list[str]:
        return super().options_by_lag() + (["priors"] if self.priors else [])

    @model_validator(mode="after")
    def _has_one_prior_a_lag(self) -> Self:
        if len({each.lag for each in self.priors}) < len(self.priors):
            raise ValueError("priors names a lag twice. Give each lag one.")
        return self

    def grid_of(self, triangle: Triangle) -> Grid:
        n_lags = max([triangle.grid.n_lags, *(each.lag for each in self.priors)])
        return replace(triangle.grid, n_lags=n_lags)

    def fit(self, data: Triangle | Segment) -> LinearFit:
        cells = ExposureCells.of(self, self.triangle_of(data))
        lags = np.arange(cells.points.grid.n_lags)
        x = cells.size[:, None] * (cells.points.lag[:, None] == lags)
        void = np.setdiff1d(cells.void, [each.lag - 1 for each in self.priors]).astype(int)
        if (lost := np.count_nonzero(x[:, void], axis=1) > 0).any():
            where = cells.points.grid.name_cells(cells.points.cells(lost))
            warning = (
                f"Lags with no volume: {where} forecast zero, with no parameter error. Give those "
                "lags `priors`."
            )
            cells, x[:, void] = replace(cells, warnings=(*cells.warnings, warning)), 0.0
        names = [Parameter("rate", 0.0, lag=j + 1) for j in lags.tolist()]
        remedy = "No fitted cell shows their lag. Give it one of `priors`, or keep more cells."
        return cells.fit(x, np.zeros(len(x)), names, remedy, self.priors)


class Linear(ExposureModel):
    """The quasi chain ladder, Stanard-Bühlmann or Bornhuetter-Ferguson, on a given pattern."""

    method = "linear"

    form: Literal["quasi_chain_ladder", "stanard_buhlmann", "bornhuetter_ferguson"] = (
        "stanard_buhlmann"
    )
    """What is estimated: each origin's loss ratio, one for all, or nothing."""
    pattern: tuple[Number, ...] = Field(default=(), max_length=MOST_LAGS)
    """Each lag's share of the ultimate. It may run beyond the triangle. By default `additive`'s."""
    loss_ratio: Positive | None = None
    """For `bornhuetter_ferguson`: the ultimate for a unit of volume."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.form == "bornhuetter_ferguson") != (self.loss_ratio is not None):
            raise ValueError('loss_ratio and form = "bornhuetter_ferguson" go together. Set both.')
        if self.pattern and abs(sum(self.pattern) - 1) > 1e-3:
            raise ValueError(
                f"pattern adds up to {sum(self.pattern):g}. Give each lag's own share of the "
                "ultimate, so that they add up to 1."
            )
        return self

    def grid_of(self, triangle: Triangle) -> Grid:
        return replace(triangle.grid, n_lags=max(triangle.grid.n_lags, len(self.pattern)))

    def options_by_lag(self) -> list[str]:
        return super().options_by_lag() + (["pattern"] if self.pattern else [])

    def fit(self, data: Triangle | Segment) -> LinearFit:
        triangle = self.triangle_of(data)
        cells = ExposureCells.of(self, triangle)
        grid, points, pattern = cells.points.grid, cells.points, np.array(self.pattern)
        if not self.pattern:
            shared = Additive(**{key: getattr(self, key) for key in ExposureModel.model_fields})
            rates = {
                each.lag: each.value
                for each in shared.fit(triangle).parameters
                if each.name == "rate"
            }
            pattern = np.array([rates.get(j + 1, 0.0) for j in range(grid.n_lags)])
            if pattern.any() and not pattern.sum() > 1e-9 * np.abs(pattern).sum():
                raise Refusal("No pattern: the lags' rates add up to zero or less. Give `pattern`.")
            pattern = ratio(pattern, pattern.sum(), 0.0)
            warning = (
                "The pattern is taken as known: it comes from this triangle, and the error leaves "
                "out its own. Give `pattern`, or use `additive`."
            )
            cells = replace(cells, warnings=(*cells.warnings, warning))
        size = cells.size * np.pad(pattern, (0, grid.n_lags - len(pattern)))[points.lag]
        x, known, names = size[:, None], 0 * size, [Parameter("loss_ratio", 0.0)]
        if self.loss_ratio is not None:
            x, known, names = x[:, :0], size * self.loss_ratio, []
        elif self.form == "quasi_chain_ladder":
            x = x * (points.origin[:, None] == np.arange(grid.n_origins))
            names = [Parameter("loss_ratio", 0.0, origin=origin) for origin in grid.origins]
        remedy = "No fitted cell with a share of the pattern shows their loss ratio. Keep more."
        return cells.fit(x, known, names, remedy, ())
