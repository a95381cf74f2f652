"""The booked figures of one line: loss plus expense less recoveries, gross, ceded and net."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import Grid
from ..close.finance import Curve
from ..close.segment import Valued
from ..segment_key import SegmentKey
from ..triangle import Segment
from .cessions import Cession, GrossPart, Reinsured
from .liability import CASE, FIGURES, Liability, total
from .manual import ManualAmount
from .perspectives import Multiples, Recipe, recipe
from .treaties import Cover


@dataclass(frozen=True, eq=False, kw_only=True)
class BookingTerms:
    """All that the configuration says about how one line is booked."""

    key: SegmentKey
    grid: Grid
    """It has the origins of all the line's segments."""
    premium: Floats | None
    covers: Sequence[Cover]
    manual: Sequence[ManualAmount]
    handling_ratio: float
    handling_costs: Collection[str]
    """The gross costs that the ULAE ratio applies to."""
    currency: str | None
    curve: Curve
    mid_period: bool
    seed: int
    n_outcomes: int


@dataclass(frozen=True, eq=False)
class BookedLine:
    terms: BookingTerms
    recipe: Recipe
    sides: Mapping[str, Liability]
    """By perspective."""
    by_cost: Mapping[str, Liability]
    """The gross amounts, with recoveries negative."""
    manual: Mapping[str, Liability]
    """The part of each perspective that was set by hand."""
    cessions: Sequence[Cession]
    ulae: Liability
    parts: Mapping[SegmentKey, Liability]
    warnings: Sequence[str] = field(default=())

    @property
    def basis(self) -> str:
        """How the ceded and net amounts were found."""
        return "treaties" if self.cessions else self.recipe.basis


def book_line(
    segments: Sequence[Segment], valued: Mapping[SegmentKey, Valued | None], terms: BookingTerms
) -> BookedLine:
    grid, n_rows = terms.grid, terms.grid.n_origins + 1
    made = recipe(segments, grid)
    # An expense or a recovery with payments alone is all IBNR, if its losses have case reserves.
    with_case = {s.perspective for s in segments if s.cost == "loss" and "incurred" in s.triangles}
    parts = {
        key: Liability.of(each.selected, grid.origins, key.perspective in with_case, leads)
        if each
        else _unknown(n_rows)
        for key, each in valued.items()
        for leads in [key == segments[0].key]
    }

    def added(multiples: Multiples | None, costs: Collection[str] | None = None) -> Liability:
        if multiples is None:
            return Liability.nil(n_rows, known=False)
        own = {k: m for k, m in multiples.items() if costs is None or k.cost in costs}
        summed = total((parts[key].times(np.r_[m, 0.0]) for key, m in own.items()), n_rows)
        if len({key.perspective for key in own}) < 2:
            return summed
        # One perspective without the other is no part of the third.
        return replace(summed.times(1.0 - summed.is_left_out), unknown=summed.unknown)

    gross, ceded, net = (added(made.multiples.get(name)) for name in ("gross", "ceded", "net"))
    cessions = []
    if terms.covers:
        signed = [GrossPart(k, parts[k].times(k.sign), valued[k]) for k in made.multiples["gross"]]
        reinsured = Reinsured(grid, terms.premium, signed, terms.seed)
        cessions = reinsured.cessions(terms.covers)
        ceded = total((each.liability for each in cessions), n_rows)
        net = gross - ceded

    months, timing = grid.calendar.development_months, gross if "gross" in made.multiples else net
    own = [(each.cost, each.liability(timing, months)) for each in terms.manual]
    manual = {
        "gross": total((each for _, each in own), n_rows),
        "ceded": total((each.liability(timing, months, True) for each in terms.manual), n_rows),
    }
    manual["net"] = manual["gross"] - manual["ceded"]
    by_cost = {
        cost: added(made.multiples.get("gross"), [cost])
        + total((each for kind, each in own if kind == cost), n_rows)
        for cost in ("loss", "expense", "recovery")
    }
    sides = {"gross": gross, "ceded": ceded, "net": net}
    sides = {name: each + manual[name] for name, each in sides.items()}
    handled = total((by_cost[cost] for cost in terms.handling_costs), n_rows)
    ulae, ulae_warnings = _claims_handling(handled, terms.handling_ratio)
    warnings = [*made.warnings, *(w for each in cessions for w in each.warnings), *ulae_warnings]
    return BookedLine(terms, made, sides, by_cost, manual, cessions, ulae, parts, warnings)


def _unknown(n_rows: int) -> Liability:
    """A segment with no selected reserve."""
    return Liability.nil(n_rows, known=False).times(np.r_[np.ones(n_rows - 1), 0.0])


def _claims_handling(gross: Liability, share: float) -> tuple[Liability, list[str]]:
    """Half the cost of handling a claim is spent when it is opened. The rest follows payments."""
    base = gross.reserve - gross.amounts[CASE] / 2
    sizes = np.abs(gross.flows)
    sizes[:, 0] += ~sizes.any(axis=1)
    flows = base[:, None] * ratio(sizes, sizes.sum(axis=1, keepdims=True))
    amounts = np.zeros(gross.amounts.shape)
    amounts[2] = base
    unknown = np.broadcast_to(gross.unknown[FIGURES.index("unpaid")], gross.unknown.shape)
    ulae = replace(gross, amounts=amounts, unknown=unknown, flows=flows).times(share)
    warnings = []
    if share and ulae.unknown.any():
        warnings.append(
            "ULAE not known: it needs the gross unpaid claims, and some origins have none. Load "
            "gross paid claims"
        )
    elif share and base[gross.unknown[FIGURES.index("case")]].any():
        warnings.append(
            "ULAE without case reserves: all that is unpaid counts as IBNR, so the ULAE is too "
            "high. Load case or incurred amounts"
        )
    return ulae, warnings
