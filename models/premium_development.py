"""Develops the premium of underwriting years to ultimate, by the chain ladder.

In a running origin the chain ladder also projects the business that is not yet written. That is
left out of the ultimate premium, as its claims are left out of the reserve.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from .arrays import Floats, Mask, ratio
from .development.interpolation import with_interpolated_history
from .text import listed
from .triangle import Triangle
from .underwriting import last_known, months_passed

_STILL_MOVING = 0.005
"""Premium that moved by this share in its last year of development is likely to move again."""


def premium_factors(cumulative: Floats) -> Floats:
    """Volume-weighted; NaN for a step with no link, or none with premium at its start."""
    links = ~np.isnan(np.diff(cumulative))
    started, reached = (
        np.sum(each, axis=0, where=links) for each in (cumulative[:, :-1], cumulative[:, 1:])
    )
    return np.where(started > 0, ratio(reached, started), np.nan)


def whole_ultimates(cumulative: Floats) -> Floats:
    """With the factor 1 where none is known. Shape: (origin, lag) -> (origin,)."""
    factors = np.nan_to_num(premium_factors(cumulative), nan=1.0)
    return last_known(cumulative) * np.where(_steps_ahead(cumulative), factors, 1.0).prod(axis=1)


def premium_tail(cdfs: Mapping[int, float], age: float) -> float | None:
    """The share booked is straight between the ages given, and 1 a year after the last."""
    if not cdfs or age >= max(cdfs) + 12:
        return None
    ages = sorted(cdfs)
    return 1 / float(np.interp(age, [*ages, ages[-1] + 12], [*(1 / cdfs[a] for a in ages), 1.0]))


def _steps_ahead(cumulative: Floats) -> Mask:
    """The steps from each origin's last known amount to the last lag that any origin shows."""
    known = ~np.isnan(cumulative)
    position = np.where(known, np.arange(known.shape[1]), -1).max(axis=1)[:, None]
    steps = np.arange(known.shape[1] - 1)
    return (position >= 0) & (steps >= position) & (steps < position.max())


@dataclass(frozen=True, eq=False)
class UltimatePremium:
    by_origin: Floats
    """That of the business written so far."""
    by_month: Floats | None
    """By month of inception, for whole months. Shape: (origin, month)."""
    earning: Floats | None
    """The share of the running origin that each of its months writes."""
    doubts: tuple[str, ...]

    @classmethod
    def of(
        cls, booked: Triangle, by_month: Floats | None, whole_period: bool, tail: float | None
    ) -> Self:
        """`by_month` has the increments by month of inception: (origin, month, lag), or NaN.

        With `whole_period`, the amounts are estimates that include the business not yet written.
        `tail` is a given factor from the last lag to ultimate.
        """
        filled = with_interpolated_history(booked)
        grid, cumulative = booked.grid, filled.cumulative
        whole, doubts = whole_ultimates(cumulative), list(_doubts(filled, tail))
        monthly = None if by_month is None else _by_month(booked.cumulative, by_month, whole)
        if tail is not None:
            whole, monthly = whole * tail, None if monthly is None else monthly * tail
        passed, latest = months_passed(grid)[-1], booked.latest[-1]
        # The first origin, or one with no links ahead of it, shows nothing of its later months.
        is_projected = (
            whole_period
            or (_steps_ahead(cumulative)[-1] & ~np.isnan(premium_factors(cumulative))).any()
        )
        if not (grid.is_running and whole[-1] > 0 and is_projected):
            return cls(whole, monthly, None, tuple(doubts))
        if monthly is not None and monthly[-1] @ passed > 0 and not whole_period:
            earning = np.maximum(monthly[-1], 0.0)
            written = float(monthly[-1] @ passed)
        else:
            share = float(grid.elapsed[-1])
            if not whole_period and latest > (share + _STILL_MOVING) * whole[-1]:
                share = min(float(latest / whole[-1]), 1.0)
                doubts.append(
                    f"{share:.0%} of the premium of origin {grid.labels[-1]} is booked already, so "
                    "as much is taken to be written. If the source has estimates for whole "
                    "origins, set whole_period = true on it"
                )
            later = 1 - passed
            earning = share * passed / passed.sum() + (1 - share) * later / later.sum()
            written = float(whole[-1] * (earning @ passed))
        return cls(np.r_[whole[:-1], written], monthly, earning / earning.sum(), tuple(doubts))


def _by_month(cumulative: Floats, increments: Floats, whole: Floats) -> Floats:
    """Each month's premium to date, and its part of what the origin has yet to book.

    The late months of a young origin have the most to come. The earlier origins show how much, as
    a share of their ultimate premium.
    """
    is_dated = ~np.isnan(increments.sum(axis=(1, 2)))
    links = ~np.isnan(np.diff(cumulative)) & is_dated[:, None]
    moved = np.sum(increments[:, :, 1:], axis=0, where=links[:, None, :])
    rates = ratio(moved, np.nan_to_num(whole) @ links, 0.0)
    monthly = increments.sum(axis=2) + whole[:, None] * (_steps_ahead(cumulative) @ rates.T)
    sizes = np.abs(monthly)
    rest = ratio(whole - monthly.sum(axis=1), sizes.sum(axis=1), 0.0)
    return monthly + rest[:, None] * sizes


def _doubts(premium: Triangle, tail: float | None) -> Iterator[str]:
    grid, cumulative = premium.grid, premium.cumulative
    factors, ahead = premium_factors(cumulative), _steps_ahead(cumulative)
    last = int(premium.position.max())
    if premium.interpolated is not None:
        yield "the earlier diagonals of premium exist only at period ends, so they are interpolated"
    is_needed = ahead[np.nan_to_num(premium.latest) != 0].any(axis=0)
    if unknown := np.flatnonzero(is_needed & np.isnan(factors)).tolist():
        lags = listed("lag", [str(step + 2) for step in unknown])
        yield f"no origin shows how premium develops to {lags}, so the factor there is 1"
    if (stale := premium.stale & (premium.position < last)).any():
        yield (
            f"the latest premium of {grid.name_origins(stale)} is unknown, so it is developed from "
            "the last known amount"
        )
    year = factors[max(last - 12 // grid.calendar.development_months, 0) : max(last, 0)]
    if tail is not None:
        yield f"premium is multiplied by {tail:.3f} after lag {last + 1}, as `premium_cdfs` gives"
    elif last == 0:
        yield "premium is given at one lag only, so it is taken as ultimate"
    elif abs(moved := float(np.nanprod(year)) - 1) > _STILL_MOVING:
        yield (
            f"premium moved by {moved:.1%} in the year to lag {last + 1}, and nothing is added "
            "after that lag"
        )
