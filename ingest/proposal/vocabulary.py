"""What the words of a header, a title or a name suggest. Nothing here is proof."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ...models.calendar import OriginBasis
from ...models.text import normalize_label
from ...models.triangle import Basis

COST_NOUNS = {"expense": "expenses", "recovery": "recoveries"}
_WORDS = tomllib.loads((Path(__file__).parent / "templates" / "words.toml").read_text("utf-8"))
_PATTERNS = {tag: re.compile("|".join(patterns)) for tag, patterns in _WORDS.items()}
_PARTS = (
    r"(recov\w*|salv\w*|subro\w*|s s|a?lae|dcce?"
    r"|(claims? )?expenses?|costs|fees|ibnr|bulk|reins\w*|r ?i\b)"
)
_ASIDE = re.compile(
    rf"\b(?P<how>net of|gross of|incl\w*|inc|excl\w*|ex|after|before|less|with|without|plus|and) "
    rf"(?P<what>{_PARTS}( (and )?{_PARTS})*)"
)
_WITH = ("including", "includes", "incl", "inc", "with", "plus", "and")
_WITHOUT = ("excluding", "excludes", "excl", "ex", "before", "without")
_LOSS_AND_EXPENSE = r"\b(loss|losses|claims) (a?lae|dcce?|and (\w+ ){0,5}expenses?)\b"
_PHRASES = {
    _LOSS_AND_EXPENSE: "loss",
    r"\b(reinsurers?( s)?|r ?i) share": "ceded",
    r"\b(assumed|inwards?|accepted) (reins\w*|r ?i\b)|reins\w* (assumed|inwards?|accepted)": "",
    r"\b(notification|reported) year|\byear (of )?(notifi\w+|reported)": "year",
    r"\bnon cumulative": "incremental",
    r"\breported (at|as) ": "",
    r"\breported but not settled": "case",
    r"^sum of ": "",
    r"\bincur\w* (date|month|quarter|year|period)|(date|month|year) incurred": "origin period",
    r"^(closed|settled|open)$": r"\1 count",
}
_MAY_BE_DENIED = ("after_recoveries", "has_expense")
_COUNTED = re.compile("count|cnt|anzahl|claim|clm|schaden|sinistre")
_PERIOD = r"(years?|yr|quarters?|qtr|months?|periods?)\b"
_ORIGIN_BASES: dict[OriginBasis, str] = {
    "accident": rf"\b(acc(ident)?|loss|occurrence) (or )?(underwriting )?{_PERIOD}|\bay\b"
    r"|(schaden|anfall)jahr|survenance",
    "underwriting": rf"\b(underwriting|u ?w|policy|treaty) (or )?(accident )?{_PERIOD}"
    r"|\b(uw?y|yoa)\b|years? of account|zeichnungsjahr|souscription",
    "report": rf"\b(report(ed)?|notifi\w+) {_PERIOD}|\byear (of )?(report|notif)|\bry\b"
    r"|meldejahr|de d[ée]claration",
}
_UNITS = {
    1000: r"(?<![\d,.])['’]?000'?s?\b|thousand|\btsd\b|\bt(eur|€)|\bk(eur|€|usd|gbp|chf)|[$£€]k\b"
    r"|millier",
    1_000_000: r"million|\bmio\b|([$£€]|\b(eur|usd|gbp|chf)) ?mn?\b|\bm(eur|€|usd|gbp|chf)",
}


@cache
def words_of(text: str) -> str:
    """Lower-case words, parted also where a name changes case, as in CumPaidLoss."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    signs = {"#": " no ", "%": " percent ", "+": " plus ", "&": " and ", "°": " "}
    return " ".join(
        re.findall(r"[^\W\d_]+", normalize_label(parted).translate(str.maketrans(signs)))
    )


@cache
def tags_of(text: str) -> frozenset[str]:
    return _tags(words_of(text))


def _tags(words: str) -> frozenset[str]:
    return frozenset(tag for tag, pattern in _PATTERNS.items() if pattern.search(words))


@dataclass(frozen=True)
class Meaning:
    """What some words say of an amount."""

    measure: str | None = None
    """A measure or a volume; "reported" if that could be money or a count; or "count"."""
    part: str | None = None
    """"indemnity", "expense" or "recovery"."""
    side: str | None = None
    """"gross", "net" or "ceded"."""
    basis: Basis | None = None
    is_total: bool = False
    is_derived: bool = False
    """An estimate, a ratio or a term of the policy: nothing to build a triangle from."""
    after_recoveries: bool | None = None
    has_ibnr: bool = False
    has_expense: bool | None = None

    @property
    def cost(self) -> str | None:
        return self.part if self.part in ("expense", "recovery") else None


