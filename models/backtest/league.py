"""Ranks the models by their scores over all trials."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..predictive.scoring import ks_critical, ks_distance, relative_errors
from .trials import Scored


def league_table(rows: Sequence[Scored]) -> list[dict[str, Any]]:
    """Each model and error method, over all lines (a null line) and then by line, best first.

    Each perspective and cost has its own league, and that of gross losses comes first.
    """
    groups: dict[tuple[str | None, str, str, str], dict[Any, list[tuple[Scored, float]]]] = {}
    for row, wins in _with_wins(rows):
        for line in (None, row.key.line):
            group = line, row.key.perspective, row.key.cost, row.measure
            groups.setdefault(group, defaultdict(list))[row.model, row.error].append((row, wins))

    def order(group: tuple[str | None, str, str, str]) -> tuple[Any, ...]:
        line, perspective, cost, measure = group
        kind = cost != "loss", cost, ("gross", "net", "ceded").index(perspective)
        return line or "", kind, measure != "paid", measure

    table = []
    for group in sorted(groups, key=order):
        labels = dict(zip(("line", "perspective", "cost", "measure"), group, strict=True))
        scores = [_scores(each) for each in groups[group].values()]
        scores.sort(key=lambda each: -(each["wins"] or 0))
        for each in scores:
            better = sum((other["wins"] or 0) > (each["wins"] or 0) for other in scores)
            table.append({**labels, "rank": 1 + better, **each})
    return table


def _with_wins(rows: Sequence[Scored]) -> Iterator[tuple[Scored, float]]:
    """The share of rivals whose CRPS a forecast beat. A tie is half, and a refusal wins none."""
    cases: dict[Any, list[Scored]] = defaultdict(list)
    for row in rows:
        cases[row.case].append(row)
    for rivals in cases.values():
        scores = np.array([np.inf if row.crps is None else row.crps for row in rivals])
        for row, own in zip(rivals, scores, strict=True):
            # Methods that agree but for rounding must tie.
            tied = np.isclose(scores, own, rtol=1e-9, atol=0)
            beaten = np.sum((scores > own) & ~tied) + (tied.sum() - 1) / 2
            yield row, beaten * np.isfinite(own) / (len(rivals) - 1) if rivals[1:] else np.nan


def _scores(entries: list[tuple[Scored, float]]) -> dict[str, Any]:
    rows, wins = [row for row, _ in entries], np.array([share for _, share in entries])
    forecast, actual, low, high, percentiles, crps = (
        np.array([getattr(row, name) for row in rows], dtype=float)
        for name in ("forecast", "actual", "p5", "p95", "percentile", "crps")
    )
    errors, given = relative_errors(forecast, actual), ~np.isnan(forecast)
    crps = np.where(np.isnan(crps), np.inf, crps)[actual > 0] / actual[actual > 0]
    total = actual[given].sum()
    figures = {
        "wins": wins[~np.isnan(wins)].mean() if not np.isnan(wins).all() else np.nan,
        "median_error": _median(np.abs(errors)),
        "median_bias": _median(errors[np.isfinite(errors)]),
        "total_bias": forecast[given].sum() / total - 1 if total > 0 else np.nan,
        "crps": _median(crps),
    }
    if rows[0].error is not None:
        figures |= {
            "inside": np.mean([row.inside is True for row in rows]),
            "below": np.mean(actual < low),
            "above": np.mean(actual > high),
            "ks": ks_distance(percentiles),
            "ks_critical": ks_critical(len(rows)),
        }
    return {
        "model": rows[0].model,
        "error": rows[0].error,
        "forecasts": len(rows),
        "refused": sum(row.status != "ok" for row in rows),
        **{name: float(value) if np.isfinite(value) else None for name, value in figures.items()},
    }


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan
