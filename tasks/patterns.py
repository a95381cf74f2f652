"""Fetches the development patterns that models borrow, and checks their selections."""

from dataclasses import replace
from typing import Any

from ..config import Config, InputError
from ..config.entries import ModelEntry, Where
from ..ingest.benchmark_patterns import read_benchmark
from ..ingest.book import Book
from ..models import ChainLadder, Refusal, Segment
from ..models.development.factor_model import FactorModel
from ..models.development.pattern import Pattern, ResolvedPattern
from ..models.development.selection import describe_grid
from ..models.options import suggest
from ..models.regression.options import RegressionModel


def resolve_patterns(config: Config, book: Book) -> tuple[Config, Book]:
    """A configuration in which each model needs nothing but the segment that it is fitted to.

    Another segment's pattern and a file's become numbers. A model that lends on the borrower's
    own segment is carried along as its options, and is fitted with the borrower.
    """
    resolver = Resolver(config, book.segments)
    models = tuple(resolver.entry(entry.name, ()) for entry in config.models)
    inputs = (*book.inputs, *resolver.files.values())
    return config.model_copy(update={"models": models}), replace(book, inputs=inputs)


class Resolver:
    def __init__(self, config: Config, segments: tuple[Segment, ...]) -> None:
        self.config, self.segments = config, segments
        self.entries = {entry.name: entry for entry in config.models}
        self.done: dict[str, ModelEntry] = {}
        self.files: dict[str, dict[str, Any]] = {}

    def entry(self, name: str, borrowers: tuple[str, ...]) -> ModelEntry:
        if name in self.done:
            return self.done[name]
        entry = self.entries[name]
        if isinstance(model := entry.model, FactorModel | RegressionModel):
            self._check_selections(entry, model)
        pattern = model.pattern if isinstance(model, FactorModel) else None
        if pattern and not pattern.factors and pattern.resolved is None:
            resolved = self._resolve(entry, pattern, (*borrowers, name))
            pattern = pattern.model_copy(update={"resolved": resolved})
            entry = entry.model_copy(
                update={"model": model.model_copy(update={"pattern": pattern})}
            )
        self.done[name] = entry
        return entry

    def _fault(self, entry: ModelEntry, message: str, key: str = "") -> InputError:
        place = f"[[models]] number {list(self.entries).index(entry.name) + 1}"
        key = f', key "{key}"' if key else ""
        return InputError(f"{self.config.file}, {place}{key}: {message}")

    def _check_selections(self, entry: ModelEntry, model: FactorModel | RegressionModel) -> None:
        """What matches nothing in any of the model's segments is a slip in the configuration."""
        grids = list(dict.fromkeys(s.grid for s in self.segments if entry.where.matches(s)))
        misses = [model.misses(grid) for grid in grids]
        for miss in misses[0] if misses else ():
            if all(miss in others for others in misses):
                widest = max(grids, key=lambda grid: grid.n_origins)
                remedy = "Mend it or remove it."
                raise self._fault(
                    entry, f"{miss} matches nothing. {describe_grid(widest)}. {remedy}"
                )

    def _resolve(
        self, entry: ModelEntry, pattern: Pattern, chain: tuple[str, ...]
    ) -> ResolvedPattern:
        if pattern.file:
            resolved, self.files[pattern.file] = read_benchmark(self.config, pattern)
            return resolved
        lender = self._lender(entry, pattern.model, chain) if pattern.model else None
        segment = self._segment(entry, pattern) if pattern.portfolio or pattern.line else None
        sources = [segment] if segment else filter(entry.where.matches, self.segments)
        for source in sources:
            if lender and not lender.where.matches(source):
                message = (
                    f'the model "{lender.name}" is not fitted to {_name(source)}. Widen its '
                    "`where`, or name one of its segments with `portfolio` and `line`."
                )
                raise self._fault(entry, message, "pattern")
        model = lender.model if lender else ChainLadder(measure=entry.model.measure)
        if segment is None:
            return ResolvedPattern.from_model(model)
        try:
            return ResolvedPattern.from_fit(model.fit(segment))
        except Refusal as refusal:
            return ResolvedPattern(refusal=f"In {_name(segment)}: {refusal}")

    def _lender(self, entry: ModelEntry, name: str, chain: tuple[str, ...]) -> ModelEntry:
        if name not in self.entries:
            message = f'no model is named "{name}". {suggest(name, self.entries)}'
            raise self._fault(entry, message, "pattern")
        if name in chain:
            circle = " borrows from ".join(f'"{n}"' for n in (*chain[chain.index(name) :], name))
            message = f"the patterns form a cycle: {circle}. Let one estimate its own."
            raise self._fault(entry, message, "pattern")
        return self.entry(name, chain)

    def _segment(self, entry: ModelEntry, pattern: Pattern) -> Segment:
        where = Where.model_validate(
            pattern.model_dump(include={"portfolio", "line"}, exclude_none=True)
        )
        if fault := where.fault(self.segments):
            raise self._fault(entry, fault, "pattern")
        first, *others = filter(where.matches, self.segments)
        if others:
            message = (
                f"{len(others) + 1} segments match, such as {_name(first)} and {_name(others[0])}. "
                "Give both `portfolio` and `line`."
            )
            raise self._fault(entry, message, "pattern")
        return first


def _name(segment: Segment) -> str:
    return f'portfolio "{segment.portfolio}", line "{segment.line}"'
