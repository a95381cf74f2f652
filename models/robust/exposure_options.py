"""The options of Halliwell's linear models."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..options import Options
from ..regression.options import CELL_COLUMNS, MOST_LAGS, CellModel, Rate

Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]


class LagPrior(Options):
    """Exogenous information on one lag's coefficient."""

    lag: int = Field(ge=1, le=MOST_LAGS, strict=True)
    """The lag, from 1. One beyond the triangle makes a tail."""
    value: Number
    """The expected increment for a unit of volume."""
    se: float = Field(ge=0, strict=True)
    """Its standard error; 0 fixes the coefficient."""


class ExposureModel(CellModel):
    """Increments whose means and variances follow each origin's volume."""

    offers = ("analytic",)

    volume: Literal["exposure", "premium"] | None = None
    """The origins' volume. By default exposure where there is any, else premium."""
    adjustments: str | None = None
    """An expression that multiplies each cell's mean, such as `"1.04**(t - now)"`."""
    variance_power: float = Field(default=1, ge=0, le=2, strict=True)
    """The variance is proportional to the volume to this power."""
    lag_variances: Literal["estimated"] | tuple[Positive, ...] = ()
    """Each lag's relative variance, the last for all later lags; or `"estimated"`."""
    correlation: float = Field(default=0, ge=-1, le=1, strict=True)
    """Between the errors of neighbouring lags in an origin."""
    correlation_form: Literal["autoregressive", "constant"] = "autoregressive"
    """Whether lags d apart have that correlation to the power d, or the same one."""
    scale: Positive | None = None
    """The variance at a volume of 1, where it is known. By default it is estimated."""
    discount_rate: Rate | None = None
    """A yearly rate, for the statistics `present_value` and `present_value_se`."""

    def languages(self) -> dict[str, tuple[str, ...]]:
        return {**super().languages(), "adjustments": CELL_COLUMNS}

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if self.scale and self.lag_variances == "estimated":
            raise ValueError("a known scale needs known lag_variances. List them, or remove scale.")
        return self
