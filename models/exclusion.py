"""The cells that a user leaves out of a fit."""

import re
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from .arrays import Mask
from .calendar import Grid
from .options import Options, as_text

_DIAGONAL = r"[1-8]\d{3}(-\d\d-\d\d)?"


def span_of(ages: str) -> tuple[int, int]:
    """The first and the last age of a span that is written as "12-24"."""
    found = re.fullmatch(r"(0|[1-9]\d{0,3})-([1-9]\d{0,3})", ages)
    if found is None or int(found[1]) >= int(found[2]):
        raise ValueError(f'"{ages}" is not a span of ages. Write it in months, as "12-24".')
    return int(found[1]), int(found[2])


Label = Annotated[str, BeforeValidator(as_text), Field(min_length=1)]


class Exclusion(Options):
    """Cells to leave out of the fit: those that match every key given."""

    origin: Label | None = None
    """An origin as it is labelled (`2021`, `"2021Q3"`), or its first day."""
    lag: int | None = Field(default=None, ge=1, le=10_000, strict=True)
    """The cell's lag, from 1."""
    ages: Label | None = None
    """Or ages in months, as `"12-24"`: every cell or link with any development between them."""
    diagonal: date | Annotated[int, Field(strict=True)] | None = None
    """The period that holds a date, or all that end in a financial year."""

    @field_validator("diagonal", mode="before")
    @classmethod
    def _is_a_date_or_a_year(cls, value: Any) -> Any:
        if value is None or isinstance(value, date) or re.fullmatch(_DIAGONAL, str(value)):
            return int(str(value)) if str(value).isdecimal() else value
        raise ValueError(f"{value} is no diagonal. Write a date as 2020-12-31, or a year as 2020.")

    @model_validator(mode="before")
    @classmethod
    def _is_a_table(cls, data: Any) -> Any:
        if isinstance(data, int | str | date):
            raise ValueError(
                f"say what {data} is: {{ origin = {data} }} or {{ diagonal = {data} }}."
            )
        return data

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not self.model_dump(exclude_none=True):
            raise ValueError("an exclusion names nothing. Give an origin, a lag or a diagonal.")
        if self.ages is not None and span_of(self.ages) and self.lag is not None:
            raise ValueError('an exclusion has both "lag" and "ages". Keep one of them.')
        return self

    def cells(self, grid: Grid) -> Mask:
        """The cells that it matches, past or future. Shape: (origin, lag)."""
        cells = np.ones(grid.shape, bool)
        if self.origin is not None:
            cells &= grid.origin_named(self.origin)[:, None]
        if self.lag is not None:
            cells &= np.arange(1, grid.n_lags + 1) == self.lag
        if self.ages is not None:
            start, end = span_of(self.ages)
            cells &= (grid.ages > start) & (grid.ages - grid.calendar.development_months < end)
        if isinstance(self.diagonal, date):
            day = np.datetime64(self.diagonal)
            cells &= (grid.period_ends(grid.periods - 1) < day) & (day <= grid.dates)
        elif self.diagonal is not None:
            first, after = (grid.calendar.year_start(self.diagonal + n) for n in (0, 1))
            cells &= (np.datetime64(first) <= grid.dates) & (grid.dates < np.datetime64(after))
        return cells

    def __str__(self) -> str:
        return " ".join(f"{key} {value}" for key, value in self if value is not None)
