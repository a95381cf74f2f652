import hashlib
import json
import re

import pytest
from pytest import approx
from samples import NEW_JERSEY, incremental, jittered, write_project

from ultimo.config import Config, InputError, load_config
from ultimo.ingest.book import Book
from ultimo.ingest.patterns import resolve_patterns
from ultimo.models import GLM, ChainLadder, Refusal, Segment

TRIANGLES = {("A", "Motor"): NEW_JERSEY, ("A", "Home"): jittered(1), ("B", "Home"): jittered(2)}
SEGMENTS = tuple(
    Segment({"paid": incremental(rows, 1988)}, portfolio=portfolio, line=line)
    for (portfolio, line), rows in TRIANGLES.items()
)
MOTOR, HOME, _ = SEGMENTS
GAMMA = '[[models]]\nname = "gamma"\nmethod = "glm"\npower = 2\nerrors = []\n'


def model(name, *lines):
    return "\n".join(["[[models]]", f'name = "{name}"', 'method = "chain_ladder"', *lines, ""])


def resolve(folder, models, segments=SEGMENTS):
    config = load_config(write_project(folder, TRIANGLES, models=models))
    fields = dict.fromkeys(Book.__dataclass_fields__) | {"segments": segments, "inputs": ()}
    return resolve_patterns(config, Book(**fields))


def from_file(folder, content, keys=""):
    (folder / "market.csv").write_bytes(content)
    config, _ = resolve(folder, model("a", f'pattern = {{ file = "market.csv"{keys} }}'))
    return config.models[0].model.fit(MOTOR)


def test_a_run_borrows_from_a_segment_a_model_and_a_file_and_its_manifest_suffices(
    ultimo, tmp_path
):
    content = b"lag,factor\n" + b"".join(b"%d,1.1\n" % lag for lag in range(1, 12))
    (tmp_path / "market.csv").write_bytes(content)
    models = (
        model("segment", 'pattern = { line = "Motor" }')
        + model("model", 'pattern = { model = "gamma" }', "exclude = [{ diagonal = 1995-12-31 }]")
        + model("file", 'pattern = { file = "market.csv" }', "factors = { 1 = 2 }")
        + GAMMA
    )
    write_project(tmp_path, TRIANGLES, "replicates = 50\nworkers = 1", models)
    assert ultimo("run", "--direct").status == 0
    totals = json.loads(ultimo("show", "totals", "--format", "json").out)
    reserves = {(row["portfolio"], row["line"], row["model"]): row["reserve"] for row in totals}
    for name, pattern in [("segment", ChainLadder().fit(MOTOR)), ("model", GLM(power=2))]:
        assert reserves["A", "Home", name] == approx(ChainLadder(pattern=pattern).fit(HOME).reserve)
    factors = json.loads(ultimo("show", "factors", "--format", "json").out)
    sources = [row["source"] for row in factors if (row["model"], row["line"]) == ("file", "Motor")]
    assert sources == ["hand", *["pattern"] * 10]

    (tmp_path / "market.csv").unlink()
    manifest = json.loads(next(tmp_path.glob("store/runs/*/manifest.json")).read_text("utf-8"))
    hashes = {each["name"]: each["sha256"] for each in manifest["inputs"]}
    assert hashes["market.csv"] == hashlib.sha256(content).hexdigest()
    for entry in Config.model_validate(manifest["configuration"]).models:
        assert entry.model.fit(HOME).reserve == approx(reserves["A", "Home", entry.name])


def test_a_chain_of_lenders_is_followed_and_resolving_again_changes_nothing(tmp_path):
    models = (
        model("a", 'pattern = { model = "b" }')
        + model("b", 'pattern = { model = "c", portfolio = "B" }')
        + model("c", "latest = 2", "tail = 1.1")
    )
    config, book = resolve(tmp_path, models)
    lender, fit = ChainLadder(latest=2).fit(SEGMENTS[2]), config.models[0].model.fit(MOTOR)
    assert (*fit.factors, fit.tail) == approx((*lender.factors, 1.1))
    again = Config.model_validate(config.model_dump(mode="json"))
    assert resolve_patterns(again, book)[0].models == config.models


