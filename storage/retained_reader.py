"""Reads back what each programme of excess of loss left of a run's claims."""

from collections import defaultdict
from dataclasses import replace

import pyarrow.compute as pc

from ..models.period_ends import with_period_ends
from ..models.segment_key import SegmentKey
from ..models.triangle import Segment
from .reader import PublishedRunReader, read_segments


def segments_with_layers(reader: PublishedRunReader) -> dict[SegmentKey, Segment]:
    run, calendar, segments = reader.run, reader.calendar, reader.segments
    if "retained" not in run.tables:
        return segments
    table, day = run.arrow("retained"), run.valuation_date
    layers: dict[SegmentKey, dict[str, Segment]] = defaultdict(dict)
    for name in table["programme"].unique().to_pylist():
        own = table.filter(pc.field("programme") == name)
        cells, ends = (own.filter(pc.field("at_period_end") == each) for each in (False, True))
        today = list(read_segments(cells, cells, calendar, day))
        at_end = list(read_segments(ends, ends, calendar.by_origin, calendar.last_origin_end(day)))
        for each in with_period_ends(today, at_end):
            layers[each.key][name] = segments[each.key].with_amounts_of(each.triangles)
    return {key: replace(each, layers=layers[key]) for key, each in segments.items()}
