"""Finds the tables on a sheet: triangles side by side or stacked, and lists under a header."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from ...config.cell_ranges import CellRange
from ...models.text import normalize_label
from ..parsing.axes import Axis, axes_in, is_number, row_keys
from ..parsing.captions import spans_of
from ..parsing.labels import PRIOR, is_total
from ..parsing.steps import read_step

_ANALYSIS = re.compile(
    r"avg|average|mean|median|wtd|weight|select|factor|ldf|cdf|ratio|latest|last|excl|\bm(in|ax)"
)
_HEADER_GAP = 2
"""The empty rows that may stand between a header and its first row."""


@dataclass(frozen=True)
class Block:
    """A table on a sheet. Rows and columns count from 0."""

    header_row: int
    header: tuple[str, ...]
    rows: tuple[int, ...]
    columns: tuple[int, ...]
    upper: tuple[str, ...] = ()
    """The cells above the header. A merged cell of a two-row header has its text there."""
    axis: Axis | None = None
    """The lags, ages or periods across the header, if there are any."""
    origin: int | None = None
    """The sheet's column that holds the origins of a triangle."""
    own_titles: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()
    """With those that it shares with earlier blocks. The nearest is last."""
    top: int = 0
    """The first row of the header."""

    @property
    def range(self) -> CellRange:
        own = self.axis.columns if self.axis and self.shares_labels else self.columns
        return CellRange(self.top, min(own), self.rows[-1], max(self.columns))

    @property
    def shares_labels(self) -> bool:
        return any(b - a > 2 for a, b in pairwise(self.columns))


def find_blocks(cells: Sequence[Sequence[str]]) -> list[Block]:
    """In reading order. `cells` is a rectangle of trimmed texts."""
    return _Finder(cells).blocks()


class _Finder:
    def __init__(self, cells: Sequence[Sequence[str]]) -> None:
        self.cells = cells
        self.width = len(cells[0]) if cells else 0
        self.free_from = [0] * self.width
        """For each column, the first row that no block has taken."""

    def blocks(self) -> list[Block]:
        found: list[Block] = []
        for r in range(len(self.cells)):
            if min(self.free_from, default=0) > r:
                continue
            for find in (self._interleaved, self._triangles, self._lists):
                row = [t if self.free_from[c] <= r else "" for c, t in enumerate(self.cells[r])]
                new = list(find(r, row)) if any(row) else []
                found += self._titled(new, found)
                for block in new:
                    for c in range(block.columns[0], block.columns[-1] + 1):
                        self.free_from[c] = max(self.free_from[c], block.rows[-1] + 1)
        return found

    def _texts(self, r: int, columns: Sequence[int]) -> list[str]:
        return [self.cells[r][c] if 0 <= r < len(self.cells) else "" for c in columns]

    def _beneath(self, r: int, columns: Sequence[int], most: int = 12) -> list[int]:
        """The first rows under a header, down to the next gap."""
        rows: list[int] = []
        for k in range(r + 1, min(r + 1 + most + _HEADER_GAP, len(self.cells))):
            if any(self._texts(k, columns)):
                rows.append(k)
            elif rows or k > r + _HEADER_GAP:
                break
        return rows

    def _is_filled(self, rows: Sequence[int], column: int) -> bool:
        return any(self.cells[k][column] for k in rows)

    def _triangles(self, r: int, row: list[str]) -> Iterator[Block]:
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

    def _interleaved(self, r: int, row: list[str]) -> Iterator[Block]:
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

    def _lists(self, r: int, row: list[str]) -> Iterator[Block]:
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

    def _titled(self, new: list[Block], earlier: list[Block]) -> list[Block]:
        """A block with fewer titles than the one before it shares that one's outer titles."""
        titled: list[Block] = []
        starts = sorted({self._own_start(block, new) for block in new})
        for block in new:
            start = self._own_start(block, new)
            left = 0 if start == starts[0] else start
            right = next((each for each in starts if each > start), self.width)
            # In a two-row header, the upper row names the columns that the lower leaves blank.
            names = {c for c, t in zip(block.columns, block.header, strict=True) if not t}
            own = self._titles_above(block.top, range(left, right), names - {block.origin})
            beside = self._titles_above(block.top, range(starts[1])) if left else {}
            titles = [text for _, text in sorted({**beside, **own}.items())]
            if earlier:
                outer = earlier[-1].titles
                titles = [
                    *outer[: max(len(outer) - len(titles) - len(block.own_titles), 0)],
                    *titles,
                ]
            prefix = [block.axis.caption] if block.axis and block.axis.caption else []
            nearest = (*prefix, *block.own_titles)
            titled.append(
                replace(block, own_titles=(*own.values(), *nearest), titles=(*titles, *nearest))
            )
        return titled

    @staticmethod
    def _own_start(block: Block, beside: list[Block]) -> int:
        """Its first column that no block to its left has too."""
        shared = {c for b in beside if b.columns[-1] < block.columns[-1] for c in b.columns}
        return next(c for c in block.columns if c not in shared)

    def _titles_above(
        self, top: int, columns: range, names: Collection[int] = ()
    ) -> dict[int, str]:
        first = max((self.free_from[c] for c in columns if self.free_from[c] <= top), default=0)
        titles = {}
        for k in range(max(first, top - 12), top):
            free = [
                c for c in columns if self.free_from[c] <= k and (k < top - 1 or c not in names)
            ]
            texts = self._texts(k, free)
            texts = list(dict.fromkeys(filter(None, texts)))
            if texts and sum(map(is_number, texts)) < 2:
                titles[k] = " ".join(texts)
        return titles


def joined_header(rows: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """One name a column. A merged cell has its text in its first column, and spreads from there."""
    names = list(rows[-1])
    for upper in reversed(rows[:-1]):
        # Where groups repeat their parts, a name that stands once belongs to none of them.
        repeated = {name for name in names if name and names.count(name) > 1}
        spread = ""
        for i, text in enumerate(upper):
            is_part = names[i] in repeated if repeated else bool(names[i])
            spread = text or (spread if is_part else "")
            if not names[i]:
                names[i], spread = spread, ""
            elif spread and spread != names[i]:
                names[i] = f"{spread} {names[i]}"
    return tuple(names)
