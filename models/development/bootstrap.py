"""England and Verrall's (1999, 2002) bootstrap, for any forecast of a level times a pattern."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from pydantic import Field

from ..arrays import Floats, Mask, ratio
from ..curve import developed_shares
from ..refusal import Refusal
from ..simulation import REPLICATES, Block, Seed, Simulation, gamma_outcomes
from ..uncertainty import Uncertainty
from .factor_model import FactorFit, FactorModel
from .odp import ODPResampler, OverDispersed
from .one_year import NextYear


class BootstrapModel(FactorModel):
    offers = ("bootstrap", "one_year_bootstrap")

    by_period: bool = Field(default=False, strict=True)
    """The bootstrap also gives each future period, drawn jointly with the origins. It is slower."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BootstrapFit(FactorFit):
    odp: OverDispersed

    @abstractmethod
    def levels(self, developed: Floats, latest: Floats) -> Floats:
        """The amount that the pattern's shares apply to. Shape: (origin, draw) throughout."""

    def true_levels(self, developed: Floats, latest: Floats, generator: Generator) -> Floats:
        """The same, with any error that the data do not show."""
        return self.levels(developed, latest)

    def bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Resamples the residuals, selects the factors anew, and adds gamma process error."""
        return self.bootstrap_simulation().run(replicates, seed)

    def one_year_bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Next year's simulated cells, plus the reserve that this model would then set."""
        return self.one_year_bootstrap_simulation().run(replicates, seed)

    def bootstrap_simulation(self, resampler: ODPResampler | None = None) -> Simulation:
        """The bootstrap's simulation. `resampler` replaces the default source of residuals."""
        resample = resampler or ODPResampler(self.odp)
        scale, future, position = self._scale(), self.future, self.triangle.position

        def by_origin(generator: Generator, size: int) -> Block:
            levels, pattern, degenerate = self._replicate(resample, generator, size)
            net = levels * _unpaid_shares(pattern)[position]
            gross = np.abs(levels) * _unpaid_shares(np.abs(pattern))[position]
            if future.partial:
                cells = levels[-1] * self._occurred(pattern)[future.ahead[-1]]
                net[-1], gross[-1] = cells.sum(axis=0), np.abs(cells).sum(axis=0)
            outcome = gamma_outcomes(generator, net, gross, scale)
            return Block(_with_total(outcome), _with_total(net), degenerate)

        n_cells = int(future.ahead.sum())

        def by_cell(generator: Generator, size: int) -> Block:
            levels, pattern, degenerate = self._replicate(resample, generator, size)
            means = self._means(levels, pattern, future.ahead)
            outcome = gamma_outcomes(generator, means, np.abs(means), scale)
            if self.prices is not None:
                prices = self.prices[future.ahead][:, None]
                outcome, means = outcome * prices, means * prices
            return Block(future.totals @ outcome, future.totals @ means, degenerate)

        assert isinstance(self.model, BootstrapModel)
        needs_cells = self.model.by_period or self.prices is not None
        draw, width = (by_cell, n_cells) if needs_cells else (by_origin, 0)
        width = max(width, *future.ahead.shape)
        return Simulation(self, draw, width, self._error_caveats())

    def one_year_bootstrap_simulation(self) -> Simulation:
        scale, resample, year = self._scale(), ODPResampler(self.odp), NextYear(self.odp)
        partial, newest = self.future.partial, year.cells[-1]
        own = slice(int(year.cells[:-1].sum()), None)

        def draw(generator: Generator, size: int) -> Block:
            levels, pattern, degenerate = self._replicate(resample, generator, size)
            means = self._means(levels, pattern, year.cells)
            cells = gamma_outcomes(generator, means, np.abs(means), scale)
            paid = None if self.prices is None else self._in_money(cells, year.cells)
            if partial:
                # The factors belong to whole origins, so the claims so far are grossed up to one.
                to_date = year.opening[-1] + np.cumsum(cells[own], axis=0)
                whole = ratio(to_date, partial.ratios[newest, None], 0.0)
                cells[own] = np.diff(whole, axis=0, prepend=year.opening[-1])
            steps, latest = year.refit(cells)
            factors, failed = self.development.extend(steps)
            shares = developed_shares(factors)
            developed = shares[year.position]
            levels = self.levels(developed, latest)
            if paid is not None:
                later, pattern = self.future.ahead & ~year.cells, np.diff(shares, axis=0, prepend=0)
                reserve = self._in_money(self._means(levels, pattern, later), later)
                return Block(_with_total(paid + reserve), None, degenerate | failed)
            outcome = latest + np.where(year.open[:, None], levels * (1 - developed), 0.0)
            if partial:
                seen, last = partial.ratios[[year.position[-1], -1]]
                outcome[-1] = seen * latest[-1] + levels[-1] * (last - seen * developed[-1])
            return Block(_with_total(outcome - year.opening[:, None]), None, degenerate | failed)

        held = year.cells if self.prices is None else self.future.ahead
        width = max(int(held.sum()), *year.cells.shape)
        return Simulation(self, draw, width, self._error_caveats())

    def _in_money(self, amounts: Floats, cells: Mask) -> Floats:
        """Some cells, inflated and added up. Shape: (cell, draw) -> (origin, draw)."""
        assert self.prices is not None
        own = np.nonzero(cells)[0] == np.arange(len(cells))[:, None]
        return (own * self.prices[cells]) @ amounts

    def _occurred(self, pattern: Floats) -> Floats:
        """The pattern of the claims that have occurred in a partial origin. Shape: (lag, draw)."""
        assert self.future.partial is not None
        developed = self.future.partial.ratios[:, None] * np.cumsum(pattern, axis=0)
        return np.diff(developed, axis=0, prepend=0.0)

    def _means(self, levels: Floats, pattern: Floats, cells: Mask) -> Floats:
        """Some cells' expected amounts, on the claims that have occurred. Shape: (cell, draw)."""
        origins, columns = np.nonzero(cells)
        means = levels[origins] * pattern[columns]
        if self.future.partial:
            means[origins == len(cells) - 1] = levels[-1] * self._occurred(pattern)[cells[-1]]
        return means

    def _replicate(
        self, resample: ODPResampler, generator: Generator, size: int
    ) -> tuple[Floats, Floats, Mask]:
        """Levels (origin, draw), each lag's share (lag, draw), and the degenerate replicates."""
        steps, latest, degenerate = resample(generator, size)
        for j in np.flatnonzero(errors := self.development.curve_errors):
            variance = np.log1p(errors[j] ** 2)
            steps[j] *= generator.lognormal(-variance / 2, np.sqrt(variance), size)
        factors, failed = self.development.extend(steps, generator)
        shares = developed_shares(factors)
        levels = self.true_levels(shares[self.triangle.position], latest, generator)
        shares[1:] -= shares[:-1].copy()
        return levels, shares, degenerate | failed

    def _scale(self) -> float:
        self.development.require(np.ones(len(self.factors), bool), finite=False)
        if np.isnan(self.odp.scale) and self.forecast.any():
            raise Refusal(
                "No degrees of freedom: the links used hold no more non-zero cells than "
                "parameters, so their variance cannot be estimated. More history is needed."
            )
        return float(np.nan_to_num(self.odp.scale))

    def _error_caveats(self) -> tuple[str, ...]:
        triangle, factors, notes = self.triangle, self.development, []
        unexplained = (self.odp.fitted == 0) & triangle.observed & (triangle.incremental != 0)
        if unexplained.any():
            notes.append(
                f"Amounts where none is fitted: {triangle.grid.name_cells(unexplained)}. They have "
                "no residual, so the bootstrap leaves their variation out."
            )
        tail = factors.tail
        varies = tail is not None and (tail.parameters or tail.options.se is not None)
        if factors.tail_factor != 1 and not varies:
            notes.append(
                "Tail taken as certain: its cells have process error only. Give the tail an `se`."
            )
        return tuple(notes)


def _with_total(by_origin: Floats) -> Floats:
    return np.concatenate([by_origin, by_origin.sum(axis=0, keepdims=True)])


def _unpaid_shares(pattern: Floats) -> Floats:
    """The sum of the shares after each lag. Shape: (lag, draw). The loop is faster than cumsum."""
    sums = np.zeros_like(pattern)
    for j in reversed(range(len(pattern) - 1)):
        np.add(sums[j + 1], pattern[j + 1], out=sums[j])
    return sums
