"""No line or origin drops out of the totals because its amounts lie between the diagonals."""

import pytest

from ultimo.config import ValidationFailure

JUNE = "2025-06-30"
CELLS = """[[sources]]
kind = "cells"
basis = "cumulative"
path = "cells.csv"
columns = { line = "line", origin = "origin", date = "date", paid = "paid" }
"""
LOSS_RUNS = CELLS.replace('"cells"\nbasis = "cumulative"', '"snapshots"').replace(
    'line = "line"', 'portfolio = "line", claim = "claim"'
)
ORIGINS = range(2021, 2026)


def year_ends(line, last_lag=9):
    years = [(o, year) for o in ORIGINS for year in range(o, min(o + last_lag, 2025))]
    return [f"{line},{line}{origin},{origin},{year}-12-31,5" for origin, year in years]


def june(line, origins=ORIGINS, paid=6):
    return [f"{line},{line}{origin},{origin},{JUNE},{paid}" for origin in origins]


def write(project, rows, name="cells.csv"):
    project.write(name, "\n".join(["line,claim,origin,date,paid", *rows]))


def counted(project, toml):
    return {seen.check: seen.message for seen in project.read(toml, JUNE).counted}


@pytest.mark.parametrize(
    ("source", "rows", "message"),
    [
        (CELLS, [], "all / B: cells.csv has amounts for origins 2021, 2022, 2023, 2024 before"),
        (CELLS, june("B", paid=""), "all / B: cells.csv has amounts for origins 2021"),
        (CELLS, june("B", [2021, 2022, 2024, 2025]), "has amounts for origin 2023 before"),
        (CELLS, ["B,B2021,2021,2024-06-30,4"], "for origins 2021, 2022, 2023, 2024 before"),
        (CELLS + 'regroup = { line = { C = ["A", "B"] } }', [], 'all / C: "B" in cells.csv has'),
        (LOSS_RUNS, [], "B / all: cells.csv has amounts for origins 2021"),
        (CELLS.replace("cumulative", "incremental"), june("B"), "cells.csv run to year ends"),
    ],
    ids=["line", "blanks", "origin", "last June", "regrouped", "loss runs", "increments"],
)
def test_year_ends_without_todays_diagonal_are_found(project, source, rows, message):
    write(project, [*year_ends("A"), *june("A"), *year_ends("B"), *rows])
    assert message in counted(project, source)["missing_diagonal"]


def test_the_run_stops_or_leaves_out_the_portfolio_and_says_why(project):
    write(project, [*year_ends("A"), *june("A"), *year_ends("B")])
    with pytest.raises(ValidationFailure, match=r"(?s)all / B: .* 2025-06-30 .*Give the cumul"):
        project.ingest(CELLS, JUNE)
    source = CELLS.replace('line = "line"', 'portfolio = "line"')
    book = project.ingest(f'[validation]\nblock = "portfolio"\n{source}', JUNE)
    assert [segment.portfolio for segment in book.segments] == ["A"]
    assert "missing_diagonal" in book.blocked["B"]


def test_todays_diagonal_can_come_in_a_file_of_its_own(project):
    write(project, year_ends("A"))
    write(project, june("A"), "june.csv")
    book = project.ingest(CELLS + CELLS.replace("cells.csv", "june.csv"), JUNE)
    assert "cells.csv: 10 rows read; 0 used, 10 at period ends" in book.notes
    assert not [each for each in book.warnings if "no_rows" in each or "diagonal]" in each]


def test_an_origin_that_has_reached_the_last_age_only_warns(project):
    write(project, [*year_ends("A", last_lag=3), *june("A", ORIGINS[2:])])
    found = counted(project, CELLS)
    assert "missing_diagonal" not in found
    assert "6 rows have a date or age between two diagonals" in found["between_diagonals"]
