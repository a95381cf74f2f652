"""One triangle, or its development factors, as a block of rows."""

from dataclasses import dataclass
from itertools import pairwise

from layouts.cuts import Cut
from layouts.names import Names
from layouts.periods import CALENDAR, Periods
from layouts.writing import Merged, Ratio


@dataclass
class Blocks:
    cut: Cut
    names: Names
    periods: Periods
    header: str = "plain"
    future: object = None
    prior_row: bool = False
    totals_row: bool = False
    last_column: bool = False
    premium_column: bool = False
    transposed: bool = False

    def cells(self, line, measure, origin, incremental):
        return {
            self.periods.development(origin, end): self.cut.shown(
                line, measure, origin, end, incremental
            )
            for end in self.cut.ends(origin)
        }

    def prior(self, line, measure, incremental):
        """The sum of the origins before the first, under each column."""
        cut, first = self.cut, self.cut.origins[0]
        earlier = range(first - cut.origin_months, -1, -cut.origin_months)
        by_date = self.periods.development_style in CALENDAR
        return [
            sum(
                cut.shown(line, measure, o, end if by_date else end - first + o, incremental)
                for o in earlier
            )
            for end in cut.ends(first)
        ]

    def body(self, line, measure, incremental):
        """The labels of the columns, and a row for each origin."""
        cut = self.cut
        columns = list(self.cells(line, measure, cut.origins[0], incremental))
        rows = []
        if self.prior_row and measure != "premium":
            rows.append([self.names("prior"), *self.prior(line, measure, incremental)])
        for origin in cut.origins:
            cells = self.cells(line, measure, origin, incremental)
            rows.append([self.periods.origin(origin), *(cells.get(c) for c in columns)])
        return columns, rows

    def triangle(self, line, measure, incremental):
        columns, rows = self.body(line, measure, incremental)
        width = len(columns)
        if self.last_column:
            columns.append(self.names("total" if incremental else "latest"))
            for row in rows:
                known = [value for value in row[1:] if value is not None]
                row.append(round(sum(known), 2) if incremental else known[-1])
        with_premium = self.premium_column and not measure.endswith("count")
        if with_premium:
            columns.insert(0, self.names("premium"))
            for row, origin in zip(rows[::-1], self.cut.origins[::-1], strict=False):
                row.insert(1, self.cut.premium(line, origin))
            if self.prior_row:
                rows[0].insert(1, None)
        if self.totals_row:
            sums = [round(sum(v or 0 for v in c), 2) for c in list(zip(*rows, strict=True))[1:]]
            rows.append([self.names("total"), *sums])
        start = 1 + with_premium
        future = 0.0 if self.future == 0 and not measure.endswith("count") else self.future
        for row in rows:
            row[start:] = [future if value is None else value for value in row[start:]]
        down, across = self.periods.origin_header, self.periods.development_header
        rows = [[down, *columns], *rows]
        if self.transposed:
            rows[0][0] = across
            return [list(row) for row in zip(*rows, strict=True)]
        if self.header == "no corner":
            rows[0][0] = None
        elif self.header == "both in corner":
            rows[0][0] = f"{down} / {across}"
        elif self.header == "two rows":
            rows.insert(0, [*[None] * start, across])
        elif self.header == "merged":
            top = [Merged(text, rows=2) for text in rows[0][:start]]
            rows[0][:start] = [None] * start
            rows.insert(0, [*top, Merged(across, columns=width)])
        return rows

    def factors(self, line, measure):
        cut, first = self.cut, self.cut.origins[0]
        ages = [end - first + 1 for end in cut.ends(first)]
        rows = [[self.periods.origin_header, *(f"{a}-{b}" for a, b in pairwise(ages))]]
        steps = [
            list(pairwise(cut.value(line, measure, origin, end) for end in cut.ends(origin)))
            for origin in cut.origins
        ]
        for origin, pairs in zip(cut.origins, steps, strict=True):
            if pairs:
                ratios = [Ratio(b / a) if a else None for a, b in pairs]
                rows.append([self.periods.origin(origin), *ratios])
        averages = []
        for lag in range(len(ages) - 1):
            before, after = map(sum, zip(*(s[lag] for s in steps if len(s) > lag), strict=True))
            averages.append(Ratio(after / before) if before else None)
        selected = [Ratio(round(factor or 1, 2)) for factor in averages]
        return [*rows, [], [self.names("average"), *averages], [self.names("selected"), *selected]]


def stacked(blocks, gap=2):
    return [row for block in blocks for row in [*block, *[[]] * gap]][:-gap]


def side_by_side(blocks, gap=1):
    rows = [[] for _ in range(max(map(len, blocks)))]
    for block in blocks:
        width = max(map(len, block)) + gap
        for at, row in enumerate(rows):
            cells = block[at] if at < len(block) else []
            row += [*cells, *[None] * (width - len(cells))]
    return [row[:-gap] for row in rows]
