"""Turns a matrix, with development across its columns, into a row a cell."""

import re
from dataclasses import replace
from itertools import pairwise

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import Source
from ...models.text import normalize_label, quote_value
from ..readers.extract import Extract
from .dates import DateReader, whole_number
from .labels import TOTAL

_STEP = re.compile(r"(?P<before>\D*?)(?P<number>\d{1,3})(?:[.,]0+)?(?P<after>\D*)")


def unpivot(
    extract: Extract, taken: set[int], source: Source, config: Config
) -> tuple[Extract, dict[str, int]]:
    """The cells, and the roles of their two new columns. Headers with no digit are left out."""
    headers = {
        i: normalize_label(text)
        for i, text in enumerate(extract.header)
        if i not in taken and re.search(r"\d", text) and not re.search(TOTAL, normalize_label(text))
    }
    if not headers:
        raise InputError(
            f"{extract.name}: no column is headed by a lag, an age or a date. A matrix needs "
            'headers such as 12, 24, 36; for a row a cell, use kind = "cells".'
        )
    role, steps = _read_headers(extract.name, list(headers.values()), source, config)
    if len(set(steps)) < len(steps):
        twice = next(step for step in steps if steps.count(step) > 1)
        raise InputError(f"{extract.name}: two columns are for {role} {twice}. Remove one of them.")
    left_out = [
        quote_value(text)
        for i, text in enumerate(extract.header)
        if text.strip()
        and i not in {*taken, *headers}
        and not re.search(TOTAL, normalize_label(text))
    ]
    note = f"{extract.name}: columns that are not mapped and have no lag or age are left out"
    width = len(extract.header)
    relation = (
        f"SELECT *, unnest({list(headers)}) AS across, unnest($steps::VARCHAR[]) AS c{width}, "
        f"unnest([{', '.join(f'c{i}' for i in headers)}]) AS c{width + 1} FROM ({extract.relation})"
    )
    cells = replace(
        extract,
        header=(*extract.header, role, str(source.measure)),
        relation=relation,
        values={**extract.values, "steps": steps},
        numeric=extract.numeric | ({width + 1} if extract.numeric & set(headers) else set()),
        short={},
        assumed=(f"{note}: {', '.join(left_out)}",) if left_out else (),
    )
    return cells, {role: width, str(source.measure): width + 1}


def _read_headers(
    name: str, headers: list[str], source: Source, config: Config
) -> tuple[str, list[str]]:
    reader = DateReader(config.calendar, config.valuation_date, source.date_format)
    dated = any(all(reader.read(r, text) for text in headers) for r in reader.formats.values())
    if source.across == "date" or (dated and source.across is None):
        return "date", headers
    matches = [_STEP.fullmatch(str(whole_number(t) or t) if "e+" in t else t) for t in headers]
    for text, match in zip(headers, matches, strict=True):
        if not match or not matches[0] or match["before"] != matches[0]["before"]:
            raise InputError(
                f"{name}: the header {quote_value(text)} is not a lag or an age like the others. "
                "Map that column under columns, or remove it."
            )
    numbers = [int(match["number"]) for match in matches if match]
    steps = [str(number) for number in numbers]
    if source.across:
        return source.across, steps
    ordered, months = sorted(set(numbers)), config.calendar.development_months
    gaps = {later - earlier for earlier, later in pairwise(ordered)}
    in_months = re.search(r"month|\dm", headers[0])
    if ordered[0] <= 1 and (gaps <= {1} or months == 1) and not in_months:
        return "lag", [str(number - ordered[0] + source.first_lag) for number in numbers]
    if in_months or (ordered[0] > 0 and all(gap % 3 == 0 for gap in gaps)):
        return "age", steps
    raise InputError(
        f"{name}: the headers {', '.join(steps[:4])} could be lags or ages in months. "
        'Set across = "lag" or "age" on this source.'
    )
