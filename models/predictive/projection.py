"""Shares the totals of an outlook among the origins, and pays them out over the lags."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats, ratio, widened
from ..tail_timing import tail_shares
from .blend import spread_over_lags
from .constants import CONSTANTS, NEW_LINE
from .new_line import new_line_reserves, prior_weight, shares_to_come
from .outlook import Outlook, outlook
from .reading import Reading

_GIVEN_TAIL_SCALE = 0.4
"""The scale of a tail that is set by hand, as a share of it."""
Parts = dict[str, Floats]
"""Named amounts by origin, for the claims that have occurred."""


@dataclass(frozen=True, eq=False)
class Projection:
    outlook: Outlook
    parts: Parts
    forecast: Floats
    level: Floats
    """These two are for whole origins, as those of any fit are."""
    tail_cells: Floats
    """How the tail's error is shared among the cells."""
    tail: float
    tail_factor: float

    @classmethod
    def of(cls, reading: Reading, factor: float | None) -> Self:
        """`factor` is a tail that is set by hand."""
        triangle, n_lags = reading.triangle, reading.triangle.grid.n_lags
        view, within, beyond = _parts(reading, factor)
        tail = _total(beyond)
        # A tail can have an error though its mean is zero.
        exposed = np.abs(tail) if tail.any() else _shared(view.tail_scale, reading.at_last_lag)
        timing = _tail_timing(reading, exposed.sum())
        grid, lags = triangle.grid.with_lags(timing.shape[1]), np.arange(timing.shape[1])
        # In a trapezoid, the old origins have paid part of their tail, though no cell shows it.
        timing *= (lags < n_lags) | ~grid.past | triangle.stale[:, None]
        if factor == 1:
            timing = timing[:, :n_lags]  # A young line on a long grid has some of its tail there.
        kept = timing.sum(axis=1)
        share = ratio(exposed @ kept, exposed.sum(), 0.0)
        view = replace(view, tail_scale=view.tail_scale * share)
        if not triangle.ahead.any() or not np.nan_to_num(triangle.incremental).any():
            view = replace(view, systemic=0.0)
        parts = within | {name: within.get(name, 0) + x * kept for name, x in beyond.items()}
        shares = ratio(timing, kept[:, None], 0.0)
        return cls(
            view,
            parts,
            *_whole_origins(reading, _total(within), tail * kept, shares),
            exposed[:, None] * timing,
            float(tail.sum()),
            1 + float(ratio(tail.sum(), _reached(reading).sum(), 0.0)) * (factor != 1),
        )


def _total(parts: Parts) -> Floats:
    return np.sum(list(parts.values()), axis=0)


def _shared(total: float, sizes: Floats) -> Floats:
    return np.abs(sizes) * ratio(total, np.abs(sizes).sum(), 0.0)


def _reached(reading: Reading) -> Floats:
    """By origin, the amount that the modelled measure reaches at the last lag."""
    return np.maximum(reading.at_last_lag - reading.still_open, 0.0)


def _parts(reading: Reading, factor: float | None) -> tuple[Outlook, Parts, Parts]:
    """The outlook, and the parts of the reserve: before the tail, and in it."""
    blend, view = reading.blend.reserves, outlook(reading.evidence, CONSTANTS[reading.kind])
    within = {"blend": blend, "adjustment": _shared(view.adjustment, blend)}
    is_young = reading.last < reading.triangle.grid.n_lags - 1
    if factor is not None and not (factor == 1 and is_young):
        given = (factor - 1) * _reached(reading)
        view = replace(view, tail_scale=_GIVEN_TAIL_SCALE * np.abs(given).sum())
        return view, within, {"given_tail": given}
    further = _shared(view.further, reading.at_last_lag)
    beyond = {
        "open_at_last_lag": reading.still_open,
        "further_development": further,
        "tail_adjustment": _shared(view.tail_adjustment, reading.still_open + further),
    }
    return _with_prior(reading, view, within, beyond)


def _with_prior(
    reading: Reading, view: Outlook, within: Parts, beyond: Parts
) -> tuple[Outlook, Parts, Parts]:
    """A new line's own development takes over from Schedule P's as the line ages."""
    if not (weight := prior_weight(reading)):
        return view, within, beyond
    constants, own = NEW_LINE[reading.kind], 1 - weight
    prior = weight * new_line_reserves(reading, constants.undeveloped)
    to_come = shares_to_come(reading, constants.undeveloped)
    later = np.minimum(ratio(to_come[reading.last], to_come[reading.triangle.position], 1.0), 1.0)
    view = replace(
        view,
        noise=own * view.noise,
        disagreement=own * view.disagreement,
        systemic=own * view.systemic,
        tail_scale=own * view.tail_scale + constants.scale * np.abs(prior).sum(),
        shape=view.shape._replace(skew=own * view.shape.skew + weight * constants.skew),
    )
    within, beyond = ({name: own * x for name, x in each.items()} for each in (within, beyond))
    return view, within | {"new_line": prior * (1 - later)}, beyond | {"new_line": prior * later}


def _tail_timing(reading: Reading, size: float) -> Floats:
    """Each cell's share of its origin's tail. Shape: (origin, lag), with the lags of the tail."""
    triangle, grid = reading.triangle, reading.triangle.grid
    if size <= 1e-9 * reading.at_last_lag.sum():
        return np.zeros(grid.shape)
    inside = np.maximum(reading.components.pattern[: reading.last + 1], 0.0)
    size = float(ratio(size, _reached(reading).sum(), 1.0))
    per_year = 12 // grid.calendar.development_months
    shares, _ = tail_shares(inside if reading.last else 0 * inside, size, per_year)
    cells = np.zeros(max(len(inside) + len(shares), grid.n_lags + 1))
    cells[len(inside) :] = 1e-12  # An origin that is past them all pays in the lags left to it.
    cells[len(inside) : len(inside) + len(shares)] = shares
    cells = triangle.ahead_to(len(cells)) * cells
    return ratio(cells, cells.sum(axis=1, keepdims=True), 0.0)


def _whole_origins(
    reading: Reading, reserves: Floats, tail: Floats, timing: Floats
) -> tuple[Floats, Floats]:
    """The forecast cells and the levels, with those of a running origin grossed up."""
    triangle, shares = reading.triangle, reading.occurred.copy()
    has_ahead = np.asarray(triangle.ahead.any(axis=1))
    if triangle.grid.is_running and not has_ahead[-1] and tail[-1]:
        shares[-1] = triangle.occurrence.earned
    level = reading.level + reserves - reading.blend.reserves
    later = level * (1 / shares - 1)
    inside = spread_over_lags(triangle, (reserves + later) * has_ahead, reading.components.pattern)
    beyond = (tail / shares + later * ~has_ahead)[:, None] * timing
    forecast = widened(inside, timing.shape[1]) + beyond
    return forecast, (level + tail) / shares
