"""Lags and ages as people label them: 12, 24m, Dev 2, Q5, 0-12, N+1, "two years later"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

from ...models.text import normalize_label
from .dates import whole_number

_NUMBER_WORDS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty",
    "nullth first second third fourth fifth sixth seventh eighth ninth tenth",
)
_NUMBERS = {word: n for words in _NUMBER_WORDS for n, word in enumerate(words.split())}
_UNITS = {
    1: r"m|mo|mos|mths?|months?|monate?n?|mois|mes|meses|dm|devm",
    3: r"q|qtrs?|quarters?|quartale?|trimestres?|dq|devq",
    6: r"h|half|halves",
    12: r"y|yrs?|years?|jahre?n?|ans?|années?|dy|devy|ej|aj|\w+jahr",
}
_SAME_PERIOD = re.compile(
    r"n|t|(at )?(the )?end of( the)?( \w+)? (year|quarter|month|period)|(at )?year[- ]end"
    r"|(same|current|initial|original) (year|quarter|period|estimate)|am ende des \w*jahres"
)
_LATER = re.compile(
    r"\b(later|thereafter|später|danach|plus tard|après|después)\b|^\w{0,2} ?\+ ?\d"
)
_INTERVAL = re.compile(r"(\D*?)(\d{1,3}) ?m? ?(?:-|–|to|:|/|→|->) ?(\d{1,3})(\D*)")
_SINGLE = re.compile(r"(\D*?)(\d{1,3})(?:[.,]0+)?(\D*)")


@dataclass(frozen=True)
class Step:
    number: int
    unit: int | None = None
    """The months in the period that the label names, if it names one."""
    form: Literal["plain", "later", "interval"] = "plain"
    """A "later" step counts from 0. An interval runs from `start` to `number`."""
    prefix: str = ""
    start: int = 0

    @property
    def style(self) -> tuple[str, str]:
        """Equal for the headers of one triangle."""
        return self.form, self.prefix


def unit_named_in(text: str) -> int | None:
    """The months in the period that a header or a label names."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    named = (n for n, names in _UNITS.items() if any(re.fullmatch(names, w) for w in words))
    return next(named, None)


@cache
def read_step(label: str) -> Step | None:
    text = normalize_label(label)
    if (number := whole_number(text)) is not None:
        return Step(number, unit_named_in(text) if "e+" not in text else None)
    if len(text) > 60:
        return None
    unit = unit_named_in(text)
    if _SAME_PERIOD.fullmatch(text):
        return Step(0, unit, "later")
    if unit and not re.search(r"\d", text):
        text = re.sub(r"[a-z]+", lambda word: str(_NUMBERS.get(word[0], word[0])), text)
    if match := _INTERVAL.fullmatch(text):
        start, end = int(match[2]), int(match[3])
        return Step(end, unit, "interval", match[1].strip(), start) if start < end else None
    if match := _SINGLE.fullmatch(text):
        if _LATER.search(text):
            return Step(int(match[2]), unit, "later")
        return Step(int(match[2]), unit, prefix=match[1].strip())
    return None


def are_links(steps: Sequence[Step]) -> bool:
    """Headers such as 12-24, 24-36 stand over link ratios. 0-12, 12-24 stand over amounts."""
    first = min(steps, key=lambda step: step.number)
    is_period = first.start == 0 or (first.start == 1 and first.number > 2)
    return first.form == "interval" and not is_period


def read_axis(steps: Sequence[Step], months: int) -> tuple[str | None, list[int]]:
    """Headers as lags from 1, or as ages in months; None if they could be either.

    `months` is the length of a development period. Headers that name another period are ages.
    """
    numbers = [step.number for step in steps]
    ordered = sorted(set(numbers))
    gaps = {later - earlier for earlier, later in pairwise(ordered)}
    unit = next((step.unit for step in reversed(steps) if step.unit), None)
    first = 0 if steps[0].form == "later" else ordered[0]
    if first == 0 and len(gaps) == 1 and (gap := min(gaps)) > 1:
        return "age", [number + gap for number in numbers]
    if first == 0 or (first == 1 and (gaps <= {1} or months == 1) and unit != 1):
        lags = [number - first + 1 for number in numbers]
        return ("lag", lags) if unit in (None, months) else ("age", [n * unit for n in lags])
    if unit == 1 or all(gap % 3 == 0 for gap in gaps) or (len(gaps) > 1 and max(gaps) == 12):
        return "age", numbers
    return None, numbers


def cell_step(label: str, role: str) -> int | None:
    """A value in a column of lags or of ages. "Q2" is the age 6, and "N+1" the second lag."""
    step = read_step(label)
    if step is None or step.prefix.endswith(("-", ".", ",")):
        return None
    if role == "lag":
        return step.number
    if step.form == "later":
        return (step.number + 1) * (step.unit or 12)
    return step.number * (step.unit or 1)
