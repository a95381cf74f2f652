"""The forecasts that `calibrated` blends. Each is a reserve by origin, to the last lag.

NaN marks an origin for which a component has no forecast: the chain ladder cannot develop a zero,
and Cape Cod needs a volume.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask, ratio, settled_sum
from ..refusal import Refusal
from ..regression import GLM
from ..triangle import Triangle
from .settlement import LogTriangle, find_mode

MEMORY = 0.7
"""The yearly decay of the weight of older links, and of other origins' loss ratios."""
LEAST_FOR_CSR = 8
"""With fewer origins or lags its priors outweigh the data, and it runs up to a quarter low."""
_STEADY_CASE = 0.02
"""Where the share of case reserves kept varies by this much, a late step is half pooled."""
MOST_DEVELOPED = 2.0
"""Cape Cod leaves out an origin whose share developed is above this (a CDF below 0.5)."""
MOST_PLAUSIBLE = 5.0
"""A reserve is implausible above this multiple of both the premium and the largest amount seen."""


@dataclass(frozen=True, eq=False)
class RecentDevelopment:
    """Volume-weighted development, in which a link's weight decays by `MEMORY` a year.

    Unlike `ChainLadder` it never refuses: a step without positive volume has a fixed rule.
    """

    triangle: Triangle

    @cached_property
    def weights(self) -> Floats:
        """Each link's weight. Shape: (origin, lag - 1)."""
        grid = self.triangle.grid
        years = np.maximum(-grid.periods[:, 1:], 0) * grid.calendar.development_months / 12
        return MEMORY**years

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """The weighted amounts that start and that end each step. Shape: (lag - 1,)."""
        linked = ~np.isnan(values[:, 1:] + values[:, :-1])
        started, reached = (
            settled_sum(np.where(linked, each * self.weights, 0.0))
            for each in (values[:, :-1], values[:, 1:])
        )
        return started, reached

    @cached_property
    def _steps(self) -> tuple[Floats, Floats]:
        return self.totals(self.triangle.cumulative)

    @cached_property
    def no_volume(self) -> Mask:
        """The steps that reach no positive amount, and so take the factor 1."""
        return self._steps[1] <= 0

    @cached_property
    def shares(self) -> Floats:
        """The share of the last lag's amount reached by each lag; zero before the first volume."""
        started, reached = self._steps
        kept = np.where(self.no_volume, 1.0, ratio(np.maximum(started, 0.0), reached, 1.0))
        return np.append(np.cumprod(kept[::-1])[::-1], 1.0)

    @cached_property
    def developed(self) -> Floats:
        return self.shares[self.triangle.position]

    def chain_ladder(self) -> Floats:
        latest = self.triangle.latest
        return np.where(latest > 0, ratio(latest, self.developed) - latest, np.nan)

    def a_priori(self, volume: Floats) -> Floats:
        """The generalised Cape Cod's expected ultimate, for the origins with a positive ELR."""
        triangle = self.triangle
        usable = (volume > 0) & ~np.isnan(triangle.latest) & (self.developed <= MOST_DEVELOPED)
        # An origin with no share developed has no used-up premium, so it does not enter the ELR.
        pooled = usable & (self.developed > 0)
        years = np.arange(len(volume)) * triangle.grid.calendar.origin_months / 12
        nearness = MEMORY ** np.abs(years[:, None] - years[pooled])
        ratios = ratio(
            nearness @ triangle.latest[pooled], nearness @ (volume * self.developed)[pooled]
        )
        return np.where(usable & (ratios > 0), ratios * volume, np.nan)


