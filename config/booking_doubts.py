"""Treaties, ULAE and manual reserves that are valid, but that a reader should know of."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from ..models.text import first_few, format_amounts
from .closing import CloseSettings
from .lines import Line
from .reinsurance import covers_of


def booking_doubts(config: CloseSettings, lines: Sequence[Line]) -> Iterator[str]:
    """Warnings for the run."""
    for number, treaty in enumerate(config.reinsurance, start=1):
        own = [line for line in lines if treaty.where.matches_key(line.key)]
        name, currencies = treaty.title(number), {config.finance.currency_of(o.lead) for o in own}
        if treaty.retention and not treaty.of_premium and len(currencies) > 1:
            yield (
                f"One retention for several currencies: that of {name} is not converted between "
                f"{', '.join(sorted(each or 'no currency' for each in currencies))}. Give each "
                'currency a treaty of its own, using "where".'
            )
        if treaty.kind == "stop_loss" and len(own) > 1:
            yield (
                f"Stop loss on each line: {name} is applied to each of {len(own):,} lines, and not "
                'to their sum. If it covers them together, make them one line with "regroup".'
            )
        if treaty.kind == "stop_loss" and (grain := lines[0].grid.calendar.origin) != "year":
            yield (
                f"Stop loss on each origin: {name} is applied to each {grain}, and not to their "
                'sum. If it covers a year, use origin = "year" under [calendar].'
            )
    for line in lines if config.overrides else ():
        yield from _one_sided_overrides(config, line)
    if uneven := [line.key for line in lines if _is_split_on_one_side(line)]:
        yield (
            f"Claims set apart in one perspective: in {first_few(uneven, 3)}, large losses or an "
            "event leave the gross but stay in the net or ceded triangles. The two then develop "
            "differently, and the third takes the difference. Review or override those origins."
        )
    towers = {
        (first.name, second.name)
        for line in (lines if config.reinsurance else ())
        for first, second in pairwise(covers_of(config.reinsurance, line.key, line.grid))
        if first.kind == second.kind
        and not second.alongside
        and (first.origins & second.origins).any()
        and second.retention == first.retention + first.limit
    }
    for first, second in sorted(towers):
        yield (
            f"Layers applied in turn: {second} starts where {first} ends, but applies to what that "
            "leaves. If they are layers of one programme, set alongside = true on the second."
        )


def _is_split_on_one_side(line: Line) -> bool:
    """An event leaves every perspective that has single claims, and large losses only the gross."""
    derived = [segment for segment in line.segments if segment.parent]
    return any(
        not (each.event_date and "reported_count" in other.triangles)
        for each in derived
        for other in line.segments
        if other.cost == "loss" and not other.parent and other.perspective != each.perspective
    )


def _one_sided_overrides(config: CloseSettings, line: Line) -> Iterator[str]:
    sides: dict[tuple[str, str], set[str]] = {}
    for segment in line.segments:
        for each in config.overrides:
            if each.is_for(segment) and each.applies_on(line.grid.valuation_date):
                sides.setdefault((segment.cost, each.origin), set()).add(segment.perspective)
    for (cost, origin), overridden in sides.items():
        others = {segment.perspective for segment in line.segments if segment.cost == cost}
        if len(overridden) == 1 and (others := others - overridden):
            yield (
                f"Override of one perspective: origin {origin} of {line.key} is overridden "
                f"{min(overridden)}, and its {max(others)} stays as modelled, so the third takes "
                "the whole difference. Override both, unless that is meant."
            )


def booking_notes(config: CloseSettings, lines: Sequence[Line]) -> Iterator[str]:
    """What the run assumes where the configuration is silent."""
    if "net" in config.booked_perspectives(lines):
        bare = [
            line.key
            for line in lines
            if line.segments
            and all(segment.perspective == "gross" for segment in line.segments)
            and not covers_of(config.reinsurance, line.key, line.grid)
        ]
        if bare:
            yield f"With no treaty and no ceded or net data, net is gross for {first_few(bare, 3)}"
    for number, treaty in enumerate(config.reinsurance, start=1):
        own = (line for line in lines if treaty.where.matches_key(line.key))
        costs = {segment.cost for line in own for segment in line.segments}
        covered = {*treaty.covered_costs, *(["expense"] if treaty.expenses_pro_rata else [])}
        if treaty.costs is None and (left := sorted(costs - covered)):
            yield f'No {" and no ".join(left)} is ceded to {treaty.title(number)}: see its "costs"'
    handling = config.claims_handling
    for entry in (handling, *handling.lines) if handling else ():
        if entry.claims:
            years = ", ".join(
                f"{year} {entry.payments[year] / claims:.1%}"
                for year, claims in entry.claims.items()
            )
            yield f"The ULAE ratio from payments is {entry.value:.2%}; by year, {years}"
    if handling and not handling.is_given:
        bare = [line.key for line in lines if handling.entry_for(line.key) is handling]
        if bare:
            yield f"No ULAE ratio is given, so there is no ULAE, for {first_few(bare, 3)}"
    day = lines[0].grid.valuation_date
    for number, each in enumerate(config.manual_reserves, start=1):
        if each.valuation_date is None:
            yield (
                f"Manual reserve {number} has no valuation date, so its "
                f"{format_amounts(each.unpaid)[0]} is booked at every valuation"
            )
    dated = [each.valuation_date for each in config.manual_reserves if each.valuation_date]
    if dated and day not in dated and max(dated) < day:
        yield f"The manual reserves of {max(dated)} have lapsed, and none is dated {day}"
