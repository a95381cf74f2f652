"""The back-test as a Prefect flow. Deployments name `ultimo.flows.backtest_flow.backtest_flow`."""

from datetime import date

from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from ..config import InputError, load_config
from .backtest_pipeline import DATES, run_backtest
from .execution.prefect_runner import PrefectRunner


def _run_name() -> str:
    given = flow_run.parameters
    config = given.get("config", "ultimo.toml")
    try:
        return f"Back-test to {load_config(config, given.get('valuation_date')).valuation_date}"
    except InputError:  # The flow itself meets this too, and reports it.
        return "Back-test with an unreadable configuration"


@flow(name="backtest", flow_run_name=_run_name, persist_result=False)
def backtest_flow(
    config: str = "ultimo.toml",
    as_at: list[date] | None = None,
    dates: int = DATES,
    valuation_date: date | None = None,
) -> str:
    """Values the book at earlier dates, and publishes each model's scores. Returns the folder."""
    run = run_backtest(load_config(config, valuation_date), PrefectRunner(), as_at or (), dates)
    get_run_logger().info("Published back-test %s in %s", run.id, run.path)
    return str(run.path)
