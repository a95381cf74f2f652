"""The commands that schedule runs, and that look after a store."""

import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .browse import Format, FormatOption
from .options import ConfigFile, Direct, StoreFolder, Verbose, parse_date
from .status import INCOMPLETE
from .text import say

if TYPE_CHECKING:
    from ..storage import Run

Period = Annotated[
    Literal["year", "half", "quarter", "month"] | None,
    typer.Option(help="The period whose ends are valued. Default: the development period."),
]


def serve(
    cron: Annotated[str, typer.Option(metavar="SCHEDULE", help='When to run, as in "0 6 5 * *".')],
    timezone: Annotated[str, typer.Option(metavar="ZONE", help="Such as Europe/London, or UTC.")],
    config: ConfigFile = Path("ultimo.toml"),
    period: Period = None,
    name: Annotated[str, typer.Option(metavar="TEXT", help="The deployment's name.")] = "ultimo",
) -> None:
    """Run the flow on a schedule. Each run values the last period end before its scheduled time."""
    from ..flows import launch

    print(f'Serving {config} at "{cron}" in {timezone}. Ctrl-C stops it.', file=sys.stderr)
    launch.serve(config, cron, timezone, period, name)


def backfill(
    first: Annotated[date, typer.Option("--from", parser=parse_date, metavar="DATE")],
    last: Annotated[date, typer.Option("--to", parser=parse_date, metavar="DATE")],
    config: ConfigFile = Path("ultimo.toml"),
    period: Period = None,
    direct: Direct = False,
    verbose: Verbose = False,
) -> None:
    """Value every period end in a range, in order. It stops at the first that fails."""
    from ..config import InputError, load_config
    from ..flows.launch import run_each
    from ..flows.periods import period_ends
    from .progress import set_up_logging, showing_progress

    set_up_logging(verbose)
    calendar, complete = load_config(config, last).calendar, True
    days = period_ends(first, last, period or calendar.development, calendar.year_end)
    if not days:
        raise InputError(
            f"No {period or calendar.development} ends from {first} to {last}. Widen the range, "
            "or set --period."
        )
    with showing_progress():
        for run in run_each(config, days, direct):
            say(f"{run.id}: reserve {_reserves(run)}{'' if run.complete else ', INCOMPLETE'}")
            complete &= run.complete
    if not complete:
        raise typer.Exit(INCOMPLETE)


def _reserves(run: "Run") -> str:
    from ..models.text import format_amount
    from ..reports.reading import Reading

    reading, texts = Reading(run), []
    for currency, groups in reading.groups.items():
        for name, row in groups.items():
            side = name if reading.has_booked_lines else None
            texts.append(" ".join(filter(None, (format_amount(row["reserve"]), currency, side))))
    return ", ".join(texts) or "-"


def query(
    sql: Annotated[str | None, typer.Argument(help="One SELECT on the store's views.")] = None,
    store: StoreFolder = Path("store"),
    form: FormatOption = Format.table,
    views: Annotated[bool, typer.Option("--views", help="Print the views' SQL instead.")] = False,
) -> None:
    """Query the whole history with SQL. It cannot change anything."""
    from ..storage import Store
    from ..storage import views as store_views
    from .export import print_table

    if views:
        print("\n".join(store_views.view_definitions(Store(store))))
    elif sql is None:
        raise typer.BadParameter('give one, as in: ultimo query "from runs"', param_hint="SQL")
    else:
        print_table(store_views.query(Store(store), sql), form)


def prune(
    store: StoreFolder = Path("store"),
    days: Annotated[float, typer.Option(min=0, help="Clear fits unused for this long.")] = 30,
) -> None:
    """Clear stale staging folders and cached fits. It never removes a published run."""
    from ..config import InputError
    from ..models.text import pluralize
    from ..storage import pruning

    if not store.is_dir():
        raise InputError(f"{store}: there is no store there. Name it with --store.")
    pruned = pruning.prune(store, days)
    say(
        f"Removed {pluralize(pruned.staging_folders, 'staging folder')} and the cached fits of "
        f"{pluralize(pruned.cached_segments, 'segment')}: {pruned.size / 1e6:,.1f} MB."
    )
