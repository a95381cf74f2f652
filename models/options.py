"""Options are declared once, and serve the Python API, the TOML schema and the reference."""

from collections.abc import Iterable, Mapping
from datetime import date
from difflib import get_close_matches
from typing import Any

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator


def as_text(value: Any) -> Any:
    """Codes and years are often written without quotes."""
    return str(value) if type(value) in (int, date) else value


def as_list(value: Any) -> Any:
    """One value may stand for a list of it."""
    return value if isinstance(value, list | tuple) else [value]


def published_as(**names: str) -> AfterValidator:
    """A value may have two names. Tables and manifests always hold the one given here."""
    return AfterValidator(lambda value: names.get(value, value))


def suggest(word: object, known: Iterable[str]) -> str:
    """The remedy for a word that is not among the known ones."""
    names = sorted(known)
    by_fold = {name.casefold(): name for name in names}
    nearest = get_close_matches(str(word).casefold(), by_fold, n=1, cutoff=0.55)
    if nearest:
        return f'Did you mean "{by_fold[nearest[0]]}"?'
    if not names:
        return "There is none to choose from."
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}."


def reject_unknown(keys: Iterable[object], known: Iterable[str]) -> None:
    names = set(known)
    for key in keys:
        if key not in names:
            raise ValueError(f'unknown key "{key}". {suggest(key, names)}')


class Options(BaseModel):
    """Frozen, validated options. An unknown key is an error that suggests the nearest known one."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            reject_unknown(data, (field.alias or name for name, field in cls.model_fields.items()))
        return data
