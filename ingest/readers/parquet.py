"""Parquet, read as text so that every source takes one path. Its types settle the formats."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...config.errors import InputError
from ...config.sources import Source
from ...models.text import normalize_label, quote_value
from ...storage.database import literal_path
from ...storage.files import file_hash
from .extract import Extract
from .partitions import dataset_parts, partition_values

Partition = Mapping[str, str | None]


@dataclass(frozen=True)
class _Column:
    name: str
    type: pa.DataType
    numeric: bool
    int96: bool
    """A timestamp of Spark or Hive, which is in UTC and does not say so."""


@dataclass(frozen=True)
class _Part:
    path: Path
    name: str
    rows: int
    columns: tuple[_Column, ...]
    partition: Partition
    """The columns that the names of its folders add."""

    @property
    def header(self) -> tuple[str, ...]:
        return (*(column.name for column in self.columns), *self.partition)


def open_parquet(
    path: Path, name: str, sha256: str, source: Source | None, partition: Partition | None = None
) -> Extract:
    """One file. `partition` adds columns that have one value throughout."""
    part = _read_part(path, name, partition or {})
    if part.partition:
        # The same bytes in another partition are other rows, and not a copy.
        sha256 = _digest([sha256, part.partition])
    values: dict[str, object] = {"path": literal_path(path)}
    texts = _texts(part, source, values, "")
    for i, value in enumerate(part.partition.values()):
        values[f"partition{i}"] = value
        texts.append(f"$partition{i}::VARCHAR")
    relation = (
        f"SELECT record, {_numbered(texts)} FROM read_parquet($path, hive_partitioning = false) "
        f"WITH ORDINALITY AS file({_aliases(part)}, record)"
    )
    numeric = frozenset(i for i, column in enumerate(part.columns) if column.numeric)
    return Extract(name, sha256, part.header, relation, values, numeric=numeric)


def open_dataset(folder: Path, name: str, source: Source | None) -> Extract:
    """A folder of parts as one table. Columns are matched by name, and rows counted throughout."""
    paths = {path.relative_to(folder).as_posix(): path for path in dataset_parts(folder, name)}
    parts = [
        _read_part(path, f"{name}/{inner}", partition_values(f"{name}/{inner}"))
        for inner, path in paths.items()
    ]
    hashes = [file_hash(path) for path in paths.values()]
    sha256 = _digest([*zip(paths, hashes, (part.partition for part in parts), strict=True)])
    _refuse_copied_parts(parts, hashes)
    parts = [part for part in parts if part.rows] or parts[:1]
    starts = accumulate((part.rows for part in parts), initial=0)
    layouts: dict[object, list[tuple[_Part, int]]] = defaultdict(list)
    for part, start in zip(parts, starts, strict=False):
        layouts[part.columns, part.header].append((part, start))
    samples = [alike[0][0] for alike in layouts.values()]
    header = _shared_header(samples, source)
    values: dict[str, object] = {}
    selects = [
        _select(alike, header, source, values, f"_{n}") for n, alike in enumerate(layouts.values())
    ]
    numeric = {normalize_label(c.name) for part in samples for c in part.columns if c.numeric}
    return Extract(
        name,
        sha256,
        tuple(header.values()),
        f"SELECT * FROM ({' UNION ALL '.join(selects)})",
        values,
        numeric=frozenset(i for i, key in enumerate(header) if key in numeric),
    )


def _read_part(path: Path, name: str, partition: Partition) -> _Part:
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file)
            schema, rows = parquet.schema_arrow, parquet.metadata.num_rows
            stored = map(parquet.schema.column, range(len(parquet.schema)))
            int96 = {column.path for column in stored if column.physical_type == "INT96"}
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"{name}: the Parquet file is damaged ({error}). Write it again."
        ) from None
    columns = tuple(_Column(f.name, f.type, _is_numeric(f), f.name in int96) for f in schema)
    own = set(map(normalize_label, schema.names))
    added = {key: value for key, value in partition.items() if normalize_label(key) not in own}
    return _Part(path, name, rows, columns, added)


def _is_numeric(field: pa.Field) -> bool:
    stated = (field.metadata or {}).get(b"numeric")
    return pa.types.is_floating(field.type) or pa.types.is_decimal(field.type) or bool(stated)


def _texts(part: _Part, source: Source | None, values: dict[str, object], tag: str) -> list[str]:
    """SQL for each stored column as text. What it binds is added to `values`."""
    texts = []
    for i, column in enumerate(part.columns):
        kind, text = column.type, f"stored{i}::VARCHAR"
        if pa.types.is_floating(kind):
            # A code or a year that passed through a float column must not keep its ".0".
            text = rf"CASE WHEN NOT isnan(stored{i}) THEN regexp_replace({text}, '\.0$', '') END"
        elif pa.types.is_timestamp(kind) and (kind.tz or column.int96):
            zone, key = (source and source.time_zone) or kind.tz, f"zone{i}{tag}"
            instant = f"timezone('UTC', stored{i}::TIMESTAMP)" if column.int96 else f"stored{i}"
            if zone and zone[0] in "+-":
                values[key] = zone.removeprefix("+") + ":00"
                text = f"(timezone('UTC', {instant}) + ${key}::INTERVAL)::DATE::VARCHAR"
            elif zone:
                values[key] = zone
                text = f"timezone(${key}, {instant})::DATE::VARCHAR"
        texts.append(text)
    return texts


def _select(
    alike: Sequence[tuple[_Part, int]],
    header: Mapping[str, str],
    source: Source | None,
    values: dict[str, object],
    tag: str,
) -> str:
    """SQL for parts of one layout, each given with the number of rows before it."""
    first = alike[0][0]
    values[f"paths{tag}"] = [literal_path(part.path) for part, _ in alike]
    values[f"starts{tag}"] = [start for _, start in alike]
    position = "file_index::BIGINT + 1"
    texts = _texts(first, source, values, tag)
    for i, key in enumerate(first.partition):
        values[f"partition{i}{tag}"] = [part.partition[key] for part, _ in alike]
        texts.append(f"($partition{i}{tag}::VARCHAR[])[{position}]")
    by_name = dict(zip(map(normalize_label, first.header), texts, strict=True))
    return (
        f"SELECT ($starts{tag}::BIGINT[])[{position}] + file_row_number + 1 AS record, "
        f"{_numbered([by_name.get(key, 'NULL::VARCHAR') for key in header])} "
        f"FROM read_parquet($paths{tag}, hive_partitioning = false) AS file({_aliases(first)})"
    )


def _shared_header(parts: Sequence[_Part], source: Source | None) -> dict[str, str]:
    """Every column's name by its normal form. Parts must agree on the columns that are used."""
    header: dict[str, str] = {}
    for part in parts:
        keys = [normalize_label(name) for name in part.header]
        for key, name in zip(keys, part.header, strict=True):
            header.setdefault(key, name)
            if keys.count(key) > 1 or key in ("file_index", "file_row_number"):
                cause = "is there twice" if keys.count(key) > 1 else "has a reserved name"
                raise InputError(f"{part.name}: the column {quote_value(name)} {cause}. Rename it.")
    if source is None:
        return header
    named = (*source.column_names, *source.attributes, *source.where, *source.exclude)
    for key, name in header.items():
        if source.kind == "matrix" or key in map(normalize_label, named):
            _check_column(parts, key, name)
    return header


