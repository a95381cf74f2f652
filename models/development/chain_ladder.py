"""The chain ladder (Taylor and McGuire 2016, section 1.4)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask, ratio
from ..triangle import Segment, Triangle
from .bootstrap import BootstrapFit, BootstrapModel
from .factor_model import in_real_terms
from .factors import Factors, known_latest
from .odp import OverDispersed


def complete(factors: Factors, latest: Floats | None = None) -> Floats:
    """Cumulative amounts from each origin's latest cell onward, and zero before it (1-9)."""
    square = np.zeros(factors.ahead.shape)
    latest = known_latest(factors.triangle, factors.open) if latest is None else latest
    square[np.arange(len(square)), factors.triangle.position] = latest
    for j, factor in enumerate((*factors.finite, *factors.beyond)):
        ahead = factors.ahead[:, j + 1]
        square[ahead, j + 1] = square[ahead, j] * factor
    factors.require((square[:, : len(factors.values)] != 0).any(axis=0), finite=True)
    return square


def increments_ahead(factors: Factors, square: Floats) -> Floats:
    return np.where(factors.ahead, np.diff(square, axis=1, prepend=0.0), 0.0)


def zero_latest_warnings(factors: Factors) -> tuple[str, ...]:
    """A zero times any factor is zero, which may be far from what the origin will cost."""
    triangle = factors.triangle
    grows = (factors.ahead[:, 1:] & (factors.full != 1)).any(axis=1)
    return nothing_to_develop(triangle, (triangle.latest == 0) & grows)


def nothing_to_develop(triangle: Triangle, zero: Mask) -> tuple[str, ...]:
    if not zero.any():
        return ()
    return (
        f"Nothing to develop: the latest amount of {triangle.grid.name_origins(zero)} is zero, "
        "and so is the reserve. If there was exposure, use a method based on premium.",
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ChainLadderFit(BootstrapFit):
    def levels(self, developed: Floats, latest: Floats) -> Floats:
        return latest / developed if developed.all() else ratio(latest, developed, 0.0)


class ChainLadder(BootstrapModel):
    """Develops each origin's latest amount by the selected age-to-age factors (LDFs).

    Source: Taylor and McGuire (2016), section 1.4. The bootstrap is England and Verrall's (1999).
    """

    method = "chain_ladder"
    develops_latest = True

    @in_real_terms
    def fit(self, data: Triangle | Segment) -> ChainLadderFit:
        triangle = self.triangle_of(data)
        factors = self.select(data, triangle)
        forecast = increments_ahead(factors, complete(factors))
        odp = OverDispersed.of(factors)
        return ChainLadderFit(
            model=self,
            triangle=triangle,
            forecast=forecast,
            development=factors,
            odp=odp,
            fitted=odp.fitted,
            residuals=odp.residuals,
            parameters=factors.parameters(),
            statistics={"scale": odp.scale},
            warnings=zero_latest_warnings(factors),
        )
