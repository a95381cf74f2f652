"""What the sources show of a running origin, and of a history at year ends."""

from datetime import date

import numpy as np
import pytest
from interim_books import QUARTER_ENDS, SHORT, Truth, beta_curve, costs
from pytest import approx

from ultimo.config import InputError
from ultimo.flows import run
from ultimo.flows.backtest import backtest
from ultimo.flows.reproduce import reproduce
from ultimo.models import Mack
from ultimo.storage import Store

MARCH, JUNE = QUARTER_ENDS[1:3]
YEAR_ENDS = [date(year, 12, 31) for year in range(2014, 2025)]
BOOK = Truth(SHORT, beta_curve(0.7, 6, 12), costs(0.1, 0.3))
TRANSACTIONS = """[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { origin = "origin", date = "date", paid = "paid", case_change = "case_change" }
"""
PREMIUM = """[[sources]]
kind = "exposure"
path = "premium.csv"
columns = { origin = "origin", premium = "premium" }
"""
CELLS = """[[sources]]
kind = "cells"
basis = "cumulative"
path = "cells.csv"
columns = { origin = "origin", date = "date", paid = "paid", incurred = "incurred" }
"""
LOSS_RUNS = """[[sources]]
kind = "snapshots"
path = "runs.csv"
columns = { claim = "claim", origin = "origin", date = "date", paid = "paid" }
"""
QUICK = 'replicates = 100\nworkers = 1\n[[models]]\nmethod = "mack"\n'


def only(result):
    (segment,) = result.segments.values()
    return segment.triangles


def loss_runs(book, days):
    occurred, developed, amounts = book.movements("paid")
    rows = ["claim,origin,date,paid"]
    for day in days:
        now = (day.year - 2014) * 12 + day.month - 1
        paid = np.bincount(occurred, amounts * (developed <= now))[: now + 1]
        rows += [
            f"{m},{2014 + m // 12}-{m % 12 + 1:02}-10,{day},{x:.8f}" for m, x in enumerate(paid)
        ]
    return "\n".join(rows)


def test_transactions_give_the_early_claims_and_premium_by_month_its_earning(project):
    project.write("claims.csv", BOOK.transactions())
    project.write("premium.csv", BOOK.premium_by_month())
    found = project.read(TRANSACTIONS + PREMIUM, JUNE)
    for measure, true in BOOK.segment(JUNE).triangles.items():
        own = only(found)[measure]
        assert own.like_for_like == approx(true.like_for_like, nan_ok=True)
        assert own.earning == approx(true.earning)
    assert "partial_origin_share" not in found.found


def test_loss_runs_and_cells_of_finer_origins_give_them_too(project):
    days = [date(year, 3, 31) for year in range(2014, 2026)]
    text = project.write("runs.csv", loss_runs(BOOK, days)).read_text()
    project.write("cells.csv", text.replace("claim,", "incurred,", 1))
    true = BOOK.segment(MARCH).triangles["paid"].like_for_like
    for source in (LOSS_RUNS, CELLS.replace(', incurred = "incurred"', "")):
        assert only(project.read(source, MARCH))["paid"].like_for_like == approx(true, nan_ok=True)


@pytest.mark.parametrize(
    ("label", "day", "is_dated"),
    [
        (lambda y, m: f"{y}", MARCH, False),
        (lambda y, m: f"{y}-07-01", date(2025, 9, 30), False),
        (lambda y, m: f"{y}Q{(m + 2) // 3}", MARCH, True),
        (lambda y, m: f"{y}Q{(m + 2) // 3}", date(2025, 2, 28), False),
        (lambda y, m: f"{y}-{m:02}", date(2025, 2, 15), False),
        (lambda y, m: f"{y}-{m:02}-{m + 10}", date(2025, 2, 15), True),
    ],
)
def test_a_label_of_a_period_is_no_accident_date(project, label, day, is_dated):
    rows = [f"{label(y, m)},{y + 1}-01-05,1,0" for y in range(2020, 2025) for m in range(1, 13)]
    project.write("claims.csv", "\n".join(["origin,date,paid,case_change", *rows]))
    part = only(project.read(TRANSACTIONS, day))["paid"].like_for_like
    assert (part is not None and not np.isnan(part[0]).all()) == is_dated


