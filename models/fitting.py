"""A named model on a segment, as a run fits it. One model's trouble never stops the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from numpy.random import SeedSequence

from .fit import Fit
from .model import Model
from .refusal import NoResult
from .simulation import Tallied, stream
from .triangle import Segment
from .uncertainty import Uncertainty


@dataclass(frozen=True, eq=False)
class NamedFit:
    segment: Segment
    name: str
    model: Model
    errors: tuple[str, ...]
    """The error methods to run."""
    result: Fit | NoResult
    drawn: Mapping[str, Mapping[int, Tallied]] = field(default_factory=dict)
    """By error method, the blocks of its simulation that are drawn already."""

    @classmethod
    def of(cls, segment: Segment, name: str, model: Model, errors: tuple[str, ...]) -> Self:
        try:
            return cls(segment, name, model, errors, model.fit(segment))
        except Exception as trouble:
            return cls(segment, name, model, errors, NoResult.of(trouble))

    def uncertainty(self, error: str, replicates: int, seed: int) -> Uncertainty | NoResult:
        if isinstance(self.result, NoResult):
            return self.result
        try:
            own_seed, drawn = self._stream(error, seed), self.drawn.get(error)
            return self.result.uncertainty(error, replicates, own_seed, drawn=drawn)
        except Exception as trouble:
            return NoResult.of(trouble)

    def uncertainties(self, replicates: int, seed: int) -> dict[str, Uncertainty | NoResult]:
        return {error: self.uncertainty(error, replicates, seed) for error in self.errors}

    def draw_blocks(
        self, error: str, replicates: int, seed: int, part: slice
    ) -> dict[int, Tallied]:
        """Some blocks of an error method's simulation. None of them, if it cannot be divided."""
        try:
            simulation = self.result.simulation(error) if isinstance(self.result, Fit) else None
            if simulation is None:
                return {}
            sizes = list(enumerate(simulation.block_sizes(replicates)))[part]
            return {n: simulation.block(n, size, self._stream(error, seed)) for n, size in sizes}
        except Exception:
            return {}  # `uncertainty` meets the same trouble, and records it.

    def _stream(self, error: str, seed: int) -> SeedSequence:
        return stream(seed, *self.segment.key.names, self.name, error)
