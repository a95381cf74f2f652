"""A close that holds the previous run's figures."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from books import aggregate, close
from interim_books import QUARTER_ENDS, REDUNDANT, SHORT, Truth, beta_curve, costs
from pytest import approx
from samples import cumulative

from ultimo.config import InputError
from ultimo.flows import run as run_close
from ultimo.flows.reproduce import reproduce
from ultimo.models import Calendar, Mack, Segment
from ultimo.storage import Store

DECEMBER, MARCH, JUNE = QUARTER_ENDS[:3]
JANUARY = date(2025, 1, 31)
BOOK = Truth(incurred=REDUNDANT, cost=costs(0.1, 0.2))
MODELS = {
    "paid": {"method": "mack"},
    "incurred": {"method": "mack", "measure": "incurred"},
    "cape cod": {"method": "cape_cod", "errors": []},
    "default": {"method": "calibrated", "errors": []},
}
BY_LINE = [{"name": name, "where": {"line": name}, **model} for name, model in MODELS.items()]


def steps(run):
    return run.table("changes").groupby("step")["amount"].sum()


def with_payment(segment, origin, amount):
    """A further payment on the latest diagonal."""
    paid = segment.triangles["paid"]
    more = np.zeros(paid.grid.shape)
    more[origin, paid.position[origin]] = amount
    paid = replace(
        paid,
        cumulative=paid.cumulative + more,
        incremental=paid.incremental + more,
        like_for_like=paid.like_for_like * (1 + more / paid.cumulative),
    )
    return replace(segment, triangles={**segment.triangles, "paid": paid})


@pytest.mark.parametrize(
    ("hold", "development"),
    [("patterns", "year"), ("loss_ratios", "quarter"), ("ultimates", "year")],
)
def test_a_book_that_develops_as_expected_stays_right_up_to_the_next_review(
    tmp_path, hold, development
):
    calendar = Calendar(development=development)
    for day in QUARTER_ENDS:
        segments = [BOOK.segment(day, calendar, line=line) for line in MODELS]
        run = close(tmp_path, segments, models=BY_LINE, hold=hold if day.month < 12 else None)
        unpaid = BOOK.payments(day).sum()
        assert [row["unpaid"] for row in aggregate(run, "segment")] == approx(
            [unpaid] * 4, rel=1e-3
        )
        assert ("(held)" in run.table("selected")["basis"][0]) == (day.month < 12)
        if day != DECEMBER:
            assert steps(run)[["experience", "assumptions", "methods"]].abs().max() < 1e-3 * unpaid
            differences = run.table("experience")[["difference", "incurred_difference"]]
            assert differences.abs().max(skipna=False).max(skipna=False) < 1e-3 * unpaid


@pytest.mark.parametrize("hold", ["patterns", "loss_ratios", "ultimates"])
def test_a_surprise_is_developed_passes_once_or_is_absorbed(tmp_path, hold):
    close(tmp_path, [BOOK.segment(DECEMBER)])
    expected = Mack().fit(BOOK.segment(MARCH))
    run = close(tmp_path, [with_payment(BOOK.segment(MARCH), -3, 40.0)], hold=hold)
    factor = {"patterns": expected.ultimates[-3] / expected.triangle.latest[-3], "loss_ratios": 1}
    moved = run.table("selected")["ultimate"] - expected.ultimates
    assert moved.tolist() == approx([0] * 9 + [40 * factor.get(hold, 0), 0, 0], abs=0.1)
    assert steps(run)["experience"] == approx(40 * factor.get(hold, 0), abs=1e-6)
    assert steps(run)[["assumptions", "methods", "overrides"]].abs().max() < 1e-6
    assert run.table("experience").query("origin.isna()")["difference"].item() == approx(40)
    assert reproduce(Store(tmp_path), run.id).faults == {}


def test_held_ultimates_keep_an_override_that_was_dated(tmp_path):
    override = {"origin": 2022, "ultimate": 5000.0, "author": "Reserving", "reason": "A dispute"}
    overrides = [override | {"valuation_date": DECEMBER}]
    close(tmp_path, [BOOK.segment(DECEMBER)], overrides=overrides)
    run = close(tmp_path, [BOOK.segment(MARCH)], overrides=overrides, hold="ultimates")
    assert run.table("overrides")[["ultimate", "reason"]].values.tolist() == [[5000, "A dispute"]]
    assert steps(run)["overrides"] == approx(0, abs=1e-6)


def test_a_held_reserve_far_from_a_fresh_one_and_a_new_line_are_reported(tmp_path):
    close(tmp_path, [BOOK.segment(DECEMBER)])
    segments = [with_payment(BOOK.segment(MARCH), -2, 600.0), BOOK.segment(MARCH, line="New")]
    motor, new = aggregate(close(tmp_path, segments, hold="ultimates"), "segment")
    assert "Held reserve is far from a fresh one" in motor["warnings"]
    assert "Nothing is held" in new["warnings"]
    assert new["unpaid"] == approx(BOOK.payments(MARCH).sum())


def test_incurred_is_not_expected_to_stand_still_beyond_a_young_lines_history(tmp_path):
    models = [{"method": "mack", "pattern": Mack().fit(BOOK.segment(MARCH))}]
    for day in (MARCH, JUNE):
        whole = BOOK.segment(day, kind="cells").triangles
        young = {
            m: cumulative(t.cumulative[-2:], 2024, valuation_date=day) for m, t in whole.items()
        }
        run = close(tmp_path, [Segment(young)], models=models)
    total, older, newest = run.table("experience")["incurred_expected"]
    assert np.isnan(older)
    assert total == newest == approx(run.table("experience")["incurred_actual"][2], rel=0.05)


def test_a_line_of_one_origin_rolls_forward_from_its_first_year_end(tmp_path):
    models = [{"method": "mack", "pattern": Mack().fit(BOOK.segment(DECEMBER))}]
    for day in (DECEMBER, MARCH):
        whole = BOOK.segment(day, kind="cells").triangles
        young = {
            m: cumulative(t.cumulative[10:], 2024, valuation_date=day) for m, t in whole.items()
        }
        run = close(tmp_path, [Segment(young)], models=models)
    assert steps(run)["removed"] == 0
    assert not [warning for warning in run.manifest["warnings"] if "defect" in warning]


def test_a_line_in_run_off_is_held_though_its_new_origin_has_no_premium(tmp_path):
    book = Truth(cost=np.where(np.arange(156) < 132, costs(), 0.0))
    models = [{"method": "bornhuetter_ferguson", "loss_ratio": 0.6}]
    close(tmp_path, [book.segment(DECEMBER)], models=models)
    paid = book.segment(MARCH).triangles["paid"]
    today = Segment(
        {"paid": replace(paid, premium=np.r_[paid.premium[:-1], np.nan])},
        portfolio="A",
        line="Motor",
    )
    (row,) = aggregate(close(tmp_path, [today], models=models, hold="ultimates"), "segment")
    assert row["unpaid"] == approx(book.payments(MARCH).sum())
    assert "Held reserve is not tested" in row["warnings"]


def test_there_must_be_a_run_to_hold(tmp_path):
    with pytest.raises(InputError, match='key "hold": there is no previous run'):
        close(tmp_path, [BOOK.segment(MARCH)], hold="patterns")


def with_newest_scaled(segment, share):
    """The newest origin's claims have come in more slowly than usual."""
    shares = np.r_[np.ones(segment.grid.n_origins - 1), share][:, None]
    names = ("cumulative", "incremental", "like_for_like")
    triangles = {
        measure: replace(each, **{name: getattr(each, name) * shares for name in names})
        for measure, each in segment.triangles.items()
    }
    return replace(segment, triangles=triangles)


