"""The commands that read a store."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .options import RunId, StoreFolder
from .status import FAILED
from .text import aligned, say


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="CSV and JSON keep full precision.")]
Label = Annotated[str | None, typer.Option(metavar="NAME", help="Only the rows with this one.")]


def show(
    table: Annotated[str, typer.Argument(help="totals, reserves, uncertainty, cashflows, ...")],
    store: StoreFolder = Path("store"),
    run: RunId = None,
    form: FormatOption = Format.table,
    portfolio: Label = None,
    line: Label = None,
    perspective: Label = None,
    cost: Label = None,
    model: Label = None,
) -> None:
    """Print a table of a published run."""
    from ..storage import Store
    from .export import choose_rows, print_table, without_usual_kind

    published = Store(store).run(run)
    labels = {"portfolio": portfolio, "line": line, "perspective": perspective, "cost": cost}
    rows = choose_rows(published.arrow(table), table, **labels, model=model)
    if form is Format.table:
        say(f"{table} of run {published.id}", "")
        rows = without_usual_kind(rows.drop_columns(["run_id", "valuation_date"]))
    print_table(rows, form)


def runs(store: StoreFolder = Path("store")) -> None:
    """List the published runs, oldest first."""
    from ..storage import Store

    approved = Store(store).approved()
    rows = [
        [
            run.id,
            f"{run.valuation_date}",
            f"{run.version}",
            f"{run.published_at:%Y-%m-%d %H:%M:%S}",
            f"{run.manifest['segments']:,}",
            "yes" if run.complete else "NO",
            approved[run.id].by if run.id in approved else "",
        ]
        for run in Store(store).runs()
    ]
    header = ["Run", "Valuation", "Version", "Published (UTC)", "Segments", "Complete"]
    header.append("Approved by")
    say(*aligned(header, rows, {2, 4}) if rows else [f"No run is published in {store}."])


def verify(store: StoreFolder = Path("store")) -> None:
    """Check every run's files against its manifest."""
    from ..models.text import pluralize
    from ..storage import Store

    results = Store(store).verify()
    for name, faults in results.items():
        say(*(f"{name}: {fault}" for fault in faults or ["ok"]))
    if damaged := sum(map(bool, results.values())):
        say(f"Damaged: {damaged} of {pluralize(len(results), 'run')}. Restore them from a backup.")
        raise typer.Exit(FAILED)
