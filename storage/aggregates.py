"""Aggregates by portfolio, by line and for the group, built up as the segments arrive."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import pyarrow as pa

from ..config.closing import CloseSettings
from ..models import Segment
from ..models.close.totals import Position, Total
from .builder import TableBuilder
from .close_rows import position_rows
from .results import joined

TotalKey = tuple[str, str | None, str | None, str | None]
"""A total's level, portfolio, line and currency."""


class Aggregates:
    """A total is written out as its last segment arrives, so few are held at a time."""

    def __init__(self, settings: CloseSettings, segments: Sequence[Segment]) -> None:
        self._settings = settings
        self._awaited = Counter(key for segment in segments for key in self._keys(segment))
        self._members = Counter(self._awaited)
        self._open: dict[TotalKey, Total] = defaultdict(Total)
        self._tables = TableBuilder()
        currencies = [str(key[3] or "no currency") for key in self._awaited if key[0] == "group"]
        self.warnings: list[str] = []
        if len(currencies) > 1:
            self.warnings.append(
                f"Currencies are not added: {', '.join(sorted(currencies))} each have their own "
                "totals. State [finance] currency and exchange_rates to combine them."
            )

    def _keys(self, segment: Segment) -> list[TotalKey]:
        finance = self._settings.finance
        currency, _ = finance.for_totals(finance.currency_of(segment))
        return [
            ("portfolio", segment.portfolio, None, currency),
            ("line", None, segment.line, currency),
            ("group", None, None, currency),
        ]

    def add(self, segment: Segment, position: Position | None) -> None:
        finance = self._settings.finance
        converted = position and position.times(finance.for_totals(finance.currency_of(segment))[1])
        for key in self._keys(segment):
            if converted:
                self._open[key].add(converted)
            self._awaited[key] -= 1
            if not self._awaited[key] and key in self._open:
                self._write(key, self._open.pop(key), segment)

    def _write(self, key: TotalKey, total: Total, last: Segment) -> None:
        position, missing = total.position(), self._members[key] - total.segments
        notes = {
            f"Segments left out: {missing} with no selected reserve.": missing,
            f"Reserves incomplete: {total.incomplete} of the segments leave out some origins, or "
            "their case estimates. See their warnings.": total.incomplete,
        }
        facts = {
            "segments": total.segments,
            "without_error": total.without_error,
            "diversification": max(total.summed_se - position.se[0], 0.0),
            "error_basis": self._settings.finance.dependence,
            "warnings": joined(tuple(note for note, count in notes.items() if count)),
        }
        margins = position.margins_for(self._settings.finance.margins)
        rows = position_rows(position, margins, last.grid, self._settings, facts)
        level, portfolio, line, currency = key
        self._tables.extend(
            rows,
            level=level,
            portfolio=portfolio,
            line=line,
            perspective="gross",
            currency=currency,
        )

    def tables(self) -> dict[str, pa.Table]:
        return self._tables.build()
