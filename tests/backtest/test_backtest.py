import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from books import SOURCE, segment, square
from browser import chromium, find_chromium, visit
from pytest import approx
from samples import incremental
from scipy import stats

from ultimo import flows
from ultimo.config import Config, InputError
from ultimo.flows.backtest import backtest
from ultimo.flows.backtest_pipeline import score
from ultimo.flows.execution.direct import DirectRunner
from ultimo.ingest.earlier_valuations import set_trials
from ultimo.models import Calendar, Calibrated, ChainLadder, Mack, Segment
from ultimo.models.fitting import NamedFit
from ultimo.storage import Store
from ultimo.storage.backtests import score_table
from ultimo.storage.reader import PublishedRunReader

HOSTILE = "</script><b id='x'>Fire"
PROJECT = """valuation_date = 2012-12-31
replicates = 200
workers = 1

[large_losses]
threshold = 900
treatment = "split"

[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { line = "line", claim = "claim", origin = "origin", date = "date", paid = "paid" }

[[models]]
method = "calibrated"

[[models]]
method = "mack"
errors = ["analytic", "one_year"]

[[models]]
name = "borrowing"
method = "chain_ladder"
pattern = { line = "Motor" }
errors = []

[[models]]
method = "csr"
"""


def claims():
    random, rows = np.random.default_rng(0), []
    for line in ("Motor", HOSTILE):
        for year in range(2001, 2013):
            for claim in range(6):
                for lag in range(2013 - year):
                    paid = round(200 * 0.5**lag * random.lognormal(0, 0.3), 2)
                    name = f"{line[0]}{year}-{claim}"
                    rows.append((line, name, f"{year}-03-01", f"{year + lag}-09-01", paid))
    return pd.DataFrame(rows, columns=["line", "claim", "origin", "date", "paid"])


def project(folder, rows):
    rows.to_csv(folder / "claims.csv", index=False)
    (folder / "ultimo.toml").write_text(PROJECT, encoding="utf-8")
    return folder / "ultimo.toml"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return project(tmp_path_factory.mktemp("book"), claims())


@pytest.fixture(scope="module")
def published(config):
    return backtest(config, as_at=[date(2006, 12, 31), date(2010, 12, 31)], direct=True)


def scored(then, now, *models):
    settings = {"sources": [SOURCE], "models": models, "workers": 1, "replicates": 2_000}
    config = Config.model_validate({"valuation_date": then[0].grid.valuation_date, **settings})
    return score([set_trials(config, then, now)], config, DirectRunner())


def test_a_model_that_falls_back_to_incurred_is_scored_on_incurred():
    now = Segment({"incurred": segment(square(0), 2013).triangles["paid"]})
    then = now.as_at(date(2007, 12, 31))
    (fell_back,) = scored([then], [now], {"method": "calibrated"})
    assert [fell_back] == scored([then], [now], {"method": "calibrated", "measure": "incurred"})
    assert fell_back.actual == approx(square(0).sum() - then.triangles["incurred"].latest.sum())


def test_changing_later_data_cannot_change_an_earlier_forecast(published, tmp_path):
    rows = claims()
    rows.loc[rows["date"] > "2010-12-31", "paid"] *= 3
    late = [
        ("Motor", "M2004-1", "2004-03-01", "2011-09-01", 5_000),  # It turns out to be large.
        ("Motor", "old", "1999-03-01", "2011-09-01", 70),  # The triangle gains earlier origins.
        ("Marine", "new", "2009-03-01", "2012-09-01", 50),
    ]
    changed = project(tmp_path, pd.concat([rows, pd.DataFrame(late, columns=rows.columns)]))
    other = backtest(changed, as_at=[date(2006, 12, 31), date(2010, 12, 31)], direct=True)
    before, after = published.table("outcomes"), other.table("outcomes")
    forecasts = ["line", "as_at", "model", "status", "forecast", "p5", "p95"]
    pd.testing.assert_frame_equal(before[forecasts], after[forecasts], check_exact=True)
    assert (before["actual"] != after["actual"]).all()


