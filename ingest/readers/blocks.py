"""Finds the tables on a sheet: triangles side by side or stacked, and lists under a header."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ..parsing.axes import is_number
from .list_blocks import ListFinder
from .sheet_cells import Block, SheetCells
from .triangle_blocks import TriangleFinder


def find_blocks(cells: Sequence[Sequence[str]]) -> list[Block]:
    """In reading order. `cells` is a rectangle of trimmed texts."""
    free_from = [0] * (len(cells[0]) if cells else 0)
    triangles, lists = TriangleFinder(cells, free_from), ListFinder(cells, free_from)
    titles, found = _Titles(cells, free_from), []
    for r, whole in enumerate(cells):
        if min(free_from, default=0) > r:
            continue
        for find in (triangles.interleaved, triangles.under, lists.under):
            row = [text if free_from[c] <= r else "" for c, text in enumerate(whole)]
            new = list(find(r, row)) if any(row) else []
            found += titles.titled(new, found)
            for block in new:
                for c in range(block.columns[0], block.columns[-1] + 1):
                    free_from[c] = max(free_from[c], block.rows[-1] + 1)
    return found


class _Titles(SheetCells):
    def titled(self, new: list[Block], earlier: list[Block]) -> list[Block]:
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
