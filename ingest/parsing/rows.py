"""The second pass over an extract: its text becomes typed rows, under the proven formats."""

from datetime import date
from typing import Any

import pyarrow as pa

from ...config.schema import Config
from ...config.sources import DATES, STEPS
from ...models.calendar import month_number
from ...models.segment_key import LABELS
from ...models.text import normalize_label
from ..database import Database, sql
from .column_profile import Survey
from .format_inference import UNEXPECTED, is_not_bare
from .formats import Column
from .grain import period_of
from .labels import TOTAL, Labels, check_code_page

EARLIEST = date(1901, 1, 1)
_CAPTION = rf"(?i)(^|\x1f)\s*({TOTAL}\b[^\x1f]*|[^\x1f]* {TOTAL}:?\s*)($|\x1f)"


def latest_date(config: Config) -> date:
    """Later dates are placeholders or slips, not merely after the valuation."""
    return date(max(2098, config.valuation_date.year + 50), 12, 31)


def attribute_names(config: Config) -> list[str]:
    names = {normalize_label(name): name for source in config.sources for name in source.attributes}
    return list(names.values())


def parsed_rows(
    database: Database,
    config: Config,
    columns: dict[str, Column],
    labels: Labels,
    file: int,
    amount_type: str,
) -> tuple[str, dict[str, Any]]:
    """The query for an extract's typed rows, and its values."""
    survey = columns["origin"].survey
    source, keys = survey.source, survey.keys
    values = {
        **survey.values,
        "file": file,
        "unexpected": UNEXPECTED,
        "total": _CAPTION,
        "valuation": config.valuation_date,
        "latest": latest_date(config),
        "earliest": EARLIEST,
        "first_observed": source.first_observed,
        "name": survey.extract.name,
    }
    _put_labels(database, survey, labels)
    joins = [
        f"LEFT JOIN labels ON labels.portfolio = {keys['portfolio']} "
        f"AND labels.line = {keys['line']}"
    ]
    fields: dict[str, str] = {}
    missing = {"portfolio": "labels.no_portfolio", "line": "labels.segment IS NULL"}
    unreadable: dict[str, str] = {}
    surprises = ["false"]
    for role, column in columns.items():
        if role in DATES or role in STEPS:
            _put_lookup(database, config, column)
            joins.append(f"LEFT JOIN {role}s ON {role}s.text = {keys[role]}")
            fields[role] = f"{role}s.value"
            if role in survey.presumed:
                surprises.append(f"{role}s.text IS NULL")
            elif role in STEPS or not column.is_readable:
                unreadable[role] = f"{role}s.text IS NULL"
            if column.blanks and role not in ("reported", "closed"):
                missing[role] = f"{role}s.value IS NULL AND {role}s.text IS NOT NULL"
        elif role in survey.presumed:
            fields[role] = f"try_cast({survey.text(role)} AS {amount_type})"
            surprises.append(is_not_bare(survey.text(role), f'"{role}"'))
        else:
            fields[role], unreadable[role] = _amount(column, amount_type, values)
    if "claim" in survey.columns:
        fields["claim"] = f"tidy({survey.text('claim')})"
        missing["claim"] = '"claim" IS NULL'
    elif source.one_row_per_claim:
        fields["claim"] = "$name || ':' || record"
    if source.kind == "matrix":
        fields["across"] = "across"
    own = {normalize_label(name): index for name, index in survey.attributes.items()}
    for i, name in enumerate(attribute_names(config)):
        if normalize_label(name) in own:
            fields[f"attribute{i}"] = f"tidy(c{own[normalize_label(name)]})"

    header = survey.extract.header
    width = len(header) - 2 * (source.kind == "matrix")
    captions = {0, *(survey.columns[r] for r in (*LABELS, "claim", *DATES) if r in survey.columns)}
    amounts = [survey.columns[role] for role in source.amounts]
    # Typed values hash faster than their text, and match between files of different formats.
    others = sorted(
        set(range(width)) - set(survey.columns.values()), key=lambda i: normalize_label(header[i])
    )
    named = sorted(fields.keys() & survey.columns.keys())
    content = ["labels.part", *(f'"{role}"' for role in named), *(f"c{i}" for i in others)]
    # Rows of one day differ by their times.
    days = [
        survey.columns[role] for role in DATES if role in survey.columns.keys() - survey.untimed
    ]
    times = "".join(f" + if(strlen(c{i}) > 10, hash(c{i}) >> 2, 0)" for i in days)
    content.append(f"0::UBIGINT{times}")
    statement = sql("parse").format(
        relation=survey.extract.relation,
        kept=survey.kept,
        joins="\n".join(joins),
        fields=", ".join(f'{value} AS "{role}"' for role, value in fields.items()),
        surprise=" OR ".join(surprises),
        missing=" ".join(f"WHEN {test} THEN '{role}'::role" for role, test in missing.items()),
        unreadable=" ".join(
            f"WHEN {test} THEN '{role}'::role" for role, test in unreadable.items()
        ),
        content=", ".join(content),
        undated="origins.value IS NULL" + " AND dates.value IS NULL" * source.of_claims,
        captions=", ".join(f"c{i}" for i in sorted(captions)),
        cells=", ".join(f"c{i}" for i in range(width)),
        no_amount=" AND ".join(["true", *(_no_digit(i) for i in amounts)]),
        unobserved="date BETWEEN $earliest AND $first_observed - 1"
        if source.first_observed
        else "false",
        **_timing(survey),
    )
    return statement, values