@pytest.mark.parametrize(("last", "earned"), [(300, 200), (200, 200)])
def test_the_quarter_that_holds_the_valuation_date_is_earned_in_part(project, last, earned):
    project.write("claims.csv", "origin,date,paid,case_change\n2024-01-05,2024-02-01,1,0")
    rows = [*(f"2024Q{quarter},300" for quarter in (1, 2, 3, 4)), "2025Q1,300", f"2025Q2,{last}"]
    project.write("premium.csv", "\n".join(["origin,premium", *rows]))
    paid = only(project.read(TRANSACTIONS + PREMIUM, "2025-05-31"))["paid"]
    assert paid.premium == approx([1200, 300 + earned])
    assert paid.occurrence.earned == approx(5 / 12)


@pytest.mark.parametrize(
    ("change", "day", "origin"),
    [
        (lambda month: 1 + (month >= 135), JUNE, "origin 2025"),
        (lambda month: month < 135, JUNE, "origin 2025"),
        (lambda month: month >= 66, QUARTER_ENDS[0], "origin 2019"),
        (lambda month: 1 + (month >= 132), JUNE, None),
    ],
    ids=["doubles in April", "stops in April", "starts in July", "doubles in January"],
)
def test_a_change_of_volume_inside_an_origin_is_a_finding(project, change, day, origin):
    book = Truth(SHORT, SHORT, BOOK.cost * change(np.arange(156)))
    project.write("claims.csv", "origin,date,paid,case_change\n2014-01-05,2014-02-01,1,0")
    project.write("premium.csv", book.premium_by_month())
    found = project.read(TRANSACTIONS + PREMIUM, day).found.get("uneven_origins")
    assert (found is None) if origin is None else (f"premium of {origin} lies" in found)


def test_a_seasonal_close_is_right_and_its_second_close_and_reproduction_too(project):
    project.write("claims.csv", BOOK.transactions())
    for day in (MARCH, JUNE):
        published = run(project.configure(QUICK + TRANSACTIONS, day).file, direct=True)
        assert published.table("selected")["unpaid"].sum() == approx(BOOK.payments(day).sum())
    steps = published.table("changes").groupby("step")["amount"].sum()
    assert steps["new_origins"] == approx(BOOK.cost[135:138].sum())
    assert steps[["restated_history", "experience", "assumptions"]].abs().max() < 1e-4
    assert reproduce(Store(project.folder / "store"), published.id).faults == {}


@pytest.mark.parametrize("source", [CELLS, LOSS_RUNS], ids=["cells", "loss runs"])
def test_year_ends_between_the_diagonals_are_read_stored_and_reported(project, source):
    book, days = Truth(cost=costs(0.0)), [*YEAR_ENDS, JUNE]
    project.write("cells.csv", book.cells(days))
    project.write("runs.csv", loss_runs(book, days))
    published = run(project.configure(QUICK + source, JUNE).file, direct=True)
    assert published.table("selected")["unpaid"].sum() == approx(
        book.payments(JUNE).sum(), rel=1e-3
    )
    warned = set(published.table("validation").query("status == 'warning'")["check"])
    assert "interpolated_history" in warned and "between_diagonals" not in warned
    assert published.table("triangles").query("measure == 'paid'")["cumulative"].count() == 12
    assert reproduce(Store(project.folder / "store"), published.id).faults == {}


