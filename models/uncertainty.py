"""The prediction error of a fit: moments and quantiles, in total, by origin and by period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from .arrays import Floats, ratio
from .future import Future
from .refusal import Refusal
from .specification import Specification
from .tables import Rows
from .triangle import CAN_FALL

T = TypeVar("T", float, Floats)


class Forecast(Protocol):
    """What an error method needs of a fit."""

    @property
    def model(self) -> Specification: ...

    @property
    def future(self) -> Future: ...


@dataclass(frozen=True, eq=False)
class Spread(Generic[T]):
    """The distribution of a figure, or of an array of them. NaN is not available."""

    mean: T
    se: T
    process_se: T
    parameter_se: T
    _ordered: Floats | None = field(default=None, repr=False)
    _skewed: bool = field(default=True, repr=False)

    @property
    def distribution(self) -> Any:
        """Where the quantiles come from: "simulated", "lognormal" or "normal"."""
        if self._ordered is not None:
            return np.full(np.shape(self.mean), "simulated").tolist()
        return np.where(self._lognormal, "lognormal", "normal").tolist()

    @property
    def _lognormal(self) -> Any:
        return self._skewed & (np.asarray(self.mean) > 0)

    def quantile(self, probability: float) -> T:
        """The amount that is adequate with this probability."""
        if not 0 < probability < 1:
            raise ValueError(
                f"A probability lies between 0 and 1, such as 0.75; not {probability}."
            )
        if self._ordered is not None:
            below, share = divmod(probability * (self._ordered.shape[-1] - 1), 1)
            low, high = self._ordered[..., int(below)], self._ordered[..., int(below) + 1]
            value: Any = np.where(np.isnan(self.mean), np.nan, low + share * (high - low))
        else:
            z = NormalDist().inv_cdf(probability)
            variance = np.log1p(ratio(self.se, self.mean, 0.0) ** 2)
            skewed = self.mean * np.exp(z * np.sqrt(variance) - variance / 2)
            value = np.where(self._lognormal, skewed, self.mean + z * self.se)
        return value if value.ndim else value.item()


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """The result of one error method."""

    total: Spread[float]
    by_origin: Spread[Floats]
    by_period: Spread[Floats] | None
    """By future development period, where the method gives it."""
    correlation: Floats = field(repr=False)
    """Between the origins' reserves; NaN for an origin with no error."""
    cumulative_se: Floats | None = field(default=None, repr=False)
    """The error of all that falls due up to each future period, where there is `by_period`."""
    se_without_tail: float | None = None
    """The total's error if the tail were certain, where the method sets a tail's error apart."""
    draws: Floats | None = field(default=None, repr=False)
    """The simulated totals, in the order drawn."""
    statistics: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    tables: Mapping[str, Rows] = field(default_factory=dict, repr=False)
    """Rows for the method's own published tables."""

    def __repr__(self) -> str:
        return f"Uncertainty(mean={self.total.mean:,.6g}, se={self.total.se:,.6g})"


def assemble(
    fit: Forecast,
    mean: Floats,
    covariance: Floats,
    split: tuple[Floats, Floats] | None,
    ordered: Floats | None = None,
    **extras: Any,
) -> Uncertainty:
    """From the targets' mean and covariance, and their (process, parameter) variances if known.

    The targets are those of `Future`, with or without its periods. `ordered` holds each one's
    sorted draws.
    """
    n = fit.future.triangle.grid.n_origins
    variances = [np.diag(covariance), *(split or ())]
    if not all(np.isfinite(each).all() for each in (mean, *variances)):
        raise Refusal("The error is not finite: the data are too thin for this error method.")
    moments = np.full((4, len(mean)), np.nan)
    moments[0] = mean
    moments[1 : 1 + len(variances)] = np.sqrt(np.maximum(variances, 0.0))
    moments[:, :n][:, ~fit.future.triangle.present] = np.nan
    skewed = fit.model.measure not in CAN_FALL

    def spread(rows: slice | int) -> Spread[Any]:
        figures = moments[:, rows].tolist() if isinstance(rows, int) else moments[:, rows]
        mean, se, process, parameter = figures
        draws = None if ordered is None else ordered[rows]
        return Spread[Any](mean, se, process, parameter, draws, skewed)

    has_periods = len(mean) == fit.future.n_targets
    to_date = np.diag(covariance[n:-1, n:-1].cumsum(axis=0).cumsum(axis=1))
    return Uncertainty(
        cumulative_se=np.sqrt(np.maximum(to_date, 0.0)) if has_periods else None,
        total=spread(-1),
        by_origin=spread(slice(n)),
        by_period=spread(slice(n, -1)) if has_periods else None,
        correlation=ratio(covariance[:n, :n], np.outer(moments[1, :n], moments[1, :n])),
        **extras,
    )


def from_covariances(
    fit: Forecast, process: Floats, parameter: Floats, **extras: Any
) -> Uncertainty:
    """An analytic error, from the targets' process and parameter covariances."""
    split = np.diag(process), np.diag(parameter)
    return assemble(fit, fit.future.point, process + parameter, split, **extras)
