"""The rows that a segment, a fit and an error method each publish."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from ..config.modelling import ModelSettings
from ..models.arrays import Floats
from ..models.close.estimate import COSTS, Estimate
from ..models.comparison import Result
from ..models.error_methods import ERROR_METHODS
from ..models.fit import Fit
from ..models.fitting import NamedFit
from ..models.refusal import NoResult
from ..models.registry import COMPARISONS
from ..models.segment_key import SegmentKey
from ..models.tables import Rows, cell_rows, origin_days
from ..models.triangle import Segment, Triangle
from ..models.uncertainty import Spread, Uncertainty
from .tables import QUANTILES
from .written_premium import inception_columns, premium_columns, premium_triangle_rows

Published = Iterator[tuple[str, Rows]]
Errors = Mapping[str, Uncertainty | NoResult]


@dataclass(frozen=True, eq=False)
class ModelResults:
    """All that the models made of one segment."""

    rows: list[tuple[str, Rows]]
    estimates: dict[str, Estimate]

    @property
    def failed(self) -> bool:
        statuses = (rows.get("status") for _, rows in self.rows)
        return any(isinstance(status, str) and status == "failed" for status in statuses)


def model_results(
    fits: Sequence[NamedFit], errors: Sequence[Errors], settings: ModelSettings
) -> ModelResults:
    """From one segment's fits, and what the error methods of each gave."""
    rows: list[tuple[str, Rows]] = []
    results: dict[str, Result] = {}
    for named, own_errors in zip(fits, errors, strict=True):
        own, result = _model_rows(named, own_errors, settings)
        rows += [(table, {"model": named.name, **each}) for table, each in own]
        if result:
            results[named.name] = result
    for compare in COMPARISONS:
        rows += compare(results)
    costs = {name: each for name, each in results.items() if each.fit.model.measure in COSTS}
    return ModelResults(rows, {name: Estimate.of(r.fit, r.errors) for name, r in costs.items()})


def _model_rows(
    named: NamedFit, errors: Errors, settings: ModelSettings
) -> tuple[list[tuple[str, Rows]], Result | None]:
    fit, rows, succeeded = named.result, [], {}
    try:
        rows += fit_rows(fit, named.segment) if isinstance(fit, Fit) else ()
    except Exception as trouble:
        fit = NoResult.of(trouble)
    if isinstance(fit, NoResult):
        model = {"method": named.model.method, "measure": named.model.measure}
        rows = [("uncertainty", {**_error_columns(error), **asdict(fit)}) for error in errors]
        return [("totals", {**model, **asdict(fit)}), *rows], None
    for error, result in errors.items():
        try:
            if isinstance(result, Uncertainty):
                rows += list(error_rows(fit, error, result, settings))
                succeeded[error] = result
        except Exception as trouble:
            result = NoResult.of(trouble)
        if isinstance(result, NoResult):
            rows.append(("uncertainty", {**_error_columns(error), **asdict(result)}))
    return rows, Result(fit, succeeded)


def findings_in(key: SegmentKey, published: Iterable[tuple[str, Rows]]) -> list[str]:
    """A segment's refusals and warnings, each once, with the models that have it."""
    models: dict[str, dict[str, None]] = defaultdict(dict)
    for table, rows in published:
        if table in ("totals", "uncertainty", "aggregates"):
            for message in (rows.get("reason") or rows.get("warnings") or "").splitlines():
                models[message][rows.get("model", "selected")] = None
    return [f"{key} ({', '.join(names)}). {message}" for message, names in models.items()]


def _error_columns(error: str) -> Rows:
    method = ERROR_METHODS[error]
    return {"error": error, "horizon": method.horizon, "includes_process": method.process_error}


def joined(warnings: tuple[str, ...]) -> str | None:
    return "\n".join(warnings) or None


def amount_rows(triangle: Triangle) -> Rows:
    past = triangle.grid.past
    amounts = {"incremental": triangle.incremental[past], "cumulative": triangle.cumulative[past]}
    return {**cell_rows(triangle.grid, past), **amounts}


def segment_rows(segment: Segment) -> Published:
    grid = segment.grid
    ages = grid.ages[np.nonzero(grid.past)[1]]
    for measure, triangle in segment.triangles.items():
        part = None if triangle.like_for_like is None else triangle.like_for_like[grid.past]
        rows = {"measure": measure, "age": ages, "like_for_like": part}
        yield "triangles", {**rows, **amount_rows(triangle)}
        if triangle.period_ends is not None:
            yield "period_ends", {"measure": measure, **amount_rows(triangle.period_ends)}
    any_triangle = next(iter(segment.triangles.values()))
    volumes = {"premium": any_triangle.premium, "exposure": any_triangle.exposure}
    if any(volume is not None for volume in volumes.values()):
        yield "exposure", {"origin": origin_days(grid), **volumes, **premium_columns(any_triangle)}
    yield from premium_triangle_rows(any_triangle)
    if (earning := any_triangle.earning) is not None:
        yield "earning", {"month": np.arange(1, len(earning) + 1), "share": earning}
    if (monthly := any_triangle.monthly_volume) is not None:
        k, month = np.indices(monthly.shape).reshape(2, -1)
        rows = {"origin": origin_days(grid)[k], "month": month + 1, "amount": monthly.ravel()}
        yield "monthly_volume", {**rows, **inception_columns(any_triangle)}


