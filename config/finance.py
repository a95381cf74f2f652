"""The `[finance]` table of `ultimo.toml`: currencies, discounting, margins and dependence."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_validator,
)

from ..models.close.finance import Curve, Margin
from ..models.close.totals import Loadings, correlation_root
from ..models.options import Options, published_as
from ..models.triangle import Segment
from .entries import LineWhere, entries_for
from .selection import NonBlank
from .sources import Text

Rate = Annotated[float, Field(gt=-0.5, lt=1)]


class SegmentCurrency(Options):
    """The currency of some segments' amounts."""

    where: LineWhere
    """The segments."""
    currency: NonBlank
    """Their currency."""


class SpotRate(Options):
    """A point of a yield curve."""

    term: float = Field(ge=0, le=1000)
    """Years from the valuation date."""
    rate: Rate
    """The annual spot rate: 0.03 for 3%."""
    currency: NonBlank | None = None
    """The currency that it discounts. Default: any that has no curve of its own."""


class CurveFile(Options):
    """A yield-curve file, and where the curve is in it."""

    file: NonBlank
    """The file."""
    sheet: Text | None = None
    """The sheet, where several sheets of a workbook hold a curve."""
    term_column: Text | None = None
    """The header of the terms, if it is not a usual one."""
    rate_column: Text | None = None
    """The header of the annual spot rates, if it is not a usual one."""
    currency_column: Text | None = None
    """The header of the currencies, if it is not a usual one."""


class Correlation(Options):
    """Correlations between the reserves of segments."""

    others: float = Field(default=0, ge=0, le=1)
    """The correlation between any two segments, where no `matrix` is given."""
    lines: tuple[str, ...] = ()
    """The rows of `matrix`: a line, or a single segment as "PORTFOLIO / LINE"."""
    matrix: tuple[tuple[Annotated[float, Field(ge=-1, le=1)], ...], ...] = ()
    """The correlations between `lines`."""
    between_portfolios: float = Field(default=1, ge=0, le=1)
    """Multiplies `matrix`, its diagonal too, for segments of different portfolios."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_number(cls, data: Any) -> Any:
        return {"others": data} if type(data) in (int, float) else data

    @model_validator(mode="after")
    def _is_a_correlation(self) -> Self:
        n = len(self.lines)
        if len(set(self.lines)) < n or [len(row) for row in self.matrix] != [n] * n:
            raise ValueError("matrix needs a row and a column for each of lines, named once each.")
        if n and self.others:
            raise ValueError('"others" has no use beside a matrix. Remove it.')
        matrix = np.array(self.matrix).reshape(n, n)
        if (matrix != matrix.T).any() or (np.diag(matrix) != 1).any():
            raise ValueError("matrix is not symmetric with ones on its diagonal. Correct it.")
        if n and np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise ValueError(
                "no reserves can have all these correlations at once: the matrix is not positive "
                "semi-definite. Bring the largest ones nearer to zero."
            )
        return self

    def row_of(self, segment: Segment) -> int | None:
        keys = filter(None, (segment.key.gross_loss, segment.parent))
        names = (name for key in keys for name in (str(key), key.line))
        return next((self.lines.index(name) for name in names if name in self.lines), None)

    def loadings(self, segment: Segment) -> Loadings:
        """A large-loss segment with no row of its own has its parent's, and so moves with it."""
        row = self.row_of(segment)
        if row is None:
            own, shared, weights = segment.priced_key.gross_loss.names, self.others, np.ones(1)
        else:
            own, shared = (segment.portfolio,), self.between_portfolios
            weights = correlation_root(np.array(self.matrix))[row]
        parts = {(): shared, own: 1 - shared}
        return {source: weights * share**0.5 for source, share in parts.items() if share}


class Finance(Options):
    """How selected reserves are discounted, given margins and added up."""

    currency: NonBlank | None = None
    """The currency of the totals, and of every segment that `currencies` does not name."""
    currencies: tuple[SegmentCurrency, ...] = ()
    """The segments in other currencies. The first entry that matches is used."""
    exchange_rates: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """What a unit of each other currency is worth in `currency`."""
    discount_rate: Rate | None = None
    """A flat annual rate: 0.03 for 3%. Default: no discounting."""
    yield_curve: CurveFile | None = None
    """Or a file of terms, rates and perhaps currencies: its path, or a table."""
    spot_rates: tuple[SpotRate, ...] = ()
    """Or the same, written here."""
    timing: Literal["middle", "end"] = "middle"
    """When in its period a payment is made."""
    margins: tuple[Margin, ...] = (Margin(method="adequacy", probability=0.75),)
    """The risk margins to publish."""
    dependence: Annotated[
        Literal["independent", "correlated", "synchronous", "in_step"],
        published_as(synchronous="in_step"),
    ] = "independent"
    """How segments move together. `correlation` implies "correlated"; "in_step" is synchronous."""
    correlation: Correlation | None = None
    """One number for every pair of segments, or a table with a matrix."""

    @field_validator("yield_curve", mode="before")
    @classmethod
    def _curve_from_a_path(cls, curve: Any) -> Any:
        return ({"file": curve} if curve else None) if isinstance(curve, str) else curve

    @field_serializer("yield_curve", mode="wrap")
    def _curve_as_a_path(self, curve: CurveFile | None, dump: SerializerFunctionWrapHandler) -> Any:
        return curve.file if curve and curve == CurveFile(file=curve.file) else dump(curve)

    @model_validator(mode="before")
    @classmethod
    def _correlation_implies_dependence(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("correlation") is not None:
            return {"dependence": "correlated", **data}
        return data

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.discount_rate is not None) + bool(self.yield_curve) + bool(self.spot_rates) > 1:
            raise ValueError("give only one of discount_rate, yield_curve and spot_rates.")
        if (self.dependence == "correlated") != (self.correlation is not None):
            raise ValueError('dependence = "correlated" and `correlation` go together. Set both.')
        if self.exchange_rates and self.currency is None:
            raise ValueError("exchange_rates convert into `currency`, which is not set. Set it.")
        if self.exchange_rates.get(self.currency or "", 1) != 1:
            raise ValueError(f"the rate of {self.currency} into itself is not 1. Remove it.")
        points = [(point.currency, point.term) for point in self.spot_rates]
        if twice := next((point for point in points if points.count(point) > 1), None):
            raise ValueError(f"the term {twice[1]:g} has two rates. Keep one.")
        return self

    @property
    def discounts(self) -> bool:
        return self.discount_rate is not None or bool(self.yield_curve or self.spot_rates)

    def currency_of(self, segment: Segment) -> str | None:
        named = (each.currency for each in entries_for(segment, self.currencies).values())
        return next(named, self.currency)

    def for_totals(self, currency: str | None) -> tuple[str | None, float]:
        """The currency in which an amount is added up, and the rate into it."""
        if currency in self.exchange_rates:
            return self.currency, self.exchange_rates[currency]
        return currency, 1.0

    def curve(self, currency: str | None) -> Curve | None:
        """None if there are curves, but none for this currency."""
        if not self.spot_rates:
            return Curve((0.0,), (self.discount_rate or 0.0,))
        for wanted in (currency, None):
            points = sorted((p.term, p.rate) for p in self.spot_rates if p.currency == wanted)
            if points:
                return Curve(*zip(*points, strict=True))
        return None