def without_premium(segment):
    triangles = {m: replace(t, premium=None, earning=None) for m, t in segment.triangles.items()}
    return replace(segment, triangles=triangles)


def newest(run):
    return run.table("selected").groupby("line")["ultimate"].last()


@pytest.mark.parametrize(
    ("first", "second"),
    [("patterns", "patterns"), ("patterns", "loss_ratios"), ("ultimates", "ultimates")],
)
def test_a_slow_first_month_is_not_locked_in_by_the_next_fast_close(tmp_path, first, second):
    lines = {"paid": 0.0, "paid, no premium": 0.0, "default": 0.0, "default, no premium": 0.5}
    models = [
        MODELS[name] | {"where": {"line": [name, f"{name}, no premium"]}, "errors": []}
        for name in ("paid", "default")
    ]
    for day, hold in ((DECEMBER, None), (JANUARY, first), (JUNE, second)):
        segments = [
            with_newest_scaled(BOOK.segment(day, line=line), share if day == JANUARY else 1)
            for line, share in lines.items()
        ]
        segments = [without_premium(s) if "no premium" in s.line else s for s in segments]
        run = close(tmp_path, segments, models=models, hold=hold)
    assert newest(run).tolist() == approx([BOOK.cost[132:138].sum()] * 4, rel=0.01)
    assert reproduce(Store(tmp_path), run.id).faults == {}


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_a_chain_ladder_of_one_month_does_not_price_the_rest_of_the_year(tmp_path, share):
    close(tmp_path, [with_newest_scaled(BOOK.segment(JANUARY), share)])
    run = close(tmp_path, [BOOK.segment(JUNE)], hold="ultimates")
    expected = share * BOOK.cost[132] + BOOK.cost[133:138].sum()
    assert newest(run).item() == approx(expected, rel=0.005)


