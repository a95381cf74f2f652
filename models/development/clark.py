"""Clark's (2003) LDF and Cape Cod methods: over-dispersed Poisson increments on a growth curve."""

from abc import abstractmethod
from calendar import monthrange
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from ..arrays import Floats, Ints, ratio, settled_sum
from ..calendar import Grid
from ..curve import developed_shares
from ..fit import Fit, Flag, Parameter
from ..model import Model
from ..refusal import Refusal
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty, from_covariances
from .chain_ladder import nothing_to_develop
from .expected_loss_model import whole_period_premium
from .further import development_to_come
from .growth import Curve, GrowthLikelihood, remaining
from .links import Links
from .selection import FactorSelection

TAIL_YEARS = 30
"""Without `max_age`, the cells run this far past the triangle, and the last holds all the rest."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClarkFit(Fit):
    scale: float
    curve_loadings: Floats
    """The effect on each cell of the curve's two independent errors, at scale 1: (cell, 2)."""
    groups: Ints
    """The index of each origin's level. Origins of one group share a level."""
    level_errors: Floats
    """The relative error of each origin's level, given the curve, at a scale of 1."""

    def analytic(self) -> Uncertainty:
        """Process error, and the delta method on the observed information."""
        future = self.future
        if np.isnan(self.scale) and self.forecast.any():
            raise Refusal(
                "No degrees of freedom: the triangle has no more cells than parameters, so its "
                "variance cannot be estimated. More history is needed."
            )
        scale, cells = np.nan_to_num(self.scale), self.forecast[future.ahead]
        origins = np.nonzero(future.ahead)[0]
        levels = np.zeros((len(cells), self.groups.max() + 1))
        levels[np.arange(len(cells)), self.groups[origins]] = cells * self.level_errors[origins]
        parameter = future.factored(levels) + future.factored(self.curve_loadings)
        return from_covariances(self, future.independent(scale * cells), scale * parameter)


