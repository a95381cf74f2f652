"""A model is a specification. `fit` returns a frozen result and changes nothing."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, Self

from .averages import LinkWeights
from .fit import Fit
from .refusal import Refusal
from .segment_key import SegmentKey
from .specification import Specification
from .triangle import Measure, Segment, Triangle


class Model(Specification):
    """A reserving method with its options."""

    @abstractmethod
    def fit(self, data: Triangle | Segment) -> Fit:
        """Fits a triangle, or a segment's triangle of `measure`. Raises `Refusal` if it cannot."""

    def measure_of(self, data: Triangle | Segment) -> Measure:
        """The measure that it will fit in these data."""
        return self.measure

    def with_options(self, **options: Any) -> Self:
        """A copy with those of these options that the method has."""
        known = type(self).model_fields
        return self.model_copy(update={k: v for k, v in options.items() if k in known})

    def for_segment(self, key: SegmentKey) -> Self:
        """The model with only those stored figures that one segment needs."""
        return self

    def to_last_lag(self) -> Self:
        """The model without its own tail, to be scored against outcomes that stop there."""
        return self

    def link_weights(self, triangle: Triangle) -> LinkWeights | None:
        """How the model counts the earlier origins' links. None if it takes all, by volume."""
        return None

    def triangle_of(self, data: Triangle | Segment, measure: Measure | None = None) -> Triangle:
        """The triangle of a measure, by default the model's. A lone triangle is the model's."""
        if not isinstance(data, Triangle | Segment):
            raise TypeError(
                f"A model fits a Triangle or a Segment, not a {type(data).__name__}. Declare the "
                "basis and the origins with Triangle.from_array or Triangle.from_frame."
            )
        measure = measure or self.measure
        triangles = data.triangles if isinstance(data, Segment) else {self.measure: data}
        triangle = triangles.get(measure)
        if triangle is None or not triangle.present.any():
            raise Refusal(
                f"No {measure} data: the method needs that measure. Map it in a source, or "
                "limit the model with `where`."
            )
        is_dated = triangle.like_for_like is not None and triangle.grid.is_running
        if is_dated and (weights := self.link_weights(triangle)):
            return replace(triangle, link_weights=weights)
        return triangle
