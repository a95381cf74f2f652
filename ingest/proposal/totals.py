"""Finds an amount that is the sum of others, which would count twice beside them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...models.arrays import Floats
from ...models.text import normalize_label
from .sums import are_equal
from .vocabulary import tags_of

_MOST_SEARCHED = 12
"""Among more, a total is looked for only as that of all the others, or of those named after it."""


def parts_of(total: int, amounts: Floats, names: Sequence[str]) -> list[int]:
    """Which rows of `amounts` add up to that one in nearly every cell. Shape: (name, cell)."""
    sizes = amounts.sum(axis=1)
    smaller = [n for n in range(len(names)) if n != total and 0 < abs(sizes[n]) < sizes[total]]
    trials = [smaller, [n for n in smaller if _is_named_after(names[n], names[total])]]
    if len(smaller) <= _MOST_SEARCHED:
        trials += [list(each) for n in range(2, len(smaller)) for each in combinations(smaller, n)]
    for parts in trials:
        is_near = len(parts) > 1 and abs(sizes[parts].sum() / sizes[total] - 1) < 0.01
        if is_near and are_equal(amounts[total], np.sum(amounts[parts], axis=0), 40, 0.9, 0.01):
            return parts
    return []


def _is_named_after(part: str, whole: str) -> bool:
    return bool(whole) and normalize_label(part).startswith(normalize_label(whole))


def is_named_a_total(total: str, parts: Sequence[str]) -> bool:
    """As "All lines" is, and "Motor" beside "Motor BI" and "Motor PD"."""
    return "total" in tags_of(total) or all(_is_named_after(part, total) for part in parts)
