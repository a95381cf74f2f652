"""Shows an attempt in Prefect: as artifacts for people, and as events for automations."""

import re
from dataclasses import asdict
from typing import Any

from prefect.artifacts import create_table_artifact
from prefect.events import emit_event

from ..models.text import decimals_for, format_amount
from ..storage.attempts import Attempt, Movement

_MOST_ROWS = 200


def announce(attempt: Attempt, threshold: float) -> None:
    valuation = f"The valuation at {attempt.valuation_date or 'an unknown date'}"
    create_table_artifact(_facts(attempt), "ultimo-attempt", f"{valuation}: {attempt.state}.")
    if attempt.movements:
        description = f"The reserves of run {attempt.run_id}: gross, or net if it has no gross."
        create_table_artifact(_reserves(attempt.movements), "ultimo-reserves", description)

    def emit(name: str, **payload: Any) -> None:
        resource = {"prefect.resource.id": f"ultimo.attempt.{attempt.id}"}
        day = attempt.valuation_date and str(attempt.valuation_date)
        common = {"valuation_date": day, "run_id": attempt.run_id, "cause": attempt.cause}
        emit_event(f"ultimo.{name}", resource, payload={**common, **payload})

    emit(f"attempt.{attempt.state}")
    if attempt.state == "blocked" or attempt.blocked_portfolios:
        checks, portfolios = list(attempt.checks_failed), list(attempt.blocked_portfolios)
        emit("validation.failed", checks=checks, portfolios=portfolios)
    moved = [each for each in attempt.movements if abs(each.change or 0) > threshold]
    if movements := [{**asdict(each), "change": each.change} for each in moved[:_MOST_ROWS]]:
        emit("reserve.moved", threshold=threshold, movements=movements)


def _facts(attempt: Attempt) -> list[dict[str, str]]:
    """The facts of the attempt's record, as far as it got."""
    slowest = sorted(attempt.timings.items(), key=lambda step: -step[1])[:3]
    facts = {
        "State": attempt.state,
        "Cause": attempt.cause,
        "Run": attempt.run_id,
        "Valuation date": attempt.valuation_date,
        "Newest row": attempt.newest_row,
        "Rows read": attempt.rows_read,
        "Rows used": attempt.rows_used,
        "Rows quarantined": attempt.rows_quarantined,
        "Checks passed": attempt.checks_passed,
        "Checks that warned": ", ".join(attempt.checks_warned),
        "Checks that failed": ", ".join(attempt.checks_failed),
        "Blocked portfolios": ", ".join(attempt.blocked_portfolios),
        "Segments": attempt.segments,
        "Segments without a reserve": attempt.segments_without_reserve,
        "Fits refused": attempt.models_refused,
        "Fits failed": attempt.models_failed,
        "Slowest steps": ", ".join(f"{step} {seconds:,.1f} s" for step, seconds in slowest),
        "Attempt": attempt.id,
    }
    return [
        {"fact": fact, "value": f"{value:,}" if isinstance(value, int) else _as_text(value)}
        for fact, value in facts.items()
        if value not in (None, "")
    ]


def _reserves(movements: tuple[Movement, ...]) -> list[dict[str, str]]:
    decimals = decimals_for(each.reserve for each in movements)
    return [
        {
            "portfolio": _as_text(each.portfolio or "All portfolios"),
            "currency": _as_text(each.currency or ""),
            "reserve": format_amount(each.reserve, decimals),
            "previous": "" if each.previous is None else format_amount(each.previous, decimals),
            "change": "" if each.change is None else f"{each.change:+.1%}",
        }
        for each in movements[:_MOST_ROWS]
    ]


def _as_text(value: object) -> str:
    """Prefect draws a table's cells as Markdown, and they can hold users' text."""
    return re.sub(r"[\\`*\[\]<>&~#]|\b_|_\b", r"\\\g<0>", str(value))
