"""Reads a benchmark development pattern from a file."""

import re
from itertools import pairwise
from typing import Any

from ..config import Config, InputError
from ..models.development.pattern import Pattern, ResolvedPattern
from ..models.text import quote_value
from .readers.small_files import read_small_file


def read_benchmark(config: Config, pattern: Pattern) -> tuple[ResolvedPattern, dict[str, Any]]:
    """The file's age-to-age factors, and its record for the manifest."""
    name, column = str(pattern.file), pattern.column
    entries, record = read_small_file(config, name, (column,), ("age", "lag"))
    key = next((each for each in ("age", "lag") if each in entries[0].cells), None)
    if key is None:
        raise InputError(f"{name}: a pattern needs a column `lag` or `age`. Add one.")
    figures: dict[int, float] = {}
    for entry in entries:
        step = re.fullmatch(r"([1-9]\d{0,3})([.,]0*)?", entry.cells[key])
        if step is None or int(step[1]) in figures:
            raise InputError(
                f"{entry.place}: the {key} {quote_value(entry.cells[key])} is not valid. "
                f"Give each {key} once, as a whole number from 1."
            )
        if entry.cells[column]:
            figures[int(step[1])] = entry.number(column)
            if figures[int(step[1])] <= 0:
                raise InputError(
                    f"{entry.place}: {quote_value(entry.cells[column])} is not a positive number. "
                    "Write 1.25 or 80%."
                )
    return _pattern(figures, key, pattern, name), {**record, "role": "pattern"}


def _pattern(figures: dict[int, float], key: str, pattern: Pattern, name: str) -> ResolvedPattern:
    if not figures:
        raise InputError(f"{name}: the column {quote_value(pattern.column)} is empty. Fill it in.")
    steps = sorted(figures)
    gaps = [later - earlier for earlier, later in pairwise(steps)]
    gap = min(gaps, default=steps[0]) if key == "age" else 1
    for step, found in zip(steps, gaps, strict=False):
        if found != gap:
            raise InputError(f"{name}: there is no figure for {key} {step + gap}. Add it.")
    values = [figures[step] for step in steps]
    if pattern.basis == "developed":
        if max(values) > 5:
            raise InputError(f"{name}: {max(values):g} is no share developed. Write 0.8 or 80%.")
        values = [1 / value for value in values]
    if pattern.basis != "factor":
        values = [earlier / later for earlier, later in pairwise([*values, 1.0])]
    before = (steps[0] - 1) // gap
    ages = range(steps[0] - before * gap, steps[-1] + 1, gap) if key == "age" else ()
    return ResolvedPattern(factors=(*[None] * before, *values), ages=tuple(ages))
