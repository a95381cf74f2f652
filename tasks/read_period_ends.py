"""Where the period ends between the diagonals are needed, the sources are read as at the last."""

from dataclasses import replace
from pathlib import Path

from ..config import Config, InputError, ValidationFailure
from ..expectations.earlier_date import segments_as_at
from ..ingest.readers.queries import TransientError
from ..ingest.triangles.building import Triangles
from ..models.period_ends import with_period_ends
from . import task
from .ingest import prefect_secret


@task("Reading the sources as at the last period end", retry_on=(TransientError,))
def read_period_ends(triangles: Triangles, config: Config, workspace: Path) -> Triangles:
    day = config.calendar.last_origin_end(config.valuation_date)
    folder = workspace / "period_ends"
    try:
        earlier = segments_as_at(config, day, config.calendar.by_origin, folder, prefect_secret)
    except (InputError, ValidationFailure):
        if triangles.lack_history(config):
            raise
        return triangles  # Picks by age are then read on a curve, and the fit says so.
    return replace(triangles, segments=with_period_ends(triangles.segments, earlier))
