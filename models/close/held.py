"""The fast close: the previous run's forecasts are held, and rolled to the new date."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..curve import developed_shares
from ..development.links import Links
from ..development.selection import FactorSelection
from ..fit import Fit
from ..future import Future
from ..model import Model
from ..refusal import Refusal
from ..specification import Specification
from ..tables import origin_days
from ..triangle import Segment, Triangle
from .emergence import Emergence, on_origins
from .estimate import Estimate
from .opening import Opening
from .refitting import refit
from .selection import OriginOverride, SelectionRule

Hold = Literal["patterns", "loss_ratios", "ultimates"]
_SUFFIX = " (held)"


def held_name(name: str) -> str:
    return base_name(name) + _SUFFIX


def base_name(name: str) -> str:
    """The model that a held forecast first came from."""
    return name.removesuffix(_SUFFIX)


class _HeldModel(Specification):
    method = "held"


@dataclass(frozen=True, eq=False)
class Held:
    """One earlier model's forecast, on today's triangle. Arrays are by today's origins."""

    fit: Fit
    restated: Floats
    """How much restated history moved each ultimate."""
    occurred_since: Floats
    """The claims that have occurred since then in an origin that was running."""


def hold_models(
    opening: Opening, now: Segment, hold: Hold, today: Mapping[str, Estimate]
) -> dict[str, Held]:
    """Each model that the previous run selected, under its name there. Raises `Refusal`."""
    return {name: _hold(opening, name, now, hold, today) for name in opening.weights}


def held_rules(opening: Opening, now: Segment) -> list[SelectionRule]:
    """The previous weights. A new origin takes those of the newest origin before it."""
    rows, rules = _earlier_rows(opening, now), []
    for row in np.unique(rows[rows >= 0]).tolist():
        blend = {held_name(name): float(w[row]) for name, w in opening.weights.items() if w[row]}
        rules += [SelectionRule(0, rows == row, [blend])] if blend else []
    return rules


def held_overrides(
    opening: Opening, now: Segment, held: Mapping[str, Held]
) -> list[OriginOverride]:
    """The previous overrides, with any claims that have occurred since."""
    rows, overrides = now.grid.rows_of(opening.segment.grid.origins).tolist(), []
    for each in opening.overrides:
        if (k := rows[each.origin]) >= 0:
            since = sum(
                w[each.origin] * held[n].occurred_since[k] for n, w in opening.weights.items()
            )
            overrides.append(
                replace(each, origin=k, ultimate=opening.ultimate[each.origin] + since)
            )
    return overrides


def _earlier_rows(opening: Opening, now: Segment) -> Ints:
    """Each origin's row in the previous run; the last for a new one, and -1 for an older one."""
    return np.searchsorted(origin_days(opening.segment.grid), origin_days(now.grid), "right") - 1


def _hold(
    opening: Opening, name: str, now: Segment, hold: Hold, today: Mapping[str, Estimate]
) -> Held:
    earlier, model, before = opening.estimates[name], opening.models[name], opening.segment
    triangle = model.with_options(measure=earlier.measure).triangle_of(now)
    if np.isnan(triangle.latest[triangle.present]).any():
        raise Refusal("The amount to date of some origin is unknown.")
    grid, latest, rows = now.grid, np.nan_to_num(triangle.latest), np.arange(now.grid.n_origins)

    def carried(values: Floats) -> Floats:
        return on_origins(grid.origins, before.grid, values)

    levels = _levels(model, earlier, before)
    level, develops = carried(levels), hold == "patterns" and model.develops_latest
    is_new = np.isnan(level)
    developed = _shares_developed(opening, model, earlier, levels, now, triangle)
    to_date = developed[rows, triangle.position]

    # A running origin keeps its loss ratio, and a new one takes that of the newest before it.
    volumes = _whole_volumes(model, earlier, before, triangle)
    rolled = level * np.nan_to_num(ratio(volumes[1], carried(volumes[0])), nan=1.0)
    rolled = np.where((carried(before.grid.elapsed) < 1) & (not develops), rolled, level)
    fresh = today[base_name(name)].level if base_name(name) in today else None
    fresh = np.full(len(rows), np.nan) if fresh is None else fresh
    priced = ratio(levels[-1], volumes[0][-1]) * volumes[1]
    rolled[is_new] = np.where(np.isnan(priced) | (hold == "patterns"), fresh, priced)[is_new]
    rolled[np.isnan(rolled) & (latest == 0)] = 0.0  # No claims and no volume: a line in run-off.
    scale = ratio(latest, to_date, 0.0) if develops else rolled
    ahead = triangle.ahead_to(developed.shape[1])
    forecast = np.where(ahead, scale[:, None] * np.diff(developed, prepend=0.0), 0.0)
    if np.isnan(forecast).any():
        lost = grid.name_origins(np.any(np.isnan(forecast), axis=1))
        raise Refusal(f'"{name}" has no pattern or no expected ultimate for {lost}.')

    shares = np.ones(len(rows))
    if partial := Future(triangle, forecast, scale).partial:
        shares[-1] = partial.share
    was_occurred = level - carried(earlier.unoccurred.sum(axis=1))
    since = np.where(is_new, 0.0, rolled * shares - was_occurred)
    restated = np.nan_to_num(carried(opening.start(earlier.measure) - earlier.latest))
    if develops:
        restated *= np.nan_to_num(carried(ratio(earlier.ultimates, earlier.latest, 1.0)))
    if hold == "ultimates":
        scale = np.where(is_new, rolled, (carried(earlier.ultimates) + since) / shares)
        forecast += np.nan_to_num(scale - latest - forecast.sum(axis=1))[:, None] * _spread(
            forecast, ahead
        )
        restated = np.zeros(len(rows))
    model = _HeldModel(measure=earlier.measure)
    return Held(
        Fit(model=model, triangle=triangle, forecast=forecast, level=scale), restated, since
    )


