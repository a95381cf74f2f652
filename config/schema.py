"""The top level of `ultimo.toml`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator

from ..models.simulation import MOST_REPLICATES, REPLICATES
from ..models.triangle import Segment
from .closing import faults
from .entries import ModelEntry, default_entries
from .errors import InputError
from .finance import Finance
from .intake import IntakeSettings
from .monitoring import Monitoring
from .selection import Override, Rule


class Config(IntakeSettings):
    """A reserving project: what to read, when to value it, and which models to fit."""

    store: str = Field(default="store", min_length=1)
    """The folder of published runs."""
    seed: int = Field(default=0, ge=0, strict=True)
    """The root of every random stream."""
    replicates: int = Field(default=REPLICATES, ge=2, le=MOST_REPLICATES, strict=True)
    """The number of replicates in each simulation."""
    keep_draws: bool = Field(default=False, strict=True)
    """Also publishes each simulated total, in the `draws` table."""
    probabilities: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = Field((), max_length=200)
    """Probabilities of adequacy for the `quantiles` table, such as `[0.7, 0.9]`."""
    workers: int | None = Field(default=None, ge=1, le=1024, strict=True)
    """The number of processes that fit and resample. Default: one a core."""
    models: tuple[ModelEntry, ...] = ()
    """The models to fit, in order of preference. Default: a standard set."""
    selection: tuple[Rule, ...] = ()
    """Which models give the selected reserve. Default: the first listed that succeeded."""
    overrides: tuple[Override, ...] = ()
    """Amounts set by hand."""
    finance: Finance = Finance()
    """Currencies, discounting, risk margins and the dependence between segments."""
    monitoring: Monitoring = Monitoring()
    """Events and metrics."""
    previous: str | None = None
    """The run to roll forward from, or "none". Default: that of the previous valuation."""
    keep_claims: bool = Field(default=True, strict=True)
    """Publishes each claim's amounts, in the `claims` table, where the sources have claims."""
    cluster: str | None = Field(default=None, pattern="^(local$|(tcp|tls)://)")
    """Fans out on Dask: "local", or a scheduler's address such as "tcp://scheduler:8786"."""
    cache: bool = Field(default=True, strict=True)
    """Keeps finished fits in the store, for a later run to reuse."""

    _file: Path = PrivateAttr(default=Path("ultimo.toml"))

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = [entry.name for entry in self.models]
        for number, name in enumerate(names, start=1):
            if names.index(name) + 1 < number:
                raise ValueError(
                    f"[[models]] number {names.index(name) + 1} and number {number} are both "
                    f'named "{name}". Give each a `name` of its own.'
                )
        return self

    @property
    def file(self) -> Path:
        return self._file

    def resolve(self, path: str) -> Path:
        """A path of the configuration, which is relative to its file."""
        return self._file.parent / Path(path).expanduser()

    def models_for(self, segment: Segment) -> list[ModelEntry]:
        """The models that are fitted to a segment, in order of preference."""
        return [entry for entry in self.models if entry.where.matches(segment)]

    def for_segments(self, segments: Sequence[Segment]) -> Self:
        """This configuration with its default models filled in, checked against the segments."""
        config = self.model_copy(update={"models": self.models or default_entries(segments)})
        if fault := next(faults(config, segments), None):
            raise InputError(f"{self.file}, {fault}")
        return config
