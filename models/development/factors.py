"""The selected age-to-age factors, and the development pattern that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from ..arrays import Floats, Mask, ratio
from ..averages import LinkWeights
from ..curve import developed_shares
from ..fit import Flag, Parameter
from ..refusal import Refusal
from ..tables import Kind, Rows, Table, cell_rows
from ..triangle import Triangle
from .by_age import Borrowed, curve_warnings, rest_of_step, step_ages, with_picks
from .links import Links
from .selection import FactorSelection, describe_grid
from .tail import Tail, TailFit, name_steps
from .uneven_origins import for_own_exposure

_UNUSUAL_SHARE = 0.03
"""A running origin's ultimate is in doubt if a pick and its share may count this much twice."""
CELL_COLUMNS: dict[str, Kind] = {
    "model": "text",
    "measure": "text",
    "origin": "date",
    "lag": "integer",
    "date": "date",
}
LINKS = Table(
    "links",
    "model, measure and known link, which starts at `lag`",
    {
        **CELL_COLUMNS,
        "ratio": "number",
        "used": "boolean",
        "reason": "text",
        "interpolated": "boolean",
    },
)
FACTORS = Table(
    "factors",
    "model, measure and step, which starts at `lag`",
    {
        "model": "text",
        "measure": "text",
        "lag": "integer",
        "age": "integer",
        "source": "text",
        "average": "number",
        "factor": "number",
        "to_ultimate": "number",
    },
)


