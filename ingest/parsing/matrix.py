"""Turns a matrix, with development across its columns, into a row a cell."""

import re
from dataclasses import replace

from ...config.errors import InputError
from ...config.schema import Config
from ...config.sources import Source
from ...models.text import normalize_label, quote_value
from ..readers.extract import Extract
from .axes import axes_in, period_in
from .dates import DateReader
from .labels import TOTAL
from .steps import are_links, read_axis, read_step


def unpivot(
    extract: Extract, taken: set[int], source: Source, config: Config
) -> tuple[Extract, dict[str, int]]:
    """The cells, and the roles of their two new columns. Other columns are left out."""
    texts = {
        i: normalize_label(text)
        for i, text in enumerate(extract.header)
        if i not in taken and not re.search(TOTAL, normalize_label(text))
    }
    headers = _development_columns(texts, source)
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
        assumed=(*extract.assumed, *([f"{note}: {', '.join(left_out)}"] if left_out else ())),
    )
    return cells, {role: width, str(source.measure): width + 1}


def _development_columns(texts: dict[int, str], source: Source) -> dict[int, str]:
    """Those headed by a lag, an age or a date. "Premium 2024" beside 12, 24, 36 is not one."""
    found = {i: t for i, t in texts.items() if re.search(r"\d", t) or read_step(t)}
    axes = axes_in([found.get(i, "") for i in range(max(found, default=0) + 1)])
    axis = next((each for each in axes if each.kind != "links"), None)
    if axis is None or source.date_format:
        return found
    is_named = re.compile(r"premium|ultimate|latest|ibnr|reserve|ratio|exposure|\bult\b").search
    beside = {i for i in found if i not in axis.columns and is_named(found[i])}
    beside |= {i for each in axes if each.kind == "links" for i in each.columns}
    return {i: text for i, text in found.items() if i not in beside}


def _read_headers(
    name: str, headers: list[str], source: Source, config: Config
) -> tuple[str, list[str]]:
    reader = DateReader(config.calendar, config.valuation_date, source.date_format)
    dated = any(all(reader.read(r, text) for text in headers) for r in reader.formats.values())
    if source.across == "date" or (dated and source.across is None):
        named = [None if dated else period_in(text) for text in headers]
        return "date", [each[0] if each else t for each, t in zip(named, headers, strict=True)]
    if source.across is None and all(periods := [period_in(text) for text in headers]):
        return "date", [each[0] for each in periods if each]
    steps = [step for step in map(read_step, headers) if step]
    for text in headers:
        if (step := read_step(text)) is None or step.style != steps[0].style:
            raise InputError(
                f"{name}: the header {quote_value(text)} is not a lag or an age like the others. "
                'Map that column under columns, or leave it out with "range".'
            )
    if are_links(steps) and steps[0].start > 1:
        raise InputError(
            f"{name}: headers such as {quote_value(headers[0])} stand over link ratios, and not "
            'amounts. Name the table of amounts with "block" or "range".'
        )
    role, numbers = read_axis(steps, config.calendar.development_months)
    if source.across and role != source.across:
        return source.across, [str(step.number) for step in steps]
    if role is None:
        raise InputError(
            f"{name}: the headers {', '.join(headers[:4])} could be lags or ages in months. "
            'Set across = "lag" or "age" on this source.'
        )
    if role == "lag" and source.across and steps[0].form == "plain" and steps[0].number < 3:
        return role, [str(step.number) for step in steps]
    return role, [str(n - 1 + source.first_lag if role == "lag" else n) for n in numbers]