@dataclass(frozen=True, eq=False)
class CaseRunOff:
    """The part of each origin's case reserve that is paid by the last lag, and the part left."""

    paid: Floats
    still_open: Floats

    @classmethod
    def of(cls, development: RecentDevelopment, incurred: Triangle, last: int) -> CaseRunOff:
        """Each step pays one multiple of the case estimates and keeps another.

        The last third of the steps rest on a handful of claims, so they share their multiples
        as far as they are noisy.
        `last` is the column of the last lag that has amounts.
        """
        paid = development.triangle
        case = incurred.cumulative - paid.cumulative
        held, kept = development.totals(case)
        before, after = development.totals(np.where(np.isnan(case), np.nan, paid.cumulative))
        sums = np.stack([held, kept, after - before])[:, :last]
        late = slice(2 * last // 3, None)
        own = _credibility(case[:, late.start : last + 1])
        sums[:, late] += (1 - own) * (sums[:, late].sum(axis=1, keepdims=True) - sums[:, late])
        known = sums[0] > 0
        keeps = np.maximum(np.where(known, ratio(sums[1], sums[0]), 0.0), 0.0)
        keeps[late] = np.minimum(keeps[late], 1.0)
        # If a step has no case reserves to learn from, they are assumed to be paid in full.
        pays = np.where(known, ratio(sums[2], sums[0]), 1.0)
        value, remains = np.zeros(len(held) + 1), np.ones(len(held) + 1)
        for j in reversed(range(last)):
            value[j], remains[j] = pays[j] + keeps[j] * value[j + 1], keeps[j] * remains[j + 1]
        now = case[np.arange(len(case)), paid.position]
        now = np.where(paid.present & (incurred.latest > 0), now, np.nan)
        return cls(now * value[paid.position], np.maximum(now, 0.0) * remains[paid.position])


def _credibility(case: Floats) -> float:
    """From 1, if the origins keep the same share of their case reserves in each step, towards 0."""
    linked = ~np.isnan(np.diff(case)) & (case[:, :-1] > 0)
    held, kept = np.where(linked, [case[:, :-1], case[:, 1:]], 0.0)
    residuals = kept - held * ratio(kept.sum(axis=0), held.sum(axis=0), 0.0)
    freedom = np.maximum(linked.sum(axis=0) - 1, 0).sum()
    scatter = ratio((residuals**2).sum() * linked.sum(), (held**2).sum() * freedom, np.inf)
    return float(1 / (1 + scatter / _STEADY_CASE**2))


@dataclass(frozen=True, eq=False)
class Components:
    names: tuple[str, ...]
    reserves: Floats
    """For whole origins. Shape: (component, origin)."""
    levels: Floats
    """Each one's expected ultimate, of which a running origin has yet to see a share occur."""
    pattern: Floats
    """The share of the last lag's amount that falls in each lag."""
    still_open: Floats | None
    """The case reserves expected at the last lag, where there are incurred amounts."""
    leading_shares: Floats
    """The share reached by each lag: of incurred if there is any, as it runs ahead of paid."""
    no_volume: Mask
    left_out: dict[str, str]
    """The components that could not be computed, and why."""
    implausible: Mask
    """The origins for which some component gave an implausible reserve."""


def settlement_reserves(triangle: Triangle) -> Floats:
    """The changing settlement rate model at its posterior mode, which needs no sampling."""
    if min(triangle.grid.shape) < LEAST_FOR_CSR:
        raise Refusal(f"It needs {LEAST_FOR_CSR} origins and lags")
    premium = None if triangle.premium is None else triangle.for_whole_origins(triangle.premium)
    data, reserves = LogTriangle.of(triangle, premium), np.full(len(triangle.latest), np.nan)
    reserves[data.origins] = np.exp(data.offset + find_mode(data).level)
    reserves = np.where(triangle.position < data.lags[-1], reserves - triangle.latest, 0.0)
    return np.where(triangle.latest > 0, reserves, np.nan)


def last_column(*triangles: Triangle | None) -> int:
    """That of the last lag with any amount. The tail starts there."""
    amounts = [np.r_[each.cumulative, each.incremental] for each in triangles if each]
    return int(np.flatnonzero(np.nan_to_num(np.vstack(amounts)).any(axis=0)).max(initial=0))


def components_of(triangle: Triangle, measure: str, incurred: Triangle | None) -> Components:
    """`incurred` is given only if `triangle` is paid."""
    if np.isnan(triangle.latest[triangle.present]).any():
        return _from_increments(triangle, measure)
    own = other = RecentDevelopment(triangle)
    volume = None if triangle.volume is None else triangle.for_whole_origins(triangle.volume)
    found, left_out, still_open = {f"{measure}_chain_ladder": own.chain_ladder()}, {}, None
    a_priori: dict[str, Floats] = {}
    most = _most_plausible(triangle, incurred)
    if volume is not None:
        a_priori[f"{measure}_cape_cod"] = expected = own.a_priori(volume)
        found[f"{measure}_cape_cod"] = expected * (1 - own.developed)
    try:
        found[f"{measure}_csr"] = settlement_reserves(triangle)
    except Refusal as refusal:
        left_out[f"{measure}_csr"] = str(refusal).partition(":")[0].lower()
    if incurred is not None:
        other = RecentDevelopment(incurred)
        case = CaseRunOff.of(own, incurred, last_column(triangle, incurred))
        still_open = np.minimum(np.nan_to_num(case.still_open), most)
        # An incurred amount of zero beside payments is a gap in the data, not a recovery to come.
        stated = incurred.present & ((incurred.latest > 0) | (triangle.latest <= 0))
        unpaid = np.where(stated, incurred.latest - triangle.latest - still_open, np.nan)
        found["incurred_chain_ladder"] = unpaid + other.chain_ladder()
        if volume is not None:
            expected = other.a_priori(volume)
            a_priori["incurred_cape_cod"] = expected - still_open
            found["incurred_cape_cod"] = unpaid + expected * (1 - other.developed)
        found["case_development"] = case.paid
    running = triangle.ahead.any(axis=1)
    reserves = {name: np.where(running, each, 0.0) for name, each in found.items()}
    for name, each in list(reserves.items()):
        if running.any() and np.isnan(each[running]).all():
            left_out[name] = "no open origin has what it needs"
            del reserves[name]
    stacked = np.array(list(reserves.values())).reshape(len(reserves), len(triangle.latest))
    implausible = np.abs(stacked) > most
    stacked[implausible & (~implausible & ~np.isnan(stacked)).any(axis=0)] = np.nan
    levels = [a_priori.get(name, triangle.latest + each) for name, each in reserves.items()]
    return Components(
        tuple(reserves),
        stacked,
        np.array(levels).reshape(stacked.shape),
        np.diff(own.shares, prepend=0.0),
        still_open,
        other.shares,
        own.no_volume,
        left_out,
        np.any(implausible, axis=0),
    )


def _from_increments(triangle: Triangle, measure: str) -> Components:
    """Where the cumulative amounts are unknown, the GLM is the only component."""
    fit = GLM().fit(triangle)
    assert fit.fitted is not None
    expected = fit.forecast + np.where(triangle.observed, np.nan_to_num(fit.fitted), 0.0)
    known = triangle.observed | triangle.ahead
    fullest = np.argmax((known * (expected != 0)).sum(axis=1))
    pattern = ratio(expected[fullest], expected[fullest].sum(), 0.0)
    return Components(
        (f"{measure}_glm",),
        fit.forecast.sum(axis=1)[None],
        ratio(expected.sum(axis=1), known @ pattern, 0.0)[None],
        pattern,
        None,
        np.cumsum(pattern),
        np.zeros(triangle.grid.n_lags - 1, bool),
        {"the others": "the cumulative amounts are unknown"},
        np.zeros(triangle.grid.n_origins, bool),
    )


def _most_plausible(triangle: Triangle, incurred: Triangle | None) -> Floats:
    seen = max(
        np.abs(np.nan_to_num(each.cumulative)).max() for each in (triangle, incurred) if each
    )
    premium = 0.0 if triangle.premium is None else triangle.premium
    return MOST_PLAUSIBLE * np.fmax(premium, seen) / triangle.grid.elapsed
