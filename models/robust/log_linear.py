"""The linear model of the logarithms, by least squares, ranks or reweighting (Cheung 1997)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..arrays import Floats, ratio
from ..future import Future
from ..refusal import Refusal
from ..regression.coding import Coding, read_terms
from ..regression.design import Design, Points, build_design
from ..regression.estimator import Errors, Regression
from ..regression.formula import Formula, parse_formula, term_name
from ..regression.options import RegressionModel, volume_of
from ..regression.projection import Noise, Projection, no_noise
from ..tables import Rows
from ..triangle import Segment, Triangle
from . import ranks
from .hypotheses import HYPOTHESIS_TESTS, HypothesisTest, assess, constraints_of, spans
from .linear import LeastSquares, Lognormal, Ranked
from .outliers import Downweighting, RobustFit
from .resistant import Attenuation, Deviation, Reweighted

_MOST_RANKED = 2_000


class LogLinear(RegressionModel):
    """Kremer's model of the log increments, and Cheung's robust estimate of it."""

    method = "log_linear"
    offers = ("analytic", "bootstrap", "parametric_bootstrap", "jackknife", "combined")

    estimator: Literal["least_squares", "rank"] | Attenuation = "least_squares"
    """`least_squares`, `rank`, or reweighting: `huber`, `inverse_square`, `sine`, `biweight`."""
    scores: ranks.Scores = "wilcoxon"
    """The rank scores: `wilcoxon`, `sign`, `winsorized` or `winsorized_above`."""
    intercept: Literal["median", "walsh"] = "median"
    """A rank fit's intercept: the median of the residuals, or of their Walsh averages."""
    deviation: Deviation = "adjusted"
    """What reweighting divides residuals by: their median size (`mad`), or that `adjusted`."""
    estimate: Literal["median", "mean"] = "median"
    """Whether the reserve adds up the future cells' medians or their means."""
    transform: Literal["log", "none"] = "log"
    """`none` adds the effects on the amounts themselves, and so takes zeros and negatives."""
    non_positive: Literal["refuse", "omit"] = "refuse"
    """What to do with increments that have no logarithm."""
    offset: Literal["exposure", "premium"] | None = None
    """A volume that divides each origin's amounts."""
    hypotheses: tuple[str, ...] = ()
    """Simpler formulas to test against this one. Dropping each term is tested anyway."""
    influence: bool = Field(default=False, strict=True)
    """Publish the derivative of the reserve by each cell, at the cost of two fits a cell."""

    @model_validator(mode="after")
    def _suits_the_estimator(self) -> Self:
        if self.estimator == "rank" and self.weights:
            raise ValueError('ranks take no weights. Remove them, or set estimator = "huber".')
        if self.estimator != "rank" and (self.scores, self.intercept) != ("wilcoxon", "median"):
            raise ValueError('scores and intercept belong to ranks. Set estimator = "rank".')
        for text in self.hypotheses:
            try:
                extra = parse_formula(text, self.columns).names - self.names() - {"k", "j", "t"}
            except ValueError as error:
                raise ValueError(f"hypotheses: {error}") from None
            if extra - {"now"}:
                raise ValueError(f'hypotheses: "{text}" uses a volume that the formula does not.')
        return self

    def link_average(self) -> str:
        return "simple" if self.estimator == "least_squares" else "median"

    def fit(self, data: Triangle | Segment) -> LogLinearFit:
        triangle = self.triangle_of(data)
        past, design, warnings = self._design(triangle)
        errors = Lognormal() if self.transform == "log" else Errors()
        classical = _solved(LeastSquares(design=design, beta=np.zeros(0), errors=errors))
        main = self._estimate(classical)
        statistics = _statistics(main)
        median, mean = self._project(main, "median"), self._project(main, "mean")
        for name, projection in (("median_reserve", median), ("mean_reserve", mean)):
            statistics[name] = _reserve(triangle, projection)
        if self.estimate == "mean":
            median.require_scales()
        elif design.live.any() and (self.transform == "log" or main is not classical):
            warnings += (
                "The reserve is a median: it adds up the future cells' medians, which skewed "
                'errors put below their means. Set estimate = "mean" for the expected amount.',
            )
        fit = LogLinearFit.of(
            self,
            triangle,
            mean if self.estimate == "mean" else median,
            observed=past,
            statistics=statistics,
            warnings=(*warnings, *getattr(main, "warnings", ())),
        )
        for text in self.hypotheses:
            fit.constraints(parse_formula(text, self.columns), text)
        if main is classical:
            return fit
        return fit.against(_reserve(triangle, self._project(classical, self.estimate)))

    def _design(self, triangle: Triangle) -> tuple[Points, Design, tuple[str, ...]]:
        past, y = self.known_cells(triangle)
        future, logged = self.future_points(triangle), self.transform == "log"
        warnings = ()
        if self.offset:
            volume = volume_of(triangle, self.offset)
            past, future = (replace(each, volume=volume[each.origin]) for each in (past, future))
            for each in (past, future):
                detail = f"Their {self.offset} is unknown, zero or negative. Correct it."
                each.refuse(~(each.volume > 0) & (each.prior > 0), "Cells with no volume", detail)
            y = ratio(y, past.volume, 0.0)
        lost = (y <= 0) & (past.prior > 0) & logged
        if lost.any() and y[past.prior > 0].any():
            if self.non_positive == "refuse" or not (y[past.prior > 0] > 0).any():
                detail = (
                    'They have no logarithm. Set transform = "none" for the additive model, '
                    'non_positive = "omit" to leave them out, or use `glm`.'
                )
                past.refuse(lost, "Zero or negative increments", detail)
            warnings = (
                f"Zero or negative increments left out: {past.grid.name_cells(past.cells(lost))}. "
                "The forecast has no allowance for similar cells, so it is too high.",
            )
            y = np.where(lost, 0.0, y)
            vanished = build_design(
                self.terms, past, y, future, drop_zero_levels=True
            ).zeros.cells()
            lost &= ~vanished[past.origin, past.lag]
            past = replace(past, prior=np.where(lost, 0.0, past.prior))
        return past, build_design(self.terms, past, y, future, drop_zero_levels=logged), warnings

    def _estimate(self, classical: Regression) -> Regression:
        design = classical.design
        if self.estimator == "least_squares" or not design.x.width:
            return classical
        if self.estimator != "rank":
            return Reweighted.around(classical, self.estimator, self.deviation)
        if len(design.y) > _MOST_RANKED:
            raise Refusal(
                f"Too many cells to rank: {len(design.y):,}, where the limit is {_MOST_RANKED:,}. "
                'Use `diagonals`, a coarser grain, or estimator = "huber".'
            )
        if not spans(design.x.dense(), np.ones((len(design.y), 1))):
            raise Refusal("No intercept: ranks ignore a constant, so the formula must have one.")
        return _solved(
            Ranked(
                design=design,
                beta=np.zeros(0),
                errors=classical.errors,
                scores=self.scores,
                intercept=self.intercept,
            )
        )

    def _project(self, main: Regression, estimate: str) -> Projection:
        """A robust mean comes from the residuals themselves, outliers included."""
        live, shift = main.design.live, np.zeros(len(main.design.future))
        residuals, weights = main.residuals("pearson"), main.design.future.weights[live]
        logged, robust = self.transform == "log", isinstance(main, Downweighting)
        if estimate == "mean" and main.freedom <= 0:
            shift[live] = np.nan
        elif estimate == "mean" and logged:
            gain = main.scale / weights / 2
            if robust:
                pool = residuals * np.sqrt(len(residuals) / main.freedom)
                gain = np.logaddexp.reduce(pool / np.sqrt(weights)[:, None], 1) - np.log(len(pool))
            shift[live] = gain - _predictor_variances(main) / 2
        elif estimate == "mean" and robust:
            shift[live] = residuals.mean() / np.sqrt(weights)
        return MeanAdjusted((main,), shift)


