"""The checks, and what Great Expectations makes of them."""

import csv

import pytest

from ultimo.config import InputError, ValidationFailure
from ultimo.config.checks import CHECKS
from ultimo.expectations import reconciliation

GOOD = "claim,acc,rep,shut,day,paid\n" + "".join(
    f"C{n},202{n % 3}-01-10,202{n % 3}-02-01,,2022-03-01,100\n" for n in range(9)
)
SOURCE = """[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { claim = "claim", origin = "acc", reported = "rep", closed = "shut", date = "day", \
paid = "paid" }
"""
CELLS = """[[sources]]
kind = "cells"
path = "cells.csv"
basis = "incremental"
columns = { line = "l", origin = "year", lag = "lag", paid = "paid", reported_count = "n", \
closed_count = "shut", premium = "premium" }
"""


def verdicts(book, check):
    return [row for row in book.validation.to_pylist() if row["check"] == check]


def listed_rows(folder):
    with (folder / "flagged_rows.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("row", "check", "column"),
    [
        ("X,,2022-01-01,,2022-01-01,1", "missing_keys", "acc"),
        (" ,2022-01-01,2022-01-01,,2022-01-01,1", "missing_keys", "claim"),
        ("X,2022-01-01,2022-01-01,,2022-02-30,1", "unreadable_values", "day"),
        ("X,1900-01-01,2022-01-01,,2022-01-01,1", "placeholder_dates", "acc"),
        ("X,0202-01-01,2022-01-01,,2022-01-01,1", "placeholder_dates", "acc"),
        ("X,2022-01-01,2022-01-01,,9999-12-31,1", "placeholder_dates", "day"),
        ("X,1902-01-01,2022-01-01,,2022-01-01,1", "beyond_limits", "acc"),
        ("X,2022-01-02,2022-01-02,,2022-01-01,1", "payment_before_accident", "day"),
        ("X,2023-01-02,2023-01-02,,2022-01-01,1", "payment_before_accident", "day"),
        ("X,2022-01-02,2022-01-01,,2022-01-03,1", "report_before_accident", "rep"),
        ("X,2022-01-01,2022-01-05,2022-01-03,2022-01-05,1", "closed_before_reported", "shut"),
        ("C0,2020-01-10,2020-02-01,,2022-03-01,100", "duplicate_rows", None),
    ],
)
def test_a_bad_row_is_found_with_its_line(project, row, check, column):
    project.write("claims.csv", GOOD + row)
    flagged = project.read(SOURCE).flagged
    assert [(row.check, row.line, row.column) for row in flagged] == [(check, 11, column)]


def test_every_row_of_a_claim_with_two_accident_dates_is_found(project):
    project.write("claims.csv", GOOD + "C0,2020-01-11,2020-02-01,,2022-03-01,1")
    flagged = project.read(SOURCE).flagged
    assert {(row.check, row.line) for row in flagged} == {
        ("conflicting_accident_dates", n) for n in (2, 11)
    }


def test_faults_after_the_valuation_and_open_claims_placeholders_are_no_faults(project):
    project.write("claims.csv", GOOD + "X,,,,2023-01-01,x\nY,2022-01-01,,9999-12-31,2022-01-01,1")
    book = project.read(SOURCE)
    assert (book.flagged, book.cells("open_count")[-1]) == ([], [4])


def test_the_limit_on_periods_follows_the_grain(project):
    project.write("claims.csv", GOOD + "X,1972-12-31,2022-01-01,,2022-01-01,1")
    assert not project.read(SOURCE).flagged
    assert (
        "600 periods" in project.read('calendar.origin = "month"\n' + SOURCE).found["beyond_limits"]
    )


