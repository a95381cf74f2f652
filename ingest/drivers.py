"""Adds up the drivers of each allocation, by line, origin and key."""

from collections.abc import Iterator

from ..config import InputError
from ..config.allocations import Allocation
from ..config.sources import VOLUMES
from ..models.booking.allocation import Driver
from ..models.options import suggest
from ..models.segment_key import SegmentKey, of_one_kind
from ..models.text import normalize_label, quote_value
from .loaded_source import LoadedSource
from .loading import Intake
from .parsing.rows import attribute_names
from .triangles.claims import every_claim

_OF_CLAIMS = {
    "paid": "paid",
    "case": '"case"',
    "incurred": 'coalesce(paid, 0) + "case"',
    "claims": "1",
}


def read_drivers(intake: Intake) -> list[Driver]:
    return [
        driver
        for number, each in enumerate(intake.config.allocations, start=1)
        if each.driver
        for driver in _drivers(
            intake, each, f"{intake.config.file}, [[allocations]] number {number}"
        )
    ]


def _drivers(intake: Intake, allocation: Allocation, place: str) -> Iterator[Driver]:
    """A line's driver is that of its gross losses, or else of the first kind that has any."""
    known = list(map(normalize_label, attribute_names(intake.config)))
    sources = _sources(intake, allocation, place)
    columns = [f"attribute{known.index(normalize_label(name))}" for name in allocation.by]
    if allocation.driver in VOLUMES:
        rows = " UNION ALL ".join(
            f"SELECT segment, origin, {allocation.driver} AS weight, {', '.join(columns)} "
            f"FROM {each.table} WHERE row_status = 'used'"
            for each in sources
        )
    else:
        rows = (
            f"SELECT *, {_OF_CLAIMS[str(allocation.driver)]} AS weight FROM ({every_claim(intake)})"
        )
    # A key is spelled alike in every row, whatever its case and spacing.
    spellings = ", ".join(f"min(min({c})) OVER (PARTITION BY folded({c}))" for c in columns)
    groups = ", ".join(f"folded({column})" for column in columns)
    found = intake.database.rows(
        f"SELECT segment, month_start(origin_of(origin)), sum(weight)::DOUBLE, {spellings} "
        f"FROM ({rows}) WHERE weight IS NOT NULL GROUP BY segment, origin_of(origin), {groups}"
    )
    keys, by_line = intake.labels.segment_keys(), dict[SegmentKey, set[SegmentKey]]()
    for key in {keys[segment] for segment, *_ in found}:
        by_line.setdefault(key.gross_loss, set()).add(key)
    used = {key for own in by_line.values() for key in of_one_kind(list(own), ())}
    if not any(map(allocation.where.matches_key, used)):
        raise InputError(
            f'{place}: its lines have no {allocation.driver}. Choose another "driver".'
        )
    for segment, origin, weight, *labels in found:
        if keys[segment] in used and allocation.where.matches_key(keys[segment]):
            yield Driver(allocation.title, keys[segment].gross_loss, origin, tuple(labels), weight)


def _sources(intake: Intake, allocation: Allocation, place: str) -> list[LoadedSource]:
    """Those that have the driver and all the keys."""
    is_volume = allocation.driver in VOLUMES
    sources = [
        each
        for each in intake.sources
        if (allocation.driver in each.roles if is_volume else each.source.has_claims)
    ]
    for name in allocation.by:
        known = [attribute for each in sources for attribute in each.source.attributes]
        sources = [
            each
            for each in sources
            if normalize_label(name) in map(normalize_label, each.source.attributes)
        ]
        if not sources:
            what = f'{allocation.driver} of kind "exposure"' if is_volume else "single claims"
            raise InputError(
                f'{place}: no source of {what} lists {quote_value(name)} under "attributes". '
                f"{suggest(name, known) if known else 'Add it there.'}"
            )
    return sources
