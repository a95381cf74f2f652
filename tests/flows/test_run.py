"""The whole run, directly."""

import hashlib
import runpy
import shutil
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pytest import approx
from samples import NEW_JERSEY, ROOT, jittered, write_project

from ultimo.flows import run
from ultimo.models import Mack

MODELS = '[[models]]\nmethod = "chain_ladder"\n[[models]]\nmethod = "mack"'
BOOK = {("A", "Motor"): NEW_JERSEY, ("A", "Home"): jittered(1), ("B", "Home"): jittered(2)}


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    return run(
        write_project(folder, BOOK, "keep_draws = true\nprobabilities = [0.6]", MODELS), direct=True
    )


def test_the_tables_agree_with_each_other(published):
    keys = ["portfolio", "line", "model"]
    totals = published.table("totals").set_index(keys).sort_index()
    assert totals.loc[("A", "Motor", "mack"), "reserve"] == approx(373_346, abs=0.5)
    for table, column in [("reserves", "reserve"), ("cashflows", "amount")]:
        sums = published.table(table).groupby(keys)[column].sum()
        assert sums.to_numpy() == approx(totals["reserve"].to_numpy())
    errors = published.table("uncertainty").query("origin.isna() and error == 'bootstrap'")
    draws = published.table("draws").groupby(keys)["reserve"]
    assert errors["se"].to_numpy() == approx(draws.std().to_numpy())
    assert errors["p99_5"].to_numpy() == approx(draws.quantile(0.995).to_numpy())
    listed = published.table("quantiles").query("origin.isna() and error == 'bootstrap'")
    assert listed.set_index(keys)["reserve"].to_dict() == approx(draws.quantile(0.6).to_dict())
    dates = published.table("cashflows")["date"]
    assert (dates.min(), dates.max()) == (date(1998, 12, 31), date(2006, 12, 31))


def test_the_manifest_records_what_made_the_run(published):
    manifest, source = published.manifest, published.path.parents[2] / "cells.csv"
    assert manifest["inputs"][0]["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert manifest["configuration"]["models"][1]["sigma"] == "mack"
    assert manifest["packages"]["numpy"] == np.__version__
    assert (manifest["format"], manifest["version"], manifest["seed"]) == (1, 1, 0)
    assert published.faults() == []


def test_a_segments_results_depend_on_no_other_segment_or_model(published, tmp_path):
    alone = {("B", "Home"): BOOK["B", "Home"]}
    models = '[[models]]\nmethod = "glm"\n' + MODELS
    other = run(write_project(tmp_path, alone, "workers = 1", models), direct=True)
    rows = (pc.field("portfolio") == "B") & (pc.field("model") != "glm")
    assert other.arrow("uncertainty").filter(rows) == published.arrow("uncertainty").filter(rows)
    assert "draws" not in other.tables


def test_an_earlier_valuation_leaves_out_later_cells(tmp_path):
    config = write_project(tmp_path, {("A", "Motor"): NEW_JERSEY}, models=MODELS)
    earlier = run(config, valuation_date=date(1989, 12, 31), direct=True)
    assert earlier.table("totals")["reserve"][0] == approx(48167 * 34729 / 41821)
    assert earlier.id == "1989-12-31-v1"


def test_a_defect_in_one_model_is_recorded_and_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Mack, "fit", lambda self, data: 1 / 0)
    totals = run(write_project(tmp_path, BOOK, models=MODELS), direct=True).table("totals")
    assert totals["status"].tolist() == ["ok", "failed"] * 3
    assert "ZeroDivisionError" in totals["reason"][1]


@pytest.mark.slow
def test_all_of_schedule_p_runs_with_a_figure_or_a_cause_for_everything(tmp_path):
    example = ROOT / "examples" / "schedule_p"
    runpy.run_path(example / "prepare.py")["prepare"](tmp_path)
    published = run(shutil.copy(example / "ultimo.toml", tmp_path), direct=True)
    for name in published.tables:
        for column in published.arrow(name).columns:
            if pa.types.is_floating(column.type):
                assert pc.all(pc.is_finite(column), min_count=0).as_py(), name
    totals = published.table("totals")
    errors = published.table("uncertainty").query("origin.isna()")
    for table, figure in [(totals, "reserve"), (errors, "se")]:
        assert set(table.groupby("model").size()) == {779}
        assert set(table["status"]) == {"ok", "refused"}
        assert (table[figure].notna() == (table["status"] == "ok")).all()
        assert (table["reason"].notna() == (table["status"] == "refused")).all()
    assert totals.query("model == 'chain_ladder'")["reserve"].count() >= 760
    assert errors.query("model == 'mack'")["se"].count() >= 600
