"""Rows in the order in which they develop, and what their movements say of the basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Floats, Ints, Mask
from ...models.triangle import Basis

LEAST_STEPS = 5
"""Fewer steps that move prove nothing."""
YOUNG_MONTHS = 36
"""Within this age, increments too can rise at every step."""


@dataclass(frozen=True)
class Evidence:
    basis: Basis | None
    """None if the values do not decide."""
    seen: str
    """What they show, for a comment or a question."""


@dataclass(frozen=True, eq=False)
class Histories:
    """Each origin's cells, or each claim's rows."""

    groups: Ints
    times: Ints
    of_claims: bool = False
    months: int = 0
    """The age of the oldest origin."""

    @cached_property
    def _order(self) -> Ints:
        return np.lexsort((self.times, self.groups))

    def _sorted(self, values: Floats) -> tuple[Ints, Floats, Mask]:
        """The rows that have a value, those values, and which of them start a history."""
        rows = self._order[np.isfinite(values[self._order])]
        starts = np.diff(self.groups[rows], prepend=-1) != 0
        return rows, values[rows], starts

    def cumulate(self, values: Floats) -> Floats:
        rows, own, starts = self._sorted(np.nan_to_num(values) if self.of_claims else values)
        totals = np.cumsum(own)
        before = (totals - own)[starts][np.cumsum(starts) - 1]
        result = np.full(len(values), np.nan)
        result[rows] = totals - before
        return result

    def to_date(self, values: Floats, basis: Basis | None) -> Floats:
        return self.cumulate(values) if basis == "incremental" else values

    def latest(self, values: Floats) -> Floats:
        """The last value of each history that has one."""
        _, own, starts = self._sorted(values)
        return own[np.roll(starts, -1)]

    def totals(self, values: Floats) -> Floats:
        return np.bincount(self.groups, np.nan_to_num(values))

    def basis(self, values: Floats, is_balance: bool = False) -> Evidence:
        """Amounts to date seldom fall, and never far. A balance falls, but not below zero."""
        _, own, starts = self._sorted(values)
        if not (nonzero := int(np.count_nonzero(own))):
            return Evidence("cumulative", "it is zero throughout")
        own = -own if own.sum() < 0 and not is_balance else own
        changes = np.diff(own, prepend=0)[~starts]
        moving, falls = np.count_nonzero(changes), int((changes < 0).sum())
        if is_balance:
            negative = int((own < 0).sum())
            seen = f"{negative:,} of {nonzero:,} amounts are negative"
            if negative >= max(1, 0.15 * nonzero):
                return Evidence("incremental", seen)
            is_proven = negative <= 0.03 * nonzero and falls >= 3
            return Evidence("cumulative" if is_proven else None, seen)
        seen = f"it rises in {moving - falls:,} of {moving:,} steps"
        first = np.flatnonzero(starts)
        last = np.append(first[1:], len(own)) - 1
        peaks = np.maximum.reduceat(own, first)
        long = (last - first >= (1 if self.of_claims else min(2, (last - first).max()))) & (
            peaks > 0
        )
        repeats = int(((changes == 0) & (own[~starts] != 0)).sum())
        # Equal payments on one claim are common, but not in most of its steps.
        least = max(LEAST_STEPS, len(changes) / 2 if self.of_claims else 0)
        if repeats >= least and repeats > 4 * falls and long.any():
            if own[last][long].sum() > 0.9 * peaks[long].sum():
                return Evidence(
                    "cumulative", f"it rises or stays in {moving - falls + repeats:,} steps"
                )
        if not long.any() or not moving:
            return Evidence(None, seen)
        if self.of_claims:
            fallen = -changes[changes < 0].sum() / peaks[long].sum()
            if falls <= 0.2 * moving and fallen < 0.15:
                return Evidence("cumulative" if moving >= 4 * LEAST_STEPS else None, seen)
            return Evidence(
                "incremental" if falls >= 0.25 * moving and fallen > 0.25 else None, seen
            )
        oldest = long & (last - first >= np.median((last - first)[long]))
        kept = own[last][oldest].sum() / peaks[oldest].sum()
        if kept < 0.45 and falls >= 0.25 * moving and moving >= 3:
            return Evidence("incremental", f"it falls in {falls:,} of {moving:,} steps, and far")
        longest = last[np.argmax(last - first)]
        settles = abs(own[longest] - own[longest - 1]) < 0.1 * abs(own[longest])
        is_steady = kept > 0.8 and (np.abs(changes[changes < 0]).sum() < 0.3 * peaks[long].sum())
        is_old = self.months >= YOUNG_MONTHS and falls <= 0.1 * moving
        if is_steady and moving >= LEAST_STEPS and (settles or is_old):
            return Evidence("cumulative", seen if 2 * falls < moving else "it never falls far")
        return Evidence(None, seen)
