"""Finds the rows that fail each check, and sets aside those that must not be used."""

import numpy as np
import pyarrow as pa

from ..config.errors import InputError
from ..ingest.database import sql
from ..ingest.loaded_source import LoadedSource
from ..ingest.loading import Intake, earliest_origin
from ..ingest.parsing.rows import EARLIEST, latest_date
from ..ingest.triangles.claims import pool_transactions, summarise_claims

# Rows that fail these have no place in a triangle, whatever the severity.
UNUSABLE = ("missing_keys", "unreadable_values", "placeholder_dates", "beyond_limits")


def flag_rows(intake: Intake) -> None:
    """Fills the table `faults`. Each stage sees only the rows that the earlier ones left in."""
    database = intake.database
    database.run(
        "CREATE OR REPLACE TEMP TABLE faults "
        "(source INTEGER, row BIGINT, name VARCHAR, role VARCHAR)"
    )
    for loaded in intake.sources:
        _flag_single_rows(intake, loaded)
    _set_aside(intake)
    pool_transactions(intake)
    for loaded in intake.sources:
        if loaded.source.kind != "transactions":
            _flag_between_diagonals(intake, loaded)
            _flag_repeats(intake, loaded)
    if intake.of_kind("transactions"):
        _flag_duplicate_transactions(intake)
    _set_aside(intake)
    summarise_claims(intake)
    if database.rows("SELECT 1 FROM claim_facts WHERE origin != last_origin LIMIT 1"):
        database.run(
            "INSERT INTO faults SELECT source, row, 'conflicting_accident_dates', 'origin' "
            "FROM transactions SEMI JOIN (FROM claim_facts WHERE origin != last_origin) "
            "USING (segment, claim)"
        )
        _set_aside(intake)
        summarise_claims(intake)


def is_set_aside(intake: Intake, check: str) -> bool:
    return check in UNUSABLE or intake.config.validation.severity_of(check) == "error"


def _tests(loaded: LoadedSource) -> dict[str, str]:
    """For each check of single rows, SQL for the role at fault; null where there is none."""
    roles, source = loaded.roles, loaded.source

    def first(**tests: str) -> str:
        cases = [
            f"WHEN {test} THEN '{role}'::role" for role, test in tests.items() if role in roles
        ]
        return f"CASE {' '.join(cases)} END" if cases else "NULL::role"

    dates = {r: f"{r} NOT BETWEEN $earliest AND $latest" for r in ("origin", "date", "reported")}
    real = "origin BETWEEN $earliest AND $latest"
    tests = {
        "missing_keys": "missing",
        "unreadable_values": "unreadable",
        "placeholder_dates": first(**dates),
        "beyond_limits": first(origin=f"{real} AND origin < $oldest AND period <= 0"),
        "payment_before_accident": first(date=f"{real} AND date < origin AND date >= $earliest"),
        "report_before_accident": first(
            reported=f"{real} AND reported < origin AND reported >= $earliest"
        ),
        "closed_before_reported": first(
            closed=f"{real} AND closed < greatest(origin, {loaded.day('reported')})"
        ),
    }
    if source.kind == "exposure":
        del tests["payment_before_accident"]  # Premium is often booked before its policy incepts.
    if not source.of_cells and source.amounts:
        blanks = {role: f'"{role}" IS NULL AND unreadable IS NULL' for role in source.amounts}
        if source.kind == "transactions":
            # A movement is often of one amount alone.
            blanks = {source.amounts[0]: " AND ".join(blanks.values())}
        tests["blank_amounts"] = first(**blanks)
    return tests


def _flag_single_rows(intake: Intake, loaded: LoadedSource) -> None:
    database, tests = intake.database, _tests(loaded)
    if loaded.source.of_cells and "date" in loaded.roles:
        # A table by calendar period has an empty corner, before each origin's first date.
        measures = loaded.source.measures or loaded.source.amounts
        database.run(
            f"UPDATE {loaded.table} SET row_status = 'blank' WHERE row_status = 'used' "
            "AND date < origin AND unreadable IS NULL"
            + "".join(f' AND coalesce("{m}", 0) = 0' for m in measures)
        )
    values = {
        "earliest": EARLIEST,
        "latest": latest_date(intake.config),
        "oldest": earliest_origin(intake),
    }
    used = f"FROM {loaded.table} WHERE row_status = 'used'"
    counts = database.one(
        f"SELECT {', '.join(f'count({test})' for test in tests.values())} {used}", **values
    )
    for (name, test), count in zip(tests.items(), counts, strict=True):
        if count:
            database.run(
                f"INSERT INTO faults SELECT {loaded.number}, rowid, '{name}', {test} AS at_fault "
                f"{used} AND at_fault IS NOT NULL",
                **values,
            )
    for file, profile in loaded.profiles.items():
        derived = range(profile.file_width - profile.extract.added, profile.file_width)
        last_mapped = max(index for index in profile.columns.values() if index not in derived)
        short = [record for record, n in profile.extract.short.items() if n <= last_mapped]
        if short:
            database.run(
                f"INSERT INTO faults SELECT {loaded.number}, rowid, 'short_rows', NULL "
                f"FROM {loaded.table} WHERE row_status = 'used' AND file = {file} "
                "AND record IN (SELECT unnest($short))",
                short=short,
            )


