"""The roll-forward: actual against expected, and the steps from opening to closing ultimate.

Each step is the difference between two ultimates that are both computed, so none is a balance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid, months_through
from ..model import Model
from ..refusal import Refusal
from ..text import listed
from ..triangle import Measure, Segment
from .distribution import probability_below, with_moments
from .estimate import Estimate
from .refitting import refit, with_todays_pattern
from .selection import Selected, Weights, blend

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
_MOST_UNSEEN = 0.05


@dataclass(frozen=True, eq=False)
class Opening:
    """A segment as the previous run published it. Arrays are by that run's origins."""

    segment: Segment
    measure: Measure
    ultimate: Floats
    weights: Weights
    models: Mapping[str, Model]
    """All the models of that run, because one may take its pattern from another."""
    estimates: Mapping[str, Estimate]
    projected: Floats
    """The selected flows, unoccurred ones included. Shape: (origin, period)."""
    cumulative_se: Floats
    restated: Segment | None = None
    """Today's data as at the previous date, where they differ from `segment`."""
    currency: str | None = None


@dataclass(frozen=True, eq=False)
class Today:
    """Today's models by name, and the estimates of those that fitted the segment."""

    models: Mapping[str, Model]
    estimates: Mapping[str, Estimate]


@dataclass(frozen=True, eq=False)
class Changes:
    origins: tuple[date, ...]
    amounts: Floats
    """For each of `STEPS`. Shape: (origin, step)."""
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Experience:
    """The movement of a measure since the previous valuation, in the origins that it had."""

    measure: Measure
    origins: tuple[date, ...]
    actual: Floats
    expected: Floats
    se: float
    percentile: float


def _on(origins: Sequence[date], grid: Grid, values: Floats) -> Floats:
    """Values by the origins of `grid`, placed on other origins."""
    by_origin = dict(zip(grid.origins, values.tolist(), strict=True))
    return np.array([by_origin.get(origin, np.nan) for origin in origins])


def _latest(origins: Sequence[date], segment: Segment, measure: Measure) -> Floats:
    if measure not in segment.triangles:
        return np.full(len(origins), np.nan)
    return _on(origins, segment.grid, segment.triangles[measure].latest)


def _periods_between(earlier: Grid, later: Grid) -> float:
    months = months_through(later.valuation_date) - months_through(earlier.valuation_date)
    periods = months / earlier.calendar.development_months
    return round(periods) if earlier.period_end(round(periods)) == later.valuation_date else periods


def _due(flows: Floats, periods: Floats | float) -> Floats:
    """What falls within so many periods. Payments are taken as even within a period."""
    shares = np.clip(np.reshape(periods, (-1, 1)) - np.arange(flows.shape[1]), 0, 1)
    return (flows * shares).sum(axis=1)


def _months_behind(origins: Sequence[date], segment: Segment, measure: Measure) -> Floats:
    """The months from each origin's last known cell to the valuation date."""
    if measure not in segment.triangles:
        return np.full(len(origins), np.nan)
    grid = segment.grid
    lags = grid.latest_lags - 1 - segment.triangles[measure].position
    return _on(origins, grid, lags * float(grid.calendar.development_months))


def _periods_seen(before: Segment, now: Segment, measure: Measure) -> Floats:
    """The periods of each earlier origin's forecast that today's data cover.

    NaN if its latest amount has moved to a date that the forecast does not set apart.
    """
    grid, months = before.grid, before.grid.calendar.development_months
    periods = _periods_between(grid, now.grid)
    seen = periods - _months_behind(grid.origins, now, measure) / months
    unmoved = np.isclose(seen, -_months_behind(grid.origins, before, measure) / months)
    return np.where(seen > 0, seen, np.where(unmoved, 0.0, np.nan))


def _start(opening: Opening, measure: Measure) -> Floats:
    """The amounts from which the earlier forecast ran: restated, where they are of the same day."""
    origins, published = opening.segment.grid.origins, opening.segment
    restated = opening.restated or published
    alike = _months_behind(origins, restated, measure) == _months_behind(
        origins, published, measure
    )
    return np.where(alike, *(_latest(origins, each, measure) for each in (restated, published)))


def comparable(opening: Opening, segment: Segment) -> bool:
    before, now = opening.segment.grid.calendar, segment.grid.calendar
    start = opening.segment.grid.first_origin
    return before.origin == now.origin and now.origin_of(start) == start


