"""Loads every source into a table of typed rows, in two passes: profile, then parse."""

from copy import deepcopy
from datetime import date
from pathlib import Path

import duckdb

from ..config.columns import term_role
from ..config.errors import InputError
from ..config.schema import Config
from ..config.sources import AMOUNTS, DATES, STEPS
from ..models.calendar import Grid, month_end, month_number, month_start
from ..models.segment_key import LABELS, SegmentKey
from ..models.text import quote_value
from .database import Database
from .loaded_source import LoadedSource
from .parsing.column_profile import ColumnProfile, check_filters, profile_columns
from .parsing.format_inference import UNEXPECTED
from .parsing.formats import prove_formats
from .parsing.grain import check_grain
from .parsing.labels import Labels
from .parsing.rows import parsed_rows
from .readers.extract import Extract
from .readers.files import open_tables
from .readers.finding import find_files
from .readers.partitions import files_under
from .readers.queries import Secrets, open_query
from .row_repairs import repair_rows

MAX_PERIODS = 600
MAX_YEARS = 120
ROW_STATUSES = (
    "used",
    "period_end",
    "between",
    "later",
    "unfilled",
    "filtered",
    "quarantined",
    "total",
    "blank",
)


class LagsAtAnotherDate(InputError):
    """A source that is given by lag has no diagonal at the valuation date."""


