"""Claim-level sources become movements by claim and diagonal, and a table of claims.

All transactions are one layer, numbered 0, so a claim whose payments and estimates come in
different files is one claim. Every other source is a layer of its own, under its number.
"""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...config.large_losses import LargeLosses
from ...models.calendar import month_number
from ...models.text import normalize_label
from ..database import sql
from ..loaded_source import LoadedSource
from ..loading import Intake
from ..parsing.rows import attribute_names
from .events import find_event_claims


def _attributes(intake: Intake, loaded: LoadedSource | None = None, form: str = "{}") -> str:
    """Each attribute's column in `form`, for the end of a select list."""
    own = set(map(normalize_label, loaded.source.attributes)) if loaded else None
    columns = ""
    for i, name in enumerate(attribute_names(intake.config)):
        mapped = own is None or normalize_label(name) in own
        value = form.format(f"attribute{i}") if mapped else "NULL::VARCHAR"
        columns += f", {value} AS attribute{i}"
    return columns


# The value on the claim's latest row that has one. Ties must not depend on the order of rows.
_LATEST = "arg_max({0}, (date, {0}))"


def pool_transactions(intake: Intake) -> None:
    selects = [
        f"SELECT {loaded.number} AS source, rowid AS row, file, record, fingerprint, segment, "
        f"{'claim' if loaded.source.has_claims else 'NULL::VARCHAR'} AS claim, origin, "
        f"origin_month, date, period, {loaded.day('reported')} AS reported, "
        f"{loaded.day('closed')} AS closed, {'closed' in loaded.roles} AS has_closings, "
        f'{loaded.amount("paid")} AS paid, {loaded.amount("case_change")} AS "case"'
        f"{_attributes(intake, loaded)} FROM {loaded.table} WHERE row_status = 'used'"
        for loaded in intake.of_kind("transactions")
    ]
    none = sql(__file__, "no_transactions").format(
        attributes=_attributes(intake, None, "NULL::VARCHAR")
    )
    pool = " UNION ALL ".join(selects) or none
    intake.database.run(f"CREATE OR REPLACE TEMP VIEW transactions AS {pool}")


def summarise_claims(intake: Intake) -> None:
    intake.database.run(
        sql(__file__, "claim_facts").format(attributes=_attributes(intake, None, _LATEST)),
        valuation=intake.config.valuation_date,
    )


def gather_movements(intake: Intake) -> None:
    """Fills the table `moves`: claim-level amounts and counts by cell, large losses apart."""
    database = intake.database
    views = [sql(__file__, "transaction_moves")]
    for loaded in intake.of_kind("snapshots"):
        _difference(intake, loaded)
        views.append(sql(__file__, "snapshot_moves").format(source=loaded.number))
    moves = " UNION ALL BY NAME ".join(views)
    if intake.config.events:
        find_event_claims(intake, every_claim(intake))
        moves = sql(__file__, "event_moves").format(moves=moves)
    database.run(f"CREATE OR REPLACE TEMP VIEW claim_moves AS {moves}")
    database.run(sql(__file__, "moves"))
    if intake.config.events:
        # Zeros keep a line's grid as it was, even if an event takes all of an origin's claims.
        database.run(
            "INSERT INTO moves SELECT * REPLACE (segment % $n AS segment, amount * 0 AS amount) "
            "FROM moves WHERE segment >= $n",
            n=len(intake.labels.segment_keys()),
        )
    if large := intake.config.large_losses:
        _move_large_claims(intake, large)


def _move_large_claims(intake: Intake, large: LargeLosses) -> None:
    database, keys = intake.database, intake.labels.segment_keys()
    # As text, a threshold reaches the database with exactly the digits that the user wrote.
    given = [(n, repr(size)) for n, key in enumerate(keys) if (size := large.threshold_of(key))]
    database.put("segment_thresholds", given, segment=pa.int32(), threshold=pa.string())
    base_month = month_number(intake.config.calendar.year_start(large.base_year or 2000))
    database.run(sql(__file__, "thresholds"), inflation=large.inflation, base_month=base_month)
    database.run(sql(__file__, "large_claims"))
    database.run(sql(__file__, "large_shares"), cap=large.treatment == "cap")
    database.run(sql(__file__, "large_moves"), offset=len(keys), cap=large.treatment == "cap")


def _difference(intake: Intake, loaded: LoadedSource) -> None:
    paid, case, incurred = map(loaded.amount, ("paid", "case", "incurred"))
    if "case" not in loaded.roles:
        case = f"{incurred} - {paid}"
    if {"paid", "incurred"} <= loaded.roles and "case" not in loaded.roles:
        incurred = loaded.amount("")
    intake.database.run(
        sql(__file__, "loss_runs").format(
            source=loaded.number,
            paid=paid,
            case=case,
            incurred=incurred,
            reported=loaded.day("reported"),
            closed=loaded.day("closed"),
            attributes=_attributes(intake, loaded, "max({})"),
        ),
        keep=loaded.source.vanished == "keep",
        has_closings="closed" in loaded.roles,
    )


def every_claim(intake: Intake) -> str:
    """SQL for a row a claim, as at the valuation date, in the segments of the sources."""
    attributes = _attributes(intake)
    selects = [
        f'SELECT 0 AS layer, segment, claim, origin, reported, closed, paid, "case"{attributes} '
        "FROM claim_facts"
    ] + [
        sql(__file__, "last_states").format(source=loaded.number, attributes=attributes)
        for loaded in intake.of_kind("snapshots")
    ]
    return " UNION ALL ".join(selects)


def export_claims(intake: Intake, path: Path) -> Path:
    """A row a claim, as at the valuation date."""
    claims, large, segment = every_claim(intake), intake.config.large_losses, "segment"
    if intake.config.events:
        claims = sql(__file__, "event_moves").format(moves=claims)
    if large and large.treatment == "split":
        is_large = "(layer, segment, claim) IN (SELECT (layer, segment, claim) FROM large)"
        segment += f" + if({is_large}, $offset, 0)"
    query = sql(__file__, "claims").format(
        labels=", ".join(intake.config.labels),
        claims=claims,
        segment=segment,
        attributes=_attributes(intake),
    )
    batches = intake.database.query(
        query, offset=len(intake.labels.segment_keys())
    ).to_arrow_reader(250_000)
    own_names = {f"attribute{i}": name for i, name in enumerate(attribute_names(intake.config))}
    names = [own_names.get(name, name) for name in batches.schema.names]
    schema = pa.schema(zip(names, batches.schema.types, strict=True))
    with pq.ParquetWriter(path, schema) as writer:
        for batch in batches:
            writer.write_batch(batch.rename_columns(names))
    return path
