"""A run's refusals and warnings, counted by cause for its summary."""

from collections import Counter, defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..config.checks import CHECKS
from ..models.close.held import base_name
from ..models.segment_key import LABELS, SegmentKey
from ..models.text import pluralize
from ..reports.reading import Reading
from ..storage import Run
from ..storage.findings import result_findings
from .text import wrapped

SEGMENT: list[str] = list(LABELS)
MOST_CAUSES = 6
ALSO_FINDINGS = {
    "Partial origin's share assumed": "partial_origin_share",
    "Interpolated history": "interpolated_history",
    "Picks by lag at other ages": "picks_by_lag",
}
"""The causes of models' warnings that a check of the data has already reported."""


def findings(run: Run) -> list[str]:
    """Those on the results: by check, its largest finding and its remedy."""
    by_check: dict[str, list[str]] = defaultdict(list)
    for row in result_findings(run):
        by_check[row["check"]].append(row["message"])
    lines = ["", "Findings"] if by_check else []
    for check, (first, *others) in by_check.items():
        more = f", and {pluralize(len(others), 'more segment')}" if others else ""
        lines += wrapped(f"- {first}{more}. {CHECKS[check].remedy} [{check}]")
    return lines


def troubles(run: Run, totals: pd.DataFrame, segments: pd.DataFrame) -> list[str]:
    errors = run.table("uncertainty").query("origin.isna()")
    fitted = totals.loc[totals["status"] == "ok", [*SEGMENT, "model"]]
    errors = errors.merge(fitted)
    both = pd.concat([totals, errors], ignore_index=True)
    used = run.table("selected_weights")[[*SEGMENT, "model"]].drop_duplicates()
    used["model"] = used["model"].map(base_name)
    is_used = _is_in(both, used) | ~_is_in(both, segments[SEGMENT])
    both["model"] = (both["model"] + " " + both["error"].fillna("")).str.strip()
    warned = pd.concat([segments.assign(model="selected"), both[is_used]])
    warnings = " ".join(run.manifest["warnings"])
    said = [cause for cause, check in ALSO_FINDINGS.items() if f"[{check}]" in warnings]
    sections = {
        "INCOMPLETE": Reading(run).gaps,
        "Failed": _by_cause(both[both["status"] == "failed"], "reason"),
        "Refused": _by_cause(both[both["status"] == "refused"], "reason"),
        "Warnings": [
            *run.manifest["warnings"],
            *_by_cause(warned, "warnings", said),
            *_folded(both.loc[~is_used, "warnings"], said),
        ],
    }
    lines = []
    for title, items in sections.items():
        if items:
            lines += ["", title, *(part for item in items for part in wrapped(f"- {item}"))]
    return lines


def _is_in(rows: pd.DataFrame, keys: pd.DataFrame) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[keys.columns]).isin(pd.MultiIndex.from_frame(keys))


def _folded(warnings: pd.Series, but: Collection[str]) -> list[str]:
    """One line for the models that move no selected reserve."""
    causes = Counter(
        line.partition(":")[0] for text in warnings.dropna() for line in text.splitlines()
    )
    names = [cause for cause, _ in causes.most_common() if cause not in but]
    more = "; and others" if len(names) > MOST_CAUSES else ""
    line = f"In models that are not selected: {'; '.join(names[:MOST_CAUSES])}{more}."
    return [line] if names else []


def _by_cause(rows: pd.DataFrame, column: str, but: Collection[str] = ()) -> list[str]:
    """Messages counted by the cause that opens them. One that stands alone is given whole."""
    causes: dict[str, list[tuple[str, str, str]]] = defaultdict(list)
    given = rows.dropna(subset=[column])[[*SEGMENT, "model", column]]
    for *labels, model, text in given.itertuples(index=False):
        for message in text.splitlines():
            if (cause := message.partition(":")[0]) not in but:
                causes[cause].append((str(SegmentKey(*labels)), model, message))
    items = []
    for cause, cases in sorted(causes.items(), key=lambda item: -len(item[1]))[:MOST_CAUSES]:
        segments, models, messages = (
            list(dict.fromkeys(each)) for each in zip(*cases, strict=True)
        )
        names = ", ".join(models[:4]) + (", ..." if len(models) > 4 else "")
        if len(segments) == len(messages) == 1:
            items.append(f"{segments[0]} ({names}). {messages[0]}")
        else:
            where = (
                "; ".join(segments) if len(segments) <= 2 else pluralize(len(segments), "segment")
            )
            items.append(f"{cause}: {where} ({names}).")
    if len(causes) > MOST_CAUSES:
        items.append(f"And {pluralize(len(causes) - MOST_CAUSES, 'rarer cause')}.")
    return items
