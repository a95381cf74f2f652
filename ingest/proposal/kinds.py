"""Tells what kind of source some tables are, and proposes it."""

from collections.abc import Sequence
from dataclasses import replace

from ...models.text import normalize_label, quote_value
from .cells import cell_pieces, step_column
from .claim_dates import caption_date
from .claims import claim_pieces
from .columns import Column, count_distinct, depends_on
from .dialogue import LeftOut, NotUnderstood
from .extracts import without_repeats
from .matrices import are_ratios, column_without_a_step, unpivoted
from .pieces import Piece, Setting
from .rows import Rows, data_rows
from .segments import is_label
from .tables import Table
from .times import Time
from .vocabulary import meaning_in, meaning_of


def pieces_of(tables: list[Table], setting: Setting) -> list[Piece]:
    first = tables[0]
    if first.axis:
        if are_ratios(first):
            raise LeftOut("it holds ratios, and not amounts")
        if meaning_in(first.context).is_derived and first.titles:
            raise LeftOut("its title says that it holds estimates or averages, and not data")
        if lost := column_without_a_step(first):
            raise NotUnderstood(
                f"its first column of amounts, {quote_value(lost.name)}, has no age"
            )
        table = unpivoted(first)
        rows = data_rows(tables, table, [len(table)], setting)
        header = rows.table.columns[-2]
        dates = next((time for time in rows.times if time.column is header), None)
        return cell_pieces(rows, dates or header, setting)
    rows = data_rows(tables, _joined(tables), [len(table) for table in tables], setting)
    pieces = _pieces_of_list(rows, setting)
    kept = without_repeats(rows, pieces, setting)
    return pieces if len(kept) == len(tables) else pieces_of(kept, setting)


def _joined(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    by_name = [{normalize_label(c.name): c for c in table.columns} for table in tables]
    columns = [Column.joined([each[name] for each in by_name]) for name in by_name[0]]
    return replace(tables[0], columns=columns)


def _pieces_of_list(rows: Rows, setting: Setting) -> list[Piece]:
    """Cells have periods for origins, and one row for each origin and development period."""
    table, origin = rows.table, rows.origin
    origin_column = origin.column if isinstance(origin, Time) else origin
    by_period = not isinstance(origin, Time) or origin.names_periods
    step = step_column(table, [*rows.time_columns, *filter(None, [rows.claim])], bool(rows.times))
    dates = [
        time
        for time in rows.times
        if time.known.mean() > 0.9 and not depends_on(time.column, origin_column)
        if "other_time" not in time.tags and "underwriting" not in time.tags
    ]
    if rows.claim is not None:
        diagonals = [time for time in dates if not time.tags & {"reported", "closed"}]
        if step and by_period and not diagonals and len(rows.claim.values) < len(table):
            return cell_pieces(rows, step, setting)
        return claim_pieces(rows, setting)
    periods = [
        time
        for time in dates
        if (time.names_periods and not time.tags & {"reported", "closed"})
        or (len(dates) == 1 and time.names_periods)
    ]
    if by_period and len(periods) == len(dates):
        dated = max(periods, key=lambda time: len(time.distinct), default=None)
        if (
            dated
            and step
            and (
                len(dated.distinct) < len(step.values)
                or not (dated.on_last_days and dated.months != 1)
            )
        ):
            dated = None
        development = dated or step
        if development is None and len(rows.tables) > 1 and _has_claim_amounts(table):
            development = caption_date(rows, setting)
        if development is None:
            return cell_pieces(rows, None, setting)
        axis = development.column if isinstance(development, Time) else development
        labels = [c for c in table.columns if is_label(c) and c not in rows.time_columns]
        if dated is None or count_distinct(origin_column, axis, *labels) > 0.9 * len(table):
            return cell_pieces(rows, development, setting)
    if not dates and not _has_claim_amounts(table):
        return cell_pieces(rows, None, setting)
    return claim_pieces(rows, setting)


def _has_claim_amounts(table: Table) -> bool:
    measures = {meaning_of(column.name).measure for column in table.columns if column.is_numeric}
    return bool(measures & {"paid", "case", "incurred", "reported"})
