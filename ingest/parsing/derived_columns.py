"""Columns that a file implies: a date in its name, a period in two parts, a label left blank."""

from dataclasses import replace
from pathlib import PurePosixPath

from ...config.columns import Caption, DateParts
from ...config.errors import InputError
from ...config.sources import DATES, Source
from ...models.calendar import Calendar
from ...models.text import normalize_label, quote_value
from ..readers.extract import Extract, column_of
from .captions import dates_in, part_of, stated_date
from .labels import TOTAL_LABEL

_PLACES = {
    "file": "file's name",
    "folder": "folder's name",
    "sheet": "sheet's name",
    "title": "title",
}


def with_derived_columns(
    extract: Extract, source: Source, calendar: Calendar
) -> tuple[Extract, dict[str, int]]:
    """The extract with a column for each role that is not one of the file, and their places."""
    extract = _filled_down(_under_usual_names(extract, source), source)
    mapped = dict(source.columns)
    if source.kind == "snapshots" and "date" not in mapped:
        mapped["date"] = Caption(value=_date_of_loss_run(extract))
    header, values = list(extract.header), dict(extract.values)
    selects: list[str] = []
    columns: dict[str, int] = {}
    for role, each in mapped.items():
        if isinstance(each, Caption):
            values[f"{role}_caption"] = _caption(extract, each, role)
            text, name = f"${role}_caption::VARCHAR", f"{role} of the whole table"
        elif isinstance(each, DateParts):
            text = _joined(extract, each, role, calendar)
            name = f"{each.year} and {each.quarter or each.month}"
        else:
            continue
        columns[role] = len(header)
        selects.append(f"{text} AS c{len(header)}")
        header.append(name)
    if not selects:
        return extract, {}
    relation = f"SELECT *, {', '.join(selects)} FROM ({extract.relation})"
    derived = replace(extract, header=tuple(header), relation=relation, values=values)
    return replace(derived, added=extract.added + len(selects)), columns


def _under_usual_names(extract: Extract, source: Source) -> Extract:
    """Headers change over the years, and columns are added."""
    present = set(map(normalize_label, extract.header))
    usual = {
        normalize_label(alias): name
        for name, aliases in source.aliases.items()
        if normalize_label(name) not in present
        for alias in aliases
    }
    header = [usual.get(normalize_label(name), name) for name in extract.header]
    absent = [n for n in source.optional if normalize_label(n) not in map(normalize_label, header)]
    blanks = "".join(f", NULL::VARCHAR AS c{len(header) + i}" for i in range(len(absent)))
    relation = f"SELECT *{blanks} FROM ({extract.relation})" if absent else extract.relation
    return replace(extract, header=(*header, *absent), relation=relation, added=len(absent))


def _joined(extract: Extract, parts: DateParts, role: str, calendar: Calendar) -> str:
    year, part = (
        rf"regexp_replace(tidy(c{column_of(extract, str(name), f'for {role}')}), '\.0+$', '')"
        for name in (parts.year, parts.quarter or parts.month)
    )
    if parts.month:
        return f"{year} || '-' || {part}"
    financial = "" if calendar.year_end == 12 else "FY"
    return f"'{financial}' || ltrim({year}, 'FYfy ') || 'Q' || trim({part}, 'Qq ')"


def _filled_down(extract: Extract, source: Source) -> Extract:
    """A pivot table writes a label once. Empty rows and totals rows take none, and give none."""
    names = source.fill_down
    columns = {*extract.fill_down, *(column_of(extract, name, "in fill_down") for name in names)}
    if not columns:
        return extract
    cells = [f"tidy(c{i})" for i in range(len(extract.header))]
    is_data = (
        f"coalesce({', '.join(cells)}) IS NOT NULL "
        f"AND NOT regexp_matches(concat_ws(chr(31), {', '.join(cells)}), $total_caption)"
    )
    filled = ", ".join(
        f"if({is_data}, last_value(if({is_data}, tidy(c{i}), NULL) IGNORE NULLS) "
        f"OVER (ORDER BY record), c{i}) AS c{i}"
        for i in sorted(columns)
    )
    relation = f"SELECT * REPLACE ({filled}) FROM ({extract.relation})"
    values = {**extract.values, "total_caption": TOTAL_LABEL}
    return replace(extract, relation=relation, values=values)


def _caption(extract: Extract, caption: Caption, role: str) -> str:
    if caption.place is None:
        return str(caption.value)
    path = PurePosixPath(extract.file.replace("\\", "/"))
    texts = {
        "file": [path.name.removesuffix(".gz").rpartition(".")[0] or path.name],
        "folder": [path.parent.name],
        "sheet": [extract.values.get("sheet", "")],
        "title": extract.titles,
    }[caption.place]
    seen = ", ".join(map(quote_value, filter(None, texts))) or "there is none"
    found = [text for text in texts if text]
    if caption.pattern:
        whole = [path.name] if caption.place == "file" else []
        parts = (part_of(text, caption.pattern) for text in (*found, *whole))
        found = [part for part in parts if part][: 1 if whole else None]
    if role in DATES:
        stated = [day for day in map(stated_date, found) if day]
        found = stated or [day for text in found for day in dates_in(text)]
    found = list(dict.fromkeys(found))
    if len(found) == 1:
        return found[0]
    cause = f"could be {' or '.join(map(quote_value, found[:3]))}" if found else "was not found"
    raise InputError(
        f"{extract.name}: the {role} in the {_PLACES[caption.place]} {cause} ({seen}). Give its "
        'form with "pattern", where {} stands for the part to take and * for any other text.'
    )


def _date_of_loss_run(extract: Extract) -> str:
    """A name may hold the day of an export, so only a title that says "as at" is taken unasked."""
    stated = {day for day in map(stated_date, extract.titles) if day}
    if len(stated) == 1:
        return stated.pop()
    raise InputError(
        f'{extract.name}: snapshots need the column "date", and no title says as at when this run '
        'is. Add it to columns: a name, or date = { from = "file" } (or "sheet", "folder", '
        '"title"), or date = { value = 2024-12-31 }.'
    )
