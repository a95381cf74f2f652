from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from interim_books import LONG, QUARTER_ENDS, SHORT, Truth, costs, simulated
from pytest import approx
from samples import cumulative, incremental, textbook

from ultimo.models import Calendar, ClarkCapeCod, ClarkLDF, Mack, Refusal

PREMIUM = 10_000_000 + 400_000 * np.arange(10)


def test_genins_matches_r():
    # R ChainLadder 0.2.21, ClarkLDF(GenIns, maxage = 20), run to full convergence.
    fit = ClarkLDF(max_age=240).fit(textbook("genins"))
    assert (fit.reserve, fit.analytic().total.se) == approx((28925037.06, 4851668.49), rel=1e-4)


@pytest.mark.parametrize("curve", ["loglogistic", "weibull"])
@pytest.mark.parametrize("max_age", [240, None])
@pytest.mark.parametrize("model", [ClarkLDF, ClarkCapeCod])
def test_every_figure_matches_r(reference, model, curve, max_age):
    triangle = replace(reference.triangle("GenIns"), premium=PREMIUM)
    fit = model(curve=curve, max_age=max_age).fit(triangle)
    error = fit.analytic()
    ours = {("total", p.name.replace("loss_ratio", "elr")): p.value for p in fit.parameters}
    ours |= {("total", "sigma2"): fit.statistics["scale"], ("total", "reserve"): fit.reserve}
    ours |= {(k, "reserve"): x for k, x in enumerate(fit.reserves)}
    for quantity in ("se", "process_se", "parameter_se"):
        ours["total", quantity] = getattr(error.total, quantity)
        ours |= {(k, quantity): x for k, x in enumerate(getattr(error.by_origin, quantity))}
    if model is ClarkLDF:
        ours["total", "theta"] /= 12
        options = f"G={curve};ages=years;maxage={20 if max_age else 'Inf'}"
    else:
        options = f"G={curve};ages=months;maxage={max_age or 'Inf'};premium=10000000+400000*(0:9)"
    theirs = reference.values("GenIns", f"{model.__name__}_converged", options)
    assert {key: ours[key] for key in theirs} == approx(theirs, rel=1e-4)


def weibull(months):
    """Clark's accident year: only the part that has passed is exposed, at half of its age."""
    age = np.where(months < 12, months / 2, months - 6)
    return np.minimum(months / 12, 1) * (1 - np.exp(-((age / 20) ** 1.5)))


@pytest.mark.parametrize("model", [ClarkLDF, ClarkCapeCod])
def test_a_known_curve_is_recovered_from_quarters_with_holes_and_a_partial_origin(model):
    square = np.tile(1000 * weibull(np.arange(3, 43, 3)), (4, 1))
    square[0, :3] = square[1, 4] = np.nan
    triangle = cumulative(
        square,
        valuation_date=date(2004, 6, 30),
        calendar=Calendar(development="quarter"),
        premium=[2000, 2000, 2000, 1000],
    )
    fit = model(curve="weibull").fit(triangle)
    assert [p.value for p in fit.parameters[:2]] == approx([1.5, 20])
    assert fit.ultimates == approx([1000, 1000, 1000, 500])


@pytest.mark.parametrize(
    "model", [ClarkLDF(curve="weibull"), ClarkLDF(max_age=160), ClarkCapeCod(curve="weibull")]
)
@pytest.mark.parametrize("development", ["year", "quarter"])
@pytest.mark.parametrize("day", QUARTER_ENDS[1:3], ids=str)
def test_seasons_do_not_change_how_far_the_reserve_is_from_the_truth(model, development, day):
    def over_truth(*seasons):
        book = Truth(LONG, cost=costs(0.05, *seasons), premium=costs(0.05) / 0.6)
        fit = model.fit(book.segment(day, Calendar(development=development)))
        return fit.reserve / book.payments(day).sum()

    assert [over_truth(0.3, peak) for peak in (1, 7, 11)] == approx([over_truth()] * 3, rel=0.01)


def test_a_curve_that_needs_the_first_months_says_so():
    book, march = Truth(SHORT, cost=costs(0.05, 0.3, 11)), QUARTER_ENDS[1]
    fit = ClarkLDF(curve="weibull").fit(book.segment(march))
    assert fit.reserve == approx(book.payments(march).sum(), rel=0.015)
    assert any(warning.startswith("Claims taken as even") for warning in fit.warnings)


def test_with_noise_the_running_origin_is_near_the_like_for_like_chain_ladder():
    book, _ = simulated(np.random.default_rng(0), QUARTER_ENDS[2], Calendar(), seasons=0.3)
    clark, mack = ClarkLDF(curve="weibull").fit(book), Mack().fit(book)
    assert clark.reserves[-1] == approx(mack.reserves[-1], rel=0.05)


def test_the_stated_errors_are_the_spread_of_refits():
    random = np.random.default_rng(0)
    means = np.tile(1e6 * np.diff(weibull(np.arange(0, 61, 12))), (8, 1))
    at = {"valuation_date": date(2008, 12, 31)}
    model = ClarkLDF(curve="weibull")
    fits = [model.fit(incremental(random.gamma(means / 200, 200), **at)) for _ in range(300)]
    stated = np.sqrt(np.mean([fit.analytic().total.parameter_se ** 2 for fit in fits[:60]]))
    assert stated == approx(np.std([fit.reserve for fit in fits]), rel=0.12)
    for index in range(2):
        estimates = [fit.parameters[index] for fit in fits]
        spread = np.std([each.value for each in estimates])
        assert np.mean([each.se for each in estimates]) == approx(spread, rel=0.12)


@pytest.mark.parametrize(
    ("options", "rows", "cause"),
    [
        ({}, [[5, 5, 5], [7, 7], [6]], "No loglogistic curve fits"),
        ({}, [[1, 10, 100, 1000], [1, 10, 100], [1, 10], [1]], "No loglogistic curve fits"),
        ({}, [[5, 8], [6]], "Too few lags"),
        ({}, [[5, 8, 9], [6, -1], [6]], "Negative total: origin 2002"),
        ({"max_age": 20}, [[5, 8, 9], [6, 8], [6]], "max_age is inside the triangle"),
    ],
)
def test_data_that_no_curve_describes_are_refused(options, rows, cause):
    with pytest.raises(Refusal, match=cause):
        ClarkLDF(**options).fit(cumulative(rows))
