"""The formula language. A formula is parsed into data, and never handed to Python to run."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any, NoReturn

import numpy as np

from ..options import suggest
from ..refusal import Refusal

MOST_CHARACTERS, MOST_TERMS, MOST_FACTORS, MOST_TOKENS, MOST_DEPTH = 4_000, 100, 5, 200, 20

Variables = Mapping[str, Any]
"""Numbers or arrays by name, which broadcast together. Only a claim's attribute can be text."""

FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "I": (1, lambda x: x),
    "ramp": (2, lambda x, knot: np.maximum(x - knot, 0.0)),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "log": (1, np.log),
    "exp": (1, np.exp),
    "sqrt": (1, np.sqrt),
    "abs": (1, np.abs),
    "floor": (1, np.floor),
}
_COMPARISONS = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "|": lambda a, b: np.maximum(np.abs(np.sign(a)), np.abs(np.sign(b))),
    "&": lambda a, b: np.abs(np.sign(a) * np.sign(b)),
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]+`)"""
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<sign>\*\*|[=!<>]=|\S)"""
)


@dataclass(frozen=True)
class Expression:
    """A node of arithmetic: a number, text, name, call, operator or chain of comparisons."""

    kind: str
    value: Any
    arguments: tuple[Expression, ...] = ()

    @property
    def names(self) -> frozenset[str]:
        own = frozenset([self.value] if self.kind == "name" else [])
        return own.union(*(each.names for each in self.arguments))

    def evaluate(self, variables: Variables) -> Any:
        """The value, with true as 1 and false as 0. An undefined value is NaN or infinite."""
        if self.kind == "name":
            return np.asarray(variables[self.value])
        if not self.arguments:
            return np.asarray(self.value)
        values = [each.evaluate(variables) for each in self.arguments]
        text = [value.dtype.kind == "U" for value in values]
        matching = self.kind == "comparison" and all(text) and set(self.value) <= {"==", "!="}
        if any(text) and not matching:
            raise Refusal(
                f"Text in arithmetic: an expression in {', '.join(sorted(self.names))} mixes text "
                "and numbers. Put text in C(), or compare it with quoted text. An attribute is "
                "text if any claim's value is blank or not a number."
            )
        with np.errstate(all="ignore"):
            if self.kind == "comparison":
                pairs = zip(self.value, values, values[1:], strict=False)
                truth = reduce(np.logical_and, (_COMPARISONS[sign](a, b) for sign, a, b in pairs))
                unknown = False if matching else np.isnan(sum(values))
                return np.where(unknown, np.nan, truth)
            function = FUNCTIONS[self.value][1] if self.kind == "call" else _OPERATORS[self.value]
            return np.asarray(function(*values), dtype=float)


@dataclass(frozen=True)
class Factor:
    expression: Expression
    categorical: bool
    text: str = field(compare=False)


Term = tuple[Factor, ...]
"""A product of factors. The empty one is the intercept."""


@dataclass(frozen=True)
class Formula:
    terms: tuple[Term, ...]
    intercept: bool
    names: frozenset[str]

    @classmethod
    def of(cls, terms: tuple[Term, ...], intercept: bool = True) -> Formula:
        names = frozenset().union(*(factor.expression.names for term in terms for factor in term))
        return cls(terms, intercept, names)


def term_name(term: Term) -> str:
    return ":".join(factor.text for factor in term) or "Intercept"


@lru_cache(maxsize=256)
def parse_formula(text: str, known: tuple[str, ...]) -> Formula:
    """Raises ValueError, with the place, for anything outside the language."""
    parser = _Parser(text, known)
    terms = parser.terms(top=True)
    parser.finish()
    if not terms and not parser.intercept:
        parser.fail("there is no term", "Write 1 for a constant mean.")
    return Formula.of(tuple(terms), parser.intercept)


@lru_cache(maxsize=256)
def parse_expression(text: str, known: tuple[str, ...]) -> Expression:
    parser = _Parser(text, known)
    expression = parser.bounded(parser.expression)
    parser.finish()
    return expression


class _Parser:
    """Recursive descent. Between terms the signs build the model; inside a call they calculate."""

    def __init__(self, text: str, known: tuple[str, ...]) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(f"it has {len(text):,} characters. Use at most {MOST_CHARACTERS:,}.")
        self.text, self.known, self.tokens = text, known, list(_TOKEN.finditer(text))
        self.at = self.depth = 0
        self.limit = len(self.tokens)
        self.intercept = True

    @property
    def word(self) -> str:
        return self.tokens[self.at][0] if self.at < len(self.tokens) else ""

    @property
    def kind(self) -> str | None:
        return self.tokens[self.at].lastgroup if self.word else None

    def fail(self, cause: str, remedy: str) -> NoReturn:
        place = f"character {self.tokens[self.at].start() + 1}" if self.word else "the end"
        raise ValueError(f"at {place}, {cause}. {remedy}")

    def unexpected(self, wanted: str) -> NoReturn:
        remedies = {
            "^": "Write a power as I(k**2).",
            "**": "Put arithmetic inside I(), as in I(k**2).",
            "=": "Compare with ==.",
            "~": "Write only the terms: `measure` names the response.",
        }
        if self.word in _COMPARISONS or self.word == "/":
            remedies[self.word] = "Put arithmetic and comparisons inside I(), as in I(j == 2)."
        cause = f'"{self.word[:30]}" is not allowed there' if self.word else "something is missing"
        self.fail(cause, remedies.get(self.word, f"Write {wanted}."))

    def take(self, *signs: str) -> str | None:
        word = self.word
        if word not in signs:
            return None
        self.at += 1
        return word

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            self.unexpected(f'"{sign}"')

    def finish(self) -> None:
        if self.word:
            self.unexpected("a sign such as + between terms")

    def nested(self, parse: Callable[[], Any]) -> Any:
        self.depth += 1
        if self.depth > MOST_DEPTH:
            self.fail(f"it is nested more than {MOST_DEPTH} deep", "Simplify it.")
        result = parse()
        self.depth -= 1
        return result

    def bounded(self, parse: Callable[[], Expression]) -> Expression:
        self.limit = self.at + MOST_TOKENS
        expression = parse()
        self.limit = len(self.tokens)
        return expression

    def terms(self, top: bool = False) -> list[Term]:
        terms: list[Term] = []
        sign = self.take("+", "-") or "+"
        while sign:
            if top and (sign, self.word) in (("+", "0"), ("+", "1"), ("-", "1")):
                self.intercept = (sign, self.take("0", "1")) == ("+", "1")
            elif sign == "-":
                self.fail("a term is subtracted", "Put arithmetic inside I(), as in I(j - 2).")
            else:
                terms = self.distinct(terms + self.crossing())
            sign = self.take("+", "-")
        return terms

    def crossing(self) -> list[Term]:
        terms = self.interaction()
        while self.take("*"):
            others = self.interaction()
            terms = self.distinct(terms + others + self.products(terms, others))
        return terms

    def interaction(self) -> list[Term]:
        terms = self.factor()
        while self.take(":"):
            terms = self.products(terms, self.factor())
        return terms

    def products(self, left: list[Term], right: list[Term]) -> list[Term]:
        return self.distinct([tuple(dict.fromkeys(a + b)) for a in left for b in right])

    def distinct(self, terms: list[Term]) -> list[Term]:
        seen: dict[frozenset[Factor], Term] = {}
        for term in terms:
            seen.setdefault(frozenset(term), term)
            if len(seen) > MOST_TERMS or len(term) > MOST_FACTORS:
                cause = f"there are over {MOST_TERMS} terms, or over {MOST_FACTORS} factors in one"
                self.fail(cause, "Use fewer.")
        return list(seen.values())

    def factor(self) -> list[Term]:
        if self.take("("):
            terms = self.nested(self.terms)
            self.expect(")")
            return terms
        if self.kind != "name":
            self.unexpected("a column or a function, such as k, C(j) or I(k**2)")
        start, categorical = self.tokens[self.at].start(), self.take("C") is not None
        if categorical and self.word != "(":
            self.unexpected('"(" after C')
        expression = self.bounded(self.atom)
        if not expression.names:
            self.fail("a term has no column in it", "Remove it.")
        text = " ".join(self.text[start : self.tokens[self.at - 1].end()].split())
        return [(Factor(expression, categorical, text),)]

    def expression(self) -> Expression:
        return self.chain(("|",), lambda: self.chain(("&",), self.comparison))

    def chain(self, signs: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        while sign := self.take(*signs):
            left = Expression("operator", sign, (left, operand()))
        return left

    def comparison(self) -> Expression:
        def total() -> Expression:
            return self.chain(("+", "-"), lambda: self.chain(("*", "/", "%"), self.power))

        signs, operands = [], [total()]
        while sign := self.take(*_COMPARISONS):
            signs.append(sign)
            operands.append(total())
        return Expression("comparison", tuple(signs), tuple(operands)) if signs else operands[0]

    def power(self) -> Expression:
        if sign := self.take("-", "+"):
            return Expression(
                "operator", sign, (Expression("number", 0.0), self.nested(self.power))
            )
        base = self.atom()
        if self.take("**"):
            return Expression("operator", "**", (base, self.nested(self.power)))
        return base

    def atom(self) -> Expression:
        if self.at > self.limit:
            self.fail(f"an expression has over {MOST_TOKENS} parts", "Shorten it.")
        if self.take("("):
            inner = self.nested(self.expression)
            self.expect(")")
            return inner
        word, kind = self.word, self.kind
        if kind == "name":
            return self.named(word.strip("`"))
        if kind == "number" and not math.isfinite(float(word)):
            self.fail("the number is too large", "Use a smaller one.")
        if kind not in ("number", "text"):
            self.unexpected("a number, a column or a function")
        self.at += 1
        return Expression(kind, float(word) if kind == "number" else word[1:-1])

    def named(self, name: str) -> Expression:
        called = self.at + 1 < len(self.tokens) and self.tokens[self.at + 1][0] == "("
        if called and name == "C":
            self.fail(
                "C() is inside an expression", "Use it as a term, or join terms with a colon."
            )
        noun, known = ("function", FUNCTIONS) if called else ("column", self.known)
        if name not in known:
            self.fail(f'there is no {noun} "{name[:30]}"', suggest(name[:30], known))
        self.at += 1
        if not self.take("("):
            return Expression("name", name)
        arguments = [self.nested(self.expression)]
        while self.take(","):
            arguments.append(self.nested(self.expression))
        if len(arguments) != FUNCTIONS[name][0]:
            self.fail(f"{name}() has {len(arguments)} arguments", f"Give it {FUNCTIONS[name][0]}.")
        self.expect(")")
        return Expression("call", name, tuple(arguments))