class Clark(Model):
    offers = ("analytic",)

    curve: Curve = "loglogistic"
    """The growth curve. The log-logistic has much the heavier tail."""
    max_age: int | None = Field(default=None, ge=1, le=2400, strict=True)
    """The age in months, from the origin's start, at which development ends. Default: never."""

    @abstractmethod
    def volumes(self, triangle: Triangle, totals: Floats) -> tuple[Ints, Floats, tuple[str, ...]]:
        """Each origin's group, its weight (zero leaves the origin out), and any warnings."""

    @abstractmethod
    def describe(self, grid: Grid, levels: Floats, errors: Floats) -> list[Parameter]:
        """The levels as parameters, from each origin's level and its standard error."""

    def fit(self, data: Triangle | Segment) -> ClarkFit:
        triangle = self.triangle_of(data)
        grid = triangle.grid
        ages, horizon = self._ages(grid)
        origins, starts, ends, amounts = _observations(triangle)
        table = np.zeros(grid.shape)
        table[origins, ends - 1] = amounts
        groups, weights, warnings = self.volumes(triangle, settled_sum(table, axis=1))
        kept, ahead = weights[origins] > 0, triangle.ahead_to(len(horizon) - 1)
        if not amounts[kept].any():
            return self._zero_fit(triangle, groups, warnings)
        origins, starts, ends, amounts = origins[kept], starts[kept], ends[kept], amounts[kept]
        if len(np.unique(ends)) < 3:
            raise Refusal("Too few lags: a growth curve needs three. More history is needed.")
        members, index = np.unique(groups[origins], return_inverse=True)
        span = grid.calendar.origin_months / 12
        early = _early_shares(triangle) if triangle.occurrence.shows_seasons else np.zeros(0)
        model = GrowthLikelihood(
            self.curve, span, ages, starts, ends, amounts, index, weights[origins], early
        )
        point, information, is_even = _maximise(model)
        if is_even and triangle.occurrence.shows_seasons:
            warnings += (
                "Claims taken as even: the curve is fitted to the ages inside the origin period "
                "too, as the later ages alone do not give one. Seasonal claims would bias it.",
            )

        growth, totals = model.growth(point), model.sums(amounts)
        sums = np.stack([model.sums(row) for row in growth[:3]])
        means = (totals / sums[0])[index] * growth[0]
        misfit = ratio((amounts - means) ** 2, means, 0.0).sum()
        scale = float(ratio(misfit, max(len(amounts) - len(members) - 2 - len(early), 0)))
        # By origin: the level, its relative error given the curve, and how the curve moves it.
        by_group = np.zeros((4, grid.n_origins))
        by_group[:, members] = [totals / sums[0], totals**-0.5, *(-sums[1:] / sums[0])]
        levels, level_errors = by_group[:2, groups]
        if self.develops_latest and 0 <= (now := triangle.position[-1]) < len(early):
            # The running origin's level also has the error of its early share.
            behind = np.nansum(triangle.cumulative[:-1, now])
            level_errors[-1] = np.sqrt(level_errors[-1] ** 2 + ratio(1 - early[now], behind, 0.0))
        response = by_group[2:, groups]
        root = np.linalg.cholesky(np.linalg.inv(information))

        shares = -np.diff(remaining(self.curve, point, horizon, span, early)[:3], axis=1)
        # A Weibull's last cells near underflow, where an error over its mean would overflow.
        shares[:, shares[0] < 1e-100] = 0.0
        ultimates = levels * weights
        expected = np.outer(ultimates, shares[0])
        slopes = ultimates[:, None] * (shares[1:, None] + response[:, :, None] * shares[0])
        past = np.outer(ultimates, -np.diff(remaining(self.curve, point, ages, span, early)[0]))
        fitted = np.where(triangle.ahead | ~triangle.present[:, None], np.nan, past)
        omega, theta = point[1], 12 * np.exp(min(-point[0] / point[1], 100))
        gradients = np.array([[0, 1], [-theta / omega, theta * point[0] / omega**2]])
        omega_se, theta_se = np.sqrt(scale * ((gradients @ root) ** 2).sum(axis=1)).tolist()
        relative = np.sqrt(scale * (level_errors**2 + ((response.T @ root) ** 2).sum(axis=1)))
        tail = float(shares[0].sum() / shares[0, : grid.n_lags].sum())
        forecast = np.where(ahead, expected, 0.0)
        flags = _basis_flags(grid) + _flags(tail, triangle, forecast)
        return ClarkFit(
            model=self,
            triangle=triangle,
            forecast=forecast,
            level=expected.sum(axis=1),
            scale=scale,
            curve_loadings=slopes[:, ahead].T @ root,
            groups=groups,
            level_errors=level_errors,
            fitted=fitted,
            residuals=ratio(triangle.incremental - fitted, np.sqrt(scale * np.abs(fitted))),
            parameters=(
                Parameter("omega", float(omega), omega_se),
                Parameter("theta", float(theta), theta_se),
                Parameter("tail", tail, lag=grid.n_lags),
                *self.describe(grid, levels, levels * relative),
            ),
            statistics={"scale": scale},
            warnings=(*warnings, *(flag.message for flag in flags)),
            flags=flags,
        )

    def _zero_fit(self, triangle: Triangle, groups: Ints, warnings: tuple[str, ...]) -> ClarkFit:
        return ClarkFit(
            model=self,
            triangle=triangle,
            forecast=np.zeros(triangle.grid.shape),
            scale=np.nan,
            curve_loadings=np.zeros((int(triangle.ahead.sum()), 2)),
            groups=groups,
            level_errors=np.zeros(len(groups)),
            warnings=warnings,
        )

    def _ages(self, grid: Grid) -> tuple[Floats, Floats]:
        """In years from zero: the ages of the triangle's lags, and those of the forecast's."""
        day, step = grid.valuation_date, grid.calendar.development_months
        short = 1 - day.day / monthrange(day.year, day.month)[1]
        last = grid.ages[-1]
        if self.max_age is not None and self.max_age < last:
            raise Refusal(
                f"max_age is inside the triangle: it is {self.max_age} months, and the last lag "
                f"is at {last}. Raise it."
            )
        later = np.arange(last + step, self.max_age or last + 12 * TAIL_YEARS, step)
        ages = np.r_[0, grid.ages - short]
        end = [] if self.max_age == last else [self.max_age or np.inf]
        return ages / 12, np.r_[ages, later - short, end] / 12


def _early_shares(triangle: Triangle) -> Floats:
    """The amounts at the ages inside the origin period, over that at the first age after it.

    They depend on when claims occur, so the links give them and not the curve. Empty unless the
    links are known, and only rise.
    """
    grid = triangle.grid
    n_early = min(int((grid.exact_ages < grid.calendar.origin_months).sum()), grid.n_lags - 1)
    factors, _ = Links.of(triangle, FactorSelection()).estimate()
    shares = developed_shares(factors[:n_early])
    steps = np.diff(shares, prepend=0.0)
    moves = np.nan_to_num(triangle.incremental[:, : n_early + 1]).any(axis=0)
    return shares[:-1] if np.where(moves, steps > 0, steps == 0).all() else np.zeros(0)