def test_a_models_dump_changes_with_the_lenders_data(tmp_path):
    models = model("a", 'pattern = { line = "Motor" }')
    other = Segment({"paid": incremental(jittered(9), 1988)}, portfolio="A", line="Motor")
    dumps = [
        resolve(tmp_path, models, (s, HOME))[0].model_dump(mode="json") for s in (MOTOR, other)
    ]
    assert dumps[0]["models"] != dumps[1]["models"]


def test_a_lender_that_refuses_stops_only_its_borrowers(tmp_path):
    config, _ = resolve(
        tmp_path,
        model("a", 'measure = "paid"', 'pattern = { line = "Motor" }'),
        (Segment({"paid": incremental([[0, 5], [3]], 1996)}, line="Motor"), HOME),
    )
    with pytest.raises(Refusal, match=r'source refused.*line "Motor": Development from zero'):
        config.models[0].model.fit(HOME)


@pytest.mark.parametrize(
    ("models", "message"),
    [
        (model("a", 'pattern = { model = "gama" }') + GAMMA, 'Did you mean "gamma"?'),
        (model("a", 'pattern = { line = "Motr" }'), 'Did you mean "Motor"?'),
        (model("a", 'pattern = { line = "Home" }'), "2 segments match"),
        (model("a", 'pattern = { model = "a" }'), 'cycle: "a" borrows from "a"'),
        (
            model("a", 'pattern = { model = "b" }') + model("b", 'pattern = { model = "a" }'),
            'cycle: "a" borrows from "b" borrows from "a"',
        ),
        (
            model("a", 'pattern = { model = "b" }') + model("b", 'where = { line = "Home" }'),
            '"b" is not fitted to portfolio "A", line "Motor"',
        ),
        (model("a", 'pattern = { file = "none.csv" }'), "none.csv: there is no such file"),
        (
            model("a", "exclude = [{ origin = 1890 }]", 'unmatched = "warn"'),
            "number 1: the exclusion of origin 1890 matches nothing",
        ),
    ],
)
def test_a_name_that_matches_nothing_or_a_cycle_is_an_input_error(tmp_path, models, message):
    with pytest.raises(InputError, match=re.escape(message)):
        resolve(tmp_path, models)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (b"lag,factor\n9,1.25\n8,2\n10,1.6\n", ""),
        (
            "Age;Motor;Home\r\n96;2,0;\r\n108;1,25;3\r\n120;1,6\r\n;;\r\n".encode("utf-16"),
            ', column = "motor"',
        ),
        (b"\xef\xbb\xbflag,factor\n8,4\n9,2\n10,1.6\n", ', basis = "to_ultimate"'),
        (b"lag\tpaid\n8\t25%\n9\t0.5\n10\t62.5 %\n", ', basis = "developed", column = "paid"'),
    ],
)
def test_a_benchmark_is_read_as_people_save_it(tmp_path, content, keys):
    fit = from_file(tmp_path, content, keys)
    own = ChainLadder().fit(MOTOR).factors[:7]
    assert (*fit.factors, fit.tail) == approx((*own, 2, 1.25, 1.6))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"lag,factr\n1,2\n", 'Did you mean "factr"'),
        (b"lag,factor\n1,2\n3,1.1\n", "no figure for lag 2"),
        (b"lag,factor\n1,2\n1,3\n", 'line 3: the lag "1" is not valid'),
        (b"lag,factor\n1,1,5\n", "line 2: 3 cells under a header of 2"),
        (b"lag,factor\n1,nan\n", 'line 2, column "factor": "nan" is not a number'),
        (b"lag,factor\n1,0\n", 'line 2: "0" is not a positive number'),
        (b"lag,factor\n1,\n", "is empty"),
    ],
)
def test_a_faulty_benchmark_is_an_input_error_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"market.csv.*{re.escape(message)}"):
        from_file(tmp_path, content)
