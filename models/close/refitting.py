"""Fits the previous valuation's models to today's data."""

from collections.abc import Mapping
from typing import Any

from ..development.factor_model import FactorModel
from ..development.prior_model import PriorModel
from ..model import Model
from ..triangle import Segment
from .estimate import Estimate


def refit(model: Model, segment: Segment) -> Estimate:
    """Exclusions that no longer match anything are allowed. Raises `Refusal`."""
    if isinstance(model, PriorModel) and isinstance(model.loss_ratio, dict):
        # A prior moves only its own origin, and the new origins are not read from this fit.
        model = model.with_options(loss_ratio={"default": 1.0, **model.loss_ratio})
    source = model.source if isinstance(model, PriorModel) else None
    if source and source.default is None and source.source != "earlier_origins":
        model = model.with_options(loss_ratio=source.model_copy(update={"default": 1.0}))
    return Estimate.of(model.with_options(unmatched="warn").fit(segment))


def with_todays_history(model: Model, today: Model | None) -> Model:
    """An earlier model, with the facts that today's model of its name has learnt since.

    They are the rate changes, loss changes and inflation to date, and the ratios of the previous
    run. What was assumed, such as a trend, a plan or future inflation, stays as it was.
    """
    if not (isinstance(model, FactorModel) and isinstance(today, FactorModel)):
        return model
    both = (model, today)
    names = [n for n in ("rate_changes", "loss_changes") if all(getattr(m, n, None) for m in both)]
    # One rate for all years is an assumption, and covers any date.
    is_dated = not any(isinstance(each.inflation_rates, float) for each in both)
    if is_dated and all(each.has_index and each.future_inflation != "index" for each in both):
        names += ["inflation_index", "inflation_rates"]
    facts = {name: getattr(today, name) for name in names}
    then, now = (each.source if isinstance(each, PriorModel) else None for each in both)
    if then and now and then.source == now.source == "previous_run":
        facts["loss_ratio"] = then.model_copy(update={"resolved": now.resolved})
    return model.with_options(**facts)


def with_todays_pattern(name: str, then: Mapping[str, Model], now: Mapping[str, Model]) -> Model:
    """An earlier model, with the pattern that it borrows from a segment estimated afresh."""
    model, wanted = then[name], _pattern_sources(then[name], then)
    if isinstance(model, FactorModel) and wanted:
        for other in now.values():
            if isinstance(other, FactorModel) and _pattern_sources(other, now) == wanted:
                return model.model_copy(update={"pattern": other.pattern})
    return model


def _pattern_sources(model: Model, models: Mapping[str, Model]) -> list[Any]:
    """Where a model's pattern comes from, source by source, without the factors."""
    if not isinstance(model, FactorModel) or model.pattern is None:
        return []
    pattern, source_model = model.pattern, models.get(model.pattern.model or "")
    estimated = pattern.names_a_segment or pattern.model
    source = pattern.model_dump(exclude={"resolved"} if estimated else None)
    if source_model is None:
        return [source, model.measure]
    options = source_model.model_dump(
        exclude={"pattern"} if isinstance(source_model, FactorModel) else None
    )
    return [source, source_model.method, options, *_pattern_sources(source_model, models)]
