"""Stage 7: each segment's reserve is selected, rolled forward and valued."""

from collections.abc import Sequence

from ..config.closing import CloseSettings
from ..models import Segment
from ..models.close.opening import Opening
from ..models.close.segment import close_segment
from ..storage.builder import TableBuilder
from ..storage.cache import PackedResults
from ..storage.close_draft import ClosedBatch
from ..storage.close_rows import close_rows
from ..storage.results import findings_in, segment_rows
from . import log_findings, task

SegmentInputs = tuple[Segment, PackedResults, Opening | None]


@task("Selecting reserves")
def close_segments(
    inputs: Sequence[SegmentInputs], settings: CloseSettings, most_origins: int
) -> ClosedBatch:
    tables, positions, defects, findings = TableBuilder(), [], [], []
    doubts = []
    for segment, packed, opening in inputs:
        results, terms = packed.open(), settings.terms_for(segment, most_origins)
        valued, rolled = close_segment(segment, results.estimates, opening, terms)
        rows = [*segment_rows(segment), *results.rows, *close_rows(valued, rolled, terms, settings)]
        tables.extend(rows, **segment.key.columns)
        positions.append(valued and valued.position)
        doubts += [(segment.key, doubt) for doubt in valued.doubts] if valued else []
        defects += rolled.defects
        findings += findings_in(segment.key, rows)
    log_findings(findings)
    return ClosedBatch(tables.build(), positions, defects, doubts)
