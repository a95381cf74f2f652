import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from samples import NEW_JERSEY, incremental

from ultimo.models import GLM, LogLinear, ResistantGLM
from ultimo.models.robust import robust_norms

NORMS = sm.robust.norms


class InverseSquare(NORMS.HuberT):
    def weights(self, z):
        return np.where(np.abs(z) <= 2, 1.0, 4 / np.maximum(z**2, 1))


def shocked(times):
    rows = [list(row) for row in NEW_JERSEY]
    rows[3][2] *= times
    return incremental(rows, 1988)


@pytest.mark.parametrize(
    ("estimator", "norm"),
    [
        ("huber", NORMS.HuberT()),
        ("inverse_square", InverseSquare()),
        ("sine", NORMS.AndrewWave(1.5)),
        ("biweight", NORMS.TukeyBiweight(5)),
    ],
)
def test_reweighting_matches_statsmodels_rlm(estimator, norm, dummies):
    x, y = dummies(shocked(3))
    theirs = sm.RLM(np.log(y), x, norm).fit(conv="coefs", tol=1e-12, maxiter=2_000)
    fit = LogLinear(estimator=estimator, deviation="mad").fit(shocked(3))
    assert [each.value for each in fit.parameters] == approx(theirs.params, abs=1e-7)
    if estimator != "inverse_square":
        assert [each.se for each in fit.parameters] == approx(theirs.bse, rel=1e-5)


def test_the_inverse_square_norm_is_consistent_with_its_derivatives():
    norm, z = robust_norms.InverseSquare(), np.linspace(-7.05, 7.05, 48)
    assert (norm.rho(z + 1e-6) - norm.rho(z - 1e-6)) / 2e-6 == approx(norm.psi(z))
    assert (norm.psi(z + 1e-6) - norm.psi(z - 1e-6)) / 2e-6 == approx(norm.psi_deriv(z))


@pytest.mark.parametrize("attenuation", ["huber", "inverse_square", "sine", "biweight"])
def test_a_resistant_glm_discounts_a_large_loss_and_says_so(attenuation):
    fit = ResistantGLM(attenuation=attenuation).fit(shocked(10))
    assert fit.reserve == approx(373_346, rel=0.015)
    assert fit.statistics["classical_reserve"] == approx(GLM().fit(shocked(10)).reserve)
    assert fit.statistics["robust_gap"] < -25_000
    assert fit.statistics["outlier_excess"] == approx(9 * 27_036, rel=0.02)
    assert (fit.flags[0].origin.year, fit.flags[0].lag) == (1991, 3)


def test_a_resistant_glm_is_the_glm_at_its_own_weights(dummies):
    x, y = dummies(shocked(3))
    fit = ResistantGLM(deviation="mad").fit(shocked(3))
    means = fit.fitted[fit.triangle.observed]
    pearson = (y - means) / np.sqrt(means)
    weights = NORMS.HuberT().weights(pearson / sm.robust.mad(pearson, center=0))
    theirs = sm.GLM(y, x, sm.families.Poisson(), var_weights=weights).fit()
    assert means == approx(theirs.fittedvalues, rel=1e-6)


def test_influence_is_the_derivative_of_the_reserve(cheung, dummies):
    fit, (x, y) = LogLinear(influence=True).fit(cheung()), dummies(cheung())
    k, j = np.nonzero(fit.triangle.ahead)
    ahead = np.hstack([k[:, None] == np.arange(5), j[:, None] == np.arange(1, 5)])
    exact = fit.forecast[k, j] @ ahead @ np.linalg.pinv(x) / y
    assert fit.tables()["cell_influence"]["derivative"] == approx(exact, rel=1e-6)

    # The chain ladder's reserve doubles with the amounts, so Euler's theorem holds.
    chain = GLM(influence=True).fit(cheung())
    assert chain.tables()["cell_influence"]["derivative"] @ y == approx(chain.reserve)
    robust = LogLinear(estimator="rank", influence=True).fit(cheung({(2, 2): 500}))
    assert robust.tables()["cell_influence"]["derivative"][11] == approx(0, abs=1e-4)
