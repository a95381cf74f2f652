import pickle
import runpy
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import close
from pytest import approx
from samples import NEW_JERSEY, ROOT, cumulative, incremental, schedule_p
from scipy.stats import norm

from ultimo.models import GLM, Calendar, Refusal, Segment
from ultimo.models.calendar import Grid
from ultimo.models.predictive import CSR, Calibrated
from ultimo.models.predictive.blend import CONSTANTS, ComponentBlend
from ultimo.models.predictive.scoring import ks_critical, ks_distance, relative_errors

ULTIMATES = np.linspace(1000, 1900, 10)
PAID = 0.9 * (1 - 0.6 ** np.arange(1, 11)) / (1 - 0.6**10)
INCURRED = PAID + 0.1 + 0.3 * 0.5 ** np.arange(10) * (np.arange(10) < 6)


def exact(pattern, first_origin=2001, premium=ULTIMATES / 0.7):
    rows = [ultimate * pattern[: 10 - w] for w, ultimate in enumerate(ULTIMATES)]
    return cumulative(rows, first_origin, premium=premium)


def causes(fit):
    return {warning.partition(":")[0] for warning in fit.warnings}


@pytest.fixture(scope="module")
def real():
    return next(s for s in schedule_p() if (s.portfolio, s.line) == ("353", "commercial_auto"))


def test_exact_data_give_the_true_payments_and_set_open_cases_apart():
    fit = Calibrated().fit(Segment({"paid": exact(PAID), "incurred": exact(INCURRED)}))
    truth = np.outer(ULTIMATES, np.diff(PAID, prepend=0)) * fit.triangle.ahead
    assert len(fit.components.names) == 6
    assert fit.forecast == approx(truth, rel=1e-3)
    assert fit.statistics["open_at_last_lag"] == approx(0.1 * ULTIMATES.sum())
    assert causes(fit) == {"Open at the last lag"}


def test_targets_hold_on_both_lists_of_real_outcomes():
    """In sample, as a guard: `python -m benchmarks.calibration` cross-validates these figures."""
    squares = runpy.run_path(str(ROOT / "benchmarks" / "calibration" / "outcomes.py"))["squares"]()
    assert not any(each.decade == 1998 and each.company % 2 for each in squares)
    for decade, count, most_error in ((1988, 200, 0.20), (1998, 165, 0.23)):
        book = [each for each in squares if each.decade == decade and each.listed]
        fits = [Calibrated().fit(each.segment()) for each in book]
        actual = np.array([each.actual() for each in book])
        draws = np.array([fit.predictive(1_000, seed).draws for seed, fit in enumerate(fits)])
        percentiles = (draws < actual[:, None]).mean(axis=1)
        errors = relative_errors(np.array([fit.reserve for fit in fits]), actual)
        assert len(book) == count
        assert ks_distance(percentiles) < ks_critical(count)
        assert 0.86 <= np.mean(np.abs(percentiles - 0.5) <= 0.45) <= 0.94
        assert np.median(np.abs(errors)) <= most_error


def test_draws_follow_the_curve_that_was_calibrated(real):
    fit = pickle.loads(pickle.dumps(Calibrated().fit(real)))
    result = fit.predictive(50_000)
    for p in (0.05, 0.5, 0.95):
        expected = fit.reserve + fit.scale * CONSTANTS.deviations(norm.ppf(p))
        assert result.total.quantile(p) == approx(expected, abs=0.05 * fit.scale)
    assert result.by_origin.mean.sum() == approx(result.total.mean)
    assert result.by_period.mean.sum() == approx(result.total.mean)
    assert result.cumulative_se[-1] == approx(result.total.se)
    assert result.by_origin.se[0] == 0


def test_published_components_and_weights_add_up_to_each_reserve(real, tmp_path):
    run = close(tmp_path, [real], models=[{"method": "calibrated"}], replicates=200)
    parts = run.table("components").assign(part=lambda rows: rows["weight"] * rows["reserve"])
    sums = parts.groupby("origin")[["weight", "part"]].sum()
    assert sums["weight"].to_numpy() == approx(1)
    assert sums["part"].to_numpy() == approx(run.table("reserves")["reserve"].to_numpy()[1:])


def test_nothing_depends_on_the_name_the_year_or_the_unit(real):
    moved = {
        measure: cumulative(each.cumulative * 1000, 2031, premium=each.premium * 1000)
        for measure, each in real.triangles.items()
    }
    fit, other = Calibrated().fit(real), Calibrated().fit(Segment(moved, line="Other"))
    assert other.forecast == approx(1000 * fit.forecast)
    assert other.scale == approx(1000 * fit.scale)


def test_an_outlying_component_loses_its_weight_and_a_silent_one_has_none():
    blend = ComponentBlend.of(np.array([[10.0, 5], [11, 5], [9, np.nan], [1000, 5]]), 2)
    assert blend.reserves == approx([10, 5], abs=0.3)
    assert blend.weights[2, 1] == 0


