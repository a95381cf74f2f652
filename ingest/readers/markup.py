"""Tells a web page or an XML spreadsheet from delimited text, and decodes it."""

import codecs
import re
from pathlib import Path
from typing import Literal

from ...config.errors import InputError
from ...models.text import quote_value
from .delimited import marked_encoding

MAX_MARKUP_BYTES = 1 << 30
_HEAD_BYTES = 1 << 16
_HTML = re.compile(r"(?i)<(!doctype\s+html|html|head|body|meta|style|table)[\s>]")
_DECLARED = re.compile(
    rb"""(?i)<(?:meta\b[^>]*?charset|\?xml\b[^>]*?encoding)\s*=\s*["']?\s*([\w:.-]+)"""
)


def markup_type(path: Path) -> Literal["html", "xml"] | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    text = head.decode(marked_encoding(head) or "latin-1", "ignore").lstrip("\ufeff \t\r\n")
    if not re.match(r"<[A-Za-z!?]", text):
        return None
    if re.search(r"<(\w+:)?Workbook\s[^>]*urn:schemas-microsoft-com:office:spreadsheet", text):
        return "xml"
    return "html" if _HTML.search(text) else None


def read_markup(path: Path, name: str, encoding: str | None = None) -> str:
    """A byte-order mark decides, then `encoding`, then the charset that the file declares."""
    if (size := path.stat().st_size) > MAX_MARKUP_BYTES:
        raise InputError(
            f"{name}: the file has {size >> 20:,} MB, and the limit for HTML and XML is "
            f"{MAX_MARKUP_BYTES >> 20:,} MB. Export it as CSV."
        )
    raw = path.read_bytes()
    head = raw[:_HEAD_BYTES]
    stated = marked_encoding(head) or encoding or _declared_encoding(head, name)
    line = 1
    for each in [stated] if stated else ["utf-8", "cp1252"]:
        try:
            return raw.decode(each).lstrip("\ufeff \t\r\n")
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
    raise InputError(
        f"{name}, line {line}: this is not {stated or 'UTF-8'} text. Open the file in a "
        "spreadsheet program, and save it as .xlsx."
    )


def _declared_encoding(head: bytes, name: str) -> str | None:
    match = _DECLARED.search(head)
    if match is None:
        return None
    label = match[1].decode().lower()
    if label.startswith(("utf-16", "utf-32", "unicode")):
        return None  # The declaration was legible as ASCII, so it is wrong.
    try:
        "".encode(label := re.sub(r"^windows-(?=\d)", "cp", label))
    except LookupError:
        raise InputError(
            f"{name}: the file declares the charset {quote_value(label)}, which is not known. "
            "Open it in a spreadsheet program, and save it as .xlsx."
        ) from None
    # Browsers and Excel read these two as Windows-1252.
    return "cp1252" if codecs.lookup(label).name in ("ascii", "iso8859-1") else label
