"""Accounts for every row and every amount that was read."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

from ..config.sources import MEASURES, VOLUMES
from ..ingest.loaded_source import LoadedSource
from ..ingest.loading import ROW_STATUSES, Intake
from ..ingest.row_repairs import totals_query
from ..models.text import pluralize
from .verdicts import Observation

_WORDS = {
    "used": "used",
    "period_end": "at period ends",
    "between": "between diagonals",
    "later": "after the valuation date",
    "unfilled": "blank in the future",
    "filtered": "filtered",
    "quarantined": "quarantined",
    "total": "in totals rows",
    "blank": "empty or notes",
}
# Python's default of 28 digits would round sums that DuckDB keeps to 38.
_EXACT = Context(prec=60)


@dataclass(frozen=True)
class SourceTotals:
    loaded: LoadedSource
    rows: dict[str, int]
    """By row status."""
    money: dict[str, dict[str, Decimal]]
    """By role, then by row status."""

    @property
    def read(self) -> int:
        return sum(profile.rows for profile in self.loaded.profiles.values())

    @property
    def summary(self) -> str:
        noun = "cell" if self.loaded.source.kind == "matrix" else "row"
        parts = [
            f"{n:,} {_WORDS[status]}" for status, n in self.rows.items() if n or status == "used"
        ]
        return f"{self.loaded.title}: {pluralize(self.read, noun)} read; {', '.join(parts)}"


def source_totals(intake: Intake, loaded: LoadedSource) -> SourceTotals:
    roles = loaded.source.amounts
    sums = "".join(f', coalesce(sum("{role}"), 0)' for role in roles)
    found = intake.database.rows(
        f"SELECT row_status, count(*){sums} FROM {loaded.table} GROUP BY row_status"
    )
    by_status = {status: figures for status, *figures in found}
    figures = {
        status: by_status.get(status, [0] + [Decimal(0)] * len(roles)) for status in ROW_STATUSES
    }
    return SourceTotals(
        loaded,
        {status: row[0] for status, row in figures.items()},
        {role: {f: row[i] for f, row in figures.items()} for i, role in enumerate(roles, 1)},
    )


def inputs_of(intake: Intake) -> list[dict[str, Any]]:
    """Each file and query, for the manifest, with the formats that it was read under."""
    return [
        {
            "name": profile.extract.name.partition(', sheet "')[0],
            "source": loaded.number,
            "sha256": profile.extract.sha256,
            "rows": profile.records,
            **({"sheet": profile.values["sheet"]} if "sheet" in profile.values else {}),
            "formats": {role: column.format for role, column in loaded.files[file].items()},
        }
        for loaded in intake.sources
        for file, profile in loaded.profiles.items()
    ]


def source_observations(intake: Intake, account: SourceTotals) -> Iterator[Observation]:
    """Whether a source gives any rows, and whether its quarantine is within the tolerance."""
    loaded, quarantine = account.loaded, intake.config.validation.quarantine
    title, aside = loaded.title, account.rows["quarantined"]
    if not (account.rows["used"] or account.rows["period_end"] or aside):
        yield Observation("no_rows", 1, account.summary, source=title)
    if not (quarantine and aside):
        return
    share = aside / (aside + account.rows["used"])
    message = (
        f"{title}: {share:.2%} of rows are quarantined; the tolerance is {quarantine.rows:.2%}"
    )
    yield Observation("quarantined_rows", share, message, quarantine.rows, title)
    limit = quarantine.rows if quarantine.money is None else quarantine.money
    for role in loaded.source.amounts:
        part, whole = intake.database.one(
            f'SELECT sum(abs("{role}")) FILTER (row_status = \'quarantined\'), sum(abs("{role}")) '
            f"FROM {loaded.table} WHERE row_status IN ('used', 'quarantined')"
        )
        share = float(part / whole) if part else 0.0
        message = f"{title}: {share:.2%} of {role} is quarantined; the tolerance is {limit:.2%}"
        yield Observation("quarantined_money", share, message, limit, title)


def reconcile(intake: Intake, accounts: list[SourceTotals]) -> list[Observation]:
    with localcontext(_EXACT):
        found = [seen for account in accounts for seen in _of_source(intake, account)]
        return found + list(_of_triangles(intake, accounts))


def _compared(
    check: str, expected: Any, actual: Any, message: str, source: str | None
) -> Observation:
    difference = float(abs(expected - actual))
    return Observation(check, difference, message, 0, source, expected=expected, actual=actual)


def _of_source(intake: Intake, account: SourceTotals) -> Iterator[Observation]:
    """Rows read are counted in the first pass, and their statuses in the second."""
    database, loaded = intake.database, account.loaded
    source, title = loaded.source, loaded.title
    accounted = sum(account.rows.values())
    yield _compared("rows_reconcile", account.read, accounted, account.summary, title)
    for role, by_status in account.money.items():
        if role in VOLUMES and source.of_cells:
            continue
        (read,) = database.one(f'SELECT coalesce(sum("{role}"), 0) FROM {loaded.table}')
        parts = {**by_status, "used": _amount_entered(intake, loaded, role)}
        amounts = [
            f"{n:,.2f} {_WORDS[status]}" for status, n in parts.items() if n or status == "used"
        ]
        message = f"{title}: {read:,.2f} of {role} read; {', '.join(amounts)}"
        yield _compared("money_reconciles", read, sum(parts.values()), message, title)
    if account.rows["total"] and source.amounts:
        for file, record, role, stated, summed in database.rows(
            f"FROM ({totals_query(loaded, 'row_status = $total')}) "
            "WHERE abs(stated - summed) > 0.005 QUALIFY row_number() OVER "
            "(PARTITION BY file ORDER BY role, stated, summed) = 1 ORDER BY file",
            total="total",
        ):
            profile = loaded.profiles[file]
            line = profile.extract.lines([record], profile.records)[0]
            message = (
                f"{profile.extract.name}, {profile.extract.unit} {line}: the totals row has "
                f"{stated:,.2f} of {role}, and the rows add up to {summed:,.2f}"
            )
            yield _compared("totals_rows", stated, summed, message, title)


def _amount_entered(intake: Intake, loaded: LoadedSource, role: str) -> Decimal:
    """A source's used amount, as it stands in the tables that the triangles are built from."""
    source, number = loaded.source, loaded.number
    if source.kind == "snapshots":
        amount = 'coalesce(incurred, paid + "case")' if role == "incurred" else f'"{role}"'
        query = f"SELECT sum({amount}) FROM states{number} WHERE event = 'seen'"
    elif source.of_cells:
        query = f"SELECT sum(amount) FROM entries WHERE layer = {number} AND measure = $role"
    else:
        table = "volumes" if source.kind == "exposure" else "moves"
        query = f"SELECT sum(amount) FROM {table} WHERE source = {number} AND measure = $role"
    return intake.database.one(query, role=role.removesuffix("_change"))[0] or Decimal(0)


def _of_triangles(intake: Intake, accounts: list[SourceTotals]) -> Iterator[Observation]:
    """Everything that the sources' used rows hold must be in a cell of some triangle."""
    database = intake.database
    used: Counter[str] = Counter()
    for account in accounts:
        if account.loaded.source.kind != "snapshots":
            used.update({r.removesuffix("_change"): m["used"] for r, m in account.money.items()})
    others = "SELECT measure, sum(amount) FROM entries WHERE derived OR layer = 0 AND "
    others += "measure LIKE '%count' OR list_contains($runs::INTEGER[], layer) GROUP BY ALL"
    runs = [loaded.number for loaded in intake.of_kind("snapshots")]
    used.update({measure: total or 0 for measure, total in database.rows(others, runs=runs)})
    placed = dict(database.rows("SELECT measure, sum(placed) FROM assembled GROUP BY ALL"))
    for measure in MEASURES:
        if measure in used:
            total = placed.get(measure) or 0
            message = (
                f"{used[measure]:,.2f} of {measure} used; {total:,.2f} in the triangles' cells"
            )
            yield _compared("triangles_reconcile", used[measure], total, message, None)
