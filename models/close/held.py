"""The fast close: the previous run's forecasts are held, and rolled to the new date."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import reduce
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Mask, ratio
from ..averages import LinkWeights
from ..calendar import on_origins
from ..curve import developed_shares
from ..development.expected_loss_model import ExpectedLossModel
from ..development.factor_model import FactorModel
from ..development.links import Links
from ..development.prior_model import PriorModel
from ..development.selection import FactorSelection
from ..fit import Fit
from ..future import Future
from ..model import Model
from ..period_ends import lacks_interim_cells
from ..refusal import Refusal
from ..specification import Specification
from ..tables import origin_days
from ..triangle import Measure, Segment, Triangle
from .emergence import Emergence
from .estimate import Estimate
from .opening import Opening
from .refitting import refit
from .selection import OriginOverride, SelectionRule

Hold = Literal["patterns", "loss_ratios", "ultimates"]
_SUFFIX = " (held)"
_DAYS_HELD = "days_held"
_LOSS_RATIO = "loss_ratio"
RESTATED_VOLUME = "restated_volume"
"""The statistics of a held forecast. The next fast close reads the first two."""
_LEAST_AGE = 6
"""The months after which an ultimate that rests on claims can price new exposure."""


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
            since = sum(opening.weights[n][each.origin] * held[n].occurred_since[k] for n in held)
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
    earlier, before, recorded = opening.estimates[name], opening.segment, opening.held.get(name, {})
    model = opening.models[name].with_options(measure=earlier.measure)
    reviewed = before.grid.valuation_date - timedelta(recorded.get(_DAYS_HELD, 0))
    then, triangle = model.triangle_of(before), _with_held_share(model.triangle_of(now), reviewed)
    if np.isnan(triangle.latest[triangle.present]).any():
        raise Refusal("The amount to date of some origin is unknown.")
    grid, latest, rows = now.grid, np.nan_to_num(triangle.latest), np.arange(now.grid.n_origins)

    def carried(values: Floats) -> Floats:
        return on_origins(grid.origins, before.grid, values)

    levels = _levels(model, earlier, before)
    level, develops = carried(levels), hold == "patterns" and model.develops_latest
    factors = _early_factors(model, triangle, reviewed, today.get(base_name(name)))
    developed = _shares_developed(opening, model, earlier, levels, now, triangle, reviewed, factors)
    to_date, ahead = developed[rows, triangle.position], triangle.ahead_to(developed.shape[1])
    pattern, shares = np.diff(developed, prepend=0.0), np.ones(len(rows))
    if partial := Future(triangle, np.where(ahead, np.nan_to_num(pattern), 0.0), shares).partial:
        shares = np.r_[shares[:-1], partial.share]

    # An origin that began after the full close has no figure that anybody has reviewed.
    ultimates = carried(earlier.ultimates)
    is_new = np.isnan(level + ultimates) | (origin_days(grid) > np.datetime64(reviewed))
    is_open = origin_days(grid) > np.datetime64(grid.calendar.last_origin_end(reviewed))
    loss_ratio = recorded.get(_LOSS_RATIO, _newest_loss_ratio(model, earlier, levels, then))
    fresh = today[base_name(name)].level if base_name(name) in today else None
    own = np.where(is_new | _is_too_young(model, levels, then), np.nan, level)
    choices = [loss_ratio * _whole_volumes(triangle), own, fresh]
    if hold == "patterns":
        choices = [level] if develops else [fresh]
    # With no claims and no other figure, the line is in run-off.
    priced = _first_known(*choices, level, np.where(latest == 0, 0.0, np.nan))

    earned = np.r_[before.grid.elapsed[:-1], then.occurrence.earned]
    occurred = level - carried(earlier.unoccurred.sum(axis=1))
    exposed = revised = np.where(level != 0, ratio(occurred, level), carried(earned))
    if not develops:
        exposed, revised = exposed * _earlier_volumes(opening, levels, then, triangle)
    since = np.where(is_open, np.nan_to_num(priced * (shares - revised)), 0.0)
    follows_premium = is_open & (bool(recorded) or _has_a_priori(model))
    repriced = np.where(follows_premium, np.nan_to_num(priced * (revised - exposed)), 0.0)
    kept = ultimates if hold == "ultimates" else occurred
    rolled = np.where(is_new, priced, ratio(kept + repriced + since, shares, 0.0))

    scale = ratio(latest, to_date, 0.0) if develops else rolled
    forecast = np.where(ahead, scale[:, None] * pattern, 0.0)
    if np.isnan(forecast).any():
        lost = grid.name_origins(np.any(np.isnan(forecast), axis=1))
        raise Refusal(f'"{name}" has no pattern or no expected ultimate for {lost}.')
    if hold == "ultimates":
        unexpected = np.nan_to_num(scale - latest - forecast.sum(axis=1))
        forecast += unexpected[:, None] * _spread(forecast, ahead)
        restated = repriced
    else:
        restated = np.nan_to_num(carried(opening.start(earlier.measure) - earlier.latest))
        if develops:
            restated *= np.nan_to_num(carried(ratio(earlier.ultimates, earlier.latest, 1.0)))
        restated += repriced * np.nan_to_num(1 - ratio(to_date, shares))
    statistics = {_DAYS_HELD: (grid.valuation_date - reviewed).days, _LOSS_RATIO: loss_ratio}
    if opening.restated_volume is not None:
        statistics[RESTATED_VOLUME] = opening.restated_volume
    fit = Fit(
        model=_HeldModel(measure=earlier.measure),
        triangle=triangle,
        forecast=forecast,
        level=scale,
        statistics=statistics,
    )
    return Held(fit, restated, since)


def _first_known(*choices: Floats | None) -> Floats:
    known = (each for each in choices if each is not None)
    return reduce(lambda first, second: np.where(np.isnan(first), second, first), known)


def _known_at(triangle: Triangle, day: date) -> Mask:
    return triangle.grid.dates <= np.datetime64(day)


def _as_reviewed(segment: Segment, measure: Measure, reviewed: date) -> Segment:
    """Without the diagonals since the full close, unless a curve between period ends needs them."""
    triangle = segment.triangles[measure]
    if lacks_interim_cells(triangle):
        return segment
    known = np.where(_known_at(triangle, reviewed), triangle.cumulative, np.nan)
    return replace(segment, triangles={measure: replace(triangle, cumulative=known)})


def _with_held_share(triangle: Triangle, reviewed: date) -> Triangle:
    """The running origin's share is measured on the history of the full close, if that shows it."""
    if triangle.like_for_like is None:
        return triangle
    known, chosen = _known_at(triangle, reviewed), triangle.link_weights
    if chosen and not (chosen.weights * known[:, 1:])[:, :1].any():
        return triangle  # The model takes only links that have come since.
    held = replace(triangle, like_for_like=np.where(known, triangle.like_for_like, np.nan))
    return held if held.occurrence.like_for_like else triangle


