from datetime import date

import numpy as np
import pytest
from books import aggregate, close, segment, square
from pytest import approx

from ultimo.flows.reproduce import reproduce
from ultimo.models import Calendar, Mack
from ultimo.reports.diff import differences
from ultimo.storage import Store

MOVEMENTS = ["restated_history", "experience", "assumptions", "methods", "overrides"]
BF = {"name": "bf", "method": "bornhuetter_ferguson", "loss_ratio": 0.8}


def steps(run):
    return run.table("changes").pivot(index=["line", "origin"], columns="step", values="amount")


def trapezoid(rows, year, **options):
    return segment(np.array(rows, float), year, **options)


def test_every_step_by_hand(tmp_path):
    # The factor opens at 2. Restating 2001 makes it 2.2, and 2002 then brings it to 2.5.
    close(tmp_path, [trapezoid([[100, 100], [100, 0]], 2002)])
    override = {"origin": 2003, "unpaid": 1, "reason": "r", "author": "a"}
    run = close(
        tmp_path, [trapezoid([[100, 120], [100, 180], [40, 0]], 2003)], overrides=[override]
    )
    table = steps(run)[["opening", *MOVEMENTS, "new_origins", "closing"]].to_numpy()
    expected = [
        [200, 20, 0, 0, 0, 0, 0, 220],
        [200, 20, 60, 0, 0, 0, 0, 280],
        [0, 0, 0, 0, 0, 0, 41, 41],
    ]
    assert table == approx(np.array(expected))


def test_experience_holds_the_old_factors_and_assumptions_move_them(tmp_path):
    rows = square(0)
    close(tmp_path, [segment(rows, 2006)])
    table = steps(close(tmp_path, [segment(rows, 2007)]))[:6]
    old, new = Mack().fit(segment(rows, 2006)), Mack().fit(segment(rows, 2007))
    to_ultimate = np.r_[1, 1, np.cumprod(old.factors[::-1])[:4]]
    held = new.triangle.latest[:6] * to_ultimate
    assert table["experience"].to_numpy() == approx(held - old.ultimates)
    assert table["assumptions"].to_numpy() == approx(new.ultimates[:6] - held)
    assert not table[["restated_history", "methods", "overrides"]].any(axis=None)


def test_under_bornhuetter_ferguson_experience_is_actual_less_expected(tmp_path):
    books = [segment(square(0), year, premium=np.full(7, 3000)) for year in (2006, 2007)]
    run = [close(tmp_path, [book], models=[BF]) for book in books][-1]
    differences = run.table("experience").dropna(subset="origin")["difference"]
    assert steps(run)["experience"].to_numpy()[:6] == approx(differences.to_numpy())


def test_a_book_that_develops_as_expected_shows_only_its_new_origin(tmp_path):
    rows = np.outer([1, 2, 3, 4, 5], [50, 30, 20])
    close(tmp_path, [trapezoid(rows, 2004)])
    table = steps(close(tmp_path, [trapezoid(rows, 2005)]))
    assert table[MOVEMENTS].to_numpy() == approx(0, abs=1e-9)
    assert table["new_origins"].tolist() == approx([0, 0, 0, 0, 500])


def test_the_rest_of_a_partial_year_counts_as_new(tmp_path):
    rows, quarters = (
        np.outer([1, 1, 1], [5, 10, 15, 20, 20, 15, 10, 5]),
        Calendar(development="quarter"),
    )
    for day in (date(2003, 3, 31), date(2003, 9, 30)):
        run = close(tmp_path, [trapezoid(rows, day, calendar=quarters)])
    table = steps(run)
    assert table[MOVEMENTS].to_numpy() == approx(0, abs=1e-9)
    assert table.iloc[-1][["opening", "new_origins", "closing"]].tolist() == approx([25, 50, 75])
    assert run.table("experience")["difference"].to_numpy() == approx(0, abs=1e-9)


def test_a_changed_method_and_a_dropped_override_have_their_own_steps(tmp_path):
    book = [segment(square(0), 2007, premium=np.full(7, 3000))]
    override = {"origin": 2005, "ultimate": 9000, "reason": "r", "author": "a"}
    first = close(tmp_path, book, overrides=[override])
    second = close(tmp_path, book, models=[BF], previous=first.id)
    table, before, after = steps(second), first.table("selected"), second.table("selected")
    assert table["methods"].to_numpy() == approx(
        (after["ultimate"] - before["modelled"]).to_numpy()
    )
    assert table["overrides"].to_numpy() == approx(
        (before["modelled"] - before["ultimate"]).to_numpy()
    )
    assert not table[MOVEMENTS[:3]].any(axis=None)


