"""Brings the loss ratios of different origins to one level of rates and of claims.

The parallelogram method: Werner and Modlin, Basic Ratemaking, chapter 5. Its use in reserving:
Friedland, Estimating Unpaid Claims Using Basic Techniques, chapters 8 and 10.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats
from ..calendar import Calendar, Grid, month_number, months_through
from ..fit import Parameter
from ..options import Options
from ..refusal import Refusal
from ..segment_key import SegmentKey
from ..triangle import Triangle
from .factor_model import origin_parameters
from .figures_file import FiguresFile, as_file, figures_of, optional
from .inflation import Prices

_USUAL_TERM = 12


def change_day(key: str, calendar: Calendar) -> date:
    """The day on which a change takes effect. A bare year is that financial year's first day."""
    try:
        if re.fullmatch(r"[0-9]{4}", key):
            return calendar.year_start(int(key))
        return date.fromisoformat(key)
    except ValueError:
        raise ValueError(f'"{key}" is not a year or a date. Write 2024, or "2024-07-01".') from None


def on_level_factors(
    grid: Grid, changes: Mapping[str, float], term: float, lead: float = 0.0
) -> Floats:
    """The level on the valuation date over each origin's average level up to that date.

    A change starts to reach an origin `lead` months before its date, and works through evenly in
    `term` months. So one after the valuation date counts only for the cover that is still to run.
    """
    dated = sorted((change_day(key, grid.calendar), change) for key, change in changes.items())
    n_past = sum(day <= grid.valuation_date for day, _ in dated)
    dated = dated if lead else dated[:n_past]
    times = np.array([months_through(day - timedelta(1)) for day, _ in dated]) - lead
    levels = np.cumprod([1.0, *(1 + change for _, change in dated)])
    starts = np.array([month_number(origin) for origin in grid.origins])[:, None] - times
    lengths = grid.elapsed[:, None] * grid.calendar.origin_months

    def area(months: Floats) -> Floats:
        """The exposure at the new level, in so many months from a change."""
        whole = np.maximum(months - term, 0)
        return whole + np.clip(months, 0, term) ** 2 / (2 * term) if term else whole

    shares = (area(starts + lengths) - area(starts)) / lengths
    return levels[n_past] / (1 + shares @ np.diff(levels))


@dataclass(frozen=True, eq=False)
class Levels:
    """What each origin's premium and claims are multiplied by, to be at today's level."""

    premium: Floats
    growth: Floats
    """The trend since the first origin."""
    loss_changes: Floats

    @property
    def index(self) -> Floats:
        """Each origin's level of claims, against any one base."""
        return self.growth / self.loss_changes

    @property
    def to_today(self) -> Floats:
        """The same for its loss ratio."""
        return self.growth[-1] / self.index / self.premium

    def parameters(self, grid: Grid) -> tuple[Parameter, ...]:
        return (
            *origin_parameters("on_level_factor", grid, self.premium),
            *origin_parameters("trend_factor", grid, self.growth[-1] / self.growth),
            *origin_parameters("loss_change_factor", grid, self.loss_changes),
        )


class OnLevelling(Options):
    """The options that make the loss ratios of different origins comparable."""

    trend: float = Field(default=0.0, gt=-1, le=1, strict=True, exclude_if=lambda rate: not rate)
    """The yearly trend in the loss ratio at constant rates."""
    rate_changes: dict[str, float] | FiguresFile | None = optional()
    """Changes in premium rates by their first day, `{ "2024-07-01" = 0.05 }`, or a file."""
    policy_term: int | None = Field(
        default=None, ge=0, le=120, strict=True, exclude_if=lambda term: term is None
    )
    """The months in which a rate change is earned; 0 for at once. Default: 12."""
    loss_changes: dict[str, float] | FiguresFile | None = optional()
    """Steps in the cost of the claims that occur from a day on, such as a tort reform. Likewise."""

    @field_validator("rate_changes", "loss_changes", mode="before")
    @classmethod
    def _changes_are_dated(cls, value: Any) -> Any:
        value = as_file(value)
        if value is None or isinstance(value, FiguresFile):
            return value
        if not isinstance(value, dict) or not value:
            raise ValueError('give each change under its first day, as { "2024-07-01" = 0.05 }.')
        for key, change in value.items():
            change_day(str(key), Calendar())
            if isinstance(change, bool) or not isinstance(change, int | float) or abs(change) >= 1:
                raise ValueError(f"{change!r} is not a change. Write 0.05 for a rise of 5%.")
        return value

    @model_validator(mode="after")
    def _term_has_rate_changes(self) -> Self:
        if self.policy_term is not None and self.rate_changes is None:
            raise ValueError("`policy_term` says how `rate_changes` earn. Add them, or remove it.")
        return self

    @property
    def has_changes(self) -> bool:
        return bool(self.rate_changes or self.loss_changes)

    def levels(
        self, triangle: Triangle, key: SegmentKey, prices: Prices | None, years: Floats
    ) -> Levels:
        """`years` dates each origin for the trend.

        An underwriting origin holds the premium written in it, and claims that occur over the term.
        Beside claims at today's prices, premium with no rate changes is taken to follow the index.
        """
        grid = triangle.grid
        is_written, cover = grid.calendar.basis == "underwriting", grid.calendar.cover_months
        if is_written and self.policy_term is not None:
            raise Refusal(
                "No use for `policy_term`: an underwriting year's premium is on-levelled as it is "
                "written. Remove the key from the model, and give the term in [calendar]."
            )
        term = _USUAL_TERM if self.policy_term is None else self.policy_term
        premium = losses = np.ones(grid.n_origins)
        if self.rate_changes:
            changes = figures_of(self.rate_changes, key, "rate changes")
            premium = on_level_factors(grid, changes, 0 if is_written else term)
            if triangle.nominal_share is not None:
                # The premium was grossed up with the claims' inflation, which rates do not follow.
                real_share = replace(triangle, nominal_share=None).volume_share
                premium[-1] *= triangle.nominal_share / real_share
        elif prices:
            premium = 1 / prices.of_origins(triangle)
        if self.loss_changes:
            changes = figures_of(self.loss_changes, key, "loss changes")
            losses = on_level_factors(grid, changes, cover, lead=cover)
        return Levels(premium, (1 + self.trend) ** years, losses)
