"""The valuations of a back-test: their dates, and the segments and models as they were then."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from ..config import Config, InputError
from ..models import Calendar, Segment
from ..models.backtest.trials import Entrant, Trial
from ..models.period_ends import needs_period_ends
from ..models.predictive.backtest_outcomes import without_partial_origin
from .book import Book
from .patterns import PatternResolver
from .priors import with_earlier_run

LEAST_ORIGINS = 3


@dataclass(frozen=True)
class EarlierValuation:
    day: date
    trials: list[Trial]
    skipped: int
    """The segments that have nothing to score."""


def outcome_date(config: Config, book: Book, given: Sequence[date]) -> date:
    """The valuation date, or the last period end if the history exists only at such ends."""
    calendar, hidden = config.calendar, sum(map(needs_period_ends, book.segments))
    are_ends = all(calendar.last_origin_end(day) == day for day in given)
    if not (hidden and are_ends if given else 2 * hidden > len(book.segments)):
        return config.valuation_date
    last = calendar.last_origin_end(config.valuation_date)
    if last in given:
        raise InputError(
            f"--as-at {last}: the history exists only at {calendar.origin} ends, and this is the "
            "last of them, so it has no outcome yet. Choose an earlier one."
        )
    return last


def choose_dates(config: Config, book: Book, given: Sequence[date], count: int) -> list[date]:
    """The dates given, or else the last `count` ends of origin periods. Oldest first."""
    grid = min((segment.grid for segment in book.segments), key=lambda each: each.first_origin)
    for day in given:
        if not grid.first_origin <= day < config.valuation_date:
            raise InputError(
                f"--as-at {day}: it must lie between the first origin, {grid.first_origin}, and "
                f"the valuation date, {config.valuation_date}. If the data run on past that, name "
                "their last date with --valuation-date."
            )
        if not grid.has_diagonal(day):
            raise InputError(
                f"--as-at {day}: no diagonal of a valuation at {config.valuation_date} ends then. "
                f"Go back whole development periods, such as to {grid.period_end(-1)}."
            )
    if given:
        return sorted(set(given))
    earlier = [grid.period_end(-back) for back in range(1, int(grid.latest_lags[0]))]
    closed = [day for day in earlier if config.calendar.origin_of(day + timedelta(1)) > day]
    step_back = config.calendar.origin_months // config.calendar.development_months
    days = closed or earlier[step_back - 1 :: step_back]
    if grid.n_origins > LEAST_ORIGINS:
        first = grid.origins[LEAST_ORIGINS] - timedelta(1)
        if days := [day for day in days if day >= first]:
            return sorted(days[:count])
    raise InputError(
        f"{config.file}: the history is too short to back-test, as no earlier date has "
        f"{LEAST_ORIGINS} whole origins. Add history, or name a date with --as-at."
    )


def set_trials(
    config: Config, then: Sequence[Segment], today: Sequence[Segment]
) -> EarlierValuation:
    """Today's run has checked the exclusions, and some of them name cells that came later."""
    config = with_earlier_run(config, then)
    lenient = tuple(
        entry.model_copy(update={"model": entry.model.with_options(unmatched="warn")})
        for entry in config.models
    )
    segments = tuple(filter(None, map(without_partial_origin, then)))
    resolver = PatternResolver(
        config.model_copy(update={"models": lenient}), segments, strict=False
    )
    entrants = {}
    for entry in lenient:
        try:
            model, refusal = resolver.entry(entry.name, ()).model, None
        except InputError as error:
            model, refusal = entry.model, f"No pattern to borrow at this date: {error}"
        entrants[entry.name] = Entrant(entry.name, model, entry.errors, refusal)
    later, trials = {segment.key.normalized: segment for segment in today}, []
    for segment in segments:
        own = [entrants[entry.name] for entry in config.models_for(segment)]
        now = later.get(segment.key.normalized)
        if now and (trial := Trial.of(segment, now, own)):
            trials.append(trial)
    return EarlierValuation(config.valuation_date, trials, len(then) - len(trials))


def warnings_of(valuations: Sequence[EarlierValuation], calendar: Calendar) -> list[str]:
    warnings = []
    if skipped := sum(valuation.skipped for valuation in valuations):
        warnings.append(
            f"Not scored: {skipped:,} of the segments' valuations, which had no amounts, no "
            "development ahead, or no known outcome."
        )
    for valuation in valuations:
        day = valuation.day
        if not valuation.trials:
            warnings.append(
                f"Nothing to score at {day}: the sources show no forecast to make then."
            )
        elif calendar.origin_of(day + timedelta(1)) <= day:
            warnings.append(
                f"Partial origin left out at {day}: its later cells hold claims that had not yet "
                "occurred."
            )
    return warnings
