"""The `[[events]]` of `ultimo.toml`."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Self

from pydantic import Field, model_validator

from ..models.options import Options
from ..models.segment_key import SegmentKey
from ..models.triangle import Segment
from .columns import Texts
from .entries import LineWhere
from .large_losses import LargeLosses
from .selection import NonBlank


class Event(Options):
    """Takes the losses of one event out of each line, into "LINE (NAME)"."""

    name: NonBlank
    """The event's name."""
    start: date
    """Its day, or its first day."""
    end: date | None = None
    """Its last day. Default: `start`, unless `claims` or `attributes` choose its claims."""
    where: LineWhere = LineWhere()
    """The lines. Default: all."""
    claims: Texts = ()
    """Its claims, by number, and not by their accident dates."""
    attributes: dict[str, Texts] = Field(default_factory=dict)
    """Or by the values of attributes, as in `{ CatCode = "2024-07" }`."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError('"end" is before "start". Swap them.')
        if self.claims and self.attributes:
            raise ValueError('give either "claims" or "attributes".')
        if self.name.casefold() in ("large", "excess"):
            raise ValueError(f'"{self.name}" is the name of large losses. Choose another.')
        return self

    @property
    def days(self) -> tuple[date, date]:
        """The accident dates that its claims can have."""
        if self.end is None and (self.claims or self.attributes):
            return date.min, date.max
        return self.start, self.end or self.start

    @property
    def middle(self) -> date:
        return self.start + ((self.end or self.start) - self.start) / 2

    def applies_to(self, key: SegmentKey) -> bool:
        return key.cost == "loss" and self.where.matches_key(key)

    def derived_key(self, parent: SegmentKey) -> SegmentKey:
        return parent._replace(line=f"{parent.line} ({self.name})")


def with_parents(
    segments: Sequence[Segment], large_losses: LargeLosses | None, events: Sequence[Event]
) -> list[Segment]:
    """Tells each segment of large losses, or of an event, which segment it comes from."""
    segments = large_losses.with_parents(segments) if large_losses else segments
    found = {
        event.derived_key(segment.key): {"parent": segment.key, "event_date": event.middle}
        for event in events
        for segment in segments
        if event.applies_to(segment.key)
    }
    return [replace(each, **found[each.key]) if each.key in found else each for each in segments]


def split_of(
    key: SegmentKey, large_losses: LargeLosses | None, events: Sequence[Event], day: date
) -> list[Any]:
    """All that decides which of a line's claims up to `day` are set apart."""
    own: list[Any] = sorted(
        (each.name, each.days) for each in events if each.applies_to(key) and each.start <= day
    )
    if large_losses and (threshold := large_losses.threshold_of(key)):
        own.append((threshold, large_losses.model_dump(exclude={"threshold", "thresholds"})))
    return own
