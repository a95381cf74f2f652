"""Refuses periods that the calendar cannot hold, such as years on a quarterly grid."""

from datetime import date

from ...config.errors import InputError
from ...config.schema import Config
from ...models.calendar import month_end, month_number
from ..database import Database
from .dates import Span
from .formats import SourceColumn


def period_of(day: date, config: Config) -> int:
    """The diagonal that holds a day: 0 ends on the valuation date."""
    now = config.valuation_date
    late = now != month_end(month_number(now)) and day.day > now.day
    return -((month_number(now) - month_number(day) - late) // config.calendar.development_months)


def check_grain(database: Database, config: Config, columns: dict[str, SourceColumn]) -> None:
    calendar, origin = config.calendar, columns["origin"]
    profile = origin.profile
    source = profile.source

    def periods(column: SourceColumn) -> dict[str, Span]:
        counts = profile.counts[column.role]
        return {
            key: (first, last)
            for key, (first, last) in column.values.items()
            if counts[key] and first.year > 1900 and first <= config.valuation_date
        }

    def refuse(role: str, keys: list[str], cause: str) -> None:
        if keys:
            example = profile.example(database, role, keys)
            raise InputError(f"{profile.place(role)} ({example}): {cause}")

    origins = periods(origin)
    starts = {key: calendar.origin_of(first) for key, (first, _) in origins.items()}
    refuse(
        "origin",
        [key for key, (_, last) in origins.items() if calendar.origin_of(last) != starts[key]],
        f"this period does not lie within one origin {calendar.origin}. Set origin and year_end "
        "under [calendar] to suit the data, or map a column of dates.",
    )
    if "lag" in columns or "age" in columns:
        firsts: dict[date, date] = {}
        refuse(
            "origin",
            [
                key
                for key, (first, last) in sorted(origins.items(), key=lambda item: item[1])
                if firsts.setdefault(starts[key], first) != first
                or (first != last and first != starts[key])
            ],
            f"the origins are finer than a {calendar.origin}, so their lags or ages do not fit "
            'the grid. Set origin under [calendar] to their grain, or map "date" instead.',
        )
    elif "date" in columns and (
        source.kind in ("transactions", "exposure")
        or config.cell_basis_of(source) in ("incremental", "mixed")
    ):
        refuse(
            "date",
            [
                key
                for key, (first, last) in periods(columns["date"]).items()
                if period_of(first, config) != period_of(last, config)
            ],
            f"this period does not lie within one development {calendar.development} of a "
            f"valuation at {config.valuation_date}. Set the valuation date and [calendar] to suit "
            "the data, or map a column of dates.",
        )
