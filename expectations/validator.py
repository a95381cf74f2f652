"""Gathers one run's verdicts, and stops the run at a blocking one."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from ..config.checks import CHECKS, Level
from ..config.errors import ValidationFailure
from ..config.schema import Config
from ..ingest.book import Book
from ..ingest.loading import Intake
from ..ingest.triangles.building import Triangles
from ..models.close.review import Doubt
from ..models.segment_key import SegmentKey
from ..models.text import first_few, format_amounts, quote_value
from .context import Suites
from .controls import check_history, control_totals
from .custom import check_own_cells, check_own_rows
from .date_checks import DATE_CHECKS, date_faults
from .flagged import FlaggedRow, flagged_rows, portfolios_at_fault, row_observations, write_rows
from .frames import cell_frame, related_measure_frame
from .mapping_checks import mapping_faults
from .reconciliation import inputs_of, reconcile, source_observations, source_totals
from .row_checks import flag_rows
from .source_checks import SOURCE_CHECKS, label_faults, source_faults, unit_faults
from .totals import check_totals
from .triangle_checks import check_cells, check_diagonals, check_origins, check_related_measures
from .verdicts import Observation, Verdict, as_table, blocking_message, report, summary, verdicts_of

REPORT, ROWS, DOCS = "findings.txt", "flagged_rows.csv", "data_docs"


class Validator:
    """Checks a run's rows, triangles and results. A blocking check raises `ValidationFailure`."""

    def __init__(self, intake: Intake, results_follow: bool = False) -> None:
        """If `results_follow`, the findings are written once, when the results are checked too."""
        self.intake = intake
        self._results_follow = results_follow
        self.folder = intake.workspace / "validation"
        self.verdicts: list[Verdict] = []
        self.blocked: dict[str, str] = {}
        """Each portfolio that is set aside, and why."""
        self.flagged: list[FlaggedRow] = []

    @cached_property
    def suites(self) -> Suites:
        self.folder.mkdir(exist_ok=True)
        return Suites(self.folder / DOCS, self.intake.config.validation)

    def check_rows(self) -> None:
        intake = self.intake
        flag_rows(intake)
        self.flagged = flagged_rows(intake)
        found = row_observations(intake, self.flagged)
        for loaded in intake.sources:
            found += source_observations(intake, source_totals(intake, loaded))
        found += mapping_faults(intake)
        checks = [name for name, check in CHECKS.items() if check.level == "rows"]
        self._record("rows", check_totals(self.suites, "rows", found, checks))
        self.stop_if_blocked()
        verdicts, flagged = check_own_rows(self.suites, intake)
        self.verdicts += verdicts
        self.flagged += flagged
        self.stop_if_blocked()

    def check_triangles(self, built: Triangles) -> Book:
        intake, segments = self.intake, built.segments
        config = intake.config
        accounts = [source_totals(intake, loaded) for loaded in intake.sources]
        notes = [account.summary for account in accounts]
        if not segments:
            self.stop(blocking_message(self.verdicts) or _nothing_to_build(config, notes, self))
        suites = self.suites
        cells = cell_frame(segments)
        faults = [*source_faults(intake), *label_faults([segment.key for segment in segments])]
        faults += unit_faults(segments)
        faults += date_faults(intake, segments)
        found = [
            *check_totals(suites, "sources", faults, (*SOURCE_CHECKS, *DATE_CHECKS)),
            *check_cells(suites, cells, config.calendar),
            *check_related_measures(suites, related_measure_frame(intake), config.calendar),
            *check_origins(suites, segments),
            *check_diagonals(suites, [each for each in segments if not each.event_date]),
        ]
        self._record("triangles", found)
        self.verdicts += check_own_cells(suites, config, segments)
        totals = [*reconcile(intake, accounts), *control_totals(intake, segments, self.blocked)]
        totals = check_totals(suites, "reconciliation", totals)
        self._record("reconciliation", [*totals, *check_history(suites, intake, segments, cells)])
        self.stop_if_blocked()
        if all(segment.portfolio in self.blocked for segment in segments):
            self.stop(f"{blocking_message(self.verdicts)}")
        if merged := intake.labels.merged():
            more = f", and {len(merged) - 1} more labels likewise" if merged[1:] else ""
            notes.append(
                f"{' and '.join(map(quote_value, merged[0][:3]))} are read as one label{more}"
            )
        if built.reversed_keys:
            notes.append(
                "Cessions and recoveries that add up to less than zero are read with their sign "
                f"reversed: {first_few(built.reversed_keys, 3)}"
            )
        if any(t.period_ends for segment in segments for t in segment.triangles.values()):
            day = config.calendar.last_origin_end(config.valuation_date)
            notes.append(f"The history at period ends is used too: it was read as at {day}")
        return Book(
            segments=tuple(s for s in segments if s.portfolio not in self.blocked),
            validation=as_table(self.verdicts),
            inputs=tuple(inputs_of(intake)),
            warnings=tuple(summary(self.verdicts)),
            notes=tuple(notes),
            attachments=None if self._results_follow else self.write(self._passed()),
            blocked=self.blocked,
            blocked_segments=tuple(s for s in segments if s.portfolio in self.blocked),
        )

    def check_results(self, book: Book, doubts: Sequence[tuple[SegmentKey, Doubt]]) -> Book:
        """A blocking check stops the whole run, as the totals already hold every portfolio."""
        found = [
            Observation(
                doubt.check,
                doubt.stake,
                f"{key}: {doubt.detail} ({format_amounts(doubt.stake)[0]} at stake)",
                doubt.limit,
                labels=key.columns,
            )
            for key, doubt in doubts
        ]
        checks = [name for name, check in CHECKS.items() if check.level == "results"]
        found = check_totals(self.suites, "results", found, checks)
        earlier = len(self.verdicts)
        self._record("results", [seen for seen in found if not seen.passed])
        if message := blocking_message(self.verdicts[earlier:]):
            self.stop(message)
        attachments = self.write(self._passed())
        return replace(book, validation=as_table(self.verdicts), attachments=attachments)

    def _passed(self) -> str:
        heading = f"The data for {self.intake.config.valuation_date} passed validation"
        if self.blocked:
            heading += f", except for the portfolios {', '.join(self.blocked)}"
        return f"{heading}."

    def _record(self, level: Level, found: list[Observation]) -> None:
        self.verdicts += verdicts_of(level, found, self.intake.config.validation)

    def write(self, heading: str) -> Path:
        """The report, the flagged rows and Data Docs, in a folder of the workspace."""
        (self.folder / REPORT).write_text(report(self.verdicts, heading), encoding="utf-8")
        if self.flagged:
            write_rows(self.intake, self.flagged, self.folder / ROWS)
        self.suites.write_docs(self.verdicts)
        return self.folder

    def stop_if_blocked(self) -> None:
        """Sets aside the portfolios at fault, if they are known and the configuration asks."""
        if message := blocking_message([v for v in self.verdicts if not self._block_portfolios(v)]):
            self.stop(message)

    def _block_portfolios(self, verdict: Verdict) -> bool:
        if verdict.status != "failed" or self.intake.config.validation.block == "run":
            return False
        portfolios = {verdict.labels["portfolio"]} if verdict.labels else verdict.portfolios
        if not portfolios and verdict.level == "rows":
            portfolios = portfolios_at_fault(self.intake, verdict.check, verdict.source)
        for portfolio in sorted(portfolios or ()):
            self.blocked.setdefault(portfolio, f"{verdict.message} [{verdict.check}]")
        return bool(portfolios)

    def stop(self, message: str) -> NoReturn:
        config = self.intake.config
        now = datetime.now().astimezone()
        self.write(
            f"The valuation at {config.valuation_date} was blocked on {now:%Y-%m-%d at %H:%M}."
        )
        try:
            where = f"The findings are in {keep_findings(self.folder, config) / REPORT}"
            where += f", and the rows in {ROWS} beside it." if self.flagged else "."
        except OSError as error:
            where = (
                f'The findings cannot be written ({error.strerror}): set "findings" to a folder.'
            )
        raise ValidationFailure(f"{message}\n{where}")


def keep_findings(folder: Path, config: Config) -> Path:
    """Replaces an earlier run's findings, and touches nothing else in the user's folder."""
    target = config.resolve(config.findings)
    (target / ROWS).unlink(missing_ok=True)
    shutil.rmtree(target / DOCS, ignore_errors=True)
    shutil.copytree(folder, target, dirs_exist_ok=True)
    return target.relative_to(Path.cwd()) if target.is_relative_to(Path.cwd()) else target


def _nothing_to_build(config: Config, notes: list[str], validator: Validator) -> str:
    between = [
        v.message for v in validator.verdicts if v.check == "between_diagonals" and v.message
    ]
    details = "".join(f"{line}.\n" for line in notes + between)
    return (
        f"{details}No claims data fall on a diagonal of a valuation at {config.valuation_date}. "
        "Check the valuation date, [calendar] and the sources' filters."
    )
