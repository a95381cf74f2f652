"""The example project: a seeded synthetic claims extract, and one real triangle."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ..config import InputError

YEARS = range(1988, 1998)
EXTRACTED = date(1998, 3, 31)


@dataclass(frozen=True)
class Line:
    portfolio: str
    name: str
    claims_a_year: int
    mean_cost: float
    days_to_report: float
    days_to_settle: float


LINES = (
    Line("Synthetic Retail", "Motor", 260, 60, 20, 520),
    Line("Synthetic Retail", "Home", 200, 45, 12, 260),
    Line("Synthetic Commercial", "Liability", 110, 240, 150, 950),
    Line("Synthetic Commercial", "Property", 130, 120, 25, 380),
)


def write_example(folder: Path) -> Path:
    """Writes the project, and returns its configuration. It never replaces a file."""
    templates = files("ultimo.cli") / "templates"
    header = "Portfolio,Line,ClaimNo,AccidentDate,ReportDate,CloseDate,Date,Paid,CaseChange"
    movements = list(_movements())
    contents = {
        "ultimo.toml": (templates / "example.toml").read_text("utf-8"),
        "data/new_jersey.csv": (templates / "new_jersey.csv").read_text("utf-8"),
        "data/synthetic_claims.csv": _csv(header, movements),
        "data/synthetic_expenses.csv": _csv("AccidentDate,Date,Paid", _expenses(movements)),
        "data/synthetic_premium.csv": _csv("Portfolio,Line,Year,Premium", _premiums()),
    }
    for name in contents:
        if (folder / name).exists():
            raise InputError(f"{folder / name}: the file exists already. Choose another folder.")
    for name, text in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return folder / "ultimo.toml"


def _csv(header: str, rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header.split(","), *rows])
    return text.getvalue()


def _growth(year: int) -> float:
    return 1.04 ** (year - YEARS[0])


def _premiums() -> Iterator[Sequence[object]]:
    for line in LINES:
        for year in YEARS:
            expected = line.claims_a_year * line.mean_cost * _growth(year)
            yield line.portfolio, line.name, year, round(expected / 0.7)


def _expenses(movements: Iterable[Sequence[Any]]) -> Iterator[Sequence[object]]:
    """Legal fees of about 12% of each payment on a liability claim."""
    random = np.random.default_rng(1989)
    for _, line, _, accident, _, _, when, paid, _ in movements:
        if line == "Liability" and float(paid):
            yield accident, when, f"{float(paid) * random.gamma(4, 0.03):.2f}"


def _movements() -> Iterator[Sequence[object]]:
    random, number = np.random.default_rng(1988), 0
    for line in LINES:
        for year in YEARS:
            for _ in range(random.poisson(line.claims_a_year)):
                number += 1
                for row in _claim(random, line, year):
                    yield line.portfolio, line.name, f"SYN{number:05}", *row


def _claim(random: np.random.Generator, line: Line, year: int) -> Iterator[Sequence[object]]:
    """A first case estimate, then payments that each revise it, up to the extract's date."""
    accident = date(year, 1, 1) + timedelta(int(random.integers(365)))
    reported = accident + timedelta(int(random.exponential(line.days_to_report)))
    days_open = 1 + int(random.gamma(2, line.days_to_settle / 2))
    closed = reported + timedelta(days_open)
    cents = round(100 * line.mean_cost * _growth(year) * random.lognormal(-0.32, 0.8))
    n_payments = 1 + random.poisson(1.2)
    days = [0, *sorted(random.integers(1, days_open + 1, n_payments - 1).tolist()), days_open]
    payments = [0, *random.multinomial(cents, random.dirichlet([2] * n_payments)).tolist()]
    owed, case = cents, 0
    for day, paid in zip(days, payments, strict=True):
        owed -= paid
        change = round(owed * random.lognormal(-0.25, 0.3)) - case
        case += change
        if (when := reported + timedelta(day)) <= EXTRACTED:
            dates = accident, reported, closed if closed <= EXTRACTED else "", when
            yield *dates, f"{paid / 100:.2f}", f"{change / 100:.2f}"
