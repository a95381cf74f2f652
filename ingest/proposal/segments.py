"""Which columns of a table name its portfolio, line and currency, and which part its rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints, Mask
from ...models.segment_key import LINE_LABELS
from ...models.text import first_few, normalize_label, quote_value
from ..parsing.amounts import CURRENCY_CODES
from ..parsing.kinds import kind_of
from ..parsing.labels import is_total
from .columns import Column, count_distinct, depends_on, group_codes
from .dialogue import Dialogue
from .tables import Table
from .totals import is_named_a_total, parts_of
from .vocabulary import meaning_of, tags_of, words_of

MOST_LABELS = 5000
MOST_LINES = 60
"""In a list of claims, a column with more values is a detail and not a line of business."""
UNKNOWN = "Unknown"


def is_label(column: Column) -> bool:
    named = column.tags & {"line", "portfolio", "product"} and not meaning_of(column.name).measure
    is_code = bool(named) and all(text.isdigit() for text in column.sample)
    return 0 < len(column.values) <= MOST_LABELS and (is_code or not column.is_numeric)


def is_currency(column: Column) -> bool:
    are_codes = all(re.fullmatch(CURRENCY_CODES, text.upper()) for text in column.values)
    return are_codes or ("currency" in column.tags and not column.is_numeric)


def spelled_out(column: Column) -> dict[str, str]:
    """Each text, with G, C and N as words where the header or all three show what they are."""
    sides = {text: kind_of("perspective", text) for text in column.values}
    is_named = column.tags & {"gross", "ceded", "net"} or "perspective" in words_of(column.name)
    are_sides = all(sides.values()) and (is_named or len(set(sides.values())) == 3)
    return {text: (sides.get(text) if are_sides else None) or text for text in column.texts}


def names_amounts(column: Column) -> bool:
    """Whether its values say what a row's amount is: paid or incurred, gross or ceded."""
    if column.tags & {"line", "portfolio"} or len(column.values) > 40:
        return False
    costs = {kind_of("cost", text) for text in column.values}
    if None not in costs and len(costs) > 1:
        return True
    words = spelled_out(column)
    meanings = [meaning_of(words[text]) for text in column.values]
    telling = [m for m in meanings if m.measure or m.side or m.part or m.basis or m.is_derived]
    is_business = any("business" in tags_of(text) for text in column.values)
    return 2 * len(telling) > len(meanings) and (
        not is_business or all(m.measure for m in meanings)
    )


@dataclass
class Segments:
    """How the rows of a table fall into segments."""

    rows: int
    columns: dict[str, Column] = field(default_factory=dict)
    added: list[Column] = field(default_factory=list)
    """Rows that differ only in these are added up."""
    currency: Column | None = None
    keys: dict[str, Any] = field(default_factory=dict)

    def codes(self, *more: Column | Ints) -> Ints:
        return group_codes([*self.columns.values(), *more], self.rows)

    def labels(self, rows: Ints, as_written: bool = False) -> list[tuple[str, str]]:
        def of(role: str) -> list[str]:
            if role not in self.columns:
                return [""] * len(rows)
            column = self.columns[role]
            texts = [t or UNKNOWN for t in column.texts]
            texts = texts if as_written else list(map(normalize_label, texts))
            return [texts[code] for code in column.codes[rows]]

        return list(zip(of("portfolio"), of("line"), strict=True))

    def currencies(self) -> dict[tuple[str, str], str]:
        if self.currency is None:
            return {}
        rows = np.unique(self.codes(), return_index=True)[1]
        names = (self.currency.texts[code].upper() for code in self.currency.codes[rows])
        return dict(zip(self.labels(rows, as_written=True), names, strict=True))

    def mapped(self) -> dict[str, str]:
        return {role: self.columns[role].name for role in LINE_LABELS if role in self.columns}


def named_segments(labels: Sequence[Column], rows: int, claim: Column | None = None) -> Segments:
    """The columns whose names, or values, say that they are a line, a company or a currency."""
    segments = Segments(rows)
    free = [column for column in labels if not is_currency(column)]

    def is_business(column: Column) -> bool:
        return 2 * sum("business" in tags_of(text) for text in column.values) >= len(column.values)

    def is_product(column: Column) -> bool:
        is_whole = claim is None or (len(column.values) <= MOST_LINES and depends_on(column, claim))
        return is_whole and ("product" in column.tags or is_business(column))

    tests = (
        ("line", lambda column: "line" in column.tags),
        ("portfolio", lambda column: "portfolio" in column.tags and not is_business(column)),
        ("line", is_product),
        ("portfolio", lambda column: "portfolio" in column.tags),
    )
    for role, test in tests:
        for column in free:
            is_free = role not in segments.columns and column not in segments.columns.values()
            if is_free and column.filled.mean() > 0.5 and test(column):
                segments.columns[role] = column
    segments.currency = next(filter(is_currency, labels), None)
    return segments


