"""Progress on standard error: bars in a terminal, and a line a step in a log."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn


def set_up_logging(verbose: bool) -> None:
    """Prefect's logs always reach its server; they reach the terminal only on request."""
    if verbose:
        logging.getLogger("ultimo").setLevel(logging.DEBUG)
        logging.getLogger("ultimo").addHandler(logging.StreamHandler())
    else:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")


@contextmanager
def showing_progress() -> Iterator[None]:
    from ..flows.execution.runner import PROGRESS

    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bars = Progress(
        *columns,
        console=console,
        redirect_stdout=sys.stdout.isatty(),
        disable=not console.is_terminal,
    )
    shown: dict[str, TaskID] = {}

    def report(title: str, done: int, total: int) -> None:
        if title not in shown:
            shown[title] = bars.add_task(title, total=None)
            if bars.disable:
                print(f"{title}...", file=sys.stderr, flush=True)
        bars.update(shown[title], completed=done, total=total if done or total > 1 else None)

    token = PROGRESS.set(report)
    try:
        with bars:
            yield
    finally:
        PROGRESS.reset(token)
