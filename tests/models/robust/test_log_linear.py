import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from samples import incremental, schedule_p, textbook
from scipy.optimize import linprog

from ultimo.models import LogLinear, Refusal
from ultimo.models.robust import ranks

RANK = LogLinear(estimator="rank")


def test_least_squares_matches_cheung_table_30(cheung):
    fit = LogLinear().fit(cheung())
    beta = np.array([each.value for each in fit.parameters])
    printed = [0.058802, 0.129618, 0.083722, 0.153760, 0.141943, -0.822846, -1.61974, -2.77743]
    assert [beta[0], *(beta[1:5] - beta[0]), *beta[5:]] == approx([5.55002, *printed], abs=5e-6)
    assert fit.reserve == approx(844.3, abs=0.05)


def test_ranks_reach_the_least_dispersion_of_table_2(cheung):
    fit = RANK.fit(cheung())
    assert fit.statistics["dispersion"] == approx(0.302755, abs=5e-7)
    assert fit.statistics["r_squared"] == approx(0.972, abs=5e-4)
    assert 0.03 < fit.statistics["printed_tau"] < 0.04
    assert 844.8 < fit.reserve < 849.2
    assert 850.4 < RANK.fit(cheung({(2, 1): 1000})).reserve < 865.8
    assert fit.warnings[0].startswith("The reserve is a median")


def test_table_45_moves_least_squares_and_leaves_ranks(cheung):
    fits = [RANK.fit(cheung({(2, 2): x})) for x in (500, 1_000, 5_000, 10_000)]
    assert [fit.reserve for fit in fits] == approx([fits[0].reserve] * 4, rel=1e-9)
    assert 859.5 < fits[0].reserve < 865.2
    classical = [fit.statistics["classical_reserve"] for fit in fits]
    assert classical == approx([1_065, 1_216, 1_724, 2_037], abs=0.5)
    flags = [(flag.name, flag.origin and flag.origin.year, flag.lag) for flag in fits[0].flags]
    assert flags == [
        ("outlier", 1992, 3),
        ("fragile_cells", None, None),
        ("robust_gap", None, None),
    ]
    assert "Outliers are left out" in fits[0].analytic().warnings[0]


def test_the_fragile_cells_are_table_44s_and_only_they_break_the_fit(cheung):
    fit = RANK.fit(cheung())
    cells = [tuple(cell) for cell in np.argwhere(fit.triangle.observed).tolist()]
    fragile = {c for c, f in zip(cells, fit.tables()["robust_cells"]["fragile"], strict=True) if f}
    assert fragile == {(0, 3), (0, 4), (1, 3), (3, 0), (3, 1), (4, 0)}
    assert {c for c in cells if RANK.fit(cheung({c: 1e5})).reserve > 1.3 * fit.reserve} == fragile


def test_the_least_dispersion_of_cheungs_homeowners():
    fit = RANK.fit(
        incremental(
            [
                [6529434, 2003717, 407953, 250599, 152654, 93032, 48226, 26282, 14814, 8426],
                [6539819, 2476818, 315401, 256884, 150182, 98232, 58099, 28460, 15861],
                [7376354, 2554154, 432814, 245540, 122178, 96268, 53593, 31491],
                [9154123, 3532800, 508558, 358394, 110896, 107599, 48812],
                [9203424, 3115948, 537080, 295269, 180556, 105526],
                [10626497, 3356141, 681879, 352603, 190585],
                [17414216, 4688786, 757308, 347615],
                [11302805, 3231115, 854761],
                [13203660, 3407360],
                [12787316],
            ]
        )
    )
    assert fit.statistics["dispersion"] == approx(5.803895, abs=5e-7)
    assert fit.reserve == approx(9.50e6, rel=3e-3)


@pytest.mark.parametrize(("name", "least"), [("genins", 14.104507888), ("ukmotor", 1.932625853)])
def test_the_least_dispersions_in_rfits_scaling(name, least):
    statistics = RANK.fit(textbook(name)).statistics
    n = statistics["observations"]
    assert statistics["dispersion"] * (n + 1) / np.sqrt(n * (n - 1)) == approx(least, abs=1e-8)


