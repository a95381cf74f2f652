"""Underwriting and report years, against books of policies that are worked out one by one."""

from datetime import date
from functools import cache

import numpy as np
import pytest
from books import close, segment, square
from policy_books import BOOKINGS, CLAIMS, EVEN, LOSS_RATIO, PolicyBook
from pytest import approx

from ultimo.config import InputError
from ultimo.config.validation import ControlTotal
from ultimo.expectations.controls import control_totals
from ultimo.flows.reproduce import reproduce
from ultimo.models import Calendar, Calibrated, ChainLadder
from ultimo.models.curve import Exposure, read_curve
from ultimo.storage import Store

UNDERWRITING = '[calendar]\nbasis = "underwriting"\n'
BF = {"method": "bornhuetter_ferguson", "loss_ratio": LOSS_RATIO}
book_of = cache(PolicyBook)
PAID = """
[[sources]]
kind = "cells"
path = "paid.csv"
basis = "cumulative"
columns = { origin = "year", lag = "lag", paid = "paid" }
"""
NUMBERED = CLAIMS.replace("{ origin", '{ claim = "claim", origin')
STORM = '[[events]]\nname = "Storm"\nstart = 2022-11-20\n'
MATRIX = """
[[sources]]
kind = "matrix"
path = "premium.csv"
measure = "premium"
columns = { origin = "year" }
"""


def only(read):
    (found,) = read.segments.values()
    return found


def paid(read):
    return only(read).triangles["paid"]


@pytest.mark.parametrize(
    ("term", "day", "development", "model"),
    [
        (12, "2024-12-31", "year", BF),
        (12, "2025-03-31", "year", {"method": "chain_ladder"}),
        (6, "2024-12-31", "year", {"method": "chain_ladder"}),
        (24, "2025-09-30", "quarter", {"method": "cape_cod"}),
    ],
)
def test_premium_and_reserves_equal_those_of_the_policies(project, term, day, development, model):
    book = book_of(term)
    toml = book.write(project).replace("[calendar]", f'[calendar]\ndevelopment = "{development}"')
    read, truth = project.read(toml, day), book.truth(day)
    run = close(project.folder / "store", [only(read)], models=[model])
    exposure, selected = run.table("exposure"), run.table("selected")
    for ours, theirs in (
        (exposure["premium_to_date"], truth["booked"]),
        (exposure["ultimate_premium"], truth["premium"]),
        (exposure["earned_premium"], truth["earned"]),
        (selected["unearned"], truth["unearned_reserve"]),
        (selected["unpaid"] - selected["unearned"], truth["earned_reserve"]),
    ):
        assert ours.tolist() == approx(theirs.tolist(), rel=1e-6, abs=0.01)
    assert selected["loss_ratio"].tolist() == approx([LOSS_RATIO] * len(truth))
    assert [seen.message for seen in read.counted] == []


def test_a_young_line_takes_the_premium_factors_that_it_is_given(project):
    book, day = book_of(12, EVEN, first_year=2024), "2024-12-31"
    truth = book.truth(day).iloc[0]
    cdfs = f"premium_cdfs = {{ 12 = {truth['premium'] / truth['booked']}, 24 = 1.02 }}\n"
    assert paid(project.read(book.write(project) + cdfs, day)).premium == approx([truth["premium"]])
    with pytest.raises(InputError, match="6 months old"):
        project.read(book.write(project) + cdfs, "2024-06-30")


def test_later_closes_restate_only_what_was_booked_before_and_reproduce(project):
    book, store = book_of(12), project.folder / "store"
    toml = book.write(project)
    close(store, [only(project.read(toml, "2023-06-30"))], models=[BF])
    second = close(store, [only(project.read(toml, "2024-06-30"))], models=[BF])
    steps = second.table("changes").groupby("step")["amount"].sum()
    new = book.truth("2024-06-30")["premium"].sum() - book.truth("2023-06-30")["premium"].sum()
    assert len(second.table("restatements")) == 0
    assert steps["new_origins"] == approx(LOSS_RATIO * new)
    assert steps[["restated_history", "experience", "assumptions"]].tolist() == approx(
        [0, 0, 0], abs=0.01
    )

    late = book.bookings.to_csv(index=False) + "2023-05-01,2024-02-01,1000\n"
    project.write("premium.csv", late)
    third = close(store, [only(project.read(toml, "2025-06-30"))], models=[BF])
    then = third.table("restatements").groupby("origin")["premium"].first()
    moved = then - second.table("exposure").set_index("origin")["premium"]
    assert 1000 < moved[date(2023, 1, 1)] < 1200
    assert moved.drop(date(2023, 1, 1)).abs().max() == 0
    assert third.table("changes").query("step == 'restated_history'")["amount"].sum() > 0
    assert reproduce(Store(store), third.id).faults == {}


@pytest.fixture
def small(project):
    project.write(
        "paid.csv",
        "year,lag,paid\n2020,1,10\n2020,2,50\n2020,3,80\n2021,1,12\n2021,2,60\n2022,1,11\n",
    )
    return project


