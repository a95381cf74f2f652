"""Explicit inflation on the factor methods, against books whose truth is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx
from samples import NEW_JERSEY, NEW_JERSEY_PREMIUM, cumulative, incremental

from ultimo.models import (
    GLM,
    Benktander,
    BerquistSherman,
    BornhuetterFerguson,
    Calendar,
    CapeCod,
    ChainLadder,
    DoubleChainLadder,
    ExpectedLoss,
    Mack,
    Munich,
    Refusal,
    Segment,
)
from ultimo.models.calendar import Grid
from ultimo.models.period_ends import with_period_ends

# Inflation is 2% up to 2005, then 9% and 12%, and from 2008 on 7%, 5% and 3%.
RATES = dict(enumerate([0.02] * 5 + [0.09, 0.12, 0.07, 0.05] + [0.03] * 12, 2001))
LEVELS = np.cumprod([1 + rate for rate in RATES.values()])
INDEX = dict(zip(range(2001, 2008), LEVELS.tolist(), strict=False))
KEYS = {"inflation_index": INDEX, "future_inflation": [0.07, 0.05, 0.03]}
END = date(2007, 12, 31)
PATTERN = np.array([0.2, 0.25, 0.2, 0.15, 0.1, 0.06, 0.04])
SIZES = np.array([10, 11, 13, 12, 15, 14, 16]) * 100.0
PRICES = LEVELS[np.add.outer(range(7), range(7))]
PAID = np.outer(SIZES, PATTERN) * PRICES
PREMIUM = SIZES * LEVELS[:7] / 0.6
TRUE_RATIOS = dict(enumerate((PAID.sum(axis=1) / PREMIUM).tolist(), 2001))
JERSEY = incremental(NEW_JERSEY, 1988, premium=NEW_JERSEY_PREMIUM)
JERSEY_KEYS = {
    "inflation_index": {1988 + n: 1.02**n * 1.06 ** max(n - 6, 0) for n in range(10)},
    "future_inflation": [0.15, 0.1],
}


def book():
    booked = np.outer(SIZES, [0.5, 0.3, 0.1, 0.1, 0, 0, 0]) * PRICES
    cells = {
        "paid": PAID,
        "incurred": booked,
        "reported_count": np.outer(SIZES, [0.7, 0.3, 0, 0, 0, 0, 0]),
        "closed_count": np.outer(SIZES, PATTERN),
    }
    return Segment(
        {
            name: incremental(each, premium=PREMIUM, valuation_date=END)
            for name, each in cells.items()
        }
    )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (ChainLadder, {}),
        (Mack, {}),
        (CapeCod, {}),
        (CapeCod, {"rate_changes": {y: RATES[y] for y in range(2002, 2008)}, "policy_term": 0}),
        (BornhuetterFerguson, {"loss_ratio": TRUE_RATIOS}),
        (BornhuetterFerguson, {"loss_ratio": {"source": "earlier_origins"}}),
        (Benktander, {"loss_ratio": TRUE_RATIOS}),
        (ExpectedLoss, {"loss_ratio": TRUE_RATIOS}),
        (ExpectedLoss, {"loss_ratio": {"source": "earlier_origins"}}),
        (Munich, {}),
        (BerquistSherman, {}),
        (DoubleChainLadder, {"delay": "raw", "run_off": False}),
        (Mack, {"pattern": ChainLadder(**KEYS)}),
        (Mack, {"pattern": ChainLadder(pattern=GLM(**KEYS), **KEYS)}),
    ],
)
def test_every_method_finds_the_true_cash_flows_after_a_change_of_inflation(method, options):
    fit = method(**options, **KEYS).fit(book())
    truth = np.where(fit.triangle.ahead, PAID, 0)
    assert fit.cashflows[:, :7] == approx(truth, rel=1e-6, abs=1e-6)
    assert fit.ultimates == approx(PAID.sum(axis=1))
    assert fit.future.level[1:] == approx(PAID[1:].sum(axis=1))
    assert fit.statistics["reserve_at_constant_prices"] == approx(
        (truth / PRICES).sum() * LEVELS[6]
    )
    assert fit.tables()["price_levels"]["level"][:13] == approx(LEVELS[:13] / LEVELS[6])
    if "loss_ratio" in options or method is CapeCod:
        ratios = [each.value for each in fit.parameters if each.name == "loss_ratio"]
        assert ratios == approx(list(TRUE_RATIOS.values()))
    if method is DoubleChainLadder:
        assert fit.ibnr[:-1] == approx(0, abs=1e-6)


def test_an_index_rates_and_the_indexs_own_future_say_the_same():
    reserve = ChainLadder(**KEYS).fit(book()).reserve
    to_2010 = {year: rate for year, rate in RATES.items() if year <= 2010}
    for future in ("index", KEYS["future_inflation"]):
        fit = ChainLadder(inflation_rates=to_2010, future_inflation=future).fit(book())
        assert fit.reserve == approx(reserve)
    assert abs(ChainLadder().fit(book()).reserve / reserve - 1) > 0.01


def test_a_tail_is_at_constant_prices_and_is_inflated_to_its_own_dates():
    fit = Mack(tail={"factor": 1.1, "horizon": 1}, **KEYS).fit(book())
    assert fit.tail_reserves == approx(0.1 * SIZES * LEVELS[7:14])
    assert any(each.startswith("Given figures are read at constant") for each in fit.warnings)


def test_amounts_after_unknown_cells_are_deflated_by_the_usual_timing():
    amounts = np.cumsum(PAID, axis=1)
    amounts[0, :2] = amounts[3, 1] = np.nan
    fit = ChainLadder(**KEYS).fit(cumulative(amounts, valuation_date=END))
    assert fit.ultimates == approx(PAID.sum(axis=1), rel=1e-3)
    assert any(each.startswith("Prices averaged") for each in fit.warnings)


def monthly_book(day, calendar):
    """Claims of each month are paid evenly over four years, at each month's prices."""
    grid = Grid.up_to(calendar, day, date(2001, 1, 1))
    prices = np.cumprod(np.repeat([(1 + rate) ** (1 / 12) for rate in RATES.values()], 12))
    months = np.arange(int(grid.latest_ages[0]))
    delays = np.arange(len(prices)) - months[:, None]
    paid = np.cumsum(((delays >= 0) & (delays < 48)) * prices, axis=1)
    rows = [paid[12 * k : 12 * k + 12].sum(axis=0) for k in range(grid.n_origins)]
    amounts = [row[12 * k + grid.ages - 1] for k, row in enumerate(rows)]
    triangle = cumulative(amounts, valuation_date=day, calendar=calendar)
    return triangle, (paid[:, -1] - paid[:, months[-1]]).sum()