def _only(tags: frozenset[str], *choices: str) -> str | None:
    found = [choice for choice in choices if choice in tags]
    return found[0] if len(found) == 1 else None


@cache
def meaning_of(text: str) -> Meaning:
    words = words_of(re.sub(r"\([^)]*(shaded|italic|grey|colou?r)[^)]*\)", "", text))
    words = re.sub(r"\b(of|after|before) (reins\w*|r ?i) recov\w*", r"\1 reinsurance", words)
    after, side, has_ibnr = None, None, False
    has_expense = True if re.search(_LOSS_AND_EXPENSE, words) else None
    for aside in _ASIDE.finditer(words):
        less = aside["how"] in ("net of", "after", "less")
        if "recovery" in _tags(aside["what"]):
            after = less or (False if aside["how"] in ("gross of", "before") else None)
        if "expense" in _tags(aside["what"]) and aside["how"] in (*_WITH, *_WITHOUT):
            has_expense = aside["how"] in _WITH
        if "ceded" in _tags(aside["what"]):
            side = "net" if less else "gross"
        has_ibnr |= "ibnr" in _tags(aside["what"]) and aside["how"] in _WITH
    words = _ASIDE.sub("", words)
    for pattern, plain in _PHRASES.items():
        words = re.sub(pattern, plain, words)
    tags = _tags(words)
    if re.search(r"\binc\b", words) and "incur" not in words and "paid" in tags:
        tags = (tags - {"incurred"}) | {"incremental"}
    part = _only(tags, "recovery") or _only(tags, "indemnity", "expense")
    basis = _only(tags, "cumulative", "incremental")
    if ("ceded" in tags and part == "recovery") or ("business" in tags and part == "indemnity"):
        part = None
    return Meaning(
        _measure(words, tags),
        part,
        side or _only(tags, "gross", "net", "ceded"),
        "cumulative" if basis == "cumulative" else "incremental" if basis else None,
        is_total="total" in tags,
        is_derived=bool(tags & {"derived", "ibnr"}) or "paid to incurred" in words,
        after_recoveries=after,
        has_ibnr=has_ibnr,
        has_expense=has_expense,
    )


def _measure(words: str, tags: frozenset[str]) -> str | None:
    if volume := _only(tags, "premium") or _only(tags, "exposure"):
        return volume
    money = tags & {"paid", "case", "incurred"}
    is_count = "count" in tags and not (
        money and re.search(r"\bno$", words) and "claim" not in words
    )
    if is_count or (not money and tags & {"closed", "open"} and "money" in tags):
        if re.search(r"\b(with|without|nil|cwp|cwop|zero|pay\w*|paid)\b", words):
            return "other_count"
        state = _only(tags, "closed", "open") or ("open" if "case" in tags else None)
        return f"{state}_count" if state else "reported_count" if "reported" in tags else "count"
    if "incurred" in tags:
        return None if "paid" in tags and not re.search("plus|case", words) else "incurred"
    if money == {"paid", "case"}:
        return "incurred" if "plus" in words else None
    if "reported" in tags and not re.search(r"\b(report|reporting)\b", words):
        return None if "paid" in money else "reported"
    return next(iter(money), None)


def meaning_in(texts: Iterable[str]) -> Meaning:
    """From the nearest text to the farthest. Those beyond the measure add only side and basis."""
    found: dict[str, object] = {}
    for text in texts:
        meaning = meaning_of(text)
        if meaning.measure == "count" and not _COUNTED.search(words_of(text)):
            continue  # Such as "Sheet no. 2".
        is_settled = "measure" in found or found.get("is_derived")
        for key, value in vars(meaning).items():
            wanted = key in ("side", "basis") or not is_settled
            if wanted and (value or (value is False and key in _MAY_BE_DENIED)):
                found.setdefault(key, value)
    return Meaning(**found)  # pyright: ignore[reportArgumentType]


def origin_bases_in(text: str, is_header: bool = False) -> list[OriginBasis]:
    """Those that the words name. The header of the origins may name a date, and not a period."""
    words = words_of(text)
    if is_header:
        words = re.sub(r"\b(date|dt)\b", "year", re.sub(r"^date (?:of )?(\w+)$", r"\1 year", words))
    return [basis for basis, pattern in _ORIGIN_BASES.items() if re.search(pattern, words)]


def unit_in(texts: Iterable[str]) -> int | None:
    """1,000 if one of the texts says that amounts are in thousands."""
    for text in map(normalize_label, texts):
        for unit, pattern in _UNITS.items():
            if re.search(pattern, text):
                return unit
    return None
