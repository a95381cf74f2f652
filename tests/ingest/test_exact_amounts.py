"""Amounts with many decimals, or many digits, reconcile and keep their value."""

import pytest

RUNS = """[[sources]]
kind = "snapshots"
path = "runs.csv"
line = "Runs"
columns = { claim = "claim", origin = "loss", date = "day", paid = "a", SECOND = "b" }
"""
MOVES = """[[sources]]
kind = "transactions"
path = "moves.csv"
line = "Moves"
columns = { claim = "claim", origin = "loss", date = "day", paid = "a", case_change = "b" }
"""
LARGE = "[large_losses]\nthreshold = 1e13\n"
WIDE, NARROW, VAST = ("1.0000001", "300.1234567"), ("1", "300"), ("-900000000000", "900000000000")


def write(project, name, amounts):
    project.write(name, f"claim,loss,day,a,b\nA,2022-03-01,2022-12-31,{','.join(amounts)}\n")


@pytest.mark.parametrize(("amounts", "case"), [(WIDE, 299.1234566), (VAST, 1.8e12)])
def test_a_loss_run_of_paid_and_incurred(project, amounts, case):
    write(project, "runs.csv", amounts)
    assert project.read(RUNS.replace("SECOND", "incurred")).cells("case") == [[case]]


def test_a_narrow_loss_run_does_not_round_wide_transactions(project):
    write(project, "runs.csv", NARROW)
    write(project, "moves.csv", WIDE)
    book = project.read(RUNS.replace("SECOND", "case") + MOVES + LARGE)
    assert book.cells("incurred", line="Moves") == [[301.1234568]]


def test_the_size_of_a_claim_may_pass_twelve_digits(project):
    write(project, "moves.csv", ("900000000000", "900000000000"))
    assert project.read(MOVES + LARGE).cells("incurred") == [[1.8e12]]
