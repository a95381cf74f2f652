"""Picks by age keep their meaning at every quarter end, on books whose truth is known."""

from datetime import date

import numpy as np
import pytest
from interim_books import QUARTER_ENDS, REDUNDANT, SHORT, Truth, costs
from known_truth import book, delays
from pytest import approx

from ultimo.models import GLM, Calendar, ChainLadder, Mack, Refusal, Triangle
from ultimo.models.calendar import Grid
from ultimo.models.curve import Exposure, read_curve

YEAR_END = date(2024, 12, 31)
INSIDE = [date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30)]
PAID = delays(1.5, 22)


def year_end_factors(curve):
    return ChainLadder().fit(book(curve, YEAR_END)[0]).factors


def by_age(factors):
    return {f"{12 * j + 12}-{12 * j + 24}": float(f) for j, f in enumerate(factors)}


def causes(fit):
    return [warning.partition(":")[0] for warning in fit.warnings]


@pytest.mark.parametrize("development", ["year", "quarter"])
@pytest.mark.parametrize("day", INSIDE)
def test_decembers_picks_give_the_true_reserve_inside_the_next_year(day, development):
    random = np.random.default_rng(day.month)
    for _ in range(8):
        curve = delays(random.uniform(0.8, 2.5), random.uniform(12, 36))
        triangle, truth = book(curve, day, development, growth=random.uniform(-0.1, 0.2))
        picks = year_end_factors(curve)[: random.integers(1, 6)]
        fit = ChainLadder(factors=by_age(picks)).fit(triangle)
        assert fit.reserve == approx(truth.sum(), rel=0.03)
        assert "Picks by lag at other ages" not in causes(fit)


@pytest.mark.parametrize(("kind", "within"), [("dates", 1e-9), ("cells", 0.03)])
@pytest.mark.parametrize("day", INSIDE)
def test_decembers_pick_gives_the_true_reserve_of_a_seasonal_line(day, kind, within):
    for peak in (1, 7, 11):
        truth = Truth(SHORT, cost=costs(0.05, 0.3, peak))
        picks = by_age(Mack().fit(truth.segment(YEAR_END)).factors[:1])
        fit = Mack(factors=picks).fit(truth.segment(day, kind=kind))
        assert fit.reserve == approx(truth.payments(day).sum(), rel=within)


def test_the_period_ends_also_time_a_pick_on_redundant_case_reserves():
    truth = Truth(incurred=REDUNDANT, cost=costs(0.05, 0.3))
    plain, june = Mack(measure="incurred"), truth.segment(INSIDE[1])
    picks = by_age(plain.fit(truth.segment(YEAR_END)).factors[:3])
    assert Mack(measure="incurred", factors=picks).fit(june).factors == approx(
        plain.fit(june).factors
    )


@pytest.mark.parametrize("day", INSIDE)
def test_a_pick_that_differs_from_the_data_moves_only_the_origins_before_it(day):
    triangle, _ = book(PAID, day)
    plain = ChainLadder().fit(triangle)
    raised = ChainLadder(factors={"36-48": 1.2 * year_end_factors(PAID)[2]}).fit(triangle)
    ages, growth = triangle.grid.latest_ages, raised.ultimates / plain.ultimates
    assert growth[ages >= 48] == approx(1)
    assert growth[(ages > 12) & (ages <= 36)] == approx(1.2, rel=0.003)
    assert 1 < growth[(ages > 36) & (ages < 48)].item() < 1.2


def test_at_a_year_end_ages_and_lags_are_the_same_picks():
    triangle, _ = book(PAID, YEAR_END)
    ages = Mack(factors={"3-12": 9.0, "24-36": 1.4}, exclude={"origin": 2016, "ages": "12-24"})
    lags = Mack(factors={2: 1.4}, exclude={"origin": 2016, "lag": 1})
    assert ages.fit(triangle).factors.tolist() == lags.fit(triangle).factors.tolist()
    assert (ages.fit(triangle).development.used == lags.fit(triangle).development.used).all()
    assert "Picks by lag at other ages" not in causes(lags.fit(triangle))


def test_a_yearly_pick_is_the_product_of_its_quarters():
    triangle, _ = book(PAID, INSIDE[0], "quarter")
    plain, picked = (ChainLadder(factors=f).fit(triangle).factors for f in ({}, {"12-24": 3.0}))
    assert picked[3:7].prod() == approx(3.0, rel=1e-12)
    assert np.delete(picked, range(3, 7)).tolist() == np.delete(plain, range(3, 7)).tolist()


@pytest.mark.parametrize(
    "options",
    [{"factors": {1: 2.0}}, {"pattern": [2.0, 1.5]}, {"exclude": {"origin": 2016, "lag": 1}}],
)
def test_picks_by_lag_warn_only_where_the_ages_are_not_those_of_a_period_end(options):
    for development, warns in (("year", True), ("quarter", False)):
        fit = ChainLadder(**options).fit(book(PAID, INSIDE[0], development)[0])
        assert ("Picks by lag at other ages" in causes(fit)) == warns


