"""On-levelling, priors from earlier origins, and the error of a prior."""

from datetime import date, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from pytest import approx
from samples import NEW_JERSEY, NEW_JERSEY_PREMIUM, incremental

from ultimo.models import (
    Benktander,
    BornhuetterFerguson,
    Calendar,
    CapeCod,
    ExpectedLoss,
    Refusal,
    Triangle,
)
from ultimo.models.calendar import Grid
from ultimo.models.development.on_level import on_level_factors

PRICED = incremental(NEW_JERSEY, 1988, premium=NEW_JERSEY_PREMIUM)
CHANGES = {"2002-07-01": 0.08, "2003-01-01": -0.05, "2004-04-01": 0.12, "2005-10-01": 0.03}
EARLIER = {"source": "earlier_origins"}


def published(fit, name):
    return np.array([each.value for each in fit.parameters if each.name == name])


def test_on_level_cape_cod_matches_friedland_chapter_10_exhibit_ii():
    folder = Path(find_spec("chainladder").origin).parent / "utils" / "data"
    frame = pd.read_csv(folder / "friedland_xyz_auto_bi.csv")
    frame["lag"] = frame["Calendar Year"] - frame["Accident Year"] + 1
    reported = Triangle.from_frame(
        frame,
        basis="cumulative",
        origin="Accident Year",
        value="Reported Claims",
        premium="Earned Premium",
    )
    # The selected CDFs, with those below 1 taken as 1.
    cdfs = np.array([2.551, 1.512, 1.196, 1.085, 1.064, 1.013, 1.003, 1, 1, 1, 1])
    rates = [0.02, 0.02, 0.02, 0.02, 0.05, 0.075, 0.15, 0.1, -0.2, -0.2]
    fit = CapeCod(
        measure="incurred",
        pattern=cdfs[:-1] / cdfs[1:],
        trend=0.03425,
        rate_changes=dict(enumerate(rates, 1999)),
        policy_term=0,
        loss_changes={2006: -0.1067, 2007: -0.25},
    ).fit(reported)
    assert fit.statistics["on_level_loss_ratio"] == approx(0.708, abs=0.0005)
    assert fit.ultimate == approx(504_300, rel=0.0005)
    assert published(fit, "loss_change_factor")[-4:] == approx([0.67, 0.75, 1, 1], abs=1e-4)
    assert published(fit, "on_level_factor")[-4:] == approx([0.704, 0.64, 0.8, 1])
    assert published(fit, "trend_factor")[0] == approx(1.4, abs=1e-3)


@pytest.mark.parametrize("term", [0, 6, 12, 24])
def test_on_level_factors_match_chainladders_parallelogram(cl, term):
    premium = pd.DataFrame({"year": range(2001, 2007), "premium": 1.0})
    peer = cl.ParallelogramOLF(
        pd.DataFrame({"date": list(CHANGES), "change": list(CHANGES.values())}),
        change_col="change",
        date_col="date",
        policy_length=term or 12,
        vertical_line=not term,
    ).fit_transform(cl.Triangle(premium, origin="year", columns="premium", cumulative=True))
    grid = Grid.up_to(Calendar(), date(2006, 12, 31), date(2001, 1, 1))
    assert on_level_factors(grid, CHANGES, term) == approx(peer.olf_.values.ravel(), rel=1e-9)


def level_on(days, changes):
    steps = [np.where(days >= np.datetime64(day), 1 + each, 1) for day, each in changes.items()]
    return np.prod(steps, axis=0)


@pytest.mark.parametrize(
    ("calendar", "term", "lead"),
    [
        (Calendar(year_end=6), 12, 0),
        (Calendar(origin="quarter", year_end=2), 18, 0),
        (Calendar(origin="half"), 0, 0),
        (Calendar(), 12, 12),
    ],
)
def test_on_level_factors_match_policies_written_day_by_day(calendar, term, lead):
    day, changes = date(2005, 4, 30), {**CHANGES, "2004-11-16": -0.1}
    grid = Grid.up_to(calendar, day, calendar.origin_of(date(2002, 1, 1)))
    known = {start: change for start, change in changes.items() if start <= str(day)}
    offsets = round(lead * 365.25 / 12) - np.arange(max(round(term * 365.25 / 12), 1))
    ends = [*grid.origins[1:], day + timedelta(1)]
    met = changes if lead else known  # Cover that is still to run meets the later changes.
    averages = [
        level_on(np.arange(start, end, dtype="datetime64[D]")[:, None] + offsets, met).mean()
        for start, end in zip(grid.origins, ends, strict=True)
    ]
    expected = level_on(np.datetime64(day), known) / np.array(averages)
    assert on_level_factors(grid, changes, term, lead) == approx(expected, rel=1.5e-3)


