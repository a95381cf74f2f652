"""Factors that are given between ages, read at the ages of a triangle."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..calendar import Grid
from ..curve import Exposure, developed_shares, read_curve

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


def step_ages(grid: Grid, n_steps: int) -> Ints:
    """The age at which each step starts, and then the age at which the last one ends."""
    return grid.ages[0] + grid.calendar.development_months * np.arange(n_steps + 1)


def _monthly_growth(ages: Ints, factors: Floats, grid: Grid) -> Floats:
    """The log of the factor from each month of age to the next, from age 0."""
    developed = developed_shares(np.where(factors > 0, factors, 1.0))
    begun = developed > 0  # Nothing at all by an early age is chance, and would bend the curve.
    exposure, months = Exposure(grid.calendar.origin_months), np.arange(ages[-1] + 1)
    curve = read_curve(ages[begun], developed[begun], exposure, months)
    return np.diff(np.log(np.maximum(curve, _LEAST_SHARE)))


def _per_step(monthly: np.ndarray, ages: Ints) -> Floats:
    """Monthly figures added up between consecutive ages. There are none after the last month."""
    return np.diff(np.r_[0.0, np.cumsum(monthly)][np.minimum(ages, len(monthly))])


def read_on_grid(ages: Ints, factors: Floats, grid: Grid) -> Floats:
    """The factors between `ages`, as factors from lag 1 of the grid to the end of the pattern."""
    n_steps = -(-(ages[-1] - grid.ages[0]) // grid.calendar.development_months)
    growth = _monthly_growth(ages, factors, grid)
    return np.exp(_per_step(growth, step_ages(grid, max(n_steps, 0))))


def rest_of_step(age: int, factors: Floats, grid: Grid) -> float:
    """The development by `factors` from an age to the end of the grid's step that holds it."""
    ages = step_ages(grid, len(factors))
    if age >= ages[-1]:
        return 1.0
    return float(np.exp(_monthly_growth(ages, factors, grid)[age : ages[ages >= age][0]].sum()))


def with_picks(
    factors: Floats, picks: Mapping[tuple[int, int], float], grid: Grid
) -> tuple[Floats, Mask]:
    """The factors once each span of ages develops by its pick; and the steps that this sets.

    A pick gives the size of the development, and `factors` give its timing inside the span.
    """
    ages = step_ages(grid, len(factors))
    steps = {(int(ages[j]), int(ages[j + 1])): j for j in range(len(factors))}
    picks = {span: pick for span, pick in picks.items() if span[1] > ages[0] and span[0] < ages[-1]}
    chosen, touched = factors.copy(), np.zeros(len(factors), bool)
    if between := {span: pick for span, pick in picks.items() if span not in steps}:
        growth = _monthly_growth(ages, factors, grid)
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
