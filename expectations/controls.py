"""Compares the triangles with what is known from elsewhere: the ledger, and the previous run."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ..config.errors import InputError
from ..config.sources import VOLUMES
from ..config.validation import ControlTotal
from ..ingest.database import KEY_TYPES, sql
from ..ingest.loading import Intake
from ..ingest.parsing.grain import period_of
from ..models.calendar import Calendar
from ..models.options import suggest
from ..models.period_ends import lacks_interim_cells
from ..models.segment_key import SegmentKey, of_one_kind
from ..models.text import normalize_label, pluralize, quote_value
from ..models.triangle import Segment
from ..storage.store import Store
from .context import Suites, gx_expectations
from .frames import by_segment
from .verdicts import Observation, in_segment

if TYPE_CHECKING:
    import pandas as pd


def choose(keys: Sequence[SegmentKey], where: Mapping[Any, Sequence[str]], place: str) -> list[int]:
    """The positions of the keys that a `where` selects."""
    chosen = range(len(keys))
    for role, wanted in where.items():
        labels = [getattr(key, role) for key in keys]
        normalized = [normalize_label(label) for label in labels]
        for label in wanted:
            if normalize_label(label) not in normalized:
                hint = suggest(label, set(labels))
                raise InputError(f"{place}: there is no {role} {quote_value(label)}. {hint}")
        chosen = [i for i in chosen if normalized[i] in map(normalize_label, wanted)]
    if not chosen:
        raise InputError(f'{place}: no segment has that {" and ".join(where)}. Correct "where".')
    return list(chosen)


def control_totals(
    intake: Intake, segments: list[Segment], blocked: Collection[str]
) -> Iterator[Observation]:
    """A total that includes a blocked portfolio cannot be checked, and is skipped."""
    config = intake.config
    keys = [segment.key for segment in segments]
    for number, control in enumerate(config.validation.control_totals, 1):
        place = f"{config.file.name}, [[validation.control_totals]] number {number}"
        day = control.as_at or config.valuation_date
        if day > config.valuation_date:
            continue
        chosen = [segments[i] for i in choose(keys, control.where, place)]
        alike = of_one_kind([segment.key for segment in chosen], control.where)
        chosen = [segment for segment in chosen if segment.key in alike]
        if len({segment.perspective for segment in chosen}) > 1:
            raise InputError(f"{place}: it would add up several perspectives. Name one of them.")
        portfolios = {segment.portfolio for segment in chosen}
        if not portfolios.isdisjoint(blocked):
            continue
        total = _total(intake, chosen, control, day, place)
        if control.since:
            total -= _total(intake, chosen, control, control.since, place)
        message = (
            f"{place}: the triangles hold {total:,.2f} of {control.measure} at {day}, and the "
            f"control total is {control.amount:,.2f}"
        )
        # Doubles cannot show that a sum of billions is exact beyond their sixteenth digit.
        limit = control.tolerance + 1e-15 * abs(control.amount)
        yield Observation(
            "control_totals",
            abs(total - control.amount),
            message,
            limit,
            labels={"portfolio": portfolios.pop()} if len(portfolios) == 1 else {},
            expected=control.amount,
            actual=total,
        )


def _total(
    intake: Intake, segments: list[Segment], control: ControlTotal, day: date, place: str
) -> float:
    period = period_of(day, intake.config)
    parts, priced = [], set()
    is_net_of_recoveries = len({segment.cost for segment in segments}) > 1
    if segments[0].grid.period_end(period) != day:
        raise InputError(
            f"{place}: {day} does not end a diagonal. Use {segments[0].grid.period_end(period)}, "
            "or a finer development."
        )
    for segment in segments:
        grid, first = segment.grid, next(iter(segment.triangles.values()))
        if control.measure in VOLUMES:
            volume = getattr(first, control.measure)
            if control.measure == "premium" and volume is not None and first.written:
                cells = grid.with_lags(int(grid.latest_lags[0])).periods <= period
                volume = first.written.to_date(volume, cells)
            # Large losses, expenses and recoveries repeat the premium of their line.
            if volume is not None and not segment.parent and segment.priced_key not in priced:
                priced.add(segment.priced_key)
                parts.append(volume[np.array(grid.origins) <= day])
        elif triangle := segment.triangles.get(control.measure):  # pyright: ignore[reportArgumentType]
            for amounts, steps, periods in zip(
                triangle.cumulative, triangle.incremental, grid.periods, strict=True
            ):
                # The last known amount, and whatever movements are known after it.
                known = np.flatnonzero(~np.isnan(amounts) & (periods <= period))[-1:]
                after = np.arange(grid.n_lags) > known.max(initial=-1)
                sign = segment.key.sign if is_net_of_recoveries else 1
                parts += [sign * amounts[known], sign * steps[after & (periods <= period)]]
    if not parts:
        raise InputError(f'{place}: these segments have no {control.measure}. Change "measure".')
    return math.fsum(np.nan_to_num(np.concatenate(parts)))


def check_history(
    suites: Suites, intake: Intake, segments: Sequence[Segment], cells: "pd.DataFrame"
) -> Iterator[Observation]:
    """Compares `cells` with the latest published run that is not valued later than this one."""
    config, database = intake.config, intake.database
    if config.validation.severity_of("restated_history") == "ignore":
        return
    earlier = [
        run
        for run in Store(config.store_path).runs()
        if run.valuation_date <= config.valuation_date
        and (stored := run.manifest.get("configuration", {}).get("calendar"))
        and config.calendar.has_cells_of(Calendar.model_validate(stored))
    ]
    if not earlier:
        return
    run = max(reversed(earlier), key=lambda run: run.valuation_date)
    tables = [run.arrow(name) for name in ("triangles", "period_ends") if name in run.tables]
    database.connection.register("previous", pa.concat_tables(tables, promote_options="default"))
    ends_only = [
        (*segment.key.labels, True)
        for segment in segments
        if any(
            each.present.any() and lacks_interim_cells(each) for each in segment.triangles.values()
        )
    ]
    database.put("ends_only", ends_only, **KEY_TYPES, is_ends_only=pa.bool_())
    database.connection.register("current", cells)
    changed = database.query(sql(__file__, "restated"), then=run.valuation_date).to_arrow_table()
    database.connection.unregister("previous")
    database.connection.unregister("current")
    frame = changed.to_pandas(date_as_object=False, strings_to_categorical=True)
    expectation = gx_expectations().ExpectColumnPairValuesAToBeGreaterThanB(
        column_A="tolerance",
        column_B="change",
        or_equal=True,
        description=f"Cells differ from the run valued at {run.valuation_date} only by rounding.",
    )
    (rows,) = suites.failing_rows("history", frame, [("restated_history", expectation)])
    columns = "change", "measure", "origin", "date", "previous", "cumulative"
    for key, found in by_segment(rows, *columns):
        count = len({(origin, day) for _, _, origin, day, _, _ in found})
        _, measure, origin, day, was, now = max(found)
        amount = "unknown" if math.isnan(now) else f"{now:,.2f}"
        detail = (
            f"{pluralize(count, 'cell')} changed since the run valued at {run.valuation_date}; the "
            f"largest change is in {measure} of origin {config.calendar.label(origin)} at {day}, "
            f"from {was:,.2f} to {amount}"
        )
        yield in_segment("restated_history", key, count, detail)
