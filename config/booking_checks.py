"""Checks the treaties, events, manual reserves and ULAE against the lines that a run found."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..models.booking.treaties import Cover
from ..models.options import suggest
from ..models.text import normalize_label
from .closing import CloseSettings
from .entries import LineWhere
from .events import Event
from .lines import Line
from .origin_labels import is_future, origins_in, span_of
from .reinsurance import Treaty, covers_of


def booking_faults(
    config: CloseSettings, events: Sequence[Event], lines: Sequence[Line]
) -> Iterator[str]:
    """Each message names its place in the file. A setting that matches nothing is a fault."""
    day = lines[0].grid.valuation_date
    manual = {n: each for n, each in enumerate(config.manual_reserves, 1) if each.applies_on(day)}
    scoped = {
        "reinsurance": dict(enumerate(config.reinsurance, 1)),
        "events": dict(enumerate(events, 1)),
        "manual_reserves": manual,
        "allocations": dict(enumerate(config.allocations, 1)),
        "claims_handling.lines": dict(
            enumerate(config.claims_handling.lines if config.claims_handling else (), 1)
        ),
    }
    for table, entries in scoped.items():
        for number, entry in entries.items():
            if fault := _where_fault(entry.where, lines):
                yield f'[[{table}]] number {number}, key "where": {fault}'
    for number, treaty in enumerate(config.reinsurance, start=1):
        own = [line for line in lines if treaty.where.matches_key(line.key)]
        yield from (f"[[reinsurance]] number {number}: {f}" for f in _treaty_faults(treaty, own))
    for line in lines if config.reinsurance else ():
        yield from _order_faults(config.reinsurance, line)
    for (n, first), (m, second) in combinations(enumerate(config.allocations, 1), 2):
        shared = (
            o.key for o in lines if first.where.matches(o.lead) and second.where.matches(o.lead)
        )
        if first.title == second.title and first.by != second.by:
            yield f"[[allocations]] number {m}: number {n} has its name and other keys. Rename one."
        elif first.title == second.title and (key := next(shared, None)):
            yield (
                f"[[allocations]] number {m}: number {n} has the same name, and both allocate "
                f'{key}, so it would count twice. Change its "name" or its "where".'
            )
    keys = {segment.key.gross_loss for line in lines for segment in line.segments}
    for number, event in enumerate(events, start=1):
        if event.start <= day and keys.isdisjoint(event.derived_key(line.key) for line in lines):
            yield (
                f"[[events]] number {number}: no claim belongs to it. Check its dates, or "
                "if none is reported yet, give it a manual reserve."
            )
    for number, each in manual.items():
        own = [line for line in lines if each.where.matches_key(line.key)]
        place, portfolios = f"[[manual_reserves]] number {number}", {o.key.portfolio for o in own}
        if each.new_line:
            taken = (segment.line for line in own for segment in line.segments)
            if len(portfolios) > 1:
                yield f'{place}: there are several portfolios. Name one in "where".'
            elif normalize_label(each.new_line) in map(normalize_label, taken):
                yield f'{place}: the line "{each.new_line}" has triangles. Name it in "where".'
        elif len(own) > 1:
            yield f'{place}: it matches {len(own)} lines. Name just one in "where".'
        elif each.origin and not own[0].grid.origin_named(each.origin).any():
            yield (
                f'{place}: the line has no origin "{each.origin}". For earlier years, remove '
                f'"origin". {suggest(each.origin, own[0].grid.labels)}'
            )


def _where_fault(where: LineWhere, lines: Sequence[Line]) -> str | None:
    for segment in (each for line in lines for each in line.segments if each.parent):
        if segment.line in (where.line or ()):
            return (
                f'"{segment.line}" is booked in the line that it comes from. Name '
                f'"{segment.priced_key.line}" instead.'
            )
    return where.fault([line.lead for line in lines])


def _treaty_faults(treaty: Treaty, lines: Sequence[Line]) -> Iterator[str]:
    grid = min((line.grid for line in lines), key=lambda each: each.first_origin)
    for label in treaty.origin_labels:
        is_a_bound = label in (treaty.from_origin, treaty.to_origin) and span_of(
            grid.calendar, label
        )
        if not (is_a_bound or origins_in(grid, label).any() or is_future(grid, label)):
            yield f'there is no origin "{label}". {suggest(label, grid.labels)}'
    starts = treaty.origins or [treaty.from_origin or ""]
    if not treaty.covers(grid).any() and not all(is_future(grid, label) for label in starts):
        yield f"it covers no origin from {grid.labels[0]} to {grid.labels[-1]}. Correct it."
    for line in (each for each in lines if treaty.covers(each.grid).any()):
        covered, premium = (
            treaty.covers(line.grid),
            next(iter(line.lead.triangles.values())).premium,
        )
        if given := {segment.perspective for segment in line.segments} - {"gross"}:
            yield (
                f"{line.key} has {min(given)} amounts in the sources, so it would be reinsured "
                'twice. Leave it out of "where", or remove those sources.'
            )
        if (missing := covered & np.isnan(treaty.shares(line.grid))).any():
            yield f'there is no ratio for {line.grid.name_origins(missing)}. Add a "default".'
        largest = max(np.nan_to_num(each.latest).max() for each in line.lead.triangles.values())
        is_small = 0 < (treaty.retention or 0) <= min(3, largest / 200)
        if treaty.kind == "stop_loss" and is_small and not treaty.of_premium:
            yield (
                f"its retention of {treaty.retention:g} looks like a loss ratio, as an origin of "
                f"{line.key} has {largest:,.0f} of claims. Set of_premium = true."
            )
        if treaty.of_premium:
            own = treaty.covers(line.lead.grid)
            has_claims = np.any([t.latest != 0 for t in line.lead.triangles.values()], axis=0)
            missing = own & has_claims & (True if premium is None else ~(premium > 0))
            if missing.any():
                origins = line.lead.grid.name_origins(missing)
                yield f"{line.key} has no gross premium for {origins}. Add it to a source."


def _order_faults(treaties: Sequence[Treaty], line: Line) -> Iterator[str]:
    covers = covers_of(treaties, line.key, line.grid)
    for first, second in combinations(covers, 2):
        is_on_totals = first.kind in ("stop_loss", "net_to_gross")
        if (
            is_on_totals
            and second.kind == "excess_of_loss"
            and (first.origins & second.origins).any()
        ):
            yield (
                f"[[reinsurance]] number {second.number}: it applies to single claims, and number "
                f"{first.number} has already applied to the totals of {line.key}. List it first."
            )
    for n, cover in enumerate(covers):
        for k in np.flatnonzero(cover.origins).tolist() if cover.alongside else ():
            earlier = [each for each in covers[:n] if each.origins[k]]
            place = f"[[reinsurance]] number {cover.number}: for origin {line.grid.labels[k]}"
            if not earlier or earlier[-1].kind != cover.kind:
                yield (
                    f"{place} of {line.key}, the treaty before it is not of its kind. Remove "
                    '"alongside".'
                )
            elif _most_placed([*earlier, cover], k) > 1 + 1e-9:
                yield (
                    f"{place} of {line.key}, it overlaps a layer alongside it, so more than the "
                    'whole would be ceded. Correct "retention", "limit" or "share".'
                )


def _most_placed(covers: Sequence[Cover], origin: int) -> float:
    """The largest share of any amount that the last layers, which stand side by side, take."""
    first = max(n for n, cover in enumerate(covers) if not (n and cover.alongside))
    tower = [cover for cover in covers[first:] if cover.of_premium == covers[-1].of_premium]
    starts = (cover.retention * (1 + 1e-9) for cover in tower)
    return max(
        sum(c.shares[origin] for c in tower if c.retention <= start < c.retention + c.limit)
        for start in starts
    )
