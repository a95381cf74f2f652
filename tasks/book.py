"""Stage 8: a line's selected reserves are netted and booked, in the task that selected them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..config.closing import CloseSettings
from ..config.lines import Line
from ..models.booking.changes import BookedUltimates, analyse_booked
from ..models.booking.line import book_line
from ..models.booking.positions import line_positions
from ..models.booking.review import line_doubts
from ..models.close.segment import RollForward, Valued
from ..models.segment_key import SegmentKey
from ..storage.booked_rows import booked_change_rows, booked_rows
from ..storage.builder import TableBuilder
from ..storage.close_draft import ClosedBatch
from ..storage.close_rows import position_rows


def book(
    line: Line,
    valued: Mapping[SegmentKey, Valued | None],
    rolled: Mapping[SegmentKey, RollForward],
    before: BookedUltimates | None,
    settings: CloseSettings,
    perspectives: Sequence[str],
    tables: TableBuilder,
    batch: ClosedBatch,
) -> None:
    """Adds the line's rows to `tables`, and its positions and findings to `batch`."""
    terms = settings.booking_terms_for(line)
    booked = book_line(line.segments, valued, terms)
    has_triangles = any(booked.recipe.multiples.values())
    rows = list(booked_rows(booked, has_triangles, bool(perspectives or settings.claims_handling)))
    batch.booking_warnings.extend((line.key, warning) for warning in booked.warnings)
    if not perspectives:
        batch.positions.update({key: each.position for key, each in valued.items() if each})
    else:
        batch.doubts.extend((line.key, doubt) for doubt in line_doubts(booked))
        if settings.previous != "none":
            changes = analyse_booked(before, booked, {k: r.changes for k, r in rolled.items()})
            rows += booked_change_rows(changes, perspectives)
    tables.extend(rows, **line.key.stated, currency=terms.currency)

    for name, position in line_positions(booked, valued).items() if perspectives else ():
        if name in perspectives:
            margins = position.margins_for(settings.finance.margins)
            position = replace(position, margins=margins[:, 0])
            facts = {"segments": position.parts, "without_error": position.certain_parts}
            own = position_rows(position, margins, line.grid, settings, facts)
            names = {"level": "booked", "perspective": name, "currency": terms.currency}
            tables.extend(own, **line.key.stated, **names)
            batch.positions[line.key._replace(perspective=name)] = position
