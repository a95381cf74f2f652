"""The fan-out: fits, then resampling, then the close, streamed batch by batch into a draft."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from ..config import Config
from ..models import Fit, Segment
from ..storage.cache import Cache, Entry, key_of
from ..storage.publishing import Draft
from ..tasks.closing import Case, close_segments
from ..tasks.fitting import Attempt, Fitted, fit_models, resample, resample_share
from ..tasks.parcel import Parcel
from ..tasks.previous import Previous
from ..tasks.totalling import Totals
from .batches import LARGE_SECONDS, cut
from .execution.costs import error_seconds, modelling_seconds, selection_seconds
from .runner import Runner


@dataclass(frozen=True)
class Valued:
    reused: int
    """The segments whose fits came from the cache."""
    warnings: Sequence[str]


def value(
    segments: Sequence[Segment],
    config: Config,
    previous: Previous | None,
    runner: Runner,
    cache: Cache,
    draft: Draft,
) -> Valued:
    keys = {segment: key_of(segment, config) for segment in segments}
    unfitted = {s: modelling_seconds(s, config) for s in segments if not cache.has(keys[s])}
    closing = [selection_seconds(segment, config) for segment in segments]
    totals, defects = Totals(config, segments), []
    with runner.workers(config, sum(unfitted.values()) + sum(closing)):
        fresh = _model(unfitted, config, runner)

        def case(segment: Segment) -> Case:
            entry = next(fresh) if segment in unfitted else cache.get(keys[segment])
            if entry is None:  # It was pruned while this run went on.
                (entry,) = resample(fit_models([segment], config), config)
            elif segment in unfitted:
                cache.put(keys[segment], entry)
            return Case(segment, entry, previous and previous.opening(segment))

        batches = cut(segments, closing, runner.n_workers)
        cases = ([case(segment) for segment in batch] for batch in batches)
        longest = max(segment.grid.n_origins for segment in segments)
        closed = runner.map(close_segments, cases, len(batches), config, longest)
        for batch, result in zip(batches, closed, strict=True):
            draft.add(result.tables)
            defects += result.defects
            for segment, position in zip(batch, result.positions, strict=True):
                totals.add(segment, position)
    draft.add(totals.tables())
    if previous:
        draft.add(previous.vanished(segments, config))
    return Valued(len(segments) - len(unfitted), [*totals.warnings, *defects])


def _model(costs: dict[Segment, float], config: Config, runner: Runner) -> Iterator[Entry]:
    batches = cut(list(costs), list(costs.values()), runner.n_workers)
    large = max(LARGE_SECONDS, sum(costs.values()) / runner.n_workers / 2)

    def shared(batch: list[Segment], fitted: Parcel[Fitted]) -> Parcel[Fitted]:
        if max(costs[segment] for segment in batch) <= large:
            return fitted
        return Parcel(
            [[_share_out(a, large, config, runner) for a in own] for own in fitted.open()]
        )

    fitted = map(shared, batches, runner.map(fit_models, batches, len(batches), config))
    return chain.from_iterable(runner.map(resample, fitted, len(batches), config))


def _share_out(attempt: Attempt, large: float, config: Config, runner: Runner) -> Attempt:
    """Draws on every worker the simulations that would keep one busy while the others wait."""
    drawn, n = {}, runner.n_workers
    for error in attempt.entry.errors if n > 1 and isinstance(attempt.result, Fit) else ():
        if error_seconds(attempt.entry, attempt.segment, error, config.replicates) > large:
            shares = runner.map(resample_share, range(n), n, n, attempt, error, config)
            drawn[error] = {number: block for share in shares for number, block in share.items()}
    return replace(attempt, drawn=drawn)
