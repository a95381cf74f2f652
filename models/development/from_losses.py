"""The base of the methods that build on the selected reserve of the line's losses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, ratio, widened
from ..calendar import Grid, on_origins
from ..fit import Fit
from ..future import Future
from ..model import Model
from ..refusal import Refusal
from ..triangle import Measure, Segment, SelectedLosses, Triangle
from ..uncertainty import Uncertainty, assemble
from .interpolation import with_interpolated_history


@dataclass(frozen=True, eq=False)
class _SplitFuture(Future):
    """What has occurred of a running origin is known from the losses."""

    own: Floats | None = None

    @cached_property
    def partial(self) -> None:
        return None

    @cached_property
    def cashflows(self) -> Floats:
        return self.forecast if self.own is None else self.own


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FromLossesFit(Fit):
    occurred: Floats
    """The part of `forecast` that belongs to claims that have occurred."""
    losses: tuple[SelectedLosses, ...]

    @cached_property
    def _future(self) -> Future:
        level = self.triangle.latest + self.forecast.sum(axis=1)
        return _SplitFuture(self.triangle, self.forecast, level, own=self.occurred)

    def analytic(self) -> Uncertainty:
        """The relative errors of the selected losses, with their correlations."""
        grid, covariance = self.triangle.grid, np.zeros((self.triangle.grid.n_origins,) * 2)
        for each in self.losses:
            if each.covariance is None or np.isnan(each.covariance).all():
                raise Refusal("No error to take over: the selected losses have none.")
            by_row = on_origins(grid.origins, each.grid, np.nan_to_num(each.covariance), 0.0)
            covariance += on_origins(grid.origins, each.grid, by_row.T, 0.0)
        reserves = np.nan_to_num(self.reserves)
        theirs = summed(grid, self.losses, lambda each: each.flows.sum(axis=1))
        scale = np.abs(ratio(reserves, theirs, 0.0))
        targets = np.vstack([np.diag(scale), scale])
        warning = (
            "Error taken from the losses: it is their relative error, and leaves out how far this "
            "segment can differ from them."
        )
        means = np.r_[reserves, reserves.sum()]
        return assemble(self, means, targets @ covariance @ targets.T, None, warnings=(warning,))


class FromLosses(Model):
    offers = ("analytic",)
    needs_selected_losses = True

    def triangle_of(self, data: Triangle | Segment, measure: Measure | None = None) -> Triangle:
        return with_interpolated_history(super().triangle_of(data, measure))

    def losses_of(self, data: Triangle | Segment) -> tuple[SelectedLosses, ...]:
        if not (isinstance(data, Segment) and data.losses):
            raise Refusal(
                "No selected losses: the method builds on the selected reserve of the line's "
                "losses, in a run. Load losses of the same perspective, and give them a model."
            )
        return data.losses


def summed(
    grid: Grid, losses: tuple[SelectedLosses, ...], values: Callable[[SelectedLosses], Floats]
) -> Floats:
    """An amount by origin, or by origin and lag or period, added over the segments of losses."""
    parts = [on_origins(grid.origins, each.grid, values(each), 0.0) for each in losses]
    width = max(part.shape[-1] for part in parts)
    return np.sum([widened(part, width) for part in parts], axis=0)


def as_cells(triangle: Triangle, flows: Floats, n_lags: int) -> Floats:
    """Amounts by future period, moved to their lags. Shape: (origin, period) -> (origin, lag)."""
    cells = np.zeros((len(flows), n_lags))
    lags = triangle.grid.latest_lags[:, None] + np.arange(flows.shape[1])
    np.put_along_axis(cells, lags, flows * triangle.present[:, None], axis=1)
    return cells
