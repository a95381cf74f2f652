"""Expenses or recoveries as a ratio to losses (Friedland, chapter 14)."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ..arrays import Floats, ratio, widened
from ..options import as_text
from ..refusal import Refusal
from ..triangle import Segment, SelectedLosses, Triangle
from .factor_model import origin_parameters
from .from_losses import FromLosses, FromLossesFit, as_cells, summed
from .interpolation import with_interpolated_history

Ratio = Annotated[float, Field(ge=0, le=10, strict=True)]


class RatioToLoss(FromLosses):
    """Develops the ratio of a cost to the losses, and applies it to their selected ultimate."""

    method = "ratio_to_loss"

    development: Literal["additive", "multiplicative"] = "additive"
    """Whether the ratio grows by its average steps, which also suits a zero, or by factors."""
    latest: int | None = Field(default=None, ge=1, strict=True)
    """Averages each step over this many of the newest origins. Default: all."""
    ratio: Ratio | dict[str, Ratio] | None = None
    """The selected ultimate ratio: `0.12`, or for some origins `{ 2024 = 0.12 }`."""

    @field_validator("ratio", mode="before")
    @classmethod
    def _by_label(cls, value: Any) -> Any:
        return {as_text(k): v for k, v in value.items()} if isinstance(value, dict) else value

    def fit(self, data: Triangle | Segment) -> FromLossesFit:
        triangle, losses = self.triangle_of(data), self.losses_of(data)
        grid, rows = triangle.grid, np.arange(triangle.grid.n_origins)
        if any(self.measure not in each.triangles for each in losses):
            raise Refusal(f"No {self.measure} losses: the ratio needs them. Map them in a source.")
        cumulative = widened(summed(grid, losses, self._cumulative), grid.n_lags)[:, : grid.n_lags]
        ultimate = summed(grid, losses, lambda each: each.ultimate)
        if (unknown := triangle.present & np.isnan(ultimate + triangle.latest)).any():
            raise Refusal(
                f"Losses or amounts to date unknown: {grid.name_origins(unknown)}. Develop this "
                "cost on its own."
            )
        path = self._ratios(triangle, cumulative)
        ratios = self._selected(triangle, path[:, -1])
        # An origin with no losses has no ratio, and keeps its amount to date.
        reserves = np.where(ultimate != 0, np.nan_to_num(ratios * ultimate - triangle.latest), 0.0)

        flows = summed(grid, losses, lambda each: widened(each.flows, grid.n_lags))
        sizes = np.abs(flows)
        due = ratio(np.cumsum(sizes, axis=1), sizes.sum(axis=1, keepdims=True), 1.0)
        to_date = np.nan_to_num(cumulative[rows, triangle.position])[:, None]
        lags = np.minimum(grid.latest_lags[:, None] + np.arange(due.shape[1]), grid.n_lags - 1)
        amounts = path[rows[:, None], lags] * (to_date + due * (ultimate[:, None] - to_date))
        shape = np.nan_to_num(np.abs(np.diff(amounts, prepend=triangle.latest[:, None])))
        shape[shape < 1e-12 * np.abs(np.nan_to_num(ultimate))[:, None]] = 0.0
        shape[:, 0] += ~shape.any(axis=1)
        shape = shape[:, : np.flatnonzero(shape.any(axis=0))[-1] + 1]
        own = reserves[:, None] * shape / shape.sum(axis=1, keepdims=True)
        later = np.nan_to_num(ratios)[:, None] * summed(grid, losses, lambda each: each.unoccurred)
        n_lags = int(grid.latest_lags[0]) + max(own.shape[1], later.shape[1])
        occurred = as_cells(triangle, own, n_lags)
        return FromLossesFit(
            model=self,
            triangle=triangle,
            forecast=occurred + as_cells(triangle, later, n_lags),
            occurred=occurred,
            losses=losses,
            parameters=origin_parameters("ratio_to_loss", grid, ratios),
        )

    def _cumulative(self, losses: SelectedLosses) -> Floats:
        """Losses that have no more lags have no more development."""
        values = with_interpolated_history(losses.triangles[self.measure]).cumulative
        more = int(losses.grid.latest_lags[0]) - values.shape[1]
        return np.pad(values, ((0, 0), (0, max(more, 0))), mode="edge")

    def _ratios(self, triangle: Triangle, losses: Floats) -> Floats:
        """Each origin's ratio from its latest lag onward. Shape: (origin, lag)."""
        seen = np.where(losses > 0, ratio(triangle.cumulative, losses), np.nan)
        used = ~np.isnan(np.diff(seen))
        if self.latest:
            used &= np.cumsum(used[::-1], axis=0)[::-1] <= self.latest
        weights = np.where(used, losses[:, 1:], 0.0)
        started, reached = (
            (weights * np.nan_to_num(x)).sum(0) for x in (seen[:, :-1], seen[:, 1:])
        )
        needed = np.any(triangle.ahead[:, 1:], axis=0)
        if needed.any() and not used.any() and not isinstance(self.ratio, float):
            raise Refusal("No link to develop the ratio from: give the ultimate `ratio`.")
        # With no losses yet, an origin starts from the ratio of the others at its age.
        is_seen = ~np.isnan(seen)
        costs, base = (np.sum(x, axis=0, where=is_seen) for x in (triangle.cumulative, losses))
        usual = ratio(costs, base, 0.0)
        path = np.where(is_seen, seen, usual)
        for j in range(triangle.grid.n_lags - 1):
            ahead = triangle.ahead[:, j + 1]
            if self.development == "additive":
                step = ratio(reached[j] - started[j], weights[:, j].sum(), 0.0)
                path[ahead, j + 1] = path[ahead, j] + step
            elif started[j] <= 0 < reached[j] and needed[j]:
                raise Refusal(
                    f"No ratio to develop: it is zero at lag {j + 1} and grows after it. Use "
                    'development = "additive".'
                )
            else:
                path[ahead, j + 1] = path[ahead, j] * ratio(reached[j], started[j], 1.0)
        return path

    def _selected(self, triangle: Triangle, developed: Floats) -> Floats:
        if not isinstance(self.ratio, dict):
            return developed if self.ratio is None else np.full(len(developed), self.ratio)
        ratios = developed.copy()
        for name, value in self.ratio.items():
            named = triangle.grid.origin_named(name)
            if not named.any() and name < triangle.grid.labels[-1]:
                raise Refusal(f"The ratio of origin {name} matches nothing: correct or remove it.")
            ratios[named] = value
        return ratios