def test_less_data_gives_a_wider_range(real):
    paid = real.triangles["paid"]
    alone = Calibrated().fit(replace(paid, premium=None))
    assert alone.components.names == ("paid_chain_ladder", "paid_csr")
    assert alone.scale > Calibrated().fit(real).scale
    assert "one_triangle" in {flag.name for flag in alone.flags}


def test_an_origin_with_no_claims_yet_is_reserved_from_its_premium():
    rows = [ultimate * PAID[: 10 - w] * (w < 9) for w, ultimate in enumerate(ULTIMATES)]
    assert Calibrated().fit(cumulative(rows, premium=ULTIMATES)).reserves[-1] > 800
    assert "Nothing to develop" in causes(Calibrated().fit(cumulative(rows)))


def test_incurred_zeros_beside_payments_are_no_recovery():
    both = Segment({"paid": exact(PAID), "incurred": exact(0 * PAID)})
    assert Calibrated().fit(both).reserve == Calibrated().fit(exact(PAID)).reserve


def test_a_line_of_recoveries_mirrors_one_of_payments():
    assert Calibrated().fit(exact(-PAID)).forecast == approx(
        -Calibrated().fit(exact(PAID)).forecast
    )


def test_without_paid_it_models_incurred_and_says_so(real, tmp_path):
    segment = Segment({"incurred": real.triangles["incurred"]})
    run = close(tmp_path, [segment], models=[{"method": "calibrated"}], replicates=200)
    (total,) = run.arrow("totals").to_pylist()
    assert (total["status"], total["measure"], total["unpaid"]) == ("ok", "incurred", None)
    assert total["warnings"].startswith("No paid data")
    assert total["reserve"] == Calibrated(measure="incurred").fit(segment).reserve


def test_unknown_early_diagonals_fall_back_on_the_glm():
    rows = [[x if k + j > 2 else np.nan for j, x in enumerate(r)] for k, r in enumerate(NEW_JERSEY)]
    fit = Calibrated().fit(incremental(rows))
    assert fit.reserves == approx(GLM().fit(incremental(rows)).reserves)
    assert fit.predictive(100).total.se > 0


def shaped(shape, calendar, day, hole=False):
    random = np.random.default_rng(0)
    cells = 100 * np.exp(-3 * np.arange(shape[1]) / shape[1]) * random.lognormal(0, 0.1, shape)
    amounts = cells.cumsum(axis=1)
    amounts[1:2, 1:2] = np.nan if hole else amounts[1:2, 1:2]
    earned = amounts[0, -1] * Grid.up_to(calendar, day, date(2001, 1, 1)).elapsed
    options = {"calendar": calendar, "valuation_date": day, "premium": earned}
    paid, incurred = (cumulative(x, **options) for x in (amounts, amounts + cells))
    return Segment({"paid": paid, "incurred": incurred}), cells


SHAPES = {
    "trapezoid": ((12, 6), Calendar(), date(2012, 12, 31)),
    "hole": ((8, 8), Calendar(), date(2008, 12, 31), True),
    "years by quarters": ((6, 24), Calendar(development="quarter"), date(2006, 12, 31)),
    "quarters": ((20, 20), Calendar(origin="quarter"), date(2005, 12, 31)),
    "inside a period": ((8, 8), Calendar(), date(2008, 6, 30)),
}


@pytest.mark.parametrize("model", [Calibrated(), CSR()], ids=lambda model: model.method)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_forecast_near_its_truth(model, shape):
    segment, cells = shaped(*SHAPES[shape])
    fit = model.fit(segment)
    result = fit.predictive(500)
    assert fit.forecast.sum() == approx(cells[fit.triangle.ahead].sum(), rel=0.15)
    assert result.total.quantile(0.5) == approx(fit.reserve, rel=0.1)
    assert result.statistics["degenerate"] == 0
    outside = model.method == "calibrated" and shape not in ("trapezoid", "hole")
    assert ("Outside the evidence" in causes(fit)) == outside


@pytest.mark.parametrize("rows", [[[0.0]], [[0, 0], [0]], [[1, 2, 3]]])
def test_nothing_ahead_or_nothing_at_all_has_no_reserve(rows):
    at = date(2000 + len(rows[0]), 12, 31)
    paid = cumulative(rows, valuation_date=at)
    fit = Calibrated().fit(Segment({"paid": paid, "incurred": paid}))
    assert (fit.reserve, fit.predictive(10).total.se) == (0, 0)


def test_every_real_triangle_gets_a_reserve():
    for segment in schedule_p()[::4]:
        fit = Calibrated().fit(segment)
        assert fit.reserves == approx(fit.blend.reserves)
        try:
            result = fit.predictive(50)
        except Refusal as refusal:
            assert "Too little history" in str(refusal)
            continue
        assert result.statistics["degenerate"] == 0
        assert result.total.se > 0 or fit.reserve == 0
