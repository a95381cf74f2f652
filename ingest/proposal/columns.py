"""A column of a user's table, and each way in which its values can be read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...models.arrays import Floats, Ints, Mask
from ...models.calendar import Calendar
from ..database import Database
from ..parsing.amounts import read_shape
from ..parsing.axes import is_number
from ..parsing.captions import spans_of
from ..parsing.dates import YEAR_FIRST, DateReader, Span
from .vocabulary import tags_of

SAMPLE = 200
NO_VALUE = ("", "na", "n/a", "nan", "nat", "null", "none", "\\n", "n.a.", "#n/a", "xxx", "x")
_TIME_OF_DAY = re.compile(r"(T|,? +|:)\d\d?:\d\d.*")


@dataclass(frozen=True)
class Reading:
    """What reads the values of a table."""

    database: Database
    typed_dates: bool = False
    counts_from_1904: bool = False


@dataclass(eq=False)
class Column:
    name: str
    texts: list[str]
    """Its different values."""
    codes: Ints
    """For each row, the place of its value in `texts`."""
    reading: Reading
    is_stored_as_number: bool = False
    _spans: dict[int, dict[str, list[Span | None]]] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, values: list[str] | pa.ChunkedArray, reading: Reading) -> Self:
        array: Any = pa.chunked_array([values], pa.string()) if isinstance(values, list) else values
        array = array.combine_chunks()
        encoded = pc.call_function(
            "utf8_trim_whitespace", [array.fill_null("")]
        ).dictionary_encode()
        codes = encoded.indices.to_numpy().astype(np.int64)
        return cls(name, encoded.dictionary.to_pylist(), codes, reading)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        places: dict[str, int] = {}
        codes = [
            np.array([places.setdefault(text, len(places)) for text in part.texts])[part.codes]
            for part in parts
        ]
        return replace(parts[0], texts=list(places), codes=np.concatenate(codes), _spans={})

    def take(self, rows: Mask | Ints) -> Self:
        return self.recoded(self.codes[rows])

    def recoded(self, codes: Ints) -> Self:
        if np.array_equal(codes, self.codes):
            return self
        present, codes = np.unique(codes, return_inverse=True)
        spans = {
            year_end: {name: [each[i] for i in present] for name, each in formats.items()}
            for year_end, formats in self._spans.items()
        }
        return replace(self, texts=[self.texts[i] for i in present], codes=codes, _spans=spans)

    def filled_down(self, rows: Mask) -> Self:
        """Each blank among these rows takes the value of the last of them that has one."""
        last = np.maximum.accumulate(np.where(self.filled & rows, np.arange(len(rows)), 0))
        return self.recoded(np.where(rows, self.codes[last], self.codes))

    def where(self, matches: Sequence[object]) -> Mask:
        """The rows of the texts for which `matches` is true."""
        return np.array([bool(each) for each in matches], dtype=bool)[self.codes]

    @property
    def tags(self) -> frozenset[str]:
        return tags_of(self.name)

    @cached_property
    def filled(self) -> Mask:
        return self.where([text.lower() not in NO_VALUE for text in self.texts])

    @cached_property
    def values(self) -> list[str]:
        """Its different values that are not blank."""
        return [text for text in self.texts if text.lower() not in NO_VALUE]

    @cached_property
    def sample(self) -> list[str]:
        return self.values[:: max(len(self.values) // SAMPLE, 1)]

    @cached_property
    def is_numeric(self) -> bool:
        texts = [text for text in self.sample if text not in "-–—" and text[0] != "#"]
        return sum(map(is_number, texts)) > 0.7 * len(texts)

    @property
    def is_row_number(self) -> bool:
        """As data frames write in their first column, with no name."""
        if self.name.partition("Unnamed")[0] or not all(text.isdigit() for text in self.sample):
            return False
        return len(self.texts) > 3 and not all(map(spans_of, self.sample))

    @cached_property
    def amounts(self) -> dict[str, Floats]:
        """The value of each text under each decimal mark that reads the most rows."""
        connection = self.reading.database.connection
        connection.register("texts", pa.table({"x": pa.array(self.texts, pa.string())}))
        found = connection.sql(
            "SELECT shape(x) AS shape, try_cast(plain_number(x, '.') AS DOUBLE) AS \".\", "
            "try_cast(plain_number(x, ',') AS DOUBLE) AS \",\" FROM texts"
        ).to_arrow_table()
        connection.unregister("texts")
        shapes = found["shape"].combine_chunks().dictionary_encode()
        by_mark = {}
        for mark in "." if self.is_stored_as_number else ".,":
            valid = np.array([bool(read_shape(s, mark)) for s in shapes.dictionary.to_pylist()])
            by_mark[mark] = np.where(
                valid[shapes.indices.to_numpy()], found[mark].to_numpy(), np.nan
            )
        read = {mark: np.isfinite(each)[self.codes].sum() for mark, each in by_mark.items()}
        return {mark: each for mark, each in by_mark.items() if read[mark] == max(read.values())}

    def numbers(self, mark: str = ".") -> Floats:
        """By row, with NaN for a blank. `mark` decides only if the values do not."""
        return self.amounts.get(mark, next(iter(self.amounts.values())))[self.codes]

    def spans(self, year_end: int) -> dict[str, list[Span | None]]:
        """The period of each text under each format that reads the most; empty if not dates."""
        if year_end not in self._spans:
            self._spans[year_end] = self._read_spans(year_end)
        return self._spans[year_end]

    def _read_spans(self, year_end: int) -> dict[str, list[Span | None]]:
        reading = self.reading
        reader = DateReader(
            Calendar(year_end=year_end),
            date.today(),
            None,
            reading.typed_dates,
            reading.counts_from_1904,
        )
        ways = reader.formats
        if not ("time" in self.tags or self.tags & {"origin", "money"} == {"origin"}):
            del ways["Excel serial"]

        def read(name: str, texts: Sequence[str]) -> list[Span | None]:
            days = [_TIME_OF_DAY.sub("", text).removesuffix("e0") for text in texts]
            spans = {day: reader.read(ways[name], day) for day in set(days)}
            return [s if (s := spans[day]) and 1900 < s[0].year < 2099 else None for day in days]

        sample = [
            text
            for text in self.sample
            if re.search(r"\d", text) and not re.search(r"^9999|/9999", text)
        ]
        fitted = {name: sum(map(bool, read(name, sample))) for name in ways}
        if 2 * (most := max(fitted.values())) <= len(sample):
            return {}
        found = {name: read(name, self.texts) for name in ways if fitted[name] >= 0.9 * most}
        rows = {name: self.where(spans).sum() for name, spans in found.items()}
        found = {name: spans for name, spans in found.items() if rows[name] == max(rows.values())}
        if len(found) > 1:
            found.pop(YEAR_FIRST, None)
        return found


def group_codes(columns: Sequence[Column | Ints], rows: int) -> Ints:
    """A number from 0 for each different combination of values."""
    codes = np.zeros(rows, dtype=np.int64)
    for column in columns:
        own = (
            column.codes
            if isinstance(column, Column)
            else np.unique(column, return_inverse=True)[1]
        )
        codes = np.unique(codes * (own.max(initial=0) + 1) + own, return_inverse=True)[1]
    return codes


def count_distinct(*columns: Column | Ints) -> int:
    first = columns[0]
    rows = len(first.codes if isinstance(first, Column) else first)
    return int(group_codes(columns, rows).max(initial=-1)) + 1


def depends_on(column: Column | Ints, *keys: Column | Ints, share: float = 1.0) -> bool:
    """Whether the keys decide a column's value, in at least this share of their groups."""
    return count_distinct(*keys) >= share * count_distinct(*keys, column)
