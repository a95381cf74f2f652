"""The Prefect flow. Deployments name it `ultimo.flows.period_end.period_end`."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from ..config import Config, InputError, load_config
from ..models.calendar import Grain
from .announcements import announce
from .execution.prefect_runner import PrefectRunner
from .periods import last_period_end
from .pipeline import run_pipeline
from .run_log import logged, logging_unreadable


def _configuration(
    config: str = "ultimo.toml",
    valuation_date: date | None = None,
    period: Grain | None = None,
    timezone: str = "UTC",
) -> Config:
    if period and valuation_date is None:
        scheduled = flow_run.scheduled_start_time
        year_end = load_config(config, scheduled.date()).calendar.year_end
        valuation_date = last_period_end(scheduled, timezone, period, year_end)
    return load_config(config, valuation_date)


def _run_name() -> str:
    try:
        return f"Valuation at {_configuration(**flow_run.parameters).valuation_date}"
    except InputError:  # The flow itself meets this too, and reports it.
        return "Valuation with an unreadable configuration"


@flow(name="period-end", flow_run_name=_run_name, persist_result=False)
def period_end(
    config: str = "ultimo.toml",
    valuation_date: date | None = None,
    period: Grain | None = None,
    timezone: str = "UTC",
) -> str:
    """Loads and validates claims, fits the models, and publishes a run. Returns its folder.

    With a `period` and no `valuation_date`, it values the last period end before the time for
    which it was scheduled, in `timezone`, however late it starts.
    """
    with logging_unreadable(Path(config), announce):
        settings = _configuration(config, valuation_date, period, timezone)
    run = logged(run_pipeline, settings, PrefectRunner(), announce)
    if not run.complete:
        get_run_logger().warning("The run is incomplete: its manifest says what is missing.")
    get_run_logger().info("Published %s in %s", run.id, run.path)
    return str(run.path)
