"""Bias of ceded and net reserves under an excess of loss, and how often the net range holds.

Each book is simulated to its end, and closed at an earlier date through the whole booking.
"""

import argparse
import sys
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from claim_books import SOURCE, layer, noisy_book
from projects import Project

RETENTION, LIMIT, DAY = 400, 1500, date(2022, 12, 31)
MODELS = {
    "Mack, paid": 'method = "mack"',
    "Mack, incurred": 'method = "mack"\nmeasure = "incurred"',
    "calibrated": 'method = "calibrated"',
}
SIDES = ("gross", "ceded", "net")


def trial(seed: int) -> np.ndarray:
    """The true unpaid amount, the reserve, and its 5% and 95%. Shape: (model, perspective, 4)."""
    book, found = noisy_book(seed), []
    gross, ceded = (
        (book.by_year(part) - book.by_year(part, DAY)).sum()
        for part in (lambda x: x, lambda x: layer(x, RETENTION, LIMIT))
    )
    treaty = f'[[reinsurance]]\nkind = "excess_of_loss"\nretention = {RETENTION}\nlimit = {LIMIT}\n'
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder))
        book.write(project)
        for model in MODELS.values():
            run = project.close(f'previous = "none"\n{SOURCE}{treaty}[[models]]\n{model}', DAY)
            rows = run.table("aggregates").query("level == 'group'").set_index("perspective")
            figures = rows.loc[list(SIDES), ["reserve", "p5", "p95"]].to_numpy()
            found.append(np.c_[[gross, ceded, gross - ceded], figures])
    return np.array(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=200)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    given = parser.parse_args()
    trials = np.array([trial(given.first + n) for n in range(given.books)])
    print("| Gross model | Perspective | Bias | Typical error | 90% range holds |")
    print("|---|---|---|---|---|")
    for model, own in zip(MODELS, trials.transpose(1, 2, 3, 0), strict=True):
        for side, (truth, reserve, low, high) in zip(SIDES, own, strict=True):
            errors = (reserve - truth) / truth.mean()
            bias = f"{errors.mean():+.1%} ± {errors.std() / len(errors) ** 0.5:.1%}"
            held = ((low <= truth) & (truth <= high)).mean()
            print(f"| {model} | {side} | {bias} | {errors.std():.1%} | {held:.0%} |")


if __name__ == "__main__":
    main()
