"""Loads every source into a table of typed rows, in two passes: survey, then parse."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import duckdb

from ..config.errors import InputError
from ..config.schema import Config
from ..config.sources import AMOUNTS, DATES, STEPS, Source
from ..models.calendar import month_end, month_number, month_start
from ..models.segment_key import LABELS
from .database import Database, sql
from .parsing.column_profile import Survey, check_filters, take_survey
from .parsing.format_inference import UNEXPECTED
from .parsing.formats import Column, prove_formats
from .parsing.grain import check_grain
from .parsing.labels import Labels
from .parsing.rows import parsed_rows
from .readers.extract import Extract
from .readers.files import find_files, open_file
from .readers.queries import Secrets, open_query

MAX_PERIODS = 600
MAX_YEARS = 120
FATES = ("used", "later", "filtered", "quarantined", "total", "blank")


@dataclass
class Loaded:
    """A source whose rows are in the database."""

    number: int
    source: Source
    title: str
    files: dict[int, dict[str, Column]] = field(default_factory=dict)
    """Each extract's columns, under a number that no other source's extract has."""
    assumed: list[str] = field(default_factory=list)

    @property
    def table(self) -> str:
        return f"rows{self.number}"

    @property
    def surveys(self) -> dict[int, Survey]:
        return {file: columns["origin"].survey for file, columns in self.files.items()}

    @property
    def roles(self) -> set[str]:
        return {role for survey in self.surveys.values() for role in survey.columns}

    def amount(self, role: str) -> str:
        """SQL for an amount of a claim: a blank is zero, and only an unmapped role is null."""
        return f'coalesce("{role}", 0)' if role in self.roles else "NULL::DECIMAL(18, 6)"

    def day(self, role: str) -> str:
        return role if role in self.roles else "NULL::DATE"


class Intake:
    """The loaded sources of one run. Steps share it, and its one connection."""

    def __init__(self, config: Config, workspace: Path) -> None:
        self.config = config
        self.workspace = workspace
        self.database = Database(workspace, config.calendar, config.valuation_date)
        self.labels = Labels()
        self.sources: list[Loaded] = []
        roles = (*LABELS, "claim", *DATES, *STEPS, *AMOUNTS)
        self.database.run(f"CREATE TYPE IF NOT EXISTS role AS ENUM {roles}")
        self.database.run(f"CREATE TYPE IF NOT EXISTS fate AS ENUM {FATES}")

    def of_kind(self, *kinds: str) -> list[Loaded]:
        return [loaded for loaded in self.sources if loaded.source.kind in kinds]

    def segment_names(self) -> list[tuple[str, str]]:
        """Each segment's portfolio and line, and then those of its large claims."""
        names, large = self.labels.names(), self.config.large_losses
        suffix = "(excess)" if large and large.treatment == "cap" else "(large)"
        return names + [(portfolio, f"{line} {suffix}") for portfolio, line in names if large]

    def load(self, secrets: Secrets) -> None:
        """Loads the sources not yet loaded, so that another try goes on where one failed."""
        titles = [source.title for source in self.config.sources]
        for number, source in list(enumerate(self.config.sources, 1))[len(self.sources) :]:
            title = source.title + f" (source {number})" * (titles.count(source.title) > 1)
            self.sources.append(self._load(Loaded(number, source, title), secrets))

    def _load(self, loaded: Loaded, secrets: Secrets) -> Loaded:
        config, source = self.config, loaded.source
        first = sum(len(earlier.files) for earlier in self.sources)
        paths = find_files(config, source)
        stamps = {name: _stamp(path) for name, path in paths.items()}
        extracts: list[Extract] = [
            open_file(path, name, source, self.workspace / f"extract{file}")
            for file, (name, path) in enumerate(paths.items(), first)
        ] or [open_query(config, source, loaded.title, self.workspace / f"query{first}", secrets)]
        labels = deepcopy(self.labels)
        try:
            self._parse(loaded, extracts, first, presuming=True)
        except duckdb.InvalidInputException as error:
            if UNEXPECTED not in str(error):
                raise
            self.labels = labels
            self._parse(loaded, extracts, first, presuming=False)
        for name, path in paths.items():
            if _stamp(path) != stamps[name]:
                raise InputError(
                    f"{name}: it changed while it was read. Run again once it is whole."
                )
        self._mark_bare_totals(loaded)
        loaded.assumed += self._partial_lags(loaded)
        return loaded

    def _parse(self, loaded: Loaded, extracts: list[Extract], first: int, presuming: bool) -> None:
        config, database, source = self.config, self.database, loaded.source
        surveys = [take_survey(database, config, source, each, presuming) for each in extracts]
        check_filters(source, surveys)
        _refuse_copies(surveys)
        files, loaded.assumed = prove_formats(database, config, surveys)
        loaded.assumed += [text for survey in surveys for text in survey.extract.assumed]
        loaded.files = dict(enumerate(files, first))
        if len({survey.columns.keys() == surveys[0].columns.keys() for survey in surveys}) > 1:
            raise InputError(
                f"{loaded.title}: the files have different kinds of headers across. Give each kind "
                "a source of its own."
            )
        narrow = all(
            shape.narrow
            for columns in files
            for role in source.amounts
            for shape in columns[role].values.values()
        )
        amount_type = "DECIMAL(18, 6)" if narrow else "DECIMAL(38, 18)"
        for file, columns in loaded.files.items():
            check_grain(database, config, columns)
            query, values = parsed_rows(database, config, columns, self.labels, file, amount_type)
            create = f"CREATE OR REPLACE TEMP TABLE {loaded.table} AS"
            insert = f"INSERT INTO {loaded.table} BY NAME"
            database.stream(f"{create if file == first else insert} {query}", **values)

    def _mark_bare_totals(self, loaded: Loaded) -> None:
        """A last row with no caption and no dates is a total if it is the sum of the others."""
        if not loaded.source.amounts:
            return
        bare = "origin IS NULL AND unreadable IS NULL AND fate IN ('used', 'later')"
        bare += " AND date IS NULL" * loaded.source.of_claims
        if self.database.rows(f"SELECT 1 FROM {loaded.table} WHERE {bare} LIMIT 1"):
            self.database.run(
                f"UPDATE {loaded.table} SET fate = 'total' WHERE (file, record) IN ("
                f"SELECT (file, record) FROM ({totals_query(loaded, bare)}) GROUP BY file, record "
                "HAVING max(abs(stated - summed)) < 0.005)"
            )

    def _partial_lags(self, loaded: Loaded) -> list[str]:
        calendar, day = self.config.calendar, self.config.valuation_date
        age = (month_number(day) - calendar.year_end) % calendar.development_months + 1
        whole = age == calendar.development_months and day == month_end(month_number(day))
        if whole or "lag" not in loaded.roles:
            return []
        return [
            f"{loaded.title}: the valuation date is inside a {calendar.development}, so lag 1 is "
            f"read as age {age} months and each origin's latest lag as at {day}"
        ]


def earliest_origin(intake: Intake) -> date:
    calendar, now = intake.config.calendar, month_number(intake.config.valuation_date)
    months = min(MAX_PERIODS * calendar.development_months, 12 * MAX_YEARS)
    return calendar.origin_of(month_start(now - months + calendar.origin_months))


def totals_query(loaded: Loaded, is_total: str) -> str:
    """Each file's last totals row beside the sums of its other rows."""
    source = loaded.source
    across = loaded.roles & {*STEPS, "date"} if source.kind == "matrix" else ()
    amounts = [source.measure] if source.measure else source.amounts
    return " UNION ALL ".join(
        sql("totals").format(
            rows=loaded.table, role=role, is_total=is_total, across=next(iter(across), "file")
        )
        for role in amounts
    )


def _refuse_copies(surveys: list[Survey]) -> None:
    seen: dict[str, str] = {}
    for extract in (survey.extract for survey in surveys if survey.rows):
        if (first := seen.setdefault(extract.sha256, extract.name)) != extract.name:
            raise InputError(
                f"{extract.name}: this is a copy of {first}, so its amounts would count twice. "
                "Remove it, or narrow the path."
            )


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
