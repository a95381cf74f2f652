"""Yield curves and benchmark patterns, as their publishers lay them out."""

import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from pytest import approx

from ultimo.cli.validate import validate
from ultimo.config import InputError
from ultimo.ingest.benchmark_patterns import read_benchmark
from ultimo.ingest.book import Book
from ultimo.ingest.yield_curves import resolve_curve
from ultimo.models import ChainLadder
from ultimo.models.development.pattern import Pattern

SOURCE = """[[sources]]
kind = "matrix"
path = "paid.csv"
measure = "paid"
basis = "cumulative"
columns = { origin = "AY" }
"""
PAID = "AY,12,24,36\n2020,100,150,180\n2021,100,200,\n2022,100,,\n"
CURVE = [(0.5, 0.031), (10, 0.0325)]


def curve(project, content=None, setting='"c.csv"'):
    if content:
        project.write("c.csv", content.replace("/", "\n"))
    config, _ = resolve_curve(project.configure(f"{SOURCE}[finance]\nyield_curve = {setting}"))
    return [(point.term, point.rate) for point in config.finance.spot_rates]


def pattern(project, content=None, **keys):
    if content:
        project.write("p.csv", content.replace("/", "\n"))
    given = Pattern(**{"file": "p.csv", **keys})
    resolved, _ = read_benchmark(project.configure(SOURCE), given)
    return given.model_copy(update={"resolved": resolved})


@pytest.mark.parametrize(
    "content",
    [
        "Tenor,Spot rate/6M,3.1%/10Y,3.25%//Source: EIOPA, 2022",
        '"Risk-free" rates/Maturity;Rate (%)/6 months;3,1/10 years;3,25',
        "Term (months),Spot rate (bps)/6,310/120,325",
        "term_in_years,zero_rate,Forward rate/0.5,0.031,0.04/10,0.0325,0.04",
        "Term,6M,10Y/Rate,3.1%,3.25%",
        "<table><tr><td>Term<td>Rate<tr><td>6M<td>3.1%<tr><td>10<td>3.25%<tr><td>Note<tr></table>",
    ],
)
def test_a_curve_with_usual_labels(project, content):
    project.write("c.csv", content if "<" in content else content.replace("/", "\n"))
    assert curve(project) == CURVE


def test_keys_name_unusual_columns_whose_units_still_count(project):
    setting = '{ file = "c.csv", term_column = "Laufzeit (Monate)", rate_column = "EUR %" }'
    assert curve(project, "Laufzeit (Monate),USD %,EUR %/6,5,3.1/120,5,3.25", setting) == CURVE


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Term,Rate (%)/1,0.031", "may mean 3.10%"),
        ("Term,Rate/1,3%/2Y,", 'line 3, column "Rate": "" is not a number'),
        ("Term,Rate/1,3%/,4%", 'line 3, column "Term": "" is not a term'),
        ("Term,Rate/1,3%/UFR,3.3%", '"UFR" is not a term'),
        ("Term,Rate/months,/6,3%", "line 2, column"),
        ('Term,Rate/1,3%/2,"4%/3,5%', "line 3: a quote opens"),
        ("Term,Spot rate,Discount rate/1,3%,4%", "could be the rate"),
        ("Term,Rate (forward)/1,3%", "rate_column ="),
    ],
)
def test_a_doubtful_curve_is_refused(project, content, message):
    with pytest.raises(InputError, match=message):
        curve(project, content)


def test_workbooks_parquet_and_archives(project):
    tables = {
        "Read me": [["Benchmarks"]],
        "Curve": [["Maturity", "Spot rate"], *CURVE],
        "2021": [["Age", "LDF"], [12, 3]],
        "2022": [["Age", "LDF"], [12, 1.85], [24, 1.16]],
    }
    with xlsxwriter.Workbook(project.folder / "b.xlsx") as book:
        for title, rows in tables.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows, 2):
                sheet.write_row(number, 1, row)
    assert curve(project, setting='"b.xlsx"') == CURVE
    assert pattern(project, file="b.xlsx", sheet=2022).resolved.factors == (1.85, 1.16)
    with pytest.raises(InputError, match='2 sheets hold such a table: "2021", "2022"'):
        pattern(project, file="b.xlsx")
    pq.write_table(pa.table({"term": [0.5, 10], "rate": [0.031, 0.0325]}), project.folder / "c")
    with zipfile.ZipFile(project.folder / "c.zip", "w") as archive:
        archive.write(project.folder / "c", "c.parquet")
    assert curve(project, setting='"c.zip"') == CURVE


@pytest.fixture
def segment(project):
    project.write("paid.csv", PAID)
    return project.read(SOURCE).segments["all", "all"]


