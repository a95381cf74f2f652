"""Tests the mapping of each source against its values: a wrong one reads cleanly, and misleads."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from ..ingest.database import sql
from ..ingest.loaded_source import LoadedSource
from ..ingest.loading import Intake
from ..models.calendar import MONTHS, month_start
from ..models.text import pluralize
from .verdicts import Observation

LEAST_STEPS = 8
"""With fewer steps that move, a history says little about its basis."""


def mapping_faults(intake: Intake) -> Iterator[Observation]:
    for loaded in intake.sources:
        source, found = loaded.source, []
        if intake.config.cell_basis_of(source):
            found += [*_misfit_lags(intake, loaded)] or _filled_future(intake, loaded)
        if source.of_cells and source.measures:
            found += _zero_history(intake, loaded)
        if source.of_cells or (source.kind == "transactions" and not source.has_claims):
            found += _doubtful_bases(intake, loaded)
        elif "case_change" in source.amounts:
            found += _never_released(intake, loaded)
        for check, count, detail in found:
            yield Observation(check, count, f"{loaded.title}: {detail}", source=loaded.title)


Finding = tuple[str, int, str]


def _moves(loaded: LoadedSource) -> str:
    return " OR ".join(f'"{role}" != 0' for role in loaded.source.measures or ("premium",))


def _misfit_lags(intake: Intake, loaded: LoadedSource) -> Iterator[Finding]:
    """In a triangle, each older origin has as many more lags as fit into an origin period."""
    database, calendar = intake.database, intake.config.calendar
    if "lag" not in loaded.roles:
        return
    filled = f"FROM {loaded.table} WHERE row_status IN ('used', 'later') AND ({_moves(loaded)})"
    beyond, least, step = database.one(
        f"SELECT count_if(row_status = 'later'), min(lag), list_reduce(list(DISTINCT lag), "
        f"lambda a, b: gcd(a, b)) {filled}"
    )
    ends = database.rows(f"SELECT origin_month, max(lag) {filled} GROUP BY 1 ORDER BY 1")
    slopes = [(b - a) / (lag - later) for (a, lag), (b, later) in pairwise(ends) if lag > later]
    if not beyond or not slopes or median(slopes) >= calendar.development_months:
        return
    months = median(slopes)
    if months == 1 and step > 1:
        cause = f'its lags {least}, {least + step} look like ages in months. Map them as "age"'
    elif slopes.count(months) >= max(2, 0.6 * len(slopes)) and months in MONTHS.values():
        grain = next(name for name, length in MONTHS.items() if length == months)
        cause = f'its lags look like {grain}s. Set development = "{grain}" under [calendar]'
    else:
        return
    cells = pluralize(beyond, "filled cell")
    yield "lags_do_not_fit", beyond, f"{cells} would lie after the valuation date, for {cause}"


def _filled_future(intake: Intake, loaded: LoadedSource) -> list[Finding]:
    if loaded.source.kind != "matrix":
        return []
    count, last = intake.database.one(
        f"SELECT count(*), period_end(max(period))::DATE FROM {loaded.table} "
        f"WHERE row_status = 'later' AND ({_moves(loaded)})"
    )
    cells, day = pluralize(count, "filled cell"), intake.config.valuation_date
    detail = f"{cells} after {day} {'is' if count == 1 else 'are'} left out; they run to {last}"
    return [("filled_future_cells", count, detail)] if count else []


def _zero_history(intake: Intake, loaded: LoadedSource) -> list[Finding]:
    """Whole early diagonals of zeros, where later origins have amounts at the same lags."""
    role = loaded.source.measures[0]
    if role not in ("paid", "incurred") or not loaded.source.is_cumulative(role):
        return []
    query = sql(__file__, "zero_history").format(source=loaded.number, role=role)
    count, first, last = intake.database.one(query)
    if not count:
        return []
    origin = intake.config.calendar.label(month_start(first))
    detail = (
        f"{pluralize(count, 'cell')} of {role}, from origin {origin} and up to {last}, are 0 or "
        '"-" and count as zero, though later origins have amounts at those ages'
    )
    return [("zero_history", count, detail)]


def _doubtful_bases(intake: Intake, loaded: LoadedSource) -> Iterator[Finding]:
    source = loaded.source
    has_premium = intake.config.calendar.basis == "underwriting" and source.premium_basis
    for role in (*source.measures, "premium") if has_premium else source.measures:
        query = sql(__file__, "basis_evidence").format(source=loaded.number, role=role)
        steps, falls, negative, repeats, kept = intake.database.one(query)
        is_cumulative = source.is_cumulative(role)
        if (steps or 0) < LEAST_STEPS or (source.kind == "transactions" and repeats):
            continue
        if role in ("case", "case_change", "open_count"):
            if not is_cumulative and not negative and falls > steps / 2:
                cause = "is added up as movements, but it is never negative, as a balance is"
                yield "doubtful_basis", steps, f"{role} {cause}"
        elif not is_cumulative and not falls:
            cause = f"is added up as increments, but it rises in all {steps:,} steps"
            yield "doubtful_basis", steps, f"{role} {cause}, as amounts to date do"
        elif is_cumulative and falls > steps / 2 and kept is not None and kept < 0.3:
            cause = f"is read as cumulative, but it falls in {falls:,} of {steps:,} steps"
            yield "doubtful_basis", steps, f"{role} {cause}, as increments do"


def _never_released(intake: Intake, loaded: LoadedSource) -> Iterator[Finding]:
    """A reserve that is set must some day be taken down."""
    rises, falls = intake.database.one(
        "SELECT count(*) FILTER (case_change > 0), count(*) FILTER (case_change < 0) "
        f"FROM {loaded.table}"
    )
    if rises >= 5 * LEAST_STEPS and not falls:
        cause = f'none of its {rises:,} amounts is negative. Balances are mapped as "case"'
        yield "doubtful_basis", rises, f"case_change is added up, but {cause}"
