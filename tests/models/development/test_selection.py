from datetime import date
from itertools import combinations_with_replacement

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx
from samples import NEW_JERSEY, cumulative, incremental, textbook

from ultimo.models import GLM, BornhuetterFerguson, Calendar, ChainLadder, Mack, Refusal

SELECTIONS = [
    ({"average": "simple"}, {"average": "simple"}),
    ({"average": "regression"}, {"average": "regression"}),
    ({"latest": 4}, {"n_periods": 4}),
    ({"latest": [3, 3, 5]}, {"n_periods": [3, 3, 5, 5, 5, 5, 5, 5, 5]}),
    ({"drop_high": 1}, {"drop_high": 1}),
    ({"drop_low": 2}, {"drop_low": 2}),
    (
        {"latest": 5, "drop_high": 1, "drop_low": 1, "average": "simple"},
        {"n_periods": 5, "drop_high": 1, "drop_low": 1, "average": "simple"},
    ),
    ({"exclude": [{"origin": 1990, "lag": 2}]}, {"drop": ("1990", 24)}),
    ({"exclude": [{"origin": date(1990, 1, 1), "lag": 2}]}, {"drop": ("1990", 24)}),
    # chainladder names the diagonal at which the links start.
    ({"exclude": [{"diagonal": 1994}]}, {"drop_valuation": "1993"}),
    ({"exclude": [{"origin": 1994}]}, {"drop": [("1994", 12), ("1994", 24), ("1994", 36)]}),
]


@pytest.mark.parametrize(("ours", "theirs"), SELECTIONS)
def test_factors_and_macks_error_agree_with_chainladder(cl, peer, new_jersey, ours, theirs):
    fit = Mack(**ours).fit(new_jersey)
    developed = cl.Development(**theirs, sigma_interpolation="mack").fit_transform(
        peer(new_jersey)["paid"]
    )
    assert fit.factors == approx(developed.ldf_.values.ravel(), rel=1e-9)
    assert ChainLadder(**ours).fit(new_jersey).reserves == approx(fit.reserves)
    measured = fit.sigmas.links.sum(axis=0) > 1
    assert fit.sigma[measured] == approx(developed.sigma_.values.ravel()[measured], rel=1e-9)
    se = developed.std_err_.values.ravel()
    assert fit.sigmas.factor_se[measured] == approx(se[measured], rel=1e-9)


def test_each_step_can_have_its_own_average(cl, peer, new_jersey):
    kinds = ["simple", "regression", *["volume"] * 7]
    theirs = cl.Development(average=kinds).fit(peer(new_jersey)["paid"]).ldf_.values.ravel()
    assert ChainLadder(average=kinds[:3]).fit(new_jersey).factors == approx(theirs, rel=1e-9)


def test_median_and_walsh_averages_follow_their_definitions():
    triangle = textbook("raa")
    columns = (triangle.cumulative[:, 1:] / triangle.cumulative[:, :-1]).T
    ratios = [column[~np.isnan(column)] for column in columns]
    walsh = [[sum(pair) / 2 for pair in combinations_with_replacement(r, 2)] for r in ratios]
    for average, samples in [("median", ratios), ("walsh", walsh)]:
        factors = ChainLadder(average=average).fit(triangle).factors
        assert factors == approx([np.median(each) for each in samples])


@pytest.mark.parametrize(
    ("average", "within"), [("simple", 0.02), ("walsh", 0.05), ("median", 0.1)]
)
def test_the_error_of_an_average_is_its_spread_in_macks_model(new_jersey, average, within):
    fit = Mack(average=average, alpha=1).fit(new_jersey)
    noise = np.random.default_rng(0).normal(size=(20_000, 9))
    ratios = noise * fit.sigma[0] / np.sqrt(new_jersey.cumulative[:9, 0])
    if average == "walsh":
        first, second = np.triu_indices(9)
        ratios = (ratios[:, first] + ratios[:, second]) / 2
    estimates = (np.mean if average == "simple" else np.median)(ratios, axis=1)
    assert fit.sigmas.factor_se[0] == approx(estimates.std(), rel=within)


def test_the_rules_apply_in_the_documented_order_and_each_link_says_why():
    triangle = cumulative([[10, 11], [10, 90], [10, 50], [10, 20], [10, 30], [10, 12], [10]])
    rules = {"latest": 5, "exclude": {"origin": 2002}, "drop_high": 1, "drop_low": 1}
    fit = ChainLadder(**rules).fit(triangle)
    links = fit.tables()["links"]
    assert links["reason"] == ["not among the latest", "excluded", "high", None, None, "low"]
    assert links["used"] == [False, False, False, True, True, False]
    assert fit.factors == approx([2.5])
    assert ChainLadder(**rules, pattern=[3]).fit(triangle).factors == approx([3])
    by_hand = ChainLadder(**rules, pattern=[3], factors={1: 4}).fit(triangle).tables()["factors"]
    assert (by_hand["average"][0], by_hand["factor"][0], *by_hand["source"]) == (2.5, 4, "hand")


