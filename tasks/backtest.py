"""The stages of a back-test: read the book at earlier dates, score the forecasts, and publish."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import pyarrow as pa

from ..config import Config
from ..expectations.row_checks import flag_rows
from ..ingest.book import Book
from ..ingest.claim_details import attach_claims
from ..ingest.earlier_valuations import EarlierValuation, set_trials
from ..ingest.loading import Intake
from ..ingest.readers.queries import TransientError
from ..ingest.triangles.building import build_segments
from ..models.backtest.trials import Scored, Trial
from ..reports.backtest import write_backtest_report
from ..storage import Run
from ..storage.backtests import REPORT, outcome_table, score_table, store_of
from ..storage.publishing import Draft, publish
from . import log_findings, task
from .ingest import list_claims, load_sources


@task("Reading the book at earlier dates", retry_on=(TransientError,))
def read_as_at(config: Config, today: Book, day: date, workspace: Path) -> EarlierValuation:
    """Reads the sources afresh, as a run at that date would.

    Cutting today's triangles back would keep hindsight: which claims became large, and which
    origins and segments were to appear.
    """
    config = config.model_copy(update={"valuation_date": day})
    then = _read_again(config, today, workspace)
    return set_trials(config, attach_claims(config, then).segments, today.segments)


@task("Reading the book at the last period end", retry_on=(TransientError,))
def read_outcomes(config: Config, today: Book, workspace: Path) -> Book:
    """`config` is valued at that end."""
    book = _read_again(config, today, workspace)
    warning = (
        f"Outcomes are read up to {config.valuation_date}: the history exists only at "
        f"{config.calendar.origin} ends, so the latest diagonal is not used."
    )
    kept = tuple(segment for segment in book.segments if segment.portfolio not in today.blocked)
    return replace(book, segments=kept, warnings=(*book.warnings, warning))


def _read_again(config: Config, today: Book, workspace: Path) -> Book:
    workspace.mkdir(exist_ok=True)
    intake = Intake(config, workspace)
    with closing(intake.database):
        load_sources(intake)
        flag_rows(intake)
        then = replace(today, segments=tuple(build_segments(intake).segments))
        return list_claims(intake, then) if today.claims else then


@task("Scoring forecasts")
def score_trials(trials: Sequence[Trial], replicates: int, seed: int) -> list[Scored]:
    return [row for trial in trials for row in trial.scores(replicates, seed)]


@task("Publishing")
def publish_backtest(
    config: Config,
    book: Book,
    rows: Sequence[Scored],
    warnings: Sequence[str],
    timings: pa.Table,
    workspace: Path,
) -> Run:
    outcomes, scores = outcome_table(rows), score_table(rows)
    draft, pages = Draft(workspace / "draft"), workspace / "pages"
    draft.add(
        {"outcomes": outcomes, "scores": scores, "validation": book.validation, "timings": timings}
    )
    write_backtest_report(pages / REPORT, config.valuation_date, outcomes, scores, warnings)
    record = {
        "kind": "backtest",
        "as_at": [str(day) for day in sorted({row.as_at for row in rows})],
        **book.record(config, warnings),
        "segments_without_reserve": [],
    }
    log_findings(warnings)
    return publish(store_of(config), config.valuation_date, draft, record, pages)
