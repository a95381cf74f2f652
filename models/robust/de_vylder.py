"""De Vylder's product of an origin's level and a lag's share, under Cheung's norms (1997)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio
from ..fit import Fit, Parameter
from ..refusal import Refusal
from ..regression.design import Points, build_design
from ..regression.formula import parse_formula
from ..regression.options import CELL_COLUMNS, CellModel
from ..simulation import REPLICATES, Block, Seed, Simulation
from ..tables import Rows
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty
from .alternation import CYCLES, DRIFTS, SETTLED, Alternation, Product
from .norms import Norm, objective
from .outliers import ROBUST_CELLS, Findings, in_deviations

_FAR = 100
_TROUBLE = {
    CYCLES: "The iteration cycles: it returns to estimates that it has left",
    DRIFTS: "The iteration does not converge: the estimates still move",
}


class DeVylder(CellModel):
    """Each increment is its origin's ultimate times its lag's share, fitted under a norm."""

    method = "de_vylder"
    offers = ("bootstrap",)

    norm: Norm = "l2"
    """`l2`, `l1`, `weighted_l1` (by rank), `rank` (the R-estimate) or `lms` (median square)."""

    def fit(self, data: Triangle | Segment) -> DeVylderFit:
        triangle = self.triangle_of(data)
        grid, future = triangle.grid, self.future_points(triangle)
        past = self.past_points(triangle, *np.nonzero(triangle.observed))
        amounts = triangle.incremental[triangle.observed] / past.price
        # The product is identified by the same cells as a sum of the two effects.
        terms = parse_formula("C(k) + C(j)", CELL_COLUMNS)
        design = build_design(terms, past, np.abs(amounts), future, zeros_vanish=True)
        weights = np.nan_to_num(design.past.on_grid(design.weights))
        y = np.where(weights > 0, past.on_grid(amounts), 0.0)[None]
        solver = Alternation(weights, self.norm)
        product = solver.solve(y)
        cells, state = product.cells[0], int(product.state[0])
        future.refuse(
            np.abs(cells[future.origin, future.lag]) > _FAR * np.abs(y).max(),
            "The forecast runs away",
            "A level rests on shares that are nearly zero. Use `chain_ladder` or a coarser grain.",
        )
        residuals = solver.residuals(y, product.levels, product.shares)[0]
        residuals[np.abs(residuals) < 1e-9 * np.abs(y * np.sqrt(weights)).max()] = 0.0
        n, p = len(residuals), design.x.width
        scale = float(ratio(residuals @ residuals, n - p))
        gaps = residuals / np.sqrt(design.weights) * design.past.price
        warnings = (*self.option_warnings(grid), *design.warnings)
        if state != SETTLED:
            kept = "last" if self.norm == "l2" else "one with the least objective"
            warnings += (f"{_TROUBLE[state]}, and the {kept} is used. Try another norm.",)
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
                "converged": float(state == SETTLED),
            },
            warnings=warnings,
            solver=solver,
            points=future,
            live=design.live * 1.0,
            means=cells * solver.used,
            pool=_pool(residuals, p, self.norm),
        )
        if self.norm == "l2" or not n:
            return fit
        classical = _forecast(future, Alternation(weights, "l2").solve(y))
        reserves = fit.reserve, replace(fit, forecast=classical).reserve
        used, price = solver.used, design.past.price
        few = (used.sum(axis=1)[:, None] <= 2) | (used.sum(axis=0) <= 2)
        deviations = in_deviations(residuals, p)
        found = Findings(grid, used, y[0, used] * price, cells[used] * price, deviations, few[used])
        statistics = {**fit.statistics, **found.statistics(*reserves)}
        return replace(fit, findings=found, statistics=statistics, flags=found.flags(*reserves))


def _forecast(future: Points, product: Product) -> Floats:
    return product.cells[0] * np.nan_to_num(future.on_grid(future.price))


def _pool(residuals: Floats, parameters: int, norm: Norm) -> Floats | None:
    if len(residuals) <= parameters:
        return None
    centre = residuals.mean() if norm == "l2" else np.median(residuals)
    return (residuals - centre) * np.sqrt(len(residuals) / (len(residuals) - parameters))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DeVylderFit(Fit):
    solver: Alternation
    points: Points
    """The future cells."""
    live: Floats
    """Zero for those in an origin or lag of zeros."""
    means: Floats
    pool: Floats | None
    findings: Findings | None = None

    def bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Refits to resampled residuals, which give the process error too."""
        return self.bootstrap_simulation().run(replicates, seed)

    def bootstrap_simulation(self) -> Simulation:
        solver, points, used = self.solver, self.points, self.solver.used
        if self.pool is None and self.live.any():
            raise Refusal(
                "No degrees of freedom: the model has as many parameters as cells, so it has no "
                "residuals to resample. More history is needed."
            )
        pool = np.zeros(1) if self.pool is None else self.pool
        prices, largest = points.price * self.live, np.abs(self.means).max()

        def draw(generator: Generator, size: int) -> Block:
            y = np.repeat(self.means[None], size, axis=0)
            y[:, used] += generator.choice(pool, (size, used.sum())) / np.sqrt(solver.weights[used])
            product = solver.solve(y, quickly=True)
            cells = product.levels[:, points.origin] * product.shares[:, points.lag]
            noise = generator.choice(pool, cells.shape) / np.sqrt(points.weights)
            broken = np.abs(cells).max(axis=1, initial=0) > _FAR * largest
            broken |= product.state != SETTLED
            targets = (self.future.from_cells((x * prices).T) for x in (cells + noise, cells))
            return Block(next(targets), next(targets), broken)

        return Simulation(self, draw, used.size)

    def tables(self) -> Mapping[str, Rows]:
        return {} if self.findings is None else {ROBUST_CELLS.name: self.findings.rows()}