def test_a_diagonal_is_the_period_that_holds_its_date():
    rows = [[1, 2, 3, 4, 5, 6, 7, 8], [2, 4, 6, 8]]
    triangle = cumulative(rows, calendar=Calendar(development="quarter"))
    links = ChainLadder(exclude={"diagonal": date(2002, 5, 1)}, factors={5: 1.2}).fit(triangle)
    links = links.tables()["links"]
    assert [str(day) for day in links["date"][~np.array(links["used"])]] == ["2002-06-30"] * 2


@pytest.mark.parametrize(
    "options",
    [
        {"exclude": {"origin": 1890}},
        {"exclude": {"origin": 1997}},
        {"exclude": {"origin": 1995, "lag": 3}},
        {"exclude": {"diagonal": 1998}},
        {"factors": {10: 1.05}},
        {"tail": {"curve": "exponential", "attach_lag": 30}},
    ],
)
def test_a_selection_that_matches_nothing_is_refused(new_jersey, options):
    with pytest.raises(Refusal, match="A selection matches nothing"):
        ChainLadder(**options).fit(new_jersey)
    fit = ChainLadder(**options, unmatched="warn").fit(new_jersey)
    assert fit.warnings[0].startswith("A selection matches nothing")


def test_a_step_with_every_link_excluded_needs_a_factor_by_hand(new_jersey):
    with pytest.raises(Refusal, match="Every link is left out: step 9-10"):
        Mack(exclude={"origin": 1988}).fit(new_jersey)
    fit = Mack(exclude={"origin": 1988}, factors={9: 1.01}).fit(new_jersey)
    assert fit.reserves[1] == approx(0.01 * new_jersey.latest[1])
    assert fit.analytic().by_origin.process_se[1] > 0
    assert any(note.startswith("No parameter error") for note in fit.warnings)


def test_a_factor_set_by_hand_keeps_the_error_of_the_one_it_replaces(new_jersey):
    plain = Mack().fit(new_jersey)
    same = {j + 1: float(factor) for j, factor in enumerate(plain.factors)}
    assert Mack(factors=same).fit(new_jersey).analytic().total.se == approx(
        plain.analytic().total.se
    )
    draws = [ChainLadder(factors=f).fit(new_jersey).bootstrap(100).draws for f in (same, {})]
    assert draws[0] == approx(draws[1])


def test_a_young_triangle_takes_its_tail_from_a_borrowed_pattern(new_jersey):
    lender = ChainLadder(tail=1.02).fit(new_jersey)
    young = incremental(NEW_JERSEY[-3:], 1995)
    fit = ChainLadder(pattern=lender).fit(young)
    assert fit.reserves == approx(lender.reserves[-3:])
    assert fit.cashflows == approx(lender.cashflows[-3:])
    late = ChainLadder(pattern={"factors": list(lender.factors), "from_lag": 2}).fit(young)
    assert late.factors == approx([ChainLadder().fit(young).factors[0], lender.factors[1]])


def test_any_model_lends_the_pattern_of_its_cells(new_jersey):
    assert ChainLadder(pattern=GLM()).fit(new_jersey).factors == approx(
        ChainLadder().fit(new_jersey).factors
    )
    gamma = GLM(power=2).fit(new_jersey)
    cells = np.cumsum(gamma.fitted[0])
    model = BornhuetterFerguson(loss_ratio=0.7, pattern=GLM(power=2))
    assert model.fit(new_jersey).factors == approx(cells[1:] / cells[:-1])


def test_a_borrower_hears_of_its_lenders_warnings(new_jersey):
    fit = ChainLadder(pattern=ChainLadder(tail=3)).fit(new_jersey)
    assert fit.warnings[0].startswith("The pattern's lender has warnings: Implausible tail")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": [{}]}, "names nothing"),
        ({"exclude": [1990]}, "say what 1990 is"),
        ({"exclude": {"diagonal": 95}}, "95 is no diagonal"),
        ({"factors": [1.5]}, "under its step's first lag"),
        ({"factors": {"one": 1.5}}, "is not a lag"),
        ({"factors": {"24-12": 1.5}}, "is not a span of ages"),
        ({"factors": {"12-24": 1.5, 3: 1.1}}, "is not a span of ages"),
        ({"factors": {"0-12": 1.5}}, "starts from nothing"),
        ({"factors": {"12-36": 1.5, "24-48": 1.1}}, "overlap"),
        ({"exclude": {"ages": "12-24", "lag": 1}}, "Keep one of them"),
        ({"pattern": {"factors": [2, 1.5], "ages": [12]}}, "needs an age for each"),
        ({"factors": {1: 0}}, "greater than 0"),
        ({"latest": 0}, "greater than or equal to 1"),
        ({"pattern": {"file": "a.csv", "model": "b"}}, "one source"),
        ({"tail": True}, "give a factor"),
        ({"tail": {"curve": "weibull", "factor": 1.1}}, "belong to a constant"),
        ({"tail": {"factor": 1.1, "from_lag": 3}}, "not fitted"),
        ({"tail": {"curve": "weibull", "from_lag": 5, "to_lag": 5}}, "holds no step"),
    ],
)
def test_options_that_make_no_sense_are_rejected(options, message):
    with pytest.raises(ValidationError, match=message):
        ChainLadder(**options)