def _has_a_priori(model: Model) -> bool:
    return isinstance(model, PriorModel | ExpectedLossModel)


def _is_too_young(model: Model, levels: Floats, then: Triangle) -> bool:
    """Whether the newest origin's ultimate rests on too few claims to price new exposure."""
    is_young = then.grid.latest_ages[-1] < _LEAST_AGE
    return bool(levels[-1] == 0 or (is_young and not _has_a_priori(model)))


def _newest_loss_ratio(model: Model, earlier: Estimate, levels: Floats, then: Triangle) -> float:
    """If that origin is too young, the Cape Cod loss ratio of the last year's origins is used."""
    grid, volumes = then.grid, _whole_volumes(then)
    if not _is_too_young(model, levels, then):
        return float(levels[-1] / volumes[-1])
    developed = np.clip(1 - ratio(earlier.projected.sum(axis=1), levels), 0, 1)
    used = (grid.latest_ages < 12 + grid.calendar.origin_months) & ~np.isnan(developed + volumes)
    return float(ratio(levels[used] @ developed[used], volumes[used] @ developed[used]))


def _levels(model: Model, earlier: Estimate, before: Segment) -> Floats:
    """Each origin's expected ultimate. A run of the first release did not publish it."""
    if earlier.level is not None:
        return earlier.level
    levels = earlier.ultimates + earlier.unoccurred.sum(axis=1)
    with suppress(Refusal):
        again = refit(model, before).level
        levels = levels if again is None else again
    return levels


def _whole_volumes(triangle: Triangle) -> Floats:
    """The premium or exposure of each whole origin; NaN unless it is positive."""
    volume = np.zeros(triangle.grid.n_origins) if triangle.volume is None else triangle.volume
    return np.where(volume > 0, triangle.for_whole_origins(volume), np.nan)


