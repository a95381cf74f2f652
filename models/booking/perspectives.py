"""Which of a line's segments make up its gross, ceded and net: any two give the third."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..calendar import Grid, on_origins
from ..close.estimate import COSTS
from ..segment_key import COST_TYPES, PERSPECTIVES, SegmentKey
from ..triangle import Segment

Multiples = dict[SegmentKey, Floats]
"""How many times each segment counts, by origin: 1, -1 or 0."""

_SUMS: dict[tuple[str, ...], dict[str, dict[str, int]]] = {
    ("gross", "net"): {"gross": {"gross": 1}, "ceded": {"gross": 1, "net": -1}, "net": {"net": 1}},
    ("gross", "ceded"): {
        "gross": {"gross": 1},
        "ceded": {"ceded": 1},
        "net": {"gross": 1, "ceded": -1},
    },
    ("ceded", "net"): {"gross": {"ceded": 1, "net": 1}, "ceded": {"ceded": 1}, "net": {"net": 1}},
    ("gross",): {"gross": {"gross": 1}, "ceded": {}, "net": {"gross": 1}},
    ("net",): {"gross": {"net": 1}, "ceded": {}, "net": {"net": 1}},
    ("ceded",): {"ceded": {"ceded": 1}},
}
"""By the perspectives that the data have, each perspective as a sum of those."""


@dataclass(frozen=True, eq=False)
class Recipe:
    multiples: dict[str, Multiples]
    """By perspective. One that the data cannot give is left out."""
    basis: str
    """The perspectives that the losses are given in, such as "gross and net"."""
    warnings: tuple[str, ...]


def recipe(segments: Sequence[Segment], grid: Grid) -> Recipe:
    segments = [each for each in segments if not each.triangles.keys().isdisjoint(COSTS)]
    multiples: dict[str, Multiples] = {perspective: {} for perspective in PERSPECTIVES}
    first: tuple[str, ...] = ()
    warnings = []
    for cost in COST_TYPES:
        own = [segment for segment in segments if segment.cost == cost]
        found = {segment.perspective for segment in own}
        given = next((each for each in _SUMS if found >= set(each)), ())
        if not given:
            continue
        sums = _SUMS[given]
        if not first and given == ("net",):
            sums = {"net": sums["net"]}
        first = first or given
        if len(given) == 1 and given != first and given != ("ceded",):
            warnings.append(
                f"Cost taken as not ceded: its {cost} is given only {given[0]}, so that amount "
                "counts as both gross and net. Load a second perspective of it"
            )
        unceded = np.zeros(grid.n_origins, bool)
        if given == ("gross", "net"):
            unceded = _has_data(own, "gross", grid) & ~_has_data(own, "net", grid)
        if unceded.any():
            warnings.append(
                f"Origins taken as not ceded: there is no net {cost} for "
                f"{grid.name_origins(unceded)}, so the gross counts as net. Load the net amounts"
            )
        for name in (each for each in given if cost != "loss" or each == "ceded"):
            lacking = _has_data(segments, segments[0].perspective, grid) & ~_has_data(
                own, name, grid
            )
            if (lacking := lacking & ~unceded).any():
                warnings.append(
                    f"Origins without a cost or a cession: there is no {name} {cost} for "
                    f"{grid.name_origins(lacking)}, so it counts as zero"
                )
        multiples = {name: each for name, each in multiples.items() if name in sums}
        for name, counted in multiples.items():
            for segment in own:
                usual, otherwise = (
                    each[name].get(segment.perspective, 0) for each in (sums, _SUMS["gross",])
                )
                counts = np.where(unceded, otherwise, usual) * float(segment.key.sign)
                if counts.any():
                    counted[segment.key] = counts
    if segments and (early := segments[0].grid.rows_of(grid.origins) < 0).any():
        warnings.append(
            f"Origins not booked in full: there is no {segments[0].perspective} {segments[0].cost} "
            f"for {grid.name_origins(early)}, so what depends on it is null. Load it"
        )
    if missing := [name for name in PERSPECTIVES if name not in multiples]:
        warnings.append(
            f"Perspectives not known: the data give no {' and no '.join(missing)} amount, so "
            "those totals leave the line out. Load a second perspective"
        )
    return Recipe(multiples, " and ".join(first or ("gross",)), tuple(warnings))


def _has_data(segments: Sequence[Segment], perspective: str, grid: Grid) -> Mask:
    present = [
        on_origins(grid.origins, each.grid, triangle.present * 1.0) == 1
        for each in segments
        if each.perspective == perspective
        for triangle in each.triangles.values()
    ]
    return np.any(present, axis=0)
