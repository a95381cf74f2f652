"""The tables that users' own expectations judge: the cells, and the rows used."""

import numpy as np
import pyarrow as pa

from ..config.sources import AMOUNTS, DATES, MEASURES, STEPS, VOLUMES
from ..ingest.loading import Intake
from ..ingest.parsing.rows import attribute_names
from ..models.text import normalize_label
from ..models.triangle import Segment


def cell_table(segments: list[Segment]) -> pa.Table:
    """A row a past cell. Each measure has its cumulative amount, and `_incremental` beside it."""
    parts: dict[str, list[np.ndarray]] = {}
    for segment in segments:
        grid = segment.grid
        origins, lags = np.nonzero(grid.past)
        unknown = np.full(len(lags), np.nan)
        columns = {
            "portfolio": np.full(len(lags), segment.portfolio, object),
            "line": np.full(len(lags), segment.line, object),
            "origin": np.array(grid.origins, "datetime64[D]")[origins],
            "lag": lags + 1,
            "date": grid.period_ends(grid.periods[grid.past]),
        }
        for measure in MEASURES:
            found = segment.triangles.get(measure)
            columns[measure] = found.cumulative[grid.past] if found else unknown
            columns[f"{measure}_incremental"] = found.incremental[grid.past] if found else unknown
        for role in VOLUMES:
            volume = getattr(next(iter(segment.triangles.values())), role)
            columns[role] = unknown if volume is None else volume[origins]
        for name, values in columns.items():
            parts.setdefault(name, []).append(values)
    return pa.table({n: pa.array(np.concatenate(v), from_pandas=True) for n, v in parts.items()})


def row_columns(intake: Intake) -> dict[str, dict[int, str]]:
    """For each name that an expectation on rows may use, its SQL in each source that has it."""
    columns: dict[str, dict[int, str]] = {}
    for loaded in intake.sources:
        own = {"portfolio": "portfolio", "line": "line"}
        for role in sorted(loaded.roles):
            if role in AMOUNTS:
                own[role] = f'"{role}"::DOUBLE'
            elif role in ("claim", *DATES, *STEPS):
                own[role] = role
        for i, name in enumerate(attribute_names(intake.config)):
            if normalize_label(name) in map(normalize_label, loaded.source.attributes):
                own[name] = f"attribute{i}"
        for name, expression in own.items():
            columns.setdefault(name, {})[loaded.number] = expression
    return columns


def row_table(intake: Intake, names: list[str], segments: list[int]) -> pa.Table | None:
    """The used rows of the sources that have all of these columns, after `source` and `row`."""
    columns, labels = row_columns(intake), intake.labels.names()
    selects = [
        f"SELECT {loaded.number} AS source, rows.rowid AS row, file, record"
        + "".join(f", {columns[name][loaded.number]}" for name in names)
        + f" FROM {loaded.table} AS rows JOIN (SELECT unnest($segments) AS segment, "
        "unnest($portfolios) AS portfolio, unnest($lines) AS line) USING (segment) "
        "WHERE fate = 'used'"
        for loaded in intake.sources
        if all(loaded.number in columns[name] for name in names)
    ]
    if not selects:
        return None
    table = intake.database.query(
        f"SELECT * EXCLUDE (file, record) FROM ({' UNION ALL '.join(selects)}) "
        "ORDER BY file, record",
        segments=segments,
        portfolios=[labels[segment][0] for segment in segments],
        lines=[labels[segment][1] for segment in segments],
    ).to_arrow_table()
    return table.rename_columns(["_source", "_row", *names])