@pytest.mark.parametrize("scores", ["wilcoxon", "sign", "winsorized", "winsorized_above"])
@pytest.mark.parametrize("size", [5, 7])
def test_every_score_reaches_the_assignment_programmes_minimum(scores, size, lognormal, dummies):
    triangle = lognormal(size, size=size)[0]
    x, y = dummies(triangle)
    n, a = len(y), ranks.scores_of(scores, len(y))
    # By duality: the best doubly stochastic sharing of scores that is orthogonal to the design.
    rules = np.vstack(
        [np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n)), np.kron(x.T, a)]
    )
    best = linprog(-np.kron(np.log(y), a), A_eq=rules, b_eq=np.arange(len(rules)) < 2 * n)
    fit = LogLinear(estimator="rank", scores=scores).fit(triangle)
    assert fit.statistics["dispersion"] == approx(-best.fun, abs=1e-8)


@pytest.mark.parametrize("scores", ["wilcoxon", "sign", "winsorized"])
def test_the_minimiser_ignores_row_order_coding_and_scale(scores, lognormal, dummies):
    for seed in range(8):
        x, y = dummies(lognormal(seed, size=5 + seed % 4)[0])
        random = np.random.default_rng(seed)
        order, mixed = random.permutation(len(y)), x @ random.normal(size=(x.shape[1],) * 2)
        one = ranks.least_dispersion(x, np.log(y)[None], scores)[0]
        other = ranks.least_dispersion(mixed[order], 1e3 * np.log(y)[None, order] + 7, scores)[0]
        assert other / 1e3 == approx(one[order], abs=1e-6)


@pytest.mark.parametrize(("size", "within"), [(10, 1e-4), (16, 2e-3)])
def test_a_bootstraps_refits_come_near_the_least_dispersion(size, within, lognormal, dummies):
    x = dummies(lognormal(0, size=size)[0])[0]
    y = np.random.default_rng(0).standard_t(4, (5, len(x)))
    exact, quick = (y - ranks.least_dispersion(x, y, "wilcoxon", q) for q in (False, True))
    for one, other in zip(exact, quick, strict=True):
        excess = ranks.dispersion(other, "wilcoxon") / ranks.dispersion(one, "wilcoxon") - 1
        assert -1e-10 < excess < within


def test_the_walsh_intercept_centres_the_walsh_averages(cheung):
    fit = LogLinear(estimator="rank", intercept="walsh").fit(cheung())
    r = np.log(fit.triangle.incremental / fit.fitted)[fit.triangle.observed]
    assert np.median([a + b for i, a in enumerate(r) for b in r[i:]]) == approx(0, abs=1e-12)


@pytest.mark.parametrize(
    "estimator", ["least_squares", pytest.param("rank", marks=pytest.mark.slow)]
)
def test_90_percent_intervals_cover_as_often_as_they_say(estimator, lognormal):
    rows = []
    for seed in range(1_200):
        triangle, paid, medians = lognormal(seed)
        fit = LogLinear(estimator=estimator).fit(triangle)
        total = fit.analytic().total
        outcome = total.quantile(0.05) < paid < total.quantile(0.95)
        estimate = abs(fit.reserve - medians) < 1.645 * total.parameter_se
        rows.append((outcome, estimate, fit.statistics["mean_reserve"] / medians))
    outcome, estimate, mean = np.mean(rows, axis=0)
    assert 0.87 <= outcome <= 0.93
    assert 0.87 <= estimate <= 0.93
    assert mean == approx(np.exp(0.3**2 / 2), rel=0.02)


