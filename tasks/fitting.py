"""Fits and resamples a batch of segments. One segment's trouble never stops the rest."""

import logging
import traceback
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..config import Config
from ..config.entries import ModelEntry
from ..models import Fit, Refusal, Segment, Uncertainty
from ..models.close.estimate import COSTS, Estimate
from ..models.comparison import Result
from ..models.registry import COMPARISONS
from ..models.simulation import Tallied, stream
from ..models.tables import Rows
from ..storage.cache import Entry, Modelled
from ..storage.results import error_rows, fit_rows
from .parcel import Parcel
from .step import step

logger = logging.getLogger("ultimo")


@dataclass(frozen=True)
class Attempt:
    """A model on a segment: its fit, or the status and the reason why there is none."""

    segment: Segment
    entry: ModelEntry
    result: Fit | Rows
    drawn: Mapping[str, Mapping[int, Tallied]] = field(default_factory=dict)
    """By error method, the replicates that other workers have drawn."""

    def estimate(self, error: str, config: Config) -> Uncertainty:
        assert isinstance(self.result, Fit)
        names = self.segment.portfolio, self.segment.line, self.entry.name, error
        return self.result.uncertainty(
            error, config.replicates, stream(config.seed, *names), drawn=self.drawn.get(error)
        )


Fitted = list[list[Attempt]]
"""Each segment's attempts."""


@step("Fitting models")
def fit_models(segments: Sequence[Segment], config: Config) -> Parcel[Fitted]:
    fitted = [
        [_fit(segment, entry) for entry in config.models if entry.where.matches(segment)]
        for segment in segments
    ]
    return Parcel(fitted)


def _fit(segment: Segment, entry: ModelEntry) -> Attempt:
    try:
        return Attempt(segment, entry, entry.model.fit(segment))
    except Exception as error:
        return Attempt(segment, entry, status_of(error))


@step("Sharing a large simulation")
def resample_share(
    share: int, shares: int, attempt: Attempt, error: str, config: Config
) -> dict[int, Tallied]:
    try:
        simulation = attempt.result.simulation(error)
        seed = stream(config.seed, *attempt.segment.key, attempt.entry.name, error)
        sizes = list(enumerate(simulation.block_sizes(config.replicates)))
        return {n: simulation.block(n, size, seed) for n, size in sizes[share::shares]}
    except Exception:
        return {}  # `resample` meets the same trouble, and records it.


@step("Estimating errors")
def resample(fitted: Parcel[Fitted], config: Config) -> list[Entry]:
    return [Entry.of(_finish(attempts, config)) for attempts in fitted.open()]


def _finish(attempts: list[Attempt], config: Config) -> Modelled:
    rows: list[tuple[str, Rows]] = []
    results: dict[str, Result] = {}
    for attempt in attempts:
        own, result = _results(attempt, config)
        rows += [(table, {"model": attempt.entry.name, **each}) for table, each in own]
        if result:
            results[attempt.entry.name] = result
    for compare in COMPARISONS:
        rows += compare(results)
    costs = {name: each for name, each in results.items() if each.fit.model.measure in COSTS}
    return Modelled(rows, {name: Estimate.of(r.fit, r.errors) for name, r in costs.items()})


def _results(attempt: Attempt, config: Config) -> tuple[list[tuple[str, Rows]], Result | None]:
    fit, errors = attempt.result, {}
    if not isinstance(fit, Fit):
        return list(_without_fit(attempt.entry, fit)), None
    try:
        rows = list(fit_rows(fit, attempt.segment))
    except Exception as trouble:
        return list(_without_fit(attempt.entry, status_of(trouble))), None
    for error in attempt.entry.errors:
        try:
            result = attempt.estimate(error, config)
            rows += list(error_rows(fit, error, result, config))
            errors[error] = result
        except Exception as trouble:
            rows.append(("uncertainty", {"error": error, **status_of(trouble)}))
    return rows, Result(fit, errors)


def _without_fit(entry: ModelEntry, trouble: Rows) -> Iterable[tuple[str, Rows]]:
    yield "totals", {"method": entry.model.method, "measure": entry.model.measure, **trouble}
    for error in entry.errors:
        yield "uncertainty", {"error": error, **trouble}


def status_of(error: Exception) -> Rows:
    if isinstance(error, Refusal):
        return {"status": "refused", "reason": str(error)}
    logger.debug("A model failed", exc_info=error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    reason = f"A defect in Ultimo: {type(error).__name__} in {place}: {error}. Please report it."
    return {"status": "failed", "reason": reason}