def experience(opening: Opening, segment: Segment) -> Experience:
    grid, measure = opening.segment.grid, opening.measure
    periods = _periods_between(grid, segment.grid)
    actual = _latest(grid.origins, segment, measure) - _start(opening, measure)
    expected = _due(opening.projected, _periods_seen(opening.segment, segment, measure))
    expected[np.isnan(actual + opening.ultimate)] = np.nan
    variances = np.r_[0.0, opening.cumulative_se**2]
    se = float(np.sqrt(np.interp(periods, np.arange(len(variances)), variances)))
    whole = _due(opening.projected, periods)
    if np.abs(whole - np.nan_to_num(expected)).sum() > _MOST_UNSEEN * np.abs(whole).sum():
        se = np.nan  # It was published for more cells than can be compared.
    percentile = np.nan
    if se > 0 and not np.isnan(expected).all():
        outcomes = with_moments(float(np.nansum(expected)), se, measure == "paid", 10_000)
        percentile = probability_below(outcomes, float(actual[~np.isnan(expected)].sum()))
    return Experience(measure, grid.origins, actual, expected, se, percentile)


def analyse(opening: Opening | None, closing: Selected | None, today: Today | None) -> Changes:
    """Without `today`, every origin is shown as removed and as new."""
    grids = [side.segment.grid for side in (opening, closing) if side]
    origins = sorted({origin for grid in grids for origin in grid.origins})
    nothing = np.full(len(origins), np.nan)
    old = _on(origins, opening.segment.grid, opening.ultimate) if opening else nothing
    new = _on(origins, closing.segment.grid, closing.ultimate) if closing else nothing
    steps = {step: np.zeros(len(origins)) for step in STEPS}
    kept, warnings = np.zeros(len(origins), bool), []
    if opening and closing and today and comparable(opening, closing.segment):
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
    old, new = _on(origins, grid, opening.ultimate), _on(origins, now.grid, closing.ultimate)
    weights = {m: np.nan_to_num(_on(origins, grid, w)) for m, w in opening.weights.items()}
    needed = {name: (weight > 0) & ~np.isnan(old + new) for name, weight in weights.items()}
    weights = {name: weight for name, weight in weights.items() if needed[name].any()}
    stages = {n: _stages(origins, opening, n, needed[n], now, today, warnings) for n in weights}
    # An override of an origin that no model covers is measured from the ultimate before it.
    covered = sum(weights.values(), np.zeros(len(origins))) > 0
    published, restated, rolled, occurred, refitted = (
        np.where(covered, blend(weights, {name: each[i] for name, each in stages.items()}), old)
        for i in range(5)
    )
    modelled = _on(origins, now.grid, closing.modelled)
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
    published = _on(origins, before.grid, estimate.ultimates)
    if opening.restated:
        try:
            estimate, before = refit(model, opening.restated), opening.restated
        except Refusal as refusal:
            estimate = replace(estimate, latest=_start(opening, estimate.measure))
            warnings.append(
                f'Restated history is measured in part: the previous model "{name}" refuses it, so '
                f"only the change in the latest amounts is in that step. {refusal}"
            )
    grid = before.grid
    restated = _on(origins, grid, estimate.ultimates)

    # A model can have fitted another measure than it was asked for.
    measure, whole = estimate.measure, estimate.flows + estimate.unoccurred
    seen = _periods_seen(before, now, measure)
    elapsed = np.nan_to_num(_on(grid.origins, now.grid, now.grid.elapsed), nan=1.0)
    surprise = _latest(grid.origins, now, measure) - estimate.latest - _due(whole, seen)
    if model.develops_latest:
        surprise *= elapsed * _to_ultimate(estimate.latest, whole, seen, grid)
    since = estimate.unoccurred.sum(axis=1) * ratio(elapsed - grid.elapsed, 1 - grid.elapsed, 0.0)
    rolled = restated + _on(origins, grid, surprise)

    model = with_todays_pattern(name, opening.models, today.models)
    refitted, cause = np.full(len(origins), np.nan), ""
    try:
        same = (each for other, each in today.estimates.items() if today.models[other] == model)
        refitted = _on(origins, now.grid, (next(same, None) or refit(model, now)).ultimates)
    except Refusal as refusal:
        cause = f" {refusal}"
    lost = np.flatnonzero(needed & np.isnan(refitted)).tolist()
    if labels := [now.grid.calendar.label(origins[k]) for k in lost]:
        warnings.append(
            f'Assumptions are not measured: on today\'s data the previous model "{name}" has no '
            f"ultimate for {listed('origin', labels)}, so the movement counts under methods.{cause}"
        )
    stages = [published]
    for stage in (restated, rolled, rolled + _on(origins, grid, since), refitted):
        stages.append(np.where(np.isnan(stage), stages[-1], stage))
    return stages


def _to_ultimate(latest: Floats, flows: Floats, seen: Floats, grid: Grid) -> Floats:
    """The earlier factors to ultimate, from the age that each origin has reached since."""
    ultimate, lags = latest + flows.sum(axis=1), grid.latest_lags
    factors = ratio(ultimate, latest + _due(flows, seen))
    # An origin at zero implies no CDF, so it takes the CDF of another origin at the same age.
    for k in np.flatnonzero(np.isnan(factors)):
        ahead = lags[k] + seen[k] - lags
        others = ratio(ultimate, latest + _due(flows, ahead))[ahead >= 0]
        factors[k] = next(iter(others[~np.isnan(others)]), 1.0)
    return factors