def _unpaid(fit: Fit, segment: Segment) -> Floats:
    """The ultimate less the amount paid; NaN where the measure is not a cost or paid is unknown."""
    if fit.model.measure == "paid":
        return fit.reserves
    if fit.model.measure == "incurred" and "paid" in segment.triangles:
        return fit.ultimates - segment.triangles["paid"].latest
    return np.full_like(fit.reserves, np.nan)


def fit_rows(fit: Fit, segment: Segment) -> Published:
    triangle, grid, future = fit.triangle, fit.triangle.grid, fit.future
    figures = {
        "latest": triangle.latest,
        "ultimate": fit.ultimates,
        "reserve": fit.reserves,
        "unpaid": _unpaid(fit, segment),
        "unoccurred": future.unoccurred,
        "tail_reserve": fit.tail_reserves,
    }
    totals = {name: float(values[triangle.present].sum()) for name, values in figures.items()}
    totals["tail_share"] = fit.tail_share
    model = {"method": fit.model.method, "measure": fit.model.measure}
    yield "totals", {**model, "status": "ok", "warnings": joined(fit.warnings), **totals}
    figures |= {"partial": grid.elapsed < 1, "expected_ultimate": future.level}
    yield "reserves", {"origin": origin_days(grid), **figures}
    due = {"date": grid.period_ends(future.periods[future.ahead])}
    cells = cell_rows(future.grid, future.ahead) | due
    amounts = fit.cashflows[future.ahead]
    rest = fit.forecast[future.ahead] - amounts
    yield "cashflows", {**cells, "amount": amounts, "unoccurred": rest}
    yield "statistics", {"name": list(fit.statistics), "value": list(fit.statistics.values())}
    keys = ("name", "origin", "lag", "value", "se")
    yield "parameters", {key: [getattr(each, key) for each in fit.parameters] for key in keys}
    keys = ("name", "origin", "lag", "value", "message")
    yield "flags", {key: [getattr(each, key) for each in fit.flags] for key in keys}
    if fit.fitted is not None:
        yield "residuals", fit.residual_rows()
    yield from fit.tables().items()


def _spread_rows(spread: Spread[float] | Spread[Floats]) -> Rows:
    return {
        "mean": spread.mean,
        "se": spread.se,
        "process_se": spread.process_se,
        "parameter_se": spread.parameter_se,
        "distribution": spread.distribution,
        **{name: spread.quantile(probability) for name, probability in QUANTILES.items()},
    }


def error_rows(fit: Fit, error: str, result: Uncertainty, settings: ModelSettings) -> Published:
    status = {**_error_columns(error), "status": "ok"}
    origins = origin_days(fit.triangle.grid)
    yield (
        "uncertainty",
        {**status, "warnings": joined(result.warnings), **_spread_rows(result.total)},
    )
    yield "uncertainty", {**status, "origin": origins, **_spread_rows(result.by_origin)}
    if result.by_period is not None:
        dates = fit.future.grid.period_ends(np.arange(1, fit.future.n_periods + 1))
        yield (
            "period_uncertainty",
            {"error": error, "date": dates, **_spread_rows(result.by_period)},
        )
    for probability in settings.probabilities:
        level = {"error": error, "probability": probability}
        yield "quantiles", {**level, "reserve": result.total.quantile(probability)}
        by_origin = result.by_origin.quantile(probability)
        yield "quantiles", {**level, "origin": origins, "reserve": by_origin}
    first, second = np.nonzero(np.triu(~np.isnan(result.correlation), 1))
    pairs = {"origin": origins[first], "other_origin": origins[second]}
    yield (
        "correlations",
        {"error": error, **pairs, "correlation": result.correlation[first, second]},
    )
    names = [f"{error}_{name}" for name in result.statistics]
    yield "statistics", {"name": names, "value": list(result.statistics.values())}
    if settings.keep_draws and result.draws is not None:
        numbers = np.arange(1, len(result.draws) + 1)
        yield "draws", {"error": error, "draw": numbers, "reserve": result.draws}
    for name, rows in result.tables.items():
        yield name, {"error": error, **rows}
