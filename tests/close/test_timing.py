"""When a reserve that no paid model gives is paid, and the error of next year's payments."""

import numpy as np
import pytest
from books import aggregate, close
from interim_books import QUARTER_ENDS, SHORT, Truth, beta_curve, simulated
from pytest import approx

from ultimo.models import Calendar
from ultimo.models.close.distribution import distribute
from ultimo.models.close.estimate import Estimate
from ultimo.models.close.selection import select
from ultimo.models.registry import METHODS

DECEMBER, MARCH = QUARTER_ENDS[:2]
INCURRED = {"name": "incurred", "method": "mack", "measure": "incurred"}
FINANCE = {"discount_rate": 0.04}
DECAYING = 1 - np.exp(-(np.arange(600) + 0.5) / 70)


@pytest.mark.parametrize("paid", [beta_curve(1.5, 3, 240), DECAYING], ids=["ending", "decaying"])
@pytest.mark.parametrize(("day", "development"), [(DECEMBER, "year"), (MARCH, "quarter")])
def test_a_long_tail_selected_on_incurred_is_paid_beyond_the_last_lag(
    tmp_path, paid, day, development
):
    book = Truth(paid, beta_curve(1, 6, 100))
    segment = book.segment(day, Calendar(development=development))
    (row,) = aggregate(close(tmp_path, [segment], models=[INCURRED], finance=FINANCE), "segment")
    assert row["next_year"] == approx(book.payments(day)[:12].sum(), rel=0.01)
    assert row["present_value"] == approx(book.present_value(day, 0.04), rel=0.01)


def test_an_override_on_the_oldest_origin_is_not_all_due_at_once(tmp_path):
    book = Truth(DECAYING)
    unpaid = float(book.cost[:12] @ (1 - DECAYING[131 - np.arange(12)]))
    override = {"origin": 2014, "unpaid": unpaid, "author": "Reserving", "reason": "Annuities"}
    run = close(tmp_path, [book.segment(DECEMBER)], overrides=[override])
    assert run.table("selected_cashflows")["amount"][0] / unpaid == approx(
        1 - np.exp(-12 / 70), 0.05
    )


def test_a_tail_with_no_payments_to_time_it_is_reported(tmp_path):
    override = {"origin": 2014, "unpaid": 9.0, "author": "Reserving", "reason": "A dispute"}
    run = close(tmp_path, [Truth(SHORT).segment(DECEMBER)], overrides=[override])
    assert "No payment pattern" in aggregate(run, "segment")[0]["warnings"]


@pytest.mark.parametrize(
    "options",
    [
        {"method": "bornhuetter_ferguson", "loss_ratio": 0.6},
        {"method": "mack", "measure": "incurred"},
    ],
    ids=["bf", "incurred"],
)
def test_next_years_error_is_that_of_the_selected_cash_flows(options):
    """The same claims are valued at one year end, and their payments are read at the next."""
    options, rows = dict(options), []
    model = METHODS[options.pop("method")](**options)
    for seed in range(150):
        later, _ = simulated(np.random.default_rng(seed), QUARTER_ENDS[-1], Calendar())
        segment = later.as_at(DECEMBER)
        fit = model.fit(segment)
        errors = {model.offers[0]: fit.uncertainty(model.offers[0], 100, seed)}
        estimates = {"own": Estimate.of(fit, errors)}
        selected = select(segment, estimates, ["own"], [], [])
        paid = (later.triangles["paid"].latest[:-1] - segment.triangles["paid"].latest).sum()
        published = distribute(selected, estimates, 100).cumulative_se[0]
        rows.append((published, selected.flows[:, 0].sum() - paid))
    published, real = np.sqrt(np.mean(np.square(rows), axis=0))
    assert published / real == approx(1, abs=0.15)


def test_next_years_error_exceeds_the_run_offs_only_with_its_reason(tmp_path):
    segment, _ = simulated(np.random.default_rng(0), DECEMBER, Calendar())
    known = Truth(incurred=beta_curve(0.7, 6, 6), cost=np.full(156, 150.0)).segment(DECEMBER)
    exact = type(segment)({**segment.triangles, "incurred": known.triangles["incurred"]})
    for book, exceeds in ((segment, False), (exact, True)):
        run = close(tmp_path, [book], models=[INCURRED, {"method": "mack"}], previous="none")
        (row,) = aggregate(run, "segment")
        assert (row["next_year_se"] > row["se"]) == exceeds
        assert ("Next year's error exceeds" in (row["warnings"] or "")) == exceeds
