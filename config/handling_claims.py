"""Fills in the calendar-year claims that ULAE payments are measured against."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from typing import TypeVar

import numpy as np

from ..models.booking.calendar_years import movement_in
from ..models.booking.perspectives import recipe
from .claims_handling import ClaimsHandling, HandlingRatio
from .finance import Finance
from .lines import Line

Entry = TypeVar("Entry", bound=HandlingRatio)


def with_claims(
    handling: ClaimsHandling, lines: Sequence[Line], finance: Finance, blocked: Collection[str]
) -> ClaimsHandling:
    """Raises `ValueError`, with the cause and the remedy."""

    def filled(entry: Entry) -> Entry:
        own = [line for line in lines if handling.entry_for(line.key) is entry]
        left_out = sorted({line.key.portfolio for line in own if line.key.portfolio in blocked})
        if not entry.payments or all(line.key.portfolio in blocked for line in own):
            return entry
        grid = own[0].grid
        next_day = grid.valuation_date + timedelta(1)
        years = [year for year in entry.payments if grid.calendar.year_start(year + 1) <= next_day]
        if not years:
            raise ValueError(
                f'no year of "payments" has ended by {grid.valuation_date}. Add an earlier year.'
            )
        if left_out and not entry.claims.keys() >= set(years):
            raise ValueError(
                f'"payments" cover the portfolio {left_out[0]}, whose claims failed validation. '
                'Correct them, give "claims", or give each portfolio an entry in "lines".'
            )
        claims = {
            year: entry.claims.get(year) or _claims(handling, own, finance, year) for year in years
        }
        for year, amount in claims.items():
            if not amount > entry.payments[year]:
                raise ValueError(
                    f"the ULAE of {year} is {entry.payments[year]:,.0f}, and the claims of that "
                    f'year are {amount:,.0f}. Check the year and the units, or give "claims".'
                )
        return entry.model_copy(update={"claims": claims})

    return filled(handling).model_copy(update={"lines": tuple(map(filled, handling.lines))})


def _claims(handling: ClaimsHandling, lines: Sequence[Line], finance: Finance, year: int) -> float:
    """In the lines' currency if they have one, and else in that of the totals."""
    currencies = {finance.currency_of(line.lead) for line in lines}
    if len({finance.for_totals(currency)[0] for currency in currencies}) > 1:
        raise ValueError(
            '"payments" cover lines whose currencies have no exchange rate. Add the rates to '
            '[finance], or give each currency an entry in "lines".'
        )
    total = 0.0
    for line in lines:
        rate = finance.for_totals(finance.currency_of(line.lead))[1] if len(currencies) > 1 else 1
        multiples = recipe(line.segments, line.grid).multiples.get("gross")
        has_incurred = any("incurred" in each.triangles for each in line.segments)
        if line.segments and handling.method == "kittel" and not has_incurred:
            raise ValueError(
                f"Kittel's method needs incurred claims, and {line.key} has none. Map them, give "
                '"claims", or use method = "paid_to_paid".'
            )
        for segment in (each for each in line.segments if each.cost in handling.costs):
            if multiples is not None and segment.key not in multiples:
                continue
            paid, amount = segment.triangles.get("paid"), np.nan
            if multiples is not None and paid:
                other = segment.triangles.get("incurred", paid)
                both = (paid, other) if handling.method == "kittel" else (paid,)
                counts = multiples[segment.key][line.grid.rows_of(segment.grid.origins)]
                amount = np.mean([movement_in(each, year) @ counts for each in both])
            if np.isnan(amount):
                raise ValueError(
                    f"the gross claims paid in {year} are not known for {segment.key}. Remove "
                    'that year, or give its "claims".'
                )
            total += rate * float(amount)
    return total
