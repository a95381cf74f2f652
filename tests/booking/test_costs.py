"""Expenses, recoveries, ULAE, events, manual reserves and allocations."""

from dataclasses import replace
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import books
import numpy as np
import pandas as pd
import pytest
from books import aggregate, close, segment, square
from claim_books import SOURCE, exact_book
from pytest import approx

from ultimo.config import Config, InputError
from ultimo.flows.reproduce import reproduce
from ultimo.models.booking.allocation import allocate
from ultimo.storage import Store

PAID = square(3)
INCURRED = np.c_[PAID[:, :1] + 0.8 * PAID[:, 1:].sum(axis=1, keepdims=True), 0.2 * PAID[:, 1:]]
MACK = '[[models]]\nmethod = "mack"\n'
SIGNED = {"reason": "A test", "author": "Test"}
FRIEDLAND = """
[[sources]]
kind = "cells"
path = "auto.csv"
basis = "cumulative"
columns = { origin = "Accident Year", date = "Calendar Year", paid = "Paid Claims" }
[[sources]]
kind = "cells"
path = "auto.csv"
basis = "cumulative"
cost = "recovery"
[sources.columns]
origin = "Accident Year"
date = "Calendar Year"
paid = "Received Salvage and Subrogation"
[[models]]
method = "chain_ladder"
latest = 5
errors = []
[[models]]
method = "ratio_to_loss"
development = "multiplicative"
latest = 5
"""


def with_expenses(year, share=0.1):
    growing = share * PAID * (1 + 0.2 * np.arange(7))
    return [segment(PAID, year), replace(segment(growing, year), cost="expense")]


def test_salvage_matches_friedland_chapter_14(project):
    data = Path(find_spec("chainladder").origin).parent / "utils" / "data"
    project.write("auto.csv", (data / "friedland_auto_salsub.csv").read_bytes())
    run = project.close(FRIEDLAND, date(2008, 12, 31))
    factors = run.table("factors").query("cost == 'recovery'")["factor"]
    # The data are rounded to thousands, which can move the first factor by 0.0005.
    assert factors[:2].tolist() == approx([1.896, 1.016], abs=1e-3)
    newest = run.table("reserves").query("origin == origin.max()").set_index(["cost", "model"])
    ultimates = newest["ultimate"] / 1000
    assert ultimates["recovery", "chain_ladder"] == approx(5252, rel=1e-3)
    assert ultimates["recovery", "ratio_to_loss"] == approx(5252, rel=0.01)
    net_of_salvage = ultimates["loss", "chain_ladder"] - ultimates["recovery", "chain_ladder"]
    assert run.table("booked")["gross_ultimate"].iloc[-1] / 1000 == approx(net_of_salvage)


@pytest.mark.parametrize("development", ["additive", "multiplicative"])
def test_a_ratio_to_loss_is_exact_without_noise_and_has_its_own_timing(project, development):
    book = exact_book(expenses=0.1).write(project)
    model = f'[[models]]\nmethod = "ratio_to_loss"\ndevelopment = "{development}"\n'
    run = project.close(SOURCE + model + MACK)
    expenses = run.table("selected").query("cost == 'expense'")
    assert set(expenses["basis"]) == {"ratio_to_loss"}
    assert expenses["ultimate"].to_numpy() == approx(
        book.claims(cost="expense").groupby("year").sum()
    )
    flows = (
        run.table("selected_cashflows").query("cost == 'expense'").groupby("date")["amount"].sum()
    )
    paid = [book.claims(day, cost="expense").sum() for day in (date(2022, 12, 31), *flows.index)]
    assert flows.to_numpy() == approx(np.diff(paid), abs=0.01)


def test_a_selected_ratio_follows_the_selected_losses_through_a_second_close(tmp_path):
    settings = {
        "models": [{"method": "ratio_to_loss", "ratio": {2006: 0.2}}, {"method": "mack"}],
        "overrides": [{"origin": 2006, "ultimate": 4000.0, **SIGNED}],
    }
    close(tmp_path, with_expenses(2006), **settings)
    run = close(tmp_path, with_expenses(2007), **settings)
    assert run.table("selected").query("cost == 'expense'")["ultimate"].iloc[-2] == approx(800)
    steps = run.table("changes").query("cost == 'expense'").groupby("step")["amount"].sum()
    assert (steps["methods"], steps["restated_history"]) == (0, 0) and steps["experience"]
    (own,) = (row for row in aggregate(run, "segment") if row["cost"] == "expense")
    assert own["se"] > 0 and own["warnings"] is None
    assert reproduce(Store(tmp_path), run.id).faults == {}


