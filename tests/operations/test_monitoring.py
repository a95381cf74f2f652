"""One project's history of attempts, as the records, views and metrics show it."""

import json
import os
import re
import shutil
from datetime import UTC, date, datetime

import duckdb
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families
from pytest import approx
from samples import NEW_JERSEY, ROOT, jittered, write_project

from ultimo.config import InputError, ValidationFailure
from ultimo.flows import run
from ultimo.flows.reproduce import reproduce
from ultimo.storage import Store
from ultimo.storage.attempts import read_attempts
from ultimo.storage.files import this_process
from ultimo.storage.views import query, view_definitions

MACK = '[[models]]\nmethod = "mack"'
BOOK = {("A", "Motor"): NEW_JERSEY, ("B", "Motor"): jittered(1)}
BAD = {**BOOK, ("B", "Motor"): [["oops", *NEW_JERSEY[0][1:]], *NEW_JERSEY[1:]]}
BY_PORTFOLIO = '[validation]\nblock = "portfolio"'


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Published, unreadable, blocked, and then incomplete; in a folder whose name is awkward."""
    folder = tmp_path_factory.mktemp("history") / "o'ne [1]"
    run(write_project(folder, BOOK, models=MACK), valuation_date=date(1996, 12, 31), direct=True)
    with pytest.raises(InputError):
        run(write_project(folder, BOOK, "sede = 1"), direct=True)
    with pytest.raises(ValidationFailure):
        run(write_project(folder, BAD, models=MACK), direct=True)
    scoped = f'{MACK}\n[[models]]\nmethod = "glm"\nwhere = {{ portfolio = "B" }}'
    run(write_project(folder, BAD, BY_PORTFOLIO, scoped), direct=True)
    return Store(folder / "store")


def test_every_attempt_leaves_its_record(store):
    published, unreadable, blocked, incomplete = read_attempts(store.path)
    assert (published.state, published.run_id, published.rows_used) == (
        "published",
        "1996-12-31-v1",
        90,
    )
    assert {"load_sources", "fit_models", "publish_run"} < set(published.timings)
    assert (unreadable.state, '"sede"' in unreadable.cause) == ("unreadable", True)
    assert (blocked.state, blocked.checks_failed) == ("blocked", ("unreadable_values",))
    assert (blocked.rows_read, blocked.rows_quarantined) == (110, 1)
    assert blocked.newest_row == date(1997, 12, 31)
    assert (incomplete.state, incomplete.blocked_portfolios) == ("incomplete", ("B",))
    assert incomplete.movements[1].reserve == approx(373_346, abs=1)
    assert incomplete.movements[1].previous == published.movements[1].reserve


def test_a_blocked_portfolio_is_left_out_and_is_not_shown_as_removed(store):
    published = store.run()
    assert "oops" in published.manifest["blocked_portfolios"][0]["reason"]
    for table in ("totals", "triangles", "changes"):
        assert set(published.table(table)["portfolio"]) == {"A"}
    assert reproduce(store, published.id).faults == {}


def test_an_incomplete_run_says_so_in_its_summary_and_status(ultimo, tmp_path):
    control = '[[validation.control_totals]]\namount = 1\nwhere = { portfolio = "B" }'
    write_project(tmp_path, BOOK, f"{BY_PORTFOLIO}\n{control}", MACK)
    done = ultimo("run", "--direct")
    assert (done.status, done.out.splitlines()[0].endswith("INCOMPLETE")) == (4, True)
    assert "Portfolio B was blocked, and the totals leave it out" in done.out


@pytest.mark.parametrize(
    "book", [{**BOOK, ("", "Motor"): [[1]]}, {("B", "Motor"): BAD["B", "Motor"]}]
)
def test_a_fault_of_no_known_portfolio_or_of_all_blocks_the_run(tmp_path, book):
    with pytest.raises(ValidationFailure):
        run(write_project(tmp_path, book, BY_PORTFOLIO, MACK), direct=True)


def test_the_metrics_parse_and_the_alert_rules_use_only_them(store):
    text = (store.path.with_name("store-attempts") / "ultimo.prom").read_text()
    samples = [s for family in text_string_to_metric_families(text) for s in family.samples]
    states = [s.labels["state"] for s in samples if s.name == "ultimo_attempt_state" and s.value]
    assert states == ["incomplete"]
    assert [s.value for s in samples if s.name == "ultimo_reserve"] == [approx(373_346, abs=1)]
    (group,) = yaml.safe_load((ROOT / "deploy" / "alerts.yaml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"ultimo_\w+", rule["expr"])}
    assert len(used) > 5
    assert used <= {sample.name for sample in samples}


def test_the_views_show_the_history(store, ultimo):
    store.approve("1996-12-31-v1", by="Chief actuary", reason="Reviewed")
    sql = """select state, complete, approved_by from attempts left join runs using (run_id)
             order by started_at"""
    rows = json.loads(ultimo("query", sql, "--store", store.path, "--format", "json").out)
    assert [tuple(row.values()) for row in rows] == [
        ("published", True, "Chief actuary"),
        ("unreadable", None, None),
        ("blocked", None, None),
        ("incomplete", False, None),
    ]
    sql = """select reserve, change from reserve_history
             where level = 'portfolio' and portfolio = 'A' order by valuation_date"""
    first, second = query(store, sql).to_pylist()
    assert second["change"] == approx(second["reserve"] - first["reserve"])
    assert "totals" in ultimo("query", "show tables", "--store", store.path).out
    assert "incomplete" in ultimo("query", "from attempts", "--store", store.path).out
    with duckdb.connect() as own:
        own.execute("\n".join(view_definitions(store)))
        assert own.sql("select count(*) from totals").fetchall() == [(3,)]


@pytest.mark.parametrize(
    "sql",
    [
        "copy (select 1) to '{store}/x.csv'",
        "select 1; copy (select 1) to '{store}/x.csv'",
        "attach '{store}/x.csv'",
        "from read_text('{store}/../ultimo.toml')",
        "from read_text('{outside}')",
        "set enable_external_access = true",
        "selct 1",
    ],
)
def test_a_query_can_only_read_the_store(tmp_path, store, sql):
    copy = shutil.copytree(store.path.parent, tmp_path / "project") / "store"
    with pytest.raises(InputError):
        query(Store(copy), sql.format(store=copy, outside=copy.with_name("ultimo.toml")))
    assert not (copy / "x.csv").exists()


def test_prune_clears_what_is_stale_and_nothing_else(store, ultimo, tmp_path):
    copy = Store(shutil.copytree(store.path, tmp_path / "store"))
    dead = f"{2**22 + 1}-{this_process().partition('-')[2]}"
    for owner in (dead, this_process()):
        (copy.path / "staging" / f"{owner}+a").mkdir(parents=True)
        (copy.path / "staging" / f"{owner}+a" / "totals.parquet").touch(0o444)
    old, *fresh = sorted((copy.path / "cache").iterdir())
    os.utime(old, (0, 0))
    assert "1 staging folder and the cached fits of 1 segment" in ultimo("prune").out
    assert [path.name for path in (copy.path / "staging").iterdir()] == [f"{this_process()}+a"]
    assert sorted((copy.path / "cache").iterdir()) == fresh
    ultimo("prune", "--days", "0")
    assert not any((copy.path / "cache").iterdir())
    assert copy.verify() == {"1996-12-31-v1": [], "1997-12-31-v1": []}


def test_prefect_gets_artifacts_and_events(tmp_path, prefect_url):
    from prefect import get_client
    from prefect.settings import temporary_settings
    from processes import wait_for

    started = {"since": datetime.now(UTC).isoformat()}  # Other tests share the server.
    with temporary_settings({"api.url": prefect_url}):
        config = write_project(tmp_path, BOOK, models=MACK)
        run(config, valuation_date=date(1992, 12, 31), direct=True)
        run(write_project(tmp_path, BAD, BY_PORTFOLIO, MACK))
        with get_client(sync_client=True) as client:

            def events():
                wanted = {"filter": {"event": {"prefix": ["ultimo."]}, "occurred": started}}
                found = client._client.post("/events/filter", json=wanted).json()["events"]
                named = {event["event"]: event["payload"] for event in found}
                return {"ultimo.validation.failed", "ultimo.reserve.moved"} <= set(named) and named

            seen = wait_for(events, 60)
            own = max(client.read_flow_runs(), key=lambda each: each.created).id
            artifacts = [each for each in client.read_artifacts() if each.flow_run_id == own]
    tables = {each.key: json.loads(each.data) for each in artifacts}
    assert seen["ultimo.validation.failed"]["checks"] == ["unreadable_values"]
    assert seen["ultimo.reserve.moved"]["movements"][-1]["portfolio"] == "A"
    assert set(tables) == {"ultimo-attempt", "ultimo-reserves"}
    facts = {row["fact"]: row["value"] for row in tables["ultimo-attempt"]}
    assert (facts["State"], facts["Blocked portfolios"]) == ("incomplete", "B")
    assert [(row["portfolio"], row["reserve"]) for row in tables["ultimo-reserves"]] == [
        ("All portfolios", "373,346"),
        ("A", "373,346"),
    ]


def test_a_label_stays_text_in_an_artifact():
    from markdown_it import MarkdownIt

    from ultimo.flows.announcements import _as_text

    label = r"![x](logo.png) <b>*R&amp;D*</b> _a_ `b` \\ motor_fleet"
    (inline,) = MarkdownIt().parseInline(_as_text(label))
    assert [(each.type, each.content) for each in inline.children] == [("text", label)]