@pytest.mark.parametrize(
    ("history", "within"), [("quarter", 0.01), ("year", 0.03), ("year ends", 0.03)]
)
def test_the_reserve_is_near_the_truth_inside_a_year(history, within):
    """A cell has one price, which is rough for a year in which prices move by 12%."""
    day = date(2007, 6, 30)
    triangle, truth = monthly_book(day, Calendar(development=history.split()[0]))
    data = Segment({"paid": triangle})
    if history == "year ends":
        latest = np.where(triangle.grid.periods == 0, triangle.cumulative, np.nan)
        ends = Segment({"paid": monthly_book(date(2006, 12, 31), Calendar())[0]})
        (data,) = with_period_ends(
            [Segment({"paid": cumulative(latest, valuation_date=day)})], [ends]
        )
    # Payments fall half a period before their cell's last day, on average.
    lead, years = triangle.grid.calendar.development_months / 24, np.arange(2001, 2023)
    logs = np.interp(np.arange(2001, 2022, 0.25) - lead, years, np.log(np.r_[1, LEVELS]))
    days = np.arange("2001-01", "2022-01", 3, dtype="datetime64[M]").astype("datetime64[D]") - 1
    index = dict(zip(days.astype(str).tolist(), np.exp(logs).tolist(), strict=True))
    fit = Mack(inflation_index=index, future_inflation="index").fit(data)
    assert Mack().fit(data).reserve < 0.92 * truth
    assert fit.reserve == approx(truth, rel=within)
    assert fit.analytic().by_period.mean.sum() == approx(fit.reserve)


@pytest.mark.parametrize("day", [date(2007, 12, 31), date(2007, 6, 30)])
@pytest.mark.parametrize("method", [Mack, ChainLadder, CapeCod])
def test_a_flat_index_changes_no_reserve_and_no_error(method, day):
    triangle = monthly_book(day, Calendar())[0]
    noise = np.random.default_rng(0).lognormal(0, 0.1, triangle.grid.shape)
    triangle = incremental(triangle.incremental * noise, valuation_date=day)
    triangle = replace(triangle, premium=900 * triangle.grid.elapsed)
    options = {"tail": {"factor": 1.05, "horizon": 2, "se": 0.01, "sigma": 0.1}}
    options |= {} if method is Mack else {"by_period": True}
    plain = method(**options).fit(triangle)
    flat = method(**options, inflation_rates=0.0, future_inflation=0.0).fit(triangle)
    assert flat.cashflows == approx(plain.cashflows)
    for error in method.offers:
        ours, theirs = (fit.uncertainty(error, 200).by_origin for fit in (flat, plain))
        assert np.r_[ours.mean, ours.se] == approx(np.r_[theirs.mean, theirs.se])


