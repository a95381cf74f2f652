"""Stage 6: the error methods of each fit are run, whether simulated or analytic."""

from collections.abc import Sequence

from ..config.modelling import ModelSettings
from ..models.fitting import NamedFit
from ..models.simulation import Tallied
from ..storage.cache import PackedResults
from ..storage.results import model_results
from . import task


@task("Estimating errors")
def resample(fits: Sequence[Sequence[NamedFit]], settings: ModelSettings) -> list[PackedResults]:
    """`fits` has a list for each segment."""
    results = []
    for own in fits:
        errors = [fit.uncertainties(settings.replicates, settings.seed) for fit in own]
        results.append(PackedResults.of(model_results(own, errors, settings)))
    return results


@task("Sharing a large simulation")
def resample_share(
    part: slice, fit: NamedFit, error: str, settings: ModelSettings
) -> dict[int, Tallied]:
    return fit.draw_blocks(error, settings.replicates, settings.seed, part)