@pytest.mark.parametrize(
    ("change", "check"),
    [
        (None, None),
        (("2022,1,10,", "2022,1,-10,"), "negative_cumulatives"),
        (("2017,2,10,", "2017,2,-1,"), "negative_increments"),
        (("2022,1,10,", "2022,1,900,"), "outlying_latest_diagonal"),
        (("2022,1,10,2,1", "2022,1,10,2,3"), "closed_above_reported"),
        (("2022,1,10,2,1,50", "2022,1,10,2,1,0"), "unusable_premium"),
        (("2017,2,10,2,1,50", "2017,2,10,2,1,51"), "varying_premium"),
        (("A,2017,2,", "Total,2017,2,"), "total_segments"),
        (("A,2017,2,", "A.,2017,2,"), "similar_labels"),
        (("A,2017,2,10,", "A,2017,1,11,"), "rows_added"),
    ],
)
def test_an_oddity_of_the_cells_is_found(project, change, check):
    rows = "".join(f"A,{y},{j},10,2,1,50\n" for y in range(2017, 2023) for j in range(1, 2024 - y))
    project.write(
        "cells.csv", "l,year,lag,paid,n,shut,premium\n" + rows.replace(*change or ("", ""))
    )
    found = project.read(CELLS).found
    assert check in found if check else not found


def test_data_that_stop_short_of_the_valuation_are_found(project):
    project.write("claims.csv", GOOD)
    assert "2023-12-31" in project.read(SOURCE, "2023-12-31").found["empty_latest_diagonal"]


def test_a_quarantined_incremental_cell_is_unknown_and_not_zero(project):
    project.write("cells.csv", "l,year,lag,paid,n,shut,premium\nA,2021,1,5,1,1,9\nA,2021,2,x,1,1,9")
    assert project.read(CELLS).cells(basis="incremental")[0] == [5, None]


def test_clean_data_pass_every_check_and_leave_data_docs(project):
    project.write("claims.csv", GOOD + "X,2022-01-01,,,2023-01-01,0.5")
    book = project.ingest(SOURCE)
    assert set(book.validation["check"].to_pylist()) == {
        name for name, check in CHECKS.items() if check.level != "results"
    }
    assert (set(book.validation["status"].to_pylist()), book.warnings) == ({"passed"}, ())
    assert verdicts(book, "money_reconciles")[0]["message"] == (
        "claims.csv: 900.50 of paid read; 900.00 used, 0.50 after the valuation date"
    )
    assert [(entry["name"], entry["rows"]) for entry in book.inputs] == [("claims.csv", 10)]
    pages = {path.parts[-4] for path in book.attachments.glob("data_docs/validations/*/*/*/*.html")}
    assert pages == {"rows", "sources", "triangles", "origins", "diagonals", "reconciliation"}
    assert project.ingest(SOURCE).validation.equals(book.validation)
    assert sorted(path.name for path in project.folder.iterdir()) == ["claims.csv", "ultimo.toml"]


def test_a_blocked_run_leaves_its_findings_and_rows(project):
    project.write("claims.csv", GOOD + "=X,2022-01-01,,,2022-01-01,=1+1\nY,,,,2022-01-01,1")
    project.write("findings/mine.txt", "kept")
    with pytest.raises(ValidationFailure) as error:
        project.ingest(SOURCE)
    assert str(error.value).startswith('claims.csv, line 12, column "acc": a blank. 1 row has')
    assert "Also failed: unreadable_values" in str(error.value)
    folder = project.folder / "findings"
    assert (
        'line 11, column "paid": "=1+1" is not an amount' in (folder / "findings.txt").read_text()
    )
    rows = [(row["line"], row["value"], row["row"][:4]) for row in listed_rows(folder)]
    assert rows == [("11", "'=1+1", "'=X,"), ("12", "", "Y,,,")]
    assert (folder / "data_docs/index.html").is_file()
    assert (folder / "mine.txt").read_text() == "kept"


def test_severities_can_be_raised_and_lowered(project):
    project.write("claims.csv", GOOD + "X,2022-01-02,,,2021-12-01,7\n" * 2)
    severity = '[validation.severity]\npayment_before_accident = "warning"\n'
    book = project.ingest(SOURCE + severity + 'duplicate_rows = "ignore"')
    assert book.segments[0].triangles["paid"].latest.tolist() == [300, 300, 314]
    assert [line.split()[-1] for line in book.warnings] == ["[payment_before_accident]"]
    assert verdicts(book, "duplicate_rows")[0]["status"] == "ignored"
    with pytest.raises(ValidationFailure, match=r"line 12.*duplicate_rows"):
        project.ingest(SOURCE + severity + 'duplicate_rows = "error"')
    with pytest.raises(InputError, match='Did you mean "duplicate_rows"'):
        project.configure(SOURCE + severity + 'duplicates = "error"')


