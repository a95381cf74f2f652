"""The jackknife over cells (Ashe 1986, 3.2 and 4.5; Taylor, 5.3), for any projection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..future import Future
from ..refusal import Refusal
from ..tables import Rows, Table, cell_rows
from .covariates import chunks
from .estimator import EXACT, Regression
from .projection import Projection

INFLUENCE = Table(
    "influence",
    "model, jackknife and fitted cell",
    {
        "model": "text",
        "error": "text",
        "origin": "date",
        "lag": "integer",
        "date": "date",
        "deleted": "boolean",
        "reserve_without": "number",
        "influence": "number",
        "pseudo_value": "number",
    },
)
_MOST_NUMBERS = 100_000


@dataclass(frozen=True, eq=False)
class Deletions:
    """What leaving out each fitted cell does to the targets."""

    future: Future
    cells: Mask
    """On the grid. The other arrays follow its row-major order."""
    deleted: Mask
    """False where the model has no estimate without the cell."""
    weights: Floats
    influence: Floats
    """The estimate less that without the cell. Shape: (target, deleted cell)."""

    def pseudo_values(self, weighted: bool) -> tuple[Floats, Floats]:
        """Less the estimate, and each one's share of the weight: (5.3.1) or (5.3.1a)."""
        weights = self.weights[self.deleted] if weighted else np.ones(self.deleted.sum())
        shares = weights / weights.sum()
        return self.influence * (1 / shares - 1), shares

    def moments(self, weighted: bool) -> tuple[Floats, Floats]:
        """The targets' bias and covariance: (5.3.2) and (5.3.3), or (5.3.2a) and (5.3.3a)."""
        values, shares = self.pseudo_values(weighted)
        mean = values @ shares
        centred = values - mean[:, None]
        factor = shares @ shares if weighted else 1 / max(len(shares) - 1, 1)
        return -mean, factor * (centred * shares) @ centred.T

    def rows(self, weighted: bool) -> Rows:
        columns, reserve = np.full((3, len(self.deleted)), np.nan), self.future.point[-1]
        influence, pseudo = self.influence[-1], self.pseudo_values(weighted)[0][-1]
        columns[:, self.deleted] = reserve - influence, influence, reserve + pseudo
        return {
            **cell_rows(self.future.grid, self.cells),
            "deleted": self.deleted.tolist(),
            **dict(zip(("reserve_without", "influence", "pseudo_value"), columns, strict=True)),
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.deleted.all():
            return ()
        kept = np.zeros_like(self.cells)
        kept[self.cells] = ~self.deleted
        return (
            f"Cells that cannot be deleted: {self.future.grid.name_cells(kept)}. The model has no "
            "estimate without them, so the jackknife omits their error and is too low. A formula "
            "with curves in place of levels avoids that.",
        )


def delete_cells(projection: Projection, future: Future) -> Deletions:
    """Refits without each cell in turn. A sub-model loses the cell too, unless it needs it."""
    design = projection.main.design
    cells, index = np.unique(design.cell, return_inverse=True)
    essential = [_undeletable_cells(part) for part in projection.parts]
    targets = np.full((future.n_targets, len(cells)), np.nan)
    tried = np.flatnonzero(~np.isin(cells, essential[0]))
    with np.errstate(all="ignore"):
        for chunk in chunks(len(tried), _MOST_NUMBERS // max(projection.width, 1)):
            some, betas = tried[chunk], []
            for part, needed in zip(projection.parts, essential, strict=True):
                own = part.design
                gone = (own.cell[:, None] == cells[some]) & ~np.isin(cells[some], needed)
                beta = part.refit(own.y[:, None], own.weights[:, None] * ~gone).beta
                betas.append(np.where(np.isnan(beta), part.beta[:, None], beta) if betas else beta)
            targets[:, some] = future.from_cells(projection.cells(betas))
            targets[:, some[np.isnan(betas[0]).any(axis=0)]] = np.nan
    deleted = np.isfinite(targets.sum(axis=0))
    if deleted.sum() < 2 and design.live.any():
        raise Refusal(
            f"Too few cells to delete: the model has an estimate without only {deleted.sum()} "
            f"of its {len(cells)}. Use fewer terms, or an analytic error."
        )
    return Deletions(
        future,
        design.past.cells(),
        deleted,
        np.bincount(index, design.weights).astype(float),
        future.point[:, None] - targets[:, deleted],
    )


def _undeletable_cells(part: Regression) -> Ints:
    """The cells without which the design loses rank: their rows have a joint leverage of 1."""
    cell = part.design.cell
    suspects = np.flatnonzero(np.bincount(cell, part.leverage) > EXACT)
    if part.design.of_cells or not len(suspects):
        return suspects
    basis = part.basis()
    return suspects[[np.linalg.norm(basis[cell == each], 2) ** 2 > EXACT for each in suspects]]
