"""The vectorised bootstraps against loops that refit the whole model for each replicate."""

from datetime import date

import numpy as np
import pytest
from pytest import approx
from samples import NEW_JERSEY, cumulative, incremental
from scipy.stats import ks_2samp

from ultimo.models import GLM, Benktander, CapeCod, ChainLadder
from ultimo.models.development.odp import ODPResampler
from ultimo.models.development.one_year import NextYear

MODELS = [
    ChainLadder(average="simple", latest=4),
    ChainLadder(average=["median", "walsh", "regression"], exclude={"diagonal": 1994}),
    ChainLadder(drop_high=1, drop_low=[1, 0], tail={"curve": "weibull", "from_lag": 3}),
    ChainLadder(tail={"curve": "bondy", "from_lag": 4}),
    CapeCod(trend=0.03, decay=0.7, tail={"curve": "exponential", "attach_lag": 7}),
    Benktander(loss_ratio={"1997": 0.6, "default": 0.7}, tail=1.05),
]


class Recording(ODPResampler):
    """Keeps the pseudo-triangles that it makes."""

    def residuals(self, generator, column, size):
        if column == 0:
            self.cells = np.full((size, 10, 10), np.nan)
        drawn, rows = super().residuals(generator, column, size), slice(self.heights[column])
        self.cells[:, rows, column] = (
            self.fitted[rows, column] + drawn.T * self.spread[rows, column]
        )
        return drawn


@pytest.mark.parametrize("model", MODELS)
def test_each_replicate_is_the_whole_model_on_its_pseudo_triangle(model, new_jersey):
    fit = model.fit(new_jersey)
    resample = Recording(fit.odp)
    error = fit.bootstrap_simulation(resample).run(20, 0)
    refits = [model.fit(incremental(c, 1988, premium=new_jersey.premium)) for c in resample.cells]
    spread = np.std([refit.reserves for refit in refits], axis=0, ddof=1)
    assert error.by_origin.parameter_se == approx(spread, rel=1e-5)


@pytest.mark.parametrize("model", MODELS[:5])
def test_re_reserving_selects_as_the_model_would_a_year_later(model, new_jersey):
    fit = model.fit(new_jersey)
    year = NextYear(fit.odp)
    new = fit.forecast[year.cells] * np.random.default_rng(0).uniform(0.7, 1.3, year.cells.sum())
    cells = np.pad(new_jersey.incremental, ((0, 0), (0, year.cells.shape[1] - 10)))
    cells[year.cells] = new
    later = incremental(
        cells[:, :10], 1988, valuation_date=date(1998, 12, 31), premium=fit.triangle.premium
    )
    factors = fit.development.extend(year.refit(new[:, None])[0])[0][:, 0]
    assert factors == approx(model.fit(later).development.full)


def test_the_one_year_bootstrap_has_the_distribution_of_the_textbook_loop():
    rows = [[90, 60, 22, 14, 6], [120, 45, 12, 9], [100, 70, 25], [130, 50], [95]]
    premium = [200, 210, 220, 230, 240]
    model, random = CapeCod(), np.random.default_rng(2)
    fit = model.fit(triangle := incremental(rows, premium=premium))
    known, new, scale = triangle.observed, triangle.grid.periods == 1, fit.statistics["scale"]
    pool = (fit.residuals * np.sqrt(scale * 15 / 6))[known]
    totals = []
    for _ in range(700):
        pseudo = fit.fitted + random.choice(pool, known.shape) * np.sqrt(fit.fitted)
        means = model.fit(incremental(pseudo, premium=premium)).forecast[new]
        cells = np.array(triangle.incremental)
        cells[new] = np.sign(means) * random.gamma(np.abs(means) / scale, scale)
        later = incremental(cells, premium=premium, valuation_date=date(2006, 12, 31))
        totals.append(model.fit(later).ultimate - triangle.latest.sum())
    assert ks_2samp(fit.one_year_bootstrap(20_000).draws, totals).pvalue > 0.01


def test_an_excluded_outlier_leaves_the_scale_alone():
    """However large the excluded payment, with the later ratios as they were."""
    square = incremental(NEW_JERSEY).cumulative.copy()
    square[7, 2] *= 5
    model = ChainLadder(exclude={"origin": 2008, "lag": 2})
    clean, shocked = (model.fit(t) for t in (incremental(NEW_JERSEY), cumulative(square)))
    assert shocked.statistics["scale"] == approx(clean.statistics["scale"])
    assert (
        ChainLadder().fit(cumulative(square)).statistics["scale"] > 50 * clean.statistics["scale"]
    )


def test_the_scale_of_a_selection_is_unbiased_where_the_truth_is_known():
    random, means = np.random.default_rng(0), np.outer(np.full(8, 9000.0), 0.7 ** np.arange(8))
    model = ChainLadder(latest=3, average="simple", exclude={"diagonal": 2007}, factors={1: 3})
    at = {"valuation_date": date(2008, 12, 31)}
    fits = [model.fit(incremental(random.gamma(means / 10, 10), **at)) for _ in range(1_500)]
    # Each has five degrees of freedom, so this is three standard errors of their mean.
    assert np.mean([fit.statistics["scale"] for fit in fits]) == approx(10, rel=0.05)


def test_the_bootstrap_by_period_matches_the_delta_method(new_jersey):
    assert ChainLadder().fit(new_jersey).bootstrap(10).by_period is None
    error = ChainLadder(by_period=True).fit(new_jersey).bootstrap(20_000)
    delta = GLM().fit(new_jersey).analytic()
    assert error.by_period.se == approx(delta.by_period.se, rel=0.03)
    assert error.by_origin.se == approx(delta.by_origin.se, rel=0.03)
    assert error.by_period.mean.sum() == approx(error.by_origin.mean.sum())


def test_periods_keep_the_tail_and_leave_out_what_has_not_occurred():
    triangle = incremental(NEW_JERSEY, 1988, valuation_date=date(1997, 9, 30))
    fit = ChainLadder(by_period=True, tail={"factor": 1.1, "horizon": 3}).fit(triangle)
    assert fit.bootstrap(5_000).by_period.mean == approx(fit.future.point[10:-1], rel=0.01)
