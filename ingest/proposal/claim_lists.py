"""A list of claims, with its columns sorted into dates, segments, other labels and amounts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...models.arrays import Floats, Ints, Mask
from ...models.text import first_few, quote_value
from .amounts import amounts_of, holds_amounts, in_one_currency, read_numbers
from .claim_dates import dates_of_claims
from .columns import Column
from .dialogue import LeftOut
from .histories import Histories
from .pieces import Setting
from .rows import Rows
from .segments import Segments, is_currency, is_label, named_segments, names_amounts
from .sums import Amount
from .tables import Table
from .times import Time
from .vocabulary import meaning_of, words_of

MOST_CODES = 40


@dataclass
class ClaimList:
    rows: Rows
    setting: Setting
    dates: dict[str, Time]
    segments: Segments
    labels: list[Column]
    """Those that name no segment: types, flags, claimants and other details."""
    numbers: dict[Column, Floats]
    keys: dict[str, Any]
    notes: list[str]
    claims: Ints = field(init=False)
    """A number for each row's claim."""

    def __post_init__(self) -> None:
        self.claims = self.segments.codes(self.rows.claim or np.arange(len(self.table)))

    @property
    def table(self) -> Table:
        return self.rows.table

    @property
    def days(self) -> Ints:
        return self.dates["date"].last_days

    @property
    def main(self) -> Floats:
        """The column that is likeliest to hold payments."""

        def score(column: Column) -> tuple[bool, int]:
            meaning, values = meaning_of(column.name), self.numbers[column]
            is_plain = bool(column.tags & {"money", "paid"}) and not meaning.is_derived
            return is_plain and meaning.side != "ceded", int(
                np.count_nonzero(np.nan_to_num(values))
            )

        return self.numbers[max(self.numbers, key=score)]

    def histories(self, *parts: Column) -> Histories:
        """Rows of one day follow the file, backwards if it runs newest first."""
        order = np.argsort(self.claims, kind="stable")
        steps = np.diff(self.days[order])[np.diff(self.claims[order]) == 0]
        within = np.arange(len(order))[:: -1 if np.sign(steps).sum() < 0 else 1]
        groups = self.segments.codes(self.claims, *parts) if parts else self.claims
        return Histories(groups, self.days * len(order) + within, of_claims=True)

    def amounts(self, types: list[Column]) -> list[Amount]:
        date = self.dates["date"]
        found = amounts_of(
            self.table, self.numbers, types, [date.column.name] if "paid" in date.tags else []
        )
        return [each for each in found if each.measure not in ("premium", "exposure")]

    def ask(self, name: str, text: str, options: dict[str, str]) -> str:
        place = self.table.place
        return self.setting.dialogue.ask(self.table.question(name), f"{place}: {text}", options)

    def exclude(self, column: Column, texts: list[str]) -> None:
        self.keys["exclude"] = self.keys.get("exclude", {}) | {column.name: texts}
        self.keep(~column.where([text in texts for text in column.texts]))
        self.notes.append(
            f"Rows whose {quote_value(column.name)} is {first_few([*map(quote_value, texts)])} "
            "are left out."
        )

    def keep(self, rows: Mask) -> None:
        self.numbers = {c: np.where(rows, values, np.nan) for c, values in self.numbers.items()}


def claim_list(rows: Rows, setting: Setting) -> ClaimList:
    table, keys, notes = rows.table, dict(rows.keys), list(rows.notes)
    dates = dates_of_claims(rows, setting)
    free = [c for c in table.columns if c not in rows.time_columns and c is not rows.claim]
    labels = [column for column in free if is_label(column) or _is_code(column)]
    numeric = [c for c in free if c not in labels and holds_amounts(c) and not _is_a_detail(c)]
    if not numeric:
        raise LeftOut("it holds no amounts")
    segments = named_segments([c for c in labels if not names_amounts(c)], len(table), rows.claim)
    numeric, is_converted = in_one_currency(table, numeric, setting.dialogue, notes)
    if is_converted:
        segments.currency = None
    others = [c for c in labels if c not in segments.columns.values() and not is_currency(c)]
    numbers = read_numbers(table, numeric, setting.dialogue, keys)
    return ClaimList(rows, setting, dates, segments, others, numbers, keys, notes)


def _is_code(column: Column) -> bool:
    """A few whole numbers under a name that is no amount's: a type, a flag or a claimant."""
    meaning = meaning_of(column.name)
    is_amount = meaning.measure in ("paid", "case", "incurred") or meaning.part or meaning.side
    is_named = column.tags & {"type", "flag", "subclaim"}
    if meaning.is_derived or not 0 < len(column.values) <= MOST_CODES:
        return False
    if not is_named and (is_amount or column.tags & {"money", "direction", "step", "time"}):
        return False
    return all(text.isdigit() and len(text) < 5 for text in column.values)


def _is_a_detail(column: Column) -> bool:
    """Such as a claimant's age, or the days until a claim was reported."""
    meaning = meaning_of(column.name)
    if meaning.basis or meaning.part or "amount" in words_of(column.name):
        return False
    is_amount = meaning.measure in ("paid", "case", "incurred")
    return bool(column.tags & {"step", "time", "subclaim"}) and not is_amount
