"""Cuts the segments into batches of about equal work."""

import math
from collections.abc import Sequence

import numpy as np

from ..models import Segment

# Rough seconds of one core. A task on another process costs about a tenth of a second.
BATCH_SECONDS = 0.75
LARGE_SECONDS = 4.0


def cut(segments: Sequence[Segment], seconds: Sequence[float], workers: int) -> list[list[Segment]]:
    """Batches keep the segments' order, so that the tables' rows never depend on the workers."""
    costs = np.array(seconds)
    count = workers * math.ceil(costs.sum() / BATCH_SECONDS / workers)
    batches: dict[int, list[Segment]] = {}
    for segment, middle in zip(segments, np.cumsum(costs) - costs / 2, strict=True):
        batches.setdefault(int(middle / costs.sum() * count), []).append(segment)
    return list(batches.values())
