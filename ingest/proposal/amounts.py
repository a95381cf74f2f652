"""The numeric columns of a table, as candidates for its measures."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...models.arrays import Floats
from ...models.text import first_few, quote_value
from ..parsing.amounts import CURRENCY_CODES
from .columns import NO_VALUE, Column, group_codes
from .dialogue import Dialogue
from .segments import spelled_out
from .sums import Amount
from .tables import Table
from .vocabulary import meaning_in, meaning_of, words_of


def holds_amounts(column: Column) -> bool:
    if not column.is_numeric or any(text.endswith("%") for text in column.sample):
        return False
    is_named = meaning_of(column.name).measure or words_of(column.name) in ("loss", "claim")
    return bool(is_named) or not column.tags & {"identifier", "claim"}


def read_numbers(
    table: Table, columns: Sequence[Column], dialogue: Dialogue, keys: dict[str, Any]
) -> dict[Column, Floats]:
    """A decimal mark that the values do not prove goes into `keys`."""
    texts = [
        c for c in columns if not c.is_stored_as_number and not any("e" in t for t in c.sample)
    ]
    proven = {next(iter(column.amounts)) for column in texts if len(column.amounts) == 1}
    unsure = [
        column
        for column in texts
        if len(column.amounts) > 1 and not np.array_equal(*column.amounts.values(), equal_nan=True)
    ]
    mark = next(iter(proven), ".")
    if unsure:
        mark = keys["decimal"] = mark if len(proven) == 1 else _mark_of(table, unsure, dialogue)
    return {column: column.numbers(mark) for column in columns}


def _mark_of(table: Table, unsure: Sequence[Column], dialogue: Dialogue) -> str:
    """A program that writes 950 with no decimals does not write three decimals in 1.450."""
    texts = [text for column in unsure for text in column.values]
    marked = [text for text in texts if re.search(r"\d[.,]\d", text)]
    sign = "," if "," in marked[0] else "."
    has_whole = any(re.search("[1-9]", text) for text in texts if text not in marked)
    if (sign == "," and table.delimiter == ",") or (has_whole and len(marked) > 4):
        return "." if sign == "," else ","
    example = marked[0].strip()
    answer = dialogue.ask(
        table.question("decimal"),
        f"{table.place}: every amount fits both a decimal point and a decimal comma, such as "
        f"{quote_value(example)}. Which is the decimal mark?",
        dict(
            sorted(
                {
                    "point": example.replace(",", ""),
                    "comma": example.replace(".", "").replace(",", "."),
                }.items(),
                key=lambda option: "." in option[1],
            )
        ),
    )
    return "." if answer == "point" else ","


def in_one_currency(
    table: Table, columns: Sequence[Column], dialogue: Dialogue, notes: list[str]
) -> tuple[list[Column], bool]:
    """Of amounts as booked and as converted, the converted are kept. Says whether there are any."""

    def currency(column: Column) -> str:
        codes = re.findall(rf"\b(?:{CURRENCY_CODES})\b", words_of(column.name).upper())
        return codes[0] if codes else "converted" if "converted" in column.tags else ""

    money = [c for c in columns if meaning_of(c.name).measure or "money" in c.tags]
    names = sorted(set(map(currency, money)) - {""})
    if not names:
        return list(columns), False
    chosen = names[0]
    if names[1:]:
        text = f"{table.place}: the amounts are given in several currencies. Which is wanted?"
        chosen = dialogue.ask(table.question("currency"), text, dict.fromkeys(names, "its columns"))
    kept = {meaning_of(column.name) for column in money if currency(column) == chosen}
    others = [c for c in money if currency(c) != chosen and meaning_of(c.name) in kept]
    if others:
        listed = first_few([quote_value(column.name) for column in others])
        notes.append(f"The amounts in one currency are used, and not {listed}.")
    return [column for column in columns if column not in others], True


def unused_types(types: Sequence[Column], used: Sequence[Amount]) -> dict[str, list[str]]:
    """Rows that give no measure are left out by name, so that a new type is noticed."""
    found = {c.name: [t for t in c.texts if all(a.where[c.name] != t for a in used)] for c in types}
    return {name: texts for name, texts in found.items() if texts}


def blank_texts(columns: Sequence[Column]) -> list[str]:
    """The texts that stand for a blank among these amounts."""
    found = {text for column in columns for text in column.texts if text.lower() in NO_VALUE}
    return sorted(found - {"", "#N/A"})


def amounts_of(
    table: Table, numbers: dict[Column, Floats], types: Sequence[Column], more: Sequence[str] = ()
) -> list[Amount]:
    """Each column, for each type of row. The words around the table speak for unnamed ones."""
    kinds = group_codes(types, len(table))
    named = [
        c for c in numbers if meaning_of(c.name).measure in ("paid", "incurred", "reported", "case")
    ]
    is_named, is_named_twice = bool(named), len(named) > 1
    has_plainer = any(meaning_of(c.name).measure or "money" in c.tags for c in numbers)
    amounts = []
    for kind, row in enumerate(np.unique(kinds, return_index=True)[1]):
        where = {column.name: column.texts[column.codes[row]] for column in types}
        words = [spelled_out(column)[where[column.name]] for column in types]
        for column, values in numbers.items():
            own = meaning_of(column.name)
            texts = [column.name, *words]
            if own.measure == "paid" and not is_named_twice:
                texts = [*words, column.name]
            is_plain = (
                own.part
                or own.side
                or own.basis
                or column.tags & {"money", "direction"}
                or not column.name
            )
            if (
                own.is_derived
                or own.measure in ("count", "other_count")
                or (not own.measure and not is_plain and has_plainer)
            ):
                meaning = own
            elif is_named and not own.measure:
                meaning = meaning_in(texts)
            else:
                meaning = meaning_in([*texts, *more, *table.context])
            values = np.where(kinds == kind, values, np.nan) if types else values
            if np.isfinite(values).any():
                amounts.append(Amount(column.name, values, meaning, where))
    return amounts
