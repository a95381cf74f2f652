"""The analysis of change of a line's booked ultimates, gross, ceded and net."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from ..arrays import Floats, ratio
from ..close import changes
from ..segment_key import PERSPECTIVES, SegmentKey
from .line import BookedLine

STEPS = (*changes.STEPS[:-1], "manual", "reinsurance", "closing")
_MOVES = changes.STEPS[1:-1]
Origin = date | None


@dataclass(frozen=True, eq=False)
class BookedUltimates:
    """What a run booked for a line. Arrays have the shape (perspective, origin), NaN if unknown."""

    origins: tuple[Origin, ...]
    ultimates: Floats
    manual: Floats
    """The part that was set by hand."""
    basis: str

    @classmethod
    def of(cls, booked: BookedLine) -> "BookedUltimates":
        return cls(
            (*booked.terms.grid.origins, None),
            np.array([booked.sides[name].figures()["ultimate"] for name in PERSPECTIVES]),
            np.array([booked.manual[name].ultimate for name in PERSPECTIVES]),
            booked.basis,
        )


@dataclass(frozen=True, eq=False)
class BookedChanges:
    origins: tuple[Origin, ...]
    amounts: Mapping[str, Floats]
    """By perspective, for each of `STEPS`. Shape: (origin, step)."""


def analyse_booked(
    opening: BookedUltimates | None,
    booked: BookedLine | None,
    segments: Mapping[SegmentKey, changes.Changes | None],
) -> BookedChanges:
    """A perspective that the data give moves as its segments did.

    One that treaties give first moves with the gross, at its previous share. The step `reinsurance`
    then goes from that share to today's: the layers' own experience, and any change of terms.
    """
    closing = booked and BookedUltimates.of(booked)
    known = {origin for side in (opening, closing) if side for origin in side.origins}
    origins = (*sorted(each for each in known if each), None)
    (before, manual_before), (after, manual_after) = (_on(origins, s) for s in (opening, closing))
    # The amounts from the triangles.
    old, new = np.nan_to_num(before - manual_before), np.nan_to_num(after - manual_after)

    moves = np.zeros((3, len(origins), len(_MOVES)))
    by_data = {} if booked is None else booked.recipe.multiples
    is_alike = bool(booked and (opening is None or opening.basis == booked.basis))
    for p, name in enumerate(PERSPECTIVES):
        if booked and name in by_data and (p == 0 or (is_alike and not booked.cessions)):
            moves[p] = _of_segments(origins, booked, name, segments, old[p], new[p])
        elif booked and "gross" in by_data:
            moves[p] = (
                moves[0]
                * np.where(old[0], ratio(old[p], old[0]), ratio(new[p], new[0], 0.0))[:, None]
            )
            arrived = _MOVES.index("new_origins")
            moves[p, :, arrived] = moves[0, :, arrived] * ratio(new[p], new[0], 0.0)
        else:
            moves[p, :, _MOVES.index("removed")] = -old[p]
            moves[p, :, _MOVES.index("new_origins")] = new[p]
    by_hand = (np.nan_to_num(after) - new) - (np.nan_to_num(before) - old)
    reinsurance = new - (old + moves.sum(axis=2))
    reinsurance[np.abs(reinsurance) <= 1e-11 * (np.abs(old) + np.abs(new)).max(axis=0)] = 0.0
    ends = np.nan_to_num(before), by_hand, reinsurance, np.nan_to_num(after)
    steps = np.concatenate([ends[0][..., None], moves, np.stack(ends[1:], axis=-1)], axis=-1)
    shown = steps.any(axis=(0, 2)) | np.array([origin is not None for origin in origins])
    is_known = ~(np.isnan(before) & np.isnan(after)).all(axis=1)
    return BookedChanges(
        tuple(origin for origin, keep in zip(origins, shown, strict=True) if keep),
        {name: steps[p, shown] for p, name in enumerate(PERSPECTIVES) if is_known[p]},
    )


def _on(origins: tuple[Origin, ...], side: BookedUltimates | None) -> Floats:
    """Its ultimates and their manual part. Shape: (2, perspective, origin)."""
    values = np.full((2, 3, len(origins)), np.nan)
    if side:
        values[..., [origins.index(each) for each in side.origins]] = side.ultimates, side.manual
    return values


def _of_segments(
    origins: tuple[Origin, ...],
    booked: BookedLine,
    name: str,
    segments: Mapping[SegmentKey, changes.Changes | None],
    old: Floats,
    new: Floats,
) -> Floats:
    """Shape: (origin, move)."""
    steps, rows = (
        np.zeros((len(origins), len(changes.STEPS))),
        {o: k for k, o in enumerate(origins)},
    )
    for key, multiples in booked.recipe.multiples[name].items():
        if own := segments[key]:
            counts = np.full(len(origins), multiples[0])
            counts[[rows[each] for each in booked.terms.grid.origins]] = multiples
            kept = [k for k, origin in enumerate(own.origins) if origin in rows]
            placed = [rows[own.origins[k]] for k in kept]
            steps[placed] += own.amounts[kept] * counts[placed, None]
    # What these segments did not open or close with was in others, or was not known.
    scale = 1e-11 * (np.abs(old) + np.abs(new))
    for step, gap in (("removed", steps[:, 0] - old), ("new_origins", new - steps[:, -1])):
        steps[:, changes.STEPS.index(step)] += np.where(np.abs(gap) > scale, gap, 0.0)
    return steps[:, 1:-1]