@dataclass(frozen=True, eq=False)
class Factors:
    """The factor of each step from a lag to the next.

    A step whose links start from no volume has the factor 1 if they also reach none (0/0), and
    an infinite one if they reach some. A step with no link has NaN.
    """

    links: Links
    averages: Floats
    """The average link ratios. Shape: (lag - 1,)."""
    chosen: Floats
    """The factors before any tail. A borrowed pattern can take them past the last lag."""
    full: Floats
    """The factors applied, up to the tail's horizon."""
    sources: tuple[str, ...]
    """Where each of `full` came from: an average's name, "pattern", "hand" or "tail"."""
    no_volume: Mask
    tail: TailFit | None = None
    notes: tuple[str, ...] = ()

    @property
    def triangle(self) -> Triangle:
        return self.links.triangle

    @property
    def used(self) -> Mask:
        """The links behind the averages. Shape: (origin, lag - 1)."""
        return self.links.used

    @property
    def values(self) -> Floats:
        """The factors applied inside the triangle. Shape: (lag - 1,)."""
        return self.full[: len(self.averages)]

    @property
    def beyond(self) -> Floats:
        return self.full[len(self.averages) :]

    @property
    def tail_factor(self) -> float:
        return float(self.beyond.prod())

    @cached_property
    def estimated(self) -> Mask:
        """The steps whose factor is the average of their links, and not an override."""
        return np.array(self.sources[: len(self.averages)], str) == self.links.averages

    @property
    def empty(self) -> Mask:
        """The 0/0 steps that took the factor 1."""
        return self.no_volume & self.estimated

    @cached_property
    def ahead(self) -> Mask:
        """The cells to forecast, the tail's included."""
        return self.triangle.ahead_to(len(self.full) + 1)

    @cached_property
    def open(self) -> Mask:
        """The origins with a cell to forecast."""
        return self.ahead[:, -1]

    @cached_property
    def finite(self) -> Floats:
        """The factors, with 1 where one is undefined. Use them only after `require` has passed."""
        return np.where(np.isfinite(self.values), self.values, 1.0)

    @cached_property
    def shares(self) -> Floats:
        """The share of the ultimate reached by each lag; 0 before a factor of zero or NaN."""
        return np.nan_to_num(developed_shares(self.full), posinf=0.0, neginf=0.0)

    @cached_property
    def at_period_ends(self) -> "Factors | None":
        """For an interpolated triangle, the real links, which alone show how much it varies."""
        ends = self.triangle.period_ends
        if ends is None or self.triangle.interpolated is None:
            return None
        exclusions = self.links.selection.at_any_age.exclude
        return select_factors(ends, FactorSelection(exclude=exclusions, unmatched="warn"))

    @cached_property
    def curve_errors(self) -> Floats:
        """The relative standard error of each factor that comes from reading a curve."""
        errors, triangle = np.zeros(len(self.values)), self.triangle
        errors[triangle.grid.latest_lags[-1] - 1 :][:1] = triangle.curve_error
        return errors * self.estimated

    def extend(self, steps: Floats, generator: Generator | None = None) -> tuple[Floats, Mask]:
        """Adds the borrowed steps and the tail to replicates of the triangle's factors.

        A curve is refitted, unless the tail has a stated error: then `generator` draws the tail.
        The mask holds the replicates whose curve could not be refitted.
        """
        n_steps, size = steps.shape
        if len(self.chosen) > n_steps:
            steps = np.concatenate([steps, np.repeat(self.chosen[n_steps:, None], size, axis=1)])
        if self.tail is None:
            return steps, np.zeros(size, bool)
        se = self.tail.options.se
        full, failed = self.tail.extend(steps, refit=se is None)
        if se and generator is not None:
            variance = np.log1p((se / self.tail_factor) ** 2)
            shocks = generator.normal(-variance / 2, np.sqrt(variance), size)
            full[n_steps:] *= np.exp(np.outer(spread_evenly(np.log(self.beyond)), shocks))
        return full, failed

    def require(self, steps: Mask, *, finite: bool) -> None:
        """Refuses unless these steps have a factor: a finite one if `finite`, else not zero."""
        triangle, grid = self.triangle, self.triangle.grid
        unknown = steps & np.isnan(self.values)
        if (deselected := unknown & self.links.known.any(axis=0)).any():
            raise Refusal(
                f"Every link is left out: {name_steps(deselected)}. Exclude fewer, or set the "
                "factor by hand."
            )
        if unknown.any():
            raise Refusal(
                f"No link to estimate a factor from: {name_steps(unknown)}. No origin has known "
                "cumulative amounts at both ends. Fill in those cells, or use `glm`."
            )
        infinite = steps & np.isinf(self.values)
        if finite and infinite.any():
            cells = self._ends(infinite) & (triangle.cumulative != 0)
            detail = (
                f"The amounts before them add up to zero, so the factor of {name_steps(infinite)} "
                "is infinite. Use a method based on premium, or a coarser grain."
            )
            raise Refusal.at(grid, cells, "Development from zero", detail)
        zero = steps & (self.values == 0)
        if not finite and zero.any():
            detail = "They add up to zero, which leaves no pattern of development before them."
            raise Refusal.at(grid, self._ends(zero), "A factor is zero", detail)

    def _ends(self, steps: Mask) -> Mask:
        return np.pad(self.used & steps, ((0, 0), (1, 0)))

    def warnings(self) -> tuple[str, ...]:
        grid, ahead = self.triangle.grid, self.triangle.ahead[:, 1:].any(axis=0)
        starts = np.where(self.used, self.links.started, 0.0)
        cancelling = starts.sum(axis=0) < np.abs(starts).sum(axis=0) / 2
        notes = {
            "Negative amounts drive a factor: they cancel most of the volume of {}, so the "
            "reserve may be far out.": cancelling & ahead & self.estimated,
            "No volume to develop (0/0): {} took the factor 1.": self.empty & ahead,
            "Development from zero: {} had no finite factor, so a zero before it says nothing "
            "about the ultimate.": np.isinf(self.values) & ahead,
            "Factor of zero or less: {}. The cumulative amounts vanish or change sign there.": (
                (self.values <= 0) & np.isfinite(self.values) & ahead
            ),
        }
        found = [note.format(name_steps(steps)) for note, steps in notes.items() if steps.any()]
        if self.tail_factor != 1:
            older = self.triangle.present & (grid.latest_lags > grid.n_lags)
            if older.any():
                found.append(
                    f"Tail on origins past the last lag: {grid.name_origins(older)}. It runs from "
                    f"lag {grid.n_lags}, so it includes what was paid since."
                )
        return (*self.notes, *found, *(self.tail.warnings if self.tail else ()))

    def flags(self, measure: str) -> tuple[Flag, ...]:
        return self.tail.flags(measure) if self.tail else ()

    def parameters(self, se: Floats | None = None) -> tuple[Parameter, ...]:
        """`se` has one more element than the steps where there is a tail."""
        errors = [None] * (len(self.values) + 1) if se is None else se.tolist()
        steps = [
            Parameter("factor", f, errors[j], lag=j + 1) for j, f in enumerate(self.values.tolist())
        ]
        if len(self.beyond):
            steps.append(Parameter("tail", self.tail_factor, errors[-1], lag=len(steps) + 1))
        return (*steps, *(self.tail.parameters if self.tail else ()))

    def tables(self, measure: str) -> Mapping[str, Rows]:
        links, grid = self.links, self.triangle.grid
        ends, reasons = np.zeros(grid.shape, bool), links.reasons()
        ends[:, 1:] = links.known
        filled = self.triangle.interpolated
        filled = np.zeros(grid.shape, bool) if filled is None else filled
        cells, steps = cell_rows(grid, ends), np.arange(len(self.full))
        return {
            LINKS.name: {
                **cells,
                "measure": measure,
                "lag": cells["lag"] - 1,
                "ratio": ratio(links.reached, links.started)[links.known],
                "used": [reason is None for reason in reasons],
                "reason": reasons,
                "interpolated": (filled[:, 1:] | filled[:, :-1])[links.known].tolist(),
            },
            FACTORS.name: {
                "measure": measure,
                "lag": steps + 1,
                "age": step_ages(grid, len(steps))[:-1],
                "source": self.sources,
                "average": np.r_[self.averages, np.full(len(self.beyond), np.nan)],
                "factor": self.full,
                "to_ultimate": ratio(1.0, self.shares[:-1]),
            },
        }


