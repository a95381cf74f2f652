"""The base of the methods that run off an a priori ultimate by the selected pattern.

Taylor and McGuire (2016), section 1.6.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from ..arrays import Floats, Mask
from ..calendar import Grid
from ..fit import Parameter
from ..options import as_text
from ..refusal import Refusal
from ..triangle import Measure, Segment, Triangle
from .bootstrap import BootstrapFit, BootstrapModel
from .factor_model import FactorModel, origin_parameters
from .factors import Factors, known_latest
from .odp import OverDispersed

_MOST_LOSS_RATIO = 10
Ratio = Annotated[float, Field(ge=0, strict=True)]


class PriorModel(FactorModel):
    """A method whose a priori loss ratio (ELR) is given by the user."""

    loss_ratio: Ratio | dict[str, Ratio]
    """The expected ultimate over premium: `0.65`, or by origin `{ 2024 = 0.7, default = 0.65 }`."""

    @field_validator("loss_ratio", mode="before")
    @classmethod
    def _by_label(cls, value: Any) -> Any:
        for each in value.values() if isinstance(value, dict) else [value]:
            if isinstance(each, bool) or not isinstance(each, int | float) or not each >= 0:
                raise ValueError(
                    f"{each!r} is not a loss ratio. Write 0.65 for 65%, or give one for each "
                    "origin: { 2024 = 0.7, default = 0.65 }."
                )
        return {as_text(k): v for k, v in value.items()} if isinstance(value, dict) else value

    def priors(self, grid: Grid, needed: Mask) -> Floats:
        """Each origin's loss ratio; NaN where none is given and none is `needed`."""
        given = self.loss_ratio
        if not isinstance(given, dict):
            return np.full(grid.n_origins, given)
        ratios = np.array([given.get(label, given.get("default", np.nan)) for label in grid.labels])
        if (missing := needed & np.isnan(ratios)).any():
            raise Refusal(
                f"No loss ratio: {grid.name_origins(missing)}. Add each to `loss_ratio`, or add "
                "a `default`."
            )
        return ratios

    def triangle_of(self, data: Triangle | Segment, measure: Measure | None = None) -> Triangle:
        """Refuses a percentage. A cost for each unit of exposure is as large, but fits the data."""
        triangle = super().triangle_of(data, measure)
        given = self.loss_ratio
        most = max(given.values(), default=0) if isinstance(given, dict) else given
        if most > _MOST_LOSS_RATIO and triangle.premium is not None:
            priced = triangle.premium > 0
            seen = np.nan_to_num(triangle.latest[priced] / triangle.premium[priced]).max(initial=0)
            if most > 20 * seen:
                raise Refusal(
                    f"The loss ratio looks like a percentage: it is {most:g}, and no origin has "
                    f"passed {seen:.2g} times its premium. Write {most / 100:g} for {most:g}%."
                )
        return triangle

    def misses(self, grid: Grid) -> list[str]:
        labels = self.loss_ratio if isinstance(self.loss_ratio, dict) else ()
        unmatched = [label for label in labels if label not in (*grid.labels, "default")]
        return super().misses(grid) + [f"the loss ratio of origin {label}" for label in unmatched]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExpectedLossModelFit(BootstrapFit):
    model: "ExpectedLossModel"
    premium: Floats
    loss_ratios: Floats
    """Each origin's expected loss ratio."""

    @property
    def loss_ratio(self) -> float:
        """The newest origin's expected loss ratio."""
        return float(self.loss_ratios[-1])

    def levels(self, developed: Floats, latest: Floats) -> Floats:
        return self.model.budgets(self.development, self.premium, developed, latest)[0]


class ExpectedLossModel(BootstrapModel):
    @abstractmethod
    def expected_ratios(
        self, factors: Factors, premium: Floats, developed: Floats, latest: Floats
    ) -> Floats:
        """The a priori loss ratios; NaN where there is none. Shape: (origin, draw or 1)."""

    def credible(self, a_priori: Floats, developed: Floats, latest: Floats) -> Floats:
        """The ultimate whose undeveloped share is reserved."""
        return a_priori

    def check(self, triangle: Triangle) -> None:
        """Refuses data from which the loss ratio cannot be estimated."""

    def budgets(
        self, factors: Factors, premium: Floats, developed: Floats, latest: Floats
    ) -> tuple[Floats, Floats]:
        """The expected ultimates and their loss ratios. Shape: (origin, draw)."""
        ratios = self.expected_ratios(factors, premium[:, None], developed, latest)
        a_priori = np.where(factors.open[:, None], premium[:, None] * ratios, 0.0)
        return self.credible(np.broadcast_to(a_priori, latest.shape), developed, latest), ratios

    def fit(self, data: Triangle | Segment) -> ExpectedLossModelFit:
        triangle = self.triangle_of(data)
        factors = self.select(data, triangle)
        premium, warnings = whole_period_premium(triangle, factors.open)
        self.check(triangle)
        latest = known_latest(triangle, factors.open)
        factors.require(np.any(triangle.ahead[:, 1:], axis=0), finite=False)
        shares = factors.shares
        developed = shares[triangle.position, None]
        levels, ratios = (
            each[:, 0] for each in self.budgets(factors, premium, developed, latest[:, None])
        )
        if (unknown := np.isnan(levels) & factors.open).any():
            raise Refusal(
                "No premium to estimate a loss ratio from: the developed premium behind "
                f"{triangle.grid.name_origins(unknown)} adds up to zero or less. Check the "
                "premium, or use `chain_ladder`."
            )
        expected = np.outer(levels, np.diff(shares, prepend=0.0))
        odp = OverDispersed.of(factors)
        return ExpectedLossModelFit(
            model=self,
            triangle=triangle,
            forecast=np.where(factors.ahead, expected, 0.0),
            level=levels,
            development=factors,
            odp=odp,
            premium=premium,
            loss_ratios=ratios,
            fitted=odp.fitted,
            residuals=odp.residuals,
            parameters=factors.parameters() + ratio_parameters(triangle.grid, ratios),
            statistics={"scale": odp.scale, "loss_ratio": float(ratios[-1])},
            warnings=warnings,
        )


def ratio_parameters(grid: Grid, ratios: Floats) -> tuple[Parameter, ...]:
    if (ratios == ratios[0]).all():
        return (Parameter("loss_ratio", float(ratios[0])),)
    return origin_parameters("loss_ratio", grid, ratios)


def whole_period_premium(triangle: Triangle, needed: Mask) -> tuple[Floats, tuple[str, ...]]:
    """Each origin's premium. That of a partial origin is grossed up to the whole period."""
    grid, premium = triangle.grid, triangle.premium
    if premium is None:
        raise Refusal("No premium: the method needs it. Map `premium` in a source.")
    if (np.isnan(premium) & needed).any():
        raise Refusal(
            f"Premium unknown: {grid.name_origins(np.isnan(premium) & needed)}. Add it to a source."
        )
    given = "written" if grid.calendar.basis == "underwriting" else "earned"
    notes = {
        "Premium of zero or less: {}. The reserve follows the premium, whatever the claims.": (
            triangle.present & ((premium < 0) | ((premium == 0) & (triangle.latest != 0)))
        ),
        f"Partial origin: the premium of {{}} is read as {given} up to the valuation date, not for "
        "the whole period.": (grid.elapsed < 1) & needed & (triangle.earning is None),
    }
    warnings = tuple(note.format(grid.name_origins(k)) for note, k in notes.items() if k.any())
    premium = np.where(triangle.present, np.nan_to_num(premium), 0.0)
    return triangle.for_whole_origins(premium), warnings
