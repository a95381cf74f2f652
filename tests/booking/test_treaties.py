"""Ceded and net amounts against those worked out claim by claim."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from books import aggregate
from claim_books import SOURCE, exact_book, layer
from pytest import approx

from ultimo.config import InputError
from ultimo.flows.reproduce import reproduce
from ultimo.storage import Store

TODAY = date(2022, 12, 31)
MACK = '[[models]]\nmethod = "mack"\n'


def treaty(kind, **keys):
    lines = (f"{key} = {str(value).lower()}\n" for key, value in keys.items())
    return f'[[reinsurance]]\nkind = "{kind}"\n{"".join(lines)}'


def excess(retention, **keys):
    return treaty("excess_of_loss", retention=retention, **keys)


def column(run, name, table="booked"):
    return run.table(table)[name].to_numpy()


def assert_ceded(run, book, ceded, day=TODAY):
    """`ceded` is a function of the claims' sizes."""
    ultimate, paid = book.by_year(ceded), book.by_year(ceded, day)
    assert column(run, "ceded_ultimate") == approx(ultimate, rel=1e-5)
    assert column(run, "ceded_unpaid") == approx(ultimate - paid, rel=1e-5, abs=0.01)
    assert column(run, "ceded_case") == approx(
        book.by_year(ceded, day, "incurred") - paid, abs=1e-6
    )
    assert column(run, "net_ultimate") == approx(book.by_year(lambda x: x - ceded(x)), rel=1e-5)


def test_a_layer_and_then_a_quota_share_with_their_cash_flows(project):
    book = exact_book().write(project)
    toml = SOURCE + MACK + excess(500, limit=600) + treaty("quota_share", share=0.3)
    run = project.close(toml)

    def ceded(sizes):
        return layer(sizes, 500, 600) + 0.3 * (sizes - layer(sizes, 500, 600))

    assert_ceded(run, book, ceded)
    by_treaty = run.table("cessions").groupby("number")["ultimate"].sum()
    assert by_treaty[1] == approx(layer(book.claims(), 500, 600).sum())
    flows = run.table("booked_cashflows").groupby("date")["ceded"].sum()
    paid = [book.by_year(ceded, day).sum() for day in (TODAY, *flows.index)]
    assert flows.to_numpy() == approx(np.diff(paid), abs=0.01)
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}


def test_a_quota_share_inures_to_a_layer_listed_after_it(project):
    book = exact_book().write(project)
    run = project.close(SOURCE + MACK + treaty("quota_share", share=0.4) + excess(300, share=0.5))
    assert_ceded(run, book, lambda x: 0.4 * x + 0.5 * layer(0.6 * x, 300))


def test_terms_that_differ_by_origin_and_layers_side_by_side(project):
    book = exact_book().write(project)
    toml = excess(200, limit=300, to_origin=2019) + excess(600, origins=[2020, 2022])
    toml += excess(500, limit=500, from_origin=2018, to_origin=2019, alongside=True)

    def ceded(sizes):
        year = sizes.index.get_level_values("year")
        tower = layer(sizes, 200, 300) + layer(sizes, 500, 500) * (year >= 2018)
        return tower * (year <= 2019) + layer(sizes, 600) * year.isin([2020, 2022])

    assert_ceded(project.close(SOURCE + MACK + toml), book, ceded)


def test_growing_claims_are_found_and_brought_to_each_origins_level(project):
    book = exact_book(growth=0.08).write(project)
    (warning,) = project.close(SOURCE + MACK + excess(800)).manifest["warnings"]
    assert warning.startswith("Claims drift against a layer") and "+8.0% a year" in warning
    run = project.close(SOURCE + MACK + excess(800, inflation=0.08))
    assert_ceded(run, book, lambda sizes: layer(sizes, 800))
    assert run.manifest["warnings"] == []


