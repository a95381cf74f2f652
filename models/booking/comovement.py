"""How the errors of two triangles of one line move together: Mack's model for both."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import on_origins
from ..development.interpolation import with_interpolated_history
from ..triangle import Triangle


@dataclass(frozen=True, eq=False)
class Comovement:
    correlation: float
    """Between the errors of the two total reserves; NaN if the links do not show it."""
    se_ratios: Floats
    """The second's standard error over the first's, by the first's origins; NaN likewise."""

    @classmethod
    def of(cls, first: Triangle, second: Triangle) -> Self:
        first, second = map(with_interpolated_history, (first, second))
        n_lags, origins = min(first.grid.n_lags, second.grid.n_lags), first.grid.origins
        other = on_origins(origins, second.grid, second.cumulative)
        amounts = np.stack([first.cumulative[:, :n_lags], other[:, :n_lags]])
        linked = ~np.isnan(np.diff(amounts)).any(axis=0)
        started, reached = (np.where(linked, x, 0.0) for x in (amounts[..., :-1], amounts[..., 1:]))
        volumes = started.sum(axis=1)
        factors = ratio(reached.sum(axis=1), volumes, 1.0)
        usable = (started > 0).all(axis=0)
        residuals = usable * ratio(reached - factors[:, None] * started, np.sqrt(abs(started)), 0.0)
        sigmas = _covariances(residuals, usable.sum(axis=0))

        square = np.nan_to_num(amounts)
        ahead = first.ahead[:, 1:n_lags]
        for j in range(n_lags - 1):
            square[:, ahead[:, j], j + 1] = square[:, ahead[:, j], j] * factors[:, j, None]
        exposed = np.abs(square[..., :-1]) * ahead
        later = np.cumprod(np.c_[factors[:, 1:], np.ones(2)][:, ::-1], axis=1)[:, ::-1]
        weights = sigmas * later[:, None, : n_lags - 1] * later[None, :, : n_lags - 1]
        scaled = ratio(exposed, np.sqrt(np.abs(volumes))[:, None], 0.0)
        by_origin = np.einsum("aaj,akj->ak", weights, exposed + scaled**2)
        roots, sums = np.sqrt(exposed), scaled.sum(axis=1)
        covariance = np.einsum("abj,akj,bkj->ab", weights, roots, roots)
        covariance += np.einsum("abj,aj,bj->ab", weights, sums, sums)
        # An exact fit leaves only rounding in the residuals.
        sizes = 1e-10 * np.abs(square[..., -1]).sum(axis=1)
        if not (np.diag(covariance) > sizes**2).all():
            return cls(np.nan, np.full(len(origins), np.nan))
        correlation = covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
        return cls(float(np.clip(correlation, -1, 1)), np.sqrt(ratio(by_origin[1], by_origin[0])))


def _covariances(residuals: Floats, counts: Floats) -> Floats:
    """Shape: (2, 2, step). A step with one link takes half of the one before it."""
    sigmas = ratio(np.einsum("akj,bkj->abj", residuals, residuals), np.maximum(counts - 1, 0), 0.0)
    for j in np.flatnonzero(counts[1:] < 2) + 1:
        sigmas[..., j] = sigmas[..., j - 1] / 2
    return sigmas
