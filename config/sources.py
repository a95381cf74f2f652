"""The `[[sources]]` of `ultimo.toml`."""

import codecs
from datetime import date
from itertools import combinations
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import Field, field_serializer, field_validator, model_validator

from ..models.options import Options, reject_unknown, suggest
from ..models.segment_key import (
    COST_TYPES,
    LABELS,
    LINE_LABELS,
    PERSPECTIVES,
    USUAL_KIND,
    Cost,
    Label,
    Perspective,
)
from ..models.triangle import Basis, Measure
from .cell_ranges import CellRange
from .columns import Caption, DateParts, Mapped, Text, Texts, names_in
from .passwords import without_passwords

Kind = Literal["transactions", "snapshots", "cells", "matrix", "exposure"]

DATES = ("origin", "date", "reported", "closed")
STEPS = ("lag", "age")
VOLUMES = ("premium", "exposure")
MEASURES: tuple[Measure, ...] = (
    "paid",
    "case",
    "incurred",
    "reported_count",
    "closed_count",
    "open_count",
)
AMOUNTS = (*MEASURES, "case_change", *VOLUMES)
MONEY = ("paid", "case", "incurred", "case_change", "premium")

ROLES: dict[Kind, tuple[str, ...]] = {
    "transactions": (*LABELS, "claim", *DATES, "paid", "case_change", "case", "incurred"),
    "snapshots": (*LABELS, "claim", *DATES, "paid", "case", "incurred"),
    "cells": (*LABELS, "origin", *STEPS, "date", *MEASURES, *VOLUMES),
    "matrix": (*LABELS, "origin", *VOLUMES),
    "exposure": (*LABELS, "origin", "date", *VOLUMES),
}
_REQUIRED = {"transactions": ("origin", "date"), "snapshots": ("claim", "origin")}
_ONLY_FOR: dict[str, tuple[Kind, ...]] = {
    "basis": ("cells", "matrix", "transactions"),
    "origin_1": ("cells", "matrix", "exposure"),
    "overlap": ("transactions", "snapshots", "cells"),
    "blanks_are_zero": ("cells", "matrix"),
    "transposed": ("matrix", "exposure", "cells"),
    "dated_by": ("cells", "matrix", "snapshots"),
    "measure": ("matrix",),
    "across": ("matrix",),
    "first_lag": ("cells", "matrix"),
    "lags_as_at": ("cells", "matrix"),
    "prior_row": ("cells", "matrix"),
    "cut_at": ("cells", "matrix"),
    "whole_period": ("cells", "matrix", "exposure"),
    "premium_cdfs": ("cells", "matrix", "exposure"),
    "first_observed": ("transactions",),
    "one_row_per_claim": ("transactions",),
    "vanished": ("snapshots",),
    "closed_when": ("snapshots",),
    "attributes": ("transactions", "snapshots", "exposure"),
}
_CLAIM_COLUMNS = (*LINE_LABELS, "claim", "origin", "reported", "closed", "paid", "case")


