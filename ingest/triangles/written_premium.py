"""The premium of underwriting years: how it was booked by age, and when its policies incept."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ...config import InputError
from ...config.sources import VOLUMES
from ...models.arrays import Floats, Mask
from ...models.calendar import Grid, month_number, month_start
from ...models.period_ends import hides_period_ends
from ...models.premium_development import UltimatePremium, premium_tail
from ...models.segment_key import SegmentKey
from ...models.triangle import Segment, Triangle
from ...models.underwriting import Written
from ..database import sql
from ..loaded_source import LoadedSource
from ..loading import Intake
from .like_for_like import months_per_date

_T = TypeVar("_T")
_Cell = tuple[int, int, float, bool]
"""The month of inception within the origin, the age, the increment, and whether it is known."""


@dataclass
class _History:
    """An origin's premium in one source."""

    loaded: LoadedSource
    months_per_date: int | None
    """The months that each date of inception stands for; None if one stands for the origin."""
    cells: list[_Cell] = field(default_factory=list)

    def cumulative(self, n_ages: int) -> Floats:
        """By age in months, from 1."""
        _, ages, amounts, known = map(np.array, zip(*self.cells, strict=True))
        is_unknown: Mask = np.bincount(ages - 1, ~known, n_ages) > 0
        if self.loaded.source.premium_basis == "cumulative":
            is_unknown |= np.bincount(ages - 1, minlength=n_ages) == 0
        else:
            is_unknown = np.logical_or.accumulate(is_unknown)
        return np.where(is_unknown, np.nan, np.cumsum(np.bincount(ages - 1, amounts, n_ages)))

    def by_month(self, grid: Grid) -> Floats:
        """The increments. Shape: (month, lag)."""
        step, shape = self.months_per_date, (grid.calendar.origin_months, grid.n_lags)
        if step is None:
            return np.full(shape, np.nan)
        increments = np.zeros(shape)
        for month, age, amount, _ in self.cells:
            first = month - month % step
            last = max(min(first + step, age), first + 1)
            increments[first:last, np.searchsorted(grid.ages, age)] += amount / (last - first)
        return increments


def enter_booked_premium(intake: Intake) -> None:
    """Fills the table `booked` from the sources whose premium develops, and corrects `volumes`."""
    database = intake.database
    database.run(
        "CREATE OR REPLACE TEMP TABLE booked (source INTEGER, segment INTEGER, origin_month "
        "INTEGER, origin DATE, age INTEGER, amount DECIMAL(38, 18), known BOOLEAN)"
    )
    for loaded in (each for each in intake.sources if _develops(intake, each)):
        source, own = loaded.source, f"source = {loaded.number}"
        names = {"source": loaded.number, "applies": loaded.applies("premium")}
        if source.premium_basis == "cumulative":
            database.run(sql(__file__, "booked_levels").format(age=loaded.age, **names))
        else:
            blank_is_zero = source.kind == "exposure" or source.blanks_are_zero
            database.run(sql(__file__, "booked_steps").format(**names), blank_is_zero=blank_is_zero)
        database.run(f"DELETE FROM volumes WHERE {own} AND measure = 'premium'")
        database.run(
            "INSERT INTO volumes SELECT source, segment, 'premium', origin_month, sum(amount), "
            f"false FROM booked WHERE {own} GROUP BY ALL"
        )


def _develops(intake: Intake, loaded: LoadedSource) -> bool:
    """Premium that is repeated on an origin's rows, or stands on one of them, is no triangle."""
    source = loaded.source
    if intake.config.calendar.basis != "underwriting" or "premium" not in loaded.roles:
        return False
    if source.premium_basis == "incremental" or not source.of_cells:
        return source.premium_basis is not None
    varies = intake.database.rows(
        f"SELECT 1 FROM {loaded.table} WHERE row_status IN ('used', 'period_end') "
        "AND premium != 0 GROUP BY segment, part, row_type, subgroup, origin "
        "HAVING count(DISTINCT premium) > 1 LIMIT 1"
    )
    if varies and source.premium_basis is None:
        setting = 'basis = "cumulative" or "incremental"'
        if source.measures:
            setting = f'the basis of each, as in basis = {{ {source.measures[0]} = "incremental", '
            setting += 'premium = "cumulative" }'
        raise InputError(
            f"{loaded.title}: the premium differs between an origin's rows, so it is a triangle "
            f"to develop, but it has no basis. Set {setting}."
        )
    return bool(varies)


