"""Today's data are set beside the previous valuation, for the analysis of change."""

from contextlib import closing
from pathlib import Path

import pyarrow as pa

from ..config import Config, InputError, ValidationFailure
from ..expectations.validator import Validator
from ..ingest.loading import Intake
from ..ingest.triangles.building import build_segments
from ..models import Segment
from ..storage.movements import claim_movements
from ..storage.previous import PreviousRun
from . import task
from .ingest import load_sources


@task("Comparing claims")
def compare_claims(previous: PreviousRun, claims: Path, workspace: Path) -> dict[str, pa.Table]:
    opening = previous.run.path / "claims.parquet"
    return {"claim_movements": claim_movements(opening, claims, workspace, previous.blocked)}


@task("Reading the sources as at the previous valuation")
def read_as_at_previous(previous: PreviousRun, config: Config, workspace: Path) -> list[Segment]:
    """For a date between today's diagonals. Empty if the sources do not show that date."""
    if any("lag" in source.columns or source.kind == "matrix" for source in config.sources):
        return []  # At another date, a lag would be read as another age.
    folder = workspace / "previous"
    folder.mkdir()
    changes = {
        "valuation_date": previous.run.valuation_date,
        "calendar": previous.reader.calendar,
        "findings": str(folder / "findings"),
        "validation": config.validation.model_copy(update={"expectations": ()}),
    }
    intake = Intake(config.model_copy(update=changes), folder)
    try:
        with closing(intake.database):
            load_sources(intake)
            Validator(intake).check_rows()
            segments = build_segments(intake).segments
    except (InputError, ValidationFailure):
        return []
    triangles = [triangle for segment in segments for triangle in segment.triangles.values()]
    return [] if any((each.ahead & each.grid.past).any() for each in triangles) else segments
