"""Mack's variance parameters, and the rules for the tail and for steps with too few links."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ..arrays import Floats, Mask, ratio
from ..averages import ALPHAS, average
from ..calendar import Grid
from ..curve import Exposure, developed_shares, read_curve
from ..options import suggest
from .factors import Factors
from .tail import name_steps

_LEAST_MOVEMENT = 2e-3
"""Amounts vary even in a month in which none develops on average."""


def _known_rule(value: Any) -> Any:
    if isinstance(value, str) and value not in ("mack", "log-linear"):
        raise ValueError(f'"{value}" is not known. {suggest(value, ("mack", "log-linear"))}')
    return value


SigmaRule = Annotated[
    Annotated[float, Field(ge=0, strict=True)] | Literal["mack", "log-linear"],
    BeforeValidator(_known_rule),
]


@dataclass(frozen=True, eq=False)
class Sigmas:
    """Each step's sigma and its factor's standard error; NaN where they cannot be estimated."""

    alpha: int
    values: Floats
    factor_se: Floats
    links: Mask
    """The links that have a ratio: those that do not start from zero."""
    negative: Mask
    """Links whose weight is negative, which leaves their step with no sigma."""
    fell_back: bool
    warnings: tuple[str, ...]


def estimate_sigmas(
    factors: Factors, alpha: int, rule: SigmaRule = "mack", significance: float = 0.05
) -> Sigmas:
    """Sigmas from the links used. For a step with under two, `rule` is a method or the sigma."""
    if factors.at_period_ends is not None:
        return _from_period_ends(
            factors, estimate_sigmas(factors.at_period_ends, alpha, rule, significance)
        )
    started, reached = factors.links.started, factors.links.reached
    links = factors.used & (started != 0)
    weights = np.where(links, started**alpha, 0.0)
    own = next(name for name, power in ALPHAS.items() if power == alpha)
    efficient = factors.links.averages == own
    centre = factors.averages
    if not efficient.all():
        centre = average(own, started, reached, factors.used)[0]
    gaps = np.where(links, ratio(reached, started) - np.where(np.isfinite(centre), centre, 1), 0)
    # Ratios that differ only by rounding get a variance of exactly zero: later rules divide by it.
    gaps[:, (np.abs(gaps) < 1e-13).all(axis=0)] = 0.0
    negative, counts = weights < 0, links.sum(axis=0)
    variances = ratio((weights * gaps**2).sum(axis=0), np.maximum(counts - 1, 0))
    variances[negative.any(axis=0)] = np.nan
    sigma = np.sqrt(variances)

    given = (counts == 0) & ~factors.estimated
    lone = ((counts == 1) & ~negative.any(axis=0)) | given
    warnings: list[str] = []
    line = None if isinstance(rule, str) else np.full(len(sigma), rule)
    if rule == "log-linear" and lone.any():
        line, why_not = log_linear(sigma, significance)
        if line is None:
            warnings.append(f"Sigma fell back to Mack's rule: {why_not}.")
    if line is None:
        warnings += _extend_by_macks_rule(sigma, lone)
    else:
        sigma[lone] = line[lone]
    factor_se = ratio(sigma, np.sqrt(np.abs(weights.sum(axis=0))))
    for j in np.flatnonzero(~efficient & (counts > 0)):
        kind = factors.links.averages[j]
        factor_se[j] = sigma[j] * _error_of_average(kind, started[links[:, j], j], alpha)

    # The factor 1 of a step with no volume is an assumption, so no error can be estimated for it.
    assumed = factors.empty & (counts == 0)
    sigma[assumed] = factor_se[assumed | given] = 0.0
    if assumed.any() and not assumed.all():
        warnings.append(f"No error at steps with no volume: {name_steps(assumed)}.")
    if given.any():
        warnings.append(f"No parameter error at steps given with no link: {name_steps(given)}.")
    fell_back = rule == "log-linear" and bool(lone.any()) and line is None
    return Sigmas(alpha, sigma, factor_se, links, negative, fell_back, tuple(warnings))


def _from_period_ends(factors: Factors, real: Sigmas) -> Sigmas:
    """The sigmas of an interpolated triangle, whose own links are too smooth to show them."""
    assert factors.at_period_ends is not None
    ends, alpha, started = factors.at_period_ends, real.alpha, factors.links.started
    # On the scale of the ultimate, the relative variances of consecutive steps add up.
    relative = ratio(real.values**2, ends.finite**2 * ends.shares[:-1] ** alpha, 0.0)
    shares = developed_shares(factors.finite)
    relative = respread_variances(relative, ends.triangle.grid, factors.triangle.grid, shares)
    sigma = np.sqrt(relative * np.abs(shares[:-1]) ** alpha) * np.abs(factors.finite)
    links = factors.used & (started != 0)
    weights = np.where(links, started**alpha, 0.0)
    factor_se = ratio(sigma, np.sqrt(np.abs(weights.sum(axis=0))), 0.0)
    factor_se = np.hypot(factor_se, factors.curve_errors * factors.finite)
    return replace(real, values=sigma, factor_se=factor_se, links=links, negative=weights < 0)


def respread_variances(variances: Floats, ends: Grid, grid: Grid, shares: Floats) -> Floats:
    """Relative variances of the steps between period ends, moved to the steps of another grid.

    Such a variance builds up as 1 / (share developed) falls, as it does for independent claims.
    Before the first period end there is no link, so the rate of the first step is used.
    """
    if not len(variances):
        return np.full(grid.n_lags - 1, np.nan)
    months = np.arange(grid.ages[0], max(grid.ages[-1], ends.ages[-1]) + 1)
    begun, exposure = shares > 0, Exposure.even(grid.calendar)
    curve = read_curve(grid.ages[begun], shares[begun], exposure, months)
    moved = np.abs(np.diff(ratio(1.0, curve, 0.0))) + _LEAST_MOVEMENT
    steps = np.clip(
        np.searchsorted(ends.ages, months[:-1], side="right") - 1, 0, len(variances) - 1
    )
    inside = (months[:-1] >= ends.ages[0]) & (months[:-1] < ends.ages[-1])
    rates = ratio(variances, np.bincount(steps, moved * inside, len(variances)), 0.0)
    return np.diff(np.r_[0.0, np.cumsum(rates[steps] * moved)][grid.ages - grid.ages[0]])


def _error_of_average(kind: str, started: Floats, alpha: int) -> float:
    """An average's standard error over sigma, where a ratio has the variance sigma^2 / C^alpha."""
    weights = np.abs(started) ** ALPHAS.get(kind, 0)
    variance = (weights**2 / np.abs(started) ** alpha).sum() / weights.sum() ** 2
    # The large-sample loss of efficiency for normal ratios. With two ratios, both equal the mean.
    loss = {"median": np.pi / 2, "walsh": np.pi / 3}.get(kind, 1) if len(started) > 2 else 1
    return float(np.sqrt(variance * loss))


