"""Priors and indexes from files and from the previous run, through closes and back-tests."""

import shutil
from dataclasses import replace
from datetime import date

import numpy as np
import openpyxl
import pytest
from books import SOURCE, close, segment, square
from pytest import approx

from ultimo.config import Config, InputError
from ultimo.flows.reproduce import reproduce
from ultimo.ingest.book import Book
from ultimo.ingest.earlier_valuations import set_trials
from ultimo.ingest.priors import resolve_files_for_backtest, resolve_priors
from ultimo.models import BornhuetterFerguson, ChainLadder, Refusal
from ultimo.storage import Store

PREMIUM = np.full(7, 3500.0)
BF = {"method": "bornhuetter_ferguson", "errors": []}
CLAIMS = {**SOURCE, "columns": {**SOURCE["columns"], "claim": "d"}}


def line(year, name="Motor", seed=0, **options):
    return segment(square(seed), year, line=name, premium=PREMIUM, **options)


def resolved(tmp_path, segments, model, resolve=resolve_priors):
    grid = segments[0].grid
    settings = {"valuation_date": grid.valuation_date, "calendar": grid.calendar}
    config = Config.model_validate(
        {**settings, "store": str(tmp_path / "store"), "sources": [SOURCE], "models": [model]}
    )
    return resolve(config, Book(tuple(segments), None, (), (), (), None))


def fits(tmp_path, text, segments=None, **options):
    (path := tmp_path / "plan.csv").write_text(text, "utf-8")
    segments = segments or [line(2003)]
    model = {**BF, "loss_ratio": {"file": str(path)}, **options}
    config, _ = resolved(tmp_path, segments, model)
    return (config.models[0].for_segment(each).model.fit(each) for each in segments)


