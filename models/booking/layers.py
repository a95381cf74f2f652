"""The part of a selected reserve that an excess of loss takes, from the development of its layer.

A layer has few claims, and none in young origins, so it is never developed alone. The gross and
the retained triangles are both developed, and the layer is their difference.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import on_origins
from ..close.estimate import Estimate
from ..close.held import base_name
from ..close.refitting import refit
from ..close.selection import Selected
from ..development.chain_ladder import ChainLadder
from ..development.factor_model import FactorModel
from ..development.interpolation import with_interpolated_history
from ..development.prior_model import PriorModel
from ..model import Model
from ..refusal import Refusal
from ..triangle import Measure, Segment
from .comovement import Comovement
from .treaties import Programme

_LEAST_RECOVERED = 0.1


@dataclass(frozen=True, eq=False)
class Layer:
    """One programme on one segment. Arrays are by the segment's origins."""

    selected: Selected
    programme: Programme
    models: Mapping[str, Model]
    estimates: Mapping[str, Estimate]
    line: "Layer | None" = None
    """For an event, which has no history of its own: the same layer on the rest of its line."""

    @property
    def retained(self) -> Segment:
        return self.selected.segment.layers[self.programme.name]

    def to_date(self, measure: Measure) -> Floats:
        """What the layer has taken so far, claim by claim."""
        gross = self.selected.segment.triangles
        if measure not in gross:
            return self.to_date(self.selected.measure)
        return np.nan_to_num(gross[measure].latest - self.retained.triangles[measure].latest)

    @cached_property
    def is_reached(self) -> bool:
        gross = self.selected.segment.triangles
        if self.programme.assumed_share or (self.line and self.line.is_reached):
            return True
        return any(
            np.nan_to_num(gross[measure].cumulative - each.cumulative).any()
            for measure, each in self.retained.triangles.items()
        )

    @cached_property
    def reserve(self) -> Floats:
        selected = self.selected
        gross = np.nan_to_num(selected.reserve)
        if not self.is_reached:
            return np.zeros(len(gross))
        if self.line:
            ultimate = self._of_event(self.line)
        else:
            ultimate = self._held_to_incurred(self._by_selected_models())
        reserve = np.where(
            np.isnan(selected.ultimate), 0.0, ultimate - self.to_date(selected.measure)
        )
        if selected.measure != "paid":
            return reserve
        if selected.segment.cost != "loss":
            # Payments of the loss move this cession too, so only its ultimate has bounds.
            paid, whole = self.to_date("paid"), np.nan_to_num(selected.ultimate)
            shares = np.clip(ratio(paid + reserve, whole, 0.0), 0, 1)
            return np.where(np.isnan(selected.ultimate), 0.0, shares * whole - paid)
        # A layer takes between none and all of each payment. What would fall outside that in one
        # origin is chance, and is made up in the others, so the total stays as it was estimated.
        return _adding_up(np.clip(ratio(reserve, gross, 0.0), 0, 1), gross, reserve.sum())

    @cached_property
    def flows(self) -> Floats:
        """The gross flows, times the layer's share of the payments at each lag."""
        selected, grid = self.selected, self.selected.segment.grid
        history = self.line or self
        whole, ceded = history._increments(selected.measure)
        late = history._shares_to_come(selected.measure)[-1]
        by_lag = np.clip(np.r_[np.where(whole > 0, ratio(ceded, whole), late), late], 0, 1)
        lags = np.minimum(
            grid.latest_lags[:, None] + np.arange(selected.flows.shape[1]), len(whole)
        )
        flows = np.array(list(map(_adding_up, by_lag[lags], selected.flows, self.reserve)))
        flows[:, 0] += self.reserve - flows.sum(axis=1)
        return flows

    @cached_property
    def comovement(self) -> Comovement:
        """On the measure that most of the selected reserve was projected from."""
        selected, reserves = self.selected, np.nan_to_num(self.selected.reserve)
        stakes: dict[Measure, float] = {selected.measure: 0.0}
        for name, weight in selected.weights.items():
            own = self.estimates[name].measure
            stakes[own] = stakes.get(own, 0.0) + float(weight @ reserves)
        measure = max(stakes, key=lambda each: abs(stakes[each]))
        return Comovement.of(selected.segment.triangles[measure], self.retained.triangles[measure])

    @property
    def _fullest(self) -> Measure:
        return "incurred" if "incurred" in self.retained.triangles else self.selected.measure

    def _share_to_date(self, measure: Measure) -> Floats:
        return ratio(self.to_date(measure), self.selected.segment.triangles[measure].latest, 0.0)

    def _of_event(self, line: "Layer") -> Floats:
        """The line's share of what is to come, as far as the event's claims are as large so far."""
        selected, measure, grid = self.selected, self._fullest, line.selected.segment.grid
        to_come = line._of_the_rest(measure, np.ones(grid.n_origins))
        to_come, usual = (
            on_origins(selected.segment.grid.origins, grid, each)
            for each in (to_come, line._share_to_date(measure))
        )
        own = self._share_to_date(measure)
        share = np.where(usual > 0, to_come * ratio(own, usual), np.maximum(own, to_come))
        share = np.where(to_come > 0, share, own)
        if self.programme.assumed_share is not None:
            share = self.programme.assumed_share
        rest = selected.ultimate - selected.segment.triangles[measure].latest
        return self.to_date(measure) + np.nan_to_num(np.clip(share, 0, 1) * rest)

    def _by_selected_models(self) -> Floats:
        """The layer's ultimate, where each selected model develops the retained claims too."""
        selected = self.selected
        gross, ceded, weight = np.zeros((3, len(selected.reserve)))
        for name, share in selected.weights.items():
            own = np.nan_to_num(self.estimates[name].ultimates)
            gross += share * own
            ceded += share * self._of_model(name, own)
            weight += share
        measure = self._fullest
        gross = np.where(weight > 0, gross, selected.segment.triangles[measure].latest)
        ceded = np.where(weight > 0, ceded, self.to_date(measure))
        return ceded + self._of_the_rest(selected.measure, selected.ultimate - gross)

    def _of_model(self, name: str, ultimates: Floats) -> Floats:
        model, measure = self.models[base_name(name)], self.estimates[name].measure
        gross, ceded = self.selected.segment.triangles[measure].latest, self.to_date(measure)
        if plain := _without_figures(model):
            known = self.estimates.get(base_name(name)) if plain == model else None
            if both := self._develop(plain, known):
                is_known = ~np.isnan(both[0] + both[1])
                gross, ceded = np.where(is_known, both, [gross, ceded])
        return ceded + self._of_the_rest(measure, ultimates - gross)

    def _develop(self, model: Model, gross: Estimate | None) -> tuple[Floats, Floats] | None:
        """The gross ultimates, and the layer's. That is NaN where too little is there to grow."""
        with suppress(Refusal):
            gross, retained = (
                gross or refit(model, self.selected.segment),
                refit(model, self.retained),
            )
            is_unknown = (retained.latest == 0) & (gross.latest != 0)
            if self.selected.segment.cost == "recovery":
                # The first recoveries are few and their factor huge, so one claim would decide.
                is_unknown |= gross.latest < _LEAST_RECOVERED * gross.ultimates
            ceded = np.where(is_unknown, np.nan, gross.ultimates - retained.ultimates)
            return gross.ultimates, ceded
        return None

    def _held_to_incurred(self, ceded: Floats) -> Floats:
        """Case estimates show best which claims reach a layer.

        So it departs from the incurred chain ladder only the way that the gross selection does, and
        by no more.
        """
        if not (both := self._develop(ChainLadder(measure="incurred"), None)):
            return ceded
        gross, by_incurred = both
        gap = self.selected.ultimate - gross
        held = by_incurred + np.clip(ceded - by_incurred, np.minimum(gap, 0), np.maximum(gap, 0))
        return np.where(np.isnan(held), ceded, held)

    def _of_the_rest(self, measure: Measure, amounts: Floats) -> Floats:
        """The layer's part of a gross amount that no triangle shows, such as an a priori."""
        if self.programme.assumed_share is not None:
            return np.nan_to_num(amounts) * self.programme.assumed_share
        position = self.retained.triangles[measure].position
        return np.nan_to_num(amounts) * self._shares_to_come(measure)[position]

    def _shares_to_come(self, measure: Measure) -> Floats:
        """The layer's share of the development after each lag. The last lags stand for any tail."""
        whole, ceded = (np.cumsum(each[::-1])[::-1] for each in self._increments(measure))
        moves = np.flatnonzero(whole > 1e-9 * np.abs(whole).max())
        if not len(moves):
            return np.zeros(len(whole))
        late = moves[len(moves) * 2 // 3]
        after = np.arange(1, len(whole) + 1)
        start = np.where(np.isin(after, moves), after, late)
        return np.clip(ceded[start] / whole[start], 0, 1)

    @cached_property
    def _increments(self) -> Callable[[Measure], tuple[Floats, Floats]]:
        return cache(self._measure_increments)

    def _measure_increments(self, measure: Measure) -> tuple[Floats, Floats]:
        """The gross and the layer's movement at each lag, for a unit of retained ultimate."""
        gross, retained = (
            with_interpolated_history(each.triangles[measure])
            for each in (self.selected.segment, self.retained)
        )
        sizes = np.ones(gross.grid.n_origins)
        with suppress(Refusal):
            steadier = gross if ((retained.latest == 0) & (gross.latest != 0)).any() else retained
            sizes = np.abs(np.nan_to_num(ChainLadder(measure=measure).fit(steadier).future.level))
        known = gross.observed & retained.observed
        whole, kept = (
            ratio(np.sum(each.incremental, axis=0, where=known), sizes @ known, 0.0)
            for each in (gross, retained)
        )
        return whole, whole - kept


def without_history(selected: Selected) -> Floats:
    """The part of each origin's reserve of which no triangle shows a layer's share."""
    grid, reserve = selected.segment.grid, np.nan_to_num(selected.reserve)
    ibnr = np.abs(np.where(np.isnan(ibnr := selected.amounts()["ibnr"]), reserve, ibnr))
    if selected.segment.event_date:
        return ibnr
    is_beyond = grid.latest_lags[:, None] + np.arange(selected.flows.shape[1]) >= grid.n_lags
    tail = np.minimum(np.abs(np.sum(selected.flows, axis=1, where=is_beyond)), ibnr)
    return tail + np.abs(np.nan_to_num(selected.ultimate - selected.modelled))


def _without_figures(model: Model) -> Model | None:
    """Stated figures describe the gross claims. None if the model cannot do without them."""
    if isinstance(model, PriorModel) or model.needs_selected_losses:
        return None
    if not isinstance(model, FactorModel):
        return model
    tail = model.tail if model.tail and model.tail.curve != "constant" else None
    return model.with_options(factors={}, pattern=None, tail=tail)


def _adding_up(shares: Floats, gross: Floats, wanted: float) -> Floats:
    """Parts of `gross` that add up to `wanted`, with all shares moved towards 0 or towards 1."""
    have, most = float(shares @ gross), float(gross.sum())
    if have and 0 <= wanted / have <= 1:
        return gross * shares * wanted / have
    if most != have and 0 <= (most - wanted) / (most - have) <= 1:
        return gross * (1 - (1 - shares) * (most - wanted) / (most - have))
    return gross * np.clip(ratio(wanted, most, 0.0), 0, 1)