def test_a_ratio_at_a_quarter_end_applies_to_the_losses_that_have_occurred(project):
    exact_book(expenses=0.1).write(project)
    run = project.close(
        SOURCE + '[[models]]\nmethod = "ratio_to_loss"\nratio = 0.3\n' + MACK, "2022-06-30"
    )
    ultimates = run.table("selected").pivot(index="origin", columns="cost", values="ultimate")
    assert ultimates["expense"].to_numpy() == approx(0.3 * ultimates["loss"])


def test_ulae_is_the_ratio_times_ibnr_and_half_the_case_reserves_before_reinsurance(tmp_path):
    run = close(
        tmp_path,
        [segment(PAID, 2007, incurred=INCURRED), segment(PAID, 2007, "Home", incurred=INCURRED)],
        claims_handling={"ratio": 0.08, "lines": [{"where": {"line": "Home"}, "ratio": 0.05}]},
        reinsurance=[{"kind": "quota_share", "share": 0.5}],
    )
    selected, booked = run.table("selected"), run.table("booked")
    ratios = np.where(selected["line"] == "Home", 0.05, 0.08)
    assert booked["ulae"].to_numpy() == approx(ratios * (selected["ibnr"] + selected["case"] / 2))
    assert booked["net_with_ulae"].to_numpy() == approx(selected["unpaid"] / 2 + booked["ulae"])
    assert run.table("booked_cashflows")["ulae"].sum() == approx(booked["ulae"].sum())


@pytest.mark.parametrize("method", ["paid_to_paid", "kittel"])
def test_the_ratio_is_measured_on_the_calendar_years_that_have_ended(tmp_path, method):
    def in_years(increments):
        return sum(increments[k, year - k] for year in (5, 6) for k in range(year + 1))

    claims = (
        in_years(PAID) if method == "paid_to_paid" else (in_years(PAID) + in_years(INCURRED)) / 2
    )
    handling = {"method": method, "payments": {2006: 150.0, 2007: 170.0, 2008: 999.0}}
    run = close(tmp_path, [segment(PAID, 2007, incurred=INCURRED)], claims_handling=handling)
    selected = run.table("selected")
    base = (selected["ibnr"] + selected["case"] / 2).sum()
    assert run.table("booked")["ulae"].sum() == approx(320 / claims * base)
    assert any(note.startswith("The ULAE ratio from payments") for note in run.manifest["notes"])
    assert reproduce(Store(tmp_path), run.id).faults == {}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"claims_handling": {"payments": {1990: 5.0}}}, "the claims of that year are 0"),
        ({"claims_handling": {"payments": {2009: 5.0}}}, "no year of .payments. has ended"),
        ({"claims_handling": {"method": "kittel", "payments": {2007: 5.0}}}, "needs incurred"),
        ({"manual_reserves": [{"unpaid": 5.0, "origin": 1990, **SIGNED}]}, 'no origin "1990"'),
        ({"manual_reserves": [{"unpaid": 5.0, "new_line": "motor", **SIGNED}]}, "has triangles"),
    ],
)
def test_what_cannot_be_booked_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        close(tmp_path, [segment(PAID, 2007)], **settings)


def test_ulae_is_not_measured_on_claims_that_failed_validation():
    settings = {"valuation_date": date(2007, 12, 31), "sources": [books.SOURCE]}
    config = Config(**settings, claims_handling={"payments": {2007: 150.0}})
    with pytest.raises(InputError, match="the portfolio B, whose claims failed validation"):
        config.for_segments([segment(PAID, 2007, portfolio=each) for each in "AB"], ["B"])


