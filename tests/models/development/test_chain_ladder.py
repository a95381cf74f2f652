from datetime import date

import numpy as np
import pytest
from pytest import approx
from samples import NEW_JERSEY, cumulative, incremental

from ultimo.models import GLM, BornhuetterFerguson, Calendar, CapeCod, ChainLadder, Mack, Refusal

nan = np.nan
EVERY_MODEL = [ChainLadder(), Mack(), GLM(), CapeCod(), BornhuetterFerguson(loss_ratio=0.7)]
# Taylor and McGuire (2016), Table 3-2.
TABLE_3_2 = [0, 3398, 8155, 14579, 22645, 31865, 45753, 60093, 80983, 105874]


def test_factors_match_taylor_mcguire_table_3_1(new_jersey):
    printed = [1.815, 1.261, 1.158, 1.088, 1.055, 1.039, 1.030, 1.025, 1.021]
    assert ChainLadder().fit(new_jersey).factors == approx(printed, abs=0.0005)


@pytest.mark.parametrize("model", [ChainLadder(), Mack(), GLM()])
def test_forecasts_match_taylor_mcguire_table_3_2(model, new_jersey):
    fit = model.fit(new_jersey)
    assert fit.reserves == approx(TABLE_3_2, abs=0.5)
    assert fit.reserve == approx(373_346, abs=0.5)
    row_1997 = [79788, 100608, 116513, 126809, 133843, 139014, 143214, 146775, 149836]
    assert 43962 + fit.forecast[-1, 1:].cumsum() == approx(row_1997, abs=0.5)
    assert fit.summary().loc["total", "reserve"] == approx(fit.reserve)
    assert fit.warnings == ()


def test_a_link_from_zero_counts_in_the_factor():
    assert ChainLadder().fit(cumulative([[0, 30, 30], [10, 20], [4]])).factors[0] == 5


def test_a_step_with_no_volume_takes_one_and_says_so():
    fit = ChainLadder().fit(cumulative([[0, 0, 0], [10, 20], [4]]))
    assert fit.factors.tolist() == [2, 1]
    assert fit.reserve == 4
    assert "(0/0): step 2-3 took the factor 1" in fit.warnings[0]


def test_development_from_zero_is_refused_with_its_cells():
    with pytest.raises(Refusal, match="Development from zero: cells 2001 lag 2, 2002 lag 2") as no:
        ChainLadder().fit(cumulative([[0, 5, 6], [0, 2], [4]]))
    assert no.value.cells == ((date(2001, 1, 1), 2), (date(2002, 1, 1), 2))


def test_development_from_zero_only_warns_when_nothing_passes_through_it():
    fit = ChainLadder().fit(cumulative([[0, 5, 10], [0, 2], [0]]))
    assert fit.reserves.tolist() == [0, 2, 0]
    causes = [warning.partition(":")[0] for warning in fit.warnings]
    assert causes == ["Development from zero", "Nothing to develop"]


def test_negative_increments_are_kept():
    assert ChainLadder().fit(cumulative([[10, 8], [20]])).reserve == approx(-4)


def test_a_factor_blown_up_by_negative_amounts_is_warned_of():
    fit = ChainLadder().fit(cumulative([[100, 400, 400], [-99, 100], [-50]]))
    assert fit.reserve == approx(-50 * 499)
    assert fit.warnings[0].startswith("Negative amounts drive a factor")
    assert fit.warnings[1] == "Negative ultimate: origin 2003."


@pytest.mark.parametrize("model", EVERY_MODEL)
@pytest.mark.parametrize("rows", [[[0, 0, 0], [0, 0], [0]], [[0]]])
def test_all_zeros_reserve_nothing(model, rows):
    fit = model.fit(cumulative(rows, premium=[10] * len(rows)))
    error = fit.uncertainty(model.offers[0], replicates=100).total
    assert (fit.reserve, error.se, error.quantile(0.995)) == (0, 0, 0)


