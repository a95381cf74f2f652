"""The design of a regression: a formula over some rows, with their weights and volumes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..calendar import Grid
from ..refusal import Refusal
from .coding import Coding, Levels, TermValues, read_terms
from .covariates import Covariates
from .formula import Formula, Variables, term_name


@dataclass(frozen=True, kw_only=True, eq=False)
class Points:
    """The rows of a regression: cells, or claims in their cells. Shape: (row,).

    A row's amount is its response times its volume and its price. An offset is therefore a volume.
    """

    grid: Grid
    origin: Ints
    lag: Ints
    """Like `origin`, a position in the grid, from 0."""
    variables: Variables
    prior: Floats
    """The user's weight; zero for a row that is left out."""
    volume: Floats
    precision: Floats
    """The weight that the volume brings."""
    price: Floats
    """The price level on the row's date, where the valuation date's is 1."""

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def weights(self) -> Floats:
        return self.prior * self.precision

    @cached_property
    def unit(self) -> Floats:
        """The amount that a response of 1 stands for."""
        return self.volume * self.price

    def rows(self, chosen: Mask | Ints) -> Points:
        arrays = ("origin", "lag", "prior", "volume", "precision", "price")
        variables = {name: values[chosen] for name, values in self.variables.items()}
        return replace(self, variables=variables, **{a: getattr(self, a)[chosen] for a in arrays})

    def cells(self, rows: Mask | slice = slice(None)) -> Mask:
        cells = np.zeros(self.grid.shape, bool)
        cells[self.origin[rows], self.lag[rows]] = True
        return cells

    def on_grid(self, values: Floats) -> Floats:
        spread = np.full(self.grid.shape, np.nan)
        spread[self.origin, self.lag] = values
        return spread

    def refuse(self, rows: Mask, cause: str, detail: str) -> None:
        """Raises a refusal that names the cells of these rows, if there are any."""
        if rows.any():
            raise Refusal.at(self.grid, self.cells(rows), cause, detail)


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """What an estimator fits (`x`, `y`, `weights`), and what it then forecasts (`x_future`)."""

    formula: Formula
    coding: Coding
    past: Points
    """The rows that are fitted."""
    x: Covariates
    y: Floats
    future: Points
    live: Mask
    """The future rows that the coefficients forecast. The others are zero."""
    x_future: Covariates
    """A row for each live one."""
    zeros: Points
    """Past rows in a level of nothing but zeros, which are fitted exactly and left out of `x`."""
    zero_parameters: int
    """The number of coefficients that were dropped with those rows."""
    warnings: tuple[str, ...]

    @property
    def weights(self) -> Floats:
        return self.past.weights

    @cached_property
    def indicators(self) -> Covariates:
        """The sets of fitted rows that have a coefficient to themselves, such as an origin's."""
        return self.coding.indicators(self.coding.read(self.past.variables, (len(self.past),)))

    @cached_property
    def cell(self) -> Ints:
        """Each fitted row's cell, as a row-major position in the grid."""
        return self.past.origin * self.past.grid.n_lags + self.past.lag

    @cached_property
    def of_cells(self) -> bool:
        """Whether each row is a whole cell."""
        return bool((np.diff(self.cell) > 0).all())

    def reweighted(self, by_lag: Floats) -> Design:
        past = replace(self.past, prior=self.past.prior * by_lag[self.past.lag])
        future = replace(self.future, prior=self.future.prior * by_lag[self.future.lag])
        return replace(self, past=past, future=future)


def build_design(
    formula: Formula, past: Points, y: Floats, future: Points, *, drop_zero_levels: bool
) -> Design:
    """Codes the rows of positive weight, and refuses what cannot be identified or forecast.

    With `drop_zero_levels`, a level of nothing but zeros has the effect log 0: it leaves the
    design, and forecasts zero.
    """
    if not (used := past.weights > 0).all():
        past, y = past.rows(used), y[used]
    if not len(past) and future.volume.any():
        raise Refusal("No cells to fit: all are unknown, excluded or without volume. Keep more.")
    readings = read_terms(formula, past.variables, len(past))
    ahead = read_terms(formula, future.variables, len(future))
    for each in readings:
        if len(past) and not each.value.any() and y.any():
            raise Refusal(
                f"The design is not identifiable: the term {term_name(each.term)} is zero in "
                "every fitted cell. Remove it, or limit the model with `where`."
            )
        detail = f"The term {term_name(each.term)} has no finite value there. Change the formula."
        past.refuse(~(np.abs(each.value) < 1e100), "A term cannot be computed", detail)

    zero, zero_ahead = np.full(len(past), not y.any()), np.full(len(future), not y.any())
    if drop_zero_levels and y.any() and not y.all():
        for behind, later in zip(readings, ahead, strict=True):
            here, there = _levels_of_zeros(behind, later, y)
            zero, zero_ahead = zero | here, zero_ahead | there
    coding = Coding.of(readings, ~zero)
    x, x_future = coding.covariates(readings).rows(~zero), coding.covariates(ahead)
    _check_rank(coding, x, "non-zero" if zero.any() else "fitted")
    unseen = np.isnan(x_future.values).any(axis=1) & ~zero_ahead
    if (lost := unseen & (future.volume != 0)).any():
        terms = np.isnan(x_future.values[lost].sum(axis=0))
        names = ", ".join(
            term_name(each.term) for each, bad in zip(ahead, terms, strict=True) if bad
        )
        detail = (
            f"No fitted cell shows their level of {names}, or it has no value there. Keep more "
            "cells, or use a curve in its place."
        )
        future.refuse(lost, "Cells that the design cannot forecast", detail)
    live, warnings = ~(zero_ahead | unseen), ()
    if zero_ahead.any():
        cells = future.grid.name_cells(future.cells(zero_ahead))
        warnings = (f"Origins or lags of zeros: {cells} forecast zero, with no error.",)
    full = Coding.of(readings, np.ones(len(past), bool)) if zero.any() else coding
    return Design(
        formula=formula,
        coding=coding,
        past=past.rows(~zero) if zero.any() else past,
        x=x,
        y=y[~zero],
        future=future,
        live=live,
        x_future=x_future.rows(live),
        zeros=past.rows(zero),
        zero_parameters=full.width - coding.width,
        warnings=warnings,
    )


def _levels_of_zeros(behind: TermValues, later: TermValues, y: Floats) -> tuple[Mask, Mask]:
    levels = Levels.of(behind, np.ones(len(y), bool))
    here, there = levels.find(behind), levels.find(later)
    empty = np.append(np.ones(len(levels.keys), bool), False)
    empty[here[(behind.value < 0) | ((behind.value > 0) & (y != 0))]] = False
    empty[there[later.value < 0]] = False
    return empty[here] & (behind.value > 0), empty[there] & (later.value > 0)


def _check_rank(coding: Coding, x: Covariates, which: str) -> None:
    if not x.width:
        return
    gram = x.gram(np.ones((len(x), 1)))[0]
    size = np.sqrt(np.diag(gram))
    gram = gram / np.maximum(np.outer(size, size), 1e-300)
    if np.linalg.eigvalsh(gram)[0] > 1e-11:
        return
    values, vectors = np.linalg.eigh(gram)
    tied = coding.terms_of(np.abs(vectors[:, values <= 2e-11]).max(axis=1) > 1e-4)
    raise Refusal(
        f"The design is not identifiable: the {which} cells cannot tell apart the effects of "
        f"{', '.join(tied)}. Drop a term (any two of k, j and t fix the third), keep more cells, "
        "or use a coarser grain."
    )
