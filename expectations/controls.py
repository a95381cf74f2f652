"""Compares the triangles with what is known from elsewhere: the ledger, and the previous run."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from ..config.errors import InputError
from ..config.schema import Config
from ..config.sources import VOLUMES
from ..config.validation import ControlTotal
from ..ingest.database import sql
from ..ingest.loading import Intake
from ..ingest.observation import Observation, in_segment
from ..ingest.parsing.grain import period_of
from ..models.options import suggest
from ..models.segment_key import LABELS
from ..models.text import normalize_label, pluralize, quote_value
from ..models.triangle import Segment
from ..storage.store import Store


def choose(
    names: Sequence[tuple[str, str]], where: Mapping[Any, tuple[str, ...]], place: str
) -> list[bool]:
    """Which segments a `where` selects."""
    chosen = [True] * len(names)
    for role, wanted in where.items():
        labels = [name[LABELS.index(role)] for name in names]
        for label in wanted:
            if normalize_label(label) not in map(normalize_label, labels):
                raise InputError(
                    f"{place}: there is no {role} {quote_value(label)}. {suggest(label, set(labels))}"
                )
        folded = set(map(normalize_label, wanted))
        chosen = [
            was and normalize_label(label) in folded
            for was, label in zip(chosen, labels, strict=True)
        ]
    if not any(chosen):
        raise InputError(f'{place}: no segment has that portfolio and line. Mend "where".')
    return chosen


def control_totals(
    config: Config, segments: list[Segment], blocked: Collection[str]
) -> Iterator[Observation]:
    """A total that takes in a blocked portfolio cannot be judged, and is skipped."""
    names = [(segment.portfolio, segment.line) for segment in segments]
    for number, control in enumerate(config.validation.control_totals, 1):
        place = f"{config.file.name}, [[validation.control_totals]] number {number}"
        day = control.as_at or config.valuation_date
        if day > config.valuation_date:
            continue
        mask = choose(names, control.where, place)
        chosen = [segment for segment, wanted in zip(segments, mask, strict=True) if wanted]
        portfolios = {segment.portfolio for segment in chosen}
        if not portfolios.isdisjoint(blocked):
            continue
        total = _total(config, chosen, control, day, place)
        if control.since:
            total -= _total(config, chosen, control, control.since, place)
        message = (
            f"{place}: the triangles hold {total:,.2f} of {control.measure} at {day}, and the "
            f"control total is {control.amount:,.2f}"
        )
        # Doubles cannot show that a sum of billions is exact beyond their sixteenth digit.
        limit = control.tolerance + 1e-15 * abs(control.amount)
        only = portfolios.pop() if len(portfolios) == 1 else None
        difference = abs(total - control.amount)
        yield Observation("control_totals", difference, message, limit, portfolio=only)


def _total(
    config: Config, segments: list[Segment], control: ControlTotal, day: date, place: str
) -> float:
    period, parts = period_of(day, config), []
    if segments[0].grid.period_end(period) != day:
        raise InputError(
            f"{place}: {day} does not end a diagonal. Use {segments[0].grid.period_end(period)}, "
            "or a finer development."
        )
    for segment in segments:
        grid, first = segment.grid, next(iter(segment.triangles.values()))
        if control.measure in VOLUMES:
            volume = getattr(first, control.measure)
            twin = config.large_losses and segment.line.endswith(("(large)", "(excess)"))
            if volume is not None and not twin:
                parts.append(volume[np.array(grid.origins) <= day])
        elif triangle := segment.triangles.get(control.measure):  # pyright: ignore[reportArgumentType]
            for amounts, steps, periods in zip(
                triangle.cumulative, triangle.incremental, grid.periods, strict=True
            ):
                # The last known amount, and whatever movements are known after it.
                known = np.flatnonzero(~np.isnan(amounts) & (periods <= period))[-1:]
                after = np.arange(grid.n_lags) > known.max(initial=-1)
                parts += [amounts[known], steps[after & (periods <= period)]]
    if not parts:
        raise InputError(f'{place}: these segments have no {control.measure}. Change "measure".')
    return math.fsum(np.nan_to_num(np.concatenate(parts)))


def restated_history(intake: Intake, cells: pa.Table) -> Iterator[Observation]:
    """`cells` is the table of `cell_table`. The previous run is the latest not valued later."""
    config, database = intake.config, intake.database
    if config.validation.severity_of("restated_history") == "ignore":
        return
    earlier = [
        run
        for run in Store(config.resolve(config.store)).runs()
        if run.valuation_date <= config.valuation_date
        and run.manifest.get("configuration", {}).get("calendar") == config.calendar.model_dump()
    ]
    if not earlier:
        return
    run = max(reversed(earlier), key=lambda run: run.valuation_date)
    database.connection.register("previous", run.arrow("triangles"))
    database.connection.register("current", cells)
    for portfolio, line, count, (_, measure, origin, day, was, now) in database.rows(
        sql("restated")
    ):
        amount = "unknown" if now is None else f"{now:,.2f}"
        detail = (
            f"{pluralize(count, 'cell')} changed since the run valued at {run.valuation_date}; most, "
            f"{measure} of origin {config.calendar.label(origin)} at {day}, from {was:,.2f} to "
            f"{amount}"
        )
        yield in_segment("restated_history", (portfolio, line), count, detail)
