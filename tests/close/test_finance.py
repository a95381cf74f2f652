from datetime import date

import numpy as np
import pytest
from books import SOURCE, aggregate, close, segment, square
from processes import assert_identical
from pytest import approx
from scipy.stats import lognorm

from ultimo.config import Config, InputError
from ultimo.ingest.yield_curves import resolve_curve
from ultimo.models import GLM, Calendar, Mack

# 100 falls due in the first year and 20 in the second.
KNOWN = segment([[100, 80, 20], [100, 80], [100]], 2003)
BOOK = [
    segment(square(0), 2007, "Home", "A"),
    segment(square(1), 2007, "Motor", "A"),
    segment(square(2), 2007, "Motor", "B"),
]
ERRORS = np.array([Mack().fit(each).analytic().total.se for each in BOOK])


@pytest.mark.parametrize(
    ("finance", "value"),
    [
        ({"discount_rate": 0.1}, 100 / 1.1**0.5 + 20 / 1.1**1.5),
        ({"discount_rate": 0.1, "timing": "end"}, 100 / 1.1 + 20 / 1.21),
        (
            {"spot_rates": [{"term": 2, "rate": 0.04}, {"term": 1, "rate": 0.02}]},
            100 / 1.02**0.5 + 20 / 1.03**1.5,
        ),
    ],
)
def test_present_values_by_hand(tmp_path, finance, value):
    run = close(tmp_path, [KNOWN], finance=finance)
    assert aggregate(run, "group")[0]["present_value"] == approx(value)
    assert run.table("selected_cashflows")["present_value"].sum() == approx(value)


def test_margins_match_the_lognormal(tmp_path):
    margins = [
        {"method": "adequacy", "probability": 0.9},
        {"method": "tail_expectation", "probability": 0.9},
        {"method": "cost_of_capital", "cost": 0.08},
    ]
    run = close(tmp_path, BOOK[:1], finance={"margins": margins, "discount_rate": 0.05})
    fit = Mack().fit(BOOK[0])
    flows, mean = fit.future.point[7:-1], fit.reserve
    s = np.sqrt(np.log1p((ERRORS[0] / mean) ** 2))
    law, years = lognorm(s, scale=mean / np.exp(s * s / 2)), np.arange(1, 7)
    discount = flows @ 1.05 ** (0.5 - years) / mean
    held = sum(flows[t - 1 :].sum() / mean / 1.05**t for t in years)
    excesses = [
        law.ppf(0.9) - mean,
        law.expect(lb=law.ppf(0.9), conditional=True) - mean,
        0.08 * held * (law.ppf(0.995) - mean),
    ]
    published = aggregate(run, "segment", "margins")
    assert [row["margin"] for row in published] == approx(discount * np.array(excesses), rel=1e-3)
    assert [row["confidence"] for row in published] == approx(
        law.cdf(mean + np.array(excesses)), 1e-3
    )


def test_the_trades_words_and_the_released_ones_publish_the_same_tables(tmp_path):
    first, second = (
        close(tmp_path, BOOK, finance={"margins": [{"method": a}, {"method": b}], "dependence": c})
        for a, b, c in (("var", "tvar", "synchronous"), ("adequacy", "tail_expectation", "in_step"))
    )
    assert_identical(first, second)
    assert set(first.table("margins")["method"]) == {"adequacy", "tail_expectation"}


def test_the_next_years_payments_span_four_quarters(tmp_path):
    quarters = Calendar(origin="quarter")
    book = segment(square(0, 8), 2002, first_origin=date(2001, 1, 1), calendar=quarters)
    (group,) = aggregate(close(tmp_path, [book], models=[{"method": "glm"}]), "group")
    import statsmodels.api as sm

    k, j = np.indices((8, 8)).reshape(2, -1)
    design = np.hstack([np.eye(8)[k], np.eye(8)[j, 1:]])
    past, year = k + j < 8, (k + j >= 8) & (k + j < 12)
    peer = sm.GLM(square(0, 8).ravel()[past], design[past], sm.families.Poisson()).fit(scale="X2")
    means = peer.predict(design[year])
    gradient = means @ design[year]
    assert group["next_year"] == approx(means.sum())
    assert group["next_year_se"] ** 2 == approx(
        peer.scale * means.sum() + gradient @ peer.cov_params() @ gradient, rel=1e-5
    )
    assert GLM().fit(book).reserve > group["next_year"]


@pytest.mark.parametrize(
    ("correlation", "matrix"),
    [
        (None, np.eye(3)),
        (1, np.ones((3, 3))),
        (0.3, 0.3 + 0.7 * np.eye(3)),
        (
            {
                "lines": ["Motor", "Home"],
                "matrix": [[1, -0.4], [-0.4, 1]],
                "between_portfolios": 0.5,
            },
            np.array([[1, -0.4, -0.2], [-0.4, 1, 0.5], [-0.2, 0.5, 1]]),
        ),
        (
            {
                "lines": ["Home", "Motor", "B / Motor"],
                "matrix": [[1, 0.2, 0], [0.2, 1, 0.7], [0, 0.7, 1]],
            },
            np.array([[1, 0.2, 0], [0.2, 1, 0.7], [0, 0.7, 1]]),
        ),
    ],
)
def test_totals_follow_the_stated_correlation(tmp_path, correlation, matrix):
    run = close(tmp_path, BOOK, finance={"correlation": correlation})
    (group,), first = aggregate(run, "group"), aggregate(run, "portfolio")[0]
    assert group["se"] == approx(np.sqrt(ERRORS @ matrix @ ERRORS))
    assert first["se"] == approx(np.sqrt(ERRORS[:2] @ matrix[:2, :2] @ ERRORS[:2]))
    assert group["diversification"] == approx(ERRORS.sum() - group["se"], abs=1e-6)
    assert group["p95"] - group["p5"] == approx(2 * 1.645 * group["se"], rel=0.04)
    margins = [row["margin"] for row in aggregate(run, "segment", "margins")]
    (margin,) = aggregate(run, "group", "margins")
    assert margin["margin"] + margin["diversification"] == approx(sum(margins))


