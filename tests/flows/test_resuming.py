"""Finished fits are reused, and a simulation that is shared out gives the same figures."""

import pickle
from hashlib import sha256

import numpy as np
import pytest
from books import close, segment, square
from processes import assert_identical

from ultimo.models import ChainLadder
from ultimo.storage import cache

MODELS = [{"method": "chain_ladder"}, {"method": "mack"}, {"method": "glm"}]
BOOK = [segment(square(n), 2007, f"line {n}") for n in range(3)]


def reused(store, book=BOOK, **settings):
    return close(store, book, **{"models": MODELS, "replicates": 200, **settings}).manifest[
        "segments_reused"
    ]


def test_a_rerun_reuses_every_fit_and_publishes_the_same_tables(tmp_path):
    first, second = (close(tmp_path, BOOK, models=MODELS, keep_draws=True) for _ in range(2))
    assert second.manifest["segments_reused"] == 3
    assert "fit_models" not in set(second.table("timings")["step"])
    assert_identical(first, second)


def test_only_what_changed_is_refitted(tmp_path, monkeypatch):
    assert reused(tmp_path) == 0
    assert reused(tmp_path, [*BOOK[:2], segment(square(2) + 1e-9, 2007, "line 2")]) == 2
    extra = {"name": "x", "method": "mack", "where": {"line": "line 0"}}
    assert reused(tmp_path, models=[*MODELS, extra]) == 2
    assert reused(tmp_path, finance={"discount_rate": 0.1}, selection=[{"use": "glm"}]) == 3
    assert reused(tmp_path, seed=1) == reused(tmp_path, replicates=201) == 0
    assert (
        reused(
            tmp_path, models=[{"method": "chain_ladder"}, {"method": "mack", "alpha": 2}, MODELS[2]]
        )
        == 0
    )
    assert reused(tmp_path, cache=False) == 0
    monkeypatch.setattr(cache, "code_version", lambda: "another")
    assert reused(tmp_path) == 0


def test_a_damaged_or_foreign_entry_is_refitted_and_runs_nothing(tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    reused(tmp_path)
    damaged, foreign, _ = (tmp_path / "cache").iterdir()
    damaged.write_bytes(damaged.read_bytes()[:-40] + bytes(40))
    content = pickle.dumps(Touch())
    foreign.write_bytes(sha256(foreign.name.encode() + content).digest() + content)
    assert reused(tmp_path) == 1
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("shares", [2, 3])
def test_a_simulation_drawn_in_shares_is_the_same_simulation(new_jersey, shares):
    fit = ChainLadder().fit(new_jersey)
    simulation = fit.simulation("bootstrap")
    sizes = list(enumerate(simulation.block_sizes(23_456)))
    drawn = {number: simulation.block(number, size, 7) for number, size in sizes[::shares]}
    whole, joined = fit.bootstrap(23_456, 7), fit.uncertainty("bootstrap", 23_456, 7, drawn=drawn)
    np.testing.assert_equal(joined.draws, whole.draws)
    assert joined.total.process_se == whole.total.process_se


def test_a_segment_keeps_the_random_stream_of_the_first_release(tmp_path):
    """The stream is named by portfolio, line, model and error. Stored runs depend on that."""
    run = close(tmp_path, BOOK[:1], models=MODELS[:1], replicates=50, seed=3, keep_draws=True)
    digest = sha256(b'["A", "line 0", "chain_ladder", "bootstrap"]').digest()
    seed = np.random.SeedSequence(3, spawn_key=np.frombuffer(digest, "<u4").tolist())
    expected = ChainLadder().fit(BOOK[0]).bootstrap(50, seed).draws
    assert run.table("draws")["reserve"].tolist() == expected.tolist()
