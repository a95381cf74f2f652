"""Paths as a configuration writes them, on any system."""

import os
import re
from pathlib import Path

from .errors import InputError

_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"}


def path_fault(text: str) -> str | None:
    """Why this cannot be a path here, and the remedy. It does not quote the path."""
    if control := re.search(r"[\x00-\x1f]", text):
        return (
            f'in "double quotes", TOML reads {_escape(control)} as a control character. Write the '
            "path with forward slashes, or in 'single quotes'."
        )
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", text):
        kind = "a Windows network share" if text[0] == "\\" else "a Windows drive"
        return (
            f"the path starts with {kind}, and this system is not Windows. Give the path that it "
            "has here, or one that is relative to the configuration."
        )
    return None


def portable_path(text: str, base: Path) -> str:
    """With forward slashes, unless `base` really holds a name with a backslash in it."""
    if fault := path_fault(text):
        written = re.sub(r"[\x00-\x1f]", _escape, text)
        raise InputError(f"{written}: {fault}")
    if "\\" in text and os.name != "nt" and os.path.lexists(base / text):
        return text
    return text.replace("\\", "/")


def resolve_path(text: str, base: Path) -> Path:
    # Path.expanduser fails on a name such as "~$claims.xlsx".
    return base / os.path.expanduser(portable_path(text, base))  # noqa: PTH111


def _escape(control: re.Match[str]) -> str:
    return _ESCAPES.get(control[0], rf"\u{ord(control[0]):04x}")