def select_factors(
    triangle: Triangle,
    selection: FactorSelection,
    borrowed: Borrowed | None = None,
    tail: Tail | None = None,
) -> Factors:
    """Averages the chosen links; then a borrowed pattern, factors by hand and the tail apply."""
    notes = _check_matches(triangle, selection)
    links = Links.of(triangle, selection)
    averages, no_volume = links.estimate()
    chosen, sources = averages.copy(), links.averages.astype(object)
    if borrowed is not None:
        given, values = np.flatnonzero(~np.isnan(borrowed.factors)), borrowed.factors.copy()
        if borrowed.last_age:
            values[-1] *= rest_of_step(borrowed.last_age, averages, links)
        notes += borrowed.warnings
        more = max(given[-1] + 1 - len(chosen), 0)
        chosen, sources = np.r_[chosen, np.full(more, np.nan)], np.r_[sources, [None] * more]
        chosen[given], sources[given] = values[given], "pattern"
        if given[0] > len(averages):
            raise Refusal(
                f"The pattern starts too late: it is borrowed from lag {given[0] + 1}, and the "
                f"triangle's own links reach only lag {len(averages) + 1}. Lower `from_lag`, or "
                "borrow a pattern that starts earlier."
            )
        gaps = ~(chosen > 0) & (np.arange(len(chosen)) >= len(averages))
        if (gaps := gaps | ((chosen <= 0) & (sources == "pattern"))).any():
            raise Refusal(
                f"No pattern to borrow: there is no positive factor for {name_steps(gaps)}. "
                "Borrow another pattern, or change `from_lag`."
            )
        if borrowed.is_for_even_origins:
            chosen, uneven = for_own_exposure(chosen, triangle)
            notes += uneven
    for lag, factor in selection.factors_by_lag.items():
        if lag <= len(averages):
            chosen[lag - 1], sources[lag - 1] = factor, "hand"
    if picks := selection.factors_by_age:
        chosen, by_hand = with_picks(chosen, picks, links)
        sources[by_hand] = "hand"
        last_age = step_ages(triangle.grid, len(chosen))[-1]
        notes += tuple(
            f"A factor runs past the triangle: of the one set for {start} to {end} months, only "
            f"the part up to {last_age} months applies. Make sure that a tail holds the rest."
            for start, end in picks
            if start < last_age < end
        )
        notes += curve_warnings(picks, links)
    notes += _share_warnings(links, averages, chosen, sources == "hand")
    factors = Factors(links, averages, chosen, chosen, tuple(sources), no_volume, None, notes)
    if tail is None:
        return factors
    fitted = tail.fit(chosen, sources == "hand", triangle.grid)
    full = fitted.extend(chosen[:, None], refit=False)[0][:, 0]
    sources[fitted.replaced] = "tail"
    named = (*sources, *["tail"] * (len(full) - len(chosen)))
    return replace(factors, full=full, sources=named, tail=fitted)


def _share_warnings(
    links: Links, averages: Floats, chosen: Floats, by_hand: Mask
) -> tuple[str, ...]:
    """A pick may pass over unusual links, which the running origin's share would still hold."""
    triangle = links.triangle
    if not (by_hand.any() and (measured := triangle.occurrence.like_for_like)):
        return ()
    medians = LinkWeights(links.used.astype(float), "median")
    typical = replace(triangle, link_weights=medians).occurrence.like_for_like
    steps = np.flatnonzero(by_hand[: len(measured.ratios) - 1])
    steps = steps[steps >= triangle.position[-1]]
    picked = ratio(chosen[steps].prod(), averages[steps].prod()) - 1
    unusual = measured.ratios[-1] / typical.ratios[-1] - 1 if typical else 0.0
    if not (picked * unusual > 0 and min(abs(picked), abs(unusual)) > _UNUSUAL_SHARE):
        return ()
    return (
        f"Unusual links behind the running origin: its share is {abs(unusual):.0%} from that of "
        "the median links, and a factor set by hand does not change it. If the factor passes over "
        "an unusual year, exclude that year too.",
    )


def _check_matches(triangle: Triangle, selection: FactorSelection) -> tuple[str, ...]:
    misses = selection.misses(triangle.grid)
    if not misses:
        return ()
    message = f"A selection matches nothing: {'; '.join(misses)}. {describe_grid(triangle.grid)}."
    if selection.unmatched == "warn":
        return (message,)
    raise Refusal(f'{message} Fix it, limit the model with `where`, or set unmatched = "warn".')


def spread_evenly(amounts: Floats) -> Floats:
    """Shares in proportion to the amounts' sizes along the first axis; all on the first if none."""
    sizes = np.abs(amounts)
    sizes[:1] += ~sizes.any(axis=0)
    return sizes / sizes.sum(axis=0)


def known_latest(triangle: Triangle, needed: Mask) -> Floats:
    """The amounts to develop. Refuses if a `needed` origin has increments but no known total."""
    unknown = np.isnan(triangle.latest) & needed
    if unknown.any():
        cells = unknown[:, None] & ~triangle.ahead & ~triangle.observed
        detail = "Without them the origin has no cumulative amount. Fill them in, or use `glm`."
        raise Refusal.at(triangle.grid, cells, "Unknown increments", detail)
    return np.nan_to_num(triangle.latest)
