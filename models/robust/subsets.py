"""A GLM that chooses its terms, and an error that allows for the choice (Taylor, 3.4 and 4)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..fit import Flag
from ..refusal import Refusal
from ..regression.design import build_design
from ..regression.estimator import Regression
from ..regression.formula import parse_formula
from ..regression.options import RegressionModel
from ..regression.projection import Projection
from ..regression.quasi import QuasiLikelihood
from ..regression.quasi_model import QuasiModel
from ..regression.result import RegressionFit
from ..regression.tweedie import Tweedie
from ..simulation import REPLICATES, Seed, Simulation
from ..tables import Rows, Table
from ..triangle import Segment, Triangle
from ..uncertainty import Uncertainty
from .search import Criterion, SubsetComparison, spjotvoll
from .selection import Candidates, Reselection, Searcher, WorkingModel, term_columns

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
MOST_EXHAUSTIVE = 10
_NO_SOLUTION = (
    "The preferred subset has no solution: the last smaller subset with a solution is used. "
    "Amounts of zero or less often cause this; choose other `candidates`."
)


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

    def languages(self) -> dict[str, tuple[str, ...]]:
        return {**super().languages(), "candidates": self.columns, "rival": self.columns}

    def fit(self, data: Triangle | Segment) -> SubsetFit:
        triangle, family = self.triangle_of(data), Tweedie(self.power, self.link)
        past, y = self.known_cells(triangle)
        future = self.future_points(triangle)
        base = build_design(self.terms, past, y, future, drop_zero_levels=self.link == "log")
        pool = Candidates.of(self.candidates, self.columns, self.link, base)
        # The first pass has only the data to weight the cells by; the second has its fit.
        means = np.maximum(base.y, 0) + 0.1 * np.abs(base.y).sum() / max(len(base.y), 1)
        main = QuasiLikelihood.fit(base, family)
        search, path, chosen, warnings = None, [], np.zeros(len(pool.owner), bool), ()
        for _ in range(2 if len(base.y) else 0):
            working = WorkingModel(base, pool, family, means)
            search = working.search(
                self.criterion, self.search == "exhaustive", self.most_parameters
            )
            found, path = search.run(base.y[None])
            steps = [each[0] for each, _ in reversed(path)]
            for chosen in [found[0], *(s for s in steps if s.sum() < found[0].sum())]:
                try:
                    main = QuasiLikelihood.fit(
                        pool.design(base, chosen), family, second_solver=False
                    )
                    break
                except Refusal:
                    continue
            warnings = (_NO_SOLUTION,) if (chosen != found[0]).any() else ()
            means = main.fitted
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubsetFit(RegressionFit):
    formula: str
    """The chosen terms, as `glm` takes them."""
    searcher: Searcher | None
    path: Rows

    def selection_bootstrap(self, replicates: int = REPLICATES, seed: Seed = 0) -> Uncertainty:
        """Selects the terms again in each replicate, so the error includes selection error."""
        return self.selection_bootstrap_simulation().run(replicates, seed)

    def selection_bootstrap_simulation(self) -> Simulation:
        main = self.projection.main
        if self.searcher is None or not main.scale > 0:
            return self.bootstrap_simulation()
        return self._simulation(self._resampler(Projection((Reselection.of(main, self.searcher),))))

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
            designs.append(term_columns(terms, past, past)[0] * working.root[:, None])
            if not np.isfinite(designs[-1]).all():
                raise Refusal(f'A term cannot be computed: "{text}" has no value in some cells.')
        return spjotvoll(designs[0], designs[1], working.response(main.design.y), level)

    def with_rival(self, rival: str) -> Self:
        found = self.compare(self.formula, rival)
        figures = {f"spjotvoll_{name}": value for name, value in vars(found).items()}
        message = f'The rival fits better: "{rival}" beats the chosen terms. Widen `candidates`.'
        flags = (Flag("better_rival", message, found.upper),) if found.upper < 0 else ()
        return replace(self, statistics={**self.statistics, **figures}, flags=self.flags + flags)

    def tables(self) -> Mapping[str, Rows]:
        return {**super().tables(), SEARCH_PATH.name: self.path}
