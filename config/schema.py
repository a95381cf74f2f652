"""The top level of `ultimo.toml`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from pydantic import Field, PrivateAttr

from ..models.triangle import Segment
from .closing import CloseSettings
from .entries import default_entries
from .errors import InputError
from .intake import IntakeSettings
from .monitoring import Monitoring
from .segment_checks import faults


class Config(CloseSettings, IntakeSettings):
    """A reserving project: what to read, when to value it, and which models to fit."""

    store: str = Field(default="store", min_length=1)
    """The folder of published runs."""
    workers: int | None = Field(default=None, ge=1, le=1024, strict=True)
    """The number of processes that fit and resample. Default: one a core."""
    monitoring: Monitoring = Monitoring()
    """Events and metrics."""
    keep_claims: bool = Field(default=True, strict=True)
    """Publishes each claim's amounts, in the `claims` table, where the sources have claims."""
    cluster: str | None = Field(default=None, pattern="^(local$|(tcp|tls)://)")
    """Fans out on Dask: "local", or a scheduler's address such as "tcp://scheduler:8786"."""
    cache: bool = Field(default=True, strict=True)
    """Keeps finished fits in the store, for a later run to reuse."""

    _file: Path = PrivateAttr(default=Path("ultimo.toml"))

    @property
    def file(self) -> Path:
        return self._file

    @property
    def store_path(self) -> Path:
        return self.resolve(self.store)

    def resolve(self, path: str) -> Path:
        """A path of the configuration, which is relative to its file."""
        return self._file.parent / Path(path).expanduser()

    def for_segments(self, segments: Sequence[Segment]) -> Self:
        """This configuration with its default models filled in, checked against the segments."""
        config = self.model_copy(update={"models": self.models or default_entries(segments)})
        if fault := next(faults(config, segments), None):
            raise InputError(f"{self.file}, {fault}")
        return config
