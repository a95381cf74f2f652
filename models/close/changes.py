"""The analysis of change: the steps from the opening to the closing ultimate.

Each step is the difference between two ultimates that are both computed, so none is a balance.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid, on_origins
from ..model import Model
from ..refusal import Refusal
from ..text import listed
from ..triangle import Segment
from .emergence import Emergence
from .estimate import Estimate
from .held import Held, base_name
from .opening import Opening, latest_on, periods_seen
from .refitting import refit, with_todays_history, with_todays_pattern
from .selection import Selected, blend

STEPS = (
    "opening",
    "restated_history",
    "experience",
    "assumptions",
    "methods",
    "overrides",
    "new_origins",
    "removed",
    "closing",
)


@dataclass(frozen=True, eq=False)
class Today:
    """Today's models by name, and the estimates of those that fitted the segment."""

    models: Mapping[str, Model]
    estimates: Mapping[str, Estimate]
    held: Mapping[str, Held] = field(default_factory=dict)
    """In a fast close, the previous models' forecasts, by their names then."""


@dataclass(frozen=True, eq=False)
class Changes:
    origins: tuple[date, ...]
    amounts: Floats
    """For each of `STEPS`. Shape: (origin, step)."""
    warnings: tuple[str, ...]


def analyse(opening: Opening | None, closing: Selected | None, today: Today | None) -> Changes:
    """Without `today`, every origin is shown as removed and as new."""
    grids = [side.segment.grid for side in (opening, closing) if side]
    origins = sorted({origin for grid in grids for origin in grid.origins})
    nothing = np.full(len(origins), np.nan)
    old = on_origins(origins, opening.segment.grid, opening.ultimate) if opening else nothing
    new = on_origins(origins, closing.segment.grid, closing.ultimate) if closing else nothing
    steps = {step: np.zeros(len(origins)) for step in STEPS}
    kept, warnings = np.zeros(len(origins), bool), []
    if opening and closing and today and opening.is_comparable(closing.segment):
        kept = ~np.isnan(old + new)
        for step, amounts in _movements(origins, opening, closing, today, warnings).items():
            steps[step][kept] = amounts[kept]
    steps["opening"], steps["closing"] = np.nan_to_num(old), np.nan_to_num(new)
    steps["new_origins"][~kept] = steps["closing"][~kept]
    steps["removed"][~kept] = -steps["opening"][~kept]
    shown = ~np.isnan(old) | ~np.isnan(new)
    return Changes(
        tuple(origin for origin, keep in zip(origins, shown, strict=True) if keep),
        np.column_stack([steps[step] for step in STEPS])[shown],
        tuple(warnings),
    )


def _movements(
    origins: Sequence[date], opening: Opening, closing: Selected, today: Today, warnings: list[str]
) -> dict[str, Floats]:
    grid, now = opening.segment.grid, closing.segment
    old, new = (
        on_origins(origins, grid, opening.ultimate),
        on_origins(origins, now.grid, closing.ultimate),
    )
    weights = {m: np.nan_to_num(on_origins(origins, grid, w)) for m, w in opening.weights.items()}
    needed = {name: (weight > 0) & ~np.isnan(old + new) for name, weight in weights.items()}
    weights = {name: weight for name, weight in weights.items() if needed[name].any()}
    stages = {n: _stages(origins, opening, n, needed[n], now, today, warnings) for n in weights}
    # An override of an origin that no model covers is measured from the ultimate before it.
    covered = sum(weights.values(), np.zeros(len(origins))) > 0
    published, restated, rolled, occurred, refitted = (
        np.where(covered, blend(weights, {name: each[i] for name, each in stages.items()}), old)
        for i in range(5)
    )
    modelled = on_origins(origins, now.grid, closing.modelled)
    modelled = np.where(np.isnan(modelled), refitted, modelled)
    return {
        "restated_history": restated - published,
        "experience": rolled - restated,
        "new_origins": occurred - rolled,
        "assumptions": refitted - occurred,
        "methods": modelled - refitted,
        "overrides": (new - modelled) - (old - published),
    }


