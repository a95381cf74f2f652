"""The steps of a back-test: the book as it was known earlier, and its forecasts' scores."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..config import Config, InputError
from ..config.entries import ModelEntry
from ..expectations.row_checks import flag_rows
from ..ingest.book import Book
from ..ingest.loading import Intake
from ..ingest.readers.queries import TransientError
from ..ingest.triangles.building import build_segments
from ..ingest.triangles.claims import export_claims
from ..models import Fit, Refusal, Segment
from ..models.predictive.backtest_outcomes import BacktestOutcome, without_partial_origin
from ..models.predictive.scoring import crps, percentile
from ..models.simulation import generator, stream
from ..models.text import normalize_label
from ..reports.backtest import write_backtest_report
from ..storage import Run
from ..storage.backtests import REPORT, Scored, outcome_table, score_table, store_of
from ..storage.publishing import Draft, publish
from .claims import attach_claims
from .fitting import Attempt, fit_models, status_of
from .intake import load_sources
from .patterns import Resolver
from .publishing import package_versions
from .step import step

LEAST_ORIGINS = 3


@dataclass(frozen=True)
class Trial:
    """A segment as it was known at an earlier date, and the outcome of each measure."""

    segment: Segment
    outcomes: Mapping[str, BacktestOutcome]


@dataclass(frozen=True)
class Valuation:
    """The trials of one earlier date, and the models as they would have been resolved then."""

    config: Config
    trials: list[Trial]
    unavailable: Mapping[str, str]
    """The models that could not be set up then, and why."""
    skipped: int


def choose_dates(config: Config, book: Book, given: Sequence[date], count: int) -> list[date]:
    """The dates given, or else the last `count` ends of origin periods. Oldest first."""
    grid = min((segment.grid for segment in book.segments), key=lambda each: each.first_origin)
    for day in given:
        if not grid.first_origin <= day < config.valuation_date:
            raise InputError(
                f"--as-at {day}: it must lie between the first origin, {grid.first_origin}, and "
                f"the valuation date, {config.valuation_date}. If the data run on past that, name "
                "their last date with --valuation-date."
            )
        if not grid.has_diagonal(day):
            raise InputError(
                f"--as-at {day}: no diagonal of a valuation at {config.valuation_date} ends then. "
                f"Go back whole development periods, such as to {grid.period_end(-1)}."
            )
    if given:
        return sorted(set(given))
    earlier = [grid.period_end(-back) for back in range(1, int(grid.latest_lags[0]))]
    closed = [day for day in earlier if config.calendar.origin_of(day + timedelta(1)) > day]
    step_back = config.calendar.origin_months // config.calendar.development_months
    days = closed or earlier[step_back - 1 :: step_back]
    if grid.n_origins > LEAST_ORIGINS:
        first = grid.origins[LEAST_ORIGINS] - timedelta(1)
        if days := [day for day in days if day >= first]:
            return sorted(days[:count])
    raise InputError(
        f"{config.file}: the history is too short to back-test, as no earlier date has "
        f"{LEAST_ORIGINS} whole origins. Add history, or name a date with --as-at."
    )


@step("Reading the book at earlier dates", retry_on=(TransientError,))
def read_as_at(config: Config, today: Book, day: date, workspace: Path) -> Valuation:
    """Reads the sources afresh, as a run at that date would.

    Cutting today's triangles back would keep hindsight: which claims became large, and which
    origins and segments were to appear.
    """
    config = config.model_copy(update={"valuation_date": day})
    workspace.mkdir(exist_ok=True)
    intake = Intake(config, workspace)
    with closing(intake.database):
        load_sources(intake)
        flag_rows(intake)
        segments = build_segments(intake).segments
        claims = export_claims(intake, workspace / "claims.parquet") if today.claims else None
    then = attach_claims(config, replace(today, segments=tuple(segments), claims=claims))
    return set_trials(config, then.segments, today.segments)


def set_trials(config: Config, then: Sequence[Segment], today: Sequence[Segment]) -> Valuation:
    later = {(normalize_label(each.portfolio), normalize_label(each.line)): each for each in today}
    segments = tuple(filter(None, map(without_partial_origin, then)))
    trials = []
    for segment in segments:
        now = later.get((normalize_label(segment.portfolio), normalize_label(segment.line)))
        measures = {e.model.measure for e in config.models if e.where.matches(segment)}
        # A segment on which nothing had happened would flatter every model with an exact zero.
        amounts = (np.r_[t.cumulative, t.incremental] for t in segment.triangles.values())
        if now is None or not any(np.nan_to_num(each).any() for each in amounts):
            continue
        outcomes = {
            measure: outcome
            for measure, triangle in segment.triangles.items()
            if measure in measures
            and measure in now.triangles
            and (outcome := BacktestOutcome.of(triangle, now.triangles[measure]))
        }
        if outcomes:
            trials.append(Trial(segment, outcomes))
    lenient = tuple(_with_option(entry, "unmatched", "warn") for entry in config.models)
    config = config.model_copy(update={"models": lenient})
    resolver, models, unavailable = _EarlierResolver(config, segments), [], {}
    for entry in config.models:
        try:
            models.append(resolver.entry(entry.name, ()))
        except InputError as error:
            models.append(entry)
            unavailable[entry.name] = f"No pattern to borrow at this date: {error}"
    config = config.model_copy(update={"models": tuple(models)})
    return Valuation(config, trials, unavailable, len(then) - len(trials))


def _with_option(entry: ModelEntry, name: str, value: Any) -> ModelEntry:
    if name not in type(entry.model).model_fields:
        return entry
    return entry.model_copy(update={"model": entry.model.model_copy(update={name: value})})


class _EarlierResolver(Resolver):
    def _check_selections(self, entry: ModelEntry, model: Any) -> None:
        """Today's book has vouched for them, and some name cells that were still to come."""


