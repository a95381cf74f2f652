"""Counts what can mislead at a valuation inside an origin period."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..config import Config
from ..config.entries import ModelEntry
from ..config.sources import VOLUMES
from ..ingest.benchmark_patterns import read_benchmark
from ..ingest.database import sql
from ..ingest.loading import Intake
from ..ingest.triangles.volumes import is_finer_than_origins
from ..ingest.triangles.written_premium import developing_sources
from ..models import Segment, Triangle
from ..models.arrays import Mask
from ..models.calendar import Grid, month_number, month_start
from ..models.close.estimate import cost_measure
from ..models.development.factor_model import FactorModel
from ..models.development.interpolation import with_interpolated_history
from ..models.model import Model
from ..models.period_ends import INTERPOLATED
from ..models.text import listed
from .basis_checks import BASIS_CHECKS, basis_faults
from .late_premium import late_volumes
from .missing_diagonal import missing_diagonals
from .verdicts import Observation, in_segment

DATE_CHECKS = (
    "missing_diagonal",
    "whole_period_premium",
    "late_premium",
    "partial_origin_share",
    "interpolated_history",
    "uneven_origins",
    "picks_by_lag",
    "undated_override",
    *BASIS_CHECKS,
)
MOST_SHIFT = 0.06
"""The share of a period by which the middle of an origin's volume may differ from the usual."""
NEARLY_WHOLE = 0.95
"""Beyond this share of an origin, growth hides whether its premium is earned or whole."""


def date_faults(intake: Intake, segments: Sequence[Segment]) -> Iterator[Observation]:
    config = intake.config
    running = Grid.running(config.calendar, config.valuation_date)
    yield from missing_diagonals(intake)
    yield from basis_faults(segments)
    yield from _whole_period_volumes(intake, running)
    yield from late_volumes(intake)
    yield from _uneven_origins(intake, running)
    yield from _undated_overrides(config, segments)
    for entry in config.models if not running.has_period_end_ages else ():
        if shifted := _with_benchmark(config, entry).shifted_picks(running):
            yield Observation("picks_by_lag", 1, f'In the model "{entry.name}", {shifted}')
    for segment in segments:
        triangle = _main_triangle(segment)
        if (filled := interpolated_cells(segment)) is not None:
            yield in_segment("interpolated_history", segment.key, filled.sum(), INTERPOLATED)
        doubt = triangle.occurrence.doubt
        if doubt and triangle.present[-1] and (triangle.latest[triangle.present] != 0).any():
            yield in_segment("partial_origin_share", segment.key, 1, doubt)


def _main_triangle(segment: Segment) -> Triangle:
    return segment.triangles[cost_measure(segment) or next(iter(segment.triangles))]


def interpolated_cells(segment: Segment) -> Mask | None:
    """The cells that the factor methods fill in, if the history exists only at period ends."""
    return with_interpolated_history(_main_triangle(segment)).interpolated


def _uneven_origins(intake: Intake, running: Grid) -> Iterator[Observation]:
    """Factors take every origin's claims to be of the same average age."""
    calendar, keys = running.calendar, intake.segment_keys()
    for loaded in intake.of_kind("exposure"):
        if not is_finer_than_origins(intake, loaded):
            continue
        role = next(each for each in VOLUMES if each in loaded.roles)
        for segment, months, shift in intake.database.rows(
            sql(__file__, "uneven_origins").format(source=loaded.number, role=role),
            running=month_number(running.first_origin),
            passed=int(running.latest_ages[0]),
            months=calendar.origin_months,
            most=MOST_SHIFT,
        ):
            origins = listed("origin", [calendar.label(month_start(month)) for month in months])
            detail = (
                f"the {role} of {origins} lies up to {shift:.1f} months earlier or later in the "
                "period than is usual, so its claims develop unlike the others'"
            )
            yield in_segment("uneven_origins", keys[segment], len(months), detail)


def _with_benchmark(config: Config, entry: ModelEntry) -> Model:
    """Only the file shows whether a benchmark pattern is by lag."""
    model = entry.model
    if not (isinstance(model, FactorModel) and model.pattern and model.pattern.file):
        return model
    resolved, _ = read_benchmark(config, model.pattern)
    return model.with_options(pattern=model.pattern.model_copy(update={"resolved": resolved}))


def _undated_overrides(config: Config, segments: Sequence[Segment]) -> Iterator[Observation]:
    for number, override in enumerate(config.overrides, start=1):
        for segment in filter(override.is_for, segments):
            named = segment.grid.origin_named(override.origin)
            if override.valuation_date is not None or not named.any():
                continue
            if named[-1] and segment.grid.is_running:
                what = f"origin {override.origin}, which still gains claims, at every valuation"
            elif override.unpaid is not None and _moved_in_last_year(segment)[named].any():
                what = (
                    f"the same unpaid amount at every valuation for origin {override.origin}, "
                    "which is still paying, so each payment raises its ultimate"
                )
            else:
                continue
            detail = f"[[overrides]] number {number} sets {what}"
            yield in_segment("undated_override", segment.key, 1, detail)


def _moved_in_last_year(segment: Segment) -> Mask:
    """By origin. An unknown movement counts as one."""
    triangle, grid = with_interpolated_history(_main_triangle(segment)), segment.grid
    recent = grid.past & (grid.periods > -12 // grid.calendar.development_months)
    return np.any(recent & (triangle.incremental != 0), axis=1)


def _whole_period_volumes(intake: Intake, running: Grid) -> Iterator[Observation]:
    """A running origin's volume looks whole if it is nearer that, as a ratio, than earned."""
    elapsed = float(running.elapsed[0])
    developing = developing_sources(intake)
    for loaded in intake.sources if elapsed < NEARLY_WHOLE else ():
        if loaded.roles.isdisjoint(VOLUMES) or loaded.number in developing:
            continue
        for role, share in intake.database.rows(
            sql(__file__, "running_volumes"),
            source=loaded.number,
            running=month_number(running.first_origin),
            months=running.calendar.origin_months,
        ):
            looks_whole = share > elapsed**0.5
            if looks_whole != loaded.source.whole_period and not is_finer_than_origins(
                intake, loaded
            ):
                message = (
                    f"{loaded.title}: the {role} of origin {running.labels[0]} is {share:.0%} of a "
                    f"whole origin's, and {elapsed:.0%} of the origin has passed"
                )
                yield Observation("whole_period_premium", 1, message, source=loaded.title)
