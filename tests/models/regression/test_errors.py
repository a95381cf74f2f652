from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from samples import NEW_JERSEY, incremental, jittered, textbook

from ultimo.models import GLM, ChainLadder, Refusal, blend
from ultimo.models.regression.bootstrap import pseudo_data, residual_pool
from ultimo.models.regression.estimator import Refit, Regression
from ultimo.models.regression.pooling import pool
from ultimo.models.regression.projection import Compound, Projection
from ultimo.models.regression.result import RegressionFit
from ultimo.models.regression.tweedie import Tweedie

pytestmark = pytest.mark.filterwarnings("ignore:The .* link function does not respect")


@pytest.mark.parametrize(
    ("name", "power", "link"),
    [("7-14", 1, "log"), ("3-18", 1.5, "log"), ("7-10", 2, "log"), ("7-2", 1, "identity")],
)
@pytest.mark.parametrize("rough", [False, True])
def test_batched_refits_equal_statsmodels(new_jersey, formulas, name, power, link, rough):
    main = GLM(formula=formulas[name], power=power, link=link).fit(new_jersey).projection.main
    random = np.random.default_rng(0)
    y = pseudo_data(main, residual_pool(main, "pearson", False), "pearson", random, 12)
    if rough:
        y = y * random.gamma(5, 1 / 5, y.shape)
    links = {"log": sm.families.links.Log(), "identity": sm.families.links.Identity()}
    family, x = sm.families.Tweedie(links[link], power), main.design.x.dense()
    refits = main.refit(y, np.ones((55, 1)))
    for ours, own in zip(refits.beta.T, y.T, strict=True):
        theirs = sm.GLM(own, x, family).fit(main.beta, tol=1e-10, tol_criterion="params")
        assert ours == approx(theirs.params, rel=1e-7, abs=1e-8)
    assert not refits.adjusted.any()


def test_sparse_refits_of_a_large_triangle_equal_fresh_fits():
    random, past = np.random.default_rng(0), np.add.outer(np.arange(45), np.arange(45)) < 45
    fits = [
        GLM().fit(incremental(np.where(past, random.gamma(3, 9, past.shape), np.nan)))
        for _ in "abc"
    ]
    y = np.column_stack([fit.projection.main.design.y for fit in fits])
    refits = fits[0].projection.main.refit(y, np.ones((len(y), 1))).beta
    assert approx(np.array([fit.projection.main.beta for fit in fits]), abs=1e-8) == refits.T
    assert fits[1].reserves == approx(ChainLadder().fit(fits[1].triangle).reserves)


def test_a_replicate_with_a_negative_lag_forecasts_zero_for_it_and_is_counted(new_jersey):
    fit = GLM().fit(new_jersey)
    y = fit.projection.main.design.y.copy()
    y[9] = -5
    refit = fit.projection.main.refit(y[:, None], np.ones((55, 1)), adjust_infeasible=True)
    zeroed = incremental([[*NEW_JERSEY[0][:9], 0], *NEW_JERSEY[1:]])
    assert fit.projection.cells([refit.beta]).sum() == approx(GLM().fit(zeroed).reserve)
    assert refit.adjusted.all()
    error = GLM().fit(textbook("genins")).bootstrap(2_000)
    assert error.statistics["replicates"] == 2_000 and error.statistics["degenerate"] > 100
    # England and Verrall (1999): the analytic error is 2,945,661.
    assert error.total.se == approx(2_945_661, rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"residuals": "deviance"},
        {"adjust_leverage": True},
        {"power": 2, "residuals": "deviance", "adjust_leverage": True},
        {"power": 1.5, "weights": "j", "future_inflation": 0.2},
        {"power": 3},
        {"power": 0, "link": "identity"},
        {"form": "mack", "scale_by": "j"},
    ],
    ids=str,
)
@pytest.mark.parametrize("error", ["bootstrap", "parametric_bootstrap"])
def test_the_bootstraps_agree_with_the_delta_method(new_jersey, options, error):
    fit = GLM(**options).fit(new_jersey)
    simulated, analytic = fit.uncertainty(error, 4_000), fit.analytic()
    # Adjusting each residual changes the pool's variance, as leverage and size go together.
    within = 0.12 if "adjust_leverage" in options else 0.06
    assert simulated.total.mean == approx(fit.reserve, abs=0.2 * analytic.total.se)
    assert simulated.total.process_se == approx(analytic.total.process_se, rel=within)
    assert simulated.total.parameter_se == approx(analytic.total.parameter_se, rel=within)
    assert simulated.by_period.se == approx(analytic.by_period.se, rel=within)
    assert simulated.correlation == approx(analytic.correlation, abs=0.07, nan_ok=True)


