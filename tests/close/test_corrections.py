"""Wrong results of earlier releases: the right figure, and how `reproduce` names the change."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import close
from interim_books import Truth, beta_curve
from pytest import approx
from samples import NEW_JERSEY, NEW_JERSEY_PREMIUM, ROOT, incremental

from ultimo.flows.reproduce import reproduce
from ultimo.models import Calibrated, Segment
from ultimo.models.close import segment as closing
from ultimo.reports.diff import differences
from ultimo.storage import Store
from ultimo.storage.corrections import CORRECTIONS
from ultimo.storage.reader import PublishedRunReader
from ultimo.tasks import publish


def two_closes(store, **model):
    """The New Jersey figures read as incurred, with no paid data."""
    triangle = incremental(NEW_JERSEY, 1988, premium=NEW_JERSEY_PREMIUM)
    today = Segment({"incurred": triangle})
    for book in (today.as_at(date(1996, 12, 31)), today):
        run = close(store, [book], models=[{"method": "calibrated", **model}], replicates=100)
    return run


def steps(run):
    return run.table("changes").groupby("step")["amount"].sum().to_dict()


def test_experience_is_measured_on_the_measure_that_was_fitted(tmp_path):
    fell_back = two_closes(tmp_path / "a")
    actual_less_expected = fell_back.table("experience").query("origin.isna()")["difference"].item()
    assert steps(fell_back)["experience"] == approx(actual_less_expected)
    expected = Store(tmp_path / "a").run("1996-12-31-v1").table("cashflows")
    expected = expected.query("date == date.min()")["amount"].sum()
    actual = sum(row[-1] for row in NEW_JERSEY[:-1])
    assert actual_less_expected == approx(actual - expected)
    assert abs(actual_less_expected) > 1
    assert steps(fell_back) == approx(steps(two_closes(tmp_path / "b", measure="incurred")))


def test_reproduce_names_the_correction_that_a_run_lacks(tmp_path, monkeypatch, ultimo):
    read = PublishedRunReader._estimate
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(publish, "CORRECTIONS", CORRECTIONS[1:])
        earlier_release.setattr(
            PublishedRunReader, "_estimate", lambda *args: replace(read(*args), measure="paid")
        )
        wrong = two_closes(tmp_path / "store")
    assert steps(wrong)["experience"] == 0
    done = ultimo("reproduce", wrong.id)
    assert (done.status, "correction experience_on_fitted_measure" in done.out) == (1, True)
    changed = {each.item for each in differences(wrong, two_closes(tmp_path / "store"))}
    assert {"correction experience_on_fitted_measure", "all / all / experience: amount"} < changed


def test_another_difference_is_not_put_down_to_a_correction(tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "CORRECTIONS", ())
    run, analyse = two_closes(tmp_path, measure="incurred"), closing.analyse

    def doubled(*args):
        changes = analyse(*args)
        return replace(changes, amounts=2 * changes.amounts)

    monkeypatch.setattr(closing, "analyse", doubled)
    result = reproduce(Store(tmp_path), run.id)
    assert (list(result.faults), result.corrections) == (["changes"], [])


def test_a_reworded_warning_is_reproduced_and_another_cause_is_not(tmp_path, monkeypatch):
    run, select = two_closes(tmp_path), closing.select
    for warning, faults in (("No paid data: reworded.", []), ("Other: text.", ["aggregates"])):
        monkeypatch.setattr(
            closing, "select", lambda *args, w=warning: replace(select(*args), warnings=(w,))
        )
        assert list(reproduce(Store(tmp_path), run.id).faults) == faults


def test_the_upgrade_page_names_every_correction():
    page = (ROOT / "docs" / "upgrading.md").read_text("utf-8")
    assert [each.name for each in CORRECTIONS if f"`{each.name}`" not in page] == []


@pytest.mark.parametrize("late_payment", [0, 500])
def test_the_tail_that_an_older_run_lacked_shows_under_methods(tmp_path, monkeypatch, late_payment):
    book = Truth(beta_curve(1.5, 3, 200), np.ones(600))
    before, now = (book.segment(date(year, 12, 31)) for year in (2023, 2024))
    models = [{"method": "calibrated", "errors": []}]
    fit = Calibrated.fit
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(publish, "CORRECTIONS", ())
        earlier_release.setattr(Calibrated, "fit", lambda m, data: fit(m.to_last_lag(), data))
        short = close(tmp_path, [before], models=models, cache=False)
    paid = now.triangles["paid"]
    moved = paid.cumulative + late_payment * (np.arange(11) == 5)[:, None] * (
        paid.grid.periods == 0
    )
    paid = replace(paid, cumulative=moved, incremental=np.diff(moved, prepend=0))
    now = replace(now, triangles={**now.triangles, "paid": paid})
    run = close(tmp_path, [now], models=models, cache=False)
    missed = book.cost[:120].sum() - short.table("selected")["ultimate"].sum()
    assert missed > 1_000
    assert steps(run)["methods"] == approx(missed, rel=1e-3)
    if not late_payment:
        assert abs(steps(run)["assumptions"] + steps(run)["experience"]) < 0.01 * missed
    assert any("calibrated_to_ultimate" in each for each in run.manifest["warnings"])
