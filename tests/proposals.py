"""Proposes a configuration for some files, and holds what it gives against their known truth."""

from collections import Counter
from contextlib import chdir
from pathlib import Path

import numpy as np

from ultimo.cli.diagonal import quick_triangles
from ultimo.cli.proposal import write_proposal
from ultimo.config import load_config


def differences(config, segments, layout):
    """Each way in which the gross triangles are not those of the layout."""
    found = []
    if config.valuation_date != layout.valuation_date:
        found.append(f"valued at {config.valuation_date}, and not {layout.valuation_date}")
    calendar = config.calendar
    if (calendar.origin_months, calendar.year_end) != (layout.origin_months, layout.year_end):
        found.append(f"{calendar} for {layout.origin_months} months to month {layout.year_end}")
    by_line = {}
    for segment in (each for each in segments if each.key.perspective == "gross"):
        by_line.setdefault(segment.line.casefold(), []).append(segment)
    if len(by_line) == len(layout.truth) == 1:
        by_line = {next(iter(layout.truth)).casefold(): next(iter(by_line.values()))}
    is_repeated = any(len({s.key.cost for s in own}) < len(own) for own in by_line.values())
    if is_repeated or by_line.keys() != set(map(str.casefold, layout.truth)):
        found.append(f"the segments {[str(s.key) for s in segments]} for {list(layout.truth)}")
    if found:
        return found
    for line, measures in layout.truth.items():
        costs = by_line[line.casefold()]
        segment = next(each for each in costs if each.key.cost == "loss")
        for measure, cells in measures.items():
            found += [f"{line} {measure}: {text}" for text in _cells(costs, measure, cells)]
        given = next(iter(segment.triangles.values())).premium
        given = {} if given is None else dict(zip(segment.grid.origins, given, strict=True))
        for origin, premium in layout.premium.get(line, {}).items():
            if origin in segment.grid.origins and not _is_close(given.get(origin), premium):
                found.append(f"{line} premium {origin}: {given.get(origin)} for {premium}")
    return found


def _is_close(value, truth):
    """To the cent."""
    return value is not None and abs(value - truth) <= 0.011 + 1e-9 * abs(truth)


def _cells(costs, measure, cells):
    """The truth is of loss and expense, less recoveries."""
    given = Counter()
    for segment in costs:
        triangle = segment.triangles.get(measure)
        if segment.key.cost == "recovery" and measure == "incurred":
            triangle = triangle or segment.triangles.get("paid")
        if triangle is None and segment.key.cost == "loss":
            return ["missing"]
        if triangle is None:
            continue
        grid, values = segment.grid, triangle.cumulative
        for k, j in np.argwhere(grid.past & np.isfinite(values)):
            given[grid.origins[k], grid.dates[k, j].item()] += segment.key.sign * values[k, j]
    wrong = [key for key, truth in cells.items() if not _is_close(given.get(key, 0), truth)]
    return [f"{key}: {given.get(key)} for {cells[key]}" for key in wrong[:1]]


def outcome(folder, layout):
    """ "right", "asked", "stopped" or "wrong", and the details."""
    with chdir(folder):
        target, proposal = write_proposal(layout.inputs, Path())
        if proposal.questions:
            return "asked", [question.question for question in proposal.questions]
        config = load_config(target)
        segments, fault = quick_triangles(config)
    if fault:
        return "stopped", [fault]
    found = differences(config, segments, layout)
    return ("wrong" if found else "right"), found
