"""statsmodels as second solver, result object and source of residual tests.

Import this module late: loading statsmodels takes about a second in each process.
"""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.tools.sm_exceptions import DomainWarning

from ..arrays import Floats
from ..refusal import Refusal
from .design import Design
from .estimator import Regression
from .tweedie import Tweedie

_LINKS = {"log": families.links.Log, "identity": families.links.Identity}
_FAMILIES = {0: families.Gaussian, 1: families.Poisson, 2: families.Gamma}
_LEAST_FREEDOM = 6


class _QuasiFamily(families.Tweedie):
    """statsmodels stops at a deviance of NaN. Pearson's statistic exists for negatives too."""

    def deviance(self, endog: Floats, mu: Floats, *args: Any, **kwargs: Any) -> Any:
        return np.sum((endog - mu) ** 2 / self.variance(mu))


def solve_glm(design: Design, family: Tweedie, start: Floats) -> Floats | None:
    """The last coefficients of statsmodels' IRLS, which the caller must verify."""
    theirs = _QuasiFamily(_LINKS[family.link](), family.power)
    with warnings.catch_warnings(action="ignore"), suppress(ValueError, np.linalg.LinAlgError):
        model = GLM(design.y, design.x.dense(), theirs, var_weights=design.weights)
        return np.asarray(model.fit(start, 200, scale=1.0, tol_criterion="params").params)
    return None


def as_results(fit: Regression, scale: float) -> Any:
    """The fit as a model of the amounts themselves, so that its fitted values are amounts too."""
    design, errors, past = fit.design, fit.errors, fit.design.past
    if not design.x.width:
        raise Refusal("No coefficients: every fitted amount is zero, so there is no regression.")
    family = errors if isinstance(errors, Tweedie) else Tweedie(0, "identity")
    origins = np.array(past.grid.labels)[past.origin]
    rows = pd.MultiIndex.from_arrays([origins, past.lag + 1], names=["origin", "lag"])
    name = "log(amount)" if errors.logged else "amount"
    y = pd.Series(errors.linearised(design.y * past.unit), rows, name=name)
    x = pd.DataFrame(design.x.dense(), rows, pd.Index(_coefficient_names(fit)))
    # A volume or a price level is an offset where terms multiply, and scales them where they add.
    offset = None
    if not (errors.logged or family.link == "log"):
        x = x.mul(past.unit, axis=0)
    elif (past.unit != 1).any():
        offset = np.log(past.unit)
    weights: Any = design.weights * (1 if errors.logged else past.unit ** (family.power - 2))

    if family is not errors and fit.smooth and offset is None and scale > 0:
        with warnings.catch_warnings(action="ignore"):
            results = (OLS(y, x) if (weights == 1).all() else WLS(y, x, weights)).fit()
        # Its pseudo-inverse can lose a column when the columns differ greatly in size.
        if np.allclose(results.bse, np.linalg.norm(fit.root, axis=1), rtol=1e-7, atol=0):
            return results
    with warnings.catch_warnings(action="ignore", category=DomainWarning):
        model = GLM(y, x, _family(family, design.y), offset, var_weights=weights)
    model.df_model = design.x.width - 1
    model.df_resid = fit.freedom
    model.scale = model.scaletype = scale
    results: Any = GLMResults(model, fit.beta.copy(), fit.unit_root @ fit.unit_root.T, scale)
    results.method = fit.method
    results.fit_history = {"iteration": 0}
    if not fit.smooth:
        results.cov_type = "robust"
        results.cov_params_default = fit.root @ fit.root.T
    return GLMResultsWrapper(results)


def _family(family: Tweedie, y: Floats) -> Any:
    link = _LINKS[family.link]()
    # statsmodels' Poisson would clip a negative amount, and report a deviance that is not defined.
    if family.power in _FAMILIES and not family.impossible(y).any():
        return _FAMILIES[int(family.power)](link)
    return families.Tweedie(link, family.power)


def _coefficient_names(fit: Regression) -> list[str]:
    grid = fit.design.past.grid
    labels = dict(zip(grid.origins, grid.labels, strict=True))
    names = []
    for each in fit.parameters():
        origin = f"[{labels[each.origin]}]" if each.origin else ""
        lag = f"[{each.lag}]" if each.lag else ""
        names.append(each.name + origin + lag)
    return names


def residual_tests(fit: Regression) -> pd.DataFrame:
    """On the studentized Pearson residuals, in the order of calendar period and then of origin."""
    from statsmodels.sandbox.stats.runs import runstest_1samp
    from statsmodels.stats.diagnostic import het_breuschpagan
    from statsmodels.stats.stattools import durbin_watson, jarque_bera

    if fit.freedom < _LEAST_FREEDOM or not fit.residuals("pearson").any():
        raise Refusal(
            f"Too few residuals to test: the tests need {_LEAST_FREEDOM} degrees of freedom, and "
            "a fit that is not exact. Use fewer terms, or more history."
        )
    past = fit.design.past
    rows = np.lexsort([past.origin, past.grid.periods[past.origin, past.lag]])
    rows = rows[fit.leverage[rows] < 1]
    residuals = fit.residuals("pearson")[rows] / np.sqrt(1 - fit.leverage[rows])
    trends = [each[rows] for each in (past.origin, past.lag) if np.ptp(each[rows])]
    columns = np.column_stack([np.ones(len(rows)), *trends])
    tests = {
        "jarque_bera": jarque_bera(residuals)[:2],
        "breusch_pagan": het_breuschpagan(residuals, columns)[:2] if trends else (np.nan, np.nan),
        "runs": runstest_1samp(residuals, cutoff="median", correction=False),
        "durbin_watson": (durbin_watson(residuals), np.nan),
    }
    return pd.DataFrame(tests, index=pd.Index(["statistic", "p_value"]), dtype=float).T
