"""From the tables of a user's files to the keys of a configuration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import sqrt
from typing import Any

from ...config.errors import InputError
from ...config.questions import Question
from ...config.sources import VOLUMES
from ...models.calendar import Calendar, Grid, month_number
from ...models.text import normalize_label
from .combining import Combiner
from .dialogue import LEAVE_OUT, Dialogue, LeftOut, NotUnderstood
from .endings import GRAINS
from .extracts import grouped
from .kinds import pieces_of
from .net import has_net_premium
from .origin_basis import settle_origin_basis
from .pieces import Piece, Setting, YearEndFound
from .tables import Table
from .valuation import valuation_date
from .vocabulary import meaning_in, meaning_of

MOST_SUMMARY_ROWS = 15
"""A longer list with no dates is more than a summary of the other tables."""


@dataclass
class Proposal:
    keys: dict[str, Any]
    """The configuration, as its TOML would be read."""
    date_reason: str = ""
    notes: list[list[str]] = field(default_factory=list)
    """The evidence for each source."""
    unused: list[list[str]] = field(default_factory=list)
    """The columns that each source does not map."""
    skipped: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)


def propose(
    tables: Sequence[Table],
    dialogue: Dialogue,
    as_path: Callable[[list[str]], Any],
    unread: Sequence[str] = (),
) -> Proposal:
    """`as_path` writes some files' names as a source's `path`."""
    setting = Setting(dialogue, has_net_premium=any(map(has_net_premium, tables)))
    while True:
        skipped = setting.skipped = list(unread)
        try:
            combiner = Combiner(_pieces(tables, setting, skipped), dialogue, skipped)
        except YearEndFound as found:
            setting.year_end, setting.is_year_end_known = found.month, True
        else:
            _number_origins(combiner.pieces)
            basis = settle_origin_basis(combiner)
            is_priced = any("premium" in piece.cells for piece in combiner.pieces)
            if basis != "underwriting" or setting.is_underwritten or not is_priced:
                break
            setting.is_underwritten = True  # The premium must be chosen again.
        dialogue.open = {n: each for n, each in dialogue.open.items() if n == "year_end"}
    pieces = combiner.combine(setting.is_underwritten)
    claims = [piece for piece in pieces if piece.cells.keys() - set(VOLUMES)]
    if not claims:
        found = [f"{piece.place}: it holds premium or exposure alone." for piece in pieces]
        raise InputError(
            "\n".join(["No table of claims was found.", *found, *skipped[:10]])
            + "\nName the files of claims too, or write the source by hand: see docs/data.md."
        )
    day, reason = valuation_date(claims, dialogue, setting.year_end)
    calendar = _calendar(claims, pieces, setting.year_end, dialogue, skipped)
    calendar = calendar.model_copy(update={"basis": basis})
    for piece in pieces:
        _mark_whole_periods(piece, calendar, day)
    merged = _merged(pieces, as_path)
    keys = {
        "valuation_date": day,
        "calendar": calendar.model_dump(),
        "sources": [s for s, _ in merged],
    }
    if finance := _finance(pieces):
        keys["finance"] = finance
    if any(piece.is_added for piece in pieces):
        keys["validation"] = {"severity": {"overlapping_sources": "warning"}}
    notes = [piece.notes for _, piece in merged]
    unused = [_unused(piece, pieces) for _, piece in merged]
    return Proposal(keys, reason, notes, unused, skipped, list(dialogue.open.values()))


def _pieces(tables: Sequence[Table], setting: Setting, skipped: list[str]) -> list[Piece]:
    pieces: list[Piece] = []
    for group in sorted(grouped(tables), key=_order):
        try:
            pieces += pieces_of(group, setting)
        except LeftOut as reason:
            skipped += [f"{table.place}: {reason}." for table in group]
            if isinstance(reason, NotUnderstood) and _speaks_of_claims(group[0]):
                setting.dialogue.ask(
                    group[0].question("unread"),
                    f"{group[0].place} seems to hold claims, but {reason}. Can it be left out? "
                    "If not, add a source for it by hand.",
                    {LEAVE_OUT: "it is not needed"},
                )
    return sorted(pieces, key=lambda piece: piece.table.number)


def _order(group: Sequence[Table]) -> tuple[bool, bool, int]:
    """Triangles can prove the year end that premium needs, and payments the size of money."""
    table = group[0]
    return not table.axis, meaning_in(table.context).measure != "paid", -len(table)


def _speaks_of_claims(table: Table) -> bool:
    names = [column.name for column in table.columns if column.is_numeric]
    is_named = any(meaning_of(name).measure in ("paid", "incurred", "case") for name in names)
    return bool(table.axis or table.keys.get("transposed")) or (
        is_named and len(table) > MOST_SUMMARY_ROWS
    )


def _number_origins(pieces: Sequence[Piece]) -> None:
    """Premium by numbered origins follows the numbers of the claims."""
    first = next((p.keys["origin_1"] for p in pieces if p.keys.get("origin_1")), None)
    for piece in pieces:
        if piece.keys.get("origin_1", "") is None:
            del piece.keys["origin_1"]
            piece.keys |= {"origin_1": first} if first else {}


def _calendar(
    claims: list[Piece], pieces: list[Piece], year_end: int, dialogue: Dialogue, skipped: list[str]
) -> Calendar:
    """The coarsest grains that a source has. Claims with dates fit any."""
    origins = [
        piece.origin_months for piece in claims if piece.origin_months and not piece.of_claims
    ]
    origin = max(origins or [12])
    if len(set(origins)) > 1:
        answer = dialogue.ask(
            "origin",
            "The triangles have origins of different lengths, and one run has one calendar. Which "
            "are to be used?",
            {GRAINS[n]: "leave the others out" for n in sorted(set(origins), reverse=True)},
        )
        origin = next(n for n, grain in GRAINS.items() if grain == answer)
    for piece in list(pieces):
        own = piece.origin_months or origin
        if own > origin or (own < origin and piece in claims and not piece.of_claims):
            pieces.remove(piece)
            skipped.append(
                f"{piece.place}: its origins are {GRAINS[own]}s, and not {GRAINS[origin]}s."
            )
    steps = [p.development_months for p in claims if p.development_months and p in pieces]
    development = min(max(steps or [origin]), origin)
    by_lag = [
        p for p in claims if p in pieces and not p.of_claims and p.development_months != development
    ]
    if by_lag:
        development = min(steps)
    return Calendar(origin=GRAINS[origin], development=GRAINS[development], year_end=year_end)


def _mark_whole_periods(piece: Piece, calendar: Calendar, day: date) -> None:
    """The running origin's premium is for the whole period if it is as large as the one before."""
    running = Grid.running(calendar, day)
    role = next((role for role in VOLUMES if role in piece.cells), None)
    if not running.is_running or role is None or piece.origin_months != calendar.origin_months:
        return
    first = month_number(running.first_origin)
    now, before = (
        sum(value for key, value in piece.cells[role].items() if key[2] == month)
        for month in (first, first - calendar.origin_months)
    )
    if before > 0 and now > sqrt(float(running.elapsed[0])) * before:
        piece.keys["whole_period"] = True
        piece.notes.append(
            f"The running origin's {role} is {now / before:.0%} of the one before, so it is for "
            "the whole period."
        )