@pytest.mark.parametrize("development", ["year", "quarter"])
def test_a_second_close_on_year_ends_finds_only_real_gaps_and_restatements(project, development):
    book, source = Truth(), CELLS.replace(', incurred = "incurred"', ', line = "line"')
    toml = f'{QUICK}[calendar]\ndevelopment = "{development}"\n{source}'

    def write(day, changed):
        header, *rows = book.cells([*YEAR_ENDS, day]).splitlines()
        lines = [f"Sound,{row}" for row in rows] + [f"Changed,{changed(row)}" for row in rows]
        project.write("cells.csv", "\n".join([f"line,{header}", *lines]))

    def changed(row):
        amounts = {"2016,2018-12-31": ",,", "2020,2022-12-31": ",1000,"}.get(row[:15])
        return row[:15] + amounts if amounts else row

    write(MARCH, str)
    run(project.configure(toml, MARCH).file, direct=True)
    write(JUNE, changed)
    found = project.ingest(toml, JUNE)
    assert "filtered" not in found.notes[0]
    warned = {
        (row["check"], row["line"]): row["message"]
        for row in found.validation.to_pylist()
        if row["check"] in ("gaps", "restated_history")
    }
    assert warned.keys() == {("gaps", "Changed"), ("restated_history", "Changed")}
    assert "in cell 2016 lag" in warned["gaps", "Changed"]
    assert "2025-03-31, from" not in warned["restated_history", "Changed"]


def test_year_ends_and_todays_diagonal_are_back_tested_at_the_year_ends(project):
    project.write("cells.csv", Truth(SHORT, SHORT).cells([*YEAR_ENDS, JUNE]))
    config = project.configure(QUICK + CELLS, JUNE).file
    tested = backtest(config, dates=2, direct=True)
    outcomes = tested.table("outcomes")
    assert tested.manifest["as_at"] == ["2022-12-31", "2023-12-31"]
    assert outcomes["forecast"].tolist() == approx(outcomes["actual"].tolist())
    assert "Outcomes are read up to 2024-12-31" in "".join(tested.manifest["warnings"])
    with pytest.raises(InputError, match="no outcome yet"):
        backtest(config, as_at=YEAR_ENDS[-2:], direct=True)


def test_an_undated_unpaid_amount_is_a_finding_while_its_origin_is_paying(project):
    project.write("claims.csv", BOOK.transactions())
    overrides = [
        "origin = 2024\nunpaid = 9.0",
        "origin = 2020\nunpaid = 9.0",
        "origin = 2023\nultimate = 9.0",
        f"origin = 2024\nunpaid = 9.0\nvaluation_date = {MARCH}",
    ]
    toml = "".join(f'[[overrides]]\n{each}\nreason = "r"\nauthor = "a"\n' for each in overrides)
    counted = project.read(TRANSACTIONS + toml, JUNE).counted
    (message,) = (seen.message for seen in counted if seen.check == "undated_override")
    assert "number 1 sets the same unpaid amount at every valuation for origin 2024" in message


def test_a_matrix_by_age_with_blank_interim_cells_loses_no_year_end(project):
    project.write("m.csv", "year,6,12,18,24,30\n2023,,40,,70,78\n2024,,44,62,,\n2025,15,,,,")
    source = '[[sources]]\nkind = "matrix"\nmeasure = "paid"\nbasis = "cumulative"\n'
    found = project.read(source + 'path = "m.csv"\ncolumns = { origin = "year" }', JUNE).found
    assert "between_diagonals" not in found


def test_picks_by_lag_are_a_finding_for_every_kind_of_model(project):
    project.write("claims.csv", BOOK.transactions())
    project.write("pattern.csv", "lag,factor\n1,1.5\n2,1.1")
    for options in (
        'method = "mack"\nfactors = { 1 = 2.0 }',
        'method = "mack"\npattern = { file = "pattern.csv" }',
        'method = "glm"\nexclude = [{ origin = 2020, lag = 2 }]',
    ):
        toml = f"[[models]]\n{options}\n{TRANSACTIONS}"
        assert "lag 1 is the age of 3 months" in project.read(toml, MARCH).found["picks_by_lag"]
    assert "picks_by_lag" not in project.read(toml, QUARTER_ENDS[0]).found


