import csv
import io
import json
import re

import pytest
from pytest import approx
from samples import NEW_JERSEY, write_project

from ultimo.storage import Store

MACK = '[[models]]\nmethod = "mack"'


def test_the_example_runs_and_can_be_read(ultimo, tmp_path):
    assert ultimo("init", ".").status == 0
    done = ultimo("run", "--direct")
    assert done.status == 0
    assert re.search(r"New Jersey +Workers comp +mack +373,346 +10,935 +355,\d+ to 391,", done.out)
    assert "store/runs/1997-12-31-v1" in done.out.replace("\\", "/")
    assert re.search(r"Booked +Gross +Ceded +Net +ULAE +Net with ULAE", done.out)
    assert re.search(r"\nexcess of loss 1 +[1-9]", done.out) and "Refused" not in done.out
    assert len(done.out.splitlines()) < 65

    totals = Store(tmp_path / "store").run().table("totals")
    assert set(totals["status"]) == {"ok"}
    assert totals["portfolio"].nunique() == 3
    as_json = json.loads(ultimo("show", "totals", "--format", "json").out)
    as_csv = csv.DictReader(io.StringIO(ultimo("show", "totals", "--format", "csv").out))
    assert [row["reserve"] for row in as_json] == totals["reserve"].tolist()
    assert [float(row["reserve"]) for row in as_csv] == totals["reserve"].tolist()
    assert "14,076." in ultimo("show", "uncertainty", "--model", "glm").out
    assert "1997-12-31-v1" in ultimo("runs").out
    assert ultimo("verify").status == 0

    incurred = totals.query("model == 'incurred'").set_index(["portfolio", "line"])
    paid = totals.query("model == 'mack' and cost == 'loss'").set_index(["portfolio", "line"])
    paid = paid.loc[incurred.index]
    assert incurred["unpaid"].to_numpy() == approx(
        (incurred["ultimate"] - paid["latest"]).to_numpy()
    )

    assert 'Did you mean "totals"' in ultimo("show", "total").err
    assert ultimo("show", "totals", "--run", "1990").status == 2
    (tmp_path / "store/runs/1997-12-31-v1/totals.parquet").rename(tmp_path / "gone")
    assert ultimo("verify").status == 1


def test_init_is_seeded_and_replaces_nothing(ultimo, tmp_path):
    ultimo("init", "a")
    ultimo("init", "b")
    extracts = [(tmp_path / each / "data/synthetic_claims.csv").read_bytes() for each in "ab"]
    assert extracts[0] == extracts[1]
    (tmp_path / "a/ultimo.toml").write_text("mine")
    assert ultimo("init", "a").status == 2
    assert (tmp_path / "a/ultimo.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("file", "old", "new", "status", "words"),
    [
        ("ultimo.toml", "basis", "bassis", 2, ["ultimo.toml", "[[sources]] number 1", '"basis"']),
        ("ultimo.toml", "cells.csv", "cels.csv", 2, ["cels.csv"]),
        ("cells.csv", ",paid", ",payd", 2, ["cells.csv", '"paid"', "payd"]),
        ("cells.csv", "20147", "2O147", 3, ["cells.csv", "line 4", "2O147"]),
        ("ultimo.toml", MACK, MACK + '\nwhere = { line = "X" }', 2, ["where", '"X"']),
        ("ultimo.toml", "\n\n", '\nstore = "cells.csv"\n', 2, ["store cannot be written"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_store(
    ultimo, tmp_path, file, old, new, status, words
):
    write_project(tmp_path, {("A", "Motor"): NEW_JERSEY}, models=MACK)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new, 1))
    done = ultimo("run", "--direct")
    assert (done.status, done.out) == (status, "")
    assert done.err.count("Error:") == 1
    assert "Traceback" not in done.err
    assert [word for word in words if word not in done.err] == []
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize(
    "words", [["run"], ["show", "totals"], ["verify"], ["run", "--valuation-date", "31/12/24"]]
)
def test_nothing_to_read_exits_with_2(ultimo, words):
    assert ultimo(*words).status == 2


def test_a_segment_with_no_reserve_is_published_and_exits_with_4(ultimo, tmp_path):
    from_zero = [[0, 5] + [0] * (8 - k) for k in range(9)] + [[3]]
    write_project(tmp_path, {("A", "Motor"): NEW_JERSEY, ("A", "Late"): from_zero}, models=MACK)
    done = ultimo("run", "--direct")
    assert done.status == 4
    assert re.search(r"INCOMPLETE\n- There is no reserve for 1 segment.*A / Late", done.out)
    assert "Development from zero" in done.out


def test_labels_stay_text(ultimo, tmp_path):
    write_project(tmp_path, {("=1+1", "[red]x[/]\x1b[2J"): NEW_JERSEY}, models=MACK)
    out = ultimo("run", "--direct").out + ultimo("show", "totals").out
    assert "[red]x[/]" in out
    assert "\x1b" not in out
    assert ",'=1+1," in ultimo("show", "totals", "--format", "csv").out
    assert json.loads(ultimo("show", "totals", "--format", "json").out)[0]["portfolio"] == "=1+1"