def _check_column(parts: Sequence[_Part], key: str, name: str) -> None:
    holders: dict[str, str] = {}
    for part in parts:
        column = next((c for c in part.columns if normalize_label(c.name) == key), None)
        if key not in map(normalize_label, part.header):
            raise InputError(
                f"{part.name}: there is no column {quote_value(name)}, which other parts of the "
                "table have. Write all parts with the same columns."
            )
        if column and column.numeric:
            holders["numbers"] = part.name
        elif not (column and (pa.types.is_integer(column.type) or pa.types.is_null(column.type))):
            holders["other"] = part.name
    if len(holders) > 1:
        raise InputError(
            f"{holders['other']}: the column {quote_value(name)} is not stored as numbers, and in "
            f"{holders['numbers']} it is. Write all parts with the same types."
        )


def _refuse_copied_parts(parts: Sequence[_Part], hashes: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for part, sha256 in zip(parts, hashes, strict=True):
        first = seen.setdefault(_digest([sha256, part.partition]), part.name)
        if part.rows and first != part.name:
            raise InputError(
                f"{part.name}: this is a copy of {first}, so its amounts would count twice. "
                "Remove it."
            )


def _aliases(part: _Part) -> str:
    return ", ".join(f"stored{i}" for i in range(len(part.columns)))


def _numbered(texts: Sequence[str]) -> str:
    return ", ".join(f"{text} AS c{i}" for i, text in enumerate(texts))


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
