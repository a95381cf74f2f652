"""The result of `calibrated`: what its reserve is made of, and its predictive distribution."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio, widened
from ..fit import Fit
from ..simulation import REPLICATES, Block, Seed, Simulation
from ..tables import Rows, Table, origin_days
from ..uncertainty import Uncertainty
from .blend import ComponentBlend, StatisticalError, faded_variances, timing_shares
from .components import MEMORY, Components
from .outlook import Outlook

COMPONENTS = Table(
    "components",
    "model, component of its blend and origin",
    {
        "model": "text",
        "component": "text",
        "origin": "date",
        "reserve": "number",
        "weight": "number",
    },
)
RESERVE_PARTS = Table(
    "reserve_parts",
    "model, part of its reserve and origin",
    {"model": "text", "part": "text", "origin": "date", "amount": "number"},
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibratedFit(Fit):
    components: Components
    blend: ComponentBlend
    noise: StatisticalError
    outlook: Outlook
    parts: Mapping[str, Floats]
    """By origin. They add up to the reserves."""
    tail_cells: Floats
    """How the tail's error is shared among the cells."""

    @property
    def errors(self) -> dict[str, float]:
        """The parts of the total's scale."""
        view = self.outlook
        parts = view.noise, view.disagreement, view.systemic, view.tail_scale
        names = "noise", "disagreement", "systemic", "tail"
        return dict(zip(names, map(float, parts), strict=True))

    @property
    def scale(self) -> float:
        """The slope of the total's quantiles at the median, against normal scores."""
        return float(self.outlook.scale)

    @property
    def median(self) -> float:
        """The reserve that is adequate half of the time. `reserve` is the mean."""
        return self.reserve + self.scale * self.outlook.shape.median

    def __post_init__(self) -> None:
        super().__post_init__()
        scales = {f"scale_{name}": value for name, value in self.errors.items()}
        figures = {"median": self.median, "tail_share": self.tail_share, **scales}
        object.__setattr__(self, "statistics", {**self.statistics, **figures})

    def tables(self) -> Mapping[str, Rows]:
        days, reserves = origin_days(self.triangle.grid), np.nan_to_num(self.reserves)
        is_open = self.future.ahead.any(axis=1)
        components, origins = np.nonzero(self.blend.weights * is_open)
        adjusted = self.blend.components + reserves - self.blend.reserves
        amounts = np.array(list(self.parts.values()))
        amounts *= ratio(reserves, amounts.sum(axis=0), 1.0)
        parts, rows = np.nonzero(amounts)
        return {
            COMPONENTS.name: {
                "component": [self.components.names[number] for number in components],
                "origin": days[origins],
                "reserve": adjusted[components, origins],
                "weight": self.blend.weights[components, origins],
            },
            RESERVE_PARTS.name: {
                "part": [list(self.parts)[number] for number in parts],
                "origin": days[rows],
                "amount": amounts[parts, rows],
            },
        }

    def _widened(self, by_lag: Floats) -> Floats:
        """With zeros for the lags of the tail."""
        return widened(by_lag, self.forecast.shape[1])

    def _covariance(self) -> Floats:
        """The covariance of the targets, in which the total's standard deviation is `scale`."""
        future, within = self.future, self._within_covariance()
        cells = self.tail_cells[future.ahead]
        tail = future.totals @ (cells * ratio(self.outlook.tail_scale, cells.sum(), 0.0))
        shared = np.outer(ratio(within[-1], np.sqrt(max(within[-1, -1], 0.0)), 0.0), tail)
        shared = self.outlook.correlation * (shared + shared.T)
        return within + np.outer(tail, tail) + shared + self._timing_covariance()

    def _within_covariance(self) -> Floats:
        future, noise, blend, errors = self.future, self.noise, self.blend, self.errors
        ahead = future.ahead
        origins, lags = np.nonzero(ahead)
        by_lag = np.zeros((len(lags), self.triangle.grid.n_lags + 1))
        columns = np.minimum(lags, self.triangle.grid.n_lags)
        by_lag[np.arange(len(lags)), columns] = self._widened(noise.parameter)[ahead]
        statistical = future.independent(self._widened(noise.process)[ahead], future.totals)
        statistical += future.factored(by_lag, future.totals)
        inside = ahead & (np.arange(ahead.shape[1]) < self.triangle.grid.n_lags)
        # A thin book can have an error where it has no reserve. It then goes by the cells ahead.
        sizes = np.abs(blend.reserves) if blend.reserves.any() else inside.mean(axis=1)
        loadings = np.column_stack([*blend.departures, sizes])[origins]
        loadings *= timing_shares(self.cashflows, inside)[ahead][:, None]
        loadings[:, :-1] *= ratio(errors["disagreement"], blend.disagreement, 0.0)
        loadings[:, -1] *= ratio(errors["systemic"], sizes.sum(), 0.0)
        multiple = ratio(errors["noise"], noise.total, 0.0)
        return multiple**2 * statistical + future.factored(loadings, future.totals)

    def _timing_covariance(self) -> Floats:
        """Moves payments between an origin's periods, and leaves its reserve as it is.

        Late lags have so few observations that their variance is often zero by chance, and the tail
        has none. So here the variance may decay no faster than `MEMORY` a year.
        """
        future, ahead, own = self.future, self.future.ahead, self._widened(self.noise.variances)
        faded = faded_variances(own, MEMORY, future.grid)
        variances = np.outer(self.noise.sizes, faded - own) * ahead * future.occurred
        # In the tail, no more can move than is there.
        beyond = slice(self.triangle.grid.n_lags, None)
        variances[:, beyond] = np.minimum(variances, self.cashflows**2)[:, beyond]
        origins = np.nonzero(ahead)[0]
        by_origin = np.zeros((len(origins), len(ahead)))
        shares = ratio(variances, np.sqrt(variances.sum(axis=1, keepdims=True)), 0.0)
        by_origin[np.arange(len(origins)), origins] = shares[ahead]
        covariance = future.independent(variances[ahead], future.totals)
        covariance -= future.factored(by_origin, future.totals)
        periods = np.zeros(future.n_targets)
        periods[len(ahead) : -1] = 1.0
        return covariance * np.outer(periods, periods)

    def predictive(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """The total follows the calibrated curve. It is allocated to origins and periods."""
        covariance = self._covariance()
        scales = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        scales[scales < 1e-7 * scales.max()] = 0.0
        with_total = ratio(covariance[-1], scales[-1], 0.0) * (scales > 0)
        rest = ratio(covariance - np.outer(with_total, with_total), np.outer(scales, scales), 0.0)
        values, vectors = np.linalg.eigh(rest)
        # Eigenvectors can flip or turn with rounding, and so would the draws. This root cannot.
        root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0.0))) @ vectors.T
        apart, point, shape = scales[:, None] * root, self.future.point[:, None], self.outlook.shape

        def draw(random: Generator, size: int) -> Block:
            total = np.outer(with_total, shape.deviations(random.standard_normal(size)))
            return Block(point + total + apart @ random.standard_normal((len(point), size)))

        return Simulation(self, draw, len(point)).run(replicates, seed)
