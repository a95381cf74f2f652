"""What every reserving method declares of itself."""

from typing import ClassVar

from .calendar import Grid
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
    needs_selected_losses: ClassVar[bool] = False
    """It is fitted after the line's losses have their selected reserve, which it builds on."""

    measure: Measure = "paid"
    """The triangle to model."""

    @property
    def default_errors(self) -> tuple[str, ...]:
        """The error methods that a run uses if none is named."""
        return self.offers[:1]

    def options_by_lag(self) -> list[str]:
        """The options in which the user has given figures or cells by lag."""
        return []

    def shifted_picks(self, grid: Grid) -> str | None:
        """What is wrong with those options, if the lags do not have the ages of a period end."""
        if grid.has_period_end_ages or not (names := self.options_by_lag()):
            return None
        return (
            f"lag 1 is the age of {grid.ages[0]} months at this date, and of "
            f"{grid.calendar.development_months} at a period end. If these were chosen at another "
            f"date, the reserve is wrong: {', '.join(f'`{name}`' for name in names)}"
        )
