"""`ultimo init --from FILE`: a commented configuration for a user's own file."""

import json
import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..ingest.proposal import Guess

_ROWS = {
    "transactions": "A row is a movement on a claim. If it is a claim as it stood on a date, with "
    'amounts to date, set kind = "snapshots".',
    "snapshots": "A row is a claim as it stood on a date, with amounts to date. If it is a "
    'movement, set kind = "transactions".',
    "cells": "A row is a cell of a triangle.",
    "matrix": "A row is an origin, with its development across the columns.",
    "exposure": "A row is an origin's premium or exposure. Add a source of claims beside it.",
}
_MORE = """
# To set bad rows aside, up to a share of each source, and not stop:
# [validation.quarantine]
# rows = 0.001

# To hold the triangles against the ledger:
# [[validation.control_totals]]
# measure = "paid"
# amount = 1234567.89

# With no [[models]], a standard set is fitted.
"""


def propose(file: Path, folder: Path) -> Path:
    """Writes `folder/ultimo.toml` for `file`, which stays where it is."""
    from ..config.errors import InputError
    from ..ingest.proposal import guess_source

    target = folder / "ultimo.toml"
    if target.exists():
        raise InputError(f"{target}: it is there already. Move it, or name another folder.")
    guess = guess_source(file)
    try:
        path = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # On Windows, another drive.
        path = file.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(_as_toml(guess, path.as_posix()), encoding="utf-8")
    return target


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> list[str]:
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"# {line}" for line in textwrap.wrap(plain, 96, break_on_hyphens=False)]


def _as_toml(guess: "Guess", path: str) -> str:
    lines = [
        *_comment("Proposed from the file's headers and values. Check each line, then run:"),
        "#   ultimo validate",
        "",
        *_comment("Later rows are left out. This is where the file's dates seem to end."),
        f"valuation_date = {guess.valuation_date}",
        "",
        "[calendar]",
        f'origin = "{guess.calendar.origin}"  # year, half, quarter or month',
        f'development = "{guess.calendar.development}"  # the same, or finer',
        f"year_end = {guess.calendar.year_end}  # the month that ends the financial year",
        "",
        "[[sources]]",
        *_comment(_ROWS[guess.kind]),
        f'kind = "{guess.kind}"',
        f"path = {_quoted(path)}",
    ]
    for key, (value, reason) in guess.settings.items():
        lines += [*_comment(reason), f"{key} = {_quoted(value)}"]
    for doubt in guess.doubts:
        lines += _comment(f"TO SETTLE: {doubt}")
    lines += ["", "[sources.columns]"]
    for role, name in guess.columns.items():
        example = _comment(f"such as {guess.examples[name][:40]}") if guess.examples[name] else []
        lines.append("  ".join([f"{role} = {_quoted(name)}", *example]))
    lines += [f'# {role} = ""' for role in guess.unmapped_roles]
    if unused := [name for name in guess.examples if name not in guess.columns.values()]:
        lines += _comment(f"Other columns: {', '.join(map(_quoted, unused))}")
    return "\n".join(lines) + "\n" + _MORE
