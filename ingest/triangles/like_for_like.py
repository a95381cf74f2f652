"""Sets apart the claims that occurred in as much of their origin as has passed of the newest."""

from collections.abc import Iterable
from math import gcd

import pyarrow as pa

from ...config.sources import MEASURES
from ...models.calendar import Grid
from ..database import sql
from ..loaded_source import LoadedSource
from ..loading import Intake

_DAILY = 5
"""With this many different days of the month, dates are real days, and not labels of periods."""


def months_per_date(months: Iterable[int], days_of_month: int, origin_months: int) -> int:
    """The length of the periods that some dates stand for; 0 if they are days.

    `months` are those in which they fall, counted within their origins.
    """
    first, *others = months
    return 0 if days_of_month >= _DAILY else gcd(origin_months, *(m - first for m in others))


def build_like_for_like(intake: Intake) -> bool:
    """Fills the table `parts`, unless no origin is running or no source has accident dates."""
    database, config = intake.database, intake.config
    running = Grid.running(config.calendar, config.valuation_date)
    if not running.is_running:
        return False
    sources = [each for each in intake.sources if each.source.of_claims or each.source.measures]
    origins = [row for loaded in sources for row in _origins(intake, loaded, running)]
    if not any(dated for _, _, dated in origins):
        return False
    # A derived segment's number is its parent's plus a multiple of the sources' segments.
    offsets = range(0, len(intake.segment_keys()), len(intake.labels.segment_keys()))
    undated = [(n + more, month) for n, month, dated in origins if not dated for more in offsets]
    database.put("undated_origins", undated, segment=pa.int32(), origin_month=pa.int32())
    amounts = ["SELECT segment, measure, origin_month, period, early, amount, false FROM moves"]
    amounts += [
        f"SELECT segment, '{role}', origin_month, greatest(period, period_holding(origin_month)), "
        f'is_early(origin), exact("{role}"), {loaded.source.is_cumulative(role)} '
        f"FROM {loaded.table} WHERE row_status = 'used' AND {loaded.applies(role)}"
        for loaded in intake.of_kind("cells", "matrix")
        for role in loaded.source.amounts
        if role in MEASURES
    ]
    database.run(
        "CREATE OR REPLACE TEMP VIEW dated_amounts"
        "(segment, measure, origin_month, period, early, amount, is_level) AS "
        + " UNION ALL ".join(amounts)
    )
    database.run(sql(__file__, "like_for_like"))
    return True


def _origins(intake: Intake, loaded: LoadedSource, running: Grid) -> list[tuple[int, int, bool]]:
    """Each segment and origin, and whether its dates tell the early claims from the rest.

    A source that puts all of an origin on one day gives a label, and not an accident date.
    """
    origin_months = running.calendar.origin_months
    passed, found = round(float(running.elapsed[0]) * origin_months, 9), []
    for segment, months, days, origins, with_one_day in intake.database.rows(
        sql(__file__, "origin_days").format(source=loaded.number)
    ):
        step = months_per_date(months, days, origin_months)
        fits = not step or not passed % step
        found += [(segment, month, fits and month not in with_one_day) for month in origins]
    return found