def test_underwriting_years_are_on_levelled_as_written_and_meet_a_loss_change_early():
    calendar = Calendar(basis="underwriting")
    triangle = incremental([[5, 3, 1], [6, 4], [7]], premium=[15] * 3, calendar=calendar)
    fit = CapeCod(rate_changes={"2002-07-01": 0.1}, loss_changes={2003: -0.2}).fit(triangle)
    assert published(fit, "on_level_factor") == approx([1.1, 1.1 / 1.05, 1])
    assert published(fit, "loss_change_factor") == approx([0.8, 0.8 / 0.9, 1])


def test_a_loss_change_after_the_valuation_date_falls_on_the_unearned_cover():
    rows, premium = [[5, 3, 1], [5, 3], [5]], [15] * 3
    model = BornhuetterFerguson(loss_ratio=EARLIER, loss_changes={2004: 0.3, 2005: 0.5})
    written = incremental(rows, premium=premium, calendar=Calendar(basis="underwriting"))
    # Half of the cover of 2003 runs in 2004.
    assert model.fit(written).loss_ratios == approx([0.6, 0.6, 0.6 * 1.15])
    assert model.fit(incremental(rows, premium=premium)).loss_ratios == approx([0.6] * 3)


def rated_book(day):
    """Claims trend at 6% and drop by 20% in 2004, while rates move by CHANGES. Paid by month."""
    months = np.arange("2001-01", np.datetime64(day, "M") + 1, dtype="datetime64[M]")
    written = (months[:, None] - np.arange(13)).astype("datetime64[D]")
    premium = 100 * np.average(level_on(written, CHANGES), axis=1, weights=[1, *[2] * 11, 1])
    claims = 60 * 1.06 ** (np.arange(len(months)) / 12) * np.where(months >= months[36], 0.8, 1)
    grid = Grid.up_to(Calendar(), day, date(2001, 1, 1))
    years, month = np.divmod(np.arange(len(months)), 12)
    paid = claims[:, None] * np.clip((grid.ages - month[:, None]) / 30, 0, 1)
    rows = [paid[years == k].sum(axis=0) for k in range(grid.n_origins)]
    triangle = Triangle.from_array(
        rows,
        basis="cumulative",
        first_origin=2001,
        valuation_date=day,
        premium=np.bincount(years, premium),
    )
    return triangle, np.bincount(years, claims)


@pytest.mark.parametrize("day", [date(2006, 12, 31), date(2006, 6, 30)])
@pytest.mark.parametrize("method", [ExpectedLoss, BornhuetterFerguson, Benktander])
def test_earlier_origins_give_the_true_loss_ratio_of_every_origin(method, day):
    triangle, ultimates = rated_book(day)
    levelling = {"rate_changes": CHANGES, "trend": 0.06, "loss_changes": {2004: -0.2}}
    fit = method(loss_ratio={**EARLIER, "min_age": 42}, **levelling).fit(triangle)
    assert published(fit, "loss_ratio") == approx(ultimates / triangle.premium, rel=3e-4)
    assert published(fit, "on_level_loss_ratio") == approx(
        [fit.statistics["on_level_loss_ratio"]] * 3, rel=3e-4
    )
    assert fit.ultimates[:-1] == approx(ultimates[:-1], rel=3e-4)
    # A running origin is developed as a whole one, whose later half costs more.
    assert fit.ultimates[-1] == approx(ultimates[-1], rel=3e-3 if day.month == 6 else 3e-4)


def test_the_origins_to_average_are_chosen_by_name_or_by_age():
    ultimates = BornhuetterFerguson(loss_ratio=1).fit(PRICED).development.shares[::-1]
    ultimates = PRICED.latest / ultimates
    for choice, rows in [({"origins": [1990, 1993]}, [2, 5]), ({"latest": 2}, [7, 8])]:
        source = {**EARLIER, **choice, "by_origin": {1997: 0.9}}
        fit = BornhuetterFerguson(loss_ratio=source).fit(PRICED)
        average = ultimates[rows].sum() / PRICED.premium[rows].sum()
        assert fit.loss_ratios[-2:] == approx([average, 0.9])
        assert any(each.startswith("Earlier origins are not on-levelled") for each in fit.warnings)
    with pytest.raises(Refusal, match="no earlier origin"):
        BornhuetterFerguson(loss_ratio={**EARLIER, "min_age": 240}).fit(PRICED)