def test_forecasts_are_those_of_a_run_at_that_date(config, published):
    run = flows.run(config, valuation_date=date(2006, 12, 31), direct=True)
    totals = run.table("totals").query("status == 'ok'")
    rows = published.table("outcomes").query("horizon == 'last_lag' and status == 'ok'")
    assert rows["forecast"].tolist() == approx(
        (totals["reserve"] - totals["tail_reserve"]).tolist()
    )
    # The outcome stops at the last lag, and so does the range that it is placed in.
    segments = PublishedRunReader(run).segments.values()
    fits = [NamedFit.of(each, "calibrated", Calibrated(tail=1), ()) for each in segments]
    settings = [run.manifest["configuration"][key] for key in ("replicates", "seed")]
    ranges = [each.uncertainty("predictive", *settings).total.quantile(0.95) for each in fits]
    assert rows.query("model == 'calibrated'")["p95"].tolist() == approx(ranges)
    assert [each.id for each in Store(config.parent / "store").runs()] == [run.id]


def test_outcomes_run_to_the_last_lag_where_the_data_reach_it(published):
    rows = claims().query("line == 'Motor'")
    origin, year = (rows[name].str[:4].astype(int) for name in ("origin", "date"))
    outcomes = published.table("outcomes").query("line == 'Motor' and model == 'mack'")
    assert outcomes[["horizon", "periods"]].values.tolist() == [
        ["last_lag", 5],
        ["next_periods", 2],
    ]
    for then, actual in zip((2006, 2010), outcomes["actual"], strict=True):
        ahead = (origin <= then) & (year > then) & (year - origin <= then - 2001)
        assert actual == approx(rows.loc[ahead, "paid"].sum())


def test_a_model_that_refuses_ranks_last_and_misses_every_outcome(published):
    last = published.table("scores").query("line.isna()").iloc[-1]
    assert (last["model"], last["rank"], last["refused"], last["forecasts"]) == ("csr", 4, 4, 4)
    assert (last["wins"], last["inside"], last["ks"]) == (0, 0, 1)
    assert published.faults() == []


def test_scores_match_those_worked_out_by_hand():
    squares = {f"P{seed}": square(seed, noise=0.3) for seed in range(25)}
    then, now = (
        [segment(rows, year, portfolio=name) for name, rows in squares.items()]
        for year in (2007, 2013)
    )
    actual = np.array(
        [squares[s.portfolio][s.triangles["paid"].ahead].sum() for s in then],
    )
    totals = [Mack().fit(each).analytic().total for each in then]
    mean, se = np.array([(each.mean, each.se) for each in totals]).T
    shape = np.sqrt(np.log1p((se / mean) ** 2))
    percentiles = stats.lognorm.cdf(actual, shape, scale=mean * np.exp(-(shape**2) / 2))
    row = score_table(scored(then, now, {"method": "mack"})).to_pylist()[0]
    assert row["ks"] == approx(stats.kstest(percentiles, "uniform").statistic, abs=1e-3)
    assert row["inside"] == np.mean(np.abs(percentiles - 0.5) <= 0.45)
    assert row["median_error"] == approx(np.median(np.abs(mean / actual - 1)))
    assert row["total_bias"] == approx(mean.sum() / actual.sum() - 1)


def test_each_perspective_has_its_own_league():
    then, now = (
        [segment(square(0), year), replace(segment(square(1), year), perspective="net")]
        for year in (2007, 2013)
    )
    rows = score_table(scored(then, now, {"method": "mack"})).to_pylist()[:2]
    assert [(row["perspective"], row["forecasts"]) for row in rows] == [("gross", 1), ("net", 1)]
    actual = square(1)[then[1].triangles["paid"].ahead].sum()
    assert rows[1]["total_bias"] == approx(Mack().fit(then[1]).reserve / actual - 1)


