"""The keys that describe a file as it is: blocks, sums, captions and labels of periods."""

import io
from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from ultimo.config import Config, InputError

PAID = [[10, 30, 60], [20, 50], [40]]
INCURRED = [[70, 65, 61], [80, 75], [90]]
MATRIX = 'kind = "matrix"\nmeasure = "paid"\nbasis = "cumulative"\n'
EXPOSURE = 'kind = "exposure"\ncolumns = { origin = "AY", premium = "EP" }'
ROWS = "2020,10,30,60\n2021,20,50,\n2022,40,,\n"


def workbook(epoch=None, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def triangle(title, cells, times=1):
    rows = ([2020 + k, *(times * value for value in row)] for k, row in enumerate(cells))
    return [[title], ["AY", 12, 24, 36], *rows]


def matrix(project, content, keys="", columns='origin = "AY"', **more):
    project.write("a", content)
    source = f'[[sources]]\npath = "a"\n{MATRIX}{keys}\ncolumns = {{ {columns} }}'
    return project.read(f"{more.pop('calendar', '')}\n{source}", **more)


def source(project, content, kind, columns, keys="", **more):
    project.write("a", content)
    text = f'[[sources]]\npath = "a"\nkind = "{kind}"\n{keys}\n[sources.columns]\n{columns}'
    return project.read(f"{more.pop('calendar', '')}\n{text}", **more)


STACKED = [*triangle("Incurred", INCURRED), [], *triangle("Paid claims", PAID)]
BESIDE = "Incurred,,,,,Paid claims,,,\nAY,12,24,36,,AY,12,24,36\n" + (
    "2020,70,65,61,,2020,10,30,60\n2021,80,75,,,2021,20,50,\n2022,90,,,,2022,40,,\n"
)
SHARED = ",Incurred,,,Paid claims,,\nAY,12,24,36,12,24,36\n" + (
    "2020,70,65,61,10,30,60\n2021,80,75,,20,50,\n2022,90,,,40,,\n"
)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (workbook(S=STACKED), 'block = "paid"'),
        (workbook(S=STACKED), "block = 2"),
        (workbook(S=STACKED), 'range = "A8:D11"'),
        (BESIDE, 'block = "Paid claims"'),
        (BESIDE, 'range = "$f$2:I"'),
        (SHARED, 'block = "Paid claims"'),
        ("AY,Months,,\n,12,24,36\n" + ROWS, ""),
        ("AY,2020,2021,2022\n12,10,20,40\n24,30,50,\n36,60,,\n", "transposed = true"),
        (workbook(S=triangle("Paid", PAID), Lists=[["a", "b"]], hidden=["Lists"]), ""),
    ],
    ids=range(9),
)
def test_a_block_or_a_range_gives_its_own_triangle(project, content, keys):
    book = matrix(project, content, keys)
    assert (book.cells(), book.counted) == (PAID, [])


@pytest.mark.parametrize(
    "content",
    [
        f"AY,12,24,36\n{ROWS}\nVol wtd,2.67,2.0\nSelected,2.5,2.0\n",
        "AY,12,24,36,,12-24,24-36\n2020,10,30,60,,3.0,2.0\n2021,20,50,,,2.5,\n2022,40,,,,,\n",
    ],
)
def test_factors_around_a_triangle_are_left_out_and_counted(project, content):
    book = matrix(project, content)
    assert book.cells() == PAID
    assert "the table is A1:D4, which leaves out" in book.found["assumed_formats"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", 'a second table starts at row 8.*block 2 "Paid claims" at A8:D11.*block = "Incurred"'),
        ('block = "Case"', 'no block has the title "Case".*"Incurred" at A2:D5'),
        ('range = "K1:M9"', "holds no rows under a header"),
        ('range = "B3"', "is not a cell range"),
    ],
)
def test_an_unclear_block_is_refused_with_those_that_are_there(project, keys, message):
    with pytest.raises(InputError, match=message):
        matrix(project, workbook(S=STACKED), keys)


