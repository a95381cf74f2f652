"""Publishes a run, with the record of what made it."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ..config import Config
from ..ingest.book import Book
from ..models.close.estimate import COSTS
from ..storage import Run
from ..storage.builder import TABLES, schema_of
from ..storage.cache import code_version
from ..storage.publishing import Draft, publish
from .step import step

PACKAGES = (
    "ultimo",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "duckdb",
    "great-expectations",
    "prefect",
    "pydantic",
)


def package_versions() -> dict[str, str]:
    versions = {package: version(package) for package in PACKAGES}
    return {"python": platform.python_version(), **versions, "ultimo code": code_version()[:12]}


@step("Publishing")
def publish_run(
    config: Config, book: Book, draft: Draft, timings: pa.Table, record: Mapping[str, Any]
) -> Run:
    # Every table is there even when it has no rows, so that a query over the history never fails.
    names = [name for name in TABLES if name != "draws" or config.keep_draws]
    draft.add({name: schema_of(name).empty_table() for name in names})
    draft.add({"validation": book.validation, "timings": timings})
    if book.claims and config.keep_claims:
        draft.add_file("claims", book.claims)
    record = {
        "seed": config.seed,
        "configuration": config.model_dump(mode="json"),
        "packages": package_versions(),
        "inputs": list(book.inputs),
        "notes": list(book.notes),
        **record,
        "blocked_portfolios": [{"portfolio": p, "reason": why} for p, why in book.blocked.items()],
        "segments": len(book.segments),
        "segments_without_reserve": _without_reserve(book, draft),
    }
    store = config.resolve(config.store)
    return publish(store, config.valuation_date, draft, record, book.attachments)


def _without_reserve(book: Book, draft: Draft) -> list[dict[str, Any]]:
    """A segment of claim costs needs a selected reserve, or the totals would leave it out."""

    def segments_in(name: str, rows: pc.Expression) -> set[tuple[Any, Any]]:
        parts = (part.filter(rows).select(["portfolio", "line"]) for part in draft.read(name))
        return {(row["portfolio"], row["line"]) for part in parts for row in part.to_pylist()}

    ok = pc.field("status") == "ok"
    costed = segments_in("totals", ok & pc.field("measure").isin(COSTS))
    selected = segments_in("aggregates", pc.field("level") == "segment")
    reserved = selected | (segments_in("totals", ok) - costed)
    return [
        {"portfolio": segment.portfolio, "line": segment.line}
        for segment in book.segments
        if (segment.portfolio, segment.line) not in reserved
    ]
