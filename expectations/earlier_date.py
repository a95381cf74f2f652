"""Reads the sources a second time, as at an earlier date, under the same checks of their rows."""

from contextlib import closing, suppress
from datetime import date
from pathlib import Path

from ..config import Config
from ..ingest.loading import Intake, LagsAtAnotherDate
from ..ingest.readers.queries import Secrets
from ..ingest.triangles.building import build_segments
from ..models import Calendar, Segment
from .validator import Validator


def segments_as_at(
    config: Config, day: date, calendar: Calendar, folder: Path, secrets: Secrets
) -> list[Segment]:
    """Empty if a source is by lag, which would be read as another age at that date."""
    folder.mkdir()
    validation = config.validation.model_copy(update={"expectations": ()})
    changes = {"valuation_date": day, "calendar": calendar, "validation": validation}
    intake = Intake(config.model_copy(update=changes), folder)
    with closing(intake.database):
        with suppress(LagsAtAnotherDate):
            intake.load(secrets)
        is_loaded = len(intake.sources) == len(config.sources)
        if not is_loaded or any("lag" in loaded.roles for loaded in intake.sources):
            return []
        Validator(intake).check_rows()
        return build_segments(intake).segments
