"""Finds amounts that reach no diagonal of the valuation, and so would drop out of the totals."""

from collections.abc import Iterator

from ..ingest.database import sql
from ..ingest.loaded_source import LoadedSource
from ..ingest.loading import Intake
from ..models.calendar import Grid, month_start
from ..models.text import listed
from .verdicts import Observation, in_segment


def missing_diagonals(intake: Intake) -> Iterator[Observation]:
    dated = [
        each for each in intake.sources if each.source.kind == "snapshots" or each.source.cell_basis
    ]
    if not dated:
        return
    calendar, keys = intake.config.calendar, intake.segment_keys()
    grid = Grid.running(calendar, intake.config.valuation_date)
    latest = " UNION ALL BY NAME ".join(map(_latest_rows, dated))
    for segment, part, source, months, period in intake.database.rows(
        sql(__file__, "missing_diagonal").format(latest=latest)
    ):
        origins = listed("origin", [calendar.label(month_start(month)) for month in months])
        detail = (
            f"{intake.place_of(source, part)} has amounts for {origins} before "
            f"{grid.period_end(period)} but not at that date, so the totals would leave them out"
        )
        yield in_segment("missing_diagonal", keys[segment], len(months), detail)
    for loaded in (each for each in dated if each.source.cell_basis == "incremental"):
        query = sql(__file__, "period_end_increments")
        query = query.format(source=loaded.number, filled=loaded.has_measure, age=loaded.age)
        for (segment,) in intake.database.rows(query, months=calendar.origin_months):
            detail = (
                f"the increments in {loaded.title} run to {calendar.origin} ends, so they cannot "
                f"be divided between the diagonals of a valuation at {grid.valuation_date}"
            )
            yield in_segment("missing_diagonal", keys[segment], 1, detail)


def _latest_rows(loaded: LoadedSource) -> str:
    """SQL for each origin's last `period` with amounts, and the last diagonal that it `reached`."""
    keys = f"{loaded.number} AS source, segment, origin_month"
    if loaded.source.kind == "snapshots":
        # A loss run speaks for every origin of its portfolio, so the entries show its reach.
        return (
            f"SELECT {keys}, NULL::INTEGER AS part, NULL::DATE AS origin, NULL::INTEGER AS age, "
            f"max(period) AS period FROM {loaded.table} WHERE row_status = 'used' GROUP BY ALL "
            f"UNION ALL BY NAME SELECT {keys}, max(period) AS reached FROM entries "
            f"WHERE layer = {loaded.number} GROUP BY ALL"
        )
    return (
        f"SELECT {keys}, {loaded.regrouped_part} AS part, origin, max(period) AS period, "
        f"max({loaded.age} + origin_month - month_of(origin)) "
        "FILTER (row_status != 'quarantined') AS age, "
        "max(period) FILTER (row_status = 'used' OR NOT off_diagonal) AS reached "
        f"FROM {loaded.table} WHERE row_status IN ('used', 'period_end', 'between') "
        f"AND ({loaded.has_measure}) OR row_status = 'quarantined' AND NOT off_diagonal "
        "GROUP BY ALL"
    )
