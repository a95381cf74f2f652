"""Reads a yield-curve file into the configuration, so that the manifest holds the rates."""

import re
from typing import Any

from ..config import Config, InputError
from ..config.finance import SpotRate
from ..models.text import normalize_label, quote_value
from .readers.small_files import SmallFileRow, read_small_file

_MOST_BARE_RATE = 0.25


def resolve_curve(config: Config) -> tuple[Config, list[dict[str, Any]]]:
    """The configuration with `spot_rates` for its `yield_curve`, and the inputs read."""
    if not config.finance.yield_curve:
        return config, []
    entries, record = read_small_file(
        config, config.finance.yield_curve, ("term", "rate"), ("currency",)
    )
    points: dict[tuple[str | None, float], SpotRate] = {}
    named = any(entry.cells.get("currency") for entry in entries)
    for entry in entries:
        point = _point(entry, _currency(entry, config) if named else None)
        if points.setdefault((point.currency, point.term), point) != point:
            raise InputError(f"{entry.place}: the term {point.term:g} has two rates. Keep one.")
    resolved = {"yield_curve": None, "spot_rates": tuple(points.values())}
    return config.model_copy(update={"finance": config.finance.model_copy(update=resolved)}), [
        record
    ]


def _currency(entry: SmallFileRow, config: Config) -> str:
    """A typo here would quietly take one point off a curve, so the name must be a real one."""
    finance, text = config.finance, entry.cells["currency"]
    for name in (finance.currency, *(each.currency for each in finance.currencies)):
        if name and normalize_label(name) == normalize_label(text):
            return name
    if not re.fullmatch("[A-Za-z]{3}", text):
        raise InputError(
            f'{entry.place}, column "currency": {quote_value(text)} is neither a three-letter '
            "code nor a currency of [finance]. Give every row its currency."
        )
    return text.upper()


def _point(entry: SmallFileRow, currency: str | None) -> SpotRate:
    term, rate, text = entry.number("term"), entry.number("rate"), entry.cells["rate"]
    if not 0 <= term <= 1000 or "%" in entry.cells["term"]:
        raise InputError(f"{entry.place}: the term is {term:g}. Give it in years, from 0 to 1000.")
    if not -0.5 < rate < 1 or (abs(rate) > _MOST_BARE_RATE and "%" not in text):
        raise InputError(
            f'{entry.place}: the rate "{text}" would be {rate:.0%} a year. Write 3% as 0.03 or '
            "as 3%, and any rate over 25% with its sign."
        )
    return SpotRate(term=term, rate=rate, currency=currency)
