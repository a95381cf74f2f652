"""Factors that are given between ages, read at the ages of a triangle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..averages import LinkWeights
from ..calendar import Grid
from ..curve import Exposure, developed_shares, read_curve
from ..period_ends import hides_period_ends
from .links import Links

_LEAST_SHARE = 1e-12


@dataclass(frozen=True, eq=False)
class Borrowed:
    factors: Floats
    """From lag 1, with NaN for the steps that are not borrowed."""
    extrapolated: int = 0
    """How many steps start before the pattern does."""
    last_age: int | None = None
    """Where an interpolated pattern ends, which may be inside its last step."""
    warnings: tuple[str, ...] = ()
    is_for_even_origins: bool = False
    """It has yet to be read for the months in which the triangle's origins had their volume."""


def step_ages(grid: Grid, n_steps: int) -> Ints:
    """The age at which each step starts, and then the age at which the last one ends."""
    return grid.ages[0] + grid.calendar.development_months * np.arange(n_steps + 1)


def _monthly_growth(ages: Ints, developed: Floats, exposure: Exposure) -> Floats:
    """The log of the factor from each month of age to the next, from age 0."""
    begun = developed > 0  # Nothing at all by an early age is chance, and would bend the curve.
    curve = read_curve(ages[begun], developed[begun], exposure, np.arange(ages[-1] + 1))
    return np.diff(np.log(np.maximum(curve, _LEAST_SHARE)))


def _own_growth(factors: Floats, links: Links) -> Floats:
    """The same for a triangle's factors. The curve also passes through its period ends."""
    triangle = links.triangle
    ages = step_ages(triangle.grid, len(factors))
    developed = developed_shares(np.where(factors > 0, factors, 1.0))
    end_ages, steps, onward = _from_period_ends(links)
    known = (onward > 0) & (factors[steps] == links.estimate()[0][steps])
    ages = np.r_[ages, end_ages[known]]
    developed = np.r_[developed, developed[steps[known] + 1] / onward[known]]
    order = np.argsort(ages)
    return _monthly_growth(ages[order], developed[order], triangle.occurrence.usual_exposure)


def _from_period_ends(links: Links) -> tuple[Ints, Ints, Floats]:
    """Each period end inside a step: its age, that step, and the factor to the end of the step."""
    grid, ends = links.triangle.grid, links.triangle.period_ends
    if ends is None:
        return np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    ages = ends.grid.ages
    inside = (ages > grid.ages[0]) & (ages < grid.ages[-1]) & ~np.isin(ages, grid.ages)
    steps, rows = np.searchsorted(grid.ages, ages[inside]) - 1, ends.grid.rows_of(grid.origins)
    within = np.where(rows[:, None] >= 0, ends.cumulative[rows][:, inside], np.nan)
    started, reached = links.started[:, steps], links.reached[:, steps]
    known = ~np.isnan(started + within + reached)
    # Movements that are all dated on the diagonals show nothing of the time between them.
    known &= (within != started)[known].any()
    chosen = LinkWeights(links.used[:, steps].astype(float), links.averages[steps])
    return ages[inside], steps, chosen.factors(within, reached, known)


def _per_step(monthly: np.ndarray, ages: Ints) -> Floats:
    """Monthly figures added up between consecutive ages. There are none after the last month."""
    return np.diff(np.r_[0.0, np.cumsum(monthly)][np.minimum(ages, len(monthly))])


def read_on_grid(ages: Ints, factors: Floats, grid: Grid) -> Floats:
    """The factors between `ages`, as factors from lag 1 of the grid to the end of the pattern."""
    n_steps = -(-(ages[-1] - grid.ages[0]) // grid.calendar.development_months)
    growth = _monthly_growth(ages, developed_shares(factors), Exposure.even(grid.calendar))
    return np.exp(_per_step(growth, step_ages(grid, max(n_steps, 0))))


def rest_of_step(age: int, factors: Floats, links: Links) -> float:
    """The development by `factors` from an age to the end of the grid's step that holds it."""
    ages = step_ages(links.triangle.grid, len(factors))
    if age >= ages[-1]:
        return 1.0
    return float(np.exp(_own_growth(factors, links)[age : ages[ages >= age][0]].sum()))


def with_picks(
    factors: Floats, picks: Mapping[tuple[int, int], float], links: Links
) -> tuple[Floats, Mask]:
    """The factors once each span of ages develops by its pick; and the steps that this sets.

    A pick gives the size of the development, and `factors` give its timing inside the span.
    """
    ages = step_ages(links.triangle.grid, len(factors))
    steps = {(int(ages[j]), int(ages[j + 1])): j for j in range(len(factors))}
    picks = {span: pick for span, pick in picks.items() if span[1] > ages[0] and span[0] < ages[-1]}
    chosen, touched = factors.copy(), np.zeros(len(factors), bool)
    if between := {span: pick for span, pick in picks.items() if span not in steps}:
        growth = _own_growth(factors, links)
        growth = np.pad(growth, (0, max(max(end for _, end in between) - len(growth), 0)), "edge")
        change, covered = np.zeros((2, len(growth)))
        for (start, end), pick in between.items():
            own = growth[start:end]
            sizes = np.abs(own) if own.any() else np.ones(len(own))
            change[start:end] = (np.log(pick) - own.sum()) * sizes / sizes.sum()
            covered[start:end] = 1
        months = _per_step(covered, ages)
        whole = np.exp(_per_step(growth + change, ages))
        chosen = np.where(months == np.diff(ages), whole, chosen * np.exp(_per_step(change, ages)))
        touched = months > 0
    for span in picks.keys() & steps.keys():
        chosen[steps[span]], touched[steps[span]] = picks[span], True
    return chosen, touched


def curve_warnings(picks: Mapping[tuple[int, int], float], links: Links) -> tuple[str, ...]:
    """Dated claims promise that seasons do no harm, which needs their period ends."""
    triangle = links.triangle
    is_dated = triangle.like_for_like is not None and hides_period_ends(triangle.grid)
    is_on_grid = np.isin([*picks], triangle.grid.ages).all()
    if not is_dated or is_on_grid or (_from_period_ends(links)[2] > 0).any():
        return ()
    return (
        "Picks read on a curve: the amounts at the period ends are not known, so a curve says how "
        "much of a pick falls in each step. Seasonal claims would bias it.",
    )
