"""Why a method gave no result: the data do not suit it, or Ultimo has a defect."""

import logging
import traceback
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Literal, Self

import numpy as np

from .arrays import Mask
from .calendar import Grid


class Refusal(Exception):
    """The data do not suit the method. `cells` holds the offending (origin, lag) pairs, if any.

    Like a warning, the message reads "Cause: details", so that summaries can count by cause.
    """

    def __init__(self, message: str, cells: tuple[tuple[date, int], ...] = ()) -> None:
        super().__init__(message)
        self.cells = cells

    @classmethod
    def at(cls, grid: Grid, cells: Mask, cause: str, detail: str) -> Self:
        """A refusal that names its cells."""
        pairs = tuple((grid.origins[k], j + 1) for k, j in np.argwhere(cells).tolist())
        return cls(f"{cause}: {grid.name_cells(cells)}. {detail}", pairs)


@dataclass(frozen=True)
class NoResult:
    """What is published in place of a fit or an error, so that the rest of the run goes on."""

    status: Literal["refused", "failed"]
    reason: str

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, Refusal):
            return cls("refused", str(error))
        logging.getLogger("ultimo").debug("A model failed", exc_info=error)
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{type(error).__name__} in {Path(frame.filename).name}, line {frame.lineno}"
        return cls("failed", f"A defect in Ultimo: {place}: {error}. Please report it.")
