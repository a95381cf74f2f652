"""Today's data are set beside the previous valuation, for the analysis of change."""

from pathlib import Path

import pyarrow as pa

from ..config import Config, InputError, ValidationFailure
from ..expectations.earlier_date import earned_as_at, segments_as_at
from ..ingest.readers.queries import TransientError
from ..models import Segment
from ..models.segment_key import SegmentKey
from ..storage.movements import claim_movements
from ..storage.previous import PreviousRun
from . import task
from .ingest import prefect_secret


@task("Comparing claims")
def compare_claims(previous: PreviousRun, claims: Path, workspace: Path) -> dict[str, pa.Table]:
    opening = previous.run.path / "claims.parquet"
    return {"claim_movements": claim_movements(opening, claims, workspace, previous.blocked)}


@task("Reading the sources as at the previous valuation")
def read_as_at_previous(previous: PreviousRun, config: Config, workspace: Path) -> list[Segment]:
    """For a date between today's diagonals. Empty if the sources do not show that date."""
    day, calendar, folder = (
        previous.run.valuation_date,
        previous.reader.calendar,
        workspace / "then",
    )
    config = config.model_copy(update={"findings": str(folder / "findings")})
    try:
        segments = segments_as_at(config, day, calendar, folder, prefect_secret)
    except (InputError, ValidationFailure):
        return []
    triangles = [triangle for segment in segments for triangle in segment.triangles.values()]
    return [] if any(each.stale.any() for each in triangles) else segments


@task("Reading the premium as at the previous valuation", retry_on=(TransientError,))
def read_earned_by_previous(
    previous: PreviousRun, config: Config, workspace: Path
) -> dict[SegmentKey, float]:
    """A fast close needs this to tell restated premium from new exposure."""
    return earned_as_at(config, previous.run.valuation_date, workspace / "earned", prefect_secret)
