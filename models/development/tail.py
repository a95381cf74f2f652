"""Development beyond the last lag: a constant, or a curve through the selected factors."""

from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..curve import Exposure, developed_shares, read_curve
from ..fit import Flag, Parameter
from ..options import Options
from ..refusal import Refusal
from ..text import listed
from .selection import Lag, Positive

LEAST_FACTOR = 1.00001
"""Smaller factors are left out of a curve's fit, because log(f - 1) would dominate it."""


def name_steps(steps: Mask) -> str:
    return listed("step", [f"{j + 1}-{j + 2}" for j in np.flatnonzero(steps)])


@dataclass(frozen=True, eq=False)
class _PeriodEnds:
    """Inside a period the lags have other ages. A curve is fitted at those of a period end, so that
    it is the same curve at every date, and is then read at today's."""

    skipped: int = 0
    """1 if the first step starts before the first period end, and so has no counterpart."""
    shift: float = 0.0
    """What is added to today's lag to give its age, in development periods."""
    multiples: Floats | None = None
    """By step, the development from the period end before its start, over its own."""

    @classmethod
    def of(cls, factors: Floats, grid: Grid) -> Self:
        is_usable = len(factors) > 2 and (np.isfinite(factors) & (factors > 0)).all()
        if grid.has_period_end_ages or not is_usable:
            return cls()
        months, ages = grid.calendar.development_months, grid.with_lags(len(factors) + 1).exact_ages
        ends, exposure = months * np.arange(1, len(ages)), Exposure.even(grid.calendar)
        developed = read_curve(ages, developed_shares(factors), exposure, ends)
        multiples = ratio(developed[1:] / developed[:-1] - 1, factors[1:] - 1, 1.0)
        return cls(1, float(ages[0] / months - 1), np.r_[1.0, multiples])

    def factors(self, own: Floats) -> Floats:
        """Shape: (step, draw)."""
        return own if self.multiples is None else 1 + (own - 1) * self.multiples[:, None]


