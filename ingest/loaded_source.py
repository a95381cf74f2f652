"""A source whose rows are in the database, and SQL for what its rows hold."""

from dataclasses import dataclass, field

from ..config.columns import base_role
from ..config.sources import MEASURES, Source
from ..models.segment_key import USUAL_KIND
from .parsing.column_profile import ColumnProfile
from .parsing.formats import SourceColumn


@dataclass
class LoadedSource:
    """A source whose rows are in the database."""

    number: int
    source: Source
    title: str
    files: dict[int, dict[str, SourceColumn]] = field(default_factory=dict)
    """The columns of each extract, by a file number that is unique in the run."""
    assumed: list[str] = field(default_factory=list)

    @property
    def table(self) -> str:
        return f"rows{self.number}"

    @property
    def profiles(self) -> dict[int, ColumnProfile]:
        return {file: columns["origin"].profile for file, columns in self.files.items()}

    @property
    def roles(self) -> set[str]:
        read = {base_role(role) for profile in self.profiles.values() for role in profile.columns}
        if self.source.cut_at and "lag" in read:
            read = read - {"lag"} | {"age"}
        return read | {*self.source.amounts, *(["closed"] if self.source.closed_when else [])}

    def applies(self, role: str) -> str:
        """SQL for the rows that give a measure, which a type column may choose."""
        return f"{role}_applies" if isinstance(self.source.columns.get(role), tuple) else "true"

    @property
    def has_measure(self) -> str:
        """SQL for a row that gives an amount or a count of claims."""
        measures = (role for role in self.source.amounts if role in MEASURES)
        return " OR ".join(["false", *(f'"{role}" IS NOT NULL' for role in measures)])

    @property
    def age(self) -> str:
        """SQL for the age of a cell, in months."""
        if "age" in self.roles:
            return "age"
        month = "month_of(date)" if "date" in self.roles else "period_month(period)"
        return f"{month} + 1 - origin_month"

    @property
    def regrouped_part(self) -> str:
        """SQL for the part of its segment that a row is in; null if nothing is regrouped."""
        has_synonyms = not USUAL_KIND.keys().isdisjoint(self.source.columns)
        return "part" if self.source.regroup or has_synonyms else "NULL::INTEGER"

    def amount(self, role: str) -> str:
        """SQL for an amount of a claim: a blank is zero, and only an unmapped role is null."""
        return f'coalesce("{role}", 0)' if role in self.roles else "NULL::DECIMAL(18, 6)"

    def day(self, role: str) -> str:
        return role if role in self.roles else "NULL::DATE"
