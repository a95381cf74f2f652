"""The calendar of a table of cells: its grains, its year end, and where its filled cells end."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from math import gcd
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.calendar import MONTHS, Calendar, month_number, month_start
from ...models.text import quote_value
from ..parsing.dates import is_two_years, origin_number
from ..parsing.steps import cell_step, read_axis, read_step, unit_named_in
from .columns import Column
from .dialogue import LeftOut, NotUnderstood
from .endings import GRAINS, CellGrid, LastDiagonal, changed_cells, last_diagonal, weigh_ending
from .pieces import Ending, Setting, YearEndFound
from .stated_dates import month_end_in, stated_year_end
from .tables import Table
from .times import ANY_YEAR_END, Time
from .valuation import ask_valuation_date
from .vocabulary import meaning_of, tags_of

MOST_YEARS = 20
"""More numbered origins than this may well be quarters or months."""
LENGTHS = tuple(MONTHS.values())


def coarsest_within(*gaps: int) -> int:
    return next(length for length in LENGTHS if gcd(*gaps) % length == 0)


def is_month(text: str) -> bool:
    return text.isdigit() and 1 <= int(text) <= 12


def need_year_end(table: Table, setting: Setting, example: str, found: int | None = None) -> None:
    """Financial years need their end before anything else is read."""
    if setting.is_year_end_known:
        return
    month = found or stated_year_end(table)
    if month is None or (month == 12 and is_two_years(example)):
        names = {6: "June", 3: "March", 9: "September"} | (
            {} if is_two_years(example) else {12: "December"}
        )
        answer = setting.dialogue.ask(
            "year_end",
            f"{table.place}: origins such as {quote_value(example)} are financial years, and "
            "nothing says in which month they end. What is year_end, from 1 to 12?",
            {str(number): name for number, name in names.items()},
            accepts=is_month,
        )
        month = int(answer)
    raise YearEndFound(month)


def origin_periods(table: Table, origin: Time, setting: Setting) -> tuple[Ints, int]:
    """The first month of each row's origin, and the origins' length."""
    firsts = sorted({month_number(first) for first, _ in origin.distinct})
    if origin.months > 1:
        is_range = not origin.is_financial and (firsts[0] - setting.year_end) % origin.months
        if is_range and not setting.is_year_end_known:
            raise YearEndFound(firsts[0] % 12 or 12)
        return origin.first_months, origin.months
    if len({first.day for first, _ in origin.distinct}) > 4:
        return origin.first_months - (origin.first_months - setting.year_end) % 12, 12
    length = coarsest_within(12, *np.diff(firsts).tolist())
    month = firsts[0] % 12 + 1
    by_end = origin.on_last_days and not origin.months
    if origin.on_first_days and length > 1 and month % 3 == 0:
        by_end = True  # A spreadsheet stores "Mar-24" as the first of March.
    starts = origin.first_months - (length - 1) * by_end
    first = int(starts.min()) % 12
    if (first - setting.year_end) % length and not setting.is_year_end_known:
        raise YearEndFound(first or 12)
    return starts - (starts - setting.year_end) % length, length


@dataclass
class GridFinder:
    table: Table
    setting: Setting
    origin: Time | Column
    """A column if the origins are numbered."""
    development: Time | Column
    """A column of lags or ages, or a matrix's headers."""
    values: Floats
    """The size of each row's amounts; NaN if it has none."""
    groups: Ints
    """Rows of one segment and type have the same number."""

    def find(self) -> CellGrid:
        filled = np.isfinite(self.values)
        nonzero = filled & (self.values != 0)
        if not nonzero.any():
            raise LeftOut("it holds no amounts")

        def score(grid: CellGrid) -> tuple[int, bool, int]:
            """Blanks show the shape best. A few zeros can line up under the wrong calendar."""
            moved = max(map(grid.reach, (nonzero, changed_cells(grid, self.values, self.groups))))
            in_newest = grid.ends[nonzero].max() < grid.starts[nonzero].max() + grid.origin_months
            return grid.reach(filled), bool(in_newest and moved > 1), moved if moved > 2 else 0

        first, *others = self._candidates()
        grid = max([first, *others], key=score)
        if grid.reach(filled) < 3 and self._named_unit() == first.development_months:
            grid = first
        last = last_diagonal(grid, self.values, self.groups)
        if isinstance(self.origin, Column) and isinstance(self.development, Column):
            self._date_numbered_origins(grid, last)
            return grid
        self._settle_year_end(grid, last.month)
        by_years = isinstance(self.development, Time) and self.development.months > 1
        is_whole = (
            grid.role != "date"
            and (last.month + 1 - self.setting.year_end) % grid.development_months == 0
        )
        grid.ending = weigh_ending(self.table, grid, last, self.setting, by_years or is_whole)
        return grid

    def _candidates(self) -> Iterator[CellGrid]:
        """Each calendar that the labels allow, the likeliest first."""
        if isinstance(self.origin, Time):
            starts, length = origin_periods(self.table, self.origin, self.setting)
            origins = [(starts, length)]
        else:
            numbers = np.array([origin_number(text) or 0 for text in self.origin.texts])
            named = unit_named_in(self.origin.name)
            lengths = [named] if named else LENGTHS
            if not named and len(self.origin.values) > MOST_YEARS and self._named_unit() is None:
                lengths = [self._ask_length()]
            if isinstance(self.development, Time):
                lengths = [self._length_from_dates(self.development, numbers[self.origin.codes])]
            origins = [((numbers[self.origin.codes] - 1) * n, n) for n in lengths]
        for starts, length in origins:
            if isinstance(self.development, Time) and isinstance(self.origin, Column):
                yield self._numbered_by_date(self.development, starts, length)
            elif isinstance(self.development, Time):
                yield self._by_date(self.development, starts, length)
            else:
                yield from self._by_step(self.development, starts, length)

    def _ask_length(self) -> int:
        answer = self.setting.dialogue.ask(
            "origin",
            f"{self.table.place}: the origins are numbered, and nothing says how long they are. "
            "What is one period?",
            {grain: f"{length} months" for length, grain in GRAINS.items()},
        )
        return next(length for length, grain in GRAINS.items() if grain == answer)

    def _length_from_dates(self, dates: Time, numbers: Ints) -> int:
        """The usual gap between the first dates of two numbered origins."""
        moved = np.nan_to_num(self.values) != 0
        firsts = [
            dates.last_months[moved & (numbers == n)].min() for n in np.unique(numbers[moved])
        ]
        gap = float(np.median(np.diff(firsts))) if firsts[1:] else 12
        return min(LENGTHS, key=lambda length: abs(length - gap))

    def _by_date(self, dates: Time, starts: Ints, length: int) -> CellGrid:
        ends, keys = dates.last_months, {}
        months = sorted(set(ends.tolist()))
        # The latest diagonal may be an interim one, after a history at year ends.
        gaps = np.diff(months[:-1] if len(months) > 3 else months).tolist()
        step = coarsest_within(length, dates.months or 12 if dates.months != 1 else 12, *gaps)
        at_starts = all((month - self.setting.year_end) % step == 0 for month in months)
        if (
            dates.months <= 1
            and dates.on_first_days
            and at_starts
            and (step > 1 or not dates.months)
        ):
            has_own_start = bool(np.nan_to_num(self.values)[ends == starts].any())
            way = "start" if has_own_start else "day_after"
            if dates.months or (step == 1 and not has_own_start and not len(months) > 2):
                way = self._ask_dated_by(dates, step)
            ends = ends + {"start": step - 1, "day_after": -1, "end": 0}[way]
            keys = {} if way == "end" else {"dated_by": way}
        return CellGrid(starts, ends, length, step, "date", keys)

    def _numbered_by_date(self, dates: Time, numbers: Ints, length: int) -> CellGrid:
        """An origin starts with the period of its first amount."""
        moved = np.nan_to_num(self.values) != 0
        first = int((dates.last_months - numbers)[moved].min())
        first -= (first - self.setting.year_end) % length
        grid = self._by_date(dates, numbers + first, length)
        grid.keys["origin_1"] = self._label(first, length)
        return grid

    def _named_unit(self) -> int | None:
        """The months in a development period, if a header says so."""
        if isinstance(self.development, Time):
            return None
        texts = [self.development.name or self._caption(), *self.development.texts]
        return next(filter(None, map(unit_named_in, texts)), None)

    def _caption(self) -> str:
        """What stands over a matrix's headers, if it speaks only of them."""
        nearest = self.table.titles[-1] if self.table.titles else ""
        return (
            nearest
            if tags_of(nearest) & {"step"}
            and not tags_of(nearest) & {"origin"}
            and not meaning_of(nearest).measure
            else ""
        )

    def _label(self, month: int, length: int) -> str:
        calendar = Calendar(origin=GRAINS[length], year_end=self.setting.year_end)
        return calendar.label(calendar.origin_of(month_start(month)))

    def _ask_dated_by(self, dates: Time, step: int) -> str:
        grain, example = GRAINS[step], dates.column.values[0]
        return self.setting.dialogue.ask(
            self.table.question("dated_by"),
            f"{self.table.place}, column {quote_value(dates.column.name)}: {example} is the first "
            f"month of a {grain}. Is it the whole {grain}, or the amount at the end of that month?",
            {"start": f"it names the {grain} that it starts", "end": "amounts are to its own end"},
        )

    def _by_step(self, column: Column, starts: Ints, length: int) -> Iterator[CellGrid]:
        steps = [step for step in map(read_step, column.texts) if step]
        named = self._named_unit()
        lengths = sorted((n for n in LENGTHS if length % n == 0), key=lambda n: n != named)
        role, numbers = read_axis(steps, named or 12)
        if role is None:
            raise NotUnderstood(
                f"its steps {', '.join(column.texts[:4])} are neither lags nor ages"
            )
        plain = [step.number for step in steps]
        is_matrix = self.table.axis is not None
        if isinstance(self.origin, Column) and not is_matrix:
            # Numbered periods that never precede their origins are diagonals, and not lags.
            ends = np.array(plain)[column.codes] * length - 1
            if len(set(starts.tolist())) > 2 and (ends >= starts)[np.isfinite(self.values)].all():
                yield CellGrid(starts, ends, length, length, "date")
                return
        if role == "age" and set(np.diff(sorted(set(numbers)))) != {1}:
            ends = starts + np.array(numbers)[column.codes] - 1
            earlier = ends[np.isfinite(self.values)]
            earlier = np.unique(earlier)[:-1] if len(np.unique(earlier)) > 3 else np.unique(earlier)
            step = coarsest_within(length, *np.diff(earlier).tolist())
            from_zero = (
                not is_matrix and min(cell_step(text, "age") or 0 for text in column.texts) == 0
            )
            yield CellGrid(starts, ends, length, step, "age", {"first_lag": 0} if from_zero else {})
            return
        from_zero = min(plain) == 0 and steps[0].form != "later" and not is_matrix
        lags = np.array(plain) + (min(plain) == 0 or steps[0].form == "later")
        for step in lengths:
            ends = starts + lags[column.codes] * step - 1
            keys: dict[str, Any] = {"first_lag": 0} if from_zero else {}
            yield CellGrid(starts, ends, length, step, "lag", keys)

    def _settle_year_end(self, grid: CellGrid, last: int) -> None:
        """The year ends where a stated date, or the first diagonal, says that it does."""
        origin, setting = self.origin, self.setting
        if setting.is_year_end_known or not isinstance(origin, Time) or origin.months < 3:
            return
        example = next(t for t, span in zip(origin.column.texts, origin.spans, strict=True) if span)
        now = ANY_YEAR_END if is_two_years(example) and setting.year_end == 12 else setting.year_end
        stated, found = month_end_in(self.table), None
        if (
            grid.role == "date"
            and isinstance(self.development, Time)
            and self.development.months <= 1
        ):
            active = np.nan_to_num(self.values) != 0
            first_age = int((grid.ends - grid.starts)[active].min()) + 1
            found = now + first_age - (grid.development_months or 0)
        elif stated:
            found = now + month_number(stated) - last
        found = found if found is not None and 1 <= found <= 12 else None
        if origin.is_financial:
            need_year_end(self.table, setting, example, stated_year_end(self.table) or found)
        if month := stated_year_end(self.table) if origin.months == 12 else None:
            raise YearEndFound(month)

    def _date_numbered_origins(self, grid: CellGrid, last: LastDiagonal) -> None:
        table, length = self.table, grid.origin_months
        day = month_end_in(table)
        if day is None:
            year = date.today().year - 1
            day = ask_valuation_date(
                self.setting.dialogue,
                f"{table.place}: the origins are numbered, and nothing gives their dates. They "
                f"are read as {GRAINS[length]}s.",
                {date(year, 12, 31): "the last year end"},
            )
        setting, month = self.setting, month_number(day)
        shift = month - last.month
        if (month_named := stated_year_end(table)) and not setting.is_year_end_known:
            raise YearEndFound(month_named)
        is_exact = grid.role == "age" and last.is_blank_beyond
        if is_exact and (shift - setting.year_end) % length and not setting.is_year_end_known:
            raise YearEndFound(shift % 12 or 12)
        # The last filled cells lie in the origin period that holds the date.
        shift = month - (month - setting.year_end) % length - last.month // length * length
        grid.starts, grid.ends = grid.starts + shift, grid.ends + shift
        if isinstance(self.origin, Time) or "N" not in self.origin.texts:
            grid.keys["origin_1"] = self._label(shift, length)
        grid.ending = Ending({day: "the titles say so"})
