"""Starts a back-test from Python."""

from collections.abc import Sequence
from datetime import date
from os import PathLike
from pathlib import Path

from ..config import InputError, load_config
from ..storage import Run
from .backtest_pipeline import DATES, run_backtest
from .execution.direct import DirectRunner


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
        return run_backtest(settings, DirectRunner(), as_at, dates)
    from .backtest_flow import backtest_flow
    from .execution.server import prefect_server

    with prefect_server():
        return Run.open(Path(backtest_flow(str(settings.file), list(as_at), dates, valuation_date)))