@pytest.mark.parametrize(
    ("shared", "low", "high"), [(1, 0.99, 1), (0.6, 0.4, 0.8), (0, -0.25, 0.25)]
)
def test_lines_in_step_recover_the_correlation_of_their_cells(tmp_path, shared, low, high):
    random = np.random.default_rng(0)
    means, common = np.outer(np.full(16, 1e4), 0.8 ** np.arange(16)), random.normal(size=(16, 16))
    noises = [
        shared**0.5 * common + (1 - shared) ** 0.5 * random.normal(size=(16, 16)) for _ in "ab"
    ]
    book = [
        segment(means + 3 * means**0.5 * z, 2016, line)
        for line, z in zip("ab", noises, strict=True)
    ]
    run = close(tmp_path, book, finance={"dependence": "in_step"})
    a, b = (row["se"] for row in aggregate(run, "segment"))
    assert low < (aggregate(run, "group")[0]["se"] ** 2 - a * a - b * b) / (2 * a * b) <= high


def test_currencies_are_added_only_at_a_stated_rate(tmp_path):
    finance = {"currency": "USD", "currencies": [{"where": {"portfolio": "B"}, "currency": "GBP"}]}
    a, b = (sum(Mack().fit(s).reserve for s in BOOK if s.portfolio == name) for name in "AB")
    apart = close(tmp_path, BOOK, finance=finance)
    assert {r["currency"]: r["reserve"] for r in aggregate(apart, "group")} == approx(
        {"USD": a, "GBP": b}
    )
    assert apart.manifest["warnings"][0].startswith("Currencies are not added")
    added = close(tmp_path, BOOK, finance={**finance, "exchange_rates": {"GBP": 1.25}})
    (group,) = aggregate(added, "group")
    assert (group["currency"], group["reserve"]) == ("USD", approx(a + 1.25 * b))
    assert group["se"] == approx(np.linalg.norm(ERRORS * [1, 1, 1.25]))
    assert aggregate(added, "segment")[2]["reserve"] == approx(b)


@pytest.mark.parametrize(
    ("finance", "message"),
    [
        ({"correlation": {"lines": ["Motor"], "matrix": [[1]]}}, 'leaves out the line "Home"'),
        ({"correlation": {"lines": ["Moto"], "matrix": [[1]]}}, 'Did you mean "Motor"'),
        (
            {
                "correlation": {
                    "lines": list("abc"),
                    "matrix": (1.9 * np.eye(3) - 0.9).round(9).tolist(),
                }
            },
            "semi-definite",
        ),
        (
            {"currency": "USD", "spot_rates": [{"term": 1, "rate": 0, "currency": "EUR"}]},
            "no rates for USD",
        ),
        ({"discount_rate": 3}, "less than 1"),
    ],
)
def test_unusable_finance_is_refused(tmp_path, finance, message):
    with pytest.raises((InputError, ValueError), match=message):
        close(tmp_path, BOOK, finance=finance)


def read_curve(folder, content, currency=None):
    (folder / "curve.csv").write_bytes(content)
    finance = {"yield_curve": str(folder / "curve.csv")}
    config = Config.model_validate(
        {"valuation_date": "2024-12-31", "sources": [SOURCE], "finance": finance}
    )
    return resolve_curve(config)[0].finance.curve(currency)


@pytest.mark.parametrize(
    "content",
    [
        b"term,rate\n0.5,0.02\n10,0.035\n",
        "Swap curve\r\n\r\n Term ;RATE\r\n0,5;2 %\r\n;\r\n10;3,5%\r\n".encode("utf-16"),
    ],
)
def test_a_yield_curve_file_reads_as_people_save_it(tmp_path, content):
    curve = read_curve(tmp_path, content)
    assert (curve.terms, curve.rates) == ((0.5, 10), (0.02, 0.035))


def test_a_curves_currency_reads_in_any_case_and_its_rates_in_any_sign(tmp_path):
    curve = read_curve(tmp_path, b"term,rate,currency\n1,(0.1%),EUR\n2,0.002-,eur\n", "EUR")
    assert curve.rates == (-0.001, -0.002)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"term,rate\n1,0.5\n", 'line 2: the rate "0.5" would be 50% a year'),
        (b"term,rate\n1,0.02\n1X,0.02\n", 'line 3, column "term": "1X" is not a term'),
        (b"term,rate\n1,0.02\n1,0.03\n", "line 3: the term 1 has two rates"),
        (b"term,yield\n1,0.02\n", 'no column "rate"'),
        (b"term,rate\n", "no rows"),
        (b"term,rate,currency\n1,0,USD\n2,0,USD.\n", 'line 3, column "currency": "USD."'),
        (b"term,rate,currency\n1,0,USD\n2,0,\n", "Give every row its currency"),
    ],
)
def test_a_faulty_yield_curve_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(tmp_path, content)
