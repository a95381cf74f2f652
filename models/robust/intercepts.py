"""Halliwell's test of a link ratio: is the amount so far only a proxy for exposure?"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..arrays import Floats
from ..fit import Flag
from ..refusal import Refusal
from ..tables import Rows, Table
from ..triangle import Triangle
from .prediction import least_squares

_FIGURES = ("intercept", "intercept_se", "intercept_p", "slope", "slope_se", "slope_p")
LINK_INTERCEPTS = Table(
    "link_intercepts",
    "linear model and lag with three links or more",
    {"model": "text", "lag": "integer", "links": "integer", **dict.fromkeys(_FIGURES, "number")},
)
_LEVEL = 0.05


def intercept_tests(triangle: Triangle, volume: Floats, variance: Floats) -> Rows:
    """Regresses each lag's increments on exposure and on the cumulative amount before them.

    `variance` is each origin's, up to a scale; NaN or zero leaves a link out: (origin, lag).
    """
    from scipy.special import stdtr

    rows = []
    for j in range(1, triangle.grid.n_lags):
        x, y = np.column_stack([volume, triangle.cumulative[:, j - 1]]), triangle.incremental[:, j]
        kept = np.isfinite(x.sum(axis=1) + y) & (variance[:, j] > 0)
        root = np.sqrt(variance[kept, j])
        with suppress(Refusal):
            beta, unit, scale = least_squares(x[kept] / root[:, None], y[kept] / root)
            if scale > 0:
                se = np.sqrt(scale * np.diag(unit))
                p_value = 2 * stdtr(len(root) - 2, -np.abs(beta / se))
                rows.append(
                    [j + 1, len(root), *np.column_stack([beta, se, p_value]).ravel().tolist()]
                )
    return {key: [row[i] for row in rows] for i, key in enumerate(("lag", "links", *_FIGURES))}


def intercept_flags(tests: Rows) -> tuple[Flag, ...]:
    """The lags at which exposure matters, with Bonferroni's correction."""
    return tuple(
        Flag(
            "link_intercept",
            f"A link ratio misleads: at lag {lag}, exposure predicts the increment beyond what "
            "the amount so far does. Prefer a method based on exposure to the chain ladder.",
            p_value,
            lag=lag,
        )
        for lag, p_value in zip(tests["lag"], tests["intercept_p"], strict=True)
        if p_value < _LEVEL / len(tests["lag"])
    )