@pytest.mark.parametrize(
    ("basis", "rows"),
    [
        ("cumulative", "2020,100,150,165\n2021,120,180,\n2022,110,,\n"),
        ("incremental", "2020,100,50,15\n2021,120,60,\n2022,110,,\n"),
    ],
)
def test_a_matrix_of_premium_develops_by_the_chain_ladder(small, basis, rows):
    small.write("premium.csv", f"year,1,2,3\n{rows}")
    read = small.read(f'{UNDERWRITING}{PAID}{MATRIX}basis = "{basis}"')
    assert paid(read).premium.tolist() == approx([165, 198, 181.5])
    assert paid(read).earned_shares.tolist() == approx([1, 1, 0.5])
    found = {seen.check: seen.message for seen in read.counted}
    assert set(found) == {"even_writing", "premium_development"}
    assert "moved by 10.0% in the year to lag 3" in found["premium_development"]


def test_a_control_total_is_of_the_premium_booked_by_its_date(small):
    small.write("premium.csv", "year,1,2,3\n2020,100,150,165\n2021,120,180,\n2022,110,,\n")
    read = small.read(f'{UNDERWRITING}{PAID}{MATRIX}basis = "cumulative"')
    config = read.intake.config
    totals = [
        ControlTotal(measure="premium", amount=0, as_at=date(year, 12, 31)) for year in (2021, 2022)
    ]
    validation = config.validation.model_copy(update={"control_totals": totals})
    read.intake.config = config.model_copy(update={"validation": validation})
    assert [seen.actual for seen in control_totals(read.intake, [only(read)], ())] == [270, 455]


def test_premium_beside_increments_of_claims_needs_a_basis_only_if_it_moves(project):
    source = PAID.replace('"paid" }', '"paid", premium = "premium" }')
    toml = UNDERWRITING + source.replace("cumulative", "incremental")
    rows = "year,lag,paid,premium\n2021,1,10,{}\n2021,2,40,150\n2022,1,12,120\n"
    project.write("paid.csv", rows.format(150))
    read = project.read(toml)
    assert paid(read).premium.tolist() == [150, 120]
    assert "premium_as_ultimate" in [seen.check for seen in read.counted]
    project.write("paid.csv", rows.format(100))
    with pytest.raises(InputError, match=r"paid\.csv: the premium differs .* has no basis"):
        project.read(toml)
    toml = toml.replace('"incremental"', '{ paid = "incremental", premium = "cumulative" }')
    assert paid(project.read(toml)).premium.tolist() == approx([150, 180])


@pytest.mark.parametrize(("month_day", "error"), [("06-30", 0.005), ("12-31", 0.03)])
def test_triangles_by_year_leave_out_the_business_not_yet_written(project, month_day, error):
    """The history is at the same ages as today, or else at year ends only."""
    book, day = book_of(12, EVEN), "2025-06-30"
    days = [*(f"{year}-{month_day}" for year in range(2018, 2025)), day]
    toml = book.calendar
    for role, rows in (("paid", book.claims), ("premium", book.bookings)):
        project.write(f"{role}.csv", book.cells(rows, days).to_csv(index=False))
        toml += f'[[sources]]\nkind = "cells"\npath = "{role}.csv"\nbasis = "cumulative"\n'
        toml += f'columns = {{ origin = "year", age = "age", {role} = "amount" }}\n'
    triangle, truth = paid(project.read(toml, day)), book.truth(day)
    assert triangle.premium.tolist() == approx(truth["premium"].tolist(), rel=error)
    if month_day == "06-30":
        ultimates = ChainLadder().fit(triangle).ultimates
        assert ultimates.tolist() == approx((LOSS_RATIO * truth["premium"]).tolist())


def test_monthly_premium_with_no_development_shows_the_writing_pattern(small):
    rows = "2020-01,120\n2021-01,120\n2022-01,90\n2022-02,0\n2022-10,30\n"
    small.write("premium.csv", f"inception,amount\n{rows}")
    read = small.read(UNDERWRITING + PAID + BOOKINGS.replace('date = "date", ', ""))
    assert paid(read).earned_shares[-1] == approx((90 * 11.5 / 12 + 30 * 2.5 / 12) / 120)
    assert "even_writing" not in [seen.check for seen in read.counted]


def test_expenses_take_the_premium_of_their_losses_and_quarters_are_reported(small):
    rows = "2021-01-01,2021-01-01,60\n2021-04-01,2022-04-01,60\n2022-01-01,2022-01-01,30\n"
    small.write("premium.csv", f"inception,date,amount\n{rows}2022-04-01,2022-04-01,30\n")
    small.write("fees.csv", "year,lag,paid\n2022,1,1\n")
    fees = PAID.replace("paid.csv", "fees.csv") + 'cost = "expense"\n'
    read = small.read(UNDERWRITING + PAID + fees + BOOKINGS)
    assert [each.triangles["paid"].premium[-1] for each in read.segments.values()] == [120, 120]
    assert any("evenly over the 3 months" in seen.message for seen in read.counted)


