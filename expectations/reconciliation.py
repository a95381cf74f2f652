"""Accounts for every row and every amount that was read."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from typing import Any

from ..config.sources import MEASURES, VOLUMES
from ..ingest.loading import FATES, Intake, Loaded, totals_query
from ..ingest.observation import Observation
from ..models.text import pluralize

_WORDS = {
    "used": "used",
    "later": "after the valuation date",
    "filtered": "filtered",
    "quarantined": "quarantined",
    "total": "in totals rows",
    "blank": "empty or notes",
}
# Python's default of 28 digits would round sums that DuckDB keeps to 38.
_EXACT = Context(prec=60)


@dataclass(frozen=True)
class Account:
    loaded: Loaded
    rows: dict[str, int]
    """By fate."""
    money: dict[str, dict[str, Decimal]]
    """By role, then by fate."""

    @property
    def read(self) -> int:
        return sum(survey.rows for survey in self.loaded.surveys.values())

    @property
    def story(self) -> str:
        noun = "cell" if self.loaded.source.kind == "matrix" else "row"
        parts = [f"{n:,} {_WORDS[fate]}" for fate, n in self.rows.items() if n or fate == "used"]
        return f"{self.loaded.title}: {pluralize(self.read, noun)} read; {', '.join(parts)}"


def account_for(intake: Intake, loaded: Loaded) -> Account:
    roles = loaded.source.amounts
    sums = "".join(f', coalesce(sum("{role}"), 0)' for role in roles)
    found = intake.database.rows(f"SELECT fate, count(*){sums} FROM {loaded.table} GROUP BY fate")
    by_fate = {fate: figures for fate, *figures in found}
    figures = {fate: by_fate.get(fate, [0] + [Decimal(0)] * len(roles)) for fate in FATES}
    return Account(
        loaded,
        {fate: row[0] for fate, row in figures.items()},
        {role: {f: row[i] for f, row in figures.items()} for i, role in enumerate(roles, 1)},
    )


def inputs_of(intake: Intake) -> list[dict[str, Any]]:
    """Each file and query, for the manifest, with the formats that it was read under."""
    return [
        {
            "name": survey.extract.name.partition(', sheet "')[0],
            "source": loaded.number,
            "sha256": survey.extract.sha256,
            "rows": survey.records,
            **({"sheet": survey.values["sheet"]} if "sheet" in survey.values else {}),
            "formats": {role: column.reading for role, column in loaded.files[file].items()},
        }
        for loaded in intake.sources
        for file, survey in loaded.surveys.items()
    ]


def source_observations(intake: Intake, account: Account) -> Iterator[Observation]:
    """Whether a source gives any rows, and whether its quarantine is within the tolerance."""
    loaded, quarantine = account.loaded, intake.config.validation.quarantine
    title, aside = loaded.title, account.rows["quarantined"]
    if not account.rows["used"] and not aside:
        yield Observation("no_rows", 1, account.story, source=title)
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
            f'SELECT sum(abs("{role}")) FILTER (fate = \'quarantined\'), sum(abs("{role}")) '
            f"FROM {loaded.table} WHERE fate IN ('used', 'quarantined')"
        )
        share = float(part / whole) if part else 0.0
        message = f"{title}: {share:.2%} of {role} is quarantined; the tolerance is {limit:.2%}"
        yield Observation("quarantined_money", share, message, limit, title)


def reconcile(intake: Intake, accounts: list[Account]) -> list[Observation]:
    with localcontext(_EXACT):
        found = [seen for account in accounts for seen in _of_source(intake, account)]
        return found + list(_of_triangles(intake, accounts))


def _of_source(intake: Intake, account: Account) -> Iterator[Observation]:
    """Rows read are counted in the first pass, and their fates in the second."""
    database, loaded = intake.database, account.loaded
    source, title = loaded.source, loaded.title
    lost = abs(account.read - sum(account.rows.values()))
    yield Observation("rows_reconcile", lost, account.story, source=title)
    for role, by_fate in account.money.items():
        if role in VOLUMES and source.of_cells:
            continue
        (read,) = database.one(f'SELECT coalesce(sum("{role}"), 0) FROM {loaded.table}')
        parts = {**by_fate, "used": _entered(intake, loaded, role)}
        told = [f"{n:,.2f} {_WORDS[fate]}" for fate, n in parts.items() if n or fate == "used"]
        message = f"{title}: {read:,.2f} of {role} read; {', '.join(told)}"
        difference = float(abs(read - sum(parts.values())))
        yield Observation("money_reconciles", difference, message, source=title)
    if account.rows["total"] and source.amounts:
        for file, record, role, stated, summed in database.rows(
            f"FROM ({totals_query(loaded, 'fate = $total')}) "
            "WHERE abs(stated - summed) > 0.005 QUALIFY row_number() OVER "
            "(PARTITION BY file ORDER BY role, stated, summed) = 1 ORDER BY file",
            total="total",
        ):
            survey = loaded.surveys[file]
            line = survey.extract.lines([record], survey.records)[0]
            message = (
                f"{survey.extract.name}, {survey.extract.unit} {line}: the totals row has "
                f"{stated:,.2f} of {role}, and the rows add up to {summed:,.2f}"
            )
            yield Observation("totals_rows", float(abs(stated - summed)), message, source=title)


def _entered(intake: Intake, loaded: Loaded, role: str) -> Decimal:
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


def _of_triangles(intake: Intake, accounts: list[Account]) -> Iterator[Observation]:
    """Everything that the sources' used rows hold must have found a cell of some grid."""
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
            yield Observation("triangles_reconcile", float(abs(used[measure] - total)), message)
