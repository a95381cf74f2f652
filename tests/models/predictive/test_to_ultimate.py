"""`calibrated` against ultimates: real ones, and those of books whose truth is known."""

import runpy
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import close
from interim_books import LONG, SHORT, Truth, beta_curve
from pytest import approx
from samples import ROOT, cumulative

from ultimo.models import Calendar, ChainLadder, Refusal, Segment
from ultimo.models.calendar import Grid, month_end
from ultimo.models.predictive import Calibrated
from ultimo.models.predictive.scoring import ks_critical, ks_distance, relative_errors
from ultimo.models.segment_key import SegmentKey

DAY = date(2024, 12, 31)


@pytest.fixture(scope="module")
def squares():
    every = runpy.run_path(str(ROOT / "benchmarks" / "calibration" / "outcomes.py"))["squares"]()
    assert not any(each.decade == 1998 and each.company % 2 for each in every)
    return every


def scored(windows, tail=None):
    """Each window's reserve, median, outcome, and the outcome's percentile."""
    rows = []
    for window in windows:
        actual = window.to_last_lag("paid") if tail else window.ultimate - window.latest("paid")
        try:
            fit = Calibrated(tail=tail).fit(window.segment())
        except Refusal:
            rows.append([0, 0, actual, 1])
            continue
        place = fit.outlook.shape.percentiles((actual - fit.reserve) / max(fit.scale, 1e-9))
        rows.append([fit.reserve, fit.median, actual, place])
    return np.array(rows).T


@pytest.mark.parametrize(
    ("years", "most_error"),
    [
        pytest.param(3, 0.21, marks=pytest.mark.slow),
        pytest.param(5, 0.175, marks=pytest.mark.slow),
        (10, 0.165),
    ],
)
def test_real_ultimates_are_met(squares, years, most_error):
    """In sample, as a guard: `python -m benchmarks.calibration` cross-validates these figures."""
    listed = [each for each in squares if each.listed]
    assert len(listed) == 365
    windows = [each.window(start, years) for each in listed for start in range(11 - years)]
    reserves, medians, actual, places = scored(windows)
    errors = relative_errors(medians, actual)
    assert 0.95 <= actual.sum() / reserves.sum() <= 1.05
    assert abs(np.median(errors)) <= 0.05
    assert np.median(np.abs(errors)) <= most_error
    assert 0.86 <= np.mean(np.abs(places - 0.5) <= 0.45) <= 0.94


@pytest.mark.parametrize(("decade", "most_error"), [(1988, 0.20), (1998, 0.23)])
def test_real_payments_to_the_last_lag_are_met_with_tail_1(squares, decade, most_error):
    windows = [each.window(0, 10) for each in squares if each.listed and each.decade == decade]
    _, medians, actual, places = scored(windows, tail=1)
    assert ks_distance(places) < ks_critical(len(places))
    assert 0.86 <= np.mean(np.abs(places - 0.5) <= 0.45) <= 0.94
    assert np.median(np.abs(relative_errors(medians, actual))) <= most_error


def test_ranges_hold_on_sparse_triangles(squares):
    windows = [each.window(0, 10) for each in squares if not (each.listed or each.trains)]
    places = scored([each for each in windows if each.latest("paid")])[-1]
    assert np.mean(np.abs(places - 0.5) <= 0.45) >= 0.85


def book(years, paid, incurred=None, calendar=None, day=DAY, premium=True):
    """Claims of 100 a month at a loss ratio of 60%, without noise; and what is unpaid."""
    grid = Grid.up_to(calendar or Calendar(), day, date(day.year + 1 - years, 1, 1))
    months = np.arange(grid.calendar.origin_months)
    triangles, occurred = {}, 100 * len(months) * np.round(grid.elapsed * 12) / 12
    for measure, curve in {"paid": paid, "incurred": incurred}.items():
        if curve is not None:
            row = [100 * curve[age - 1 - months[months < age]].sum() for age in grid.ages]
            triangles[measure] = cumulative(
                np.tile(row, (grid.n_origins, 1)),
                grid.first_origin,
                calendar=grid.calendar,
                valuation_date=day,
                premium=occurred / 0.6 if premium else None,
            )
    return Segment(triangles), occurred.sum() - triangles["paid"].latest.sum()


SLOW = beta_curve(1.5, 3, 150)
STILL_PAYING = {
    "long, paid only": (10, beta_curve(1.5, 3, 240), None, 0.15),
    "young, paid only": (3, LONG, None, 0.45),
    "new, paid only": (1, LONG, None, 0.2),
    "with case reserves": (10, SLOW, beta_curve(1, 6, 150), 0.02),
    "five years, with case reserves": (5, LONG, beta_curve(0.7, 6, 84), 0.05),
    "young, with exact case reserves": (3, LONG, np.ones(600), 0.01),
}


@pytest.mark.parametrize("name", STILL_PAYING)
def test_a_line_that_is_still_paying_is_reserved_to_ultimate(name):
    *line, tolerance = STILL_PAYING[name]
    segment, unpaid = book(*line)
    fit = Calibrated().fit(segment)
    total = fit.predictive(2_000).total
    assert fit.reserve == approx(unpaid, rel=tolerance)
    assert total.quantile(0.05) < unpaid < total.quantile(0.95)


@pytest.mark.parametrize(
    ("calendar", "day"),
    [
        (Calendar(origin="quarter"), DAY),
        (Calendar(origin="month"), DAY),
        (Calendar(development="quarter"), date(2024, 9, 30)),
        (Calendar(), date(2024, 3, 31)),
    ],
)
def test_the_tail_is_alike_at_any_grain_and_date(calendar, day):
    segment, unpaid = book(5, LONG, beta_curve(0.7, 6, 84), calendar, day)
    assert Calibrated().fit(segment).reserve == approx(unpaid, rel=0.08)
    segment, unpaid = book(4, SHORT, None, calendar, day)
    fit = Calibrated().fit(segment)
    assert (fit.reserve, fit.tail_share) == approx((unpaid, 0), rel=0.01)