@pytest.mark.parametrize("model", [ChainLadder(), Mack(), GLM()])
def test_a_trapezoid_stops_at_its_last_lag(model):
    triangle = cumulative([[10, 21], [10, 19], [20, 40], [5]])
    assert model.fit(triangle).reserves == approx([0, 0, 0, 5])


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_empty_years_before_a_line_began_change_nothing(model, new_jersey):
    premium = [0, 0, *new_jersey.premium]
    padded = model.fit(incremental([[0] * 12, [0] * 11, *NEW_JERSEY], 1986, premium=premium))
    plain, error = model.fit(new_jersey), model.offers[0]
    assert padded.reserve == approx(plain.reserve)
    tolerance = 0.03 if error == "bootstrap" else 1e-9
    assert padded.uncertainty(error).total.se == approx(
        plain.uncertainty(error).total.se, tolerance
    )


def test_a_hole_loses_only_its_two_links():
    fit = ChainLadder().fit(cumulative([[10, nan, 40, 44], [10, 20, 30], [10, 30], [10]]))
    assert fit.factors == approx([2.5, 1.5, 1.1])


def test_a_step_with_no_known_link_is_refused():
    with pytest.raises(Refusal, match=r"No link.*step 2-3"):
        ChainLadder().fit(cumulative([[10, nan, 40], [10, 20], [10]]))


def test_an_origin_with_increments_but_no_total_is_left_to_the_glm():
    triangle = incremental([[10, 5, 2, 1], [20, 10, 4], [nan, 15], [40]])
    with pytest.raises(Refusal, match="Unknown increments: cell 2003 lag 1"):
        ChainLadder().fit(triangle)
    fit = GLM().fit(triangle)
    assert fit.reserves == approx([0, 2, 9, 32])
    assert np.isnan(fit.ultimate)


def test_an_origin_with_no_data_has_no_reserve_and_is_named():
    fit = ChainLadder().fit(cumulative([[10, 20, 30], [nan, nan], [5]]))
    np.testing.assert_equal(fit.reserves, [0, nan, 10])
    assert (fit.reserve, fit.ultimate) == (10, 45)
    assert "origin 2002" in fit.warnings[0]


def test_a_stale_origin_is_developed_from_its_last_known_amount():
    fit = ChainLadder().fit(cumulative([[10, 20, 30], [5, nan], [1]]))
    assert fit.reserves == approx([0, 10, 2])
    assert fit.future.point[3:5] == approx([11, 1])
    assert fit.warnings[0].startswith("Latest diagonal unknown: origin 2002")


def test_annual_origins_with_quarterly_development_recover_a_known_pattern():
    pattern = np.array([1, 3, 6, 10, 13, 15, 16, 16.5])
    triangle = cumulative([pattern, 2 * pattern[:4]], calendar=Calendar(development="quarter"))
    assert ChainLadder().fit(triangle).ultimates == approx([16.5, 33])


@pytest.mark.parametrize("model", [*EVERY_MODEL[:4], BornhuetterFerguson(loss_ratio=0.8)])
def test_claims_that_have_not_yet_occurred_stay_out_of_the_reserve(model):
    # Each year costs 120, evenly over time, so half of the newest year has cost 60.
    rows, premium = [[15, 100, 120], [15, 100], [15]], [150, 150, 75]
    fit = model.fit(cumulative(rows, 2022, valuation_date=date(2024, 6, 30), premium=premium))
    assert fit.ultimates == approx([120, 120, 60])
    assert fit.future.unoccurred == approx([0, 0, 60])
    assert fit.cashflows.sum() == approx(65)
    assert fit.uncertainty(model.offers[0], 100).total.mean == approx(65)


def test_a_partial_origin_is_not_pushed_below_what_it_has_paid():
    triangle = cumulative([[100, 110], [1000]], 2023, valuation_date=date(2024, 6, 30))
    fit = ChainLadder().fit(triangle)
    assert fit.reserve == 0
    assert fit.warnings[-1].startswith("Partial origin has no reserve")
