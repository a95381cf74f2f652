"""Gathers one run's verdicts, and stops the run at a blocking one."""

import shutil
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import NoReturn

from ..config.errors import ValidationFailure
from ..config.schema import Config
from ..ingest.book import Book
from ..ingest.facts import portfolios_at_fault
from ..ingest.loading import Intake
from ..ingest.triangles.building import Triangles
from ..models.text import quote_value
from .builtin import judge
from .context import Suites
from .controls import control_totals, restated_history
from .custom import judge_cells, judge_rows
from .flagged import FlaggedRow, flagged_rows, row_observations, write_rows
from .frames import cell_table
from .reconciliation import account_for, inputs_of, reconcile, source_observations
from .row_checks import flag_rows
from .triangle_checks import triangle_observations
from .verdicts import Verdict, as_table, blocking_message, report, summary

REPORT, ROWS, DOCS = "findings.txt", "flagged_rows.csv", "data_docs"


class Validator:
    """Checks one run's rows, then its triangles. A blocking check raises `ValidationFailure`."""

    def __init__(self, intake: Intake) -> None:
        self.intake = intake
        self.folder = intake.workspace / "validation"
        self.verdicts: list[Verdict] = []
        self.blocked: dict[str, str] = {}
        """Each portfolio that is set aside, and why."""
        self.flagged: list[FlaggedRow] = []

    @cached_property
    def suites(self) -> Suites:
        self.folder.mkdir(exist_ok=True)
        return Suites(self.folder / DOCS)

    def check_rows(self) -> None:
        intake = self.intake
        flag_rows(intake)
        self.flagged = flagged_rows(intake)
        found = row_observations(intake, self.flagged)
        for loaded in intake.sources:
            found += source_observations(intake, account_for(intake, loaded))
        self.verdicts += judge(self.suites, "rows", found, intake.config.validation)
        self.stop_if_blocked()
        verdicts, flagged = judge_rows(self.suites, intake)
        self.verdicts += verdicts
        self.flagged += flagged
        self.stop_if_blocked()

    def check_triangles(self, built: Triangles) -> Book:
        intake, segments = self.intake, built.segments
        config = intake.config
        accounts = [account_for(intake, loaded) for loaded in intake.sources]
        notes = [account.story for account in accounts]
        if not segments:
            self.stop(blocking_message(self.verdicts) or _nothing_to_build(config, notes, self))
        cells = cell_table(segments)
        found = [
            *built.observations,
            *triangle_observations(intake, segments),
            *reconcile(intake, accounts),
            *control_totals(config, segments, self.blocked),
            *restated_history(intake, cells),
        ]
        self.verdicts += judge(self.suites, "triangles", found, config.validation)
        self.verdicts += judge_cells(self.suites, config, cells)
        self.verdicts += judge(self.suites, "reconciliation", found, config.validation)
        self.stop_if_blocked()
        if all(segment.portfolio in self.blocked for segment in segments):
            self.stop(f"{blocking_message(self.verdicts)}")
        if merged := intake.labels.merged():
            more = f", and {len(merged) - 1} more labels likewise" * (len(merged) > 1)
            notes.append(
                f"{' and '.join(map(quote_value, merged[0][:3]))} are read as one label{more}"
            )
        but = f", but for the portfolios {', '.join(self.blocked)}" if self.blocked else ""
        return Book(
            segments=tuple(s for s in segments if s.portfolio not in self.blocked),
            validation=as_table(self.verdicts),
            inputs=tuple(inputs_of(intake)),
            warnings=tuple(summary(self.verdicts)),
            notes=tuple(notes),
            attachments=self.write(f"The data for {config.valuation_date} passed validation{but}."),
            blocked=self.blocked,
            blocked_segments=tuple(s for s in segments if s.portfolio in self.blocked),
        )

    def write(self, heading: str) -> Path:
        """The report, the flagged rows and Data Docs, in a folder of the workspace."""
        (self.folder / REPORT).write_text(report(self.verdicts, heading), encoding="utf-8")
        if self.flagged:
            write_rows(self.intake, self.flagged, self.folder / ROWS)
        self.suites.write_docs()
        return self.folder

    def stop_if_blocked(self) -> None:
        """Or, if so configured, sets aside the portfolios that all the failures belong to."""
        if message := blocking_message([v for v in self.verdicts if not self._confined(v)]):
            self.stop(message)

    def _confined(self, verdict: Verdict) -> bool:
        if verdict.status != "failed" or self.intake.config.validation.block == "run":
            return False
        portfolios = {verdict.portfolio} if verdict.portfolio else set(verdict.blamed)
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
    told = "".join(f"{line}.\n" for line in notes + between)
    return (
        f"{told}No claims data fall on a diagonal of a valuation at {config.valuation_date}. "
        "Check the valuation date, [calendar] and the sources' filters."
    )
