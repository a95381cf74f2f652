"""Triangles from each kind of source, against figures worked by hand."""

from datetime import date

import numpy as np
import pytest

from ultimo.config import InputError

MOVES = """claim,acc,rep,shut,day,paid,case
A,2020-03-01,2020-04-01,2022-02-01,2020-04-01,,100
A,2020-03-01,2020-04-01,2022-02-01,2020-12-31,30.10,-30.10
A,2020-03-01,2020-04-01,2022-02-01,2022-02-01,50,-69.90
B,2020-12-31,2021-01-01,2023-05-01,2021-01-01,0.20,10
B,2020-12-31,2021-01-01,2023-05-01,2023-05-01,9,-10
C,2022-07-01,2022-07-01,,2022-07-01,-5,0
"""
TRANSACTIONS = """[[sources]]
kind = "transactions"
path = "moves.csv"
columns = { claim = "claim", origin = "acc", reported = "rep", closed = "shut", date = "day", \
paid = "paid", case_change = "case" }
"""


def cells(basis="cumulative", step="lag", path="cells.csv", more=""):
    return f"""[[sources]]
kind = "cells"
path = "{path}"
basis = "{basis}"
columns = {{ origin = "year", {step} = "at", paid = "paid"{more} }}
"""


def exposure(path="premium.csv", more=""):
    return f"""[[sources]]
kind = "exposure"
path = "{path}"
columns = {{ origin = "year", premium = "premium"{more} }}
"""


def test_transactions_give_six_measures_on_one_complete_grid(project):
    project.write("moves.csv", MOVES)
    book = project.read(TRANSACTIONS)
    assert book.cells("paid") == [[30.1, 30.3, 80.3], [0, 0], [-5]]
    assert book.cells("paid", "incremental") == [[30.1, 0.2, 50], [0, 0], [-5]]
    assert book.cells("case") == [[69.9, 79.9, 10], [0, 0], [0]]
    assert book.cells("incurred") == [[100, 110.2, 90.3], [0, 0], [-5]]
    assert book.cells("reported_count") == [[1, 2, 2], [0, 0], [1]]
    assert book.cells("closed_count") == [[0, 0, 1], [0, 0], [0]]
    assert book.cells("open_count") == [[1, 2, 1], [0, 0], [1]]
    assert (book.rows[0]["used"], book.rows[0]["later"]) == (5, 1)


@pytest.mark.parametrize(
    ("calendar", "valuation", "first", "paid"),
    [
        ("year_end = 6", "2022-06-30", date(2019, 7, 1), [[0, 30.1, 80.1], [0.2, 0.2], [0]]),
        ("", "2022-06-30", date(2020, 1, 1), [[0, 30.3, 80.3], [0, 0], [0]]),
        ("", "2021-12-30", date(2020, 1, 1), [[0, 30.3], [0]]),
        ('development = "half"', "2021-06-30", date(2020, 1, 1), [[0, 30.1, 30.3], [0]]),
        ('origin = "half"', "2021-06-30", date(2020, 1, 1), [[0, 30.1, 30.1], [0, 0.2], [0]]),
    ],
)
def test_grain_year_end_and_valuation_decide_the_cells(project, calendar, valuation, first, paid):
    project.write("moves.csv", MOVES)
    book = project.read(f"[calendar]\n{calendar}\n{TRANSACTIONS}", valuation)
    assert book.cells() == paid
    assert book.segments["all", "all"].grid.first_origin == first


def test_sums_are_exact_where_doubles_are_not(project):
    amounts = ["9000000000000000.01", "0.000000001", "-9000000000000000", "688.83085"]
    rows = "".join(f"A,2022-01-01,,,2022-01-02,{amount},0\n" for amount in amounts)
    project.write("moves.csv", MOVES.splitlines(True)[0] + rows)
    assert project.read(TRANSACTIONS).cells() == [[688.840850001]]


def test_early_diagonals_before_the_first_observed_date_are_unknown(project):
    project.write("moves.csv", MOVES)
    book = project.read(TRANSACTIONS + "first_observed = 2020-07-01")
    assert book.cells("paid", "incremental") == [[None, 0.2, 50], [0, 0], [-5]]
    assert book.cells("paid") == [[None, None, None], [0, 0], [-5]]
    assert book.rows[0]["filtered"] == 1


def test_an_absent_or_blank_cumulative_cell_is_unknown(project):
    project.write("cells.csv", "year,at,paid\n2019,1,1\n2019,3,6\n2019,4,9\n2020,1,\n2022,1,0\n")
    book = project.read(cells())
    assert book.cells() == [[1, None, 6, 9], [None] * 3, [None] * 2, [0]]
    assert book.cells(basis="incremental")[0] == [1, None, None, 3]
    assert {"gaps", "missing_origins"} <= set(book.found)


