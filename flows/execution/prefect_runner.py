"""Runs the tasks as Prefect tasks, inside a flow."""

import logging
from collections.abc import Callable, Generator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRunResult
from prefect.context import SettingsContext, TaskRunContext, get_settings_context
from prefect.logging import get_run_logger
from prefect.task_engine import run_task
from prefect.task_runners import ProcessPoolTaskRunner

from ...config import Config
from ...tasks import findings_logger, options_of
from .runner import Runner
from .workers import TaskCall, ending_workers_on_error, start_worker


class _ToTaskLog(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if TaskRunContext.get():
            get_run_logger().log(record.levelno, record.getMessage())


findings_logger.addHandler(_ToTaskLog())


def _perform(call: TaskCall) -> tuple[Any, float]:
    return call()


def _run_name(parameters: dict[str, TaskCall]) -> str:
    return parameters["call"].name


@cache
def _as_prefect_task(function: Callable[..., Any]) -> Task[[TaskCall], tuple[Any, float]]:
    options = options_of(function)

    def is_transient(task: Any, task_run: Any, state: Any) -> bool:
        return isinstance(state.result(raise_on_failure=False), options.retry_on)

    task = Task(
        _perform,
        name=function.__name__,
        description=options.title,
        task_run_name=_run_name,  # pyright: ignore[reportArgumentType]
        retries=len(options.delays),
        retry_delay_seconds=list(options.delays) or None,
        retry_condition_fn=is_transient if options.delays else None,
        # Prefect's default cache would replay an earlier run's results.
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    task.task_key = function.__name__  # Prefect would derive it from `_perform`, alike for all.
    return task


def _share_settings(context: SettingsContext) -> Callable[[str, Any], tuple[str, Any]]:
    """Runs in the thread that forwards the workers' logs and events, and lets them all pass.

    That thread would otherwise not know of a temporary server, and would start a second one.
    """
    SettingsContext(profile=context.profile, settings=context.settings).__enter__()
    return lambda kind, message: (kind, message)


class PrefectRunner(Runner):
    batch_scale = 2  # A Prefect task on another process costs about a quarter of a second.
    _pool: Any = None

    def _execute(self, call: TaskCall, upstream: set[UUID]) -> tuple[Any, float, UUID | None]:
        # Edges are given by id. Passing futures would keep every batch's results in memory.
        inputs: list[Any] = [TaskRunResult(id=run_id) for run_id in upstream]
        edges = {"call": set(inputs)}
        task, parameters = _as_prefect_task(call.task), {"call": call}
        if call.in_batch and self._pool:
            future = self._pool.submit(task, parameters, dependencies=edges)
            return *future.result(), future.task_run_id
        state: Any = run_task(task, parameters=parameters, dependencies=edges, return_type="state")
        return *state.result(), state.state_details.task_run_id

    @contextmanager
    def _workers(self, config: Config) -> Generator[None]:
        with ExitStack() as stack:
            self._pool = None
            if config.cluster:
                from .cluster import dask_runner

                self._pool, self.n_workers = stack.enter_context(dask_runner(config))
            elif self.n_workers > 1:
                sharing: Any = [partial(_share_settings, get_settings_context())]
                processes = ProcessPoolTaskRunner(self.n_workers, sharing, start_worker)
                self._pool = stack.enter_context(processes)
                private = "_executor", "_subprocess_message_queue"
                pool, messages = (getattr(processes, name, None) for name in private)
                stack.enter_context(ending_workers_on_error(pool, messages))
            yield
