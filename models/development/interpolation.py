"""Fills in the interim diagonals of a triangle whose history exists only at period ends.

Each origin is interpolated between its own known amounts, along the curve of the period-end
factors. The factors of the filled triangle are therefore those factors, read at today's ages.
"""

import json
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints, Mask, ratio
from ..options import Options
from ..period_ends import at_period_ends, interim_cells
from ..triangle import Triangle
from .factors import select_factors
from .interim_curve import interim_curve
from .selection import FactorSelection

_CHOICE_OF_LINKS = {"average", "latest", "exclude", "drop_high", "drop_low"}


def with_interpolated_history(triangle: Triangle, model: Options | None = None) -> Triangle:
    """The triangle itself, unless most of its interim cells are missing and can be filled in.

    The curve sets a running origin's first factor, so there it takes the model's choice of links.
    """
    choice = {}
    if isinstance(model, FactorSelection) and triangle.grid.is_running:
        choice = model.model_dump(mode="json", include=_CHOICE_OF_LINKS, exclude_defaults=True)
    return _interpolated(triangle, json.dumps(choice))


@lru_cache(maxsize=8)
def _interpolated(triangle: Triangle, choice: str) -> Triangle:
    grid, ends = triangle.grid, at_period_ends(triangle)
    if ends is None or not ends.present.any():
        return triangle
    linked = ~np.isnan(triangle.cumulative[:, 1:] + triangle.cumulative[:, :-1])
    at_an_end = grid.calendar.last_origin_end(grid.valuation_date) == grid.valuation_date
    factors = select_factors(ends, FactorSelection())
    if (at_an_end and linked.any(axis=0).all()) or not (factors.values > 0).all():
        return triangle
    selection = FactorSelection(**json.loads(choice), unmatched="warn")
    chosen = select_factors(ends, selection.at_any_age)
    if (np.isfinite(chosen.values) & (chosen.values > 0)).all():
        factors = chosen
    ages = np.union1d(np.r_[0, ends.grid.ages], grid.exact_ages)
    amounts = np.full((grid.n_origins, len(ages)), np.nan)
    own_rows = ends.grid.rows_of(grid.origins)
    rows, own_rows = np.flatnonzero(own_rows >= 0), own_rows[own_rows >= 0]
    amounts[np.ix_(rows, np.searchsorted(ages, ends.grid.ages))] = ends.cumulative[own_rows]
    columns = np.searchsorted(ages, grid.exact_ages)
    known = ~np.isnan(triangle.cumulative)
    amounts[:, columns] = np.where(known, triangle.cumulative, amounts[:, columns])
    amounts[:, 0] = 0.0

    # The origin that was at each period-end age when the last period ended, then and today.
    links, lags = np.full((2, ends.grid.n_lags), np.nan), ends.grid.latest_lags[own_rows]
    rows, own_rows, lags = (each[lags <= ends.grid.n_lags] for each in (rows, own_rows, lags))
    is_current = ~triangle.stale & (grid.latest_lags <= grid.n_lags)
    today = np.where(is_current, triangle.latest, np.nan)
    # An origin whose link is left out, today or at the last period end, shows no usual timing.
    for exclusion in selection.exclude:
        today[(exclusion.links(grid) & (grid.periods[:, 1:] == 0)).any(axis=1)] = np.nan
    dropped = np.pad(factors.links.high | factors.links.low, ((0, 0), (1, 0)))
    today[rows[dropped[own_rows, lags - 1]]] = np.nan
    links[:, lags - 1] = ends.cumulative[own_rows, lags - 1], today[rows]
    curve, error = interim_curve(factors, triangle.occurrence, links, ages)
    values = _between(ages, amounts, curve, grid.calendar.origin_months)[:, columns]
    filled = ~known & ~np.isnan(values) & (grid.periods < 0)
    if filled.sum() <= (known & interim_cells(grid)).sum():
        return triangle
    cumulative = np.where(filled, values, triangle.cumulative)
    increments = np.diff(cumulative, prepend=0.0)
    return replace(
        triangle,
        cumulative=cumulative,
        incremental=np.where(triangle.observed, triangle.incremental, increments),
        like_for_like=None,
        period_ends=ends,
        interpolated=filled,
        curve_error=error,
    )


def _between(ages: Floats, amounts: Floats, curve: Floats, longest: int) -> Floats:
    """Amounts between known ones that are at most `longest` months apart, along the curve."""
    known, columns = ~np.isnan(amounts), np.arange(len(ages))
    before: Ints = np.maximum.accumulate(np.where(known, columns, 0), axis=1)
    after: Ints = np.minimum.accumulate(np.where(known, columns, columns[-1])[:, ::-1], axis=1)
    after = after[:, ::-1]
    start, end = (np.take_along_axis(amounts, each, axis=1) for each in (before, after))
    step = curve[after] - curve[before]
    by_time = ratio(ages - ages[before], ages[after] - ages[before], 0.0)
    share = np.clip(np.where(step != 0, ratio(curve - curve[before], step), by_time), 0, 1)
    # The curve can rise and fall again between two amounts, which no share of their gap shows.
    hump = (curve - curve[before] - share * step) * ratio(end, curve[after], 0.0)
    near: Mask = ages[after] - ages[before] <= longest
    return np.where(near, start + share * (end - start) + hump, np.nan)
