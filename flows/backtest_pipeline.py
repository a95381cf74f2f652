"""The back-test, stage by stage: value the book at earlier dates, and score the forecasts."""

from collections.abc import Sequence
from datetime import date

from ..config import Config, InputError
from ..ingest.earlier_valuations import EarlierValuation, choose_dates, outcome_date, warnings_of
from ..ingest.patterns import resolve_patterns
from ..ingest.priors import resolve_files_for_backtest
from ..models.backtest.trials import Scored, Trial
from ..storage import Run
from ..storage.backtests import store_of
from ..storage.publishing import check_store
from ..tasks.backtest import publish_backtest, read_as_at, read_outcomes, score_trials
from .execution.costs import modelling_seconds
from .execution.runner import Runner
from .pipeline import BOOK, ingest

DATES = 5


def run_backtest(config: Config, runner: Runner, as_at: Sequence[date], dates: int) -> Run:
    check_store(store_of(config))
    with runner.workspace() as workspace:
        book = ingest(config, runner, workspace)
        config = config.for_segments(book.segments)
        config, book = resolve_files_for_backtest(config, book)
        _, book = resolve_patterns(config, book)
        if (last := outcome_date(config, book, as_at)) != config.valuation_date:
            config = config.model_copy(update={"valuation_date": last})
            book = runner.run(read_outcomes, config, book, workspace / str(last), after=BOOK)
        read = [*BOOK, read_outcomes]
        valuations = [
            runner.run(read_as_at, config, book, day, workspace / str(day), after=read, about=day)
            for day in choose_dates(config, book, as_at, dates)
        ]
        rows = score(valuations, config, runner)
        results = rows, warnings_of(valuations, config.calendar), runner.timings()
        return runner.run(publish_backtest, config, book, *results, workspace, after=[score_trials])


def score(valuations: Sequence[EarlierValuation], config: Config, runner: Runner) -> list[Scored]:
    trials = [trial for valuation in valuations for trial in valuation.trials]
    if not trials:
        days = ", ".join(str(valuation.day) for valuation in valuations)
        raise InputError(
            f"{config.file}: nothing can be scored at {days}, as no segment had development "
            "ahead whose outcome the data now show. Choose other dates with --as-at."
        )

    def score_batch(batch: list[Trial]) -> list[Scored]:
        return runner.run(score_trials, batch, config.replicates, config.seed, after=[read_as_at])

    rows: list[Scored] = []
    seconds = [modelling_seconds(trial.segment, config) for trial in trials]
    runner.fan_out(config, trials, seconds, score_batch, lambda _, scored: rows.extend(scored))
    return rows
