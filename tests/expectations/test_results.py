"""The checks of results: each on a book that has its fault, and all on books that have none."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from interim_books import QUARTER_ENDS, Truth, beta_curve, simulated
from pytest import approx
from samples import cumulative

from ultimo.config import ValidationFailure
from ultimo.flows import run
from ultimo.models import (
    BornhuetterFerguson,
    Calendar,
    Calibrated,
    CapeCod,
    ChainLadder,
    ClarkLDF,
    ExpectedLoss,
    Mack,
    Refusal,
    Segment,
)
from ultimo.models.close.estimate import Estimate
from ultimo.models.close.review import Review
from ultimo.models.close.selection import select
from ultimo.models.development.prior_model import PriorModel
from ultimo.models.registry import METHODS
from ultimo.reports.attention import concerns
from ultimo.reports.reading import Reading
from ultimo.storage import Store

DECEMBER = QUARTER_ENDS[0]
SOURCE = """replicates = 300
workers = 1
[[sources]]
kind = "cells"
basis = "cumulative"
path = "cells.csv"
columns = { line = "line", origin = "origin", lag = "lag", paid = "paid", incurred = "incurred", \
premium = "premium" }
"""
MODELS = """[[models]]
method = "mack"
tail = 1.0002
where = { line = "tail" }
name = "tailed"
[[models]]
method = "mack"
[[models]]
method = "chain_ladder"
[[models]]
method = "glm"
errors = []
[[overrides]]
where = { line = "override" }
origin = 2024
unpaid = 4000.0
author = "Reserving"
reason = "A test"
valuation_date = 2024-12-31
"""
STEADY = [[100, 180, 210, 220, 220], [102, 183, 215, 224], [98, 178, 206], [101, 181], [100]]
RISING_SIGMAS = [
    *([1000, 1800, 2150, 2300, 2420, 2425], [1100, 1981, 2362, 2570, 2580]),
    *([1200, 2160, 2590, 2700], [1300, 2341, 2790], [1400, 2520], [1500]),
]


def book(rows, incurred=None, premium=None):
    measures = {"paid": rows, "incurred": incurred}
    first, premium = 2025 - len(rows), premium and [premium] * len(rows)
    return Segment({m: cumulative(r, first, premium=premium) for m, r in measures.items() if r})


def times(factor, rows=STEADY):
    return [[factor * amount for amount in row] for row in rows]


def write_cells(project, segments):
    frames = []
    for line, segment in segments.items():
        past, paid = segment.grid.past, segment.triangles["paid"]
        k, j = np.nonzero(past)
        amounts = {m: segment.triangles[m].cumulative[past] for m in segment.triangles}
        premium = None if paid.premium is None else paid.premium[k]
        origins = segment.grid.first_origin.year + k
        cells = {
            "line": line,
            "origin": origins,
            "lag": j + 1,
            "incurred": None,
            "premium": premium,
        }
        frames.append(pd.DataFrame(cells | amounts))
    project.write("cells.csv", pd.concat(frames).to_csv(index=False, float_format="%.4f"))


def findings(published):
    return published.table("validation").query("level == 'results' and status == 'warning'")


def test_each_fault_is_found_with_its_amount_and_leads_the_summary(project, ultimo):
    long_tail = Truth(beta_curve(1.5, 3, 240)).segment(DECEMBER).triangles["paid"]
    segments = {
        "sound": book(STEADY, [[220] * len(row) for row in STEADY], premium=300),
        "falling": book([[100, 90, 80, 80], [100, 91, 80], [100, 89], [100]]),
        "case": book(STEADY, [*times(1)[:3], [200, 900], [200]]),
        "long": Segment({"paid": replace(long_tail, premium=None)}),
        "young": book([[100, 110], [100]]),
        "override": book(STEADY),
        "thousands": book(STEADY, premium=0.3),
        "tail": book(RISING_SIGMAS),
        "zero": book(
            [[100, 180, 210, 220, 221], [0, 90, 120, 128], [120, 200, 250], [90, 170], [130]]
        ),
        "late": book([[0, 50, 60, 60], [0, 52, 61], [0, 49], [0]]),
        "one claim": book(
            [
                [100, 180, 210, 220, 222, 223, 323],
                *(r[:n] for n in range(6, 0, -1) for r in [[100, 180, 210, 220, 222, 223]]),
            ]
        ),
        "units": book(STEADY, times(0.0012)),
    }
    write_cells(project, segments)
    done = ultimo("run", project.configure(SOURCE + MODELS, DECEMBER).file, "--direct")
    published = Store(project.folder / "store").run()
    found = findings(published).set_index(["line", "check"])["observed"]
    assert set(found.index) == {
        ("falling", "negative_reserve"),
        ("case", "reserve_below_case"),
        ("long", "still_developing"),
        ("young", "no_history"),
        ("one claim", "late_link_dominates"),
        ("late", "origin_without_reserve"),
        ("late", "errors_differ"),
        ("override", "outside_other_models"),
        ("thousands", "implausible_loss_ratio"),
        ("tail", "tail_dominates_error"),
        ("tail", "errors_differ"),
        ("zero", "errors_differ"),
    }
    assert found["case", "reserve_below_case"] == approx(819 - Mack().fit(book(STEADY)).reserve)
    missing = (
        Truth(beta_curve(1.5, 3, 240)).payments(DECEMBER).sum() - Mack().fit(long_tail).reserve
    )
    assert 0.5 * missing < found["long", "still_developing"] < missing
    (units,) = published.table("validation").query("check == 'incurred_below_paid'")["line"]
    assert (done.status, units) == (0, "units")
    assert (
        done.out.index("Findings") < done.out.index("[still_developing]") < done.out.index("Total")
    )
    leading = {each.key.line for each in concerns(Reading(published))[:10]}
    assert leading == {line for line, _ in found.index}
    approval = Store(project.folder / "store").approve(published.id, by="Reserving", reason="Seen")
    assert len(approval.findings) == 12
    assert Store(project.folder / "store").approvals() == [approval]
    assert "still_developing" in (published.path / "findings.txt").read_text()


def test_a_jump_can_block_the_run_and_nothing_is_published(project):
    write_cells(project, {"all": book([*STEADY[:3], [101, 400], [100]])})
    toml = SOURCE + '[[models]]\nmethod = "mack"\n'
    run(project.configure(toml, "2023-12-31").file, direct=True)
    toml += '[validation.severity]\njump_since_previous = "error"'
    with pytest.raises(ValidationFailure, match=r"earlier origins rose .*\[jump_since_previous\]"):
        run(project.configure(toml, DECEMBER).file, direct=True)
    assert len(Store(project.folder / "store").runs()) == 1
    attempt = max((project.folder / "store-attempts").glob("*.json"))
    assert json.loads(attempt.read_text())["checks_failed"] == ["jump_since_previous"]


def test_under_a_tenth_of_sound_books_get_a_finding(project):
    random, tails = np.random.default_rng(0), [(1.5, 4, 12), (1.2, 3.5, 84), (1, 3, 48)]
    books = [simulated(random, DECEMBER, Calendar(), tails[n % 3])[0] for n in range(60)]
    write_cells(project, {f"line {n}": each for n, each in enumerate(books)})
    for day in ("2023-12-31", DECEMBER):
        published = run(project.configure(SOURCE, day).file, direct=True)
    assert findings(published)["line"].nunique() < 6


def prior_findings(model, segment):
    estimates = {"m": Estimate.of(model.fit(segment))}
    selected = select(segment, estimates, ["m"], [], [])
    doubts = Review(selected, np.nan, estimates, {"m": model}, None, np.nan).doubts()
    return [d.stake for d in doubts if d.check == "prior_far_from_experience" and d.stake > d.limit]


@pytest.mark.parametrize("method", [BornhuetterFerguson, ExpectedLoss])
@pytest.mark.parametrize("typed", [0.0, 0.06, 1.6])
def test_a_mistyped_prior_is_found_with_the_amount_that_it_moves(method, typed):
    segment = book([[60, 120, 160, 180, 180, 180][:n] for n in range(6, 0, -1)], premium=300)
    wrong, right = (method(loss_ratio=x).fit(segment).reserve for x in (typed, 0.6))
    assert prior_findings(method(loss_ratio=typed), segment) == approx([abs(wrong - right)])
    assert prior_findings(method(loss_ratio=0.7), segment) == []


def test_a_sound_prior_gets_no_finding():
    random, tails = np.random.default_rng(0), [(1.5, 4, 12), (1.2, 3.5, 84), (1, 3, 48)]
    for n in range(30):
        segment = simulated(random, QUARTER_ENDS[n % 4], Calendar(), tails[n % 3])[0]
        prior = CapeCod().fit(segment).loss_ratio
        assert prior_findings(BornhuetterFerguson(loss_ratio=prior), segment) == []


@pytest.mark.parametrize("method", METHODS)
def test_one_cell_is_no_reserve_of_zero(method):
    model = METHODS[method](
        **({"loss_ratio": 0.7} if issubclass(METHODS[method], PriorModel) else {})
    )
    new = book([[560]], premium=2000)
    if isinstance(model, ExpectedLoss):
        assert model.fit(new).reserve == approx(840)
    elif method == "calibrated":
        assert model.fit(new).reserve == approx(840, rel=0.25)
    else:
        with pytest.raises(Refusal):
            model.fit(new)


def test_one_cell_with_a_pattern_has_a_reserve():
    assert ChainLadder(pattern=[2.0, 1.2]).fit(book([[560]])).reserve == approx(784)


def test_the_default_refuses_a_lone_diagonal_at_a_year_end():
    rows = [[np.nan] * (len(row) - 1) + row[-1:] for row in STEADY]
    with pytest.raises(Refusal, match="No link"):
        Calibrated().fit(book(rows))


def test_incurred_in_other_units_is_left_out_of_the_default():
    fit = Calibrated().fit(book(STEADY, times(0.0012)))
    assert fit.reserve == Calibrated().fit(book(STEADY)).reserve
    assert fit.warnings[0].startswith("Incurred left out")


def test_a_percentage_is_no_loss_ratio_but_a_cost_per_unit_is():
    with pytest.raises(Refusal, match=r"Write 0\.68 for 68%"):
        BornhuetterFerguson(loss_ratio=68).fit(book(STEADY, premium=300))
    per_unit = BornhuetterFerguson(loss_ratio=68).fit(book(STEADY, premium=3))
    assert per_unit.reserve == approx(
        BornhuetterFerguson(loss_ratio=0.68).fit(book(STEADY, premium=300)).reserve
    )


def test_shares_developed_are_no_factors_but_falling_incurred_is():
    for shares in ([0.45, 0.8, 0.95, 0.99], [45, 80, 95, 100]):
        with pytest.raises(Refusal, match='basis = "developed"'):
            ChainLadder(pattern=shares).fit(book(STEADY))
    assert ChainLadder(pattern=[0.9, 0.97, 0.99, 1.0]).fit(book(STEADY)).reserve < 0


def test_models_name_what_their_errors_and_tails_rest_on():
    assert (
        "cell 2021 lag 1"
        in Mack().fit(book([STEADY[0], [0, 90, 120, 128], *STEADY[2:]])).warnings[-1]
    )
    assert "The tail dominates" in Mack(tail=1.0002).fit(book(RISING_SIGMAS)).analytic().warnings[0]
    ended = Truth().segment(DECEMBER)
    assert "Tail beyond the evidence" in ClarkLDF().fit(ended).warnings[0]
    assert not ClarkLDF(curve="weibull").fit(ended).warnings
