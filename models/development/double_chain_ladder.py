"""Martínez-Miranda, Nielsen and Verrall's (2012) double chain ladder.

Payments are reported claims, delayed by settlement and scaled by the origin's severity. Two chain
ladders, on paid amounts and on reported counts, give all three.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from ..arrays import Floats, ratio
from ..calendar import Grid
from ..fit import Flag
from ..refusal import Refusal
from ..tables import Rows, Table, origin_days
from ..triangle import Segment, Triangle
from .chain_ladder import complete, zero_latest_warnings
from .factor_model import (
    FactorFit,
    FactorModel,
    in_real_terms,
    lag_parameters,
    origin_parameters,
    stack_tables,
)
from .factors import Factors, known_latest, select_factors
from .inflation import Prices
from .selection import FactorSelection

SPLIT = Table(
    "reserve_split",
    "model and origin: the reserve for reported claims (`rbns`) and unreported ones (`ibnr`)",
    {
        "model": "text",
        "origin": "date",
        "rbns": "number",
        "ibnr": "number",
        "ultimate_count": "number",
        "severity": "number",
    },
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DoubleChainLadderFit(FactorFit):
    reporting: Factors
    reported_cells: Floats
    """The part of the forecast that pays claims already reported."""
    ultimate_counts: Floats
    severities: Floats

    @property
    def rbns(self) -> Floats:
        """Each origin's reserve for claims that are reported but not settled."""
        return np.where(self.triangle.present, self.reported_cells.sum(axis=1), np.nan)

    @property
    def ibnr(self) -> Floats:
        """Each origin's reserve for claims that have occurred but are not reported."""
        return self.reserves - self.rbns

    def inflated(self, triangle: Triangle, prices: Prices, **changes: Any) -> Self:
        reported = self.reported_cells * prices.of_cells(self.forecast.shape[1])
        return super().inflated(triangle, prices, reported_cells=reported, **changes)

    def tables(self) -> Mapping[str, Rows]:
        split = {
            "origin": origin_days(self.triangle.grid),
            "rbns": self.rbns,
            "ibnr": self.ibnr,
            "ultimate_count": self.ultimate_counts,
            "severity": self.severities,
        }
        both = stack_tables(
            self.development.tables("paid"), self.reporting.tables("reported_count")
        )
        return {**both, SPLIT.name: split, **self.price_table()}


