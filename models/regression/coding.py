"""Turns a formula's terms into columns, with the levels that the fitted rows show."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..calendar import Grid
from ..fit import Parameter
from ..refusal import Refusal
from .covariates import Covariates
from .formula import Expression, Factor, Formula, Term, Variables, term_name

MOST_COLUMNS = 1_000
_ORIGIN, _LAG = Expression("name", "k"), Expression("name", "j")


@dataclass(frozen=True, eq=False)
class TermValues:
    """A term at some rows: the labels of its categorical factors, and the product of the rest."""

    term: Term
    labels: dict[Factor, Any]
    value: Floats

    @classmethod
    def of(cls, term: Term, variables: Variables, shape: tuple[int, ...]) -> TermValues:
        labels, value = {}, np.ones(shape)
        for factor in term:
            values = factor.expression.evaluate(variables)
            values = values if values.shape == shape else np.broadcast_to(values, shape)
            if factor.categorical or values.dtype.kind == "U":
                labels[factor] = values
                if values.dtype.kind != "U":
                    value[~np.isfinite(values)] = np.nan
            else:
                with np.errstate(all="ignore"):
                    value *= values
        return cls(term, labels, value)


@dataclass(frozen=True, eq=False)
class Levels:
    """The combinations of a term's labels that occur, numbered in order."""

    term: Term
    labels: dict[Factor, Any]
    """Each categorical factor's distinct labels, sorted."""
    keys: Ints
    indicator: bool
    """Whether the term is 0 or 1 in every row, so that a level is a set of rows."""

    @classmethod
    def of(cls, reading: TermValues, rows: Mask) -> Levels:
        rows = rows & (reading.value != 0)
        labels = {factor: np.unique(values[rows]) for factor, values in reading.labels.items()}
        _check_width(max(map(len, labels.values()), default=0))
        indicator = bool((reading.value[rows] == 1).all())
        count = min((len(each) for each in labels.values()), default=int(rows.any()))
        levels = cls(reading.term, labels, np.arange(count), indicator)
        if len(labels) > 1 and count:
            return replace(levels, keys=np.unique(levels._keys(reading)[rows]))
        return levels

    def _keys(self, reading: TermValues) -> Ints:
        keys, seen = np.zeros(reading.value.shape, np.int64), True
        for factor, labels in self.labels.items():
            place = np.minimum(labels.searchsorted(reading.labels[factor]), len(labels) - 1)
            keys, seen = (
                keys * len(labels) + place,
                seen & (labels[place] == reading.labels[factor]),
            )
        return np.where(seen, keys, -1)

    def find(self, reading: TermValues) -> Ints:
        """Each row's level; -1 for one that no fitted row has."""
        if not len(self.keys):
            return np.full(reading.value.shape, -1)
        keys = self._keys(reading)
        if len(self.labels) < 2:
            return keys
        place = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, place, -1)

    def places(self) -> dict[Factor, Ints]:
        """Which of each factor's labels each level has."""
        if len(self.labels) < 2 or not len(self.keys):
            return dict.fromkeys(self.labels, self.keys)
        shape = [len(each) for each in self.labels.values()]
        return dict(zip(self.labels, np.unravel_index(self.keys, shape), strict=True))


def _check_width(width: int) -> None:
    if width > MOST_COLUMNS:
        raise Refusal(
            f"Too many parameters: the formula needs at least {width:,}, and the limit is "
            f"{MOST_COLUMNS:,}. Replace a C() term with a curve, or use a coarser grain."
        )


def read_terms(formula: Formula, variables: Variables, n_rows: int) -> list[TermValues]:
    """The terms at some rows. The intercept leads, unless a categorical term stands in for it."""
    readings = [TermValues.of(term, variables, (n_rows,)) for term in formula.terms]
    if formula.intercept and _constant_term(readings) is None:
        readings.insert(0, TermValues((), {}, np.ones(n_rows)))
    return readings


def _constant_term(readings: list[TermValues]) -> Term | None:
    """The first term that is coded in full and adds up to a constant."""
    terms = {frozenset(each.term) for each in readings if each.term}
    for each in readings:
        margins = {frozenset(each.term) - {factor} for factor in each.term}
        if len(each.labels) == len(each.term) and not margins & terms:
            return each.term
    return None