def _levels(model: Model, earlier: Estimate, before: Segment) -> Floats:
    """Each origin's expected ultimate. A run of the first release did not publish it."""
    if earlier.level is not None:
        return earlier.level
    levels = earlier.ultimates + earlier.unoccurred.sum(axis=1)
    with suppress(Refusal):
        again = refit(model, before).level
        levels = levels if again is None else again
    return levels


def _whole_volumes(
    model: Model, earlier: Estimate, before: Segment, triangle: Triangle
) -> list[Floats]:
    """The positive premium or exposure of each whole origin, then and now."""
    then = model.with_options(measure=earlier.measure).triangle_of(before)
    volumes = []
    for each in (then, triangle):
        volume = np.zeros(each.grid.n_origins) if each.volume is None else each.volume
        volumes.append(np.where(volume > 0, each.for_whole_origins(volume), np.nan))
    return volumes


def _shares_developed(
    opening: Opening,
    model: Model,
    earlier: Estimate,
    levels: Floats,
    now: Segment,
    triangle: Triangle,
) -> Floats:
    """Each origin's held pattern at today's ages. Shape: (origin, lag).

    An origin with no forecast of its own takes that of the youngest that has one. Before the age at
    which that starts, the triangle's own links are used.
    """
    before, flows = opening.segment.grid, earlier.projected
    months, usable = before.calendar.development_months, np.nan_to_num(levels) != 0
    rows = _earlier_rows(opening, now)
    own = (before.rows_of(now.grid.origins) >= 0) & usable[rows]
    rows = np.where(own, rows, np.flatnonzero(usable)[-1] if usable.any() else 0)[:, None]
    starts = before.latest_ages - (before.ages[0] - before.exact_ages[0])
    ends = starts + months * np.where(flows != 0, np.arange(flows.shape[1]) + 1, 0).max(
        1, initial=0
    )
    n_lags = int(
        np.ceil((ends.max() - now.grid.exact_ages[0]) / now.grid.calendar.development_months)
    )
    ages = now.grid.with_lags(max(n_lags, now.grid.n_lags) + 1).exact_ages
    emergence = Emergence(opening.history, now, earlier.measure, earlier.latest, flows, model)
    periods = (ages - starts[rows]) / months
    developed = 1 - ratio(flows.sum(axis=1)[rows] - emergence.due(periods, rows), levels[rows], 0.0)
    links = Links.of(triangle, FactorSelection())
    factors, _ = links.estimate()
    if chosen := model.link_weights(triangle):
        selected = chosen.factors(links.started, links.reached, links.known)
        factors = np.where(np.isnan(selected), factors, selected)
    for k in np.flatnonzero(~own & (periods[:, 0] < 0)):
        first = int(np.argmax(periods[k] >= 0))
        steps = np.r_[factors, np.full(len(ages), np.nan)][:first]
        developed[k, : first + 1] = developed[k, first] * developed_shares(steps)
    return developed


def _spread(forecast: Floats, ahead: np.ndarray) -> Floats:
    """Each cell's share of its origin, in proportion to its size; else all in the first ahead."""
    sizes = np.abs(forecast)
    first = ahead & (np.cumsum(ahead, axis=1) == 1)
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, first)
    return ratio(sizes, sizes.sum(axis=1, keepdims=True), 0.0)
