"""What a test is told about a set of written files."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Layout:
    """The truth of a layout.

    `truth` is line -> measure -> (first day of origin, last day of cell) -> cumulative amount, in
    the units of the files. The line is "all" if the files hold one line. Paid includes expenses,
    is net of recoveries and is gross of reinsurance. `premium` is line -> first day of origin ->
    premium earned to the valuation date. `ambiguous` says why the files do not decide the truth.
    """

    description: str
    inputs: list[str]
    valuation_date: date
    origin_months: int
    year_end: int
    truth: dict[str, dict[str, dict[tuple[date, date], float]]]
    premium: dict[str, dict[date, float]]
    ambiguous: str | None


def describe(kind, *parts, **choices):
    """One line that lists the choices made. Options that are off are left out."""
    options = [
        name if value is True else f"{name}={'+'.join(value) if type(value) is list else value}"
        for name, value in choices.items()
        if value
    ]
    return "; ".join([kind, *map(str, parts), ", ".join(options)])
