"""One measure on a grid, and the segment whose measures share that grid."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, Mask, ratio, settled_sum
from .averages import LinkWeights
from .calendar import Calendar, Grid
from .claims import Claims
from .layouts import grid_values, long_values
from .occurrence import LikeForLike, Occurrence, monthly_shares
from .segment_key import SegmentKey
from .underwriting import Written, earned_shares, months_passed

if TYPE_CHECKING:
    import pandas as pd

Measure = Literal["paid", "case", "incurred", "reported_count", "closed_count", "open_count"]
Basis = Literal["cumulative", "incremental"]
CAN_FALL: tuple[Measure, ...] = ("incurred", "case", "open_count")
"""The measures whose future movement can well be negative, so a lognormal does not suit it."""


@dataclass(frozen=True, eq=False)
class Triangle:
    """Amounts by origin and lag. A past cell is observed (zero included) or unknown (NaN).

    Both bases are kept, because either can be known where the other is not. Cells after the
    valuation date are NaN, and `grid.past` tells them from the unknown ones.
    """

    grid: Grid
    cumulative: Floats
    incremental: Floats
    premium: Floats | None = None
    exposure: Floats | None = None
    like_for_like: Floats | None = field(default=None, kw_only=True)
    """The cumulative amounts of the claims that occurred in as much of their own origin as has
    passed of the newest."""
    link_weights: LinkWeights | None = field(default=None, kw_only=True)
    """How `like_for_like` is averaged, if not by volume. Only a fit's own triangle has any."""
    earning: Floats | None = field(default=None, kw_only=True)
    """The share of an origin's premium that each of its months earns, if the sources show it."""
    monthly_volume: Floats | None = field(default=None, kw_only=True)
    """Premium or exposure for each whole month, NaN where not known. Shape: (origin, month)."""
    written: Written | None = field(default=None, kw_only=True)
    """For underwriting years: how the premium was booked, and when its policies incept."""
    period_ends: Triangle | None = field(default=None, kw_only=True)
    """The triangle at the last period end, if the earlier diagonals exist only at such ends."""
    interpolated: Mask | None = field(default=None, kw_only=True)
    """The cells that were filled in from `period_ends`. Only a fit's own triangle has any."""
    curve_error: float = field(default=0.0, kw_only=True)
    """The relative standard error that this adds to the running origin's first factor."""
    nominal_share: float | None = field(default=None, kw_only=True)
    """`volume_share` before the claims were deflated. Only a fit's own triangle has one."""

    def __post_init__(self) -> None:
        for name in ("cumulative", "incremental"):
            values = np.array(getattr(self, name), dtype=float)
            if values.shape != self.grid.shape:
                raise ValueError(f"{name} has shape {values.shape}; the grid is {self.grid.shape}.")
            values[~self.grid.past] = np.nan
            if np.isinf(values).any():
                raise ValueError(
                    f"The amount is infinite in {self.grid.name_cells(np.isinf(values))}. "
                    "Use NaN for an amount that is unknown."
                )
            self._freeze(name, values)
        for name in ("premium", "exposure"):
            if getattr(self, name) is not None:
                values = np.array(getattr(self, name), dtype=float)
                if values.shape != (self.grid.n_origins,) or np.isinf(values).any():
                    raise ValueError(
                        f"{name} needs one finite value for each of the {self.grid.n_origins} "
                        "origins, or NaN where it is unknown."
                    )
                self._freeze(name, values)

    def _freeze(self, name: str, values: Floats) -> None:
        values.flags.writeable = False
        object.__setattr__(self, name, values)

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        *,
        basis: Basis,
        first_origin: date | int,
        valuation_date: date | None = None,
        calendar: Calendar | None = None,
        premium: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Triangle:
        """From a row an origin: an array, a wide DataFrame, or lists that stop at the diagonal.

        `first_origin` is a period's first day or a year. The valuation date defaults to the end
        of the last origin; when it is given, later cells are left out.
        """
        grid, array = grid_values(values, first_origin, valuation_date, calendar or Calendar())
        return cls._on(grid, array, basis, premium, exposure)

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        basis: Basis,
        value: str,
        origin: str = "origin",
        lag: str = "lag",
        valuation_date: date | None = None,
        calendar: Calendar | None = None,
        premium: str | None = None,
        exposure: str | None = None,
    ) -> Triangle:
        """From a row a cell. The arguments name columns: origins are years or dates, lags from 1.

        An absent row is unknown in cumulative data, and zero in incremental data.
        """
        grid, array, volumes = long_values(
            frame,
            (origin, lag, value),
            (premium, exposure),
            basis == "incremental",
            valuation_date,
            calendar or Calendar(),
        )
        return cls._on(grid, array, basis, *volumes)

    @classmethod
    def _on(
        cls,
        grid: Grid,
        values: Floats,
        basis: Basis,
        premium: ArrayLike | None,
        exposure: ArrayLike | None,
    ) -> Triangle:
        volumes = [None if v is None else np.asarray(v, dtype=float) for v in (premium, exposure)]
        with np.errstate(invalid="ignore"):
            if basis == "cumulative":
                return cls(grid, values, np.diff(values, axis=1, prepend=0.0), *volumes)
            if basis == "incremental":
                return cls(grid, settled_sum(values, np.cumsum, 1), values, *volumes)
        raise ValueError(f'basis is "{basis}". Use "cumulative" or "incremental".')

    @cached_property
    def observed(self) -> Mask:
        """The cells whose increment is known."""
        return ~np.isnan(self.incremental)

    @cached_property
    def position(self) -> Ints:
        """The column of each origin's last cell with anything known; -1 if it has none."""
        known = self.observed | ~np.isnan(self.cumulative)
        return np.where(known, np.arange(self.grid.n_lags), -1).max(axis=1)

    @cached_property
    def present(self) -> Mask:
        """The origins of which anything is known."""
        return self.position >= 0

    @cached_property
    def latest(self) -> Floats:
        """Each origin's cumulative amount at its `position`; NaN if that is unknown."""
        return self.cumulative[np.arange(self.grid.n_origins), self.position]

    @cached_property
    def ahead(self) -> Mask:
        """The cells that a model forecasts: those after each origin's `position`."""
        return self.ahead_to(self.grid.n_lags)

    @property
    def stale(self) -> Mask:
        """The origins whose latest diagonal is unknown."""
        return np.any(self.ahead & self.grid.past, axis=1)

    def ahead_to(self, n_lags: int) -> Mask:
        """The same, for a forecast with a tail that runs to `n_lags`."""
        return (np.arange(n_lags) > self.position[:, None]) & self.present[:, None]

    @cached_property
    def occurrence(self) -> Occurrence:
        part = None
        if self.like_for_like is not None and self.grid.is_running:
            part = LikeForLike.of(self.grid, self.like_for_like, self.cumulative, self.link_weights)
        earning = self.earning
        if earning is None and self.monthly_volume is not None and self.grid.n_origins == 1:
            earning = self.monthly_shares[-1]
        return Occurrence.of(self.grid, self.volume, earning, part)

    @cached_property
    def monthly_shares(self) -> Floats:
        """How each origin's volume departs from the usual timing. Shape: (origin, month)."""
        return monthly_shares(self.grid, self.monthly_volume)

    @cached_property
    def earned_shares(self) -> Floats:
        """The earned share of each origin's business. It is 1 except in underwriting years."""
        inception = self.written.inception if self.written else None
        return earned_shares(self.grid, self.monthly_volume, inception)

    @property
    def volume(self) -> Floats | None:
        """Premium, or else exposure."""
        given = (v for v in (self.premium, self.exposure) if v is not None and (v > 0).any())
        return next(given, None)

    def for_whole_origins(self, volume: Floats) -> Floats:
        """Premium or exposure, with that of a running origin grossed up to its whole period."""
        return np.r_[volume[:-1], volume[-1] / self.volume_share]

    @cached_property
    def volume_share(self) -> float:
        """The newest origin's premium or exposure to date, over that of its whole period."""
        if self.nominal_share is not None:
            return self.nominal_share
        if not self.is_written_as_claims:
            return self.occurrence.earned
        links = ~np.isnan(np.diff(self.cumulative))
        started = np.sum(self.cumulative[:, :-1], axis=0, where=links)
        reached = np.sum(self.cumulative[:, 1:], axis=0, where=links)
        factors = np.where(started * reached > 0, ratio(reached, started), 1.0)
        developed, now = np.cumprod(np.r_[1.0, factors]), int(self.grid.latest_lags[-1]) - 1
        return self.occurrence.share(self.grid.exact_ages[now:], developed[now:] / developed[-1])

    @property
    def is_written_as_claims(self) -> bool:
        """Whether dated claims show the share of a running underwriting year that is written.

        The claims expected of it are then the loss ratio times the premium written. That does not
        hold for a premium that is itself an assumed share of the whole origin's.
        """
        if self.grid.calendar.basis != "underwriting" or not self.occurrence.like_for_like:
            return False
        if self.earning is None:
            return True
        if self.monthly_volume is None or self.volume is None:
            return False
        by_month = np.nansum(self.monthly_volume[-1] * months_passed(self.grid)[-1])
        return bool(np.isclose(by_month, self.volume[-1]))

    def negated(self) -> Triangle:
        part, ends = self.like_for_like, self.period_ends
        return replace(
            self,
            cumulative=-self.cumulative,
            incremental=-self.incremental,
            like_for_like=None if part is None else -part,
            period_ends=ends and ends.negated(),
        )

    def cut_to(self, grid: Grid) -> Triangle:
        """The cells of a smaller grid with the same first origin and ages."""
        cells = slice(grid.n_origins), slice(grid.n_lags)
        volumes = (None if v is None else v[cells[0]] for v in (self.premium, self.exposure))
        monthly = None if self.monthly_volume is None else self.monthly_volume[cells[0]]
        amounts = self.cumulative[cells], self.incremental[cells]
        cut = Triangle(grid, *amounts, *volumes, monthly_volume=monthly)
        if grid.is_running and grid.elapsed[-1] == self.grid.elapsed[-1]:
            part = self.like_for_like
            part = None if part is None else np.where(grid.past, part[cells], np.nan)
            cut = replace(cut, like_for_like=part, earning=self.earning)
        return cut

    def __repr__(self) -> str:
        labels = self.grid.labels
        return (
            f"Triangle(origins {labels[0]} to {labels[-1]}, {self.grid.n_lags} lags of a "
            f"{self.grid.calendar.development}, at {self.grid.valuation_date})"
        )