def _predictor_variances(main: Regression) -> Floats:
    return (main.design.x_future.times(main.root) ** 2).sum(axis=1)


def _solved(fit: Regression) -> Regression:
    if not fit.design.x.width:
        return fit
    beta = fit.refit(fit.design.y[:, None], fit.design.weights[:, None]).beta[:, 0]
    if not np.isfinite(beta).all():
        raise Refusal("The fit does not converge: the amounts differ too much in size. Check them.")
    return replace(fit, beta=beta)


def _reserve(triangle: Triangle, projection: Projection) -> float:
    forecast = projection.forecast()
    if not np.isfinite(forecast).all():
        return np.nan
    return float(Future(triangle, forecast, triangle.latest + forecast.sum(axis=1)).point[-1])


def _statistics(main: Regression) -> dict[str, float]:
    z, residuals = main.errors.linearised(main.design.y), main.residuals("pearson")
    if isinstance(main, Ranked):
        null, p = ranks.dispersion(z, main.scores), len(main.beta)
        drop = null - main.dispersion
        return {
            "dispersion": main.dispersion,
            "null_dispersion": null,
            "scale": main.tau,
            "tau": main.tau,
            "printed_tau": ranks.printed_tau(residuals, p) if main.freedom > 0 else np.nan,
            "process_variance": main.scale,
            "r_squared": float(ratio(drop, null)),
            "robust_r_squared": float(ratio(drop, drop + main.freedom * main.tau / 2)),
        }
    if not len(z):
        return {}
    weights = main.design.weights
    total = weights @ (z - np.average(z, weights=weights)) ** 2
    return {"r_squared": 1 - float(ratio(residuals @ residuals, total))}


