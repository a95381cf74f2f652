"""Recomputes a published run from what the store keeps, and compares the figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..config import Config, InputError
from ..ingest.book import Book
from ..storage import Run, Store
from ..storage.builder import TABLES, schema_of
from ..storage.cache import Cache
from ..storage.publishing import Draft
from ..storage.recall import Recall, read_segments
from ..tasks.claims import attach_claims
from ..tasks.previous import Previous, compare_claims
from .direct import DirectRunner
from .valuing import value

TOLERANCE = 1e-9
"""Relative to a column's figures. Another processor may round the last digits differently."""


@dataclass(frozen=True)
class Reproduction:
    figures: int
    faults: Mapping[str, str]
    """How each table differs; empty if none does."""


def reproduce(store: Store, run_id: str) -> Reproduction:
    """Reads no source, uses no cached fit, and writes nothing to the store."""
    run = store.run(run_id)
    if faults := run.faults():
        raise InputError(f"Run {run.id}: {faults[0]}. Restore it before reproducing it.")
    config, runner = Config.model_validate(run.manifest["configuration"]), DirectRunner()
    claims = run.path / "claims.parquet" if "claims" in run.tables else None
    blocked = [each["portfolio"] for each in run.manifest["blocked_portfolios"]]
    book = Book(
        segments=tuple(Recall(run).segments.values()),
        validation=run.arrow("validation"),
        inputs=(),
        warnings=(),
        notes=(),
        attachments=None,
        claims=claims,
    )
    with TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as folder:
        draft, previous = Draft(Path(folder, "draft")), None
        names = [name for name in run.tables if name in TABLES]
        draft.add({name: schema_of(name).empty_table() for name in names})
        if config.previous != "none":
            previous = Previous(store.run(config.previous), blocked)
            cells, then = run.arrow("restatements"), previous.run.valuation_date
            previous.restate(read_segments(cells, cells, previous.recall.calendar, then))
        if previous and claims and "claims" in previous.run.tables:
            moves = compare_claims(previous.run, claims, Path(folder), previous.blocked)
            draft.add({"claim_movements": moves})
        else:
            names.remove("claim_movements")
        value(attach_claims(config, book).segments, config, previous, runner, Cache(None), draft)
        return _compare(run, draft, names)


def _compare(run: Run, draft: Draft, names: list[str]) -> Reproduction:
    figures, faults = 0, {}
    for name in names:
        stored, again = run.arrow(name), pa.concat_tables(draft.read(name))
        if len(stored) != len(again):
            faults[name] = f"{len(stored):,} rows were published, and {len(again):,} recomputed"
            continue
        for column in (each for each in again.column_names if each in stored.column_names):
            differs = _differing(stored[column], again[column])
            if pa.types.is_floating(stored[column].type):
                figures += len(stored) - stored[column].null_count
            if differs.any() and name not in faults:
                row = int(differs.argmax())
                labels = (stored[key][row].as_py() for key in ("portfolio", "line"))
                faults[name] = (
                    f'{differs.sum():,} values of "{column}" differ; first, for '
                    f"{' / '.join(label or 'all' for label in labels)}, {stored[column][row]} "
                    f"was published and {again[column][row]} recomputed"
                )
    return Reproduction(figures, faults)


def _differing(stored: pa.ChunkedArray, again: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_floating(stored.type):
        before, after = stored.to_numpy(), again.to_numpy()
        sizes = np.abs(before[~np.isnan(before) & (before != 0)])
        floor = TOLERANCE * float(np.median(sizes)) if len(sizes) else 0.0
        return ~np.isclose(after, before, rtol=TOLERANCE, atol=floor, equal_nan=True)
    unequal = pc.call_function("not_equal", [stored, again]).fill_null(False).to_numpy()
    return unequal | (stored.is_null().to_numpy() != again.is_null().to_numpy())
