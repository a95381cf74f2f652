"""Looks at a line's ceded and net amounts as a reviewing actuary would."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Floats
from ..close.review import Doubt
from ..segment_key import SegmentKey
from ..text import format_amounts
from .liability import PAID, total
from .line import BookedLine

_ROUNDING = 1e-4
"""A share of the gross ultimate."""
_LEAST_OF_CASE = 2 / 3
_COMPARED = ("paid", "ultimate", "unpaid")


def line_doubts(booked: BookedLine) -> list[Doubt]:
    if not booked.recipe.multiples.keys() >= {"gross", "ceded"}:
        return []
    limit = _ROUNDING * float(np.abs(booked.sides["gross"].ultimate).sum())
    looks = (_outside_gross, _below_case, _three_perspectives)
    return [doubt for look in looks for doubt in look(booked, limit) if doubt.stake > 0]


def _outside_gross(booked: BookedLine, limit: float) -> Iterator[Doubt]:
    gross, grid = booked.sides["gross"].figures(), booked.terms.grid
    # A treaty that does not share in recoveries can rightly take more than is left after them.
    before = (booked.sides["gross"] - booked.by_cost["recovery"]).figures()
    for name, most in (("ceded", before), ("net", gross)):
        own, excesses = booked.sides[name].figures(), {}
        for figure in _COMPARED:
            excess = np.nan_to_num(own[figure] - np.maximum(gross[figure], most[figure]).clip(0))[
                :-1
            ]
            excesses[figure] = np.where(excess > limit / len(excess), excess, 0.0)
        figure = max(excesses, key=lambda each: excesses[each].sum())
        detail = (
            f"the {name} {figure} is above the gross in {grid.name_origins(excesses[figure] > 0)}"
        )
        yield Doubt(f"{name}_above_gross", float(excesses[figure].sum()), limit, detail)


def _below_case(booked: BookedLine, limit: float) -> Iterator[Doubt]:
    """A model of payments does not see a large claim that is only reserved."""
    if not any(each.cover.kind == "excess_of_loss" for each in booked.cessions):
        return
    ceded, grid = booked.sides["ceded"].figures(), booked.terms.grid
    case, unpaid = (np.nan_to_num(ceded[name])[:-1] for name in ("case", "unpaid"))
    is_short = (case > 0) & (unpaid < _LEAST_OF_CASE * case)
    amounts = format_amounts(unpaid[is_short].sum(), case[is_short].sum())
    detail = "the ceded reserve of {} is {}, and the ceded case reserves are {}".format(
        grid.name_origins(is_short), *amounts
    )
    limit = max(limit, 0.1 * float(np.abs(unpaid).sum()))
    yield Doubt("ceded_below_case", float((case - unpaid)[is_short].sum()), limit, detail)


def _three_perspectives(booked: BookedLine, limit: float) -> Iterator[Doubt]:
    """If all three are given, the ceded segments are not booked, but they must agree."""
    used = {key for multiples in booked.recipe.multiples.values() for key in multiples}
    spare = [key for key in booked.parts if key.perspective == "ceded" and key not in used]
    n_rows, costs = booked.terms.grid.n_origins + 1, {key.cost for key in spare}

    def paid(multiples: dict[SegmentKey, Any]) -> Floats:
        parts = (booked.parts[k].times(m) for k, m in multiples.items() if k.cost in costs)
        return total(parts, n_rows).amounts[PAID, :-1]

    implied = {k: np.r_[m, 0.0] for k, m in booked.recipe.multiples["ceded"].items()}
    gaps = np.abs(paid(implied) - paid({key: key.sign for key in spare}))
    origins = booked.terms.grid.name_origins(gaps > limit / len(gaps))
    detail = f"the ceded amount to date is not gross less net in {origins}"
    yield Doubt("perspectives_disagree", float(gaps.sum()), limit, detail)