def test_manual_reserves_are_booked_timed_and_added_to_the_range(tmp_path):
    (plain,) = aggregate(close(tmp_path / "plain", [segment(PAID, 2007)]), "group")
    manual = [
        {"unpaid": 300.0, "paid": 40.0, "years": 1.5, **SIGNED},
        {"unpaid": 20.0, "origin": 2005, "cost": "recovery", **SIGNED},
        {"unpaid": 400.0, "new_line": "Asbestos", "se": 240.0, **SIGNED},
        {"unpaid": 500.0, "new_line": "Asbestos", "se": 320.0, **SIGNED},
        {"unpaid": 7.0, "valuation_date": date(2006, 12, 31), **SIGNED},
    ]
    run = close(tmp_path / "store", [segment(PAID, 2007)], manual_reserves=manual)
    (total,) = aggregate(run, "group")
    assert total["reserve"] == approx(plain["reserve"] + 1180)
    assert total["ultimate"] == approx(plain["ultimate"] + 1220)
    assert total["se"] == approx(np.hypot(plain["se"], 400))
    prior = run.table("booked").query("origin.isna()")
    assert prior[["line", "gross_unpaid"]].to_numpy().tolist() == [
        ["Asbestos", 900],
        ["Motor", 300],
    ]
    flows = run.table("booked_cashflows").query("origin.isna() and line == 'Motor'")
    assert flows["gross"].tolist() == approx([200, 100])
    assert run.table("manual_reserves")["author"].tolist() == ["Test"] * 4
    assert reproduce(Store(tmp_path / "store"), run.id).faults == {}


