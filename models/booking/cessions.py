"""Puts a line's gross liability through its treaties, in order, outcome by outcome."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio
from ..calendar import Grid, on_origins
from ..close.distribution import with_moments
from ..close.segment import Valued
from ..close.totals import correlation_root, in_order_of
from ..segment_key import COST_TYPES, SegmentKey
from ..simulation import generator, stream
from ..text import format_amounts
from .layers import Layer, without_history
from .liability import CASE, PAID, RESERVE, UNEARNED, Liability, on_rows, total
from .severity import size_trend
from .treaties import PROPORTIONAL, Cover, Programme

_MOST_UNSEEN = 0.2
"""A share of the gross reserve."""
_TIMING_OUTCOMES = 400
"""So many outcomes time the recoveries of a stop loss."""


@dataclass(frozen=True, eq=False)
class GrossPart:
    """One segment of the line. Its amounts have their sign: recoveries are negative."""

    key: SegmentKey
    liability: Liability
    valued: Valued | None


@dataclass(frozen=True, eq=False)
class Cession:
    cover: Cover
    liability: Liability
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Reinsured:
    """A line under its treaties."""

    grid: Grid
    premium: Floats | None
    parts: Sequence[GrossPart]
    seed: int

    def cessions(self, covers: Sequence[Cover]) -> list[Cession]:
        n_rows = self.grid.n_origins + 1
        gross = {part.key: self._with_outcomes(part) for part in self.parts}
        kept, shares_kept = dict(gross), {cost: np.ones(n_rows) for cost in COST_TYPES}
        subject, cessions = Liability.nil(n_rows), []
        for n, cover in enumerate(covers):
            before, warnings = total(kept.values(), n_rows), ()
            shares = np.r_[cover.shares * cover.origins, 0.0]
            covered = [key for key in kept if key.cost in cover.costs]
            if cover.kind in PROPORTIONAL:
                kept |= {key: kept[key].times(1 - shares) for key in covered}
                shares_kept |= {cost: shares_kept[cost] * (1 - shares) for cost in cover.costs}
            elif cover.kind == "stop_loss":
                rows = np.r_[cover.origins & (not cover.alongside), False] * 1.0
                now = total((kept[key] for key in covered), n_rows)
                subject = subject.times(1 - rows) + now.times(rows)
                stopped, warnings = self._stop_loss(cover, subject)
                kept[SegmentKey(line=f"stop loss {n}")] = stopped.times(-shares)
            else:
                for rows, programme in self._programmes(covers[: n + 1]):
                    for part in (
                        p for p in self.parts if p.valued and p.key.cost in programme.costs
                    ):
                        layer = self._layer(part, programme)
                        retained = self._retained(gross[part.key].times(part.key.sign), layer)
                        counts = rows * shares_kept[part.key.cost] * part.key.sign
                        kept[part.key] = kept[part.key].times(1 - rows) + retained.times(counts)
            ceded = before - total(kept.values(), n_rows)
            ceded = ceded.times(np.r_[cover.origins, False] * 1.0)
            if cover.kind == "excess_of_loss" and before.reserve.any():
                warnings = self._layer_warnings(cover, ceded)
            cessions.append(Cession(cover, ceded, warnings))
        return cessions

    def _layer_warnings(self, cover: Cover, ceded: Liability) -> tuple[str, ...]:
        if not ceded.amounts.any():
            return (
                f"Layer not reached: no claim is in the layer of {cover.name}, so nothing is ceded "
                "on IBNR either. If some is expected, set `assumed_share`",
            )
        losses = [p.valued.selected for p in self.parts if p.valued and p.key.cost == "loss"]
        warnings = []
        if (trend := size_trend(losses, self.grid, cover.inflation)) is not None:
            warnings.append(
                f"Claims drift against a layer: their average size changes by {trend:+.1%} a year, "
                f"and {cover.name} is developed as if by {cover.inflation:+.1%}. Set `inflation`"
            )
        unseen = whole = 0.0
        for each in losses:
            covered = cover.origins[self.grid.rows_of(each.segment.grid.origins)]
            unseen += without_history(each)[covered].sum()
            whole += np.nansum(np.abs(each.reserve[covered]))
        if unseen > _MOST_UNSEEN * whole and cover.assumed_share is None:
            warnings.append(
                f"Cession without a history: {format_amounts(unseen)[0]} of the gross reserve is "
                "an event's IBNR, an override or development after the last lag, so the share of "
                f"{cover.name} in it is assumed, and is likely too low. Set `assumed_share`"
            )
        return tuple(warnings)

    def _programmes(self, covers: Sequence[Cover]) -> Iterable[tuple[Floats, Programme]]:
        """Those of the origins that the last treaty covers, each with 1 in its rows."""
        grid, found = self.grid, dict[str, tuple[Floats, Programme]]()
        for k in np.flatnonzero(covers[-1].origins).tolist():
            own = Programme.of(covers, grid.calendar, grid.origins, k)
            found.setdefault(own.name, (np.zeros(grid.n_origins + 1), own))[0][k] = 1.0
        return found.values()

    def _layer(self, part: GrossPart, programme: Programme) -> Layer:
        assert part.valued is not None
        own, segment = part.valued, part.valued.selected.segment
        lines = (p for p in self.parts if segment.event_date and p.key == segment.parent)
        line = next((self._layer(each, programme) for each in lines if each.valued), None)
        return Layer(own.selected, programme, own.models, own.estimates, line)

    def _random(self, key: SegmentKey, purpose: str) -> Generator:
        return generator(stream(self.seed, purpose, *key.names), 0)

    def _with_outcomes(self, part: GrossPart) -> Liability:
        """Outcomes by origin, with their errors and correlations, that add up to the segment's."""
        if part.valued is None or not part.valued.distribution.se > 0:
            return part.liability
        selected, distribution = part.valued.selected, part.valued.distribution
        whole, reserves = part.valued.position.outcomes, np.nan_to_num(selected.reserve)
        se, n = np.nan_to_num(distribution.origin_se), len(whole)
        normals = self._random(part.key, "origins").standard_normal((len(se), n))
        scores = correlation_root(distribution.correlation) @ normals
        deviations = np.array(
            [
                in_order_of(z, with_moments(mean, error, selected.measure == "paid", n)) - mean
                for z, mean, error in zip(scores, reserves, se, strict=True)
            ]
        )
        # The outcomes are paired with the segment's by rank, and share what is left between them.
        deviations[:, np.argsort(whole)] = deviations[:, np.argsort(deviations.sum(axis=0))]
        rest = whole - reserves.sum() - deviations.sum(axis=0)
        loads = np.abs(se * (distribution.correlation @ se))
        deviations += np.outer(loads / loads.sum(), rest)
        deviations = part.key.sign * on_rows(self.grid.origins, selected.segment.grid, deviations)
        return replace(part.liability, deviations=deviations)

    def _retained(self, gross: Liability, layer: Layer) -> Liability:
        if not layer.is_reached:
            return gross
        selected, grid = layer.selected, layer.selected.segment.grid
        paid = layer.to_date(selected.measure) * selected.known
        case = layer.to_date("incurred") * selected.known - paid
        paid, case, reserve = (
            on_rows(self.grid.origins, grid, each) for each in (paid, case, layer.reserve)
        )
        amounts = _with_unearned(np.stack([paid, case, reserve]), gross)
        flows = on_rows(self.grid.origins, grid, layer.flows)
        retained = gross - Liability(amounts, gross.unknown, flows, np.zeros((len(flows), 1)))

        together = layer.comovement
        by_reserve = np.clip(ratio(retained.reserve, gross.reserve, 1.0), 0, 1)
        ratios = np.r_[on_origins(self.grid.origins, grid, together.se_ratios), np.nan]
        ratios = np.where(np.isnan(ratios), by_reserve, np.minimum(ratios, 1.0))
        correlation = float(np.nan_to_num(together.correlation, nan=1.0))
        others = self._random(selected.segment.key, "retained").permutation(
            gross.deviations, axis=1
        )
        moves = correlation * gross.deviations + np.sqrt(1 - correlation**2) * others
        return replace(retained, deviations=ratios[:, None] * moves)

    def _stop_loss(self, cover: Cover, subject: Liability) -> tuple[Liability, tuple[str, ...]]:
        """The whole layer. Its ultimate is the mean of what it takes from each outcome."""
        units = np.ones(len(subject.flows))
        if cover.of_premium and self.premium is not None:
            units = np.r_[np.maximum(np.nan_to_num(self.premium), 0.0), 0.0]
        paid = cover.in_layer(subject.amounts[PAID], units)
        incurred = cover.in_layer(subject.amounts[PAID] + subject.amounts[CASE], units)
        outcomes = cover.in_layer(subject.ultimate[:, None] + subject.deviations, units[:, None])
        ultimate = outcomes.mean(axis=1)
        amounts = _with_unearned(np.stack([paid, incurred - paid, ultimate - paid]), subject)

        # Each outcome is paid at the pace of the reserve, and recoveries start at the retention.
        sizes, n = np.abs(subject.flows), subject.deviations.shape[1]
        due = ratio(np.cumsum(sizes, axis=1), sizes.sum(axis=1, keepdims=True), 1.0)
        ranks = ((np.arange(_TIMING_OUTCOMES) + 0.5) * n / _TIMING_OUTCOMES).astype(int)
        unpaid = subject.reserve[:, None] + np.sort(subject.deviations)[:, ranks]
        paths = subject.amounts[PAID, :, None, None] + due[..., None] * unpaid[:, None]
        recovered = cover.in_layer(paths, units[:, None, None]).mean(axis=2) - paid[:, None]
        shares = np.where(recovered[:, -1:] != 0, ratio(recovered, recovered[:, -1:]), due == 1)
        flows = amounts[RESERVE, :, None] * np.diff(shares, prepend=0.0)

        warnings = ()
        if any(part.valued and np.isnan(part.valued.distribution.se) for part in self.parts):
            warnings = (
                f"Stop loss without a range: {cover.name} is valued as if reserves with no error "
                "were certain, which is too low near its retention. Select a model with an error",
            )
        return Liability(amounts, subject.unknown, flows, outcomes - ultimate[:, None]), warnings


def _with_unearned(ceded: Floats, subject: Liability) -> Floats:
    """Adds a row to the paid, case and reserve: the same share of the ultimate is unearned."""
    share = ratio(subject.amounts[UNEARNED], subject.ultimate, 0.0)
    unearned = share * (ceded[PAID] + ceded[RESERVE])
    return np.vstack([ceded, np.clip(unearned, 0.0, np.maximum(ceded[RESERVE], 0.0))])
