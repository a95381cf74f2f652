"""The fan-out on a Dask cluster. Workers are sent their data, and need no shared disk."""

import logging
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from typing import Any

from ...config import Config
from ...config.errors import Unavailable
from .workers import cores

WAIT_SECONDS = 60


@contextmanager
def dask_runner(config: Config) -> Generator[tuple[Any, int]]:
    """A started task runner, and the number of tasks that it can run at once."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise Unavailable(
            f'{config.file}, key "cluster": Dask is not installed. Install Ultimo with its '
            '"dask" extra, or remove the key.'
        ) from None
    runner: Any
    if config.cluster == "local":
        # Unless told, Dask's dashboard and its workers' listen on every interface.
        cluster = {
            "n_workers": config.workers or cores(),
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "worker_dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "silence_logs": logging.CRITICAL,
        }
        runner = DaskTaskRunner(cluster_kwargs=cluster)
    else:
        runner = DaskTaskRunner(address=config.cluster)
    with ExitStack() as stack:
        try:
            stack.enter_context(runner)
            runner.client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except (OSError, TimeoutError) as error:
            raise Unavailable(
                f'{config.file}, key "cluster": {config.cluster} has no scheduler with a worker '
                f"({type(error).__name__}). Start them, or add --direct."
            ) from None
        yield runner, config.workers or sum(runner.client.nthreads().values())
