"""The commands that make a project and run it."""

from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Direct, ValuationDate, Verbose
from .status import INCOMPLETE
from .text import say, wrapped

MOST_LISTED = 10


def init(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DIR]", help="The project's folder. Default: this one."),
    ] = None,
    files: Annotated[
        list[str] | None,
        typer.Option(
            "--from",
            metavar="FILES",
            help="Propose a configuration for your own data: files, a glob, a folder or a zip.",
        ),
    ] = None,
    answers: Annotated[
        list[str] | None,
        typer.Option("--answer", metavar="NAME=OPTION", help="Settle a question of the proposal."),
    ] = None,
) -> None:
    """Write a working example project, or a configuration for your own files."""
    from ..config.errors import InputError

    # A shell turns `--from *.csv` into one value of the option and further arguments.
    more = [path for path in paths or () if files and path.is_file()]
    folder, *others = [path for path in paths or () if path not in more] or [Path()]
    if others:
        raise InputError(
            f"{folder} and {others[0]} cannot both be the project's folder. Name one, and put "
            "--from before each folder of data."
        )
    if files:
        _propose([*files, *map(str, more)], folder, answers or [])
        return
    if answers:
        raise InputError("--answer settles a proposal. Name its files again, with --from.")
    from .example import write_example

    config = write_example(folder)
    say(f"Wrote {config} and its example data. Next:", f'  ultimo run "{config}"')


def _propose(files: list[str], folder: Path, answers: list[str]) -> None:
    from ..config.loading import load_provisional
    from ..config.questions import unsettled
    from ..models.text import pluralize
    from .diagonal import preview
    from .proposal import parse_answers, terminal_prompt, write_proposal

    config, proposal = write_proposal(files, folder, parse_answers(answers), terminal_prompt())
    say(f"Wrote {config}, with {pluralize(len(proposal.keys['sources']), 'source')}.", "")
    if proposal.skipped:
        more = len(proposal.skipped) - MOST_LISTED
        listed = [*proposal.skipped[:MOST_LISTED], *([f"{more} more"] if more > 0 else [])]
        say("Left out", *(line for text in listed for line in wrapped(f"- {text}")), "")
    if proposal.questions:
        say("With the first option of each open question:")
    lines, passes = preview(load_provisional(config))
    say(*lines)
    if proposal.questions:
        say(unsettled(config, proposal.questions))
    elif not passes:
        say(
            "Correct that in the file or in the configuration. Then:",
            f'  ultimo validate "{config}"',
        )
    else:
        say("Its comments give the evidence for each choice. Next:", f'  ultimo run "{config}"')


def run(
    config: ConfigFile = Path("ultimo.toml"),
    valuation_date: ValuationDate = None,
    direct: Direct = False,
    verbose: Verbose = False,
) -> None:
    """Load and validate the claims, fit the models, and publish the reserves."""
    from .. import flows
    from .progress import set_up_logging, showing_progress
    from .summary import summarise

    set_up_logging(verbose)
    with showing_progress():
        published = flows.run(config, valuation_date=valuation_date, direct=direct)
    say(*summarise(published))
    if not published.complete:
        raise typer.Exit(INCOMPLETE)