def _merged(
    pieces: Sequence[Piece], as_path: Callable[[list[str]], Any]
) -> list[tuple[dict[str, Any], Piece]]:
    """Sheets that are alike, and named after their lines, become one source."""
    merged: list[tuple[dict[str, Any], Piece]] = []
    for piece in pieces:
        sheets = list(dict.fromkeys(table.keys.get("sheet") for table in piece.tables))
        files = list(dict.fromkeys(table.file for table in piece.tables))
        source = {"kind": "", "path": as_path(files), **piece.table.keys, **piece.keys}
        if sheets[1:]:
            source["sheet"] = sheets
        if source.get("line") == source.get("sheet", False):
            del source["line"]
            source["columns"] = {"line": {"from": "sheet"}, **source["columns"]}
            twin = next(
                (s for s, _ in merged if {**s, "sheet": ""} == {**source, "sheet": ""}), None
            )
            if twin:
                own = twin["sheet"]
                twin["sheet"] = [*([own] if isinstance(own, str) else own), source["sheet"]]
                continue
        merged.append((source, piece))
    return merged


def _finance(pieces: Sequence[Piece]) -> dict[str, Any]:
    currencies = {key: name for piece in pieces for key, name in piece.currencies.items()}
    if len(set(currencies.values())) < 2:
        return {}
    entries = [
        {
            "where": {
                role: label for role, label in zip(("portfolio", "line"), key, strict=True) if label
            },
            "currency": name,
        }
        for key, name in sorted(currencies.items())
    ]
    return {"currencies": entries}


def _unused(piece: Piece, pieces: Sequence[Piece]) -> list[str]:
    """The columns that no source of its table maps."""
    table = piece.table
    written = normalize_label(str([each.keys for each in pieces if each.table is table]))
    across = table.axis.columns if table.axis else ()
    names = [column.name for i, column in enumerate(table.columns) if i not in across]
    return [name for name in names if name and normalize_label(repr(name)) not in written]
