"""Best linear unbiased prediction under a general covariance (Halliwell 2006)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, ratio
from ..refusal import Refusal
from ..regression.covariates import column_lengths


@dataclass(frozen=True, eq=False)
class Prediction:
    """Predicted values, and the covariance matrices of their errors."""

    mean: Floats
    process: Floats
    parameter: Floats
    beta: Floats
    beta_covariance: Floats
    scale: float

    @property
    def covariance(self) -> Floats:
        return self.process + self.parameter

    @property
    def se(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    def transform(self, matrix: ArrayLike) -> Prediction:
        """The prediction of `matrix @ y`: sums, present values or any other linear figure."""
        a = np.atleast_2d(np.asarray(matrix, float))
        if a.ndim != 2 or a.shape[1] != len(self.mean):
            raise ValueError(f"The matrix needs {len(self.mean)} columns, one for each value.")
        spreads = a @ self.process @ a.T, a @ self.parameter @ a.T
        return Prediction(a @ self.mean, *spreads, self.beta, self.beta_covariance, self.scale)


@dataclass(frozen=True, eq=False)
class Conditioned:
    """Rows that are correlated with no others: the past whitened, and the future given it."""

    x: Floats
    y: Floats
    carried: Floats
    """Φ21 Φ11⁻¹ y1."""
    loadings: Floats
    """X2 − Φ21 Φ11⁻¹ X1."""
    process: Floats
    """Φ22 − Φ21 Φ11⁻¹ Φ12."""

    @classmethod
    def of(cls, y: Floats, x: Floats, phi: Floats) -> Conditioned:
        """`x` and `phi` hold the observed rows first, then those to predict."""
        n = len(y)
        try:
            lower = np.linalg.cholesky(phi[:n, :n])
            regular = (np.diag(lower) ** 2 > 1e-12 * np.diag(phi)[:n]).all()
        except np.linalg.LinAlgError:
            lower, regular = phi, False
        if not regular:
            raise Refusal(
                "The covariance is singular: some observations fix others exactly. Bring the "
                "correlation nearer to 0, and give every observation a variance."
            )
        white = np.linalg.solve(lower, np.column_stack([y, x[:n], phi[:n, n:]]))
        y, past, cross = white[:, 0], white[:, 1 : 1 + x.shape[1]], white[:, 1 + x.shape[1] :].T
        process = phi[n:, n:] - cross @ cross.T
        if len(process) and np.linalg.eigvalsh(process)[0] < -1e-9 * np.abs(phi).max():
            raise Refusal(
                "The covariance is impossible: it gives some sum a negative variance. Bring the "
                "correlation nearer to 0."
            )
        return cls(past, y, cross @ y, x[n:] - cross @ past, process)


def least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats, float]:
    """The coefficients, their covariance at a scale of 1, and the scale, from whitened rows."""
    sizes = column_lengths(x)
    left, values, right = np.linalg.svd(x / sizes, full_matrices=False)
    if (values > 1e-9).sum() < x.shape[1]:
        raise Refusal(
            "The design is not identifiable: the observations cannot tell its coefficients apart. "
            "Use fewer, or keep more observations."
        )
    root = right.T / values / sizes[:, None]
    beta = root @ (left.T @ y)
    gaps = y - x @ beta
    gaps[np.abs(gaps) <= 1e-11 * np.abs(y).max(initial=0)] = 0.0
    return beta, root @ root.T, float(ratio(gaps @ gaps, len(y) - len(beta)))


def blup(
    y: ArrayLike,
    x: ArrayLike,
    covariance: ArrayLike | None = None,
    *,
    offset: ArrayLike = 0.0,
    scale: float | None = None,
) -> Prediction:
    """Predicts the rows of `offset + x @ beta + error` that come after those observed in `y`.

    `covariance` is that of all the rows' errors, up to `scale`, which is estimated if not given.
    """
    y, x = np.asarray(y, float), np.asarray(x, float)
    phi = np.eye(len(x)) if covariance is None else np.asarray(covariance, float)
    if y.ndim != 1 or x.ndim != 2 or len(x) < len(y) or phi.shape != (len(x), len(x)):
        raise ValueError(
            "x needs a row for each value of y, then one for each value to predict; covariance "
            "needs a row and a column for each row of x."
        )
    known = np.broadcast_to(np.asarray(offset, float), len(x))
    if not all(np.isfinite(each).all() for each in (y, x, phi, known)):
        raise ValueError("y, x, covariance and offset must be finite. Leave unknown rows out.")
    if not np.allclose(phi, phi.T, atol=0) or not (scale is None or scale >= 0):
        raise ValueError("covariance must be symmetric, and scale cannot be negative.")
    rows = Conditioned.of(y - known[: len(y)], x, phi)
    beta, unit, estimated = least_squares(rows.x, rows.y)
    scale = estimated if scale is None else scale
    mean = known[len(y) :] + rows.carried + rows.loadings @ beta
    parameter = scale * rows.loadings @ unit @ rows.loadings.T
    return Prediction(mean, scale * rows.process, parameter, beta, scale * unit, scale)
