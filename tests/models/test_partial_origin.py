"""The running origin, against books whose truth is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import close
from interim_books import LONG, QUARTER_ENDS, REDUNDANT, SHORT, Truth, costs, simulated
from pytest import approx

from ultimo.models import (
    GLM,
    Additive,
    BornhuetterFerguson,
    Calendar,
    Calibrated,
    CapeCod,
    ChainLadder,
    Mack,
    ResistantGLM,
    Triangle,
)

MARCH, JUNE, SEPTEMBER = QUARTER_ENDS[1:4]
QUARTERLY = Calendar(development="quarter")
MODELS = [Mack(), Calibrated(), BornhuetterFerguson(loss_ratio=0.6), CapeCod(), GLM(), Additive()]


def causes(fit):
    return {warning.partition(":")[0] for warning in fit.warnings}


def like_for_like(triangle):
    """The triangle of the early claims alone, as if they were whole origins."""
    grid = triangle.grid
    return Triangle.from_array(
        triangle.like_for_like, basis="cumulative", first_origin=grid.origins[0]
    )


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.method)
@pytest.mark.parametrize("day", [MARCH, SEPTEMBER], ids=str)
def test_seasonal_claims_on_evenly_earned_premium_are_developed_like_for_like(model, day):
    book = Truth(SHORT, SHORT, costs(0.0, 0.3), premium=costs(0.0) / 0.6)
    fit = model.fit(book.segment(day, QUARTERLY))
    assert fit.reserve == approx(book.payments(day).sum(), rel=2e-3)
    assert "Partial origin's share assumed" not in causes(fit)


def test_with_noise_it_is_the_chain_ladder_of_the_early_claims_and_has_its_error():
    segment, _ = simulated(np.random.default_rng(0), JUNE, Calendar(), (1.5, 4, 12), seasons=0.3)
    fit, own = Mack().fit(segment), Mack().fit(like_for_like(segment.triangles["paid"]))
    assert fit.reserves[-1] == approx(own.reserves[-1])
    assert fit.analytic().by_origin.se[-1] == approx(own.analytic().by_origin.se[-1], rel=0.05)


def test_like_for_like_holds_where_nothing_is_paid_in_the_first_months():
    late = np.r_[np.zeros(7), LONG[:-7]]
    book = Truth(late, late, costs(0.0, 0.3), premium=costs(0.0) / 0.6)
    fit = CapeCod().fit(book.segment(MARCH, QUARTERLY))
    assert fit.ultimates[-1] == approx(book.cost[132:135].sum(), rel=1e-3)


def test_a_few_early_claims_are_not_trusted():
    whole = Truth(SHORT).segment(MARCH, monthly_premium=False).triangles["paid"]
    part = whole.like_for_like.copy()
    part[:-1, 1:] *= np.resize([0.3, 0.3, 0.3, 3.5], len(part) - 1)[:, None]
    fit = Mack().fit(replace(whole, like_for_like=part, premium=None))
    assert fit.reserve == Mack().fit(replace(whole, like_for_like=None, premium=None)).reserve
    assert "Partial origin's share assumed" in causes(fit)


@pytest.mark.parametrize("by_month", [True, False])
def test_without_dates_the_earned_premium_gives_the_share_and_the_fit_says_so(by_month):
    book = Truth(SHORT, SHORT, costs(0.2, 0.25))
    fit = Mack().fit(book.segment(MARCH, kind="cells", monthly_premium=by_month))
    assert fit.reserve == approx(book.payments(MARCH).sum())
    assert "Partial origin's share assumed" in causes(fit)


def test_a_change_of_volume_is_not_taken_for_a_season():
    sizes = np.repeat(np.random.default_rng(0).uniform(80, 120, 13), 12)
    book = Truth(SHORT, SHORT, sizes)
    fit = Mack().fit(book.segment(JUNE, kind="cells", monthly_premium=False))
    assert fit.reserve == approx(book.payments(JUNE).sum())


def test_a_borrowed_pattern_is_not_mixed_with_the_lines_own_seasons():
    even = Mack().fit(Truth(LONG, cost=costs(0.0)).segment(MARCH))
    book = Truth(LONG, cost=costs(0.0, 0.3))
    fit = Mack(pattern=even).fit(book.segment(MARCH))
    assert fit.ultimates[-1] == approx(book.cost[132:135].sum(), rel=0.03)


@pytest.mark.parametrize("kind", ["dates", "cells"])
@pytest.mark.parametrize("day", [JUNE, SEPTEMBER], ids=str)
def test_redundant_case_reserves_give_a_negative_ibnr(kind, day):
    book = Truth(incurred=REDUNDANT, cost=costs(0.0))
    fit = Mack(measure="incurred").fit(book.segment(day, QUARTERLY, kind))
    assert fit.ultimates[-1] == approx(100 * day.month)
    assert fit.reserves[-1] < 0


@pytest.mark.parametrize(("kind", "within"), [("dates", 1e-6), ("cells", 0.025)])
def test_the_claims_that_have_occurred_are_paid_sooner_than_the_rest(kind, within):
    book = Truth(SHORT)
    fit = Mack().fit(book.segment(MARCH, QUARTERLY, kind))
    true = book.payments(MARCH)[:15].reshape(5, 3).sum(axis=1)
    assert fit.future.by_period(fit.cashflows).sum(0)[:5] == approx(true, abs=within * true[0])


def test_a_line_of_recoveries_leaves_out_those_that_have_not_occurred():
    paid = Truth().segment(JUNE, kind="cells").triangles["paid"]
    negated = replace(paid, cumulative=-paid.cumulative, incremental=-paid.incremental)
    assert ChainLadder().fit(negated).reserve == approx(-ChainLadder().fit(paid).reserve)


def test_an_early_large_payment_does_not_lower_a_reserve_that_rests_on_premium():
    paid = Truth().segment(MARCH, kind="cells").triangles["paid"]
    jump = np.zeros(paid.grid.shape)
    jump[-1, 0] = 50.0
    high = replace(paid, cumulative=paid.cumulative + jump, incremental=paid.incremental + jump)
    for model in (Additive(), GLM(formula="C(j)", offset="premium")):
        assert model.fit(high).reserves[-1] == approx(model.fit(paid).reserves[-1], rel=0.01)


@pytest.mark.parametrize("error", ["bootstrap", "one_year_bootstrap"])
@pytest.mark.parametrize("by_period", [False, True])
def test_simulations_are_centred_on_the_claims_that_have_occurred(error, by_period):
    segment, _ = simulated(np.random.default_rng(1), JUNE, QUARTERLY, (1.5, 4, 30), seasons=0.3)
    fit = ChainLadder(by_period=by_period).fit(segment)
    assert fit.uncertainty(error, 2_000).by_origin.mean[-1] == approx(fit.reserves[-1], rel=0.01)


def test_on_a_short_tail_line_one_year_holds_nearly_all_the_error():
    segment, _ = simulated(np.random.default_rng(2), JUNE, Calendar(), (1.5, 4, 12))
    mack, odp = Mack().fit(segment), ChainLadder().fit(segment)
    assert mack.one_year().total.se == approx(mack.analytic().total.se, rel=0.02)
    assert odp.one_year_bootstrap().total.se == approx(odp.bootstrap().total.se, rel=0.08)


def test_an_earlier_valuation_keeps_the_early_claims_only_at_the_same_point_of_the_year():
    today = Truth(SHORT, cost=costs(0.0, 0.3)).segment(JUNE, QUARTERLY)
    a_year_ago, last_quarter = (today.as_at(day) for day in (date(2024, 6, 30), MARCH))
    assert "Partial origin's share assumed" not in causes(Mack().fit(a_year_ago))
    assert last_quarter.triangles["paid"].like_for_like is None


STORM = {"origin": 2022}
CHOICES = {
    "exclude": {"exclude": [STORM]},
    "latest": {"latest": 1},
    "drop": {"drop_high": 1, "drop_low": 1},
    "median": {"average": "median"},
}


def stormy(month):
    """A year's claims more in one month of 2022."""
    return Truth(SHORT, SHORT, costs(0.0) + 1200 * (np.arange(156) == 96 + month), costs(0.0) / 0.6)


