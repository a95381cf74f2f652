"""The figures by which forecasts are judged, as rows of a Markdown table."""

from dataclasses import dataclass

import numpy as np

from ultimo.models.arrays import Floats
from ultimo.models.predictive.scoring import ks_distance, relative_errors

HEADINGS = "Books | Outcome / reserve, in sum | On average | Bias | Error | Inside | D"
RATIOS = (-1, 4)
"""A reserve near zero gives any ratio at all, so each counts as within these limits."""


@dataclass(frozen=True)
class Scores:
    count: int
    in_sum: float
    on_average: float
    bias: float
    error: float
    """These two are medians, for the median forecast."""
    inside: float
    distance: float

    @classmethod
    def of(cls, mean: Floats, median: Floats, percentiles: Floats, actual: Floats) -> "Scores":
        """A NaN percentile is a book with no range, and counts as outside it."""
        errors, positive = relative_errors(median, actual), mean > 0
        return cls(
            len(actual),
            actual.sum() / mean.sum(),
            np.clip(actual[positive] / mean[positive], *RATIOS).mean(),
            np.median(errors),
            np.median(np.abs(errors)),
            np.mean(np.abs(percentiles - 0.5) <= 0.45),
            100 * ks_distance(percentiles),
        )

    def __str__(self) -> str:
        return (
            f"{self.count:,} | {self.in_sum:.1%} | {self.on_average:.1%} | {self.bias:+.1%} | "
            f"{self.error:.1%} | {self.inside:.1%} | {self.distance:.1f}"
        )


def print_heading(title: str, labels: str, more: str = "") -> None:
    line = f"| {labels} | {HEADINGS} |{more}"
    print(f"\n{title}\n\n{line}\n{'|---' * (line.count('|') - 1)}|")