def test_an_absent_incremental_cell_is_zero_and_a_blank_is_unknown(project):
    project.write("cells.csv", "year,at,paid\n2020,1,1\n2020,3,6\n2021,1,\n2021,2,4\n")
    book = project.read(cells("incremental"))
    assert book.cells(basis="incremental") == [[1, 0, 6], [None, 4], [0]]
    assert book.cells() == [[1, 1, 7], [None, None], [0]]
    assert "2 incremental cells" in book.found["absent_cells"]


@pytest.mark.parametrize(
    ("step", "steps"),
    [("lag", (1, 2, 3)), ("age", (12, 24, 36)), ("date", (2020, "2021-12-31", "2022Q4"))],
)
def test_lags_ages_and_dates_name_the_same_cells(project, step, steps):
    rows = "".join(f"2020,{at},{paid}\n" for at, paid in zip(steps, (1, 3, 6), strict=True))
    project.write("cells.csv", "year,at,paid\n" + rows)
    assert project.read(cells(step=step)).cells()[0] == [1, 3, 6]


def test_cumulative_cells_make_a_trapezoid_and_leave_out_the_future(project):
    rows = "".join(f"{year},{lag},{lag}\n" for year in range(2019, 2024) for lag in (1, 2))
    project.write("cells.csv", "year,at,paid\n" + rows)
    book = project.read(cells())
    assert book.cells() == [[1, 2], [1, 2], [1, 2], [1]]
    assert book.rows[0]["later"] == 3


def test_a_bare_year_is_the_financial_year_that_ends_in_it(project):
    project.write("cells.csv", "year,at,paid\n2021,2021,1\n2021,2022,3\n2022,2022,2\n")
    book = project.read("[calendar]\nyear_end = 3\n" + cells(step="date"), "2022-03-31")
    assert book.cells() == [[1, 3], [2]]
    assert book.segments["all", "all"].grid.first_origin == date(2020, 4, 1)


def test_lags_at_a_valuation_inside_a_period_say_how_they_are_read(project):
    project.write("cells.csv", "year,at,paid\n2021,1,1\n2021,2,3\n2022,1,2\n")
    book = project.read(cells(), "2022-06-30")
    assert book.cells() == [[1, 3], [2]]
    assert "lag 1 is read as age 6 months" in book.found["assumed_formats"]


def test_cumulative_cells_between_diagonals_are_left_out_and_increments_are_added(project):
    project.write("cells.csv", "year,at,paid\n2022,6,1\n2022,12,3\n")
    book = project.read(cells(step="age"))
    assert (book.cells(), "between_diagonals" in book.found) == ([[3]], True)
    assert project.read(cells("incremental", "age")).cells() == [[4]]


