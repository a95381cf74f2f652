"""Runs of earlier releases have no `perspective` and `cost`. All their rows are of gross loss."""

import pyarrow as pa
import pyarrow.compute as pc

from ..models.segment_key import LABELS, LINE_LABELS, USUAL_KIND
from . import booked_tables

BY_LINE = (
    "claims",
    "allocations",
    *(table.name for table in booked_tables.TABLES if table.by_line),
)
"""Tables that have a portfolio and a line, and need not have the rest of a segment's key."""
TOTALS = ("aggregates", "margins", "payments", "distributions")
"""Tables in which a row may cover many segments. It has a perspective, and no cost."""


def lacks_key_columns(name: str, columns: list[str]) -> bool:
    return name not in BY_LINE and "portfolio" in columns and "perspective" not in columns


def with_key_columns(name: str, table: pa.Table) -> pa.Table:
    if not lacks_key_columns(name, table.column_names):
        return table
    of_segment = pc.call_function("and", [table[c].is_valid() for c in ("portfolio", "line")])
    for place, (label, usual) in enumerate(
        USUAL_KIND.items(), table.column_names.index("line") + 1
    ):
        values = pa.repeat(usual, len(table))
        if label == "cost" or name not in TOTALS:
            values = pc.call_function("if_else", [of_segment, values, pa.scalar(None, pa.string())])
        table = table.add_column(place, label, values)
    return table


def with_key_columns_sql(name: str, source: str) -> str:
    """The same for a view over the files of many runs."""
    of_segment = "portfolio IS NOT NULL AND line IS NOT NULL"
    is_gross = "true" if name in TOTALS else of_segment
    return (
        f"SELECT * REPLACE (coalesce(perspective, if({is_gross}, 'gross', NULL)) AS perspective, "
        f"if(perspective IS NULL AND {of_segment}, 'loss', cost) AS cost) "
        f"FROM (FROM {source} UNION ALL BY NAME "
        "SELECT NULL::VARCHAR AS perspective, NULL::VARCHAR AS cost WHERE false)"
    )


def claim_labels(columns: list[str]) -> list[str]:
    """The key columns of a table of claims, where an attribute too may be called "cost"."""
    has_kind = columns.index("line") < columns.index("claim") - len(USUAL_KIND)
    return list(LABELS if has_kind and "perspective" in columns else LINE_LABELS)