class Tail(Options):
    """A tail. A bare number is a constant, and a bare name is a curve with its defaults."""

    curve: Literal["constant", "exponential", "inverse_power", "weibull", "bondy"] = "constant"
    """The shape of the tail."""
    factor: Positive | None = None
    """A constant tail's factor, from the last lag to ultimate."""
    decay: float = Field(default=0.5, gt=0, le=1, strict=True)
    """Spreads a constant tail: each year's development over that of the year before."""
    from_lag: Lag | None = None
    """The lag at which the curve's fitting range starts. Default: 1; for Bondy, the last step."""
    to_lag: Lag | None = None
    """The lag at which that range ends. Default: the last."""
    attach_lag: Lag | None = None
    """The curve also replaces the factors from this lag on, except those set by hand."""
    horizon: int | None = Field(default=None, ge=1, le=1200, strict=True)
    """The development periods after the last lag. Default: 100; for a constant, ten years."""
    se: float | None = Field(default=None, ge=0, strict=True)
    """The standard error of the tail factor. Default: estimated."""
    sigma: float | None = Field(default=None, ge=0, strict=True)
    """Mack's sigma for the whole tail. Default: estimated."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_value(cls, data: Any) -> Any:
        if isinstance(data, bool):
            raise ValueError('give a factor, such as 1.05, or a curve, such as "exponential".')
        if isinstance(data, int | float):
            return {"factor": data}
        return {"curve": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _keys_suit_the_curve(self) -> Self:
        if self.curve != "constant":
            if self.factor is not None or self.decay != 0.5:
                raise ValueError("`factor` and `decay` belong to a constant tail. Remove them.")
        elif self.factor is None:
            raise ValueError("a tail needs a `factor`, such as 1.05, or a `curve`.")
        elif self.from_lag or self.to_lag or self.attach_lag:
            raise ValueError("a constant tail is not fitted. Name a `curve`, or remove the lags.")
        if self.to_lag is not None and self.to_lag <= (self.from_lag or 1):
            raise ValueError("the fitting range holds no step. Put `to_lag` after `from_lag`.")
        return self

    def fit(self, factors: Floats, by_hand: Mask, grid: Grid) -> "TailFit":
        """Fits the curve to `factors`, which a borrowed pattern may have taken past the grid."""
        n_steps, months = len(factors), grid.calendar.development_months
        lags = np.arange(1, n_steps + 1)
        replaced = (lags >= (self.attach_lag or n_steps + 1)) & ~by_hand
        if self.factor is not None:
            shares = self.decay ** (np.arange(self.horizon or 120 // months) * months / 12)
            logs = np.r_[np.zeros(n_steps), np.log(self.factor) * shares / shares.sum()]
            return TailFit(self, np.zeros(n_steps, bool), replaced, logs)
        ages = _PeriodEnds.of(factors, grid) if self.curve != "bondy" else _PeriodEnds()
        factors, lags = ages.factors(factors[:, None])[:, 0], lags - ages.skipped
        within = lags < (self.to_lag or n_steps + 1)
        start = self.from_lag or (within.sum() if self.curve == "bondy" else 1)
        within &= lags >= start
        least, needed = (0.0, 1) if self.curve == "bondy" else (LEAST_FACTOR, 2)
        points = within & np.isfinite(factors) & (factors > least)
        horizon = self.horizon or 100
        if points.sum() < needed:
            if within.any() and (factors[within] == 1).all():
                note = "No development to extrapolate: the tail's range has only factors of 1."
                return TailFit(self, points, replaced, np.zeros(n_steps + 1), warnings=(note,))
            raise Refusal(
                f"Too few factors for a tail: the {self.curve} curve needs {needed} above "
                f"{least:g} in its range, which has {points.sum()}. Widen the range, or set a "
                "constant tail."
            )
        # Twice the horizon shows how much the tail depends on where it is cut.
        logs, decays, (a, b) = _curve(
            self.curve, factors[:, None], points, n_steps + 2 * horizon, ages
        )
        logs, later = np.split(logs[:, 0], [n_steps + horizon])
        logs[:n_steps][~replaced] = 0.0
        if not np.abs(logs).sum() < np.log(1e6):
            raise Refusal(
                f"The tail explodes: the {self.curve} curve gives a factor of over a million. "
                "Change the range or the horizon, or set a constant tail."
            )
        left_out = within & ~points
        note = (
            f"Factors left out of the tail's fit: {name_steps(left_out)} had none above {least:g}."
        )
        names = ("first", "exponent") if self.curve == "bondy" else ("intercept", "slope")
        estimates = Parameter(f"tail_{names[0]}", a.item()), Parameter(f"tail_{names[1]}", b.item())
        warnings = (note,) if left_out.any() else ()
        cut = float(min(np.abs(later).sum(), 20))
        return TailFit(
            self, points, replaced, logs, bool(decays[0]), cut, estimates, warnings, ages
        )


@dataclass(frozen=True, eq=False)
class TailFit:
    options: Tail
    points: Mask
    """The steps that the curve was fitted to."""
    replaced: Mask
    logs: Floats
    """The logarithms of the curve's factors, from lag 1 to the horizon; 0 where unused."""
    decays: bool = True
    cut: float = 0.0
    """The logarithm of the further development that doubling the horizon would add."""
    parameters: tuple[Parameter, ...] = ()
    warnings: tuple[str, ...] = ()
    ages: _PeriodEnds = _PeriodEnds()

    def extend(self, factors: Floats, *, refit: bool) -> tuple[Floats, Mask]:
        """Adds the tail. Shape: (step, draw) -> (step and tail, draw), and the failed refits.

        A replicate whose curve cannot be fitted, or does not decay, keeps the estimate's curve.
        """
        logs = np.broadcast_to(self.logs[:, None], (len(self.logs), factors.shape[1]))
        failed = np.zeros(factors.shape[1], bool)
        if refit and self.parameters:
            moved = self.ages.factors(factors)
            own, decays, _ = _curve(
                self.options.curve, moved, self.points, len(self.logs), self.ages
            )
            logs, failed = np.where(decays, own, logs), ~decays
        extended = np.exp(logs)
        extended[: len(factors)][~self.replaced] = factors[~self.replaced]
        return extended, failed

    def flags(self, measure: str) -> tuple[Flag, ...]:
        log = float(self.logs[len(self.points) :].sum())
        factor = float(np.exp(log))
        doubts = {
            "the curve does not decay, so only the horizon ends it": not self.decays,
            "more than half of the ultimate lies beyond the data": factor > 2,
            "it takes away more than half of the last amount": factor < 0.5,
            f"it is below 1, though {measure} seldom falls": (
                0.5 <= factor < 1 and measure in ("paid", "reported_count", "closed_count")
            ),
            f"twice the horizon would move it by another {np.expm1(self.cut):.1%}": (
                self.decays and self.cut > max(0.01, 0.1 * abs(log))
            ),
        }
        found = " and ".join(doubt for doubt, holds in doubts.items() if holds)
        message = (
            f"Implausible tail: the factor is {factor:.4g}; {found}. It is applied as it is. "
            "Review the range, the curve and the horizon."
        )
        return (Flag("implausible_tail", message, factor),) if found else ()


