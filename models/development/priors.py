"""Where an a priori loss ratio (ELR) comes from, and how far it may be out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator, Field, field_validator, model_validator

from ..arrays import Floats, Mask, ratio
from ..calendar import Grid
from ..options import Options, as_list, as_text
from ..refusal import Refusal
from .figures_file import FiguresFile, Text, optional
from .selection import Lag

Ratio = Annotated[float, Field(ge=0, strict=True)]
_MATURE_AGE = 24


def by_label(value: Any) -> Any:
    return {as_text(k): v for k, v in value.items()} if isinstance(value, dict) else value


def on_grid(given: float | Mapping[str, float], grid: Grid) -> Floats:
    """One figure, or a table by origin with a `default`, for each origin. NaN if it has none."""
    if not isinstance(given, Mapping):
        return np.full(grid.n_origins, float(given))
    return np.array(
        [given.get(label, given.get("default", np.nan)) for label in grid.labels], float
    )


class PriorSource(FiguresFile):
    """A file of loss ratios, the previous run, or the segment's own earlier origins."""

    source: Literal["previous_run", "earlier_origins"] | None = optional()
    """In place of a `file`: the ratios that the previous run selected, or older origins' own."""
    origins: Annotated[tuple[Text, ...], BeforeValidator(as_list)] | None = optional()
    """The earlier origins to average. Default: all that have reached `min_age`."""
    min_age: Lag | None = optional()
    """The age in months from which an origin is averaged. Default: 24."""
    latest: Lag | None = optional()
    """Averages only this many of those origins, the newest."""
    by_origin: Annotated[dict[str, Ratio], BeforeValidator(by_label)] | None = optional()
    """Ratios that come before those of the source, such as the plan's for a new origin."""
    default: Ratio | None = optional()
    """The ratio of an origin for which the source has none. Its use brings a warning."""

    @model_validator(mode="after")
    def _keys_suit_the_source(self) -> Self:
        if bool(self.file) == bool(self.source):
            raise ValueError(
                'give either a `file`, or source = "previous_run" or "earlier_origins".'
            )
        of_file = FiguresFile.model_fields.keys() - {"resolved"}
        unused = set() if self.file else of_file
        if self.source != "earlier_origins":
            unused |= {"origins", "min_age", "latest"}
        for name in sorted(unused):
            if getattr(self, name) is not None:
                raise ValueError(f"`{name}` has no use with this source. Remove it.")
        if self.origins is not None and (self.min_age or self.latest or not self.origins):
            raise ValueError("name some `origins`, or choose them by `min_age` and `latest`.")
        if "default" in (self.by_origin or ()):
            raise ValueError("`default` stands beside `by_origin`. Move it out of that table.")
        return self

    def averaged(self, grid: Grid, usable: Mask) -> Mask:
        """The earlier origins whose loss ratios are averaged."""
        if self.origins:
            return usable & np.any([grid.origin_named(name) for name in self.origins], axis=0)
        chosen = usable & (grid.latest_ages >= (self.min_age or _MATURE_AGE))
        return chosen & (np.cumsum(chosen[::-1])[::-1] <= (self.latest or grid.n_origins))

    def misses(self, grid: Grid) -> list[str]:
        unmatched = (name for name in self.origins or () if not grid.origin_named(name).any())
        return [f"the origin {name} of the loss ratio" for name in unmatched]


@dataclass(frozen=True, eq=False)
class PriorSpread:
    """The true loss ratios over the a priori ones: lognormal, with a mean of 1."""

    cv: Floats
    correlation: float

    @property
    def covariance(self) -> Floats:
        shared = np.where(np.eye(len(self.cv), dtype=bool), 1.0, self.correlation)
        return np.outer(self.cv, self.cv) * shared

    def draw(self, generator: Generator, size: int) -> Floats:
        """Shape: (origin, draw)."""
        values, vectors = np.linalg.eigh(np.log1p(self.covariance))
        # The symmetric root is unique, so the draws do not depend on the choice of eigenvectors.
        root = vectors * np.sqrt(np.where(values > 1e-12 * values[-1], values, 0)) @ vectors.T
        logs = root @ generator.standard_normal((len(root), size))
        return np.exp(logs - (root**2).sum(axis=1, keepdims=True) / 2)


class PriorError(Options):
    """The doubt about the a priori loss ratios."""

    cv: Ratio | dict[str, Ratio] | None = optional()
    """Their standard error over their size, such as `0.1`; or a table by origin."""
    se: Ratio | dict[str, Ratio] | None = optional()
    """Or that standard error itself: `0.05` is five points of loss ratio."""
    correlation: float = Field(ge=0, le=1, strict=True)
    """Between the errors of any two origins. With 1, all are out together."""

    @field_validator("cv", "se", mode="before")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        for each in value.values() if isinstance(value, dict) else [value]:
            if isinstance(each, int | float) and each > 1:
                raise ValueError(f"{each!r} looks like a percentage. Write 0.1 for 10%.")
        return by_label(value)

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if (self.cv is None) == (self.se is None):
            raise ValueError("give either `cv` or `se`.")
        return self

    @property
    def size(self) -> float | Mapping[str, float]:
        return self.cv or self.se or 0.0

    def spread(self, grid: Grid, ratios: Floats, needed: Mask) -> PriorSpread:
        sizes = on_grid(self.size, grid)
        if (missing := needed & np.isnan(sizes)).any():
            raise Refusal(
                f"No error for the loss ratio: {grid.name_origins(missing)}. Add each to "
                "`prior_error`, or add a `default`."
            )
        cv = sizes if self.se is None else ratio(sizes, np.abs(ratios), 0.0)
        return PriorSpread(np.where(needed, np.nan_to_num(cv), 0.0), self.correlation)
