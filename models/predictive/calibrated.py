"""A blend of paid, incurred and premium methods, taken to ultimate and fitted to real outcomes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np

from ..averages import LinkWeights
from ..development.interpolation import with_interpolated_history
from ..development.selection import Positive
from ..development.tail import name_steps
from ..fit import Flag
from ..model import Model
from ..period_ends import lacks_interim_cells
from ..refusal import Refusal
from ..text import format_amounts
from ..triangle import Measure, Segment, Triangle, incurred_far_below
from .calibrated_fit import CalibratedFit
from .components import MOST_PLAUSIBLE, RecentDevelopment
from .new_line import prior_weight
from .outlook import Shape
from .projection import Projection
from .reading import Reading

MATERIAL = 0.1
"""Case reserves that are left out give a warning above this share of the reserve."""
_ROUGH = 0.6
"""A curve with a larger relative error is no reason for a warning."""


class Calibrated(Model):
    """Blends paid, incurred and premium methods, and takes them to ultimate.

    The reserve is the mean of a distribution that is fitted to real outcomes. Its constants come
    from the CAS Loss Reserve Database (Meyers and Shi): see docs/calibrated.md.
    """

    method = "calibrated"
    offers = ("predictive",)

    tail: Positive | None = None
    """The factor from the last lag to ultimate; 1 stops at the last lag. Default: estimated."""

    def to_last_lag(self) -> Self:
        return self.with_options(tail=1.0)

    def measure_of(self, data: Triangle | Segment) -> Measure:
        given = _known_triangles(data)
        only_incurred = "paid" not in given and "incurred" in given
        return "incurred" if self.measure == "paid" and only_incurred else self.measure

    def link_weights(self, triangle: Triangle) -> LinkWeights:
        return LinkWeights(RecentDevelopment(triangle).weights)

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
        reading, warnings = self.read(data)
        is_balance = self.measure in ("case", "open_count")  # These run off, and do not grow.
        made = Projection.of(reading, 1.0 if self.tail is None and is_balance else self.tail)
        if isinstance(data, Segment) and data.cost == "recovery":
            warnings += (
                "Not made for recoveries: the blend and its tail come from losses, and can "
                "overstate recoveries by a third. Select `mack` or `ratio_to_loss` for them.",
            )
        statistics = {"tail_factor": made.tail_factor}
        if reading.incurred is not None:
            statistics["open_at_last_lag"] = reading.evidence.still_open
        fit = CalibratedFit(
            model=self,
            triangle=reading.triangle,
            forecast=made.forecast,
            level=made.level,
            components=reading.components,
            blend=reading.blend,
            noise=reading.noise,
            outlook=made.outlook,
            parts=made.parts,
            tail_cells=made.tail_cells,
            statistics=statistics,
            warnings=(*warnings, *_warnings(self, reading, made)),
            flags=(*_flags(self, reading), *_kind_flags(data)),
        )
        triangle = self.triangle_of(data)
        return _mirrored(fit, triangle) if _is_of_recoveries(triangle, reading.incurred) else fit

    def read(self, data: Triangle | Segment) -> tuple[Reading, tuple[str, ...]]:
        """What the data show, before any learned constant is applied, and warnings about them."""
        triangle = self.triangle_of(data)
        _require_links(triangle)
        incurred = _known_triangles(data).get("incurred") if self.measure == "paid" else None
        incurred, warnings = _usable_incurred(triangle, incurred)
        # Large losses, expenses and recoveries have the premium of the line's losses.
        is_derived = isinstance(data, Segment) and (data.parent is not None or data.cost != "loss")
        is_priced = self.measure in ("paid", "incurred") and not is_derived
        if _is_of_recoveries(triangle, incurred):
            triangle, is_priced = triangle.negated(), False
        return Reading.of(triangle, self.measure, incurred, is_priced), warnings


def _is_of_recoveries(triangle: Triangle, incurred: Triangle | None) -> bool:
    """Such a line develops like any other, with its sign reversed."""
    return incurred is None and bool(np.nansum(triangle.latest) < 0)


def _mirrored(fit: CalibratedFit, triangle: Triangle) -> CalibratedFit:
    blend = fit.blend
    return replace(
        fit,
        triangle=triangle,
        forecast=-fit.forecast,
        level=-fit.future.level,
        blend=replace(blend, reserves=-blend.reserves, components=-blend.components),
        outlook=replace(fit.outlook, shape=Shape(-fit.outlook.shape.skew)),
        parts={name: -amounts for name, amounts in fit.parts.items()},
    )


def _known_triangles(data: Triangle | Segment) -> dict[Measure, Triangle]:
    given = data.triangles if isinstance(data, Segment) else {}
    return {measure: each for measure, each in given.items() if each.present.any()}


def _linked_steps(triangle: Triangle) -> np.ndarray:
    return np.any(~np.isnan(np.diff(triangle.cumulative)), axis=0)


def _require_links(triangle: Triangle) -> None:
    """Diagonals that are missing throughout would give every step the factor 1."""
    linked = _linked_steps(triangle)
    is_missing = lacks_interim_cells(triangle) or not linked.any()
    missing = ~linked & np.any(triangle.ahead[:, 1:], axis=0)
    if is_missing and missing.any() and not np.isnan(triangle.latest[triangle.present]).any():
        raise Refusal(
            f"No link to estimate a factor from: {name_steps(missing)}. The earlier diagonals "
            "are missing. Give them at today's ages, or at every period end."
        )


def _usable_incurred(
    paid: Triangle, incurred: Triangle | None
) -> tuple[Triangle | None, tuple[str, ...]]:
    if incurred is None or not (incurred.latest > 0).any():
        return None, ()
    if incurred_far_below(paid, incurred) is not None:
        return None, ("Incurred left out: it is under half of paid. Check that the units agree.",)
    if np.array_equal(incurred.cumulative, paid.cumulative, equal_nan=True):
        return None, ()  # No case reserves are kept, so their absence says nothing.
    incurred = with_interpolated_history(incurred)
    if _linked_steps(incurred).sum() < _linked_steps(paid).sum() / 2:
        return None, ("Incurred left out: it has too little history. Give its earlier diagonals.",)
    return incurred, ()


def _flags(model: Calibrated, reading: Reading) -> Iterator[Flag]:
    grid = reading.triangle.grid
    for name, reason in reading.components.left_out.items():
        yield Flag("component_left_out", f"Left out of the blend: {name}, as {reason}.")
    if reading.incurred is None:
        message = "One triangle only: the range is wider, as paid and incurred cannot be compared."
        yield Flag("one_triangle", message)
    is_annual = grid.calendar.development == "year" and not grid.is_running
    if not (is_annual and grid.n_lags <= 15 and model.measure in ("paid", "incurred")):
        message = (
            "Outside the evidence: the constants come from amounts by whole years, with up to ten "
            "lags. Check them on this book with `ultimo backtest`."
        )
        yield Flag("outside_the_evidence", message)
    if grid.calendar.basis != "accident":
        message = (
            "Other origin basis: the constants come from accident years, and "
            f"{grid.calendar.basis} years develop at another pace. Check them on this book with "
            "`ultimo backtest`."
        )
        yield Flag("other_origin_basis", message)


def _kind_flags(data: Triangle | Segment) -> Iterator[Flag]:
    if isinstance(data, Segment) and (data.cost != "loss" or data.perspective == "ceded"):
        message = (
            "Other kind of amount: the constants and the tail come from whole losses, and not from "
            "expenses, recoveries or cessions. Compare the other models, or use `ultimo backtest`."
        )
        yield Flag("other_kind_of_amount", message)


def _warnings(model: Calibrated, reading: Reading, made: Projection) -> Iterator[str]:
    triangle, components, grid = reading.triangle, reading.components, reading.triangle.grid
    running, reserves = triangle.ahead.any(axis=1), np.sum(list(made.parts.values()), axis=0)
    if not np.nan_to_num(triangle.incremental).any() and not reserves.any():
        return
    if "new_line" in made.parts and model.tail is None:
        yield (
            f"A new line: little has developed yet, so {prior_weight(reading):.0%} of the weight "
            "is on Schedule P's loss ratio and pattern. Give it its own a priori and `pattern`."
        )
        return
    if (uncovered := np.asarray(running & ~reading.blend.weights.any(axis=0))).any():
        yield (
            f"Nothing to develop: {grid.name_origins(uncovered)}. With no positive amount and no "
            "premium for an a priori, the reserve is zero. Override it if there was exposure."
        )
    no_volume = (components.no_volume & triangle.ahead[running, 1:].any(axis=0))[: reading.last]
    if no_volume.any():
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
    seen, still_open = reading.evidence, reading.evidence.still_open
    by_curve = seen.curve_tail * seen.at_last_lag + still_open
    is_short = by_curve - made.tail > 2 * MATERIAL * abs(reserves.sum())
    if model.tail is None and seen.curve_error < _ROUGH and seen.curve_tail > 0 and is_short:
        yield (
            "The tail may be short: it is {}, and the decay of the last years alone gives {}. If "
            "this line runs off slowly, set `tail`.".format(*format_amounts(made.tail, by_curve))
        )
    if model.tail == 1 and still_open > MATERIAL * abs(reserves.sum()):
        yield (
            f"Open at the last lag: case estimates of about {still_open:,.0f} will remain open at "
            f"lag {grid.n_lags}, and are not in the reserve. Remove `tail = 1` to include them."
        )
