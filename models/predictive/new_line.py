"""A line with no development of its own yet, reserved from its premium and its case reserves."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..refusal import Refusal
from .evidence import mean_ages
from .outlook import USUAL_LOSS_RATIO
from .reading import Reading

_AGE = 6
"""The mean age of the claims, in months, at the end of an accident year."""


class NewLineConstants(NamedTuple):
    undeveloped: float
    """The share of the ultimate that is yet to come at the end of the accident year."""
    scale: float
    """As a share of the reserve."""
    skew: float


def prior_weight(reading: Reading) -> float:
    """That of Schedule P against the line's own development. Raises `Refusal` if it has neither.

    A link from the first weeks of an origin says little, so the weight falls gradually: from 1 at
    the end of the first origin, to 0 at the end of the second, or after a year if that is later.
    """
    grid, seen, is_young = reading.triangle.grid, reading.evidence, _young_origins(reading)
    if not (seen.moves or seen.still_open or (grid.n_origins == 1 and seen.premium)):
        return 0.0  # Several origins with no claims are a line that has none.
    if not ((reading.premium > 0) | (_case_reserves(reading) > 0))[is_young].any():
        if reading.last:
            return 0.0
        raise Refusal(
            "No evidence of development: there is no second lag, premium or case reserve, so the "
            "reserve is unknown. Give premium, borrow a `pattern`, or use `expected_loss`."
        )
    months = grid.calendar.origin_months
    return float(np.interp(grid.exact_ages[reading.last], [months, max(2 * months, 12)], [1, 0]))


def shares_to_come(reading: Reading, undeveloped: float) -> Floats:
    """By lag. Payments are taken to come at a constant rate, and reports sooner than that."""
    ages = mean_ages(reading.triangle.grid) / _AGE
    return undeveloped ** (ages if reading.kind == "paid" else np.sqrt(ages))


def new_line_reserves(reading: Reading, undeveloped: float) -> Floats:
    """Bornhuetter-Ferguson on Schedule P's loss ratio and pattern, or without premium its CDF."""
    triangle, case, is_young = reading.triangle, _case_reserves(reading), _young_origins(reading)
    to_come = shares_to_come(reading, undeveloped)[triangle.position]
    premium = np.fmax(reading.premium, 0.0)
    # Earlier origins that had premium and no claims lower the loss ratio.
    expected = USUAL_LOSS_RATIO * premium * ratio(premium[is_young].sum(), premium.sum(), 0.0)
    developed = np.nan_to_num(triangle.latest) + case
    expected = np.where(premium > 0, expected, developed / (1 - to_come))
    return np.where(is_young & triangle.present, case + expected * to_come, 0.0)


def _young_origins(reading: Reading) -> Mask:
    """Those that are no older than the first with claims."""
    position = reading.triangle.position
    return position <= max(reading.last, position[-1])


def _case_reserves(reading: Reading) -> Floats:
    incurred = reading.incurred or reading.triangle
    return np.nan_to_num(incurred.latest - reading.triangle.latest)
