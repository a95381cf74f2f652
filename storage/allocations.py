"""The table `allocations`, which has a column for each of the user's keys."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from ..config.allocations import Allocation
from ..models.booking.allocation import Driver, allocate
from ..models.segment_key import SegmentKey
from ..models.text import first_few, normalize_label
from .run import Run

Row = dict[str, Any]
Weights = dict[tuple[str | None, ...], float]
_AMOUNTS = ("weight", "share", "gross_ibnr", "ceded_ibnr", "net_ibnr", "ulae")
_CAUSES = {
    "negative": "Negative drivers: some keys of {} have a negative weight, and get no share",
    "borrowed": "Allocated by all origins: some origins of {} have IBNR but no positive driver, "
    "so they take the shares of the whole line",
    "none": "Not allocated: {} has no positive driver, so its rows have no key",
}


def _columns(allocations: Sequence[Allocation]) -> dict[str, str]:
    """Each key's column, by its normalized name."""
    return {normalize_label(name): name for each in reversed(allocations) for name in each.by}


def allocation_table(
    allocations: Sequence[Allocation], booked: Iterable[Row], drivers: Iterable[Driver]
) -> tuple[pa.Table, list[str]]:
    """From the rows of `booked`. Also returns warnings."""
    lines: dict[SegmentKey, list[Row]] = defaultdict(list)
    for row in booked:
        lines[SegmentKey.of(row)].append(row)
    given: dict[tuple[str, SegmentKey, date | None], Weights] = defaultdict(dict)
    for each in drivers:
        given[each.allocation, each.line, each.origin][each.labels] = each.weight
    columns, rows = _columns(allocations), []
    troubles: dict[tuple[str, str], dict[SegmentKey, None]] = defaultdict(dict)
    for allocation in allocations:
        names = [columns[normalize_label(name)] for name in allocation.by]
        fixed: Weights = {(label,): weight for label, weight in allocation.weights.items()}
        for key in filter(allocation.where.matches_key, lines):
            weights = [fixed or given[allocation.title, key, row["origin"]] for row in lines[key]]
            for labels, row, cause in _line_rows(lines[key], weights, len(names)):
                keys = dict(zip(names, labels, strict=True))
                rows.append({**key.stated, "allocation": allocation.title, **keys, **row})
                if cause:
                    troubles[cause, allocation.title][key] = None
    schema = {
        **dict.fromkeys(("portfolio", "line", "allocation"), pa.string()),
        "origin": pa.date32(),
        **dict.fromkeys(sorted(columns.values()), pa.string()),
        **dict.fromkeys(_AMOUNTS, pa.float64()),
        "booked_currency": pa.string(),
    }
    warnings = [
        f'{_CAUSES[cause].format(first_few(list(keys), 3))} in the allocation "{title}".'
        for (cause, title), keys in troubles.items()
    ]
    return pa.Table.from_pylist(rows, pa.schema(schema)), warnings


def _line_rows(
    booked: Sequence[Row], weights: Sequence[Weights], n_keys: int
) -> Iterator[tuple[tuple[str | None, ...], Row, str | None]]:
    """Each key's labels, its row, and what is doubtful about it."""
    whole: Counter[tuple[str | None, ...]] = Counter()
    for own in weights:
        whole.update({labels: weight for labels, weight in own.items() if weight > 0})
    for row, own in zip(booked, weights, strict=True):
        # With no case reserves, all that is unpaid is IBNR.
        figure = "unpaid" if row["gross_ibnr"] is None and row["net_ibnr"] is None else "ibnr"
        gross, net, ulae = np.array(
            [row[n] for n in (f"gross_{figure}", f"net_{figure}", "ulae")], float
        )
        used: Mapping[tuple[str | None, ...], float] = own
        cause = None
        if not any(weight > 0 for weight in own.values()):
            nowhere: Weights = {(None,) * n_keys: 1.0}
            used, cause = (whole, "borrowed") if whole else (nowhere, "none")
        labels = sorted({*own, *used}, key=lambda each: [label or "" for label in each])
        shares = np.array([max(used.get(each, 0.0), 0.0) for each in labels])
        amounts = {"share": shares / shares.sum()} | allocate(
            gross, net, ulae, shares / shares.sum()
        )
        matters = (np.abs(np.nan_to_num([gross, net, ulae])) >= 0.005).any()
        for n, each in enumerate(labels):
            figures = {name: None if np.isnan(v[n]) else v[n] for name, v in amounts.items()}
            place = {"origin": row["origin"], "booked_currency": row["currency"]}
            doubt = cause or ("negative" if own[each] < 0 else None)
            yield each, {**place, "weight": own.get(each), **figures}, doubt if matters else None


def stored_drivers(run: Run, allocations: Sequence[Allocation]) -> list[Driver]:
    columns = _columns(allocations)
    by = {each.title: [columns[normalize_label(name)] for name in each.by] for each in allocations}
    return [
        Driver(
            row["allocation"],
            SegmentKey(row["portfolio"], row["line"]),
            row["origin"],
            tuple(row[name] for name in by[row["allocation"]]),
            row["weight"],
        )
        for row in (run.arrow("allocations").to_pylist() if allocations else ())
        if row["weight"] is not None
    ]
