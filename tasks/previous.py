"""Finds the run to roll forward from, and what today's data say of its valuation date."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..config import Config, InputError
from ..models import Segment, Triangle
from ..models.calendar import Grid
from ..models.close.changes import Opening, analyse
from ..models.text import normalize_label
from ..models.triangle import Measure
from ..storage import Run, Store
from ..storage.builder import TableBuilder
from ..storage.close_rows import change_rows
from ..storage.movements import claim_movements
from ..storage.recall import Key, Recall
from .step import step


def find_previous(config: Config) -> Run | None:
    store = Store(config.resolve(config.store))
    if config.previous == "none":
        return None
    run = store.run(config.previous) if config.previous else store.previous(config.valuation_date)
    if run and run.valuation_date > config.valuation_date:
        raise InputError(
            f'{config.file}, key "previous": run {run.id} is valued after '
            f"{config.valuation_date}. Name an earlier run."
        )
    if run and (faults := run.faults()):
        raise InputError(
            f"{run.path}: the run to roll forward from is damaged ({faults[0]}). Restore it, or "
            'set `previous` to another run or to "none".'
        )
    return run


def _folded(segment: Segment) -> Key:
    return normalize_label(segment.portfolio), normalize_label(segment.line)


def _same(first: Segment, second: Segment) -> bool:
    def arrays(triangle: Triangle) -> list[np.ndarray]:
        volumes = (triangle.premium, triangle.exposure)
        blank = np.full(triangle.grid.n_origins, np.nan)
        return [
            triangle.cumulative,
            triangle.incremental,
            *(blank if v is None else v for v in volumes),
        ]

    return (first.grid, first.triangles.keys()) == (second.grid, second.triangles.keys()) and all(
        np.array_equal(ours, theirs, equal_nan=True)
        for measure, triangle in first.triangles.items()
        for ours, theirs in zip(arrays(triangle), arrays(second.triangles[measure]), strict=True)
    )


class Previous:
    """The previous run, segment by segment. Labels match whatever their case and spacing."""

    def __init__(self, run: Run, blocked: Iterable[str] = ()) -> None:
        """Today's `blocked` portfolios are unknown, not gone, so they have no changes."""
        self.run, self.recall, self.blocked = run, Recall(run), set(map(normalize_label, blocked))
        segments = self.recall.segments.values()
        self._published = {
            _folded(s): s for s in segments if normalize_label(s.portfolio) not in self.blocked
        }
        self._restated: dict[Key, Segment] = {}

    def is_a_diagonal_of(self, grid: Grid) -> bool:
        return grid.calendar == self.recall.calendar and grid.has_diagonal(self.run.valuation_date)

    def restate(self, segments: Iterable[Segment]) -> None:
        """Cuts today's data back to the previous date, and keeps the segments that differ."""
        for segment in segments:
            published = self._published.get(_folded(segment))
            if published and segment.grid.first_origin <= self.run.valuation_date:
                then = _cut(segment, published)
                if not _same(then, published):
                    self._restated[_folded(segment)] = then

    def opening(self, segment: Segment) -> Opening | None:
        published = self._published.get(_folded(segment))
        if published is None:
            return None
        key = published.portfolio, published.line
        return self.recall.opening(key, self._restated.get(_folded(segment)))

    def vanished(self, segments: Sequence[Segment], config: Config) -> Mapping[str, pa.Table]:
        """The changes of the segments that are no longer there."""
        tables, present = TableBuilder(), set(map(_folded, segments))
        for folded, old in self._published.items():
            if folded not in present and (opening := self.opening(old)):
                currency = opening.currency or config.finance.currency_of(old)
                rows = change_rows(analyse(opening, None, None), currency)
                tables.extend(rows, portfolio=old.portfolio, line=old.line)
        return tables.build()


def _cut(segment: Segment, published: Segment) -> Segment:
    then = segment.as_at(published.grid.valuation_date)
    if then.grid.elapsed[-1] == 1:
        return then
    before = next(iter(published.triangles.values()))

    def volume(today: np.ndarray | None, earlier: np.ndarray | None) -> np.ndarray | None:
        """What an origin has earned since it was partial is no restatement."""
        return today if today is None or earlier is None else np.r_[today[:-1], earlier[-1]]

    triangles: dict[Measure, Triangle] = {
        measure: replace(
            each,
            premium=volume(each.premium, before.premium),
            exposure=volume(each.exposure, before.exposure),
        )
        for measure, each in then.triangles.items()
    }
    return replace(then, triangles=triangles)


@step("Comparing claims")
def compare_claims(previous: Run, claims: Path, scratch: Path, blocked: set[str]) -> pa.Table:
    moves = claim_movements(previous.path / "claims.parquet", claims, scratch)
    kept = [
        normalize_label(portfolio or "") not in blocked
        for portfolio in moves["portfolio"].to_pylist()
    ]
    return moves.filter(pa.array(kept, pa.bool_()))
