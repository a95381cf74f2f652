"""What the words of a header, a title or a name suggest. Nothing here is proof."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from ...models.text import normalize_label
from ...models.triangle import Basis

_WORDS = {
    # Amounts.
    "paid": r"(?<!un)paid|\bpd\b(?! (paid|reserve|incur))(?<!paid pd)|\bpay(ments?|outs?)?\b|\bpy?mn?ts?\b|disburs|zahl(ung|t)"
    r"|\bpay[ée]e?s?\b|paiement|r[èe]glement|\br[ée]gl[ée]e?s?\b|\bpag(o|ad|at|ament)|betaald",
    "case": r"\bcase\b|r[ée]serv(?!ing|e (review|study|analysis|data))|outst|\bo ?s\b|\bo(slr|cr|cl)\b|\bestimates?\b|\brbns\b|\bre?sv"
    r"|\bres\b|r(ü|ue)ckstell|provision|\bpsap\b|riserv|unpaid",
    "incurred": r"incur|\binc(d|rd)?\b|aufwand|\bcharges?\b",
    "reported": r"report|\bre?ptd?\b|\brep\b|notif|meld|d[ée]clar|advis|\bfnol\b|regist",
    "closed": r"clos|\bclsd?\b|settle|final|\bfin\b|cl[ôo]tur|schlu(ss|ß)|schlie(ss|ß)|schlossen|erledig",
    "open": r"\bopen\b|\boffene?\b|ouvert|pending",
    "count": r"count(?!r|y)s?\b(?<!account)(?<!discount)|\bcnts?\b|\bct\b|\bnumbers?\b|\bn(o|r|b|br|um)s?\b"
    r"|^n\b|anzahl|nombre",
    "premium": r"prem|pr(ä|ae)mie|beitr[aä]|\bprim[ea]s?\b|\b[gn]?[ew]p\b|cotisation",
    "earned": r"\bearn|\bern|\b[gn]?ep\b|verdient|acquis",
    "written": r"writ|\bwrtn\b|\b[gn]?wp\b|gebucht|[ée]mis|unearned",
    "exposure": r"exposure|policies|(car|vehicle|policy) years|payroll",
    "recovery": r"recov|\brec(v|s|y)?\b|\brcv|salv|subro|\bsal sub\b|\bs and s\b|regress|recours",
    "expense": r"expense|\bexp\b|\ba?lae\b|\bdcce?\b|legal|\bcosts\b|\bfees?\b|defen[cs]e|kosten|frais|adjust(er|ing)",
    "indemnity": r"indem|\bind\b|medical|\bmed\b|entsch|principal|\bbi\b|damage|injury",
    "gross": r"gross|\bgrs\b|brutt?o?e?s?\b|\bdir(ect)?\b|\bg[ew]p\b",
    "net": r"\bnet(to|te|tes|s)?\b|\bn[ew]p\b|retained",
    "ceded": r"\bced|c[ée]d[ée]|reins|\br ?i\b|r(ü|ue)ckvers|zediert|r[ée]assur",
    "cumulative": r"\bcum|kumul|to date|\b[il]td\b|\btd\b|running|balance|\bbal\b|\wstand\b|restante",
    "incremental": r"\bincr(?!d)|inkrement|movement|\bmvm?t|change|\bchg|delta|\bin (the )?(period|year"
    r"|quarter|month)\b|incr[ée]ment|during|ver(ä|ae)nder|variation|mouvement|bewegung",
    "total": r"\btot(al)?\b|gesamt|\bsum\b|\ball\b|combined|overall",
    "ibnr": r"\bibn[er]+\b|\bbulk|sp(ä|ae)tschaden",
    "derived": r"\bult(imates?)?\b|ratio\b|ratios|factor|faktor|facteur|\b[lc]dfs?\b|\bata\b|age to age|\blink|averag"
    r"|\bavg|\bmean\b|severity|frequency|percent|\bpct\b|\brates?\b|\bu?lr\b|\belr\b|limit|deductible"
    r"|excess|insured|posted reserve|budget|expected|projec|forecast|completed|previous|\bprev\b"
    r"|opening|\bytd\b|selected|pattern|\bindex\b|\bshare\b|quote\b|durchschn|moyen|endschaden|ultime|\b[pi]?lr\b|\bs p\b|\bded\b|franchise|selbstbehalt|\bulae\b|check sum",
    "converted": r"\bbase\b|reporting|converted|functional|\bgroup\b",
    "money": r"amount|\bamt\b|value|\bval\b|loss|claim|cost|betrag|montant|importe",
    # Times.
    "origin": r"\bacc(id\w*)?\b|\bacc ?(yr|dt|qtr|mth)|\bloss\b|occur|\bocc\b|incident|injury|origin|\bdo[lia]\b|\ba[yqm]\b"
    r"|event|schaden|anfall|surv|sinist|cohort|period start|ocurr",
    "underwriting": r"underwrit|policy (year|yr)|\buw?y\b|\buw\b|\byoa\b|year of account|zeichnung|souscr",
    "diagonal": r"trans|\bt[xr][nx]\b|\btran\b|\bpay|paid|\bpy?mn?t|book|post|valu|\bval\b|eval|as (at|of)"
    r"|\basof|snapshot|movement|\bacc(ounting|tg?)\b|ledger|\bcal(endar)?\b|\bcy\b|\bdev|buchung|zahl"
    r"|stichtag|kalender|compta|r[èe]glement|paiement|arr[êe]t|che(que|ck)|\brun\b|diagonal|inventaire|op[ée]ration",
    "time": r"date|\bdt\b|datum|\bday\b|\btag\b|period|year|\byr\b|month|quarter|\bqtr|jahr|ann[ée]e|exercice|as (at|of)|\bdol\b",
    "other_time": r"birth|\bdob\b|incept|expir|effective|\beff(et)?\b|beginn|vertrag|\bpol(icy|ice)?\b|hire|reopen|creat|modif|updat|extract|\bload"
    r"|export|print",
    "step": r"\blag\b|\bdev|\bage\b|delay|month|\bmths?\b|maturity|period|abwick|entwick|d[ée]velop|\bd[yqm]\b"
    r"|elapsed|duration|quarter|year|alter\b|d[ée]lai|cadence",
    "age": r"\bage\b|month|\bmths?\b|\bmos?\b|maturity|monat|\bmois\b|alter\b",
    # Labels.
    "claim": r"^(claim|clm|schaden|sinistre|occurrence|file|loss|dossier)( ?(n[our]\w*|nbr|id\w*|ref\w*|key|code))?$"
    r"|(claim|clm|schaden|sinistre|occurrence|dossier).*\b(n[our]\w*|nbr|id|ref\w*)$"
    r"|^(n|no|num\w*|id|r[ée]f\w*)( d[eu])? (sinistre|dossier|claim)|^ref(erence)?$|^id$",
    "identifier": r"\b(id|key|code|ref\w*|seq\w*|zip|postcode|row|unnamed)\b|policy|cheque|invoice",
    "line": r"\b(line|lob|class|cob|sparte|branche?|ramo)\b",
    "product": r"\b(product|produit|produkt|cover\w*|segment|garantie)\b",
    "portfolio": r"portf|\b(company|co|entity|book|insurer|carrier|grcode|grname|gesellschaft|soci[ée]t[ée]|entit[ée]|syndicate)\b",
    "currency": r"currenc|\bccy\b|\bcurr?\b|w(ä|ae)hrung|devise",
    "type": r"\bty?pe?\b|\btyp\b|\bkind\b|categ|\bcat\b|art$|nature|\bhead\b|\bcode\b|\bcd\b",
    "view": r"scenario|version|\bbasis\b|\btype\b|\bview\b|measure|metric|variable|\bitem\b|source|actual|\bplan\b",
    "version": r"\b(old|new|draft|final|copy|backup|bak|rev\w*|v|version|part|page|batch|sheet|cont\w*)\b",
    "business": r"motor|\bauto|\bmtpl\b|casco|\bhome|household|propert|\bfire\b|liabil|marine|aviation|workers"
    r"|\bwc\b|health|travel|cyber|casualty|haftpflicht|\bkfz\b|kasko|habitation|engineering|surety",
    "reversal": r"revers|\bvoid|cancel|storno|annul|refund|\bcredit\b|^cr$",
}
_PATTERNS = {tag: re.compile(pattern) for tag, pattern in _WORDS.items()}
_PARTS = r"(recov\w*|salv\w*|subro\w*|s s|a?lae|dcce?|(claims? )?expenses?|costs|fees|ibnr|bulk|reins\w*)"
_ASIDE = re.compile(
    rf"\b(?P<how>net of|gross of|incl\w*|inc|excl\w*|ex|after|before|less|with|without|plus|and) "
    rf"(?P<what>{_PARTS}( (and )?{_PARTS})*)"
)
_THOUSANDS = (
    r"(?<![\d,.])['’]?000'?s?\b|thousand|\btsd\b|\bt(eur|€)|\bk(eur|€|usd|gbp|chf)|[$£€]k\b|millier"
)
_MILLIONS = r"million|\bmio\b|[$£€] ?mn?\b|\bm(eur|€|usd|gbp|chf)|\b(eur|usd|gbp|chf) ?mn?\b"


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


def _only(tags: frozenset[str], *choices: str) -> str | None:
    found = [choice for choice in choices if choice in tags]
    return found[0] if len(found) == 1 else None


@cache
def meaning_of(text: str) -> Meaning:
    words = words_of(text)
    after, side = None, None
    for aside in _ASIDE.finditer(words):
        less = aside["how"] in ("net of", "after", "less")
        if "recovery" in _tags(aside["what"]):
            after = less or (False if aside["how"] in ("gross of", "before") else None)
        if "reins" in aside["what"]:
            side = "net" if less else "gross"
    words = re.sub(r"\b(loss|losses) (a?lae|dcce?)\b", "loss", _ASIDE.sub("", words))
    tags = _tags(words)
    if re.search(r"\binc\b", words) and "incur" not in words and "paid" in tags:
        tags = (tags - {"incurred"}) | {"incremental"}
    part = _only(tags, "recovery") or _only(tags, "indemnity", "expense")
    basis = _only(tags, "cumulative", "incremental")
    if "ceded" in tags and part == "recovery":
        part = None
    return Meaning(
        _measure(words, tags),
        part,
        side or _only(tags, "gross", "net", "ceded"),
        "cumulative" if basis == "cumulative" else "incremental" if basis else None,
        is_total="total" in tags,
        is_derived=bool(tags & {"derived", "ibnr"}) or "paid to incurred" in words,
        after_recoveries=after,
    )


def _measure(words: str, tags: frozenset[str]) -> str | None:
    if volume := _only(tags, "premium") or _only(tags, "exposure"):
        return volume
    money = tags & {"paid", "case", "incurred"}
    if "count" in tags or (not money and tags & {"closed", "open"} and "money" in tags):
        if re.search(r"\b(with|without|nil|cwp|cwop|zero|pay\w*|paid)\b", words):
            return "other_count"
        state = _only(tags, "closed", "open") or ("open" if "case" in tags else None)
        return f"{state}_count" if state else "reported_count" if "reported" in tags else "count"
    if "incurred" in tags:
        return None if "paid" in tags and not re.search("plus|case", words) else "incurred"
    if money == {"paid", "case"}:
        return "incurred" if "plus" in words else None
    if "reported" in tags and not re.search(r"\b(report|reporting)\b", words):
        return (
            None
            if "paid" in money
            else "case"
            if "case" in money and "not" in words
            else "reported"
        )
    return next(iter(money), None)


def meaning_in(texts: Iterable[str]) -> Meaning:
    """From the nearest text to the farthest. Those beyond the measure add only side and basis."""
    found: dict[str, object] = {}
    for meaning in map(meaning_of, texts):
        is_settled = "measure" in found or found.get("is_derived")
        for key, value in vars(meaning).items():
            wanted = key in ("side", "basis") or not is_settled
            if wanted and (value or (value is False and key == "after_recoveries")):
                found.setdefault(key, value)
    return Meaning(**found)  # pyright: ignore[reportArgumentType]


def unit_in(texts: Iterable[str]) -> int | None:
    """1,000 if one of the texts says that amounts are in thousands."""
    for text in map(normalize_label, texts):
        for pattern, unit in ((_THOUSANDS, 1000), (_MILLIONS, 1_000_000)):
            if re.search(pattern, text):
                return unit
    return None
