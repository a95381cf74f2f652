"""Which lists are extracts of one book, to be read as one source, and which of them repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...models.text import normalize_label
from ..parsing.captions import spans_of
from .claim_dates import caption_date
from .columns import Column, group_codes
from .naming import telling_words
from .pieces import Piece, Setting
from .rows import Rows
from .tables import Table
from .vocabulary import meaning_of, tags_of

_ROLES = {"claim", "origin", "reported", "closed", "diagonal", "line", "portfolio", "currency"}
_MOST_CLAIMS_COMPARED = 50_000


def grouped(tables: Sequence[Table]) -> Iterator[list[Table]]:
    """Lists belong together if they hold the same claims, or if only a date parts their names."""
    alike: dict[object, list[Table]] = {}
    for table in tables:
        header = sorted(normalize_label(column.name) for column in table.columns)
        is_apart = table.axis or len(set(header)) < len(header) or table.keys.get("transposed")
        alike.setdefault(table if is_apart else tuple(header), []).append(table)
    groups = list(alike.values())
    lists = sorted((g for g in groups if not g[0].axis), key=lambda g: -max(map(len, g)))
    for first, second in combinations(lists, 2):
        if first and second and _share_claims(first, second) and (both := _aligned(first, second)):
            first[:], second[:] = sorted(both, key=lambda table: table.number), []
    for group in filter(None, groups):
        for each in _by_name(group):
            yield from _as_sources(each, is_every_block=len(each) == len(group))


def _by_name(tables: list[Table]) -> list[list[Table]]:
    texts = [[t.folder, t.stem, t.sheet or "", *(t.titles[-1:] if t.spot else ())] for t in tables]
    named: dict[str, list[Table]] = {}
    for table, name in zip(tables, telling_words([*map(" ".join, texts)]), strict=True):
        words = [word for word in name.split() if "version" not in tags_of(word)]
        named.setdefault(normalize_label(" ".join(words)), []).append(table)

    def says(name: str) -> object:
        meaning = meaning_of(name)
        return meaning.measure, meaning.part, meaning.side

    for (a, first), (b, second) in combinations(named.items(), 2):
        if first and second and says(a) == says(b) and _share_claims(first, second):
            second[:], first[:] = sorted([*first, *second], key=lambda table: table.number), []
    return [each for each in named.values() if each]


def _as_sources(tables: list[Table], is_every_block: bool) -> Iterator[list[Table]]:
    """One source reads the same sheets and the same block of each of its files."""
    if len({str(table.keys.get("block")) for table in tables}) > 1:
        if not is_every_block:
            yield from ([table] for table in tables)
            return
        tables = [replace(table, keys=table.keys | {"block": "*"}) for table in tables]
    sheets: dict[str, list[object]] = {}
    for table in tables:
        sheets.setdefault(table.file, []).append(table.keys.get("sheet"))
    if len({frozenset(own) for own in sheets.values()}) == 1:
        yield tables
    else:
        yield from ([table for table in tables if table.file == file] for file in sheets)


def _kind_of(column: Column) -> object:
    """Equal for the columns of two lists that hold the same thing under different names."""
    if column.sample and spans_of(column.sample[0]) and not column.is_numeric:
        return "date", column.tags & _ROLES - {"claim"}
    meaning = meaning_of(column.name)
    if column.is_numeric and "claim" not in column.tags and (meaning.measure or meaning.part):
        return meaning.measure, meaning.part, meaning.side, meaning.is_derived
    return column.tags & _ROLES - {"origin"} or None


def _claims_in(table: Table) -> set[tuple[str, object]]:
    """Each claim number with its accident date, so that two books numbered alike do not match."""
    claim = next((c for c in table.columns if "claim" in c.tags and "time" not in c.tags), None)
    origin = next((c for c in table.columns if _kind_of(c) == ("date", {"origin"})), None)
    if table.axis or claim is None or origin is None:
        return set()
    pairs = np.unique(np.stack([claim.codes, origin.codes], axis=1)[:_MOST_CLAIMS_COMPARED], axis=0)
    return {(claim.texts[a], frozenset(spans_of(origin.texts[b]))) for a, b in pairs}


def _share_claims(first: Sequence[Table], second: Sequence[Table]) -> bool:
    a, b = (set().union(*map(_claims_in, tables)) for tables in (first, second))
    return len(a & b) > 0.2 * min(len(a), len(b))


def _aligned(first: list[Table], second: list[Table]) -> list[Table] | None:
    """Both under the first one's names; None if an amount of one has no like in the other."""
    ours, theirs = ({normalize_label(c.name): c for c in t[0].columns} for t in (first, second))
    left = [column for name, column in ours.items() if name not in theirs]
    right = [column for name, column in theirs.items() if name not in ours]
    usual = {}
    for column in [each for each in right if _kind_of(each)]:
        twins = [each for each in left if _kind_of(each) == _kind_of(column)]
        if len(twins) == 1:
            usual[column.name] = twins[0].name
            left.remove(twins[0])
            right.remove(column)
    shared = [column for column in ours.values() if column not in left]
    odd = [column for column in (*left, *right) if _kind_of(column)]
    if {"paid", "case"} <= {meaning_of(column.name).measure for column in shared}:
        odd = [column for column in odd if meaning_of(column.name).measure != "incurred"]
    are_parts = all(meaning_of(column.name).part in ("expense", "recovery") for column in odd)
    if not are_parts or not any(meaning_of(c.name).measure == "paid" for c in shared):
        return None
    aliases = dict(first[0].keys.get("aliases", {}))
    for alias, name in usual.items():
        aliases[name] = [*aliases.get(name, []), alias]
    optional = [*first[0].keys.get("optional", []), *(column.name for column in odd)]
    keys = {key: value for key, value in (("aliases", aliases), ("optional", optional)) if value}

    def renamed(table: Table) -> Table:
        own = {normalize_label(usual.get(c.name, c.name)): c for c in table.columns}
        blank = Column("", [""], np.zeros(len(table), dtype=np.int64), table.columns[0].reading)
        names = [column.name for column in (*shared, *odd)]
        columns = [replace(own.get(normalize_label(name), blank), name=name) for name in names]
        return replace(table, columns=columns, keys=table.keys | keys)

    return [renamed(table) for table in (*first, *second)]