def _earlier_volumes(opening: Opening, levels: Floats, then: Triangle, now: Triangle) -> Floats:
    """The previous whole volumes over today's, as published and as restated: (2, origin)."""
    today, published = _whole_volumes(now), _whole_volumes(then)
    published[np.isnan(published) & (levels == 0)] = 0.0
    restated = on_origins(then.grid.origins, now.grid, today)
    if then.grid.is_running:
        earned = opening.restated_volume
        restated[-1] = published[-1] if earned is None else earned / then.volume_share
    both = on_origins(now.grid.origins, then.grid, np.column_stack([published, restated])).T
    return np.nan_to_num(both / today, nan=1.0)


def _shares_developed(
    opening: Opening,
    model: Model,
    earlier: Estimate,
    levels: Floats,
    now: Segment,
    triangle: Triangle,
    reviewed: date,
    factors: Floats,
) -> Floats:
    """Each origin's held pattern at today's ages. Shape: (origin, lag).

    An origin with no forecast of its own takes that of the youngest that has one. Before the age at
    which that starts, `factors` are used.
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
    history = _as_reviewed(opening.history, earlier.measure, reviewed)
    emergence = Emergence(history, now, earlier.measure, earlier.latest, flows, model)
    periods = (ages - starts[rows]) / months
    developed = 1 - ratio(flows.sum(axis=1)[rows] - emergence.due(periods, rows), levels[rows], 0.0)
    retiming = _retiming(model, model.triangle_of(opening.segment), triangle, reviewed)
    developed[:, : len(retiming)] *= retiming
    for k in np.flatnonzero(~own & (periods[:, 0] < 0)):
        first = int(np.argmax(periods[k] >= 0))
        steps = np.r_[factors, np.full(len(ages), np.nan)][:first]
        developed[k, : first + 1] = developed[k, first] * developed_shares(steps)
    return developed


def _early_factors(
    model: Model, triangle: Triangle, reviewed: date, fresh: Estimate | None
) -> Floats:
    """The line's own; or today's borrowed ones, as a line that borrows has too few links."""
    factors = _own_factors(model, triangle, reviewed)
    if not (isinstance(model, FactorModel) and model.pattern and fresh and fresh.level is not None):
        return factors
    to_come = np.cumsum(fresh.projected[-1, ::-1])[::-1]
    developed = 1 - ratio(np.r_[to_come, 0.0], fresh.level[-1])
    borrowed = np.r_[np.full(triangle.position[-1], np.nan), ratio(developed[1:], developed[:-1])]
    return _first_known(np.r_[borrowed, np.full(len(factors), np.nan)][: len(factors)], factors)


def _own_factors(model: Model, triangle: Triangle, reviewed: date) -> Floats:
    """From the links that the full close knew; from later ones where the model takes no others."""
    links = Links.of(triangle, FactorSelection())
    chosen = model.link_weights(triangle) or LinkWeights(np.ones(links.known.shape))
    known = links.known & _known_at(triangle, reviewed)[:, 1:]
    known &= (chosen.weights * known).any(axis=0)
    choices = (chosen.factors(links.started, links.reached, each) for each in (known, links.known))
    return _first_known(*choices, links.estimate()[0])


def _retiming(model: Model, then: Triangle, now: Triangle, reviewed: date) -> Floats:
    """Today's shares developed over the earlier ones, by lag, where those were read from a curve.

    Between period ends they were a guess, which today's diagonal corrects. At the ends this is 1.
    """
    ages, borrows = then.grid.exact_ages, isinstance(model, FactorModel) and model.pattern
    if (
        then.interpolated is None
        or borrows
        or not np.array_equal(ages[:2], now.grid.exact_ages[:2])
    ):
        return np.ones(0)
    old, new = (_own_factors(model, each, reviewed) for each in (then, now))
    n_steps = min(len(old), len(new))
    changes, ages = developed_shares(ratio(new[:n_steps], old[:n_steps])), ages[: n_steps + 1]
    ends = ages % then.grid.calendar.origin_months == 0
    if not (ends.any() and (changes > 0).all()):
        return np.ones(0)
    return (changes / np.interp(ages, ages[ends], changes[ends]))[ages < ages[ends][-1]]


def _spread(forecast: Floats, ahead: Mask) -> Floats:
    """Each cell's share of its origin, in proportion to its size; else all in the first ahead."""
    sizes = np.abs(forecast)
    first = ahead & (np.cumsum(ahead, axis=1) == 1)
    sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, first)
    return ratio(sizes, sizes.sum(axis=1, keepdims=True), 0.0)