def _set_aside(intake: Intake) -> None:
    """Done even if a fault will block the run, because the next checks need valid rows."""
    for number, name in intake.database.rows("SELECT DISTINCT source, name FROM faults"):
        if is_set_aside(intake, name):
            intake.database.run(
                f"UPDATE rows{number} SET row_status = 'quarantined' WHERE row_status = 'used' "
                f"AND rowid IN (SELECT row FROM faults WHERE source = {number} AND name = $name)",
                name=name,
            )


def _flag_between_diagonals(intake: Intake, loaded: LoadedSource) -> None:
    """Increments finer than the grid add up to it. Cumulative amounts between diagonals do not."""
    if not loaded.source.of_cells:
        return
    database, used = intake.database, f"FROM {loaded.table} WHERE row_status = 'used'"
    on, off = database.one(f"SELECT count_if(NOT off_diagonal), count_if(off_diagonal) {used}")
    basis = intake.config.cell_basis_of(loaded.source)
    if not off or basis is None or (on and basis == "incremental"):
        return
    if on and basis == "mixed":
        raise InputError(
            f"{loaded.title}: some rows lie between two diagonals, where increments are added up "
            "and amounts to date are not. Use a finer development in [calendar], or give each "
            "basis a source of its own."
        )
    role = "age" if "age" in loaded.roles else "date"
    # Period ends are not lost if they are most of the history: they are read as at the last one.
    is_end = f"off_diagonal AND ({loaded.age}) % {intake.config.calendar.origin_months} = 0"
    ends, others = database.one(
        f"SELECT count(*) FILTER ({is_end}), count(*) FILTER (period < 0 AND NOT off_diagonal) "
        f"{used} AND ({loaded.has_measure if loaded.source.measures else 'premium IS NOT NULL'})"
    )
    if basis == "cumulative" and ends > 2 * others:
        # An origin with no row on a diagonal is in no triangle, so its rows are lost after all.
        placed = " UNION ".join(
            f"SELECT (segment, origin_month) FROM {each.table} "
            "WHERE row_status = 'used' AND NOT off_diagonal"
            for each in intake.of_kind("cells", "matrix", "snapshots")
        )
        database.run(
            f"UPDATE {loaded.table} SET row_status = 'period_end' WHERE row_status = 'used' "
            f"AND {is_end} AND (segment, origin_month) IN ({placed})"
        )
    database.run(
        f"INSERT INTO faults SELECT {loaded.number}, rowid, 'between_diagonals', '{role}' "
        f"{used} AND off_diagonal"
    )
    database.run(
        f"UPDATE {loaded.table} SET row_status = 'between' "
        "WHERE row_status = 'used' AND off_diagonal"
    )


def _flag_repeats(intake: Intake, loaded: LoadedSource) -> None:
    source = loaded.source
    if source.kind == "exposure" and "date" in loaded.roles:
        return  # Many policies incept and are booked on the same two days.
    if source.kind == "snapshots":
        key, name, role = "claim, date", "repeated_cells", "claim"
    elif source.of_cells and intake.config.cell_basis_of(source) != "incremental":
        key, name, role = "origin, period", "repeated_cells", "origin"
    else:
        steps = loaded.roles & {"lag", "age", "date"}
        key, name, role = ", ".join(["origin", *steps]), "rows_added", "origin"
    key += ", row_type, subgroup"
    intake.database.run(
        sql(__file__, "repeats").format(source=loaded.number, rows=loaded.table, key=key),
        name=name,
        role=role,
    )


def _flag_duplicate_transactions(intake: Intake) -> None:
    """Sorting the rows' hashes finds the few that need a closer look, in 8 bytes a row."""
    database = intake.database
    hashes = np.asarray(
        database.run("SELECT fingerprint FROM transactions").fetchnumpy()["fingerprint"]
    )
    hashes.sort()
    repeated = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
    if repeated.size:
        database.connection.register("repeated", pa.table({"fingerprint": repeated}))
        database.run(
            "INSERT INTO faults SELECT source, row, 'duplicate_rows', NULL FROM transactions "
            "SEMI JOIN repeated USING (fingerprint) QUALIFY row_number() OVER (PARTITION BY "
            'fingerprint, segment, claim, origin, date, paid, "case" ORDER BY source, file, record)'
            " > 1"
        )
        database.connection.unregister("repeated")