@dataclass(frozen=True, eq=False)
class Coding:
    """Each term's levels, and each level's column: -1 for a reference level, which has none."""

    levels: tuple[Levels, ...]
    columns: tuple[Ints, ...]
    width: int

    @classmethod
    def of(cls, readings: list[TermValues], rows: Mask) -> Coding:
        """A factor loses its first level where the rest of its term is in the model already."""
        terms, constant = {frozenset(each.term) for each in readings}, _constant_term(readings)
        levels, columns, width = [Levels.of(each, rows) for each in readings], [], 0
        for each in levels:
            kept = np.ones(len(each.keys), bool)
            for factor, places in each.places().items():
                rest = frozenset(each.term) - {factor}
                if rest in terms or (not rest and each.term != constant):
                    kept &= places > 0
            columns.append(np.where(kept, width + np.cumsum(kept) - 1, -1))
            width += int(kept.sum())
        _check_width(width)
        return cls(tuple(levels), tuple(columns), width)

    def _entries(self, number: int, reading: TermValues) -> tuple[Ints, Floats]:
        column = np.append(self.columns[number], -2)[self.levels[number].find(reading)]
        unseen = ((column == -2) & (reading.value != 0)) | ~np.isfinite(reading.value)
        value = np.where(unseen, np.nan, np.where(column < 0, 0.0, reading.value))
        return np.maximum(column, 0), value

    def covariates(self, readings: list[TermValues]) -> Covariates:
        """The design matrix. A row with a level that was never fitted holds NaN."""
        columns, values = zip(*map(self._entries, range(len(readings)), readings), strict=True)
        return Covariates(np.array(columns).T, np.array(values).T, self.width)

    def read(self, variables: Variables, shape: tuple[int, ...]) -> list[TermValues]:
        return [TermValues.of(each.term, variables, shape) for each in self.levels]

    def indicators(self, readings: list[TermValues]) -> Covariates:
        """A column for each level of the terms that mark sets of rows, reference levels too."""
        shape = len(readings[0].value), len(readings)
        columns, values, width = np.zeros(shape, np.int64), np.zeros(shape), 0
        for number, (levels, reading) in enumerate(zip(self.levels, readings, strict=True)):
            if levels.indicator and len(levels.keys):
                columns[:, number] = width + np.maximum(levels.find(reading), 0)
                values[:, number] = reading.value
                width += len(levels.keys)
        return Covariates(columns, values, width)

    def predict(self, variables: Variables, beta: Floats, n_rows: int) -> Floats:
        """The linear predictor where the variables too differ by replicate: (row, replicate)."""
        predictor = np.zeros((n_rows, beta.shape[1]))
        for number, levels in enumerate(self.levels if self.width else ()):
            names = Formula.of((levels.term,)).names
            shape = np.broadcast_shapes((n_rows, 1), *(np.shape(variables[n]) for n in names))
            column, value = self._entries(number, TermValues.of(levels.term, variables, shape))
            fixed = shape[1] == 1
            predictor += value * (
                beta[column[:, 0]] if fixed else np.take_along_axis(beta, column, 0)
            )
        return predictor

    def parameters(self, grid: Grid, values: Floats, errors: Floats) -> list[Parameter]:
        """The coefficients by name. A level of C(k) or C(j) is given as an origin or a lag."""
        parameters, figures = [], zip(values.tolist(), errors.tolist(), strict=True)
        for levels, columns in zip(self.levels, self.columns, strict=True):
            labels = [
                (factor.expression, levels.labels[factor][places[columns >= 0]].tolist())
                for factor, places in levels.places().items()
            ]
            count, stem = int((columns >= 0).sum()), term_name(levels.term)
            names, origins, lags = [stem] * count, [None] * count, [None] * count
            for expression, own in labels:
                if expression == _ORIGIN:
                    origins = [grid.origins[int(k) - 1] for k in own]
                elif expression == _LAG:
                    lags = [int(j) for j in own]
                else:
                    shown = [each if isinstance(each, str) else f"{each:.10g}" for each in own]
                    names = [f"{name}[{each}]" for name, each in zip(names, shown, strict=True)]
            for name, origin, lag in zip(names, origins, lags, strict=True):
                parameters.append(Parameter(name, *next(figures), origin, lag))
        return parameters

    def terms_of(self, columns: Mask) -> list[str]:
        """The names of the terms that have any of these columns."""
        pairs = zip(self.levels, self.columns, strict=True)
        return [term_name(each.term) for each, own in pairs if columns[own[own >= 0]].any()]
