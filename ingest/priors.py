"""Fetches each segment's a priori loss ratios, rate changes and inflation, for the manifest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

from ..config import Config, InputError
from ..config.entries import ModelEntry
from ..models import Segment
from ..models.development.figures_file import FiguresFile, stored_name
from ..models.development.priors import PriorSource
from ..models.options import suggest
from ..models.segment_key import LABELS, USUAL_KIND, SegmentKey
from ..storage import Run, Store
from ..storage.previous import previous_run
from .book import Book
from .figure_files import CHANGES, INDEX, LOSS_RATIOS, RATES, FigureTable, Scope, read_figures
from .previous_ratios import previous_ratios

Resolved = dict[str, dict[str, float]]
_KINDS = {
    "loss_ratio": LOSS_RATIOS,
    "rate_changes": CHANGES,
    "loss_changes": CHANGES,
    "inflation_index": INDEX,
    "inflation_rates": RATES,
}


def resolve_priors(config: Config, book: Book) -> tuple[Config, Book]:
    """A configuration in which no model needs such a file, or the previous run."""
    return _resolve_all(config, book, lambda: previous_run(config))


def resolve_files_for_backtest(config: Config, book: Book) -> tuple[Config, Book]:
    """The files only: each earlier date has its own previous run."""
    warnings = [
        f'Hindsight in model "{entry.name}": future_inflation = "index" gives it the inflation '
        "that came after each earlier date. Give a rate for a fair test."
        for entry in config.models
        if getattr(entry.model, "future_inflation", None) == "index"
    ]
    warnings += [
        f'Hindsight in model "{entry.name}": `loss_changes` after each earlier date reach its '
        "unearned cover. Remove those that were not known then, for a fair test."
        for entry in config.models
        if config.calendar.cover_months and getattr(entry.model, "loss_changes", None)
    ]
    return _resolve_all(config, replace(book, warnings=(*book.warnings, *warnings)), lambda: None)


def with_earlier_run(config: Config, segments: Sequence[Segment]) -> Config:
    """For a back-test's date: the ratios of the last run before it, whichever `previous` names."""

    def earlier() -> Run | None:
        is_allowed = config.previous != "none"
        return Store(config.store_path).previous(config.valuation_date) if is_allowed else None

    resolver = _PriorResolver(config, segments, earlier, reads_files=False)
    return config.model_copy(update={"models": tuple(map(resolver.entry, config.models))})


def _resolve_all(
    config: Config, book: Book, previous: Callable[[], Run | None]
) -> tuple[Config, Book]:
    resolver = _PriorResolver(config, [*book.segments, *book.blocked_segments], previous)
    config = config.model_copy(update={"models": tuple(map(resolver.entry, config.models))})
    book = replace(
        book, warnings=(*book.warnings, *resolver.warnings), notes=(*book.notes, *resolver.notes)
    )
    return config, book.with_inputs(resolver.files.values())


class _PriorResolver:
    def __init__(
        self,
        config: Config,
        segments: Sequence[Segment],
        previous: Callable[[], Run | None],
        reads_files: bool = True,
    ) -> None:
        self.reads_files = reads_files
        self.config = config
        self.segments = segments
        self.previous = previous
        self.files: dict[tuple[str, str | None], dict[str, Any]] = {}
        self.warnings: dict[str, None] = {}
        self.notes: dict[str, None] = {}

    def entry(self, entry: ModelEntry) -> ModelEntry:
        resolved = {
            option: source.model_copy(update={"resolved": self._resolve(entry, option, source)})
            for option in _KINDS
            if isinstance(source := getattr(entry.model, option, None), FiguresFile)
        }
        if not resolved:
            return entry
        return entry.model_copy(update={"model": entry.model.with_options(**resolved)})

    def _resolve(self, entry: ModelEntry, option: str, source: FiguresFile) -> Resolved | None:
        own = [segment for segment in self.segments if entry.where.matches(segment)]
        if isinstance(source, PriorSource) and source.source:
            if source.source != "previous_run":
                return None
            names = (stored_name(segment.key) for segment in own)
            return {name: self._selected[name] for name in names if name in self._selected}
        if not self.reads_files:
            return source.resolved
        table = read_figures(self.config, source, _KINDS[option])
        self.files[table.record["name"], table.record.get("sheet")] = table.record
        self._check_scopes(entry, table)
        if list(table.figures) == [()] and len({segment.key.gross_loss for segment in own}) > 1:
            note = f'{table.name} names no segment, so it serves all of model "{entry.name}"'
            self.notes[note] = None
        if option == "loss_ratio":
            found = ((each, _loss_ratios(table, each, entry)) for each in own)
        else:
            # A pattern can be borrowed from any segment, and is then deflated by that one's index.
            rows_of = _index if option == "inflation_index" else _history
            found = ((each, rows_of(table, each)) for each in self.segments)
            if rows_of is _history and () in table.figures and len(table.figures) > 1:
                note = f"The rows of {table.name} that name no segment also serve those it names"
                self.notes[note] = None
        return {stored_name(each.key): figures for each, figures in found if figures is not None}

    @cached_property
    def _selected(self) -> Resolved:
        run = self.previous()
        return previous_ratios(run, self.config, self.segments) if run else {}

    def _check_scopes(self, entry: ModelEntry, table: FigureTable) -> None:
        """A misspelt line would otherwise take a default, or the rows for all lines."""
        known = {scope for segment in self.segments for scope in _scopes(segment.key)}
        for scope in (each for each in table.figures if each not in known):
            row = table.places[scope]
            label = next((label for label, name in scope if ((label, name),) not in known), None)
            message = f"{row.place}: no segment has all of this row's labels."
            if label:
                names = {getattr(segment, label) for segment in self.segments}
                hint = suggest(row.cells[label], names)
                message = str(row.fault(label, f"matches no segment. {hint}"))
            if getattr(entry.model, "unmatched", None) != "warn":
                raise InputError(f'{message} Or set unmatched = "warn" on model "{entry.name}".')
            self.warnings[f"Rows not used: {message}"] = None