def tail_error(factors: Factors, sigmas: Sigmas) -> tuple[float, float]:
    """The tail's sigma and standard error, as stated or else as Mack (1999) suggests; or NaN.

    The tail is placed at the step where a line through log(f - 1) reaches it, and lines through
    the logarithms of the other steps' sigmas and standard errors are read there.
    """
    options = factors.tail.options if factors.tail else None
    stated = (options.sigma, options.se) if options else (None, None)
    growth, line = abs(factors.tail_factor - 1), _line(factors.finite - 1)

    def read(values: Floats) -> float:
        if growth == 0 or (len(values) and not values.any()):
            return 0.0
        own = _line(values)
        if own is None or line is None or line[1] >= 0:
            return np.nan
        step = np.clip((np.log(growth) - line[0]) / line[1], 0, 2 * len(values))
        return float(np.exp(own[0] + own[1] * step))

    sigma, se = stated
    return (
        read(sigmas.values) if sigma is None else sigma,
        read(sigmas.factor_se) if se is None else se,
    )


def _line(values: Floats) -> tuple[float, float] | None:
    """The intercept and slope of the positive values' logarithms on the step, from 0."""
    steps = np.flatnonzero(values > 0)
    if len(steps) < 2:
        return None
    x, y = steps - steps.mean(), np.log(values[steps])
    slope = float(x @ y / (x @ x))
    return float(y.mean() - slope * steps.mean()), slope


def _extend_by_macks_rule(sigma: Floats, lone: Mask) -> list[str]:
    """sigma[j] = min(sigma[j-1]^2 / sigma[j-2], sigma[j-2], sigma[j-1]), in place."""
    copied = np.zeros_like(lone)
    for j in np.flatnonzero(lone):
        earlier = sigma[:j][~np.isnan(sigma[:j])][-2:]
        if len(earlier) == 2:
            sigma[j] = min(float(ratio(earlier[1] ** 2, earlier[0], 0.0)), *earlier)
        elif len(earlier) == 1:
            sigma[j], copied[j] = earlier[0], True
    if not copied.any():
        return []
    return [
        f"Sigma copied from the step before: {name_steps(copied)} had one earlier sigma, "
        "where Mack's rule takes two."
    ]


def log_linear(sigma: Floats, significance: float) -> tuple[Floats | None, str]:
    """The regression of log sigma on the step, or the reason why it cannot be used."""
    from scipy.special import stdtr

    steps, line = np.flatnonzero(sigma > 0), _line(sigma)
    if line is None or len(steps) < 3:
        return None, "a log-linear fit needs three positive sigmas"
    fitted = line[0] + line[1] * np.arange(len(sigma))
    x, misfit = steps - steps.mean(), np.log(sigma[steps]) - fitted[steps]
    freedom = len(steps) - 2
    t = ratio(abs(line[1]), np.sqrt(misfit @ misfit / freedom / (x @ x)), np.inf)
    p_value = float(2 * stdtr(freedom, -t))
    if p_value > significance:
        return None, f"the log-linear slope's p-value is {p_value:.3f}, above {significance:g}"
    return np.exp(fitted), ""
