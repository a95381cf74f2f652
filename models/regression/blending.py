"""The correlation of two models' reserves, and their least-variance blend (Ashe 1986, 4.9)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..comparison import Result
from ..fit import Fit
from ..refusal import Refusal
from ..tables import Rows, Table
from .result import RegressionFit


@dataclass(frozen=True)
class ModelBlend:
    """Two reserves, as the jackknife sees their parameter errors."""

    correlation: float
    weight: float
    """Of the first model, held between 0 and 1."""
    reserve: float
    parameter_se: float
    gap_in_errors: float
    """The first reserve less the second, over the error of that gap. Beyond 2, one is wrong."""
    undeleted: int
    """Cells that either jackknife had to keep. Its error is then too low, its weight too high."""


BLENDS = Table(
    "blends",
    "pair of models with a jackknife",
    {
        "model": "text",
        "other_model": "text",
        **dict.fromkeys(ModelBlend.__annotations__, "number"),
        "undeleted": "integer",
    },
)


def blend(first: Fit, second: Fit) -> ModelBlend:
    """From the pseudo-values of the cells that both fits can delete. Raises `Refusal` otherwise."""
    if not (isinstance(first, RegressionFit) and isinstance(second, RegressionFit)):
        raise Refusal("No jackknife: both models must be regressions, such as `glm` or `ppci`.")
    one, other = first.triangle, second.triangle
    if one.grid != other.grid or not np.array_equal(one.incremental, other.incremental, True):
        raise Refusal("Different triangles: a blend is of two models of the same amounts.")
    influence = np.stack([_influence(first), _influence(second)])
    influence = influence[:, ~np.isnan(influence).any(axis=0)]
    a, b = (fit.jackknife().total.se for fit in (first, second))
    least = 1e-7 * max(abs(first.reserve), abs(second.reserve))
    if influence.shape[1] < 3 or not (influence.std(axis=1) > least).all():
        raise Refusal("No correlation: the fits share too few cells that move their reserves.")
    correlation = float(np.asarray(np.corrcoef(influence))[0, 1])
    covariance = correlation * a * b
    apart = a * a + b * b - 2 * covariance
    distinct = apart > 1e-9 * a * b
    weight = min(max((b * b - covariance) / apart, 0.0), 1.0) if distinct else 0.5
    variance = (weight * a) ** 2 + ((1 - weight) * b) ** 2 + 2 * weight * (1 - weight) * covariance
    return ModelBlend(
        correlation,
        weight,
        weight * first.reserve + (1 - weight) * second.reserve,
        max(variance, 0.0) ** 0.5,
        (first.reserve - second.reserve) / apart**0.5 if distinct else np.nan,
        sum(int((~fit.deletions.deleted).sum()) for fit in (first, second)),
    )


def _influence(fit: RegressionFit) -> Floats:
    deletions = fit.deletions
    influence = np.full(deletions.cells.size, np.nan)
    influence[np.flatnonzero(deletions.cells)[deletions.deleted]] = deletions.influence[-1]
    return influence.reshape(deletions.cells.shape)[:, : fit.triangle.grid.n_lags].ravel()


def compare_blends(results: Mapping[str, Result]) -> Iterator[tuple[str, Rows]]:
    asked = {"jackknife", "weighted_jackknife", "combined"}
    names = [name for name, result in results.items() if asked & result.errors.keys()]
    for name, other in combinations(names, 2):
        with suppress(Refusal):
            figures = asdict(blend(results[name].fit, results[other].fit))
            yield BLENDS.name, {"model": name, "other_model": other, **figures}
