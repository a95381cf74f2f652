"""The `[[allocations]]` of `ultimo.toml`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..models.options import Options
from ..models.text import normalize_label
from .columns import Texts
from .entries import LineWhere
from .selection import NonBlank

FIXED_COLUMNS = (
    *("run_id", "valuation_date", "portfolio", "line", "allocation", "origin", "weight", "share"),
    *("gross_ibnr", "ceded_ibnr", "net_ibnr", "ulae", "booked_currency"),
)


class Allocation(Options):
    """Shares each origin's IBNR and ULAE among finer keys, such as entities."""

    by: Annotated[Texts, Field(min_length=1)]
    """The keys: columns that the source of the driver lists under `attributes`."""
    driver: Literal["premium", "exposure", "paid", "case", "incurred", "claims"] | None = None
    """What the shares follow: a volume, an amount to date, or the number of claims."""
    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """Or fixed weights for one key, as in `{ London = 3, Dublin = 1 }`."""
    name: NonBlank | None = None
    """Its name in the table. Default: its keys."""
    where: LineWhere = LineWhere()
    """The lines. Default: all."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.driver is None) != bool(self.weights):
            raise ValueError('give either "driver" or "weights".')
        if self.weights and (len(self.by) > 1 or not sum(self.weights.values())):
            raise ValueError('"weights" are for one key in "by", and one of them must be positive.')
        names = list(map(normalize_label, self.by))
        for name in names:
            if name in FIXED_COLUMNS or names.count(name) > 1:
                raise ValueError(f'the table would have two columns "{name}". Rename the key.')
        return self

    @property
    def title(self) -> str:
        return self.name or ", ".join(self.by)