class Source(Options):
    """Files or a query, and what their rows and columns mean."""

    kind: Kind
    """What one row is."""
    name: str | None = None
    """What messages call this source. By default its path."""
    path: str | tuple[str, ...] | None = None
    """A file, a glob, or a list of either."""
    url: str | None = Field(default=None, repr=False)
    """A database. `${NAME}` is an environment variable, `${secret:name}` a Prefect secret."""
    query: str | None = None
    """The SQL that the database runs."""
    columns: dict[str, Mapped]
    """For each role, the name of its column; or a list of terms, a caption or two parts."""
    portfolio: Text = "all"
    """The portfolio, where no column is mapped."""
    line: Text = "all"
    """The line, where no column is mapped."""
    perspective: Perspective = "gross"
    """Whether the amounts are before reinsurance, ceded to it or after it. Or map a column."""
    cost: Cost = "loss"
    """Claims, their expenses (ALAE), or salvage and subrogation. Or map a column."""

    basis: Basis | dict[str, Basis] | None = None
    """Whether amounts are to date or of the period; or a table that says so for each measure."""
    measure: Measure | Literal["premium", "exposure"] | None = None
    """What a matrix holds."""
    across: Literal["lag", "age", "date"] | None = None
    """What a matrix's headers are, where they do not show it."""
    first_lag: Literal[0, 1] = 1
    """The number that the source gives the first lag. With 0, ages may start from 0 too."""
    origin_1: Text | None = None
    """For numbered origins: the period of number 1. Default: the last holds the valuation date."""
    prior_row: Literal["origin"] | None = None
    """Carries a row for earlier years as the origin before the first."""
    dated_by: Literal["end", "start", "day_after"] = "end"
    """Whether `date` names a development period by its end, its start or the day after it."""
    scale: int = Field(default=1, ge=-(10**9), le=10**9, strict=True)
    """Multiplies money: 1000 for a source in thousands, or -1 if payments are negative."""
    lags_as_at: date | Literal["valuation"] | None = None
    """The date to which lags are counted, or a word for each run's own. Default: the file's."""
    cut_at: date | None = None
    """The cells are labelled by whole periods, but the latest diagonal stops at this date."""
    whole_period: bool = False
    """Premium and exposure are for the whole origin, even while it is running."""
    premium_cdfs: dict[Annotated[int, Field(ge=1)], Annotated[float, Field(gt=0, lt=20)]] = Field(
        default_factory=dict, exclude_if=lambda cdfs: not cdfs
    )
    """For young underwriting lines: ultimate over booked premium by age, as `{ 12 = 1.5 }`."""
    first_observed: date | None = None
    """The first day that the extract covers. Earlier development is unknown, not zero."""
    one_row_per_claim: bool = False
    """Each row is a whole claim, so claims can be counted without a claim number."""
    vanished: Literal["keep", "reverse"] = "keep"
    """What becomes of the payments on a claim that drops out of the loss runs."""
    closed_when: dict[str, Texts] = Field(default_factory=dict)
    """For loss runs with no closing date: a status column, and its values for a closed claim."""
    attributes: Texts = ()
    """Columns that describe a claim or a premium, for models, events and allocations."""

    where: dict[str, Texts] = Field(default_factory=dict)
    """Only rows with one of these values, in each of these columns, are used."""
    exclude: dict[str, Texts] = Field(default_factory=dict)
    """Rows with any of these values are left out."""
    regroup: dict[Label, dict[str, Texts]] = Field(default_factory=dict)
    """New labels, each with the labels of the source that it gathers."""
    add_over: Texts = ()
    """Rows that differ only in these columns, such as a region or a claimant, are added up."""
    overlap: Literal["add", "once"] = "add"
    """Whether a row that stands in two of the files counts twice."""
    aliases: dict[str, Texts] = Field(default_factory=dict)
    """For a column, the other names that it has in some of the files."""
    optional: Texts = ()
    """Columns that some of the files lack, and that are blank there."""

    sheet: Text | tuple[Text, ...] | None = None
    """The sheet of a workbook, a list of them, or "*" for all that are visible."""
    block: Annotated[int, Field(ge=1, strict=True)] | Texts | None = None
    """One table of a sheet: its title or titles, its number, or "*" for all that fit."""
    range: str | None = None
    """Or its cells, with the header: "B3:H9", or "B3:H" for all the rows beneath."""
    header_rows: int = Field(default=1, ge=1, le=5, strict=True)
    """The rows of the header, whose texts are joined with a space."""
    transposed: bool = False
    """The origins run across, and not down."""
    fill_down: Texts = ()
    """Columns in which a blank repeats the value above it, as in a pivot table."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between columns, if not a comma, semicolon, tab or bar."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the amounts do not prove it."""
    date_format: str | None = None
    """A `strptime` format, "excel" or "financial year", where the dates do not prove it."""
    time_zone: str | None = None
    """The zone in which typed timestamps that carry a zone become dates."""
    blanks_are_zero: bool = False
    """A blank cell is zero, as in a pivot table of increments, and not unknown."""
    missing: Texts = ()
    """Texts that stand for a blank."""

    @property
    def title(self) -> str:
        paths = self.paths
        more = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
        return self.name or (paths[0] + more if paths else without_passwords(self.url or ""))

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if isinstance(self.path, str) else self.path or ()

    @property
    def sheets(self) -> tuple[str, ...]:
        return (self.sheet,) if isinstance(self.sheet, str) else self.sheet or ()

    @property
    def picks_cells(self) -> bool:
        return bool(self.range or self.block or self.transposed or self.header_rows > 1)

    @property
    def column_names(self) -> list[str]:
        return [name for mapped in self.columns.values() for name in names_in(mapped)]

    @property
    def amount_names(self) -> list[str]:
        mapped = [self.columns[role] for role in self.amounts if role in self.columns]
        terms = [term.column for each in mapped if isinstance(each, tuple) for term in each]
        return [*terms, *(each for each in mapped if isinstance(each, str))]

    @property
    def measures(self) -> tuple[str, ...]:
        """The roles that hold amounts or counts of claims."""
        return tuple(role for role in self.amounts if role not in VOLUMES)

    def is_cumulative(self, role: str) -> bool:
        """Whether a measure is given to date. The `case` of a transaction is a balance."""
        basis = self.basis.get(role) if isinstance(self.basis, dict) else self.basis
        if self.kind == "transactions" and role in ("case", "case_change"):
            return role == "case"
        return basis == "cumulative" or self.kind == "snapshots"

    @property
    def cell_basis(self) -> Basis | Literal["mixed"] | None:
        """The basis of all of its cells; None if it has no cells of claims."""
        to_date = {self.is_cumulative(role) for role in self.measures if self.of_cells}
        if len(to_date) != 1:
            return "mixed" if to_date else None
        return "cumulative" if to_date.pop() else "incremental"

    @property
    def premium_basis(self) -> Basis | None:
        """How its premium develops, if it does. Increments of claims say nothing of the premium."""
        if "premium" not in self.amounts:
            return None
        if self.kind == "exposure":
            return "incremental" if "date" in self.columns else None
        if isinstance(self.basis, dict):
            return self.basis.get("premium")
        return None if self.measures and self.basis == "incremental" else self.basis

    @property
    def of_claims(self) -> bool:
        return self.kind in ("transactions", "snapshots")

    @property
    def of_cells(self) -> bool:
        return self.kind in ("cells", "matrix")

    @property
    def amounts(self) -> tuple[str, ...]:
        """The roles that hold numbers."""
        return tuple(role for role in AMOUNTS if role in self.columns or role == self.measure)

    @property
    def is_gross_loss(self) -> bool:
        constants = all(getattr(self, label) == usual for label, usual in USUAL_KIND.items())
        return constants and USUAL_KIND.keys().isdisjoint(self.columns)

    @property
    def may_be_gross_loss(self) -> bool:
        return (self.perspective, self.cost) == ("gross", "loss")

    @property
    def has_claims(self) -> bool:
        return "claim" in self.columns or self.one_row_per_claim

    @field_serializer("url")
    def _url_without_passwords(self, url: str | None) -> str | None:
        return url and without_passwords(url)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(
                f'"{name}" is not an encoding. Use a name such as "cp1252", "cp1250" or "utf-16".'
            ) from None
        return name and codecs.lookup(name).name

    @field_validator("delimiter")
    @classmethod
    def _usable_delimiter(cls, delimiter: str | None) -> str | None:
        if delimiter in ('"', "\n", "\r", "\0"):
            raise ValueError("a quote or a line break cannot part columns. Name another character.")
        return delimiter

    @field_validator("date_format")
    @classmethod
    def _format_has_a_year(cls, text: str | None) -> str | None:
        if text not in (None, "excel", "financial year") and "%y" not in str(text).lower():
            raise ValueError(f'"{text}" has no year. Write it as "%d/%m/%Y", or "excel".')
        return text

    @field_validator("scale")
    @classmethod
    def _scale_keeps_amounts(cls, scale: int) -> int:
        if not scale:
            raise ValueError("0 would erase every amount. Remove the key.")
        return scale

    @field_validator("range")
    @classmethod
    def _is_a_range(cls, text: str | None) -> str | None:
        return text and str(CellRange.parse(text))

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None and zone not in (zones := available_timezones()):
            raise ValueError(f'"{zone}" is not a time zone. {suggest(zone, zones)}')
        return zone

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if bool(self.paths) == bool(self.url) or bool(self.url) != bool(self.query):
            raise ValueError('give either "path", or both "url" and "query".')
        return self

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        for key, kinds in _ONLY_FOR.items():
            default = Source.model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default and self.kind not in kinds:
                raise ValueError(
                    f'"{key}" is for {" and ".join(kinds)}, not for {self.kind}. Remove it.'
                )
        if self.cut_at and self.lags_as_at:
            raise ValueError('with "cut_at", lags are counted to period ends. Remove "lags_as_at".')
        if self.block and self.range:
            raise ValueError('give either "block" or "range".')
        if self.url and (self.picks_cells or self.sheet):
            raise ValueError("a query has no sheet, block or range. Remove those keys.")
        if "*" in self.sheets and self.sheets[1:]:
            raise ValueError('sheet = "*" stands for every sheet. Remove the others, or the "*".')
        if len({title.casefold() for title in self.sheets}) < len(self.sheets):
            raise ValueError("a sheet is listed twice, so it would count twice. List it once.")
        if self.kind == "matrix" and self.measure is None:
            raise ValueError(
                'the key "measure" is missing. Say what the matrix holds: "paid", say.'
            )
        if self.closed_when and ("closed" in self.columns or len(self.closed_when) > 1):
            raise ValueError('"closed_when" names one column, in place of "closed". Remove one.')
        if self.one_row_per_claim and "claim" in self.columns:
            raise ValueError('"one_row_per_claim" is for rows with no claim number. Remove it.')
        if self.attributes and self.of_claims and not self.has_claims:
            raise ValueError('"attributes" describe claims. Map "claim", or set one_row_per_claim.')
        for name in self.attributes:
            if name.casefold() in _CLAIM_COLUMNS:
                raise ValueError(f'"{name}" is a column of every claim. Remove it from attributes.')
        return self

    @model_validator(mode="after")
    def _columns_suit_the_kind(self) -> Self:
        roles = ROLES[self.kind]
        for role in self.columns:
            if role not in roles:
                raise ValueError(
                    f'unknown key "{role}" in the columns of {self.kind}. {suggest(role, roles)}'
                )
        for role in _REQUIRED.get(self.kind, ("origin",)):
            if role not in self.columns:
                raise ValueError(f'{self.kind} need the column "{role}". Add it to columns.')
        if self.kind == "cells" and len({*STEPS, "date"} & set(self.columns)) != 1:
            raise ValueError('cells need exactly one of "lag", "age" and "date". Map one of them.')
        if not self.amounts and not self.has_claims:
            wanted = ", ".join(role for role in roles if role in AMOUNTS)
            raise ValueError(f"no amount is mapped. Add one to columns: {wanted}.")
        if self.measure in self.columns:
            raise ValueError(f'"{self.measure}" is both the measure and a column. Remove one.')
        for role, mapped in self.columns.items():
            forms = {tuple: AMOUNTS, Caption: (*LABELS, *DATES), DateParts: DATES}
            if role not in forms.get(type(mapped), roles):
                raise ValueError(f'"{role}" cannot be given in that form. Name its column.')
            for a, b in combinations(mapped if isinstance(mapped, tuple) else (), 2):
                if a.overlaps(b):
                    raise ValueError(
                        f'two terms of "{role}" take "{a.column}" from the same rows. Give each '
                        'its own rows with "where".'
                    )
        return self

    @model_validator(mode="after")
    def _each_measure_has_a_basis(self) -> Self:
        stated = self.basis if isinstance(self.basis, dict) else None
        of_claims = [role for role in self.measures if role in ("paid", "incurred")]
        of_cells = [role for role in self.amounts if role != "exposure"]
        reject_unknown(stated or (), of_cells if self.of_cells else of_claims)
        needed = self.measures if self.of_cells else ()
        if self.kind == "transactions":
            needed = [role for role in self.measures if role == "incurred"]
            if len({"case", "case_change", "incurred"} & set(self.columns)) > 1:
                raise ValueError('map only one of "case", "case_change" and "incurred".')
            if needed and "paid" not in self.columns:
                raise ValueError('"incurred" gives case reserves only with "paid". Map that too.')
            if any(map(self.is_cumulative, self.measures)) and "claim" not in self.columns:
                raise ValueError('a balance on a transaction belongs to a claim. Map "claim".')
        for role in needed:
            if self.basis is None or (stated is not None and role not in stated):
                key = "basis" if stated is None else f"basis.{role}"
                raise ValueError(
                    f'the key "{key}" is missing. Set it to "cumulative" or "incremental".'
                )
        return self

    @model_validator(mode="after")
    def _labels_are_sound(self) -> Self:
        for role in LABELS:
            label = getattr(self, role)
            if not label.strip():
                raise ValueError(f'"{role}" is blank. Give it a name, or remove it.')
            if role in self.columns and label != USUAL_KIND.get(role, "all"):
                raise ValueError(f'"{role}" is both a constant and a column. Remove one of them.')
        for role, groups in self.regroup.items():
            if role not in self.columns:
                raise ValueError(f'regroup names "{role}", which has no column. Add it to columns.')
            if role in USUAL_KIND:
                reject_unknown(groups, PERSPECTIVES if role == "perspective" else COST_TYPES)
            seen: dict[str, str] = {}
            for group, members in groups.items():
                for member in members:
                    if seen.setdefault(" ".join(member.split()).casefold(), group) != group:
                        raise ValueError(f'regroup puts "{member}" in two groups. Keep it in one.')
        return self
