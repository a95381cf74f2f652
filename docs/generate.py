"""Writes docs/reference.md from the declarations in the code: `python docs/generate.py`."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ultimo.config import Config
from ultimo.config.entries import ModelEntry
from ultimo.models.registry import METHODS
from ultimo.storage.builder import TABLES

PAGE = Path(__file__).with_name("reference.md")


def parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for each in get_args(annotation):
            yield from parts(each)


def sections(field: FieldInfo) -> list[type[BaseModel]]:
    classes = (each for each in parts(field.annotation) if not get_args(each))
    return [each for each in classes if inspect.isclass(each) and issubclass(each, BaseModel)]


def toml(value: Any) -> str:
    return f"`{json.dumps(value, default=str, ensure_ascii=False)}`"


def key_rows(model: type[BaseModel], skip: tuple[str, ...] = (), prefix: str = "") -> Iterator[str]:
    model.model_rebuild()
    for name, field in model.model_fields.items():
        if name in skip:
            continue
        key, default = prefix + (field.alias or name), field.default
        shown = "" if default in (None, (), {}) or isinstance(default, BaseModel) else toml(default)
        if field.is_required():
            shown = "" if model is ModelEntry else "required"
        elif field.default_factory or sections(field):
            shown = ""
        literals = (each for each in parts(field.annotation) if get_origin(each) is Literal)
        choices = ", ".join(toml(value) for each in literals for value in get_args(each))
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        yield f"| `{key}` | {shown} | {meaning}{f' One of {choices}.' if choices else ''} |"
        for section in sections(field):
            yield from key_rows(section, ("model",) if section is ModelEntry else (), f"{key}.")


def key_table(rows: Iterator[str]) -> list[str]:
    lines = list(dict.fromkeys(rows))
    return ["| Key | Default | Meaning |", "|---|---|---|", *lines, ""] if lines else []


def page() -> str:
    lines = ["# Reference", "", "Written by `python docs/generate.py` from the code.", ""]
    lines += ["## Keys of `ultimo.toml`", "", *key_table(key_rows(Config))]
    lines += ["## Methods", "", "Each also takes `measure`, which defaults to `paid`.", ""]
    seen: dict[str, str] = {}
    for name, method in METHODS.items():
        errors = ", ".join(f"`{error}`" for error in method.offers) or "none"
        purpose = " ".join(inspect.cleandoc(method.__doc__ or "").split("\n\n")[0].split())
        lines += [
            f"### `{name}`",
            "",
            f"{purpose} Class: `{method.__name__}`. Errors: {errors}.",
            "",
        ]
        rows = list(key_rows(method, ("measure",)))
        shared: dict[str, list[str]] = {}
        for row in (row for row in rows if row in seen and "." not in row.split()[1]):
            shared.setdefault(seen[row], []).append(row.split()[1])
        for other, keys in shared.items():
            lines += [f"As for [`{other}`](#{other}): {', '.join(keys)}.", ""]
        lines += key_table(row for row in rows if row not in seen)
        seen = dict.fromkeys(rows, name) | seen
    lines += [
        "## Tables",
        "",
        "Each also has `run_id`, `valuation_date`, `portfolio` and `line`. All but those by line "
        "have `perspective` and `cost`.",
        "",
    ]
    lines += ["| Table | One row per | Columns |", "|---|---|---|"]
    for table in TABLES.values():
        lines.append(
            f"| `{table.name}` | {table.row} | {', '.join(f'`{c}`' for c in table.columns)} |"
        )
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
