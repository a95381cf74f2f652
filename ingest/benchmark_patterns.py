"""Reads a benchmark development pattern from a file."""

import re
from dataclasses import dataclass
from itertools import pairwise
from math import isclose
from typing import Any

from ..config import Config, InputError
from ..models.development.pattern import Pattern, ResolvedPattern
from ..models.text import normalize_label, quote_value
from .readers.small_files import Column, MissingColumn, SmallFileRow, SmallTable, read_small_file
from .readers.units import MONTH, header_months, header_parts, read_duration, without_unit

_AGES = (
    "ages?|maturity|months?|years?|(dev|development)( age| months?)?|age interval|interval|"
    "months of development"
)
_LAGS = "((dev|development) )?(lag|period)"
_FACTORS = "(selected )?((loss )?(dev|development) )?factors?|(selected )?ldfs?"
_HEADERS = {
    "factor": "(ata|age to age)( factors?| ldfs?)?|link ratios?",
    "to_ultimate": (
        "(selected )?(cdfs?|cldf|atu)|((age|factors?|ldfs?) )?to ult(imate)?( factors?)?|"
        "cum(ulative)? (development )?(factors?|ldfs?)"
    ),
    "developed": (
        "(cum(ulative)? )?((%|percent|pct|share) )?(developed|of ultimate)|% (paid|reported)"
    ),
}
_TO = r" ?(?:[-–—:]|to) ?"
_ULTIMATE = r"(?:ult(?:imate)?\.?|tail)"
_TAIL = re.compile(rf"(?:to )?{_ULTIMATE}(?: factor)?")
_MOST_SHARE = 5


@dataclass(frozen=True)
class _Step:
    row: SmallFileRow
    start: int | None
    """Its age in months, or its lag. None for a row that only says "Tail"."""
    end: int | None = None
    to_ultimate: bool = False


def read_benchmark(config: Config, pattern: Pattern) -> tuple[ResolvedPattern, dict[str, Any]]:
    """The file's age-to-age factors, and its record for the manifest."""
    table = _read_table(config, pattern)
    key = "age" if "age" in table.headers else "lag"
    _check_basis(table, pattern)
    steps: dict[int | None, _Step] = {}
    for row in table.rows:
        step = _step(row, key)
        if step is None or steps.setdefault(step.start, step) is not step:
            raise InputError(
                f"{row.place}: the {key} {quote_value(row.cells[key])} is not valid. Give each "
                f'{key} once, as a whole number from 1, as a span such as "12-24", or as "Tail".'
            )
    filled = [step for step in steps.values() if step.row.cells["factor"]]
    tail = next((step for step in filled if step.start is None), None)
    dated = {step.start: step for step in filled if step.start is not None}
    if not dated:
        header = quote_value(table.headers["factor"])
        raise InputError(f"{table.name}: the column {header} is empty. Fill it in.")
    starts = sorted(dated)
    ordered = [dated[start] for start in starts]
    period = config.calendar.development_months
    gap = _gap(table.name, key, starts, ordered, period if tail else starts[0])
    _check_spans(ordered, tail, key, pattern)
    figures = _figures(table, [*ordered, tail] if tail else ordered)
    factors = _factors(table.name, figures, tail, pattern)
    has_tail = tail is not None or ordered[-1].to_ultimate
    last = factors.pop() if has_tail else None
    if len(factors) == 1 and key == "age" and has_tail:
        factors.append(1.0)  # A second age gives the length of the step.
    elif len(factors) == 1 and key == "age" and ordered[0].end and gap != period:
        raise ordered[0].row.fault(
            key, "is the only step. Add another, or set it under the model's `factors` instead."
        )
    if not factors:
        raise InputError(f"{table.name}: it holds only a tail. Set `tail` on the model instead.")
    before = (starts[0] - 1) // gap
    ages = range(starts[0] - before * gap, starts[0] + len(factors) * gap, gap)
    resolved = ResolvedPattern(
        factors=(*[None] * before, *factors), ages=tuple(ages) if key == "age" else (), tail=last
    )
    return resolved, {**table.record, "role": "pattern"}


def _read_table(config: Config, pattern: Pattern) -> SmallTable:
    keys = [
        Column("age", _AGES, "`age_column` or `lag_column`", pattern.age_column),
        Column("lag", _LAGS, "`lag_column`", pattern.lag_column),
    ]
    keys = [key for key in keys if key.named is not None] or keys
    named = None if pattern.column == "factor" else pattern.column

    def read(usual: str) -> SmallTable:
        figures = Column("factor", usual, "`column`", named)
        return read_small_file(config, str(pattern.file), pattern.sheet, keys, figures, _is_step)

    # A header that states the basis wins over "LDF", which is used for two of them.
    choices = {
        "factor": (f"factor|{_HEADERS['factor']}", _FACTORS),
        "to_ultimate": (_HEADERS["to_ultimate"], _FACTORS),
        "developed": (_HEADERS["developed"], "factor"),
    }
    faults = []
    # The header of another basis is read too, so that the message can name that basis.
    for usual in (*choices[pattern.basis], "|".join(_HEADERS.values())):
        try:
            return read(usual)
        except MissingColumn as fault:
            faults.append(fault)
    raise faults[1]


