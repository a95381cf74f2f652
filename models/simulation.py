"""Runs any simulation block by block, so that memory never holds replicates times cells."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from .arrays import Floats, Mask
from .refusal import Refusal
from .uncertainty import Forecast, Uncertainty, assemble

REPLICATES = 10_000
MOST_REPLICATES = 1_000_000
MOST_DEGENERATE = 0.01
Seed = int | SeedSequence


@dataclass(frozen=True)
class Block:
    """Some replicates of the targets of `Future`. Shape: (target, replicate)."""

    outcome: Floats
    expected: Floats | None = None
    """The same without process error, where the method can tell the two apart."""
    degenerate: Mask | None = None
    """Replicates in which the method's assumptions broke down."""


@dataclass(frozen=True)
class Tallied:
    """A block's finite outcomes, and all that the split of the error needs of the rest."""

    outcome: Floats
    degenerate: int
    moments: tuple[int, Floats, Floats] | None
    """The count, means and sums of squares of the process and the parameter parts."""

    @classmethod
    def of(cls, block: Block) -> Tallied:
        outcome, expected = block.outcome, block.expected
        lost = ~np.isfinite(outcome[-1])
        broken = lost if block.degenerate is None else lost | block.degenerate
        if lost.any():
            outcome = outcome[:, ~lost]
            expected = None if expected is None else expected[:, ~lost]
        moments = None
        if expected is not None and outcome.size:
            both = np.stack([outcome - expected, expected])
            means = both.mean(axis=-1)
            both -= means[..., None]
            moments = outcome.shape[1], means, np.einsum("ptr,ptr->pt", both, both)
        return cls(outcome, int(broken.sum()), moments)


def stream(seed: int, *names: str) -> SeedSequence:
    """The random stream of a segment, model and error method, which no other one disturbs."""
    digest = hashlib.sha256(json.dumps(names).encode()).digest()
    return SeedSequence(seed, spawn_key=np.frombuffer(digest, "<u4").tolist())


def generator(seed: Seed, block: int) -> Generator:
    root = seed if isinstance(seed, SeedSequence) else SeedSequence(seed)
    return Generator(SFC64(SeedSequence(root.entropy, spawn_key=(*root.spawn_key, block))))


