"""Fits the previous valuation's models to today's data."""

from collections.abc import Mapping
from typing import Any

from ..development.expected_loss_model import PriorModel
from ..development.factor_model import FactorModel
from ..model import Model
from ..triangle import Segment
from .estimate import Estimate


def refit(model: Model, segment: Segment) -> Estimate:
    """Options that named the origins of their day do not stop it. Raises `Refusal`."""
    changes: dict[str, Any] = {}
    if "unmatched" in type(model).model_fields:
        changes["unmatched"] = "warn"
    if isinstance(model, PriorModel) and isinstance(model.loss_ratio, dict):
        # A prior moves only its own origin, and the new origins are not read from this fit.
        changes["loss_ratio"] = {"default": 1.0, **model.loss_ratio}
    return Estimate.of(model.model_copy(update=changes).fit(segment))


def with_todays_pattern(name: str, then: Mapping[str, Model], now: Mapping[str, Model]) -> Model:
    """An earlier model, with the pattern that it borrows from a segment estimated afresh."""
    model, wanted = then[name], _lending(then[name], then)
    if isinstance(model, FactorModel) and wanted:
        for other in now.values():
            if isinstance(other, FactorModel) and _lending(other, now) == wanted:
                return model.model_copy(update={"pattern": other.pattern})
    return model


def _lending(model: Model, models: Mapping[str, Model]) -> list[Any]:
    """Where a model's pattern comes from, lender by lender, without the figures found there."""
    if not isinstance(model, FactorModel) or model.pattern is None:
        return []
    pattern, lender = model.pattern, models.get(model.pattern.model or "")
    estimated = pattern.portfolio or pattern.line or pattern.model
    source = pattern.model_dump(exclude={"resolved"} if estimated else None)
    if lender is None:
        return [source, model.measure]
    options = lender.model_dump(exclude={"pattern"} if isinstance(lender, FactorModel) else None)
    return [source, lender.method, options, *_lending(lender, models)]
