"""Design matrices, and the weighted least squares that every regression solver is built on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask

_SMALL = 30_000
_MOST_PAIRS = 4_000_000


@dataclass(frozen=True, eq=False)
class Covariates:
    """Sparse: row i has `values[i, term]` in the column `columns[i, term]`. Shape: (row, term)."""

    columns: Ints
    values: Floats
    width: int

    def __len__(self) -> int:
        return len(self.values)

    def __reduce__(self) -> tuple[Any, ...]:
        # Fits travel between workers, and the cached matrices are many times larger.
        return type(self), (self.columns, self.values, self.width)

    def rows(self, chosen: Mask | Ints) -> "Covariates":
        return Covariates(self.columns[chosen], self.values[chosen], self.width)

    def dense(self) -> Floats:
        return _dense(self.columns, self.values, self.width)

    @cached_property
    def _matrix(self) -> Any:
        return _dense_or_sparse(self.columns, self.values, self.width)

    def times(self, coefficients: Floats) -> Floats:
        """X @ coefficients. Shape: (column, ...) -> (row, ...)."""
        return self._matrix @ coefficients

    def across(self, values: Floats) -> Floats:
        """X.T @ values. Shape: (row, ...) -> (column, ...)."""
        return self._matrix.T @ values

    @cached_property
    def _pairs(self) -> Any:
        shape = len(self), self.values.shape[1] ** 2
        columns = self.columns[:, :, None] * self.width + self.columns[:, None, :]
        values = self.values[:, :, None] * self.values[:, None, :]
        return _dense_or_sparse(columns.reshape(shape), values.reshape(shape), self.width**2)

    def gram(self, weights: Floats) -> Floats:
        """X.T @ diag(w) @ X for each replicate. Shape: (row, draw) -> (draw, column, column)."""
        small = isinstance(self._matrix, np.ndarray)
        many = self.values.size * self.values.shape[1] > _MOST_PAIRS
        if many or (small and weights.shape[1] == 1):
            x = self._matrix if small else self.dense()
            return np.stack([x.T @ (x * each[:, None]) for each in weights.T])
        return (self._pairs.T @ weights).T.reshape(weights.shape[1], self.width, self.width)


@dataclass(frozen=True, eq=False)
class StackedCovariates:
    """A design matrix for each replicate, used as `Covariates`. Shape: (replicate, row, column)."""

    values: Floats

    def times(self, coefficients: Floats) -> Floats:
        return (self.values @ coefficients.T[:, :, None])[:, :, 0].T

    def across(self, values: Floats) -> Floats:
        return (self.values.mT @ values.T[:, :, None])[:, :, 0].T

    def gram(self, weights: Floats) -> Floats:
        """A column of zeros only pads its matrix, and gets the coefficient 0."""
        grams = self.values.mT @ (self.values * weights.T[:, :, None])
        diagonal = np.einsum("rii->ri", grams)
        diagonal += 1e-12 * diagonal + (diagonal == 0)
        return grams


def solve_each(grams: Floats, right: Floats) -> Floats:
    """Solves each replicate's normal equations; NaN where they are singular.

    Shape: (replicate or 1, column, column), (column, replicate) -> (column, replicate).
    """
    try:
        if len(grams) == 1:
            return np.linalg.solve(grams[0], right)
        return np.linalg.solve(grams, right.T[:, :, None])[:, :, 0].T
    except np.linalg.LinAlgError:
        if len(grams) == 1:
            return np.full(right.shape, np.nan)
        halves = chunks(len(grams), (len(grams) + 1) // 2)
        return np.hstack([solve_each(grams[half], right[:, half]) for half in halves])


def least_squares_fit(x: Covariates | StackedCovariates, y: Floats, weights: Floats) -> Floats:
    return solve_each(x.gram(weights), x.across(weights * y))


def column_lengths(x: Floats) -> Floats:
    return np.maximum(np.sqrt((x**2).sum(axis=0)), 1e-300)


def chunks(count: int, size: int) -> list[slice]:
    """Slices that cover `count` items, to bound memory. Each holds at least one."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _dense(columns: Ints, values: Floats, width: int) -> Floats:
    if not (values.size and width):
        return np.zeros((len(values), width))
    places = columns + width * np.arange(len(values))[:, None]
    sums = np.bincount(places.ravel(), values.ravel(), len(values) * width)
    return np.asarray(sums, dtype=float).reshape(-1, width)


def _dense_or_sparse(columns: Ints, values: Floats, width: int) -> Any:
    n, terms = values.shape
    if n * width <= _SMALL or width <= 8 * terms:
        return _dense(columns, values, width)
    from scipy.sparse import csr_array

    starts = np.arange(n + 1) * terms
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(n, width))
