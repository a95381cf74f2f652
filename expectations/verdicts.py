"""The outcome of validation: its table, its summary, its report and its message."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import pyarrow as pa

from ..config.checks import CHECKS, Severity
from ..models.text import pluralize

Status = Literal["passed", "ignored", "warning", "quarantined", "failed"]
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("level", "check", "severity", "status")),
        *((name, pa.string()) for name in ("source", "portfolio", "line")),
        ("observed", pa.float64()),
        ("limit", pa.float64()),
        ("message", pa.string()),
    ]
)
_ON_FAILURE: dict[Severity, Status] = {"error": "failed", "warning": "warning", "ignore": "ignored"}


@dataclass(frozen=True)
class Verdict:
    level: str
    check: str
    severity: Severity
    status: Status
    observed: float | None = None
    limit: float | None = None
    message: str | None = None
    source: str | None = None
    portfolio: str | None = None
    line: str | None = None
    blamed: frozenset[str] = frozenset()
    """The portfolios at fault, where the check spans several and can tell."""

    @property
    def remedy(self) -> str:
        if self.status == "quarantined":
            return "They are quarantined."
        if self.check in CHECKS:
            return CHECKS[self.check].remedy
        return "Mend the data, or change the expectation or its severity."


def status_of(success: bool, severity: Severity) -> Status:
    return "passed" if success else _ON_FAILURE[severity]


def as_table(verdicts: Sequence[Verdict]) -> pa.Table:
    return pa.Table.from_pylist([asdict(verdict) for verdict in verdicts], SCHEMA)


def _by_check(verdicts: Sequence[Verdict], *statuses: Status) -> dict[str, list[Verdict]]:
    grouped: dict[str, list[Verdict]] = defaultdict(list)
    for status in statuses:
        for verdict in verdicts:
            if verdict.status == status:
                grouped[verdict.check].append(verdict)
    return grouped


def summary(verdicts: Sequence[Verdict]) -> list[str]:
    """A line a check, however many segments or sources fail it."""
    lines = []
    for check, (first, *others) in _by_check(verdicts, "quarantined", "warning").items():
        line = f"{first.message}"
        if others and first.line is not None and check in CHECKS:
            segments = len({(verdict.portfolio, verdict.line) for verdict in (first, *others)})
            if segments > 1:
                line = f"{segments:,} segments have {CHECKS[check].finds}"
        elif others:
            line += f" (and {len(others)} more like it)"
        lines.append(f"{'Quarantined: ' * (first.status == 'quarantined')}{line} [{check}]")
    return lines


def blocking_message(verdicts: Sequence[Verdict]) -> str | None:
    failed = _by_check(verdicts, "failed")
    if not failed:
        return None
    check, (first, *others) = next(iter(failed.items()))
    more = f" (and {len(others):,} more like it)" if others else ""
    also = [name for name in failed if name != check]
    also_failed = f"\nAlso failed: {', '.join(also)}." if also else ""
    return f"{first.message}{more} [{check}].\n{first.remedy}{also_failed}"


def report(verdicts: Sequence[Verdict], heading: str) -> str:
    lines = [heading]
    sections: dict[Status, str] = {
        "failed": "Blocking",
        "quarantined": "Quarantined",
        "warning": "Warnings",
    }
    for status, title in sections.items():
        grouped = _by_check(verdicts, status)
        lines += ["", f"{title}: {pluralize(len(grouped), 'check')}"] if grouped else []
        for check, found in grouped.items():
            lines += ["", f"  {check}", *(f"    {verdict.message}." for verdict in found)]
            lines.append(f"    {found[0].remedy}")
    accounts = [v.message for v in verdicts if v.check in ("rows_reconcile", "money_reconciles")]
    lines += ["", "Reconciliation", "", *(f"  {line}" for line in accounts)] if accounts else []
    return "\n".join(lines) + "\n"
