"""Priors on books without noise, whose true ultimates are known month by month."""

from datetime import date

import numpy as np
import pytest
from books import close
from pytest import approx

from ultimo.cli.summary import summarise
from ultimo.models import BornhuetterFerguson, Calendar, CapeCod, Segment, Triangle
from ultimo.models.calendar import Grid

MARCH, JUNE = date(2006, 3, 31), date(2006, 6, 30)
MONTHS = np.arange(72)
RISING = 1.08 ** (MONTHS / 12)
INFLATION = {"inflation_rates": 0.08, "future_inflation": 0.08}
EARLIER = {"source": "earlier_origins"}
FLAT_RATES = {"rate_changes": {2002: 0.0}}


def book(day, premium, claims, basis="accident", dated=True):
    """Each month's claims are paid evenly over 18 months. Gives the newest origin's truth too."""
    grid = Grid.up_to(Calendar(basis=basis, development="quarter"), day, date(2001, 1, 1))
    premium, claims = premium.reshape(6, 12), claims.reshape(6, 12)
    paid = np.clip((grid.ages - np.arange(12)[:, None]) / 18, 0, 1)
    whole, part = claims @ paid, claims[:, : day.month] @ paid[: day.month]
    triangle = Triangle(
        grid,
        whole,
        np.diff(whole, prepend=0.0),
        np.r_[premium[:-1].sum(axis=1), premium[-1, : day.month].sum()],
        like_for_like=np.where(grid.past, part, np.nan),
        earning=premium[0] / premium[0].sum() if dated else None,
        monthly_volume=premium if dated else None,
    )
    return Segment({"paid": triangle}), claims[-1, : day.month].sum()


def test_a_costly_first_quarter_is_not_the_next_prior_of_the_year(tmp_path):
    premium, claims = np.full(72, 100.0), np.tile([96.0] * 3 + [48.0] * 9, 6)
    prior = {"source": "previous_run", "default": 0.6}
    models = [{"method": "bornhuetter_ferguson", "loss_ratio": prior, "errors": []}]
    for day, ratio in ((MARCH, 0.96), (JUNE, 0.72)):
        run = close(tmp_path, [book(day, premium, claims)[0]], models=models)
        assert run.table("selected")["loss_ratio"].iloc[-1] == approx(ratio)


def test_january_renewals_expect_the_ratio_times_their_written_premium(tmp_path):
    premium = np.tile([800.0] + [40.0] * 11, 6)
    segment, truth = book(MARCH, premium, 0.6 * premium, "underwriting", dated=False)
    fit = BornhuetterFerguson(loss_ratio=0.6).fit(segment)
    assert fit.ultimates[-1] == approx(truth)
    assert f"taken as {880 / 1240:.1%} of the whole" in fit.warnings[0]
    run = close(tmp_path, [segment], models=[{"method": "cape_cod", "errors": []}])
    assert run.table("selected")["ultimate"].iloc[-1] == approx(truth)
    assert summarise(run)[0].startswith("Reserves at 2006-03-31, by underwriting year (run")


@pytest.mark.parametrize("basis", ["accident", "underwriting"])
@pytest.mark.parametrize(
    ("model", "premium"),
    [
        (CapeCod(**INFLATION), RISING),
        (CapeCod(**INFLATION, **FLAT_RATES), np.ones(72)),
        (CapeCod(trend=0.08), np.ones(72)),
        (BornhuetterFerguson(loss_ratio=EARLIER, trend=0.08), np.ones(72)),
        (BornhuetterFerguson(loss_ratio=0.6, **INFLATION), RISING),
    ],
)
def test_a_running_origin_meets_inflation_and_trend_once(basis, model, premium):
    segment, truth = book(JUNE, 100 * premium, 60 * RISING, basis)
    assert model.fit(segment).ultimates[-1] == approx(truth, rel=1e-3)
