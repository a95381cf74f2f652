"""Rough seconds of one core for a piece of work. They size batches, and move no figure."""

from collections.abc import Callable

from ...config.closing import CloseSettings
from ...config.lines import Line
from ...config.modelling import ModelSettings
from ...models import CSR, Calibrated, DeVylder, LogLinear, Segment, SubsetGLM
from ...models.development.factor_model import FactorModel
from ...models.model import Model
from ...models.regression.options import RegressionModel

# Relative to a plain `glm`.
_REGRESSION_EFFORT = {"resistant_glm": 2, "ppci": 4, "ppcf": 4, "ppac": 4, "claim_glm": 80}
_NORM_SECONDS = {"l2": 5e-8, "l1": 6e-7, "lms": 2e-5, "weighted_l1": 5e-6, "rank": 5e-6}


def _cells(segment: Segment) -> int:
    return segment.grid.n_origins * segment.grid.n_lags


def line_seconds(
    line: Line, settings: CloseSettings, is_cached: Callable[[Segment], bool]
) -> float:
    own = (segment_seconds(each, settings, is_cached(each)) for each in line.segments)
    return 1e-3 + sum(own) + 0.05 * sum(len(each.layers) for each in line.segments)


def segment_seconds(segment: Segment, settings: CloseSettings, cached: bool) -> float:
    each_cell = 2e-4 if settings.finance.dependence == "in_step" else 5e-5
    selecting = 5e-3 + _cells(segment) * each_cell
    return selecting if cached else selecting + modelling_seconds(segment, settings)


def modelling_seconds(segment: Segment, settings: ModelSettings) -> float:
    """Every fit of a segment, with its error methods."""
    return 1e-3 + sum(
        _fit_seconds(entry.model, _cells(segment))
        + sum(error_seconds(entry.model, segment, settings.replicates, e) for e in entry.errors)
        for entry in settings.models_for(segment)
    )


def error_seconds(model: Model, segment: Segment, replicates: int, error: str) -> float:
    cells = _cells(segment)
    if error in ("analytic", "one_year"):
        return 0.0
    if error == "parametric_bootstrap":
        return 4e-8 * cells * replicates
    if error == "selection_bootstrap":
        exhaustive = isinstance(model, SubsetGLM) and model.search == "exhaustive"
        return (2e-4 + cells * (3e-6 if exhaustive else 1e-7)) * replicates
    refits = cells // 2 if "jackknife" in error else replicates
    return _replicate_seconds(model, cells) * refits * (4 if error == "one_year_bootstrap" else 1)


def _fit_seconds(model: Model, cells: int) -> float:
    if isinstance(model, FactorModel):
        return 1e-3 + 1e-5 * cells
    if isinstance(model, CSR):
        return 0.1 + 1e-3 * cells
    if isinstance(model, DeVylder) or getattr(model, "estimator", None) == "rank":
        return 4e-3 + 30 * _replicate_seconds(model, cells)
    fits = 1 + cells * getattr(model, "influence", False)
    return fits * (3e-3 + 2e-5 * cells) * _REGRESSION_EFFORT.get(model.method, 1)


def _replicate_seconds(model: Model, cells: int) -> float:
    if isinstance(model, FactorModel):
        plain = set(model.average) == {"volume"} and not any(model.drop_high + model.drop_low)
        effort = (1 if plain else 5) + (cells**0.5 if "walsh" in model.average else 0)
        tail_cells = 0 if model.tail is None else 100 * cells**0.5
        return 5e-9 * (cells + tail_cells) * effort * (4 if getattr(model, "by_period", 0) else 1)
    if isinstance(model, Calibrated):
        return 4e-7 + 1.5e-7 * cells**0.5
    if isinstance(model, DeVylder):
        return 1e-4 + _NORM_SECONDS[model.norm] * cells
    if isinstance(model, LogLinear) and model.estimator == "rank":
        return min(1.5e-7 * cells**2, 2e-3)  # Large fits switch to a method that is linear.
    if isinstance(model, RegressionModel):
        return 3e-7 * cells * _REGRESSION_EFFORT.get(model.method, 1)
    return 1e-7 * cells