def test_the_bootstrap_agrees_with_the_delta_method_of_the_glm_on_the_same_index():
    fit, glm = ChainLadder(**JERSEY_KEYS).fit(JERSEY), GLM(**JERSEY_KEYS).fit(JERSEY)
    assert fit.reserves == approx(glm.reserves, rel=1e-6)
    assert fit.bootstrap().by_origin.se == approx(glm.analytic().by_origin.se, rel=0.04)


def test_macks_errors_are_the_first_order_effects_on_the_inflated_reserve():
    fit = Mack(**JERSEY_KEYS).fit(JERSEY)
    known, prices, sigma = fit.development.triangle.cumulative, fit.prices, fit.sigma
    ahead = JERSEY.ahead

    def cost(shocks, refitted=False):
        """All future payments, where each cell departs from the factors by a shock."""
        square = known.copy()
        for j in range(9):
            new, rows, factor = np.arange(10) == 9 - j, ahead[:, j + 1], fit.factors[j]
            square[rows, j + 1] = (square[:, j] * factor + shocks[:, j])[rows]
            if refitted:
                factor = square[~rows | new, j + 1].sum() / square[~rows | new, j].sum()
                square[rows & ~new, j + 1] = square[rows & ~new, j] * factor
        return (np.diff(square, prepend=0) * prices)[ahead].sum()

    starts, none = fit.square[:, :-1], np.zeros((10, 9))
    factor_se = sigma / np.sqrt(np.nansum(known[:, :-1] * ~ahead[:, 1:], axis=0))
    next_year = JERSEY.grid.periods[:, 1:] == 1
    for error, cells in ((fit.analytic(), ahead[:, 1:]), (fit.one_year(), next_year)):
        effects = none.copy()
        for k, j in np.argwhere(cells):
            shock = none.copy()
            shock[k, j] = 1
            effects[k, j] = cost(shock, cells is next_year) - cost(none)
        process = (effects**2 * sigma**2 * starts).sum()
        parameter = (((effects * starts).sum(axis=0) * factor_se) ** 2).sum()
        assert error.total.se == approx(np.sqrt(process + parameter), rel=1e-6)


def test_the_one_year_bootstrap_is_centred_on_the_inflated_reserve_and_grows_with_it():
    fit = ChainLadder(**JERSEY_KEYS).fit(JERSEY)
    assert fit.one_year_bootstrap(4000).total.mean == approx(fit.reserve, rel=2e-3)
    doubling = {
        "inflation_index": {1988: 1, 1997: 1, 1998: 2, 1999: 2},
        "future_inflation": "index",
    }
    doubled, plain = (ChainLadder(**keys).fit(JERSEY) for keys in (doubling, {}))
    assert doubled.one_year_bootstrap(100).draws == approx(2 * plain.one_year_bootstrap(100).draws)


def test_an_index_is_extended_by_a_year_at_most():
    short = {year: INDEX[year] for year in range(2001, 2007)}
    fit = ChainLadder(inflation_index=short, future_inflation=0.12).fit(book())
    assert fit.reserve == approx(
        ChainLadder(inflation_index=INDEX, future_inflation=0.12).fit(book()).reserve
    )
    assert any(each.startswith("Index extended") for each in fit.warnings)
    for years in (range(2001, 2006), range(2003, 2008)):
        with pytest.raises(Refusal, match="does not cover"):
            ChainLadder(inflation_index={y: INDEX[y] for y in years}, future_inflation=0).fit(
                book()
            )


class Unaware(ChainLadder):
    def fit(self, data):
        raise NotImplementedError


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (Unaware, KEYS, "cannot apply"),
        (Mack, {**KEYS, "measure": "reported_count"}, "paid or incurred"),
        (BerquistSherman, {**KEYS, "measure": "incurred"}, "already"),
        (Mack, {"inflation_index": INDEX}, "Set future_inflation"),
        (Mack, {"inflation_rates": {2020: 4}, "future_inflation": 0}, "Write 0.04"),
        (Mack, {"future_inflation": "index"}, "no index"),
    ],
)
def test_inflation_that_cannot_be_honoured_is_rejected(method, options, message):
    with pytest.raises(ValidationError, match=message):
        method(**options)
