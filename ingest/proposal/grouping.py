"""Turns tables into proposed sources. Lists with one header are read together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...models.text import normalize_label
from .cells import are_ratios, cell_pieces, step_column, unpivoted
from .claims import caption_date, claim_piece
from .columns import Column, count_distinct, depends_on, group_codes
from .dialogue import LeftOut
from .naming import telling_words
from .pieces import Piece, Setting
from .rows import Rows, data_rows
from .segments import is_label
from .tables import Table
from .times import Time
from .vocabulary import meaning_in, meaning_of, tags_of


def grouped(tables: Sequence[Table]) -> Iterator[list[Table]]:
    """Lists belong together if their names and titles differ only by a date or a number."""
    alike: dict[object, list[Table]] = {}
    for table in tables:
        header = sorted(normalize_label(column.name) for column in table.columns)
        is_apart = table.axis or len(set(header)) < len(header) or table.keys.get("transposed")
        alike.setdefault(table if is_apart else tuple(header), []).append(table)
    for group in alike.values():
        texts = [
            [t.folder, t.stem, t.sheet or "", *(t.titles[-1:] if t.spot else ())] for t in group
        ]
        by_name: dict[str, list[Table]] = {}
        for table, name in zip(group, telling_words([*map(" ".join, texts)]), strict=True):
            words = [word for word in name.split() if "version" not in tags_of(word)]
            by_name.setdefault(normalize_label(" ".join(words)), []).append(table)
        for each in by_name.values():
            yield from _as_sources(each, is_every_block=len(each) == len(group))


def _as_sources(tables: list[Table], is_every_block: bool) -> Iterator[list[Table]]:
    """One source reads the same sheets and the same block of each of its files."""
    if len({str(table.keys.get("block")) for table in tables}) > 1:
        if not is_every_block:
            yield from ([table] for table in tables)
            return
        tables = [replace(table, keys=table.keys | {"block": "*"}) for table in tables]
    sheets: dict[str, list[object]] = {}
    for table in tables:
        sheets.setdefault(table.file, []).append(table.keys.get("sheet"))
    if len({frozenset(own) for own in sheets.values()}) == 1:
        yield tables
    else:
        yield from ([table for table in tables if table.file == file] for file in sheets)


def pieces_of(tables: list[Table], setting: Setting) -> list[Piece]:
    first = tables[0]
    if first.axis:
        if are_ratios(first):
            raise LeftOut("it holds ratios, and not amounts")
        if meaning_in(first.context).is_derived and first.titles:
            raise LeftOut("its title says that it holds estimates or averages, and not data")
        table = unpivoted(first)
        rows = data_rows(tables, table, [len(table)], setting)
        header = rows.table.columns[-2]
        dates = next((time for time in rows.times if time.column is header), None)
        return cell_pieces(rows, dates or header, setting)
    rows = data_rows(tables, _joined(tables), [len(table) for table in tables], setting)
    pieces = _pieces_of_list(rows, setting)
    dated_by = pieces[0].keys["columns"].get("date")
    is_dated_by_name = isinstance(dated_by, dict) and "from" in dated_by
    kept = tables if is_dated_by_name else _without_earlier_extracts(rows, setting)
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
    step = step_column(table, [*rows.time_columns, *filter(None, [rows.claim])])
    dates = [
        time
        for time in rows.times
        if time.known.mean() > 0.9 and not depends_on(time.column, origin_column)
        if "other_time" not in time.tags and "underwriting" not in time.tags
    ]
    if rows.claim is not None:
        if step and by_period and not dates and len(rows.claim.values) < len(table):
            return cell_pieces(rows, step, setting)
        return [claim_piece(rows, setting)]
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
    return [claim_piece(rows, setting)]


def _has_claim_amounts(table: Table) -> bool:
    measures = {meaning_of(column.name).measure for column in table.columns if column.is_numeric}
    return bool(measures & {"paid", "case", "incurred", "reported"})


def _without_earlier_extracts(rows: Rows, setting: Setting) -> list[Table]:
    """An extract whose rows are all in another one would count twice."""
    tables = rows.tables
    if len(tables) == 1:
        return tables
    columns = [
        c
        for c in rows.table.columns
        if not (c.tags & {"closed", "other_time"}) and "status" not in c.name.lower()
    ]
    codes = group_codes(columns, len(rows.table))
    own = [np.unique(codes[rows.parts.codes == n]) for n in range(len(tables))]
    kept = list(range(len(tables)))
    for n in sorted(kept, key=lambda n: len(own[n])):
        shares = {m: np.isin(own[n], own[m]).mean() for m in kept if m != n and len(own[n])}
        most = max(shares, key=lambda m: shares[m], default=None)
        if most is None or shares[most] < 0.2:
            continue
        place, other = tables[n].place, tables[most].place
        if shares[most] == 1 or "leave_out" == setting.dialogue.ask(
            tables[n].question("overlap"),
            f"{shares[most]:.0%} of the rows of {place} are in {other} too. What is it?",
            {"leave_out": "an earlier extract", "add": "further rows, which only look the same"},
        ):
            kept.remove(n)
            setting.skipped.append(f"{place}: its rows are in {other} too.")
    return [tables[n] for n in kept]