def test_next_period_is_scored_against_its_own_distribution():
    then, now = segment(square(1), 2007), segment(square(1), 2008)
    (row,) = scored([then], [now], {"method": "chain_ladder"})
    next_year = ChainLadder(by_period=True).fit(then).bootstrap().by_period
    assert row.actual == approx(np.fliplr(square(1)).diagonal(-1).sum())
    assert (row.p5, row.p95) == approx([next_year.quantile(p)[0] for p in (0.05, 0.95)], rel=0.02)


def test_a_tail_is_left_out_of_the_forecast_and_its_range():
    books = [segment(square(1), 2007)], [segment(square(1), 2013)]
    tailed = {"name": "tailed", "method": "chain_ladder", "tail": 1.2}
    plain, tail = scored(*books, {"method": "chain_ladder"}, tailed)
    assert tail.forecast == approx(plain.forecast)
    assert tail.p5 < tail.forecast < tail.p95
    assert "scaled" in tail.distribution


def test_an_exclusion_of_a_later_origin_is_no_obstacle():
    model = {"method": "mack", "exclude": [{"origin": "2007"}]}
    (row,) = scored([segment(square(1), 2005)], [segment(square(1), 2009)], model)
    assert row.status == "ok"


def test_a_partial_origin_is_left_out():
    cells, calendar = np.tile(100 * 0.8 ** np.arange(14), (4, 1)), Calendar(development="quarter")
    then, now = (
        Segment({"paid": incremental(cells, calendar=calendar, valuation_date=day)})
        for day in (date(2004, 6, 30), date(2007, 12, 31))
    )
    (row,) = scored([then], [now], {"method": "chain_ladder", "errors": []})
    assert row.actual == approx(cells[1, 10:].sum() + cells[2, 6:].sum())
    assert row.forecast == approx(row.actual)


def test_nothing_to_score_is_an_error():
    zeros = np.zeros((7, 7))
    with pytest.raises(InputError, match="nothing can be scored"):
        scored([segment(zeros, 2005)], [segment(zeros, 2007)], {"method": "mack"})


@pytest.mark.parametrize(
    ("day", "remedy"), [("2012-12-31", "--valuation-date"), ("2010-06-30", "such as to 2011-12-31")]
)
def test_a_date_that_cannot_be_tested_is_explained(ultimo, config, day, remedy):
    outcome = ultimo("backtest", config, "--direct", "--as-at", day)
    assert outcome.status == 2
    assert remedy in outcome.err


def test_command_ranks_the_models_and_show_reads_its_tables(ultimo, config):
    outcome = ultimo("backtest", config, "--direct", "--dates", "2")
    assert outcome.status == 0
    assert "2 dates, 2010-12-31 to 2011-12-31" in outcome.out
    assert Path(outcome.out.split("Report: ")[1].splitlines()[0]).is_file()
    store = config.parent / "store" / "backtests"
    rows = json.loads(ultimo("show", "scores", "--store", store, "--format", "json").out)
    assert {row["line"] for row in rows} == {None, "Motor", HOSTILE}


def test_prefect_gives_the_same_outcomes(config, published, prefect_url):
    from prefect.settings import temporary_settings

    with temporary_settings({"api.url": prefect_url}):
        run = backtest(config, as_at=[date(2006, 12, 31), date(2010, 12, 31)])
    ours, theirs = (each.arrow("outcomes").drop_columns("run_id") for each in (run, published))
    assert ours == theirs


@pytest.mark.skipif(not find_chromium(), reason="No Chromium is on PATH")
def test_report_draws_its_plots_and_keeps_labels_as_text(published):
    with chromium() as browser, visit(browser, published.path / "report.html") as seen:
        page = seen.page
        assert page.locator(".chart svg").count() == 6
        assert page.locator("#x").count() == 0
        assert f"{HOSTILE}: paid" in page.locator("h2").all_inner_texts()