def test_a_range_that_the_table_has_outgrown_warns(project):
    book = matrix(project, workbook(S=STACKED), 'range = "A8:D10"')
    assert "runs on beyond the range A8:D10, at B11" in book.found["assumed_formats"]


def test_each_sheet_gives_its_line(project):
    content = workbook(Motor=STACKED, Home=triangle("Paid claims", PAID, 2))
    keys = 'sheet = "*"\nblock = "Paid claims"'
    book = matrix(project, content, keys, 'origin = "AY", line = { from = "sheet" }')
    assert (book.cells(line="Motor"), book.cells(line="Home")[0]) == (PAID, [20, 60, 120])


def test_a_pivot_table_repeats_its_labels(project):
    rows = "Motor,2021,20,50\n,2022,40,\nMotor Total,,60,50\nHome,2021,2,5\n,2022,4,\n"
    book = matrix(project, "Line,AY,12,24\n" + rows, columns='origin = "AY", line = "Line"')
    assert (book.cells(line="Motor"), book.cells(line="Home")) == (PAID[1:], [[2, 5], [4]])
    content = "AY,Lag,Paid\n2021,1,20\n,2,50\n2021 Total,,70\n2022,1,40\n"
    columns = 'origin = "AY"\nlag = "Lag"\npaid = "Paid"'
    book = source(project, content, "cells", columns, 'basis = "cumulative"\nfill_down = "AY"')
    assert book.cells() == PAID[1:]


def test_a_prior_row_names_exclude_and_not_quarantine(project):
    content = "AY,12,24,36\nPrior,900,910,915\n" + ROWS
    (fault,) = matrix(project, content).counted
    assert 'exclude = { origin = "Prior" }' in fault.remedy
    assert matrix(project, content, 'exclude = { origin = "Prior" }').cells() == PAID


@pytest.mark.parametrize(
    "header",
    [
        "N,N+1,N+2",
        "End of year,One year later,Two years later",
        "At end of accident year,1 year later,2 years later",
        "0-12,12-24,24-36",
        "1-12,13-24,25-36",
        "0,12,24",
        "Year 1,Year 2,Year 3",
        "paid_12,paid_24,paid_36",
    ],
)
def test_headers_as_people_write_them(project, header):
    assert matrix(project, f"AY,{header}\n{ROWS}").cells() == PAID


def test_quarters_on_a_yearly_calendar_are_read_as_their_ages(project):
    content = "AY,Q1,Q2,Q3,Q4,Q5,Q6,Q7,Q8\n2021,1,2,3,4,5,6,7,8\n2022,1,2,3,4,,,,\n"
    assert matrix(project, content).cells() == [[4, 8], [4]]


@pytest.mark.parametrize(
    ("origins", "calendar", "keys", "valuation", "first"),
    [
        ("2009/10 2010/11 2011/12", "year_end = 6", "", "2012-06-30", date(2009, 7, 1)),
        ("09/10 10/11 11/12", "year_end = 3", "", "2012-03-31", date(2009, 4, 1)),
        ("Dec-20 Dec-21 Dec-22", "", "", "2022-12-31", date(2020, 1, 1)),
        ("Jun-22 Sep-22 Dec-22", 'origin = "quarter"', "", "2022-12-31", date(2022, 4, 1)),
        ("1 2 3", "", "", "2022-12-31", date(2020, 1, 1)),
        ("5 6 7", "", 'origin_1 = "2016"', "2022-12-31", date(2020, 1, 1)),
    ],
)
def test_origins_as_people_write_them(project, origins, calendar, keys, valuation, first):
    a, b, c = origins.split()
    content = f"AY,1,2,3\n{a},10,30,60\n{b},20,50,\n{c},40,,\n"
    book = matrix(project, content, keys, calendar=f"[calendar]\n{calendar}", valuation=valuation)
    (segment,) = book.segments.values()
    assert (book.cells(), segment.grid.first_origin) == (PAID, first)
    assert bool(book.counted) == (origins == "1 2 3")


def test_financial_years_on_a_calendar_year_name_year_end(project):
    with pytest.raises(InputError, match="Set year_end under"):
        matrix(project, "AY,12,24\n2007/08,1,2\n2008/09,1,\n")


