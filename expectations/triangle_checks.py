"""Counts what is odd in the triangles, and in how the sources make them up."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..config.sources import VOLUMES
from ..ingest.database import sql
from ..ingest.loading import Intake
from ..ingest.observation import Observation, in_segment
from ..ingest.parsing.labels import TOTAL
from ..models.arrays import Floats, Mask
from ..models.calendar import month_start
from ..models.text import normalize_label, pluralize, quote_value
from ..models.triangle import Segment, Triangle

OUTLYING_RATIO = 3


def triangle_observations(intake: Intake, segments: list[Segment]) -> list[Observation]:
    found = list(_of_sources(intake))
    skeletons: dict[tuple[str, ...], tuple[str, str]] = {}
    for segment in segments:
        name = segment.portfolio, segment.line
        twin = skeletons.setdefault(
            tuple(re.sub(r"[\W_]", "", normalize_label(n)) for n in name), name
        )
        if twin != name:
            detail = f"the labels are nearly those of {' / '.join(twin)}"
            found.append(in_segment("similar_labels", name, 1, detail))
        found += [in_segment(check, name, n, text) for check, n, text in _of_cells(segment) if n]
        if len(segments) > 1 and any(re.fullmatch(TOTAL, normalize_label(label)) for label in name):
            found.append(in_segment("total_segments", name, 1, "the label reads as a total"))
    return found


def _of_cells(segment: Segment) -> Iterator[tuple[str, int, str]]:
    grid, triangles = segment.grid, segment.triangles
    main = next(iter(triangles.values()))

    def cells(check: str, masks: Mapping[Any, Mask], what: str) -> tuple[str, int, str]:
        measure = next((measure for measure, mask in masks.items() if mask.any()), None)
        if measure is None:
            return check, 0, ""
        count = int(np.logical_or.reduce(list(masks.values())).sum())
        return check, count, f"{what.format(measure)} in {grid.name_cells(masks[measure])}"

    missing = ~np.logical_or.reduce([triangle.present for triangle in triangles.values()])
    yield "missing_origins", int(missing.sum()), f"nothing is known of {grid.name_origins(missing)}"
    past = grid.past & ~missing[:, None]
    unknown = {m: past & np.isnan(t.cumulative) & ~t.observed for m, t in triangles.items()}
    yield cells("gaps", unknown, "{} is unknown")
    negative = {
        m: t.cumulative < 0 for m, t in triangles.items() if m not in ("case", "open_count")
    }
    yield cells("negative_cumulatives", negative, "cumulative {} is negative")
    if "paid" in triangles:
        yield cells("negative_increments", {"paid": triangles["paid"].incremental < 0}, "{} falls")
    if "open_count" in triangles:
        above = {"": triangles["open_count"].cumulative < 0}
        yield cells("closed_above_reported", above, "more claims are closed than reported")
    yield from _latest_diagonal(segment)
    for role in VOLUMES:
        if (volume := getattr(main, role)) is not None:
            bad = ~(volume > 0) & ~missing
            detail = f"{role} is missing, zero or negative for {grid.name_origins(bad)}"
            yield "unusable_premium", int(bad.sum()), detail


def _latest_diagonal(segment: Segment) -> Iterator[tuple[str, int, str]]:
    grid, triangles = segment.grid, segment.triangles.values()
    latest = grid.periods == 0

    def moved(triangle: Triangle) -> Floats:
        return np.nan_to_num(np.where(triangle.observed, triangle.incremental, triangle.cumulative))

    if not any(moved(triangle)[latest].any() for triangle in triangles):
        if any(moved(triangle).any() for triangle in triangles):
            detail = f"no movement is known in the period to {grid.valuation_date}"
            yield "empty_latest_diagonal", 1, detail
        return
    measure, triangle = next(iter(segment.triangles.items()))
    now, *before = (np.nansum(triangle.incremental[grid.periods == -back]) for back in range(5))
    low, high = min(before), max(before)
    if low > 0 and not low / OUTLYING_RATIO <= now <= high * OUTLYING_RATIO:
        detail = (
            f"{measure} moved by {now:,.0f} in the latest period, and by {low:,.0f} to "
            f"{high:,.0f} in the four before"
        )
        yield "outlying_latest_diagonal", 1, detail


def _of_sources(intake: Intake) -> Iterator[Observation]:
    database, names = intake.database, intake.segment_names()
    titles = {loaded.number: loaded.title for loaded in intake.sources}
    titles[0] = ", ".join(loaded.title for loaded in intake.of_kind("transactions"))

    def label(month: int) -> str:
        return intake.config.calendar.label(month_start(month))

    for segment, count, (month, measure, first, second) in database.rows(sql("overlaps")):
        detail = (
            f"{titles[first]} and {titles[second]} both give {measure} of origin {label(month)}"
        )
        yield in_segment("overlapping_sources", names[segment], count, detail)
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
        yield in_segment("sources_added", names[segment], count, detail)
    for segment, count in database.rows(
        "SELECT segment, count(DISTINCT (origin_month, period)) FROM assembled SEMI JOIN "
        "(FROM entries WHERE layer != 0 AND NOT is_level) USING (segment, measure) WHERE absent "
        "GROUP BY ALL"
    ):
        detail = f"there is no row for {pluralize(count, 'incremental cell')}"
        yield in_segment("absent_cells", names[segment], count, detail)
    for segment, count, (month, measure) in database.rows(
        "SELECT segment, count(*), min((origin_month, measure)) FROM volumes WHERE varies "
        "GROUP BY ALL"
    ):
        detail = f"{measure} differs between the rows of origin {label(month)}"
        yield in_segment("varying_premium", names[segment], count, detail)
    for segment, count, month, source in database.rows(
        "SELECT segment, count(DISTINCT origin_month), min(origin_month), min(source) FROM volumes "
        "LEFT JOIN grids USING (segment) WHERE amount != 0 AND "
        "coalesce(origin_month < first_origin, true) GROUP BY ALL"
    ):
        detail = (
            f"{titles[source]} has volumes for {pluralize(count, 'origin')} from {label(month)} that "
            "no triangle holds"
        )
        yield in_segment("unmatched_exposure", names[segment], count, detail)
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
            yield in_segment(f"{event}_claims", names[segment], count, detail)
