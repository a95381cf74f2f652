"""Data Docs, as a real browser shows them."""

import pytest
from browser import chromium, find_chromium, visit
from projects import Project

LINE = "<img src=x onerror=alert(1)>{{ 7 }} $x *y*"
CONFIG = """[[sources]]
kind = "cells"
path = "cells.csv"
basis = "incremental"
columns = { line = "l", origin = "year", lag = "lag", paid = "paid", premium = "premium" }
[[validation.control_totals]]
amount = 1.25
[validation.severity]
control_totals = "warning"
[[validation.expectations]]
type = "expect_column_values_to_be_in_set"
kwargs = { column = "line", value_set = ["<b>Motor</b>"] }
severity = "warning"
"""


@pytest.fixture(scope="module")
def docs(tmp_path_factory):
    """Of 5,050 cells, all but the 100 of the first lag are negative increments."""
    project = Project(tmp_path_factory.mktemp("docs"))
    rows = "".join(
        f"{LINE},{year},{lag},{1000 if lag == 1 else -lag / 8},{year - 1923}\n"
        for year in range(1923, 2023)
        for lag in range(1, 2024 - year)
    )
    project.write("cells.csv", f"l,year,lag,paid,premium\n{rows}")
    return project.ingest(CONFIG).attachments / "data_docs"


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        pytest.skip("Chromium is not installed")
    with chromium() as browser:
        yield browser


def test_the_site_stays_small_when_thousands_of_cells_fail(docs):
    files = [path for path in docs.rglob("*") if path.is_file()]
    assert {path.suffix for path in files} == {".html"}
    assert sum(path.stat().st_size for path in files) < 60_000


def test_no_page_loads_anything_or_runs_a_users_text(docs, browser):
    for path in docs.rglob("*.html"):
        assert "//" not in path.read_text("utf-8")
        with visit(browser, path) as seen:
            assert seen.page.locator("h1").count() == 1
            assert seen.page.locator("script, img, b").count() == 0


def test_the_index_leads_to_the_failing_values_without_javascript(docs, browser):
    with browser.new_context(java_script_enabled=False, offline=True) as context:
        page = context.new_page()

        def first_failing_row(check):
            page.goto((docs / "index.html").as_uri())
            page.get_by_role("link", name=check, exact=True).click()
            table = page.locator("h2:target ~ div table").first
            values = table.locator("tr").nth(1).locator("td").all_inner_texts()
            return dict(zip(table.locator("th").all_inner_texts(), values, strict=True))

        assert first_failing_row("negative_increments") == {
            "perspective": "gross",
            "cost": "loss",
            **{"portfolio": "all", "line": LINE, "measure": "paid", "origin": "1923-01-01"},
            **{"lag": "2", "date": "1924-12-31", "cumulative": "999.75", "incremental": "-0.25"},
        }
        assert "4,950 of 5,050 unexpected" in page.inner_text("body")
        assert first_failing_row("unusable_premium")["premium"] == "0.0"
        assert first_failing_row("control_totals")["expected"] == "1.25"
        assert first_failing_row("expectation_1")["line"] == LINE
        page.get_by_role("link", name="All validation results").click()
        assert page.inner_text("h1") == "Validation results"
