"""The formats of dates and periods. A format turns a text into the days that it spans."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial

from ...models.calendar import Calendar, month_end, month_number, month_start

Span = tuple[date, date]
DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day/month", "month/day", "year/month/day"
EVIDENT, FINANCIAL_YEAR = "self-evident", "financial year"

_MONTH_NAMES = (
    "january janvier januar enero januari gennaio janeiro",
    "february février februar febrero februari febbraio fevereiro",
    "march mars märz mrz marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo mei maggio maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december décembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_GAP = r"[-/., ]*"
_NAME = r"(?P<name>[^\W\d_]{3,})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_EVIDENT = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?)[-/.] ?(?P<day>\d\d?)\.?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?:(?P<day>\d\d?)日)?",
        r"(?:ay|uy|py|fy|cy|uwy|yoa|accident year|year)?[ _]?(?P<year>\d{4})(?:\.0+)?",
        r"(?:ay|uy|py|fy) ?(?P<year>\d\d)",
        r"(?P<year>\d{4})(?:[-/]|[- ]?m)(?P<month>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)\.?(?P<month>\d\d)",
        r"(?P<month>\d\d?)[-/.](?P<year>\d{4})",
        r"\d\d?\. (?P<year>\d{4})",  # The numbered lines of a regulator's return.
        r"(?P<fy>)(?P<year>(?:19|20)\d\d)(?P<quarter>[1-4])",
        rf"(?P<fy>fy ?)?{_YEAR}{_GAP}(?P<part>[qh])(?P<number>\d)",
        rf"(?P<part>[qh])(?P<number>\d){_GAP}(?P<fy>fy ?)?{_YEAR}",
        rf"(?P<number>\d)(?P<part>[qh]){_GAP}(?P<fy>fy ?)?{_YEAR}",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_THREE_NUMBERS = re.compile(
    r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)|(\d\d)(\d\d)((?:19|20)\d\d)"
)
_EXCEL_EPOCHS = {False: date(1899, 12, 30), True: date(1904, 1, 1)}
_RANGE = re.compile(r"(?<=[/.-]\d\d) (?:-|–|to) |(?<=[/. ]\d{4}) (?:-|–|to) ")
_POLICY_YEAR = re.compile(r"(\d\d?[/.]\d\d?[/.])(\d{4}) ?[-–] ?(?:\d\d|\d{4})")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TWO_YEARS = re.compile(r"(?i)(?:[afup]y ?)?(\d{4}|\d\d) ?[-/–] ?(\d\d|\d{4})")
_NUMBERED = re.compile(r"(?i)(?:[aup]y|(?:accident |origin )?(?:year|period)|origin)? ?(\d{1,3})")


@dataclass(frozen=True)
class DateReader:
    calendar: Calendar
    valuation_date: date
    declared: str | None = None
    typed: bool = False
    """Real dates, which arrive as 2024-12-31, may stand among texts of any format."""
    counts_from_1904: bool = False

    @property
    def formats(self) -> dict[str, Callable[[str], Span | None]]:
        """Each way to read a whole column. A declared format comes first."""
        ways = self._text_formats()
        if not self.typed:
            return ways
        return {name: partial(self._typed_or, way) for name, way in ways.items()}

    def _typed_or(self, way: Callable[[str], Span | None], text: str) -> Span | None:
        return self._evident(text) if is_iso_day(text) else way(text)

    def _text_formats(self) -> dict[str, Callable[[str], Span | None]]:
        if self.declared == FINANCIAL_YEAR:
            return {FINANCIAL_YEAR: self._two_years, EVIDENT: self._evident}
        if self.declared:
            return {self.declared: self._as_declared, EVIDENT: self._evident}
        return {
            EVIDENT: self._evident,
            DAY_FIRST: lambda text: self._ordered(text, 2, 1, 0),
            MONTH_FIRST: lambda text: self._ordered(text, 2, 0, 1),
            YEAR_FIRST: lambda text: self._ordered(text, 0, 1, 2),
            # Smaller numbers are likelier to be another system's day counts than the 1960s.
            "Excel serial": lambda text: self._serial(text, least=25_569),
            FINANCIAL_YEAR: self._two_years,
        }

    def read(self, parse: Callable[[str], Span | None], text: str) -> Span | None:
        if year := _POLICY_YEAR.fullmatch(text.strip()):
            text = f"{year[1]}{year[2]} - {year[1]}{int(year[2]) + 1}"
        try:
            first, *last = (parse(_plain(each)) for each in _RANGE.split(" ".join(text.split())))
            if not (last and first and last[-1]):
                return None if last else first
            # A policy year runs to the day before its anniversary, however its end is written.
            return first[0], last[-1][1] - timedelta(last[-1][1].day == first[0].day)
        except (ValueError, OverflowError, KeyError, re.error):
            return None

    def _year(self, digits: str) -> int:
        if len(digits) > 2:
            return int(digits)
        latest = self.valuation_date.year + 30
        return latest - (latest - int(digits)) % 100

    def _financial_year(self, year: int) -> Span:
        return months_from(month_number(self.calendar.year_start(year)), 12)

    def _evident(self, text: str) -> Span | None:
        text = _WEEKDAY.sub("", text.lower())
        match = next(filter(None, (pattern.fullmatch(text) for pattern in _EVIDENT)), None)
        if match is None:
            return None
        parts = match.groupdict()
        year = self._year(parts["year"])
        if "quarter" in parts:
            parts |= {"part": "q", "number": parts["quarter"]}
        if parts.get("part"):
            length = 3 if parts["part"] == "q" else 6
            offset = (int(parts["number"]) - 1) * length
            start = self.calendar.year_start(year) if parts["fy"] else date(year, 1, 1)
            return months_from(month_number(start) + offset, length) if 0 <= offset < 12 else None
        if "name" not in parts and "month" not in parts:
            return self._financial_year(year)
        month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
        if parts.get("day"):
            return (day := date(year, month, int(parts["day"]))), day
        return months_from(month_number(date(year, month, 1)), 1)

    def _ordered(self, text: str, year: int, month: int, day: int) -> Span | None:
        match = _THREE_NUMBERS.fullmatch(text)
        parts = [part for part in match.groups() if part] if match else None
        if parts is None or len(parts[year]) < 2 or len(parts[day]) > 2:
            return None
        return (found := date(self._year(parts[year]), int(parts[month]), int(parts[day]))), found

    def _serial(self, text: str, least: int) -> Span | None:
        match = re.fullmatch(r"(\d{1,5}|2958465)(?:[.,]\d+)?", text)
        if match is None or int(match[1]) < least:
            return None
        return (day := _EXCEL_EPOCHS[self.counts_from_1904] + timedelta(int(match[1]))), day

    def _two_years(self, text: str) -> Span | None:
        if not is_two_years(text) or self.calendar.year_end == 12:
            # "2019/20" cannot be a calendar year, and which one it would stand for cannot be known.
            return None
        return self._financial_year(self._year(re.findall(r"\d+", text)[0]) + 1)

    def _as_declared(self, text: str) -> Span | None:
        pattern = self.declared or ""
        if pattern == "excel":
            return self._serial(text, least=3000)
        if ":" not in text and ":%M" in pattern:
            pattern = re.sub(r"(?:T|,? +|:)%[HI].*", "", pattern)
        day = datetime.strptime(text, pattern).date()
        if "%y" in pattern:
            day = day.replace(year=self._year(f"{day.year % 100:02}"))
        if re.search("%[dj]", pattern):
            return day, day
        if re.search("%[mbB]", pattern):
            return months_from(month_number(day), 1)
        return self._financial_year(day.year)


def months_from(first: int, length: int) -> Span:
    return month_start(first), month_end(first + length - 1)


def _plain(text: str) -> str:
    """Numerical programs write a year as 2.020e+03."""
    if re.fullmatch(r"\s*\d(?:[.,]\d+)?[eE]\+?0*\d\s*", text):
        return f"{Decimal(text.replace(',', '.')).normalize():f}"
    return text


def whole_number(text: str) -> int | None:
    """A lag or an age."""
    match = re.fullmatch(r"(?i)\s*(-?\d{1,5})(?:[.,]0+)?\s*(?:m|mo|mos|months?)?\s*", _plain(text))
    return int(match[1]) if match else None


def is_iso_day(text: str) -> bool:
    return bool(_ISO_DAY.fullmatch(text))


def is_two_years(text: str) -> bool:
    """A financial year, such as 2019/20."""
    match = _TWO_YEARS.fullmatch(text.strip())
    return bool(match and f"{int(match[1]) + 1:02}".endswith(match[2]))


def origin_number(text: str) -> int | None:
    """N is 0 and N-1 is -1, as Solvency II's templates count back from the reporting year."""
    if back := re.fullmatch(r"(?i)\s*n(?: ?[-–] ?(\d\d?))?\s*", text):
        return -int(back[1] or 0)
    match = _NUMBERED.fullmatch(re.sub(r"[.,]0+$", "", _plain(text).strip()))
    return int(match[1]) if match else None


def month_named(name: str) -> int | None:
    return _MONTHS.get(name.lower())
