"""A proposal as commented TOML."""

import hashlib
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

from ..config.questions import Question
from ..ingest.proposal.proposing import Proposal
from ..models.text import first_few

_ROWS = {
    "transactions": "A row is a movement on a claim.",
    "snapshots": "A row is a claim as it stood on a date: a loss run.",
    "cells": "A row is a cell of a triangle.",
    "matrix": "A row is an origin, with its development across.",
    "exposure": "A row is an origin's premium or exposure.",
}
_MORE = """
# To hold the triangles against the ledger:
# [[validation.control_totals]]
# measure = "paid"
# amount = 1234567.89

# With no [[models]], a standard set is fitted.
"""
Effects = Mapping[tuple[str, str], list[str] | None]
"""The edits that each other answer to a question needs; None if they are too many to list."""
_SEAL = "# `ultimo init` may replace this file until you edit it. Checksum: "


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_line(key, each) for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _line(key: str, value: Any) -> str:
    name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)
    return f"{name} = {toml_value(value)}"


def _lines(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, list) and len(line := _line(key, value)) > 100:
            yield f"{line.partition(' = ')[0]} = ["
            yield from (f"    {toml_value(each)}," for each in value)
            yield "]"
        else:
            yield _line(key, value)


def _comment(text: str, indent: str = "") -> list[str]:
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"# {indent}{line}" for line in textwrap.wrap(plain, 96, break_on_hyphens=False)]


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def is_unedited(text: str) -> bool:
    """Whether this is a proposal with open questions, just as it was written."""
    body, seal, checksum = text.rpartition(_SEAL)
    return bool(seal) and checksum.strip() == _checksum(body)


def as_toml(proposal: Proposal, effects: Effects) -> str:
    keys = proposal.keys
    lines = ["# Proposed by `ultimo init --from`. The comments give the evidence.", ""]
    lines += [*_comment(proposal.date_reason), _line("valuation_date", keys["valuation_date"])]
    for question in proposal.questions:
        lines += ["", *_question(question, effects)]
    lines += ["", "[calendar]", *_lines(keys["calendar"])]
    for number, source in enumerate(keys["sources"]):
        lines += ["", "[[sources]]", *_comment(f"Source {number + 1}. {_ROWS[source['kind']]}")]
        lines += [line for note in dict.fromkeys(proposal.notes[number]) for line in _comment(note)]
        lines += _lines({key: value for key, value in source.items() if key != "columns"})
        lines += ["", "[sources.columns]", *_lines(source["columns"])]
        if unused := proposal.unused[number]:
            lines += _comment(f"Not used: {first_few([*map(toml_value, unused)], 30)}")
    if "finance" in keys:
        lines += ["", "[finance]"]
        lines += _comment(
            'Each currency has its own total. For one total, add currency = "EUR" and'
        )
        lines += [*_comment("exchange_rates = { USD = 0.9 }."), *_lines(keys["finance"])]
    if "validation" in keys:
        lines += ["", "[validation]", "# Some sources are parts of one amount."]
        lines += _lines(keys["validation"])
    if proposal.skipped:
        lines += ["", "# Left out:"]
        lines += [line for text in proposal.skipped for line in _comment(text, "  ")]
    body = "\n".join(lines) + "\n" + _MORE
    return f"{body}\n{_SEAL}{_checksum(body + chr(10))}\n" if proposal.questions else body


def _question(question: Question, effects: Effects) -> list[str]:
    first, *others = question.options
    lines = _comment("TO SETTLE. Nothing is published until this [[questions]] table is gone.")
    lines += _comment(f"For {first}: change nothing else.", "  ")
    for option in others:
        found = effects.get((question.name, option))
        text = (
            "answer with the command."
            if found is None
            else "; ".join(found) or "change nothing else."
        )
        lines += _comment(f"For {option}: {text}", "  ")
    fields = question.model_dump(exclude_none=True, exclude={"options"})
    options = [f"options.{_line(name, meaning)}" for name, meaning in question.options.items()]
    return [*lines, "[[questions]]", *_lines(fields), *options]


def changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str] | None:
    """The edits that turn one configuration into another; None if it has other sources."""
    if [each["path"] for each in old["sources"]] != [each["path"] for each in new["sources"]]:
        return None

    def edits(a: Mapping[str, Any], b: Mapping[str, Any], place: str) -> Iterator[str]:
        for key in {**a, **b}:
            if key in ("sources", "calendar", "columns") or a.get(key) == b.get(key):
                continue
            yield f"set {_line(key, b[key])}{place}" if key in b else f"remove {key}{place}"

    found = [*edits(old, new, ""), *edits(old["calendar"], new["calendar"], " under [calendar]")]
    for number, (a, b) in enumerate(zip(old["sources"], new["sources"], strict=True), 1):
        found += edits(a, b, f" in source {number}")
        found += edits(a["columns"], b["columns"], f" in the columns of source {number}")
    return found
