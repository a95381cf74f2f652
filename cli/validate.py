"""The command that checks the data without fitting."""

from pathlib import Path

from .options import ConfigFile, ValuationDate, Verbose
from .text import say, wrapped


def validate(
    config: ConfigFile = Path("ultimo.toml"),
    valuation_date: ValuationDate = None,
    verbose: Verbose = False,
) -> None:
    """Load and check the data, without fitting or publishing."""
    from ..config import InputError, ValidationFailure, load_config
    from ..config.loading import load_provisional, open_questions
    from ..config.questions import unsettled
    from ..expectations.validator import REPORT, keep_findings
    from ..flows.execution.direct import DirectRunner
    from ..flows.pipeline import ingest
    from ..ingest.assumptions import check_assumptions
    from ..models.text import pluralize
    from .diagonal import by_segment, has_one_currency, preview
    from .progress import set_up_logging, showing_progress

    set_up_logging(verbose)
    if questions := open_questions(config):
        lines, _ = preview(load_provisional(config, valuation_date))
        say("With the first option of each open question:", *lines)
        raise InputError(unsettled(config, questions))
    settings = load_config(config, valuation_date)
    with showing_progress(), (runner := DirectRunner()).workspace() as workspace:
        book = ingest(settings, runner, workspace, claims=False)
        book = check_assumptions(settings, book)
        kept = book.attachments and keep_findings(book.attachments, settings)
    segments = pluralize(len(book.segments), "segment")
    lines = [f"The data pass validation at {settings.valuation_date}: {segments}.", ""]
    lines += by_segment(book.segments, has_one_currency(settings, book.segments))
    if book.warnings:
        lines += [
            "",
            "Warnings",
            *(part for text in book.warnings for part in wrapped(f"- {text}")),
        ]
    lines += ["", *(part for note in book.notes for part in wrapped(note))]
    say(*lines, *([f"The findings are in {kept / REPORT}"] if kept else []))
    if book.blocked:
        reasons = (f"{portfolio}: {reason}" for portfolio, reason in book.blocked.items())
        raise ValidationFailure(f"These portfolios would be left out. {' '.join(reasons)}")
