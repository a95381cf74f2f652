from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.stats import f as fisher

from ultimo.models import GLM, SubsetGLM
from ultimo.models.robust.search import spjotvoll
from ultimo.models.robust.selection import Reselection

TERMS = ["k", "I(k**2)", "log(j)", "I(1 / j)", "I(j == 2)", "ramp(j, 4)"]
LINEAR = {"power": 0, "link": "identity", "weights": "j"}


@pytest.mark.parametrize("criterion", ["cp", "sp", "aic", "bic", "gcv"])
def test_the_default_pool_halves_the_chain_ladders_gcv_and_more(criterion, new_jersey):
    fit = SubsetGLM(criterion=criterion).fit(new_jersey)
    assert fit.statistics["gcv"] < 2.5e6
    assert GLM(formula=fit.formula).fit(new_jersey).reserve == approx(fit.reserve)
    path = fit.tables()["search_path"]
    assert (np.diff(path["value"]) < 0).all()
    assert (path["formula"][-1], path["chosen"][-1]) == (fit.formula, True)


@pytest.fixture(scope="module")
def brute_force(new_jersey):
    """Every subset's criteria, from a fit of its own."""
    subsets = [own for size in range(7) for own in combinations(TERMS, size)]
    formulas = [" + ".join(["j", *own]) for own in subsets]
    fits = {text: GLM(formula=text, **LINEAR).fit(new_jersey).statistics for text in formulas}

    def criteria(own):
        n, q, rss = 55, own["parameters"], own["deviance"]
        return {
            "cp": rss / fits[formulas[-1]]["scale"] + 2 * q - n,
            "sp": rss / (n - q) * (1 + q / (n - 1 - q)),
            "aic": n * np.log(rss / n) + 2 * q,
            "bic": n * np.log(rss / n) + np.log(n) * q,
            "gcv": own["gcv"],
        }

    return {text: criteria(own) for text, own in fits.items()}


@pytest.mark.parametrize("criterion", ["cp", "sp", "aic", "bic", "gcv"])
def test_the_searches_match_brute_force(criterion, brute_force, new_jersey):
    values = {text: own[criterion] for text, own in brute_force.items()}
    options = {"candidates": " + ".join(TERMS), "criterion": criterion, **LINEAR}
    best = SubsetGLM(search="exhaustive", **options).fit(new_jersey)
    assert best.formula == min(values, key=values.get)
    stepwise = SubsetGLM(**options).fit(new_jersey)
    for path in (best.path, stepwise.path):
        assert path["value"] == approx([values[text] for text in path["formula"]])
    chosen = set(stepwise.formula.split(" + "))
    neighbours = [text for text in values if len(chosen ^ set(text.split(" + "))) == 1]
    assert min(values[text] for text in neighbours) >= values[stepwise.formula]


def test_a_replicate_is_selected_and_fitted_as_the_data_were(new_jersey):
    fit = SubsetGLM().fit(new_jersey)
    estimator = Reselection.of(fit.projection.main, fit.searcher)
    refit = estimator.refit(new_jersey.incremental[new_jersey.observed][:, None], np.ones((55, 1)))
    means, unsettled = estimator.forecast(refit.beta).T, refit.adjusted
    assert means[0] == approx(fit.forecast[new_jersey.ahead], rel=1e-6)
    assert not unsettled.any()


def test_repeating_the_selection_adds_its_error(new_jersey):
    fit = SubsetGLM().fit(new_jersey)
    repeated, held = (fit.uncertainty(e, 1_000) for e in ("selection_bootstrap", "bootstrap"))
    assert repeated.total.parameter_se > 1.1 * held.total.parameter_se
    assert repeated.total.process_se == approx(held.total.process_se, rel=0.1)
    assert held.warnings[0].startswith("Selection error is left out")
    assert not repeated.warnings


def test_spjotvolls_limits_are_the_extremes_over_the_confidence_set():
    random = np.random.default_rng(0)
    x = random.normal(size=(30, 3))
    y = x @ [1, 0.5, 0.2] + random.normal(size=30)
    first, second, full = x[:, :2], x[:, 2:], sm.OLS(y, x).fit()
    sphere = random.normal(size=(3, 100_000))
    sphere *= np.sqrt(3 * fisher.ppf(0.9, 3, 27)) / np.linalg.norm(sphere, axis=0)
    means = x @ (full.params[:, None] + np.linalg.cholesky(full.cov_params()) @ sphere)
    gap = first @ np.linalg.pinv(first) - second @ np.linalg.pinv(second)
    values = (means * (gap @ means)).sum(axis=0) / full.scale - 1
    found = spjotvoll(first, second, y, 0.9)
    assert (found.lower, found.upper) == approx((values.min(), values.max()), abs=0.02)


def test_a_better_rival_is_flagged(new_jersey):
    fit = SubsetGLM(candidates="I(j == 2)", rival=SubsetGLM().fit(new_jersey).formula).fit(
        new_jersey
    )
    assert fit.statistics["spjotvoll_upper"] < 0
    assert fit.flags[-1].name == "better_rival"