@pytest.mark.parametrize(
    "text",
    [
        "origin,loss_ratio\n2002,0.6\n2003,0.655\n2004,0.9\n",
        "Plan 2003\n\nAccident year;ELR (%)\nAY2002;60\nAY2003;65,5\nSource: pricing\n",
        "year,2002,2003\nplan loss ratio,60%,65.5%\n",
        "origin,elr\n2002-01-01,0.6\ndefault,0.655\n",
    ],
)
def test_a_file_of_loss_ratios_is_read_however_it_is_written(tmp_path, text):
    (fit,) = fits(tmp_path, text)
    assert fit.loss_ratios[1:] == approx([0.6, 0.655])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("origin,elr\n2002,60\n2003,65\n", "line 2.*would be 6000%"),
        ("origin,elr (%)\n2002,0.6\n2003,0.65\n", "may mean 65.00%"),
        ("origin,elr\n2002,0.6\n2002,0.7\n", "line 3.*second loss ratio"),
        ("origin,elr\n2002Q1,0.6\n", "not a whole origin"),
        ("origin,elr\n2002,-0.6\n", "too low"),
        ("line,origin,elr\nMotr,2002,0.6\n", 'Did you mean "Motor"'),
        ("portfolio,line,origin,elr\nA,,2002,0.6\n,Motor,2002,0.7\n", "both match"),
        ("line,origin,elr\n,2003,0.9\nMotor,default,0.6\n", "own row for 2003"),
    ],
)
def test_a_doubtful_file_is_an_error(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        fits(tmp_path, text)


def test_each_segment_takes_the_rows_that_name_it_most_closely(tmp_path):
    text = "line,origin,elr\n,2002,0.5\n,2003,0.6\n MOTOR,2003,0.7\n"
    motor, home = fits(tmp_path, text, [line(2003), line(2003, "Home")])
    assert [*motor.loss_ratios[1:], *home.loss_ratios[1:]] == [0.5, 0.7, 0.5, 0.6]


@pytest.mark.parametrize(
    ("label", "name"), [("cost", "expense"), ("perspective", "net"), ("line", "Motor large")]
)
def test_rows_for_whole_lines_do_not_reach_other_kinds_of_segment(tmp_path, label, name):
    whole = line(2003)
    other = replace(whole, **{label: name}, parent=whole.key if label == "line" else None)
    text = f"{label},origin,elr\n,default,0.7\n"
    with pytest.raises(Refusal, match="does not name"):
        next(fits(tmp_path, text, [other, whole]))
    assert next(fits(tmp_path, f"{text}{name},default,0.1\n", [other, whole])).loss_ratio == 0.1
    assert next(fits(tmp_path, text, [other, whole], where={label: name})).loss_ratio == 0.7


def test_dates_that_can_be_read_in_two_ways_need_their_format(tmp_path):
    (path := tmp_path / "rates.csv").write_text("Effective date,Rate change\n01/07/2002,5%\n")
    model = {"method": "cape_cod", "rate_changes": {"file": str(path)}}
    with pytest.raises(InputError, match="2002-07-01 or 2002-01-07"):
        resolved(tmp_path, [line(2003)], model)
    model["rate_changes"]["date_format"] = "%d/%m/%Y"
    config, _ = resolved(tmp_path, [line(2003)], model)
    assert config.models[0].model.rate_changes.resolved == {"a / motor": {"2002-07-01": 0.05}}


def test_rate_changes_for_all_lines_also_reach_a_line_with_its_own(tmp_path):
    rows = ",2002-01-01,10%\nMotor,2003-01-01,5%\nHome,2002-01-01,0%\n"
    (path := tmp_path / "rates.csv").write_text(f"line,date,change\n{rows}")
    model = {"method": "cape_cod", "rate_changes": {"file": str(path)}}
    config, _ = resolved(tmp_path, [line(2003), line(2003, "Home")], model)
    assert config.models[0].model.rate_changes.resolved == {
        "a / motor": {"2002-01-01": 0.1, "2003-01-01": 0.05},
        "a / home": {"2002-01-01": 0.0},
    }


def test_previous_ratios_of_other_claims_are_refused(tmp_path):
    run = close(tmp_path, [line(2005)], models=[{"method": "chain_ladder", "errors": []}])

    def fit(by_origin=None, **settings):
        prior = {"source": "previous_run", "default": 0.6, "by_origin": by_origin or {}}
        settings |= {"valuation_date": date(2006, 12, 31), "previous": run.id}
        config = Config.model_validate(
            {"store": str(tmp_path), "sources": [CLAIMS], "models": [{**BF, "loss_ratio": prior}]}
            | settings
        )
        config, _ = resolve_priors(config, Book((line(2006),), None, (), (), (), None))
        return config.models[0].model.fit(line(2006))

    large, storm = {"threshold": 50}, {"name": "Storm", "start": date(2005, 3, 1)}
    for settings in ({"large_losses": large}, {"events": [storm]}):
        with pytest.raises(Refusal, match="of other claims"):
            fit(**settings)
    assert fit(dict.fromkeys(range(2001, 2007), 0.4), large_losses=large).loss_ratio == 0.4
    assert fit(events=[storm | {"start": date(2006, 3, 1)}]).reserve == fit().reserve


def column(run, table, name, /, **where):
    frame = run.table(table)
    for key, value in where.items():
        frame = frame[frame[key] == value]
    return frame[name].to_numpy()


def test_the_previous_runs_ratios_are_the_next_runs_priors(tmp_path):
    model = {**BF, "name": "bf", "loss_ratio": {"source": "previous_run"}, "trend": 0.04}
    model |= {"rate_changes": {2006: 0.1}, "policy_term": 0}
    models = [model, {"method": "mack"}]
    first = close(tmp_path, [line(2005)], models=models)
    assert "no previous run" in column(first, "totals", "reason", model="bf")[0]
    second = close(tmp_path, [line(2006)], models=models)
    ratios = column(first, "selected", "ultimate") / 3500
    used = column(second, "parameters", "value", name="loss_ratio")
    assert used == approx([*ratios, ratios[-1] * 1.04 / 1.1])
    assert "carried forward" in column(second, "totals", "warnings", model="bf")[0]
    third = close(tmp_path, [line(2007)], models=models)
    assert column(third, "changes", "amount", step="methods") == approx(0, abs=1e-9)
    assert reproduce(Store(tmp_path), third.id).faults == {}

    # A back-test at 2006 knows the run of 2005, and no later one.
    config = Config.model_validate({**third.manifest["configuration"], "store": str(tmp_path)})
    config = config.model_copy(update={"valuation_date": date(2006, 12, 31)})
    (trial,) = set_trials(config, [line(2006)], [line(2007)]).trials
    assert trial.entrants[0].model.fit(trial.segment).loss_ratios == approx(used)


def write_inputs(folder, year, plan=0.7):
    folder.mkdir(exist_ok=True)
    years = range(2001, year + 1)
    book = openpyxl.Workbook()
    for row in [("Line", "Origin", "ELR"), ("Motor", "default", plan), ("Home", "default", 0.6)]:
        book.active.append(row)
    book.save(folder / "plan.xlsx")
    rates = "".join(f"{name},{y}-04-01,{y % 5}%\n" for y in years for name in ("Motor", "Home"))
    (folder / "rates.csv").write_text(f"line,date,change\n{rates}")
    (folder / "cpi.csv").write_text("year,inflation\n" + "".join(f"{y},{y % 7}%\n" for y in years))
    inflation = {"inflation_rates": {"file": str(folder / "cpi.csv")}, "future_inflation": 0.03}
    levelling = {"rate_changes": {"file": str(folder / "rates.csv")}, "trend": 0.01}
    error = {"prior_error": {"cv": 0.1, "correlation": 0.5}}
    return [
        {"method": "benktander", "loss_ratio": {"file": str(folder / "plan.xlsx")}, **error},
        {"method": "cape_cod", **levelling, **inflation},
        {**BF, "loss_ratio": {"source": "earlier_origins"}, **levelling},
        {"method": "mack", **inflation},
    ]


def test_files_survive_the_next_close_a_fast_close_the_cache_and_reproduce(tmp_path):
    store, inputs = tmp_path / "store", tmp_path / "inputs"

    def run(year, plan=0.7, **settings):
        models = write_inputs(inputs, year, plan)
        blend = [{"use": [{each["method"]: 0.25 for each in models}]}]
        segments = [line(year), line(year, "Home", 1)]
        return close(store, segments, models=models, selection=blend, replicates=50, **settings)

    run(2005)
    second = run(2006)
    assert len(second.manifest["inputs"]) == 3
    # A year's new rate changes and inflation are facts, and no change of method.
    assert column(second, "changes", "amount", step="methods") == approx(0, abs=1e-9)
    revised = run(2006, plan=0.8)
    assert revised.manifest["segments_reused"] == 1
    assert column(revised, "changes", "amount", step="methods", line="Motor").sum() > 0
    held = run(2007, plan=0.8, hold="patterns")
    assert all("(held)" in each for each in column(held, "selected", "basis"))
    shutil.rmtree(inputs)
    assert not any("defect" in warning for warning in held.manifest["warnings"])
    assert reproduce(Store(store), held.id).faults == {}


def test_a_back_test_knows_no_later_rate_change_or_inflation(tmp_path):
    reserves = []
    for year in (2005, 2007):
        model = write_inputs(tmp_path, year)[1]
        today = [line(2007), line(2007, "Home")]
        config, _ = resolved(tmp_path, today, model, resolve_files_for_backtest)
        config = config.model_copy(update={"valuation_date": date(2005, 12, 31)})
        (trial,) = set_trials(config, [line(2005)], today).trials
        (score,) = trial.scores(50, 0)
        reserves.append(score.forecast)
    assert reserves[0] == approx(reserves[1]) and reserves[0] > 0


def test_a_pattern_from_another_segment_is_taken_at_constant_prices(tmp_path):
    keys = {"inflation_rates": 0.1, "future_inflation": 0.0}
    model = {**BF, "loss_ratio": 0.7, "pattern": {"line": "Home"}, "where": {"line": "Motor"}}
    motor, home = line(2005), line(2005, "Home", 1)
    run = close(tmp_path, [motor, home], models=[model | keys])
    real = ChainLadder(**keys).fit(home).factors
    expected = BornhuetterFerguson(loss_ratio=0.7, pattern=real, **keys).fit(motor)
    assert column(run, "totals", "reserve") == approx([expected.reserve])
