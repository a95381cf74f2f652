"""The fan-out on a real Dask scheduler and workers, on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest
from processes import ULTIMO, assert_identical, wait_for
from samples import jittered, write_project

from ultimo.flows import run
from ultimo.storage import Store

MODELS = '[[models]]\nmethod = "chain_ladder"\n[[models]]\nmethod = "mack"'
BOOK = {("A", f"line {n:02}"): jittered(n) for n in range(20)}
SETTINGS = "replicates = 100000\n"
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    config = write_project(tmp_path_factory.mktemp("local"), BOOK, SETTINGS + "workers = 1", MODELS)
    return run(config, direct=True)


def start(stack, words, folder, **options):
    folder.mkdir(exist_ok=True)
    process = stack.enter_context(subprocess.Popen(words, cwd=folder, **options))
    stack.callback(process.kill)
    return process


def test_two_workers_give_the_local_figures_though_one_is_killed(tmp_path, prefect_url, local):
    from distributed import Client

    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    with ExitStack() as stack:
        scheduler = [*dask, "scheduler", *LOOPBACK, "--port", "0", "--scheduler-file", file]
        start(stack, scheduler, tmp_path / "scheduler")
        address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        worker = [*dask, "worker", address, *LOOPBACK, "--no-nanny", "--nthreads", "1", "--name"]
        workers = [start(stack, [*worker, name], tmp_path / name) for name in ("first", "second")]
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2, timeout=120)
        project = write_project(
            tmp_path / "project", BOOK, f'{SETTINGS}cluster = "{address}"', MODELS
        )
        environment = os.environ | {"PREFECT_API_URL": prefect_url}
        piped = {"env": environment, "stderr": subprocess.PIPE, "text": True}
        flow = start(stack, [*ULTIMO, "run"], project.parent, **piped)
        assert any(line.startswith("Estimating errors") for line in flow.stderr)
        names = {key: each["name"] for key, each in client.scheduler_info()["workers"].items()}

        def busy():
            assert flow.poll() is None
            return [names[worker] for worker, tasks in client.processing().items() if tasks]

        workers[["first", "second"].index(wait_for(busy)[0])].kill()
        said = flow.communicate(timeout=240)[1]
        assert flow.returncode == 0, said
        assert len(client.nthreads()) == 1
    assert_identical(Store(project.parent / "store").run(), local)


@pytest.mark.slow
def test_a_local_cluster_listens_on_loopback_alone(tmp_path, prefect_url, local):
    write_project(tmp_path, BOOK, SETTINGS + 'cluster = "local"\nworkers = 2', MODELS)
    with ExitStack() as stack:
        environment = os.environ | {"PREFECT_API_URL": prefect_url}
        flow = start(
            stack, [*ULTIMO, "run"], tmp_path, env=environment, stderr=subprocess.PIPE, text=True
        )
        assert any(line.startswith("Estimating errors") for line in flow.stderr)
        family = [psutil.Process(flow.pid), *psutil.Process(flow.pid).children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        assert "Traceback" not in flow.communicate(timeout=240)[1]
    assert_identical(Store(tmp_path / "store").run(), local)


def test_one_large_bootstrap_is_shared_among_the_workers(tmp_path, monkeypatch):
    from books import close, segment, square

    from ultimo.flows.execution import runner, simulation_shards

    monkeypatch.setattr(simulation_shards, "LARGE_SECONDS", 0)
    monkeypatch.setattr(runner, "LIGHT_SECONDS", 0)
    settings = {"models": [{"method": "chain_ladder"}], "replicates": 50_000, "cache": False}
    alone, shared = (
        close(tmp_path, [segment(square(0), 2007)], workers=n, **settings) for n in (1, 2)
    )
    assert shared.table("timings").set_index("step")["tasks"]["resample_share"] == 2
    assert_identical(alone, shared)
