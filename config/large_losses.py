"""The `[large_losses]` table of `ultimo.toml`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..models.options import Options
from ..models.segment_key import SegmentKey
from ..models.triangle import Segment
from .entries import LineWhere

Size = Annotated[float, Field(gt=0, lt=1e15)]


class SegmentThreshold(Options):
    """The threshold of some segments."""

    where: LineWhere
    """The segments."""
    threshold: Size
    """Their threshold, in their own currency."""


class LargeLosses(Options):
    """Takes large claims out of their line, into a line of their own."""

    threshold: Size | None = None
    """The size above which a claim is large, in each segment that `thresholds` does not name."""
    thresholds: tuple[SegmentThreshold, ...] = ()
    """The segments with thresholds of their own. The first entry that matches is used."""
    inflation: float = Field(default=0, gt=-0.2, lt=0.5)
    """The growth of the thresholds from one origin year to the next: 0.03 for 3%."""
    base_year: int | None = Field(default=None, ge=1901, le=2500, strict=True)
    """The origin year that has the thresholds as they are written."""
    treatment: Literal["split", "cap"] = "split"
    """"split" moves whole claims to "LINE (large)"; "cap" moves the excess to "LINE (excess)"."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.threshold is None and not self.thresholds:
            raise ValueError('the key "threshold" is missing. Add it, or "thresholds" by segment.')
        if bool(self.inflation) != (self.base_year is not None):
            raise ValueError('"inflation" and "base_year" go together. Set both, or neither.')
        return self

    def threshold_of(self, key: SegmentKey) -> float | None:
        """In the base year. None for a segment that stays whole."""
        if not key.is_gross_loss:
            return None
        own = (each.threshold for each in self.thresholds if each.where.matches_key(key))
        return next(own, self.threshold)

    def derived_key(self, parent: SegmentKey) -> SegmentKey:
        suffix = "(excess)" if self.treatment == "cap" else "(large)"
        return parent._replace(line=f"{parent.line} {suffix}")

    def with_parents(self, segments: Sequence[Segment]) -> list[Segment]:
        """Tells each large-loss segment which segment it comes from."""
        parents = {self.derived_key(segment.key): segment.key for segment in segments}
        parents = {key: parent for key, parent in parents.items() if key.is_gross_loss}
        return [replace(segment, parent=parents.get(segment.key)) for segment in segments]
