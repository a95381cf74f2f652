"""The `[[manual_reserves]]` of `ultimo.toml`."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from ..models.booking.manual import ManualAmount
from ..models.calendar import Grid
from ..models.options import Options
from ..models.segment_key import Cost, SegmentKey
from .columns import Text
from .entries import LineWhere
from .selection import NonBlank


class ManualReserve(Options):
    """An amount that is booked on top of the selected reserves, such as for prior years."""

    where: LineWhere = LineWhere()
    """The one line that it is added to."""
    new_line: NonBlank | None = None
    """Or a line of its own, which has no triangles. `where` then names just the portfolio."""
    origin: Text | None = None
    """The origin, by label. Default: none, as for the years before the triangle."""
    cost: Cost = "loss"
    """What it is for. A recovery is written as a positive amount."""
    unpaid: float = Field(strict=True)
    """The gross reserve."""
    case: float = Field(default=0, strict=True)
    """The part of that which is case reserves. The rest is IBNR."""
    paid: float = Field(default=0, strict=True)
    """What has been paid outside the triangles. It counts in the ultimate."""
    ceded: float = Field(default=0, strict=True)
    """The part of the reserve that is ceded. No treaty is applied to it."""
    se: float = Field(default=0, ge=0, strict=True)
    """Its standard error. By default it is certain."""
    years: float | None = Field(default=None, gt=0, le=100, strict=True)
    """It is paid evenly over so many years. Default: like the rest of its origin or line."""
    reason: NonBlank
    """Why."""
    author: NonBlank
    """Who decided."""
    valuation_date: date | None = None
    """The only valuation that it applies to. Default: every one."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.new_line and (self.where.line or len(self.where.portfolio or ()) > 1):
            raise ValueError('with "new_line", "where" names one portfolio at most. Change it.')
        if self.new_line and self.origin:
            raise ValueError('a line with no triangles has no origins. Remove "origin".')
        if self.unpaid and not 0 <= self.ceded / self.unpaid <= 1:
            raise ValueError('"ceded" is a part of "unpaid". For a cession alone, set unpaid = 0.')
        return self

    def applies_on(self, day: date) -> bool:
        return self.valuation_date in (None, day)

    def is_for(self, key: SegmentKey) -> bool:
        return self.where.matches_key(key) and self.new_line in (None, key.line)

    def amount(self, number: int, grid: Grid) -> ManualAmount:
        sign = SegmentKey(cost=self.cost).sign
        return ManualAmount(
            number=number,
            row=int(grid.origin_named(self.origin).argmax()) if self.origin else grid.n_origins,
            cost=self.cost,
            **{name: sign * getattr(self, name) for name in ("paid", "case", "unpaid", "ceded")},
            se=self.se,
            years=self.years,
            author=self.author,
            reason=self.reason,
        )
