"""The command that scores the models on the book's own history."""

from __future__ import annotations

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigFile, Direct, ValuationDate, Verbose, parse_date
from .text import aligned, say, wrapped

if TYPE_CHECKING:
    from ..storage import Run

AsAt = Annotated[
    list[date] | None,
    typer.Option(
        parser=parse_date, metavar="DATE", help="An earlier date to value at. Repeatable."
    ),
]
Dates = Annotated[
    int,
    typer.Option(min=1, metavar="N", help="Without --as-at: the last N ends of origin periods."),
]


def backtest(
    config: ConfigFile = Path("ultimo.toml"),
    as_at: AsAt = None,
    dates: Dates = 5,
    valuation_date: ValuationDate = None,
    direct: Direct = False,
    verbose: Verbose = False,
) -> None:
    """Value the book at earlier dates, and score each model against what happened."""
    from ..flows.backtest import backtest as run_backtest
    from .progress import set_up_logging, showing_progress

    set_up_logging(verbose)
    with showing_progress():
        published = run_backtest(
            config, as_at=as_at or (), dates=dates, valuation_date=valuation_date, direct=direct
        )
    say(*_summary(published))


def _summary(run: Run) -> list[str]:
    from ..models.text import pluralize
    from ..reports.backtest import HEADINGS, cells_of, subject_of
    from ..storage.backtests import REPORT

    days = run.manifest["as_at"]
    span = days[0] if len(days) == 1 else f"{pluralize(len(days), 'date')}, {days[0]} to {days[-1]}"
    lines = [f"Back-test {run.id}: valued at {span}; outcomes to {run.valuation_date}."]
    scores = [row for row in run.arrow("scores").to_pylist() if row["line"] is None]
    for measure in dict.fromkeys(map(subject_of, scores)):
        rows = [cells_of(row) for row in scores if subject_of(row) == measure]
        rows = [[cell.replace("–", "-").replace("−", "-") for cell in row] for row in rows]
        table = aligned(HEADINGS, rows, {0, *range(2, len(HEADINGS))})
        lines += ["", f"Forecasts of {measure}", *table]
    lines += ["", "Honest ranges hold about 90% of outcomes, with D under its limit."]
    for warning in run.manifest["warnings"]:
        lines += wrapped(warning)
    return [
        *lines,
        "",
        f"Report: {run.path / REPORT}",
        f'Tables: ultimo show scores --store "{run.path.parents[1]}" (or outcomes)',
    ]
