"""The fit of any regression model, with every error method and diagnostic."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..arrays import Floats, ratio
from ..fit import Fit, Parameter
from ..simulation import REPLICATES, Seed, Simulation
from ..tables import Rows, Table
from ..text import format_amounts
from ..triangle import Triangle
from ..uncertainty import Uncertainty, assemble, from_covariances
from .bootstrap import Draw, parametric, semi_parametric
from .design import Points
from .diagnostics import MARGINS, Diagnostics
from .estimator import FAR, Regression
from .flags import find_flags
from .influence import CELL_INFLUENCE, influence_rows
from .jackknife import INFLUENCE, Deletions, delete_cells
from .options import RegressionModel
from .pooling import SplitRecorder, pool
from .projection import Projection

if TYPE_CHECKING:
    import pandas as pd

_ROUGH = (
    "The jackknife is rough: a robust estimate moves in jumps as cells are deleted, so the mean "
    "is not corrected for bias. Prefer `analytic` or `bootstrap`."
)

PARAMETER_CORRELATIONS = Table(
    "parameter_correlations",
    "model and pair of coefficients",
    {
        "model": "text",
        "name": "text",
        "origin": "date",
        "lag": "integer",
        "other_name": "text",
        "other_origin": "date",
        "other_lag": "integer",
        "correlation": "number",
    },
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegressionFit(Fit):
    model: RegressionModel  # pyright: ignore[reportIncompatibleVariableOverride]
    projection: Projection
    diagnostics: Diagnostics

    @classmethod
    def of(
        cls,
        model: RegressionModel,
        triangle: Triangle,
        projection: Projection,
        *,
        observed: Points | None,
        diagnostics: Diagnostics | None = None,
        parameters: tuple[Parameter, ...] = (),
        statistics: Mapping[str, float] | None = None,
        warnings: tuple[str, ...] = (),
        **extras: Any,
    ) -> Self:
        """`observed` holds the known cells, fitted or not; None where the rows are not cells."""
        main, forecast = projection.main, projection.forecast()
        diagnostics = diagnostics or Diagnostics.of(main)
        fitted = residuals = None
        if observed is not None:
            fitted = _expected(diagnostics, observed)[:, : triangle.grid.n_lags]
            residuals = main.design.past.on_grid(diagnostics.pearson)[:, : triangle.grid.n_lags]
        return cls(
            model=model,
            triangle=triangle,
            forecast=forecast,
            projection=projection,
            diagnostics=diagnostics,
            fitted=fitted,
            residuals=residuals,
            parameters=(*main.parameters(), *parameters),
            statistics={**diagnostics.statistics(), **(statistics or {})},
            warnings=(
                *model.option_warnings(triangle.grid),
                *main.design.warnings,
                *warnings,
                *_tail_warnings(triangle, forecast),
                *_extrapolation_warnings(main),
            ),
            flags=find_flags(diagnostics),
            **extras,
        )

    def analytic(self) -> Uncertainty:
        """The delta method (Taylor and McGuire 2016, 5-11)."""
        self.projection.require_scales()
        with np.errstate(over="ignore", invalid="ignore"):
            return from_covariances(self, *self.projection.covariances(self.future))

    def bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Refits to resampled residuals (5.3.1)."""
        return self.bootstrap_simulation().run(replicates, seed)

    def bootstrap_simulation(self) -> Simulation:
        return self._simulation(self._resampler())

    def parametric_bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Draws the coefficients and the outcomes from their assumed distributions (5.3.2)."""
        return self.parametric_bootstrap_simulation().run(replicates, seed)

    def parametric_bootstrap_simulation(self) -> Simulation:
        self.projection.require_scales()
        return self._simulation(parametric(self.projection.for_draws(), self.future))

    def jackknife(self) -> Uncertainty:
        """Parameter error alone, from deleting each cell. The mean is corrected for bias."""
        return self._jackknife(weighted=False)

    def weighted_jackknife(self) -> Uncertainty:
        """The same with the cells' weights, which Ashe (1986, 4.2) found unreliable."""
        return self._jackknife(weighted=True)

    def combined(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """The delta method, the bootstrap and the jackknife, pooled (Ashe 1986, 4.3)."""
        recorder = SplitRecorder(self._resampler(), self.future.point)
        jackknife = self.deletions.moments(weighted=False)[1]
        simulated = self._simulation(recorder).run(replicates, seed)
        processes, parameters = zip(
            self.projection.covariances(self.future), recorder.covariances(), strict=True
        )
        return from_covariances(
            self,
            *pool(processes, [*parameters, jackknife]),
            statistics={name: simulated.statistics[name] for name in ("replicates", "degenerate")},
            warnings=(*simulated.warnings, *self.deletions.warnings),
            tables={INFLUENCE.name: self.deletions.rows(weighted=False)},
        )

    @cached_property
    def deletions(self) -> Deletions:
        return delete_cells(self.projection, self.future)

    def _resampler(self, projection: Projection | None = None) -> Draw:
        self.projection.require_scales()
        drawn = (projection or self.projection).for_draws()
        return semi_parametric(drawn, self.future, self.model.residuals, self.model.adjust_leverage)

    def _simulation(self, draw: Draw) -> Simulation:
        return Simulation(self, draw, self.projection.width, check=self._drift_warnings)

    def _drift_warnings(self, result: Uncertainty) -> tuple[str, ...]:
        drift, reserve = abs(result.total.mean - self.reserve), abs(self.reserve)
        if drift <= 0.1 * reserve or drift <= min(4 * result.statistics["mc_se_mean"], reserve):
            return ()
        both = " against ".join(format_amounts(result.total.mean, self.reserve))
        return (
            f"Simulated mean far from the reserve: {both}. Some coefficients are too uncertain "
            "to simulate. Use fewer terms, or the analytic error.",
        )

    def _jackknife(self, weighted: bool) -> Uncertainty:
        deletions = self.deletions
        bias, covariance = deletions.moments(weighted)
        mean = self.future.point - bias * self.projection.main.smooth
        warning = (
            "Parameter error only: the jackknife has no process error, so its quantiles are too "
            "narrow for a reserve. `combined` adds it."
        )
        rough = () if self.projection.main.smooth else (_ROUGH,)
        result = assemble(
            self,
            mean,
            covariance,
            (np.zeros(len(bias)), np.diag(covariance)),
            statistics={
                "bias": float(bias[-1]),
                "deleted": float(deletions.deleted.sum()),
                "parameter_only": 1.0,
            },
            warnings=(warning, *deletions.warnings, *rough),
            tables={INFLUENCE.name: deletions.rows(weighted)},
        )
        spreads = {name: getattr(result, name) for name in ("total", "by_origin", "by_period")}
        blank = {name: replace(s, process_se=s.process_se * np.nan) for name, s in spreads.items()}
        return replace(result, **blank)

    @property
    def parameter_correlation(self) -> Floats:
        """Between the coefficients, which are the first of `parameters`."""
        root = self.projection.main.root
        errors = np.linalg.norm(root, axis=1)
        return ratio(root @ root.T, np.outer(errors, errors))

    def to_statsmodels(self) -> Any:
        """A statsmodels result with this fit's coefficients, errors, scale and fitted amounts.

        Its rows are the fitted cells. For `log_linear`, the response is the log of the amount.
        """
        from .statsmodels_bridge import as_results

        return as_results(self.projection.main, self.statistics["scale"])

    def residual_tests(self) -> pd.DataFrame:
        """statsmodels' tests of normality, constant variance and independence of the residuals."""
        from .statsmodels_bridge import residual_tests

        return residual_tests(self.projection.main)

    def cell_diagnostics(self) -> Mapping[str, Floats]:
        if self.fitted is None:
            return {}
        past, n_lags = self.projection.main.design.past, self.triangle.grid.n_lags
        columns = self.diagnostics.columns()
        return {
            **{name: past.on_grid(values)[:, :n_lags] for name, values in columns.items()},
            "actual_to_expected": ratio(self.triangle.incremental, self.fitted),
        }

    def tables(self) -> Mapping[str, Rows]:
        tables = {MARGINS.name: self.diagnostics.margins()}
        if getattr(self.model, "influence", False):
            tables[CELL_INFLUENCE.name] = influence_rows(self.model, self.triangle)
        if self.model.parameter_correlations:
            correlation = self.parameter_correlation
            pairs = np.triu_indices(len(correlation), 1)
            rows = {
                prefix + key: [getattr(self.parameters[i], key) for i in side]
                for prefix, side in zip(("", "other_"), pairs, strict=True)
                for key in ("name", "origin", "lag")
            }
            tables[PARAMETER_CORRELATIONS.name] = {**rows, "correlation": correlation[pairs]}
        return tables


def _expected(diagnostics: Diagnostics, observed: Points) -> Floats:
    """The fitted amounts, with those that the model expects of the cells that it left out."""
    main = diagnostics.regression
    design, idle = main.design, observed.weights == 0
    expected = design.past.on_grid(diagnostics.expected)
    expected[design.zeros.origin, design.zeros.lag] = 0.0
    if idle.any():
        others = observed.rows(idle)
        with np.errstate(all="ignore"):
            expected[others.origin, others.lag] = main.predict(others) * others.unit
    return expected


def _extrapolation_warnings(main: Regression) -> list[str]:
    if not (far := main.far_forecasts()).any():
        return []
    future = main.design.future
    return [
        f"Forecast far beyond the data: {future.grid.name_cells(future.cells(far))} have over "
        f"{FAR} times the largest fitted mean. Check how the formula extrapolates."
    ]


def _tail_warnings(triangle: Triangle, forecast: Floats) -> list[str]:
    if forecast.shape[1] < triangle.grid.n_lags + 2:
        return []
    last, before = np.abs(forecast[:, -1]).sum(), np.abs(forecast[:, -2]).sum()
    if not last >= before > 0:
        return []
    return [
        f"The tail does not fall: the forecast for lag {forecast.shape[1]} is no less than that "
        "for the lag before, so the reserve depends on `tail_lag`. Check the curve."
    ]