def _scopes(key: SegmentKey) -> list[Scope]:
    """Every choice of labels that matches a segment, from the widest to the narrowest."""
    labels = list(zip(LABELS, key.normalized.labels, strict=True))
    return [scope for n in range(len(labels) + 1) for scope in combinations(labels, n)]


def _narrowest(table: FigureTable, scopes: Sequence[Scope], segment: Segment) -> Scope:
    """Of several that match, the one that states all the labels that the others do."""
    for other in scopes[:-1]:
        if not set(other) <= set(scopes[-1]):
            raise InputError(
                f"{table.places[scopes[-1]].place}: this row and {table.places[other].place} both "
                f"match {segment.key}, by different columns. Give that segment rows of its own."
            )
    return scopes[-1]


def _index(table: FigureTable, segment: Segment) -> dict[str, float] | None:
    """The rows that name a segment most closely: two indexes may have different bases."""
    scopes = [scope for scope in _scopes(segment.key) if scope in table.figures]
    if segment.parent and not any("line" in dict(scope) for scope in scopes):
        scopes = [scope for scope in _scopes(segment.parent) if scope in table.figures]
    return dict(table.figures[_narrowest(table, scopes, segment)]) if scopes else None


def _history(table: FigureTable, segment: Segment) -> dict[str, float] | None:
    """All the rows that match, and of one date the closest. Large losses have their line's too."""
    own = [scope for scope in _scopes(segment.key) if scope in table.figures]
    layers = [own]
    if segment.parent:
        inherited = [scope for scope in _scopes(segment.parent) if scope in table.figures]
        layers = [inherited, [scope for scope in own if scope not in inherited]]
    figures = {}
    for scopes in layers:
        for day in {day for scope in scopes for day in table.figures[scope]}:
            dated = [scope for scope in scopes if day in table.figures[scope]]
            figures[day] = table.figures[_narrowest(table, dated, segment)][day]
    return dict(sorted(figures.items())) or None


def _loss_ratios(
    table: FigureTable, segment: Segment, entry: ModelEntry
) -> dict[str, float] | None:
    """None for a segment that is not a whole line's gross loss, and that nothing names as such."""
    special = {label for label in USUAL_KIND if label in segment.key.stated}
    special |= {"line"} if segment.parent else set()
    unnamed = {label for label in special if len(getattr(entry.where, label) or ()) != 1}
    scopes = [s for s in _scopes(segment.key) if s in table.figures and unnamed <= dict(s).keys()]
    if unnamed and not scopes:
        return None
    figures: Mapping[Scope, Mapping[str, float]] = table.figures
    ratios = {}
    for origin in sorted({origin for scope in scopes for origin in figures[scope]}):
        own = [s for s in scopes if origin in figures[s] or "default" in figures[s]]
        closest = _narrowest(table, own, segment)
        ratios[origin] = figures[closest][origin if origin in figures[closest] else "default"]
        stated = [s for s in own if origin in figures[s]]
        if figures[stated[-1]][origin] != ratios[origin]:
            raise InputError(
                f"{table.places[closest].place}: {segment.key} has a default of "
                f"{ratios[origin]:.1%}, and a row for more segments gives origin {origin} "
                f"{figures[stated[-1]][origin]:.1%}. Either could be meant. Give that segment its "
                f"own row for {origin}."
            )
    return ratios
