"""Shares a large simulation among the workers. Each block has its own stream: no figure moves."""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from functools import partial

from ...config.modelling import ModelSettings
from ...models import Fit
from ...models.fitting import NamedFit
from ...models.simulation import Tallied
from ...tasks.fit import fit_models
from ...tasks.resample import resample_share
from .costs import error_seconds
from .runner import Runner

LARGE_SECONDS = 4.0


def share_large_simulations(
    fits: list[list[NamedFit]], settings: ModelSettings, runner: Runner
) -> list[list[NamedFit]]:
    """Draws, on every worker, the simulations that would keep one busy while the others wait."""
    n = runner.n_workers
    large = max(LARGE_SECONDS, runner.planned_seconds / n / 2)

    def draw(fit: NamedFit, error: str) -> dict[int, Tallied]:
        run = partial(
            runner.run, resample_share, after=[fit_models], about=f"{fit.segment.key}, {fit.name}"
        )
        with ThreadPoolExecutor(n) as threads:
            shards = [
                threads.submit(copy_context().run, run, slice(first, None, n), fit, error, settings)
                for first in range(n)
            ]
            return {number: block for shard in shards for number, block in shard.result().items()}

    def with_draws(fit: NamedFit) -> NamedFit:
        if n == 1 or not isinstance(fit.result, Fit):
            return fit
        seconds = partial(error_seconds, fit.model, fit.segment, settings.replicates)
        return replace(fit, drawn={e: draw(fit, e) for e in fit.errors if seconds(e) > large})

    return [[with_draws(fit) for fit in own] for own in fits]