def _ranged(entry: ModelEntry) -> tuple[str, ...]:
    """A one-year error describes the next estimate, not the payments, so no outcome tests it."""
    return tuple(error for error in entry.errors if not error.startswith("one_year"))


@step("Scoring forecasts")
def score_trials(valuation: Valuation) -> list[Scored]:
    config, rows = valuation.config, []
    for trial in valuation.trials:
        for entry in config.models:
            outcome = trial.outcomes.get(entry.model.measure)
            if outcome is None or not entry.where.matches(trial.segment):
                continue
            if not outcome.complete:
                entry = _with_option(entry, "by_period", True)
            if reason := valuation.unavailable.get(entry.name):
                attempt = Attempt(trial.segment, entry, status_of(Refusal(reason)))
            else:
                alone = config.model_copy(update={"models": (entry,)})
                ((attempt,),) = fit_models([trial.segment], alone).open()
            rows += _score(attempt, outcome, config)
    return rows


def _score(attempt: Attempt, outcome: BacktestOutcome, config: Config) -> Iterator[Scored]:
    segment, entry, fit = attempt.segment, attempt.entry, attempt.result
    for error in _ranged(entry) or (None,):
        row = Scored(
            portfolio=segment.portfolio,
            line=segment.line,
            as_at=config.valuation_date,
            measure=entry.model.measure,
            model=entry.name,
            error=error,
            horizon="last_lag" if outcome.complete else "next_periods",
            periods=outcome.periods,
            actual=outcome.actual,
            inside=False if error else None,
        )
        if not isinstance(fit, Fit):
            yield replace(row, **fit)
            continue
        row = replace(row, forecast=(forecast := outcome.forecast(fit)))
        if error is None:
            yield replace(row, crps=abs(forecast - outcome.actual))
            continue
        try:
            ordered, basis = outcome.distribution(fit, attempt.estimate(error, config))
        except Exception as trouble:
            yield replace(row, **status_of(trouble))
            continue
        ties = stream(config.seed, row.portfolio, row.line, str(row.as_at), "ties")
        low, high = np.quantile(ordered, [0.05, 0.95]).tolist()
        yield replace(
            row,
            p5=low,
            p95=high,
            inside=low <= outcome.actual <= high,
            percentile=percentile(ordered, outcome.actual, generator(ties, 0).random()),
            crps=crps(ordered, outcome.actual),
            distribution=basis,
        )


@step("Publishing")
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
    pages.mkdir()
    write_backtest_report(pages / REPORT, config.valuation_date, outcomes, scores, warnings)
    record = {
        "kind": "backtest",
        "as_at": [str(day) for day in sorted({row.as_at for row in rows})],
        "seed": config.seed,
        "configuration": config.model_dump(mode="json"),
        "packages": package_versions(),
        "inputs": list(book.inputs),
        "notes": list(book.notes),
        "warnings": [*book.warnings, *warnings],
        "segments": len(book.segments),
        "segments_without_reserve": [],
    }
    return publish(store_of(config), config.valuation_date, draft, record, pages)
