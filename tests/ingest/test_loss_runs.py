"""Loss runs, differenced into movements."""

import pandas as pd

SOURCE = """[[sources]]
kind = "snapshots"
path = "runs.csv"
columns = { line = "line", claim = "claim", origin = "acc", closed = "shut", date = "day", \
paid = "paid", incurred = "incurred" }
"""


def write(project, *rows):
    """Each row is line, claim, accident year, closing date, year of the run, paid and incurred."""
    project.write("runs.csv", "line,claim,acc,shut,day,paid,incurred\n" + "\n".join(rows))


STEADY = [f"M,S,2020,,{year},1,1" for year in (2020, 2021, 2022)]


def test_a_claim_that_appears_late_is_counted_when_it_appears(project):
    write(project, *STEADY, "M,A,2020,,2022,10,50")
    book = project.read(SOURCE)
    assert book.cells("paid") == [[1, 1, 11], [0, 0], [0]]
    assert book.cells("case")[0] == [0, 0, 40]
    assert book.cells("reported_count")[0] == [1, 1, 2]


def test_a_claim_that_vanishes_keeps_its_payments_and_loses_its_estimate(project):
    write(project, *STEADY, "M,A,2020,,2020,10,50")
    book = project.read(SOURCE)
    assert book.cells("paid")[0] == [11, 11, 11]
    assert book.cells("incurred")[0] == [51, 11, 11]
    assert book.cells("open_count")[0] == [2, 1, 1]
    assert '"A", on 2021-12-31' in book.found["vanished_claims"]
    book = project.read(SOURCE + 'vanished = "reverse"')
    assert book.cells("paid")[0] == [11, 1, 1]
    assert book.cells("reported_count")[0] == [2, 1, 1]


def test_a_claim_that_vanishes_and_returns_is_not_paid_twice(project):
    write(project, *STEADY, "M,A,2020,,2020,10,50", "M,A,2020,,2022,15,20")
    book = project.read(SOURCE)
    assert book.cells("paid")[0] == [11, 11, 16]
    assert book.cells("reported_count")[0] == [2, 2, 2]


def test_a_claim_that_reopens(project):
    write(
        project,
        *STEADY,
        "M,A,2020,2020-09-01,2020,5,5",
        "M,A,2020,,2021,5,9",
        "M,A,2020,2022-02-01,2022,8,8",
    )
    book = project.read(SOURCE)
    assert book.cells("closed_count")[0] == [1, 0, 1]
    assert book.cells("case")[0] == [0, 4, 0]


def test_a_claim_that_changes_line_takes_its_amounts_along(project):
    write(project, *STEADY, "M,A,2020,,2020,10,50", "F,A,2020,,2021,12,50", "F,A,2020,,2022,20,50")
    book = project.read(SOURCE)
    assert book.cells("paid", line="M")[0] == [11, 1, 1]
    assert book.cells("paid", line="F")[0] == [0, 12, 20]
    assert book.cells("reported_count", line="M")[0] == [2, 1, 1]
    assert "moved_claims" in book.found
    assert "vanished_claims" not in book.found


def test_a_claim_that_vanishes_and_returns_in_another_origin_is_not_paid_twice(project):
    write(project, *STEADY, "M,A,2020,,2020,10,50", "M,A,2021,,2022,15,20")
    assert project.read(SOURCE).cells("paid") == [[11, 11, 1], [0, 15], [0]]


def test_diagonals_with_no_loss_run_are_unknown(project):
    write(
        project, "M,A,2019,,2020-12-31,1,1", "M,A,2019,,2021-06-30,2,2", "M,A,2019,,2022-12-30,4,4"
    )
    book = project.read(SOURCE)
    assert book.cells("paid")[0] == [None, 1, None, 4]
    assert "gaps" in book.found


def test_loss_runs_of_two_sources_follow_one_another(project):
    write(project, *STEADY)
    early, late = SOURCE + "where.day = 2020\n", SOURCE + "exclude.day = 2020\n"
    book = project.read(early + late)
    assert (book.cells("paid")[0], "overlapping_sources" in book.found) == ([1, 1, 1], False)
    assert "overlapping_sources" in project.read(early + SOURCE).found


def test_a_blank_amount_to_date_is_reported(project):
    write(project, *STEADY, "M,A,2022,,2022,,2")
    assert 'line 5, column "paid"' in project.read(SOURCE).found["blank_amounts"]


def test_a_claim_twice_in_one_run_is_found(project):
    write(project, *STEADY, "M,S,2020,,2022,2,2")
    flagged = project.read(SOURCE).flagged
    assert [(row.check, row.line) for row in flagged] == [("repeated_cells", n) for n in (4, 5)]


def test_the_table_of_claims_has_each_claim_once_as_it_last_stood(project):
    write(project, *STEADY, "M,A,2020,,2020,10,50", "F,A,2020,,2021,12,50")
    toml = "[large_losses]\nthreshold = 20\n" + SOURCE + 'attributes = ["Day"]'
    claims = pd.read_parquet(project.ingest(toml).claims)
    assert claims[["line", "claim", "paid", "case", "Day"]].to_numpy().tolist() == [
        ["F (large)", "A", 12, 0, "2021"],
        ["M", "S", 1, 0, "2022"],
    ]
