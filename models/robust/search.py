"""Subset selection in a linear model (Taylor, section 4), for many responses at once."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints, Mask, ratio
from ..regression.covariates import column_lengths

Criterion = Literal["cp", "sp", "aic", "bic", "gcv"]
_NEW = 1e-8
"""The share of a column's square that must lie outside the model for it to be a new one."""


def span(x: Floats) -> Floats:
    """Orthonormal columns with the same span."""
    left, values, _ = np.linalg.svd(x / column_lengths(x), full_matrices=False)
    return left[:, values > 1e-7]


@dataclass(frozen=True, eq=False)
class Search:
    """Responses are weighted, and have the shape (replicate, row)."""

    fixed: Floats
    """Orthonormal columns of the terms that always stay."""
    z: Floats
    """The candidates' columns, of unit length, less their part in `fixed`."""
    owner: Ints
    """Each column's candidate."""
    full: Floats
    """Orthonormal columns of the model that gives Cp its scale."""
    money: Floats
    """What turns a squared residual into a squared amount."""
    criterion: Criterion
    most: int
    """Columns that may be added."""

    def value(self, squares: Floats, added: Ints | int, scale: Floats) -> Floats:
        """The criterion. For GCV the squares are in money."""
        n, q = len(self.z), self.fixed.shape[1] + np.asarray(added)
        if self.criterion == "cp":
            return squares / scale + 2 * q - n
        if self.criterion == "sp":
            return squares * (n - 1) / np.maximum((n - q) * (n - 1 - q), 1e-9)
        if self.criterion == "gcv":
            return n * squares / np.maximum(n - q, 1e-9) ** 2
        return n * np.log(squares / n) + q * (2 if self.criterion == "aic" else np.log(n))

    def _prepared(self, y: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The responses less the fixed terms, the metric, the least squares, and Cp's scale."""
        metric = self.money if self.criterion == "gcv" else np.ones(len(self.z))
        left = y - y @ self.fixed @ self.fixed.T
        # A floor on the squares, so that rounding errors do not decide between exact fits.
        floor = 1e-11 * (left**2 @ metric)[:, None] + 1e-20 * (y**2 @ metric)[:, None] + 1e-300
        unexplained = ((y - y @ self.full @ self.full.T) ** 2).sum(axis=1, keepdims=True)
        scale = np.maximum(unexplained, floor) / max(len(self.z) - self.full.shape[1], 1)
        return left, metric, floor, scale

    def stepwise(self, y: Floats) -> tuple[Mask, list[tuple[Mask, Floats]]]:
        """Adds or drops the column that helps most, until none helps. Also each step's state."""
        left, metric, floor, scale = self._prepared(y)
        z, chosen = self.z, np.zeros((len(y), self.z.shape[1]), bool)
        gram, measured = z.T @ z, z.T @ (z * metric[:, None])
        best = self.value(np.maximum((left**2 @ metric)[:, None], floor), 0, scale)[:, 0]
        path, active = [(chosen.copy(), best.copy())], np.arange(len(y) if z.shape[1] else 0)
        while len(active):
            own = chosen[active]
            count, (columns, filled) = own.sum(axis=1, keepdims=True), padded(own)
            across = gram[columns] * filled[:, :, None]
            pick = columns[:, :, None], columns[:, None]
            both = filled[:, :, None] & filled[:, None]
            inverse = np.linalg.inv(np.where(both, gram[pick], np.eye(filled.shape[1]))) * both
            scores = left[active] @ z
            beta = (inverse @ np.take_along_axis(scores, columns, 1)[:, :, None])[:, :, 0]
            residuals = left[active] - np.vecdot(z.T[columns].mT, beta[:, None])
            squares, pulls = (residuals**2 @ metric)[:, None], (residuals * metric) @ z
            inside, inner = np.take_along_axis(pulls, columns, 1)[:, None], measured[pick]

            overlap = inverse @ across
            fresh = np.diag(gram) - (across * overlap).sum(axis=1)
            gamma = (residuals @ z) / np.maximum(fresh, _NEW)
            size = np.diag(measured) + (overlap * (inner @ overlap - 2 * measured[columns])).sum(1)
            after = squares - 2 * gamma * (pulls - (inside @ overlap)[:, 0]) + gamma**2 * size
            values = self.value(np.maximum(after, floor[active]), count + 1, scale[active])
            values[own | (fresh < _NEW) | (count >= self.most)] = np.inf

            gamma = ratio(beta, np.einsum("rii->ri", inverse), 0.0)
            size = (inverse * (inner @ inverse)).sum(axis=1)
            after = squares + 2 * gamma * (inside @ inverse)[:, 0] + gamma**2 * size
            dropped = self.value(np.maximum(after, floor[active]), count - 1, scale[active])
            values[np.nonzero(filled)[0], columns[filled]] = dropped[filled]

            least = values.min(axis=1)
            # In a tie, take the column that is listed first.
            move = np.argmax(values <= (least + 1e-8 * np.abs(least))[:, None], axis=1)
            helps = least < best[active] - 1e-7 * np.abs(best[active])
            active, move = active[helps], move[helps]
            chosen[active, move] ^= True
            best[active] = least[helps]
            if len(active):
                path.append((chosen.copy(), best.copy()))
        return chosen, path

    def exhaustive(self, y: Floats) -> tuple[Mask, list[tuple[Mask, Floats]]]:
        """Tries every subset of the candidates. Also the best of each number of them."""
        left, metric, floor, scale = self._prepared(y)
        candidates, path = np.unique(self.owner), []
        for number in range(len(candidates) + 1):
            chosen, best = np.zeros((len(y), len(self.owner)), bool), np.full(len(y), np.inf)
            for subset in combinations(candidates, number):
                own = np.isin(self.owner, subset)
                if (width := int(own.sum())) > self.most:
                    continue
                basis, upper = np.linalg.qr(self.z[:, own])
                if (np.diag(upper) ** 2 < _NEW).any():
                    continue
                squares = (left - left @ basis @ basis.T) ** 2 @ metric
                value = self.value(np.maximum(squares[:, None], floor), width, scale)[:, 0]
                better = value + 1e-8 * np.abs(value) < best
                chosen[better], best[better] = own, value[better]
            if np.isfinite(best).any():
                path.append((chosen, best))
        winner = np.argmin([best for _, best in path], axis=0)
        return np.array([chosen for chosen, _ in path])[winner, np.arange(len(y))], path


def padded(chosen: Mask) -> tuple[Ints, Mask]:
    """Each replicate's chosen columns, filled up to one length, and which of those are real."""
    columns = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).max(initial=0)]
    return columns, np.take_along_axis(chosen, columns, axis=1)


