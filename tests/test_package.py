"""What the package promises to programs that use it."""

import shutil
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest
from samples import ROOT

from ultimo.models.error_methods import ERROR_METHODS
from ultimo.models.registry import METHODS
from ultimo.storage import versions

SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
PUBLIC = {
    "config": "Config InputError ValidationFailure load_config",
    "flows": "run",
    "storage": "Run Store",
    "models": """Calendar Claims Fit Refusal Segment Triangle Uncertainty
        Benktander BerquistSherman BornhuetterFerguson CapeCod ChainLadder ClarkCapeCod ClarkLDF
        DoubleChainLadder ExpectedLoss Mack Munich
        ClaimGLM GLM PPAC PPCF PPCI blend information_criteria
        Additive DeVylder Linear LogLinear ResistantGLM SubsetGLM blup
        CSR Calibrated""",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_pinned(name):
    module = import_module(f"ultimo.{name}")
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert all(hasattr(module, each) for each in module.__all__)


@pytest.mark.parametrize("module", ["ultimo.models", "ultimo.storage", "ultimo.cli.main"])
def test_a_notebook_or_a_quick_command_loads_no_heavy_library(module, tmp_path):
    heavy = {"prefect", "great_expectations", "statsmodels", "scipy.stats", "duckdb"}
    script = f"import sys, {module}; print(sorted({heavy!r} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"[]"


def test_every_folder_of_code_is_in_the_wheel():
    found = {
        ".".join(("ultimo", *file.parent.relative_to(ROOT).parts))
        for folder in SETUP["package-dir"].values()
        for file in (ROOT / folder).rglob("*.py")
    }
    assert found == set(SETUP["packages"])


def test_help_does_not_load_the_models(tmp_path):
    script = "import sys, ultimo.cli.main; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"False"


def test_no_files_import_each_other():
    """Imports inside functions and for type checking count too."""
    graph = grimp.build_graph(*SETUP["package-dir"], cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > 200


def test_every_error_method_is_declared():
    assert {name for method in METHODS.values() for name in method.offers} == set(ERROR_METHODS)


def test_the_code_hash_covers_the_python_and_sql_of_every_folder(tmp_path, monkeypatch):
    folders = list(SETUP["package-dir"].values())
    for folder in folders:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(versions, "ROOT", tmp_path)
    hashes = [versions.code_version.__wrapped__()]
    for file in (
        *(max((tmp_path / f).rglob("*.py")) for f in folders),
        max(tmp_path.rglob("*.sql")),
    ):
        file.write_bytes(file.read_bytes() + b" ")
        hashes.append(versions.code_version.__wrapped__())
    assert len(set(hashes)) == len(folders) + 2


def test_the_flows_keep_their_entry_points():
    from prefect.flows import load_flow_from_entrypoint

    assert load_flow_from_entrypoint("ultimo.flows.period_end.period_end").name == "period-end"
    assert load_flow_from_entrypoint("ultimo.flows.backtest_flow.backtest_flow").name == "backtest"
