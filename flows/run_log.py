"""Keeps the record of an attempt as it goes, and the metrics that follow from it."""

import logging
import uuid
from collections.abc import Callable, Generator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..config import Config, InputError, ValidationFailure
from ..config.loading import store_named_in
from ..expectations.validator import Validator
from ..ingest.facts import newest_row, row_counts
from ..storage import Run, Store
from ..storage.attempts import (
    Attempt,
    Movement,
    State,
    attempts_folder,
    read_attempts,
    write_attempt,
)
from ..storage.files import this_process, write_atomically
from ..storage.metrics import exposition
from .execution.runner import Runner

logger = logging.getLogger("ultimo")
Announce = Callable[[Attempt, float], None]


class RunLog:
    """A record that cannot be written costs a warning, and never the run."""

    def __init__(self, store: Path, prometheus: Path | None = None) -> None:
        now = datetime.now(UTC)
        self.attempt = Attempt(f"{now:%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}", this_process(), now)
        self._store = store
        self._prometheus = prometheus or attempts_folder(store) / "ultimo.prom"
        self._writable = True

    def note(self, **facts: Any) -> None:
        self.attempt = replace(self.attempt, **facts)
        try:
            write_attempt(self._store, self.attempt)
            if self.attempt.state != "running":
                text = exposition(read_attempts(self._store), str(self._store.resolve()))
                write_atomically(self._prometheus, text.encode())
        except OSError as error:
            if self._writable:
                logger.warning(
                    "The attempt is not recorded: %s: %s", error.filename, error.strerror
                )
            self._writable = False

    def note_ingestion(self, validator: Validator) -> None:
        rows = row_counts(validator.intake)
        self.note(
            rows_read=sum(rows.values()),
            rows_used=rows.get("used", 0),
            rows_quarantined=rows.get("quarantined", 0),
            newest_row=newest_row(validator.intake),
        )
        self.note_checks(validator)

    def note_checks(self, validator: Validator) -> None:
        def checks(*statuses: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys(v.check for v in validator.verdicts if v.status in statuses))

        failed, warned = checks("failed"), checks("warning", "quarantined")
        passed = {*checks("passed")} - {*failed, *warned}
        self.note(
            checks_passed=len(passed) if validator.verdicts else None,
            checks_warned=warned,
            checks_failed=failed,
        )

    def end(self, outcome: Run | BaseException, timings: dict[str, float]) -> None:
        if isinstance(outcome, Run):
            facts = _facts_of(outcome)
        else:
            facts = {
                "state": _state_after(outcome),
                "cause": str(outcome) or type(outcome).__name__,
            }
        self.note(ended_at=datetime.now(UTC), timings=timings, **facts)


def logged(
    pipeline: Callable[[Config, Runner, RunLog], Run],
    config: Config,
    runner: Runner,
    announce: Announce = lambda attempt, threshold: None,
) -> Run:
    """Runs the pipeline, and records how it ended."""
    monitoring = config.monitoring
    prometheus = config.resolve(monitoring.prometheus) if monitoring.prometheus else None
    log = RunLog(config.store_path, prometheus)
    log.note(valuation_date=config.valuation_date)
    try:
        run = pipeline(config, runner, log)
    except BaseException as error:
        log.end(error, runner.seconds())
        if isinstance(error, Exception):
            announce(log.attempt, monitoring.reserve_threshold)
        raise
    log.end(run, runner.seconds())
    announce(log.attempt, monitoring.reserve_threshold)
    return run


@contextmanager
def logging_unreadable(file: Path, announce: Announce | None = None) -> Generator[None]:
    """A configuration that cannot be read is an attempt too, if it names its store."""
    try:
        yield
    except InputError as error:
        if store := store_named_in(file):
            log = RunLog(store)
            log.end(error, {})
            if announce:
                announce(log.attempt, 0)
        raise


@contextmanager
def noting_ingestion(log: RunLog | None, validator: Validator) -> Generator[None]:
    """Records the rows and the checks, even if validation blocks the run."""
    try:
        yield
    finally:
        if log:
            log.note_ingestion(validator)


@contextmanager
def noting_checks(log: RunLog, validator: Validator) -> Generator[None]:
    """Records the checks again, with those of the results."""
    try:
        yield
    finally:
        if validator.verdicts:
            log.note_checks(validator)


def _state_after(error: BaseException) -> State:
    if isinstance(error, ValidationFailure):
        return "blocked"
    if isinstance(error, InputError):
        return "unreadable"
    return "failed" if isinstance(error, Exception) else "stopped"


def _facts_of(run: Run) -> dict[str, Any]:
    manifest, statuses = run.manifest, run.arrow("totals")["status"].to_pylist()
    blocked = tuple(each["portfolio"] for each in manifest["blocked_portfolios"])
    missing = len(manifest["segments_without_reserve"])
    previous = manifest["configuration"]["previous"]
    perspective = "gross" if _reserves(run, "gross") else "net"
    earlier = None if previous == "none" else Store(run.path.parents[1]).run(previous)
    before = _reserves(earlier, perspective) if earlier else {}
    cause = f"Portfolios blocked: {len(blocked)}. Segments with no reserve: {missing}."
    return {
        "state": "published" if run.complete else "incomplete",
        "cause": None if run.complete else cause,
        "run_id": run.id,
        "blocked_portfolios": blocked,
        "segments": manifest["segments"],
        "segments_without_reserve": missing,
        "models_refused": statuses.count("refused"),
        "models_failed": statuses.count("failed"),
        "movements": tuple(
            Movement(*key, now, before.get(key)) for key, now in _reserves(run, perspective).items()
        ),
    }


def _reserves(run: Run, perspective: str) -> dict[tuple[str | None, str | None], float]:
    names = ["level", "portfolio", "perspective", "currency", "reserve"]
    rows = run.arrow("aggregates").select(names).to_pylist()
    rows = [row for row in rows if row["perspective"] == perspective]
    return {
        (row["portfolio"], row["currency"]): row["reserve"]
        for level in ("group", "portfolio")
        for row in rows
        if row["level"] == level and pd.notna(row["reserve"])
    }
