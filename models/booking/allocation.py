"""Shares an amount among keys, in whole cents that add up to it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from ..arrays import Floats
from ..segment_key import SegmentKey


@dataclass(frozen=True)
class Driver:
    """The weight of one key in one origin of a line."""

    allocation: str
    line: SegmentKey
    origin: date | None
    labels: tuple[str | None, ...]
    weight: float


def in_cents(amount: float, shares: Floats) -> Floats:
    """The cents that rounding leaves go to the largest remainders. NaN stays NaN."""
    if np.isnan(amount):
        return np.full(len(shares), np.nan)
    cents = round(abs(amount) * 100)
    whole, remainders = np.divmod(cents * shares, 1)
    order = np.argsort(-np.where(shares > 0, remainders, -1), kind="stable")
    whole[order[: cents - int(whole.sum())]] += 1
    return np.sign(amount) * whole


def allocate(gross: float, net: float, ulae: float, shares: Floats) -> dict[str, Floats]:
    """Ceded is the difference, so that gross is ceded plus net in every row."""
    gross_cents, net_cents = in_cents(gross, shares), in_cents(net, shares)
    cents = gross_cents, gross_cents - net_cents, net_cents, in_cents(ulae, shares)
    names = ("gross_ibnr", "ceded_ibnr", "net_ibnr", "ulae")
    return {name: each / 100 + 0.0 for name, each in zip(names, cents, strict=True)}
