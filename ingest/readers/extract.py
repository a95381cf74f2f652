"""One file, or one query's result, as a table of text; and how its columns are found."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...config.errors import InputError
from ...config.sources import Source
from ...models.options import suggest
from ...models.text import normalize_label, normalize_spaces, quote_value

HEADER_SEARCH_ROWS = 200
NAMED = 100_000
"""What a mapped name adds to the score of a header. A filled cell adds 1."""


@dataclass(frozen=True)
class Extract:
    name: str
    sha256: str
    header: tuple[str, ...]
    relation: str
    """SQL for `record` (from 1) and the text columns c0, c1 and so on."""
    values: Mapping[str, Any]
    """What `relation` binds."""
    lines: Callable[[Sequence[int], int], Sequence[int]] = lambda records, _: records
    """The place in the file of some records, given how many there are in all."""
    unit: str = "row"
    delimiter: str | None = None
    numeric: frozenset[int] = frozenset()
    """Columns that were stored as numbers, whose format needs no proof."""
    short: Mapping[int, int] = field(default_factory=dict)
    """The number of cells of each record that has fewer than the header."""
    code_page_assumed: bool = False
    assumed: tuple[str, ...] = ()
    rewritten: Callable[[], "Extract"] | None = None
    """A slower and more tolerant reader, for a file that DuckDB rejects."""
    file: str = ""
    """The file's name as the configuration would write it."""
    titles: tuple[str, ...] = ()
    """The texts above the header."""
    typed_dates: bool = False
    """Whether a column can hold real dates among texts, as a workbook's can."""
    counts_from_1904: bool = False
    fill_down: tuple[int, ...] = ()
    """Columns in which a blank is proven to repeat the label above it."""
    added: int = 0
    """How many of the last columns are derived, and not in the file."""


def titles_above(rows: Iterable[Sequence[str]]) -> tuple[str, ...]:
    return tuple(filter(None, (normalize_spaces(" ".join(row)) for row in rows)))


def header_row(rows: Iterable[Sequence[str]], source: Source | None) -> tuple[int, int]:
    """The index of the row most likely to be the header, and its score.

    That is the first with the most mapped names or, with no source yet, with the most cells.
    """
    wanted = {normalize_label(name) for name in source.column_names} if source else set()
    aliases = source.aliases.items() if source else ()
    usual = {normalize_label(each): normalize_label(name) for name, own in aliases for each in own}
    best, most = 0, (0, 0)
    for index, row in zip(range(HEADER_SEARCH_ROWS), rows, strict=False):
        cells = [usual.get(text, text) for text in map(normalize_label, row)]
        filled = sum(map(bool, cells))
        named = len(wanted.intersection(cells)) if filled > 1 else 0
        if (named, filled) > most and (named > most[0] or filled > most[1] + 1 or most[1] < 2):
            best, most = index, (named, filled)
        if wanted and named == len(wanted):
            break
    return best, most[0] * NAMED + most[1]


def column_of(extract: Extract, name: str, purpose: str) -> int:
    header = extract.header
    matches = [i for i, cell in enumerate(header) if normalize_label(cell) == normalize_label(name)]
    if len(matches) > 1:
        matches = [i for i in matches if header[i] == name] or matches
    if len(matches) > 1:
        raise InputError(
            f"{extract.name}: columns {matches[0] + 1} and {matches[1] + 1} are both called "
            f"{quote_value(name)}. Rename one of them."
        )
    if matches:
        return matches[0]
    remedy = suggest(
        name, [quote_value(normalize_spaces(cell))[1:-1] for cell in header if cell.strip()]
    )
    if extract.code_page_assumed and not name.isascii():
        remedy += ' The file is not UTF-8: name its code page, as in encoding = "cp1250".'
    elif extract.delimiter and len(header) == 1:
        remedy += ' Only one column was found: set "delimiter" on this source.'
    raise InputError(
        f"{extract.name}: there is no column {quote_value(name)} ({purpose}). {remedy}"
    )
