"""Large losses, on identical origins whose true unpaid amount is a sum over the claims."""

from datetime import date

import numpy as np
import pytest
from books import aggregate
from pytest import approx

from ultimo.config import InputError
from ultimo.flows import run as run_close
from ultimo.flows.reproduce import reproduce
from ultimo.storage import Store
from ultimo.tasks import publish

SMALL = [(20, 50), (45, 55), (60, 60)]
"""A claim's paid and incurred at each year end."""
LARGE = [
    [(200, 900), (700, 900), (900, 900)],
    [(20, 50), (300, 800), (800, 800)],
    [(20, 50), (40, 100), (90, 700), (700, 700)],
]
YEARS = range(2017, 2025)
SOURCE = """replicates = 100
workers = 1
[[sources]]
kind = "transactions"
path = "claims.csv"
columns = { line = "line", claim = "claim", origin = "origin", date = "date", paid = "paid", \
case_change = "case" }
"""
MACK = '[[models]]\nmethod = "mack"\n'
SPLIT = "[large_losses]\nthreshold = 500\n"


def write_claims(project, lines=("Motor",), noise=0.0):
    """Returns what one line has unpaid at the end of 2024, without noise."""
    rows, unpaid = ["line,claim,origin,date,paid,case"], 0
    random = np.random.default_rng(0)
    for line in lines:
        for year in YEARS:
            for number, history in enumerate([SMALL] * 10 + LARGE):
                moves = np.diff([(0, 0), *history], axis=0)
                unpaid += moves[2025 - year :, 0].sum() / len(lines)
                for t, (paid, incurred) in enumerate(
                    moves * random.lognormal(0, noise, moves.shape)
                ):
                    dates = f"{year}-03-01,{year + t}-08-01"
                    rows.append(f"{line},{year}-{number},{dates},{paid:.2f},{incurred - paid:.2f}")
    project.write("claims.csv", "\n".join(rows))
    return unpaid


def close(project, toml, day=date(2024, 12, 31)):
    return run_close(project.configure(SOURCE + toml, day).file, direct=True)


def group(run):
    return aggregate(run, "group")[0]


def test_a_split_gives_the_true_reserve_and_a_second_close_restates_nothing(project):
    unpaid = write_claims(project)
    close(project, MACK + SPLIT, date(2023, 12, 31))
    run = close(project, MACK + SPLIT)
    assert group(run)["unpaid"] == approx(unpaid)
    steps = run.table("changes").groupby(["line", "step"])["amount"].sum().unstack()
    assert steps[["restated_history", "experience", "assumptions"]].to_numpy() == approx(
        0, abs=1e-8
    )
    assert not [warning for warning in run.manifest["warnings"] if "restated_history" in warning]


def test_a_claim_moves_whole_on_the_diagonal_where_it_crosses(project):
    write_claims(project)
    book = project.read(SOURCE + SPLIT, "2024-12-31")
    assert book.cells("paid", line="Motor (large)")[0][:4] == [200, 1000, 1790, 2400]
    assert book.cells("paid", line="Motor")[0][:4] == [240, 490, 600, 600]
    assert book.cells("reported_count", line="Motor (large)")[0][:4] == [1, 2, 3, 3]


def test_a_line_of_only_large_claims_is_still_their_parent(project):
    write_claims(project)
    book = project.read(SOURCE + "[large_losses]\nthreshold = 1\n", "2024-12-31")
    assert book.segments["all", "Motor (large)"].parent == ("all", "Motor")


def test_thresholds_differ_by_segment_and_grow_by_origin_year(project):
    write_claims(project, ("Home", "Marine", "Motor"))
    toml = """[large_losses]
treatment = "cap"
inflation = 0.1
base_year = 2019
thresholds = [{ where = { line = "Home" }, threshold = 800 }, \
{ where = { line = "Motor" }, threshold = 600 }]
"""
    book = project.read(SOURCE + toml, "2024-12-31")
    assert ("all", "Marine (excess)") not in book.segments
    for line, threshold in (("Home", 800), ("Motor", 600)):
        caps = [round(threshold * 1.1 ** (year - 2019), 2) for year in YEARS[:5]]
        excess = [sum(max(claim[-1][0] - cap, 0) for claim in LARGE) for cap in caps]
        assert [row[-1] for row in book.cells(line=f"{line} (excess)")[:5]] == approx(excess)


