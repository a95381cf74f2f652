"""Premium and exposure by origin. That of a running origin is what has been earned so far."""

from collections import defaultdict

from ...config import InputError
from ...config.sources import VOLUMES
from ...models.calendar import Grid, month_number
from ...models.segment_key import SegmentKey
from ..database import sql
from ..loading import Intake, LoadedSource


def is_finer_than_origins(intake: Intake, loaded: LoadedSource) -> bool:
    """Then the rows after the valuation date are left out, and what remains has been earned."""
    return bool(
        intake.database.rows(
            f"SELECT 1 FROM {loaded.table} WHERE row_status IN ('used', 'later') "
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


def volumes_by_origin(intake: Intake) -> dict[tuple[SegmentKey, str], dict[int, float]]:
    """Premium and exposure by origin. An amount on which the sources agree counts once."""
    keys = intake.segment_keys()
    volumes: dict[tuple[SegmentKey, str], dict[int, float]] = defaultdict(dict)
    running = Grid.running(intake.config.calendar, intake.config.valuation_date)
    for segment, measure, month, amount in intake.database.rows(
        sql(__file__, "earned_volumes"),
        whole=[loaded.number for loaded in intake.sources if loaded.source.whole_period],
        running=month_number(running.first_origin),
        elapsed=float(running.elapsed[0]),
    ):
        volumes[keys[segment], measure][month] = amount
    return volumes
