"""The order of steps from sources to validated triangles."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..config import Config
from ..expectations.validator import Validator
from ..ingest.book import Book
from ..ingest.loading import Intake
from ..tasks.intake import (
    build_triangles,
    list_claims,
    load_sources,
    validate_rows,
    validate_triangles,
)
from ..tasks.monitoring import Monitor
from .runner import Runner


def take_in(
    config: Config,
    runner: Runner,
    workspace: Path,
    claims: bool = True,
    monitor: Monitor | None = None,
) -> Book:
    """`workspace` is an empty folder for the book's files. `claims` asks for `Book.claims`."""
    intake = Intake(config, workspace)
    validator = Validator(intake)
    with closing(intake.database):
        runner.call(load_sources, intake)
        try:
            runner.call(validate_rows, validator)
            built = runner.call(build_triangles, intake)
            book = runner.call(validate_triangles, validator, built)
        finally:
            if monitor:
                monitor.note_intake(intake, validator.verdicts)
        if claims and any(source.has_claims for source in config.sources):
            return replace(book, claims=runner.call(list_claims, intake))
        return book
