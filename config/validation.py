"""The `[validation]` table of `ultimo.toml`."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, field_validator

from ..models.options import Options, reject_unknown
from ..models.segment_key import Label
from ..models.triangle import Measure
from .checks import CHECKS, Severity
from .columns import Text, Texts


class Quarantine(Options):
    """Sets aside the rows that fail a blocking check, up to a share of each source."""

    rows: float = Field(ge=0, le=1)
    """The largest share of a source's rows, such as 0.001."""
    money: float | None = Field(default=None, ge=0, le=1)
    """The largest share of any amount column, signs ignored. By default the same as `rows`."""


class ControlTotal(Options):
    """A figure of the ledger that the triangles must add up to."""

    measure: Measure | Literal["premium", "exposure"] = "paid"
    """What is added up."""
    amount: float
    """The total to date, or the movement after `since`."""
    where: dict[Label, Texts] = Field(default_factory=dict)
    """The segments to add up. By default all of gross loss. Among several costs, recoveries are
    taken off."""
    as_at: date | None = None
    """The diagonal of the figure; earlier valuations skip it. By default the valuation date."""
    since: date | None = None
    """An earlier diagonal, whose total is taken off."""
    tolerance: float = Field(default=0.005, ge=0)
    """The largest difference that passes."""


class Expectation(Options):
    """A user's own expectation, from the Great Expectations gallery."""

    type: str
    """Its name, such as "expect_column_values_to_be_between"."""
    on: Literal["rows", "cells"] = "cells"
    """Whether it checks the rows used, or the cells of the triangles."""
    kwargs: dict[str, Any] = Field(default_factory=dict)
    """Its arguments."""
    name: Text | None = None
    """What messages call it. By default its type."""
    where: dict[Label, Texts] = Field(default_factory=dict)
    """The segments that it checks. By default all."""
    severity: Severity = "error"
    """Whether a failure blocks the run."""

    @field_validator("kwargs")
    @classmethod
    def _holds_no_code(cls, kwargs: dict[str, Any]) -> dict[str, Any]:
        for key, value in kwargs.items():
            if key in ("row_condition", "condition_parser", "unexpected_rows_query") or (
                isinstance(value, dict) and "$PARAMETER" in value
            ):
                raise ValueError(f'"{key}" would run as code. Choose segments with "where".')
        return kwargs


class Validation(Options):
    """How strictly the data are checked."""

    severity: dict[str, Severity] = Field(default_factory=dict)
    """A severity for any built-in check, in place of its default."""
    block: Literal["run", "portfolio"] = "run"
    """What a blocking check stops: the whole run, or only the portfolios at fault."""
    quarantine: Quarantine | None = None
    """Sets bad rows aside instead of stopping."""
    control_totals: tuple[ControlTotal, ...] = ()
    """Figures of the ledger that the triangles must add up to."""
    expectations: tuple[Expectation, ...] = ()
    """Expectations of your own."""

    @field_validator("severity")
    @classmethod
    def _known_checks(cls, severity: dict[str, Severity]) -> dict[str, Severity]:
        reject_unknown(severity, CHECKS)
        return severity

    def severity_of(self, check: str) -> Severity:
        return self.severity.get(check, CHECKS[check].severity)
