"""The report in a real browser. `visit` fails on any console error or network request."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from books import aggregate, close, segment, square
from browser import cells, figure, visit
from pytest import approx

from ultimo.models import Calendar
from ultimo.reports import packing
from ultimo.reports.page import write_report
from ultimo.storage import Run, Store

MARKS = """node => {
    const found = [];
    const walk = mark => mark.items.forEach(item => {
        if (mark.marktype === 'group') item.items.forEach(walk);
        else if (mark.role === 'mark' && item.bounds.width() + item.bounds.height() >= 0)
            found.push({...item.datum, mark: mark.marktype});
    });
    walk(node.view.scenegraph().root);
    return found;
}"""


def show(seen, name):
    link = seen.page.locator("#list a", has_text=name).first
    address = link.get_attribute("href")
    link.click()
    seen.page.wait_for_selector(f'body[data-shown="{address}"]')
    seen.drawn()
    return seen.page.locator("#segment")


def marks(page, chart, kind):
    """The data of the marks that a chart has drawn."""
    drawn = page.locator(f'[data-chart="{chart}"]').evaluate(MARKS)
    return [each for each in drawn if each["mark"] == kind]


def motor(run, table, model=None):
    rows = run.table(table).query("line == 'Motor'")
    return rows[rows["model"] == model] if model else rows


@pytest.fixture(scope="module")
def summary(browser, closed, tmp_path_factory):
    with visit(browser, write_report(closed, tmp_path_factory.mktemp("page"))) as seen:
        yield seen


@pytest.fixture(scope="module")
def detail(browser, closed):
    with visit(browser, write_report(closed)) as seen:
        show(seen, "Motor")
        yield seen


def test_each_currency_without_a_rate_has_its_own_answers(summary, closed):
    groups = {row["currency"]: row for row in aggregate(closed, "group")}
    answers = summary.page.locator(".answers").all()
    assert len(answers) == 2
    for shown, currency in zip(answers, ("USD", "JPY"), strict=True):
        reserve = shown.locator(".how-much .figure").inner_text()
        assert reserve == f"{groups[currency]['reserve']:,.0f} {currency}"
        assert f"± {groups[currency]['se']:,.0f}" in shown.locator(".how-uncertain").inner_text()


def test_the_waterfall_converts_currencies_and_ends_at_the_ultimate(summary, closed):
    changes = closed.table("changes").query("currency != 'JPY'")
    steps = (
        (changes["amount"] * changes["currency"].map({"USD": 1, "GBP": 2}))
        .groupby(changes["step"])
        .sum()
    )
    [group] = [row for row in aggregate(closed, "group") if row["currency"] == "USD"]
    *bars, total = marks(summary.page.locator(".answers").first, "waterfall", "rect")
    assert {bar["step"].lower().replace(" ", "_"): bar["end"] - bar["start"] for bar in bars} == {
        step: approx(steps[step])
        for step in ("experience", "assumptions", "overrides", "new_origins", "removed")
    }
    assert steps["opening"] + bars[-1]["end"] == approx(group["ultimate"])
    assert (total["start"], total["end"]) == approx((0, bars[-1]["end"]))


def test_the_list_can_be_searched_and_regrouped(summary):
    page = summary.page
    page.get_by_label("Find").fill("marine")
    assert [row[:2] for row in cells(page.locator("#list table"))[1:]] == [
        ["London / Marine", "GBP"]
    ]
    page.get_by_label("Find").fill("")
    page.locator("#list select").select_option("Portfolios")
    assert ["London", "USD"] in [row[:2] for row in cells(page.locator("#list table"))]
    page.locator("#list select").select_option("Segments")


def test_hostile_labels_stay_text(summary, hostile):
    assert hostile[0] in summary.page.locator("#overrides").inner_text()
    page = show(summary, "HYPERLINK")
    assert page.locator("h1").inner_text() == " / ".join(hostile)
    assert page.locator('[data-chart="models"] text', has_text="<i>mack</i>").count() == 1
    page.locator('[data-chart="models"] .mark-symbol path').last.hover(position={"x": 4, "y": 1})
    assert "<i>mack</i>" in summary.page.locator(".tip").inner_text()
    assert summary.page.locator("img, i, r").count() == 0
    summary.page.get_by_role("link", name="Summary").click()
    summary.page.locator("#list").wait_for()


def test_a_segment_shows_the_stored_figures(detail, closed):
    tables = detail.page.locator("#segment table")
    head, *rows, total = cells(tables.first)
    shown = [figure(row[head.index("Unpaid")]) for row in (*rows, total)]
    unpaid = motor(closed, "selected")["unpaid"]
    assert shown == approx([*unpaid, unpaid.sum()], abs=0.5)
    paid = square(0).cumsum(axis=1)
    triangle, links = (
        cells(each) for each in detail.page.locator("section:has(h2:text('Triangles')) table").all()
    )
    assert triangle[0][1:3] == ["12", "24"]
    assert [figure(text) for text in triangle[2][1:7]] == approx(paid[1, :6], abs=0.5)
    assert triangle[2][7] == ""
    assert [figure(text) for text in links[1][1:]] == approx(paid[0, 1:] / paid[0, :-1], abs=5e-4)
    assert figure(links[-1][1]) == approx(paid[:6, 1].sum() / paid[:6, 0].sum(), abs=5e-4)


def test_every_chart_of_a_segment_draws_its_data(detail):
    past, informative = 28, 26
    expected = {
        ("models", "symbol"): 3,
        ("distribution", "line"): 43,
        ("cashflows", "rect"): 6,
        ("waterfall", "rect"): 4,
        ("development", "symbol"): past,
        ("residuals:date", "symbol"): past,
        ("residuals:fitted", "symbol"): past,
        ("spread:date", "symbol"): 3 * 7 - 1,
        ("actual_expected:date", "symbol"): 2 * 7,
        ("ratio:date", "symbol"): 7,
        ("pp", "symbol"): informative,
        ("qq", "symbol"): informative,
        ("heat_map", "rect"): past,
    }
    page = detail.page.locator("#segment")
    assert {key: len(marks(page, *key)) for key in expected} == expected
    assert sum(bar["cells"] for bar in marks(page, "histogram", "rect")) == informative
    colours = page.locator('[data-chart="influence"] .role-mark.mark-rect path').evaluate_all(
        "cells => cells.map(cell => cell.getAttribute('fill'))"
    )
    assert len(colours) >= informative and len(set(colours)) > 10
    assert page.locator(".chart").count() == len(expected) + 2


def test_the_plots_agree_with_the_published_diagnostics(detail, closed):
    page, residuals = detail.page, motor(closed, "residuals", "constructor")
    for chart, field, column in (("pp", "p", "pp_empirical"), ("qq", "z", "qq_theoretical")):
        drawn = {(m["origin"], m["lag"]): m[field] for m in marks(page, chart, "symbol")}
        published = residuals.dropna(subset=column)[["origin", "lag", column]].to_numpy()
        assert drawn == approx({(str(o.year), j): value for o, j, value in published}, abs=1e-6)
    periods = motor(closed, "actual_expected").query("margin == 'period' and count > 1")
    for chart, key, column in (
        ("spread:date", "Std deviation", "residual_sd"),
        ("spread:date", "25th", "residual_p25"),
        ("actual_expected:date", "Expected", "expected"),
    ):
        drawn = {m["date"]: m["value"] for m in marks(page, chart, "symbol") if m["key"] == key}
        assert [drawn[str(day)] for day in periods["date"]] == approx(list(periods[column]), 1e-5)


def test_a_model_that_is_no_regression_has_its_residual_plots_too(detail, closed):
    choices = detail.page.locator("section:has(h2:text('diagnostics')) select")
    residuals = motor(closed, "residuals", "<i>mack</i>")["residual"].dropna()
    choices.first.select_option("<i>mack</i>")
    choices.last.select_option("Origin")
    detail.drawn()
    drawn = [each["r"] for each in marks(detail.page, "residuals:origin", "symbol")]
    assert sorted(drawn) == approx(sorted(residuals), abs=1e-5)
    assert len(marks(detail.page, "pp", "symbol")) == len(residuals) > 15
    choices.first.select_option("constructor")
    choices.last.select_option("Calendar period")
    detail.drawn()


def test_awkward_segments_print_whole(browser, tmp_path):
    """All zeros, one origin and no reserve, in a quarterly triangle of an incomplete run."""
    quarters = {"calendar": Calendar(development="quarter")}
    from_zero = np.ones((2, 8))
    from_zero[0, :5] = 0
    lines = {"Zeros": np.zeros((2, 8)), "Refused": from_zero}
    book = [segment(rows, 2002, line, **quarters) for line, rows in lines.items()]
    book.append(segment([[5, 3, 2, 1]], 2002, "Young", first_origin=2002, **quarters))
    with visit(browser, write_report(close(tmp_path, book))) as seen:
        assert "A / Refused" in seen.page.locator(".alert", has_text="INCOMPLETE").inner_text()
        assert cells(seen.page.locator(".needs-a-look table"))[1][:2] == ["A / Refused", "unknown"]
        seen.page.evaluate("() => { window.print = () => document.body.dataset.printed = '' }")
        seen.page.get_by_role("button", name="Print").click()
        seen.page.wait_for_selector("body[data-printed]")
        seen.drawn()
        assert seen.page.locator("#printed article").count() == 3
        text = seen.page.locator("#printed").inner_text()
        assert "Development from zero" in text
        assert not [word for word in ("NaN", "undefined", "null", "[object") if word in text]


def test_a_huge_run_keeps_every_reserve_and_says_what_it_leaves_out(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MOST_CELLS", 400)
    monkeypatch.setattr(packing, "SEGMENTS_A_PACK", 2)
    run = close(tmp_path, [segment(square(0) * n, 2007, f"Size {n}") for n in range(1, 6)])
    with visit(browser, write_report(run)) as seen:
        assert "To keep this file small" in seen.page.locator("#segments").inner_text()
        assert seen.page.locator(".needs-a-look").bounding_box()["y"] < 500
        page = show(seen, "Size 1")
        assert "too large" in page.locator(".alert").inner_text()
        head, *_, last, _ = cells(page.locator("table").first)
        stored = run.table("selected").query("line == 'Size 1'")["unpaid"].iloc[-1]
        assert figure(last[head.index("Unpaid")]) == approx(stored, abs=0.5)


def test_a_rebuilt_report_shows_approval_withdrawal_and_damage(closed, tmp_path):
    store = Store(shutil.copytree(closed.path.parents[1], tmp_path / "store"))

    def page():
        return write_report(store.run()).read_text("utf-8")

    assert "Not approved" in page() and "INCOMPLETE" not in page()
    store.approve(closed.id, by="Chief <Actuary>", reason="Reviewed")
    assert "Approved by Chief &lt;Actuary&gt;" in page()
    store.approve(closed.id, by="Chief", reason="Late claim", withdraw=True)
    assert "Approval withdrawn" in page()
    assert store.run().faults() == [] and "Do not rely" not in page()
    (store.run().path / "stray.txt").write_text("")
    assert "stray.txt is not in the manifest. Do not rely" in page()


def test_a_blocked_portfolio_makes_the_report_incomplete(closed, tmp_path):
    blocked = [{"portfolio": "Paris", "reason": "Unreadable dates."}]
    run = replace(closed, manifest={**closed.manifest, "blocked_portfolios": blocked})
    page = write_report(run, tmp_path).read_text("utf-8")
    assert "INCOMPLETE.</b> Portfolio Paris was blocked" in page and "Unreadable dates." in page


def test_a_run_that_lacks_later_tables_still_has_a_report(closed, tmp_path):
    kept = {name: closed.manifest["outputs"][name] for name in ("totals.parquet",)}
    run = Run(closed.path, {**closed.manifest, "outputs": kept})
    assert "No segment has a selected reserve" in write_report(run, tmp_path).read_text("utf-8")


def test_the_chart_of_models_draws_only_ranges_of_the_whole_reserve(browser, tmp_path):
    models = [
        {"name": "both", "method": "chain_ladder", "errors": ["one_year_bootstrap", "bootstrap"]},
        {"name": "one year", "method": "chain_ladder", "errors": ["one_year_bootstrap"]},
        {"name": "parameters", "method": "glm", "errors": ["weighted_jackknife"]},
    ]
    run = close(tmp_path, [segment(square(0), 2007)], models=models, replicates=500)
    errors = run.table("uncertainty").query("origin.isna()")
    assert errors["horizon"].tolist() == ["one_year", "run_off", "one_year", "run_off"]
    assert errors["includes_process"].tolist() == [True, True, True, False]
    with visit(browser, write_report(run)) as seen:
        show(seen, "Motor")
        ranges = {each["label"]: each["high"] for each in marks(seen.page, "models", "rule")}
    assert set(ranges) == {"(selected)", "both"}
    assert ranges["both"] == approx(errors.query("error == 'bootstrap'")["p95"].item())