def test_loss_runs_at_year_ends_and_in_june_with_a_fast_close(project):
    book, runs = exact_book(expenses=0.1), []
    for day in [*(date(year, 12, 31) for year in range(2015, 2022)), date(2022, 6, 30)]:
        known = book.moves[book.moves["day"] <= day].groupby(["claim", "cost", "accident"])
        runs.append(known[["paid", "case"]].sum().reset_index().assign(day=day))
    project.write("claims.csv", pd.concat(runs).to_csv(index=False, float_format="%.4f"))
    toml = SOURCE.replace("transactions", "snapshots").replace("case_change", "case")
    toml += '[[models]]\nmethod = "ratio_to_loss"\n' + MACK + excess(500)
    toml += '[[events]]\nname = "Hail"\nstart = 2016-03-01\n'
    day = date(2021, 12, 31)
    first = project.close(toml, day)
    ceded = book.by_year(lambda sizes: layer(sizes, 500))
    assert column(first, "ceded_ultimate") == approx(ceded[:-1], rel=0.01)
    run = project.close(f'hold = "ultimates"\n{toml}', date(2022, 6, 30))
    assert column(run, "gross_ultimate")[:-1] == approx(column(first, "gross_ultimate"))
    assert column(run, "ceded_ultimate")[:-1] == approx(ceded[:-1], rel=0.02)
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}


@pytest.mark.parametrize(
    "setting",
    [
        "[large_losses]\nthreshold = 600",
        '[large_losses]\nthreshold = 600\ntreatment = "cap"',
        '[[events]]\nname = "Hail"\nstart = 2016-03-01\n[large_losses]\nthreshold = 250',
    ],
)
def test_large_losses_and_events_are_booked_in_their_line(project, setting):
    book = exact_book().write(project)
    incurred = '[[models]]\nmethod = "chain_ladder"\nmeasure = "incurred"\nerrors = []\n'
    run = project.close(SOURCE + incurred + excess(200, limit=1000) + setting)
    assert set(column(run, "line")) == {"Motor"} and len(set(column(run, "line", "selected"))) > 1
    assert_ceded(run, book, lambda sizes: layer(sizes, 200, 1000))


@pytest.mark.parametrize(
    "terms",
    [
        {"costs": ["loss", "expense", "recovery"]},
        {"costs": ["loss", "expense"]},
        {"expenses_pro_rata": True},
    ],
)
def test_other_costs_are_inside_a_layer_or_pro_rata(project, terms):
    book = exact_book(expenses=0.6, recoveries=0.3).write(project)
    toml = excess(60, limit=900, **terms) + treaty("quota_share", share=0.5, costs=["recovery"])
    run = project.close(SOURCE + MACK + toml)
    loss, expense, recovery = (book.claims(cost=each) for each in ("loss", "expense", "recovery"))
    costs = terms.get("costs", ())
    before = layer(loss + expense * ("expense" in costs), 60, 900)
    ceded = layer(loss + expense * ("expense" in costs) - recovery * ("recovery" in costs), 60, 900)
    ceded = (
        ceded * (1 + expense / loss * ("expenses_pro_rata" in terms))
        - (recovery + ceded - before) / 2
    )
    # The newest year has no recovery yet, and factors make nothing of that.
    assert column(run, "ceded_ultimate")[:-1] == approx(ceded.groupby("year").sum()[:-1], rel=1e-5)


def test_a_young_event_is_ceded_like_claims_of_its_size(project):
    book = exact_book().write(project)
    event = '[[events]]\nname = "Hail"\nstart = 2022-03-01\n'
    event += '[[overrides]]\nwhere = { line = "Motor (Hail)" }\n'
    event += 'origin = 2022\nultimate = 14025\nreason = "Its own estimate"\nauthor = "Test"\n'
    assert_ceded(project.close(SOURCE + MACK + excess(500) + event), book, lambda x: layer(x, 500))


def test_an_a_priori_and_an_override_are_ceded_at_the_layers_share_of_what_is_to_come(project):
    book = exact_book(has_case=False).write(project)
    gross, paid = book.by_year(lambda x: x), book.by_year(lambda x: x, TODAY)
    rows = "".join(f"{2015 + k},{each}\n" for k, each in enumerate(gross))
    project.write("premium.csv", f"year,premium\n{rows}")
    toml = """
    [[sources]]
    kind = "exposure"
    path = "premium.csv"
    line = "Motor"
    columns = { origin = "year", premium = "premium" }
    [[models]]
    method = "bornhuetter_ferguson"
    loss_ratio = 1.2
    errors = []
    [[overrides]]
    origin = 2020
    unpaid = 9000
    reason = "A test"
    author = "Test"
    """
    run = project.close(SOURCE + toml + excess(500))
    to_come = np.subtract(*(book.by_year(lambda x: layer(x, 500), day) for day in (None, TODAY)))
    expected = 1.2 * to_come
    expected[5] = 9000 * to_come[5] / (gross - paid)[5]
    assert column(run, "ceded_unpaid") == approx(expected, rel=1e-5, abs=0.01)


