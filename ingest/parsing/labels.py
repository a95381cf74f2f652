"""The labels of segments: those that differ only in case or spacing are one label."""

import re
from collections import Counter, defaultdict

from ...config.errors import InputError
from ...config.sources import Source
from ...models.segment_key import LABELS, SegmentKey
from ...models.text import normalize_label, normalize_spaces, quote_value
from ..readers.extract import Extract
from .kinds import KIND_WORDS, kind_of

TOTAL = r"(?:grand |sub-? ?)?(?:totals?|sum|summe|gesamt(?:summe|ergebnis)?|totaal|totale|totaux)"
TOTAL_CAPTION = rf"(?i)(^|\x1f)\s*({TOTAL}\b[^\x1f]*|[^\x1f]* {TOTAL}:?\s*)($|\x1f)"
"""Finds a total among a row's cells, joined by the unit separator."""
TOTAL_LABEL = TOTAL_CAPTION.replace("|sum|", r"|sum$|", 1)
"""The same among labels, where a pivot table's "Sum of Paid" names a measure."""
PRIOR = re.compile(
    r"(?i)(\b|_)(prior|earlier|before|pre|vorjahre?|früher|antérieure?s?)(\b|_)|^[<≤]=? ?\d"
)
"""A row for all the origins before the first."""
# A spelling in the configuration counts for more than any number of rows.
_CONFIGURED = 1 << 60


def is_total(text: str) -> bool:
    return bool(re.search(TOTAL_LABEL, text))


def _kind_named(source: Source, role: str, text: str) -> str:
    """The perspective or cost that a label stands for. Blank for a blank and for a total."""
    if not normalize_label(text) or is_total(text):
        return ""
    if found := kind_of(role, text):
        return found
    *first, last = (f'"{name}"' for name in KIND_WORDS[role])
    raise InputError(
        f"{source.title}: the {role} {quote_value(text)} is not {', '.join(first)} or {last}. "
        f"Say which it is, as in regroup.{role}.{last[1:-1]} = [{quote_value(text)}], or leave "
        'its rows out with "exclude".'
    )


class Labels:
    """Numbers the segments, and their parts: the labels that a source had before regrouping."""

    def __init__(self) -> None:
        self._segments: dict[tuple[str, ...], int] = {}
        self._parts: dict[tuple[str, ...], int] = {}
        self._part_names: dict[int, str] = {}
        self._spellings: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)

    def number(
        self, source: Source, texts: tuple[str, ...], rows: int
    ) -> tuple[int, int] | tuple[None, None]:
        """The segment and the part of these labels of a source; None if a label is blank."""
        names = []
        for role, text in zip(LABELS, texts, strict=True):
            name, weight = (text, rows) if role in source.columns else (getattr(source, role), 0)
            for group, members in source.regroup.get(role, {}).items():
                if normalize_label(text) in map(normalize_label, members):
                    name, weight = group, 0
            if role in KIND_WORDS:
                name, weight = _kind_named(source, role, name), 0
            names.append(normalize_label(name))
            self._spellings[role, names[-1]][normalize_spaces(name)] += weight or _CONFIGURED
        if not all(names):
            return None, None
        segment = self._segments.setdefault(tuple(names), len(self._segments))
        part = self._parts.setdefault((*names, *map(normalize_label, texts)), len(self._parts))
        self._part_names.setdefault(part, " / ".join(filter(None, map(normalize_spaces, texts))))
        return segment, part

    def part_name(self, part: int) -> str:
        return self._part_names[part]

    def segment_keys(self) -> list[SegmentKey]:
        """Each segment's key, spelled as in the configuration, or else as in most rows."""
        best = {
            key: min(counts, key=lambda name: (-counts[name], name))
            for key, counts in self._spellings.items()
        }
        return [
            SegmentKey(*(best[label] for label in zip(LABELS, names, strict=True)))
            for names in self._segments
        ]

    def merged(self) -> list[list[str]]:
        return sorted(sorted(counts) for counts in self._spellings.values() if len(counts) > 1)


def check_code_page(extract: Extract, label: str) -> None:
    """The code page need not be declared if the common Latin ones read the label alike."""
    if not extract.code_page_assumed or label.isascii():
        return
    letters = re.sub("[\x00-\x7f\xa0–’]", "", label)
    same = letters.encode("cp1252").decode("cp1250", "replace") == letters
    if same and all(c >= "À" and c <= "ÿ" for c in letters) and not re.search("[À-ÿ]{3}", label):
        return
    raise InputError(
        f"{extract.name}: the file is not UTF-8, and its labels depend on its code page. If "
        f'{quote_value(label)} is right, set encoding = "cp1252" on this source; otherwise name '
        'the code page, such as "cp1250" or "cp1251".'
    )
