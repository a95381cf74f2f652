"""Starts period-end runs from Python: one, a range of them, or a schedule."""

from collections.abc import Iterator, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from ..config import Config, InputError, load_config
from ..models.calendar import Grain
from ..storage import Run
from .execution.direct import DirectRunner
from .periods import zone_named
from .pipeline import run_pipeline
from .run_log import logged, logging_unreadable


def run(
    config: str | PathLike[str] = "ultimo.toml",
    *,
    valuation_date: date | None = None,
    direct: bool = False,
) -> Run:
    """Runs the period-end flow on a configuration file, and returns the published run.

    `direct` runs the same stages with no Prefect server. Workers are processes, so a script must
    call this under `if __name__ == "__main__":`. Raises `InputError` or `ValidationFailure` of
    `ultimo.config`, with nothing published.
    """
    (published,) = run_each(Path(config), [valuation_date], direct)
    return published


def run_each(file: Path, days: Sequence[date | None], direct: bool) -> Iterator[Run]:
    """Values each date in turn, on one server, so that each rolls forward from the one before."""

    def read(day: date | None) -> Config:
        with logging_unreadable(file):
            return load_config(file, day)

    if direct:
        yield from (logged(run_pipeline, read(day), DirectRunner()) for day in days)
        return
    file = read(days[0]).file
    from .execution.server import prefect_server
    from .period_end import period_end

    with prefect_server():
        yield from (Run.open(Path(period_end(str(file), day))) for day in days)


def serve(file: Path, cron: str, timezone: str, period: Grain | None, name: str) -> None:
    """Runs the flow on a schedule, one run at a time, until this process is stopped."""
    config = load_config(file, date.today())
    zone_named(timezone)
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.types.entrypoint import EntrypointType

    from .execution.server import prefect_server
    from .period_end import period_end

    try:
        schedule: Any = CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(
            f'--cron: "{cron}" is not a cron schedule. For 06:00 on the 5th of each month, '
            'write "0 6 5 * *".'
        ) from None
    parameters = {
        "config": str(config.file),
        "period": period or config.calendar.development,
        "timezone": timezone,
    }
    with prefect_server(scheduling=True):
        period_end.serve(
            name,
            schedules=[schedule],
            parameters=parameters,
            limit=1,
            # Runs that fall due while this process is down wait on the server, and run late.
            pause_on_shutdown=False,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