def without_repeats(rows: Rows, pieces: Sequence[Piece], setting: Setting) -> list[Table]:
    """The tables to read, so that no row and no loss run counts twice."""
    tables, dated_by = rows.tables, pieces[0].keys["columns"].get("date")
    if len(tables) == 1:
        return tables
    if isinstance(dated_by, dict) and "from" in dated_by:
        return _one_run_a_date(rows, setting)
    lasting = [
        column
        for column in rows.table.columns
        if not column.tags & {"closed", "other_time"} and "status" not in column.name.lower()
    ]
    codes = group_codes(lasting, len(rows.table))
    own = [np.unique(codes[rows.parts.codes == n]) for n in range(len(tables))]
    kept, shared = list(range(len(tables))), 0
    for n in sorted(kept, key=lambda n: len(own[n])):
        counts = {m: int(np.isin(own[n], own[m]).sum()) for m in kept if m != n}
        most = max(counts, key=lambda m: counts[m], default=n)
        if counts.get(most) == len(own[n]):
            kept.remove(n)
            setting.skipped.append(f"{tables[n].place}: its rows are in {tables[most].place} too.")
        elif counts:
            shared = max(shared, counts[most])
    if shared and len(kept) == len(tables):
        answer = setting.dialogue.ask(
            tables[0].question("overlap"),
            f"{pieces[0].place}: {shared:,} rows of one extract stand in another too, the same in "
            "every column. What are they?",
            {"once": "the extracts overlap, so they count once", "add": "different movements"},
        )
        for piece in pieces if answer == "once" else ():
            piece.keys["overlap"] = answer
    return [tables[n] for n in kept]


def _one_run_a_date(rows: Rows, setting: Setting) -> list[Table]:
    """Two loss runs of one date with the same claims are versions of it."""
    tables, dates = list(rows.tables), caption_date(rows, setting)
    for (a, first), (b, second) in combinations(enumerate(rows.tables), 2):
        is_same_date = dates and dates.spans[a] == dates.spans[b]
        if (
            is_same_date
            and first in tables
            and second in tables
            and _share_claims([first], [second])
        ):
            answer = setting.dialogue.ask(
                first.question("version"),
                f"{first.place} and {second.place} hold the same claims at the same date. Which "
                "is to be used?",
                {"1": first.place, "2": second.place},
            )
            dropped, used = (second, first) if answer == "1" else (first, second)
            tables.remove(dropped)
            setting.skipped.append(f"{dropped.place}: {used.place} is used.")
    return tables