@dataclass(frozen=True, eq=False)
class MeanAdjusted(Projection):
    """Forecasts that are moved from the medians to the means, on the scale of the predictor."""

    shift: Floats
    deflator: Floats | float = 1.0

    def for_draws(self) -> Projection:
        """exp() of an estimate is too high by half its variance, and a draw's by as much again."""
        main, variances = self.main, np.zeros(len(self.points))
        if not main.errors.logged:
            return self
        variances[main.design.live] = _predictor_variances(main)
        gain = main.scale / self.points.weights / 2 if main.design.live.any() else 0 * variances
        return replace(self, shift=gain, deflator=np.exp(-variances)[:, None])

    def cells(self, betas: Sequence[Floats], noise: Noise = no_noise) -> Floats:
        cells = super().cells(betas, noise) * self.deflator
        if noise is not no_noise:
            return cells
        if self.main.errors.logged:
            return cells * np.exp(self.shift)[:, None]
        return cells + (self.shift * self.points.unit)[:, None]

    def covariances(self, future: Future) -> tuple[Floats, Floats]:
        main, live = self.main, self.main.design.live
        if not (main.errors.logged and live.any()):
            return super().covariances(future)
        medians = Projection.cells(self, self.estimates())[:, 0]
        variances = main.scale / self.points.weights
        loadings = np.zeros((len(live), len(main.beta)))
        loadings[live] = main.design.x_future.times(main.root)
        loadings *= (medians * np.exp(self.shift))[:, None]
        process = medians**2 * np.exp(variances) * np.expm1(variances)
        return future.independent(process), future.factored(loadings)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LogLinearFit(RobustFit):
    model: LogLinear  # pyright: ignore[reportIncompatibleVariableOverride]

    def test(self, hypothesis: str | ArrayLike, value: ArrayLike = 0.0) -> HypothesisTest:
        """Tests a simpler formula, or that a matrix times the coefficients equals `value`."""
        if isinstance(hypothesis, str):
            matrix = self.constraints(parse_formula(hypothesis, self.model.columns), hypothesis)
        else:
            matrix = np.atleast_2d(np.asarray(hypothesis, float))
        values = np.broadcast_to(np.asarray(value, float), len(matrix))
        return assess(self.projection.main, matrix, values)

    def constraints(self, reduced: Formula, name: str) -> Floats:
        design = self.projection.main.design
        if not design.x.width:
            return np.zeros((0, 0))
        readings = read_terms(reduced, design.past.variables, len(design.y))
        x = Coding.of(readings, np.ones(len(design.y), bool)).covariates(readings).dense()
        return constraints_of(design.x.dense(), np.nan_to_num(x), name)

    def tables(self) -> Mapping[str, Rows]:
        terms, rows = self.model.terms.terms, []
        formulas = {
            f"without {term_name(term)}": Formula.of(tuple(t for t in terms if t != term))
            for term in terms
        }
        formulas |= {
            text: parse_formula(text, self.model.columns) for text in self.model.hypotheses
        }
        for name, formula in formulas.items():
            try:
                matrix = self.constraints(formula, name)
            except Refusal:
                continue  # A formula with no intercept has no such special case.
            if len(matrix):
                rows.append({"hypothesis": name, **asdict(self.test(matrix))})
        tests = {key: [row[key] for row in rows] for key in list(HYPOTHESIS_TESTS.columns)[1:]}
        return {**super().tables(), HYPOTHESIS_TESTS.name: tests}
