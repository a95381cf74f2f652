"""The formats of amounts, recognised by their shape: the text with 9 for each digit."""

import re
from dataclasses import dataclass
from functools import cache

MAX_WHOLE_DIGITS = 17
CURRENCY_CODES = (
    "USD|EUR|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|ZAR|INR|CNY|HKD|SGD|BRL|MXN|KRW|"
    "IDR|MYR|THB|TRY|AED|SAR|ILS"
)
_CURRENCY = re.compile(
    rf"{CURRENCY_CODES}|[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪฿]|(?:kr|Fr|Rs)(?:\.(?!\d))?|zł|Kč|^R"
)
_SIGNED = re.compile(r"\((?P<a>[^()+-]+)\)|[+-]?(?P<b>[^()+-]+)|(?P<c>[^()+-]+)[+-]")
_SCIENTIFIC = re.compile(r"[+-]?(?:\d+(?P<mark>[.,])?\d*|\.\d+)[eE][+-]?\d{1,3}")


@dataclass(frozen=True)
class Shape:
    meaning: str
    """Equal under two decimal marks exactly when the amounts are."""
    narrow: bool = True
    """It fits DECIMAL(18, 6), which takes half the memory."""
    plain: bool = False
    """SQL can cast it as it stands."""
    currency: str | None = None


@cache
def read_shape(shape: str, mark: str) -> Shape | None:
    """None if amounts of this shape are not numbers under this decimal mark."""
    text = re.sub(r"\s", " ", shape).strip()
    if scientific := _SCIENTIFIC.fullmatch(text):
        return Shape(text, narrow=False, plain=scientific["mark"] != "," and text == shape)
    currency = _CURRENCY.search(text)
    text = re.sub("[−–—]", "-", _CURRENCY.sub("", text, count=1)).strip()
    if text == "-":
        return Shape("zero")
    signed = _SIGNED.fullmatch(text)
    if signed is None:
        return None
    digits = (signed["a"] or signed["b"] or signed["c"]).strip()
    whole, _, places = digits.partition(mark)
    group = "[" + ("," if mark == "." else ".") + " '’]"
    grouped = rf"9{{1,3}}({group})999(?:\1(?:999))*|99?(?:,99)+,999"
    if not re.fullmatch(rf"[09]*|{grouped}", whole) or not re.fullmatch("9*", places):
        return None
    size = len(re.findall("[09]", whole))
    if size > MAX_WHOLE_DIGITS or not (size or places):
        return None
    return Shape(
        f"{size}.{len(places)}",
        narrow=size <= 12 and len(places) <= 6,
        plain=bool(re.fullmatch(r"-?[09]+(\.9+)?" if mark == "." else "-?9+", shape)),
        currency=currency[0] if currency else None,
    )
