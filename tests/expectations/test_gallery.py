"""Users' own expectations: each must pass on data that meet it, and fail on data that do not."""

import re

import pytest
from projects import Project

from ultimo.config import InputError
from ultimo.expectations.context import gx_expectations

# Both frames have these values, in this order: the rows are payments, one in each past cell.
#   origin  2020 2020 2020 2021 2021 2022        date  2020 2021 2022 2021 2022 2022
#   AMOUNT    10   20   30   40   50   60        (`paid` in rows, `paid_incremental` in cells)
CLAIMS = """claim,acc,day,paid,case,code,note
A,2020-01-01,2020-12-31,10,0,1,x
A,2020-01-01,2021-12-31,20,0,1,x
A,2020-01-01,2022-12-31,30,0,1,x
B,2021-01-01,2021-12-31,40,0,2,
B,2021-01-01,2022-12-31,50,0,2,
C,2022-01-01,2022-12-31,60,60,3,x
"""
SOURCE = """[[sources]]
kind = "transactions"
path = "claims.csv"
line = "7"
attributes = ["code", "note"]
columns = { claim = "claim", origin = "acc", date = "day", paid = "paid", case_change = "case" }
"""
PREMIUM = """[[sources]]
kind = "exposure"
path = "premium.csv"
line = "7"
columns = { origin = "year", premium = "premium" }
"""
AMOUNT, ORIGIN, LINE = 'column = "AMOUNT"', 'column = "origin"', 'column = "line"'
PORTFOLIO = 'column = "portfolio"'
DAYS = "2020-01-01, 2021-01-01, 2022-01-01"
TEXTS = '"2020-01-01", "2021-01-01", "2022-01-01"'
DATES = 'column_A = "date", column_B = "origin"'
PAIRS = ", ".join(f"[{y}-12-31, {x}-01-01]" for x in (2020, 2021) for y in range(x, 2023))
PARTITION = f"{ORIGIN}, threshold = 0.01, partition_object = {{ values = [{TEXTS}], weights = "


def between(kind, column, value, other):
    return kind, *(f"{column}, min_value = {each}, max_value = {each}" for each in (value, other))


def differing(kind, common, good, bad):
    return kind, f"{common} {good}", f"{common} {bad}"


