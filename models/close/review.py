"""Looks at a segment's selected reserve as a reviewing actuary would.

Each look gives the amount at stake, and the amount that chance or judgement could explain.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..development.factor_model import FactorModel
from ..development.further import development_to_come
from ..development.prior_model import PriorModel
from ..error_methods import ERROR_METHODS
from ..model import Model
from ..text import decimals_for, format_amount
from .changes import STEPS, Changes
from .estimate import Estimate
from .held import base_name
from .prior_review import PriorGap
from .selection import Selected

MATERIAL = 0.1
"""A share of the reserve."""
_ROUNDING = 1e-3
"""A share of the ultimate."""
_LEAST_OF_CASE = 2 / 3
_LOSS_RATIOS = (0.02, 3.0)
_FAR = 3.0
"""An origin's loss ratio is far from the median at this multiple."""
_REVISIONS = [STEPS.index(s) for s in ("restated_history", "experience", "assumptions", "methods")]


@dataclass(frozen=True)
class Doubt:
    check: str
    stake: float
    limit: float
    detail: str


@dataclass(frozen=True, eq=False)
class Review:
    selected: Selected
    se: float
    estimates: Mapping[str, Estimate]
    models: Mapping[str, Model]
    changes: Changes | None
    previous_se: float

    def doubts(self) -> list[Doubt]:
        """Those with anything at stake. One is a finding if that is over its limit."""
        looks = (
            self._sign,
            self._still_developing,
            self._history,
            self._late_link,
            self._empty_origins,
            self._other_models,
            self._loss_ratios,
            self._priors,
            self._jump,
            self._errors,
        )
        return [doubt for look in looks for doubt in look() if doubt.stake > 0]

    @property
    def _reserve(self) -> float:
        return float(np.nansum(self.selected.reserve))

    @property
    def _tail(self) -> float:
        """The part of the reserve that falls after the last lag."""
        return self._beyond_last_lag(self.selected.flows)

    def _lags_of(self, flows: Floats) -> Ints:
        """The column of the triangle in which each amount by origin and period falls."""
        return self.selected.segment.grid.latest_lags[:, None] + np.arange(flows.shape[1])

    def _beyond_last_lag(self, flows: Floats) -> float:
        return float(flows[self._lags_of(flows) >= self.selected.segment.grid.n_lags].sum())

    def _limit(self, share: float = MATERIAL) -> float:
        rounding = _ROUNDING * float(np.nansum(np.abs(self.selected.ultimate)))
        return max(share * abs(self._reserve), rounding)

    def _text(self, amount: float) -> str:
        return format_amount(
            amount, decimals_for([amount, float(np.nansum(self.selected.ultimate))])
        )

    def _sign(self) -> Iterator[Doubt]:
        amounts, reserve = self.selected.amounts(), self._reserve
        if self.selected.measure != "paid" or np.nansum(amounts["paid"]) < 0:
            return  # IBNR alone can be negative, and so can a line of recoveries.
        is_under = self.selected.overridden & (self.selected.reserve < 0)
        if is_under.any() and reserve >= 0:
            origins = self.selected.segment.grid.name_origins(is_under)
            detail = f"the override of {origins} is less than what has been paid"
            stake = -float(self.selected.reserve[is_under].sum())
            yield Doubt("negative_reserve", stake, self._limit(0.0), detail)
        if reserve < 0:
            detail = f"the reserve is {self._text(reserve)}, though the claims cost money"
            yield Doubt("negative_reserve", -reserve, self._limit(0.0), detail)
        elif (case := float(np.nansum(amounts["case"][self.selected.known]))) > 0:
            detail = f"the reserve is {self._text(reserve)}, and case reserves {self._text(case)}"
            limit = max((1 - _LEAST_OF_CASE) * case, self._limit(0.0))
            yield Doubt("reserve_below_case", case - reserve, limit, detail)

    def _still_developing(self) -> Iterator[Doubt]:
        selected, grid = self.selected, self.selected.segment.grid
        if selected.segment.event_date:
            return  # Its few origins say nothing of a tail.
        triangles = selected.segment.triangles
        triangle, incurred = triangles[selected.measure], triangles.get("incurred")
        share, evidence = development_to_come(triangle), "at the pace of the last lags"
        oldest = int(np.argmax(triangle.present))
        if incurred is not None and triangle.latest[oldest] > 0:
            still_open = incurred.latest[oldest] / triangle.latest[oldest] - 1
            if still_open > share:
                share, evidence = still_open, "by the oldest origin's case reserves"
        held = self._tail
        expected = share * (float(np.nansum(selected.ultimate)) - held)
        if held < expected / 4:
            detail = (
                f"{evidence}, another {share:.1%} is to come after lag {grid.n_lags}, and the "
                f"reserve holds {self._text(held)} for it"
            )
            # On a line that is paid quickly, a few late claims are a large share of the reserve.
            limit = max(self._limit(), 0.005 * float(np.nansum(selected.ultimate)))
            yield Doubt("still_developing", expected - max(held, 0.0), limit, detail)

    def _history(self) -> Iterator[Doubt]:
        selected = self.selected
        models = (self.models[base_name(name)] for name in selected.weights)
        borrows = (
            m.needs_selected_losses or (isinstance(m, FactorModel) and m.pattern) for m in models
        )
        if selected.weights and not any(borrows):
            triangle = selected.segment.triangles[selected.measure]
            is_past_first = triangle.position >= triangle.grid.latest_lags[-1]
            if (np.nan_to_num(triangle.latest[is_past_first]) != 0).sum() < 2:
                detail = "fewer than two earlier origins show how the newest will develop"
                yield Doubt("no_history", abs(self._reserve), self._limit(0.0), detail)
            elif selected.measure == "paid":
                case = max(float(np.nansum(selected.amounts()["case"])), 0.0)
                detail = (
                    f"{self._text(self._tail)} of the reserve is paid after lag "
                    f"{selected.segment.grid.n_lags}, where neither the triangle nor case reserves "
                    "show it"
                )
                limit = max(self._limit(0.5), 0.05 * float(np.nansum(selected.ultimate)))
                yield Doubt("no_history", self._tail - case, limit, detail)

    def _late_link(self) -> Iterator[Doubt]:
        """One late claim of the oldest origins is projected onto all the others."""
        selected, grid = self.selected, self.selected.segment.grid
        per_year, lags = 12 // grid.calendar.development_months, self._lags_of(selected.flows)
        inside, years = lags < grid.n_lags, (grid.n_lags - 1 - lags) // per_year
        ultimates = np.broadcast_to(np.nan_to_num(selected.ultimate)[:, None], lags.shape)
        # By year, counted back from the last lag.
        amounts, sizes = (
            np.bincount(years[inside], x[inside]) for x in (selected.flows, ultimates)
        )
        shares = ratio(amounts, sizes, 0.0)
        if len(shares) > 3:
            excess = [(shares[j] - shares[j + 1 : j + 3].max()) * sizes[j] for j in (0, 1)]
            lag = grid.n_lags - int(np.argmax(excess)) * per_year
            detail = (
                f"the year to lag {lag} is expected to bring far more than the years before it, on "
                "the evidence of the oldest origins alone"
            )
            yield Doubt("late_link_dominates", float(max(excess)), self._limit(0.25), detail)

    def _empty_origins(self) -> Iterator[Doubt]:
        """A factor makes nothing of a zero, though earlier origins may have grown from one."""
        selected, grid = self.selected, self.selected.segment.grid
        triangle, stakes = selected.segment.triangles[selected.measure], np.zeros(grid.n_origins)
        if selected.segment.event_date:
            return
        is_empty = (selected.ultimate == 0) & ~selected.overridden & triangle.ahead.any(axis=1)
        if triangle.volume is not None:
            is_empty &= ~(triangle.volume <= 0)
        for k in np.flatnonzero(is_empty):
            alike = triangle.cumulative[:k, triangle.position[k]] == 0
            ultimates = np.nan_to_num(selected.ultimate[:k][alike])
            stakes[k] = grid.elapsed[k] * ultimates.mean() if alike.any() else 0.0
        detail = (
            f"nothing is reserved for {grid.name_origins(stakes > 0)}, though earlier origins that "
            "had nothing at that age went on to have claims"
        )
        yield Doubt("origin_without_reserve", stakes[stakes > 0].sum(), self._limit(), detail)

    def _other_models(self) -> Iterator[Doubt]:
        selected, known = self.selected, ~np.isnan(self.selected.ultimate)
        used = {*selected.weights, *map(base_name, selected.weights)}
        gaps = {
            name: float((selected.ultimate - each.ultimates)[known].sum())
            for name, each in self.estimates.items()
            if name not in used and not np.isnan(each.ultimates[known]).any()
        }
        # Models with no tail are no yardstick for one, so a gap that tails explain is left out.
        for name, gap in gaps.items():
            tails = self._tail - self._beyond_last_lag(self.estimates[name].flows)
            gaps[name] = gap - float(np.clip(tails, min(gap, 0), max(gap, 0)))
        if len(gaps) > 1 and len(set(np.sign(list(gaps.values())))) == 1:
            name = min(gaps, key=lambda each: abs(gaps[each]))
            side = "above" if gaps[name] > 0 else "below"
            detail = f'the selection is {side} every other model, of which "{name}" is nearest'
            nearest = abs(self._reserve - gaps[name])
            errors = [risk.total_se for risk in self.estimates[name].risks[:1]]
            limit = max(0.25 * nearest, 2 * np.fmin.reduce([*errors, self.se]), self._limit(0))
            yield Doubt(
                "outside_other_models", abs(gaps[name]), float(np.nan_to_num(limit)), detail
            )

    def _loss_ratios(self) -> Iterator[Doubt]:
        selected, segment = self.selected, self.selected.segment
        premium = segment.triangles[selected.measure].premium
        if premium is None or segment.parent or segment.cost != "loss":
            return
        priced = (premium > 0) & ~np.isnan(selected.ultimate)
        overall = float(ratio(selected.ultimate[priced].sum(), premium[priced].sum()))
        if overall > _LOSS_RATIOS[1] or 0 < overall < _LOSS_RATIOS[0]:
            detail = f"the loss ratio over all origins is {overall:,.1%}"
            yield Doubt("implausible_loss_ratio", abs(self._reserve), self._limit(0.0), detail)
        elif priced.sum() > 2:
            ratios = np.where(priced, ratio(selected.ultimate, premium), np.nan)
            most = max(_FAR * np.nanmedian(ratios), 1.0)
            excess = np.minimum(
                selected.ultimate - np.nanmedian(ratios) * premium, selected.reserve
            )
            if (far := (ratios > most) & (excess > 0)).any():
                detail = (
                    f"the loss ratio of {segment.grid.name_origins(far)} is up to "
                    f"{ratios[far].max():,.0%}, and the median {np.nanmedian(ratios):.0%}"
                )
                yield Doubt("implausible_loss_ratio", excess[far].sum(), self._limit(), detail)

    def _priors(self) -> Iterator[Doubt]:
        """Of several models, the one with the most at stake."""
        selected, doubts = self.selected, []
        for name, weights in selected.weights.items():
            model, estimate = self.models.get(name), self.estimates[name]
            if not isinstance(model, PriorModel) or selected.segment.event_date:
                continue
            if model.source and model.source.source == "earlier_origins":
                continue  # It is made from those very origins.
            gap = PriorGap.of(model, estimate, selected.segment.triangles[estimate.measure])
            if gap is None or not (far := gap.far & (weights > 0) & ~selected.overridden).any():
                continue
            premium, priors = (weights * gap.premium)[far], gap.priors[far]
            detail = (
                f'the a priori of "{name}" is {np.average(priors, weights=premium):.1%} for '
                f"{selected.segment.grid.name_origins(far)}, and the developed origins show "
                f"{gap.shown:.1%}"
            )
            stake = float(np.abs(priors - gap.shown) @ premium)
            limit = max(self._limit(), 3 * gap.se * float(premium.sum()))
            doubts.append(Doubt("prior_far_from_experience", stake, limit, detail))
        yield from sorted(doubts, key=lambda each: each.limit - each.stake)[:1]

    def _jump(self) -> Iterator[Doubt]:
        if self.changes is not None:
            # An origin that was running has moved with claims that nobody could have reserved for.
            was_whole = self.changes.amounts[:, STEPS.index("new_origins")] == 0
            moved = float(self.changes.amounts[was_whole][:, _REVISIONS].sum())
            detail = f"earlier origins {'rose' if moved > 0 else 'fell'} since the previous close"
            # Today's error is no yardstick, as the jump itself has widened it.
            se = self.se if np.isnan(self.previous_se) else self.previous_se
            limit = max(self._limit(0.15), 2.5 * float(np.nan_to_num(se)))
            yield Doubt("jump_since_previous", abs(moved), limit, detail)

    def _errors(self) -> Iterator[Doubt]:
        risks = [(n, e, risk) for n, e in self.estimates.items() for risk in e.risks + e.unstable]
        for name, _, risk in risks:
            if name in self.selected.weights and risk.without_tail is not None:
                detail = (
                    f'the standard error of "{name}" is {self._text(risk.total_se)}, and '
                    f"{self._text(risk.without_tail)} without its tail"
                )
                limit = max(risk.without_tail, self._limit(0.02))
                yield Doubt(
                    "tail_dominates_error", risk.total_se - risk.without_tail, limit, detail
                )
        gaps = []
        for (name, one, risk), (other_name, other, other_risk) in combinations(risks, 2):
            is_same = one.measure == other.measure and np.allclose(
                one.reserves, other.reserves, rtol=1e-3, atol=self._limit(0.0), equal_nan=True
            )
            kinds = {each.deviations is None for each in (risk, other_risk)}
            predictive = any(ERROR_METHODS[each.error].predictive for each in (risk, other_risk))
            is_selected = not {name, other_name}.isdisjoint(map(base_name, self.selected.weights))
            if is_same and is_selected and len(kinds) == 2 and not predictive:
                low, high = sorted((risk.total_se, other_risk.total_se))
                first = f'{self._text(risk.total_se)} by "{name}" {risk.error}'
                second = f'{self._text(other_risk.total_se)} by "{other_name}" {other_risk.error}'
                detail = f"for one reserve, the standard error is {first}, and {second}"
                gaps.append(Doubt("errors_differ", high - low, max(low, self._limit()), detail))
        yield from sorted(gaps, key=lambda each: each.limit - each.stake)[:1]