def _no_digit(column: int) -> str:
    return f"(c{column} IS NULL OR NOT regexp_full_match(c{column}, '\\PL*\\d\\PL*|.*\\de0'))"


def _timing(survey: Survey) -> dict[str, str]:
    """SQL for a row's diagonal, whether it lies between two, and whether it comes too late."""
    source = survey.source
    if source.kind == "exposure":
        later = "origin > $valuation AND origin <= $latest"
        return {"period": "0", "off_diagonal": "false", "later": later}
    if "date" in survey.columns:
        later = "date > $valuation AND date <= $latest"
        off = "NOT ends_a_period(month_of(dates.value))" if source.of_cells else "false"
        return {"period": "dates.period", "off_diagonal": off, "later": later}
    later = "period > 0 AND origin <= $latest"
    if "lag" in survey.columns:
        period = "period_holding(origins.origin_month) + lags.value - 1"
        return {"period": period, "off_diagonal": "false", "later": later}
    month = "origins.origin_month + ages.value - 1"
    return {
        "period": f"period_holding({month})",
        "off_diagonal": f"NOT ends_a_period({month})",
        "later": later,
    }


def _put_labels(database: Database, survey: Survey, labels: Labels) -> None:
    rows = []
    for texts, count in sorted(survey.counts["labels"].items()):
        if count:
            for text in texts:
                check_code_page(survey.extract, text)
            segment, part = labels.number(survey.source, texts, count)
            blank = (
                segment is None and "portfolio" in survey.columns and not normalize_label(texts[0])
            )
            rows.append((*texts, segment, part, blank))
    text, number = pa.string(), pa.int32()
    database.put(
        "labels",
        rows,
        portfolio=text,
        line=text,
        segment=number,
        part=number,
        no_portfolio=pa.bool_(),
    )


def _put_lookup(database: Database, config: Config, column: Column) -> None:
    """A table of the column's readable texts. A blank is there too, with no value."""
    role, source = column.role, column.survey.source
    rows: list[tuple[Any, ...]] = [(key, None, None) for key in column.blanks]
    if role in STEPS:
        shift = 1 - source.first_lag if role == "lag" else 0
        rows += [(key, n + shift) for key, n in column.values.items() if n + shift > 0]
        database.put(f"{role}s", rows, text=pa.string(), value=pa.int32())
        return
    latest = latest_date(config)
    for key, (first, last) in column.values.items():
        if role == "origin":
            month = month_number(first)
            start = month - (month - config.calendar.year_end) % config.calendar.origin_months
            rows.append((key, first, start))
        elif role == "closed" and not EARLIEST <= last <= latest:
            # Systems mark an open claim with 9999-12-31 or 1900-01-01.
            rows.append((key, None, None))
        else:
            rows.append((key, last, period_of(last, config)))
    number = {"origin_month" if role == "origin" else "period": pa.int32()}
    database.put(f"{role}s", rows, text=pa.string(), value=pa.date32(), **number)
    if spelling := column.survey.presumed.get(role):
        macro = "origin_of" if role == "origin" else "period_of"
        every_day = sql("every_day").format(lookup=f"{role}s", number=macro)
        database.run(every_day, spelling=spelling, earliest=EARLIEST, latest=latest)


def _amount(column: Column, amount_type: str, values: dict[str, Any]) -> tuple[str, str]:
    """SQL for an amount, and for its being unreadable."""
    survey, role = column.survey, column.role
    text, shapes = survey.text(role), column.values
    values[f"{role}_blanks"] = sorted(column.blanks)
    values[f"{role}_shapes"] = sorted(shapes)
    clean = set(survey.counts[role]) <= {*shapes, ""}
    if clean and all(shape.plain for shape in shapes.values()):
        number = text
    else:
        number = f"plain_number({text}, '{column.reading}')"
        sound = f"list_contains(${role}_shapes::VARCHAR[], shape({text}))"
        number = f"CASE WHEN {f'{text} IS NOT NULL' if clean else sound} THEN {number} END"
    blank = f"list_contains(${role}_blanks::VARCHAR[], shape({text}))"
    unreadable = f'CASE WHEN "{role}" IS NULL THEN NOT {blank} END'
    return f"try_cast({number} AS {amount_type})", unreadable
