"""Premium and exposure by origin. That of a running origin is what has been earned so far."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...config import InputError
from ...config.sources import VOLUMES
from ...models.arrays import Floats
from ...models.calendar import Grid, month_number
from ...models.segment_key import SegmentKey
from ..database import sql
from ..loaded_source import LoadedSource
from ..loading import Intake
from .like_for_like import months_per_date
from .written_premium import developing_sources, enter_booked_premium


@dataclass
class Volume:
    """A segment's premium or exposure."""

    by_month: dict[int, float] = field(default_factory=dict)
    """By the first month of the origin."""
    earning: Floats | None = None
    """The share of an origin that each of its months earns, if one is running and this is known."""
    monthly: dict[int, Floats] = field(default_factory=dict)
    """The amount for each whole month of the origins that have finer rows, as in `by_month`."""

    def monthly_on(self, grid: Grid) -> Floats | None:
        """Shape: (origin, month), with NaN for an origin that has no finer rows."""
        unknown = np.full(grid.calendar.origin_months, np.nan)
        rows = np.array([self.monthly.get(month_number(day), unknown) for day in grid.origins])
        return None if np.isnan(rows).all() else rows


def is_finer_than_origins(intake: Intake, loaded: LoadedSource) -> bool:
    """Then the rows after the valuation date are left out, and what remains has been earned."""
    return bool(
        intake.database.rows(
            f"SELECT 1 FROM {loaded.table} WHERE row_status IN ('used', 'later', 'unfilled') "
            "GROUP BY segment, origin_month HAVING count(DISTINCT origin) > 1 LIMIT 1"
        )
    )


def enter_volumes(intake: Intake) -> None:
    intake.database.run(
        "CREATE OR REPLACE TEMP TABLE volumes (source INTEGER, segment INTEGER, measure VARCHAR, "
        "origin_month INTEGER, amount DECIMAL(38, 18), varies BOOLEAN)"
    )
    for loaded in intake.sources:
        if loaded.source.whole_period and is_finer_than_origins(intake, loaded):
            raise InputError(
                f"{loaded.title}: it has several dates in one origin, so the rows after the "
                'valuation date are already left out. Remove "whole_period".'
            )
        for role in loaded.roles.intersection(VOLUMES):
            if loaded.source.of_cells:
                intake.database.run(
                    sql(__file__, "cell_volumes").format(source=loaded.number, role=role)
                )
            else:
                intake.database.run(
                    f"INSERT INTO volumes SELECT {loaded.number}, segment, '{role}', origin_month, "
                    f"sum({role}), false FROM {loaded.table} "
                    f"WHERE row_status = 'used' AND {role} IS NOT NULL GROUP BY ALL"
                )
    enter_booked_premium(intake)


def volumes_by_origin(intake: Intake) -> dict[tuple[SegmentKey, str], Volume]:
    """Premium and exposure by origin. An amount on which the sources agree counts once."""
    keys = intake.segment_keys()
    volumes: dict[tuple[SegmentKey, str], Volume] = defaultdict(Volume)
    running = Grid.running(intake.config.calendar, intake.config.valuation_date)
    for segment, measure, month, amount in intake.database.rows(
        sql(__file__, "earned_volumes"),
        whole=[loaded.number for loaded in intake.sources if loaded.source.whole_period],
        running=month_number(running.first_origin),
        elapsed=float(running.elapsed[0]),
    ):
        volumes[keys[segment], measure].by_month[month] = amount
    developing = developing_sources(intake)
    for loaded in intake.sources:
        for role in loaded.roles.intersection(VOLUMES):
            if role == "premium" and loaded.number in developing:
                continue  # Its months are known only once it is developed.
            own = intake.database.rows(
                "SELECT DISTINCT segment FROM volumes WHERE source = $source AND measure = $role",
                source=loaded.number,
                role=role,
            )
            of_source = {segment: volumes[keys[segment], role] for (segment,) in own}
            if loaded.source.whole_period and running.is_running:
                for volume in of_source.values():
                    volume.earning = running.calendar.even_earning
            elif loaded.source.kind == "exposure" and is_finer_than_origins(intake, loaded):
                _earn(intake, loaded, role, running, of_source)
    return volumes


def _earn(
    intake: Intake, loaded: LoadedSource, role: str, running: Grid, volumes: dict[int, Volume]
) -> None:
    """Reads how volumes are earned from rows that are finer than the origins."""
    months, first = running.calendar.origin_months, month_number(running.first_origin)
    dates = intake.database.one(
        "SELECT list(DISTINCT month_of(origin) - origin_month), count(DISTINCT day(origin)) "
        f"FROM {loaded.table} WHERE row_status = 'used'"
    )
    length = months_per_date(*dates, origin_months=months)
    step = length or 1
    query = sql(__file__, "monthly_volumes").format(source=loaded.number, role=role)
    for segment, origin, index, amount in intake.database.rows(query, step=step, running=first):
        monthly = volumes[segment].monthly.setdefault(origin, np.zeros(months))
        monthly[index * step : (index + 1) * step] += amount / step
    if not running.is_running:
        return
    query = sql(__file__, "earning").format(source=loaded.number, role=role)
    amounts = {segment: np.zeros((3, months // step)) for segment in volumes}
    for segment, month, *sums in intake.database.rows(
        query, step=step, running=first, months=months
    ):
        amounts[segment][:, month // step] = sums
    # The row that holds the valuation date may be for its whole period, or be earned already.
    current, part = divmod(round(float(running.elapsed[0]) * months / step, 9), 1)
    _, last, now = sum((each[:, int(current)] for each in amounts.values()), np.zeros(3))
    is_whole = length and part and now > np.sqrt(part) * last
    for segment, (earlier, _, now) in amounts.items():
        volume = volumes[segment]
        if (earlier >= 0).all() and earlier.any():
            volume.earning = np.repeat(earlier / earlier.sum(), step) / step
        if is_whole and first in volume.by_month:
            volume.by_month[first] -= now[int(current)] * (1 - part)
        elif part and first in volume.monthly:
            volume.monthly[first][int(current) * step :] /= part
