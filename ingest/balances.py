"""Transactions that carry a claim's balance after each movement become the movements."""

from ..config.sources import Source
from .database import Database, sql


def difference_balances(database: Database, source: Source, table: str) -> Source:
    """Returns the source as it then stands, with `paid` and `case_change` alone."""
    balances = [role for role in source.measures if source.is_cumulative(role)]
    if source.kind != "transactions" or not (balances or "incurred" in source.columns):
        return source
    subgroup = "subgroup" if source.add_over else "0"
    for role in balances:
        database.run(sql(__file__, "balances").format(rows=table, role=role, subgroup=subgroup))
    columns = {
        role: each for role, each in source.columns.items() if role not in ("case", "incurred")
    }
    changes = {"case": '"case"', "incurred": "coalesce(incurred, 0) - coalesce(paid, 0)"}
    for role, moved in changes.items():
        if role in source.columns:
            (kind,) = database.one(f'SELECT typeof(any_value("{role}")) FROM {table}')
            database.run(f"ALTER TABLE {table} ADD COLUMN case_change {kind}")
            database.run(f"UPDATE {table} SET case_change = {moved}")
            columns["case_change"] = source.columns[role]
    return source.model_copy(update={"columns": columns, "basis": None})