def _is_step(text: str) -> bool:
    return bool(re.match(rf"\W*(\d|(to )?{_ULTIMATE}\b)", normalize_label(text)))


def _check_basis(table: SmallTable, pattern: Pattern) -> None:
    header = table.headers["factor"]
    for basis, usual in _HEADERS.items():
        if basis != pattern.basis and re.fullmatch(usual, without_unit(header)):
            raise InputError(
                f"{table.name}: the column {quote_value(header)} would be read with basis = "
                f'"{pattern.basis}". Set basis = "{basis}" on the pattern, or rename the column.'
            )


def _step(row: SmallFileRow, key: str) -> _Step | None:
    text = normalize_label(row.cells[key])
    if _TAIL.fullmatch(text):
        return _Step(row, None)
    if onward := re.fullmatch(rf"(.+?)(?:{_TO}{_ULTIMATE}| ?\+)", text):
        text = onward[1]
    parts = [text] if onward or read_duration(text) else re.split(_TO, text)
    durations = [duration for part in parts if (duration := read_duration(part))]
    if len(durations) != len(parts) or len(parts) > 2:
        return None
    if key == "lag" and any(unit for _, unit in durations):
        return None
    usual = durations[-1][1] or (key == "age" and header_months(row.headers[key])) or MONTH
    ends = [number * (unit or usual) for number, unit in durations]
    if any(end.denominator != 1 or not 1 <= end < 10_000 for end in ends):
        return None
    return _Step(row, int(ends[0]), int(ends[1]) if len(ends) > 1 else None, bool(onward))


def _gap(name: str, key: str, starts: list[int], steps: list[_Step], lone: int) -> int:
    """The length of a step, which is the same for all. `lone` is that of an only step."""
    gaps = [later - earlier for earlier, later in pairwise(starts)]
    gap = 1
    if key == "age":
        gap = min(gaps, default=max(steps[0].end - starts[0], 1) if steps[0].end else lone)
    for start, found in zip(starts, gaps, strict=False):
        if found != gap:
            remedy = "Add it."
            if key == "lag" and min(gaps) > 1:
                remedy = "If these are ages in months, name their column with `age_column`."
            raise InputError(f"{name}: there is no figure for {key} {start + gap}. {remedy}")
    for start, step in zip(starts, steps, strict=True):
        if step.end not in (None, start + gap):
            raise step.row.fault(
                key,
                f"does not end at {start + gap}. Give steps of one length, each starting where the "
                "one before ends.",
            )
    return gap


def _check_spans(steps: list[_Step], tail: _Step | None, key: str, pattern: Pattern) -> None:
    """What the labels say of the figures must agree with the basis."""
    for step in steps:
        if pattern.basis == "factor" and step.to_ultimate and (tail or step is not steps[-1]):
            raise step.row.fault(
                key,
                "runs to ultimate, and so overlaps a later row. Keep one tail, or set basis = "
                '"to_ultimate" if all figures are CDFs.',
            )
        header = without_unit(step.row.headers["factor"])
        if pattern.basis == "to_ultimate" and step.end and re.fullmatch(_FACTORS, header):
            raise step.row.fault(
                key,
                "is a span, so its factor is from age to age. Remove `basis`, or head the figures "
                '"CDF".',
            )
        if pattern.basis == "developed" and step.end:
            raise step.row.fault(
                key, "is a span, and a share developed belongs to one age. Give that age."
            )


def _figures(table: SmallTable, steps: list[_Step]) -> list[float]:
    """Bare figures are percentages if the header says so and they are too large to be shares."""
    rows = [step.row for step in steps]
    bare = [row.number("factor") for row in rows if not row.has_percent_sign("factor")]
    in_percent = header_parts(table.headers["factor"]) == 100 and max(bare, default=0) > _MOST_SHARE
    figures = []
    for row in rows:
        figure = row.number("factor")
        if in_percent and not row.has_percent_sign("factor"):
            figure /= 100
        if not 0 < float(figure) < float("inf"):
            raise InputError(
                f"{row.place}: {quote_value(row.cells['factor'])} is not a positive number. "
                "Write 1.25 or 80%."
            )
        figures.append(float(figure))
    return figures


def _factors(name: str, figures: list[float], tail: _Step | None, pattern: Pattern) -> list[float]:
    """Age-to-age factors. With a tail row, the last of them runs to ultimate."""
    if pattern.basis == "factor":
        return figures
    if pattern.basis == "developed":
        if max(figures) > _MOST_SHARE:
            raise InputError(f"{name}: {max(figures):g} is no share developed. Write 0.8 or 80%.")
        if tail and isclose(figures[-2] + figures[-1], 1, abs_tol=1e-3):
            figures = [*figures[:-1], 1.0]  # The row gives the share that is still to come.
        elif tail and not min(figures[-2], 1) <= figures[-1] <= max(figures[-2], 1):
            raise tail.row.fault(
                "factor",
                "is neither the share still to come nor a share between the last one and 100%. "
                "Write 100%.",
            )
        figures = [1 / share for share in figures]
    if tail and figures[-1] == 1:
        figures = figures[:-1]
    return [earlier / later for earlier, later in pairwise([*figures, 1.0])]
