"""Which segments need a look and why, ranked by the amount at stake."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow.compute as pc

from ..config.checks import CHECKS
from ..models.fit import is_finding
from ..models.segment_key import LABELS, SegmentKey
from ..models.text import decimals_for, pluralize
from ..storage.findings import result_findings
from .figures import amount, percent, signed
from .reading import Reading, Row

DISAGREEMENT = 0.10
MOVEMENT = 0.05
WIDE_ERROR = 0.25
SURPRISE = 0.05
REVISIONS = ("restated_history", "experience", "assumptions", "methods", "overrides")
"""The steps that revise the ultimate of origins that both valuations have."""

# These flags describe the data or the method, and so cannot single a segment out. Half of all sound
# triangles fail Mack's test of correlation.
_COMMONPLACE = ("correlated_factors", "component_left_out", "one_triangle", "outside_the_evidence")


@dataclass(frozen=True)
class Finding:
    text: str
    stake: float | None
    """In the segment's currency. None if no amount can be put on it, which ranks first."""
    leads: bool = False
    """A check of the results found it, so it comes before the routine ones."""


@dataclass(frozen=True)
class Concern:
    key: SegmentKey
    findings: tuple[Finding, ...]
    """The largest first."""
    currency: str | None
    """That of the totals which the segment belongs to."""
    stake: float | None
    """The largest finding's, in `currency`. Findings overlap, so they are not added."""


def concerns(reading: Reading) -> list[Concern]:
    """The largest first. Amounts are ranked only against others of their currency."""
    found: dict[SegmentKey, dict[Finding, None]] = defaultdict(dict)
    for search in (_results, _models, _selection, _errors, _movements, _warnings):
        for key, finding in search(reading):
            if finding.stake != 0:
                found[key][finding] = None
    ranked = []
    for key, own in found.items():
        findings = tuple(sorted(own, key=lambda each: (not each.leads, _order(each.stake))))
        (currency, rate), stake = reading.for_totals(reading.currency(key)), findings[0].stake
        ranked.append(Concern(key, findings, currency, stake and rate * stake))
    return sorted(
        ranked,
        key=lambda c: (
            c.stake is not None,
            not c.findings[0].leads,
            c.currency or "",
            _order(c.stake),
            c.key,
        ),
    )


def _order(stake: float | None) -> float:
    return float("-inf") if stake is None else -stake


Found = Iterator[tuple[SegmentKey, Finding]]


def _text(value: float, segment: Row, sign: bool = False) -> str:
    shown = (signed if sign else amount)(value, decimals_for([segment.get("ultimate"), value]))
    return f"{shown} {segment['currency'] or ''}".rstrip()


def _error(segment: Row) -> float:
    """What is at stake in a finding that has no amount of its own."""
    return abs(segment["reserve"] or 0) if segment["se"] is None else segment["se"]


def _material(value: float, segment: Row, share: float) -> bool:
    """Beyond a share of the reserve, and more than rounding where the reserve is nil."""
    return abs(value) > max(share * abs(segment["reserve"] or 0), 1e-9 * abs(segment["ultimate"]))


def _results(reading: Reading) -> Found:
    for row in result_findings(reading.run):
        key = SegmentKey.of(row)
        detail = row["message"].removeprefix(f"{key}: ").rpartition(" (")[0]
        text = f"{detail[:1].upper()}{detail[1:]}. {CHECKS[row['check']].remedy}"
        yield key, Finding(text, row["observed"], leads=True)


def _models(reading: Reading) -> Found:
    by_segment: dict[SegmentKey, list[Row]] = defaultdict(list)
    for row in reading.totals:
        by_segment[SegmentKey.of(row)].append(row)
    for key in reading.present:
        models, segment = by_segment[key], reading.reserved.get(key)
        if segment is None:
            causes = {row["reason"].partition(":")[0]: None for row in models if row["reason"]}
            why = "; ".join(causes) or "no model of paid or incurred claims covers it"
            yield key, Finding(f"No selected reserve: {why.rstrip('.')}.", None)
            continue
        for row in models:
            if row["status"] == "failed":
                yield key, Finding(f"{row['model']} failed: {row['reason']}", _error(segment))
        costs = [m for m in models if m["status"] == "ok" and m["measure"] in ("paid", "incurred")]
        gaps = [(m["ultimate"] - segment["ultimate"], m["model"]) for m in costs]
        low, high = segment["p5"], segment["p95"]
        beyond = [
            (gap, model)
            for gap, model in gaps
            if _material(gap, segment, DISAGREEMENT)
            and (low is None or not low <= segment["reserve"] + gap <= high)
        ]
        if beyond:
            gap, model = max(beyond, key=lambda each: abs(each[0]))
            side = "above" if gap > 0 else "below"
            text = f"Models disagree: {model} is {_text(abs(gap), segment)} {side} the selection."
            yield key, Finding(text, abs(gap))