def _curve(
    curve: str, factors: Floats, points: Mask, n_steps: int, ages: _PeriodEnds
) -> tuple[Floats, Mask, tuple[Floats, Floats]]:
    """The log factors of `n_steps` (step, draw), whether they decay, and the two parameters."""
    lags, wanted = np.flatnonzero(points)[:, None] + 1.0, np.arange(1.0, n_steps + 1)[:, None]
    lags, wanted, factors = lags - ages.skipped, wanted + ages.shift, factors[points]
    with np.errstate(all="ignore"):
        if curve == "bondy":
            logs = np.log(factors)
            exponent = _bondy_exponent(logs, lags - lags[0])
            decays = (exponent < 0.999) & np.isfinite(logs).all(axis=0)
            return logs[0] * exponent ** (wanted - lags[0]), decays, (factors[0], exponent)
        if curve != "exponential":
            lags, wanted = np.log(lags), np.log(wanted)
        used = factors > LEAST_FACTOR
        y = np.log(np.log(factors / (factors - 1)) if curve == "weibull" else factors - 1)
        y, count = np.where(used, y, 0.0), used.sum(axis=0)
        centre = (used * lags).sum(axis=0) / count
        x = used * (lags - centre)
        slope = ratio((x * y).sum(axis=0), (x * x).sum(axis=0) * (count > 1))
        intercept = y.sum(axis=0) / count - slope * centre
        line = np.exp(intercept + slope * wanted)
        if curve == "weibull":
            return -np.log1p(-np.exp(-line)), slope > 0, (intercept, slope)
        return np.log1p(line), slope < 0, (intercept, slope)


def _bondy_exponent(logs: Floats, steps: Floats) -> Floats:
    """The B in (0, 1) of least squares for log f = a B^step; Bondy's own 1/2 from one factor."""
    if len(logs) == 1 or not logs.any():
        return np.full(logs.shape[1], 0.5)

    def explained(exponent: Floats) -> Floats:
        shape = exponent**steps
        return (shape * logs).sum(axis=0) ** 2 / (shape * shape).sum(axis=0)

    trials = np.linspace(0.025, 0.975, 20)
    best = trials[np.argmax([explained(np.array(each)) for each in trials], axis=0)]
    for reach in 0.025 / 2.0 ** np.arange(24):
        around = np.clip(best + reach * np.array([[0], [-1], [1]]), 1e-6, 1.0)
        best = np.choose(np.argmax([explained(each) for each in around], axis=0), around)
    return best
