"""Cuts the segments into batches of about equal work, and names each after its segments."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from ...models.text import first_few

T = TypeVar("T")

BATCH_SECONDS = 1.5
"""Of one core: long enough to repay sending a batch to another process."""
LONGEST_NAME = 90


def cut(items: Sequence[T], seconds: Sequence[float], workers: int) -> list[list[T]]:
    """Batches keep the items' order, so that the tables' rows never depend on the workers."""
    costs = np.array(seconds)
    count = workers * math.ceil(costs.sum() / BATCH_SECONDS / workers)
    batches: dict[int, list[T]] = {}
    for item, middle in zip(items, np.cumsum(costs) - costs / 2, strict=True):
        batches.setdefault(int(middle / costs.sum() * count), []).append(item)
    return list(batches.values())


def batch_name(keys: Iterable[object]) -> str:
    """As many of the segments as fit: "A / Motor, A / Home and 3 more"."""
    names = [name[:LONGEST_NAME] for name in dict.fromkeys(map(str, keys))]
    lengths = np.cumsum([len(name) + 2 for name in names]) - 2
    return first_few(names, int(np.sum(lengths <= LONGEST_NAME)))
