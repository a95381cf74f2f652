"""The second pass over an extract: its text becomes typed rows, under the proven formats."""

from collections.abc import Collection
from datetime import date
from typing import Any

import pyarrow as pa

from ...config.columns import base_role
from ...config.schema import Config
from ...config.sources import AMOUNTS, DATES, MONEY, STEPS, Source
from ...models.calendar import month_number
from ...models.segment_key import LABELS, USUAL_KIND
from ...models.text import normalize_label
from ..database import KEY_TYPES, Database, sql
from .column_profile import ColumnProfile
from .format_inference import UNEXPECTED, is_not_plain_amount
from .formats import SourceColumn
from .grain import period_of
from .labels import TOTAL_CAPTION, Labels, check_code_page, is_total
from .steps import read_step

EARLIEST = date(1901, 1, 1)


def latest_date(config: Config) -> date:
    """Later dates are placeholders or typing errors, not merely after the valuation."""
    return date(max(2098, config.valuation_date.year + 50), 12, 31)


def attribute_names(config: Config) -> list[str]:
    names = {normalize_label(name): name for source in config.sources for name in source.attributes}
    return list(names.values())


def parsed_rows(
    database: Database,
    config: Config,
    columns: dict[str, SourceColumn],
    labels: Labels,
    file: int,
    amount_type: str,
) -> tuple[str, dict[str, Any]]:
    """The query for an extract's typed rows, and its values."""
    profile = columns["origin"].profile
    source, keys = profile.source, profile.keys
    values = {
        **profile.values,
        "file": file,
        "unexpected": UNEXPECTED,
        "total": TOTAL_CAPTION,
        "valuation": config.valuation_date,
        "latest": latest_date(config),
        "earliest": EARLIEST,
        "first_observed": source.first_observed,
        "name": profile.extract.name,
    }
    _put_labels(database, profile, labels)
    same_labels = " AND ".join(f"labels.{label} = {keys[label]}" for label in LABELS)
    joins = [f"LEFT JOIN labels ON {same_labels}"]
    fields: dict[str, str] = {}
    missing = {
        label: f"labels.segment IS NULL AND coalesce(labels.blank, 'line') = '{label}'"
        for label in LABELS
    }
    unreadable: dict[str, str] = {}
    unexpected_tests = ["false"]
    for role, column in columns.items():
        if role in DATES or role in STEPS:
            _put_lookup(database, config, column)
            joins.append(f"LEFT JOIN {role}s ON {role}s.text = {keys[role]}")
            fields[role] = f"{role}s.value"
            if role in profile.inferred:
                unexpected_tests.append(f"{role}s.text IS NULL")
            elif role in STEPS or not column.is_readable:
                unreadable[role] = f"{role}s.text IS NULL"
            if column.blanks and role not in ("reported", "closed"):
                missing[role] = f"{role}s.value IS NULL AND {role}s.text IS NOT NULL"
        elif role in profile.inferred:
            fields[role] = f"try_cast({profile.text(role)} AS {amount_type})"
            unexpected_tests.append(is_not_plain_amount(profile.text(role), f'"{role}"'))
        else:
            fields[role], unreadable[role] = _amount(column, amount_type, values)
        if source.blanks_are_zero and base_role(role) in source.measures:
            fields[role] = f"if(tidy({profile.text(role)}) IS NULL, 0, {fields[role]})"
        if source.scale != 1 and base_role(role) in MONEY:
            fields[role] = f"({fields[role]} * {source.scale})::{amount_type}"
    if source.cut_at and "date" not in columns:
        fields["age"] = f"{_cell_month(profile, config)} + 1 - origins.origin_month"
    if profile.is_closed:
        fields["closed"] = f"if({profile.is_closed}, dates.value, NULL)"
    fields |= profile.sums.fields(amount_type)
    if untyped := profile.sums.untyped(profile.columns):
        fields["untyped"] = untyped
    if source.kind != "transactions":
        fields["row_type"] = _group_of(profile.sums.type_columns)
    if source.kind != "transactions" or source.add_over:
        fields["subgroup"] = _group_of(profile.subgroups)
    if profile.subgroups:
        texts = ", ".join(f"c{i}" for i in profile.subgroups)
        is_subtotal = f"regexp_matches(concat_ws(chr(31), {texts}), $total)"
        fields["subtotal"] = f"if({is_subtotal}, concat_ws(' / ', {texts}), NULL)"
    if "claim" in profile.columns:
        fields["claim"] = f"tidy({profile.text('claim')})"
        missing["claim"] = '"claim" IS NULL'
    elif source.one_row_per_claim:
        fields["claim"] = "$name || ':' || record"
    if source.kind == "matrix":
        fields["across"] = "across"
    own = {normalize_label(name): index for name, index in profile.attributes.items()}
    for i, name in enumerate(attribute_names(config)):
        if normalize_label(name) in own:
            fields[f"attribute{i}"] = f"tidy(c{own[normalize_label(name)]})"

    header = profile.extract.header
    width = profile.file_width - profile.extract.added
    captions = {0, *(profile.columns.get(role, 0) for role in (*LABELS, "claim", *DATES))}
    captions |= set(range(width) if source.kind == "matrix" else ())
    captions -= set(range(width, profile.file_width))
    amounts = [index for role, index in profile.columns.items() if base_role(role) in AMOUNTS]
    # Typed values hash faster than their text, and match between files of different formats.
    others = sorted(
        set(range(width)) - set(profile.columns.values()), key=lambda i: normalize_label(header[i])
    )
    named = sorted(fields.keys() & profile.columns.keys())
    content = ["labels.part", *(f'"{role}"' for role in named), *(f"c{i}" for i in others)]
    # Rows of one day differ by their times.
    days = [
        profile.columns[role] for role in DATES if role in profile.columns.keys() - profile.untimed
    ]
    times = "".join(f" + if(strlen(c{i}) > 10, hash(c{i}) >> 2, 0)" for i in days)
    content.append(f"0::UBIGINT{times}")
    is_dated = source.of_claims and profile.dates_by_row
    statement = sql(__file__, "parse").format(
        relation=profile.extract.relation,
        kept=profile.kept,
        joins="\n".join(joins),
        fields=", ".join(f'{value} AS "{role}"' for role, value in fields.items()),
        is_unexpected=" OR ".join(unexpected_tests),
        missing=" ".join(f"WHEN {test} THEN '{role}'::role" for role, test in missing.items()),
        unreadable=" ".join(
            f"WHEN {test} THEN '{role}'::role" for role, test in unreadable.items()
        ),
        content=", ".join(content),
        undated="origins.value IS NULL" + (" AND dates.value IS NULL" if is_dated else ""),
        captions=", ".join(f"c{i}" for i in sorted(captions)),
        cells=", ".join(f"c{i}" for i in range(width)),
        no_amount=" AND ".join(["true", *(_no_digit(i) for i in amounts)]),
        unobserved="date BETWEEN $earliest AND $first_observed - 1"
        if source.first_observed
        else "false",
        unfilled=_unfilled(source),
        **_timing(profile, config),
    )
    return statement, values


