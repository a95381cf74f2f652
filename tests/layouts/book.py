"""The simulated book. Amounts are in cents, and months are numbered from January 2012."""

import random
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np

FIRST_YEAR = 2012
MONTHS = 13 * 12
CEDED_SHARE = 0.3
# For each line: the mean days to report, the mean days to close, and the median indemnity.
LINES = [(8, 420, 9_000), (60, 1_300, 30_000), (5, 170, 14_000)]
PARTS = (
    "indemnity",
    "expense",
    "recovery",
    "indemnity_case",
    "expense_case",
    "reported_count",
    "closed_count",
)


def month_of(day):
    return (day.year - FIRST_YEAR) * 12 + day.month - 1


def first_day(month):
    return date(FIRST_YEAR + month // 12, month % 12 + 1, 1)


def last_day(month):
    return first_day(month + 1) - timedelta(days=1)


@dataclass(frozen=True)
class Movement:
    """What is booked on a claim on one day. A recovery is positive; case amounts are changes."""

    day: date
    indemnity: int = 0
    expense: int = 0
    recovery: int = 0
    indemnity_case: int = 0
    expense_case: int = 0

    @property
    def paid(self):
        return self.indemnity + self.expense - self.recovery

    @property
    def case(self):
        return self.indemnity_case + self.expense_case


@dataclass(frozen=True)
class Claim:
    number: int
    line: int
    accident: date
    reported: date
    closed: date
    movements: tuple[Movement, ...]


def simulate_claim(rng, number, line, month):
    to_report, to_close, median = LINES[line]
    accident = first_day(month) + timedelta(rng.randrange(last_day(month).day))
    reported = accident + timedelta(int(rng.expovariate(1 / to_report)))
    duration = 20 + int(rng.gammavariate(2, to_close / 2))
    cost = median * 100 * rng.lognormvariate(0, 0.7) * 1.04 ** (month / 12)
    indemnity_case = int(round(cost * rng.uniform(0.5, 1.1), -4))
    expense_case = int(round(cost * 0.1, -4))
    movements = [Movement(reported, 0, 0, 0, indemnity_case, expense_case)]
    days = [*sorted(rng.sample(range(1, duration), rng.randint(1, 2))), duration]
    shares = [rng.uniform(0.3, 1) for _ in days]
    unpaid = cost
    for day, share in zip(days, shares, strict=True):
        indemnity = int(cost * share / sum(shares))
        unpaid -= indemnity
        closing = day == duration
        new_indemnity = 0 if closing else int(round(unpaid * rng.uniform(0.75, 1.15), -4))
        new_expense = 0 if closing else int(round(unpaid * 0.1, -4))
        movements.append(
            Movement(
                reported + timedelta(day),
                indemnity,
                int(indemnity * rng.uniform(0.1, 0.35)) if rng.random() < 0.4 else 0,
                int(cost * rng.uniform(0.05, 0.3)) if closing and rng.random() < 0.2 else 0,
                new_indemnity - indemnity_case,
                new_expense - expense_case,
            )
        )
        indemnity_case, expense_case = new_indemnity, new_expense
    return Claim(number, line, accident, reported, movements[-1].day, tuple(movements))


@cache
def claims():
    rng = random.Random(1)
    book = []
    for month in range(MONTHS):
        for line in range(len(LINES)):
            for _ in range(rng.choice([1, 1, 2])):
                book.append(simulate_claim(rng, 100_001 + len(book), line, month))
    return book


@cache
def amounts_to_date():
    """Cumulative amounts by line, part, accident month and calendar month."""
    steps = np.zeros((len(LINES), len(PARTS), MONTHS, MONTHS + 1), dtype=np.int64)
    for claim in claims():
        own = steps[claim.line, :, month_of(claim.accident)]
        for movement in claim.movements:
            amounts = [getattr(movement, part) for part in PARTS[:5]]
            own[:5, min(month_of(movement.day), MONTHS)] += amounts
        own[5, min(month_of(claim.reported), MONTHS)] += 1
        own[6, min(month_of(claim.closed), MONTHS)] += 1
    return steps.cumsum(axis=3)


@cache
def earned_premium(line, month):
    noise = random.Random(line * 1000 + month).uniform(0.97, 1.03)
    return int(LINES[line][2] * 100 * 2.7 * 1.045 ** (month / 12) * noise)