@dataclass(frozen=True, eq=False)
class Simulation:
    """Calls `draw(generator, size)` for each block of replicates, and summarises them.

    Each block has its own random stream, so blocks can be drawn in any order and in any process.
    Degenerate replicates are counted and kept. Only those with no finite value are left out.
    """

    fit: Forecast
    draw: Callable[[Generator, int], Block]
    width: int
    """How many numbers a replicate holds at a time. It sizes the blocks to fit the CPU's cache."""
    warnings: tuple[str, ...] = ()
    check: Callable[[Uncertainty], tuple[str, ...]] = lambda _: ()
    """Gives further warnings, from the result."""

    def block_sizes(self, replicates: int) -> list[int]:
        if not 2 <= replicates <= MOST_REPLICATES:
            raise ValueError(f"replicates is {replicates}. Use 2 to {MOST_REPLICATES:,}.")
        size = int(np.clip(50_000 // max(self.width, 1), 50, 5_000))
        return [min(size, replicates - start) for start in range(0, replicates, size)]

    def block(self, number: int, size: int, seed: Seed) -> Tallied:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return Tallied.of(self.draw(generator(seed, number), size))

    def run(
        self, replicates: int, seed: Seed, drawn: Mapping[int, Tallied] | None = None
    ) -> Uncertainty:
        """`drawn` holds any blocks that are drawn already, by their number."""
        tally: _Tally | None = None
        for number, size in enumerate(self.block_sizes(replicates)):
            block = (drawn or {}).get(number) or self.block(number, size, seed)
            tally = tally or _Tally(len(block.outcome), replicates)
            tally.add(block)
        assert tally is not None
        if tally.kept < max(replicates / 2, 2):
            raise Refusal(
                f"Most replicates have no value: {replicates - tally.kept:,} of {replicates:,}. "
                "The triangle is too thin to resample; use an analytic error."
            )
        warnings = self.warnings
        if tally.degenerate > MOST_DEGENERATE * replicates:
            warnings += (
                f"Degenerate replicates: {tally.degenerate:,} of {replicates:,} broke the method's "
                "assumptions, so the simulated mean, error and tail are unreliable.",
            )
        result = tally.summarise(self.fit)
        return replace(result, warnings=warnings + self.check(result))


class _Tally:
    """Keeps each replicate's targets, and only running sums for the split of the error."""

    def __init__(self, n_targets: int, replicates: int) -> None:
        self.outcomes = np.empty((n_targets, replicates))
        self.kept = self.degenerate = 0
        self.parts: list[tuple[int, Floats, Floats]] = []

    def add(self, block: Tallied) -> None:
        size = block.outcome.shape[1]
        self.outcomes[:, self.kept : self.kept + size] = block.outcome
        self.kept += size
        self.degenerate += block.degenerate
        if block.moments:
            self.parts.append(block.moments)

    def _split(self) -> tuple[Floats, Floats] | None:
        if not self.parts:
            return None
        mean = sum(size * means for size, means, _ in self.parts) / self.kept
        squares = sum(within + size * (means - mean) ** 2 for size, means, within in self.parts)
        process, parameter = np.asarray(squares) / (self.kept - 1)
        return process, parameter

    def summarise(self, fit: Forecast) -> Uncertainty:
        outcomes, n = self.outcomes[:, : self.kept], self.kept
        totals, mean = outcomes[-1].copy(), outcomes.mean(axis=1)
        covariance = np.zeros((len(mean), len(mean)))
        with np.errstate(over="ignore", invalid="ignore"):
            for start in range(0, n, 2_000):
                centred = outcomes[:, start : start + 2_000] - mean[:, None]
                covariance += centred @ centred.T / (n - 1)
            outcomes.sort(axis=1)
            counts = {"replicates": float(n), "degenerate": float(self.degenerate)}
            figures = {**counts, **_monte_carlo_errors(outcomes[-1])}
        split = self._split()
        return assemble(fit, mean, covariance, split, outcomes, draws=totals, statistics=figures)


def _monte_carlo_errors(ordered: Floats) -> dict[str, float]:
    """The standard errors of the total's mean, standard error and upper quantiles."""
    n = len(ordered)
    squares = (ordered - ordered.mean()) ** 2
    se = np.sqrt(squares.sum() / (n - 1))
    errors = {
        "mc_se_mean": float(se / np.sqrt(n)),
        "mc_se_se": float(squares.std() / np.sqrt(n) / (2 * se)) if se else 0.0,
    }
    for name, p in (("p75", 0.75), ("p95", 0.95), ("p99_5", 0.995)):
        # The rank of a sample quantile is binomial: go two of its deviations each way.
        reach = 2 * np.sqrt(n * p * (1 - p))
        low, high = max(int(n * p - reach), 0), min(int(n * p + reach), n - 1)
        errors[f"mc_se_{name}"] = float(ordered[high] - ordered[low]) / 4
    return errors


def gamma_outcomes(generator: Generator, net: Floats, gross: Floats, scale: float) -> Floats:
    """Sums of cells that are each gamma with variance `scale` x |mean|, and keep their sign.

    `net` adds the cells' means and `gross` their sizes. Gammas of one scale add up to a gamma,
    so one draw for the positive cells and one for the negative give the sum's exact distribution.
    """
    if scale == 0:
        return net
    positive, negative = (gross + net) / (2 * scale), (gross - net) / (2 * scale)
    outcome = generator.standard_gamma(np.abs(positive))
    some = negative > 0
    outcome[some] -= generator.standard_gamma(negative[some])
    return outcome * scale