@pytest.mark.parametrize(
    "model",
    [
        *(Mack(**choice) for choice in CHOICES.values()),
        BornhuetterFerguson(loss_ratio=0.6, exclude=STORM),
        ChainLadder(pattern=Mack(exclude=STORM)),
        Additive(exclude=[STORM]),
        GLM(diagonals=2),
        GLM(weights="1 - 0.99999 * (k == 9)"),
        ResistantGLM(),
    ],
    ids=lambda model: model.method,
)
@pytest.mark.parametrize("month", [0, 10])
def test_a_storm_that_the_model_leaves_out_is_left_out_of_the_share(model, month):
    book = stormy(month)
    assert model.fit(book.segment(MARCH)).reserve == approx(book.payments(MARCH).sum(), rel=1e-3)


def test_the_share_has_the_recent_weights_of_the_default_model():
    fit = Calibrated().fit(stormy(10).segment(JUNE))
    assert fit.ultimates[-1] - fit.parts["adjustment"][-1] == approx(600, rel=0.005)


@pytest.mark.parametrize(
    "choice",
    [{"exclude": STORM}, {"latest": 5}, {"average": ["simple", "median"]}, {"alpha": 2}],
    ids=str,
)
def test_with_noise_it_is_the_same_selection_on_the_early_claims(choice):
    segment, _ = simulated(np.random.default_rng(0), JUNE, Calendar(), (1.5, 4, 12), seasons=0.3)
    model, early = Mack(**choice), like_for_like(segment.triangles["paid"])
    assert model.fit(segment).reserves[-1] == approx(model.fit(early).reserves[-1])