@pytest.mark.parametrize("day", INSIDE)
def test_a_pattern_by_age_is_read_at_the_triangles_ages(day):
    random = np.random.default_rng(day.month)
    for _ in range(8):
        curve = delays(random.uniform(0.8, 2.5), random.uniform(12, 36))
        triangle, truth = book(curve, day)
        factors = year_end_factors(curve)[: random.integers(3, 10)].tolist()
        pattern = {"factors": factors, "ages": [12 * j + 12 for j in range(len(factors))]}
        own_start = ChainLadder(pattern={**pattern, "from_lag": 2}).fit(triangle)
        assert own_start.reserve == approx(truth.sum(), rel=0.03)
        assert "Pattern extrapolated" not in causes(own_start)
        extrapolated = ChainLadder(pattern=pattern).fit(triangle)
        assert extrapolated.reserves[:-1] == approx(own_start.reserves[:-1])
        assert "Pattern extrapolated" in causes(extrapolated)


@pytest.mark.parametrize("day", INSIDE)
def test_redundant_case_reserves_run_off_along_factors_below_one(day):
    incurred = delays(1.0, 8, overshoot=0.5)
    pattern = ChainLadder().fit(book(incurred, YEAR_END)[0])
    assert pattern.factors[2:6].max() < 1
    triangle, truth = book(incurred, day)
    fit = ChainLadder(pattern=pattern).fit(triangle)
    assert fit.factors[3:7].max() < 1
    assert fit.ultimates[:-1] == approx((triangle.latest + truth)[:-1], rel=0.03)


def test_a_pattern_of_other_origins_is_refused():
    grid = Grid.up_to(Calendar(origin="quarter"), YEAR_END, date(2024, 1, 1))
    cells = np.where(grid.past, np.arange(1.0, 5), np.nan)
    quarterly = ChainLadder().fit(Triangle(grid, cells, np.diff(cells, prepend=0.0)))
    with pytest.raises(Refusal, match="The pattern has other origins"):
        ChainLadder(pattern=quarterly).fit(book(PAID, YEAR_END)[0])


def test_an_exclusion_by_age_takes_every_link_and_cell_with_part_of_it():
    triangle, _ = book(PAID, INSIDE[0])
    exclusion = {"origin": 2016, "ages": "12-24"}
    links = ChainLadder(exclude=exclusion).fit(triangle).development.links
    assert np.argwhere(links.known & ~links.used).tolist() == [[2, 0], [2, 1]]
    (cells,) = GLM(exclude=[exclusion]).exclude
    assert triangle.grid.ages[cells.cells(triangle.grid)[2]].tolist() == [15, 27]


@pytest.mark.parametrize("span", ["1-2", "144-156"])
def test_a_span_that_cannot_be_meant_is_refused(span):
    with pytest.raises(Refusal, match="matches nothing: the factor set for the ages"):
        ChainLadder(factors={span: 1.5}).fit(book(PAID, INSIDE[0])[0])


def test_years_written_as_ages_are_refused():
    with pytest.raises(Refusal, match="they rise by 1"):
        ChainLadder(pattern={"factors": [2, 1.5], "ages": [1, 2]}).fit(book(PAID, INSIDE[0])[0])


def test_zeros_in_the_first_lag_do_not_bend_a_pick():
    triangle, truth = book(PAID, INSIDE[0])
    cells = np.where(triangle.grid.ages == 3, 0.0, triangle.cumulative)
    late = Triangle(triangle.grid, cells, np.diff(cells, prepend=0.0))
    fit = ChainLadder(factors=by_age(year_end_factors(PAID)[:1])).fit(late)
    assert fit.reserves[-2] == approx(truth[-2], rel=0.03)


@pytest.mark.parametrize("tail", [None, 1.05])
def test_a_pick_that_runs_past_the_triangle_says_so(tail):
    fit = ChainLadder(factors={"132-144": 1.1}, tail=tail).fit(book(PAID, INSIDE[0])[0])
    assert "A factor runs past the triangle" in causes(fit)
    assert fit.factors[-1] == approx(1.1**0.25)


def test_the_curve_passes_through_every_age_and_moves_one_way_between_them():
    random = np.random.default_rng(0)
    for _ in range(40):
        step = random.choice([3, 12])
        ages = random.integers(1, step + 1) + step * np.arange(random.integers(2, 8))
        developed = np.cumprod(random.lognormal(0.1, 0.4, len(ages)))
        curve = read_curve(ages, developed, Exposure(12), np.arange(ages[-1] + 1))
        assert curve[ages].tolist() == developed.tolist()
        rises = np.repeat(np.diff(developed, prepend=0.0), np.diff(ages, prepend=0))
        assert (np.diff(curve) * rises >= 0).all()


@pytest.mark.parametrize(
    "curve", ["exponential", "weibull", {"curve": "inverse_power", "from_lag": 3}], ids=str
)
def test_a_fitted_tail_gives_the_same_ultimates_at_every_quarter_end(curve):
    book = Truth(1 - np.exp(-(((np.arange(600) + 0.5) / 30) ** 1.2)))
    december, *others = (Mack(tail=curve).fit(book.segment(day)) for day in QUARTER_ENDS[:4])
    for fit in others:
        assert fit.ultimates[:11].sum() == approx(december.ultimate, abs=0.01 * december.reserve)
