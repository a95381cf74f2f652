"""Rank regression (Cheung 1997, chapter 4): its scores, its least dispersion and its scale."""

from typing import Literal

import numpy as np

from ..arrays import Floats
from ..regression.covariates import chunks, column_lengths
from .interior import Pairs, Quantiles, minimise

Scores = Literal["wilcoxon", "sign", "winsorized", "winsorized_above"]
MOST_EXACT_ROWS = 80
"""A bootstrap of more rows than this takes `_descend` in place of the linear programme."""
_BENDS = {"wilcoxon": (0, 1), "winsorized": (0.25, 0.75), "winsorized_above": (0, 0.75)}


def scores_of(kind: Scores, n: int) -> Floats:
    """a(i) = φ(i / (n + 1)), where φ has a mean of 0 and a variance of 1."""
    u = np.arange(1, n + 1) / (n + 1)
    if kind == "sign":
        return np.sign(2 * np.arange(1.0, n + 1) - n - 1)
    low, high = _BENDS[kind]
    mean = low**2 + (high**2 - low**2) / 2 + high * (1 - high)
    square = low**3 + (high**3 - low**3) / 3 + high**2 * (1 - high)
    scores = np.clip(u, low, high)
    return (scores - scores.mean()) / np.sqrt(square - mean**2)


def dispersion(residuals: Floats, kind: Scores) -> float:
    """Equation (97)."""
    return float(np.sort(residuals) @ scores_of(kind, len(residuals))) if len(residuals) else 0.0


