"""Proposes a configuration for some files, and holds what it gives against their known truth."""

from contextlib import chdir
from pathlib import Path

import numpy as np

from ultimo.cli.diagonal import quick_triangles
from ultimo.cli.proposal import write_proposal
from ultimo.config import load_config


def differences(config, segments, layout):
    """Each way in which the triangles are not those of the layout."""
    found = []
    if config.valuation_date != layout.valuation_date:
        found.append(f"valued at {config.valuation_date}, and not {layout.valuation_date}")
    calendar = config.calendar
    if (calendar.origin_months, calendar.year_end) != (layout.origin_months, layout.year_end):
        found.append(f"{calendar} for {layout.origin_months} months to month {layout.year_end}")
    by_line = {segment.line.casefold(): segment for segment in segments}
    if len(segments) == len(layout.truth) == 1:
        by_line = {next(iter(layout.truth)).casefold(): segments[0]}
    if len(segments) != len(layout.truth) or by_line.keys() != set(map(str.casefold, layout.truth)):
        found.append(f"the segments {[str(s.key) for s in segments]} for {list(layout.truth)}")
    if found:
        return found
    for line, measures in layout.truth.items():
        segment = by_line[line.casefold()]
        for measure, cells in measures.items():
            found += [f"{line} {measure}: {text}" for text in _cells(segment, measure, cells)]
        given = next(iter(segment.triangles.values())).premium
        given = {} if given is None else dict(zip(segment.grid.origins, given, strict=True))
        for origin, premium in layout.premium.get(line, {}).items():
            if origin in segment.grid.origins and not _is_close(given.get(origin), premium):
                found.append(f"{line} premium {origin}: {given.get(origin)} for {premium}")
    return found


def _is_close(value, truth):
    """To the cent."""
    return value is not None and abs(value - truth) <= 0.011 + 1e-9 * abs(truth)


def _cells(segment, measure, cells):
    if measure not in segment.triangles:
        return ["missing"]
    grid, values = segment.grid, segment.triangles[measure].cumulative
    given = {
        (grid.origins[k], grid.dates[k, j].item()): values[k, j]
        for k, j in np.argwhere(grid.past & np.isfinite(values))
    }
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
