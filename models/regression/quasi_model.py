"""What the models fitted by quasi-likelihood share: a Tweedie family, and a scale by lag."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats, Ints
from ..fit import Parameter
from ..refusal import Refusal
from .design import Points, build_design
from .estimator import Regression
from .formula import Formula
from .options import RegressionModel
from .quasi import QuasiLikelihood
from .tweedie import Link, Tweedie

_PASSES, _LEAST_FREEDOM, _LEAST_SHARE = 3, 3.0, 1e-3


@dataclass(frozen=True, eq=False)
class Solved:
    regression: Regression
    parameters: tuple[Parameter, ...]
    """Each lag's scale, where it varies."""


class QuasiModel(RegressionModel):
    """A generalized linear model."""

    forms: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """The defaults that a choice of `form` brings."""

    power: float = Field(default=1, strict=True)
    """The variance is the scale times the mean to this power: 0 is normal, 1 over-dispersed
    Poisson, between 1 and 2 compound Poisson, 2 gamma and 3 inverse Gaussian."""
    link: Link = "log"
    """Whether the terms multiply or add."""
    scale_by: str | None = None
    """An expression in `j`, such as `"min(j, 4)"`. Each of its values has a scale of its own."""

    @model_validator(mode="before")
    @classmethod
    def _apply_form_defaults(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and isinstance(data.get("form"), str):
            return {**cls.forms.get(data["form"], {}), **data}
        return data

    @field_validator("power")
    @classmethod
    def _is_a_tweedie_power(cls, power: float) -> float:
        if power not in (0, 3) and not 1 <= power <= 2:
            raise ValueError(f"power is {power:g}. Use 0, a number from 1 to 2, or 3.")
        return power

    def languages(self) -> dict[str, tuple[str, ...]]:
        return {**super().languages(), "scale_by": ("j",)}

    def solve(self, past: Points, y: Floats, future: Points) -> Solved:
        fit = fit_quasi(self.terms, Tweedie(self.power, self.link), past, y, future)
        if (by := self.expression("scale_by")) is None or not fit.scale > 0:
            return Solved(fit, ())
        lags = np.arange(1.0, past.grid.n_lags + 1)
        labels = np.broadcast_to(by.evaluate({"j": lags}), lags.shape)
        if labels.dtype.kind == "U" or not np.isfinite(labels).all():
            raise Refusal("Scales cannot be assigned: `scale_by` is not a number at every lag.")
        design, relative = fit.design, np.ones(len(lags))
        groups = np.unique(labels, return_inverse=True)[1]
        freedom = np.bincount(groups[design.past.lag], 1 - fit.leverage, groups.max() + 1)
        groups = pooled_groups(freedom.astype(float), _LEAST_FREEDOM)[groups]
        own, n = groups[design.past.lag], groups.max() + 1
        # Only a few passes: at convergence, a group that is fitted closely would get a scale of 0.
        for _ in range(_PASSES):
            squares = fit.residuals("pearson") ** 2 * relative[design.past.lag]
            scales = np.bincount(own, squares, n) / np.bincount(own, 1 - fit.leverage, n)
            typical = squares.sum() / fit.freedom
            relative = np.maximum(scales / typical, _LEAST_SHARE)[groups]
            fit = QuasiLikelihood.fit(design.reweighted(1 / relative), fit.errors)
        scales = (fit.scale * relative).tolist()
        return Solved(fit, tuple(Parameter("scale", x, lag=j + 1) for j, x in enumerate(scales)))


def fit_quasi(
    formula: Formula, family: Tweedie, past: Points, y: Floats, future: Points
) -> QuasiLikelihood:
    # Where terms add, a level of zeros has a mean of zero only if no other term touches it.
    alone = len(formula.terms) == 1 and all(factor.categorical for factor in formula.terms[0])
    vanish = family.link == "log" or (alone and family.power > 0)
    return QuasiLikelihood.fit(
        build_design(formula, past, y, future, drop_zero_levels=vanish), family
    )


def pooled_groups(own: Floats, least: float) -> Ints:
    """Joins neighbouring groups, from the last down, until each has `least` degrees of freedom."""
    joined, number, held = np.zeros(len(own), np.int64), 0, 0.0
    for group in reversed(range(len(own))):
        if held >= least and own[: group + 1].sum() >= least:
            number, held = number + 1, 0.0
        joined[group], held = number, held + own[group]
    return joined