CELLS = 'origin = "AY"\ndate = "At"\npaid = "Paid"'


@pytest.mark.parametrize(
    ("dates", "way"), [("2022-01 2022-07", "start"), ("2022-07-01 2023-01-01", "day_after")]
)
def test_a_date_may_name_the_period_that_it_starts_or_follows(project, dates, way):
    content = "AY,At,Paid\n2022,{},1\n2022,{},3\n".format(*dates.split())
    keys = f'basis = "cumulative"\ndated_by = "{way}"'
    book = source(project, content, "cells", CELLS, keys, calendar='calendar.development = "half"')
    assert book.cells() == [[1, 3]]


@pytest.mark.parametrize("header", ["12,24,36", "1,2,3"])
def test_a_latest_diagonal_may_stop_inside_its_period(project, header):
    book = matrix(project, f"AY,{header}\n{ROWS}", "cut_at = 2022-06-30", valuation="2022-06-30")
    assert book.cells() == [[None, None, 60], [None, 50], [40]]
    earlier = matrix(project, f"AY,{header}\n{ROWS}", "cut_at = 2022-06-30", valuation="2021-12-31")
    assert earlier.cells() == [[10, 30], [20]]


def test_a_period_may_stand_in_two_columns_and_ages_may_count_from_zero(project):
    content = "Year,Qtr,Age,Paid\n2022,3,0,1\n2022,3,3,2\n2022,4,0,5\n"
    columns = 'origin = { year = "Year", quarter = "Qtr" }\nage = "Age"\npaid = "Paid"'
    more = {"calendar": 'calendar.origin = "quarter"'}
    (fault,) = source(project, content, "cells", columns, 'basis = "cumulative"', **more).counted[
        :1
    ]
    assert "first_lag = 0" in fault.remedy
    book = source(project, content, "cells", columns, 'basis = "cumulative"\nfirst_lag = 0', **more)
    assert book.cells() == [[1, 2], [5]]


MOVES = (
    "Claim,Loss,Booked,Type,Gross,Ceded\n"
    "A,2021-03-15,2021-04-20,Reserve,1000,200\nA,2021-03-15,2021-09-20,Payment,600,120\n"
    "A,2021-03-15,2021-09-20,Reserve,-600,-120\nA,2021-03-15,2022-12-20,Recovery,100,20\n"
    "B,2022-05-15,2022-06-20,Reserve,2000,400\nB,2022-05-15,2022-12-20,Fee,300,60\n"
)
CLAIMS = 'claim = "Claim"\norigin = "Loss"\ndate = "Booked"\n'
TYPED = (
    'paid = [{ column = "Gross", where = { Type = ["Payment", "Fee"] } },\n'
    '{ column = "Gross", where = { Type = "Recovery" }, sign = -1 }]\n'
)
RESERVES = 'case_change = { column = "Gross", where = { Type = "Reserve" } }'


def test_a_type_column_chooses_and_signs_the_amounts(project):
    book = source(project, MOVES, "transactions", CLAIMS + TYPED + RESERVES)
    assert (book.cells(), book.cells("case")) == ([[600, 500], [300]], [[400, 400], [2000]])
    config = book.intake.config
    assert Config.model_validate(config.model_dump(mode="json")).sources == config.sources


def test_a_measure_may_be_a_difference_of_columns_in_another_unit(project):
    net = 'paid = ["Gross", { column = "Ceded", sign = -1 }]'
    keys = 'scale = 1000\nwhere = { Type = ["Payment", "Fee"] }'
    book = source(project, MOVES, "transactions", CLAIMS + net, keys)
    assert book.cells() == [[480_000, 480_000], [240_000]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (TYPED, 'line 2: no term takes the amount of a row of the type "Reserve" .3 such rows'),
        (TYPED.replace("Fee", "Fees") + RESERVES, 'paid has "Fees" for column "Type", and no row'),
        ('paid = { from = "file" }', '"paid" cannot be given in that form'),
    ],
)
def test_a_type_that_no_term_takes_stops_the_run(project, columns, message):
    with pytest.raises(InputError, match=message):
        source(project, MOVES, "transactions", CLAIMS + columns)


