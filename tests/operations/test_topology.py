"""The Compose file's services as plain processes on loopback, started by its own commands."""

import os
import re
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime
from pathlib import Path

import httpx
import psutil
import pytest
import yaml
from postgres import PASSWORD, free_port, postgres_server
from processes import wait_for
from pytest import approx
from samples import NEW_JERSEY, ROOT, write_project

from ultimo.storage import Store

SERVICES = yaml.safe_load((ROOT / "deploy" / "compose.yaml").read_text())["services"]


def test_every_published_port_is_on_loopback_and_no_password_has_a_default():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4200:4200"]
    text = (ROOT / "deploy" / "compose.yaml").read_text()
    assert set(re.findall(r"\$\{\w*PASSWORD(..)", text)) == {":?"}


def end(process):
    """The process, and all that it started."""
    with suppress(psutil.NoSuchProcess):
        for each in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@pytest.mark.skipif(os.name != "posix", reason="the worker's command is a shell line")
@pytest.mark.slow
def test_a_late_run_of_the_deployment_values_its_own_date_on_dask(tmp_path):
    from urllib.parse import quote

    from prefect.client.orchestration import SyncPrefectClient
    from prefect.states import Scheduled

    api, dask = free_port(), free_port()
    top = f'cluster = "tcp://127.0.0.1:{dask}"'
    project = write_project(
        tmp_path / "project", {("A", "M"): NEW_JERSEY}, top, '[[models]]\nmethod = "mack"'
    )
    with ExitStack() as stack:
        database = stack.enter_context(postgres_server())
        here = {
            r"prefect:\$\{POSTGRES.*": database.url(quote(PASSWORD, safe="")).partition("//")[2],
            r"\$\{PREFECT_PASSWORD.*\}": "secret",
            r"0\.0\.0\.0|(?<=//)(server|scheduler)": "127.0.0.1",
            "4200": str(api),
            "8786": str(dask),
            "/opt/ultimo": str(ROOT),
            "^/project$": str(project.parent),
        }

        def local(text):
            for pattern, replacement in here.items():
                text = re.sub(pattern, replacement, text)
            return text

        def start(name, *more):
            service = SERVICES[name]
            environment = {
                key: local(value) for key, value in service.get("environment", {}).items()
            }
            environment |= {
                "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
                "PREFECT_HOME": str(tmp_path / "home"),
                "PREFECT_SERVER_UI_ENABLED": "false",
                "PREFECT_WORKER_QUERY_SECONDS": "2",
                **dict(
                    re.findall(r"(\w+)=(1|false)\b", (ROOT / "deploy" / "Dockerfile").read_text())
                ),
            }
            words = [*map(local, service["command"]), *more]
            folder = project.parent if name == "worker" else tmp_path
            stack.callback(end, psutil.Popen(words, cwd=folder, env=os.environ | environment))

        def status(path):
            with suppress(httpx.TransportError):
                return httpx.get(f"http://127.0.0.1:{api}/api/{path}").status_code

        start("server")
        start("scheduler")
        start("dask", "--host", "127.0.0.1", "--no-nanny")
        wait_for(lambda: status("health") == 200, 180)
        assert status("admin/version") == 401
        start("worker")
        client = stack.enter_context(
            SyncPrefectClient(f"http://127.0.0.1:{api}/api", auth_string="ultimo:secret")
        )
        (deployment,) = wait_for(client.read_deployments, 180)
        assert deployment.schedules[0].schedule.timezone == deployment.parameters["timezone"]
        due = Scheduled(scheduled_time=datetime(1998, 1, 5, 6, tzinfo=UTC))
        late = client.create_flow_run_from_deployment(deployment.id, state=due)
        wait_for(lambda: client.read_flow_run(late.id).state.is_final(), 240)
        assert client.read_flow_run(late.id).state.is_completed()
    published = Store(project.parent / "store").run()
    assert published.valuation_date == date(1997, 12, 31)
    assert published.table("totals")["reserve"][0] == approx(373_346, abs=1)