def least_dispersion(x: Floats, y: Floats, kind: Scores, quickly: bool = False) -> Floats:
    """Fitted values, up to a constant. Shape: (row, column), (replicate, row) -> as `y`.

    `quickly` takes any minimiser, to a tolerance that suits a bootstrap.
    """
    centred = x - x.mean(axis=0)
    basis, values, _ = np.linalg.svd(centred / column_lengths(x), full_matrices=False)
    basis, n = basis[:, values > 1e-9], len(x)
    y = y - y.mean(axis=1, keepdims=True)
    fitted = y @ basis @ basis.T
    units = (y - fitted).std(axis=1, keepdims=True)
    rough = np.flatnonzero(units[:, 0] > 1e-12 * np.abs(y).max(axis=1))
    if not basis.shape[1]:
        return fitted
    scores = scores_of(kind, n)
    problem = Pairs(basis) if kind == "wilcoxon" else Quantiles(basis, scores)
    descend = quickly and n > MOST_EXACT_ROWS
    for chunk in chunks(len(rough), 30_000 // (n if descend else n * n // 2)):
        some = rough[chunk]
        residuals = (y[some] - fitted[some]) / units[some]
        if descend:
            beta = _descend(basis, residuals, scores)
        else:
            beta = minimise(problem, residuals, basis.shape[1], 1e-5 if quickly else 1e-12)
        if not quickly:
            beta += [_centre(basis, each, scores) for each in residuals - beta @ basis.T]
        fitted[some] += units[some] * (beta @ basis.T)
    return fitted


def _descend(basis: Floats, residuals: Floats, scores: Floats) -> Floats:
    """Newton's steps (232), of shrinking length. Each costs one sort."""
    beta, ranked = np.zeros((len(residuals), basis.shape[1])), np.empty_like(residuals)
    for length in 0.8 ** np.arange(24):
        np.put_along_axis(ranked, np.argsort(residuals - beta @ basis.T), scores[None], axis=1)
        beta += length * ranked @ basis
    return beta


def _centre(basis: Floats, residuals: Floats, scores: Floats) -> Floats:
    """From inside the set of minimisers to the one with the least sum of 1 / gap².

    A gap lies between two residuals whose order the dispersion depends on. All minimisers share
    that order and its ties. An outlier's gap is too wide to count, so its size does not matter.
    """
    stay = np.zeros(basis.shape[1])
    if np.isnan(residuals).any():
        return stay
    order = np.argsort(residuals)
    x, ordered = basis[order], residuals[order]
    for tolerance in (1e-7, 1e-9, 1e-5):
        tied = np.diff(ordered) < tolerance
        group = np.append(0, np.cumsum(~tied))
        bent = np.bincount(group[1:], tied & (np.diff(scores) > 1e-12), group[-1] + 1) > 0
        held = np.flatnonzero(tied & bent[group[1:]])
        ties = x[held + 1] - x[held]
        move = np.linalg.lstsq(ties, ordered[held + 1] - ordered[held], rcond=1e-9)[0]
        values, vectors = np.linalg.eigh(ties.T @ ties)
        free = vectors[:, values < 1e-12]
        # Rows with one score may swap places, so each is kept apart from all of the next score.
        edge = ~tied & ((np.diff(scores) > 1e-12) | bent[group[1:]] | bent[group[:-1]])
        block = np.append(0, np.cumsum(edge))
        upper, lower = np.nonzero(block[:, None] == block + 1)
        slopes, left = (x @ free)[lower] - (x @ free)[upper], ordered - x @ move
        moving = np.abs(slopes).max(axis=1, initial=0) > 1e-9
        gaps = (left[upper] - left[lower])[moving]
        if len(gaps) and gaps.min() > 0:
            move = move + free @ _widest(slopes[moving], gaps)
        if np.sort(ordered - x @ move) @ scores <= ordered @ scores + 1e-12 * len(scores):
            return move
    return stay


def _widest(slopes: Floats, gaps: Floats) -> Floats:
    at = np.zeros(slopes.shape[1])
    for _ in range(200):
        now = gaps + slopes @ at
        step = np.linalg.lstsq(slopes / now[:, None] ** 2, 1 / (3 * now), rcond=1e-13)[0]
        change = np.abs(slopes @ step / now).max()
        at += step * min(1.0, 0.4 / max(change, 1e-300))
        if change < 1e-9:
            break
    return at


def location(residuals: Floats, kind: Literal["median", "walsh"]) -> Floats:
    """The intercept of each replicate: (112) or (110). Shape: (replicate, row) -> (replicate,)."""
    if kind == "median":
        return np.median(residuals, axis=1)
    first, second = np.triu_indices(residuals.shape[1])
    return np.array([np.median(each[first] + each[second]) / 2 for each in residuals])


def printed_tau(residuals: Floats, parameters: int) -> float:
    """Equations (125) to (128), as printed."""
    n, gaps = len(residuals), np.abs(residuals[:, None] - residuals)
    window = np.quantile(gaps, 0.8 if n > 5 * (parameters - 1) else 0.9) / np.sqrt(n)
    return float(np.sqrt(n / (n - parameters) / 3) * window / (gaps <= window).mean())


def tau(residuals: Floats, parameters: int, kind: Scores) -> float:
    """The scale (103), from the slope of the scores against the residuals' density.

    A rank fit draws its residuals together, so (127)'s narrow window finds too high a density.
    This window is wide, and its smoothing is undone as for normal errors.
    """
    n, ordered = len(residuals), np.sort(residuals)
    spread = np.sort(np.abs(ordered))[parameters - 1 :]
    window = float(np.median(spread)) / 0.6745
    if not window > 0:
        return 0.0
    middles = (ordered[1:] + ordered[:-1]) / 2
    density = np.exp(-(((middles[:, None] - ordered) / window) ** 2) / 2).mean(axis=1)
    smoothed = window * np.sqrt(2 * np.pi) / (np.diff(scores_of(kind, n)) @ density)
    return float(smoothed * _unsmoothing(kind, n, parameters))


def _unsmoothing(kind: Scores, n: int, parameters: int) -> float:
    """True tau over the smoothed one, for normal errors and a window of their deviation."""
    from scipy.special import ndtri

    z, rises = ndtri(np.arange(1, n) / n), np.diff(scores_of(kind, n))
    kept = (n - parameters) / n
    smoothed = rises @ np.exp(-kept * z**2 / (2 * (1 + kept))) / np.sqrt(1 + kept)
    return float(smoothed / (rises @ np.exp(-(z**2) / 2)))
