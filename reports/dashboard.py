"""The dashboard: run history, data quality and reserves over valuations, on one offline page."""

import os
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from urllib.parse import quote

from ..config.errors import InputError
from ..models.charts import BLUE, PALE, RUST, Spec, category, layer, money, number, reach
from ..models.segment_key import PERSPECTIVES
from ..models.text import decimals_for
from ..storage import Run, Store
from ..storage.attempts import Attempt, attempts_folder, read_attempts
from .page import report_folder, write_report
from .reading import Reading, Row
from .shell import write_page

MOST_PLOTTED = 60
MOST_LISTED = 500
MOST_LINES = 8
TRENDS = {
    "rows_read": "Rows read",
    "rows_quarantined": "Rows quarantined",
    "checks_raised": "Checks that warned or failed",
    "days_behind": "Days from the newest row to the valuation",
    "models_refused": "Fits refused",
    "seconds": "Seconds taken",
}


@dataclass(frozen=True)
class RunSummary:
    """A published run."""

    run: Run
    link: str | None
    approved_by: str | None
    incomplete: bool
    totals: list[Row]
    """The aggregates of the group and of its lines."""
    trouble: str | None = None


def write_dashboard(store: Path, file: Path | None = None) -> Path:
    """Writes the page, by default `<store>/reports/dashboard.html`, and any missing report."""
    file = file or store / "reports" / "dashboard.html"
    attempts, runs = read_attempts(store), Store(store).runs()
    if not attempts and not runs:
        raise InputError(
            f"{store}: no run has been attempted there. Start one with `ultimo run`, or name the "
            "store with --store."
        )
    if file.is_dir():
        raise InputError(f"{file}: it is a folder. Name a file, such as {file / 'dashboard.html'}.")
    if not store.exists() and file.is_relative_to(store):
        # Attempts that published nothing leave no store behind, and nor does their page.
        file = attempts_folder(store) / file.name
    approved = Store(store).approved()
    entries = {
        run.id: _entry(run, file, approved[run.id].by if run.id in approved else None)
        for run in runs
    }
    standing = _standing(entries, list(approved))
    totals = [row for entry in entries.values() for row in entry.totals]
    return write_page(
        file,
        "dashboard.html",
        {"reserves": _reserves(), "lines": _lines(), **{name: _trend(name) for name in TRENDS}},
        name=store.resolve().name,
        built=datetime.now(UTC),
        attempts=attempts[::-1][:MOST_LISTED],
        states=Counter(attempt.state for attempt in attempts),
        entries=entries,
        standing=standing,
        histories=_histories(standing),
        trends=TRENDS,
        has_perspectives=any(row["perspective"] != "gross" for row in totals),
        points=[_point(n, each) for n, each in enumerate(attempts, 1)][-MOST_PLOTTED:],
        decimals=decimals_for(row["ultimate"] for row in totals),
    )


def _entry(run: Run, page: Path, approved_by: str | None) -> RunSummary:
    reading, report = Reading(run), report_folder(run) / "report.html"
    try:
        decided = max((each.at.timestamp() for each in reading.decisions), default=0)
        if not report.is_file() or report.stat().st_mtime < decided:
            write_report(run)
        totals = [row for row in reading.aggregates if row["level"] in ("group", "line")]
        totals.sort(key=lambda row: PERSPECTIVES.index(row["perspective"]))
    except InputError as error:  # One damaged run must not hide the rest.
        return RunSummary(run, None, approved_by, bool(reading.gaps), [], str(error))
    return RunSummary(run, _link(report, page), approved_by, bool(reading.gaps), totals)


def _link(target: Path, page: Path) -> str:
    try:
        return quote(Path(os.path.relpath(target.resolve(), page.resolve().parent)).as_posix())
    except ValueError:  # On another Windows drive.
        return target.resolve().as_uri()


def _standing(entries: dict[str, RunSummary], approved: list[str]) -> list[RunSummary]:
    """For each valuation the run that a later one starts from: approved last, else the latest."""
    order = {run_id: number for number, run_id in enumerate(approved)}
    ranked = sorted(entries.values(), key=lambda e: (order.get(e.run.id, -1), e.run.version))
    chosen: dict[date, RunSummary] = {entry.run.valuation_date: entry for entry in ranked}
    return [chosen[day] for day in sorted(chosen)]


def _histories(standing: list[RunSummary]) -> dict[tuple[str | None, str], Row]:
    """By currency, gross and net, the rows of the `group` and of its largest `lines`."""
    found: dict[tuple[str | None, str], Row] = {}
    for entry in standing:
        when = f"{entry.run.valuation_date}{' *' if entry.incomplete else ''}"
        for row in (row for row in entry.totals if row["perspective"] != "ceded"):
            own = found.setdefault(
                (row["currency"], row["perspective"]), {"group": [], "lines": []}
            )
            point = {name: row[name] for name in ("line", "reserve", "p5", "p95")}
            own["group" if row["level"] == "group" else "lines"].append(point | {"when": when})
    for own in found.values():
        sizes = Counter({row["line"]: abs(row["reserve"] or 0) for row in own["lines"]})
        largest = dict(sizes.most_common(MOST_LINES))
        own["lines"] = [row for row in own["lines"] if row["line"] in largest]
        own["all_lines"] = len(largest) == len(sizes)
    return found


def _point(number: int, attempt: Attempt) -> Row:
    behind = seconds = raised = None
    if attempt.valuation_date and attempt.newest_row:
        behind = max((attempt.valuation_date - attempt.newest_row).days, 0)
    if attempt.ended_at:
        seconds = (attempt.ended_at - attempt.started_at).total_seconds()
    if attempt.checks_passed is not None or attempt.checks_failed:
        raised = len({*attempt.checks_warned, *attempt.checks_failed})
    return {
        "attempt": number,
        "state": attempt.state,
        "valuation": attempt.valuation_date,
        "rows_read": attempt.rows_read,
        "rows_quarantined": attempt.rows_quarantined,
        "checks_raised": raised,
        "days_behind": behind,
        "models_refused": attempt.models_refused,
        "seconds": seconds,
    }


_WHEN = category("when", "Valuation")


def _reserves() -> Spec:
    y = money("reserve", None)
    tooltip = [_WHEN, number("reserve", "Reserve", format=",.2~f")]
    return {
        "height": 210,
        "encoding": {"x": _WHEN},
        "layer": [
            layer("bar", {"color": PALE, "width": 9}, y=y | {"field": "p5"}, y2={"field": "p95"}),
            layer("line", {"point": {"size": 45}}, y=y, tooltip=tooltip),
        ],
    }


def _lines() -> Spec:
    colour = {"field": "line", "type": "nominal", "legend": {"orient": "right"}}
    tooltip = [_WHEN, category("line", "Line"), number("reserve", "Reserve", format=",.2~f")]
    y = money("reserve", None)
    lines = layer("line", {"point": True}, x=_WHEN, y=y, color=colour, tooltip=tooltip)
    return {"height": 210, **lines}


def _trend(field: str) -> Spec:
    x, y = category("attempt", "Attempt"), money(field, None)
    y["axis"] |= {"tickMinStep": 1}
    tooltip = [
        category("valuation", "Valuation"),
        category("state", "State"),
        number(field, TRENDS[field], format=",.1~f"),
    ]
    colour = {"condition": {"test": "datum.state == 'published'", "value": BLUE}, "value": RUST}
    return {
        "height": 110,
        "layer": [
            layer("line", {"color": PALE}, x=x, y=y),
            layer("circle", {"size": 45, "opacity": 1}, x=x, y=y, color=colour, tooltip=tooltip),
            reach(0, 4),
        ],
    }
