"""Amounts with many decimals reconcile and keep their value."""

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
WIDE, NARROW = ("1.0000001", "300.1234567"), ("1", "300")


def write(project, name, amounts):
    project.write(name, f"claim,loss,day,a,b\nA,2022-03-01,2022-12-31,{','.join(amounts)}\n")


def test_a_loss_run_of_paid_and_incurred(project):
    write(project, "runs.csv", WIDE)
    assert project.read(RUNS.replace("SECOND", "incurred")).cells("case") == [[299.1234566]]


def test_a_narrow_loss_run_does_not_round_wide_transactions(project):
    write(project, "runs.csv", NARROW)
    write(project, "moves.csv", WIDE)
    book = project.read(RUNS.replace("SECOND", "case") + MOVES + LARGE)
    assert book.cells("incurred", line="Moves") == [[301.1234568]]
