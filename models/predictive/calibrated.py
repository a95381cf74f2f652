"""A blend of paid, incurred and premium methods, with a range fitted to real outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, ratio
from ..averages import LinkWeights
from ..development.interpolation import with_interpolated_history
from ..development.tail import name_steps
from ..fit import Fit, Flag
from ..future import Future
from ..model import Model
from ..period_ends import lacks_interim_cells
from ..refusal import Refusal
from ..regression import GLM
from ..simulation import REPLICATES, Block, Seed, Simulation
from ..tables import Rows, Table, origin_days
from ..triangle import CAN_FALL, Measure, Segment, Triangle, incurred_far_below
from ..uncertainty import Uncertainty
from .blend import (
    CONSTANTS,
    ComponentBlend,
    Constants,
    StatisticalError,
    sizes_of,
    spread_over_lags,
    timing_shares,
)
from .components import MOST_PLAUSIBLE, Components, RecentDevelopment, components_of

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
MATERIAL = 0.1
"""Case reserves still open at the last lag give a warning above this share of the reserve."""
EVIDENCE_LAGS = range(5, 16)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibratedFit(Fit):
    components: Components
    blend: ComponentBlend
    noise: StatisticalError
    errors: Mapping[str, float]
    """The three parts of the total's scale: `noise`, `disagreement` and `systemic`."""
    constants: Constants

    @property
    def scale(self) -> float:
        """The slope of the total's quantiles at the median, against normal scores."""
        return float(np.linalg.norm(list(self.errors.values())))

    def tables(self) -> Mapping[str, Rows]:
        components, origins = np.nonzero(self.blend.weights * self.triangle.ahead.any(axis=1))
        scale = ratio(self.reserves, self.blend.reserves, 1.0)
        rows = {
            "component": [self.components.names[number] for number in components],
            "origin": origin_days(self.triangle.grid)[origins],
            "reserve": (self.blend.components * scale)[components, origins],
            "weight": self.blend.weights[components, origins],
        }
        return {COMPONENTS.name: rows}

    def _covariance(self) -> Floats:
        """The covariance of the targets, in which the total's standard deviation is `scale`."""
        future, ahead, noise = self.future, self.triangle.ahead, self.noise
        origins, lags = np.nonzero(ahead)
        timing = timing_shares(self.cashflows, ahead)[ahead]
        by_lag = np.zeros((len(lags), ahead.shape[1]))
        by_lag[np.arange(len(lags)), lags] = noise.parameter[ahead]
        statistical = future.independent(noise.process[ahead], future.totals)
        statistical += future.factored(by_lag, future.totals)
        shared = np.column_stack([*self.blend.departures, np.abs(self.blend.reserves)])
        loadings = shared[origins] * timing[:, None]
        loadings[:, :-1] *= ratio(self.errors["disagreement"], self.blend.disagreement, 0.0)
        loadings[:, -1] *= ratio(self.errors["systemic"], np.abs(self.blend.reserves).sum(), 0.0)
        multiple = ratio(self.errors["noise"], noise.total, 0.0)
        systemic = future.factored(loadings, future.totals)
        return multiple**2 * statistical + systemic + self._timing_covariance()

    def _timing_covariance(self) -> Floats:
        """Moves payments between an origin's periods, and leaves its reserve as it is.

        Late lags have so few observations that their variance is often zero by chance, so here it
        may decay no faster than `memory` a year.
        """
        future, noise, ahead = self.future, self.noise, self.triangle.ahead
        fading = self.constants.memory ** (future.grid.calendar.development_months / 12)
        faded = np.array(list(accumulate(noise.variances, lambda a, b: max(a * fading, b))))
        variances = np.outer(noise.sizes, faded - noise.variances) * ahead * future.occurred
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
        if self.reserve and not self.noise.measured:
            raise Refusal(
                "Too little history for a range: no lag has two known amounts. Borrow a pattern "
                "and its error from a similar line."
            )
        covariance = self._covariance()
        scales = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        with_total = ratio(covariance[-1], scales[-1], 0.0)
        rest = ratio(covariance - np.outer(with_total, with_total), np.outer(scales, scales), 0.0)
        values, vectors = np.linalg.eigh(rest)
        kept = values > 1e-10
        apart = scales[:, None] * vectors[:, kept] * np.sqrt(values[kept])
        point, constants = self.future.point[:, None], self.constants

        def draw(random: Generator, size: int) -> Block:
            scores = random.standard_normal((1 + apart.shape[1], size))
            total = np.outer(with_total, constants.deviations(scores[0]))
            return Block(point + total + apart @ scores[1:])

        return Simulation(self, draw, len(point)).run(replicates, seed)


