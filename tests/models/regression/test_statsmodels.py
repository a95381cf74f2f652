"""statsmodels as result object, second solver and source of residual tests."""

import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from samples import NEW_JERSEY, NEW_JERSEY_PREMIUM, ROOT, incremental, schedule_p, textbook
from scipy import stats

from ultimo.models import GLM, PPCF, ClaimGLM, LogLinear, Refusal, ResistantGLM, SubsetGLM
from ultimo.models.regression.quasi import QuasiLikelihood

CURVE = "C(k) + j + log(j)"
PRICES = {"inflation_index": {1988: 100, 1997: 160}, "future_inflation": 0.03}
SHARED = [
    {},
    {"weights": "1 / j"},
    {"offset": "premium", "formula": "C(j) + k"},
    {"exclude": [{"origin": 1990, "lag": 3}], "diagonals": 7},
    {"formula": CURVE, "tail_lag": 13, **PRICES},
]
GLMS = [
    *SHARED,
    *({"power": power, **SHARED[2], **PRICES} for power in (0, 1.5, 2, 3)),
    *(
        {"power": power, "link": "identity", "offset": "premium", "formula": "C(j)"}
        for power in (0, 1, 2)
    ),
    {"scale_by": "min(j, 4)"},
    {"form": "mack"},
    {"form": "mack", "power": 2, "link": "log", **PRICES},
]
CLASSICAL = [
    *(GLM(**options) for options in GLMS),
    *(LogLinear(transform=t, **options) for options in SHARED for t in ("log", "none")),
    LogLinear(estimate="mean"),
    SubsetGLM(),
]
ROBUST = [
    *(ResistantGLM(**options) for options in (*SHARED, *GLMS[-3:])),
    *(ResistantGLM(attenuation=kind) for kind in ("inverse_square", "sine", "biweight")),
    *(LogLinear(estimator=e) for e in ("rank", "huber", "inverse_square", "sine", "biweight")),
    LogLinear(estimator="rank", scores="sign", transform="none", **SHARED[2]),
    LogLinear(estimator="huber", weights="j", **PRICES),
]


def name(model):
    return f"{model.method} {model.model_dump(exclude_unset=True)}"


@pytest.fixture(scope="module")
def triangle():
    return incremental(NEW_JERSEY, 1988, premium=NEW_JERSEY_PREMIUM)


def same_estimates(fit):
    result = pickle.loads(pickle.dumps(fit.to_statsmodels()))
    own = fit.parameters[: len(result.params)]
    assert result.params.index.is_unique
    assert result.params.to_numpy() == approx([each.value for each in own], rel=1e-7)
    assert result.bse.to_numpy() == approx([each.se for each in own], rel=1e-7)
    assert result.scale == approx(fit.statistics["scale"])
    assert result.predict() == approx(result.fittedvalues.to_numpy())
    if fit.fitted is not None:
        labels = fit.triangle.grid.labels
        ours = [fit.fitted[labels.index(k), j - 1] for k, j in result.fittedvalues.index]
        logged = result.model.endog_names == "log(amount)"
        assert result.predict() == approx(np.log(ours) if logged else ours)
    with np.errstate(all="ignore"):
        assert result.params.index[-1] in str(result.summary())
    return result


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("model", CLASSICAL, ids=name)
def test_statsmodels_reaches_the_same_estimates_on_the_exported_model(model, triangle):
    result = same_estimates(model.fit(triangle))
    options = {"scale": "X2", "tol_criterion": "params", "tol": 1e-11, "maxiter": 500}
    again = result.model.fit(**(options if isinstance(result.model, sm.GLM) else {}))
    assert again.params.to_numpy() == approx(result.params.to_numpy(), rel=1e-6)
    assert again.bse.to_numpy() == approx(result.bse.to_numpy(), rel=1e-6)
    assert (again.scale, again.df_resid) == approx((result.scale, result.df_resid))


@pytest.mark.parametrize("model", ROBUST, ids=name)
def test_a_robust_fit_exports_its_own_estimates_and_names_its_estimator(model, triangle):
    result = same_estimates(model.fit(triangle))
    assert re.search(r"Method: +(ranks|reweighted), ", str(result.summary()))


def test_the_influence_of_the_exported_glm_has_our_leverage(triangle):
    fit = GLM(power=1.5, weights="j").fit(triangle)
    theirs = fit.to_statsmodels().get_influence(observed=False).hat_matrix_diag
    assert theirs == approx(fit.cell_diagnostics()["leverage"][triangle.observed])


def test_negative_increments_are_exported_with_no_deviance():
    result = same_estimates(GLM().fit(textbook("raa")))
    with np.errstate(invalid="ignore"):
        assert result.model.endog.min() < 0 and np.isnan(result.deviance)
    assert same_estimates(LogLinear(non_positive="omit").fit(textbook("raa"))).nobs == 54


@pytest.mark.parametrize("model", [GLM(), ResistantGLM(), LogLinear(non_positive="omit")], ids=name)
def test_origins_and_lags_of_zeros_are_left_out(model):
    rows = [list(row) for row in NEW_JERSEY]
    rows[0][9], rows[4], rows[2][3] = 0, [0] * 6, 0
    names = same_estimates(model.fit(incremental(rows, 1988))).params.index
    assert {"C(k)[1991]", "C(j)[9]"} <= set(names) and not {"C(k)[1992]", "C(j)[10]"} & set(names)
    with pytest.raises(Refusal, match="No coefficients"):
        model.fit(incremental([[0, 0], [0]])).to_statsmodels()


