"""Figures by date or origin that a model takes from a file, segment by segment."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from ..options import Options, as_text
from ..refusal import Refusal
from ..segment_key import SegmentKey
from ..triangle import Segment, Triangle

Text = Annotated[str, BeforeValidator(as_text)]


def optional() -> Any:
    """A key that stays out of the manifest unless it is set, so older manifests compare equal."""
    return Field(default=None, exclude_if=lambda value: value is None)


def key_of(data: Triangle | Segment) -> SegmentKey:
    return data.key if isinstance(data, Segment) else SegmentKey()


def stored_name(key: SegmentKey) -> str:
    """What a segment's figures are stored under."""
    return str(key.normalized)


class FiguresFile(Options):
    """A CSV file or a workbook with a row a figure, and optionally a portfolio and a line."""

    file: str | None = optional()
    """The file."""
    sheet: Text | None = optional()
    """The sheet, where several sheets of a workbook hold such a table."""
    column: Text | None = optional()
    """The header of the figures, if it is not a usual one."""
    date_column: Text | None = optional()
    """The header of the dates or origins, likewise."""
    portfolio_column: Text | None = optional()
    """The header of the portfolios, likewise."""
    line_column: Text | None = optional()
    """The header of the lines, likewise."""
    date_format: str | None = optional()
    """How the dates are written, such as "%d/%m/%Y", if they could be read in two ways."""
    resolved: dict[str, dict[str, float]] | None = Field(
        default=None, exclude_if=lambda value: value is None, repr=False
    )
    """Filled in by the run, for the manifest: the figures of each segment."""

    @classmethod
    def is_meant(cls, value: Any) -> bool:
        """Whether a table names a source, and does not hold the figures themselves."""
        names = cls.model_fields.keys() - {"default"}
        return isinstance(value, Mapping) and not names.isdisjoint(value)

    def stored_for(self, key: SegmentKey) -> Mapping[str, float] | None:
        if self.resolved is None:
            raise ValueError(
                "A file or a previous run is read by a run. In Python, pass the figures themselves."
            )
        return self.resolved.get(stored_name(key))

    def for_segment(self, key: SegmentKey) -> Self:
        """Without the other segments' figures, so that a cached fit does not depend on them."""
        if self.resolved is None:
            return self
        names = dict.fromkeys(map(stored_name, (key, key.gross_loss)))
        own = {name: self.resolved[name] for name in names if name in self.resolved}
        return self.model_copy(update={"resolved": own})


def as_file(value: Any) -> Any:
    """For an option that holds either figures by date, or the file that has them."""
    if isinstance(value, str):
        raise ValueError(f'to read a file, write {{ file = "{value}" }}.')
    if not FiguresFile.is_meant(value):
        return {as_text(k): v for k, v in value.items()} if isinstance(value, Mapping) else value
    source = FiguresFile.model_validate(value)
    if not source.file:
        raise ValueError('these keys describe a file. Name it with `file = "..."`.')
    return source


def figures_of(
    given: Mapping[str, float] | FiguresFile, key: SegmentKey, what: str
) -> Mapping[str, float]:
    """A segment's figures by date. One that the run derives has those of its gross losses."""
    if not isinstance(given, FiguresFile):
        return given
    if figures := given.stored_for(key) or given.stored_for(key.gross_loss):
        return figures
    raise Refusal(
        f"No {what}: {given.file} has no row for {key}. Add its rows, or limit the model with "
        "`where`."
    )
