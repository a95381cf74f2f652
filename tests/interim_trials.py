"""Closes books with known truth at every quarter end, and measures how far out they are."""

import numpy as np
from books import close
from interim_books import QUARTER_ENDS, Truth, beta_curve, costs, simulated

from ultimo.models import Calendar

RATE = 0.04
MODELS = [
    {"name": "paid", "method": "mack"},
    {"name": "incurred", "method": "mack", "measure": "incurred"},
    {"name": "bf", "method": "bornhuetter_ferguson", "loss_ratio": 0.6, "errors": []},
    {"name": "default", "method": "calibrated", "errors": []},
]


def random_book(random, seasons, origin_months, premium_is_seasonal):
    """Any speed of payment, and case reserves from a third too low to two fifths too high."""
    months = random.choice([12, 24, 48, 96])
    paid = beta_curve(random.uniform(0.8, 2), random.uniform(2.5, 5), months)
    redundancy = random.uniform(-0.33, 0.4)
    incurred = (1 + redundancy) * beta_curve(0.7, 6, min(months, 24)) - redundancy * paid
    trend = costs(random.uniform(-0.1, 0.25))
    wave = costs(0.0, random.uniform(0, seasons), random.integers(12)) / 100
    if origin_months < 12:
        # No method of triangles allows for origins whose claims lean to opposite ends.
        wave = np.repeat(wave[::origin_months], origin_months)
    even = trend * (trend @ wave) / trend.sum() / 0.6
    is_even = origin_months == 12 and not premium_is_seasonal
    return Truth(paid, incurred, trend * wave, even if is_even else None)


def worst_errors(store, kind, calendar, seasons, n_books=8):
    """The largest relative error of any book's reserve, present value, experience, assumptions."""
    random = np.random.default_rng(0)
    # Without dates, only premium can show the seasons. With them, it need not.
    books = [
        random_book(random, seasons, calendar.origin_months, kind != "dates" or n % 8 < 4)
        for n in range(n_books)
    ]
    lines = {f"line {n}": book for n, book in enumerate(books)}
    models = [model | {"where": {"line": list(lines)[n::4]}} for n, model in enumerate(MODELS)]
    worst = np.zeros(4)
    for day in QUARTER_ENDS:
        segments = [book.segment(day, calendar, kind, line=line) for line, book in lines.items()]
        run = close(store, segments, models=models, finance={"discount_rate": RATE}, cache=False)
        totals = run.table("aggregates").query("level == 'segment'").set_index("line")
        changes = run.table("changes").groupby(["line", "step"])["amount"].sum()
        for line, book in lines.items():
            unpaid = book.payments(day).sum()
            errors = [
                totals["unpaid"][line] / unpaid - 1,
                totals["present_value"][line] / book.present_value(day, RATE) - 1,
                *(changes.get((line, step), 0) / unpaid for step in ("experience", "assumptions")),
            ]
            worst = np.maximum(worst, np.abs(errors))
    return worst


def error_ratios(models, day, kind, paid, n_books):
    """The published error over the real one, for the newest origin and in total, by model."""
    random, rows = np.random.default_rng(0), []
    for number in range(n_books):
        book, unpaid = simulated(
            random, day, Calendar(), paid, kind, seasons=0.2 * (kind == "dates")
        )
        for model in models:
            fit = model.fit(book)
            error = fit.uncertainty(model.offers[0], 100, number)
            missed = fit.ultimates - book.triangles["paid"].latest - unpaid
            rows.append([[error.by_origin.se[-1], error.total.se], [missed[-1], missed.sum()]])
    published, real = np.sqrt((np.reshape(rows, (n_books, -1, 2, 2)) ** 2).mean(0)).swapaxes(0, 1)
    return published / real
