"""Counts the faults in how the sources combine into triangles, and in the segments' labels."""

import re
from collections.abc import Iterator, Sequence

from ..ingest.database import sql
from ..ingest.loading import Intake
from ..ingest.parsing.labels import TOTAL
from ..models.calendar import month_start
from ..models.segment_key import SegmentKey
from ..models.text import normalize_label, pluralize, quote_value
from ..models.triangle import Segment, incurred_far_below
from .verdicts import Observation, in_segment

SOURCE_CHECKS = (
    *("overlapping_sources", "sources_added", "absent_cells", "varying_premium"),
    *("unmatched_exposure", "total_segments", "similar_labels", "vanished_claims", "moved_claims"),
    "incurred_below_paid",
)


def label_faults(keys: Sequence[SegmentKey]) -> Iterator[Observation]:
    by_letters: dict[tuple[str, ...], SegmentKey] = {}
    for key in keys:
        labels = [normalize_label(label) for label in key]
        first = by_letters.setdefault(tuple(re.sub(r"[\W_]", "", text) for text in labels), key)
        if first != key:
            yield in_segment("similar_labels", key, 1, f"the labels are nearly those of {first}")
        if len(keys) > 1 and any(re.fullmatch(TOTAL, text) for text in labels):
            yield in_segment("total_segments", key, 1, "the label reads as a total")


def unit_faults(segments: Sequence[Segment]) -> Iterator[Observation]:
    for segment in segments:
        paid, incurred = (segment.triangles.get(measure) for measure in ("paid", "incurred"))
        if paid and incurred and (share := incurred_far_below(paid, incurred)) is not None:
            detail = f"incurred is {share:.1%} of paid"
            yield in_segment("incurred_below_paid", segment.key, 1, detail)


def source_faults(intake: Intake) -> Iterator[Observation]:
    database, keys = intake.database, intake.segment_keys()
    titles = {loaded.number: loaded.title for loaded in intake.sources}
    titles[0] = ", ".join(loaded.title for loaded in intake.of_kind("transactions"))

    def label(month: int) -> str:
        return intake.config.calendar.label(month_start(month))

    for segment, count, (month, measure, first, second) in database.rows(sql(__file__, "overlaps")):
        detail = (
            f"{titles[first]} and {titles[second]} both give {measure} of origin {label(month)}"
        )
        yield in_segment("overlapping_sources", keys[segment], count, detail)
    for segment, count, (month, measure, first, second) in database.rows(
        "SELECT segment, count(*), min((origin_month, measure, first, second)) FROM ("
        "SELECT segment, measure, origin_month, period, min(source) AS first, "
        "max(source) AS second FROM moves "
        "WHERE layer = 0 AND amount != 0 AND measure NOT LIKE '%count' GROUP BY ALL "
        "HAVING first != second) GROUP BY ALL"
    ):
        detail = (
            f"{titles[first]} and {titles[second]} both add to {measure} of origin {label(month)}"
        )
        yield in_segment("sources_added", keys[segment], count, detail)
    for segment, count in database.rows(
        "SELECT segment, count(DISTINCT (origin_month, period)) FROM assembled SEMI JOIN "
        "(FROM entries WHERE layer != 0 AND NOT is_level) USING (segment, measure) WHERE absent "
        "GROUP BY ALL"
    ):
        detail = f"there is no row for {pluralize(count, 'incremental cell')}"
        yield in_segment("absent_cells", keys[segment], count, detail)
    for segment, count, (month, measure) in database.rows(
        "SELECT segment, count(*), min((origin_month, measure)) FROM volumes WHERE varies "
        "GROUP BY ALL"
    ):
        detail = f"{measure} differs between the rows of origin {label(month)}"
        yield in_segment("varying_premium", keys[segment], count, detail)
    for segment, count, month, source in database.rows(
        "SELECT segment, count(DISTINCT origin_month), min(origin_month), min(source) FROM volumes "
        "LEFT JOIN grids USING (segment) WHERE amount != 0 AND "
        "coalesce(origin_month < first_origin, true) GROUP BY ALL"
    ):
        detail = (
            f"{titles[source]} has volumes for {pluralize(count, 'origin')} from {label(month)} "
            "that no triangle holds"
        )
        yield in_segment("unmatched_exposure", keys[segment], count, detail)
    for loaded in intake.of_kind("snapshots"):
        kept = "stay in" if loaded.source.vanished == "keep" else "are taken out of"
        for segment, event, count, (day, claim) in database.rows(
            f"SELECT segment, event, count(DISTINCT claim), min((date, claim)) "
            f"FROM states{loaded.number} WHERE event != 'seen' GROUP BY ALL"
        ):
            what = "moved to another segment or origin"
            if event == "vanished":
                what = f"dropped out of the loss runs, and the payments {kept} the triangle"
            detail = f"{pluralize(count, 'claim')} {what} (first {quote_value(claim)}, on {day})"
            yield in_segment(f"{event}_claims", keys[segment], count, detail)
