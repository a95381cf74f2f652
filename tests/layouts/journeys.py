"""Three fixed layouts, each like the files that a new user would bring."""

import random

from layouts.blocks import Blocks, stacked
from layouts.book import MONTHS, last_day
from layouts.claims import RUN_AMOUNTS, counts_given, loss_run_rows, transaction_rows
from layouts.cuts import Cut
from layouts.names import Names
from layouts.periods import Periods
from layouts.premiums import premium_rows
from layouts.writing import Format, with_titles

WORDS = {
    "claim": "Claim Number",
    "line": "Line of Business",
    "accident": "Date of Loss",
    "reported": "Date Reported",
    "closed": "Date Closed",
    "status": "Status",
    "booked": "Transaction Date",
    "type": "Transaction Type",
    "amount": "Amount",
    "origin12": "Accident Year",
    "age": "Months of Development",
    "paid": "Paid Loss",
    "incurred": "Incurred Loss",
    "reported_count": "Reported Claim Counts",
    "premium": "Earned Premium",
    "cumulative": "Cumulative",
    "factors": "Age-to-Age Factors",
    "total": "Total",
}


def ten_years(folder):
    """Accident years 2015 to 2024 of three lines, at 31 December 2024, in US wording."""
    folder.mkdir(parents=True, exist_ok=True)
    names = Names(random.Random(0), "us")
    names.words |= WORDS
    names.types = ("Loss Payment", "Expense Payment", "Recovery", "Reserve Change")
    names.statuses = ("Open", "Closed")
    lines = dict(enumerate(["Auto", "General Liability", "Property"]))
    return Cut(MONTHS - 1, list(range(MONTHS - 120, MONTHS, 12)), lines), names


def transaction_extract(folder):
    cut, names = ten_years(folder)
    terms = ["claim", "policy", "line", "accident", "reported", "closed"]
    rows = transaction_rows(cut, names, terms, "types", "CLM{number}", recovery_sign=1)
    file = Format(dates="%m/%d/%Y").save(folder, "claim_transactions", {"Sheet1": rows})
    description = "One CSV of payments, expenses, positive recoveries and reserve changes"
    return cut.layout(description, [file], ["paid", "case", *counts_given(terms)])


def yearly_loss_runs(folder):
    cut, names = ten_years(folder)
    terms = ["claim", "line", "accident", "reported", "closed", "status"]
    form, amounts = Format("xlsx", excel_dates="m/d/yyyy"), RUN_AMOUNTS["totals"]
    for day in map(last_day, cut.ends(cut.origins[0])):
        rows = loss_run_rows(cut, names, day, terms, amounts, "CLM{number}", totals_row=True)
        sheets = {"Claims": with_titles([names.company, "Loss Run"], rows)}
        form.save(folder, f"Loss Run {day}", sheets)
    description = "Ten workbooks of loss runs, dated only by their names"
    return cut.layout(description, ["*.xlsx"], ["paid", "case", "incurred", *counts_given(terms)])


def workbook_of_lines(folder):
    cut, names = ten_years(folder)
    cut.decimals = 0
    periods = Periods(random.Random(0), cut, names, None, matrix=True)
    periods.origin_style, periods.development_style = "2019", "12"
    blocks = Blocks(cut, names, periods, header="two rows")
    measures, sheets = ["paid", "incurred", "reported_count"], {}
    for line, name in cut.lines.items():
        found = []
        for measure in measures:
            found.append([[names("cumulative", measure)], *blocks.triangle(line, measure, False)])
            if measure != "reported_count":
                found.append([[names(measure, "factors")], *blocks.factors(line, measure)])
        found.append(premium_rows(cut, names, periods.origin, [line], "long"))
        titles = [f"{names.company} - {name}", names.as_at(cut.valuation_date)]
        sheets[name] = with_titles(titles, stacked(found))
    file = Format("xlsx", decimals=0).save(folder, "Reserve review 2024", sheets)
    description = "A sheet for each line, with paid, incurred, counts, factors and premium"
    return cut.layout(description, [file], measures, premium=True)
