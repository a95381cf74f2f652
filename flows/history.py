"""Sets today's data beside the previous valuation."""

from contextlib import closing
from pathlib import Path

from ..config import Config, InputError, ValidationFailure
from ..expectations.validator import Validator
from ..ingest.book import Book
from ..ingest.loading import Intake
from ..models import Segment
from ..models.text import listed, normalize_label
from ..storage.publishing import Draft
from ..tasks.intake import build_triangles, load_sources, validate_rows
from ..tasks.previous import Previous, compare_claims
from ..tasks.step import step
from .runner import Runner


def look_back(
    previous: Previous, config: Config, book: Book, runner: Runner, workspace: Path, draft: Draft
) -> list[str]:
    """Gives `previous` its restated history, and adds the claims that moved. Returns warnings."""
    workspace.mkdir()
    if book.claims and "claims" in previous.run.tables:
        moves = runner.call(compare_claims, previous.run, book.claims, workspace, previous.blocked)
        draft.add({"claim_movements": moves})
    held = [each["portfolio"] for each in previous.run.manifest["blocked_portfolios"]]
    back = sorted(
        {
            s.portfolio
            for s in book.segments
            if normalize_label(s.portfolio) in map(normalize_label, held)
        }
    )
    warnings = [
        f"No opening ultimate: run {previous.run.id} left out the {listed('portfolio', back)} for "
        "failing validation, so the analysis of change shows every origin there as new."
    ] * bool(back)
    return warnings + _restate(previous, config, book, runner, workspace)


def _restate(
    previous: Previous, config: Config, book: Book, runner: Runner, workspace: Path
) -> list[str]:
    if previous.recall.calendar.origin != config.calendar.origin or (
        previous.recall.calendar.origin_of(book.segments[0].grid.first_origin)
        != book.segments[0].grid.first_origin
    ):
        return [
            f"Origins differ from those of run {previous.run.id}, so the analysis of change shows "
            "all of its origins as removed and all of these as new."
        ]
    if previous.is_a_diagonal_of(book.segments[0].grid):
        previous.restate(book.segments)
    elif then := runner.call(read_as_at_previous, previous, config, workspace):
        previous.restate(then)
    else:
        return [
            f"Restated history is not measured: the sources do not show the book as it stood at "
            f"{previous.run.valuation_date}. Any restatement counts as experience."
        ]
    return []


@step("Reading the sources as at the previous valuation")
def read_as_at_previous(previous: Previous, config: Config, workspace: Path) -> list[Segment]:
    """For a date between today's diagonals. A lag would be read as another age there."""
    if any("lag" in source.columns or source.kind == "matrix" for source in config.sources):
        return []
    changes = {
        "valuation_date": previous.run.valuation_date,
        "calendar": previous.recall.calendar,
        "findings": str(workspace / "findings"),
        "validation": config.validation.model_copy(update={"expectations": ()}),
    }
    intake = Intake(config.model_copy(update=changes), workspace)
    try:
        with closing(intake.database):
            load_sources(intake)
            validate_rows(Validator(intake))
            segments = build_triangles(intake).segments
    except (InputError, ValidationFailure):
        return []
    triangles = [triangle for segment in segments for triangle in segment.triangles.values()]
    return [] if any((each.ahead & each.grid.past).any() for each in triangles) else segments