@pytest.mark.parametrize("error", ["bootstrap", "one_year_bootstrap"])
def test_the_bootstrap_leaves_out_an_excluded_storm(error):
    book = stormy(0)
    fit = ChainLadder(exclude=STORM).fit(book.segment(MARCH))
    assert fit.uncertainty(error, 100).total.mean == approx(book.payments(MARCH).sum())


@pytest.mark.parametrize("hold", [{}, {"hold": "patterns"}], ids=str)
def test_a_storm_that_is_left_out_brings_no_experience(tmp_path, hold):
    book = stormy(0)
    models = [
        {"name": line, "method": "mack", "errors": [], "where": {"line": line}, **choice}
        for line, choice in CHOICES.items()
    ]
    for day in QUARTER_ENDS[:3]:
        segments = [book.segment(day, line=line) for line in CHOICES]
        run = close(tmp_path, segments, models=models, **(hold if day.month < 12 else {}))
        unpaid = book.payments(day).sum()
        assert run.table("selected")["unpaid"].sum() == approx(len(CHOICES) * unpaid, rel=1e-3)
        if day.month < 12:
            steps = run.table("changes").groupby(["step", "line"])["amount"].sum()
            assert steps[["experience", "assumptions"]].abs().max() < 0.003 * unpaid
            totals = run.table("experience")[["actual", "expected"]].sum()
            assert totals["expected"] == approx(totals["actual"], rel=0.003)


@pytest.mark.parametrize("month", [0, 10])
def test_a_pick_that_passes_over_a_storm_asks_for_its_exclusion(month):
    book = stormy(month)
    march = book.segment(MARCH)
    clean, own = (float(Mack(**o).fit(march).factors[0]) for o in ({"exclude": STORM}, {}))
    cause = "Unusual links behind the running origin"
    assert cause in causes(Mack(factors={"3-15": clean}).fit(march))
    assert cause not in causes(Mack(factors={"3-15": own}).fit(march))
    fit = Mack(factors={"3-15": clean}, exclude=STORM).fit(march)
    assert cause not in causes(fit)
    assert fit.reserve == approx(book.payments(MARCH).sum())


def test_a_line_of_one_origin_is_told_to_borrow_a_pattern():
    young = Truth(cost=costs(0.0) * (np.arange(156) >= 132)).segment(SEPTEMBER, QUARTERLY)
    (warning,) = (w for w in ChainLadder().fit(young).warnings if "has no reserve" in w)
    assert warning.endswith("Borrow a `pattern` that runs to ultimate, or use `expected_loss`.")


@pytest.mark.parametrize("choice", ["exclude", "drop"])
@pytest.mark.parametrize("paid", [SHORT, LONG], ids=["short", "long"])
@pytest.mark.parametrize("month", [0, 10])
def test_a_storm_that_is_left_out_does_not_bend_the_curve_through_year_ends(choice, paid, month):
    book = replace(stormy(month), paid=paid)
    fit = Mack(**CHOICES[choice]).fit(book.segment(MARCH, kind="year_ends"))
    assert fit.ultimates[-1] == approx(300, rel=0.005)
