"""The units that the headers and cells of a curve or a pattern state."""

import re
from fractions import Fraction

from ...models.text import normalize_label

YEAR = Fraction(12)
MONTH = Fraction(1)
_MONTHS_IN = {
    "y|yrs?|years?|jahren?|jahr|ans?|années?|años?": YEAR,
    "q|qtrs?|quarters?": Fraction(3),
    "m|mos?|mths?|months?|monaten?|monat|mois|meses": MONTH,
    "w|wks?|weeks?": YEAR * 7 / 365,
    "d|days?": YEAR / 365,
}
_PARTS_IN = {
    r"%|(?<![a-z])(?:per ?cent(?:age)?|pct)\b": 100,
    r"(?<![a-z])(?:bps?|basis points)\b": 10_000,
}
_UNIT = "|".join([*_MONTHS_IN, *_PARTS_IN])
_DURATION = re.compile(r"\+?((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d{1,2})?) ?([^\W\d]*)\.?")


def without_unit(header: str) -> str:
    """The words of a header: "spot_rate (% p.a.)" gives "spot rate"."""
    words = " ".join(re.findall(r"[^\W_]+|%", normalize_label(header)))
    return re.sub(rf"( (in )?({_UNIT}))?( p a)?$", "", words)


def header_months(header: str) -> Fraction | None:
    """The months in the unit of time that a header names. A lone letter needs its brackets."""
    words = re.findall(r"[^\W\d_]{2,}|(?<=[(\[_ ])[^\W\d_](?=[)\]]|$)", normalize_label(header))
    return next(filter(None, map(_months_in, words)), None)


def header_parts(header: str) -> int:
    """100 for a header that says percent, 10,000 for basis points, and otherwise 1."""
    label = normalize_label(header)
    return next((parts for unit, parts in _PARTS_IN.items() if re.search(unit, label)), 1)


def read_duration(text: str) -> tuple[Fraction, Fraction | None] | None:
    """The number in "18", "1.5Y" or "18 months", and the months in its unit if it has one."""
    match = _DURATION.fullmatch(normalize_label(text))
    if match is None or (match[2] and not _months_in(match[2])):
        return None
    return Fraction(match[1].replace(",", ".")), _months_in(match[2])


def _months_in(word: str) -> Fraction | None:
    return next((months for unit, months in _MONTHS_IN.items() if re.fullmatch(unit, word)), None)
