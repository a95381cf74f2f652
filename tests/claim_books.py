"""Books of single claims whose whole future is known, and treaties worked out claim by claim."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

YEARS = range(2015, 2023)
SOURCE = """
[[sources]]
kind = "transactions"
path = "claims.csv"
line = "Motor"
[sources.columns]
claim = "claim"
cost = "cost"
origin = "accident"
date = "day"
paid = "paid"
case_change = "case"
"""
_PAID = np.array([0.2, 0.45, 0.65, 0.8, 0.92, 1.0])
_INCURRED = np.array([0.6, 0.8, 0.95, 1.0, 1.0, 1.0])
_SIZES = (20, 35, 50, 80, 120, 300, 700, 1500)


@dataclass
class ClaimBook:
    moves: pd.DataFrame

    def write(self, project):
        project.write("claims.csv", self.moves.to_csv(index=False, float_format="%.4f"))
        return self

    def claims(self, day=None, measure="paid", cost="loss"):
        """Each claim's amount at a date, or in the end, indexed by its year and number."""
        moves = self.moves.assign(incurred=self.moves["paid"] + self.moves["case"])
        counted = (moves["cost"] == cost) & (moves["day"] <= (day or date.max))
        moves[measure] *= counted
        years = moves["accident"].map(lambda each: each.year).rename("year")
        return moves.groupby([years, "claim"])[measure].sum()

    def by_year(self, treaty, day=None, measure="paid"):
        """What a function of the claims' sizes adds up to, in each year."""
        return treaty(self.claims(day, measure)).groupby("year").sum().to_numpy()


def layer(sizes, retention, limit=np.inf):
    return np.clip(sizes - retention, 0, limit)


def exact_book(growth=0.0, expenses=0.0, recoveries=0.0, months=(3, 9), has_case=True):
    """Each year has the same claims, in a growing number. Large ones are paid a year later."""
    rows = []
    for k, year in enumerate(YEARS):
        for copy in range(2 + k // 2):
            for month in months:
                for n, size in enumerate(_SIZES):
                    paid = np.r_[0.05, _PAID] if size > 500 else np.r_[_PAID, 1.0]
                    incurred = np.r_[_INCURRED, 1.0] if has_case else paid
                    amounts = size * (1 + growth) ** k * np.stack([paid, incurred])
                    name, accident = f"{year}-{copy}-{month}-{n}", date(year, month, 1)
                    rows += _moves(name, "loss", accident, amounts)
                    if expenses:
                        rows += _moves(
                            name, "expense", accident, expenses * amounts[[0, 0]] * (1 + n % 2)
                        )
                    if recoveries and size < 100:
                        late = recoveries * size * np.r_[0, _PAID]
                        rows += _moves(name, "recovery", accident, np.stack([late, late]))
    return _book(rows)


def noisy_book(seed, claims_a_year=300):
    """Lognormal sizes, late reports, payments in random parts and case estimates with errors."""
    random, rows = np.random.default_rng(seed), []
    for year in YEARS:
        for n in range(random.poisson(claims_a_year)):
            size, delay = random.lognormal(4, 1.1), random.choice(3, p=[0.8, 0.15, 0.05])
            open_for = min(1 + random.poisson(1 + np.log1p(size / 150)), 6 - delay)
            paid = np.cumsum(random.dirichlet([2] * open_for))
            incurred = paid + (1 - paid) * random.lognormal(-0.25, 0.35, open_for)
            amounts = size * np.pad([paid, incurred], ((0, 0), (delay, 0)))
            rows += _moves(f"{year}-{n}", "loss", date(year, 1 + n % 12, 1 + n % 28), amounts)
    return _book(rows)


def _moves(claim, cost, accident, amounts):
    paid, incurred = np.diff(np.round(amounts, 4), prepend=0.0)
    return [
        (claim, cost, accident, accident.replace(year=accident.year + lag), each, total - each)
        for lag, (each, total) in enumerate(zip(paid, incurred, strict=True))
        if each or total
    ]


def _book(rows):
    return ClaimBook(
        pd.DataFrame(rows, columns=["claim", "cost", "accident", "day", "paid", "case"])
    )
