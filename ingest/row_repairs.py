"""What is done to a source's rows once they are parsed, so that each amount counts once."""

from ..config.errors import InputError
from ..config.sources import STEPS
from ..models.text import pluralize, quote_value
from .balances import difference_balances
from .database import Database, sql
from .loaded_source import LoadedSource


def repair_rows(database: Database, loaded: LoadedSource) -> None:
    _mark_bare_totals(database, loaded)
    _refuse_unmapped_rows(database, loaded)
    if loaded.source.overlap == "once":
        database.run(sql(__file__, "overlap").format(rows=loaded.table))
    loaded.source = difference_balances(database, loaded.source, loaded.table)
    loaded.assumed += _take_volumes_once(database, loaded)


def _mark_bare_totals(database: Database, loaded: LoadedSource) -> None:
    """A last row with no caption and no dates is a total if it is the sum of the others."""
    if not loaded.source.amounts:
        return
    bare = "origin IS NULL AND unreadable IS NULL AND row_status IN ('used', 'later')"
    if loaded.source.of_claims and next(iter(loaded.profiles.values())).dates_by_row:
        bare += " AND date IS NULL"
    if database.rows(f"SELECT 1 FROM {loaded.table} WHERE {bare} LIMIT 1"):
        database.run(
            f"UPDATE {loaded.table} SET row_status = 'total' WHERE (file, record) IN ("
            f"SELECT (file, record) FROM ({totals_query(loaded, bare)}) GROUP BY file, record "
            "HAVING max(abs(stated - summed)) < 0.005)"
        )


def _refuse_unmapped_rows(database: Database, loaded: LoadedSource) -> None:
    """A new type must not drop out of the triangles, nor a total be added to its parts."""
    first = next(iter(loaded.profiles.values()))
    faults = {}
    if first.sums.untyped(first.columns):
        faults["untyped"] = (
            "no term takes the amount of a row of the type {} ({}). Add that type to the "
            '"where" of a term, or leave it out with "exclude".'
        )
    if loaded.source.add_over:
        faults["subtotal"] = (
            '"add_over" would add {} to its parts ({}). Leave it out with "exclude".'
        )
    for column, message in faults.items():
        for file, record, text, count in database.rows(
            f"SELECT file, record, {column}, count(*) OVER () FROM {loaded.table} "
            f"WHERE row_status = 'used' AND {column} IS NOT NULL ORDER BY ALL LIMIT 1"
        ):
            profile = loaded.profiles[file]
            extract, (line,) = profile.extract, profile.extract.lines([record], profile.records)
            cause = message.format(quote_value(text), pluralize(count, "such row"))
            raise InputError(f"{extract.name}, {extract.unit} {line}: {cause}")


def _take_volumes_once(database: Database, loaded: LoadedSource) -> list[str]:
    """Returns what had to be assumed."""
    if loaded.source.kind != "exposure" or loaded.source.add_over or "date" in loaded.roles:
        return []
    roles = ", ".join(loaded.source.amounts)
    repeats = sql(__file__, "repeated_volumes").format(rows=loaded.table, roles=roles)
    (count,) = database.one(
        f"UPDATE {loaded.table} SET row_status = 'filtered' WHERE rowid IN ({repeats})"
    )
    note = (
        f"{loaded.title}: each origin's rows repeat one amount in the shape of a triangle, so "
        'it is taken once; confirm with kind = "cells" and a "date", "lag" or "age"'
    )
    return [note] if count else []


def totals_query(loaded: LoadedSource, is_total: str) -> str:
    """Each file's last totals row beside the sums of its other rows."""
    source = loaded.source
    across = loaded.roles & {*STEPS, "date"} if source.kind == "matrix" else ()
    amounts = [source.measure] if source.measure else source.amounts
    return " UNION ALL ".join(
        sql(__file__, "totals").format(
            rows=loaded.table, role=role, is_total=is_total, across=next(iter(across), "file")
        )
        for role in amounts
    )