class Calibrated(Model):
    """Blends paid, incurred and premium methods, with a range that is fitted to real outcomes.

    Its constants come from the CAS Loss Reserve Database (Meyers and Shi): see docs/calibrated.md.
    """

    method = "calibrated"
    offers = ("predictive",)

    def measure_of(self, data: Triangle | Segment) -> Measure:
        given = _known_triangles(data)
        only_incurred = "paid" not in given and "incurred" in given
        return "incurred" if self.measure == "paid" and only_incurred else self.measure

    def link_weights(self, triangle: Triangle) -> LinkWeights:
        return LinkWeights(RecentDevelopment(triangle, CONSTANTS.memory).weights)

    def triangle_of(self, data: Triangle | Segment, measure: Measure | None = None) -> Triangle:
        return with_interpolated_history(super().triangle_of(data, measure))

    def fit(self, data: Triangle | Segment) -> CalibratedFit:
        if (measure := self.measure_of(data)) != self.measure:
            fit = self.with_options(measure=measure).fit(data)
            warning = (
                "No paid data: the incurred amounts are modelled instead, so the reserve leaves "
                "out the case estimates. Map paid amounts in a source."
            )
            return replace(fit, warnings=(warning, *fit.warnings))
        triangle = self.triangle_of(data)
        incurred = _known_triangles(data).get("incurred") if self.measure == "paid" else None
        if incurred is not None and not (incurred.latest > 0).any():
            incurred = None
        is_unusable = incurred is not None and incurred_far_below(triangle, incurred) is not None
        incurred = with_interpolated_history(incurred) if incurred and not is_unusable else None
        _require_links(triangle)
        components = build_components(triangle, self.measure, incurred, CONSTANTS.memory)
        fit = combine(self, triangle, incurred, components, CONSTANTS)
        warning = "Incurred left out: it is under half of paid. Check that the units are the same."
        return replace(fit, warnings=(warning, *fit.warnings)) if is_unusable else fit


def _require_links(triangle: Triangle) -> None:
    """Diagonals that are missing throughout would give every step the factor 1."""
    links = ~np.isnan(triangle.cumulative[:, 1:] + triangle.cumulative[:, :-1])
    is_missing = lacks_interim_cells(triangle) or not links.any()
    missing = ~np.any(links, axis=0) & np.any(triangle.ahead[:, 1:], axis=0)
    if is_missing and missing.any() and not np.isnan(triangle.latest[triangle.present]).any():
        raise Refusal(
            f"No link to estimate a factor from: {name_steps(missing)}. The earlier diagonals "
            "are missing. Give them at today's ages, or at every period end."
        )


def _known_triangles(data: Triangle | Segment) -> dict[Measure, Triangle]:
    given = data.triangles if isinstance(data, Segment) else {}
    return {measure: each for measure, each in given.items() if each.present.any()}


def build_components(
    triangle: Triangle, measure: str, incurred: Triangle | None, memory: float
) -> Components:
    """The components that suit the data."""
    if np.isnan(triangle.latest[triangle.ahead.any(axis=1)]).any():
        fit = GLM().fit(triangle)
        pattern, no_volume = fit.forecast.sum(axis=0), np.zeros(triangle.grid.n_lags - 1, bool)
        pattern = ratio(pattern, triangle.ahead.T @ np.abs(fit.forecast).sum(axis=1), 0.0)
        left_out = {"the others": "the cumulative amounts are unknown"}
        reserves, implausible = fit.forecast.sum(axis=1)[None], np.zeros(len(fit.forecast), bool)
        names, levels = (f"{measure}_glm",), fit.future.level[None]
        return Components(names, reserves, levels, pattern, None, no_volume, left_out, implausible)
    if incurred is None and np.nansum(triangle.latest) < 0:
        # A line of recoveries develops like any other, with its sign reversed.
        negated = replace(
            triangle, cumulative=-triangle.cumulative, incremental=-triangle.incremental
        )
        components = components_of(negated, measure, None, memory)
        return replace(components, reserves=-components.reserves, levels=-components.levels)
    return components_of(triangle, measure, incurred, memory)


