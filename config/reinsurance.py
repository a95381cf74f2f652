"""The `[[reinsurance]]` of `ultimo.toml`."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..models.arrays import Floats, Mask
from ..models.booking.treaties import Cover, TreatyKind
from ..models.calendar import Grid
from ..models.options import Options, as_text
from ..models.segment_key import COST_TYPES, SegmentKey
from .columns import Text, Texts
from .entries import Costs, LineWhere
from .origin_labels import origins_in
from .selection import NonBlank

Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_LAYERS: tuple[TreatyKind, ...] = ("excess_of_loss", "stop_loss")
_REQUIRED = {"quota_share": "share", "net_to_gross": "ratio", **dict.fromkeys(_LAYERS, "retention")}
_ONLY_FOR: dict[str, tuple[TreatyKind, ...]] = {
    "share": ("quota_share", *_LAYERS),
    "ratio": ("net_to_gross",),
    **dict.fromkeys(("retention", "limit", "alongside"), _LAYERS),
    **dict.fromkeys(("inflation", "expenses_pro_rata", "assumed_share"), ("excess_of_loss",)),
    "of_premium": ("stop_loss",),
}


class Treaty(Options):
    """A treaty. Each applies to what those listed before it leave."""

    kind: TreatyKind
    """A share, a layer of each claim, a layer of an origin's total, or a selected ratio."""
    name: NonBlank | None = None
    """What tables and messages call it. Default: its kind and its number."""
    where: LineWhere = LineWhere()
    """The lines, each of which it covers separately. Default: all."""
    origins: Annotated[Texts, Field(min_length=1)] | None = None
    """The origins, by label or by year. Default: all."""
    from_origin: Text | None = None
    """Or the first origin that it covers."""
    to_origin: Text | None = None
    """And the last."""
    share: Share | None = None
    """The share ceded: 0.3 for 30%. For a layer, the share that is placed, by default 1."""
    ratio: Share | dict[str, Share] | None = None
    """Net over gross: `0.8`, or by origin `{ 2024 = 0.75, default = 0.8 }`."""
    retention: float | None = Field(default=None, ge=0, lt=1e15, strict=True)
    """Where the layer starts, in the line's currency."""
    limit: float | None = Field(default=None, gt=0, strict=True)
    """The layer's width. Default: unlimited."""
    of_premium: bool = Field(default=False, strict=True)
    """The retention and the limit of a stop loss are multiples of the origin's gross premium."""
    alongside: bool = Field(default=False, strict=True)
    """A further layer of the treaty before it: both apply to the same amount."""
    costs: Costs | None = None
    """The costs that it applies to. Default: all, but for an excess of loss only "loss"."""
    expenses_pro_rata: bool = Field(default=False, strict=True)
    """An excess of loss also takes the same share of each claim's expenses as of its loss."""
    inflation: float = Field(default=0, gt=-0.2, lt=0.5, strict=True)
    """The yearly growth in the size of claims, by which earlier origins are brought to level."""
    assumed_share: Share | None = None
    """The layer's share of gross development that no triangle shows. Default: estimated."""

    @field_validator("share", "ratio", "assumed_share", mode="before")
    @classmethod
    def _is_a_fraction(cls, value: Any) -> Any:
        for each in value.values() if isinstance(value, dict) else [value]:
            if type(each) in (int, float) and 1 < each <= 100:
                raise ValueError(
                    f"{each:g} is more than the whole. Write {each / 100:g} for {each:g}%."
                )
        return {as_text(k): v for k, v in value.items()} if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if getattr(self, _REQUIRED[self.kind]) is None:
            raise ValueError(f'the key "{_REQUIRED[self.kind]}" is missing. Add it.')
        for key, kinds in _ONLY_FOR.items():
            if getattr(self, key) != Treaty.model_fields[key].default and self.kind not in kinds:
                raise ValueError(
                    f'"{key}" is for {" and ".join(kinds)}, not for {self.kind}. Remove it.'
                )
        if self.origins and (self.from_origin or self.to_origin):
            raise ValueError('give either "origins", or "from_origin" and "to_origin".')
        if self.kind in _LAYERS and "loss" not in self.covered_costs:
            raise ValueError('a layer always applies to losses. Add "loss" to costs.')
        if self.expenses_pro_rata and "expense" in self.covered_costs:
            raise ValueError("expenses are either in the layer or pro rata. Remove one of the two.")
        if self.of_premium and (self.retention or 0) > 10:
            raise ValueError("with of_premium, the retention is a loss ratio. Write 0.8 for 80%.")
        return self

    @property
    def covered_costs(self) -> tuple[str, ...]:
        return self.costs or (("loss",) if self.kind == "excess_of_loss" else COST_TYPES)

    @property
    def origin_labels(self) -> list[str]:
        by_origin = [*self.ratio] if isinstance(self.ratio, dict) else []
        labels = (*(self.origins or ()), self.from_origin, self.to_origin, *by_origin)
        return [label for label in labels if label not in (None, "default")]

    def covers(self, grid: Grid) -> Mask:
        if self.origins:
            return np.any([origins_in(grid, label) for label in self.origins], axis=0)
        return origins_in(grid, self.from_origin or "1901", self.to_origin or "2199")

    def shares(self, grid: Grid) -> Floats:
        """By origin; NaN where a table of ratios has none."""
        if not isinstance(self.ratio, dict):
            whole = 1.0 if self.ratio is None else 1 - self.ratio
            return np.full(grid.n_origins, whole if self.share is None else self.share)
        ratios = np.full(grid.n_origins, self.ratio.get("default", np.nan))
        # A year comes before its quarters, which have longer labels.
        for label in sorted(self.ratio, key=len):
            ratios[origins_in(grid, label)] = self.ratio[label]
        return 1 - ratios

    def title(self, number: int) -> str:
        return self.name or f"{self.kind.replace('_', ' ')} {number}"


def covers_of(treaties: Sequence[Treaty], key: SegmentKey, grid: Grid) -> list[Cover]:
    """The treaties on some origin of a line, in their order."""
    return [
        Cover(
            number=number,
            name=each.title(number),
            kind=each.kind,
            origins=each.covers(grid),
            shares=np.nan_to_num(each.shares(grid)),
            costs=each.covered_costs,
            retention=each.retention or 0.0,
            limit=each.limit or np.inf,
            of_premium=each.of_premium,
            alongside=each.alongside,
            expenses_pro_rata=each.expenses_pro_rata,
            inflation=each.inflation,
            assumed_share=each.assumed_share,
        )
        for number, each in enumerate(treaties, start=1)
        if each.where.matches_key(key) and each.covers(grid).any()
    ]
