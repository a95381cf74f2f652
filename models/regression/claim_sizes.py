"""A GLM of single claims' settled sizes (Taylor and McGuire 2016, section 7.10)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..arrays import Floats, Ints, Mask, ratio
from ..refusal import Refusal
from ..triangle import Segment, Triangle
from .claim_cells import ClaimCells
from .counts import Counts
from .design import Points
from .formula import parse_formula
from .options import CELL_COLUMNS
from .payments import CountedModel
from .projection import Compound, Noise, no_noise
from .result import RegressionFit

_BANDS, _MOST_ROWS, _LEAST_PROFILES = 10, 100_000, 20
_CURVE = "op_time + I(op_time**2) + t"


class ClaimGLM(CountedModel):
    """A model of each settled claim's size, by its operational time and its attributes."""

    method = "claim_glm"
    columns = (*CELL_COLUMNS, "op_time")

    attributes: tuple[str, ...] = ()
    """The attributes of the claims' source that the formula may name."""
    formula: str = _CURVE
    """The terms of a claim's linear predictor. By default each attribute is added as a factor."""
    power: float = Field(default=2, strict=True)
    """As for `glm`. The default is gamma errors."""
    closures_formula: str = "C(j)"
    """The model of the share of the active claims that close in a period."""

    @model_validator(mode="before")
    @classmethod
    def _attributes_join_the_default(cls, data: Any) -> Any:
        if not (isinstance(data, Mapping) and isinstance(data.get("attributes"), list | tuple)):
            return data
        names = [name if str(name).isidentifier() else f"`{name}`" for name in data["attributes"]]
        return {"formula": " + ".join([_CURVE, *(f"C({name})" for name in names)]), **data}

    @field_validator("attributes")
    @classmethod
    def _are_not_columns(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if taken := sorted(set(names) & {*cls.columns, "C"}):
            raise ValueError(f'"{taken[0]}" has a meaning in formulas. Rename it in the source.')
        return names

    def languages(self) -> dict[str, tuple[str, ...]]:
        return {**super().languages(), "formula": (*self.columns, *self.attributes)}

    def fit(self, data: Triangle | Segment) -> RegressionFit:
        triangle = self.triangle_of(data)
        if not isinstance(data, Segment) or data.claims is None or not len(data.claims):
            raise Refusal(
                "No single claims: the method needs a source with claim numbers and closing "
                "dates. Add one, or limit the model with `where`."
            )
        used = tuple(name for name in self.attributes if name in self.terms.names)
        claims = ClaimCells.of(data.claims, triangle, used)
        rows = np.flatnonzero(claims.settled)
        rows = rows[triangle.observed[claims.origin[rows], claims.close_lag[rows]]]
        if not len(rows):
            raise Refusal('No settled claims: none has a closing date. Map "closed" in the source.')
        cells = self.future_points(triangle)
        reports = parse_formula(self.reports_formula, CELL_COLUMNS)
        counts = self.counts(*claims.counts(triangle, reports), cells)

        past = self.past_points(triangle, claims.origin[rows], claims.close_lag[rows])
        numbers = counts.past(past.origin, past.lag)
        op_time = claims.op_time(rows, numbers.closed_before, numbers.incurred)
        known = {name: values[rows] for name, values in claims.attributes.items()}
        past = replace(past, variables={**past.variables, **known, "op_time": op_time})
        mix = ClaimMix.of(claims, counts, rows[past.prior > 0], op_time[past.prior > 0])
        future = cells.rows(mix.cell)
        variables = {name: values[mix.claim] for name, values in claims.attributes.items()}
        variables["op_time"] = counts.expected.op_time[mix.cell, 0]
        future = replace(future, variables={**future.variables, **variables})
        solved = self.solve(past, claims.paid[rows] / past.price, future)

        prior = np.ones(len(cells))
        prior[mix.cell] = solved.regression.design.future.prior
        projection = Settlements(
            (solved.regression, *counts.parts), counts, mix, replace(cells, prior=prior)
        )
        return RegressionFit.of(
            self,
            triangle,
            projection,
            observed=None,
            parameters=(*solved.parameters, *counts.parameters()),
            statistics={**self.inflation(solved.regression), **counts.statistics()},
            warnings=(*counts.warnings(), *projection.warnings()),
        )


@dataclass(frozen=True, eq=False)
class ClaimMix:
    """The kinds of claim that will settle in each future cell. Shape: (row,), by cell."""

    cell: Ints
    claim: Ints
    """A claim that has the row's attributes."""
    share: Floats
    unreported: Floats
    """By cell: the share of its claims whose attributes are a draw from the settled ones'."""
    paid: Floats
    """By cell: what has been paid already, for each claim that settles in it."""

    @classmethod
    def of(cls, claims: ClaimCells, counts: Counts, fitted: Ints, op_time: Floats) -> ClaimMix:
        """Open claims keep their own attributes. Unreported ones take those of the claims that
        settled in the same tenth of operational time, since severe claims settle late."""
        n_origins, origin, waiting = len(counts.incurred), counts.origin, ~claims.settled
        open_now = np.bincount(claims.origin[waiting], minlength=n_origins)
        unsettled = open_now + np.nan_to_num(counts.incurred - counts.reported.latest)
        known = ratio(open_now, unsettled, 0.0)[origin]
        paid = np.bincount(claims.origin[waiting], claims.paid[waiting], n_origins)

        kinds = np.zeros(len(claims.origin), np.int64)
        for values in claims.attributes.values():
            codes = np.unique(values, return_inverse=True)[1]
            kinds = np.unique(kinds * (codes.max() + 1) + codes, return_inverse=True)[1]
        most = max(_MOST_ROWS // max(2 * len(origin), 1), _LEAST_PROFILES)
        band = np.minimum(op_time * _BANDS, _BANDS - 1).astype(int)
        bands = {b: _profiles(kinds, fitted[band == b], most) for b in np.unique(band).tolist()}
        own = [
            _profiles(kinds, np.flatnonzero(waiting & (claims.origin == k)), most)
            for k in range(n_origins)
        ]
        rows: list[tuple[int, int, float]] = []
        for cell, time in enumerate(counts.expected.op_time[:, 0].tolist() if bands else ()):
            nearest = min(bands, key=lambda b, time=time: abs(b + 0.5 - time * _BANDS))
            for pool, part in ((own[origin[cell]], known[cell]), (bands[nearest], 1 - known[cell])):
                rows += [(cell, claim, part * share) for claim, share in pool if part > 0]
        cell, claim, share = np.array(rows).reshape(-1, 3).T
        credit = ratio(paid, unsettled, 0.0)[origin]
        return cls(cell.astype(np.int64), claim.astype(np.int64), share, 1 - known, credit)

    def average(self, values: Floats) -> Floats:
        """Shape: (row, replicate) -> (cell, replicate)."""
        starts = np.flatnonzero(np.diff(self.cell, prepend=-1))
        return np.add.reduceat(values * self.share[:, None], starts) if len(starts) else values


def _profiles(kinds: Ints, pool: Ints, most: int) -> list[tuple[int, float]]:
    """A claim of each kind in a pool, with its share; evenly spaced ones if there are too many."""
    if len(np.unique(kinds[pool])) > most:
        ordered = pool[np.argsort(kinds[pool], kind="stable")]
        pool = ordered[((np.arange(most) + 0.5) * len(pool) / most).astype(int)]
    _, first, count = np.unique(kinds[pool], return_index=True, return_counts=True)
    return list(zip(pool[first].tolist(), (count / max(len(pool), 1)).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Settlements(Compound):
    """Each cell is its closures times their average size, less what they have been paid."""

    counts: Counts
    mix: ClaimMix
    future_cells: Points

    @property
    def points(self) -> Points:
        return self.future_cells

    def cells(self, betas: Sequence[Floats], noise: Noise = no_noise) -> Floats:
        main, mix, points, design = self.main, self.mix, self.points, self.main.design
        numbers = self.counts.project(betas[1:], noise)
        variables = {name: values[:, None] for name, values in design.future.variables.items()}
        variables["op_time"] = numbers.op_time[mix.cell]
        sizes = main.errors.mean(design.coding.predict(variables, betas[0], len(mix.cell)))
        sizes = np.where(design.live[:, None], sizes, 0.0)
        mean = mix.average(sizes)
        variance = mix.average(main.errors.variance(sizes)) / points.prior[:, None]
        if main.scale > 0:
            between = np.maximum(mix.average(sizes**2) - mean**2, 0.0)
            variance += mix.unreported[:, None] * between / main.scale
        weights = ratio(numbers.closed * main.errors.variance(mean), variance, 0.0)
        average = noise(0, points.lag, mean, np.where(weights > 0, weights, 1.0))
        return numbers.closed * (average * points.price[:, None] - mix.paid[:, None])

    def impossible(self, cells: Floats) -> Mask:
        """The credit for what has been paid can rightly make a cell negative."""
        return self.main.errors.impossible(cells) & (self.mix.paid[:, None] <= 0)

    def warnings(self) -> tuple[str, ...]:
        grid = self.points.grid
        short = self.forecast().sum(axis=1) < 0
        if not short.any():
            return ()
        return (
            f"Open claims paid beyond their expected size: {grid.name_origins(short)}. "
            "Their reserve is negative. The method suits claims that are paid when they settle.",
        )
