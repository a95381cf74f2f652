"""Spares a large extract the survey of its plain columns.

Where the first rows have dates in one fixed spelling, or bare amounts with a decimal point, the
second pass is told to expect nothing else. It stops at the first value that is otherwise, and the
source is then surveyed in full. So the format is still proven on every value.
"""

from collections.abc import Collection
from datetime import datetime

from ...config.sources import AMOUNTS, DATES, Source

HEAD_ROWS = 20_000
UNEXPECTED = "a value is not as the first rows are"
_SPELLINGS = ("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y")
_BARE = {"", "9", "9.9"}


def presume(source: Source, role: str, keys: Collection[str]) -> str | None:
    """The date format or the decimal mark that the head of a column shows beyond doubt."""
    if not source.of_claims:
        return None
    if role in AMOUNTS and source.decimal != ",":
        return "." if "9.9" in keys and _BARE.issuperset(keys) else None
    if role in DATES and source.date_format in (None, *_SPELLINGS):
        texts = [key for key in keys if key]
        fitting = [form for form in _SPELLINGS if all(_spells(form, text) for text in texts)]
        if len(fitting) == 1 and source.date_format in (None, fitting[0]):
            return fitting[0]
    return None


def _spells(form: str, text: str) -> bool:
    try:
        return datetime.strptime(text, form).strftime(form) == text
    except ValueError:
        return False


def is_not_bare(text: str, amount: str) -> str:
    """SQL for a text that its cast did not read, or rounded, or read by dropping underscores."""
    return (
        f"({amount}::DOUBLE IS DISTINCT FROM try_cast({text} AS DOUBLE) OR strlen({text}) > 15 "
        f"OR ({amount} IS NULL AND {text} IS NOT NULL) OR contains({text}, '_'))"
    )
