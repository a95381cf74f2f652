"""The loss ratios that a published run selected, as the a priori of a later one."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from ..config import Config
from ..config.events import Event
from ..config.large_losses import LargeLosses
from ..models import Segment
from ..models.development.figures_file import stored_name
from ..models.segment_key import SegmentKey
from ..storage import Run
from ..storage.reader import PublishedRunReader


def previous_ratios(
    run: Run, config: Config, segments: Sequence[Segment]
) -> dict[str, dict[str, float]]:
    """By segment and origin, if the run has today's origins.

    A segment has an empty table if its line was divided into large losses and events another way.
    """
    reader, calendar = PublishedRunReader(run), config.calendar
    if (reader.calendar.origin, reader.calendar.basis) != (calendar.origin, calendar.basis):
        return {}
    ratios = {}
    for key, segment in reader.segments.items():
        pairs = zip(segment.grid.origins, reader.whole_loss_ratios(key).tolist(), strict=True)
        known = ((day, ratio) for day, ratio in pairs if np.isfinite(ratio) and ratio >= 0)
        if own := {calendar.label(day): x for day, x in known if calendar.origin_of(day) == day}:
            ratios[stored_name(key)] = own
    for segment in segments:
        line, day = segment.parent or segment.key, run.valuation_date
        before = _set_apart(line, *reader.splits, day)
        today = _set_apart(line, config.large_losses, config.events, day)
        if stored_name(line) in ratios and before != today:
            ratios[stored_name(segment.key)] = {}
    return ratios


def _set_apart(
    line: SegmentKey, large: LargeLosses | None, events: Sequence[Event], day: date
) -> set[object]:
    """The settings that take claims out of a line, as far as they had occurred by a day."""
    settings: set[object] = {
        (
            event.days,
            frozenset(event.claims),
            frozenset((name, frozenset(values)) for name, values in event.attributes.items()),
        )
        for event in events
        if event.applies_to(line) and event.start <= day
    }
    if large and (threshold := large.threshold_of(line)):
        settings.add((large.treatment, threshold, large.inflation, large.base_year))
    return settings
