"""Builds every segment's triangles in SQL, with exact sums, and hands them over as arrays."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...config import Config
from ...config.errors import InputError
from ...config.events import with_parents
from ...config.sources import AMOUNTS, MEASURES, MONEY, VOLUMES
from ...models.arrays import Floats
from ...models.calendar import Grid, month_number, month_start
from ...models.development.factor_model import FactorModel
from ...models.period_ends import hides_period_ends, needs_period_ends
from ...models.segment_key import SegmentKey
from ...models.text import quote_value
from ...models.triangle import Measure, Segment, Triangle
from ..database import KEY_TYPES, sql
from ..loaded_source import LoadedSource
from ..loading import Intake, earliest_origin
from .claims import gather_movements
from .layers import with_layers
from .like_for_like import build_like_for_like
from .volumes import enter_volumes, volumes_by_origin
from .written_premium import with_written_premium

_RELATED_MEASURES = ({"paid", "case", "incurred"}, {"reported_count", "closed_count", "open_count"})


@dataclass(frozen=True)
class Triangles:
    segments: list[Segment]
    """In the order of their keys."""
    reversed_keys: tuple[SegmentKey, ...] = ()
    """The cessions and recoveries that the sources give as negative amounts."""

    def lack_history(self, config: Config) -> bool:
        """Some history is missing, and may exist at period ends that fall between the diagonals."""
        return config.has_amounts_to_date and any(map(needs_period_ends, self.segments))

    def need_period_ends(self, config: Config) -> bool:
        """They also show the development that a pick by age replaces, with its seasons."""
        return self.lack_history(config) or any(
            isinstance(entry.model, FactorModel) and entry.model.factors_by_age
            for segment in self.segments
            if hides_period_ends(segment.grid)
            and any(each.like_for_like is not None for each in segment.triangles.values())
            for entry in config.models_for(segment)
        )


def build_segments(intake: Intake) -> Triangles:
    database = intake.database
    _put_segments(intake)
    gather_movements(intake)
    database.put(
        "first_observed",
        [(loaded.number, loaded.source.first_observed) for loaded in intake.sources],
        source=pa.int32(),
        first_observed=pa.date32(),
    )
    database.run(sql(__file__, "entries"))
    for loaded in intake.of_kind("snapshots"):
        database.run(sql(__file__, "snapshot_entries").format(source=loaded.number))
    for loaded in intake.of_kind("cells", "matrix"):
        _enter_cells(intake, loaded)
    database.run(sql(__file__, "prune_entries"))
    enter_volumes(intake)
    cumulative = [
        loaded.number for loaded in intake.sources if loaded.source.cell_basis == "cumulative"
    ]
    database.run(sql(__file__, "grids"), cumulative=cumulative)
    database.run(sql(__file__, "assemble"))
    segments = _as_arrays(intake)
    reversed_keys = tuple(segment.key for segment in segments if _has_ledger_sign(segment))
    segments = [each.negated() if each.key in reversed_keys else each for each in segments]
    return Triangles(with_layers(intake, segments, reversed_keys), reversed_keys)


def _has_ledger_sign(segment: Segment) -> bool:
    """Ledgers show cessions and recoveries as negative. Otherwise their total cannot be."""
    if segment.perspective != "ceded" and segment.cost != "recovery":
        return False
    totals = [np.nansum(t.latest) for measure, t in segment.triangles.items() if measure in MONEY]
    return bool(sum(totals) < 0)


def _put_segments(intake: Intake) -> None:
    in_sources = {key.normalized: key for key in intake.labels.segment_keys()}
    for key, _ in intake.derived_keys():
        if clash := in_sources.get(key.normalized):
            raise InputError(
                f"The line {quote_value(clash.line)} has the name that large losses or an event "
                'get for a line of their own. Rename it with "regroup".'
            )
    keys = intake.segment_keys()
    ranks = {key: rank for rank, key in enumerate(sorted(keys))}
    rows = [(number, *key.labels, ranks[key]) for number, key in enumerate(keys)]
    intake.database.put("segments", rows, segment=pa.int32(), **KEY_TYPES, rank=pa.int32())


def _unknown_cells() -> str:
    """SQL for quarantined rows whose cell is known. That cell is unknown, and not zero."""
    return (
        f"(row_status = 'quarantined' AND split_part(unreadable::VARCHAR, '__', 1) IN {AMOUNTS} "
        "AND missing IS NULL AND origin BETWEEN $oldest AND period_end(period) AND period <= 0 "
        "AND NOT off_diagonal)"
    )


def _enter_cells(intake: Intake, loaded: LoadedSource) -> None:
    source = loaded.source
    amounts = {role: f'"{role}"' for role in source.measures}
    on_one_row = not next(iter(loaded.profiles.values())).sums.type_columns
    alike = on_one_row and source.is_cumulative("paid") == source.is_cumulative("incurred")
    if "case" not in amounts and {"paid", "incurred"} <= set(amounts) and alike:
        # Later transactions carry the case estimate on from here.
        amounts["case"] = "exact(incurred) - exact(paid)"
    for measure, amount in amounts.items():
        intake.database.run(
            sql(__file__, "cell_entries").format(
                source=loaded.number,
                amount=amount,
                unknown=_unknown_cells(),
                applies=loaded.applies(measure),
            ),
            measure=measure,
            is_level=source.is_cumulative(measure if measure in source.amounts else "paid"),
            derived=measure not in loaded.source.amounts,
            oldest=earliest_origin(intake),
        )


def _with_derived(given: list[str]) -> list[Measure]:
    known = set(given).union(
        *(related for related in _RELATED_MEASURES if len(related.intersection(given)) == 2)
    )
    return [measure for measure in MEASURES if measure in known]


def _as_arrays(intake: Intake) -> list[Segment]:
    config, database, keys = intake.config, intake.database, intake.segment_keys()
    bases = []
    tables = {"cumulative": "assembled", "incremental": "assembled"}
    if build_like_for_like(intake):
        tables["like_for_like"] = "parts"
    for basis, source in tables.items():
        query = sql(__file__, "cells").format(basis=basis, table=source)
        table = database.query(query).to_arrow_table()
        bases.append({name: table[name].to_numpy() for name in table.column_names})
    cells = bases[0]
    volumes = volumes_by_origin(intake)
    parents = dict(intake.derived_keys())
    segments = []
    for number, first, n_lags, given in database.rows("FROM grids"):
        key: SegmentKey = keys[number]
        grid = Grid.up_to(config.calendar, config.valuation_date, month_start(first), n_lags)
        span = slice(*np.searchsorted(cells["segment"], [number, number + 1]))
        origins = (cells["origin_month"][span] - first) // config.calendar.origin_months
        where = origins, cells["lag"][span]
        months = [month_number(origin) for origin in grid.origins]
        # Expenses and recoveries are measured against the premium of their losses.
        priced = parents.get(key, key)._replace(cost="loss")
        own = [volumes.get((priced, role)) or volumes.get((key, role)) for role in VOLUMES]
        premium, exposure = (
            volume and np.array([volume.by_month.get(month, np.nan) for month in months])
            for volume in own
        )
        earning = next((volume.earning for volume in own if volume), None)
        monthly = next((volume.monthly_on(grid) for volume in own if volume), None)
        triangles: dict[Measure, Triangle] = {}
        for measure in _with_derived(given):
            arrays: list[Floats] = [np.full(grid.shape, np.nan) for _ in bases]
            for array, columns in zip(arrays, bases, strict=True):
                array[where] = columns[measure][span]
            part = next((each for each in arrays[2:] if not np.isnan(each).all()), None)
            triangles[measure] = Triangle(
                grid,
                arrays[0],
                arrays[1],
                premium,
                exposure,
                like_for_like=part,
                earning=earning,
                monthly_volume=monthly,
            )
        segments.append(Segment(triangles, **key.columns))
    segments = with_written_premium(intake, segments)
    segments = with_parents(segments, config.large_losses, config.events)
    return sorted(segments, key=lambda segment: segment.key)
