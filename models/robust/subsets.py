"""A GLM that chooses its terms, and an error that allows for the choice (Taylor, 3.4 and 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from ..arrays import Floats, Mask
from ..fit import Flag
from ..refusal import Refusal
from ..regression.bootstrap import pseudo_data, residual_pool
from ..regression.coding import Coding, read_terms
from ..regression.design import Design, Points, build_design
from ..regression.estimator import Regression
from ..regression.formula import Formula, Term, parse_formula, term_name
from ..regression.options import RegressionModel
from ..regression.projection import Projection
from ..regression.quasi import Quasi
from ..regression.quasi_model import QuasiModel
from ..regression.result import RegressionFit
from ..regression.tweedie import Tweedie
from ..simulation import REPLICATES, Block, Seed, Simulation
from ..tables import Rows, Table
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty
from .search import Criterion, Search, SubsetComparison, padded, span, spjotvoll

SEARCH_PATH = Table(
    "search_path",
    "model and step of its search",
    {
        "model": "text",
        "step": "integer",
        "change": "text",
        "formula": "text",
        "parameters": "integer",
        "criterion": "text",
        "value": "number",
        "chosen": "boolean",
    },
)
MOST_EXHAUSTIVE, _MOST_KNOTS, _LEAST_FREEDOM = 10, 8, 5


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


class SubsetGLM(QuasiModel):
    """A `glm` with the subset of some candidate terms that a criterion prefers."""

    method = "subset_glm"
    offers = ("selection_bootstrap", *RegressionModel.offers)

    formula: str = "j"
    """The terms that always stay."""
    candidates: str | None = None
    """The terms to choose from, as a formula. By default, a pool of trends, bends and steps."""
    criterion: Criterion = "bic"
    """What the search minimises: `cp`, `sp`, `aic`, `bic` or `gcv`."""
    search: Literal["stepwise", "exhaustive"] = "stepwise"
    """Add or drop one term at a time, or try every subset of up to 10 `candidates`."""
    most_parameters: int | None = Field(default=None, ge=1, strict=True)
    """The most coefficients that the search adds. By default a fifth of the cells, up to 20."""
    rival: str | None = None
    """A formula to compare with the chosen one, by Spjøtvoll's method."""

    @model_validator(mode="after")
    def _can_be_searched(self) -> Self:
        for key in ("candidates", "rival"):
            try:
                parse_formula(getattr(self, key) or "1", self.columns)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        terms = parse_formula(self.candidates or "1", self.columns).terms
        if self.search == "exhaustive" and not 0 < len(terms) <= MOST_EXHAUSTIVE:
            raise ValueError(f"an exhaustive search needs 1 to {MOST_EXHAUSTIVE} candidates.")
        levelled = [term for term in terms if any(factor.categorical for factor in term)]
        if levelled and (self.search == "stepwise" or any(len(term) > 1 for term in levelled)):
            raise ValueError(
                'a candidate with C() must stand alone, under search = "exhaustive". Or list its '
                "levels, as in I(j == 2)."
            )
        if self.scale_by or not self.terms.intercept:
            raise ValueError("the search needs one scale and an intercept. Use `weights` instead.")
        return self

    def names(self) -> frozenset[str]:
        texts = (self.candidates or "1", self.rival or "1")
        return super().names().union(*(parse_formula(t, self.columns).names for t in texts))

    def fit(self, data: Triangle | Segment) -> SubsetFit:
        triangle, family = self.triangle_of(data), Tweedie(self.power, self.link)
        past = self.past_points(triangle, *np.nonzero(triangle.observed))
        future = self.future_points(triangle)
        y = triangle.incremental[triangle.observed] / past.price
        base = build_design(self.terms, past, y, future, zeros_vanish=self.link == "log")
        pool = Pool.of(self, base)
        # The first pass has only the data to weight the cells by; the second has its fit.
        means = np.maximum(base.y, 0) + 0.1 * np.abs(base.y).sum() / max(len(base.y), 1)
        main = Quasi.fit(base, family)
        search, path, chosen, warnings = None, [], np.zeros(len(pool.owner), bool), ()
        for _ in range(2 if len(base.y) else 0):
            search = Working(base, pool, family, means).search(self)
            found, path = search.run(base.y[None])
            steps = [each[0] for each, _ in reversed(path)]
            for chosen in [found[0], *(s for s in steps if s.sum() < found[0].sum())]:
                try:
                    main = Quasi.fit(pool.design(base, chosen), family)
                    break
                except Refusal:
                    continue
            warning = (
                "The preferred subset has no solution: the last smaller one that has is used. "
                "Amounts of zero or less often cause this; choose other `candidates`."
            )
            warnings, means = (warning,) * bool((chosen != found[0]).any()), main.fitted
        formulas = [pool.text(base, each[0]) for each, _ in path]
        rows = {
            "step": list(range(len(path))),
            "change": [
                pool.change(b[0][0], a[0][0])
                for b, a in zip([*path[:1], *path], path, strict=False)
            ],
            "formula": formulas,
            "parameters": [base.x.width + int(each.sum()) for each, _ in path],
            "criterion": [self.criterion] * len(path),
            "value": [float(value[0]) for _, value in path],
            "chosen": [bool((each[0] == chosen).all()) for each, _ in path],
        }
        fit = SubsetFit.of(
            self,
            triangle,
            Projection((main,)),
            observed=past,
            warnings=warnings,
            formula=pool.text(base, chosen),
            searcher=search,
            path=rows,
        )
        return fit.with_rival(self.rival) if self.rival and search else fit