# The expectation, arguments that the data meet, and arguments that they do not.
ON_BOTH = [
    between("column_max_to_be_between", AMOUNT, 60, 50),
    between("column_min_to_be_between", AMOUNT, 10, 20),
    between("column_mean_to_be_between", AMOUNT, 35, 36),
    between("column_median_to_be_between", AMOUNT, 35, 30),
    between("column_sum_to_be_between", AMOUNT, 210, 200),
    between("column_max_to_be_between", ORIGIN, "2022-01-01", "2021-01-01"),
    between("column_max_to_be_between", ORIGIN, '"2022-01-01"', '"2022-01-02"'),
    between("column_min_to_be_between", ORIGIN, "2020-01-01", "2021-01-01"),
    between("column_min_to_be_between", ORIGIN, '"2020-01-01"', "2020-01-01T12:00:00"),
    between("column_unique_value_count_to_be_between", ORIGIN, 3, 6),
    between("column_proportion_of_unique_values_to_be_between", ORIGIN, 0.5, 1),
    between("column_proportion_of_non_null_values_to_be_between", ORIGIN, 1, 0.5),
    between("column_value_lengths_to_be_between", ORIGIN, 10, 8),
    differing("column_stdev_to_be_between", f"{AMOUNT}, max_value =", 18.8, 18.7),
    differing("column_values_to_be_between", f"{AMOUNT}, max_value =", 60, 59),
    differing("column_values_to_be_between", f"{AMOUNT}, max_value = 50, mostly =", 0.8, 0.9),
    differing("column_values_to_be_between", f"{ORIGIN}, max_value =", "2022-01-01", "2021-12-31"),
    differing(
        "column_values_to_be_between", f"{ORIGIN}, min_value =", '"2020-01-01"', '"2020-01-02"'
    ),
    differing("column_values_to_be_in_set", f"{ORIGIN}, value_set =", f"[{DAYS}]", "[2020-01-01]"),
    differing(
        "column_values_to_be_in_set", f"{ORIGIN}, value_set =", f"[{TEXTS}]", '["2020-01-01"]'
    ),
    differing(
        "column_values_to_be_in_set", f"{AMOUNT}, value_set =", [10, 20, 30, 40, 50, 60], [10]
    ),
    differing("column_values_to_be_in_set", f"{LINE}, value_set =", [7], [8]),
    differing(
        "column_values_to_not_be_in_set", f"{ORIGIN}, value_set =", "[2019-01-01]", f"[{DAYS}]"
    ),
    differing("column_values_to_not_be_in_set", f"{LINE}, value_set =", ["8"], ["7"]),
    *(
        differing(f"column_distinct_values_to_{kind}_set", f"{ORIGIN}, value_set =", good, bad)
        for kind in ("be_in", "contain", "equal")
        for good, bad in [(f"[{DAYS}]", "[2019-01-01]"), (f"[{TEXTS}]", '["2019-01-01"]')]
    ),
    differing("column_distinct_values_to_equal_set", f"{LINE}, value_set =", ["7"], ["7", "8"]),
    differing(
        "column_most_common_value_to_be_in_set",
        f"{ORIGIN}, value_set =",
        "[2020-01-01]",
        "[2021-01-01]",
    ),
    differing(
        "column_kl_divergence_to_be_less_than",
        PARTITION,
        "[0.5, 0.33, 0.17] }",
        "[0.1, 0.1, 0.8] }",
    ),
    differing(
        "column_quantile_values_to_be_between",
        f"{AMOUNT}, quantile_ranges.quantiles = [0.5], quantile_ranges.value_ranges =",
        [[30, 40]],
        [[50, 60]],
    ),
    differing(
        "column_value_z_scores_to_be_less_than",
        f"{AMOUNT}, double_sided = true, threshold =",
        1.4,
        1.3,
    ),
    differing(
        "column_values_to_not_be_outliers", f'{AMOUNT}, method = "iqr", multiplier =', 3, 0.1
    ),
    differing("column_value_lengths_to_equal", f"{PORTFOLIO}, value =", 3, 4),
    differing("column_values_to_match_regex", f"{ORIGIN}, regex =", '"-01-01$"', '"^2020"'),
    differing("column_values_to_not_match_regex", f"{PORTFOLIO}, regex =", '"x"', '"a"'),
    differing("column_values_to_match_regex_list", f"{PORTFOLIO}, regex_list =", ["x", "a"], ["x"]),
    differing("column_values_to_not_match_regex_list", f"{PORTFOLIO}, regex_list =", ["x"], ["a"]),
    differing(
        "column_values_to_match_strftime_format",
        f"{ORIGIN}, strftime_format =",
        '"%Y-%m-%d"',
        '"%d/%m/%Y"',
    ),
    differing(
        "column_values_to_match_json_schema", f"{LINE}, json_schema.type =", '"integer"', '"array"'
    ),
    differing("column_values_to_be_of_type", f"{AMOUNT}, type_ =", '"float64"', '"int64"'),
    differing("column_values_to_be_of_type", f"{ORIGIN}, type_ =", '"datetime64"', '"float64"'),
    differing("column_values_to_be_of_type", f"{LINE}, type_ =", '"str"', '"float64"'),
    differing("column_type_to_be", f"{AMOUNT}, type_ =", '"float64"', '"int64"'),
    differing("column_values_to_be_in_type_list", f"{AMOUNT}, type_list =", ["float64"], ["int64"]),
    differing("column_values_to_be_in_type_list", f"{LINE}, type_list =", ["str"], ["int64"]),
    ("column_values_to_be_dateutil_parseable", ORIGIN, PORTFOLIO),
    ("column_values_to_be_json_parseable", LINE, PORTFOLIO),
    ("column_values_to_be_unique", AMOUNT, ORIGIN),
    ("column_values_to_be_increasing", AMOUNT, f"{ORIGIN}, strictly = true"),
    ("column_values_to_be_increasing", ORIGIN, 'column = "date"'),
    ("column_values_to_be_decreasing", f"{ORIGIN}, mostly = 0.5", AMOUNT),
    ("column_to_exist", f"{LINE}, column_index = 1", 'column = "premium"'),
    ("column_pair_values_a_to_be_greater_than_b", DATES, 'column_A = "origin", column_B = "date"'),
    ("column_pair_values_to_be_equal", 'column_A = "date", column_B = "date"', DATES),
    differing(
        "column_pair_values_to_be_in_set",
        f"{DATES}, value_pairs_set =",
        f'[{PAIRS}, ["2022-12-31", "2022-01-01"]]',
        f"[{PAIRS}]",
    ),
    differing(
        "compound_columns_to_be_unique", "column_list =", ["origin", "date"], ["origin", "line"]
    ),
    differing(
        "multicolumn_sum_to_equal",
        'column_list = ["AMOUNT", "ZERO"], mostly = 0.1, sum_total =',
        10,
        11,
    ),
    differing(
        "multicolumn_values_to_be_equal", "column_list =", ["date", "date"], ["origin", "date"]
    ),
    (
        "select_column_values_to_be_unique_within_record",
        'column_list = ["origin", "date"]',
        'column_list = ["AMOUNT", "SAME"]',
    ),
    differing("table_row_count_to_equal", "value =", 6, 7),
    differing("table_row_count_to_be_between", "min_value =", 6, 7),
    differing(
        "table_columns_to_match_set", "exact_match = false, column_set =", ["origin"], ["_row"]
    ),
]
ROW_COLUMNS = [
    "portfolio",
    "line",
    "claim",
    "origin",
    "date",
    "paid",
    "case_change",
    "code",
    "note",
]
ONLY_ON = {
    "rows": [
        differing(
            "table_columns_to_match_ordered_list", "column_list =", ROW_COLUMNS, ROW_COLUMNS[::-1]
        ),
        differing("table_columns_to_match_set", "column_set =", ROW_COLUMNS[::-1], ROW_COLUMNS[1:]),
        differing("table_column_count_to_equal", "value =", 9, 11),
        differing("table_column_count_to_be_between", "max_value =", 9, 8),
        differing("column_values_to_be_in_set", 'column = "code", value_set =', [1, 2, 3], [1, 2]),
        ("column_values_to_not_be_null", ORIGIN, 'column = "note"'),
        differing("column_values_to_be_null", 'column = "note", mostly =', 0.3, 0.4),
    ],
    "cells": [
        differing("table_column_count_to_equal", "value =", 19, 18),
        differing("column_values_to_be_in_set", 'column = "lag", value_set =', [1, 2, 3], [1, 2]),
        between("column_max_to_be_between", 'column = "paid"', 90, 60),
    ],
}
NAMES = {
    "rows": {"AMOUNT": "paid", "ZERO": "case_change", "SAME": "case_change"},
    "cells": {"AMOUNT": "paid_incremental", "ZERO": "case_incremental", "SAME": "paid"},
}


