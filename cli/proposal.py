"""`ultimo init --from`: a configuration for a user's own files, and what it would give."""

import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from ..config.errors import InputError
from ..config.questions import Question
from ..ingest.database import Database
from ..ingest.proposal.dialogue import Dialogue
from ..ingest.proposal.inputs import Inputs
from ..ingest.proposal.proposing import Proposal, propose
from ..ingest.proposal.tables import read_tables
from ..models.calendar import Calendar
from ..models.options import suggest
from .proposal_text import as_toml, changes, is_unedited
from .text import say, wrapped

MOST_OPTIONS_TRIED = 40
"""Each is a whole proposal, made to show which lines that answer would change."""


def write_proposal(
    given: Sequence[str],
    folder: Path,
    answers: Mapping[str, str] | None = None,
    prompt: Callable[[Question], str] | None = None,
) -> tuple[Path, Proposal]:
    """Writes `folder/ultimo.toml`. The files stay where they are, and are not changed."""
    target = folder / "ultimo.toml"
    if target.exists() and not is_unedited(target.read_text(encoding="utf-8", errors="replace")):
        raise InputError(f"{target}: it is there already. Move it, or name another folder.")
    with (
        TemporaryDirectory(prefix="ultimo-", ignore_cleanup_errors=True) as scratch,
        closing(Database(Path(scratch), Calendar(), date.today())) as database,
    ):
        inputs = Inputs(folder, Path(scratch))
        for each in given:
            inputs.add(each)
        tables = read_tables(inputs.files, database, Path(scratch), inputs.skipped)
        dialogue = Dialogue(dict(answers or {}), prompt)
        proposal = propose(tables, dialogue, inputs.as_path, inputs.skipped)
        if dialogue.answers.keys() - dialogue.asked:
            # One answer can make another needless, so the questions with none count too.
            with suppress(InputError):
                propose(tables, Dialogue(asked=dialogue.asked), inputs.as_path)
        for name in dialogue.answers.keys() - dialogue.asked:
            raise InputError(f"--answer {name}: that is not asked. {suggest(name, dialogue.asked)}")
        effects: dict[tuple[str, str], list[str] | None] = {}
        others = [(q.name, option) for q in proposal.questions for option in list(q.options)[1:]]
        for name, option in others[:MOST_OPTIONS_TRIED]:
            with suppress(InputError):
                other = propose(tables, Dialogue(dialogue.answers | {name: option}), inputs.as_path)
                effects[name, option] = changes(proposal.keys, other.keys)
    if proposal.questions:
        command = _command(given, folder, dialogue.answers, proposal.questions)
        proposal.questions[-1] = proposal.questions[-1].model_copy(update={"command": command})
    folder.mkdir(parents=True, exist_ok=True)
    target.write_text(as_toml(proposal, effects), encoding="utf-8")
    return target, proposal


def _command(
    given: Sequence[str], folder: Path, answers: Mapping[str, str], questions: Sequence[Question]
) -> str:
    words = ["ultimo", "init", *([str(folder)] if folder != Path() else [])]
    for each in given:
        words += ["--from", each]
    for name, answer in {**answers, **{each.name: "OPTION" for each in questions}}.items():
        words += ["--answer", f"{name}={answer}"]
    return shlex.join(words)


def parse_answers(texts: Sequence[str]) -> dict[str, str]:
    for text in texts:
        if "=" not in text:
            raise InputError(f"--answer {text}: write it as NAME=OPTION, such as year_end=6.")
    return {name.strip(): answer.strip() for name, _, answer in (t.partition("=") for t in texts)}


def terminal_prompt() -> Callable[[Question], str] | None:
    """None if nobody is there to answer."""
    return _ask if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty() else None


def _ask(question: Question) -> str:
    """An option is chosen by its name or its letter. There is no default, for that is a guess."""
    by_letter = dict(zip("abcdefghijklmnopqrstuvwxyz", question.options, strict=False))
    say("", *wrapped(question.question, hang=""))
    say(*(f"  {letter}) {each}: {question.options[each]}" for letter, each in by_letter.items()))
    try:
        answer = input("Your answer: ").strip()
    except EOFError:
        raise InputError("No answer was given, so nothing was written.") from None
    return answer if answer in question.options else by_letter.get(answer.lower(), answer)
