"""Tests `calibrated` on what its constants were not fitted to.

Run `python -m benchmarks.calibration.checks` at the root.
"""

from datetime import date

import numpy as np
from threadpoolctl import threadpool_limits

from ultimo.models import Calibrated, Refusal, Segment
from ultimo.models.predictive.scoring import ks_distance, percentile
from ultimo.models.uncertainty import Spread

from .outcomes import squares

REPLICATES = 4_000


def inside(spread: Spread, actual: np.ndarray | float) -> np.ndarray:
    return (spread.quantile(0.05) <= actual) & (actual <= spread.quantile(0.95))


def totals(name: str, cases: list[tuple[Segment, float]]) -> None:
    rows, random = [], np.random.default_rng(0)
    for seed, (segment, actual) in enumerate(cases):
        fit = Calibrated().fit(segment)
        try:
            result = fit.predictive(REPLICATES, seed)
        except Refusal:
            rows.append([np.nan, False, fit.reserve, actual, fit.reserve])
            continue
        assert result.draws is not None
        place = percentile(np.sort(result.draws), actual, random.random())
        rows.append([place, inside(result.total, actual), fit.reserve, actual, result.total.mean])
    places, held, reserves, actuals, means = np.array(rows, dtype=float).T
    print(
        f"{name}: {len(cases)} triangles, {np.isnan(places).sum()} with no range, "
        f"D {100 * ks_distance(places):.1f}, inside {held.mean():.1%}; in sum, reserves are "
        f"{reserves.sum() / actuals.sum():.1%} of outcomes, and the draws' means "
        f"{means.sum() / reserves.sum():.1%} of reserves"
    )


def main() -> None:
    listed = [square for square in squares() if square.listed]
    totals("Both lists", [(square.segment(), square.actual()) for square in listed])
    for n in (3, 5, 7):
        cases = []
        for square in listed:
            paid = square.amounts("paid")[:n, :n]
            then = square.segment().as_at(date(square.decade + n - 1, 12, 31))
            cases.append((then, paid[:, -1].sum() - np.fliplr(paid).trace()))
        totals(f"Their first {n} years", cases)
    sparse = [each for each in squares() if not each.trains and not each.listed]
    sparse = [each for each in sparse if each.triangle("paid").latest.any()]
    totals("Sparse", [(square.segment(), square.actual()) for square in sparse])
    by_origin, by_period = [], []
    for seed, square in enumerate(listed):
        result = Calibrated().fit(square.segment()).predictive(REPLICATES, seed)
        assert result.by_period is not None
        paid = np.fliplr(square.amounts("paid"))
        steps = np.fliplr(np.diff(square.amounts("paid"), prepend=0))
        periods = np.array([steps.trace(-ahead) for ahead in range(1, 10)])
        by_origin.append(inside(result.by_origin, paid[:, 0] - paid.diagonal())[1:])
        by_period.append(inside(result.by_period, periods))
    for name, held in (("origin", by_origin), ("period", by_period)):
        print(f"Inside by {name}:", *(f"{share:.0%}" for share in np.mean(held, axis=0)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
