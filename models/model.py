"""A model is a specification. `fit` returns a frozen result and changes nothing."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from .options import Options
from .refusal import Refusal
from .triangle import Measure, Segment, Triangle

if TYPE_CHECKING:
    from .fit import Fit


class Model(Options):
    """A reserving method with its options."""

    method: ClassVar[str]
    """The method's name in `ultimo.toml`."""
    offers: ClassVar[tuple[str, ...]] = ()
    """Its error methods, each a method of its fit. The first is the natural one."""

    develops_latest: ClassVar[bool] = False
    """With its parameters held, its forecast of an origin is proportional to the latest amount."""

    measure: Measure = "paid"
    """The triangle to model."""

    @abstractmethod
    def fit(self, data: Triangle | Segment) -> Fit:
        """Fits a triangle, or a segment's triangle of `measure`. Raises `Refusal` if it cannot."""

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
        return triangle
