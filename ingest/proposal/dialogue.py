"""The questions that the values leave open, and their answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ...config.errors import InputError
from ...config.questions import Question

LEAVE_OUT = "leave_out"


class LeftOut(Exception):
    """A table gives no source. The message says why."""


class NotUnderstood(LeftOut):
    """The same, though the table may hold claims. So it is not left out unasked."""


@dataclass
class Dialogue:
    answers: dict[str, str] = field(default_factory=dict)
    prompt: Callable[[Question], str] | None = None
    """Asks the user. Without it, a question stays open and its first option is taken for now."""
    open: dict[str, Question] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)

    def ask(
        self,
        name: str,
        text: str,
        options: Mapping[str, str],
        accepts: Callable[[str], object] = lambda _: False,
    ) -> str:
        """`accepts` tells which other answers than the options are valid."""
        question = Question(name=name, question=text, options=dict(options))
        self.asked.add(name)
        if name not in self.answers and self.prompt:
            while (answer := self.prompt(question)) not in options and not accepts(answer):
                question = question.model_copy(update={"question": f"That is no option. {text}"})
            self.answers[name] = answer
        if name not in self.answers:
            return next(iter(self.open.setdefault(name, question).options))
        if (answer := self.answers[name]) not in options and not accepts(answer):
            raise InputError(
                f"--answer {name}={answer}: that is not an option. Choose from: "
                f"{', '.join(options)}."
            )
        return answer
