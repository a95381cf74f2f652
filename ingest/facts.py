"""Facts about the loaded rows, for monitoring."""

from datetime import date

from .loading import Intake


def row_counts(intake: Intake) -> dict[str, int]:
    """Rows by status, over the sources that were loaded."""
    counts: dict[str, int] = {}
    for loaded in intake.sources:
        for status, n in intake.database.rows(
            f"SELECT row_status, count(*) FROM {loaded.table} GROUP BY 1"
        ):
            counts[status] = counts.get(status, 0) + n
    return counts


def newest_row(intake: Intake) -> date | None:
    """The date of the newest row in the claims source that is least up to date."""
    days = []
    for loaded in intake.of_kind("transactions", "snapshots", "cells", "matrix"):
        if loaded.source.of_cells and not loaded.source.measures:
            continue
        newest = "max(date)" if "date" in loaded.roles else "period_end(max(period))"
        query = f"SELECT {newest}::DATE FROM {loaded.table} WHERE row_status IN ('used', 'later')"
        days.append(intake.database.one(query)[0])
    return min(filter(None, days), default=None)
