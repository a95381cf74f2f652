"""Wrong results that earlier releases published. A manifest lists the corrections that it has."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from ..config.entries import ModelEntry
from ..config.large_losses import LargeLosses
from ..models.calendar import Calendar, Grid
from ..models.development.factor_model import FactorModel
from ..models.segment_key import LABELS, SegmentKey
from .run import Run


@dataclass(frozen=True)
class Correction:
    name: str
    summary: str
    tables: tuple[str, ...]
    """Those whose figures it can move."""
    affects: Callable[[Run], bool]
    """Whether a run without the correction has the fault."""


def _previous_fell_back(run: Run) -> bool:
    previous = run.manifest["configuration"]["previous"]
    if previous == "none":
        return False
    earlier = Run.open(run.path.with_name(previous))
    asked = {each["name"]: each["measure"] for each in earlier.manifest["configuration"]["models"]}
    totals = earlier.arrow("totals").select(["model", "measure"]).to_pylist()
    return any(row["measure"] != asked[row["model"]] for row in totals)


def _was_refused(run: Run, cause: str) -> bool:
    return any(cause in reason for reason in run.arrow("totals")["reason"].drop_null().to_pylist())


def _has_large_losses(run: Run, treatments: Collection[str] = ("split", "cap")) -> bool:
    table = run.manifest["configuration"]["large_losses"]
    if not table or table["treatment"] not in treatments:
        return False
    keys = set(map(SegmentKey.of, run.arrow("totals").select(LABELS).to_pylist()))
    return not keys.isdisjoint(map(LargeLosses.model_validate(table).derived_key, keys))


def _picked_by_lag_inside_a_period(run: Run) -> bool:
    configuration, day = run.manifest["configuration"], run.valuation_date
    calendar = Calendar.model_validate(configuration["calendar"])
    grid = Grid.running(calendar, day)
    models = (ModelEntry.model_validate(entry).model for entry in configuration["models"])
    return any(isinstance(model, FactorModel) and model.shifted_picks(grid) for model in models)


CORRECTIONS = (
    Correction(
        "experience_on_fitted_measure",
        "where `calibrated` had no paid data and fitted incurred, the analysis of change showed "
        "no experience, and counted it under assumptions",
        ("changes",),
        _previous_fell_back,
    ),
    Correction(
        "second_solver",
        "a regression that was refused because it did not converge may now have a reserve",
        ("totals",),
        partial(_was_refused, cause="The fit does not converge"),
    ),
    Correction(
        "large_claims_move_when_they_cross",
        "a large claim's whole history was moved with hindsight, which biased the reserves",
        ("triangles", "selected"),
        partial(_has_large_losses, treatments=["split"]),
    ),
    Correction(
        "large_losses_follow_their_parent",
        "a large-loss line did not take the currency, models and selection rules of the line that "
        "it comes from, and counted as independent of it",
        ("totals", "selected", "aggregates"),
        _has_large_losses,
    ),
    Correction(
        "patterns_read_at_any_age",
        "a model that refused a pattern with other ages may now have a reserve",
        ("totals", "selected"),
        partial(_was_refused, cause="The pattern has other ages"),
    ),
    Correction(
        "picks_by_lag_warn",
        "factors, patterns and exclusions by lag were applied at other ages with no warning",
        ("totals",),
        _picked_by_lag_inside_a_period,
    ),
)


def corrections_since(run: Run, tables: Collection[str]) -> list[Correction]:
    """The corrections that a run was published without, and that can move these tables of it."""
    had = run.manifest.get("corrections", ())
    lacking = [each for each in CORRECTIONS if each.name not in had]
    return [each for each in lacking if set(each.tables) & set(tables) and each.affects(run)]
