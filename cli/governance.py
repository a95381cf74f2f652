"""The commands that compare, approve and reproduce published runs."""

import getpass
import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from .options import StoreFolder
from .status import FAILED
from .text import aligned, say, wrapped

RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's id, as `runs` lists it.")]
_MOST_ROWS = 40


def diff(
    first: Annotated[str, typer.Argument(metavar="A", help="A run's id.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Another run's id.")],
    store: StoreFolder = Path("store"),
    form: Annotated[
        Literal["table", "json"], typer.Option("--format", help="JSON lists every difference.")
    ] = "table",
) -> None:
    """Compare two runs: inputs, configuration and results."""
    from ..reports.diff import differences
    from ..storage import Store

    found = differences(Store(store).run(first), Store(store).run(second))
    if form == "json":
        print(json.dumps([asdict(each) for each in found], indent=1, default=str))
        return
    for section in ("inputs", "data", "configuration", "packages", "results"):
        own = [each for each in found if each.section == section]
        if not own:
            say(f"{section.capitalize()}: no change.")
            continue
        rows = [
            [each.item, _cell(each.first), _cell(each.second), _change(each.first, each.second)]
            for each in own[:_MOST_ROWS]
        ]
        say("", *aligned([section.capitalize(), first, second, "Change"], rows, {1, 2, 3}))
        if len(own) > _MOST_ROWS:
            say(f"And {len(own) - _MOST_ROWS:,} more, which --format json lists.")
        say("")


def _cell(value: Any) -> str:
    from ..models.text import format_amount

    if isinstance(value, float) and abs(value) >= 100:
        return format_amount(value, 2)
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)[:60]


def _change(first: Any, second: Any) -> str:
    return _cell(second - first) if isinstance(first, float) and isinstance(second, float) else ""


def approve(
    run: RunArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who. Default: your login.")] = "",
    withdraw: Annotated[bool, typer.Option("--withdraw", help="Withdraw an approval.")] = False,
    store: StoreFolder = Path("store"),
) -> None:
    """Record who approved a run, when and why. The run itself does not change."""
    from ..models.text import pluralize
    from ..storage import Store
    from ..tasks.report import report_on

    if not reason and sys.stdin.isatty():
        reason = typer.prompt("Reason", err=True)
    if not reason:
        raise typer.BadParameter(
            "say why, as in --reason 'Year-end review'.", param_hint="--reason"
        )
    record = Store(store).approve(run, by=by or getpass.getuser(), reason=reason, withdraw=withdraw)
    report_on(Store(store).run(run))
    verb = "approved" if record.approved else "withdrew the approval of"
    say(f"{record.by} {verb} run {run} at {record.at:%Y-%m-%d %H:%M:%S} UTC: {record.reason}")
    if record.findings:
        say(f"The approval records {pluralize(len(record.findings), 'finding')} on the results.")


def reproduce(run: RunArgument, store: StoreFolder = Path("store")) -> None:
    """Recompute a run from what the store keeps, and confirm its figures."""
    from ..flows.reproduce import reproduce as reproduce_run
    from ..models.text import pluralize
    from ..storage import Store
    from ..storage.versions import package_versions
    from .progress import showing_progress

    with showing_progress():
        result = reproduce_run(Store(store), run)
    if result.faults:
        say(f"Run {run} is NOT reproduced.", *(f"- {t}: {f}." for t, f in result.faults.items()))
    else:
        say(f"Run {run} is reproduced: all {pluralize(result.figures, 'figure')} agree.")
    for each in result.corrections:
        say(*wrapped(f"It was published before the correction {each.name}: {each.summary}."))
    if not result.faults:
        return
    then = Store(store).run(run).manifest["packages"]
    for package, now in package_versions().items():
        if then.get(package, now) != now:
            say(f"It was published with {package} {then[package]}, and this is {now}.")
    raise typer.Exit(FAILED)
