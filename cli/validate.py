"""The command that checks the data without fitting."""

from pathlib import Path
from typing import TYPE_CHECKING

from .options import ConfigFile, ValuationDate, Verbose
from .text import aligned, say, wrapped

if TYPE_CHECKING:
    from ..models.triangle import Measure, Segment

MOST_ROWS = 20


def validate(
    config: ConfigFile = Path("ultimo.toml"),
    valuation_date: ValuationDate = None,
    verbose: Verbose = False,
) -> None:
    """Load and check the data, without fitting or publishing."""
    from ..config import ValidationFailure, load_config
    from ..expectations.validator import REPORT, keep_findings
    from ..flows.execution.direct import DirectRunner
    from ..flows.pipeline import ingest
    from ..ingest.assumptions import check_assumptions
    from ..models.text import pluralize
    from .progress import set_up_logging, showing_progress

    set_up_logging(verbose)
    settings = load_config(config, valuation_date)
    with showing_progress(), (runner := DirectRunner()).workspace() as workspace:
        book = ingest(settings, runner, workspace, claims=False)
        book = check_assumptions(settings, book)
        kept = book.attachments and keep_findings(book.attachments, settings)
    segments = pluralize(len(book.segments), "segment")
    lines = [f"The data pass validation at {settings.valuation_date}: {segments}.", ""]
    lines += _totals(book.segments)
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


def _totals(segments: "tuple[Segment, ...]") -> list[str]:
    """The latest diagonal, for a user to hold against figures that they know."""
    import numpy as np

    from ..config.sources import MEASURES
    from ..models.text import format_amount

    measures: list[Measure] = [
        m for m in MEASURES[:4] if any(m in segment.triangles for segment in segments)
    ]

    def figures(part: "tuple[Segment, ...]") -> list[str]:
        cells = []
        for measure in measures:
            triangles = [s.triangles[measure] for s in part if measure in s.triangles]
            latest = [triangle.latest[triangle.present].sum() for triangle in triangles]
            places = 0 if measure.endswith("count") else 2
            cells.append(format_amount(float(np.sum(latest)) if latest else None, places))
        return cells

    rows = [
        [*s.key, f"{s.grid.labels[0]} to {s.grid.labels[-1]}", *figures((s,))]
        for s in segments[:MOST_ROWS]
    ]
    if others := segments[MOST_ROWS:]:
        rows.append([f"{len(others):,} more", "", "", *figures(others)])
    if len(segments) > 1:
        rows.append(["Total", "", "", *figures(segments)])
    titles = [measure.removesuffix("_count").capitalize() for measure in measures]
    return aligned(["Portfolio", "Line", "Origins", *titles], rows, range(3, 3 + len(titles)))