def developing_sources(intake: Intake) -> set[int]:
    """The numbers of the sources whose premium is a triangle."""
    return {number for (number,) in intake.database.rows("SELECT DISTINCT source FROM booked")}


def with_written_premium(intake: Intake, segments: list[Segment]) -> list[Segment]:
    """On an underwriting basis, gives each triangle its ultimate premium and its `written`."""
    for loaded in (each for each in intake.sources if each.source.premium_cdfs):
        if not _develops(intake, loaded):
            raise InputError(
                f"{loaded.title}: `premium_cdfs` has no use, as this is no premium of underwriting "
                "years by age or by date of booking. Remove the key."
            )
    if intake.config.calendar.basis != "underwriting":
        return segments
    histories, (days, steps) = _histories(intake), _inception_days(intake)
    parents, result = dict(intake.derived_keys()), []
    for segment in segments:
        # Expenses and recoveries are measured against the premium of their losses.
        keys = parents.get(segment.key, segment.key)._replace(cost="loss"), segment.key
        own, own_days = _first_of(keys, histories), _first_of(keys, days)
        first = next(iter(segment.triangles.values()))
        first = _developed(first, own) if own else first
        written = replace(first.written or Written(), months_per_date=_first_of(keys, steps) or 0)
        if own_days:
            unknown = np.full(segment.grid.calendar.origin_months, np.nan)
            rows = [own_days.get(month_number(day), unknown) for day in segment.grid.origins]
            written = replace(written, inception=np.array(rows))
        shared = {name: getattr(first, name) for name in ("premium", "earning", "monthly_volume")}
        triangles = {m: replace(t, written=written, **shared) for m, t in segment.triangles.items()}
        result.append(replace(segment, triangles=triangles))
    return result


def _first_of(keys: Iterable[SegmentKey], values: Mapping[SegmentKey, _T]) -> _T | None:
    return next((values[key] for key in keys if key in values), None)


def _developed(claims: Triangle, histories: dict[int, _History]) -> Triangle:
    """The triangle with its premium developed. Origins before its first serve the factors."""
    calendar, valued = claims.grid.calendar, claims.grid.valuation_date
    grid = Grid.up_to(calendar, valued, min(claims.grid.first_origin, month_start(min(histories))))
    own = [histories.get(month_number(day)) for day in grid.origins]
    by_age = np.full((grid.n_origins, grid.ages[-1]), np.nan)
    by_month = np.full((grid.n_origins, calendar.origin_months, grid.n_lags), np.nan)
    for k, history in enumerate(own):
        if history:
            by_age[k], by_month[k] = history.cumulative(grid.ages[-1]), history.by_month(grid)
    booked = _triangle(grid, by_age)
    if hides_period_ends(grid):
        ends = Grid.up_to(calendar.by_origin, calendar.last_origin_end(valued), grid.first_origin)
        booked = replace(booked, period_ends=_triangle(ends, by_age))
    loaded = histories[max(histories)].loaded
    cdfs, age = loaded.source.premium_cdfs, int(grid.ages[booked.position.max()])
    if cdfs and age < min(cdfs):
        raise InputError(
            f"{loaded.title}: `premium_cdfs` starts at {min(cdfs)} months, but a segment's oldest "
            f"premium is {age} months old. Add a factor for that age."
        )
    ultimate = UltimatePremium.of(
        booked,
        None if np.isnan(by_month).all() else by_month,
        loaded.source.whole_period,
        premium_tail(cdfs, age),
    )
    rows = slice(-claims.grid.n_origins, None)
    has_history = np.array([history is not None for history in own[rows]])

    def or_given(developed: Floats, given: Floats | None) -> Floats:
        return np.where(has_history, developed[rows].T, np.nan if given is None else given.T).T

    monthly = claims.monthly_volume
    return replace(
        claims,
        premium=or_given(ultimate.by_origin, claims.premium),
        earning=ultimate.earning if has_history[-1] else claims.earning,
        monthly_volume=monthly
        if ultimate.by_month is None
        else or_given(ultimate.by_month, monthly),
        written=Written(
            booked.cumulative[rows, : claims.grid.latest_lags[0]], doubts=ultimate.doubts
        ),
    )


