"""The claims of a named event, developed as their line's claims of the same age do."""

from contextlib import suppress
from datetime import date

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import months_through, on_origins
from ..curve import Delays
from ..refusal import Refusal
from ..triangle import Measure, Segment, SelectedLosses, Triangle
from .chain_ladder import ChainLadder
from .from_losses import FromLosses, FromLossesFit, as_cells

_LEAST_DEVELOPED = 0.2
_LATE = 0.02
"""The curve says little of the last share of development, so this much is taken to be alike."""


class EventDevelopment(FromLosses):
    """An event has no history of its own, so it takes the selected development of its line.

    It is developed from incurred if there is any, at the age since the day of the event.
    """

    method = "event"

    def measure_of(self, data: Triangle | Segment) -> Measure:
        return "paid" if isinstance(data, Triangle) or "paid" in data.triangles else "incurred"

    def fit(self, data: Triangle | Segment) -> FromLossesFit:
        losses = self.losses_of(data)
        assert isinstance(data, Segment)
        if data.event_date is None:
            raise Refusal("Not an event: the method is only for the lines of [[events]].")
        line, model = losses[0], self.with_options(measure=self.measure_of(data))
        triangle, grid = model.triangle_of(data), data.grid
        measure: Measure = "incurred" if "incurred" in data.triangles else "paid"
        known = np.nan_to_num(data.triangles[measure].latest)
        developed = ratio(line.triangles[measure].latest, line.ultimate)
        developed = on_origins(
            grid.origins, line.grid, _at_its_age(developed, line, measure, data.event_date), 0.0
        )
        if (lost := (known != 0) & ~(developed > 0)).any():
            raise Refusal(
                f"No development to follow: the rest of the line has no {measure} claims in "
                f"{grid.name_origins(lost)}. Override the event's ultimate."
            )
        reserves = np.where(known != 0, ratio(known, developed), 0.0) - np.nan_to_num(
            triangle.latest
        )
        shape = np.abs(on_origins(grid.origins, line.grid, line.flows, 0.0))
        shape[:, 0] += ~shape.any(axis=1)
        flows = reserves[:, None] * shape / shape.sum(axis=1, keepdims=True)
        cells = as_cells(triangle, flows, int(grid.latest_lags[0]) + flows.shape[1])
        least, warnings = developed[known != 0].min(initial=1.0), ()
        if least < 0.99:
            warnings = (
                f"Event developed like its line: its {measure} is taken as {least:.0%} of its "
                "ultimate. If the event has an estimate of its own, set that as an override.",
            )
        if least < _LEAST_DEVELOPED:
            warnings += ("Event too young: so little has developed that its reserve is a guess.",)
        return FromLossesFit(
            model=model,
            triangle=triangle,
            forecast=cells,
            occurred=cells,
            losses=losses,
            warnings=warnings,
        )


def _at_its_age(developed: Floats, line: SelectedLosses, measure: Measure, day: date) -> Floats:
    """The share developed of the claims of one day, from that of their whole origin.

    Its odds change as they do on a curve of delays through the line's pattern.
    """
    triangle, grid = line.triangles[measure], line.grid
    with suppress(Refusal):
        shares = ChainLadder(measure=measure).fit(triangle).development.shares
        if grid.n_lags > 1 and (shares > 0).all():
            months = grid.calendar.origin_months + grid.calendar.cover_months
            delays = Delays.fit(grid.exact_ages, shares, triangle.occurrence.usual_exposure)
            ages = grid.latest_ages - (grid.ages[0] - grid.exact_ages[0])
            since = months_through(grid.valuation_date) - months_through(day) + 1 / 60
            since = np.clip(since, np.maximum(ages - months, 1 / 60), ages)
            whole = delays.by_part(ages).sum(axis=0) / grid.elapsed
            own = -np.expm1(-((since / delays.scale) ** delays.shape))
            odds = ratio(own * (1 + _LATE - whole), whole * (1 + _LATE - own), 1.0)
            return np.where(
                developed < 1, ratio(odds * developed, 1 + (odds - 1) * developed), developed
            )
    return developed
