"""One simulated book, written in many layouts. Its truth comes from its claims, not its files."""

from collections import Counter

import pytest
from layouts import journeys, write_layout
from proposals import differences, outcome

from ultimo.config import load_config
from ultimo.storage import Store
from ultimo.storage.reader import PublishedRunReader


@pytest.mark.parametrize(
    "seeds",
    [range(30), pytest.param(range(30, 500), marks=pytest.mark.slow)],
    ids=["some", "hundreds"],
)
def test_a_proposal_is_never_wrong_and_seldom_asks(tmp_path, seeds):
    counts = Counter()
    for seed in seeds:
        (folder := tmp_path / str(seed)).mkdir()
        layout = write_layout(seed, folder)
        result, details = outcome(folder, layout)
        allowed = ["asked"] if layout.ambiguous else ["asked", "right"]
        assert result in allowed, (seed, layout.description, details)
        counts["ambiguous" if layout.ambiguous else result] += 1
    assert counts["right"] >= 9 * counts["asked"]
    # In a small sample, the share that was written to be ambiguous varies too much.
    assert counts["right"] >= 0.8 * len(seeds) or len(seeds) < 100


@pytest.mark.parametrize(
    "write", [journeys.transaction_extract, journeys.yearly_loss_runs, journeys.workbook_of_lines]
)
def test_two_commands_lead_from_the_files_to_a_report(ultimo, tmp_path, write):
    layout = write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    proposed = ultimo("init", "--from", *layout.inputs)
    assert (proposed.status, ultimo("run", "--direct").status) == (0, 0)
    run = Store(tmp_path / "store").run(f"{layout.valuation_date}-v1")
    segments = list(PublishedRunReader(run).segments.values())
    assert differences(load_config(tmp_path), segments, layout) == []
    day, lines = layout.valuation_date, layout.truth.values()
    paid = sum(value for own in lines for key, value in own["paid"].items() if key[1] == day)
    assert f"{paid:,.2f}" in proposed.out
    assert list(tmp_path.glob("store/reports/*/report.html"))
    assert before == {path: path.read_bytes() for path in before}