def test_a_rerun_with_nothing_changed_shows_no_change(tmp_path):
    book = [segment(square(n), 2007, f"line {n}", premium=np.full(7, 3000)) for n in range(2)]
    settings = {
        "models": [BF, {"method": "chain_ladder"}],
        "selection": [{"max_age": 36, "use": {"chain_ladder": 0.3, "bf": 0.7}}],
        "cache": False,
    }
    first, second = close(tmp_path, book, **settings), close(tmp_path, book, **settings)
    assert differences(first, second) == []
    table = steps(close(tmp_path, book, **settings, previous=first.id))
    assert not table.drop(columns=["opening", "closing"]).any(axis=None)


def test_actual_against_expected_has_its_place_in_the_earlier_range(tmp_path):
    from scipy.stats import lognorm

    rows = square(3)
    close(tmp_path, [segment(rows, 2006)])
    total = close(tmp_path, [segment(rows, 2007)]).arrow("experience").to_pylist()[0]
    forecast = Mack().fit(segment(rows, 2006)).analytic().by_period
    mean, se, actual = forecast.mean[0], forecast.se[0], sum(rows[k, 6 - k] for k in range(6))
    assert (total["actual"], total["expected"], total["se"]) == approx((actual, mean, se))
    s = np.sqrt(np.log1p((se / mean) ** 2))
    assert total["percentile"] == approx(
        lognorm(s, scale=mean / np.exp(s * s / 2)).cdf(actual), 1e-3
    )


def test_the_approved_run_of_the_previous_valuation_is_preferred_to_its_latest(tmp_path):
    store = Store(tmp_path)
    for year in (2005, 2006, 2006, 2006):
        close(tmp_path, [segment(square(0), year)])
    store.approve("2005-12-31-v1", by="a", reason="r")
    assert store.previous(date(2007, 12, 31)).id == "2006-12-31-v3"
    for version in (2, 1):
        store.approve(f"2006-12-31-v{version}", by="a", reason="r")
    assert store.previous(date(2007, 12, 31)).id == "2006-12-31-v1"
    store.approve("2006-12-31-v1", by="a", reason="wrong", withdraw=True)
    run = close(tmp_path, [segment(square(0), 2007)])
    assert run.manifest["configuration"]["previous"] == "2006-12-31-v2"
    assert len(store.approvals()) == 4
    assert not any(store.verify().values())


def random_close(store, random, year):
    """Lines come and go, history is restated, cells turn negative, and the models change."""
    book = []
    for n in random.choice(5, random.integers(2, 5), replace=False).tolist():
        rows = square(n, noise=0.6) - 40 * (n % 2)
        rows[: n // 3] = 0
        rows[1, 1] *= random.choice([1, 1.5])
        incurred = np.c_[rows[:, :3].sum(axis=1), rows[:, 1:] / 2]
        premium = np.full(7, 3000) if random.random() < 0.8 else None
        book.append(segment(rows, year, f"line {n}", incurred=incurred, premium=premium))
    models = [
        {"method": "mack", "alpha": int(random.integers(3))},
        {"name": "incurred", "method": "chain_ladder", "measure": "incurred"},
        {"method": "glm"},
        {**BF, "loss_ratio": random.uniform(0.5, 1)},
    ]
    weight = round(random.uniform(0.1, 0.9), 2)
    override = {"where": {"line": book[0].line}, "origin": int(random.integers(2001, 2006))}
    return close(
        store,
        book,
        replicates=200,
        models=[models[i] for i in random.permutation(4)],
        selection=[{"max_age": 36, "use": [{"bf": weight, "incurred": 1 - weight}, "glm"]}],
        overrides=[{**override, "unpaid": random.uniform(-50, 500), "reason": "r", "author": "a"}],
        finance={"discount_rate": 0},
    )


@pytest.mark.parametrize("seed", range(8))
def test_properties_of_any_two_closes(tmp_path, seed):
    random = np.random.default_rng(seed)
    first, second = (
        random_close(tmp_path, random, 2005),
        random_close(tmp_path, random, 2006 + seed % 2),
    )
    table = steps(second)
    assert table.drop(columns="closing").sum(axis=1).to_numpy() == approx(
        table["closing"].to_numpy(), abs=1e-8
    )
    for step, run in (("opening", first), ("closing", second)):
        selected = run.table("selected").set_index(["line", "origin"])
        ultimates = selected["ultimate"].reindex(table.index, fill_value=0)
        assert table[step].tolist() == ultimates.tolist()
        flows = run.table("selected_cashflows").groupby(["line", "origin"])["amount"].sum()
        assert flows.reindex(selected.index, fill_value=0).to_numpy() == approx(
            selected["unpaid"].to_numpy(), abs=1e-8
        )
        (group,) = aggregate(run, "group")
        assert group["present_value"] == approx(group["unpaid"]) == selected["unpaid"].sum()
    assert reproduce(Store(tmp_path), second.id).faults == {}