def test_the_line_takes_its_parents_currency_models_and_rules(project):
    unpaid = write_claims(project)
    motor = 'where = { line = "Motor" }\n'
    toml = f"""[[models]]
method = "chain_ladder"
errors = []
[[models]]
method = "mack"
measure = "incurred"
{motor}
[[models]]
method = "expected_loss"
loss_ratio = 0.5
{motor}
[[selection]]
use = "mack"
{motor}
[finance]
currency = "USD"
currencies = [{{ where = {{ line = "Motor" }}, currency = "JPY" }}]
exchange_rates = {{ JPY = 0.0067 }}
"""
    run = close(project, toml + SPLIT + 'treatment = "cap"')
    assert group(run)["unpaid"] == approx(0.0067 * unpaid)
    assert set(run.table("selected_weights")["model"]) == {"mack"}
    fitted = run.table("totals").query("line == 'Motor (excess)'")["model"]
    assert set(fitted) == {"chain_ladder", "mack"}
    assert reproduce(Store(run.path.parent.parent), run.id).faults == {}


def test_an_entry_that_names_the_line_itself_ends_the_inheritance(project):
    write_claims(project)
    models = "".join(
        f'[[models]]\nmethod = "{method}"\nwhere = {{ line = "{line}" }}\n'
        for method, line in (("mack", "Motor"), ("glm", "Motor (large)"))
    )
    config = project.configure(SOURCE + models + SPLIT)
    large = project.read(SOURCE + SPLIT).segments["all", "Motor (large)"]
    assert [entry.name for entry in config.models_for(large)] == ["glm"]


def test_the_line_moves_with_its_parent_unless_a_matrix_says_otherwise(project):
    write_claims(project, ("Home", "Motor"), noise=0.1)
    matrix = """[finance.correlation]
lines = ["Home", "Motor", "Motor (large)"]
matrix = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
"""
    for finance, together in (("", True), (matrix, False)):
        run = close(project, MACK + SPLIT + finance)
        se = {row["line"]: row["se"] for row in aggregate(run, "segment")}
        motor = (np.add if together else np.hypot)(se["Motor"], se["Motor (large)"])
        assert group(run)["se"] == approx(np.hypot(se["Home"] + se["Home (large)"], motor))
        (note,) = (note for note in run.manifest["notes"] if "fully correlated" in note)
        assert ("Motor (large)" in note) == together


def test_doubtful_settings_warn(project):
    write_claims(project, ("Home", "Motor"))
    toml = """[[models]]
method = "expected_loss"
loss_ratio = 0.5
[[overrides]]
where = { line = "Home" }
origin = 2024
unpaid = 5.0
reason = "Storm"
author = "Reserving"
[finance]
currency = "USD"
currencies = [{ where = { line = "Motor" }, currency = "JPY" }]
"""
    run = close(project, MACK + toml + SPLIT, date(2024, 9, 30))
    assert {warning.partition(":")[0] for warning in run.manifest["warnings"]} >= {
        "Figures used for large losses too",
        "One threshold for several currencies",
    }
    (finding,) = run.table("validation").query("check == 'undated_override'").itertuples()
    assert (finding.status, finding.line) == ("warning", "Home")


def test_a_claim_that_was_large_only_for_a_while_stays_large_at_every_date(project):
    rows = ["2021-02-01,2021-05-10,0,900", "2021-02-01,2021-08-10,100,-900"]
    rows = ["line,claim,origin,date,paid,case", *(f"Motor,1,{row}" for row in rows)]
    project.write("claims.csv", "\n".join([*rows, "Motor,2,2021-03-01,2021-04-01,7,0"]))
    for day in ("2021-12-31", "2022-03-31", "2022-06-30"):
        segments = project.read(SOURCE + SPLIT, day).segments
        paid = {key.line: each.triangles["paid"].latest[0] for key, each in segments.items()}
        assert paid == {"Motor": 7, "Motor (large)": 100}


def test_a_threshold_for_no_segment_stops_the_run(project):
    write_claims(project)
    with pytest.raises(InputError, match=r'thresholds\]\] number 1.*Did you mean "Motor"'):
        close(project, SPLIT + 'thresholds = [{ where = { line = "Motr" }, threshold = 9 }]')


def test_the_next_run_and_reproduce_name_the_corrections(project, monkeypatch):
    write_claims(project)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(publish, "CORRECTIONS", ())
        first = close(project, MACK + SPLIT, date(2023, 12, 31))
    (named,) = reproduce(Store(first.path.parent.parent), first.id).corrections
    assert named.name == "large_claims_move_when_they_cross"
    warnings = " ".join(close(project, MACK + SPLIT).manifest["warnings"])
    assert named.name in warnings and "large_losses_follow_their_parent" in warnings
