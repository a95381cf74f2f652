"""The one seam between the pipeline and what runs it: Prefect, or plain processes."""

import threading
import time
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar
from uuid import UUID

import pyarrow as pa

from ...config import Config
from ...models.segment_key import SegmentKey
from ...tasks import options_of
from .batches import batch_name, cut
from .workers import TaskCall, cores, one_thread


class _Keyed(Protocol):
    @property
    def key(self) -> SegmentKey: ...


R = TypeVar("R")
Item = TypeVar("Item", bound=_Keyed)
Task = Callable[..., Any]

Progress = Callable[[str, int, int], None]
"""Called with a task's title, the pieces done, and the pieces in all."""
PROGRESS: ContextVar[Progress] = ContextVar("progress", default=lambda title, done, total: None)

LIGHT_SECONDS = 2.0
"""Work below this does not repay starting processes, which takes one to three seconds."""
TIMINGS = pa.schema([("step", pa.string()), ("tasks", pa.int64()), ("seconds", pa.float64())])


@dataclass(frozen=True)
class _Batch:
    number: int
    name: str
    count: int
    """Of all the batches."""


_BATCH: ContextVar[_Batch | None] = ContextVar("batch", default=None)


class Runner(ABC):
    """Runs tasks, reports their progress, and times them."""

    batch_scale = 1
    """How many times larger the batches are, where each task has a cost of its own."""

    def __init__(self) -> None:
        self.n_workers = 1
        self.planned_seconds = 0.0
        """The estimated work of the fan-out, over all workers."""
        self._progress = PROGRESS.get()
        self._lock = threading.Lock()
        self._timings: dict[str, tuple[int, float]] = {}
        self._runs: dict[Task, list[tuple[_Batch | None, UUID | None]]] = defaultdict(list)
        self._done: dict[Task, set[int]] = {}
        self._collected = 0

    @abstractmethod
    def _execute(self, call: TaskCall, upstream: set[UUID]) -> tuple[Any, float, UUID | None]:
        """The result, the seconds that it took, and the task run's id if it has one."""

    @abstractmethod
    def _workers(self, config: Config) -> AbstractContextManager[None]:
        """Holds `n_workers` workers, or corrects that number. One worker is this process."""

    def prepare_workers(self, config: Config) -> None:  # noqa: B027
        """Gets ready for the fan-out in the background, while the sources load."""

    @contextmanager
    def workspace(self) -> Generator[Path]:
        with TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)

    def run(
        self, task: Callable[..., R], *args: Any, after: Iterable[Task] = (), about: object = None
    ) -> R:
        """Runs a task and waits for it: on a worker inside `fan_out`, and otherwise here.

        `after` names the tasks whose results it needs, and gives Prefect's graph its edges. Inside
        a batch, that means their runs in this batch and those before the fan-out.
        """
        batch, start = _BATCH.get(), time.perf_counter()
        subject = batch.name if batch and about is None else about
        name = task.__name__ if subject is None else f"{task.__name__}: {subject}"
        with self._lock:
            runs = [run for each in after for run in self._runs[each]]
            self._report(task, batch, finished=False)
        upstream = {
            run_id for own, run_id in runs if run_id and (not batch or own in (batch, None))
        }
        try:
            result, seconds, run_id = self._execute(
                TaskCall(task, args, name, bool(batch)), upstream
            )
        except BaseException:
            self._time(task.__name__, time.perf_counter() - start)
            raise
        self._time(task.__name__, seconds)
        with self._lock:
            self._runs[task].append((batch, run_id))
            self._report(task, batch, finished=True)
        return result

    def fan_out(
        self,
        config: Config,
        items: Sequence[Item],
        seconds: Sequence[float],
        work: Callable[[list[Item]], R],
        collect: Callable[[list[Item], R], object],
    ) -> None:
        """Calls `work` on batches of the items, side by side, and `collect` on each in order.

        Only two batches for each worker are under way at a time, which bounds the memory.
        """
        self.planned_seconds, start = sum(seconds), time.perf_counter()
        self.n_workers = 1 if self.planned_seconds < LIGHT_SECONDS else config.workers or cores()
        # On an error the workers end first, which frees the threads that wait for them.
        with one_thread(), ThreadPoolExecutor(len(items)) as threads, self._workers(config):
            batches = cut(items, [each / self.batch_scale for each in seconds], self.n_workers)

            def in_batch(number: int) -> R:
                name = batch_name(item.key for item in batches[number])
                _BATCH.set(_Batch(number, name, len(batches)))
                return work(batches[number])

            under_way: deque[Future[R]] = deque()
            for number, batch in enumerate(batches):
                if self.n_workers == 1:
                    collect(batch, copy_context().run(in_batch, number))
                else:
                    ahead = range(number + len(under_way), number + 2 * self.n_workers)
                    for n in ahead[: len(batches) - ahead.start]:
                        under_way.append(threads.submit(copy_context().run, in_batch, n))
                    collect(batch, under_way.popleft().result())
                self._report_collected(number, len(batches))
        self._timings["fan_out"] = self.n_workers, time.perf_counter() - start

    def _report(self, task: Task, batch: _Batch | None, finished: bool) -> None:
        if batch is None:
            self._progress(options_of(task).title, int(finished), 1)
            return
        done = self._done.setdefault(task, set(range(self._collected)))
        if finished:
            done.add(batch.number)
        self._progress(options_of(task).title, len(done), batch.count)

    def _report_collected(self, number: int, count: int) -> None:
        """A batch that is collected has no more to do in any task, even in one that it skipped."""
        with self._lock:
            self._collected = number + 1
            for task in [task for task, done in self._done.items() if number not in done]:
                self._report(task, _Batch(number, "", count), finished=True)

    def _time(self, step: str, seconds: float) -> None:
        with self._lock:
            tasks, before = self._timings.get(step, (0, 0.0))
            self._timings[step] = tasks + 1, before + seconds

    def seconds(self) -> dict[str, float]:
        return {step: seconds for step, (_, seconds) in self._timings.items()}

    def timings(self) -> pa.Table:
        """Each step's tasks and their seconds. `fan_out` has the workers, and the clock time."""
        rows = [(step, *figures) for step, figures in self._timings.items()]
        return pa.Table.from_pylist(
            [dict(zip(TIMINGS.names, r, strict=True)) for r in rows], TIMINGS
        )