def test_a_line_with_no_exposure_at_the_review_is_priced_on_all_that_it_earns_since(tmp_path):
    book = Truth(SHORT, SHORT, costs() * ~np.isin(np.arange(156), [132, 133, 134]))
    close(tmp_path, [book.segment(MARCH)])
    run = close(tmp_path, [book.segment(JUNE)], hold="ultimates")
    assert newest(run).item() == approx(book.cost[135:138].sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("hold", "development"),
    [("patterns", "year"), ("loss_ratios", "quarter"), ("ultimates", "year")],
)
def test_a_payment_on_an_old_origin_does_not_move_the_new_one(tmp_path, hold, development):
    book, calendar = Truth(SHORT, SHORT, BOOK.cost), Calendar(development=development)
    close(tmp_path, [book.segment(DECEMBER, calendar)])
    for day, months in ((MARCH, 3), (JUNE, 6)):
        segment = book.segment(day, calendar)
        paid, grid = segment.triangles["paid"], segment.grid
        # It is made in March, on a claim of the previous December.
        more = 300.0 * (grid.dates >= np.datetime64(MARCH)) * grid.origin_named("2024")[:, None]
        paid = replace(paid, cumulative=paid.cumulative + more)
        paid = replace(paid, incremental=np.diff(paid.cumulative, prepend=0.0))
        run = close(tmp_path, [replace(segment, triangles={"paid": paid})], hold=hold)
        assert newest(run).item() == approx(book.cost[132 : 132 + months].sum(), rel=1e-3)


def test_redundant_incurred_from_year_ends_is_held_right_by_quarter(tmp_path):
    paid = beta_curve(1.5, 3, 24)
    book = Truth(paid, 1.4 * beta_curve(0.7, 6, 12) - 0.4 * paid)
    for day in (DECEMBER, MARCH, JUNE):
        segment = book.segment(day, Calendar(development="quarter"), "year_ends")
        models = [MODELS["incurred"] | {"errors": []}]
        hold = None if day == DECEMBER else "loss_ratios"
        run = close(tmp_path, [segment], models=models, hold=hold)
        assert run.table("selected")["unpaid"].sum() == approx(book.payments(day).sum(), rel=1e-3)


def test_premium_that_is_booked_late_is_restated_history_and_no_new_exposure(project):
    book = Truth(SHORT, SHORT)
    project.write("claims.csv", book.transactions())
    toml = """workers = 1
    models = [{ method = "expected_loss", loss_ratio = 0.6 }]
    [calendar]
    development = "quarter"
    [[sources]]
    kind = "transactions"
    path = "claims.csv"
    columns = { origin = "origin", date = "date", paid = "paid" }
    [[sources]]
    kind = "exposure"
    path = "premium.csv"
    columns = { origin = "origin", premium = "premium" }
    """
    booked = book.earned * np.where(np.arange(156) == 134, 0.5, 1)
    project.write("premium.csv", replace(book, premium=booked).premium_by_month())
    run_close(project.configure(toml, MARCH).file, direct=True)
    project.write("premium.csv", book.premium_by_month())
    run = run_close(project.configure(f'hold = "ultimates"\n{toml}', JUNE).file, direct=True)
    assert steps(run)["new_origins"] == approx(book.cost[135:138].sum())
    assert steps(run)["restated_history"] == approx(book.cost[134] / 2)
    assert steps(run)["experience"] == approx(0, abs=1e-3)
    assert reproduce(Store(project.folder / "store"), run.id).faults == {}
