"""Small files whose names mislead or say nothing, each with its right latest diagonal."""

from contextlib import chdir
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from ultimo.cli.diagonal import quick_triangles
from ultimo.cli.proposal import write_proposal
from ultimo.config import load_config

PAID = [[400, 700, 860, 930, 950], [440, 790, 950, 1040], [470, 810, 1010], [520, 930], [560]]
CASE = [[400, 220, 100, 35, 10], [430, 220, 110, 30], [460, 270, 110], [500, 260], [540]]
TOTALS = {"paid": 4490, "case": 950, "incurred": 5440}


def cells(header, row):
    """`row` gets an origin, a lag from 0, and paid, its increment and case."""
    lines = (
        ",".join(map(str, row(2020 + k, j, paid, paid - (own[j - 1] if j else 0), CASE[k][j])))
        for k, own in enumerate(PAID)
        for j, paid in enumerate(own)
    )
    return "\n".join([header, *lines]) + "\n"


def matrix(rows, header="AY,12,24,36,48,60", title="Paid", first=2020):
    lines = (",".join(map(str, [first + k, *row])) for k, row in enumerate(rows))
    return "\n".join([title, header, *lines]) + "\n"


@pytest.fixture
def propose(tmp_path):
    def call(content, **answers):
        for name, text in (content if isinstance(content, dict) else {"d.csv": content}).items():
            (tmp_path / name).write_text(text)
        with chdir(tmp_path):
            target, proposal = write_proposal(["."], Path(), answers)
        if proposal.questions:
            return {each.name: each.question for each in proposal.questions}
        call.config = load_config(tmp_path / target)
        call.segments, fault = quick_triangles(call.config)
        assert fault is None
        totals = {}
        for segment in (each for each in call.segments if each.key.perspective == "gross"):
            for measure, each in segment.triangles.items():
                latest = segment.key.sign * float(each.latest[each.present].sum())
                totals[measure] = totals.get(measure, 0) + latest
            if each.premium is not None and segment.key.cost == "loss":
                totals["premium"] = totals.get("premium", 0) + float(np.nansum(each.premium))
        return totals

    return call


