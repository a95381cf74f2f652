"""The `[[questions]]` of `ultimo.toml`: what a proposal could not prove from the files."""

from collections.abc import Sequence

from pydantic import Field

from ..models.options import Options
from ..models.text import pluralize


class Question(Options):
    """While one stands in the configuration, nothing is published."""

    name: str
    """What `ultimo init --answer NAME=OPTION` calls it."""
    question: str
    """What the files leave open, and why."""
    options: dict[str, str] = Field(default_factory=dict)
    """Each answer, and what it means. The configuration is written for the first."""
    command: str | None = None
    """The command that settles it."""


def unsettled(file: object, questions: Sequence[Question]) -> str:
    """The message that stops a run."""
    lines = [f"{file}: {pluralize(len(questions), 'question')} to settle before a run."]
    for each in questions:
        lines += ["", each.question]
        lines += [f"  {each.name}={option}  {meaning}" for option, meaning in each.options.items()]
    command = next((each.command for each in reversed(questions) if each.command), None)
    by_hand = "correct the configuration as its comments say, and delete each [[questions]] table."
    if command:
        return "\n".join([*lines, "", "Put your answers in:", f"  {command}", f"Or {by_hand}"])
    return "\n".join([*lines, "", f"To settle this, {by_hand}"])