def _maximise(model: GrowthLikelihood) -> tuple[Floats, Floats, bool]:
    """The curve, its information, and whether the ages inside the origin period shaped it."""
    if len(model.early):
        with suppress(Refusal):
            return *model.maximise(), False
    return *replace(model, early=np.zeros(0)).maximise(), True


def _observations(triangle: Triangle) -> tuple[Ints, Ints, Ints, Floats]:
    """Origin, start lag, end lag and amount of each known increment, or span of unknown cells."""
    cumulative = np.pad(triangle.cumulative, ((0, 0), (1, 0)))
    known = ~np.isnan(cumulative)
    before = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
    origins, columns = np.nonzero(triangle.observed | known[:, 1:])
    single = triangle.observed[origins, columns]
    starts = np.where(single, columns, before[origins, columns])
    spans = cumulative[origins, columns + 1] - cumulative[origins, starts]
    amounts = np.where(single, triangle.incremental[origins, columns], spans)
    return origins, starts, columns + 1, amounts


def _basis_flags(grid: Grid) -> tuple[Flag, ...]:
    message = (
        "Other origin basis: the curve takes claims to occur within their origin period, and those "
        "of an underwriting year occur later. Check its fit at the first lags, and its tail."
    )
    return (Flag("other_origin_basis", message),) if grid.calendar.cover_months else ()


def _flags(tail: float, triangle: Triangle, forecast: Floats) -> tuple[Flag, ...]:
    is_material = forecast[:, triangle.grid.n_lags :].sum() > 0.1 * forecast.sum()
    if is_material and 1 + 5 * development_to_come(triangle) < tail <= 2:
        message = (
            f"Tail beyond the evidence: the curve's factor is {tail:.4g}, far more than the last "
            "lags suggest. It is applied as it is. Set `max_age`, or try the other curve."
        )
        return (Flag("tail_beyond_evidence", message, tail),)
    message = (
        f"Implausible tail: the factor is {tail:.4g}; more than half of the ultimate lies beyond "
        "the data. It is applied as it is. Set `max_age`, or try the other curve."
    )
    return (Flag("implausible_tail", message, tail),) if tail > 2 else ()


class ClarkLDF(Clark):
    """Clark's (2003) LDF method: a growth curve, with an ultimate estimated for each origin."""

    method = "clark_ldf"
    develops_latest = True

    def volumes(self, triangle: Triangle, totals: Floats) -> tuple[Ints, Floats, tuple[str, ...]]:
        if (totals < 0).any():
            raise Refusal(
                f"Negative total: {triangle.grid.name_origins(totals < 0)}. A growth curve only "
                "rises. Use `chain_ladder`."
            )
        warnings = nothing_to_develop(triangle, triangle.present & (totals == 0) & totals.any())
        return np.arange(len(totals)), (totals > 0).astype(float), warnings

    def describe(self, grid: Grid, levels: Floats, errors: Floats) -> list[Parameter]:
        rows = zip(levels.tolist(), errors.tolist(), grid.origins, strict=True)
        return [Parameter("level", *row) for row in rows]


class ClarkCapeCod(Clark):
    """Clark's (2003) Cape Cod method: a growth curve, with one loss ratio for all origins."""

    method = "clark_cape_cod"

    def volumes(self, triangle: Triangle, totals: Floats) -> tuple[Ints, Floats, tuple[str, ...]]:
        premium, warnings = whole_period_premium(triangle, triangle.present)
        if (unpriced := (premium < 0) | ((premium == 0) & (totals != 0))).any():
            raise Refusal(
                f"Premium of zero or less: {triangle.grid.name_origins(unpriced)}. The mean of "
                "every cell is proportional to it. Check the premium, or use `clark_ldf`."
            )
        if totals.sum() <= 0 and totals.any():
            raise Refusal(
                "Negative total: the claims add up to zero or less, and a growth curve only "
                "rises. Use `chain_ladder`."
            )
        return np.zeros(len(totals), np.int64), premium * totals.any(), warnings

    def describe(self, grid: Grid, levels: Floats, errors: Floats) -> list[Parameter]:
        return [Parameter("loss_ratio", float(levels[0]), float(errors[0]))]
