"""Finds the triangles under a row of lags, ages or periods."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...models.text import normalize_label
from ..parsing.axes import Axis, axes_in, is_number, row_keys
from ..parsing.captions import spans_of
from ..parsing.labels import PRIOR, is_total
from ..parsing.steps import read_step
from .sheet_cells import Block, SheetCells

_ANALYSIS = re.compile(
    r"avg|average|mean|median|wtd|weight|select|factor|ldf|cdf|ratio|latest|last|excl|\bm(in|ax)"
)


class TriangleFinder(SheetCells):
    def under(self, r: int, row: list[str]) -> Iterator[Block]:
        axes = axes_in(row)
        labels: list[int] = []
        taken = -1
        for axis, following in zip(axes, [*axes[1:], None], strict=False):
            first = axis.columns[0]
            rows = self._beneath(r, range(max(first - 1, 0), axis.columns[-1] + 1))
            if not any(is_number(self.cells[k][c]) for k in rows[:5] for c in axis.columns):
                continue
            if axis.kind == "steps" and self._numbers_the_columns(r, axis):
                continue
            own = self._label_columns(r, rows, first, taken)
            has_origins = self._origin_column(r, rows, own) is not None
            if own and (not labels or has_origins or axis.kind == "periods"):
                labels = own
            else:
                own = own if labels else []
            origin = self._origin_column(r, rows, labels)
            if not labels or (origin is None and axis.kind != "periods" and len(axis.columns) < 3):
                continue
            end = following.columns[0] if following else self.width
            extra = self._extra_columns(r, rows, axis.columns[-1], end, following is not None)
            columns = tuple(sorted({*labels, *own, *axis.columns, *extra}))
            taken = columns[-1]
            header, upper = (tuple(self._texts(k, columns)) for k in (r, r - 1))
            block = Block(r, header, (), columns, upper, axis, origin, top=r)
            yield from self._sections(block, labels)

    def _numbers_the_columns(self, r: int, axis: Axis) -> bool:
        """As a regulator's return does, above its real header."""
        beneath = axes_in(self._texts(r + 1, axis.columns))
        return any(each.kind == "periods" and len(each.columns) > 3 for each in beneath)

    def interleaved(self, r: int, row: list[str]) -> Iterator[Block]:
        """Under each age stand several measures, as a pivot table with two values has them."""
        upper = [(c, text) for c, text in enumerate(self._texts(r - 1, range(self.width))) if text]
        axis = next((a for a in axes_in([text for _, text in upper]) if len(a.columns) > 2), None)
        starts = [upper[i][0] for i in axis.columns] if axis else []
        groups = {tuple(row[c : c + starts[1] - starts[0]]) for c in starts}
        if axis is None or len(groups) > 1 or len(names := groups.pop()) < 2 or not all(names):
            return
        rows = self._beneath(r, range(self.width))
        labels = self._label_columns(r, rows, starts[0], -1)
        origin = self._origin_column(r, rows, labels)
        for offset, name in enumerate(names if origin is not None else ()):
            across = replace(axis, columns=tuple(c + offset for c in starts), caption=name)
            header = (*self._texts(r, labels), *(upper[i][1] for i in axis.columns))
            block = Block(r, header, (), (*labels, *across.columns), (), across, origin, top=r - 1)
            yield from self._sections(block, labels)

    def _label_columns(self, r: int, rows: list[int], first: int, taken: int) -> list[int]:
        """The filled columns to the left of a triangle, across one spacer at most."""
        columns: list[int] = []
        for c in range(first - 1, taken, -1):
            if self.free_from[c] > r:
                break
            if self._is_filled(rows, c):
                columns.insert(0, c)
            elif columns or c < first - 1:
                break
        return columns

    def _extra_columns(
        self, r: int, rows: list[int], last: int, end: int, followed: bool
    ) -> list[int]:
        """Such as premium or a total. Those that label the next triangle are left to it."""
        columns: list[int] = []
        for c in range(last + 1, end):
            if not (self.cells[r][c] or self._is_filled(rows, c)):
                break
            has_text = any(t and not is_number(t) for t in (self.cells[k][c] for k in rows[:2]))
            if followed and (has_text or self._origin_column(r, rows, [c]) is not None):
                break
            columns.append(c)
        return columns

    def _origin_column(self, r: int, rows: list[int], columns: Sequence[int]) -> int | None:
        """Periods are preferred to numbered origins, and the innermost column to the others."""
        best, most = None, (0, 0)
        for c in columns:
            if PRIOR.search(self.cells[r][c]):
                continue
            texts = [self.cells[k][c] for k in rows]
            texts = [t for t in texts if t and not is_total(t) and not PRIOR.search(t)]
            keys = [key for key in row_keys(texts) if key is not None]
            dated = any(map(spans_of, texts))
            score = (int(dated and 2 * len(keys) > len(texts) - 3), len(set(keys)))
            if keys and (len(keys) > 1 or dated) and score >= most:
                best, most = c, score
        return best

    def _is_header(self, k: int, block: Block) -> bool:
        """Whether a row beneath a triangle starts another table."""
        texts = self._texts(k, block.columns)
        if texts == list(block.header):
            return True
        if block.origin is not None and spans_of(self.cells[k][block.origin]):
            return False
        names = [text for text in texts if text and not is_number(text) and text != "-"]
        if not any(map(is_number, texts)):
            return len(names) > 1 and any(map(is_number, self._texts(k + 1, block.columns)))
        label = self.cells[k][block.columns[0] if block.origin is None else block.origin]
        is_data = is_total(label) or PRIOR.search(label) or read_step(label) or is_number(label)
        return not is_data and any(len(axis.columns) > 2 for axis in axes_in(texts))

    def _sections(self, block: Block, labels: list[int]) -> Iterator[Block]:
        """The rows under one header. A caption above origins that start again opens a section."""
        body: list[int] = []
        for k in range(block.header_row + 1, len(self.cells)):
            if any(self._texts(k, block.columns)):
                # Codes or units may stand between a header and its first row.
                if (body or k > block.header_row + 1) and self._is_header(k, block):
                    break
                body.append(k)
            elif block.origin is None and body:
                break
        if block.origin is None:
            body = [k for k in body if any(map(is_number, self._texts(k, block.columns)))]
            yield from [replace(block, rows=tuple(body))] if body else []
            return
        keys = dict(zip(body, row_keys([self.cells[k][block.origin] for k in body]), strict=True))
        dated = [k for k in body if keys[k] is not None]
        if not dated:
            return
        others = [c for c in labels if c != block.origin]
        has_labels = any(
            self.cells[k][c] and not is_number(self.cells[k][c]) for k in dated for c in others
        )
        runs: list[list[int]] = [[]]
        for k in dated:
            restarts = keys[k] in {keys[each] for each in runs[-1][:600]}
            if restarts and k > runs[-1][-1] + 1 and not has_labels:
                runs.append([])
            runs[-1].append(k)
        end = block.header_row
        for run, following in zip(runs, [*runs[1:], None], strict=True):
            before = [k for k in body if end < k < run[0]]
            captions = [k for k in before if len(runs) > 1 and not self._belongs(k, block)]
            captions = captions or [k for k in before if not self._has_amounts(k, block)]
            after = [k for k in body if run[-1] < k < (following[0] if following else 1 << 30)]
            rows = [k for k in body if end < k <= run[-1] and k not in captions]
            rows = [k for k in rows if k > max(captions, default=0) or self._belongs(k, block)]
            seen = {tuple(self._texts(k, labels[-1:])) for k in rows if keys[k] is None}
            for k in after:
                # In a pivot table, the rows under the last origin repeat earlier labels.
                is_inner = k == rows[-1] + 1 and tuple(self._texts(k, labels[-1:])) in seen - {
                    ("",)
                }
                if not (is_inner or self._belongs(k, block)) or (
                    following and self._is_prior(k, block)
                ):
                    break
                rows.append(k)
            end = rows[-1]
            titles = [next(filter(None, self._texts(k, block.columns))) for k in captions[-1:]]
            yield replace(block, rows=tuple(rows), own_titles=tuple(titles))

    def _has_amounts(self, k: int, block: Block) -> bool:
        return any(map(is_number, self._texts(k, block.axis.columns if block.axis else ())))

    def _is_prior(self, k: int, block: Block) -> bool:
        return bool(PRIOR.search(self.cells[k][block.origin or 0]))

    def _belongs(self, k: int, block: Block) -> bool:
        """A row with no origin may be a total, earlier years, or a mistyped origin."""
        across = block.axis.columns if block.axis else block.columns
        label = " ".join(filter(None, (self.cells[k][c] for c in block.columns if c < across[0])))
        if not self._has_amounts(k, block) or _ANALYSIS.search(normalize_label(label)):
            return False
        if not label:
            amounts = [text for text in self._texts(k, across) if text]
            factors = [re.fullmatch(r"1?\d([.,]\d+)?", text) for text in amounts]
            return len(amounts) < 2 or not all(factors) or not any(f and f[1] for f in factors)
        is_caption = any(map(is_total, self._texts(k, block.columns))) or self._is_prior(k, block)
        return is_caption or len(re.findall(r"\d", label)) > 2