def _columns(terms: tuple[Term, ...], past: Points, future: Points) -> tuple[Floats, Floats]:
    """Beside an intercept, which comes first."""
    formula = Formula.of(terms)
    readings = read_terms(formula, past.variables, len(past))
    coding = Coding.of(readings, np.ones(len(past), bool))
    ahead = coding.covariates(read_terms(formula, future.variables, len(future)))
    lost = np.isnan(ahead.values).any()
    return coding.covariates(readings).dense(), ahead.dense() + (np.nan if lost else 0)


@dataclass(frozen=True, eq=False)
class Pool:
    """The candidates, and their columns in the fitted and the future cells."""

    terms: tuple[Term, ...]
    owner: np.ndarray
    x: Floats
    x_future: Floats

    @classmethod
    def of(cls, model: SubsetGLM, base: Design) -> Pool:
        past, future = base.past, base.future.rows(base.live)
        text = model.candidates or " + ".join(default_pool(past))
        terms: list[Term] = []
        blocks: list[tuple[Floats, Floats]] = [
            (np.zeros((len(past), 0)), np.zeros((len(future), 0)))
        ]
        for term in parse_formula(text, model.columns).terms if len(past) else ():
            x, ahead = (each[:, 1:] for each in _columns((term,), past, future))
            if not (np.isfinite(x).all() and np.isfinite(ahead).all()):
                raise Refusal(
                    f"A candidate cannot forecast: {term_name(term)} has no value, or an unseen "
                    "level, in some cells. Remove it from `candidates`."
                )
            # Under the log link, a term that touches no positive amount has no estimate.
            if x.shape[1] and (model.link != "log" or (np.abs(x).T @ base.y > 0).all()):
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
        design = build_design(formula, base.past, base.y, live, zeros_vanish=False)
        kept = ("future", "live", "zeros", "zero_parameters", "warnings")
        return replace(design, **{name: getattr(base, name) for name in kept})


