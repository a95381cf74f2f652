from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import NEW_JERSEY, incremental
from scipy import stats

from ultimo.models import GLM

K, J = np.indices((20, 20)) + 1


def simulated(number, seed, factor=1):
    """The data sets of Taylor and McGuire (2016), Table 6-1."""
    later = (number == 3) & (K > 10)
    pattern = np.where(later, -0.5 * (J - 1) + 2 * np.log(J), -0.3 * (J - 1) + 1.5 * np.log(J))
    scale = np.minimum(8, J + 1) ** 2 if number == 2 else 1
    means = np.exp(0.05 * K + 4 + pattern) * factor
    amounts = scale * np.random.default_rng(seed).poisson(means / scale)
    return incremental(np.where(K + J <= 21, amounts, np.nan))


def raised(model, number, seeds=100, **options):
    fits = (model.fit(simulated(number, seed, **options)) for seed in range(seeds))
    return Counter(name for fit in fits for name in {flag.name for flag in fit.flags})


def test_the_flags_stay_quiet_on_set_1():
    assert raised(GLM(), 1).total() <= 5


def test_set_2_shows_uneven_variance_until_it_is_weighted():
    assert raised(GLM(), 2)["uneven_variance"] >= 90
    assert raised(GLM(weights="1 / min(8, j + 1)**2"), 2)["uneven_variance"] <= 5


def test_set_3_shows_a_changing_pattern_until_it_is_modelled():
    assert raised(GLM(), 3)["changing_pattern"] >= 95
    assert raised(GLM(formula="C(k) + C(j) + I(k > 10):(j + log(j))"), 3).total() <= 5


def test_the_mean_and_development_models_of_table_6_2_miss_their_effects():
    assert raised(GLM(formula="1"), 1, 10)["lag_effect"] == 10
    assert raised(GLM(formula="C(j)"), 1, 10)["origin_effect"] == 10


def test_a_calendar_shock_is_flagged_with_its_date():
    triangle = simulated(1, 0, np.where(K + J - 1 == 15, 1.2, 1))
    flags = {flag.name: flag for flag in GLM().fit(triangle).flags}
    assert "ending 2015-12-31" in flags["calendar_effect"].message
    assert GLM(formula="C(k) + C(j) + I(t == 15)").fit(triangle).flags == ()


def test_the_calendar_test_is_the_f_test_of_adding_the_diagonals():
    triangle = simulated(1, 0, np.where(K + J - 1 == 15, 1.3, 1))
    small = GLM(power=0, link="identity", formula="C(j) + I(k * j)").fit(triangle)
    large = GLM(power=0, link="identity", formula="C(j) + I(k * j) + C(min(t, now))").fit(triangle)
    before, after = small.statistics["deviance"], large.statistics["deviance"]
    p_value = stats.f.sf((before - after) / 19 / (after / 170), 19, 170)
    values = [flag.value for flag in small.flags if flag.name == "calendar_effect"]
    assert values == [approx(p_value, rel=1e-6, abs=0)]


def test_an_outlier_is_named():
    rows = [list(row) for row in NEW_JERSEY]
    rows[2][4] *= 3
    (flag,) = GLM().fit(incremental(rows, 1988)).flags
    assert (flag.name, flag.origin.year, flag.lag) == ("outlier", 1990, 5)
    assert "cell 1990 lag 5 is 34,344" in flag.message


@pytest.mark.parametrize("margin", ["origin", "lag", "period"])
def test_the_margins_are_those_of_a_group_by(new_jersey, formulas, margin):
    fit, (k, j) = GLM(formula=formulas["7-10"]).fit(new_jersey), np.nonzero(new_jersey.observed)
    columns = new_jersey.incremental, fit.fitted, fit.cell_diagnostics()["deviance_residual"]
    cells = pd.DataFrame(np.array(columns)[:, k, j].T, columns=["actual", "expected", "residual"])
    groups = cells.groupby({"origin": k, "lag": j, "period": k + j}[margin])
    ours = pd.DataFrame(fit.tables()["actual_expected"]).query("margin == @margin")
    sums, spread = groups.sum(), groups["residual"].describe()
    assert list(ours["actual_to_expected"]) == approx(list(sums["actual"] / sums["expected"]))
    theirs = spread[["count", "mean", "std", "25%", "75%"]].to_numpy()
    assert ours.filter(regex="count|residual").to_numpy() == approx(theirs, nan_ok=True)


def test_p_p_and_q_q_points_lie_on_the_diagonal_only_for_the_right_distribution():
    def gaps(number):
        cells = GLM(formula="k + j + log(j)").fit(simulated(number, 0)).cell_diagnostics()
        pp = np.abs(cells["pp_theoretical"] - cells["pp_empirical"])
        return np.nanmax(pp), np.nanmean(
            np.abs(cells["deviance_residual"] - cells["qq_theoretical"])
        )

    right, wrong = gaps(1), gaps(2)
    assert right[0] < 0.06 and right[1] < 0.08
    assert wrong[0] > right[0] and wrong[1] > right[1]
