"""The claims whose incurred amounts moved most between two valuations."""

from collections.abc import Collection
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from ..models.text import normalize_label
from .builder import schema_of
from .key_columns import claim_labels

MOST_CLAIMS = 10
_COLUMNS = ["claim", "origin", "paid", "case"]


def claim_movements(
    opening: Path, closing: Path, scratch: Path, blocked: Collection[str] = ()
) -> pa.Table:
    """From two files with a row a claim. `blocked` portfolios, normalized, are left out."""
    settings = {"autoinstall_known_extensions": False, "temp_directory": str(scratch)}
    with ExitStack() as stack:
        database = stack.enter_context(duckdb.connect(config=settings))
        for name, path in (("opening", opening), ("closing", closing)):
            # As a stream, since DuckDB would read a path as a pattern.
            file = pq.ParquetFile(stack.enter_context(pa.OSFile(str(path))))
            columns = [*claim_labels(file.schema_arrow.names), *_COLUMNS]
            schema = pa.schema(file.schema_arrow.field(column) for column in columns)
            batches = pa.RecordBatchReader.from_batches(schema, file.iter_batches(columns=columns))
            database.register(f"{name}_file", batches)
            kind = "" if "cost" in columns else ", 'gross' AS perspective, 'loss' AS cost"
            database.execute(f"CREATE VIEW {name} AS SELECT *{kind} FROM {name}_file")
        query = (files("ultimo.storage") / "sql" / "claim_movements.sql").read_text("utf-8")
        table = database.sql(query, params={"most": MOST_CLAIMS}).to_arrow_table()
    schema = schema_of("claim_movements")
    kept = [normalize_label(each or "") not in blocked for each in table["portfolio"].to_pylist()]
    return table.filter(pa.array(kept, pa.bool_())).select(schema.names).cast(schema, safe=False)
