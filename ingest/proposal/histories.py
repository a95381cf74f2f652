"""Rows in the order in which they develop, and what their movements say of the basis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.arrays import Floats, Ints, Mask
from ...models.triangle import Basis
from .sums import sums_by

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
        return sums_by(self.groups, values)

    def distance(self, values: Floats) -> float:
        """All the steps added up, whatever their sign, from zero at each history's start."""
        _, own, starts = self._sorted(values)
        return float(np.abs(np.where(starts, own, np.diff(own, prepend=0))).sum())

    def never_moves(self, values: Floats) -> bool:
        """As a company's posted reserve does, when it is repeated on every row."""
        _, own, starts = self._sorted(values)
        return bool(own.any() and (~starts).any() and not np.diff(own, prepend=0)[~starts].any())

    def often_falls(self, values: Floats) -> bool:
        _, own, starts = self._sorted(values)
        changes = np.diff(own, prepend=0)[~starts]
        return 5 * int((changes < 0).sum()) > int(np.count_nonzero(changes))

    def basis(self, values: Floats, is_balance: bool = False) -> Evidence:
        """Amounts to date seldom fall, and never far. A balance falls, but not below zero."""
        _, own, starts = self._sorted(values)
        if not own.any():
            return Evidence("cumulative", "it is zero throughout")
        steps = _Steps(-own if own.sum() < 0 and not is_balance else own, starts)
        if is_balance:
            return steps.of_a_balance()
        return steps.of_claims() if self.of_claims else steps.of_cells(self.months)


class _Steps:
    """How some histories move from each row to the next."""

    def __init__(self, values: Floats, starts: Mask) -> None:
        changes = np.diff(values, prepend=0)[~starts]
        self.values, self.count = values, len(changes)
        self.moving, self.falls = int(np.count_nonzero(changes)), int((changes < 0).sum())
        self.repeats = int(((changes == 0) & (values[~starts] != 0)).sum())
        first = np.flatnonzero(starts)
        self.last = np.append(first[1:], len(values)) - 1
        self.lengths = self.last - first
        self.peaks = np.maximum.reduceat(values, first)
        self.fallen = -changes[changes < 0].sum() / (self.peaks[self.lengths > 0].sum() or np.inf)
        """All its falls, as a share of its peaks."""
        self.rises = f"it rises in {self.moving - self.falls:,} of {self.moving:,} steps"

    def _kept(self, histories: Mask) -> float:
        """The share of their peaks at which some histories end."""
        return float(
            self.values[self.last][histories].sum() / (self.peaks[histories].sum() or np.nan)
        )

    def _stays(self, least: float) -> Evidence | None:
        if self.repeats < max(least, 4 * self.falls + 1) or not self._kept(self.lengths > 0) > 0.9:
            return None
        steady = self.moving - self.falls + self.repeats
        return Evidence(
            "cumulative", f"it rises or stays in {steady:,} of {steady + self.falls:,} steps"
        )

    def of_a_balance(self) -> Evidence:
        negative, nonzero = int((self.values < 0).sum()), np.count_nonzero(self.values)
        seen = f"{negative:,} of {nonzero:,} amounts are negative"
        if negative >= max(1, 0.15 * nonzero):
            return Evidence("incremental", seen)
        is_proven = negative <= 0.03 * nonzero and self.falls >= 3
        return Evidence("cumulative" if is_proven else None, seen)

    def of_claims(self) -> Evidence:
        # Equal payments on one claim are common, but not in most of its steps.
        if stays := self._stays(max(LEAST_STEPS, self.count / 2)):
            return stays
        if self.falls <= 0.2 * self.moving and self.fallen < 0.15:
            return Evidence("cumulative" if self.moving >= 4 * LEAST_STEPS else None, self.rises)
        is_proven = self.falls >= 0.25 * self.moving and self.fallen > 0.25
        return Evidence("incremental" if is_proven else None, self.rises)

    def of_cells(self, months: int) -> Evidence:
        if stays := self._stays(LEAST_STEPS):
            return stays
        long = (self.lengths >= min(2, self.lengths.max())) & (self.peaks > 0)
        if not self.moving or not long.any():
            return Evidence(None, self.rises)
        kept = self._kept(long & (self.lengths >= np.median(self.lengths[long])))
        if kept < 0.45 and self.falls >= 0.25 * self.moving and self.moving >= 3:
            seen = f"it falls in {self.falls:,} of {self.moving:,} steps, and far"
            return Evidence("incremental", seen)
        before, end = self.values[self.last[np.argmax(self.lengths)] - 1 :][:2]
        is_old = months >= YOUNG_MONTHS and self.falls <= 0.1 * self.moving
        settles = is_old or abs(end - before) < 0.1 * abs(end)
        if kept > 0.8 and self.fallen < 0.3 and self.moving >= LEAST_STEPS and settles:
            seen = self.rises if 2 * self.falls < self.moving else "it never falls far"
            return Evidence("cumulative", seen)
        return Evidence(None, self.rises)
