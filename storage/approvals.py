"""Who approved a run, when and why. Each decision is a file, and none is ever changed."""

import json
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ..config.errors import InputError
from .files import write_atomically
from .findings import result_findings
from .run import Run


@dataclass(frozen=True)
class Approval:
    run_id: str
    approved: bool
    """False withdraws an earlier approval."""
    by: str
    at: datetime
    reason: str
    manifest_sha256: str
    findings: tuple[str, ...] = ()
    """What the checks of the results had found, and the decision therefore accepts."""


def record_approval(store: Path, run: Run, by: str, reason: str, approved: bool) -> Approval:
    at = datetime.now(UTC)
    found = result_findings(run) if approved else []
    findings = tuple(f"{row['message']} [{row['check']}]" for row in found)
    approval = Approval(run.id, approved, by, at, reason, run.manifest["sha256"], findings)
    text = json.dumps({**vars(approval), "at": at.isoformat()}, indent=2, ensure_ascii=False)
    file = store / "approvals" / f"{at:%Y%m%dT%H%M%S%f}-{uuid.uuid4().hex[:8]}.json"
    write_atomically(file, text.encode() + b"\n", permanent=True)
    return approval


def read_approvals(store: Path) -> list[Approval]:
    """Every decision, oldest first."""
    approvals = []
    for file in sorted((store / "approvals").glob("*.json")):
        try:
            record = json.loads(file.read_text("utf-8"))
            record["findings"] = tuple(record.get("findings", ()))
            approvals.append(Approval(**{**record, "at": datetime.fromisoformat(record["at"])}))
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError(f"{file}: it is damaged. Restore it from a backup.") from None
    return approvals
