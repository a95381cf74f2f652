"""A segment as it was known at an earlier date, and the scores of its forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from ..error_methods import ERROR_METHODS
from ..fitting import NamedFit
from ..model import Model
from ..predictive.backtest_outcomes import BacktestOutcome
from ..predictive.scoring import crps, percentile
from ..refusal import NoResult
from ..segment_key import SegmentKey
from ..simulation import generator, stream
from ..triangle import Segment


@dataclass(frozen=True, kw_only=True)
class Scored:
    """A row of `outcomes`: a model and error method, on a segment at an earlier date."""

    key: SegmentKey
    as_at: date
    measure: str
    model: str
    error: str | None
    horizon: str
    periods: int
    actual: float
    status: str = "ok"
    reason: str | None = None
    forecast: float | None = None
    p5: float | None = None
    p95: float | None = None
    percentile: float | None = None
    crps: float | None = None
    inside: bool | None = None
    distribution: str | None = None

    @property
    def case(self) -> tuple[SegmentKey, date, str]:
        return self.key, self.as_at, self.measure


@dataclass(frozen=True)
class Entrant:
    """A model as it would have been set up at the earlier date."""

    name: str
    model: Model
    errors: tuple[str, ...]
    refusal: str | None
    """Why it could not be set up then."""


@dataclass(frozen=True, eq=False)
class Trial:
    segment: Segment
    entrants: Sequence[Entrant]
    outcomes: Mapping[str, BacktestOutcome]
    """By measure."""

    @classmethod
    def of(cls, then: Segment, now: Segment, entrants: Sequence[Entrant]) -> Self | None:
        """None if there is nothing to score."""
        # A segment on which nothing had happened would flatter every model with an exact zero.
        amounts = (np.r_[each.cumulative, each.incremental] for each in then.triangles.values())
        if not any(np.nan_to_num(each).any() for each in amounts):
            return None
        measures = {entrant.model.measure_of(then) for entrant in entrants}
        outcomes = {
            measure: outcome
            for measure, triangle in then.triangles.items()
            if measure in measures
            and measure in now.triangles
            and (outcome := BacktestOutcome.of(triangle, now.triangles[measure]))
        }
        return cls(then, entrants, outcomes) if outcomes else None

    @property
    def key(self) -> SegmentKey:
        return self.segment.key

    def scores(self, replicates: int, seed: int) -> Iterator[Scored]:
        for each in self.entrants:
            if outcome := self.outcomes.get(each.model.measure_of(self.segment)):
                model = each.model.to_last_lag()
                model = model if outcome.complete else model.with_options(by_period=True)
                named = self.segment, each.name, model, each.errors
                if each.refusal:
                    fit = NamedFit(*named, NoResult("refused", each.refusal))
                else:
                    fit = NamedFit.of(*named)
                yield from _score(fit, outcome, replicates, seed)


def _score(
    named: NamedFit, outcome: BacktestOutcome, replicates: int, seed: int
) -> Iterator[Scored]:
    """A row for each error method. A one-year error is not about the payments, so it has none."""
    key, fit, day = named.segment.key, named.result, named.segment.grid.valuation_date
    for error in [e for e in named.errors if ERROR_METHODS[e].horizon == "run_off"] or [None]:
        row = Scored(
            key=key,
            as_at=day,
            measure=named.model.measure_of(named.segment),
            model=named.name,
            error=error,
            horizon="last_lag" if outcome.complete else "next_periods",
            periods=outcome.periods,
            actual=outcome.actual,
            inside=False if error else None,
        )
        if isinstance(fit, NoResult):
            yield replace(row, **asdict(fit))
            continue
        row = replace(row, forecast=(forecast := outcome.forecast(fit)))
        if error is None:
            yield replace(row, crps=abs(forecast - outcome.actual))
            continue
        result = named.uncertainty(error, replicates, seed)
        try:
            result = result if isinstance(result, NoResult) else outcome.distribution(fit, result)
        except Exception as trouble:
            result = NoResult.of(trouble)
        if isinstance(result, NoResult):
            yield replace(row, **asdict(result))
            continue
        ordered, basis = result
        tie_break = generator(stream(seed, *key.names, str(day), "ties"), 0).random()
        low, high = np.quantile(ordered, [0.05, 0.95]).tolist()
        yield replace(
            row,
            p5=low,
            p95=high,
            inside=low <= outcome.actual <= high,
            percentile=percentile(ordered, outcome.actual, tie_break),
            crps=crps(ordered, outcome.actual),
            distribution=basis,
        )
