"""Year-end diagonals, followed by one inside the year."""

from dataclasses import replace

import numpy as np
import pytest
from interim_books import QUARTER_ENDS, REDUNDANT, Truth, simulated
from pytest import approx

from ultimo.models import Calendar, Calibrated, ChainLadder, Mack, Refusal, Triangle
from ultimo.models.development.prior_model import PriorModel
from ultimo.models.registry import METHODS

DECEMBER, MARCH, JUNE = QUARTER_ENDS[:3]
BOOK = Truth(incurred=REDUNDANT)


@pytest.mark.parametrize("development", ["year", "half", "quarter"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_near_the_truth_or_refuses(method, development):
    model = METHODS[method](
        **({"loss_ratio": 0.6} if issubclass(METHODS[method], PriorModel) else {})
    )
    segment = BOOK.segment(JUNE, Calendar(development=development), "year_ends")
    try:
        fit = model.fit(segment)
    except Refusal:
        assert method not in ("calibrated", "mack", "chain_ladder", "cape_cod", "benktander")
    else:
        whole = model.fit(BOOK.segment(JUNE, Calendar(development=development), "cells"))
        # A smooth curve that is fitted to other cells misses this book's shape in another way.
        is_smooth = fit.triangle.interpolated is None
        assert fit.reserve == approx(whole.reserve, rel=0.06 if is_smooth else 0.001)


def test_incurred_that_rises_and_falls_within_a_year():
    fit = Mack(measure="incurred").fit(BOOK.segment(MARCH, kind="year_ends"))
    assert fit.ultimate == approx(BOOK.cost[:135].sum(), rel=1e-4)
    assert fit.warnings[0].startswith("Interpolated history")
    assert fit.residuals is None


def test_at_a_year_end_a_finer_grain_gives_the_yearly_reserve_and_error():
    yearly, quarterly = (
        simulated(np.random.default_rng(0), DECEMBER, Calendar(development=grain), kind=kind)[0]
        for grain, kind in (("year", "cells"), ("quarter", "year_ends"))
    )
    assert Mack().fit(quarterly).reserve == approx(Mack().fit(yearly).reserve)
    for model, error in ((Mack(), "analytic"), (ChainLadder(), "bootstrap")):
        ours, theirs = (model.fit(s).uncertainty(error).total.se for s in (quarterly, yearly))
        assert ours == approx(theirs, rel=0.05)


def test_in_noisy_data_the_latest_movement_is_experience_and_moves_the_ultimate():
    paid = simulated(np.random.default_rng(0), JUNE, Calendar(), kind="year_ends")[0].triangles[
        "paid"
    ]
    cumulative = paid.cumulative.copy()
    cumulative[-3, 2] *= 1.05
    before, after = (Mack().fit(each) for each in (paid, replace(paid, cumulative=cumulative)))
    assert after.ultimates[-3] / before.ultimates[-3] == approx(1.05, abs=0.015)


def test_the_default_refuses_a_lone_diagonal():
    rows = np.full((4, 4), np.nan)
    rows[np.arange(4), 3 - np.arange(4)] = [100, 90, 60, 20]
    lone = Triangle.from_array(rows, basis="cumulative", first_origin=2022, valuation_date=JUNE)
    with pytest.raises(Refusal, match="earlier diagonals are missing"):
        Calibrated().fit(lone)
