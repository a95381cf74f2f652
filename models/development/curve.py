"""A development pattern as a curve that can be read at any age.

An origin's claims occur evenly over its period, and each then develops along a curve of delays. The
origin's pattern is that curve averaged over the claims that have occurred, so it starts slowly and
bends where the period ends. A Weibull curve of delays, fitted to the earliest ages, gives that
shape. What it leaves unexplained is interpolated, so the curve passes through every known value.
"""

import numpy as np

from ..arrays import Floats, Ints, ratio

_FITTED_AGES = 3
_SHAPES = np.log([0.4, 2.5])
_SCALES = np.log([0.3, 400.0])
"""The ranges of the Weibull curve's parameters. The scale is in months."""
_USUAL_SHAPE = 1.2
_PULL = 5e-4
"""Yearly ages say little of the shape in the first months, so it is drawn to the usual one."""
_QUADRATURE = np.polynomial.legendre.leggauss(8)


def monthly_curve(ages: Ints, developed: Floats, origin_months: int) -> Floats:
    """The amount developed at each month of age, from 0 to the last of `ages`.

    Between two known ages it moves only in one direction, which is down where the factor is below
    1. Ages are in months from the start of the origin, and ascend.
    """
    from scipy.interpolate import PchipInterpolator

    knots, values = np.r_[0, ages], np.r_[0.0, developed]
    months = np.arange(knots[-1] + 1)
    base = _fitted_shape(ages, developed, origin_months, months)
    rest = PchipInterpolator(knots[1:], (values - base[knots])[1:]) if len(ages) > 1 else None
    curve = base + (rest(months) if rest else 0.0)
    curve[: ages[0] + 1] = developed[0] * ratio(base[: ages[0] + 1], base[ages[0]], 0.0)
    for start, end, first, last in zip(knots, knots[1:], values, values[1:], strict=False):
        onward = np.maximum if last >= first else np.minimum
        part = np.clip(curve[start : end + 1], min(first, last), max(first, last))
        curve[start : end + 1] = onward.accumulate(part)
    curve[knots] = values
    return curve


def _averaged_weibull(shape: Floats, scale: Floats, ages: Ints, origin_months: int) -> Floats:
    """The share of a whole origin that is developed by each age. Shape: (..., age)."""
    nodes, weights = _QUADRATURE
    occurred = np.minimum(ages, origin_months)
    delays = ages[:, None] - occurred[:, None] * (nodes + 1) / 2
    developed = -np.expm1(-((delays / scale[..., None, None]) ** shape[..., None, None]))
    return developed @ weights / 2 * occurred / origin_months


def _fitted_shape(ages: Ints, developed: Floats, origin_months: int, months: Ints) -> Floats:
    """Least squares on ever finer grids, which needs no starting value and cannot fail."""
    ages, amounts = ages[:_FITTED_AGES], developed[:_FITTED_AGES]
    # An amount's variance grows with its size, so the small first ones count for more.
    weights = np.maximum(ratio(amounts, amounts.max(), 0.0), 1e-3) ** -0.5
    target = weights * amounts
    lows, highs = np.column_stack([_SHAPES, _SCALES])
    best, reach, size = (lows + highs) / 2, (highs - lows) / 2, 0.0
    for _ in range(8):
        axes = np.linspace(np.maximum(best - reach, lows), np.minimum(best + reach, highs), 15).T
        shape, scale = np.meshgrid(*np.exp(axes))
        curves = weights * _averaged_weibull(shape, scale, ages, origin_months)
        level = ratio(curves @ target, (curves**2).sum(axis=-1), 0.0)
        misfit = ((level[..., None] * curves - target) ** 2).sum(axis=-1)
        misfit += _PULL * (target @ target) * np.log(shape / _USUAL_SHAPE) ** 2
        found = np.unravel_index(misfit.argmin(), misfit.shape)
        best, reach, size = np.log([shape[found], scale[found]]), reach / 2, level[found]
    shape, scale = np.exp(best)
    return size * _averaged_weibull(shape, scale, months, origin_months)