@dataclass(frozen=True)
class SubsetComparison:
    """How much better the first subset fits than the second, in units of the scale."""

    estimate: float
    lower: float
    upper: float


def spjotvoll(first: Floats, second: Floats, y: Floats, level: float) -> SubsetComparison:
    """(4.4.5), with its extremes over the confidence set of the model that holds both subsets."""
    from scipy.optimize import minimize_scalar
    from scipy.special import fdtri

    full, one, other = span(np.hstack([first, second])), span(first), span(second)
    (n, p), theta = full.shape, y @ full
    scale = float(ratio(((y - full @ theta) ** 2).sum(), n - p))
    if not scale > 1e-20 * (y @ y):
        return SubsetComparison(np.nan, np.nan, np.nan)
    one, other = full.T @ one, full.T @ other
    values, vectors = np.linalg.eigh(one @ one.T - other @ other.T)
    squares, radius = (theta @ vectors) ** 2 / scale, p * fdtri(p, n - p, level)

    def highest(values: Floats) -> float:
        """By the Lagrangian dual, which is exact for one quadratic constraint."""

        def bound(log_gap: float) -> float:
            nu = (top := max(values.max(), 0.0)) + np.exp(log_gap)
            return nu * radius + squares @ (values * nu / (top - values + np.exp(log_gap)))

        found = minimize_scalar(bound, bounds=(-30, 30), options={"xatol": 1e-9})
        return float(getattr(found, "fun"))  # noqa: B009

    extra = one.shape[1] - other.shape[1]
    estimate = float(squares @ values)
    return SubsetComparison(estimate - extra, -highest(-values) - extra, highest(values) - extra)