def test_at_a_quarter_end_only_the_claims_that_have_occurred_are_ceded(project):
    book = exact_book(months=range(1, 13, 2))
    day = date(2022, 6, 30)
    whole = book.write(project).moves
    book.moves = whole[whole["accident"] <= day]
    run = project.close(SOURCE + MACK + excess(500), day)
    assert column(run, "net_ultimate") == approx(book.by_year(lambda x: np.minimum(x, 500)))
    assert column(run, "ceded_paid") == approx(book.by_year(lambda x: layer(x, 500), day))
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}


def test_a_layer_that_no_claim_reaches_cedes_nothing_and_says_so(project):
    exact_book().write(project)
    run = project.close(SOURCE + MACK + excess(5000))
    assert not column(run, "ceded_unpaid").any()
    assert any(each.startswith("Layer not reached") for each in run.manifest["warnings"])
    reserves = {row["perspective"]: row["reserve"] for row in aggregate(run, "group")}
    assert reserves["net"] == reserves["gross"]


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        (treaty("quota_share", share=30), "Write 0.3 for 30%"),
        (treaty("quota_share", share=0.3, retention=5), '"retention" is for excess_of_loss'),
        (treaty("stop_loss"), 'the key "retention" is missing'),
        (excess(5, origins=[2002]), 'number 1: there is no origin "2002"'),
        (excess(5) + 'where = { line = "Home" }', 'no segment has the line "Home"'),
        (treaty("stop_loss", retention=5) + excess(5), "number 2: it applies to single claims"),
        (treaty("stop_loss", retention=0.8, of_premium=True), "no gross premium"),
        (treaty("net_to_gross", ratio="{ 2022 = 0.8 }"), "no ratio for origins 2015"),
        (excess(5, alongside=True), "is not of its kind"),
        (excess(5, limit=5) + excess(8, alongside=True), "overlaps a layer alongside it"),
        (treaty("stop_loss", retention=0.05), "looks like a loss ratio"),
    ],
)
def test_a_treaty_that_cannot_apply_is_refused(project, toml, message):
    project.write("claims.csv", exact_book().moves.query("claim.str.endswith('0-3-0')").to_csv())
    with pytest.raises(InputError, match=message):
        project.close(SOURCE + MACK + toml)


def test_expenses_in_a_layer_need_the_numbers_of_their_claims(project):
    book = exact_book(expenses=0.1)
    book.moves["claim"] += book.moves["cost"]
    book.write(project)
    with pytest.raises(InputError, match="no expense has the claim number of a loss"):
        project.read(SOURCE + excess(500, expenses_pro_rata=True))


def test_a_young_line_says_that_its_layer_has_no_history_and_takes_a_stated_share(project):
    book = exact_book()
    book.moves = book.moves[book.moves["accident"] >= date(2021, 1, 1)]
    book.write(project)
    run = project.close(SOURCE + MACK + "tail = 2.5\n" + excess(500))
    assert any(each.startswith("Cession without a history") for each in run.manifest["warnings"])
    # With its true tail and the layer's true share of that, both years are right.
    book = exact_book(has_case=False)
    book.moves = book.moves[book.moves["accident"] >= date(2021, 1, 1)]
    book.write(project)
    (gross, ceded), (paid, ceded_paid) = (
        [book.by_year(part, day)[0] for part in (lambda x: x, lambda x: layer(x, 100))]
        for day in (None, TODAY)
    )
    treaty = excess(100, assumed_share=(ceded - ceded_paid) / (gross - paid))
    run = project.close(f"{SOURCE}{MACK}tail = {gross / paid}\n{treaty}")
    assert column(run, "ceded_ultimate") == approx([ceded, ceded])
    assert run.manifest["warnings"] == []


def test_a_layer_needs_single_claims(project):
    exact_book().write(project)
    with pytest.raises(InputError, match=r"needs single claims, and claims\.csv has none"):
        project.read(SOURCE.replace('claim = "claim"', "") + excess(500))
