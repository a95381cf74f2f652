"""Fast path: infer formats from the first rows, and verify them while parsing.

If the first rows have dates in one fixed format, or plain amounts with a decimal point, the second
pass expects only those. It stops at the first value that differs, and the source is then profiled
in full. So the format is still proven on every value.
"""

from collections.abc import Collection
from datetime import datetime

from ...config.sources import AMOUNTS, DATES, Source

HEAD_ROWS = 20_000
UNEXPECTED = "a value does not have the format of the first rows"
_FIXED_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y")
_PLAIN_SHAPES = {"", "9", "9.9"}


def infer_format(source: Source, role: str, keys: Collection[str]) -> str | None:
    """The date format or the decimal mark of a column's first rows, if only one fits."""
    if not source.of_claims or source.dated_by != "end":
        return None
    if role in AMOUNTS and source.decimal != ",":
        return "." if "9.9" in keys and _PLAIN_SHAPES.issuperset(keys) else None
    if role in DATES and source.date_format in (None, *_FIXED_FORMATS):
        texts = [key for key in keys if key]
        fitting = [
            form for form in _FIXED_FORMATS if all(_matches_format(form, text) for text in texts)
        ]
        if len(fitting) == 1 and source.date_format in (None, fitting[0]):
            return fitting[0]
    return None


def _matches_format(form: str, text: str) -> bool:
    try:
        return datetime.strptime(text, form).strftime(form) == text
    except ValueError:
        return False


def is_not_plain_amount(text: str, amount: str) -> str:
    """SQL for a text that its cast did not read, or rounded, or read by dropping underscores."""
    return (
        f"({amount}::DOUBLE IS DISTINCT FROM try_cast({text} AS DOUBLE) OR strlen({text}) > 15 "
        f"OR ({amount} IS NULL AND {text} IS NOT NULL) OR contains({text}, '_'))"
    )