def _triangle(grid: Grid, by_age: Floats) -> Triangle:
    cumulative = by_age[: grid.n_origins, grid.ages - 1]
    return Triangle(grid, cumulative, np.diff(cumulative, prepend=0.0))


def _histories(intake: Intake) -> dict[SegmentKey, dict[int, _History]]:
    """By segment and origin. Of several sources that agree on an origin, the first is taken."""
    _refuse_two_amounts(intake)
    database, keys, calendar = intake.database, intake.segment_keys(), intake.config.calendar
    running = month_number(calendar.origin_of(intake.config.valuation_date))
    found: dict[SegmentKey, dict[int, _History]] = defaultdict(dict)
    for number in sorted(developing_sources(intake)):
        loaded, rows = intake.sources[number - 1], f"FROM booked WHERE source = {number}"
        step = _months_per_date(intake, rows) or 1
        dated = database.rows(
            f"SELECT segment, origin_month {rows} GROUP BY ALL HAVING count(DISTINCT origin) > 1"
        )
        dated = {*dated, *((segment, running) for segment, _ in dated)}
        for segment, origin, *cell in database.rows(sql(__file__, "booked_cells"), source=number):
            new = _History(loaded, step if (segment, origin) in dated else None)
            history = found[keys[segment]].setdefault(origin, new)
            if history.loaded is loaded:
                history.cells.append(tuple(cell))
    return found


def _refuse_two_amounts(intake: Intake) -> None:
    for segment, month, first, second in intake.database.rows(
        "SELECT segment, origin_month, arg_min(source, amount), arg_max(source, amount) "
        "FROM volumes SEMI JOIN booked USING (segment, origin_month) WHERE measure = 'premium' "
        "GROUP BY ALL HAVING min(amount) != max(amount) ORDER BY ALL LIMIT 1"
    ):
        titles = " and ".join(intake.sources[n - 1].title for n in sorted((first, second)))
        raise InputError(
            f"{titles} give different premium to date for origin "
            f"{intake.config.calendar.label(month_start(month))} of "
            f"{intake.segment_keys()[segment]}, and only one can be developed. Map `premium` in "
            'one of them, or separate them with "where" or "exclude".'
        )


def _months_per_date(intake: Intake, rows: str) -> int:
    months, days = intake.database.one(
        f"SELECT list(DISTINCT month_of(origin) - origin_month), count(DISTINCT day(origin)) {rows}"
    )
    return months_per_date(months or [0], days, intake.config.calendar.origin_months)


def _inception_days(
    intake: Intake,
) -> tuple[dict[SegmentKey, dict[int, Floats]], dict[SegmentKey, int]]:
    """`Written.inception` by segment and origin, and `Written.months_per_date` by segment."""
    keys, n_months = intake.segment_keys(), intake.config.calendar.origin_months
    found: dict[SegmentKey, dict[int, Floats]] = defaultdict(dict)
    developing, steps = developing_sources(intake), {}
    for role in reversed(VOLUMES):
        for loaded in (each for each in intake.sources if role in each.roles):
            if role == "premium" and loaded.number in developing:
                rows = f"FROM booked WHERE source = {loaded.number}"
            elif loaded.source.kind == "exposure":
                rows = f"FROM (SELECT *, {role} AS amount FROM {loaded.table}) "
                rows += "WHERE row_status = 'used'"
            else:
                continue
            step = _months_per_date(intake, rows)
            own = intake.database.rows(f"SELECT DISTINCT segment {rows}")
            steps |= {keys[segment]: step for (segment,) in own}
            if step:
                continue
            query = sql(__file__, "inception_days").format(rows=rows)
            for segment, origin, month, share in intake.database.rows(query):
                shares = found[keys[segment]].setdefault(origin, np.full(n_months, np.nan))
                shares[month] = min(max(round(share, 12), 0.0), 1.0)
    return found, steps
