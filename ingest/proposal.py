"""Guesses what a file holds, for a person to check. A run never relies on a guess."""

import math
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from pydantic import ValidationError

from ..config.errors import InputError
from ..config.schema import Config
from ..config.sources import AMOUNTS, DATES, MEASURES, ROLES, STEPS, VOLUMES, Kind, Source
from ..models.calendar import MONTHS, Calendar, Grain, month_end, month_number
from ..models.segment_key import LABELS
from .database import Database
from .parsing.amounts import read_shape
from .parsing.column_profile import profile_columns
from .parsing.dates import DateReader, Span, whole_number
from .parsing.formats import prove_formats
from .readers.extract import Extract
from .readers.files import open_file

SAMPLE_ROWS = 5000
# Each role's usual names, the surest first. Earlier roles choose first.
_NAMES = {
    "reported_count": [r"(report|notif)\w* (claims?|count|n[ou]\w*)$|(count|number) .*report"],
    "closed_count": [r"(clos|settl|final)\w* (claims?|count|n[ou]\w*)$|(count|number) .*clos"],
    "origin": [r"\b(acc\w*|loss|occur\w*|incident|origin|dol|ay|uy|schaden\w*|sinistre)\b"],
    "reported": [r"\b(rep|report\w*|notif\w*|melde\w*)\b"],
    "closed": [r"\b(clos\w*|settle\w*|fin|final\w*)\b"],
    "age": [r"\bage\b|months?\b|maturity"],
    "lag": [r"\blag\b", r"\bdev\w*|delay"],
    "date": [
        r"\b(trans\w*|txn|pay\w*|paid|book\w*|post\w*|\w*valuation|eval\w*|as (at|of)|asof)\b",
        r"\b(dev\w*|calendar|snapshot|run)\b",
        r"date|datum|day|period",
    ],
    "premium": [r"earned.*prem|prem.*earned", r"prem|prämie|prime|\b[gn]?ep\b"],
    "exposure": [r"exposure|policies"],
    "incurred": [r"case incurred", r"incur|reported"],
    "case": [r"\b(case|reserve\w*|outstanding|os|o s|estimate)\b"],
    "paid": [r"paid|payment|zahlung", r"amount|\bamt\b|betrag|cumulative|incremental"],
    "claim": [
        r"^(claim|clm|schaden)\w* ?(n[our]\w*|id|ref\w*|key)?$",
        r"claim.* (n[our]\w*|id|ref\w*)$|^id$|^ref",
    ],
    "line": [r"\b(line|lob|class|sparte|branche?)\b", r"\b(product|cover\w*|segment|peril)\b"],
    "portfolio": [r"portfolio", r"\b(company|entity|book|insurer|region)\b"],
}


