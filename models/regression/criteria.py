"""Information criteria on one common scale (Taylor and McGuire 2016, 4.3 and Table 7-7)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import ratio
from ..comparison import Result
from ..fit import Fit
from ..tables import Rows, Table
from .estimator import FitLikelihood
from .result import RegressionFit

if TYPE_CHECKING:
    import pandas as pd

_FIGURES = ("scale", "deviance", "scaled_deviance", "aic", "aicc", "bic", "gcv")
CRITERIA = Table(
    "criteria",
    "regression model",
    {
        "model": "text",
        "scale_from": "text",
        "observations": "integer",
        "parameters": "integer",
        **dict.fromkeys(_FIGURES, "number"),
    },
)


def information_criteria(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """The deviance, AIC, AICc, BIC and GCV of the regression fits, by name.

    Fits with the same `scale_from` have the same data, weights and power, and can be compared.
    """
    import pandas as pd

    return pd.DataFrame(list(_rows(fits)), columns=list(CRITERIA.columns)).set_index("model")


def compare_criteria(results: Mapping[str, Result]) -> Iterator[tuple[str, Rows]]:
    for row in _rows({name: result.fit for name, result in results.items()}):
        yield CRITERIA.name, row


def _alike(one: FitLikelihood, other: FitLikelihood) -> bool:
    same = one.kind == other.kind and one.data.shape == other.data.shape
    return same and np.allclose(one.data, other.data, rtol=1e-9, atol=0)


def _rows(fits: Mapping[str, Fit]) -> Iterator[dict[str, Any]]:
    own = {name: fit for name, fit in fits.items() if isinstance(fit, RegressionFit)}
    with np.errstate(all="ignore"):
        found = {name: fit.projection.main.likelihood() for name, fit in own.items()}
    likelihoods = {name: each for name, each in found.items() if each is not None}
    scales = {name: fit.projection.main.scale for name, fit in own.items()}
    for name, likelihood in likelihoods.items():
        peers = [
            other
            for other, theirs in likelihoods.items()
            if scales[other] > 0 and (other == name or _alike(likelihood, theirs))
        ]
        source = min(peers, key=lambda other: scales[other], default=None)
        scale = np.nan if source is None else scales[source]
        (n, p), statistics = own[name].diagnostics.sizes, own[name].statistics
        misfit = -2 * likelihood.value / scale
        yield {
            "model": name,
            "scale_from": source,
            "observations": n,
            "parameters": p,
            "scale": scale,
            "deviance": statistics["deviance"],
            "scaled_deviance": statistics["deviance"] / scale,
            "aic": misfit + 2 * p,
            "aicc": misfit + 2 * p * (1 + float(ratio(p + 1, max(n - p - 1, 0)))),
            "bic": misfit + p * float(np.log(max(n, 1))),
            "gcv": statistics["gcv"],
        }
