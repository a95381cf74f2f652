"""A source for a list of claims: their transactions, or loss runs."""

from typing import Any

import numpy as np

from ...models.arrays import Ints
from ...models.text import quote_value
from .amounts import blank_texts, unused_types
from .claim_lists import claim_list
from .columns import Column
from .dialogue import LeftOut, NotUnderstood
from .grid import is_month, need_year_end
from .histories import Histories
from .loss_runs import LossRuns, run_ends
from .measure_sets import Measures
from .pieces import CellKey, Piece, Setting, YearEndFound
from .rows import Rows
from .segments import Segments, name_blanks, part_currencies
from .sums import Sum, sums_by
from .times import Time
from .transactions import Transactions


def claim_pieces(rows: Rows, setting: Setting) -> list[Piece]:
    """A source for each side and cost."""
    origin = rows.origin
    if not isinstance(origin, Time):
        raise NotUnderstood("its claims have numbered origins, and no accident dates")
    if origin.is_financial:
        need_year_end(rows.table, setting, origin.column.values[0])
    claims = claim_list(rows, setting)
    segments = claims.segments
    part_currencies(segments, claims.notes)
    name_blanks(segments)
    kind = LossRuns(claims) if rows.claim and run_ends(claims.dates["date"]) else None
    if kind is None or not kind.are_proven():
        kind = Transactions(claims)
    notes = list(claims.notes)
    found, types = kind.measures()
    if isinstance(kind, LossRuns) and found and found[0].has_basis("incremental"):
        # Balances beside the payments of each period.
        claims.notes[:] = notes
        kind = Transactions(claims)
        found, types = kind.measures()
    _settle_policy_year(rows, setting)
    if not found:
        raise LeftOut("it holds no paid, case or incurred amounts")
    return [_piece(kind, origin, each, types) for each in found]


def _piece(
    kind: LossRuns | Transactions, origin: Time, found: Measures, types: list[Column]
) -> Piece:
    claims, sums = kind.claims, found.sums
    rows, segments, setting, keys = claims.rows, claims.segments, claims.setting, dict(claims.keys)
    amounts = [amount for each in sums.values() for amount, _ in each.terms]
    # In a column that is nearly always filled, "NaN" is a lost amount, and a run stops at it.
    sparse = [c for c in claims.numbers if c.filled.mean() < 0.8]
    if blanks := blank_texts([c for c in sparse if any(a.column == c.name for a in amounts)]):
        keys["missing"] = blanks
    if unused := unused_types(types, amounts):
        keys["exclude"] = keys.get("exclude", {}) | unused
    columns: dict[str, Any] = segments.mapped() | ({"claim": rows.claim.name} if rows.claim else {})
    dates = {"origin": origin, "date": claims.dates["date"], **claims.dates}
    columns |= {role: time.mapped for role, time in dates.items()}
    piece = Piece(
        rows.tables,
        {"kind": "", **keys, **segments.keys, "columns": columns},
        claims.notes,
        origin_months=origin.months if origin.months > 1 else None,
        currencies=segments.currencies(),
    )
    piece = found.describe(piece)
    if len(costs := {amount.meaning.cost for amount in amounts}) == 1:
        piece.part = costs.pop()
    kind.finish(piece, sums)
    starts = origin.first_months - (origin.first_months - setting.year_end) % 12
    for role, each in sums.items():
        piece.cells[role] = _totals(segments, starts, kind.histories, each)
    return piece


def _settle_policy_year(rows: Rows, setting: Setting) -> None:
    """Claims that carry a policy year of their own may be wanted by those years."""
    years = [time for time in rows.times if time.months == 12 and "underwriting" in time.tags]
    month = next((time.distinct[0][1].month for time in years), 12)
    if month == 12 or setting.is_year_end_known:
        return
    answer = setting.dialogue.ask(
        "year_end",
        f"{rows.table.place} has policy years such as {quote_value(years[0].column.values[0])}. In "
        "which month, from 1 to 12, are the accident years to end?",
        {str(month): "with the policy years", "12": "in December"},
        accepts=is_month,
    )
    raise YearEndFound(int(answer))


def _totals(
    segments: Segments, starts: Ints, histories: Histories, measure: Sum
) -> dict[CellKey, float]:
    """The latest amount of each segment and origin year."""
    values = histories.to_date(measure.values, measure.basis)
    numbers = np.where(np.isfinite(values), np.arange(len(values)), np.nan)
    rows = histories.latest(numbers).astype(np.int64)
    _, first, cells = np.unique(
        segments.codes(starts)[rows], return_index=True, return_inverse=True
    )
    keys = zip(segments.labels(rows[first]), starts[rows[first]].tolist(), strict=True)
    totals = sums_by(cells, values[rows]).tolist()
    return {(*labels, start, 0): total for (labels, start), total in zip(keys, totals, strict=True)}