def test_an_unreadable_term_is_placed_in_its_own_column(project):
    columns = CLAIMS + 'paid = ["Gross", "Ceded"]'
    book = source(project, MOVES.replace(",60\n", ",6o\n"), "transactions", columns)
    assert 'line 7, column "Ceded": "6o"' in book.found["unreadable_values"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ('paid = "Paid"\ncase = "Left"', ""),
        ('paid = "ToDate"\ncase = "Left"', 'basis = { paid = "cumulative" }'),
        ('paid = "Paid"\nincurred = "Total"', 'basis = { incurred = "cumulative" }'),
    ],
)
def test_balances_on_transactions_are_differenced_by_claim(project, columns, keys, order):
    rows = [
        "A,2021-01-05,2021-02-01,0,0,100,100\n",
        "A,2021-01-05,2021-08-01,30,30,70,100\n",
        "A,2021-01-05,2021-08-01,0,30,90,120\n",
        "A,2021-01-05,2022-03-01,50,80,10,90\n",
        "B,2021-06-05,2022-07-01,5,5,15,20\n",
    ]
    content = "Claim,Loss,Booked,Paid,ToDate,Left,Total\n" + "".join(rows[::order])
    book = source(project, content, "transactions", CLAIMS + columns, keys)
    assert (book.cells()[0], book.cells("case")[0]) == ([30, 85], [90, 25])


def test_a_column_may_name_the_measure_and_each_measure_has_its_basis(project):
    rows = ["2021,1,Paid,N,5", "2021,1,Paid,S,1", "2021,2,Paid,N,3", "2022,1,Paid,N,7"]
    rows += ["2021,1,Case,N,9", "2021,2,Case,N,4", "2021,2,Case,S,2", "2022,1,Case,N,8"]
    columns = 'origin = "AY"\nlag = "Lag"\n' + "".join(
        f'{role} = {{ column = "Value", where = {{ Item = "{role}" }} }}\n'
        for role in ("paid", "case")
    )
    keys = 'basis = { paid = "incremental", case = "cumulative" }\nadd_over = "Region"'
    book = source(project, "AY,Lag,Item,Region,Value\n" + "\n".join(rows), "cells", columns, keys)
    assert (book.cells(), book.cells("incurred")) == ([[6, 9], [7]], [[15, 15], [15]])
    assert book.counted == []


RUN = [["Claim #", "Loss", "Paid", "Status"]]
RUNS = {
    "2021": [*RUN, ["A", date(2021, 3, 15), 100, "Open"], ["Total", None, 100]],
    "2022": [*RUN, ["A", date(2021, 3, 15), 160, "Closed"], ["B", date(2022, 5, 15), 70, "Open"]],
}


@pytest.mark.parametrize("place", ["file", "folder", "sheet", "title", "unmapped", "block"])
def test_a_loss_run_takes_its_date_from_outside_the_table(project, place):
    keys, caption = 'path = "runs/**/*.xlsx"', f'date = {{ from = "{place}" }}'
    titled = {
        y: [["Printed 15 March 2023"], [f"Valued as of 12/31/{y}"], *r] for y, r in RUNS.items()
    }
    for n, (year, rows) in enumerate(RUNS.items()):
        name = {"file": f"LR_12.31.{year[2:]} v2", "folder": f"{year}Q4/run"}.get(place, n)
        if place not in ("sheet", "block"):
            content = titled[year] if place in ("title", "unmapped") else rows
            project.write(f"runs/{name}.xlsx", workbook(S=content))
    if place == "sheet":
        project.write("runs/a.xlsx", workbook(**{f"Dec {year}": r for year, r in RUNS.items()}))
        keys += '\nsheet = "*"'
    if place == "block":
        project.write("runs/a.xlsx", workbook(S=[*titled["2021"], [], *titled["2022"]]))
        keys += '\nblock = "*"'
    book = project.read(
        f'[[sources]]\nkind = "snapshots"\n{keys}\nclosed_when = {{ Status = "Closed" }}\n'
        '[sources.columns]\nclaim = "Claim #"\norigin = "Loss"\npaid = "Paid"\n'
        + ("" if place in ("unmapped", "block") else caption)
    )
    assert (book.cells(), book.cells("closed_count")) == ([[100, 160], [70]], [[0, 1], [0]])
    assert book.counted == []