def test_leverage_adjusted_residuals_are_statsmodels_studentized_ones(new_jersey, formulas):
    main = GLM(formula=formulas["7-10"], power=0, link="identity").fit(new_jersey).projection.main
    theirs = sm.OLS(main.design.y, main.design.x.dense()).fit().get_influence()
    ours = residual_pool(main, "deviance", True) / np.sqrt(main.scale)
    assert ours == approx(theirs.resid_studentized_internal)


@pytest.mark.parametrize("power", [0, 1, 1.4, 2, 3])
def test_a_family_inverts_its_deviance_and_samples_its_own_distribution(power):
    family, y, mean = Tweedie(power), np.geomspace(0.01, 500, 50), np.full(50, 7.0)
    roots = np.sign(y - mean) * np.sqrt(family.deviance(y, mean))
    assert family.at_deviance(roots, mean) == approx(y, rel=1e-5)
    mean, dispersion = np.full(40_000, 7.0), np.full(40_000, 4 / 7**power)
    draws = family.sample(np.random.default_rng(0), mean, dispersion)
    assert (draws.mean(), draws.var()) == approx((7, 4), rel=0.03)
    some = draws[:20]
    below = [((draws < each).mean() + (draws <= each).mean()) / 2 for each in some]
    assert family.probability(some, mean[:20], dispersion[:20]) == approx(below, abs=0.01)


def test_deviance_residuals_cannot_be_resampled_with_a_negative_amount():
    with pytest.raises(Refusal, match="No deviance residual: cell 1982 lag 7"):
        GLM(residuals="deviance").fit(textbook("raa")).bootstrap(10)


def without_each_cell(model, triangle):
    fits = []
    for k, j in np.argwhere(triangle.observed).tolist():
        options = {**model.model_dump(), "exclude": [{"origin": 1988 + k, "lag": j + 1}]}
        try:
            fits.append(GLM(**options).fit(triangle))
        except Refusal:
            fits.append(None)
    return fits


@pytest.mark.parametrize(
    ("name", "options"), [("7-14", {}), ("3-18", {}), ("7-10", {"power": 2, "tail_lag": 12})]
)
def test_the_jackknife_equals_brute_force_deletion(new_jersey, formulas, name, options):
    model = GLM(formula=formulas[name], **options)
    fit, fits = model.fit(new_jersey), without_each_cell(model, new_jersey)
    error = fit.jackknife()
    without = np.array([[*each.reserves, each.reserve] for each in fits if each])
    n = len(without)
    pseudo = n * np.append(fit.reserves, fit.reserve) - (n - 1) * without
    assert [*error.by_origin.mean, error.total.mean] == approx(pseudo.mean(axis=0))
    assert [*error.by_origin.se, error.total.se] == approx(pseudo.std(axis=0, ddof=1) / n**0.5)
    assert error.correlation[-1, -2] == approx(np.corrcoef(pseudo[:, -2], pseudo[:, -3])[0, 1])
    assert error.statistics["bias"] == approx(fit.reserve - pseudo[:, -1].mean(), abs=0.01)
    assert np.isnan(error.total.process_se) and error.total.parameter_se == error.total.se
    rows = error.tables["influence"]
    assert rows["deleted"] == [each is not None for each in fits]
    assert rows["influence"][rows["deleted"]] == approx(fit.reserve - without[:, -1], abs=0.001)


def test_the_jackknife_lists_the_corners_that_it_cannot_delete(new_jersey):
    warning = GLM().fit(new_jersey).jackknife().warnings[1]
    assert warning.startswith("Cells that cannot be deleted: cells 1988 lag 10, 1997 lag 1.")


def test_deleting_the_only_amount_of_a_lag_matches_brute_force():
    triangle = incremental([[9, 5, 2, 1], [8, 6, 0], [7, 3], [9]], 1988)
    rows = GLM().fit(triangle).jackknife().tables["influence"]
    expected = [fit.reserve if fit else np.nan for fit in without_each_cell(GLM(), triangle)]
    assert rows["reserve_without"] == approx(expected, rel=1e-5, nan_ok=True)


