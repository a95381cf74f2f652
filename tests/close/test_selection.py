import numpy as np
import pytest
from books import aggregate, close, segment, square
from pytest import approx

from ultimo.config import InputError
from ultimo.models import BornhuetterFerguson, Mack, Segment

PREMIUM = np.full(7, 3000.0)
MOTOR = segment(square(0), 2007, premium=PREMIUM)
MODELS = [
    {"method": "mack"},
    {"name": "bf", "method": "bornhuetter_ferguson", "loss_ratio": 0.9},
]
OVERRIDE = {"origin": 2006, "ultimate": 4000, "reason": "A large claim", "author": "Reserving"}


def test_with_no_rules_a_segment_takes_the_first_model_that_succeeded(tmp_path):
    bare = segment(square(1), 2007, "Home")
    selected = close(tmp_path, [MOTOR, bare], models=MODELS[::-1]).table("selected")
    assert selected.groupby("line")["basis"].unique().map(list).to_dict() == {
        "Home": ["mack"],
        "Motor": ["bf"],
    }
    assert selected.query("line == 'Home'")["fallback"].all()


def test_rules_weigh_by_maturity_and_by_origin(tmp_path):
    rules = [
        {"origins": [2001, 2007], "use": "bf"},
        {"min_age": 24, "max_age": 36, "use": {"bf": 0.25, "mack": 0.75}},
    ]
    selected = close(tmp_path, [MOTOR], models=MODELS, selection=rules).table("selected")
    mack, bf = Mack().fit(MOTOR), BornhuetterFerguson(loss_ratio=0.9).fit(MOTOR)
    weight = np.array([1, 0, 0, 0, 0.25, 0.25, 1])
    assert selected["ultimate"].to_numpy() == approx(
        weight * bf.ultimates + (1 - weight) * mack.ultimates
    )
    assert selected["rule"].fillna(0).tolist() == [1, 0, 0, 0, 2, 2, 1]
    assert selected["basis"][4] == "0.25 bf + 0.75 mack"
    assert selected["loss_ratio"].to_numpy() == approx(selected["ultimate"].to_numpy() / 3000)


def test_a_rule_falls_back_in_its_own_order_and_says_so(tmp_path):
    models = [*MODELS, {"name": "simple", "method": "mack", "alpha": 0}]
    rule = {"use": [{"bf": 0.5, "mack": 0.5}, "simple"]}
    run = close(tmp_path, [segment(square(0), 2007)], models=models, selection=[rule])
    assert set(run.table("selected")["basis"]) == {"simple"}
    assert aggregate(run, "segment")[0]["warnings"].startswith("Selection fell back")


def test_an_incurred_model_owes_its_case_estimates_on_the_paid_pattern(tmp_path):
    paid, incurred = [[50, 30, 20], [50, 30], [50]], [[100, 20, 0], [100, 20], [100]]
    models = [{"name": "incurred", "method": "mack", "measure": "incurred"}, {"method": "mack"}]
    run = close(tmp_path, [segment(paid, 2003, incurred=incurred)], models=models)
    newest = run.table("selected").iloc[-1]
    assert newest[["ultimate", "paid", "case", "ibnr", "unpaid"]].tolist() == [120, 50, 50, 20, 70]
    flows = run.table("selected_cashflows").groupby("origin")["amount"].agg(list)
    # Of an ultimate of 120, the triangle shows 50, 30 and 20 paid, which leaves a tail of 20.
    assert flows.iloc[2][:2] == approx([30, 20])
    assert flows.iloc[2][2:] == approx(flows.iloc[0])
    assert sum(flows.iloc[0]) == approx(20)


