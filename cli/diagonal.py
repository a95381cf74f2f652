"""The latest diagonal, for a user to hold against the ledger."""

from collections.abc import Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..config import Config, InputError
from ..config.sources import MEASURES
from ..expectations.date_checks import date_faults
from ..expectations.flagged import flagged_rows, row_observations
from ..expectations.mapping_checks import mapping_faults
from ..expectations.row_checks import flag_rows
from ..expectations.source_checks import source_faults
from ..expectations.verdicts import blocking_message, verdicts_of
from ..ingest.loading import Intake
from ..ingest.triangles.building import build_segments
from ..models.arrays import Floats
from ..models.segment_key import COST_TYPES, PERSPECTIVES
from ..models.text import format_amount, pluralize
from ..models.triangle import Segment
from .text import aligned, key_cells, with_kind

MOST_ROWS = 20
_ROLES = (*MEASURES[:5], "premium")


def quick_triangles(config: Config) -> tuple[list[Segment], str | None]:
    """The segments, and what would stop a run. Faults are counted, but no suite is run."""
    with TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as workspace:
        intake = Intake(config, Path(workspace))
        with closing(intake.database):
            try:
                intake.load(lambda name: "")
                flag_rows(intake)
                found = [*row_observations(intake, flagged_rows(intake)), *mapping_faults(intake)]
                segments = build_segments(intake).segments
                found += [*source_faults(intake), *date_faults(intake, segments)]
            except InputError as error:
                return [], str(error)
    levels = (verdicts_of(level, found, config.validation) for level in ("rows", "triangles"))
    return segments, blocking_message([verdict for each in levels for verdict in each])


def _latest(segment: Segment, role: str) -> Floats | None:
    """By origin, with NaN where nothing is known."""
    if role == "premium":
        first = next(iter(segment.triangles.values()))
        if segment.parent or segment.cost != "loss" or first.premium is None:
            return None
        return first.written.to_date(first.premium) if first.written else first.premium
    triangle = next((each for name, each in segment.triangles.items() if name == role), None)
    return None if triangle is None else np.where(triangle.present, triangle.latest, np.nan)


def _table(
    heads: Sequence[str], rows: Sequence[tuple[Sequence[str], dict[str, float]]]
) -> list[str]:
    roles = [role for role in _ROLES if any(role in figures for _, figures in rows)]
    cells = [
        [*labels, *(format_amount(figures.get(r), 0 if r.endswith("count") else 2) for r in roles)]
        for labels, figures in rows
    ]
    titles = [role.removesuffix("_count").capitalize() for role in roles]
    return aligned([*heads, *titles], cells, range(len(heads), len(heads) + len(titles)))


def _sums(segments: Sequence[Segment], origin: str | None = None) -> dict[str, float]:
    sums: dict[str, float] = {}
    for segment in segments:
        rows = [origin in (None, label) for label in segment.grid.labels]
        for role in _ROLES:
            if (values := _latest(segment, role)) is not None and np.isfinite(values[rows]).any():
                sums[role] = sums.get(role, 0) + float(np.nansum(values[rows]))
    return sums


def _by_kind(segments: Sequence[Segment]) -> dict[tuple[str, ...], list[Segment]]:
    """By perspective and cost, across which nothing is added."""
    kinds = product(PERSPECTIVES, COST_TYPES)
    found = {kind: [s for s in segments if (s.perspective, s.cost) == kind] for kind in kinds}
    return {kind: own for kind, own in found.items() if own}


def by_segment(segments: Sequence[Segment], add_up: bool = True) -> list[str]:
    rows = [
        ([*key_cells(s.key), f"{s.grid.labels[0]} to {s.grid.labels[-1]}"], _sums([s]))
        for s in segments[:MOST_ROWS]
    ]
    for kind, others in _by_kind(segments[MOST_ROWS:]).items():
        title = with_kind(f"{len(others):,} more", *kind)
        rows.append(([title, "", ""], _sums(others) if add_up else {}))
    kinds = _by_kind(segments)
    for kind, own in kinds.items() if len(segments) > len(kinds) and add_up else ():
        rows.append((["Total", " ".join(kind) if len(kinds) > 1 else "", ""], _sums(own)))
    return _table(["Portfolio", "Line", "Origins"], rows)


def by_origin(segments: Sequence[Segment]) -> list[str]:
    """The newest origins of all the segments together: a table for each perspective and cost."""
    lines = []
    for kind, own in _by_kind(segments).items():
        labels = max((segment.grid.labels for segment in own), key=len)
        rows = [([each], _sums(own, each)) for each in labels[-MOST_ROWS:]]
        lines += ["", *_table([with_kind("Origin", *kind)], rows)]
    return lines[1:]


def has_one_currency(config: Config, segments: Sequence[Segment]) -> bool:
    return len({config.finance.currency_of(segment) for segment in segments}) == 1


def preview(config: Config) -> tuple[list[str], bool]:
    """What a proposed configuration gives, and whether its rows pass."""
    segments, fault = quick_triangles(config)
    lines = []
    if segments:
        add_up = has_one_currency(config, segments)
        lines += [f"The latest diagonal at {config.valuation_date}, to check against the ledger:"]
        lines += ["", *by_origin(segments)] if add_up else []
        lines += ["", *by_segment(segments, add_up), ""]
        unknown = sum(not t.present.all() for s in segments for t in s.triangles.values())
        if unknown:
            lines += [
                f"In {pluralize(unknown, 'triangle')}, some origins have no known amount to date. "
                "If their blanks are zeros, set blanks_are_zero = true.",
                "",
            ]
    return [*lines, *([f"A run would stop: {fault}", ""] if fault else [])], not fault
