"""Dates and amounts as people write them."""

from datetime import date

import pytest

from ultimo.config import InputError
from ultimo.ingest.parsing import format_inference
from ultimo.ingest.parsing.dates import EVIDENT, DateReader
from ultimo.models.calendar import Calendar

SOURCE = """[[sources]]
kind = "transactions"
path = "*.csv"
columns = { origin = "acc", date = "day", paid = "paid" }
"""


def write_dates(project, *days, name="a.csv"):
    project.write(name, "acc;day;paid\n" + "".join(f"2021-01-01;{day};1\n" for day in days))


def months_paid(project, settings=""):
    book = project.read(f'calendar.development = "month"\n{SOURCE}{settings}')
    assert not book.flagged
    return [lag for lag, paid in enumerate(book.cells(basis="incremental")[0], 1) if paid]


@pytest.mark.parametrize(
    "days",
    [
        ("2021-02-01", "2021-12-31"),
        ("01/02/2021", "31/12/2021"),
        ("2/1/2021", "12/31/2021"),
        ("1.2.21", "31.12.21"),
        ("02/01/21", "12/31/21"),
        ("01-Feb-21", "31-DEC-21"),
        ("20210201", "20211231"),
        ("01022021", "31122021"),
        ("44228", "44561.99"),
        ("2021-02-01T00:00:00.000Z", "2021-12-31 23:59:59-05:00"),
        ("2/1/2021 1:05 PM", "12/31/2021 11:59:59 PM"),
        ("01FEB2021:00:00:00", "31DEC2021:10:00:00"),
        (" 2021-02-01 ", "2021-12-31\xa0"),
        ("2021-02", "2021-12"),
    ],
    ids=lambda days: days[1],
)
def test_a_column_of_dates_is_read_under_the_one_format_that_fits(project, days):
    write_dates(project, *days)
    assert months_paid(project) == [2, 12]


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024", "2023-07-01", "2024-06-30"),
        ("FY24", "2023-07-01", "2024-06-30"),
        ("2024.0", "2023-07-01", "2024-06-30"),
        ("2024Q3", "2024-07-01", "2024-09-30"),
        ("Q3 2024", "2024-07-01", "2024-09-30"),
        ("3Q24", "2024-07-01", "2024-09-30"),
        ("FY2024Q3", "2024-01-01", "2024-03-31"),
        ("2024-H2", "2024-07-01", "2024-12-31"),
        ("202402", "2024-02-01", "2024-02-29"),
        ("07/2024", "2024-07-01", "2024-07-31"),
        ("Jul-24", "2024-07-01", "2024-07-31"),
        ("July 2024", "2024-07-01", "2024-07-31"),
        ("Tuesday, December 31st, 2024", "2024-12-31", "2024-12-31"),
        ("3. März 1999", "1999-03-03", "1999-03-03"),
        ("31-Dec-68", "1968-12-31", "1968-12-31"),
        ("2024/7/4", "2024-07-04", "2024-07-04"),
    ],
)
def test_periods_span_their_days(text, first, last):
    reader = DateReader(Calendar(year_end=6), date(2024, 12, 31))
    span = date.fromisoformat(first), date.fromisoformat(last)
    assert reader.read(reader.formats[EVIDENT], text) == span


@pytest.mark.parametrize("text", ["2021-02-30", "2024Q5", "2024-13", "31-Foo-24", "12", "soon"])
def test_what_is_no_date_is_not_read_as_one(text):
    reader = DateReader(Calendar(), date(2024, 12, 31))
    assert not any(reader.read(reading, text) for reading in reader.formats.values())


def test_dates_that_fit_both_orders_need_the_setting(project):
    write_dates(project, "01/02/2021", "03/04/2021")
    with pytest.raises(InputError) as error:
        project.read(SOURCE)
    assert str(error.value) == (
        'a.csv, column "day": every date fits both day/month and month/day (line 2: "01/02/2021"). '
        'Set date_format = "%d/%m/%Y" or "%m/%d/%Y" on this source.'
    )
    assert months_paid(project, 'date_format = "%d/%m/%Y"') == [2, 4]
    assert months_paid(project, 'date_format = "%m/%d/%Y"') == [1, 3]


def test_two_digit_years_that_could_come_first_need_the_setting(project):
    write_dates(project, "21/02/21", "21/12/15")
    with pytest.raises(InputError, match="%y/%m/%d"):
        project.read(SOURCE)
    assert months_paid(project, 'date_format = "%y/%m/%d"') == [2, 12]


def test_the_last_row_or_another_file_can_prove_the_order(project):
    write_dates(project, *(f"01/02/2021 0:{n // 60 % 60:02}:{n % 60:02}" for n in range(3600)))
    write_dates(project, "12/31/2021", name="b.csv")
    assert months_paid(project) == [1, 12]


def test_a_column_that_mixes_orders_is_never_read_row_by_row(project):
    write_dates(project, "31/01/2021", "30/01/2021", "01/29/2021", "2021-01-05")
    flagged = project.read(SOURCE).flagged
    assert [(row.check, row.line) for row in flagged] == [("unreadable_values", n) for n in (4, 5)]


