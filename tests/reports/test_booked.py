"""What is booked, in the summary, the report, the workbook and `diff`, against sums by hand."""

import re
from dataclasses import replace

import openpyxl
import pytest
from books import close, segment, square
from browser import cells, figure, visit
from pytest import approx

from ultimo.cli import diagonal
from ultimo.cli.summary import summarise
from ultimo.models import Mack
from ultimo.reports.booked import booked_totals
from ultimo.reports.dashboard import write_dashboard
from ultimo.reports.diff import differences
from ultimo.reports.page import write_report
from ultimo.reports.reading import Reading
from ultimo.reports.workbook import write_workbook
from ultimo.storage import Store

MOTOR, MARINE = square(1), square(2)
REASON = "<i>Asbestos</i> before 2001"


def part(rows, year=2007, perspective="gross", cost="loss", **names):
    return replace(segment(rows, year, **names), perspective=perspective, cost=cost)


def unpaid(rows):
    return Mack().fit(segment(rows, 2007)).reserve


# Motor cedes 30% of all its costs. Marine is in pounds at 2, and is given gross and net.
LOSS = unpaid(MOTOR) + 2 * unpaid(MARINE)
EXPENSE, RECOVERY, MANUAL = 0.2 * unpaid(MOTOR), 0.05 * unpaid(MOTOR), 2 * 400
GROSS = LOSS + EXPENSE - RECOVERY + MANUAL
TREATY = 0.3 * 1.15 * unpaid(MOTOR)
CEDED = TREATY + 2 * 0.4 * unpaid(MARINE) + 2 * 100
NET, ULAE = GROSS - CEDED, 0.1 * GROSS


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    store = tmp_path_factory.mktemp("booked") / "store"
    for year, latent in ((2006, 300.0), (2007, 400.0)):
        london = {"portfolio": "London", "line": "Marine"}
        book = [
            *(part(MOTOR, year), part(0.2 * MOTOR, year, cost="expense")),
            part(0.05 * MOTOR, year, cost="recovery"),
            *(part(MARINE, year, **london), part(0.6 * MARINE, year, "net", **london)),
        ]
        manual = {"where": {"portfolio": "London"}, "new_line": "Latent", "unpaid": latent}
        pounds = [{"where": {"portfolio": "London"}, "currency": "GBP"}]
        close(
            store,
            book,
            replicates=200,
            reinsurance=[{"kind": "quota_share", "share": 0.3, "where": {"line": "Motor"}}],
            manual_reserves=[manual | {"ceded": 100.0, "author": "Kim", "reason": REASON}],
            claims_handling={"ratio": 0.1},
            finance={"currency": "USD", "currencies": pounds, "exchange_rates": {"GBP": 2.0}},
        )
    return Store(store).run()


def ultimates(run):
    booked = run.table("booked")
    rates = booked["currency"].map({"USD": 1, "GBP": 2})
    return [booked[f"{name}_ultimate"] @ rates for name in ("gross", "ceded", "net")]


def numbers(text, title):
    """Those on the first line that starts with a title."""
    line = re.search(rf"^{title}  (.*)", text, re.M)[1]
    return [figure(each) for each in re.findall(r"-?\d[\d,.]*", line)]


def test_the_summary_leads_with_what_is_booked(run):
    text = "\n".join(summarise(run))
    assert numbers(text, "Total") == approx([GROSS, CEDED, NET, ULAE, NET + ULAE], abs=0.5)
    assert text.count("\nTotal") == 1
    assert numbers(text, "London +Latent") == [800, 200, 600, 80, 680]
    assert numbers(text, "Net")[0] == approx(NET, abs=0.5)
    assert numbers(text, "quota share 1")[-1] == approx(TREATY, abs=0.5)
    assert numbers(text, "Manual") == [200, 0, 200]
    assert numbers(text, "Closing") == approx(ultimates(run), abs=0.5)
    assert re.search(rf"London / Latent: 400\S* GBP \(100\S* ceded\), by Kim. {REASON}", text)


def test_the_report_walks_to_the_booked_figure(browser, run):
    with visit(browser, write_report(run)) as seen:
        page = seen.page
        assert page.locator(".how-much .figure").inner_text() == f"{NET + ULAE:,.0f} USD"
        walk = [figure(amount) for _, amount in cells(page.locator(".walk"))]
        steps = [LOSS, EXPENSE, -RECOVERY, MANUAL, GROSS, -CEDED, NET, ULAE, NET + ULAE]
        assert walk == approx(steps, abs=0.5)
        head, *_, total = cells(page.locator(".booked-origins"))
        assert figure(total[head.index("Ceded reserve")]) == approx(CEDED, abs=0.5)
        closing = cells(page.locator("table.steps"))[-1][1:]
        assert list(map(figure, closing)) == approx(ultimates(run), abs=0.5)
        net = {row[0]: figure(row[3]) for row in cells(page.locator("table.steps"))[1:]}
        moved = figure(page.locator(".what-changed .figure").inner_text())
        assert moved == approx(net["Closing"] - net["Opening"] - net["New origins"], abs=2)
        assert cells(page.locator(".manual"))[1][-2:] == ["Kim", REASON]

        listed = cells(page.locator("#list table"))[1:]
        assert len(listed) == 5 and ["A / Motor", "Gross", "Recovery"] in [r[:3] for r in listed]
        page.get_by_label("Show").select_option("Lines")
        for name, expected in (("Gross", GROSS), ("Net", NET)):
            page.get_by_label("Perspective").select_option(name)
            head, *rows, total = cells(page.locator("#list table"))
            *shown, whole = (figure(row[head.index("Reserve")]) for row in (*rows, total))
            assert [sum(shown), whole] == approx([expected] * 2, abs=1.5)


