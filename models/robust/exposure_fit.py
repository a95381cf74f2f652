"""Generalized least squares for the exposure methods, and its result (Halliwell 2006)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Mask, ratio
from ..fit import Fit, Parameter
from ..refusal import Refusal
from ..regression.design import Points
from ..regression.options import volume_of
from ..regression.quasi_model import pooled_groups
from ..tables import Rows
from ..triangle import Triangle
from ..uncertainty import Uncertainty, from_covariances
from .exposure_options import ExposureModel, LagPrior
from .intercepts import LINK_INTERCEPTS, intercept_flags, intercept_tests
from .prediction import Conditioned, Prediction, least_squares

_LEAST_FREEDOM = 2
_LEAST_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class ExposureCells:
    """The fitted cells, then the future ones. Each part is in row-major order."""

    model: ExposureModel
    triangle: Triangle
    points: Points
    y: Floats
    volume: Floats
    """By origin."""
    size: Floats
    """The volume times the adjustment."""
    void: Ints
    """The lags whose known cells all lie in origins with no volume."""
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, model: ExposureModel, triangle: Triangle) -> ExposureCells:
        measured = triangle.exposure is not None and not np.isnan(triangle.exposure).all()
        name = model.volume or ("exposure" if measured else "premium")
        volume = volume_of(triangle, name)
        past = model.past_points(triangle, *np.nonzero(triangle.observed))
        future, y = model.future_points(triangle), triangle.incremental[triangle.observed]
        if not y.any():
            volume = np.where(volume > 0, volume, 0.0)
        detail = f"Their {name} is unknown, negative, or zero with amounts. Correct it."
        own = volume[past.origin]
        unfit = ~((own > 0) | ((own == 0) & (y == 0))) & (past.prior > 0)
        past.refuse(unfit, "Cells with no volume", detail)
        future.refuse(~(volume[future.origin] >= 0), "Cells with no volume", detail)
        kept = (past.prior > 0) & (own > 0)
        void = np.setdiff1d(past.lag[past.prior > 0], past.lag[kept])
        past, y = past.rows(kept), y[kept] / past.price[kept]
        arrays = ("origin", "lag", "prior", "volume", "precision", "price")
        points = Points(
            grid=future.grid,
            variables={k: np.append(v, future.variables[k]) for k, v in past.variables.items()},
            **{a: np.append(getattr(past, a), getattr(future, a)) for a in arrays},
        )
        size = volume[points.origin]
        if adjustments := model.expression("adjustments"):
            factors = adjustments.evaluate(points.variables)
            size = size * (np.nan if factors.dtype.kind == "U" else factors)
            detail = "`adjustments` has no finite value there. Change it."
            points.refuse(~(np.abs(size) < 1e100), "An adjustment cannot be computed", detail)
        return cls(
            model, triangle, points, y, volume, size, void, (*model.option_warnings(triangle.grid),)
        )

    @cached_property
    def past(self) -> Mask:
        return np.arange(len(self.points)) < len(self.y)

    def variances(self, by_lag: Floats) -> Floats:
        volume = self.volume[self.points.origin]
        spread = np.where(volume > 0, volume**self.model.variance_power, 0.0)
        return spread * by_lag[self.points.lag] / self.points.prior

    def conditioned(self, y: Floats, x: Floats, by_lag: Floats) -> list[Conditioned]:
        """One block an origin."""
        deviations, blocks, rho = np.sqrt(self.variances(by_lag)), [], self.model.correlation
        for origin in np.unique(self.points.origin):
            rows = np.flatnonzero(self.points.origin == origin)
            apart = np.abs(self.points.lag[rows, None] - self.points.lag[rows])
            apart = apart if self.model.correlation_form == "autoregressive" else np.sign(apart)
            phi = float(rho) ** apart * np.outer(deviations[rows], deviations[rows])
            blocks.append(Conditioned.of(y[rows[self.past[rows]]], x[rows], phi))
        return blocks

    def lag_variances(self, y: Floats, x: Floats) -> Floats:
        """Estimated from weighted least squares. Late lags with few residuals are pooled."""
        given, n_lags = self.model.lag_variances, self.points.grid.n_lags
        if not isinstance(given, str):
            return np.array(given or (1.0,))[np.minimum(np.arange(n_lags), max(len(given) - 1, 0))]
        by_lag, lags = np.ones(n_lags), self.points.lag[self.past]
        for _ in range(3):
            root = np.sqrt(self.variances(by_lag)[self.past])
            white = x[self.past] / root[:, None]
            beta, unit, scale = least_squares(white, y / root)
            if not scale > 0:
                break
            squares = np.bincount(lags, (y / root - white @ beta) ** 2 * by_lag[lags], n_lags)
            freedom = np.bincount(lags, 1 - np.vecdot(white @ unit, white), n_lags)
            groups = pooled_groups(freedom.astype(float), _LEAST_FREEDOM - 1e-6)
            found = (np.bincount(groups, squares) / np.bincount(groups, freedom))[groups]
            by_lag = np.maximum(found / found.max(), _LEAST_SHARE)
        return by_lag

    def fit(
        self,
        x: Floats,
        known: Floats,
        names: list[Parameter],
        remedy: str,
        priors: tuple[LagPrior, ...],
    ) -> LinearFit:
        model, points, past = self.model, self.points, self.past
        seen = np.count_nonzero(x[past], axis=0) > 0
        told = np.isin(np.arange(len(seen)), [each.lag - 1 for each in priors])
        if self.y.any() or priors:
            points.refuse(
                np.count_nonzero(x[:, ~seen & ~told], axis=1) > 0,
                "Cells that cannot be forecast",
                remedy,
            )
        y = self.y - known[past]
        by_lag = self.lag_variances(y, x[:, seen])
        blocks = self.conditioned(y, x, by_lag)
        white = np.vstack([np.zeros((0, len(seen))), *(each.x for each in blocks)])
        beta, covariance = np.zeros(len(seen)), np.zeros((len(seen), len(seen)))
        beta[seen], unit, scale = least_squares(
            white[:, seen], np.concatenate([[], *(each.y for each in blocks)])
        )
        scale = model.scale or (scale if y.any() or priors or known.any() else 0.0)
        covariance[np.ix_(seen, seen)] = scale * unit
        for prior in priors:
            _apply_prior(beta, covariance, prior, bool(seen[prior.lag - 1]))
        ahead = points.rows(~past)
        loadings = np.vstack([np.zeros((0, len(seen))), *(each.loadings for each in blocks)])
        carried = np.concatenate([[], *(each.carried for each in blocks)])
        forecast = ahead.on_grid((known[~past] + carried + loadings @ beta) * ahead.price)
        behind, n_lags = points.rows(past), self.triangle.grid.n_lags
        fitted, variances = known[past] + x[past] @ beta, self.variances(by_lag)[past]
        tests = intercept_tests(self.triangle, self.volume, behind.on_grid(variances))
        errors = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        parameters = [
            replace(names[i], value=float(beta[i]), se=float(errors[i]))
            for i in np.flatnonzero(seen | told)
        ]
        if model.lag_variances:
            scales = enumerate((scale * by_lag).tolist())
            parameters += [Parameter("scale", value, lag=j + 1) for j, value in scales]
        gaps, n = (self.y - fitted) * behind.price, len(y)
        fit = LinearFit(
            model=model,
            triangle=self.triangle,
            forecast=np.nan_to_num(forecast),
            fitted=behind.on_grid(fitted * behind.price)[:, :n_lags],
            residuals=behind.on_grid(ratio(self.y - fitted, np.sqrt(scale * variances)))[
                :, :n_lags
            ],
            parameters=tuple(parameters),
            statistics={
                "scale": scale,
                "gcv": float(ratio(n * gaps @ gaps, (n - seen.sum()) ** 2)),
            },
            warnings=self.warnings,
            flags=intercept_flags(tests),
            beta=beta,
            beta_covariance=covariance,
            loadings=loadings * ahead.price[:, None],
            blocks=tuple(each.process for each in blocks),
            prices=ahead.price,
            intercepts=tests,
        )
        if model.discount_rate is None:
            return fit
        value = fit.present_value(model.discount_rate)
        figures = {"present_value": float(value.mean[0]), "present_value_se": float(value.se[0])}
        return replace(fit, statistics={**fit.statistics, **figures})


def _apply_prior(beta: Floats, covariance: Floats, prior: LagPrior, observed: bool) -> None:
    """Takes a prior as one more observation of its coefficient."""
    j = prior.lag - 1
    if not observed:
        beta[j], covariance[j, j] = prior.value, prior.se**2
        return
    if not (total := covariance[j, j] + prior.se**2) > 0:
        raise Refusal(
            f"A prior cannot be weighed: the data's estimate for lag {prior.lag} has no variance. "
            "Give `scale`, or exclude that lag's cells."
        )
    gain = covariance[:, j] / total
    beta += gain * (prior.value - beta[j])
    covariance -= np.outer(gain, covariance[j])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinearFit(Fit):
    beta: Floats
    beta_covariance: Floats
    loadings: Floats
    """How the forecast cells follow the coefficients."""
    blocks: tuple[Floats, ...]
    """Each origin's process covariance, at a scale of 1 and the valuation date's prices."""
    prices: Floats
    intercepts: Rows

    def _mapped(self, weights: Floats) -> Prediction:
        """Weighted sums of the cells of the claims that have occurred."""
        future, scale, start = self.future, self.statistics["scale"], 0
        mean, occurred = weights @ self.cashflows[future.ahead], future.occurred[future.ahead]
        process, loadings = np.zeros((len(mean), len(mean))), (weights * occurred) @ self.loadings
        for block in self.blocks:
            some = slice(start, start := start + len(block))
            own = weights[:, some] * self.prices[some] * np.sqrt(occurred[some])
            process += scale * own @ block @ own.T if len(block) else 0
        parameter = loadings @ np.nan_to_num(self.beta_covariance) @ loadings.T
        return Prediction(mean, process, parameter, self.beta, self.beta_covariance, scale)

    def transform(self, weights: ArrayLike) -> Prediction:
        """Weighted sums of `cashflows`. Shape: (origin, lag), or (figure, origin, lag)."""
        a, future = np.asarray(weights, float), self.future
        if a.shape[-2:] != self.forecast.shape or a.ndim > 3:
            raise ValueError(f"weights needs the shape {self.forecast.shape}, or a stack of them.")
        return self._mapped(a.reshape(-1, *self.forecast.shape)[:, future.ahead])

    def present_value(self, rate: float) -> Prediction:
        """The reserve discounted at a yearly rate, with each payment in its period's middle."""
        years = (self.future.periods - 0.5) * self.future.grid.calendar.development_months / 12
        return self.transform((1.0 + rate) ** -years)

    def analytic(self) -> Uncertainty:
        """The exact process and parameter variances, given the covariance's shape."""
        if np.isnan(self.statistics["scale"]) and len(self.prices):
            raise Refusal(
                "No degrees of freedom: the model has as many parameters as cells, so its scale "
                "cannot be estimated. Give `scale`, or more history."
            )
        targets = self._mapped(self.future.totals.toarray())
        return from_covariances(self, targets.process, targets.parameter)

    def tables(self) -> Mapping[str, Rows]:
        return {LINK_INTERCEPTS.name: self.intercepts}
