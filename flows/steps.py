"""The period-end run, step by step. Prefect and the direct run both follow this one sequence."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ..config import Config
from ..ingest.book import Book
from ..ingest.yield_curves import resolve_curve
from ..storage import Run
from ..storage.cache import Cache
from ..storage.publishing import Draft, check_store
from ..tasks.claims import attach_claims
from ..tasks.monitoring import Monitor
from ..tasks.patterns import resolve_patterns
from ..tasks.previous import Previous, find_previous
from ..tasks.publishing import publish_run
from ..tasks.reporting import report_on
from .history import look_back
from .intake import take_in
from .runner import Runner
from .valuing import value


def value_and_publish(config: Config, runner: Runner, monitor: Monitor) -> Run:
    check_store(config.resolve(config.store))
    config, curves = resolve_curve(config)
    runner.prepare(config)
    with TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as folder:
        Path(folder, "intake").mkdir()
        book = take_in(config, runner, Path(folder, "intake"), monitor=monitor)
        book = replace(book, inputs=(*book.inputs, *curves))
        run = close_book(book, config, runner, Path(folder))
    runner.call(report_on, run)
    return run


def close_book(book: Book, config: Config, runner: Runner, workspace: Path) -> Run:
    """From validated triangles to a published run."""
    config = config.for_segments([*book.segments, *book.blocked_segments])
    config, book = resolve_patterns(config, attach_claims(config, book))
    last, draft = find_previous(config), Draft(workspace / "draft")
    config = config.model_copy(update={"previous": last.id if last else "none"})
    previous, warnings = last and Previous(last, book.blocked), []
    if previous:
        warnings = look_back(previous, config, book, runner, workspace / "history", draft)
    cache = Cache(config.resolve(config.store) / "cache" if config.cache else None)
    valued = value(book.segments, config, previous, runner, cache, draft)
    record = {
        "warnings": [*book.warnings, *warnings, *valued.warnings],
        "segments_reused": valued.reused,
    }
    return runner.call(publish_run, config, book, draft, runner.timings(), record)
