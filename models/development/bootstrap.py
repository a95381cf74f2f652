"""England and Verrall's (1999, 2002) bootstrap, for any forecast of a level times a pattern."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from pydantic import Field

from ..arrays import Floats, Mask
from ..refusal import Refusal
from ..simulation import REPLICATES, Block, Seed, Simulation, gamma_outcomes
from ..uncertainty import Uncertainty
from .factor_model import FactorFit, FactorModel
from .factors import developed_shares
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
            outcome = gamma_outcomes(generator, net, gross, scale)
            return Block(future.from_origins(outcome), future.from_origins(net), degenerate)

        origins, columns = np.nonzero(future.ahead)

        def by_cell(generator: Generator, size: int) -> Block:
            levels, pattern, degenerate = self._replicate(resample, generator, size)
            means = levels[origins] * pattern[columns]
            outcome = gamma_outcomes(generator, means, np.abs(means), scale)
            return Block(future.from_cells(outcome), future.from_cells(means), degenerate)

        assert isinstance(self.model, BootstrapModel)
        draw, width = (by_cell, len(origins)) if self.model.by_period else (by_origin, 0)
        width = max(width, *future.ahead.shape)
        return Simulation(self, draw, width, self._error_caveats())

    def one_year_bootstrap_simulation(self) -> Simulation:
        scale, resample, year = self._scale(), ODPResampler(self.odp), NextYear(self.odp)
        origins, columns = np.nonzero(year.cells)

        def draw(generator: Generator, size: int) -> Block:
            levels, pattern, degenerate = self._replicate(resample, generator, size)
            means = levels[origins] * pattern[columns]
            steps, latest = year.refit(gamma_outcomes(generator, means, np.abs(means), scale))
            factors, failed = self.development.extend(steps)
            developed = developed_shares(factors)[year.position]
            reserves = self.levels(developed, latest) * (1 - developed)
            outcome = np.where(year.open[:, None], reserves, 0.0) + latest - year.opening[:, None]
            return Block(self.future.from_origins(outcome), None, degenerate | failed)

        width = max(len(origins), *year.cells.shape)
        return Simulation(self, draw, width, self._error_caveats())

    def _replicate(
        self, resample: ODPResampler, generator: Generator, size: int
    ) -> tuple[Floats, Floats, Mask]:
        """Levels (origin, draw), each lag's share (lag, draw), and the degenerate replicates."""
        steps, latest, degenerate = resample(generator, size)
        factors, failed = self.development.extend(steps, generator)
        shares = developed_shares(factors)
        levels = self.levels(shares[self.triangle.position], latest)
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


def _unpaid_shares(pattern: Floats) -> Floats:
    """The sum of the shares after each lag. Shape: (lag, draw). The loop is faster than cumsum."""
    sums = np.zeros_like(pattern)
    for j in reversed(range(len(pattern) - 1)):
        np.add(sums[j + 1], pattern[j + 1], out=sums[j])
    return sums
