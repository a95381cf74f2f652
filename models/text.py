"""Labels, counts and amounts as text, for every message, page and terminal."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import SupportsFloat


def normalize_spaces(text: str) -> str:
    visible = text.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def normalize_label(text: str) -> str:
    """The form in which names and labels are compared: case and spacing are ignored."""
    return normalize_spaces(unicodedata.normalize("NFKC", text)).casefold()


def quote_value(text: str | None) -> str:
    """A user's text in quotes, made safe and short for a message."""
    safe = "".join(c if c.isprintable() else " " for c in text or "")
    return f'"{safe[:57]}..."' if len(safe) > 60 else f'"{safe}"'


def pluralize(count: int, noun: str) -> str:
    """A count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(names: Sequence[object], most: int = 5) -> str:
    """The first names, and how many more there are: "a, b and 3 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def listed(noun: str, names: Sequence[object], most: int = 5) -> str:
    """A noun and the first few of its names: "origins 1990, 1991"."""
    return f"{noun}{'' if len(names) == 1 else 's'} {first_few(names, most)}"


def format_amount(value: float | None, decimals: int = 0) -> str:
    """With thousands separators and no negative zero. None and NaN give a hyphen."""
    if value is None or value != value:
        return "-"
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def decimals_for(amounts: Iterable[float | None]) -> int:
    """Whole units, unless the book is so small that they would hide its figures."""
    return 0 if any(abs(each or 0) >= 1000 for each in amounts) else 2


def format_amounts(*amounts: SupportsFloat) -> list[str]:
    """Amounts that a message compares, with the same decimals."""
    values = [float(each) for each in amounts]
    return [format_amount(each, decimals_for(values)) for each in values]


def escape_formula(cell: object) -> object:
    """A CSV cell that a spreadsheet will not run. A plain negative number stays a number."""
    if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell):
        return cell if re.fullmatch(r"-[\d.]+", cell) else f"'{cell}"
    return cell
