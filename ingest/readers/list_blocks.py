"""Finds the lists under a row of names."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from ..parsing.axes import axes_in, is_number
from ..parsing.captions import spans_of
from ..parsing.labels import is_total
from ..parsing.steps import read_step
from .sheet_cells import Block, SheetCells, joined_header


class ListFinder(SheetCells):
    def under(self, r: int, row: list[str]) -> Iterator[Block]:
        rows = self._beneath(r, range(self.width), most=3)
        spans = [
            list(run)
            for filled, run in groupby(
                range(self.width),
                lambda c: bool(row[c]) or (self.free_from[c] <= r and self._is_filled(rows, c)),
            )
            if filled
        ]
        joined: list[list[int]] = []
        for span in spans:
            has_dates = any(spans_of(text) for k in rows for text in self._texts(k, span))
            if joined and not has_dates and span[0] - joined[-1][-1] == 2:
                joined[-1] += span
            else:
                joined.append(span)
        for span in joined:
            if self._heads_a_list(r, span):
                top, header = self._list_header(r, span)
                body = self._list_rows(r, span)
                if len(body) > 1 or len(span) > 2:
                    yield Block(r, header, tuple(body), tuple(span), top=top)

    def _heads_a_list(self, r: int, span: Sequence[int]) -> bool:
        names = self._texts(r, span)
        filled = [name for name in names if name]
        if len(filled) < 2 or any(is_number(n) or spans_of(n) or n.endswith(":") for n in filled):
            return False
        named = [a or b for a, b in zip(names, self._texts(r - 1, span), strict=True)]
        rows = self._beneath(r, span, most=3)
        # A group's name may stand alone between the header and the first row.
        first = next((k for k in rows if sum(map(bool, self._texts(k, span))) > 1), None)
        if first is None or 3 * sum(map(bool, named)) < 2 * len(span):
            return False
        texts = self._texts(first, span)
        is_header = any(len(axis.columns) > 2 for axis in axes_in(texts)) and not spans_of(texts[0])
        return not is_header and any(is_number(text) or spans_of(text) for text in texts)

    def _list_header(self, r: int, span: Sequence[int]) -> tuple[int, tuple[str, ...]]:
        lower, upper = self._texts(r, span), self._texts(r - 1, span)
        filled = [text for text in upper if text]
        is_free = all(self.free_from[c] < r for c in span)
        is_text = not any(is_number(t) or spans_of(t) or t.endswith(":") for t in filled)
        if r and is_free and is_text and (len(filled) > 1 or (filled and not upper[0])):
            return r - 1, joined_header([upper, lower])
        return r, tuple(lower)

    def _list_rows(self, r: int, span: Sequence[int]) -> list[int]:
        """Down to the next header. Notes and summaries after a gap are not rows of the list."""
        header = self._texts(r, span)
        rows: list[int] = []
        for k in range(r + 1, len(self.cells)):
            texts = self._texts(k, span)
            if not any(texts):
                continue
            is_apart = bool(rows) and (k > rows[-1] + 1 or not self._is_row(rows[-1], span))
            if texts == header and not is_apart:
                continue
            is_axis = is_apart and not spans_of(texts[0]) and axes_in(self.cells[k])
            if texts == header or (is_apart and (is_axis or self._starts_a_list(k, span))):
                break
            rows.append(k)
        dated = [c for c in span if any(self._is_time(self.cells[k][c]) for k in rows[:3])]
        while len(rows) > 1:
            texts = self._texts(rows[-1], span)
            is_dated = any(self._is_time(self.cells[rows[-1]][c]) for c in dated)
            has_gap = any(b > a + 1 for a, b in pairwise(rows[-12:]))
            if self._is_row(rows[-1], span) and (
                is_dated or not dated or not has_gap or any(map(is_total, texts))
            ):
                break
            rows.pop()
        return rows

    @staticmethod
    def _is_time(text: str) -> bool:
        return bool(spans_of(text)) or (len(text) < 4 and read_step(text) is not None)

    def _is_row(self, k: int, span: Sequence[int]) -> bool:
        texts = [text for text in self._texts(k, span) if text]
        return len(texts) > 1 or any(is_number(text) or spans_of(text) for text in texts)

    def _starts_a_list(self, k: int, span: Sequence[int]) -> bool:
        return self._heads_a_list(k, [c for c in span if self.cells[k][c]])
