import pickle
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import close
from pytest import approx
from samples import NEW_JERSEY, cumulative, incremental, schedule_p
from scipy.stats import norm

from ultimo.models import GLM, Calendar, Refusal, Segment
from ultimo.models.calendar import Grid
from ultimo.models.predictive import CSR, Calibrated
from ultimo.models.predictive.blend import ComponentBlend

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


def test_exact_data_give_the_true_payments_and_tail_1_sets_open_cases_apart():
    segment = Segment({"paid": exact(PAID), "incurred": exact(INCURRED)})
    fit, short = Calibrated().fit(segment), Calibrated(tail=1).fit(segment)
    truth = np.outer(ULTIMATES, np.diff(PAID, prepend=0)) * fit.triangle.ahead
    assert len(fit.components.names) == 6
    assert short.forecast == approx(truth, rel=1e-3)
    settled = Calibrated().fit(Segment({"paid": exact(PAID), "incurred": exact(np.ones(10))}))
    assert settled.ultimates == approx(ULTIMATES, rel=1e-3)
    assert settled.tail_reserves == approx(0.1 * ULTIMATES, rel=1e-3)
    assert fit.statistics["open_at_last_lag"] == approx(0.1 * ULTIMATES.sum())
    assert (causes(fit), causes(short)) == (set(), {"Open at the last lag"})


def test_the_tail_is_all_that_tail_1_leaves_out(real):
    fit, short, given = (Calibrated(tail=tail).fit(real) for tail in (None, 1, 1.05))
    assert fit.forecast[:, :10] == approx(short.forecast)
    assert 0 < fit.tail_share == approx(1 - short.reserve / fit.reserve)
    assert short.scale < fit.scale
    assert given.ultimate == approx(1.05 * short.ultimate, rel=2e-3)


def test_draws_follow_the_curve_that_was_calibrated(real):
    fit = pickle.loads(pickle.dumps(Calibrated().fit(real)))
    result = fit.predictive(50_000)
    for p in (0.05, 0.5, 0.95):
        expected = fit.reserve + fit.scale * fit.outlook.shape.deviations(norm.ppf(p))
        assert result.total.quantile(p) == approx(expected, abs=0.05 * fit.scale)
    assert result.total.mean == approx(fit.reserve, abs=0.02 * fit.scale)
    assert result.total.quantile(0.5) == approx(fit.statistics["median"], abs=0.02 * fit.scale)
    assert result.by_origin.mean.sum() == approx(result.total.mean)
    assert result.by_period.mean.sum() == approx(result.total.mean)
    assert result.cumulative_se[-1] == approx(result.total.se)


def test_rounding_does_not_move_the_draws(real):
    nudged = {
        measure: cumulative(each.cumulative * (1 + 1e-13), 1988, premium=each.premium)
        for measure, each in real.triangles.items()
    }
    one, other = (Calibrated().fit(s).predictive(200).by_origin for s in (real, Segment(nudged)))
    assert one.quantile(0.9) == approx(other.quantile(0.9), rel=1e-6)


def test_published_components_and_weights_add_up_to_each_reserve(real, tmp_path):
    run = close(tmp_path, [real], models=[{"method": "calibrated"}], replicates=200)
    parts = run.table("components").assign(part=lambda rows: rows["weight"] * rows["reserve"])
    sums = parts.groupby("origin")[["weight", "part"]].sum()
    assert sums["weight"].to_numpy() == approx(1)
    assert sums["part"].to_numpy() == approx(run.table("reserves")["reserve"].to_numpy())
    reserves, (total,) = run.table("reserves"), run.arrow("totals").to_pylist()
    parts = run.table("reserve_parts")
    assert parts.groupby("origin")["amount"].sum().to_numpy() == approx(reserves["reserve"])
    tail = parts.query("part not in ('blend', 'adjustment')")["amount"].sum()
    assert tail == approx(total["tail_reserve"]) == total["tail_share"] * total["reserve"]
    assert run.table("cashflows").query("lag > 10")["amount"].sum() == approx(tail)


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
    fit, mirrored = (Calibrated().fit(exact(each, premium=None)) for each in (PAID, -PAID))
    assert mirrored.forecast == approx(-fit.forecast)
    assert mirrored.statistics["median"] == approx(-fit.median)
    assert mirrored.predictive(100).total.se > 0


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
    assert fit.parts["blend"] == approx(GLM().fit(incremental(rows)).reserves)
    whole = Calibrated().fit(incremental(NEW_JERSEY))
    assert fit.tail_reserves.sum() == approx(whole.tail_reserves.sum(), rel=0.15)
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


@pytest.mark.parametrize("model", [Calibrated(tail=1), CSR()], ids=lambda model: model.method)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_forecast_near_its_truth(model, shape):
    segment, cells = shaped(*SHAPES[shape])
    fit = model.fit(segment)
    result = fit.predictive(500)
    assert fit.forecast.sum() == approx(cells[fit.triangle.ahead].sum(), rel=0.15)
    assert result.total.quantile(0.5) == approx(fit.reserve, rel=0.1)
    assert result.statistics["degenerate"] == 0
    outside = model.method == "calibrated" and shape not in ("trapezoid", "hole")
    assert ("outside_the_evidence" in {flag.name for flag in fit.flags}) == outside


@pytest.mark.parametrize("rows", [[[0.0]], [[0, 0], [0]], [[1, 2, 2, 2]]])
def test_nothing_ahead_or_nothing_at_all_has_no_reserve(rows):
    at = date(2000 + len(rows[0]), 12, 31)
    paid = cumulative(rows, valuation_date=at)
    fit = Calibrated().fit(Segment({"paid": paid, "incurred": paid}))
    assert (fit.reserve, fit.predictive(10).total.se) == (0, 0)


def test_every_real_triangle_gets_a_reserve():
    for segment in schedule_p()[::4]:
        try:
            fit = Calibrated().fit(segment)
        except Refusal as refusal:
            assert "No evidence of development" in str(refusal)
            continue
        assert fit.reserves == approx(np.sum(list(fit.parts.values()), axis=0), abs=1e-6)
        result = fit.predictive(50)
        assert fit._covariance()[-1, -1] == approx(fit.scale**2, rel=1e-6, abs=1e-6)
        assert result.statistics["degenerate"] == 0
        assert result.total.se > 0 or fit.reserve == 0