def combine(
    model: Calibrated,
    triangle: Triangle,
    incurred: Triangle | None,
    components: Components,
    constants: Constants,
) -> CalibratedFit:
    later = _share_to_occur(triangle, components)
    blend = ComponentBlend.of(
        components.reserves - later * np.nan_to_num(components.levels), constants.tolerance
    )
    level = (blend.weights * np.nan_to_num(components.levels)).sum(axis=0)
    whole = blend.reserves + later * level
    forecast = spread_over_lags(triangle, whole, components.pattern)
    occurred = Future(triangle, forecast, level, model.measure in CAN_FALL).occurred
    sizes = sizes_of(triangle, whole)
    noise = StatisticalError.of(triangle, sizes, occurred)
    statistical, widening = noise.total, constants.widening
    if incurred is not None and components.still_open is not None:
        other = StatisticalError.of(incurred, sizes, occurred)
        statistical = float(np.sqrt(statistical * (other.total or statistical)))
        noise, widening = noise if noise.total else other, 1.0
    errors = {
        "noise": widening * constants.noise * statistical,
        "disagreement": widening * constants.disagreement * blend.disagreement,
        "systemic": widening * constants.systemic * float(np.abs(blend.reserves).sum()),
    }
    statistics = {f"scale_{name}": value for name, value in errors.items()}
    if components.still_open is not None:
        statistics["open_at_last_lag"] = float(components.still_open.sum())
    return CalibratedFit(
        model=model,
        triangle=triangle,
        forecast=forecast,
        level=level,
        components=components,
        blend=blend,
        noise=noise,
        errors=errors,
        constants=constants,
        statistics=statistics,
        warnings=tuple(_warnings(model, triangle, components, blend)),
        flags=tuple(_flags(components)),
    )


def _share_to_occur(triangle: Triangle, components: Components) -> Floats:
    """The share of each origin's claims that belongs to days after the valuation date."""
    grid, later = triangle.grid, np.zeros(triangle.grid.n_origins)
    if grid.is_running and triangle.ahead[-1].any():
        later[-1] = 1 - triangle.occurrence.share(grid.exact_ages, np.cumsum(components.pattern))
    return later


def _flags(components: Components) -> Iterator[Flag]:
    for name, reason in components.left_out.items():
        yield Flag("component_left_out", f"Left out of the blend: {name}, as {reason}.")
    if components.still_open is None:
        message = (
            "One triangle only: the range is widened, as paid and incurred cannot be compared."
        )
        yield Flag("one_triangle", message)


def _warnings(
    model: Calibrated, triangle: Triangle, components: Components, blend: ComponentBlend
) -> Iterator[str]:
    grid, running = triangle.grid, triangle.ahead.any(axis=1)
    if not np.nan_to_num(triangle.incremental).any() and not blend.reserves.any():
        running = np.zeros_like(running)
    if (uncovered := np.asarray(running & ~blend.weights.any(axis=0))).any():
        yield (
            f"Nothing to develop: {grid.name_origins(uncovered)}. With no positive amount and no "
            "premium for an a priori, the reserve is zero. Override it if there was exposure."
        )
    if (no_volume := components.no_volume & triangle.ahead[running, 1:].any(axis=0)).any():
        lags = ", ".join(str(j + 2) for j in np.flatnonzero(no_volume)[:5])
        yield (
            f"No volume: no positive {model.measure} amount reaches lag {lags}, so the factor "
            "there is 1. Check whether the line is too young for its development to be known."
        )
    if (implausible := components.implausible).any():
        yield (
            f"Wild extrapolation: a component reserves for {grid.name_origins(implausible)} "
            f"over {MOST_PLAUSIBLE:g} times the premium and any amount yet seen. It is left out "
            "where another is plausible. Check the table `components`, and the data."
        )
    still_open = 0.0 if components.still_open is None else components.still_open.sum()
    if still_open > MATERIAL * abs(blend.reserves.sum()):
        yield (
            f"Open at the last lag: case estimates of about {still_open:,.0f} will remain open at "
            f"lag {grid.n_lags}, and are not in the reserve. Select a model with a tail for them."
        )
    annual = grid.calendar.development == "year" and not grid.is_running
    if running.any() and not (annual and grid.n_lags in EVIDENCE_LAGS and model.measure == "paid"):
        yield (
            "Outside the evidence: the range was calibrated on paid amounts by whole years, with "
            "ten lags. Check it on this book with `ultimo backtest`."
        )
