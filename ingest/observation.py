"""What a check found. Great Expectations judges it against its limit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Observation:
    check: str
    value: float
    """A count of faults, a share, or the size of a difference."""
    message: str
    limit: float = 0
    source: str | None = None
    portfolio: str | None = None
    line: str | None = None
    quarantined: bool = False
    """The offending rows were set aside, so they do not block the run."""


def in_segment(check: str, name: tuple[str, str], value: float, detail: str) -> Observation:
    portfolio, line = name
    return Observation(
        check, value, f"{portfolio} / {line}: {detail}", portfolio=portfolio, line=line
    )
