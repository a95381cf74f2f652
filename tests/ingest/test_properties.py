"""Random books of claims: no arrangement of the same facts changes a triangle."""

import random
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

from ultimo.config.sources import MEASURES
from ultimo.models.calendar import Calendar, Grid

CALENDARS = [
    (Calendar(), date(2022, 12, 31)),
    (Calendar(origin="quarter"), date(2022, 9, 30)),
    (Calendar(development="quarter", year_end=3), date(2022, 12, 31)),
    (Calendar(year_end=6), date(2022, 2, 28)),
    (Calendar(origin="half", development="month", year_end=11), date(2022, 5, 30)),
]
MOVES = "line", "claim", "origin", "reported", "closed", "date", "paid", "case_change"


class Book:
    """Transactions, and their triangles by brute force."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.calendar, self.valuation = CALENDARS[seed % len(CALENDARS)]
        self.moves = []
        for claim in range(40):
            origin = date(2020, 1, 1) + timedelta(rng.randrange(1000))
            reported = origin + timedelta(rng.choice([0, rng.randrange(200)]))
            days = [reported, *(reported + timedelta(rng.randrange(600)) for _ in range(3))]
            key = rng.choice("AB"), f"{claim:03}", origin, reported, max(days)
            for day in days:
                paid, case = (Decimal(rng.randrange(-(10**9), 10**10)) / 10**5 for _ in range(2))
                self.moves.append((*key, day, paid, case))

    def grid(self, line):
        first = min(m[2] for m in self.moves if m[0] == line and m[5] <= self.valuation)
        return Grid.up_to(self.calendar, self.valuation, self.calendar.origin_of(first))

    def loss_run(self, day):
        claims = {}
        for *key, when, paid, case in self.moves:
            if when <= day:
                was = claims.get(tuple(key), (0, 0))
                claims[tuple(key)] = was[0] + paid, was[1] + case
        return [(*key, day, *amounts) for key, amounts in claims.items()]

    def cells(self):
        """Rows of line, origin, lag, date and the six measures to date."""
        for line in "AB":
            grid = self.grid(line)
            runs = {
                p: self.loss_run(grid.period_end(p)) for p in set(grid.periods[grid.past].tolist())
            }
            for k, j in np.argwhere(grid.past).tolist():
                period, origin = int(grid.periods[k, j]), grid.origins[k]
                own = [
                    c
                    for c in runs[period]
                    if (c[0], self.calendar.origin_of(c[2])) == (line, origin)
                ]
                paid, case = sum(c[6] for c in own), sum(c[7] for c in own)
                closed = sum(c[4] <= c[5] for c in own)
                amounts = paid, case, paid + case, len(own), closed, len(own) - closed
                yield line, origin, j + 1, grid.period_end(period), *amounts

    def check(self, project, kind, roles, files, settings=""):
        for old in project.folder.glob("*.csv"):
            old.unlink()
        for number, rows in enumerate(files):
            lines = (",".join(map(str, row)) for row in (roles, *rows))
            project.write(f"{number}.csv", "\n".join(lines))
        columns = ", ".join(f'{role} = "{role}"' for role in roles if role)
        calendar = "\n".join(f"{key} = {value!r}" for key, value in self.calendar)
        toml = f'[calendar]\n{calendar}\n[[sources]]\nkind = "{kind}"\npath = "*.csv"\n'
        book = project.read(f"{toml}columns = {{ {columns} }}\n{settings}", self.valuation)
        expected = list(self.cells())
        for line in "AB":
            segment = book.segments["all", line]
            assert segment.grid == self.grid(line)
            for index, measure in enumerate(MEASURES, 4):
                found = segment.triangles[measure].cumulative[segment.grid.past].tolist()
                assert found == [float(row[index]) for row in expected if row[0] == line], measure


@pytest.fixture(params=range(5))
def book(request):
    return Book(request.param)


def test_row_order_and_splitting_a_file_change_nothing(project, book):
    book.check(project, "transactions", MOVES, [book.moves])
    moves = book.rng.sample(book.moves, len(book.moves))
    cut = book.rng.randrange(1, len(moves))
    book.check(project, "transactions", MOVES, [moves[cut:], [], moves[:1], moves[1:cut]])


def test_the_equivalent_loss_runs_give_the_same_triangles(project, book):
    grid = book.grid("A")
    days = [grid.period_end(period) for period in range(-40, 3)]
    rows = [row for day in days for row in book.loss_run(day)]
    # An empty loss run has no row to show that it was made, so a nil claim stands in every one.
    nil = [("Z", "nil", days[0], days[0], "", day, 0, 0) for day in days]
    book.rng.shuffle(rows)
    book.check(project, "snapshots", (*MOVES[:-1], "case"), [rows, nil])


def test_the_equivalent_cells_give_the_same_triangles(project, book):
    cells = list(book.cells())
    levels = [(*row[:2], row[3], row[4], *row[6:9]) for row in cells]
    steps = []
    for before, row in zip([None, *cells], cells, strict=False):
        moved = [now - (before[i] if row[2] > 1 else 0) for i, now in enumerate(row[4:], 4)]
        steps.append((*row[:3], *moved[:2], *moved[4:]))
    book.rng.shuffle(levels)
    roles = "line", "origin", "date", "paid", "incurred", "reported_count", "closed_count"
    book.check(project, "cells", roles, [levels], 'basis = "cumulative"')
    roles = "line", "origin", "lag", "paid", "case", "closed_count", "open_count"
    book.check(project, "cells", roles, [steps[::2], steps[1::2]], 'basis = "incremental"')
