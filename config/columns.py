"""What a role of a source can be mapped to, besides the name of one column."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from ..models.options import Options, as_list, as_text

Text = Annotated[str, BeforeValidator(as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(as_list)]


class Term(Options):
    """One part of an amount that is a sum."""

    column: Text
    """For an amount that is a list of terms: the column of a term."""
    where: dict[str, Texts] = Field(default_factory=dict)
    """The term counts only on rows with one of these values, in each of these columns."""
    sign: Literal[1, -1] = 1
    """-1 subtracts the term."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, data: Any) -> Any:
        return {"column": data} if isinstance(data, str | int) else data

    def overlaps(self, other: "Term") -> bool:
        """Whether both name one column and, by their types, the same rows."""
        if self.column != other.column or self.where.keys() != other.where.keys():
            return self.column == other.column and not (self.where and other.where)
        return all(set(texts) & set(other.where[name]) for name, texts in self.where.items())


class Caption(Options):
    """A date or a label that stands outside the table, and holds for all of its rows."""

    model_config = ConfigDict(serialize_by_alias=True)

    place: Literal["file", "folder", "sheet", "title"] | None = Field(default=None, alias="from")
    """For a date or a label outside the table: the name or the title that holds it."""
    pattern: str | None = None
    """The form of that text, with `{}` for the part to take and `*` for any other text."""
    value: Text | None = None
    """Or a constant."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.place is None) == (self.value is None):
            raise ValueError('give either "from" or "value", as in { from = "file" }.')
        if self.pattern is not None and (self.pattern.count("{}") != 1 or self.place is None):
            raise ValueError('"pattern" needs "from", and one {} for the part to take: "{}_paid*".')
        return self


class DateParts(Options):
    """A period that stands in two columns."""

    year: Text
    """For a period in two columns: the column of the year."""
    quarter: Text | None = None
    """The column of the quarter, from 1 to 4."""
    month: Text | None = None
    """Or the column of the month."""

    @model_validator(mode="after")
    def _one_part(self) -> Self:
        if (self.quarter is None) == (self.month is None):
            raise ValueError('give "year" with either "quarter" or "month".')
        return self


def _form(value: Any) -> str:
    if isinstance(value, dict):
        if "column" in value or "sign" in value or "where" in value:
            return "terms"
        return "parts" if value.keys() & {"year", "quarter", "month"} else "caption"
    forms = {Caption: "caption", DateParts: "parts", list: "terms", tuple: "terms"}
    return forms.get(type(value), "name")


Mapped = Annotated[
    Annotated[Text, Tag("name")]
    | Annotated[tuple[Term, ...], BeforeValidator(as_list), Field(min_length=1), Tag("terms")]
    | Annotated[Caption, Tag("caption")]
    | Annotated[DateParts, Tag("parts")],
    Discriminator(_form),
]


def names_in(mapped: Mapped) -> list[str]:
    """The columns of the file that a mapping reads."""
    if isinstance(mapped, tuple):
        return [name for term in mapped for name in (term.column, *term.where)]
    if isinstance(mapped, DateParts):
        return [mapped.year, str(mapped.quarter or mapped.month)]
    return [mapped] if isinstance(mapped, str) else []


def term_role(role: str, number: int) -> str:
    """Each term of a sum is parsed like an amount of its own, under this role."""
    return f"{role}__{number}"


def base_role(role: str) -> str:
    return role.partition("__")[0]
