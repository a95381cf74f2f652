"""A reserve that is set by hand, outside the triangles."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..close.distribution import with_moments
from ..close.totals import Loadings, gaussian_scores, in_order_of
from .liability import Liability


@dataclass(frozen=True, kw_only=True)
class ManualAmount:
    """Its amounts have their sign: a recovery is negative."""

    number: int
    row: int
    """Its origin, or the row after the last origin."""
    cost: str
    paid: float
    case: float
    unpaid: float
    ceded: float
    se: float
    years: float | None
    author: str
    reason: str

    @property
    def ceded_share(self) -> float:
        return self.ceded / self.unpaid if self.unpaid else 0.0

    def liability(self, rest: Liability, months: int, ceded: bool = False) -> Liability:
        """The gross or the ceded amounts. `rest` is the line without any manual reserve."""
        share, unpaid = (self.ceded_share, self.ceded) if ceded else (1.0, self.unpaid)
        amounts = np.zeros(rest.amounts.shape)
        amounts[:, self.row] = share * self.paid, share * self.case, unpaid, 0.0
        shape = self._timing(np.abs(rest.flows), months)
        flows = np.zeros((len(rest.flows), len(shape)))
        flows[self.row] = unpaid * shape / shape.sum()
        return Liability(amounts, np.zeros(rest.unknown.shape, bool), flows, flows[:, :1] * 0)

    def deviations(self, loadings: Loadings, seed: int, n: int) -> Floats:
        outcomes = with_moments(abs(self.unpaid), self.se, True, n) - abs(self.unpaid)
        return np.sign(self.unpaid or 1) * in_order_of(gaussian_scores(loadings, seed, n), outcomes)

    def _timing(self, flows: Floats, months: int) -> Floats:
        """Evenly over its years; or else like its origin, the whole line, or in the next period."""
        if self.years:
            periods = self.years * 12 / months
            return np.diff(np.minimum(np.arange(np.ceil(periods) + 1), periods))
        return next((f for f in (flows[self.row], flows.sum(axis=0)) if f.any()), np.ones(1))