class Intake:
    """The loaded sources of one run. Steps share it, and its one connection."""

    def __init__(self, config: Config, workspace: Path) -> None:
        self.config = config
        self.workspace = workspace
        self.database = Database(workspace, config.calendar, config.valuation_date)
        self.labels = Labels()
        self.sources: list[LoadedSource] = []
        mapped = [each for source in config.sources for each in source.columns.values()]
        most = max((len(each) for each in mapped if isinstance(each, tuple)), default=0)
        terms = [term_role(role, n) for role in AMOUNTS for n in range(most)]
        roles = (*LABELS, "claim", *DATES, *STEPS, *AMOUNTS, *terms)
        self.database.run(f"CREATE TYPE IF NOT EXISTS role AS ENUM {roles}")
        self.database.run(f"CREATE TYPE IF NOT EXISTS row_status AS ENUM {ROW_STATUSES}")

    def of_kind(self, *kinds: str) -> list[LoadedSource]:
        return [loaded for loaded in self.sources if loaded.source.kind in kinds]

    def derived_keys(self) -> list[tuple[SegmentKey, SegmentKey]]:
        """The key of each segment that large losses or an event can add, and its parent's.

        Each of them has one for every segment of the sources, in the same order.
        """
        large, keys = self.config.large_losses, self.labels.segment_keys()
        settings = [*([large] if large else []), *self.config.events]
        return [(each.derived_key(key), key) for each in settings for key in keys]

    def segment_keys(self) -> list[SegmentKey]:
        """By segment number: the segments of the sources, then those that are derived from them."""
        return [*self.labels.segment_keys(), *(key for key, _ in self.derived_keys())]

    def place_of(self, source: int, part: int | None) -> str:
        """A source for a message, with the labels that some of its rows had before regrouping."""
        title = self.sources[source - 1].title
        return title if part is None else f"{quote_value(self.labels.part_name(part))} in {title}"

    def load(self, secrets: Secrets) -> None:
        """Loads the sources not yet loaded, so that a retry continues after the last success."""
        titles = [source.title for source in self.config.sources]
        for number, source in list(enumerate(self.config.sources, 1))[len(self.sources) :]:
            title = source.title
            if titles.count(title) > 1:
                title += f" (source {number})"
            self.sources.append(self._load(LoadedSource(number, source, title), secrets))

    def _load(self, loaded: LoadedSource, secrets: Secrets) -> LoadedSource:
        config, source = self.config, loaded.source
        first = sum(len(earlier.files) for earlier in self.sources)
        paths = find_files(config, source, self.workspace / "archives")
        stamps = {name: _stamp(path) for name, path in paths.items()}
        extracts: list[Extract] = [
            extract
            for file, (name, path) in enumerate(paths.items(), first)
            for extract in open_tables(path, name, source, self.workspace / f"extract{file}")
        ] or [open_query(config, source, loaded.title, self.workspace / f"query{first}", secrets)]
        labels = deepcopy(self.labels)
        try:
            self._parse(loaded, extracts, first, infer=True)
        except duckdb.InvalidInputException as error:
            if UNEXPECTED not in str(error):
                raise
            self.labels = labels
            self._parse(loaded, extracts, first, infer=False)
        for name, path in paths.items():
            if _stamp(path) != stamps[name]:
                raise InputError(
                    f"{name}: it changed while it was read. Run again when it is complete."
                )
        repair_rows(self.database, loaded)
        loaded.assumed += self._date_lags(loaded)
        return loaded

    def _parse(
        self, loaded: LoadedSource, extracts: list[Extract], first: int, infer: bool
    ) -> None:
        config, database, source = self.config, self.database, loaded.source
        profiles = [profile_columns(database, config, source, each, infer) for each in extracts]
        check_filters(source, profiles)
        _refuse_copies(profiles)
        files, loaded.assumed = prove_formats(database, config, profiles)
        loaded.assumed += [text for profile in profiles for text in profile.extract.assumed]
        loaded.files = dict(enumerate(files, first))
        if len({profile.columns.keys() == profiles[0].columns.keys() for profile in profiles}) > 1:
            raise InputError(
                f"{loaded.title}: the files have different kinds of headers across. Give each kind "
                "a source of its own."
            )
        is_plain = source.scale == 1 and not profiles[0].sums.conditions
        amounts = [column for columns in files for column in columns.values() if column.is_amount]
        narrow = is_plain and all(s.narrow for each in amounts for s in each.values.values())
        amount_type = "DECIMAL(18, 6)" if narrow else "DECIMAL(38, 18)"
        for file, columns in loaded.files.items():
            check_grain(database, config, columns)
            query, values = parsed_rows(database, config, columns, self.labels, file, amount_type)
            create = f"CREATE OR REPLACE TEMP TABLE {loaded.table} AS"
            insert = f"INSERT INTO {loaded.table} BY NAME"
            database.stream(f"{create if file == first else insert} {query}", **values)

    def _date_lags(self, loaded: LoadedSource) -> list[str]:
        """A lag has an age only once its date is known. Returns what had to be assumed."""
        calendar, day = self.config.calendar, self.config.valuation_date
        if "lag" not in loaded.roles:
            return []
        grid, stated = Grid.running(calendar, day), loaded.source.lags_as_at
        counted_to = stated or self.config.written_date
        if isinstance(counted_to, date) and not grid.has_diagonal(counted_to):
            raise LagsAtAnotherDate(
                f"{loaded.title}: its lags are counted to {counted_to}, so it has no diagonal at "
                f"{day}. Value it a whole number of development periods from that date, or give "
                'the cells by "date" or "age". If the source was made for this date, set '
                f'lags_as_at = {day}, or lags_as_at = "valuation" if it is made anew for every run.'
            )
        age = grid.ages[0]
        if stated or (age == calendar.development_months and day == month_end(month_number(day))):
            return []
        return [
            f"{loaded.title}: the valuation date is inside a {calendar.development}, so lag 1 is "
            f"read as age {age} months and each origin's latest lag as at {day}"
        ]


def earliest_origin(intake: Intake) -> date:
    calendar, now = intake.config.calendar, month_number(intake.config.valuation_date)
    months = min(MAX_PERIODS * calendar.development_months, 12 * MAX_YEARS)
    return calendar.origin_of(month_start(now - months + calendar.origin_months))


def _refuse_copies(profiles: list[ColumnProfile]) -> None:
    seen: dict[str, str] = {}
    for extract in (profile.extract for profile in profiles if profile.rows):
        content = str([extract.sha256, *map(extract.values.get, ("sheet", "block"))])
        if (first := seen.setdefault(content, extract.name)) != extract.name:
            raise InputError(
                f"{extract.name}: this is a copy of {first}, so its amounts would count twice. "
                "Remove it, or narrow the path."
            )


def _stamp(path: Path) -> tuple[object, ...]:
    if path.is_dir():
        return tuple((part, _stamp(part)) for part in files_under(path))
    status = path.stat()
    return status.st_size, status.st_mtime_ns