EVIDENT = {
    "case balances beside paid increments": (
        cells("Accident Year,Calendar Year,Case Outstanding,Incremental Paid",
              lambda y, j, p, i, c: (y, y + j, c, i)), TOTALS),
    "cumulative cells with full dates": (
        cells("period_start,period_end,evaluation_date,paid_loss",
              lambda y, j, p, i, c: (f"{y}-01-01", f"{y}-12-31", f"{y + j}-12-31", p)),
        {"paid": 4490}),
    "reported claims as money, beside their count": (
        cells("Accident Year,Calendar Year,Reported Claim Counts,Paid Claims,Reported Claims",
              lambda y, j, p, i, c: (y, y + j, 8 + j, p, p + c)), TOTALS | {"reported_count": 50}),
    "Schedule P": (
        cells("GRCODE,AccidentYear,DevelopmentYear,DevelopmentLag,IncurLoss_D,CumPaidLoss_D,"
              "BulkLoss_D,EarnedPremDIR_D,EarnedPremCeded_D,EarnedPremNet_D,PostedReserve97_D",
              lambda y, j, p, i, c: (7, y, y + j, j + 1, p + c + 90, p, 90, 2000, 500, 1500, 1250)),
        TOTALS | {"premium": 7500}),
    "parts beside their total, and net beside gross": (
        cells("AY,Dev,Indemnity paid,Expenses paid,Total paid,Net paid",
              lambda y, j, p, i, c: (y, 12 * j + 12, p - 7 * j, 7 * j, p, 0.6 * p)),
        {"paid": 4490}),
    "months counted from zero": (
        cells("accident_month,lag_months,paid_amount",
              lambda y, j, p, i, c: (f"2024-{y - 2012:02}-01", j, i)), {"paid": 4490}),
    "premium as a triangle": (
        {"d.csv": matrix(PAID),
         "p.csv": cells("origin,development,Premium", lambda y, j, p, i, c: (y, y + j, y - 1000))},
        {"paid": 4490, "premium": 5110}),
    "incurred that falls": (
        matrix([[1000, 1020, 990, 970], [1100, 1080, 1060], [1200, 1150], [1300]],
               "Accident Year,12,24,36,48", "Incurred losses", 2021), {"incurred": 4480}),
    "a book in run-off": (matrix(PAID[:3]), {"paid": 3000}),
    "quarters of development": (
        matrix([range(1, 4 * n + 1) for n in (3, 2, 1)],
               "AY," + ",".join(f"Q{n}" for n in range(1, 13)), first=2022), {"paid": 24}),
    "a triangle, its increments and the year before": (
        {"2024.csv": matrix(PAID) + "\n" + matrix([np.diff([0, *row]) for row in PAID]),
         "2023.csv": matrix([row[:-1] for row in PAID[:-1]])}, {"paid": 4490}),
    "premium in another unit": (
        {"d.csv": matrix(PAID, title="Paid (£000)"),
         "p.csv": "AY,Earned premium\n" + "".join(f"{y},1500000\n" for y in range(2020, 2025))},
        {"paid": 4_490_000, "premium": 7_500_000}),
    "Solvency II's template": (
        "Reporting reference date: 31/12/2024\nGross Claims Paid (non-cumulative)\n"
        "Year,,0,1,2,3,4\n,,C0010,C0020,C0030,C0040,C0050\n"
        + "".join(f"N{k - 4 or ''},R0{k}60,{','.join(map(str, np.diff([0, *row])))}\n"
                  for k, row in enumerate(PAID)), {"paid": 4490}),
    "an annual report's table": (
        "Accident year,2022,2023,2024,Total\nCumulative claim payments\n"
        "At end of accident year,(470),(520),(560)\nOne year later,(810),(930)\n"
        "Two years later,(1010)\nEstimate of ultimate claims\nAt end of accident year,9,8,7\n"
        "One year later,9,8\nTwo years later,9\nLiability recognised,1,2,3,6\n", {"paid": 2500}),
    "a pivot table with two values": (
        "AY,Values,1,2,3,4,5\n" + "".join(
            f"{2020 + k},Sum of Paid,{','.join(map(str, row))}\n"
            f",Sum of Incurred,{','.join(map(str, np.add(row, CASE[k])))}\n"
            for k, row in enumerate(PAID)), TOTALS),
    "debits and credits, in two currencies": (
        "Claim,Loss date,Booked,Type,DR/CR,Currency,Amount,Amount EUR\n"
        "A,2023-03-15,2023-04-20,Reserve,DR,USD,2000,1000\n"
        "A,2023-03-15,2024-04-20,Reserve,CR,USD,1200,600\n"
        "A,2023-03-15,2024-04-20,Payment,DR,USD,1400,700\n"
        "B,2024-01-15,2024-12-19,Payment,DR,EUR,90,90\n"
        "B,2024-01-15,2024-12-30,Payment,CR,EUR,40,40\n",
        {"paid": 750, "case": 400, "incurred": 1150, "reported_count": 2}),
    "loss runs whose names and headers change": (
        {"LR 12.31.23.csv": "Claim No,Loss date,Paid,Reserve\nA,2023-03-15,100,50\n",
         "Loss run 2024-12-31 final.csv":
             "Claim #,Accident date,Total paid,Outstanding\nA,2023-03-15,160,0\n"
             "B,2024-05-15,70,90\n"},
        {"paid": 230, "case": 90, "incurred": 320, "reported_count": 2}),
    "a register of cheques": (
        "Check register\nCheck No,Check Date,Claim Number,DOI,Pay Type,Check Amount\n"
        "1001,2024-04-20,A,2024-03-15,Medical,5\n1002,2024-12-30,A,2024-03-15,Legal,2\n",
        {"paid": 7, "reported_count": 1}),
    "a bordereau": (
        "As at,Claim ref,Date of loss,Paid this month,Previously paid,Reserve\n"
        "2024-11-30,A,2024-03-15,10,100,50\n2024-12-31,A,2024-03-15,5,110,45\n"
        "2024-12-31,B,2024-05-15,70,0,90\n",
        {"paid": 185, "case": 135, "incurred": 320, "reported_count": 2}),
    "the line and the measure in one label": (
        "name,origin,dev,value\n" + "".join(
            cells("", lambda y, j, p, i, c, name=name, n=n: (name, y, j, p + n * c)).lstrip()
            for name, n in (("MotorPaid", 0), ("MotorIncurred", 1), ("FireIncurred", 2))),
        {"paid": 4490, "case": 950, "incurred": 5440 + 6390}),
    "reserves, payments and recoveries in one column": (
        "Claim Number,Date of Loss,Transaction Date,Transaction Type,Payment Type,Gross,Ceded\n"
        "A1,03/15/2023,04/20/2023,Reserve,Indemnity,1000,200\n"
        "A1,03/15/2023,09/20/2023,Payment,Indemnity,600,120\n"
        "A1,03/15/2023,09/20/2023,Reserve,Indemnity,-600,-120\n"
        "A1,03/15/2023,12/20/2024,Payment,Recovery,100,20\n"
        "A2,05/15/2024,06/20/2024,Reserve,Indemnity,2000,400\n"
        "A2,05/15/2024,12/20/2024,Payment,Expense,300,60\n",
        {"paid": 800, "case": 2400, "incurred": 3200, "reported_count": 2}),
    "a loss run with days to report": (
        "eval_date,occurrence_number,loss_date,report_lag,total_paid,total_incurred\n"
        "2023-12-31,1,2023-02-05,3,400,1000\n2023-12-31,2,2023-05-06,5,440,1100\n"
        "2024-12-31,1,2023-02-05,3,800,1000\n2024-12-31,2,2023-05-06,5,900,1200\n"
        "2024-12-31,3,2024-08-07,7,480,1300\n",
        {"paid": 2180, "case": 1320, "incurred": 3500, "reported_count": 3}),
}  # fmt: skip