def _group_of(columns: Collection[int]) -> str:
    texts = ", ".join(f"folded(c{i})" for i in sorted(columns))
    return f"hash({texts})" if columns else "0::UBIGINT"


def _unfilled(source: Source) -> str:
    """SQL for a cell that holds nothing. The future of a triangle is often written as zeros."""
    if not source.of_cells:
        return "false"
    roles = source.measures or source.amounts
    return " AND ".join(["unreadable IS NULL", *(f'coalesce("{role}", 0) = 0' for role in roles)])


def _no_digit(column: int) -> str:
    return f"(c{column} IS NULL OR NOT regexp_full_match(c{column}, '\\PL*\\d\\PL*|.*\\de0'))"


def _cell_month(profile: ColumnProfile, config: Config) -> str:
    """SQL for the month that ends a cell which is given by age, or by lags to period ends."""
    step, cut = config.calendar.development_months, profile.source.cut_at
    age = "ages.value" if "age" in profile.columns else f"lags.value * {step}"
    month = f"(origins.origin_month + {age} - 1)"
    if cut is None:
        return month
    last = month_number(cut)
    return f"if({month} < {last + step}, least({month}, {last}), {month})"


def _timing(profile: ColumnProfile, config: Config) -> dict[str, str]:
    """SQL for a row's diagonal, whether it lies between two, and whether it comes too late."""
    source = profile.source
    if source.kind == "exposure":
        later = "origin > $valuation AND origin <= $latest"
        if "date" in profile.columns:
            later += " OR date > $valuation AND date <= $latest"
            return {"period": "dates.period", "off_diagonal": "false", "later": f"({later})"}
        return {"period": "0", "off_diagonal": "false", "later": later}
    if "date" in profile.columns:
        later = "date > $valuation AND date <= $latest"
        off = "NOT ends_a_period(month_of(dates.value))" if source.of_cells else "false"
        return {"period": "dates.period", "off_diagonal": off, "later": later}
    later = "period > 0 AND origin <= $latest"
    if "lag" in profile.columns and not source.cut_at:
        period = "period_holding(origins.origin_month) + lags.value - 1"
        return {"period": period, "off_diagonal": "false", "later": later}
    month = _cell_month(profile, config)
    return {
        "period": f"period_holding({month})",
        "off_diagonal": f"NOT ends_a_period({month})",
        "later": later,
    }


