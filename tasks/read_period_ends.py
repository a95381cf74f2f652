"""Where the history exists only at period ends, the sources are read as at the last of them."""

from pathlib import Path

from ..config import Config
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
    earlier = segments_as_at(config, day, config.calendar.by_origin, folder, prefect_secret)
    return Triangles(with_period_ends(triangles.segments, earlier))
