"""What each error method measures. A model lists those that it has under `offers`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class ErrorMethod:
    horizon: Literal["run_off", "one_year"] = "run_off"
    """Whether it describes all future payments, or the estimate that will be made in a year."""
    process_error: bool = True
    """It includes the randomness of the outcomes, and not only that of the parameters."""
    predictive: bool = False
    """Its draws are placed around the reserve by design, so their mean is not a bias to remove."""

    @property
    def full_range(self) -> bool:
        """Its quantiles are a range for the whole reserve."""
        return self.horizon == "run_off" and self.process_error


ERROR_METHODS = {
    "analytic": ErrorMethod(),
    "bootstrap": ErrorMethod(),
    "parametric_bootstrap": ErrorMethod(),
    "selection_bootstrap": ErrorMethod(),
    "combined": ErrorMethod(),
    "predictive": ErrorMethod(predictive=True),
    "jackknife": ErrorMethod(process_error=False),
    "weighted_jackknife": ErrorMethod(process_error=False),
    "one_year": ErrorMethod(horizon="one_year"),
    "one_year_bootstrap": ErrorMethod(horizon="one_year"),
}