def _put_labels(database: Database, profile: ColumnProfile, labels: Labels) -> None:
    """A table from the labels as written to their segment, or to the first that is blank."""
    rows = []
    for texts, count in sorted(profile.counts["labels"].items()):
        if count:
            for text in texts:
                check_code_page(profile.extract, text)
            segment, part = labels.number(profile.source, texts, count)
            blanks = [
                label
                for label, text in zip(LABELS, texts, strict=True)
                if label in profile.columns
                and (not normalize_label(text) or (label in USUAL_KIND and is_total(text)))
            ]
            rows.append((*texts, segment, part, blanks[0] if blanks else "line"))
    number = pa.int32()
    database.put("labels", rows, **KEY_TYPES, segment=number, part=number, blank=pa.string())


def _first_step_shift(config: Config, column: SourceColumn) -> int:
    """What makes the first lag 1, or the first age a whole period."""
    from_zero = column.profile.source.first_lag == 0
    if column.role == "age":
        return (
            config.calendar.development_months if from_zero and 0 in column.values.values() else 0
        )
    steps = (read_step(key) for key in column.values)
    return int(from_zero or all(step and step.form == "later" for step in steps))


def _put_lookup(database: Database, config: Config, column: SourceColumn) -> None:
    """A table of the column's readable texts. A blank is there too, with no value."""
    role = column.role
    rows: list[tuple[Any, ...]] = [(key, None, None) for key in column.blanks]
    if role in STEPS:
        shift = _first_step_shift(config, column)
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
            if role == "date" and (cut := column.profile.source.cut_at) and first <= cut < last:
                last = cut
            rows.append((key, last, period_of(last, config)))
    number = {"origin_month" if role == "origin" else "period": pa.int32()}
    database.put(f"{role}s", rows, text=pa.string(), value=pa.date32(), **number)
    if spelling := column.profile.inferred.get(role):
        macro = "origin_of" if role == "origin" else "period_of"
        every_day = sql(__file__, "every_day").format(lookup=f"{role}s", number=macro)
        database.run(every_day, spelling=spelling, earliest=EARLIEST, latest=latest)


def _amount(column: SourceColumn, amount_type: str, values: dict[str, Any]) -> tuple[str, str]:
    """SQL for an amount, and for its being unreadable."""
    profile, role = column.profile, column.role
    text, shapes = profile.text(role), column.values
    values[f"{role}_blanks"] = sorted(column.blanks)
    values[f"{role}_shapes"] = sorted(shapes)
    clean = set(profile.counts[role]) <= {*shapes, ""}
    if clean and all(shape.plain for shape in shapes.values()):
        number = text
    else:
        number = f"plain_number({text}, '{column.format}')"
        sound = f"list_contains(${role}_shapes::VARCHAR[], shape({text}))"
        number = f"CASE WHEN {f'{text} IS NOT NULL' if clean else sound} THEN {number} END"
    blank = f"list_contains(${role}_blanks::VARCHAR[], shape({text}))"
    unreadable = f'CASE WHEN "{role}" IS NULL THEN NOT {blank} END'
    return f"try_cast({number} AS {amount_type})", unreadable
