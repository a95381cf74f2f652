"""Finds recent months or quarters that premium or exposure by such periods does not cover."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

from ..config.sources import VOLUMES
from ..ingest.database import sql
from ..ingest.loading import Intake
from ..ingest.triangles.like_for_like import months_per_date
from ..models.calendar import month_number, month_start
from ..models.text import first_few
from .verdicts import Observation, in_segment

RUN_OFF = 0.2
"""A line is running off if its last premium is under this share of its highest in a year."""
MOST_LATE = 3
"""Premium that ended more months ago has stopped, unless claims have occurred since."""


def late_volumes(intake: Intake) -> Iterator[Observation]:
    calendar, keys = intake.config.calendar, intake.segment_keys()
    now = month_number(intake.config.valuation_date)
    newest_accidents = cache(partial(_newest_accidents, intake))
    for role in VOLUMES:
        rows = " UNION ALL ".join(
            f"SELECT {each.number} AS source, segment, {each.regrouped_part} AS part, origin, "
            f"{role} AS amount FROM {each.table} WHERE row_status = 'used'"
            for each in intake.of_kind("exposure")
            if role in each.roles and "date" not in each.roles
        )
        query = sql(__file__, "recent_volumes").format(rows=rows)
        series = intake.database.rows(query, since=now - 36) if rows else []
        for segment, part, source, days, months, amounts in series:
            step = months_per_date(months, days, calendar.origin_months) or 1
            if step == calendar.origin_months:
                continue
            given: dict[int, float] = {}
            for month, amount in zip(months, amounts, strict=True):
                start = month - (month - calendar.year_end) % step
                given[start] = given.get(start, 0.0) + amount
            holes, ended = _missing(given, now - (now - calendar.year_end) % step, step)
            if ended and _has_stopped(given, ended, step, newest_accidents().get((segment, part))):
                ended = []
            if missing := [f"{month_start(month):%Y-%m}" for month in holes + ended]:
                period = "" if step == 1 else f"the {step} months from "
                detail = (
                    f"{intake.place_of(source, part)} has no {role} for {period}"
                    f"{first_few(missing, 5)}, so reserves that are based on it are too low"
                )
                yield in_segment("late_premium", keys[segment], len(missing), detail)


def _missing(given: dict[int, float], now: int, step: int) -> tuple[list[int], list[int]]:
    """The last year's periods with no row: those before the last row, and those after it.

    Periods are known by their first month. One that had nothing a year ago is out of season.
    """
    if given.get(now) == 0 and given.get(now - step):
        del given[now]  # A single zero may stand for a figure that is not known yet.
    first = min((month for month in given if month + step in given), default=min(given))
    missing = [
        month
        for month in range(now - 12 + step, now + 1, step)
        if month > first and month not in given and (given.get(month - 12) or month - 12 < first)
    ]
    last = max(given)
    return [each for each in missing if each < last], [each for each in missing if each > last]


def _has_stopped(
    given: Mapping[int, float], ended: list[int], step: int, newest_accident: int | None
) -> bool:
    if newest_accident is not None and newest_accident >= ended[0]:
        return False
    last, months = max(given), len(ended) * step
    if given[last] <= RUN_OFF * max(amount for m, amount in given.items() if m > last - 12):
        return True
    # After a whole quarter, dated claims would have shown that the line goes on.
    is_overdue = months > MOST_LATE or (months == MOST_LATE and newest_accident is not None)
    return is_overdue and len(ended) > 1


def _newest_accidents(intake: Intake) -> dict[tuple[int, int | None], int]:
    """The month of the newest claim with an accident date, by segment and by part of a segment."""
    newest: dict[tuple[int, int | None], int] = {}
    for loaded in (
        each for each in intake.sources if each.source.of_claims or each.source.measures
    ):
        moves = (f'"{role}" != 0' for role in loaded.source.amounts if role not in VOLUMES)
        for segment, part, month in intake.database.rows(
            f"SELECT segment, part, max(month_of(origin)) FROM {loaded.table} "
            f"WHERE row_status = 'used' AND ({' OR '.join(moves) or 'true'}) GROUP BY ALL "
            "HAVING count(DISTINCT month(origin)) > 12 // $months",
            months=intake.config.calendar.origin_months,
        ):
            for key in ((segment, part), (segment, None)):
                newest[key] = max(month, newest.get(key, month))
    return newest
