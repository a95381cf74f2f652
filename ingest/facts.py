"""What monitoring and blame need to know of the loaded rows."""

from datetime import date

from .loading import Intake


def row_counts(intake: Intake) -> dict[str, int]:
    """Rows by fate, over the sources that were loaded."""
    counts: dict[str, int] = {}
    for loaded in intake.sources:
        for fate, n in intake.database.rows(
            f"SELECT fate, count(*) FROM {loaded.table} GROUP BY 1"
        ):
            counts[fate] = counts.get(fate, 0) + n
    return counts


def newest_row(intake: Intake) -> date | None:
    """The date of the newest row of the claims source that reaches least far."""
    days = []
    for loaded in intake.of_kind("transactions", "snapshots", "cells", "matrix"):
        newest = "max(date)" if "date" in loaded.roles else "period_end(max(period))"
        query = f"SELECT {newest}::DATE FROM {loaded.table} WHERE fate IN ('used', 'later')"
        days.append(intake.database.one(query)[0])
    return min(filter(None, days), default=None)


def portfolios_at_fault(intake: Intake, check: str, source: str | None) -> set[str] | None:
    """The portfolios of the rows that fail a check; None if there are none, or one is unknown."""
    names, found = intake.labels.names(), set()
    for loaded in (each for each in intake.sources if source in (None, each.title)):
        rows = f"rowid IN (SELECT row FROM faults WHERE source = {loaded.number} AND name = $check)"
        if check in ("quarantined_rows", "quarantined_money"):
            rows = "fate = 'quarantined'"
        query = f"SELECT DISTINCT segment FROM {loaded.table} WHERE {rows}"
        for (segment,) in intake.database.rows(query, check=check):
            if segment is None:
                return None
            found.add(names[segment][0])
    return found or None
