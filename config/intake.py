"""The keys of `ultimo.toml` that say what to read and how to check it."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from ..models.calendar import Calendar
from ..models.options import Options
from ..models.segment_key import LABELS, LINE_LABELS, Label
from ..models.text import normalize_label
from ..models.triangle import Basis
from .events import Event
from .large_losses import LargeLosses
from .questions import Question
from .sources import Source
from .validation import Validation


class IntakeSettings(Options):
    valuation_date: date
    """The date as at which claims are valued. Later rows are left out and counted."""
    calendar: Calendar = Calendar()
    """The grain of the triangles and the financial year."""
    sources: tuple[Source, ...] = Field(min_length=1)
    """The claims and exposure data."""
    large_losses: LargeLosses | None = None
    """A threshold that splits or caps claims."""
    events: tuple[Event, ...] = ()
    """Named events, whose claims are set apart."""
    validation: Validation = Validation()
    """Severities, quarantine, control totals and expectations of your own."""
    findings: str = Field(default="findings", min_length=1)
    """The folder in which a blocked run leaves its report and the offending rows."""
    questions: tuple[Question, ...] = ()
    """What `ultimo init --from` could not prove. A run stops while there are any."""

    @property
    def has_amounts_to_date(self) -> bool:
        """Such a source shows only the dates that it lists, unlike one of movements."""
        return any(
            s.cell_basis in ("cumulative", "mixed") or s.kind == "snapshots" for s in self.sources
        )

    @property
    def labels(self) -> tuple[Label, ...]:
        """The key columns of claims and of users' expectations, where attributes stand too."""
        return LINE_LABELS if all(source.is_gross_loss for source in self.sources) else LABELS

    @field_validator("valuation_date")
    @classmethod
    def _a_real_year(cls, day: date) -> date:
        if not 1901 <= day.year <= 2500:
            raise ValueError(f"{day} is not between the years 1901 and 2500. Check the year.")
        return day

    @model_validator(mode="after")
    def _only_written_premium_develops(self) -> Self:
        for source in self.sources if self.calendar.basis != "underwriting" else ():
            is_dated = source.kind == "exposure" and "date" in source.columns
            if is_dated or (isinstance(source.basis, dict) and source.premium_basis):
                raise ValueError(
                    f'{source.title}: "{"date" if is_dated else "basis.premium"}" is for premium '
                    "that develops, as that of underwriting years does. Set basis = "
                    '"underwriting" under [calendar], or remove it.'
                )
        return self

    @model_validator(mode="after")
    def _only_accident_dates_find_events(self) -> Self:
        for event in self.events if self.calendar.basis != "accident" else ():
            if event.end or not (event.claims or event.attributes):
                raise ValueError(
                    f'the event "{event.name}" cannot find its claims by date, as `origin` holds '
                    f'{self.calendar.origin_event} dates. Choose them by "claims" or "attributes", '
                    'with no "end".'
                )
        return self

    def cell_basis_of(self, source: Source) -> Basis | Literal["mixed"] | None:
        """The basis of a source's cells, with those of premium where that develops."""
        own = source.premium_basis if source.of_cells else None
        if own is None or self.calendar.basis != "underwriting":
            return source.cell_basis
        return own if source.cell_basis in (None, own) else "mixed"

    @model_validator(mode="after")
    def _sources_suffice(self) -> Self:
        if not any(source.measures or source.has_claims for source in self.sources):
            raise ValueError("every source is of exposure. Add a source of claims or of cells.")
        for name in (name for source in self.sources for name in source.attributes):
            if name.casefold() in self.labels:
                raise ValueError(f'"{name}" is a column of every claim. Remove it from attributes.')
        names = [normalize_label(event.name) for event in self.events]
        if len(set(names)) < len(names):
            raise ValueError("two [[events]] have the same name. Rename one.")
        for source in self.sources if self.large_losses else ():
            if source.measures and source.may_be_gross_loss and not source.has_claims:
                raise ValueError(
                    f"[large_losses] needs single claims, and {source.title} has none. "
                    'Map its "claim" column, or remove [large_losses].'
                )
        return self
