"""Fits amount = level x share by solving for the levels and the shares in turn."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask, ratio
from ..regression.covariates import chunks
from .norms import SLOPES, Norm, objective

CONVERGED, CYCLES, DRIFTS = 0, 1, 2
_MEMORY = 12


@dataclass(frozen=True, eq=False)
class Product:
    """Replicates are the first axis."""

    levels: Floats
    shares: Floats
    state: Ints

    @property
    def cells(self) -> Floats:
        return self.levels[:, :, None] * self.shares[:, None]


@dataclass(frozen=True, eq=False)
class Alternation:
    weights: Floats
    """Zero for a cell that is not fitted. Shape: (origin, lag)."""
    norm: Norm

    @cached_property
    def used(self) -> Mask:
        return self.weights > 0

    def residuals(self, y: Floats, levels: Floats, shares: Floats) -> Floats:
        k, j = np.nonzero(self.used)
        return (y[:, k, j] - levels[:, k] * shares[:, j]) * np.sqrt(self.weights[k, j])

    def solve(self, y: Floats, quickly: bool = False) -> Product:
        """Shape: (replicate, origin, lag), with zeros in the cells that are not fitted.

        A robust norm has local minima, so it starts from the better of two least absolute fits.
        """
        start = self._medians(y)
        fit = self._alternate_least_squares(y, start, False, 200 if quickly else 5_000, quickly)
        if self.norm == "l2":
            return fit
        steps = 25 if quickly else 60
        one, other = (
            self._alternate_least_squares(y, s, True, steps, quickly) for s in (start, fit.shares)
        )
        if not quickly:
            one, other = (
                self._refine_by_linear_programme(y, one),
                self._refine_by_linear_programme(y, other),
            )
        sizes = [objective("l1", self.residuals(y, e.levels, e.shares)) for e in (one, other)]
        shares = np.where((sizes[0] <= sizes[1] * (1 + 1e-9))[:, None], one.shares, other.shares)
        return self._alternate_exact_slopes(y, shares, quickly)

    def _medians(self, y: Floats) -> Floats:
        shares = np.zeros((len(y), y.shape[2]))
        for j in np.flatnonzero(self.used.any(axis=0)):
            column = y[:, self.used[:, j], j]
            middle = np.median(column, axis=1)
            shares[:, j] = np.where(middle != 0, middle, np.abs(column).mean(axis=1))
        return _normalised(shares)

    def _alternate_least_squares(
        self, y: Floats, shares: Floats, absolute: bool, steps: int, quickly: bool
    ) -> Product:
        """(7) and (8); reweighted, they tend to the least absolute residuals."""
        shares, levels = shares.copy(), np.zeros(y.shape[:2])
        active, state = np.arange(len(y)), np.full(len(y), DRIFTS)
        floor = np.abs(y).max(axis=(1, 2), keepdims=True) + 1e-300
        typical = floor
        if absolute and self.used.any():
            levels = self._slopes(shares, y, self.weights, "l1")
            gaps = np.abs(y - levels[:, :, None] * shares[:, None])[:, self.used]
            typical = np.quantile(gaps, 0.75, axis=1)[:, None, None] / floor
        for step in range(steps):
            own, before, weights = y[active], shares[active], self.weights[None]
            if absolute:
                gaps = np.abs(own - levels[active, :, None] * before[:, None]) / floor[active]
                smoothing = np.maximum(typical[active] * 0.85**step, 1e-9)
                weights = np.sqrt(weights) / np.maximum(gaps, smoothing)
            pulls, across = weights * own, before[:, :, None]
            found = ratio(pulls @ across, weights @ across**2, 0.0).mT
            after = ratio(found @ pulls, found**2 @ weights, 0.0)[:, 0]
            size = np.abs(after).sum(axis=1, keepdims=True)
            levels[active], shares[active] = found[:, 0] * size, ratio(after, size, 0.0)
            done = np.abs(shares[active] - before).max(axis=1) < (1e-6 if quickly else 1e-13)
            state[active[done]] = CONVERGED
            if not len(active := active[~done | absolute]):
                break
        return Product(levels, shares, state)

    def _refine_by_linear_programme(self, y: Floats, start: Product) -> Product:
        """Gauss-Newton steps by linear programming: alternating steps can stop before a minimum."""
        from scipy.optimize import linprog

        (k, j), unit = np.nonzero(self.used), np.abs(y).max()
        levels, shares, root = start.levels, start.shares, np.sqrt(self.weights[self.used])
        for _ in range(20 if unit else 0):
            residuals, split = self.residuals(y, levels, shares)[0], levels.shape[1]
            slopes = np.zeros((split + shares.shape[1], len(k)))
            slopes[k, np.arange(len(k))] = shares[0, j] * root
            slopes[split + j, np.arange(len(k))] = levels[0, k] * root / unit
            found = linprog(-residuals / unit, A_eq=slopes, b_eq=0 * slopes[:, 0], bounds=(-1, 1))
            if not found.success:
                break
            step, least = -found.eqlin.marginals, np.abs(residuals).sum() * (1 - 1e-10)
            for length in 0.5 ** np.arange(8):
                moved = levels + length * unit * step[:split], shares + length * step[split:]
                if np.abs(self.residuals(y, *moved)).sum() < least:
                    size = np.abs(moved[1]).sum()
                    levels, shares = moved[0] * size, moved[1] / size
                    break
            else:
                break
        return Product(levels, shares, start.state)

    def _slopes(self, x: Floats, y: Floats, weights: Floats, norm: Norm) -> Floats:
        slopes = np.zeros(y.shape[:2])
        for row in np.flatnonzero(weights.any(axis=1)):
            kept = np.flatnonzero(weights[row])
            root = np.sqrt(weights[row, kept])
            for some in chunks(len(y), 2_000_000 // len(kept) ** 3):
                slopes[some, row] = SLOPES[norm](x[some, kept] * root, y[some, row][:, kept] * root)
        return slopes

    def _alternate_exact_slopes(self, y: Floats, shares: Floats, quickly: bool) -> Product:
        """A replicate that cycles or drifts takes its sweep with the least objective."""
        tolerance, sweeps = (1e-4, 20) if quickly else (1e-9, 100)
        best = Product(np.zeros(y.shape[:2]), shares.copy(), np.full(len(y), DRIFTS))
        least, active, history = np.full(len(y), np.inf), np.arange(len(y)), shares[None]
        for _ in range(sweeps):
            own = y[active]
            levels = self._slopes(history[-1], own, self.weights, self.norm)
            shares = self._slopes(levels, own.mT, self.weights.T, self.norm)
            levels, shares = levels * np.abs(shares).sum(axis=1)[:, None], _normalised(shares)
            seen = np.abs(history - shares).max(axis=2) < tolerance
            # A tighter tolerance, so that an oscillation that converges is not taken for a cycle.
            cycles = (np.abs(history - shares).max(axis=2) < tolerance / 1e3).any(axis=0)
            value = objective(self.norm, self.residuals(own, levels, shares))
            better = seen[-1] | (value < least[active] * (1 - 1e-9))
            rows = active[better]
            best.levels[rows], best.shares[rows] = levels[better], shares[better]
            least[rows] = value[better]
            best.state[active[cycles]] = CYCLES
            best.state[active[seen[-1]]] = CONVERGED
            going = ~(cycles | seen[-1])
            history = np.concatenate([history[-_MEMORY:], shares[None]])[:, going]
            if not len(active := active[going]):
                break
        return best


def _normalised(shares: Floats) -> Floats:
    return ratio(shares, np.abs(shares).sum(axis=1, keepdims=True), 0.0)