def incurred_far_below(paid: Triangle, incurred: Triangle) -> float | None:
    """Incurred over paid, if it is positive but under a half, which no case reserve explains."""
    both = ~np.isnan(paid.latest + incurred.latest)
    total, other = paid.latest[both].sum(), incurred.latest[both].sum()
    return float(other / total) if 0 < other < total / 2 else None


@dataclass(frozen=True, eq=False)
class SelectedLosses:
    """The selected reserve of a segment of losses, by its origins."""

    triangles: Mapping[Measure, Triangle]
    ultimate: Floats
    flows: Floats
    """Shape: (origin, period)."""
    unoccurred: Floats
    covariance: Floats | None = None

    @property
    def grid(self) -> Grid:
        return next(iter(self.triangles.values())).grid


@dataclass(frozen=True, eq=False)
class Segment:
    """A portfolio and a line: its triangles by measure, all on one grid."""

    triangles: Mapping[Measure, Triangle]
    portfolio: str = field(default="all", kw_only=True)
    line: str = field(default="all", kw_only=True)
    perspective: str = field(default="gross", kw_only=True)
    """One of "gross", "ceded" or "net"."""
    cost: str = field(default="loss", kw_only=True)
    """One of "loss", "expense" (ALAE) or "recovery" (salvage and subrogation)."""
    claims: Claims | None = field(default=None, kw_only=True)
    """Its single claims, for a model that needs them."""
    parent: SegmentKey | None = field(default=None, kw_only=True)
    """The segment that large losses or an event were taken out of."""
    event_date: date | None = field(default=None, kw_only=True)
    """The day of the event, if it holds the claims of one."""
    layers: Mapping[str, Segment] = field(default_factory=dict, kw_only=True, repr=False)
    """What is retained of its claims under each programme of excess of loss."""
    losses: tuple[SelectedLosses, ...] = field(default=(), kw_only=True, repr=False)
    """The selected losses that its expenses, recoveries or event belong to."""

    def __post_init__(self) -> None:
        if len({triangle.grid for triangle in self.triangles.values()}) != 1:
            raise ValueError(
                "A segment needs at least one triangle, and all on one grid: the same calendar, "
                "valuation date, origins and lags."
            )

    @property
    def key(self) -> SegmentKey:
        return SegmentKey(self.portfolio, self.line, self.perspective, self.cost)

    @property
    def priced_key(self) -> SegmentKey:
        """The segment whose premium it has."""
        return (self.parent or self.key)._replace(cost="loss")

    @property
    def grid(self) -> Grid:
        return next(iter(self.triangles.values())).grid

    def negated(self) -> Segment:
        """With the sign of its money reversed."""
        triangles: dict[Measure, Triangle] = {
            m: each if m.endswith("count") else each.negated() for m, each in self.triangles.items()
        }
        return replace(self, triangles=triangles)

    def with_amounts_of(self, other: Mapping[Measure, Triangle]) -> Segment:
        """The same counts, premium and calendar, with other money."""
        triangles = dict(self.triangles)
        for measure, each in other.items():
            triangles[measure] = replace(
                triangles[measure],
                cumulative=each.cumulative,
                incremental=each.incremental,
                like_for_like=each.like_for_like,
                period_ends=each.period_ends,
            )
        return replace(self, triangles=triangles, claims=None, layers={})

    def as_at(self, day: date) -> Segment:
        """The triangles as far as an earlier diagonal. Volumes stay as they are known today."""
        now = self.grid
        if day < now.first_origin or day > now.valuation_date or not now.has_diagonal(day):
            raise ValueError(f"{day} does not end a past diagonal of this segment.")
        whole = Grid.up_to(now.calendar, day, now.first_origin)
        n_origins, n_lags = min(whole.n_origins, now.n_origins), min(whole.n_lags, now.n_lags)
        grid = replace(whole, n_origins=n_origins, n_lags=n_lags)
        triangles: dict[Measure, Triangle] = {m: t.cut_to(grid) for m, t in self.triangles.items()}
        return Segment(
            triangles, **self.key.columns, parent=self.parent, event_date=self.event_date
        )
