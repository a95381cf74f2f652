"""Tests of linear hypotheses, by ranks or by least squares (Cheung 1997, 4.5)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, ratio
from ..refusal import Refusal
from ..regression.estimator import Regression
from ..tables import Table
from . import ranks
from .linear import LeastSquares, Ranked

HYPOTHESIS_TESTS = Table(
    "hypothesis_tests",
    "log-linear model and hypothesis",
    {
        "model": "text",
        "hypothesis": "text",
        "constraints": "integer",
        "freedom": "integer",
        **dict.fromkeys(("drop", "drop_f", "drop_p", "wald_f", "wald_p"), "number"),
    },
)


@dataclass(frozen=True)
class HypothesisTest:
    constraints: int
    freedom: int
    drop: float
    """In the dispersion, or in the sum of squares. Reweighted fits have none."""
    drop_f: float
    drop_p: float
    wald_f: float
    wald_p: float


def assess(fit: Regression, matrix: Floats, value: Floats) -> HypothesisTest:
    """Whether `matrix @ beta == value`: (131) and (133)."""
    from scipy.linalg import null_space
    from scipy.special import fdtrc

    q, x = len(matrix), fit.design.x.dense()
    if matrix.shape[1] != len(fit.beta) or not q or np.linalg.matrix_rank(matrix) < q:
        raise ValueError(
            f"A hypothesis needs independent rows of {len(fit.beta)} numbers, one for each "
            "coefficient in the order of `parameters`."
        )
    if not fit.scale > 0:
        return HypothesisTest(q, fit.freedom, *[np.nan] * 5)
    gap, loadings = matrix @ fit.beta - value, matrix @ fit.root
    wald = float(gap @ np.linalg.pinv(loadings @ loadings.T) @ gap) / q
    drop = f = np.nan
    if isinstance(fit, Ranked):
        reduced = x @ null_space(matrix)
        z = fit.errors.linearised(fit.design.y) - x @ np.linalg.pinv(matrix) @ value
        # The dispersion ignores a constant, so it cannot test a hypothesis that fixes the level.
        if spans(reduced, np.ones((len(x), 1))):
            fitted = ranks.least_dispersion(reduced, z[None], fit.scores)[0]
            drop = max(ranks.dispersion(z - fitted, fit.scores) - fit.dispersion, 0.0)
            f = float(ratio(drop / q, fit.tau / 2))
    elif isinstance(fit, LeastSquares):
        drop, f = wald * q * fit.scale, wald
    p_values = fdtrc(q, fit.freedom, [f, wald]).tolist()
    return HypothesisTest(q, fit.freedom, drop, f, p_values[0], wald, p_values[1])


def spans(x: Floats, columns: Floats) -> bool:
    left = columns - x @ np.linalg.lstsq(x, columns)[0]
    return bool(np.abs(left).max(initial=0) <= 1e-7 * np.abs(columns).max(initial=0))


def constraints_of(x: Floats, reduced: Floats, name: str) -> Floats:
    """The hypothesis that the coefficients of `x` give a fit within the reduced design."""
    from scipy.linalg import null_space

    if not spans(x, reduced):
        raise Refusal(f'A hypothesis is not nested: "{name}" is not a special case of the formula.')
    return null_space(np.linalg.lstsq(x, reduced)[0].T, rcond=1e-9).T
