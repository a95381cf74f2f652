"""Tests `calibrated` itself, with the constants in use, on what the formulas leave out.

Run `python -m benchmarks.calibration.checks [FILE]` at the root. FILE has other cumulative
triangles, in the columns dataset, line, origin, lag, paid, incurred and premium. Nothing is fitted
to them.
"""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ultimo.models import Calendar, Calibrated, ChainLadder, Refusal
from ultimo.models.predictive.scoring import relative_errors
from ultimo.models.triangle import Measure
from ultimo.models.uncertainty import Spread

from .outcomes import Window, squares
from .scores import Scores, print_heading

REPLICATES = 4_000
LEAST_LAGS = 6
"""An outcome from elsewhere needs this many years of every origin, and one more than the window."""


def scores(
    windows: Iterable[Window], tail: float | None = None, measures: list[Measure] | None = None
) -> Scores:
    """A refusal counts as a reserve of zero with no range."""
    rows = []
    for window in windows:
        segment = window.segment(measures)
        measure = Calibrated().measure_of(segment)
        actual = window.to_last_lag(measure) if tail else window.ultimate - window.latest(measure)
        try:
            fit = Calibrated(tail=tail).fit(segment)
        except Refusal:
            rows.append([0, 0, np.nan, actual])
            continue
        place = fit.outlook.shape.percentiles((actual - fit.reserve) / max(fit.scale, 1e-9))
        rows.append([fit.reserve, fit.median, place, actual])
    return Scores.of(*np.array(rows, dtype=float).T)


def inside(spread: Spread, actual: np.ndarray, part: slice) -> np.ndarray:
    return (spread.quantile(0.05)[part] <= actual) & (actual <= spread.quantile(0.95)[part])


def schedule_p() -> None:
    listed = [square for square in squares() if square.listed]
    sparse = [each.window(0, 10) for each in squares() if not each.trains and not each.listed]
    sparse = [each for each in sparse if np.fliplr(each.amounts["paid"]).diagonal().any()]
    print_heading("Schedule P", "Check")
    print(f"| Sparse | {scores(sparse)} |")
    print(f"| Sparse, `tail = 1` | {scores(sparse, 1)} |")
    for years in (1, 2):
        young = [each.window(start, years) for each in listed for start in (1, 4, 7)]
        print(f"| Windows of {years} | {scores(young)} |")
        print(f"| Windows of {years}, no incurred | {scores(young, measures=['paid'])} |")
    by_origin, by_period, below_case = [], [], []
    for seed, square in enumerate(listed):
        result = Calibrated().fit(square.segment()).predictive(REPLICATES, seed)
        paid = square.amounts("paid")
        steps = np.fliplr(np.diff(paid, prepend=0))
        periods = np.array([steps.trace(-ahead) for ahead in range(1, 10)])
        unpaid = square.amounts("booked")[:, -1] - np.fliplr(paid).diagonal()
        by_origin.append(inside(result.by_origin, unpaid, slice(10)))
        short = Calibrated(tail=1).fit(square.segment()).predictive(REPLICATES, seed)
        by_period.append(inside(short.by_period, periods, slice(9)))
        young = square.window(5, 5)
        reserves = Calibrated().fit(young.segment()).reserve, young.ultimate - young.latest("paid")
        below_case.append(np.less(reserves, young.latest("incurred") - young.latest("paid")))
    for name, held in (("origin", by_origin), ("period, to the last lag", by_period)):
        print(f"Inside by {name}:", *(f"{share:.0%}" for share in np.mean(held, axis=0)))
    print("Five-year books under their case reserves, reserve and outcome:", np.mean(below_case, 0))


def windows_of(file: Path, years: int) -> Iterator[tuple[str, Window]]:
    """The ultimate is the last amount known, completed by the whole triangle's chain ladder."""
    cells = pd.read_csv(file, dtype={"origin": str})
    for (dataset, _), own in cells.groupby(["dataset", "line"]):
        wide = {
            name: own.pivot(index="origin", columns="lag", values=name).to_numpy()
            for name in ("paid", "incurred", "premium")
            if own[name].notna().any()
        }
        premium, is_quarterly = wide.pop("premium", None), "Q" in own["origin"].iloc[0]
        calendar = Calendar(origin="quarter" if is_quarterly else "year")
        n, per_year = years * 12 // calendar.origin_months, 12 // calendar.origin_months
        final = wide.get("incurred", wide.get("paid")).copy()
        known = np.where(np.isnan(final), 0, np.arange(final.shape[1]) + 1).max(axis=1)
        for j in range(1, final.shape[1]):
            linked = (known > j) & ~np.isnan(final[:, j - 1])
            factor = final[linked, j].sum() / final[linked, j - 1].sum()
            final[known <= j, j] = final[known <= j, j - 1] * factor
        least = min(max(LEAST_LAGS * per_year, n + 1), final.shape[1])
        for start in range(0, len(final) - n + 1, per_year):
            rows = slice(start, start + n)
            amounts = {name: each[rows, :n] for name, each in wide.items()}
            if least > n and known[rows].min() >= least and not np.isnan([*amounts.values()]).any():
                volume = None if premium is None else premium[rows, 0]
                yield dataset, Window(amounts, volume, final[rows, -1].sum(), calendar=calendar)


def elsewhere(file: Path) -> None:
    print_heading("Other triangles, to ultimate", "Data | Years")
    found = {years: list(windows_of(file, years)) for years in (3, 5, 10)}
    for data in ("paid, incurred", "paid", "incurred"):
        for years, pairs in found.items():
            if own := [each for _, each in pairs if ", ".join(each.amounts) == data]:
                print(f"| {data} | {years} | {scores(own)} |")
    print_heading("France and Italy, paid, `tail = 1`", "Years", " Chain ladder's bias |")
    for years in (5, 10):
        own = [each for name, each in found[years] if name.startswith(("france", "italy"))]
        theirs = np.array([ChainLadder().fit(each.segment()).reserve for each in own])
        bias = np.median(relative_errors(theirs, np.array([w.to_last_lag("paid") for w in own])))
        print(f"| {years} | {scores(own, 1, ['paid'])} | {bias:+.1%} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        schedule_p()
        if sys.argv[1:]:
            elsewhere(Path(sys.argv[1]))
