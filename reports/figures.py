"""Figures and dates as a reader sees them. A dash marks one that is not available."""

from collections.abc import Callable
from datetime import UTC, date, datetime

from ..models.text import format_amount, pluralize


def amount(value: float | None, decimals: int = 0) -> str:
    """As typeset: with a true minus sign, and a dash for no value."""
    text = format_amount(value, decimals)
    return "–" if text == "-" else text.replace("-", "−")


def signed(value: float | None, decimals: int = 0) -> str:
    return ("+" if round(value or 0, decimals) > 0 else "") + amount(value, decimals)


def percent(share: float | None, decimals: int = 1) -> str:
    return "–" if share is None or share != share else f"{amount(100 * share, decimals)}%"


def day(value: date) -> str:
    return f"{value.day} {value:%B %Y}"


def moment(value: datetime) -> str:
    return f"{value.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def words(name: str | None) -> str:
    """A column's or a check's name, for a heading."""
    return (name or "").replace("_", " ").capitalize()


FILTERS: dict[str, Callable[..., str]] = {
    each.__name__: each for each in (amount, signed, percent, pluralize, day, moment, words)
}
