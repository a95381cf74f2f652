"""Meyers' changing settlement rate model as a reserving method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arrays import Floats
from ..fit import Fit, Parameter
from ..model import Model
from ..refusal import Refusal
from ..simulation import MOST_REPLICATES, REPLICATES, Block, Seed, Simulation, generator
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty
from .convergence import convergence
from .sampler import ChainState, PosteriorSample, Sampler
from .settlement import LOG_LOSS_RATIO, LogTriangle, find_mode

WARM_UP = 30
FIT_SWEEPS = 80
LEAST_SWEEPS, MOST_SWEEPS = 50, 500
MOST_R_HAT = 1.1
MOST_VAGUE = 2.0
"""An ultimate whose log has a larger standard deviation is set by the prior, not the data."""


def chains_for(cells: int) -> int:
    """Small triangles share NumPy's overhead among many chains; large ones gain nothing by it."""
    return int(np.clip(8_000 // cells, 8, 50))


@dataclass(frozen=True, eq=False)
class PosteriorProjection:
    """From posterior draws to the cells ahead. Origins and lags with no data do not develop."""

    triangle: Triangle
    data: LogTriangle

    def increments(
        self, sample: PosteriorSample, rows: slice | np.ndarray, noise: Floats | None
    ) -> Floats:
        """The increments ahead, as expected or with `noise`. Shape: (cell, draw)."""
        origins, lags, i, d = self.cells()
        level, beta, gamma, variances = (
            each.reshape(-1, *each.shape[2:])[rows].T
            for each in (sample.level, sample.beta, sample.gamma, sample.variances)
        )
        logs = (level + self.data.offset[:, None])[i] + self.data.speeds(gamma).T[i] * beta[d]
        logs += variances[d] / 2 if noise is None else np.sqrt(variances)[d] * noise
        reached = np.exp(logs)
        first = np.diff(origins, prepend=-1) != 0
        started = np.roll(reached, 1, axis=0)
        started[first] = self.triangle.latest[origins[first], None]
        increments = np.zeros((self.triangle.ahead.sum(), reached.shape[1]))
        places = np.cumsum(self.triangle.ahead).reshape(self.triangle.ahead.shape) - 1
        increments[places[origins, lags]] = reached - started
        return increments

    def cells(self) -> tuple[np.ndarray, ...]:
        """The origin and lag of each cell that develops, in the grid and then in the data."""
        i, d = np.nonzero(self.triangle.ahead[np.ix_(self.data.origins, self.data.lags)])
        return self.data.origins[i], self.data.lags[d], i, d


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CSRFit(Fit):
    projection: PosteriorProjection | None
    """None if the triangle has only zeros."""
    position: ChainState | None

    def predictive(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Continues the chains with this seed, and simulates the future from each state."""
        future, projection = self.future, self.projection
        if projection is None or self.position is None:
            nothing = np.zeros((future.n_targets, 1))
            zeros = Simulation(self, lambda _, size: Block(nothing.repeat(size, 1)), width=1)
            return zeros.run(replicates, seed)
        chains, data = len(self.position.gamma), projection.data
        sweeps = int(np.clip(-(-replicates // chains), LEAST_SWEEPS, MOST_SWEEPS))
        random = generator(seed, MOST_REPLICATES)  # No block of a simulation has this number.
        sample, _ = Sampler(data, find_mode(data)).run(random, self.position, sweeps)
        states = np.arange(replicates) * chains * sweeps // max(replicates, 1)
        width, done = len(projection.cells()[0]), 0

        def draw(random: Generator, size: int) -> Block:
            nonlocal done
            rows, done = states[done : done + size], done + size
            noise = random.standard_normal((width, size))
            outcome, expected = (projection.increments(sample, rows, z) for z in (noise, None))
            return Block(*future.from_draws(outcome, expected))

        result = Simulation(self, draw, width).run(replicates, seed)
        assert result.draws is not None
        length = len(result.draws) // chains
        figures, warnings = _diagnose(sample, result.draws[: chains * length].reshape(chains, -1))
        inflation = np.sqrt(np.fmax(len(result.draws) / figures["ess"], 1.0))
        for name, value in result.statistics.items():
            figures[name] = value * inflation if name.startswith("mc_se") else value
        return replace(result, statistics=figures, warnings=result.warnings + warnings)


class CSR(Model):
    """Meyers' (2019) changing settlement rate: a Bayesian model of log cumulative amounts."""

    method = "csr"
    offers = ("predictive",)

    def fit(self, data: Triangle | Segment) -> CSRFit:
        return fit_posterior(self, self.triangle_of(data), generator(0, 0))


def fit_posterior(model: CSR, triangle: Triangle, random: Generator) -> CSRFit:
    """The reserve is the posterior mean, from chains that do not depend on the run's seed."""
    grid, forecast = triangle.grid, np.zeros(triangle.grid.shape)
    if (unknown := triangle.ahead.any(axis=1) & np.isnan(triangle.latest)).any():
        raise Refusal(
            f"Cumulative amounts unknown: {grid.name_origins(unknown)}. Use glm, which needs only "
            "increments."
        )
    if not np.nan_to_num(triangle.cumulative).any():
        return CSRFit(
            model=model, triangle=triangle, forecast=forecast, projection=None, position=None
        )
    if triangle.premium is None or not (triangle.premium > 0).any():
        raise Refusal("No premium: the method needs it. Map it in a source, or use calibrated.")
    data = LogTriangle.of(triangle, triangle.for_whole_origins(triangle.premium))
    sampler, projection = Sampler(data, find_mode(data)), PosteriorProjection(triangle, data)
    position = sampler.warm_up(random, chains_for(forecast.size), WARM_UP)
    sample, position = sampler.run(random, position, FIT_SWEEPS)
    vagueness = np.sqrt(sample.level.var(axis=(0, 1)) + sample.variances[..., -1].mean())
    vague = np.isin(np.arange(grid.n_origins), data.origins[vagueness > MOST_VAGUE])
    if (vague := vague & triangle.ahead.any(axis=1)).any():
        raise Refusal(
            f"Too erratic for logarithms: the data hardly bound {grid.name_origins(vague)}, so "
            "the prior would set the reserve. Use calibrated."
        )
    chains, sweeps = sample.gamma.shape
    totals = np.empty((chains, sweeps))
    for rows in np.array_split(np.arange(totals.size), 1 + totals.size * forecast.size // 100_000):
        cells = projection.increments(sample, rows, None)
        forecast[triangle.ahead] += cells.sum(axis=1) / totals.size
        totals.flat[rows] = cells.sum(axis=0)
    figures, warnings = _diagnose(sample, totals)
    figures["mc_se_reserve"] = float(totals.std() / np.sqrt(figures["ess"]))
    return CSRFit(
        model=model,
        triangle=triangle,
        forecast=forecast,
        projection=projection,
        position=position,
        parameters=tuple(_parameters(triangle, data, sample)),
        statistics=figures,
        warnings=(*_data_warnings(triangle, data), *warnings, *_tail_warnings(totals)),
    )


def _diagnose(sample: PosteriorSample, totals: Floats) -> tuple[dict[str, float], tuple[str, ...]]:
    total = convergence(totals)
    watched = (sample.gamma, sample.variances[..., 0], sample.variances[..., -1])
    others = [convergence(each) for each in watched]
    figures = {
        "chains": float(len(totals)),
        "ess": total.ess,
        "r_hat": total.r_hat,
        "parameter_ess": min(each.ess for each in others),
        "parameter_r_hat": max(each.r_hat for each in others),
    }
    # Chains of a few draws disagree by chance alone.
    if totals.shape[1] < LEAST_SWEEPS or not total.r_hat > MOST_R_HAT:
        return figures, ()
    return figures, (
        f"Chains disagree: R-hat is {total.r_hat:.2f} for the total reserve, so the figures move "
        "with the seed. Use calibrated, or more replicates.",
    )


def _parameters(
    triangle: Triangle, data: LogTriangle, sample: PosteriorSample
) -> Iterator[Parameter]:
    def moments(draws: Floats) -> tuple[float, float]:
        return float(draws.mean()), float(draws.std())

    yield Parameter("gamma", *moments(sample.gamma))
    yield Parameter("logelr", *moments(sample.level[..., 0] + LOG_LOSS_RATIO))
    for i, k in enumerate(data.origins.tolist()):
        alpha = sample.level[..., i] - sample.level[..., 0]
        yield Parameter("alpha", *moments(alpha), origin=triangle.grid.origins[k])
    for name, draws in (("beta", sample.beta), ("sigma", np.sqrt(sample.variances))):
        for d, j in enumerate(data.lags.tolist()):
            yield Parameter(name, *moments(draws[..., d]), lag=j + 1)


def _tail_warnings(totals: Floats) -> Iterator[str]:
    low, middle, high = np.quantile(totals, [0.25, 0.5, 0.75])
    if totals.mean() - middle > high - low:
        yield (
            f"The tail sets the mean: the median reserve is only {middle:,.0f}. Read the "
            "quantiles, or use calibrated."
        )


def _data_warnings(triangle: Triangle, data: LogTriangle) -> Iterator[str]:
    grid, running = triangle.grid, triangle.ahead.any(axis=1)
    modelled = np.isin(np.arange(grid.n_origins), data.origins)
    if (dropped := (triangle.cumulative <= 0) & modelled[:, None]).any():
        yield (
            f"Amounts with no logarithm: {grid.name_cells(dropped)}. They are left out, which "
            "understates how far early amounts can grow."
        )
    if (empty := running & ~modelled).any():
        yield (
            f"Nothing to develop: no amount of {grid.name_origins(empty)} is positive, so the "
            "reserve is zero. If there was exposure, use calibrated."
        )
    if data.lags[-1] < grid.n_lags - 1:
        yield (
            f"No volume: no amount after lag {data.lags[-1] + 1} is positive, so development ends "
            "there. Check whether the line is too young for its development to be known."
        )
    # The prior on the common scale s of the variances grows as s^(2 lags); the likelihood falls
    # only as s^-freedom.
    freedom = data.used.sum() - sum(data.used.shape) + 1
    if freedom <= 2 * len(data.lags) + 2:
        yield (
            f"The prior sets the variances: {freedom} degrees of freedom are too few for "
            f"{len(data.lags)} lags, so the reserve and its range may be several times too large. "
            "The method needs about eight origins; use calibrated."
        )
    if grid.calendar.development != "year":
        yield (
            "Finer than years: the model counts each cumulative amount as fresh evidence, so its "
            "range may be too narrow. Check it on this book with `ultimo backtest`."
        )
    assert triangle.premium is not None
    if (unpriced := modelled & ~(triangle.premium > 0)).any():
        yield (
            f"Premium is not positive: {grid.name_origins(unpriced)}. The median premium is "
            "used instead, which only centres a vague prior."
        )