def test_decembers_own_factor_as_a_pick_changes_nothing_on_a_seasonal_line(project):
    book = Truth(SHORT, SHORT, costs(0.1, 0.3, peak=11))
    pick = Mack().fit(book.segment(QUARTER_ENDS[0])).factors[0]
    project.write("claims.csv", book.transactions())
    settings = f'{QUICK}factors = {{ "12-24" = {pick} }}\n{TRANSACTIONS}'
    for day in (MARCH, JUNE):
        published = run(project.configure(settings, day).file, direct=True)
        assert published.table("selected")["unpaid"].sum() == approx(book.payments(day).sum())
    steps = published.table("changes").groupby("step")["amount"].sum()
    assert steps[["restated_history", "experience", "assumptions"]].abs().max() < 1e-3


def test_a_pick_on_dated_claims_without_year_ends_says_that_it_is_read_on_a_curve(project):
    days = [date(year, 3, 31) for year in range(2020, 2026)]
    project.write("runs.csv", loss_runs(BOOK, days))
    settings = f'{QUICK}factors = {{ "12-24" = 1.3 }}\n{LOSS_RUNS}'
    (segment,) = project.ingest(settings, MARCH).segments
    fit = Mack(factors={"12-24": 1.3}).fit(segment)
    assert any(warning.startswith("Picks read on a curve") for warning in fit.warnings)


def test_a_pick_does_not_stop_a_run_whose_year_end_cannot_be_read(project, monkeypatch):
    def refuse(*_):
        raise InputError("no rows at that date")

    monkeypatch.setattr("ultimo.tasks.read_period_ends.segments_as_at", refuse)
    project.write("claims.csv", BOOK.transactions())
    book = project.ingest(f'{QUICK}factors = {{ "12-24" = 1.3 }}\n{TRANSACTIONS}', MARCH)
    assert book.segments[0].triangles["paid"].period_ends is None


@pytest.mark.parametrize(
    ("rows", "monthly"),
    [
        (["2024-07-01,30", "2024-10-01,60", "2025-01-01,90", "2025-04-01,90"], [10, 20, 30]),
        (["2024-12-31,90", "2025-01-01,30", "2025-02-01,30"], [np.nan, np.nan, 30]),
    ],
    ids=["quarters", "a whole year"],
)
def test_premium_is_kept_by_month_where_its_rows_are_finer_than_the_origin(project, rows, monthly):
    project.write("claims.csv", "origin,date,paid,case_change\n2024-08-05,2024-09-01,1,0")
    project.write("premium.csv", "\n".join(["origin,premium", *rows]))
    volume = only(project.read(TRANSACTIONS + PREMIUM, JUNE))["paid"].monthly_volume
    assert volume.ravel()[[6, 11, 12]] == approx(monthly, nan_ok=True)


def test_a_line_that_starts_in_may_is_right_and_so_is_its_roll_forward(project):
    book = Truth(cost=costs(0.0) * (np.arange(156) >= 136))
    factors = Mack().fit(Truth(cost=costs(0.0)).segment(QUARTER_ENDS[0])).factors.tolist()
    project.write("claims.csv", book.transactions())
    project.write("premium.csv", book.premium_by_month())
    pattern = f"pattern = {{ factors = {factors}, ages = {list(range(12, 121, 12))} }}\n"
    for day in QUARTER_ENDS[2:4]:
        config = project.configure(QUICK + pattern + TRANSACTIONS + PREMIUM, day)
        published, unpaid = run(config.file, direct=True), book.payments(day).sum()
        assert published.table("selected")["unpaid"].sum() == approx(unpaid, rel=0.01)
    steps = published.table("changes").groupby("step")["amount"].sum()
    assert steps[["restated_history", "experience", "assumptions"]].abs().max() < 0.01 * unpaid
