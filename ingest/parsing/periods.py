"""Periods that are not named by their dates: by a number, a last month or a first day."""

from collections.abc import Collection
from datetime import timedelta

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import Source
from ...models.calendar import Calendar, month_end, month_number
from ...models.text import quote_value
from .dates import EVIDENT, FINANCIAL_YEAR, DateReader, Span, months_from, origin_number


def numbered_origins(
    texts: Collection[str], source: Source, config: Config
) -> tuple[dict[str, Span], str | None]:
    """The period of each number, and what had to be assumed. Empty if they are not numbered."""
    calendar, length = config.calendar, config.calendar.origin_months
    numbers = {text: n for text in texts if (n := origin_number(text)) is not None}
    if not numbers or source.of_claims:
        return {}, None
    assumed = None
    if source.origin_1:
        reader = DateReader(calendar, config.valuation_date)
        spans = (reader.read(reader.formats[w], source.origin_1) for w in (FINANCIAL_YEAR, EVIDENT))
        span = next(filter(None, spans), None)
        if span is None:
            raise InputError(
                f"{source.title}: origin_1 = {quote_value(source.origin_1)} is not a period. Write "
                'it as "2020", "2020Q1" or "2020-01".'
            )
        first = month_number(calendar.origin_of(span[0]))
    elif min(numbers.values()) <= 1:
        last, day = max(numbers.values()), config.written_date or config.valuation_date
        first = month_number(calendar.origin_of(day)) - (last - 1) * length
        label = calendar.label(months_from(first, length)[0])
        assumed = (
            f"{source.title}: the origins are numbered, and number {last} is read as the one that "
            f'holds {day}; confirm with origin_1 = "{label}"'
        )
        if min(numbers.values()) < 0:
            first, assumed = month_number(calendar.origin_of(day)) + length, None
    else:
        return {}, None
    return {t: months_from(first + (n - 1) * length, length) for t, n in numbers.items()}, assumed


def named_by_their_ends(origins: dict[str, Span], calendar: Calendar) -> dict[str, Span]:
    """Origins that are all the last month or day of their periods, as "Mar-24", stand for those."""
    length = calendar.origin_months
    whole = {
        key: months_from(month_number(calendar.origin_of(first)), length)
        for key, (first, _) in origins.items()
    }
    are_ends = all(
        last == whole[key][1] and month_number(first) == month_number(last)
        for key, (first, last) in origins.items()
    )
    return whole if are_ends and len(set(whole.values())) > 1 else origins


def redated(dates: dict[str, Span], source: Source, calendar: Calendar) -> dict[str, Span]:
    """Each date as the development period that `dated_by` says it names."""
    length, found = calendar.development_months, {}
    for key, (first, _) in dates.items():
        if source.dated_by == "day_after":
            found[key] = (day := first - timedelta(1)), day
        elif first.day == 1 and (month_number(first) - calendar.year_end) % length == 0:
            found[key] = first, month_end(month_number(first) + length - 1)
        else:
            raise InputError(
                f'{source.title}: dated_by = "start", but {quote_value(key)} does not start a '
                f"{calendar.development}. Correct [calendar], or remove that key."
            )
    return found
