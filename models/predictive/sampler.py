"""Samples the changing settlement rate model's posterior, many chains at once.

Given gamma and the variances the model is Gaussian and linear. So a sweep moves gamma with the
levels and betas integrated out, draws those exactly, and moves the variances by Hamiltonian Monte
Carlo. Arrays have the chains on their first axis.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ..arrays import Floats
from .convergence import convergence
from .settlement import GAMMA_SD, VAGUE_VARIANCE, LogTriangle, PosteriorMode, variances_of

LEAPFROG_STEPS = 4
ACCEPTANCE = 0.75
INDEPENDENT_SHARE = 0.8
PROPOSAL_FREEDOM = 4
LEAST_EFFICIENCY = 0.15
MOST_THINNING = 6


@dataclass(frozen=True, eq=False)
class ChainState:
    """The current state of the chains, and the step size found in the warm-up."""

    gamma: Floats
    logits: Floats
    step_size: float


@dataclass(frozen=True, eq=False)
class PosteriorSample:
    """Draws from the posterior. Shape: (chain, sweep, ...)."""

    level: Floats
    beta: Floats
    gamma: Floats
    variances: Floats


class Sampler:
    def __init__(self, data: LogTriangle, mode: PosteriorMode) -> None:
        self.data, self.mode = data, mode
        self._used = data.used.astype(float)
        free = self._used[:, :-1]
        self._pairs = np.einsum("id,kd->dik", free, free).reshape(free.shape[1], len(free) ** 2)
        steps = mode.steps
        slopes = np.triu(np.outer(1 / variances_of(steps), steps * (1 - steps)))
        information = slopes.T @ (data.counts[:, None] / 2 * slopes) + np.diag(1 - steps)
        self._root = np.linalg.cholesky(np.linalg.inv(information))
        self._gamma_sd = float(np.sqrt(mode.covariance[-1, -1]))

    def warm_up(self, random: Generator, chains: int, sweeps: int) -> ChainState:
        """Chains that start scattered about the mode, after sweeps that tune the step_size."""
        steps = self.mode.steps
        scatter = random.standard_normal((chains, len(steps))) @ self._root.T
        gamma = self.mode.gamma + self._gamma_sd * random.standard_normal(chains)
        position = ChainState(
            gamma, np.log(steps / (1 - steps)) + scatter, 0.7 / len(steps) ** 0.25
        )
        for number in range(sweeps):
            position, _, _, accepted = self._sweep(random, position)
            change = np.exp((accepted - ACCEPTANCE) / np.sqrt(1 + number / 4))
            position = replace(position, step_size=position.step_size * change)
        return position

    def run(
        self, random: Generator, position: ChainState, states: int
    ) -> tuple[PosteriorSample, ChainState]:
        """Each chain's next states. If the chains mix poorly, they run again with thinning."""
        sample, position = self._run(random, position, states, 1)
        ultimates = np.exp(sample.level + self.data.offset).sum(axis=-1)
        efficiency = convergence(ultimates).ess / ultimates.size
        if not efficiency < LEAST_EFFICIENCY:
            return sample, position
        thinning = min(int(2 * LEAST_EFFICIENCY / efficiency) + 1, MOST_THINNING)
        return self._run(random, position, states, thinning)

    def _run(
        self, random: Generator, position: ChainState, states: int, thinning: int
    ) -> tuple[PosteriorSample, ChainState]:
        kept = []
        for number in range(1, states * thinning + 1):
            position, level, beta, _ = self._sweep(random, position)
            if number % thinning == 0:
                kept.append((level, beta, position.gamma, _variances(position.logits)))
        return PosteriorSample(
            *(np.stack(each, axis=1) for each in zip(*kept, strict=True))
        ), position

    def _sweep(self, random: Generator, at: ChainState) -> tuple[ChainState, Floats, Floats, float]:
        gamma, level, beta = self._draw_means(random, at.gamma, 1 / _variances(at.logits))
        residuals = self.data.logs - self.data.expected(level, beta, gamma)
        squares = np.einsum("cid,cid->cd", residuals * self._used, residuals)
        logits, accepted = self._move_variances(random, at, squares)
        return ChainState(gamma, logits, at.step_size), level, beta, accepted

    def _draw_means(
        self, random: Generator, gamma: Floats, weights: Floats
    ) -> tuple[Floats, Floats, Floats]:
        chains, n = len(gamma), len(self._used)
        # Fresh draws about the mode mix quickly; a random walk still moves if the mode misleads.
        fresh, centre, width = (
            random.random(chains) < INDEPENDENT_SHARE,
            self.mode.gamma,
            1.1 * self._gamma_sd,
        )
        jumps = width * random.standard_t(PROPOSAL_FREEDOM, chains)
        proposed = np.where(fresh, centre + jumps, gamma + 2 * jumps)
        both = np.concatenate([gamma, np.where(np.abs(proposed) < 1, proposed, gamma)])
        evidence, root, speeds, precision, score = self._integrate(both, np.tile(weights, (2, 1)))
        rarity = (
            (PROPOSAL_FREEDOM + 1) / 2 * np.log1p(((both - centre) / width) ** 2 / PROPOSAL_FREEDOM)
        )
        evidence = evidence + np.tile(fresh, 2) * rarity
        moves = evidence[chains:] - evidence[:chains] > -random.standard_exponential(chains)
        chosen = np.arange(chains) + chains * moves
        root, speeds, precision = root[chosen], speeds[chosen], precision[chosen]
        level = root[:, n, :n] + random.standard_normal((chains, n))
        for i in reversed(range(n)):
            level[:, i] /= root[:, i, i]
            level[:, :i] -= root[:, i, :i] * level[:, i, None]
        rest = score[chosen] - ((level * speeds) @ self._used * weights)[:, :-1]
        beta = np.zeros_like(weights)
        beta[:, :-1] = (rest + np.sqrt(precision) * random.standard_normal(rest.shape)) / precision
        return both[chosen], level, beta

    def _integrate(self, gamma: Floats, weights: Floats) -> tuple[Floats, ...]:
        """The log density of gamma given the variances, and what a draw of the means needs.

        The betas' precision is diagonal, so only the levels' needs factoring. Bordering it with
        their score makes the same factorisation solve for their mean.
        """
        data, used, n = self.data, self._used, len(self._used)
        speeds, free = data.speeds(gamma), weights[:, :-1]
        precision = speeds**2 @ used[:, :-1] * free + 1 / VAGUE_VARIANCE
        score = speeds @ data.logs[:, :-1] * free
        shared = (free**2 / precision @ self._pairs).reshape(-1, n, n)
        shared *= speeds[:, :, None] * speeds[:, None, :]
        matrix = np.zeros((len(gamma), n + 1, n + 1))
        matrix[:, :n, :n] = data.level_prior - shared
        matrix[:, range(n), range(n)] += weights @ used.T
        explained = (free * score / precision) @ used[:, :-1].T
        matrix[:, n, :n] = weights @ data.logs.T - speeds * explained
        matrix[:, n, n] = 2 * weights @ (data.logs**2).sum(axis=0) + 1
        root = np.linalg.cholesky(matrix)
        evidence = (score**2 / precision - np.log(precision)).sum(axis=1) - (gamma / GAMMA_SD) ** 2
        evidence += (root[:, n, :n] ** 2 - 2 * np.log(root[:, range(n), range(n)])).sum(axis=1)
        return evidence / 2, root, speeds, precision, score

    def _move_variances(
        self, random: Generator, at: ChainState, squares: Floats
    ) -> tuple[Floats, float]:
        counts = self.data.counts

        def density(logits: Floats) -> Floats:
            variances = _variances(logits)
            uniform = logits - 2 * np.log1p(np.exp(logits))
            return (uniform - (counts * np.log(variances) + squares / variances) / 2).sum(axis=1)

        def gradient(logits: Floats) -> Floats:
            steps = 1 / (1 + np.exp(-logits))
            variances = variances_of(steps)
            pull = np.cumsum((squares / variances - counts) / variances, axis=1) / 2
            return (steps * (1 - steps) * pull + 1 - 2 * steps) @ self._root

        logits, momentum = at.logits, random.standard_normal(at.logits.shape)
        step_size = at.step_size * random.uniform(0.5, 1.5, (len(logits), 1))
        before = density(logits) - (momentum**2).sum(axis=1) / 2
        # A path that diverges ends in NaN or minus infinity, and so is rejected.
        with np.errstate(over="ignore", invalid="ignore"):
            momentum += step_size / 2 * gradient(logits)
            for leap in range(1, LEAPFROG_STEPS + 1):
                logits = logits + step_size * momentum @ self._root.T
                momentum += step_size / (1 + (leap == LEAPFROG_STEPS)) * gradient(logits)
            gain = density(logits) - (momentum**2).sum(axis=1) / 2 - before
        moves = gain > -random.standard_exponential(len(logits))
        return np.where(moves[:, None], logits, at.logits), float(moves.mean())


def _variances(logits: Floats) -> Floats:
    return variances_of(1 / (1 + np.exp(-logits)))
