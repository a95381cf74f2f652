"""Settings that are valid, but that can mislead on the segments that a run found."""

from collections.abc import Iterator, Sequence

from ..models.development.prior_model import PriorModel
from ..models.text import first_few
from ..models.triangle import Segment
from .booking_doubts import booking_doubts, booking_notes
from .entries import ModelEntry
from .lines import lines_of
from .schema import Config


def doubts(config: Config, segments: Sequence[Segment]) -> Iterator[str]:
    """Warnings for the run."""
    yield from _figures_used_twice(config, segments)
    yield from _thresholds_across_currencies(config, segments)
    yield from booking_doubts(config, lines_of(segments, config.manual_reserves))


def notes(config: Config, segments: Sequence[Segment]) -> Iterator[str]:
    """What the run assumes where the configuration is silent."""
    yield from booking_notes(config, lines_of(segments, config.manual_reserves))
    by_key, correlation = {segment.key: segment for segment in segments}, config.finance.correlation

    def has_own_row(segment: Segment, parent: Segment) -> bool:
        return correlation is not None and correlation.row_of(segment) != correlation.row_of(parent)

    tied = [str(s.key) for s in segments if s.parent and not has_own_row(s, by_key[s.parent])]
    if tied and config.finance.dependence != "in_step":
        yield (
            f"Large losses{' and events' if config.events else ''} are taken as fully correlated "
            f"with the line that they come from: {first_few(tied, 3)}"
        )


def _states_same_figures(entry: ModelEntry) -> bool:
    """A source of loss ratios gives each segment its own."""
    if isinstance(model := entry.model, PriorModel) and model.source:
        return bool(model.factors or model.pattern or model.source.by_origin)
    return entry.states_figures


def _figures_used_twice(config: Config, segments: Sequence[Segment]) -> Iterator[str]:
    for entry in (each for each in config.models if _states_same_figures(each)):
        twice = [
            str(segment.key)
            for segment in segments
            if segment.parent
            and entry.suits(segment)
            and all(map(entry.where.matches_key, (segment.key, segment.parent)))
        ]
        if twice:
            yield (
                f'Figures used for large losses too: the model "{entry.name}" applies the same '
                f"factors, pattern or loss ratio to {first_few(twice, 3)} as to the line that it "
                'comes from. Give each line a model of its own, using "where".'
            )
        fitted = {segment.key for segment in segments if entry.suits(segment)}
        shared = sorted(
            k
            for k in fitted
            if k.perspective != "gross" and k._replace(perspective="gross") in fitted
        )
        if shared and not entry.where.perspective:
            yield (
                f'Figures used for several perspectives: the model "{entry.name}" applies the same '
                f"factors, pattern or loss ratio to {first_few(shared, 3)} as to the gross. Name "
                'its perspective in "where".'
            )


def _thresholds_across_currencies(config: Config, segments: Sequence[Segment]) -> Iterator[str]:
    if not (large := config.large_losses):
        return
    currencies: dict[float, set[str]] = {}
    for segment in segments:
        if segment.parent is None and (threshold := large.threshold_of(segment.key)):
            currency = config.finance.currency_of(segment) or "no currency"
            currencies.setdefault(threshold, set()).add(currency)
    for threshold, names in currencies.items():
        if len(names) > 1:
            yield (
                f"One threshold for several currencies: {threshold:,.0f} is not converted between "
                f"{', '.join(sorted(names))}. Set [large_losses] thresholds by segment."
            )