def test_the_weighted_jackknife_follows_taylor_5_3_1a_to_5_3_4a(new_jersey, formulas):
    model = GLM(formula=formulas["7-10"], weights="j")
    fit, w = model.fit(new_jersey), np.nonzero(new_jersey.observed)[1] + 1
    without = np.array([each.reserve for each in without_each_cell(model, new_jersey)])
    pseudo = (w.sum() * fit.reserve - (w.sum() - w) * without) / w
    mean = w @ pseudo / w.sum()
    variance = (w @ pseudo**2 / w.sum() - mean**2) * (w @ w) / w.sum() ** 2
    total = fit.weighted_jackknife().total
    assert (total.mean, total.se**2) == approx((mean, variance))


def test_pooling_gives_ashes_portfolio_c():
    process, parameter = pool(
        [0.46 * 2.7**2, 0.44 * 2.4**2], [1.9**2, 0.54 * 2.7**2, 0.56 * 2.4**2]
    )
    assert (parameter, process, parameter + process) == approx((3.59, 2.94, 6.53), abs=0.005)


def test_combined_pools_the_three_methods_like_with_like(new_jersey, formulas):
    fit = GLM(formula=formulas["7-10"]).fit(new_jersey)
    three, combined = (fit.analytic(), fit.bootstrap(500, 3), fit.jackknife()), fit.combined(500, 3)
    for name in ("total", "by_origin", "by_period"):
        parts, pooled = [getattr(each, name) for each in three], getattr(combined, name)
        parameter = sum(each.parameter_se**2 for each in parts) / 3
        process = sum(each.process_se**2 for each in parts[:2]) / 2
        assert pooled.parameter_se**2 == approx(parameter)
        assert pooled.se**2 == approx(parameter + process)
    assert combined.total.mean == approx(fit.reserve)


def test_a_blend_has_the_least_variance_of_any_mix_of_pseudo_values():
    triangle = incremental(jittered(1))
    fits = [GLM(formula="k + j + log(j)", power=power).fit(triangle) for power in (0, 2)]
    a, b = (fit.jackknife().tables["influence"]["pseudo_value"] for fit in fits)
    weights = np.linspace(0, 1, 1001)
    errors = [np.std(w * a + (1 - w) * b, ddof=1) / np.sqrt(55) for w in weights]
    mixed = blend(*fits)
    assert 0 < mixed.weight < 1 and mixed.weight == approx(weights[np.argmin(errors)], abs=0.001)
    assert mixed.parameter_se == approx(min(errors), rel=1e-5)
    assert mixed.correlation == approx(np.corrcoef(a, b)[0, 1])
    assert mixed.reserve == approx(
        fits[1].reserve + mixed.weight * (fits[0].reserve - fits[1].reserve)
    )
    assert blend(fits[0], fits[0]).weight == 0.5
    with pytest.raises(Refusal, match="Different triangles"):
        blend(fits[0], GLM().fit(incremental(jittered(2))))


def test_the_numerical_delta_method_equals_the_closed_form(new_jersey):
    fit = GLM(power=1.5, weights="k", future_inflation=0.1).fit(new_jersey)
    numerical = Compound(fit.projection.parts).covariances(fit.future)
    assert np.array(numerical) == approx(np.array(fit.projection.covariances(fit.future)), abs=0.1)


@dataclass(frozen=True, kw_only=True, eq=False)
class LeastSquares(Regression):
    def refit(self, y, weights, adjust_infeasible=False):
        y, weights = np.broadcast_arrays(y, weights)
        moments = self.design.x.across(weights * y).T[:, :, None]
        beta = np.linalg.solve(self.design.x.gram(weights), moments)[:, :, 0].T
        return Refit(beta, np.zeros(y.shape[1], bool))


@pytest.mark.parametrize("error", GLM.offers)
def test_an_estimator_that_only_refits_gets_every_error_method(new_jersey, error):
    model = GLM(power=0, link="identity")
    normal = model.fit(new_jersey)
    design = normal.projection.main.design
    own = LeastSquares(design=design, beta=np.linalg.lstsq(design.x.dense(), design.y)[0])
    fit = RegressionFit.of(model, new_jersey, Projection((own,)), observed=design.past)
    assert fit.uncertainty(error, 100).total.se == approx(normal.uncertainty(error, 100).total.se)
    assert [flag.message for flag in fit.flags] == [flag.message for flag in normal.flags]
