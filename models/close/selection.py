"""Chooses or weights models for each origin, and applies overrides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..triangle import Measure, Segment
from .estimate import COSTS, Estimate, cost_measure
from .timing import cash_flows
from .unearned import earned_share_of, expected_over_ultimate, unearned_claims, within_reserve

Weights = Mapping[str, Floats]
"""Each model's weight in each origin."""


@dataclass(frozen=True)
class SelectionRule:
    """Blends of models to try in turn, for some origins."""

    number: int
    origins: Mask
    blends: Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class OriginOverride:
    """An amount set by hand for one origin: its ultimate, or else what is unpaid."""

    origin: int
    ultimate: float | None
    unpaid: float | None
    author: str
    reason: str


@dataclass(frozen=True, eq=False)
class Selected:
    """A segment's selected amounts by origin; NaN where there is none."""

    segment: Segment
    measure: Measure
    """What `reserve` and `flows` are counted from: paid, or incurred if there is no paid."""
    weights: Weights
    rules: Ints
    """The rule that applied to each origin, from 1; 0 for the order of the models."""
    fallback: Mask
    """The first choice had no figure."""
    overrides: Sequence[OriginOverride]
    overridden: Mask
    modelled: Floats
    """The ultimate before overrides."""
    ultimate: Floats
    reserve: Floats
    flows: Floats
    """Shape: (origin, period)."""
    unoccurred: Floats
    complete: bool
    """The reserve is all that is unpaid, in every origin with data."""
    warnings: tuple[str, ...]
    expected: Floats | float = 1.0
    """The ultimate that the models expect whatever the claims so far, over `ultimate`."""

    @property
    def earned_share(self) -> Floats:
        """The earned share of each origin's business. It is 1 except in underwriting years."""
        return earned_share_of(self.segment, self.measure)

    @property
    def unearned(self) -> Floats:
        """The part of `reserve` that is for cover after the valuation date."""
        claims = unearned_claims(self.expected * self.ultimate, self.earned_share)
        return within_reserve(claims, self.reserve)

    @property
    def known(self) -> Mask:
        return ~np.isnan(self.ultimate) | ~np.isnan(self.reserve)

    def amounts(self) -> dict[str, Floats]:
        """The ultimate and its parts, by origin."""
        triangles, unknown = self.segment.triangles, np.full(len(self.reserve), np.nan)
        paid, incurred = (triangles[m].latest if m in triangles else unknown for m in COSTS)
        return {
            "ultimate": self.ultimate,
            "paid": paid,
            "case": incurred - paid,
            "ibnr": self.ultimate - incurred,
            "unpaid": self.reserve if self.measure == "paid" else unknown,
        }


def blend(weights: Weights, values: Mapping[str, Floats]) -> Floats | float:
    """The weighted sum, in one fixed order so that equal inputs round equally."""
    return sum(np.where(weights[m] > 0, weights[m] * values[m], 0.0) for m in sorted(weights))


def select(
    segment: Segment,
    estimates: Mapping[str, Estimate],
    order: Sequence[str],
    selection_rules: Sequence[SelectionRule],
    overrides: Sequence[OriginOverride],
) -> Selected | None:
    """`estimates` are the models that succeeded, and `order` all that were tried."""
    measure = cost_measure(segment)
    if measure is None:
        return None
    grid, latest = segment.grid, segment.triangles[measure].latest
    everywhere = np.ones(grid.n_origins, bool)
    default = SelectionRule(0, everywhere, [{name: 1.0} for name in order])
    reserves = {
        n: e.reserves if e.measure == measure else e.ultimates - latest
        for n, e in estimates.items()
    }
    # An ultimate without a reserve is selected only where no model gives a reserve.
    no_reserve = np.all([np.isnan(each) for each in reserves.values()], axis=0)
    has_figure = {
        n: ~np.isnan(np.where(no_reserve, e.ultimates, reserves[n])) for n, e in estimates.items()
    }
    weights, rules, fallback = _apply_rules(has_figure, [*selection_rules, default], grid.n_origins)
    covered = rules >= 0
    used = {name: estimates[name] for name in weights}
    modelled = np.where(covered, blend(weights, {n: e.ultimates for n, e in used.items()}), np.nan)
    ultimate, reserve = modelled.copy(), np.where(covered, blend(weights, reserves), np.nan)
    overridden = np.zeros(grid.n_origins, bool)
    for override in overrides:
        k = override.origin
        overridden[k] = True
        if override.unpaid is not None:
            ultimate[k], reserve[k] = latest[k] + override.unpaid, override.unpaid
        elif override.ultimate is not None:
            ultimate[k], reserve[k] = override.ultimate, override.ultimate - latest[k]
    if not (covered | overridden).any():
        return None
    flows, unoccurred, untimed = cash_flows(
        segment, measure, estimates, weights, reserve, overridden
    )
    has_data = np.any([segment.triangles[m].present for m in COSTS if m in segment.triangles], 0)
    omitted = (has_data | overridden) & np.isnan(reserve)
    expected = np.where(overridden, 1.0, expected_over_ultimate(used, weights, modelled))
    unearned = unearned_claims(expected * ultimate, earned_share_of(segment, measure))
    is_short = np.abs(unearned - within_reserve(unearned, reserve)) > 1e-6 * np.abs(unearned)
    notes = {
        "No earned reserve: the claims expected on the unearned cover of {} exceed the whole "
        "reserve, so all of it is shown as unearned. Check `policy_term`, and the "
        "ultimate.": is_short,
        "Selection fell back: the first choice has no figure for {}.": fallback & covered,
        "No selected reserve: {}. The totals leave them out.": omitted,
        "No selected ultimate: the amount to date of {} is unknown, so the total has none "
        "either.": np.isnan(ultimate) & ~np.isnan(reserve),
        "No payment pattern: the triangle does not show the ages ahead of {}, so the timing of its "
        "reserve is assumed. Add a model of paid with a borrowed `pattern`.": untimed,
    }
    warnings = [note.format(grid.name_origins(k)) for note, k in notes.items() if k.any()]
    if measure != "paid":
        warnings.append(
            "No paid data: the reserve is IBNR alone, without case estimates, and its cash flows "
            "follow incurred development."
        )
    return Selected(
        segment,
        measure,
        weights,
        rules,
        fallback & covered,
        overrides,
        overridden,
        modelled,
        ultimate,
        reserve,
        flows,
        unoccurred,
        measure == "paid" and not omitted.any(),
        tuple(warnings),
        expected,
    )


def _apply_rules(
    has_figure: Mapping[str, Mask], selection_rules: Sequence[SelectionRule], n_origins: int
) -> tuple[Weights, Ints, Mask]:
    """Rules are tried in order. In a rule, the first blend whose models all have a figure wins."""
    weights: dict[str, Floats] = {}
    rules, fallback = np.full(n_origins, -1), np.zeros(n_origins, bool)
    for rule in selection_rules:
        for shares in rule.blends:
            wanted = rule.origins & (rules < 0)
            chosen = wanted.copy()
            for name in shares:
                chosen &= has_figure.get(name, False)
            fallback |= wanted & ~chosen
            rules[chosen] = rule.number
            for name, share in shares.items() if chosen.any() else ():
                weights.setdefault(name, np.zeros(n_origins))[chosen] = share
    return weights, rules, fallback
