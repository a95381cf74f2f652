"""Reads the sources a second time, as at an earlier date, under the same checks of their rows."""

from contextlib import closing, suppress
from datetime import date
from pathlib import Path

from ..config import Config
from ..config.sources import VOLUMES
from ..ingest.loading import Intake, LagsAtAnotherDate
from ..ingest.readers.queries import Secrets
from ..ingest.triangles.building import build_segments
from ..ingest.triangles.volumes import enter_volumes, volumes_by_origin
from ..models import Calendar, Segment
from ..models.calendar import Grid, month_number
from ..models.segment_key import SegmentKey
from .row_checks import flag_rows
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


def earned_as_at(
    config: Config, day: date, folder: Path, secrets: Secrets
) -> dict[SegmentKey, float]:
    """The premium, or else exposure, that a running origin had earned by `day`, by normalized key.

    Only a source that shows how it is earned can tell: any other gives today's amount.
    """
    running = Grid.running(config.calendar, day)
    sources = tuple(source for source in config.sources if source.kind == "exposure")
    if not (sources and running.is_running):
        return {}
    folder.mkdir(exist_ok=True)
    intake = Intake(config.model_copy(update={"valuation_date": day, "sources": sources}), folder)
    with closing(intake.database):
        intake.load(secrets)
        flag_rows(intake)
        enter_volumes(intake)
        volumes = volumes_by_origin(intake)
    earned, month = {}, month_number(running.first_origin)
    for key, _ in volumes:
        volume = next(volumes[key, role] for role in VOLUMES if (key, role) in volumes)
        if volume.earning is not None and month in volume.by_month:
            earned[key.normalized] = volume.by_month[month]
    return earned
