"""Recognises the axes of a triangle among the cells of a sheet, with no configuration to go by."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

from ...models.calendar import month_number
from .amounts import read_shape
from .captions import dates_in, spans_of
from .dates import origin_number
from .steps import Step, are_links, read_step, unit_named_in

_STEP_WORDS = re.compile(r"(?i)\b(dev\w*|lag|age|period|delay|year|month|quarter|[a-z]{1,2})\b")


@dataclass(frozen=True)
class Axis:
    kind: Literal["steps", "links", "periods"]
    """Lags or ages; the steps of link ratios; or dates, which may be origins or diagonals."""
    columns: tuple[int, ...]
    caption: str = ""
    """What each header says besides, as in "Paid 12", "Paid 24"."""


@cache
def _is_number_shape(shape: str) -> bool:
    return "9" in shape and any(read_shape(shape.removesuffix("%"), mark) for mark in ".,")


def is_number(text: str) -> bool:
    return len(text) < 40 and _is_number_shape(re.sub(r"\d", "9", text))


@cache
def period_in(header: str) -> tuple[str, str] | None:
    """The period that a header names, and the words around it."""
    if spans_of(header):
        return header, ""
    found = dates_in(header) if len(header) < 50 and re.search(r"[^\W\d_]", header) else []
    if len(found) != 1:
        return None
    rest = header.replace("_", "-").replace(found[0], " ")
    return None if re.search(r"\d", rest) else (found[0], rest.strip(" -"))


def origin_keys(texts: Sequence[str]) -> list[int | None]:
    """A number that orders each origin; None for a text that is not one."""
    spans = [spans_of(text) for text in texts]
    if any(spans):
        return [each[0][0].toordinal() if each else None for each in spans]
    numbers = [origin_number(text) for text in texts]
    known = [number for number in numbers if number is not None]
    in_order = sum(abs(b - a) == 1 for a, b in pairwise(known))
    return numbers if 2 * in_order >= len(known) else [None] * len(texts)


def row_keys(texts: Sequence[str]) -> list[int | None]:
    """The same for the rows of any triangle: origins, or else lags or ages down the side."""
    keys = origin_keys(texts)
    if any(key is not None for key in keys):
        return keys
    steps = [read_step(text) if text else None for text in texts]
    axis = next(iter(axes_in([t for t, step in zip(texts, steps, strict=True) if step])), None)
    return [step.number if step and axis and axis.kind == "steps" else None for step in steps]


def axes_in(row: Sequence[str]) -> list[Axis]:
    """Each run of neighbouring cells that steps through lags, ages or periods."""
    axes: list[Axis] = []
    start = 0
    while start < len(row) - 1:
        axis = (_periods_from(row, start) or _steps_from(row, start)) if row[start] else None
        axes += [axis] if axis else []
        start = axis.columns[-1] + 1 if axis else start + 1
    return axes


def _periods_from(row: Sequence[str], start: int) -> Axis | None:
    first = period_in(row[start])
    if first is None:
        return None
    months = [{month_number(last) for _, last in spans_of(first[0])}]
    direction = 0
    for text in row[start + 1 :]:
        period = period_in(text)
        if period is None or period[1] != first[1]:
            break
        now = {month_number(last) for _, last in spans_of(period[0])}
        gaps = [b - a for a in months[-1] for b in now if 0 < abs(b - a) <= 12]
        gaps = [gap for gap in gaps if gap * direction >= 0]
        if not gaps:
            break
        direction = gaps[0]
        months.append(now)
    # Two or three dates side by side are usually those of one claim.
    days = [spans_of(each[0])[0][0] for each in filter(None, map(period_in, row[start:][:3]))]
    spans = spans_of(first[0])[0]
    is_daily = spans[0] == spans[1] and not all(day.day in (1, 28, 29, 30, 31) for day in days)
    if len(months) < 2 or (is_daily and len(months) < 5):
        return None
    return Axis("periods", tuple(range(start, start + len(months))), first[1])


def _steps_from(row: Sequence[str], start: int) -> Axis | None:
    first = read_step(row[start])
    if first is None or first.number > 130 or (first.number > 24 and len(row) - start < 4):
        return None
    steps: list[Step] = [first]
    for text in row[start + 1 :]:
        step = read_step(text) if text else None
        if step is None or step.style != first.style:
            break
        gap = step.number - steps[-1].number
        by_one = len(steps) == 1 or steps[1].number - first.number == 1
        by_months = len(steps) == 1 or not by_one
        is_interim = len(steps) > 2 and by_months and 0 < gap < 12
        if not ((by_one and gap == 1) or (by_months and gap in (3, 6, 9, 12, 24)) or is_interim):
            break
        steps.append(step)
    if len(steps) < (2 if first.number <= 24 else 4):
        return None
    caption = _STEP_WORDS.sub("", first.prefix.replace("_", " ")).strip(" -:.")
    caption = "" if unit_named_in(caption) and " " not in caption else caption
    kind = "links" if are_links(steps) else "steps"
    return Axis(kind, tuple(range(start, start + len(steps))), caption)