@pytest.mark.parametrize("model", [GLM(), LogLinear(), LogLinear(estimator="rank")], ids=name)
def test_a_fit_with_no_degrees_of_freedom_exports_no_errors(model):
    fit = model.fit(incremental([[10, 5], [12]]))
    result = fit.to_statsmodels()
    assert result.params.tolist() == approx([each.value for each in fit.parameters])
    assert result.bse.isna().all()
    with pytest.raises(Refusal, match="Too few residuals"):
        fit.residual_tests()


def test_columns_of_very_different_sizes_keep_their_estimates(triangle):
    assert same_estimates(LogLinear(formula="C(j) + I(premium**3)").fit(triangle)).df_resid == 44


def test_models_with_counts_export_their_model_of_amounts(counted, settling):
    segment, _ = counted(0, lambda random, closed, **_: random.gamma(closed + 1e-9, 50))
    same_estimates(PPCF().fit(segment))
    assert same_estimates(ClaimGLM().fit(settling(0, n=600)[0])).nobs > 300


@pytest.mark.parametrize(
    ("number", "options"),
    [(93, {"power": 2, "link": "identity"}), (243, {"power": 0, "formula": CURVE})],
)
def test_the_second_solver_finds_a_maximum_that_newtons_method_misses(number, options, monkeypatch):
    # Whether Newton's method gets there unaided turns on rounding, so here it never does.
    newton = QuasiLikelihood._from.__func__

    def only_after_statsmodels(cls, design, family, start):
        is_second = any("second solver" in each for each in design.warnings)
        return newton(cls, design, family, start) if is_second else None

    monkeypatch.setattr(QuasiLikelihood, "_from", classmethod(only_after_statsmodels))
    fit = GLM(**options).fit(schedule_p()[number])
    assert any(each.startswith("Fitted by the second solver: ") for each in fit.warnings)
    result = fit.to_statsmodels()
    x, y, mean = result.model.exog, result.model.endog, result.predict()
    terms = (y - mean) * (mean if options["power"] == 0 else mean**-2)
    assert (np.abs(x.T @ terms) <= 1e-7 * (np.abs(x.T) @ (np.abs(terms) + 1e-6))).all()

    def loss(beta):
        if options["power"] == 0:
            return ((y - np.exp(x @ beta)) ** 2).sum()
        return (y / (x @ beta) + np.log(x @ beta)).sum()

    beta = result.params.to_numpy()
    moves = 1e-4 * np.random.default_rng(0).standard_normal((200, len(beta)))
    assert min(loss(beta + move) for move in moves) > loss(beta)
    assert np.isfinite(fit.analytic().total.se)


@pytest.mark.parametrize(
    ("number", "options"),
    [(150, {"power": 2, "link": "identity"}), (9, {"power": 0, "formula": CURVE})],
    ids=["a negative gamma mean", "a forecast of trillions"],
)
def test_an_unsound_answer_of_the_second_solver_is_refused(number, options):
    with pytest.raises(Refusal, match="The fit does not converge"):
        GLM(**options).fit(schedule_p()[number])


def test_the_default_glm_does_not_load_statsmodels_even_when_it_fails():
    script = """
import sys
from ultimo.models import GLM, Refusal, Triangle
for rows in (%s, [[0, 5, 1], [0, 6], [10]]):
    try:
        fit = GLM().fit(Triangle.from_array(rows, basis="incremental", first_origin=1988))
        fit.bootstrap(10), fit.tables(), fit.cell_diagnostics()
    except Refusal:
        print("refused")
print("statsmodels" in sys.modules)
"""
    output = subprocess.check_output([sys.executable, "-c", script % NEW_JERSEY], text=True)
    assert output.split() == ["refused", "False"]


def test_the_residual_tests_follow_their_formulas(triangle):
    fit = GLM().fit(triangle)
    leverage = fit.cell_diagnostics()["leverage"]
    cells = sorted(np.argwhere(leverage < 1).tolist(), key=lambda cell: (sum(cell), cell[0]))
    k, j = np.transpose(cells)
    r = fit.residuals[k, j] / np.sqrt(1 - leverage[k, j])
    tests = fit.residual_tests()
    assert tests.loc["jarque_bera"].tolist() == approx(list(stats.jarque_bera(r)))
    assert tests.loc["durbin_watson", "statistic"] == approx((np.diff(r) ** 2).sum() / (r @ r))
    x = np.column_stack([k**0, k, j])
    explained = np.corrcoef(x @ np.linalg.lstsq(x, r**2)[0], r**2)[0, 1] ** 2
    assert tests.loc["breusch_pagan", "p_value"] == approx(stats.chi2.sf(len(r) * explained, 2))
    above = r >= np.median(r)
    mean = 2 * above.sum() * (~above).sum() / len(r) + 1
    deviation = np.sqrt((mean - 1) * (mean - 2) / (len(r) - 1))
    assert tests.loc["runs", "statistic"] == approx((np.diff(above).sum() + 1 - mean) / deviation)


def test_the_manual_shows_real_output(triangle, capsys):
    text = (ROOT / "docs" / "statsmodels.md").read_text("utf-8")
    examples = re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", text, re.S)
    names = {"triangle": triangle}
    assert len(examples) == 2
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()
