"""The outcome of validation: its table, its summary, its report and its message."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import pyarrow as pa

from ..config.checks import CHECKS, Level, Severity
from ..config.validation import Validation
from ..models.segment_key import LABELS, SegmentKey
from ..models.text import pluralize

Status = Literal["passed", "ignored", "warning", "quarantined", "failed"]
SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("level", "check", "severity", "status")),
        *((name, pa.string()) for name in ("source", *LABELS)),
        ("observed", pa.float64()),
        ("limit", pa.float64()),
        ("message", pa.string()),
    ]
)
_ON_FAILURE: dict[Severity, Status] = {"error": "failed", "warning": "warning", "ignore": "ignored"}


@dataclass(frozen=True)
class Observation:
    """What a built-in check found in one source or segment."""

    check: str
    value: float
    """A count of faults, a share, or the size of a difference."""
    message: str
    limit: float = 0
    source: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    """The columns of the segment's key, or only the portfolio."""
    quarantined: bool = False
    """The rows were set aside, so they do not block the run."""
    passed: bool = False
    """Set once Great Expectations has accepted it."""
    expected: Decimal | float | None = None
    actual: Decimal | float | None = None
    """The two totals that a reconciliation compares."""
    remedy: str | None = None
    """In place of the check's own."""


def in_segment(check: str, key: SegmentKey, value: float, detail: str) -> Observation:
    return Observation(check, value, f"{key}: {detail}", labels=key.columns)


@dataclass(frozen=True)
class Verdict:
    """A row of the `validation` table."""

    level: str
    check: str
    severity: Severity
    status: Status
    observed: float | None = None
    limit: float | None = None
    message: str | None = None
    source: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    portfolios: frozenset[str] = frozenset()
    """The portfolios at fault, if the check spans several and they are known."""
    own_remedy: str | None = None

    @property
    def remedy(self) -> str:
        if self.status == "quarantined":
            return f"They are quarantined. {self.own_remedy or ''}".strip()
        if self.own_remedy:
            return self.own_remedy
        if self.check in CHECKS:
            return CHECKS[self.check].remedy
        return "Correct the data, or change the expectation or its severity."


def status_of(success: bool, severity: Severity) -> Status:
    return "passed" if success else _ON_FAILURE[severity]


def verdicts_of(
    level: Level, observations: Sequence[Observation], validation: Validation
) -> list[Verdict]:
    """A verdict for each observation, and one for each check of the level that found nothing."""
    verdicts = []
    for check in (name for name in CHECKS if CHECKS[name].level == level):
        severity = validation.severity_of(check)
        found = [seen for seen in observations if seen.check == check]
        for seen in sorted(found, key=lambda seen: tuple(seen.labels.values())):
            status = "quarantined" if seen.quarantined else status_of(seen.passed, severity)
            details = float(seen.value), float(seen.limit), seen.message, seen.source, seen.labels
            verdicts.append(
                Verdict(level, check, severity, status, *details, own_remedy=seen.remedy)
            )
        if not found:
            verdicts.append(Verdict(level, check, severity, "passed", 0, 0))
    return verdicts


def as_table(verdicts: Sequence[Verdict]) -> pa.Table:
    return pa.Table.from_pylist([{**vars(each), **each.labels} for each in verdicts], SCHEMA)


def _by_check(verdicts: Sequence[Verdict], *statuses: Status) -> dict[str, list[Verdict]]:
    grouped: dict[str, list[Verdict]] = defaultdict(list)
    for status in statuses:
        for verdict in verdicts:
            if verdict.status == status:
                grouped[verdict.check].append(verdict)
    return grouped


def summary(verdicts: Sequence[Verdict], *also: Status) -> list[str]:
    """One line per check that warns or `also` has a status, however many segments fail it."""
    lines = []
    for check, (first, *others) in _by_check(verdicts, *also, "quarantined", "warning").items():
        line = f"{first.message}"
        if others and len(first.labels) == len(LABELS):
            segments = len({SegmentKey.of(verdict.labels) for verdict in (first, *others)})
            if segments > 1:
                line = f"{segments:,} segments have {CHECKS[check].finds}"
        elif others:
            line += f" (and {len(others)} more like it)"
        if first.status == "quarantined":
            line = f"Quarantined: {line}"
        lines.append(f"{line} [{check}]")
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
