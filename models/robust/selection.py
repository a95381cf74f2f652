"""The candidate terms of a GLM, and their search as an estimator that a bootstrap can refit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..refusal import Refusal
from ..regression.coding import Coding, read_terms
from ..regression.covariates import Covariates, StackedCovariates, column_lengths, least_squares_fit
from ..regression.design import Design, Points, build_design
from ..regression.estimator import Refit, Regression
from ..regression.formula import Formula, Term, parse_formula, term_name
from ..regression.newton import Step, iterate, newton_step
from ..regression.quasi import QuasiLikelihood
from ..regression.tweedie import Tweedie
from .search import Criterion, Search, padded, span

_MOST_KNOTS = 8
_LEAST_FREEDOM = 5


def default_pool(past: Points) -> list[str]:
    """Trends and bends by origin and lag, and early lags that stand apart or change.

    Every bend leaves three origins or lags after it, so that none extrapolates a lone cell.
    """

    def knots(values: Floats) -> list[int]:
        inner = np.unique(values)[1:-3]
        return inner[:: max(-(-len(inner) // _MOST_KNOTS), 1)].astype(int).tolist()

    origins, lags = knots(past.variables["k"]), knots(past.variables["j"])
    early = np.unique(past.variables["j"])[:-2][:4].astype(int).tolist()
    return [
        *("k", "I(k**2)", "log(j)", "I(1 / j)"),
        *(f"ramp(j, {m})" for m in lags),
        *(f"ramp(k, {m})" for m in origins),
        *(f"I(j == {m})" for m in early),
        *(f"I((j == {m}) * k)" for m in early),
        *(f"I((j == {m}) * (k <= {c}))" for m in early[:2] for c in origins),
    ]


def term_columns(terms: tuple[Term, ...], past: Points, future: Points) -> tuple[Floats, Floats]:
    """The terms' columns in the past and the future rows. The first is the intercept."""
    formula = Formula.of(terms)
    readings = read_terms(formula, past.variables, len(past))
    coding = Coding.of(readings, np.ones(len(past), bool))
    ahead = coding.covariates(read_terms(formula, future.variables, len(future)))
    lost = np.isnan(ahead.values).any()
    return coding.covariates(readings).dense(), ahead.dense() + (np.nan if lost else 0)


@dataclass(frozen=True, eq=False)
class Candidates:
    """The candidates, and their columns in the fitted and the future cells."""

    terms: tuple[Term, ...]
    owner: np.ndarray
    x: Floats
    x_future: Floats

    @classmethod
    def of(cls, text: str | None, known: tuple[str, ...], link: str, base: Design) -> Candidates:
        past, future = base.past, base.future.rows(base.live)
        text = text or " + ".join(default_pool(past))
        terms: list[Term] = []
        blocks: list[tuple[Floats, Floats]] = [
            (np.zeros((len(past), 0)), np.zeros((len(future), 0)))
        ]
        for term in parse_formula(text, known).terms if len(past) else ():
            x, ahead = (each[:, 1:] for each in term_columns((term,), past, future))
            if not (np.isfinite(x).all() and np.isfinite(ahead).all()):
                raise Refusal(
                    f"A candidate cannot forecast: {term_name(term)} has no value, or an unseen "
                    "level, in some cells. Remove it from `candidates`."
                )
            # Under the log link, a term that touches no positive amount has no estimate.
            if x.shape[1] and (link != "log" or (np.abs(x).T @ base.y > 0).all()):
                terms.append(term)
                blocks.append((x, ahead))
        owner = np.repeat(np.arange(len(terms)), [x.shape[1] for x, _ in blocks[1:]])
        x, ahead = (np.hstack(each) for each in zip(*blocks, strict=True))
        return cls(tuple(terms), owner, x, ahead)

    def of_columns(self, chosen: Mask) -> tuple[Term, ...]:
        return tuple(self.terms[number] for number in np.unique(self.owner[chosen]))

    def text(self, base: Design, chosen: Mask) -> str:
        return " + ".join(map(term_name, base.formula.terms + self.of_columns(chosen))) or "1"

    def change(self, before: Mask, after: Mask) -> str:
        moves = ("+", after & ~before), ("-", before & ~after)
        words = [f"{s} {term_name(term)}" for s, own in moves for term in self.of_columns(own)]
        return " ".join(words) or "start"

    def design(self, base: Design, chosen: Mask) -> Design:
        formula = Formula.of(base.formula.terms + self.of_columns(chosen))
        live = base.future.rows(base.live)
        design = build_design(formula, base.past, base.y, live, drop_zero_levels=False)
        kept = ("future", "live", "zeros", "zero_parameters", "warnings")
        return replace(design, **{name: getattr(base, name) for name in kept})


