"""Tables and charts for a notebook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from .calendar import Calendar
from .charts import AXES, PLOTS, THEME, Spec
from .options import suggest
from .tables import Rows
from .text import decimals_for, format_amount

if TYPE_CHECKING:
    import altair
    import pandas as pd


def summary_html(title: str, summary: pd.DataFrame, reserve: float, notes: Sequence[str]) -> str:
    decimals = decimals_for(summary.to_numpy().ravel().tolist())
    table = summary.to_html(float_format=lambda value: format_amount(value, decimals), na_rep="–")
    items = "".join(f"<li>{escape(text)}</li>" for text in notes)
    return (
        f"<div><p>{escape(title)}: reserve <b>{format_amount(reserve, decimals)}</b></p>"
        f"{table}{f'<ul>{items}</ul>' if items else ''}</div>"
    )


def chart_spec(kind: str, by: str | None) -> Spec:
    if kind not in PLOTS:
        raise ValueError(f'There is no plot "{kind}". {suggest(kind, PLOTS)}')
    if by is not None and by not in AXES.get(kind, ()):
        remedy = suggest(by, AXES[kind]) if kind in AXES else "Leave `by` out."
        raise ValueError(f'The plot "{kind}" cannot be drawn by "{by}". {remedy}')
    return PLOTS[kind](by) if by else PLOTS[kind]()


def chart(spec: Spec, rows: Rows, calendar: Calendar) -> altair.TopLevelMixin:
    import altair

    def plain(name: str, value: Any) -> Any:
        if name == "origin":
            return calendar.label(value)
        return str(value) if name == "date" else value if math.isfinite(value) else None

    columns = [[plain(name, v) for v in np.asarray(each).tolist()] for name, each in rows.items()]
    data = {"rows": [dict(zip(rows, values, strict=True)) for values in zip(*columns, strict=True)]}
    whole = {**spec, "width": 480, "config": THEME, "data": {"name": "rows"}, "datasets": data}
    return (altair.LayerChart if "layer" in spec else altair.Chart).from_dict(whole)