@dataclass(frozen=True, eq=False)
class Working:
    """The weighted linear model that stands for a GLM near some means."""

    base: Design
    pool: Pool
    family: Tweedie
    means: Floats

    @property
    def root(self) -> Floats:
        precision = self.base.weights / self.family.variance(self.means)
        return self.family.slope(self.means) * np.sqrt(precision)

    def response(self, y: Floats) -> Floats:
        logged = self.family.link == "log"
        return self.root * (np.log(self.means) + y / self.means - 1 if logged else y)

    def search(self, model: SubsetGLM) -> Searcher:
        root, past, n = self.root[:, None], self.base.past, len(self.means)
        fixed, z = span(self.base.x.dense() * root), self.pool.x * root
        full = span(np.hstack([fixed, z]))
        if full.shape[1] > min(n / 2, n - _LEAST_FREEDOM):
            levels = [each[:, None] == np.unique(each) for each in (past.origin, past.lag)]
            full = min(full, span(np.hstack(levels) * root), key=lambda each: each.shape[1])
        if model.criterion == "cp" and full.shape[1] >= n:
            raise Refusal("Cp has no scale: the fullest model fits every cell. Use `bic`.")
        z = z / np.maximum(np.sqrt((z**2).sum(axis=0)), 1e-300)
        money = self.family.variance(self.means) / self.base.weights * past.unit**2
        most = min(model.most_parameters or min(n // 5, 20), max(n - fixed.shape[1] - 2, 0))
        if model.search == "exhaustive" and not model.most_parameters:
            most = max(n - fixed.shape[1] - 2, 0)
        z -= fixed @ (fixed.T @ z)
        search = Search(fixed, z, self.pool.owner, full, money, model.criterion, most)
        return Searcher(self, search, model.search == "exhaustive")


@dataclass(frozen=True, eq=False)
class Searcher:
    working: Working
    search: Search
    exhaustive: bool

    def run(self, y: Floats) -> tuple[Mask, list[tuple[Mask, Floats]]]:
        run = self.search.exhaustive if self.exhaustive else self.search.stepwise
        return run(self.working.response(y))

    def forecasts(self, y: Floats) -> tuple[Floats, Mask]:
        """Selects and refits each replicate: its live future means, and whether it is unsettled."""
        working, (columns, filled) = self.working, padded(self.run(y)[0])
        base, family = working.base, working.family

        def gathered(fixed: Floats, pool: Floats) -> Floats:
            own = pool.T[columns].mT * filled[:, None]
            return np.concatenate([np.broadcast_to(fixed, (len(y), *fixed.shape)), own], axis=2)

        x = gathered(base.x.dense(), working.pool.x)

        def fitted(weights: Floats, pulls: Floats) -> Floats:
            gram = x.mT @ (x * weights[..., None])
            diagonal = np.einsum("rii->ri", gram)
            diagonal += 1e-12 * diagonal + (diagonal == 0)
            return np.linalg.solve(gram, x.mT @ pulls[:, :, None])

        weights = working.root**2
        start = np.log(working.means) if family.link == "log" else working.means
        beta = fitted(weights, np.broadcast_to(weights * start, y.shape))
        size = np.zeros(len(y))
        for _ in range(12):
            mean = family.mean((x @ beta)[:, :, 0])
            step = fitted(
                base.weights * family.curvature(y, mean), base.weights * family.score(y, mean)
            )
            moves = np.abs((x @ step)[:, :, 0] * family.slope(mean))
            size = (moves / (np.abs(mean) if family.positive else np.abs(y).max())).max(axis=1)
            beta += step * np.minimum(1, 1 / size)[:, None, None]
            if (size < 1e-4).all():
                break
        ahead = gathered(base.x_future.dense(), working.pool.x_future)
        return family.mean((ahead @ beta)[:, :, 0]), ~(size < 1e-2)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubsetFit(RegressionFit):
    formula: str
    """The chosen terms, as `glm` takes them."""
    searcher: Searcher | None
    path: Rows

    def selection_bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Selects afresh in each replicate, so that the error includes the selection's own."""
        return self.selection_bootstrap_simulation().run(replicates, seed)

    def selection_bootstrap_simulation(self) -> Simulation:
        self.projection.require_scales()
        main, searcher, kind = self.projection.main, self.searcher, self.model.residuals
        if searcher is None or not main.scale > 0:
            return self.bootstrap_simulation()
        pool, live = residual_pool(main, kind, self.model.adjust_leverage), main.design.live
        points = self.projection.points

        def draw(generator: Generator, size: int) -> Block:
            found, unsettled = searcher.forecasts(pseudo_data(main, pool, kind, generator, size).T)
            means = np.zeros((len(live), size))
            means[live] = found.T
            drawn = generator.choice(pool, means.shape)
            outcome = main.respond(drawn, means, points.weights[:, None], kind)
            unit = (points.unit * live)[:, None]
            targets = [self.future.from_cells(each * unit) for each in (outcome, means)]
            return Block(
                targets[0], targets[1], unsettled | main.errors.impossible(means).any(axis=0)
            )

        return self._simulation(draw)

    def error_warnings(self, error: str) -> tuple[str, ...]:
        warning = (
            "Selection error is left out: this error takes the chosen terms as given, so it is too "
            "low. `selection_bootstrap` includes it."
        )
        return () if error == "selection_bootstrap" else (warning,)

    def compare(self, first: str, second: str, level: float = 0.95) -> SubsetComparison:
        """Spjøtvoll's comparison. Limits above zero favour `first`, and below zero `second`."""
        main: Regression = self.projection.main
        if self.searcher is None:
            return SubsetComparison(np.nan, np.nan, np.nan)
        working, past = replace(self.searcher.working, means=main.fitted), main.design.past
        designs = []
        for text in (first, second):
            terms = parse_formula(text, tuple(past.variables)).terms
            designs.append(_columns(terms, past, past)[0] * working.root[:, None])
            if not np.isfinite(designs[-1]).all():
                raise Refusal(f'A term cannot be computed: "{text}" has no value in some cells.')
        return spjotvoll(designs[0], designs[1], working.response(main.design.y), level)

    def with_rival(self, rival: str) -> Self:
        found = self.compare(self.formula, rival)
        figures = {f"spjotvoll_{name}": value for name, value in vars(found).items()}
        message = f'The rival fits better: "{rival}" beats the chosen terms. Widen `candidates`.'
        flags = (Flag("better_rival", message, found.upper),) * (found.upper < 0)
        return replace(self, statistics={**self.statistics, **figures}, flags=self.flags + flags)

    def tables(self) -> Mapping[str, Rows]:
        return {**super().tables(), SEARCH_PATH.name: self.path}
