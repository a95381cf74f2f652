"""The `[[sources]]` of `ultimo.toml`."""

import codecs
import re
from datetime import date
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator

from ..models.options import Options, as_list, as_text, suggest
from ..models.segment_key import LABELS, Label
from ..models.triangle import Basis, Measure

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

ROLES: dict[Kind, tuple[str, ...]] = {
    "transactions": (*LABELS, "claim", *DATES, "paid", "case_change"),
    "snapshots": (*LABELS, "claim", *DATES, "paid", "case", "incurred"),
    "cells": (*LABELS, "origin", *STEPS, "date", *MEASURES, *VOLUMES),
    "matrix": (*LABELS, "origin", *VOLUMES),
    "exposure": (*LABELS, "origin", *VOLUMES),
}
_REQUIRED = {"transactions": ("origin", "date"), "snapshots": ("claim", "origin", "date")}
_ONLY_FOR: dict[str, tuple[Kind, ...]] = {
    "basis": ("cells", "matrix"),
    "measure": ("matrix",),
    "across": ("matrix",),
    "first_lag": ("cells", "matrix"),
    "lags_as_at": ("cells", "matrix"),
    "whole_period": ("cells", "matrix", "exposure"),
    "first_observed": ("transactions",),
    "one_row_per_claim": ("transactions",),
    "vanished": ("snapshots",),
    "attributes": ("transactions", "snapshots"),
}
_CLAIM_COLUMNS = (*LABELS, "claim", "origin", "reported", "closed", "paid", "case")
_PASSWORDS = (r"(?<=://)[^:/]*:(.+)@", r"(?i)(?:password|pwd)\s*=\s*('[^']*'|[^&\s]+)")


Text = Annotated[str, BeforeValidator(as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]


def passwords_in(url: str) -> list[str]:
    return [found for pattern in _PASSWORDS for found in re.findall(pattern, url)]


def without_passwords(url: str) -> str:
    def hide(match: re.Match[str]) -> str:
        if re.fullmatch(r"\$\{[^}]+\}", match[1]):
            return match[0]
        return f"{url[match.start() : match.start(1)]}***{url[match.end(1) : match.end()]}"

    for pattern in _PASSWORDS:
        url = re.sub(pattern, hide, url)
    return url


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
    columns: dict[str, Text]
    """For each role, the name of its column."""
    portfolio: Text = "all"
    """The portfolio, where no column is mapped."""
    line: Text = "all"
    """The line, where no column is mapped."""

    basis: Basis | None = None
    """Whether cells hold amounts to date or amounts of the period."""
    measure: Measure | None = None
    """What a matrix holds."""
    across: Literal["lag", "age", "date"] | None = None
    """What a matrix's headers are, where they do not show it."""
    first_lag: Literal[0, 1] = 1
    """The number that the source gives the first lag."""
    lags_as_at: date | Literal["valuation"] | None = None
    """The date to which lags are counted, or a word for each run's own. Default: the file's."""
    whole_period: bool = False
    """Premium and exposure are for the whole origin, even while it is running."""
    first_observed: date | None = None
    """The first day that the extract covers. Earlier development is unknown, not zero."""
    one_row_per_claim: bool = False
    """Each row is a whole claim, so claims can be counted without a claim number."""
    vanished: Literal["keep", "reverse"] = "keep"
    """What becomes of the payments on a claim that drops out of the loss runs."""
    attributes: Texts = ()
    """Columns that describe a claim, carried into the table of claims."""

    where: dict[str, Texts] = Field(default_factory=dict)
    """Only rows with one of these values, in each of these columns, are used."""
    exclude: dict[str, Texts] = Field(default_factory=dict)
    """Rows with any of these values are left out."""
    regroup: dict[Label, dict[str, Texts]] = Field(default_factory=dict)
    """New labels, each with the labels of the source that it gathers."""

    sheet: Text | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between columns, if not a comma, semicolon, tab or bar."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the amounts do not prove it."""
    date_format: str | None = None
    """A `strptime` format, or "excel" for serial numbers, where the dates do not prove it."""
    time_zone: str | None = None
    """The zone in which typed timestamps that carry a zone become dates."""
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
        if text not in (None, "excel") and "%y" not in str(text).lower():
            raise ValueError(f'"{text}" has no year. Write it as "%d/%m/%Y", or "excel".')
        return text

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
            if getattr(self, key) != Source.model_fields[key].default and self.kind not in kinds:
                raise ValueError(
                    f'"{key}" is for {" and ".join(kinds)}, not for {self.kind}. Remove it.'
                )
        if self.of_cells and self.basis is None:
            raise ValueError('the key "basis" is missing. Set it to "cumulative" or "incremental".')
        if self.kind == "matrix" and self.measure is None:
            raise ValueError(
                'the key "measure" is missing. Say what the matrix holds: "paid", say.'
            )
        if self.one_row_per_claim and "claim" in self.columns:
            raise ValueError('"one_row_per_claim" is for rows with no claim number. Remove it.')
        if self.attributes and not self.has_claims:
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
        wanted = [r for r in roles if r in AMOUNTS and (r in VOLUMES) == (self.kind == "exposure")]
        if wanted and not set(wanted) & set(self.columns) and not self.has_claims:
            raise ValueError(f"no amount is mapped. Add one to columns: {', '.join(wanted)}.")
        return self

    @model_validator(mode="after")
    def _labels_are_sound(self) -> Self:
        for role in LABELS:
            label = getattr(self, role)
            if not label.strip():
                raise ValueError(f'"{role}" is blank. Give it a name, or remove it.')
            if role in self.columns and label != "all":
                raise ValueError(f'"{role}" is both a constant and a column. Remove one of them.')
        for role, groups in self.regroup.items():
            if role not in self.columns:
                raise ValueError(f'regroup names "{role}", which has no column. Add it to columns.')
            seen: dict[str, str] = {}
            for group, members in groups.items():
                for member in members:
                    if seen.setdefault(" ".join(member.split()).casefold(), group) != group:
                        raise ValueError(f'regroup puts "{member}" in two groups. Keep it in one.')
        return self