def test_a_column_of_the_workbook_adds_up_to_one_perspective(run):
    book = openpyxl.load_workbook(write_workbook(run), read_only=True)

    def total(sheet, title):
        head, *rows = book[sheet].iter_rows(values_only=True)
        return sum(row[head.index(title)] or 0 for row in rows)

    assert total("Booked", "Net with ULAE") == approx(NET + ULAE)
    for sheet in ("Group", "Portfolios", "Lines"):
        assert [total(sheet, "Gross reserve"), total(sheet, "Net reserve")] == approx([GROSS, NET])
    assert total("Group cash flows", "Ceded amount") == approx(CEDED)
    assert total("Cessions", "Unpaid") == approx(TREATY)
    assert total("Selected", "Unpaid") == approx(unpaid(MOTOR) + unpaid(MARINE))
    assert total("Selected net", "Unpaid") == approx(0.6 * unpaid(MARINE))
    assert total("Cash flows recovery", "Amount") == approx(RECOVERY)
    changes = run.table("booked_changes").query("perspective == 'net'")
    assert total("Booked changes", "Net amount") == approx(changes["amount"].sum())


def test_diff_compares_each_perspective(run):
    first = Store(run.path.parents[1]).run("2006-12-31-v1")
    found = {each.item: each for each in differences(first, run) if each.section == "results"}
    assert found["booked / USD: ceded_unpaid"].second == approx(CEDED)
    assert found["group / net / USD: reserve"].second == approx(NET)
    latent = found["booked / London / Latent / USD: net_unpaid"]
    assert (latent.first, latent.second) == (400, 600)


def test_the_dashboard_draws_gross_and_net_apart(run):
    page = write_dashboard(run.path.parents[1]).read_text("utf-8")
    charts = re.findall(r'Group in USD, (\w+),.*?json">(.*?)</script>', page)
    assert [(name, rows.count('"when"')) for name, rows in charts] == [("gross", 2), ("net", 2)]


def test_show_filters_by_perspective_and_cost(ultimo, run):
    show = "show", "totals", "--store", run.path.parents[1]
    net = ultimo(*show, "--perspective", "net").out
    assert "Marine" in net and "Motor" not in net and "perspective" in net
    assert "perspective" not in ultimo(*show, "--perspective", "gross", "--cost", "loss").out


def test_a_line_that_is_known_only_net_is_not_lost_in_the_walk(tmp_path):
    book = [part(MOTOR), part(MARINE, perspective="net", line="Marine")]
    run = close(tmp_path, book, replicates=200, claims_handling={"ratio": 0.1})
    (booked,) = booked_totals(Reading(run)).values()
    gross, net = unpaid(MOTOR), unpaid(MOTOR) + unpaid(MARINE)
    expected = [gross, 0, unpaid(MARINE), net, 0.1 * gross, net + 0.1 * gross]
    assert [step.amount for step in booked.walk] == approx(expected)
    assert "The ULAE total leaves out 1 line for which it is not known." in booked.notes


def test_many_lines_are_cut_short_and_still_add_up(run):
    (booked,) = booked_totals(Reading(run)).values()
    largest, rest = booked.by_line(1)
    assert (largest["line"], rest["line"]) == ("Marine", "2 smaller lines")
    assert largest["with_ulae"] + rest["with_ulae"] == approx(NET + ULAE)


def test_the_latest_diagonal_is_added_within_a_perspective_and_cost():
    priced = {"year": 2001, "premium": [1000.0]}
    book = [
        *(part([[100]], **priced), part([[30]], line="Home", **priced)),
        *(part([[7]], cost="expense", **priced), part([[60]], 2001, "net")),
    ]
    text = "\n".join(diagonal.by_segment(book))
    assert numbers(text, "Total +gross loss") == [130, 2000]
    assert numbers(text, "Total +gross expense") == [7]
    assert numbers(text, "Total +net loss") == [60]
    years = [numbers(line, "2001") for line in diagonal.by_origin(book) if "2001" in line]
    assert years == [[130, 2000], [7], [60]]
