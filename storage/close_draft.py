"""The tables of a period-end run, gathered as its batches of segments finish."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ..config.closing import CloseSettings
from ..models.close.estimate import COSTS
from ..models.close.review import Doubt
from ..models.close.totals import Position
from ..models.segment_key import LABELS, SegmentKey
from ..models.triangle import Segment
from .aggregates import Aggregates
from .builder import TABLES, schema_of
from .previous import PreviousRun
from .publishing import Draft


@dataclass(frozen=True)
class ClosedBatch:
    tables: dict[str, pa.Table]
    positions: list[Position | None]
    """One for each segment; None where nothing was selected."""
    defects: list[str]
    doubts: list[tuple[SegmentKey, Doubt]]
    reused: int = 0
    """The segments whose fits came from the cache."""


class CloseDraft(Draft):
    def __init__(self, folder: Path, segments: Sequence[Segment], settings: CloseSettings) -> None:
        super().__init__(folder)
        self.warnings: list[str] = []
        self.doubts: list[tuple[SegmentKey, Doubt]] = []
        self.reused = 0
        self._segments = segments
        self._finance = settings.finance
        self._aggregates = Aggregates(settings, segments)
        # A table with no rows is published too, so that a query over the history never fails.
        names = [name for name in TABLES if name != "draws" or settings.keep_draws]
        self.add({name: schema_of(name).empty_table() for name in names})

    def add_batch(self, segments: Sequence[Segment], batch: ClosedBatch) -> None:
        self.add(batch.tables)
        self.warnings += batch.defects
        self.doubts += batch.doubts
        self.reused += batch.reused
        for segment, position in zip(segments, batch.positions, strict=True):
            self._aggregates.add(segment, position)

    def add_totals(self, previous: PreviousRun | None) -> None:
        """After the last batch: the aggregates, and the changes of the segments that have gone."""
        self.add(self._aggregates.tables())
        self.warnings += self._aggregates.warnings
        if previous:
            self.add(previous.vanished(self._segments, self._finance))

    def segments_without_reserve(self) -> list[SegmentKey]:
        """A segment of claim costs needs a selected reserve, or the totals would leave it out."""

        def keys_in(name: str, rows: pc.Expression) -> set[SegmentKey]:
            parts = (part.filter(rows).select(LABELS) for part in self.read(name))
            return {SegmentKey.of(row) for part in parts for row in part.to_pylist()}

        ok = pc.field("status") == "ok"
        with_costs = keys_in("totals", ok & pc.field("measure").isin(COSTS))
        selected = keys_in("aggregates", pc.field("level") == "segment")
        reserved = selected | (keys_in("totals", ok) - with_costs)
        return [segment.key for segment in self._segments if segment.key not in reserved]