@pytest.mark.parametrize(
    ("calendar", "rows", "cause"),
    [
        ('origin = "quarter"', "2022,1,1", "does not lie within one origin quarter"),
        ("", "2022Q1,1,1\n2022Q2,1,1", "origins are finer than a year"),
        ("", "2022-01-01,1,1\n2022-04-01,1,1", "origins are finer than a year"),
    ],
)
def test_origins_of_another_grain_are_refused(project, calendar, rows, cause):
    project.write("cells.csv", f"year,at,paid\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        project.read(f"[calendar]\n{calendar}\n{cells('incremental')}")


def test_premium_on_each_cell_counts_once_and_finer_exposure_adds_up(project):
    project.write("cells.csv", "year,at,paid,p\n2021,1,1,50\n2021,2,3,50\n2022,1,2,\n")
    triangle = project.read(cells(more=', premium = "p"')).segments["all", "all"].triangles["paid"]
    np.testing.assert_array_equal(triangle.premium, [50, np.nan])
    assert triangle.exposure is None
    project.write("premium.csv", "year,premium\n2021,9\n2022Q1,1\n2022Q2,2\n2022Q3,4\n")
    book = project.read(cells() + exposure(), "2022-06-30")
    assert book.segments["all", "all"].triangles["paid"].premium.tolist() == [9, 3]


def test_exposure_that_matches_no_claims_is_reported(project):
    project.write("cells.csv", "year,at,paid\n2022,1,2\n")
    project.write("premium.csv", "year,premium\n2022,9\n")
    book = project.read(cells() + exposure() + 'line = "Motr"')
    assert "all / Motr" in book.found["unmatched_exposure"]
    assert list(book.segments) == [("all", "all")]


def test_a_regrouped_cumulative_cell_is_known_only_if_all_its_lines_are(project):
    project.write("cells.csv", "l,year,at,paid\nx,2021,1,1\nx,2021,2,3\ny,2021,1,10\ny,2022,1,7\n")
    book = project.read(cells(more=', line = "l"') + 'regroup.line = { Both = ["X", "y"] }')
    assert book.cells(line="Both") == [[11, None], [7]]
    assert "repeated_cells" not in book.found


def test_a_cumulative_cell_given_twice_is_found(project):
    project.write("cells.csv", "year,at,paid\n2022,1,2\n2022,1,3\n")
    assert "line 2" in project.read(cells()).found["repeated_cells"]


@pytest.mark.parametrize(
    "other", [cells(), cells("incremental"), TRANSACTIONS], ids=["levels", "steps", "transactions"]
)
def test_two_sources_for_one_cell_are_found(project, other):
    project.write("cells.csv", "year,at,paid\n2022,1,2\n")
    project.write("moves.csv", MOVES)
    assert (
        "both give paid of origin 2022"
        in project.read(cells() + other).found["overlapping_sources"]
    )


def test_two_premiums_for_one_origin_are_never_doubled(project):
    project.write("cells.csv", "year,at,paid,premium\n2022,1,2,9\n")
    toml = cells(more=', premium = "premium"') + exposure()
    project.write("premium.csv", "year,premium\n2022,9\n")
    assert project.read(toml).segments["all", "all"].triangles["paid"].premium.tolist() == [9]
    project.write("premium.csv", "year,premium\n2022,8\n")
    assert "both give premium" in project.read(toml).found["overlapping_sources"]


def test_transactions_carry_on_from_legacy_cells(project):
    project.write("cells.csv", "year,at,paid,i\n2019,1,4,9\n2019,2,5,5\n2020,1,30.1,100\n")
    project.write("moves.csv", MOVES)
    toml = cells(more=', incurred = "i"') + TRANSACTIONS + "first_observed = 2021-01-01"
    book = project.read(toml)
    assert book.cells() == [[4, 5, 5, 5], [30.1, 30.3, 80.3], [0, 0], [-5]]
    assert book.cells("incurred") == [[9, 5, 5, 5], [100, 110.2, 90.3], [0, 0], [-5]]
    assert not {"overlapping_sources", "inconsistent_measures"} & set(book.found)


def test_transactions_of_later_origins_say_nothing_of_legacy_origins(project):
    project.write("cells.csv", "year,at,paid\n2019,1,4\n2019,2,5\n")
    project.write("moves.csv", MOVES)
    assert project.read(cells() + TRANSACTIONS).cells()[:2] == [
        [4, 5, None, None],
        [30.1, 30.3, 80.3],
    ]


def test_payments_and_estimates_from_two_sources_count_each_claim_once(project):
    project.write("moves.csv", MOVES)
    paid = TRANSACTIONS.replace(', case_change = "case"', "")
    book = project.read(paid + TRANSACTIONS.replace('paid = "paid", ', ""))
    assert book.cells("incurred") == [[100, 110.2, 90.3], [0, 0], [-5]]
    assert book.cells("reported_count") == [[1, 2, 2], [0, 0], [1]]
    assert not {"sources_added", "duplicate_rows"} & set(book.found)
    assert {"sources_added", "duplicate_rows"} <= set(project.read(paid + paid).found)


def test_three_measures_that_disagree_are_found(project):
    project.write("cells.csv", "year,at,paid,c,i\n2022,1,2,3,6\n")
    book = project.read(cells(more=', case = "c", incurred = "i"'))
    assert "2022 lag 1" in book.found["inconsistent_measures"]


def test_a_large_claim_is_split_off_whole(project):
    project.write("moves.csv", MOVES)
    book = project.read("[large_losses]\nthreshold = 90\n" + TRANSACTIONS)
    assert book.cells("incurred", line="all") == [[0, 10.2, 10.2], [0, 0], [-5]]
    assert book.cells("incurred", line="all (large)") == [[100, 100, 80.1], [0, 0], [0]]
    assert book.cells("reported_count", line="all (large)") == [[1, 1, 1], [0, 0], [0]]
    assert book.cells("reported_count", line="all") == [[0, 1, 1], [0, 0], [1]]


def test_a_cap_moves_only_the_excess(project):
    project.write("moves.csv", MOVES)
    book = project.read('[large_losses]\nthreshold = 60\ntreatment = "cap"\n' + TRANSACTIONS)
    assert book.cells("paid", line="all")[0] == [30.1, 30.3, 60.2]
    assert book.cells("incurred", line="all")[0] == [60, 70.2, 70.2]
    assert book.cells("paid", line="all (excess)")[0] == [0, 0, 20.1]
    assert book.cells("incurred", line="all (excess)")[0] == [40, 40, 20.1]
    assert book.cells("reported_count", line="all")[0] == [1, 2, 2]