def test_the_tail_is_paid_about_when_it_should_be():
    segment, _ = book(10, SLOW, beta_curve(1, 6, 150))
    paid = np.cumsum(Calibrated().fit(segment).forecast[0, 10:])
    true = np.array([SLOW[12 * year : 12 * year + 12].mean() for year in range(9, 13)])
    assert paid[:3] / paid[-1] == approx((true[1:] - true[0]) / (1 - true[0]), abs=0.1)


@pytest.mark.parametrize("years", [4, 5, 6])
def test_few_paid_origins_are_not_reserved_short_within_the_triangle(years):
    """The priors of the settlement model would shrink these by a tenth."""
    segment, _ = book(years, SLOW, premium=False)
    assert Calibrated(tail=1).fit(segment).reserve == approx(ChainLadder().fit(segment).reserve)


def test_empty_years_before_a_line_began_change_nothing():
    young = book(3, LONG, beta_curve(0.7, 6, 84))[0]
    padded = {
        measure: cumulative(
            np.pad(np.nan_to_num(each.cumulative), [(4, 0), (0, 4)]),
            2018,
            valuation_date=DAY,
            premium=np.pad(each.premium, (4, 0)),
        )
        for measure, each in young.triangles.items()
    }
    fit, other = Calibrated().fit(young), Calibrated().fit(Segment(padded))
    assert (other.reserve, other.scale) == approx((fit.reserve, fit.scale), rel=1e-3)


def test_a_new_line_needs_premium_or_case_reserves():
    with pytest.raises(Refusal, match="No evidence of development"):
        Calibrated().fit(book(1, LONG, premium=False)[0])
    segment, unpaid = book(1, LONG, beta_curve(0.7, 6, 24), premium=False)
    assert Calibrated().fit(segment).reserve == approx(unpaid, rel=0.3)
    no_claims = Calibrated().fit(cumulative([[0.0]], premium=[1000]))
    assert 200 < no_claims.reserve < 700
    assert no_claims.warnings[0].startswith("A new line")


def test_a_large_loss_line_is_not_reserved_from_its_parents_premium():
    segment = Segment({"paid": cumulative([[5.0]], premium=[1e6])})
    with pytest.raises(Refusal, match="No evidence of development"):
        Calibrated().fit(replace(segment, parent=SegmentKey("A", "Motor")))


def test_case_reserves_with_no_history_do_not_cut_the_reserve():
    segment, _ = book(6, LONG, beta_curve(0.7, 6, 84))
    incurred = segment.triangles["incurred"]
    today = cumulative(np.where(incurred.grid.periods == 0, incurred.cumulative, np.nan), 2019)
    fit = Calibrated().fit(Segment({"paid": segment.triangles["paid"], "incurred": today}))
    assert fit.reserve == Calibrated().fit(segment.triangles["paid"]).reserve
    assert fit.warnings[0].startswith("Incurred left out: it has too little history")


def test_the_total_of_many_segments_is_adequate_about_half_of_the_time(tmp_path):
    random, exact = np.random.default_rng(0), Truth().segment(DAY).triangles["paid"].incremental
    noisy = (np.cumsum(exact * random.lognormal(0, 0.2, exact.shape), 1) for _ in range(20))
    segments = [Segment({"paid": cumulative(x, 2014)}, line=f"L{n}") for n, x in enumerate(noisy)]
    run = close(tmp_path, segments, models=[{"method": "calibrated"}], replicates=4_000)
    group = run.table("aggregates").query("level == 'group'").iloc[0]
    outcomes = run.table("distributions").query("level == 'group'")
    assert 0.5 <= np.interp(group["reserve"], outcomes["reserve"], outcomes["probability"]) <= 0.58


@pytest.mark.parametrize("month", [1, 3, 6, 9, 12])
def test_a_new_line_keeps_its_reserve_through_its_second_year(month):
    segment, unpaid = book(2, SLOW, day=month_end(2024 * 12 + month - 1))
    fit = Calibrated().fit(segment)
    # Its own link from a first month would give it a tenth of the truth.
    assert 0.5 * unpaid < fit.reserve < unpaid < fit.predictive(2_000).total.quantile(0.95)


def test_a_running_origin_does_not_make_a_book_look_thin():
    reported = beta_curve(0.7, 6, 84)
    books = book(9, LONG, reported), book(10, LONG, reported, day=date(2025, 1, 31))
    december, january = (Calibrated().fit(segment) for segment, _ in books)
    assert january.scale == approx(december.scale, rel=0.15)


def test_nothing_is_added_where_every_claim_is_closed_by_the_last_lag():
    segment, unpaid = book(2, SHORT, beta_curve(0.7, 6, 12))
    assert Calibrated().fit(segment).reserve == approx(unpaid)


def test_the_old_origins_of_a_trapezoid_keep_only_the_tail_that_is_not_yet_due():
    whole, unpaid = book(25, SLOW, beta_curve(1, 6, 150))
    grid = whole.grid.with_lags(10)
    fit = Calibrated().fit(Segment({m: each.cut_to(grid) for m, each in whole.triangles.items()}))
    assert fit.reserve == approx(unpaid, rel=0.03)
    assert fit.future.point[25] == approx(1200, rel=0.05)  # A steady book pays a year's claims.
    assert fit.reserves[:5] == approx(0)
