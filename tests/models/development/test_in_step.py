"""The synchronous bootstrap, against a loop that refits the chain ladder for each replicate."""

import numpy as np
from pytest import approx
from samples import incremental

from ultimo.models import ChainLadder, Segment
from ultimo.models.close.in_step import in_step_scores
from ultimo.models.simulation import generator, stream


def test_each_score_is_a_refitted_reserve_plus_resampled_process_error(new_jersey):
    fit = ChainLadder().fit(new_jersey)
    # There are 55 cells and 19 parameters.
    pool = fit.residuals[new_jersey.observed] * np.sqrt(fit.statistics["scale"] * 55 / 36)
    lags = [generator(stream(3, "in step", str(lag)), 0) for lag in range(10)]
    picks = np.array([random.integers(55, size=(10, 20))[::-1] for random in lags])
    reserves = []
    for residuals in pool[picks].T:
        pseudo = incremental(fit.fitted + residuals * np.sqrt(fit.fitted))
        means = ChainLadder().fit(pseudo).forecast
        reserves.append((means + residuals * np.sqrt(np.abs(means))).sum())
    assert in_step_scores(Segment({"paid": new_jersey}), "paid", 10, 3, 20) == approx(reserves)
