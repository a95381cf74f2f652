"""De Vylder's product of an origin's level and a lag's share, under Cheung's norms (1997)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio
from ..averages import LinkWeights
from ..fit import Fit, Parameter
from ..regression.bootstrap import semi_parametric
from ..regression.design import Points, build_design
from ..regression.estimator import Refit, Regression, ResidualKind
from ..regression.formula import parse_formula
from ..regression.options import CELL_COLUMNS, CellModel
from ..regression.projection import Projection
from ..simulation import REPLICATES, Seed, Simulation
from ..tables import Rows
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty
from .alternation import CONVERGED, CYCLES, DRIFTS, Alternation, Product
from .norms import Norm, objective
from .outliers import ROBUST_CELLS, OutlierReport, in_deviations

_FAR = 100
_NOT_CONVERGED = {
    CYCLES: "The iteration cycles: it repeats earlier estimates",
    DRIFTS: "The iteration does not converge: the estimates still move",
}


class DeVylder(CellModel):
    """Each increment is its origin's ultimate times its lag's share, fitted under a norm."""

    method = "de_vylder"
    offers = ("bootstrap",)

    norm: Norm = "l2"
    """`l2`, `l1`, `weighted_l1` (by rank), `rank` (the R-estimate) or `lms` (median square)."""

    def link_average(self) -> str:
        return "volume" if self.norm == "l2" else "median"

    def link_weights(self, triangle: Triangle) -> LinkWeights | None:
        """Least squares weighs an origin's amounts by its size."""
        sizes = np.abs(np.nan_to_num(triangle.cumulative[:, 1:]))
        chosen = super().link_weights(triangle) or LinkWeights(np.ones(sizes.shape))
        return LinkWeights(
            chosen.weights * ratio(sizes, sizes.max(initial=0), 0.0), chosen.averages
        )

    def fit(self, data: Triangle | Segment) -> DeVylderFit:
        triangle = self.triangle_of(data)
        grid, future = triangle.grid, self.future_points(triangle)
        past, amounts = self.known_cells(triangle)
        # The product is identified by the same cells as a sum of the two effects.
        terms = parse_formula("C(k) + C(j)", CELL_COLUMNS)
        design = build_design(terms, past, np.abs(amounts), future, drop_zero_levels=True)
        weights = np.nan_to_num(design.past.on_grid(design.weights))
        y = np.where(weights > 0, past.on_grid(amounts), 0.0)[None]
        solver = Alternation(weights, self.norm)
        product = solver.solve(y)
        cells, state = product.cells[0], int(product.state[0])
        future.refuse(
            np.abs(cells[future.origin, future.lag]) > _FAR * np.abs(y).max(),
            "The forecast runs away",
            "A level is estimated from shares near zero. Use `chain_ladder` or a coarser grain.",
        )
        beta = np.append(product.levels, product.shares)
        main = ProductRegression(
            design=replace(design, y=y[0, solver.used]), beta=beta, solver=solver
        )
        residuals, scale = main.residuals("pearson"), main.scale
        n, p = len(residuals), design.x.width
        gaps = residuals / np.sqrt(design.weights) * design.past.price
        warnings = (*self.option_warnings(grid), *design.warnings)
        if state != CONVERGED:
            kept = "last" if self.norm == "l2" else "one with the least objective"
            warnings += (f"{_NOT_CONVERGED[state]}, and the {kept} is used. Try another norm.",)
        whole, extra = product.shares.sum() or 1.0, len(design.zeros) - design.zero_parameters
        fit = DeVylderFit(
            model=self,
            triangle=triangle,
            forecast=_forecast(future, product),
            fitted=cells * past.on_grid(past.price),
            residuals=design.past.on_grid(ratio(residuals, np.sqrt(scale))),
            parameters=(
                *(
                    Parameter("level", x * whole, origin=origin)
                    for origin, x in zip(grid.origins, product.levels[0].tolist(), strict=True)
                ),
                *(
                    Parameter("share", x / whole, lag=j + 1)
                    for j, x in enumerate(product.shares[0].tolist())
                ),
            ),
            statistics={
                "objective": float(objective(self.norm, residuals[None])[0]),
                "scale": scale,
                "gcv": float(ratio((n + len(design.zeros)) * (gaps @ gaps), (n - p + extra) ** 2)),
                "converged": float(state == CONVERGED),
            },
            warnings=warnings,
            projection=Projection((main,)),
        )
        if self.norm == "l2" or not n:
            return fit
        classical = _forecast(future, Alternation(weights, "l2").solve(y))
        reserves = fit.reserve, replace(fit, forecast=classical).reserve
        used, price = solver.used, design.past.price
        few = (used.sum(axis=1)[:, None] <= 2) | (used.sum(axis=0) <= 2)
        deviations = in_deviations(residuals, p)
        found = OutlierReport(
            grid, used, y[0, used] * price, cells[used] * price, deviations, few[used]
        )
        statistics = {**fit.statistics, **found.statistics(*reserves)}
        return replace(fit, findings=found, statistics=statistics, flags=found.flags(*reserves))


def _forecast(future: Points, product: Product) -> Floats:
    return product.cells[0] * np.nan_to_num(future.on_grid(future.price))


@dataclass(frozen=True, kw_only=True, eq=False)
class ProductRegression(Regression):
    """What the bootstrap refits. `beta` holds the origins' levels, then the lags' shares."""

    solver: Alternation

    def _products(self, beta: Floats, points: Points) -> Floats:
        return beta[points.origin] * beta[points.grid.n_origins + points.lag]

    @cached_property
    def fitted(self) -> Floats:
        return self._products(self.beta, self.design.past)

    def forecast(self, beta: Floats) -> Floats:
        return self._products(beta, self.design.future)

    def residuals(self, kind: ResidualKind) -> Floats:
        root = np.sqrt(self.design.weights)
        residuals = (self.design.y - self.fitted) * root
        rounding = 1e-9 * np.abs(self.design.y * root).max(initial=0)
        return np.where(np.abs(residuals) < rounding, 0.0, residuals)

    def centre(self, residuals: Floats) -> float:
        return float(residuals.mean() if self.solver.norm == "l2" else np.median(residuals))

    def resample(self, generator: Generator, pool: Floats, shape: tuple[int, ...]) -> Floats:
        """Drawn replicate by replicate, which is the order of this model's random stream."""
        return generator.choice(pool, shape[::-1]).T

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        """With the fit's own weights."""
        squares = np.zeros((y.shape[1], *self.solver.used.shape))
        squares[:, self.solver.used] = y.T
        product = self.solver.solve(squares, quickly=True)
        beta = np.vstack([product.levels.T, product.shares.T])
        largest = np.abs(self.forecast(beta)).max(axis=0, initial=0)
        return Refit(
            beta, (largest > _FAR * np.abs(self.fitted).max()) | (product.state != CONVERGED)
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DeVylderFit(Fit):
    projection: Projection
    findings: OutlierReport | None = None

    def bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Refits to resampled residuals, which give the process error too."""
        return self.bootstrap_simulation().run(replicates, seed)

    def bootstrap_simulation(self) -> Simulation:
        self.projection.require_scales()
        draw = semi_parametric(self.projection, self.future, "pearson", adjust_leverage=False)
        return Simulation(self, draw, self.forecast.size)

    def tables(self) -> Mapping[str, Rows]:
        return {} if self.findings is None else {ROBUST_CELLS.name: self.findings.rows()}
