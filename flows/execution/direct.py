"""Runs the tasks with no Prefect server."""

import multiprocessing
import sys
import time
from collections.abc import Generator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.context import BaseContext
from tempfile import gettempdirb
from typing import Any
from uuid import UUID

from ...config import Config
from ...tasks import options_of
from .runner import Runner
from .workers import TaskCall, cores, ending_workers_on_error, start_worker

_PRELOADED = ["ultimo.flows", "scipy.linalg", "scipy.sparse", "scipy.special"]


def _context() -> BaseContext:
    """Where it can, one process imports the tasks once, and each worker is a fork of that."""
    # That process listens on a socket in the temporary folder, whose whole path has 107 bytes.
    if sys.platform != "linux" or len(gettempdirb()) > 70:
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    return context


class DirectRunner(Runner):
    _pool: ProcessPoolExecutor | None = None

    def prepare_workers(self, config: Config) -> None:
        if (config.workers or cores()) > 1 and _context().get_start_method() == "forkserver":
            from multiprocessing import forkserver

            forkserver.ensure_running()

    def _execute(self, call: TaskCall, upstream: set[UUID]) -> tuple[Any, float, None]:
        def attempt() -> tuple[Any, float]:
            return self._pool.submit(call).result() if call.in_batch and self._pool else call()

        options = options_of(call.task)
        for delay in options.delays:
            try:
                return *attempt(), None
            except options.retry_on:
                time.sleep(delay)
        return *attempt(), None

    @contextmanager
    def _workers(self, config: Config) -> Generator[None]:
        if self.n_workers == 1:
            self._pool = None
            yield
            return
        self._pool = ProcessPoolExecutor(self.n_workers, _context(), start_worker)
        with self._pool, ending_workers_on_error(self._pool):
            yield
