"""Wrong results that earlier releases published. A manifest lists the corrections that it has."""

from collections.abc import Callable
from dataclasses import dataclass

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


def _did_not_converge(run: Run) -> bool:
    reasons = run.arrow("totals")["reason"].drop_null().to_pylist()
    return any("The fit does not converge" in reason for reason in reasons)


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
        _did_not_converge,
    ),
)


def corrections_since(run: Run) -> list[Correction]:
    """The corrections that affect a run, and that it was published without."""
    had = run.manifest.get("corrections", ())
    return [each for each in CORRECTIONS if each.name not in had and each.affects(run)]