def own(kind, kwargs, on):
    for placeholder, name in NAMES[on].items():
        kwargs = kwargs.replace(placeholder, name)
    return (
        f'[[validation.expectations]]\ntype = "expect_{kind}"\non = "{on}"\n'
        f'severity = "warning"\nkwargs = {{ {kwargs} }}\n'
    )


def statuses(book):
    rows = book.validation.to_pylist()
    return [row["status"] for row in rows if row["check"].startswith("expectation_")]


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.write("claims.csv", CLAIMS)
    return project


@pytest.mark.parametrize("on", ["rows", "cells"])
def test_each_expectation_passes_on_good_data_and_fails_on_bad(project, on):
    cases = [
        (kind, kwargs, status)
        for kind, good, bad in ON_BOTH + ONLY_ON[on]
        for kwargs, status in ((good, "passed"), (bad, "warning"))
    ]
    book = project.ingest(SOURCE + "".join(own(kind, kwargs, on) for kind, kwargs, _ in cases))
    found = zip(cases, statuses(book), strict=True)
    assert [case for case, status in found if status != case[2]] == []
    pages = [path.read_text("utf-8") for path in book.attachments.rglob("*.html")]
    for number in range(1, len(cases) + 1):
        assert any(f"<td>expectation_{number}</td>" in page for page in pages)