def write_amounts(project, *amounts, delimiter=";"):
    rows = (f'2022-01-01;2022-{i:02}-01;"{a}"\n' for i, a in enumerate(amounts, 1))
    project.write("a.csv", ("acc;day;paid\n" + "".join(rows)).replace(";", delimiter))


def amounts(project, settings=""):
    book = project.read(f'calendar.development = "month"\n{SOURCE}{settings}')
    assert not book.flagged
    return book.cells(basis="incremental")[0][:3]


@pytest.mark.parametrize(
    "texts",
    [
        ("1234567.5", "-1234", "0.125"),
        ("1234567,5", "-1234", "0,125"),
        ("1,234,567.50", "(1,234)", ".125"),
        ("1.234.567,50", "1.234-", "0,125"),
        ("1 234 567,50 €", "−1\u202f234 €", "0,125\xa0€"),
        ("$1,234,567.50", "-$1,234.00", "$0.125"),
        (" £ 1,234,567.50 ", "£ (1,234)", "+0.125"),
        ("CHF 1'234'567.50", "CHF -1’234", "CHF 0.125"),
        ("kr. 1.234.567,50", "kr. -1.234", "kr. 0,125"),
        ("12,34,567.5", "-1,234", "0.125"),
        ("1.2345675E+6", "-1.234e3", "125e-3"),
        ("1,2345675E+06", "-1234", "1,25E-01"),
        ("0001234567.50", "-0001234", "000.125"),
    ],
    ids=lambda texts: texts[0],
)
def test_amounts_are_read_under_the_one_decimal_mark_that_fits(project, texts):
    write_amounts(project, *texts)
    assert amounts(project) == [1_234_567.5, -1234, 0.125]


def test_amounts_that_fit_both_marks_need_the_setting(project):
    write_amounts(project, "1.234", "500", "-")
    with pytest.raises(InputError, match=r'line 2: "1.234".*Set decimal = "." or ","'):
        project.read(SOURCE)
    assert amounts(project, 'decimal = ","') == [1234, 500, 0]
    assert amounts(project, 'decimal = "."') == [1.234, 500, 0]


def test_a_comma_between_columns_speaks_for_the_decimal_point(project):
    write_amounts(project, "1.234", "500", delimiter=",")
    assert amounts(project) == [1.234, 500, 0]
    write_amounts(project, "1,234", "500", delimiter=",")
    assert amounts(project) == [1234, 500, 0]
    assert "commas are read as thousands" in project.read(SOURCE).found["assumed_formats"]


@pytest.mark.parametrize(
    "text",
    [
        "12,50",
        "1.2.3",
        "1,23,4",
        "12k",
        "5%",
        "n/a",
        "NaN",
        "inf",
        "1e400",
        "--5",
        "(-5)",
        "1_0",
        "9" * 18,
    ],
)
def test_what_is_no_amount_is_unreadable(project, text):
    write_amounts(project, "1.5", "2.25", text)
    (row,) = project.read(SOURCE).flagged
    assert (row.check, row.line, row.column, row.value) == ("unreadable_values", 4, "paid", text)


def test_texts_listed_as_missing_are_blanks(project):
    write_amounts(project, "1.5", "N/A")
    book = project.read(SOURCE + 'missing = "n/a"')
    assert (book.cells(), [row.check for row in book.flagged]) == ([[1.5]], ["blank_amounts"])


def test_two_currencies_are_never_added(project):
    write_amounts(project, "$1.50", "€2.50")
    with pytest.raises(InputError, match="more than one currency"):
        project.read(SOURCE)


def test_cents_after_many_whole_amounts_are_kept(project):
    rows = "".join(f"2022-01-01,2022-01-01,{n}\n" for n in range(50_000))
    project.write("a.csv", f"acc,day,paid\n{rows}2022-01-01,2022-01-01,100.75\n")
    assert project.read(SOURCE).cells() == [[sum(range(50_000)) + 100.75]]


@pytest.mark.parametrize(
    ("day", "paid"),
    [
        (None, "7.125"),
        (None, ""),
        (None, "0.0000001"),
        (None, "9000000000000.01"),
        (None, "(1,234.50)"),
        (None, "1_0"),
        (None, "nan"),
        ("", "1"),
        ("31/12/2022", "1"),
        ("9999-12-31", "1"),
    ],
)
def test_what_the_first_rows_suggest_never_changes_a_reading(project, monkeypatch, day, paid):
    days = [date(2021, 1, 13), date(2021, 5, 1), date(2022, 7, 2)]
    first, second, last = (each.strftime("%m/%d/%Y") for each in days)
    rows = (
        f"{first};{first};1.5\n{first};{second};2\n{second};{last if day is None else day};{paid}"
    )
    project.write("a.csv", "acc;day;paid\n" + rows)
    profiled = project.read(SOURCE)
    monkeypatch.setattr(format_inference, "HEAD_ROWS", 2)
    inferred = project.read(SOURCE)
    assert (inferred.cells(), inferred.found) == (profiled.cells(), profiled.found)
    assert inferred.rows == profiled.rows
