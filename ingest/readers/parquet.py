"""Parquet, read as text so that every source takes one path. Its types settle the formats."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...config.errors import InputError
from ...config.sources import Source
from ...storage.database import literal_path
from .extract import Extract


def open_parquet(path: Path, name: str, sha256: str, source: Source | None) -> Extract:
    try:
        with path.open("rb") as file:
            schema = pq.read_schema(file)
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{name}: the Parquet file is damaged ({error}). Write it again."
        ) from None
    values: dict[str, object] = {"path": literal_path(path)}
    texts, numeric = [], set()
    for i, column in enumerate(schema):
        kind, text = column.type, f"c{i}::VARCHAR"
        if pa.types.is_floating(kind):
            # A code or a year that passed through a float column must not keep its ".0".
            text = rf"CASE WHEN NOT isnan(c{i}) THEN regexp_replace({text}, '\.0$', '') END"
        elif pa.types.is_timestamp(kind) and kind.tz:
            zone = (source and source.time_zone) or kind.tz
            values[f"zone{i}"] = zone
            shift = f"timezone('UTC', c{i}) + $zone{i}::INTERVAL"
            if zone[0] in "+-":
                values[f"zone{i}"] = zone.removeprefix("+") + ":00"
            else:
                shift = f"timezone($zone{i}, c{i})"
            text = f"({shift})::DATE::VARCHAR"
        stated = (column.metadata or {}).get(b"numeric")
        if pa.types.is_floating(kind) or pa.types.is_decimal(kind) or stated:
            numeric.add(i)
        texts.append(f"{text} AS c{i}")
    names = ", ".join(f"c{i}" for i in range(len(schema)))
    relation = (
        f"SELECT record, {', '.join(texts)} FROM read_parquet($path, hive_partitioning = false) "
        f"WITH ORDINALITY AS file({names}, record)"
    )
    return Extract(name, sha256, tuple(schema.names), relation, values, numeric=frozenset(numeric))