def test_the_sample_covers_every_expectation_that_runs_on_one_frame():
    kinds = {getattr(kind, "expectation_type", "") for kind in vars(gx_expectations()).values()}
    tested = {f"expect_{case[0]}" for case in ON_BOTH + ONLY_ON["rows"]}
    need_sql = ("like_pattern", "query", "other_table")
    left = {kind for kind in kinds - tested if kind.startswith("expect_")}
    assert {kind for kind in left if not any(word in kind for word in need_sql)} == set()


def test_sources_with_different_columns(project):
    project.write("premium.csv", "year,premium\n2020,100.1\n2021,100.1\n2022,-1")
    cases = [
        ("table_row_count_to_equal", "value = 9"),
        ("table_columns_to_match_ordered_list", f"column_list = {[*ROW_COLUMNS, 'premium']}"),
        ("column_values_to_not_be_null", 'column = "paid"'),
        ("column_values_to_not_be_null", 'column = "premium"'),
        ("column_values_to_be_in_set", f"{ORIGIN}, value_set = [{DAYS}]"),
        ("column_values_to_be_in_set", 'column = "premium", value_set = [100.1]'),
    ]
    book = project.ingest(SOURCE + PREMIUM + "".join(own(*case, "rows") for case in cases))
    assert statuses(book) == ["passed"] * 5 + ["warning"]
    assert book.warnings[0].startswith('premium.csv, line 4, column "premium": "-1". 1 row did not')
    apart = own("column_pair_values_to_be_equal", 'column_A = "paid", column_B = "premium"', "rows")
    with pytest.raises(InputError, match="no one source has all of its columns"):
        project.ingest(SOURCE + PREMIUM + apart)


def test_a_value_is_compared_in_the_type_of_its_column(project):
    spellings = ['"1 Jan 2020"', '"2020/01/01"', '"01/01/2020"', '"2020-1-1 00:00:00"', "2020"]
    cases = [("column_values_to_not_be_in_set", f"{ORIGIN}, value_set = [{s}]") for s in spellings]
    cases.append(("column_values_to_be_between", f'{ORIGIN}, min_value = "2020-1-1T0:00"'))
    cases.append(("column_values_to_be_in_set", 'column = "lag", value_set = ["1", "2", "3"]'))
    book = project.ingest(SOURCE + "".join(own(*case, "cells") for case in cases))
    assert statuses(book) == ["warning"] * 5 + ["passed"] * 2
    never = own("column_values_to_not_be_in_set", f'{ORIGIN}, value_set = ["soon"]', "rows")
    with pytest.raises(InputError, match='"soon" is not a date like 2024-12-31'):
        project.ingest(SOURCE + never)


def test_data_docs_name_the_expectation_and_the_line_of_each_failing_row(project):
    expectation = own("column_values_to_be_in_set", f"{ORIGIN}, value_set = [2021, 2022]", "rows")
    book = project.ingest(SOURCE + expectation + 'name = "Recent accidents"\n')
    docs = book.attachments / "data_docs"
    assert "Recent accidents" in (docs / "index.html").read_text("utf-8")
    (page,) = docs.glob("validations/rows_expectation_1/**/*.html")
    lines = [n for n, row in enumerate(CLAIMS.splitlines(), 1) if ",2020-01-01," in row[:15]]
    assert len(lines) > 1
    assert re.findall(r"<td>claims.csv, line (\d+)</td>", page.read_text("utf-8")) == [
        *map(str, lines)
    ]
