"""Packs the segments' tables for the page, which unpacks a few segments at a time on demand.

A pack is zlib over a JSON header (its length in four bytes, then each table's name, row count and
columns) and then the columns. Each is an array of floats with NaN for null, stored byte plane by
byte plane, which compresses far better. Text and dates are indices into the column's `labels`.
"""

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as compute

from ..models.segment_key import LABELS, SegmentKey
from .reading import Reading

pc: Any = compute  # Its functions are made at import, so the type checker cannot see them.

SEGMENTS_A_PACK = 16
MOST_CELLS = 1_500_000
"""The rows of triangles, residuals and the like that a page carries."""


@dataclass(frozen=True)
class PackedTable:
    table: str
    columns: str
    rough: str = ""
    """Columns that are only plotted, for which single precision is enough."""
    where: Any = None
    cells: bool = False
    """Whether the table is bulky, and so is left out for the smaller segments of a huge run."""


_OWN = pc.field("level") == "segment"
PACKED_TABLES = (
    PackedTable("selected", "origin ultimate paid case ibnr unpaid se loss_ratio basis fallback"),
    PackedTable(
        "totals",
        "model method measure status ultimate reserve unpaid unoccurred tail_reserve reason "
        "warnings",
    ),
    PackedTable(
        "uncertainty",
        "model error status se process_se parameter_se p5 p95 p99_5 reason warnings",
        where=pc.field("origin").is_null(),
    ),
    PackedTable("margins", "level method probability margin confidence", where=_OWN),
    PackedTable("overrides", "origin modelled ultimate author reason"),
    PackedTable("validation", "check status message"),
    PackedTable("payments", "level date amount present_value", where=_OWN, cells=True),
    PackedTable("distributions", "level", "probability reserve", where=_OWN, cells=True),
    PackedTable("changes", "origin step amount", cells=True),
    PackedTable(
        "experience",
        "origin measure actual expected difference se percentile incurred_actual incurred_expected "
        "incurred_difference",
        cells=True,
    ),
    PackedTable(
        "claim_movements", "claim origin opening paid_change case_change closing", cells=True
    ),
    PackedTable("flags", "model name message", cells=True),
    PackedTable("reserves", "model origin ultimate partial", cells=True),
    PackedTable("criteria", "model scale_from", "parameters aic bic gcv", cells=True),
    PackedTable("triangles", "measure origin lag age cumulative incremental", cells=True),
    PackedTable("factors", "model measure lag", "factor to_ultimate", cells=True),
    PackedTable(
        "links", "model measure origin lag used reason", where=~pc.field("used"), cells=True
    ),
    PackedTable(
        "residuals",
        "model origin lag date",
        "actual fitted residual deviance_residual leverage pp_theoretical",
        cells=True,
    ),
    PackedTable("influence", "model error origin lag influence reserve_without", cells=True),
)


def detailed_segments(reading: Reading, segments: int) -> int:
    """How many segments can have their cells in the page."""
    cells = sum(reading.size(s.table) for s in PACKED_TABLES if s.cells and s.table != "links")
    return min(segments, max(1, MOST_CELLS * segments // max(cells, 1)))


def pack_segments(reading: Reading, keys: Sequence[SegmentKey], detailed: int) -> list[str]:
    """The packs of these segments in order, of which the first `detailed` have their cells."""
    starts = np.arange(0, len(keys) + SEGMENTS_A_PACK, SEGMENTS_A_PACK)
    packs = [_Pack() for _ in starts[:-1]]
    for source in PACKED_TABLES:
        table = _read(reading, source, keys[:detailed] if source.cells else keys)
        if table is None:
            continue
        columns = _encoded(reading, table, source.rough.split())
        bounds = np.searchsorted(table["segment"].to_numpy(), starts)
        for pack, start, stop in zip(packs, bounds, bounds[1:], strict=False):
            pack.add(source.table, columns, int(start), int(stop))
    return [pack.text() for pack in packs]


def pack_rows(rows: Iterable[Any]) -> str:
    return _squeezed(json.dumps(list(rows), separators=(",", ":"), allow_nan=False).encode())


def _squeezed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode()


def _read(reading: Reading, source: PackedTable, keys: Sequence[SegmentKey]) -> pa.Table | None:
    """The rows of these segments, in their order, with each one's position as `segment`."""

    def joined(labels: Iterable[Any]) -> Any:
        # The lengths keep ("a/b", "c") apart from ("a", "b/c").
        texts = [each.cast(pa.string()) for each in labels]
        lengths = [pc.binary_length(each).cast(pa.string()) for each in texts]
        return pc.binary_join_element_wise(*lengths, *texts, "/")

    known = joined(pa.array([getattr(key, label) for key in keys]) for label in LABELS)
    columns, parts = f"{source.columns} {source.rough}".split(), []
    extra = ["origin"] if source.table == "uncertainty" else []
    for batch in reading.batches(source.table, [*LABELS, *columns, *extra]):
        batch = batch if source.where is None else batch.filter(source.where)
        segment = pc.index_in(joined(batch[label] for label in LABELS), known)
        parts.append(batch.select(columns).append_column("segment", segment))
        parts[-1] = parts[-1].filter(segment.is_valid())
    return pa.concat_tables(parts).sort_by("segment") if sum(map(len, parts)) else None


PackedColumn = tuple[str, np.ndarray, list[str] | None]


def _encoded(reading: Reading, table: pa.Table, rough: list[str]) -> list[PackedColumn]:
    columns = []
    for name in table.column_names:
        values, labels = table[name].combine_chunks(), None
        exact = pa.types.is_floating(values.type) and name not in rough
        if values.type in (pa.string(), pa.large_string(), pa.date32()):
            coded = values.dictionary_encode()
            label = reading.calendar.label if name == "origin" else str
            values, labels = coded.indices, [label(each) for each in coded.dictionary.to_pylist()]
        floats = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
        columns.append((name, floats if exact else floats.clip(-3e38, 3e38).astype("<f4"), labels))
    return columns


class _Pack:
    def __init__(self) -> None:
        self._tables: list[dict[str, Any]] = []
        self._planes: list[bytes] = []

    def add(self, table: str, columns: list[PackedColumn], start: int, stop: int) -> None:
        if start == stop:
            return
        described = []
        for name, values, labels in columns:
            values = values[start:stop].copy()
            if labels is not None:
                known = ~np.isnan(values)
                used, values[known] = np.unique(values[known].astype(int), return_inverse=True)
                labels = [labels[each] for each in used.tolist()]
            described.append({"name": name, "bytes": values.itemsize, "labels": labels})
            self._planes.append(values.view(np.uint8).reshape(len(values), -1).T.tobytes())
        self._tables.append({"name": table, "rows": stop - start, "columns": described})

    def text(self) -> str:
        header = json.dumps(self._tables, separators=(",", ":")).encode()
        return _squeezed(b"".join([len(header).to_bytes(4, "little"), header, *self._planes]))
