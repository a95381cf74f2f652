"""Names the line or portfolio of a source that has no column for it, from the words around it."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ...config.sources import VOLUMES
from ...models.text import normalize_label
from ..parsing.captions import AS_AT, dates_in
from .dialogue import LEAVE_OUT, Dialogue
from .pieces import Piece
from .sides import SIDES
from .sums import are_equal
from .vocabulary import tags_of, words_of

_OF_AMOUNTS = {
    "paid",
    "incurred",
    "case",
    "cumulative",
    "incremental",
    "premium",
    "earned",
    "count",
    "reported",
    "closed",
    "gross",
    "net",
    "ceded",
}


_FILLERS = re.compile(
    r"(?i)( (of|de|in|claims?|loss(es)?|sinistres|amounts?|amt|clm|triangles?|data))+$"
)


def _tokens(text: str) -> list[str]:
    for written in dates_in(text):
        text = text.replace(written, " ").replace(written.replace("-", "_"), " ")
    parted = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})", " ", AS_AT.sub(" ", text))
    return [
        t
        for t in re.split(r"[\s_:,;()\[\]|–—]+|(?<![A-Z])-|-(?![A-Z\d])", parted)
        if t.strip("-./")
    ]


def telling_words(texts: Sequence[str], keep_numbers: bool = False) -> list[str]:
    """Each text without its dates, and without the words that all of them have."""
    tokens = [_tokens(text) for text in texts]
    if not keep_numbers:
        tokens = [[w for t in each if (w := t.strip("0123456789."))] for each in tokens]
    common = set.intersection(*({t.casefold() for t in each} for each in tokens))
    return [" ".join(t for t in each if t.casefold() not in common) for each in tokens]


def levels_of(piece: Piece) -> list[str]:
    """The texts that could name it. Each place holds the same kind of text for every piece."""
    table = piece.table
    titles = [*reversed(table.titles), "", "", ""][:3]
    corner = str(piece.keys["columns"]["origin"]) if table.axis else ""
    return [" ".join(piece.words), table.sheet or "", table.stem, *titles, corner, table.folder]


def overlap(a: Piece, b: Piece, role: str) -> tuple[np.ndarray, np.ndarray]:
    """Their amounts in the cells that both give."""
    first, second = a.cells.get(role, {}), b.cells.get(role, {})
    shared = [key for key in first if key in second]
    return np.array([first[key] for key in shared]), np.array([second[key] for key in shared])


def clash(a: Piece, b: Piece, role: str) -> bool:
    """Whether both give this amount for some cell. The same premium twice is no clash."""
    if a.view != b.view:
        return False
    first, second = overlap(a, b, role)
    return bool(len(first)) and not (role in VOLUMES and np.allclose(first, second, rtol=1e-12))


def clashing(pieces: Sequence[Piece], role: str) -> list[Piece]:
    own = [piece for piece in pieces if role in piece.cells]
    return [a for a in own if any(a is not b and clash(a, b, role) for b in own)]


def _names_at(pieces: Sequence[Piece], level: int, keep_numbers: bool) -> list[str]:
    texts = [levels_of(piece)[level] for piece in pieces]
    names = telling_words(texts, keep_numbers)
    if (
        level == 1
        and all(names)
        and not any(tags_of(text) & _OF_AMOUNTS or dates_in(text) for text in texts)
    ):
        return texts  # A sheet that is named only after its line keeps its whole name.
    kept = ([w for w in name.split() if not tags_of(w) & _OF_AMOUNTS] for name in names)
    return [_FILLERS.sub("", " ".join(words)) for words in kept]


def name_segments(pieces: list[Piece], dialogue: Dialogue, skipped: list[str]) -> list[Piece]:
    """Sources that give one measure for the same cells are different segments, or versions."""
    for view in sorted({piece.view for piece in pieces}, key=_main_view_first):
        own = [piece for piece in pieces if piece.view == view]
        roles = {role for piece in own for role in piece.cells}
        for role in sorted(roles, key=lambda r: (r in VOLUMES, -len(clashing(own, r)), r)):
            _take_known_labels(pieces)
            if group := clashing(own, role):
                _label_apart(group, [piece for piece in own if piece not in group])
    lines = {id(p): [w for w in _all_words(p) if "business" in tags_of(w)] for p in pieces}
    are_unnamed = not any(piece.has("line") for piece in pieces) and all(lines.values())
    if are_unnamed and len({words[0].casefold() for words in lines.values()}) > 1:
        for piece in pieces:
            piece.label("line", lines[id(piece)][0])
    _take_known_labels(pieces)
    _name_further_lines(pieces)
    return [piece for piece in pieces if _has_a_segment(piece, pieces, dialogue, skipped)]


def _name_further_lines(pieces: Sequence[Piece]) -> None:
    """Net claims or costs of a line that the main tables lack are not those of their line."""
    main = min((piece.view for piece in pieces), key=_main_view_first, default=None)
    leading = [piece for piece in pieces if piece.view == main]
    labels = _labels(leading, "line")
    known = " ".join([*labels, *(text for p in leading for text in levels_of(p))]).casefold()
    for piece in (each for each in pieces if labels and each.view != main and not each.has("line")):
        words = (word for word in _all_words(piece) if "business" in tags_of(word))
        if new := next((word for word in words if word.casefold() not in known), None):
            piece.label("line", new)


def _main_view_first(view: tuple[str, str, bool]) -> tuple[bool, bool, int, str]:
    perspective, cost, is_second = view
    return is_second, cost != "loss", SIDES.index(perspective), cost


def _all_words(piece: Piece) -> list[str]:
    return [word for text in levels_of(piece) for word in _tokens(text)]


def _label_apart(group: Sequence[Piece], others: Sequence[Piece]) -> None:
    """By the one kind of text that tells them apart best, or by two: a portfolio and a line."""
    free = [role for role in ("line", "portfolio") if not any(piece.has(role) for piece in group)]
    count = len(levels_of(group[0]))
    choices = [
        _names_at(group, level, numbers) for numbers in (False, True) for level in range(count)
    ]
    choices = [
        names
        for names in choices
        if all(names)
        and not any(
            tags_of(n) & {"version", "expense", "recovery", "indemnity"}
            and "business" not in tags_of(n)
            and len(n.split()) < 3
            for n in names
        )
    ]

    def distinct(*columns: list[str]) -> int:
        return len({tuple(map(normalize_label, row)) for row in zip(*columns, strict=True)})

    elsewhere = [{word.casefold() for word in _all_words(piece)} for piece in others]

    def shared(names: list[str]) -> list[str]:
        """Without the words that no other table has, if those still tell them apart."""
        known = set().union(*elsewhere)
        short = [" ".join(w for w in name.split() if w.casefold() in known) for name in names]
        short = [_FILLERS.sub("", name) for name in short]
        return (
            short
            if all(short)
            and distinct(short) == distinct(names)
            and not any(
                "business" in tags_of(w)
                for name in names
                for w in name.split()
                if w.casefold() not in known
            )
            else names
        )

    def score(names: list[str]) -> tuple[int, int]:
        words = [{word.casefold() for word in _tokens(name)} for name in names]
        return distinct(names), sum(any(each <= own for each in words) for own in elsewhere)

    choices = [shared(names) if len(others) >= len(group) else names for names in choices]
    best = max(choices, key=score, default=None)
    if best is None or not free or distinct(best) == 1:
        return
    is_business = all("business" in tags_of(name) for name in best)
    if not is_business and any(_are_versions(a, b) for a, b in combinations(group, 2)):
        return
    found = {free[0]: best}
    if len(free) == 2 and distinct(best) < len(group):
        for a, b in combinations(choices, 2):
            if distinct(a, b) == len(group):
                is_line = sum("business" in tags_of(n) for n in a) >= sum(
                    "business" in tags_of(n) for n in b
                )
                found = {"line": a, "portfolio": b} if is_line else {"line": b, "portfolio": a}
                break
    for role, names in found.items():
        for piece, name in zip(group, names, strict=True):
            piece.label(role, name)


def _are_versions(a: Piece, b: Piece) -> bool:
    """Two lines are not within a tenth of each other in most cells, nor equal in several."""
    for role in a.cells.keys() & b.cells.keys() & {"paid", "incurred", "case"}:
        first, second = overlap(a, b, role)
        gaps = np.abs(first - second)[first != 0] / np.abs(first[first != 0])
        if len(gaps) > 5 and (
            np.mean(gaps < 0.1) > 0.8 or np.sum(gaps < 1e-9) > max(2, len(gaps) ** 0.5)
        ):
            return True
    return False


def _labels(pieces: Sequence[Piece], role: str) -> list[str]:
    place = int(role == "line")
    written = {normalize_label(p.keys[role]): p.keys[role] for p in pieces if role in p.keys}
    found = {str(key[place]) for piece in pieces for cells in piece.cells.values() for key in cells}
    return [written.get(label, label) for label in sorted(found - {""})]


def _take_known_labels(pieces: Sequence[Piece]) -> None:
    """A source with no line of its own takes the one that its words name."""
    for role in ("line", "portfolio"):
        labels = _labels(pieces, role)
        for piece in (each for each in pieces if not each.has(role)):
            for text in levels_of(piece):
                words = f" {' '.join(_tokens(text)).casefold()} "
                named = [x for x in labels if f" {' '.join(_tokens(x)).casefold()} " in words]
                named = [
                    x
                    for x in named
                    if not any(x != y and x.casefold() in y.casefold() for y in named)
                ]
                if len(named) == 1:
                    piece.label(role, _as_written(named[0], pieces, role))
                    break


def _as_written(label: str, pieces: Sequence[Piece], role: str) -> str:
    names = [piece.keys["columns"].get(role) for piece in pieces]
    columns = [c for p in pieces for c in p.table.columns if c.name in names]
    return next((t for c in columns for t in c.values if normalize_label(t) == label), label)


def _has_a_segment(
    piece: Piece, pieces: Sequence[Piece], dialogue: Dialogue, skipped: list[str]
) -> bool:
    """A source with no label beside sources with labels must belong to one of their segments."""
    for role in ("line", "portfolio"):
        labels = [] if piece.has(role) else _labels(pieces, role)
        answer = labels[0] if len(labels) == 1 else None
        if len(labels) > 1:
            if _is_their_total(piece, pieces, role):
                skipped.append(f"{piece.place}: it is the total of all {role}s.")
                return False
            answer = dialogue.ask(
                piece.table.question(role),
                f"{piece.place} names no {role}, and other tables have several. Which is it? "
                "Any name can be given.",
                {LEAVE_OUT: f"it is a total, or not of one {role}"}
                | dict.fromkeys(labels[:8], "that one"),
                accepts=str.strip,
            )
        if answer == LEAVE_OUT:
            skipped.append(f"{piece.place}: it belongs to no one {role}.")
            return False
        if answer:
            piece.label(role, _as_written(answer, pieces, role))
    return True


def _is_their_total(piece: Piece, pieces: Sequence[Piece], label: str) -> bool:
    place = int(label == "line")
    role, own = next(iter(piece.cells.items()))
    totals = dict.fromkeys((key[2:] for key in own), 0.0)
    for other in (each for each in pieces if each.view == piece.view):
        for key, value in other.cells.get(role, {}).items():
            if key[place] and key[2:] in totals:
                totals[key[2:]] += value
    sums = np.array([totals[key[2:]] for key in own])
    is_named = any(
        "total" in tags_of(text) and "all" in words_of(text) for text in levels_of(piece)[:4]
    )
    return is_named or are_equal(np.array(list(own.values())), sums, len(pieces) + 10, 0.9)