def _stages(
    origins: Sequence[date],
    opening: Opening,
    name: str,
    needed: Mask,
    now: Segment,
    today: Today,
    warnings: list[str],
) -> list[Floats]:
    """One earlier model's ultimates at each stage. A stage that it refuses changes nothing."""
    model, estimate, before = opening.models[name], opening.estimates[name], opening.segment
    published = on_origins(origins, before.grid, estimate.ultimates)
    if held := today.held.get(name):
        moved, since, closing = (
            on_origins(origins, now.grid, each)
            for each in (held.restated, held.occurred_since, held.fit.ultimates)
        )
        return [published, published + moved, closing - since, closing, closing]
    # Each stage uses today's method, so its correction is taken out again, and left for `methods`.
    correction = np.zeros(len(origins))
    if model.method in opening.corrected_methods:
        with suppress(Refusal):
            estimate = refit(model, before)
            corrected = on_origins(origins, before.grid, estimate.ultimates)
            correction = np.nan_to_num(corrected - published)
    if opening.restated and name != base_name(name):
        estimate = replace(estimate, latest=opening.start(estimate.measure))  # It was not fitted.
    elif opening.restated:
        try:
            estimate, before = refit(model, opening.restated), opening.restated
        except Refusal as refusal:
            estimate = replace(estimate, latest=opening.start(estimate.measure))
            warnings.append(
                f'Restated history is measured in part: the previous model "{name}" refuses it, so '
                f"only the change in the latest amounts is in that step. {refusal}"
            )
    grid = before.grid
    restated = on_origins(origins, grid, estimate.ultimates)

    # A model can have fitted another measure than it was asked for.
    measure, whole = estimate.measure, estimate.projected
    seen = periods_seen(before, now, measure)
    history = opening.history if before is opening.segment else before
    emergence = Emergence(history, now, measure, estimate.latest, whole, model)
    surprise = latest_on(grid.origins, now, measure) - estimate.latest - emergence.due(seen)
    then, shares = _shares_occurred(model, estimate, before, now)
    if model.develops_latest:
        surprise *= shares * _to_ultimate(estimate.latest, whole, seen, grid, emergence)
    since = estimate.unoccurred.sum(axis=1) * ratio(shares - then, 1 - then, 0.0)
    rolled = restated + on_origins(origins, grid, surprise)

    model = with_todays_pattern(name, opening.models, today.models)
    model = with_todays_history(model, today.models.get(base_name(name)))
    refitted, cause = np.full(len(origins), np.nan), ""
    try:
        same = (each for other, each in today.estimates.items() if today.models[other] == model)
        refitted = on_origins(origins, now.grid, (next(same, None) or refit(model, now)).ultimates)
    except Refusal as refusal:
        cause = f" {refusal}"
    lost = np.flatnonzero(needed & np.isnan(refitted)).tolist()
    if labels := [now.grid.calendar.label(origins[k]) for k in lost]:
        warnings.append(
            f'Assumptions are not measured: on today\'s data the previous model "{name}" has no '
            f"ultimate for {listed('origin', labels)}, so the movement counts under methods.{cause}"
        )
    stages = [published]
    for stage in (restated, rolled, rolled + on_origins(origins, grid, since), refitted):
        stages.append(np.where(np.isnan(stage), stages[-1], stage - correction))
    return stages


def _shares_occurred(model: Model, estimate: Estimate, before: Segment, now: Segment) -> Floats:
    """The share of each earlier origin's claims that had occurred then, and that has by now."""
    shares, grid = np.ones((2, before.grid.n_origins)), before.grid
    whole = np.cumsum(np.r_[estimate.latest[-1], estimate.projected[-1]])
    pattern = ratio(whole, whole[-1], 1.0)
    ages = grid.exact_ages[0] + grid.calendar.development_months * (
        grid.latest_lags[-1] - 1 + np.arange(len(whole))
    )
    for row, segment in enumerate((before, now)):
        if segment.grid.is_running and segment.grid.origins[-1] == grid.origins[-1]:
            shares[row, -1] = segment.grid.elapsed[-1]
            with suppress(Refusal):
                triangle = model.with_options(measure=estimate.measure).triangle_of(segment)
                shares[row, -1] = triangle.occurrence.share(ages, np.nan_to_num(pattern))
    return shares


def _to_ultimate(
    latest: Floats, flows: Floats, seen: Floats, grid: Grid, emergence: Emergence
) -> Floats:
    """The earlier factors to ultimate, from the age that each origin has reached since."""
    ultimate, lags = latest + flows.sum(axis=1), grid.latest_lags
    factors = ratio(ultimate, latest + emergence.due(seen))
    # An origin at zero implies no CDF, so it takes the CDF of another origin at the same age.
    for k in np.flatnonzero(np.isnan(factors)):
        ahead = lags[k] + seen[k] - lags
        others = ratio(ultimate, latest + emergence.due(ahead))[ahead >= 0]
        factors[k] = next(iter(others[~np.isnan(others)]), 1.0)
    return factors
