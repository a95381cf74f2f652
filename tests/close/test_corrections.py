"""Wrong results of earlier releases: the right figure, and how `reproduce` names the change."""

from dataclasses import replace
from datetime import date

from books import close
from pytest import approx
from samples import NEW_JERSEY, NEW_JERSEY_PREMIUM, ROOT, incremental

from ultimo.flows.reproduce import reproduce
from ultimo.models import Segment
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
    assert actual_less_expected == approx(7_934, abs=0.5)
    assert steps(fell_back) == approx(steps(two_closes(tmp_path / "b", measure="incurred")))


def test_reproduce_names_the_correction_that_a_run_lacks(tmp_path, monkeypatch, ultimo):
    read = PublishedRunReader._estimate
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(publish, "CORRECTIONS", ())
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
