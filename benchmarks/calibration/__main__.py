"""Derives the constants of `calibrated`, and tests them on companies that took no part.

Run `python -m benchmarks.calibration` at the root. The status is 1 if a target is missed, or if
the constants in models/predictive/blend.py are not the ones derived.
"""

import sys
from dataclasses import asdict, dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from ultimo.models.predictive.blend import CONSTANTS, Constants
from ultimo.models.predictive.calibrated import Calibrated, build_components, combine
from ultimo.models.predictive.scoring import ks_critical, ks_distance, relative_errors

from .outcomes import Square, squares

MEMORIES = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
TOLERANCES = (1.0, 2.0, 4.0, 8.0)
FOLDS = 10
MOST_ERROR = {1988: 0.20, 1998: 0.23}
UNIT = Constants(1, 1, noise=1, disagreement=1, systemic=1, widening=1, tail=0.6, skew=0.3)
FULL, PAID_AND_PREMIUM = "paid, incurred, premium", "paid, premium"
DATA = (FULL, "paid, incurred", PAID_AND_PREMIUM, "paid", "incurred, premium")


@dataclass(frozen=True)
class Forecasts:
    """One entry a square."""

    reserve: np.ndarray
    parts: np.ndarray
    """The three parts of the scale, before their multiples. Shape: (square, 3)."""
    actual: np.ndarray
    single: bool

    def scale(self, constants: Constants) -> np.ndarray:
        multiples = np.array([constants.noise, constants.disagreement, constants.systemic])
        widening = constants.widening if self.single else 1.0
        return np.maximum(widening * np.linalg.norm(self.parts * multiples, axis=1), 1e-9)

    def scores(self, constants: Constants) -> np.ndarray:
        return constants.scores((self.actual - self.reserve) / self.scale(constants))

    def log_loss(self, constants: Constants, chosen: np.ndarray) -> float:
        """The mean negative log likelihood of the outcomes, up to a constant."""
        scores, skew = self.scores(constants), constants.skew
        slopes = self.scale(constants) * np.cosh(constants.tail * scores + skew) / np.cosh(skew)
        return float((scores**2 / 2 + np.log(slopes))[chosen & self.parts.any(axis=1)].mean())


def forecasts(book: list[Square], data: str, memory: float) -> dict[float, Forecasts]:
    """By tolerance, with only the `data` named."""
    measure, rows = "paid" if "paid" in data else "incurred", []
    model, both = Calibrated(measure=measure), "paid, incurred" in data
    for square in book:
        triangle = square.triangle(measure, "premium" in data)
        incurred = square.triangle("incurred", "premium" in data) if both else None
        components = build_components(triangle, measure, incurred, memory)
        fits = (
            combine(model, triangle, incurred, components, replace(UNIT, tolerance=tolerance))
            for tolerance in TOLERANCES
        )
        rows.append([[fit.blend.reserves.sum(), *fit.errors.values()] for fit in fits])
    table, actual = np.array(rows), np.array([square.actual(measure) for square in book])
    return {
        tolerance: Forecasts(table[:, i, 0], table[:, i, 1:], actual, not both)
        for i, tolerance in enumerate(TOLERANCES)
    }


class Study:
    def __init__(self, book: list[Square]) -> None:
        self.book = book
        self._made: dict[tuple[str, float], dict[float, Forecasts]] = {}

    def of(self, data: str, constants: Constants) -> Forecasts:
        key = data, constants.memory
        if key not in self._made:
            self._made[key] = forecasts(self.book, *key)
        return self._made[key][constants.tolerance]

    def derive(self, chosen: np.ndarray) -> Constants:
        """The constants, to two decimals, that make the chosen squares' outcomes likeliest."""
        grid = (replace(UNIT, memory=m, tolerance=t) for m, t in product(MEMORIES, TOLERANCES))
        names = ("noise", "disagreement", "systemic", "tail", "skew")
        fitted = [self._likeliest(FULL, start, names, chosen) for start in grid]
        best = min(fitted, key=lambda each: self.of(FULL, each).log_loss(each, chosen))
        best = self._likeliest(PAID_AND_PREMIUM, best, ("widening",), chosen)
        return Constants(**{name: round(value, 2) for name, value in asdict(best).items()})

    def _likeliest(
        self, data: str, start: Constants, names: tuple[str, ...], chosen: np.ndarray
    ) -> Constants:
        made = self.of(data, start)

        def at(logs: np.ndarray) -> Constants:
            return replace(start, **dict(zip(names, np.exp(logs).tolist(), strict=True)))

        first, bounds = np.full(len(names), -0.7), [(-5, 1)] * len(names)
        return at(minimize(lambda logs: made.log_loss(at(logs), chosen), first, bounds=bounds).x)

    def held_out(self, data: str, folds: np.ndarray, constants: list[Constants]) -> np.ndarray:
        """Each square's reserve, actual and percentile, under the constants of its fold."""
        result = np.empty((3, len(folds)))
        for fold, each in enumerate(constants):
            made = self.of(data, each)
            figures = np.stack([made.reserve, made.actual, ndtr(made.scores(each))])
            result[:, folds == fold] = figures[:, folds == fold]
        return result


def main() -> int:
    book = [square for square in squares() if square.trains or square.listed]
    trains, listed = (np.array([getattr(s, key) for s in book]) for key in ("trains", "listed"))
    decades = np.array([square.decade for square in book])
    # A company keeps one fold over all its lines and both decades.
    companies, company = np.unique([square.company for square in book], return_inverse=True)
    folds = (np.random.default_rng(0).permutation(len(companies)) % FOLDS)[company]
    study = Study(book)
    derived = study.derive(trains)
    by_fold = [study.derive(trains & (folds != fold)) for fold in range(FOLDS)]
    print(f"From {trains.sum()} triangles of {len(companies)} companies, with the folds' range:")
    for name, value in asdict(derived).items():
        values = [getattr(each, name) for each in by_fold]
        print(f"  {name} = {value:g} ({min(values):g} to {max(values):g})")
    groups = {year: listed & (decades == year) for year in MOST_ERROR} | {"others": ~listed}
    print(
        "\n| Data | List | Triangles | D | Critical | Inside | Error | Bias |", "|---" * 8, sep="\n"
    )
    met = derived == CONSTANTS
    for data in DATA:
        result = study.held_out(data, folds, by_fold)
        for name, chosen in groups.items():
            reserve, actual, percentiles = result[:, chosen]
            distance, critical = ks_distance(percentiles), ks_critical(len(actual))
            inside = np.mean(np.abs(percentiles - 0.5) <= 0.45)
            errors = relative_errors(reserve, actual)
            error = np.median(np.abs(errors))
            print(
                f"| {data} | {name} | {len(actual)} | {100 * distance:.1f} | {100 * critical:.1f} "
                f"| {inside:.1%} | {error:.1%} | {np.median(errors):+.1%} |"
            )
            if data == FULL and isinstance(name, int):
                met &= distance < critical and 0.86 <= inside <= 0.94 and error <= MOST_ERROR[name]
    print("\nThe constants in use are these, and the targets are met." if met else "\nMISSED.")
    return int(not met)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