@pytest.mark.parametrize("name", EVIDENT)
def test_the_values_decide(propose, name):
    content, totals = EVIDENT[name]
    assert propose(content) == pytest.approx(totals)
    assert propose.config.valuation_date == date(2024, 12, 31)


OPEN = {
    "measure": (matrix(PAID, title=""), "incurred", {"incurred": 4490}),
    "decimal": (
        matrix([[f"{v / 400:.3f}" for v in row] for row in PAID]), "comma", {"paid": 11225}),
    "valuation_date": (matrix(PAID, "AY,1,2,3,4,5", first=1), "2024-12-31", {"paid": 4490}),
    "dated_by": (
        cells("origin,development,paid",
              lambda y, j, p, i, c: (f"{2023 + (y - 2020) // 4}Q{y % 4 + 1}",
                                     f"{2023 + (y + j - 2020) // 4}-{(y + j) % 4 * 3 + 1:02}", p)),
        "start", {"paid": 4490}),
    "interim": (matrix(PAID, title="Paid as at 30 June 2024"), "period_ends", {"paid": 4490}),
    "total_Group": (
        "Line,AY,Lag,Paid\n" + "".join(
            cells("", lambda y, j, p, i, c, line=line, n=n: (line, y, j, n * p)).lstrip()
            for line, n in (("A", 1), ("B", 3), ("Group", 4))), "total", {"paid": 17960}),
    "flagged_Deleted": (
        "Claim,Loss date,Paid on,Paid,Deleted\nA,2024-03-15,2024-04-20,5,0\n"
        "A,2024-03-15,2024-05-20,70,1\nB,2024-06-15,2024-12-30,2,0\n", "leave_out",
        {"paid": 7, "reported_count": 2}),
    "vanished": (
        "As of,Claim,Loss date,Paid,Reserve\n2023-12-31,A,2023-03-15,100,50\n"
        "2024-12-31,New-A,2023-04-15,120,20\n", "reverse",
        {"paid": 120, "case": 20, "incurred": 140, "reported_count": 1}),
    "incurred_below_paid": (
        cells("AY,Lag,Paid,Incurred", lambda y, j, p, i, c: (y, j, p + c, p)), "swapped", TOTALS),
    "recoveries_in_paid": (
        cells("AY,Lag,Paid,Salvage", lambda y, j, p, i, c: (y, j, p, 9 * j)), "subtract",
        {"paid": 4400}),
    "date_format": (
        "Accident,Paid on,Paid\n01/02/2024,03/04/2024,5\n05/02/2024,12/12/2024,2\n", "day_first",
        {"paid": 7}),
}  # fmt: skip


@pytest.mark.parametrize("name", OPEN)
def test_what_they_leave_open_is_asked(propose, name):
    content, answer, totals = OPEN[name]
    assert list(propose(content)) == [name]
    assert propose(content, **{name: answer}) == pytest.approx(totals)


def test_a_full_square_is_not_valued_unasked(propose):
    square = matrix(
        [[*row, *[row[-1] + 9 * n for n in range(1, 6)]][:5] for row in PAID], first=2010
    )
    assert "filled beyond its last origin" in propose(square)["valuation_date"]
    assert propose(square, valuation_date="2014-12-31") == {"paid": 4490}


def test_currencies_are_never_added(propose):
    euros = cells("Ccy,AY,Lag,Paid", lambda y, j, p, i, c: ("EUR", y, j, p))
    propose(euros + cells("", lambda y, j, p, i, c: ("USD", y, j, 2 * p)).lstrip())
    assert [propose.config.finance.currency_of(each) for each in propose.segments] == ["EUR", "USD"]


def test_a_second_version_of_a_triangle_is_not_taken_for_a_line(propose):
    revised = [[*(1.03 * value for value in row[:-1]), row[-1]] for row in PAID]
    found = propose({"Data.csv": matrix(PAID), "Method.csv": matrix(revised)})
    assert "Which is to be used?" in found["paid_1"]