@dataclass(frozen=True, eq=False)
class WorkingModel:
    """The weighted linear model that stands for a GLM near some means."""

    base: Design
    pool: Candidates
    family: Tweedie
    means: Floats

    @property
    def root(self) -> Floats:
        precision = self.base.weights / self.family.variance(self.means)
        return self.family.slope(self.means) * np.sqrt(precision)

    def response(self, y: Floats) -> Floats:
        logged = self.family.link == "log"
        return self.root * (np.log(self.means) + y / self.means - 1 if logged else y)

    def search(self, criterion: Criterion, exhaustive: bool, limit: int | None) -> Searcher:
        root, past, n = self.root[:, None], self.base.past, len(self.means)
        fixed, z = span(self.base.x.dense() * root), self.pool.x * root
        full = span(np.hstack([fixed, z]))
        if full.shape[1] > min(n / 2, n - _LEAST_FREEDOM):
            levels = [each[:, None] == np.unique(each) for each in (past.origin, past.lag)]
            full = min(full, span(np.hstack(levels) * root), key=lambda each: each.shape[1])
        if criterion == "cp" and full.shape[1] >= n:
            raise Refusal("Cp has no scale: the fullest model fits every cell. Use `bic`.")
        z = z / column_lengths(z)
        money = self.family.variance(self.means) / self.base.weights * past.unit**2
        most = min(limit or min(n // 5, 20), max(n - fixed.shape[1] - 2, 0))
        if exhaustive and not limit:
            most = max(n - fixed.shape[1] - 2, 0)
        z -= fixed @ (fixed.T @ z)
        search = Search(fixed, z, self.pool.owner, full, money, criterion, most)
        return Searcher(self, search, exhaustive)


@dataclass(frozen=True, eq=False)
class Searcher:
    working: WorkingModel
    search: Search
    exhaustive: bool

    def run(self, y: Floats) -> tuple[Mask, list[tuple[Mask, Floats]]]:
        run = self.search.exhaustive if self.exhaustive else self.search.stepwise
        return run(self.working.response(y))


@dataclass(frozen=True, kw_only=True, eq=False)
class Reselection(QuasiLikelihood):
    """The chosen GLM, as an estimator that selects its terms again in each refit.

    A refit has a coefficient for every candidate, which is zero unless it is selected.
    """

    searcher: Searcher

    @classmethod
    def of(cls, chosen: Regression, searcher: Searcher) -> Reselection:
        working = searcher.working
        ahead = np.hstack([working.base.x_future.dense(), working.pool.x_future])
        columns = np.broadcast_to(np.arange(ahead.shape[1]), ahead.shape)
        design = replace(chosen.design, x_future=Covariates(columns, ahead, ahead.shape[1]))
        return cls(design=design, beta=chosen.beta, errors=working.family, searcher=searcher)

    def refit(self, y: Floats, weights: Floats, adjust_infeasible: bool = False) -> Refit:
        working, family = self.searcher.working, self.errors
        fixed = np.ones((y.shape[1], working.base.x.width), bool)
        selected = np.hstack([fixed, self.searcher.run(y.T)[0]])
        columns, filled = padded(selected)
        every = np.hstack([working.base.x.dense(), working.pool.x])
        x = StackedCovariates(every.T[columns].mT * filled[:, None])

        def rule(y: Floats, weights: Floats, predictor: Floats, _: Ints) -> Step:
            mean = family.mean(predictor)
            step = newton_step(family, x, y, weights, mean)
            move = x.times(step)
            unit = np.abs(mean) if family.positive else np.abs(y).max()
            size = (np.abs(move * family.slope(mean)) / unit).max(axis=0)
            length = np.minimum(1, 1 / size)
            # The replicates stop together, since `x` holds a matrix for each of them.
            going = np.full(len(size), not (size < 1e-4).all())
            return Step(step * length, move * length, size < 1e-2, going)

        predictor = np.log(working.means) if family.link == "log" else working.means
        start = least_squares_fit(x, predictor[:, None], working.root[:, None] ** 2)
        found, converged = iterate(rule, x, y, weights, start, 12)
        beta = np.zeros(selected.shape)
        beta[selected] = found.T[filled]
        return Refit(beta.T, ~converged)