def test_every_layout_gives_the_reserve_of_factors_2_and_1_25_and_a_tail_of_1_6(project, segment):
    layouts = {
        "Age,LDF/12-24,2/24–36,1.25/Tail,1.6/Source: RAA": {},
        "Age (months),LDF,CDF/12 months,2,4/24 months,1.25,2/36-Ult,1.6,1.6": {},
        "Age (years),Link ratio/1-2,2/2-3,1.25/3+,1.6": {},
        "Market/Age,12-24,24-36,36 to Ult/Selected LDF,2,1.25,1.6": {},
        "Step,Motor/1,2/2,1.25/Tail,1.6": {"lag_column": "Step", "column": "Motor"},
        "Age,Factor,CDF/12-24,2,4/24-36,1.25,2/Tail,1.6,1.6": {"basis": "to_ultimate"},
        "Age,LDF/12-Ult,4/24-Ult,2/36-Ult,1.6": {"basis": "to_ultimate"},
        "Age,CDF/12,4/24,2/36,1.6/Ultimate,1": {"basis": "to_ultimate"},
        "Age,% developed/12,25/24,50/36,62.5/Ult,100": {"basis": "developed"},
        "Age,Developed/12,25%/24,50%/36,62.5%/Tail,37.5%": {"basis": "developed"},
        "Age,Developed/12,25%/24,50%/Tail,62.5%": {"basis": "developed"},
    }
    for content, keys in layouts.items():
        fit = ChainLadder(pattern=pattern(project, content, **keys)).fit(segment)
        assert (fit.tail, fit.reserve) == approx((1.6, 180 * 0.6 + 200 * 1 + 100 * 3)), content
        assert not any("pattern" in warning for warning in fit.warnings)


def test_the_triangles_own_links_add_nothing_to_a_tail_that_starts_inside_it(project):
    project.write("paid.csv", "AY,12,24,36,48\n2019,1,2,3,4\n2020,1,2,3,\n2021,1,2,,\n2022,1,,,\n")
    segment = project.read(SOURCE).segments["all", "all"]
    fit = ChainLadder(pattern=pattern(project, "Age,LDF/12-24,2/Tail,1.5")).fit(segment)
    assert (fit.tail, fit.reserve) == approx((1.5, (4 + 3 + 2) * 0.5 + 1 * 2))
    assert any("tail starts inside the triangle" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("content", "basis", "message"),
    [
        ("Age,CDF/12,4/24,2", "factor", 'Set basis = "to_ultimate"'),
        ("Age,LDF/12-24,2/24-36,1.5", "to_ultimate", "is from age to age"),
        ("Age,LDF/12,2/24,1.5", "developed", "there is no column"),
        ("Step,LDF/12,2", "factor", 'no column "age".*`age_column`'),
        ("Age,LDF/12-36,2", "factor", "is the only step"),
        ("Age,LDF/12-Ult,4/24-Ult,2", "factor", "overlaps a later row"),
        ("Age,LDF/12-24,2/24-48,1.5", "factor", '"24-48" does not end at 36'),
        ("Age,LDF/12-24,2/48-Ult,1.5/24-36,", "factor", '"12-24" does not end at 48'),
        ("Age,LDF/12,2/Tail,1.1/Ult,1.2", "factor", 'the age "Ult" is not valid'),
        ("Age,LDF/12,2/Tail factor: 1.05", "factor", "is not valid"),
        ("Age,LDF/12,2/Later,1.05", "factor", 'the age "Later" is not valid'),
        ("Age,Developed/12,50%/24,90%/Tail,1.05", "developed", "neither the share"),
        ("Age,Developed/12-24,50%", "developed", "is a span"),
    ],
)
def test_a_doubtful_pattern_is_refused(project, content, basis, message):
    with pytest.raises(InputError, match=message):
        pattern(project, content, basis=basis)


def test_validate_reads_the_curve_and_the_patterns(project, segment, monkeypatch, capsys):
    book = Book((segment,), pa.table({}), (), (), (), None)
    monkeypatch.setattr("ultimo.flows.pipeline.ingest", lambda *args, **keys: book)
    monkeypatch.setattr("ultimo.cli.progress.set_up_logging", lambda verbose: None)
    model = '[[models]]\nmethod = "chain_ladder"\npattern = { file = "p.csv" }\n'
    config = project.configure(f'{SOURCE}{model}[finance]\nyield_curve = "c.csv"')
    for name, content in {"c.csv": "Term,Rate\n1,3%\nBy EIOPA", "p.csv": "Lag,LDF\n1,2"}.items():
        with pytest.raises(InputError, match=f"{name}: there is no such file"):
            validate(config.file)
        project.write(name, content)
    validate(config.file)
    assert 'c.csv: left out as titles or notes: line 3 "By EIOPA"' in capsys.readouterr().out