def exact_book():
    pattern, premium = np.array([0.3, 0.25, 0.2, 0.15, 0.1]), np.array([9, 10, 12, 11, 14]) * 100
    cells = np.outer(0.7 * premium, pattern)
    return incremental(cells, premium=premium, valuation_date=date(2005, 12, 31)), pattern, premium


@pytest.mark.parametrize("correlation", [0, 0.4, 1])
def test_without_noise_the_error_is_that_of_the_prior_in_closed_form(correlation):
    triangle, pattern, premium = exact_book()
    unpaid, next_year = 1 - np.cumsum(pattern)[::-1], np.r_[0, pattern[:0:-1]]
    matrix = np.where(np.eye(5), 1, correlation)
    # The pattern is given, so that next year's claims do not move it.
    given = {"loss_ratio": 0.7, "pattern": 1 + pattern[1:] / np.cumsum(pattern)[:-1]}
    for method, error, size, shares in [
        (BornhuetterFerguson, "bootstrap", {"cv": 0.1}, unpaid),
        (Benktander, "bootstrap", {"se": 0.07}, unpaid**2),
        (BornhuetterFerguson, "one_year_bootstrap", {"se": 0.07}, next_year),
        (ExpectedLoss, "analytic", {"cv": 0.1}, np.ones(5)),
    ]:
        fit = method(**given, prior_error={**size, "correlation": correlation}).fit(triangle)
        total, parts = fit.uncertainty(error, 20_000).total, 0.07 * premium * shares
        assert total.se == approx(np.sqrt(parts @ matrix @ parts), rel=0.02)
        if error != "one_year_bootstrap":
            assert total.mean == approx(fit.reserve, rel=0.003)


def test_the_ranges_hold_when_the_true_loss_ratios_are_as_uncertain_as_stated():
    random, pattern = np.random.default_rng(1), np.array([0.3, 0.25, 0.2, 0.1, 0.07, 0.05, 0.03])
    options = {"loss_ratio": 0.7, "prior_error": {"cv": 0.15, "correlation": 0.5}}
    scores = []
    for seed in range(100):
        ratios = 0.7 * (1 + 0.15 * np.sqrt(0.5) * (random.normal() + random.normal(size=7)))
        cells = random.gamma(np.outer(ratios * 1e4, pattern) / 5, 5)
        triangle = incremental(cells, premium=[1e4] * 7, valuation_date=date(2007, 12, 31))
        models = BornhuetterFerguson(**options), ExpectedLoss(**options)
        fits = [each.fit(triangle) for each in (*models, BornhuetterFerguson(loss_ratio=0.7))]
        errors = [fit.uncertainty(fit.model.offers[0], 300, seed).total.se for fit in fits]
        scores.append([cells.sum() - fit.ultimate for fit in fits] / np.array(errors))
    with_error, expected_loss, as_certain = np.std(scores, axis=0)
    assert [with_error, expected_loss] == approx([1, 1], abs=0.15)
    assert as_certain > 2.5


def test_a_model_without_the_new_keys_stores_none_of_them():
    keys = BornhuetterFerguson(loss_ratio=0.7).model_dump().keys() | CapeCod().model_dump().keys()
    assert not keys & {"prior_error", "rate_changes", "policy_term", "future_inflation"}
    assert ExpectedLoss(loss_ratio=0.7).default_errors == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": 0.03}, "own level"),
        ({"loss_ratio": EARLIER, "rate_changes": {2020: 5}}, "Write 0.05"),
        ({"loss_ratio": EARLIER, "rate_changes": {"1/7/2020": 0.05}}, "not a year or a date"),
        ({"loss_ratio": EARLIER, "rate_changes": "rates.csv"}, "file ="),
        ({"loss_ratio": EARLIER, "policy_term": 6}, "rate_changes"),
        ({"loss_ratio": {"source": "previous_run", "latest": 3}}, "no use"),
        ({"loss_ratio": {**EARLIER, "file": "a.csv"}}, "either a `file`"),
        ({"prior_error": {"cv": 10, "correlation": 0}}, "percentage"),
        ({"prior_error": {"cv": 0.1}}, "correlation"),
    ],
)
def test_options_that_would_mislead_are_rejected(options, message):
    with pytest.raises(ValidationError, match=message):
        BornhuetterFerguson(**{"loss_ratio": 0.7, **options})
