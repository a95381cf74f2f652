"""A line with no development of its own yet, reserved from its premium and its case reserves."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, ratio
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


def new_line_reserves(reading: Reading, undeveloped: float) -> Floats:
    """Bornhuetter-Ferguson on Schedule P's loss ratio and pattern, or without premium its CDF."""
    triangle, incurred = reading.triangle, reading.incurred
    latest = np.nan_to_num(triangle.latest)
    case = np.zeros(len(latest)) if incurred is None else np.nan_to_num(incurred.latest - latest)
    ages = mean_ages(triangle.grid)[triangle.position] / _AGE
    # At other ages, payments are taken to come at a constant rate, and reports sooner than that.
    to_come = undeveloped ** (ages if reading.kind == "paid" else np.sqrt(ages))
    premium = np.fmax(reading.premium, 0.0)
    is_young = triangle.position == triangle.position[-1]
    if not premium[is_young].any() and not (case > 0).any():
        raise Refusal(
            "No evidence of development: there is no second lag, premium or case reserve, so the "
            "reserve is unknown. Give premium, borrow a `pattern`, or use `expected_loss`."
        )
    # Earlier origins that had premium and no claims lower the loss ratio.
    expected = USUAL_LOSS_RATIO * premium * ratio(premium[is_young].sum(), premium.sum(), 0.0)
    expected = np.where(premium > 0, expected, (latest + case) / (1 - to_come))
    return np.where(is_young, case + expected * to_come, 0.0)