class DoubleChainLadder(FactorModel):
    """Splits the paid reserve between reported (RBNS) and unreported (IBNR) claims, using counts.

    Source: Martínez-Miranda, Nielsen and Verrall (2012).
    """

    method = "double_chain_ladder"

    measure: Literal["paid"] = "paid"  # pyright: ignore[reportIncompatibleVariableOverride]
    """The triangle to model."""
    delay: Literal["truncated", "rescaled", "raw"] = "truncated"
    """How the solved settlement delays, which can be negative, are made into probabilities."""
    reported: Literal["observed", "fitted"] = "observed"
    """The counts of reported claims. `fitted`, `raw` and no `run_off` give the chain ladder."""
    run_off: bool = Field(default=True, strict=True)
    """Includes the payments that the delays put after the last lag."""
    counts: FactorSelection | None = None
    """The selection for reported counts. Default: the same links and averages as for paid."""

    def misses(self, grid: Grid) -> list[str]:
        return super().misses(grid) + (self.counts.misses(grid) if self.counts else [])

    @in_real_terms
    def fit(self, data: Triangle | Segment) -> DoubleChainLadderFit:
        triangle, counts = self.triangle_of(data), self.triangle_of(data, "reported_count")
        grid, paying = triangle.grid, self.select(data, triangle)
        reporting = select_factors(counts, self.counts or self.for_second_triangle())
        amounts, payment_pattern = _ultimates_and_pattern(paying)
        numbers, report_pattern = _ultimates_and_pattern(reporting)
        if (no_claims := triangle.present & (numbers <= 0) & (amounts != 0)).any():
            raise Refusal(
                f"Payments with no reported claim: {grid.name_origins(no_claims)}. Check the "
                "counts, or use `chain_ladder`."
            )
        solved = _deconvolve(payment_pattern, report_pattern)
        delays, n_paid = self._probabilities(solved), len(solved)
        # The adjusted delays change the share paid inside the triangle, so rescale the severity.
        inside = float(np.convolve(report_pattern, delays)[:n_paid].sum())
        if not inside > 0:
            raise Refusal("No settlement delay fits the two patterns. Use `chain_ladder`.")
        severities = ratio(amounts, numbers, 0.0) / inside

        expected = np.outer(numbers, report_pattern)
        known = expected if self.reported == "fitted" else counts.incremental
        known = np.where(counts.ahead | ~counts.present[:, None], 0.0, known)
        if np.isnan(known).any():
            detail = 'Fill in the reported counts, or set reported = "fitted".'
            raise Refusal.at(grid, np.isnan(known), "Unknown increments", detail)
        width = n_paid + (grid.n_lags - 1 if self.run_off else 0)
        settled, unreported = (
            np.array([np.convolve(row, delays)[:width] for row in each])
            for each in (known, expected * counts.ahead)
        )
        ahead = triangle.ahead_to(width) * severities[:, None]
        fitted = (settled * severities[:, None])[:, : grid.n_lags]
        fitted = np.where(triangle.ahead | ~triangle.present[:, None], np.nan, fitted)

        base = float(next(iter(severities[severities != 0]), 0.0))
        inflation = ratio(severities, base)
        gaps = ratio(triangle.incremental - fitted, np.sqrt(np.abs(fitted * inflation[:, None])))
        freedom = max(int((~np.isnan(gaps)).sum()) - grid.n_lags, 0)
        phi = float(ratio(np.nansum(gaps**2), freedom))
        fewer = (expected * counts.ahead).sum(axis=1) < -1e-9
        falling = (
            f"Reported counts are projected to fall: {grid.name_origins(fewer)}. The reserve for "
            "unreported claims is negative. Check whether nil claims leave the count."
        )
        flags = _flags(solved, delays) if amounts.any() else ()
        return DoubleChainLadderFit(
            model=self,
            triangle=triangle,
            forecast=(settled + unreported) * ahead,
            development=paying,
            reporting=reporting,
            reported_cells=settled * ahead,
            ultimate_counts=np.where(counts.present, numbers, np.nan),
            severities=np.where(numbers > 0, severities, np.nan),
            fitted=fitted,
            residuals=ratio(gaps, np.sqrt(phi)),
            parameters=(
                *paying.parameters(),
                *lag_parameters("solved_delay", solved),
                *lag_parameters("delay", delays),
                *origin_parameters("inflation", grid, inflation),
            ),
            statistics={
                "mean_severity": base * inside,
                "adjusted_severity": base,
                "severity_variance": base * phi - base**2,
                "scale": phi,
            },
            warnings=(
                *(f"{note} (Of reported counts.)" for note in reporting.warnings()),
                *zero_latest_warnings(paying),
                *((falling,) if fewer.any() else ()),
                *(flag.message for flag in flags),
            ),
            flags=flags,
        )

    def _probabilities(self, solved: Floats) -> Floats:
        if self.delay == "raw":
            return solved
        if self.delay == "rescaled":
            kept = np.maximum(solved, 0.0)
            return ratio(kept, kept.sum(), 0.0)
        ended = (solved < -1e-12) | (np.cumsum(solved) >= 1)
        last = int(np.argmax(ended)) if ended.any() else len(solved) - 1
        return np.r_[solved[:last], 1 - solved[:last].sum(), np.zeros(len(solved) - last - 1)]


def _ultimates_and_pattern(factors: Factors) -> tuple[Floats, Floats]:
    """A chain ladder's ultimates, and the share of them in each lag."""
    factors.require(np.ones(len(factors.values), bool), finite=False)
    latest = known_latest(factors.triangle, factors.triangle.present)
    return complete(factors, latest)[:, -1], np.diff(factors.shares, prepend=0.0)


def _deconvolve(payments: Floats, reports: Floats) -> Floats:
    """The delays whose convolution with the reporting pattern is the payment pattern."""
    if not reports[0] > 0:
        raise Refusal(
            "No claim is reported in the first lag: the settlement delays cannot be solved for. "
            "Use a coarser grain."
        )
    reports, delays = np.pad(reports, (0, len(payments))), np.zeros(len(payments))
    for j, payment in enumerate(payments):
        delays[j] = (payment - delays[:j] @ reports[j:0:-1]) / reports[0]
        if abs(delays[j]) > 100:
            raise Refusal(
                f"The settlement delays explode: only {reports[0]:.0%} of claims are reported in "
                "the first lag, too few to solve for them. Use a coarser development grain."
            )
    return delays


def _flags(solved: Floats, delays: Floats) -> tuple[Flag, ...]:
    misfit = float(max(np.abs(delays - solved).sum(), -np.minimum(solved, 0).sum()))
    message = (
        f"Implausible settlement delays: those solved for are {misfit:.0%} away from being "
        "probabilities, so the reserve and its split are unreliable. Compare with `chain_ladder`."
    )
    return (Flag("implausible_delays", message, misfit),) if misfit > 0.1 else ()
