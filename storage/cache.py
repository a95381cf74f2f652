"""Keeps each segment's finished fits, so that a rerun or a resumed run does not repeat them."""

import hashlib
import io
import json
import os
import pickle
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..config.modelling import ModelSettings
from ..models.close.estimate import Estimate, Risk
from ..models.options import Options
from ..models.triangle import Segment
from .files import write_atomically
from .results import ModelResults
from .versions import code_version


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        content = repr(value.tolist()).encode() if value.dtype == object else value.tobytes()
        return [value.shape, str(value.dtype), hashlib.sha256(content).hexdigest()]
    if isinstance(value, Options):
        return [type(value).__name__, value.model_dump(mode="json")]
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    return dict(value) if hasattr(value, "items") else repr(value)


class _DataOnly(pickle.Unpickler):
    """Builds arrays, dates and our own records, so a cache file cannot make it run code."""

    _ALLOWED = frozenset(
        {
            *((kind.__module__, kind.__name__) for kind in (ModelResults, Estimate, Risk)),
            ("datetime", "date"),
            ("numpy", "dtype"),
            ("numpy", "ndarray"),
            ("numpy._core.multiarray", "_reconstruct"),
            ("numpy._core.multiarray", "scalar"),
            ("numpy._core.numeric", "_frombuffer"),
        }
    )

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._ALLOWED:
            raise pickle.UnpicklingError(f"{module}.{name} is not data")
        return super().find_class(module, name)


@dataclass(frozen=True)
class PackedResults:
    """`ModelResults` as bytes: the form in which they are sent to a worker, and are cached."""

    content: bytes
    fresh: bool = False
    """It was made by this run, and not read from a file."""
    failed: bool = False

    @classmethod
    def of(cls, results: ModelResults) -> "PackedResults":
        return cls(pickle.dumps(results, protocol=5), True, results.failed)

    def open(self) -> ModelResults:
        return (pickle.Unpickler if self.fresh else _DataOnly)(io.BytesIO(self.content)).load()


@dataclass(frozen=True)
class Cache:
    """An entry that is missing, damaged or cannot be written only costs a refit."""

    folder: Path | None
    settings: ModelSettings
    _keys: dict[Segment, str] = field(default_factory=dict)

    def has(self, segment: Segment) -> bool:
        with suppress(OSError):
            return self.folder is not None and (self.folder / self._key(segment)).exists()
        return False

    def get(self, segments: Sequence[Segment]) -> dict[Segment, PackedResults]:
        """The results of those segments that have a sound entry."""
        found = {}
        for segment in segments:
            with suppress(OSError, pickle.UnpicklingError):
                if self.folder is not None:
                    found[segment] = _read(self.folder / self._key(segment))
        return found

    def put(
        self, segments: Sequence[Segment], results: Sequence[PackedResults]
    ) -> dict[Segment, PackedResults]:
        """Keeps the results in which no model failed, and returns all as `get` would."""
        by_segment = dict(zip(segments, results, strict=True))
        for segment, each in by_segment.items():
            if self.folder is not None and not each.failed:
                key = self._key(segment)
                with suppress(OSError):
                    write_atomically(self.folder / key, _checksum(key, each.content) + each.content)
        return by_segment

    def _key(self, segment: Segment) -> str:
        """A hash of everything that a segment's fits depend on."""
        if segment not in self._keys:
            entries = [(e.name, e.model, e.errors) for e in self.settings.models_for(segment)]
            options = self.settings.model_dump(exclude={"models"})
            fitted = replace(segment, layers={})
            text = json.dumps([code_version(), options, entries, fitted], default=_plain)
            self._keys[segment] = hashlib.sha256(text.encode()).hexdigest()
        return self._keys[segment]


def _read(file: Path) -> PackedResults:
    content = file.read_bytes()
    packed = PackedResults(content[32:])
    sound = _checksum(file.name, packed.content) == content[:32]
    if not sound or not isinstance(packed.open(), ModelResults):
        raise pickle.UnpicklingError(f"{file} is damaged")
    with suppress(OSError):
        os.utime(file)  # Pruning goes by the last use.
    return packed


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
