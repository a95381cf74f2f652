"""What every reserving method declares of itself."""

from typing import ClassVar

from .options import Options
from .triangle import Measure


class Specification(Options):
    """A method's name and options. `Model` adds the fitting."""

    method: ClassVar[str]
    """The method's name in `ultimo.toml`."""
    offers: ClassVar[tuple[str, ...]] = ()
    """Its error methods: each is in `ERROR_METHODS`, and a method of its fit. The default first."""
    develops_latest: ClassVar[bool] = False
    """With its parameters fixed, an origin's forecast is proportional to its latest amount."""

    measure: Measure = "paid"
    """The triangle to model."""