def test_a_pattern_takes_a_label_from_part_of_a_name(project):
    project.write("Motor_paid_v3.csv", "AY,12,24,36\n" + ROWS)
    text = f'[[sources]]\npath = "*.csv"\n{MATRIX}[sources.columns]\norigin = "AY"\n'
    assert project.read(text + 'line = { from = "file", pattern = "{}_paid*" }').cells(line="Motor")
    with pytest.raises(InputError, match="the line in the file's name was not found"):
        project.read(text + 'line = { from = "file", pattern = "{}_case*" }')


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (
            "AY,12,24,36\n2020,90,99,100\n2021,180,200,\n2022,300,,",
            'kind = "matrix"\nmeasure = "premium"\ncolumns.origin = "AY"',
        ),
        ("AY,2020,2021,2022\nEP,100,200,300", f"{EXPOSURE}\ntransposed = true"),
        (
            "AY,At,EP\n2020,2020,100\n2020,2021,100\n2020,2022,100\n2021,2021,200\n2021,2022,200\n"
            "2022,2022,300",
            EXPOSURE,
        ),
    ],
    ids=["triangle", "years across", "repeated"],
)
def test_premium_is_taken_once_for_each_origin(project, content, keys):
    project.write("p", content)
    book = matrix(project, "AY,12,24,36\n" + ROWS, calendar=f'[[sources]]\npath = "p"\n{keys}')
    (segment,) = book.segments.values()
    assert segment.triangles["paid"].premium.tolist() == [100, 200, 300]


def dated_payments(project, rows, **more):
    content = workbook(S=[["Loss", "Paid on", "Paid"], *rows], **more)
    return source(
        project, content, "transactions", 'origin = "Loss"\ndate = "Paid on"\npaid = "Paid"'
    )


def test_serials_follow_the_workbooks_date_system(project):
    serial = (date(2021, 6, 1) - date(1904, 1, 1)).days
    book = dated_payments(project, [[serial, serial + 365, 5]], epoch=CALENDAR_MAC_1904)
    assert book.cells() == [[0, 5], [0]]


def test_real_dates_may_stand_among_texts_unless_they_were_swapped(project):
    loss = date(2021, 1, 1)
    rows = [[loss, day, 1] for day in ("07/08/2021", "20/11/2022", date(2022, 3, 14))]
    assert dated_payments(project, rows).cells() == [[1, 3], [0]]
    days = ("13/08/2021", "20/11/2022", date(2022, 3, 4), date(2022, 7, 8))
    with pytest.raises(InputError, match="swapped their days and months"):
        dated_payments(project, [[loss, day, 1] for day in days])


def test_filled_cells_of_the_future_are_counted_apart_from_blank_ones(project):
    book = matrix(project, "AY,12,24,36\n" + ROWS.replace("50,", "50,0"), valuation="2021-12-31")
    assert (book.rows[0]["later"], book.rows[0]["unfilled"]) == (3, 3)
    assert "3 filled cells after 2021-12-31 are left out; they run to 2022-12-31" in str(book.found)


@pytest.mark.parametrize(
    ("step", "count", "remedy"), [(12, 1, 'Map them as "age"'), (1, 4, '"quarter"')]
)
def test_lags_that_do_not_fit_the_calendar_stop_the_run(project, step, count, remedy):
    rows = (f"{2022 - k},{step * j},{j}\n" for k in range(3) for j in range(1, count * (k + 1) + 1))
    columns = 'origin = "AY"\nlag = "Dev"\npaid = "Paid"'
    book = source(
        project, "AY,Dev,Paid\n" + "".join(rows), "cells", columns, 'basis = "cumulative"'
    )
    assert remedy in next(each.message for each in book.counted if each.check == "lags_do_not_fit")