def test_an_override_is_recorded_and_carries_into_cash_flows_and_the_distribution(tmp_path):
    plain, run = close(tmp_path, [MOTOR]), close(tmp_path, [MOTOR], overrides=[OVERRIDE])
    (record,) = run.arrow("overrides").to_pylist()
    assert (record["author"], record["reason"]) == ("Reserving", "A large claim")
    assert (record["modelled"], record["ultimate"]) == (
        approx(Mack().fit(MOTOR).ultimates[5]),
        4000,
    )
    (before,), (after,) = aggregate(plain, "segment"), aggregate(run, "segment")
    added = 4000 - record["modelled"]
    assert after["unpaid"] == approx(before["unpaid"] + added)
    assert after["p50"] == approx(before["p50"] + added, rel=0.005)
    flows = [each.table("selected_cashflows")["amount"].to_numpy()[10:15] for each in (plain, run)]
    assert flows[1] / flows[1].sum() == approx(flows[0] / flows[0].sum())


def test_an_override_for_another_valuation_is_left_alone(tmp_path):
    override = {**OVERRIDE, "origin": 2030, "valuation_date": "2030-12-31"}
    assert close(tmp_path, [MOTOR], overrides=[override]).table("overrides").empty


def test_one_model_keeps_its_own_error_and_quantiles(tmp_path):
    for method in ("mack", "chain_ladder"):
        run = close(tmp_path, [MOTOR], models=[{"method": method}])
        error, (selected,) = run.arrow("uncertainty").to_pylist()[0], aggregate(run, "segment")
        assert selected["se"] == approx(error["se"])
        shift = selected["reserve"] - error["mean"]
        assert selected["p95"] == approx(error["p95"] + shift, rel=1e-3)


def test_the_calibrated_range_is_selected_as_it_stands(tmp_path):
    run = close(tmp_path, [MOTOR], models=[{"method": "calibrated"}])
    error, (selected,) = run.arrow("uncertainty").to_pylist()[0], aggregate(run, "segment")
    assert (selected["p5"], selected["p95"]) == approx((error["p5"], error["p95"]), rel=1e-3)


def test_calibrated_is_selected_where_it_had_to_model_incurred(tmp_path):
    book = [Segment({"incurred": MOTOR.triangles["paid"]})]
    run = close(tmp_path, book, models=[{"method": "calibrated"}])
    assert run.table("selected")["ibnr"].sum() == approx(run.table("totals")["reserve"][0])


def test_a_model_with_no_error_borrows_one_and_says_so(tmp_path):
    run = close(tmp_path, [MOTOR], models=[{**MODELS[1], "errors": []}, MODELS[0]])
    (selected,) = aggregate(run, "segment")
    assert selected["se"] == approx(Mack().fit(MOTOR).analytic().total.se)
    assert selected["warnings"].startswith("Error borrowed")


def test_with_no_error_at_all_there_is_no_range(tmp_path):
    run = close(tmp_path, [MOTOR], models=[{"method": "mack", "errors": []}])
    (group,) = aggregate(run, "group")
    assert (group["se"], group["p75"], group["without_error"]) == (None, None, 1)
    assert aggregate(run, "group", "margins")[0]["margin"] is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"selection": [{"use": "mak"}]}, 'no model "mak". Did you mean "mack"'),
        ({"selection": [{"use": "mack", "origins": [1999]}]}, 'no origin "1999"'),
        ({"selection": [{"use": "mack", "where": {"line": "X"}}]}, 'no segment has the line "X"'),
        ({"overrides": [OVERRIDE]}, "it matches 2 segments"),
        ({"overrides": [{**OVERRIDE, "where": {"line": "Home"}, "origin": 2030}]}, "no origin"),
        ({"overrides": [{**OVERRIDE, "where": {"line": "Home"}}] * 2}, "sets the same origin"),
    ],
)
def test_what_matches_nothing_is_an_error(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        close(tmp_path / "store", [MOTOR, segment(square(1), 2007, "Home")], **settings)
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"overrides": [{**OVERRIDE, "reason": " "}]}, "reason"),
        ({"overrides": [{"origin": 2006, "ultimate": 1, "reason": "x"}]}, "author"),
        ({"overrides": [{**OVERRIDE, "unpaid": 1}]}, "either"),
        ({"selection": [{"use": {"mack": 0.6, "bf": 0.6}}]}, "add up to 1.2"),
    ],
)
def test_an_incomplete_judgement_is_refused(tmp_path, settings, message):
    with pytest.raises(ValueError, match=message):
        close(tmp_path, [MOTOR], **settings)
