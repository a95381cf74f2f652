"""The back-test, step by step: value the book at earlier dates, and score what came of it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from ..config import Config, InputError, load_config
from ..storage import Run
from ..storage.backtests import Scored, store_of
from ..storage.publishing import check_store
from ..tasks.backtesting import (
    Valuation,
    choose_dates,
    publish_backtest,
    read_as_at,
    score_trials,
)
from ..tasks.patterns import resolve_patterns
from .batches import cut
from .direct import DirectRunner
from .execution.costs import modelling_seconds
from .intake import take_in
from .runner import Runner

DATES = 5


def backtest(
    config: str | PathLike[str] = "ultimo.toml",
    *,
    as_at: Sequence[date] = (),
    dates: int = DATES,
    valuation_date: date | None = None,
    direct: bool = False,
) -> Run:
    """Scores the configured models on earlier valuations, and returns the published back-test.

    `as_at` names those valuations; by default they are the last `dates` ends of origin periods.
    Outcomes are read up to the valuation date. Otherwise it behaves like `run`.
    """
    if dates < 1:
        raise InputError(f"dates is {dates}. Back-test at least one date.")
    settings = load_config(config, valuation_date)
    if direct:
        return score_and_publish(settings, DirectRunner(), as_at, dates)
    from .backtest_flow import backtest_flow
    from .server import prefect_server

    with prefect_server():
        return Run.open(Path(backtest_flow(str(settings.file), list(as_at), dates, valuation_date)))


def score_and_publish(config: Config, runner: Runner, as_at: Sequence[date], dates: int) -> Run:
    check_store(store_of(config))
    with TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as folder:
        workspace = Path(folder)
        (workspace / "intake").mkdir()
        book = take_in(config, runner, workspace / "intake")
        config = config.for_segments(book.segments)
        _, book = resolve_patterns(config, book)
        valuations = [
            runner.call(read_as_at, config, book, day, workspace / str(day))
            for day in choose_dates(config, book, as_at, dates)
        ]
        rows = score(valuations, config, runner)
        warnings = list(_warnings(valuations))
        return runner.call(
            publish_backtest, config, book, rows, warnings, runner.timings(), workspace
        )


def score(valuations: Sequence[Valuation], config: Config, runner: Runner) -> list[Scored]:
    tried = [valuation for valuation in valuations if valuation.trials]
    if not tried:
        days = ", ".join(str(valuation.config.valuation_date) for valuation in valuations)
        raise InputError(
            f"{config.file}: nothing can be scored at {days}, as no segment had development "
            "ahead whose outcome the data now show. Choose other dates with --as-at."
        )
    costs = [[modelling_seconds(t.segment, config) for t in each.trials] for each in tried]
    with runner.workers(config, sum(map(sum, costs))):
        batches = []
        for valuation, seconds in zip(tried, costs, strict=True):
            trials = {trial.segment: trial for trial in valuation.trials}
            for segments in cut(list(trials), seconds, runner.n_workers):
                batches.append(replace(valuation, trials=[trials[each] for each in segments]))
        return list(chain.from_iterable(runner.map(score_trials, batches, len(batches))))


def _warnings(valuations: Sequence[Valuation]) -> Iterator[str]:
    if skipped := sum(valuation.skipped for valuation in valuations):
        yield (
            f"Not scored: {skipped:,} of the segments' valuations, which had no amounts, no "
            "development ahead, or no known outcome."
        )
    for valuation in valuations:
        day, calendar = valuation.config.valuation_date, valuation.config.calendar
        if not valuation.trials:
            yield f"Nothing to score at {day}: the sources show no forecast to make then."
        elif calendar.origin_of(date.fromordinal(day.toordinal() + 1)) <= day:
            yield (
                f"Partial origin left out at {day}: its later cells hold claims that had not yet "
                "occurred."
            )