def test_quarantine_has_a_tolerance_of_rows_and_of_money(project):
    project.write("claims.csv", GOOD + "X,2022-01-02,,,2021-12-01,300")
    quarantine = SOURCE + "[validation.quarantine]\n"
    book = project.ingest(quarantine + "rows = 0.1\nmoney = 0.25")
    assert book.segments[0].triangles["paid"].latest.sum() == 900
    assert book.warnings[0].startswith("Quarantined: claims.csv, line 11")
    assert "300.00 quarantined" in verdicts(book, "money_reconciles")[0]["message"]
    assert [row["quarantined"] for row in listed_rows(book.attachments)] == ["yes"]
    with pytest.raises(ValidationFailure, match=r"10\.00% of rows are quarantined"):
        project.ingest(quarantine + "rows = 0.09\nmoney = 1")
    with pytest.raises(ValidationFailure, match=r"25\.00% of paid is quarantined"):
        project.ingest(quarantine + "rows = 0.1")


def test_nothing_before_the_valuation_date_is_a_clear_failure(project):
    project.write("claims.csv", GOOD)
    with pytest.raises(ValidationFailure, match=r"9 after the valuation date.\nNo claims data"):
        project.ingest(SOURCE, "2019-12-31")


@pytest.mark.parametrize(
    ("damage", "check"),
    [
        ("DELETE FROM rows1 WHERE record = 1", "rows_reconcile"),
        ("UPDATE moves SET amount = amount + 0.01", "money_reconciles"),
        # No double can tell this sum from 900.
        ("UPDATE moves SET amount = amount + 0.000000000000000001", "money_reconciles"),
        ("DELETE FROM assembled WHERE period = 0", "triangles_reconcile"),
    ],
)
def test_a_row_or_a_cent_lost_on_the_way_blocks_the_run(project, monkeypatch, damage, check):
    def damaged(intake, accounts):
        intake.database.run(damage)
        return reconciliation.reconcile(
            intake, [reconciliation.source_totals(intake, intake.sources[0])]
        )

    monkeypatch.setattr("ultimo.expectations.validator.reconcile", damaged)
    project.write("claims.csv", GOOD)
    with pytest.raises(ValidationFailure, match=rf"\[{check}\]"):
        project.ingest(SOURCE)


def test_control_totals(project):
    project.write("claims.csv", GOOD + "X,2021-01-01,,,2021-01-01,0.25")
    control = "[[validation.control_totals]]\namount = "
    book = project.ingest(
        f"{SOURCE}{control}900.25\n{control}900\nsince = 2021-12-31\n{control}0.25\n"
        f'as_at = 2021-12-31\n{control}10\nmeasure = "reported_count"\nwhere.line = "ALL"\n'
        f"{control}1\nas_at = 2023-12-31\n{control}901\ntolerance = 1"
    )
    assert [row["status"] for row in verdicts(book, "control_totals")] == ["passed"] * 5
    with pytest.raises(ValidationFailure, match=r"hold 900\.25 of paid.*control total is 900\.26"):
        project.ingest(f"{SOURCE}{control}900.26")
    with pytest.raises(InputError, match='there is no line "Motor"'):
        project.ingest(f'{SOURCE}{control}1\nwhere.line = "Motor"')


def own(kind, kwargs, settings=""):
    return f'[[validation.expectations]]\ntype = "{kind}"\nkwargs = {{ {kwargs} }}\n{settings}\n'