def part_currencies(segments: Segments, notes: list[str]) -> None:
    """Amounts in two currencies never share a triangle."""
    currency = segments.currency
    if currency is None or len(currency.values) < 2:
        return
    if not depends_on(currency, segments.codes()):
        role = next((r for r in LINE_LABELS if r not in segments.columns), "portfolio")
        segments.added += [segments.columns[role]] if role in segments.columns else []
        segments.columns[role] = currency
    notes.append(f"The amounts are in {first_few(sorted(currency.values))}, which are kept apart.")


def name_blanks(segments: Segments) -> None:
    for role, column in segments.columns.items():
        if "" in column.texts:
            segments.keys.setdefault("regroup", {})[role] = {UNKNOWN: ""}


def part_repeated_cells(
    table: Table,
    segments: Segments,
    labels: Sequence[Column],
    cell: Sequence[Column | Ints],
    dialogue: Dialogue,
) -> Mask:
    """Adds the columns that tell the rows of one cell apart. Returns the rows to keep."""
    kept = np.ones(segments.rows, dtype=bool)
    used = [*segments.columns.values(), *segments.added]
    while (found := count_distinct(segments.codes(*used), *cell)) < segments.rows:
        gains = {
            column: count_distinct(segments.codes(*used, column), *cell)
            for column in labels
            if column not in used
        }
        best = max(gains, key=lambda column: gains[column], default=None)
        if best is None or gains[best] == found:
            break
        used.append(best)
        tags = best.tags.union(*map(tags_of, best.values[:20]))
        if (
            tags & {"view", "version", "derived"}
            and "business" not in tags
            and len(best.values) < 12
        ):
            options = {text: "use these rows alone" for text in best.values}
            answer = dialogue.ask(
                table.question("rows"),
                f"{table.place}: each cell has a row for each {quote_value(best.name)}, which may "
                "be versions of one amount. Which is wanted?",
                options | {"segments": "each is a segment", "add": "they are parts, to be added"},
            )
            if answer in options:
                segments.keys.setdefault("where", {})[best.name] = [answer]
                kept &= best.where([text == answer for text in best.texts])
            if answer != "segments":
                segments.added += [best] if answer == "add" else []
                continue
        role = next((role for role in reversed(LINE_LABELS) if role not in segments.columns), None)
        if role and "claim" not in best.tags:
            segments.columns[role] = best
        else:
            segments.added.append(best)
    return kept


def without_totals(
    table: Table,
    segments: Segments,
    cell: Sequence[Column | Ints],
    values: Floats,
    dialogue: Dialogue,
    notes: list[str],
) -> Mask:
    """Leaves out each label whose amounts are the sum of other labels'. Returns the other rows."""
    kept = np.ones(segments.rows, dtype=bool)
    parting = [*segments.columns.values(), *segments.added]
    for column in (each for each in parting if len(each.values) > 1):
        names = column.texts
        totals = [text for text in names if is_total(text)]
        groups = group_codes([*(c for c in parting if c is not column), *cell], segments.rows)
        amounts = np.zeros((len(names) * (len(names) <= MOST_LINES), groups.max() + 1))
        if len(amounts):
            np.add.at(amounts, (column.codes, groups), np.where(kept, np.nan_to_num(values), 0))
        for n in (n for n in range(len(amounts)) if names[n] not in totals):
            parts = [names[part] for part in parts_of(n, amounts, names)]
            if parts and (
                is_named_a_total(names[n], parts)
                or _is_their_total(table, names[n], parts, dialogue)
            ):
                totals.append(names[n])
        if totals:
            segments.keys.setdefault("exclude", {})[column.name] = totals
            kept &= ~column.where([each in totals for each in names])
            notes.append(f"{first_few([*map(quote_value, totals)])}: a total of other rows.")
    return kept


def _is_their_total(table: Table, name: str, parts: Sequence[str], dialogue: Dialogue) -> bool:
    answer = dialogue.ask(
        table.question(f"total_{''.join(filter(str.isalnum, name))}"),
        f"{table.place}: {quote_value(name)} equals the sum of "
        f"{first_few([*map(quote_value, parts)])}. What is it?",
        {"total": "their total, to be left out", "segment": "a segment of its own"},
    )
    return answer == "total"
