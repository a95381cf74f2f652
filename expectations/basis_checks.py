"""Reports what a run on underwriting or report years assumes, and what it leaves out."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..models import Segment, Triangle
from ..models.underwriting import is_writing_assumed
from .verdicts import Observation, in_segment

BASIS_CHECKS = ("premium_as_ultimate", "premium_development", "even_writing", "unreported_claims")


def basis_faults(segments: Sequence[Segment]) -> Iterator[Observation]:
    basis = segments[0].grid.calendar.basis if segments else None
    if basis == "report":
        message = (
            "The origins are report periods, so claims not yet reported are not in the reserve"
        )
        yield Observation("unreported_claims", 1, message)
    for segment in segments if basis == "underwriting" else ():
        if segment.parent is None:
            for check, count, detail in _assumptions(next(iter(segment.triangles.values()))):
                yield in_segment(check, segment.key, count, detail)


def _assumptions(triangle: Triangle) -> Iterator[tuple[str, int, str]]:
    grid, written = triangle.grid, triangle.written
    if triangle.premium is not None:
        as_given = ~np.isnan(triangle.premium)
        if written and written.booked is not None:
            as_given &= np.isnan(written.booked).all(axis=1)
        if as_given.any():
            detail = f"the premium of {grid.name_origins(as_given)} is taken as ultimate"
            yield "premium_as_ultimate", int(as_given.sum()), f"{detail}: no development is given"
    for doubt in written.doubts if written else ():
        yield "premium_development", 1, doubt
    is_even, how = is_writing_assumed(grid, triangle.monthly_volume), "evenly"
    if written and 1 < written.months_per_date < grid.calendar.origin_months:
        is_even[:], how = True, f"evenly over the {written.months_per_date} months of each date"
    is_even &= triangle.earned_shares < 1
    if is_even.any() and grid.calendar.origin != "month":
        detail = (
            f"the policies of {grid.name_origins(is_even)} are taken to incept {how}, and to run "
            f"for {grid.calendar.policy_term} months, which sets the unearned part of the reserve"
        )
        yield "even_writing", int(is_even.sum()), detail