def test_expectations_of_the_users_own(project):
    project.write("claims.csv", GOOD + "X,2021-01-01,,,2021-01-01,5000")
    between, warn = "expect_column_values_to_be_between", 'severity = "warning"'
    book = project.ingest(
        SOURCE
        + own(between, 'column = "paid_incremental", max_value = 1000', warn)
        + own(between, 'column = "origin", min_value = 2020-01-01', 'on = "rows"')
        + own(
            "ExpectColumnSumToBeBetween", 'column = "paid", max_value = 1', f'on = "rows"\n{warn}'
        )
        + own("expect_table_row_count_to_equal", "value = 10", 'on = "rows"')
    )
    assert "the value is 5900" in book.warnings[0]
    assert book.warnings[1].startswith("all / all, 2021 lag 1: paid_incremental is 5000")
    assert len(book.warnings) == 2
    with pytest.raises(
        ValidationFailure, match=r'line 11, column "paid": "5000"\. 1 row did not meet cap'
    ):
        project.ingest(
            SOURCE + own(between, 'column = "paid", max_value = 100', 'on = "rows"\nname = "cap"')
        )
    assert listed_rows(project.folder / "findings")[0]["line"] == "11"


@pytest.mark.parametrize(
    ("kind", "kwargs", "message"),
    [
        (
            "expect_column_values_to_be_betwen",
            "",
            'Did you mean "expect_column_values_to_be_between"',
        ),
        ("expect_column_values_to_be_between", 'column = "payd"', 'Did you mean "paid"'),
        ("expect_column_values_to_be_between", 'column = "paid", most = 1', "most extra fields"),
        (
            "expect_column_values_to_be_between",
            'column = "line", min_value = 1',
            "cannot be applied",
        ),
        ("expect_column_values_to_be_null", 'row_condition = "1"', "would run as code"),
    ],
)
def test_an_expectation_that_cannot_run_is_a_fault_of_the_configuration(
    project, kind, kwargs, message
):
    project.write("claims.csv", GOOD)
    with pytest.raises(InputError, match=message):
        project.ingest(SOURCE + own(kind, kwargs))


def test_labels_stay_text_in_data_docs(project):
    project.write("cells.csv", "l,year,lag,paid,n,shut,premium\n<blink>$x,2022,1,-5,1,1,9")
    in_set = 'column = "line", value_set = ["A"]', 'severity = "warning"'
    book = project.ingest(
        CELLS
        + own("expect_column_values_to_be_in_set", *in_set)
        + own("expect_column_distinct_values_to_be_in_set", *in_set)
    )
    pages = "".join(path.read_text("utf-8") for path in book.attachments.rglob("*.html"))
    assert "<blink>" not in pages
    assert "&lt;blink&gt;" in pages
    assert "cumulative paid is negative" in pages


def test_history_restated_since_the_previous_run(project, ultimo):
    toml = SOURCE + '[[models]]\nmethod = "chain_ladder"\nerrors = []'
    project.write("claims.csv", GOOD)
    assert ultimo("run", project.configure(toml).file, "--direct").out.startswith("Reserves")
    later = GOOD + "X,2023-01-01,,,2023-01-01,7\n"
    project.write("claims.csv", later)
    assert verdicts(project.ingest(toml, "2023-12-31"), "restated_history")[0]["status"] == "passed"
    project.write("claims.csv", later.replace("100", "160", 1))
    (found,) = verdicts(project.ingest(toml, "2023-12-31"), "restated_history")
    assert "paid of origin 2020 at 2022-12-31, from 300.00 to 360.00" in found["message"]


def test_a_control_total_counts_premium_once_whatever_the_lines_are_called(project):
    project.write("claims.csv", GOOD)
    project.write("premium.csv", "year,premium\n2022,50")
    line = 'line = "Fleet (large)"\n'
    book = project.ingest(
        f'{SOURCE}{line}[[sources]]\nkind = "exposure"\npath = "premium.csv"\n{line}'
        'columns = { origin = "year", premium = "premium" }\n[large_losses]\nthreshold = 10\n'
        '[[validation.control_totals]]\nmeasure = "premium"\namount = 50'
    )
    assert [segment.line for segment in book.segments] == ["Fleet (large)", "Fleet (large) (large)"]
    assert verdicts(book, "control_totals")[0]["status"] == "passed"
