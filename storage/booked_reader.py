"""Reads back the ultimates that a run booked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..models.booking.changes import BookedUltimates
from ..models.segment_key import PERSPECTIVES, SegmentKey
from .reader import PublishedRunReader
from .run import Run

Row = dict[str, Any]


def read_booked(
    run: Run, reader: PublishedRunReader
) -> Iterator[tuple[SegmentKey, str | None, BookedUltimates]]:
    """Each line, with its currency."""
    lines: dict[SegmentKey, list[Row]] = defaultdict(list)
    has_booked = "booked" in run.tables
    for row in run.arrow("booked").to_pylist() if has_booked else _from_selected(run, reader):
        lines[SegmentKey.of(row)].append(row)
    manual: dict[tuple[SegmentKey, Any], Any] = defaultdict(lambda: np.zeros(3))
    for row in run.arrow("manual_reserves").to_pylist() if has_booked else ():
        gross = row["paid"] + row["unpaid"]
        ceded = row["ceded"] * (gross / row["unpaid"] if row["unpaid"] else 1.0)
        manual[SegmentKey.of(row).gross_loss, row["origin"]] += [gross, ceded, gross - ceded]
    for key, rows in lines.items():
        ultimates = [[row[f"{name}_ultimate"] for row in rows] for name in PERSPECTIVES]
        booked = BookedUltimates(
            tuple(row["origin"] for row in rows),
            np.array(ultimates, float),
            np.array([manual[key, row["origin"]] for row in rows]).T,
            rows[0]["basis"],
        )
        yield key, rows[0]["currency"], booked


def _from_selected(run: Run, reader: PublishedRunReader) -> list[Row]:
    """An earlier release booked the selected reserves, and ceded nothing."""
    rows: dict[tuple[SegmentKey, Any], Row] = {}
    for row in run.arrow("selected").to_pylist():
        key = reader.segments[SegmentKey.of(row)].priced_key
        known = {**key.stated, "origin": row["origin"], "currency": row["currency"]}
        own = rows.setdefault(
            (key, row["origin"]), {**known, "basis": "gross", "ceded_ultimate": 0}
        )
        own["gross_ultimate"] = own.get("gross_ultimate", 0.0) + (row["ultimate"] or 0.0)
        own["net_ultimate"] = own["gross_ultimate"]
    return list(rows.values())
