"""MCMC diagnostics: R-hat and the effective sample size. Shape: (chain, sweep)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


@dataclass(frozen=True)
class Convergence:
    r_hat: float
    ess: float


def convergence(draws: Floats) -> Convergence:
    """Split R-hat and the effective sample size. Ranks are used, to be robust to heavy tails."""
    half = draws.shape[1] // 2
    if half < 2 or np.ptp(draws) == 0:
        return Convergence(np.nan, np.nan)
    ordered = np.sort(draws, axis=None)
    ranks = np.searchsorted(ordered, np.concatenate([draws[:, :half], draws[:, -half:]]))
    means = ranks.mean(axis=1)
    spectrum = np.fft.rfft(ranks - means[:, None], 2 * half)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:half] / half
    within, pooled = covariances[0] * half / (half - 1), covariances[0] + means.var(ddof=1)
    if within == 0:
        return Convergence(np.inf, float(len(ranks)))
    correlations = 1 - (within - covariances) / pooled
    correlations[0] = 1.0
    # Geyer's rule: the sums of neighbours are positive and falling until noise takes over.
    pairs = np.minimum.accumulate(correlations[: half // 2 * 2].reshape(-1, 2).sum(axis=1))
    time = max(2 * pairs[pairs > 0].sum() - 1, 1.0)
    return Convergence(float(np.sqrt(pooled / within)), float(ranks.size / time))
