import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from samples import cumulative

from ultimo.models import (
    Benktander,
    BornhuetterFerguson,
    CapeCod,
    ChainLadder,
    ExpectedLoss,
    Refusal,
)


def test_both_methods_agree_with_the_chainladder_package(new_jersey):
    k, j = np.nonzero(new_jersey.observed)
    frame = pd.DataFrame({"origin": 1988 + k, "at": 1988 + k + j})
    frame["paid"], frame["premium"] = new_jersey.cumulative[k, j], new_jersey.premium[k]
    with warnings.catch_warnings(action="ignore"):
        import chainladder as cl

        peer = cl.Triangle(frame, "origin", "at", ["paid", "premium"], cumulative=True)
        for ours, theirs in [
            (BornhuetterFerguson(loss_ratio=0.75), cl.BornhuetterFerguson(apriori=0.75)),
            (CapeCod(), cl.CapeCod()),
        ]:
            theirs.fit(peer["paid"], sample_weight=peer["premium"].latest_diagonal)
            assert ours.fit(new_jersey).ultimates == approx(theirs.ultimate_.values.ravel(), 1e-9)


def test_development_weights_follow_taylor_mcguire_section_1_6(new_jersey):
    ultimates = ChainLadder().fit(new_jersey).ultimates
    ratio = np.average(ultimates / new_jersey.premium, weights=new_jersey.latest / ultimates)
    assert CapeCod(weights="development").fit(new_jersey).loss_ratio == approx(ratio)


def test_an_origin_that_develops_from_zero_gets_its_whole_budget():
    triangle = cumulative([[0, 50, 100], [0, 40], [0]], premium=[200, 200, 200])
    assert BornhuetterFerguson(loss_ratio=0.5).fit(triangle).reserves == approx([0, 50, 100])


@pytest.mark.parametrize(
    ("premium", "cause"),
    [
        (None, "No premium"),
        ([9, np.nan], "Premium unknown: origin 2002"),
        ([0, 0], "No premium to"),
    ],
)
def test_missing_premium_is_refused(premium, cause):
    with pytest.raises(Refusal, match=cause):
        CapeCod().fit(cumulative([[1, 2], [1]], premium=premium))


def test_factors_of_zero_that_no_origin_needs_do_no_harm():
    rows, at = [[5, 0, 0, 0], [5, 0, 0]], {"valuation_date": date(2004, 12, 31)}
    model = BornhuetterFerguson(loss_ratio=1, factors={3: 2})
    triangle = cumulative([*rows, [np.nan] * 2, [np.nan]], premium=[10] * 4, **at)
    assert model.fit(triangle).reserve == 5


def test_claims_with_no_premium_warn():
    fit = BornhuetterFerguson(loss_ratio=1).fit(cumulative([[1, 2], [1]], premium=[2, 0]))
    assert fit.reserve == 0
    assert fit.warnings[0].startswith("Premium of zero or less: origin 2002")


@pytest.mark.parametrize("iterations", [1, 2, 5])
def test_benktander_agrees_with_chainladder(cl, peer, new_jersey, iterations):
    data = peer(new_jersey)
    theirs = cl.Benktander(apriori=0.75, n_iters=iterations)
    theirs.fit(data["paid"], sample_weight=data["premium"].latest_diagonal)
    fit = Benktander(loss_ratio=0.75, iterations=iterations).fit(new_jersey)
    assert fit.ultimates == approx(theirs.ultimate_.values.ravel(), rel=1e-9)


@pytest.mark.parametrize(("trend", "within"), [(0, 1e-9), (0.05, 1e-4)])
def test_cape_cod_with_trend_and_decay_agrees_with_chainladder(cl, peer, new_jersey, trend, within):
    # chainladder trends by days over 365.25, where a year here is a year.
    data = peer(new_jersey)
    theirs = cl.CapeCod(trend=trend, decay=0.75)
    theirs.fit(data["paid"], sample_weight=data["premium"].latest_diagonal)
    fit = CapeCod(trend=trend, decay=0.75).fit(new_jersey)
    assert fit.ultimates == approx(theirs.ultimate_.values.ravel(), rel=within)


def test_cape_cod_recovers_a_known_trend():
    rows = [np.array([30, 50, 60])[: 3 - k] * 1.1**k for k in range(3)]
    fit = CapeCod(trend=0.1).fit(cumulative(rows, premium=[100] * 3))
    assert fit.loss_ratios == approx([0.6, 0.66, 0.726])


@pytest.mark.parametrize("model", [CapeCod(decay=0), Benktander(loss_ratio=2, iterations=100)])
def test_the_limit_is_the_chain_ladder(model, new_jersey):
    assert model.fit(new_jersey).reserves == approx(ChainLadder().fit(new_jersey).reserves)


def test_the_expected_loss_is_the_ultimate_even_of_a_finished_origin():
    fit = ExpectedLoss(loss_ratio=0.5).fit(
        cumulative([[20, 80, 100], [10, 40], [40]], premium=[180, 200, 240])
    )
    assert fit.ultimates == approx([90, 100, 120])
    assert fit.cashflows[2] == approx([0, 60, 20, 0])
    assert fit.warnings[0].startswith("Claims exceed the expected ultimate: origin 2001")


def test_a_prior_follows_its_origins_label_into_a_later_triangle():
    model = BornhuetterFerguson(loss_ratio={2003: 0.9, "default": 0.5})
    assert model.fit(cumulative([[1, 2], [1]], 2002, premium=[10, 10])).reserves == approx([0, 4.5])
    later = cumulative([[1, 2], [1, 2], [1]], 2002, premium=[10] * 3)
    assert model.fit(later).loss_ratios == approx([0.5, 0.9, 0.5])
    with pytest.raises(Refusal, match="No loss ratio: origin 2004"):
        BornhuetterFerguson(loss_ratio={2003: 0.9}).fit(later)
    with pytest.raises(Refusal, match="matches nothing: the loss ratio of origin 2030"):
        BornhuetterFerguson(loss_ratio={2030: 0.9, "default": 0.5}).fit(later)
