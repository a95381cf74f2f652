"""Stage 5: each model is fitted to each segment of a batch."""

from collections.abc import Sequence

from ..config.modelling import ModelSettings
from ..models import Segment
from ..models.fitting import NamedFit
from . import task


@task("Fitting models")
def fit_models(segments: Sequence[Segment], settings: ModelSettings) -> list[list[NamedFit]]:
    return [
        [
            NamedFit.of(segment, entry.name, entry.model, entry.errors)
            for entry in settings.models_for(segment)
            if not entry.model.needs_selected_losses
        ]
        for segment in segments
    ]
