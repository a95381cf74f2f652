"""The `[claims_handling]` table of `ultimo.toml`: unallocated loss adjustment expenses (ULAE)."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ..models.options import Options
from ..models.segment_key import COST_TYPES, SegmentKey
from .entries import Costs, LineWhere

ByYear = dict[Annotated[int, Field(ge=1901, le=2500)], Annotated[float, Field(ge=0, strict=True)]]


class HandlingRatio(Options):
    """The ratio of ULAE to claims: stated, or measured from payments."""

    ratio: float | None = Field(default=None, ge=0, le=1, strict=True)
    """The ratio: 0.08 for 8%."""
    payments: ByYear = Field(default_factory=dict)
    """Or the ULAE paid in each financial year, `{ 2023 = 410, 2024 = 455 }`."""
    claims: dict[int, float] = Field(default_factory=dict)
    """The claims of those years that the method compares them with. Default: from the triangles."""

    @field_validator("ratio", mode="before")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        if type(value) in (int, float) and 1 < value <= 100:
            raise ValueError(f"{value:g} is over 100%. Write {value / 100:g} for {value:g}%.")
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.ratio is not None and self.payments:
            raise ValueError('give either "ratio" or "payments".')
        if stray := sorted(self.claims.keys() - self.payments.keys()):
            raise ValueError(f'"claims" has the year {stray[0]}, and "payments" has not. Add it.')
        return self

    @property
    def is_given(self) -> bool:
        return self.ratio is not None or bool(self.payments)

    @property
    def value(self) -> float:
        """Once `claims` are filled in, for the years that have ended."""
        if not self.claims:
            return self.ratio or 0.0
        return sum(self.payments[year] for year in self.claims) / sum(self.claims.values())


class LineHandling(HandlingRatio):
    """The ratio of some lines."""

    where: LineWhere
    """The lines."""

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if not self.is_given:
            raise ValueError('the key "ratio" is missing. Add it, or "payments".')
        return self


class ClaimsHandling(HandlingRatio):
    """ULAE is a ratio times the gross IBNR and half the gross case reserves."""

    method: Literal["paid_to_paid", "kittel"] = "paid_to_paid"
    """Measures `payments` against paid claims; or, by Kittel, against paid and incurred's mean."""
    lines: tuple[LineHandling, ...] = ()
    """The lines with a ratio of their own. The first entry that matches is used."""
    costs: Costs = COST_TYPES
    """The gross costs that count as claims."""

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        if not (self.is_given or self.lines):
            raise ValueError('the key "ratio" is missing. Add it, or "payments".')
        return self

    def entry_for(self, key: SegmentKey) -> HandlingRatio:
        return next((each for each in self.lines if each.where.matches_key(key)), self)