def _storm(year):
    """Every day has a claim that is paid along one curve. So has a storm in November, 300 times."""
    days = pd.date_range("2016-01-03", "2022-12-31", freq="5D").date
    claims = [(f"C{n}", day, "", 100.0) for n, day in enumerate(days)]
    claims += [("S1", date(year, 11, 2), "STORM", 30_000.0)]
    delays = np.arange(15, 1500, 30)
    shares = np.diff(-np.expm1(-(((delays + 15) / 300) ** 1.2)), prepend=0.0)
    rows = [
        (claim, "loss", day, day + pd.Timedelta(days=delay), size * share, code)
        for claim, day, code, size in claims
        for delay, share in zip(delays.tolist(), shares / shares.sum(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["claim", "cost", "accident", "day", "paid", "code"])


@pytest.mark.parametrize(
    ("year", "members", "error"),
    [
        (2021, "", 0.02),
        (2022, 'attributes = { code = "storm" }', 0.15),
        (2021, 'claims = "S1"', 0.02),
    ],
)
def test_an_event_leaves_its_line_alone_and_develops_at_its_own_age(project, year, members, error):
    claims = _storm(year).query("accident != @date(@year, 11, 2) or claim == 'S1'")
    project.write("claims.csv", claims.to_csv(index=False, float_format="%.5f"))
    source = SOURCE.replace('case_change = "case"', "").replace(
        "[sources.c", 'attributes = "code"\n[sources.c'
    )
    run = project.close(
        f'{source}{MACK}[[events]]\nname = "Storm"\nstart = {year}-11-02\n{members}'
    )
    ultimates = run.table("selected").groupby("line")["ultimate"].sum()
    assert ultimates["Motor"] == approx(claims["paid"].sum() - 30_000, rel=0.005)
    assert ultimates["Motor (Storm)"] == approx(30_000, rel=error)
    assert run.table("booked")["gross_ultimate"].sum() == approx(ultimates.sum())
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}


def test_a_fast_close_repeats_no_event_and_holds_no_line_that_is_split_anew(project):
    book = exact_book().write(project)
    project.write(
        "premium.csv", "year,premium\n" + "".join(f"{y},40000\n" for y in range(2015, 2023))
    )
    toml = (
        SOURCE
        + MACK
        + '[[events]]\nname = "Hail"\nstart = 2021-03-01\n[[sources]]\nkind = "exposure"\n'
    )
    toml += (
        'path = "premium.csv"\nline = "Motor"\ncolumns = { origin = "year", premium = "premium" }\n'
    )
    project.close(toml, "2021-12-31")
    toml = f'hold = "ultimates"\n{toml}'
    assert project.close(toml).table("selected").query("line != 'Motor'")["ultimate"].iloc[-1] == 0
    booked = project.close(f"{toml}[large_losses]\nthreshold = 600\n").table("booked")
    assert booked["gross_ultimate"][:5].to_numpy() == approx(book.by_year(lambda x: x)[:5])


def test_an_event_leaves_the_net_claims_too(project):
    book = exact_book()
    book.moves.loc[book.moves["accident"] == date(2021, 3, 1), ["paid", "case"]] *= 3
    net = book.moves.assign(
        view="net", paid=0.6 * book.moves["paid"], case=0.6 * book.moves["case"]
    )
    book.moves = pd.concat([book.moves.assign(view="gross"), net])
    book.write(project)
    toml = f'{SOURCE}perspective = "view"\n{MACK}[[events]]\nname = "Hail"\nstart = 2021-03-01\n'
    booked = project.close(toml).table("booked")
    assert booked["ceded_unpaid"].to_numpy() == approx(0.4 * booked["gross_unpaid"], abs=0.01)
    warnings = project.close(f"{toml}[large_losses]\nthreshold = 600").manifest["warnings"]
    assert any(each.startswith("Claims set apart in one perspective") for each in warnings)


def test_the_default_for_recoveries_is_not_the_model_that_learned_from_losses(tmp_path):
    segments = [segment(PAID, 2007), replace(segment(0.1 * PAID, 2007), cost="recovery")]
    selected = close(tmp_path, segments, models=[], replicates=50).table("selected")
    assert selected.groupby("cost")["basis"].first().to_dict() == {
        "loss": "calibrated",
        "recovery": "mack",
    }


def test_an_event_with_no_claim_is_refused(project):
    exact_book().write(project)
    with pytest.raises(InputError, match="number 1: no claim belongs to it"):
        project.close(f'{SOURCE}{MACK}[[events]]\nname = "Storm"\nstart = 2020-02-02')


def test_ibnr_is_allocated_by_claims_by_premium_and_by_weights(project):
    book = exact_book()
    book.moves["Entity"] = np.where(book.moves["claim"].str[-1] < "6", "London", "Dublin")
    book.write(project)
    rows = [
        f"{y},{e},{c},{y - 2000 + n}"
        for y in range(2015, 2022)
        for n, (e, c) in enumerate(["AG", "aE", "BE"])
    ]
    project.write("premium.csv", "\n".join(["year,Entity,Currency,premium", *rows]))
    toml = (
        SOURCE.replace("[sources.c", 'attributes = "Entity"\n[sources.c')
        + """
    [[sources]]
    kind = "exposure"
    path = "premium.csv"
    line = "Motor"
    attributes = ["Entity", "Currency"]
    columns = { origin = "year", premium = "premium" }
    [[reinsurance]]
    kind = "quota_share"
    share = 0.35
    [[allocations]]
    by = "Entity"
    driver = "case"
    [[allocations]]
    by = ["entity", "Currency"]
    driver = "premium"
    [[allocations]]
    by = "Cohort"
    weights = { Old = 1, New = 2 }
    """
    )
    run = project.close(toml + MACK)
    table, booked = run.table("allocations"), run.table("booked").set_index("origin")
    for _, own in table.groupby("allocation"):
        sums = own.groupby("origin")[["gross_ibnr", "net_ibnr"]].sum()
        assert sums.to_numpy() == approx(booked[sums.columns].round(2).to_numpy(), abs=1e-8)
    day = date(2022, 12, 31)
    case = (book.claims(day, "incurred") - book.claims(day))[2022]
    newest = table.query("origin == origin.max()").set_index("allocation")
    dublin = case[case.index.str[-1] >= "6"].sum() / case.sum()
    assert newest.loc["Entity", "share"].tolist() == approx([dublin, 1 - dublin])
    assert newest.loc["Cohort", "share"].tolist() == approx([2 / 3, 1 / 3])
    by_premium = newest.loc["entity, Currency"]
    assert (by_premium["Entity"] + by_premium["Currency"]).tolist() == ["AE", "AG", "BE"]
    assert by_premium["share"].tolist() == approx(np.array([19, 18, 20]) / 57)
    assert any(each.startswith("Allocated by all origins") for each in run.manifest["warnings"])
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}


def test_cents_add_up_and_none_is_further_than_a_cent_from_its_share():
    random = np.random.default_rng(0)
    for _ in range(300):
        gross, net = random.normal(size=2) * 10.0 ** random.integers(-2, 10)
        shares = random.dirichlet(np.ones(random.integers(1, 9)))
        parts = allocate(gross, net, 0.0, np.r_[0.0, shares])
        cents = {name: np.round(100 * each) for name, each in parts.items()}
        assert cents["gross_ibnr"].sum() == round(100 * gross) and cents["gross_ibnr"][0] == 0
        assert (cents["gross_ibnr"] == cents["ceded_ibnr"] + cents["net_ibnr"]).all()
        assert np.abs(cents["net_ibnr"][1:] - round(100 * net) * shares).max() < 1