def _selection(reading: Reading) -> Found:
    for row in reading.rows("overrides"):
        segment, origin = (
            reading.reserved[SegmentKey.of(row)],
            reading.calendar.label(row["origin"]),
        )
        change = row["ultimate"] - (row["modelled"] or 0.0)
        text = f"Override of {origin} by {row['author']}, {_text(change, segment, True)}: "
        yield SegmentKey.of(row), Finding(text + row["reason"], abs(change))
    fallen: dict[SegmentKey, list[float]] = defaultdict(list)
    for row in reading.rows("selected", where=pc.field("fallback")):
        fallen[SegmentKey.of(row)].append(row["unpaid"] or row["ibnr"] or 0.0)
    for key, reserves in fallen.items():
        text = f"The preferred model gave no figure for {pluralize(len(reserves), 'origin')}."
        yield key, Finding(text, abs(sum(reserves)))


def _errors(reading: Reading) -> Found:
    for key, segment in reading.reserved.items():
        reserve, se = abs(segment["reserve"] or 0), segment["se"]
        if se is None:
            yield key, Finding("No standard error: the totals take it as certain.", reserve)
        elif _material(se, segment, WIDE_ERROR):
            size = f"{percent(se / reserve, 0)} of" if se < 10 * reserve else "over ten times"
            yield key, Finding(f"Wide range: the standard error is {size} the reserve.", se)


def _movements(reading: Reading) -> Found:
    for key, steps in reading.changes.items():
        if removed := steps["removed"]:
            size = _text(abs(removed), steps)
            yield key, Finding(f"An ultimate of {size} has left the book.", abs(removed))
        segment, change = reading.reserved.get(key), sum(steps[step] for step in REVISIONS)
        if segment and _material(change, segment, MOVEMENT):
            most = max(REVISIONS, key=lambda step: steps[step] * change).replace("_", " ")
            text = f"Earlier origins moved {_text(change, segment, True)}, most of all by {most}."
            yield key, Finding(text, abs(change))
    for row in reading.rows("experience", where=pc.field("origin").is_null()):
        place, segment = row["percentile"], reading.reserved.get(SegmentKey.of(row))
        if segment and place is not None and not SURPRISE <= place <= 1 - SURPRISE:
            gap = row["difference"]
            text = (
                f"{row['measure'].capitalize()} claims were {_text(abs(gap), segment)} "
                f"{'above' if gap > 0 else 'below'} expected, outside the predicted 90% range."
            )
            yield SegmentKey.of(row), Finding(text, abs(gap))


def _warnings(reading: Reading) -> Found:
    """Of the selection, of the models that it rests on, and of the data."""
    names = [*LABELS, "model"]
    used = {
        tuple(row.values())
        for batch in reading.batches("selected_weights", names)
        for row in batch.group_by(names).aggregate([]).select(names).to_pylist()
    }
    said = [(key, row["warnings"]) for key, row in reading.reserved.items()]
    said += [
        (SegmentKey.of(r), r["warnings"])
        for r in reading.totals
        if (*SegmentKey.of(r).labels, r["model"]) in used
    ]
    said += [
        (SegmentKey.of(row), row["message"])
        for row in reading.rows("flags", *names, "name", "message")
        if is_finding(row["name"])
        and row["name"] not in _COMMONPLACE
        and (*SegmentKey.of(row).labels, row["model"]) in used
    ]
    causes = [(k, line.partition(":")[0]) for k, text in said for line in (text or "").splitlines()]
    causes += [
        (SegmentKey.of(row), f"Data check: {row['check'].replace('_', ' ')}")
        for row in reading.rows("validation", *LABELS, "level", "check", "status")
        if row["status"] in ("warning", "quarantined") and row["level"] != "results"
    ]
    for key, cause in causes:
        if segment := reading.reserved.get(key):
            yield key, Finding(f"{cause.rstrip('.')}.", _error(segment))
