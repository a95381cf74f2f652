"""The page of a back-test: the ranking, P-P plots, and the same by line."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ..models.charts import BLUE, GREY, Spec, layer, number
from ..models.segment_key import SegmentKey
from .figures import amount, percent, signed

Row = Mapping[str, Any]
HEADINGS = (
    "Rank",
    "Model",
    "Forecasts",
    "Refused",
    "Wins",
    "CRPS",
    "Error",
    "Bias",
    "In 5-95%",
    "D",
    "Limit",
)
FEW = 30
MOST_POINTS = 200
MOST_PLOTTED_LINES = 12
MOST_MISSES = 15


def name_of(row: Row) -> str:
    return f"{row['model']} ({row['error']})" if row["error"] else row["model"]


def subject_of(row: Row) -> str:
    """What was forecast: the measure, with any perspective or cost but gross loss."""
    kind = SegmentKey("", "", row["perspective"], row["cost"])
    return " ".join([row["measure"], *filter(None, kind.names)])


def cells_of(score: Row) -> list[str]:
    """A row of `scores` under `HEADINGS`."""
    bias, ks, limit = (
        None if score[name] is None else 100 * score[name]
        for name in ("median_bias", "ks", "ks_critical")
    )
    return [
        str(score["rank"]),
        name_of(score),
        amount(score["forecasts"]),
        amount(score["refused"]),
        percent(score["wins"], 0),
        percent(score["crps"]),
        percent(score["median_error"]),
        signed(bias, 1) + ("" if bias is None else "%"),
        percent(score["inside"]),
        amount(ks, 1),
        amount(limit, 1),
    ]


def verdict_of(score: Row) -> tuple[str, str]:
    """What the outcomes say of a model's ranges, and the style to say it in."""
    n, refused = score["forecasts"], score["refused"]
    if score["ks"] is None:
        return "No range", "soft"
    if refused > n / 10:
        return "Often refused", "bad"
    # Two binomial deviations of the share inside a true 90% interval.
    chance = 2 * (0.9 * 0.1 / n) ** 0.5
    if score["inside"] < 0.9 - chance:
        return "Too many outside", "bad"
    if score["inside"] > 0.9 + chance:
        return "Too wide", "bad"
    if score["ks"] > score["ks_critical"]:
        return "Off centre or misshapen", "bad"
    return ("Too few to tell", "soft") if n < FEW else ("Ranges hold", "good")


def _pp_chart() -> Spec:
    unit = {"scale": {"domain": [0, 1]}, "axis": {"format": "%", "values": [0, 0.25, 0.5, 0.75, 1]}}
    x = number("expected", "Percentile if the ranges were true", **unit)
    y = number("observed", "Percentile of the outcome", **unit)
    ends = {"filter": "isValid(datum.low)"}
    band = layer(
        "area",
        {"color": GREY, "opacity": 0.18, "clip": True},
        x=x,
        y={**y, "field": "low"},
        y2={"field": "high"},
    )
    diagonal = layer("line", {"color": GREY, "strokeWidth": 1}, x=x, y={**y, "field": "expected"})
    points = layer("circle", {"color": BLUE, "size": 16, "opacity": 0.9}, x=x, y=y)
    return {
        "height": 210,
        "layer": [{**band, "transform": [ends]}, {**diagonal, "transform": [ends]}, points],
    }


def _pp_rows(percentiles: Sequence[float]) -> list[Row]:
    n, ordered = len(percentiles), np.sort(percentiles)
    limit = 1.36 / n**0.5
    shown = np.unique(np.linspace(0, n - 1, MOST_POINTS).round().astype(int)).tolist()
    points = [
        {"expected": round((i + 0.5) / n, 4), "observed": round(float(ordered[i]), 4)}
        for i in shown
    ]
    return [*points, *({"expected": x, "low": x - limit, "high": x + limit} for x in (0, 1))]


def _sections(outcomes: Sequence[Row], scores: Sequence[Row]) -> list[dict[str, Any]]:
    percentiles: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for row in outcomes:
        if (place := row["percentile"]) is not None:
            for line in (None, row["line"]):
                percentiles[line, subject_of(row), row["model"], row["error"]].append(place)
    n_lines = len({row["line"] for row in outcomes})
    sections: dict[tuple[str | None, str], dict[str, Any]] = {}
    for score in scores:
        line, measure = score["line"], subject_of(score)
        if line is not None and n_lines == 1:
            continue
        blank = {"line": line, "measure": measure, "rows": [], "plots": []}
        section = sections.setdefault((line, measure), blank)
        section["rows"].append((cells_of(score), *verdict_of(score)))
        own = percentiles[line, measure, score["model"], score["error"]]
        if own and (line is None or n_lines <= MOST_PLOTTED_LINES):
            section["plots"].append((name_of(score), _pp_rows(own)))
    return list(sections.values())


def write_backtest_report(
    file: Path, valuation_date: date, outcomes: pa.Table, scores: pa.Table, warnings: Sequence[str]
) -> Path:
    from .shell import write_page

    rows, ranking = outcomes.to_pylist(), scores.to_pylist()
    cases = {(SegmentKey.of(r), r["as_at"], r["measure"]): r["horizon"] for r in rows}
    refusals = Counter(
        (name_of(row), row["reason"].partition(":")[0]) for row in rows if row["status"] != "ok"
    )
    best = ranking[0]
    misses = [
        row
        for row in rows
        if (name_of(row), subject_of(row)) == (name_of(best), subject_of(best))
        and row["status"] == "ok"
        and row["inside"] is False
    ]
    misses.sort(key=lambda row: -abs(row["forecast"] - row["actual"]))
    return write_page(
        file,
        "backtest.html",
        {"pp": _pp_chart()},
        valuation_date=valuation_date,
        days=sorted({row["as_at"] for row in rows}),
        horizons=Counter(cases.values()),
        best=best,
        best_name=name_of(best),
        verdict=verdict_of(best),
        few=best["forecasts"] < FEW,
        headings=HEADINGS,
        sections=_sections(rows, ranking),
        refusals=refusals.most_common(),
        misses=misses[:MOST_MISSES],
        warnings=warnings,
    )
