"""A published run as its report needs it: small tables whole, and large ones a batch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..config.errors import InputError
from ..models.calendar import Calendar
from ..models.segment_key import LABELS, PERSPECTIVES, SegmentKey
from ..models.text import first_few, pluralize
from ..storage import Run, Store
from ..storage.approvals import Approval
from ..storage.key_columns import with_key_columns

Row = dict[str, Any]


@dataclass(frozen=True)
class Reading:
    run: Run

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table that the run lacks has no rows, and a column that it lacks is null."""
        if name not in self.run.tables:
            return
        file = self.run.path / f"{name}.parquet"
        try:
            with pa.OSFile(str(file)) as stream:
                parquet = pq.ParquetFile(stream)
                held = parquet.schema_arrow.names
                wanted = columns or [c for c in held if c not in ("run_id", "valuation_date")]
                read = [c for c in held if c in wanted or c in LABELS]
                for batch in parquet.iter_batches(columns=read):
                    rows = with_key_columns(name, pa.Table.from_batches([batch]))
                    names = rows.column_names
                    yield pa.table(
                        {
                            c: rows[c] if c in names else pa.nulls(len(rows))
                            for c in columns or names
                        }
                    )
        except (OSError, pa.ArrowException):
            raise InputError(
                f"{file}: it is missing or damaged. Restore it from a backup."
            ) from None

    def rows(self, name: str, *columns: str, where: Any = None) -> Iterator[Row]:
        for batch in self.batches(name, columns):
            yield from (batch if where is None else batch.filter(where)).to_pylist()

    def size(self, name: str) -> int:
        return self.run.manifest["outputs"].get(f"{name}.parquet", {}).get("rows", 0)

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(**self.run.manifest["configuration"]["calendar"])

    @property
    def by_basis(self) -> str:
        """For a heading: ", by underwriting year". Accident periods go without saying."""
        basis, grain = self.calendar.basis, self.calendar.origin
        return "" if basis == "accident" else f", by {basis} {grain.replace('half', 'half-year')}"

    @property
    def finance(self) -> Row:
        return self.run.manifest["configuration"].get("finance") or {}

    @property
    def previous(self) -> str | None:
        named = self.run.manifest["configuration"].get("previous")
        return None if named == "none" else named

    @property
    def discounted(self) -> bool:
        return self.finance.get("discount_rate") is not None or bool(self.finance.get("spot_rates"))

    def for_totals(self, currency: str | None) -> tuple[str | None, float]:
        """The currency in which the run added an amount up, and its rate into that."""
        rates = self.finance.get("exchange_rates", {})
        return (self.finance["currency"], rates[currency]) if currency in rates else (currency, 1.0)

    @cached_property
    def aggregates(self) -> list[Row]:
        return list(self.rows("aggregates"))

    @cached_property
    def groups(self) -> dict[str | None, dict[str, Row]]:
        """The group's aggregates, by currency and then by perspective."""
        rows = [row for row in self.aggregates if row["level"] == "group"]
        rows.sort(key=lambda row: (row["currency"] or "", PERSPECTIVES.index(row["perspective"])))
        found: dict[str | None, dict[str, Row]] = {}
        for row in rows:
            found.setdefault(row["currency"], {})[row["perspective"]] = row
        return found

    @cached_property
    def _line_currencies(self) -> dict[SegmentKey, str | None]:
        rows = (row for row in self.aggregates if row["level"] == "booked")
        return {SegmentKey.of(row).gross_loss: row["currency"] for row in rows}

    @property
    def has_booked_lines(self) -> bool:
        """Whether the totals add booked lines, and so are not the sum of the segments."""
        return bool(self._line_currencies)

    @cached_property
    def reserved(self) -> dict[SegmentKey, Row]:
        """The aggregate of each segment that has a selected reserve."""
        return {SegmentKey.of(row): row for row in self.aggregates if row["level"] == "segment"}

    @cached_property
    def totals(self) -> list[Row]:
        return list(self.rows("totals"))

    @cached_property
    def changes(self) -> dict[SegmentKey, Row]:
        """Each segment's `currency`, and its steps added over the origins."""
        keys, found = [*LABELS, "currency", "step"], {}
        for batch in self.batches("changes", [*keys, "amount"]):
            sums = batch.group_by(keys, use_threads=False).aggregate([("amount", "sum")])
            for row in sums.to_pylist():
                steps = found.setdefault(SegmentKey.of(row), {"currency": row["currency"]})
                steps[row["step"]] = steps.get(row["step"], 0.0) + (row["amount_sum"] or 0.0)
        return found

    @cached_property
    def present(self) -> set[SegmentKey]:
        """The segments of this valuation, which leaves out those that have vanished."""
        missing = self.run.manifest.get("segments_without_reserve", [])
        return {*map(SegmentKey.of, (*self.totals, *missing)), *self.reserved}

    def currency(self, key: SegmentKey) -> str | None:
        known = self.reserved.get(key) or self.changes.get(key)
        return known["currency"] if known else self._line_currencies.get(key.gross_loss)

    @property
    def gaps(self) -> list[str]:
        """Why the run is incomplete, if it is."""
        manifest = self.run.manifest
        gaps = [
            f"Portfolio {each['portfolio']} was blocked, and the totals leave it out: "
            f"{each['reason']}"
            for each in manifest.get("blocked_portfolios", [])
        ]
        if missing := [SegmentKey.of(row) for row in manifest.get("segments_without_reserve", [])]:
            gaps.append(
                f"There is no reserve for {pluralize(len(missing), 'segment')}, which the "
                f"totals leave out: {first_few(missing)}."
            )
        return gaps

    @cached_property
    def decisions(self) -> list[Approval]:
        """The approvals and withdrawals of this very run, oldest first."""
        own = self.run.id, self.run.manifest["sha256"]
        recorded = Store(self.run.path.parents[1]).approvals()
        return [each for each in recorded if (each.run_id, each.manifest_sha256) == own]

    @property
    def approval(self) -> Approval | None:
        return self.decisions[-1] if self.decisions and self.decisions[-1].approved else None