@pytest.mark.parametrize(
    ("role", "basis", "values", "is_doubted"),
    [
        ("paid", "incremental", [40, 70, 86, 93, 95], True),
        ("paid", "cumulative", [40, 70, 86, 93, 95], False),
        ("paid", "cumulative", [40, 30, 16, 7, 2], True),
        ("paid", "incremental", [40, 30, 16, 7, 2], False),
        ("case", "incremental", [40, 22, 10, 4, 1], True),
        ("case", "incremental", [40, -18, -12, -6, -3], False),
    ],
)
def test_a_basis_is_tested_on_the_values(project, role, basis, values, is_doubted):
    rows = (f"{2018 + k},{j + 1},{values[j]}\n" for k in range(5) for j in range(5 - k))
    columns = f'origin = "AY"\nlag = "Lag"\n{role} = "X"'
    book = source(project, "AY,Lag,X\n" + "".join(rows), "cells", columns, f'basis = "{basis}"')
    assert ("doubtful_basis" in {each.check for each in book.counted}) == is_doubted


def test_dashes_on_the_earliest_diagonals_warn(project):
    content = "AY,12,24,36,48\n2019,-,-,60,70\n2020,-,30,60,\n2021,20,50,,\n2022,40,,,\n"
    assert "3 cells of paid, from origin 2019" in matrix(project, content).found["zero_history"]
    assert matrix(project, content, 'missing = "-"').cells()[1] == [None, 30, 60]


def test_a_point_that_could_part_thousands_warns(project):
    book = matrix(project, "AY,12,24\n2021,1.100,2.050\n2022,1.450,\n")
    assert "each could part thousands" in book.found["assumed_formats"]


def test_a_balance_stays_through_rows_of_other_types_and_other_claimants(project):
    rows = ["A,1,2021-02-01,Set,100", "A,2,2021-03-01,Set,1000", "A,1,2021-04-01,Pay,30"]
    rows += ["A,1,2022-01-09,Set,50", "A,2,2022-02-01,Pay,5"]
    content = "Claim,Who,Booked,Type,Amount,Loss\n" + "".join(f"{r},2021-01-05\n" for r in rows)
    terms = (
        f'{r} = {{ column = "Amount", where.Type = "{t}" }}\n'
        for r, t in (("paid", "Pay"), ("case", "Set"))
    )
    book = source(project, content, "transactions", CLAIMS + "".join(terms), 'add_over = "Who"')
    assert book.cells("case")[0] == [1100, 1050]


def test_files_may_differ_in_their_headers_and_share_rows(project):
    project.write("1.csv", "Loss,Booked,Amount\n2021-01-05,2021-02-01,1\n2021-01-05,2022-01-01,2\n")
    rows = "2021-01-05,2022-01-01,2,\n2021-01-05,2022-01-01,2,\n2021-01-05,2022-05-01,4,8\n"
    project.write("2.csv", "Loss,Booked,Paid,Fees\n" + rows)
    book = project.read(
        '[[sources]]\nkind = "transactions"\npath = "*.csv"\naliases.Paid = "Amount"\n'
        'optional = "Fees"\noverlap = "once"\n'
        'columns = { origin = "Loss", date = "Booked", paid = ["Paid", "Fees"] }'
    )
    assert (book.cells()[0], book.rows[0]["filtered"]) == ([1, 17], 1)


def test_a_total_is_never_added_to_its_parts(project):
    content = "AY,Lag,Part,Paid\n2022,1,A,1\n2022,1,B,2\n2022,1,Total,3\n"
    columns, keys = (
        'origin = "AY"\nlag = "Lag"\npaid = "Paid"',
        'basis = "cumulative"\nadd_over = "Part"',
    )
    with pytest.raises(InputError, match='line 4: "add_over" would add "Total" to its parts'):
        source(project, content, "cells", columns, keys)


def test_a_prior_row_may_be_carried_and_blanks_may_be_zeros(project):
    content = "AY,12,24,36\n" + ROWS.replace("2020,10", "2020 & prior,")
    book = matrix(project, content, 'prior_row = "origin"\nblanks_are_zero = true')
    assert book.cells() == [[0, 30, 60], *PAID[1:]]