@pytest.mark.parametrize("estimator", ["least_squares", "rank", "huber"])
def test_the_bootstrap_agrees_with_the_delta_method_about_the_mean(estimator, lognormal):
    fit = LogLinear(estimator=estimator, estimate="mean").fit(lognormal(1)[0])
    drawn, analytic = fit.bootstrap(400).total, fit.analytic().total
    assert drawn.mean == approx(fit.reserve, rel=0.03)
    assert (drawn.se, drawn.process_se) == approx((analytic.se, analytic.process_se), rel=0.15)


def test_a_rank_jackknife_says_what_it_leaves_out(cheung):
    fit = RANK.fit(cheung())
    result = fit.jackknife()
    assert np.isnan(result.total.process_se)
    assert result.statistics["parameter_only"] == 1
    assert result.total.mean == fit.reserve
    without = LogLinear(estimator="rank", exclude=[{"origin": 1990, "lag": 1}]).fit(cheung())
    assert result.tables["influence"]["reserve_without"][0] == approx(without.reserve)


def test_least_squares_tests_match_statsmodels(new_jersey, dummies):
    x, y = dummies(new_jersey)
    theirs, fit = sm.OLS(np.log(y), x).fit(), LogLinear().fit(new_jersey)
    reduced = sm.OLS(np.log(y), np.column_stack([np.ones(55), x[:, 10:]])).fit()
    test = fit.test("C(j)")
    assert (test.drop_f, test.drop_p, test.constraints) == approx(theirs.compare_f_test(reduced))
    row = np.eye(19)[[10]]
    assert fit.test(row, -0.2).wald_p == approx(theirs.f_test((row, [-0.2])).pvalue)
    assert [each.se for each in fit.parameters] == approx(theirs.bse)


def test_the_drop_in_dispersion_is_the_gap_between_two_fits(cheung):
    fit = LogLinear(estimator="rank", hypotheses=["k + C(j)"]).fit(cheung())
    tests = fit.tables()["hypothesis_tests"]
    assert tests["hypothesis"] == ["without C(k)", "without C(j)", "k + C(j)"]
    for formula, drop in zip(("C(j)", "C(k)", "k + C(j)"), tests["drop"], strict=True):
        reduced = LogLinear(estimator="rank", formula=formula).fit(cheung()).statistics
        assert drop == approx(reduced["dispersion"] - fit.statistics["dispersion"])
    # Section 4.10: origins matter at 10% but not at 5%, and lags beyond doubt.
    assert 0.05 < tests["drop_p"][0] < 0.1
    assert tests["drop_p"][1] < 1e-3
    with pytest.raises(Refusal, match="not nested"):
        LogLinear(hypotheses=["C(t)"]).fit(cheung())


def test_zeros_and_negatives_are_refused_omitted_or_added(cheung):
    triangle = cheung({(1, 2): -5, (0, 4): 0})
    with pytest.raises(Refusal, match="1990 lag 5, 1991 lag 3"):
        RANK.fit(triangle)
    omitted = LogLinear(estimator="rank", non_positive="omit").fit(triangle)
    assert omitted.statistics["observations"] == 14
    assert not omitted.forecast[:, 4].any()
    assert any("left out: cells 1990 lag 5, 1991 lag 3" in each for each in omitted.warnings)

    square = np.add.outer(np.arange(6) * 3.0, [40, 20, 5, -4, -15, -2])
    future = np.add.outer(range(6), range(6)) > 5
    cells = np.where(future, np.nan, square)
    cells[1, 1] = 900
    additive = LogLinear(estimator="rank", transform="none").fit(incremental(cells))
    assert additive.reserve == approx(square[future].sum())


def test_amounts_of_one_are_not_taken_for_zeros():
    assert RANK.fit(incremental([[1, 1, 1], [1, 1], [1]])).reserve == approx(3)
    assert RANK.fit(incremental([[0, 0, 0], [0, 0], [0]])).reserve == 0


def test_a_flat_minimum_among_tied_amounts_is_solved():
    fit = LogLinear(estimator="rank", non_positive="omit").fit(schedule_p()[119])
    assert min(fit.tables()["hypothesis_tests"]["drop"]) > 0
