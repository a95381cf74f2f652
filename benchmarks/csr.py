"""The changing settlement rate model on Meyers' 200 triangles: speed, convergence, calibration.

Each is fitted twice, on chains and draws with different seeds, to see how far its figures move.
"""

import sys
import time

import numpy as np
from measuring import verdict
from threadpoolctl import threadpool_limits

from ultimo.models.predictive import CSR, Calibrated
from ultimo.models.predictive.csr import fit_posterior
from ultimo.models.predictive.scoring import ks_distance, percentile, relative_errors
from ultimo.models.simulation import generator


def main() -> bool:
    from calibration.outcomes import squares

    book = [square for square in squares() if square.decade == 1988 and square.listed]
    actual, rows, seconds, blending = np.array([s.actual() for s in book]), [], 0.0, 0.0
    for square, outcome in zip(book, actual, strict=True):
        segment, start = square.segment(), time.process_time()
        Calibrated().fit(segment).predictive(10_000)
        blending += time.process_time() - start
        for seed in (0, 1):
            start = time.process_time()
            fit = fit_posterior(CSR(), segment.triangles["paid"], generator(seed, 0))
            result = fit.predictive(10_000, seed)
            seconds += (time.process_time() - start) / 2
            assert result.draws is not None
            place = percentile(np.sort(result.draws), outcome, 0.5)
            width = result.total.quantile(0.95) - result.total.quantile(0.05)
            rows.append([place, fit.reserve, width, *map(result.statistics.get, ("ess", "r_hat"))])
    places, reserves, widths, ess, r_hat = np.array(rows).reshape(len(book), 2, -1).T
    distances = [100 * ks_distance(each) for each in places]
    inside = np.mean(np.abs(places[0] - 0.5) <= 0.45)
    error = np.median(np.abs(relative_errors(reserves[0], actual)))
    moves = 100 * np.abs(places[0] - places[1])
    shifts = np.abs(reserves[0] - reserves[1]) / widths[0]
    print(
        f"CPU a triangle: csr {seconds / len(book):.3f} s, calibrated {blending / len(book):.3f} s"
    )
    print(f"D {distances[0]:.1f} and {distances[1]:.1f}; inside {inside:.1%}; error {error:.1%}")
    print(f"ESS: least {ess.min():,.0f}, median {np.median(ess):,.0f}; R-hat to {r_hat.max():.3f}")
    print(f"Percentile between seeds: median {np.median(moves):.2f}, most {moves.max():.2f} points")
    print(f"Reserve, over the 5-95% range: median {np.median(shifts):.2%}, most {shifts.max():.2%}")
    verdicts = [
        verdict("10,000 draws take under 0.5 s of CPU", seconds / len(book) < 0.5),
        verdict("every total has an effective sample size above 1,000", ess.min() > 1_000),
        verdict("D is under 6", max(distances) < 6),
        verdict("no percentile moves 5 points with the seed", moves.max() < 5),
    ]
    return all(verdicts)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(not main())