@dataclass
class Guess:
    kind: Kind
    columns: dict[str, str]
    examples: dict[str, str]
    """The first value under each header."""
    valuation_date: date
    calendar: Calendar = field(default_factory=Calendar)
    settings: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Further keys of the source, each with its value and the reason."""
    doubts: list[str] = field(default_factory=list)

    @property
    def unmapped_roles(self) -> list[str]:
        settled = {*STEPS, "date"} if self.columns.keys() & {*STEPS, "date"} else set()
        return [role for role in ROLES[self.kind] if role not in {*self.columns, *settled}]


def guess_source(file: Path) -> Guess:
    today = date.today()
    with (
        TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as folder,
        closing(Database(Path(folder), Calendar(), today)) as database,
    ):
        extract = open_file(file, str(file), None, Path(folder, "extract"))
        sample = _sample(database, extract)
        guess = _from_names(sample, date(today.year - 1, 12, 31))
        if sheet := extract.values.get("sheet"):
            guess.settings["sheet"] = sheet, "The sheet with the most rows."
        if extract.code_page_assumed:
            reason = "The file is not UTF-8. If its letters come out wrong, name its code page."
            guess.settings["encoding"] = "cp1252", reason
        if guess.kind in ("cells", "matrix"):
            _guess_basis(guess, sample)
        try:
            _guess_calendar(guess, database, extract)
        except ValidationError as error:
            guess.doubts.append(error.errors()[0]["msg"].removeprefix("Value error, "))
        except InputError as error:
            guess.doubts += [str(error), "The valuation date above is only the last year end."]
    return guess


def _sample(database: Database, extract: Extract) -> dict[str, list[str]]:
    query = f"SELECT COLUMNS('^c[0-9]') FROM ({extract.relation}) LIMIT {SAMPLE_ROWS}"
    try:
        rows = database.rows(query, **extract.values)
    except duckdb.Error:
        if extract.rewritten is None:
            raise InputError(f"{extract.name}: it cannot be read. Save it again.") from None
        return _sample(database, extract.rewritten())
    if not rows:
        raise InputError(
            f"{extract.name}: there are no rows under the header. Use a file with data."
        )
    return {
        name.strip(): [(row[i] or "").strip() for row in rows]
        for i, name in enumerate(extract.header)
        if name.strip() or i == 0
    }


def _words(name: str) -> str:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", parted)).lower()


def _fits_role(role: str, values: Sequence[str]) -> bool:
    reader = DateReader(Calendar(), date.today())

    def fits(text: str) -> bool:
        if role in DATES:
            day = re.split(r"[ T]\d\d?:", text)[0]
            spans = (reader.read(way, day) for way in reader.formats.values())
            return any(span and 1900 < span[0].year < 2100 for span in spans)
        if role in STEPS:
            return 0 <= (whole_number(text) or 0) < 1500 and whole_number(text) is not None
        return any(read_shape(re.sub(r"\d", "9", text), mark) for mark in ".,")

    filled = [text for text in values if text][:200]
    return role in (*LABELS, "claim") or sum(map(fits, filled)) > 0.6 * len(filled)


def _from_names(sample: dict[str, list[str]], last_year_end: date) -> Guess:
    across = [n for n in sample if re.fullmatch(r"\D{0,12}\d[\d./-]*\D{0,7}", n)]
    across = [name for name in across if _fits_role("paid", sample[name])]
    is_matrix = len(across) > max(1, len(sample) / 2 - 1)
    columns: dict[str, str] = {}

    def take(role: str, pattern: str) -> None:
        for name, values in sample.items():
            free = name not in columns.values() and not (is_matrix and name in across)
            wanted = free and role not in columns and re.search(pattern, _words(name))
            if wanted and _fits_role(role, values):
                columns[role] = name

    for role, patterns in _NAMES.items():
        for pattern in patterns:
            if not is_matrix or role in ROLES["matrix"]:
                take(role, pattern)
        if role == "origin":
            take(role, "^$|^(year|jahr|quarter|month)$")
    take("origin", "")
    if not is_matrix and "incurred" not in columns:
        take("paid", "loss|claim|value")
    kind: Kind = "matrix" if is_matrix else _kind(columns, sample)
    if kind == "transactions":
        if "case" in columns:
            columns["case_change"] = columns.pop("case")
        if "closed" in columns:
            columns.setdefault("date", columns["closed"])
    if kind == "cells":
        for spare in [role for role in ("lag", "age", "date") if role in columns][1:]:
            del columns[spare]
    columns = {role: columns[role] for role in ROLES[kind] if role in columns}
    examples = {name: next(filter(None, values), "") for name, values in sample.items()}
    guess = Guess(kind, columns, examples, last_year_end)
    if is_matrix:
        guess.settings["measure"] = "paid", f"What the cells hold: {', '.join(MEASURES)}."
    return guess


def _kind(columns: dict[str, str], sample: dict[str, list[str]]) -> Kind:
    if not columns.keys() & (set(AMOUNTS) - set(VOLUMES)) and columns.keys() & set(VOLUMES):
        return "exposure"
    origins = sample.get(columns.get("origin", ""), [])
    if "claim" not in columns:
        timed = columns.keys() & {"reported", "closed"}
        periods = len(set(origins)) < 130 and all(len(text) < 8 for text in origins[:20])
        return "cells" if not timed and (columns.keys() & set(STEPS) or periods) else "transactions"
    to_date = r"valuation|eval|\bas (at|of)|asof|snapshot|\brun\b|to date|\bcum|\bitd\b"
    names = " / ".join(_words(columns.get(role, "")) for role in ("date", "paid"))
    moves = re.search("change|move|trans", _words(columns.get("incurred", "")))
    is_run = re.search(to_date, names) or ("incurred" in columns and not moves)
    return "snapshots" if is_run else "transactions"


def _guess_basis(guess: Guess, sample: dict[str, list[str]]) -> None:
    """Cumulative amounts seldom fall from one cell to the next."""
    mapped = guess.columns
    if guess.kind == "matrix":
        rows = zip(*(v for name, v in sample.items() if name not in mapped.values()), strict=True)
        histories = [list(row) for row in rows]
    else:
        amounts = next((sample[mapped[role]] for role in MEASURES if role in mapped), [])
        keys = [sample[mapped[role]] for role in (*LABELS, "origin") if role in mapped]
        cells = sorted(zip(*keys, amounts, strict=False), key=lambda cell: cell[:-1])
        histories = [[c[-1] for c in group] for _, group in groupby(cells, key=lambda c: c[:-1])]

    def size(text: str) -> int:
        whole = re.sub(r"[.,](\d\d?|\d{4,})\D*$", "", text)
        return int(re.sub(r"\D", "", whole) or 0)

    links = [(size(a), size(b)) for row in histories for a, b in pairwise(filter(None, row))]
    moving = [later > earlier for earlier, later in links if later != earlier]
    rising = sum(moving) >= 0.7 * len(moving)
    guess.settings["basis"] = (
        "cumulative" if rising else "incremental",
        f"The amount rises in {sum(moving):,} of {len(moving):,} steps. Check this with care: "
        '"cumulative" is amounts to date, "incremental" those of the period alone.',
    )


def _grain(spans: Sequence[Span]) -> Grain:
    months = sorted({month_number(first) for first, _ in spans})
    gap = min((later - earlier for earlier, later in pairwise(months)), default=12)
    return _coarsest_within(gap)


def _coarsest_within(months: int) -> Grain:
    grains: list[Grain] = [grain for grain, length in MONTHS.items() if months % length == 0]
    return grains[0]


def _guess_calendar(guess: Guess, database: Database, extract: Extract) -> None:
    """Reads the whole file as a run would, which also shows what a run would have to ask."""
    settings = {key: value for key, (value, _) in guess.settings.items()}
    source = Source.model_validate(
        {"kind": guess.kind, "path": extract.name, "columns": guess.columns, **settings}
    )
    config = Config.model_construct(valuation_date=date.today(), sources=(source,))
    profile = profile_columns(database, config, source, extract)
    (columns,), _ = prove_formats(database, config, [profile])

    def spans(role: str) -> list[Span]:
        values = columns[role].values.values() if role in columns else ()
        return [span for span in values if 1900 < span[0].year < 2099]

    origins, dates = spans("origin"), spans("date")
    if not origins:
        raise InputError("No origin could be read: check its column.")
    if not source.of_claims:
        grain, first = _grain(origins), min(origins)[0]
        ages = sorted(set(columns["age"].values.values())) if "age" in columns else []
        step = min((b - a for a, b in pairwise(ages)), default=MONTHS[_grain(dates)])
        finer = _coarsest_within(math.gcd(step, MONTHS[grain]))
        year_end = first.month - 1 if grain == "year" and first.day == 1 else 12
        guess.calendar = Calendar(origin=grain, development=finer, year_end=year_end or 12)
        if not dates:
            newest = month_number(guess.calendar.origin_of(max(origins)[0]))
            guess.valuation_date = month_end(newest + (min(ages or [0]) or MONTHS[finer]) - 1)
    if dates:
        latest = max(last for _, last in dates)
        guess.valuation_date = month_end(month_number(min(latest, date.today())))
        # Development long after the last origin is later knowledge, as in a full square.
        newest = max(last for _, last in origins)
        if latest.year > newest.year + 1:
            guess.valuation_date = date(newest.year, 12, 31)
            guess.doubts.append(f"The dates run on to {latest}, long after the last origin.")
