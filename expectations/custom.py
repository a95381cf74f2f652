"""The expectations that a user adds in the configuration."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time
from typing import Any

import pyarrow as pa

from ..config.errors import InputError
from ..config.schema import Config
from ..config.validation import Expectation
from ..ingest.loading import Intake
from ..models.options import suggest
from ..models.text import pluralize, quote_value
from .builtin import GX_SEVERITY
from .context import Suites, exception_of, gx_expectations
from .controls import choose
from .flagged import FlaggedRow, locate
from .frames import row_columns, row_table
from .verdicts import Verdict, status_of


def judge_rows(suites: Suites, intake: Intake) -> tuple[list[Verdict], list[FlaggedRow]]:
    verdicts, flagged = [], []
    for number, own, place in _listed(intake.config, "rows"):
        names = _columns(own, list(row_columns(intake)), place)
        chosen = choose(intake.labels.names(), own.where, place)
        table = row_table(intake, names, [i for i, wanted in enumerate(chosen) if wanted])
        if table is None:
            raise InputError(f"{place}: no one source has all of its columns. Map them in one.")
        frame = table.to_pandas(date_as_object=False)
        result, failing = _run(suites, number, own, frame[names or frame.columns], place)
        check = _name(number)
        intake.database.put(
            "unexpected",
            list(frame.loc[failing, ["_source", "_row"]].itertuples(index=False)),
            source=pa.int32(),
            row=pa.int64(),
        )
        intake.database.run(
            "INSERT INTO faults SELECT source, row, $check, $role FROM unexpected",
            check=check,
            role=names[0] if names else None,
        )
        rows = locate(intake, [check], [])
        flagged += rows
        verdicts.append(_verdict(number, own, result, rows[0].place if rows else None))
    return verdicts, flagged


def judge_cells(suites: Suites, config: Config, cells: pa.Table) -> list[Verdict]:
    verdicts = []
    for number, own, place in _listed(config, "cells"):
        frame = cells.to_pandas(date_as_object=False)
        names = _columns(own, [name for name in frame if frame[name].notna().any()], place)
        labels = list(zip(frame["portfolio"], frame["line"], strict=True))
        frame = frame[choose(labels, own.where, place)].reset_index(drop=True)
        result, failing = _run(suites, number, own, frame, place)
        first = None
        if failing:
            cell = frame.loc[failing[0]]
            origin = config.calendar.label(cell["origin"].date())
            values = ", ".join(f"{name} is {cell[name]}" for name in names)
            first = f"{cell['portfolio']} / {cell['line']}, {origin} lag {cell['lag']}: {values}"
        blamed = frozenset(frame.loc[failing, "portfolio"])
        verdicts.append(replace(_verdict(number, own, result, first), blamed=blamed))
    return verdicts


def _listed(config: Config, on: str) -> Iterator[tuple[int, Expectation, str]]:
    for number, own in enumerate(config.validation.expectations, 1):
        if own.on == on:
            yield number, own, f"{config.file.name}, [[validation.expectations]] number {number}"


def _name(number: int) -> str:
    return f"expectation_{number}"


def _columns(own: Expectation, known: list[Any], place: str) -> list[str]:
    names = [own.kwargs[key] for key in ("column", "column_A", "column_B") if key in own.kwargs]
    listed = own.kwargs.get("column_list", [])
    names += listed if isinstance(listed, list) else [listed]
    for name in names:
        if name not in known:
            raise InputError(
                f"{place}: the {own.on} have no column {quote_value(str(name))}. {suggest(name, known)}"
            )
    return list(dict.fromkeys(names))


def _as_timestamps(value: Any) -> Any:
    """Great Expectations cannot compare a column of dates with a bare date."""
    if isinstance(value, list):
        return [_as_timestamps(item) for item in value]
    return datetime.combine(value, time()) if type(value) is date else value


def _run(
    suites: Suites, number: int, own: Expectation, frame: Any, place: str
) -> tuple[Any, list[int]]:
    """The result, and the rows that are unexpected."""
    kinds = {
        kind.expectation_type: kind
        for name, kind in vars(gx_expectations()).items()
        if name.startswith("Expect") and name != "Expectation" and "Query" not in name
    }
    by_class = {kind.__name__: kind for kind in kinds.values()}
    kind = kinds.get(own.type) or by_class.get(own.type)
    if kind is None:
        raise InputError(
            f"{place}: {quote_value(own.type)} is not known. {suggest(own.type, kinds)}"
        )
    arguments = {key: _as_timestamps(value) for key, value in own.kwargs.items()}
    try:
        expectation = kind(**{**arguments, "severity": GX_SEVERITY[own.severity]})
    except (ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f'{place}: {cause}. Mend its "kwargs".') from None
    (result,) = suites.run(f"expectation {number}", frame, [expectation])
    if error := exception_of(result):
        cause = " ".join(error.split()).rstrip(".")
        raise InputError(f'{place}: it cannot be applied ({cause}). Mend its "kwargs".')
    return result, [] if result.success else result.result.get("unexpected_index_list") or []


def _verdict(number: int, own: Expectation, result: Any, first: str | None) -> Verdict:
    count, observed = result.result.get("unexpected_count"), result.result.get("observed_value")
    message = None
    if not result.success:
        message = f"The {own.on} do not meet {own.name or own.type}"
        if first:
            noun = pluralize(count, own.on[:-1])
            message = f"{first}. {noun} did not meet {own.name or own.type}"
        elif observed is not None:
            message += f": the value is {str(observed)[:80]}"
    figure = observed if count is None else count
    return Verdict(
        "rows" if own.on == "rows" else "triangles",
        _name(number),
        own.severity,
        status_of(result.success, own.severity),
        float(figure) if isinstance(figure, int | float) and math.isfinite(figure) else None,
        None,
        message,
    )