def test_the_parallelogram_reads_a_pattern_between_year_ends_better_than_even_claims():
    random = np.random.default_rng(0)
    paid_at = np.sort(random.uniform(0, 12, (2, 200_000)).sum(0) + random.gamma(1.5, 8, 200_000))
    ages, wanted = np.arange(12, 97, 12), np.array([6, 9, 15, 18, 21])
    known, truth = (np.searchsorted(paid_at, each) / len(paid_at) for each in (ages, wanted))
    even, parallelogram = (
        np.abs(read_curve(ages, known, Exposure(12, term=term), wanted) / truth - 1).mean()
        for term in (0, 12)
    )
    assert parallelogram < min(even, 0.02)


def test_a_named_event_has_no_unearned_reserve(project):
    rows = "a,2021-03-15,2021-06-20,10\na,2021-03-15,2022-06-20,40\nb,2022-03-15,2022-06-20,10\n"
    project.write("claims.csv", f"claim,inception,date,amount\n{rows}c,2022-05-15,2022-12-20,7\n")
    read = project.read(f'{UNDERWRITING}{NUMBERED}{STORM}claims = ["c"]')
    events = [event.model_dump() for event in read.intake.config.events]
    settings = {"events": events, "sources": read.intake.config.sources}
    models = [{"method": "chain_ladder"}]
    run = close(project.folder / "store", list(read.segments.values()), models=models, **settings)
    newest = run.table("selected").groupby("line").last()
    assert newest["unearned"].to_dict() == approx({"all": 25, "all (Storm)": 0})
    assert newest.loc["all (Storm)", "unpaid"] > 0


def underwritten(rows, year, premium, term=12):
    calendar = Calendar(basis="underwriting", policy_term=term)
    return segment(rows, year, calendar=calendar, premium=premium)


def test_a_large_loss_does_not_raise_the_unearned_reserve_of_an_a_priori(tmp_path):
    rows = np.tile([50.0, 300, 200, 50], (4, 1))
    rows[-1, 0] = 5000
    book = underwritten(rows, 2004, [1000] * 4)
    selected = close(tmp_path, [book], models=[BF]).table("selected")
    assert selected["unearned"].tolist() == approx([0, 0, 0, 300])
    assert selected["unpaid"].iloc[-1] == approx(550)


def test_an_unearned_reserve_is_at_most_the_reserve_and_says_so(tmp_path):
    book = underwritten(np.tile([500.0, 100, 0], (3, 1)), 2003, None)
    run = close(tmp_path, [book], models=[{"method": "chain_ladder"}])
    assert run.table("selected")["unearned"].tolist() == approx([0, 0, 100])
    assert "No earned reserve" in run.table("aggregates")["warnings"].iloc[0]


def test_a_revised_ultimate_premium_is_no_restatement(tmp_path):
    close(tmp_path, [underwritten(square(1), 2005, [4000] * 7)], models=[BF])
    run = close(tmp_path, [underwritten(square(1), 2006, [4400] * 7)], models=[BF])
    assert len(run.table("restatements")) == 0


def test_a_change_of_basis_makes_every_origin_new(tmp_path):
    first = close(tmp_path, [segment(square(1), 2005)])
    assert first.table("selected")[["unearned", "earned_share"]].values.tolist() == [[0, 1]] * 5
    run = close(tmp_path, [underwritten(square(1), 2006, None)])
    steps = run.table("changes").groupby("step")["amount"].sum()
    assert (steps["removed"], steps["new_origins"]) == (-steps["opening"], steps["closing"])
    assert any("Origin basis changed" in text for text in run.manifest["warnings"])


def test_a_calendar_stored_without_a_basis_is_of_accident_years():
    stored = Calendar.model_validate({"origin": "year", "development": "year", "year_end": 12})
    assert Calendar().has_cells_of(stored)
    assert not Calendar(basis="report").has_cells_of(stored)


@pytest.mark.parametrize(("basis", "event"), [("underwriting", "inception"), ("report", "report")])
def test_row_checks_name_the_date_of_the_basis(project, basis, event):
    project.write(
        "claims.csv", "inception,date,amount\n2021-03-15,2021-02-20,5\n2021-03-15,2022-02-20,5"
    )
    read = project.read(f'[calendar]\nbasis = "{basis}"\n{CLAIMS}')
    found = {seen.check: seen.message for seen in read.counted}
    assert found["payment_before_accident"].endswith(f"a date before the {event}")
    assert ("unreported_claims" in found) == (basis == "report")


def test_calibrated_is_flagged_on_other_bases():
    for basis, flagged in (("accident", False), ("report", True)):
        fit = Calibrated().fit(segment(square(2), 2007, calendar=Calendar(basis=basis)))
        assert ("other_origin_basis" in [flag.name for flag in fit.flags]) == flagged


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (f"[calendar]\npolicy_term = 6\n{CLAIMS}", '"policy_term" has no effect'),
        (f"{UNDERWRITING}{NUMBERED}{STORM}", "cannot find its claims by date"),
        (CLAIMS + BOOKINGS, '"date" is for premium that develops'),
    ],
)
def test_keys_that_do_not_suit_the_basis_are_refused(project, toml, message):
    with pytest.raises(InputError, match=message):
        project.configure(toml)
