"""Dates and labels that stand outside a table: in a title, or the name of its file or sheet."""

import re
from dataclasses import replace
from datetime import date
from functools import cache

from ...models.calendar import Calendar
from .dates import DAY_FIRST, EVIDENT, FINANCIAL_YEAR, MONTH_FIRST, DateReader, Span, is_two_years

AS_AT = re.compile(
    r"(?i)\bas[ _-]?(at|of)\b"
    r"|\b(e?valu(ed|ation)|stand|stichtag|arrêté|au|per|at|zum|end(ed|ing)|date)\b"
)
_OTHER_DATES = re.compile(r"(?i)(print|run|export|extract|creat|prepar|issu|generat|updat)\w*\W*$")
_NO_DATE = re.compile(
    r"\D*|-.*|\d{1,3}([.,]\d*)?|(?!(19|20)\d\d[1-4]$)\d{5}([.,]\d*)?|\d+[.,]\d?[1-9]\d*"
)
_NAME = r"[^\W\d_]{3,9}"
_YEAR = r"(?:19|20)\d\d"
_ORDINAL = r"\d\d?(?:st|nd|rd|th)?"
# From the most exact to the least.
_DATES = [
    re.compile(rf"(?i)(?<!\d)(?=({pattern})(?!\d))")
    for pattern in (
        rf"{_YEAR}[-/._ ]\d\d?[-/._ ]\d\d?|{_YEAR}\d{{4}}|\d{{4}}{_YEAR}"
        rf"|\d\d?[-/._ ]\d\d?[-/._ ]{_YEAR}|\d\d?[-/.]\d\d?[-/.]\d\d"
        rf"|{_ORDINAL}[-._ ]*{_NAME}[-._, ]*(?:{_YEAR}|\d\d)"
        rf"|(?<![^\W\d_]){_NAME}[._ ]+{_ORDINAL}[_, ]+{_YEAR}",
        rf"(?<![^\W\d_]){_NAME}[-._ ]*'?(?:{_YEAR}|\d\d)|{_YEAR}[-._ ]*{_NAME}(?![^\W\d_])"
        rf"|{_YEAR}[-_/]?\d\d|\d\d[-/._]{_YEAR}",
        rf"{_YEAR}[-_ ]?[qh]\d|(?:[qh]\d[-_ ]?|\dq)(?:{_YEAR}|\d\d)",
        rf"fy ?{_YEAR}|{_YEAR}",
    )
]


@cache
def spans_of(text: str, year_end: int = 12) -> tuple[Span, ...]:
    """Each different period that a text could be, with no configuration to go by."""
    if not 4 <= len(text) <= 40 or _NO_DATE.fullmatch(text):
        return ()
    day = re.split(r"[ T]\d\d?:", text)[0]
    reader = DateReader(Calendar(year_end=year_end), date.today())
    ways = reader.formats
    spans = [reader.read(ways[name], day) for name in (EVIDENT, DAY_FIRST, MONTH_FIRST)]
    if is_two_years(day):
        # Until the year end is known, any one serves to put such years in order.
        split = replace(reader, calendar=Calendar(year_end=year_end if year_end < 12 else 6))
        spans.insert(0, split.read(split.formats[FINANCIAL_YEAR], day))
    return tuple(dict.fromkeys(span for span in spans if span and 1900 < span[0].year < 2100))


def dates_in(text: str) -> list[str]:
    """The most exact dates or periods in a text, as they are written there."""
    for pattern in _DATES:
        found: list[str] = []
        end = 0
        for match in pattern.finditer(text):
            written = match[1].replace("_", "-")
            if match.start() >= end and spans_of(written):
                found.append(written)
                end = match.end(1)
        if found:
            return list(dict.fromkeys(found))
    return []


def stated_date(title: str) -> str | None:
    """The date that follows words such as "as at" or "valued"."""
    for match in AS_AT.finditer(title.replace("_", " ")):
        is_other = _OTHER_DATES.search(title[max(match.start() - 14, 0) : match.start()])
        if not is_other and (found := dates_in(title[match.end() : match.end() + 32])):
            return found[0]
    return None


def part_of(text: str, pattern: str) -> str | None:
    """What stands for `{}` in a pattern, in which `*` is any text."""
    before, after = (
        ".*".join(map(re.escape, re.split(r"\*+", side))) for side in pattern.split("{}")
    )
    match = re.fullmatch(f"{before}(.+?){after}", text, re.IGNORECASE)
    return match[1].strip() if match else None
