"""The residual tests that every fit runs, each at the same significance level.

They avoid statsmodels, whose import costs as much as hundreds of fits: see benchmarks/glm.py.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, ratio
from ..fit import Flag
from ..text import format_amounts
from .diagnostics import Diagnostics

LEVEL = 0.005
_LEAST_FREEDOM, _MOST_OUTLIERS = 6, 10


def find_flags(diagnostics: Diagnostics) -> tuple[Flag, ...]:
    regression = diagnostics.regression
    if regression.freedom < _LEAST_FREEDOM or not regression.scale > 0:
        return ()
    tests = _ScoreTests(diagnostics, regression.basis())
    return (*_outliers(diagnostics), *tests.margins(), *tests.pattern(), *_spread(diagnostics))


def _p_value(share: float, added: int, freedom: int) -> float:
    """The F test of `added` further columns that explain this share of the sum of squares."""
    from scipy.special import betainc

    if not 0 < added < freedom:
        return 1.0
    return float(betainc((freedom - added) / 2, added / 2, min(max(1 - share, 0.0), 1.0)))


def _outliers(diagnostics: Diagnostics) -> Iterator[Flag]:
    """Each residual against the scale of the others, with Bonferroni's correction."""
    from scipy.special import stdtrit

    regression = diagnostics.regression
    past, freedom = regression.design.past, regression.freedom
    own = np.nan_to_num(diagnostics.studentized)
    squares = diagnostics.plotted @ diagnostics.plotted
    # Deviance residuals are smaller than Pearson's for large amounts, so they keep their own scale.
    deleted = own / np.sqrt(np.maximum(squares - own**2, 1e-6 * squares) / (freedom - 1))
    found = np.flatnonzero(np.abs(deleted) > -stdtrit(freedom - 1, LEVEL / (2 * len(own))))
    for row in found[np.argsort(-np.abs(deleted[found]))][:_MOST_OUTLIERS]:
        k, j = int(past.origin[row]), int(past.lag[row])
        place = f"{'cell' if regression.design.of_cells else 'a claim in'} {past.grid.labels[k]}"
        actual, expected = format_amounts(diagnostics.actual[row], diagnostics.expected[row])
        message = (
            f"Outlier: {place} lag {j + 1} is {actual} where the model expects {expected}, a much "
            "larger gap than the others. Check the data. If you exclude it, allow for such "
            "amounts elsewhere."
        )
        yield Flag("outlier", message, float(deleted[row]), past.grid.origins[k], j + 1)


@dataclass(frozen=True)
class _ScoreTests:
    """Score tests of further columns, which need no refit."""

    diagnostics: Diagnostics
    basis: Floats

    def _p_value(self, gram: Floats, overlap: Floats, score: Floats) -> float:
        size = np.sqrt(np.maximum(np.diag(gram), 1e-300))
        values, vectors = np.linalg.eigh((gram - overlap @ overlap.T) / np.outer(size, size))
        new = values > 1e-7
        explained = ((score / size) @ vectors[:, new]) ** 2 @ (1 / values[new])
        freedom = self.diagnostics.regression.freedom
        return _p_value(float(explained) / self._squares, int(new.sum()), freedom)

    @property
    def _squares(self) -> float:
        return float(self.diagnostics.pearson @ self.diagnostics.pearson)

    def _groups(self, groups: Ints) -> tuple[float, int] | None:
        """If the groups differ significantly: the p-value, and the group that differs most."""
        weights = self.diagnostics.regression.sensitivity
        order = np.argsort(groups, kind="stable")
        starts = np.flatnonzero(np.diff(groups[order], prepend=groups.min() - 1))
        terms = np.column_stack([weights, self.diagnostics.pearson, self.basis]) * weights[:, None]
        sums = np.add.reduceat(terms[order], starts)
        sizes, score, overlap = sums[:, 0], sums[:, 1], sums[:, 2:]
        free = sizes - (overlap**2).sum(axis=1)
        if not (open_ := free > 1e-7 * sizes).any():
            return None
        worst = np.argmax(ratio(score**2, np.where(open_, free, 0.0), 0.0))
        p_value = self._p_value(np.diag(sizes), overlap, score)
        return (p_value, int(groups[order][starts[worst]])) if p_value < LEVEL else None

    def margins(self) -> Iterator[Flag]:
        design = self.diagnostics.regression.design
        past, grid = design.past, design.past.grid
        factors = {term[0].text for term in design.formula.terms if len(term) == 1}

        def gap(rows: Ints) -> str:
            actual, expected = self.diagnostics.actual[rows], self.diagnostics.expected[rows]
            return "has {} where it expects {}".format(
                *format_amounts(actual.sum(), expected.sum())
            )

        periods = grid.periods[past.origin, past.lag]
        if found := self._groups(periods):
            message = (
                f"Calendar effect: the model misses movements by calendar period. The one ending "
                f"{grid.period_end(found[1])} {gap(periods == found[1])}. Adjust for inflation, "
                "add a term in t, or look for a change in the pattern."
            )
            yield Flag("calendar_effect", message, found[0])
        if "C(k)" not in factors and (found := self._groups(past.origin)):
            message = (
                f"Origin effect: the model misses differences between origins. Origin "
                f"{grid.labels[found[1]]} {gap(past.origin == found[1])}. Add a term in k."
            )
            yield Flag("origin_effect", message, found[0], origin=grid.origins[found[1]])
        if "C(j)" not in factors and (found := self._groups(past.lag)):
            message = (
                f"Lag effect: the model misses the shape of development. Lag {found[1] + 1} "
                f"{gap(past.lag == found[1])}. Add a term in j."
            )
            yield Flag("lag_effect", message, found[0], lag=found[1] + 1)

    def pattern(self) -> Iterator[Flag]:
        regression = self.diagnostics.regression
        k, j = regression.design.past.origin, regression.design.past.lag + 1.0
        columns = np.stack([j - j.mean(), np.log(j) - np.log(j).mean()])
        columns *= (k - k.mean()) * regression.sensitivity
        score = columns @ self.diagnostics.pearson
        if (p_value := self._p_value(columns @ columns.T, columns @ self.basis, score)) < LEVEL:
            message = (
                "Changing pattern: later origins develop differently from earlier ones. Add an "
                "interaction of k and j, or fit the latest diagonals only."
            )
            yield Flag("changing_pattern", message, p_value)


def _spread(diagnostics: Diagnostics) -> Iterator[Flag]:
    """Glejser's test: do the residuals' sizes follow a curve in the lag?"""
    regression = diagnostics.regression
    free = regression.leverage < 1
    sizes = np.abs(diagnostics.pearson[free]) / np.sqrt(1 - regression.leverage[free])
    lags = regression.design.past.lag[free] + 1.0
    curve = np.column_stack([lags - lags.mean(), np.log(lags) - np.log(lags).mean()])
    centred = sizes - sizes.mean()
    slopes, _, rank, _ = np.linalg.lstsq(curve, centred, rcond=1e-9)
    share = float(ratio((curve @ slopes) @ centred, centred @ centred, 0.0))
    # Residuals share their parameters, so they count for no more than the degrees of freedom.
    if (p_value := _p_value(share, int(rank), min(len(sizes) - 1, regression.freedom))) < LEVEL:
        wide, narrow = int(lags[np.argmax(curve @ slopes)]), int(lags[np.argmin(curve @ slopes)])
        message = (
            f"Uneven variance: the residuals are widest about lag {wide} and narrowest about lag "
            f'{narrow}, so one scale misstates the error. Set scale_by = "j", or try another power.'
        )
        yield Flag("uneven_variance", message, p_value, lag=wide)
