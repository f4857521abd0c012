"""The formula language: text to a tree. Nothing in a formula is ever executed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from prudent.errors import LimitError, ProblemError
from prudent.problem.operators import FUNCTIONS

MAX_LENGTH = 10_000
MAX_NESTING = 100
# Room for a sum and a product at every level, yet low enough for the code that walks a tree to recurse.
_MAX_HEIGHT = 2 * MAX_NESTING + 10

# What chance(a > b) and chance(a >= b) become, with a - b as their argument.
CHANCES = ("chance>", "chance>=")
TOTALS = ("sum", "average")

_RELATIONS = ("<=", ">=", "==")
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<word>[^\W\d]\w*)
      | (?P<quoted>`[^`]+`)
      | (?P<label>'[^']+'|"[^"]+")
      | (?P<symbol><=|>=|==|!=|\*\*|\S)""",
    re.VERBOSE,
)
_HINTS = {
    "**": "Write a power with ^.",
    "<": "Only a constraint compares, with <=, >= or ==.",
    ">": "Only a constraint compares, with <=, >= or ==.",
    "=": "Only a constraint compares, with <=, >= or ==.",
    "`": "A name in backticks needs a closing backtick.",
    ",": "Write decimals with a point and no thousands separator.",
    "%": "Write a percentage as a fraction, such as 0.2.",
    "(": "Write * to multiply, and put a name that has brackets in backticks.",
    **dict.fromkeys("\u2013\u2014\u2212\u00d7\u00f7\u2264\u2265", "Use the plain signs + - * / <= >=."),
    **dict.fromkeys(_RELATIONS, "A constraint has exactly one comparison, and an objective has none."),
}


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """`+ - * / ^ min max` take two arguments; `neg abs exp log sqrt mean` take one."""

    op: str
    args: tuple[Node, ...]


Node = Number | Name | Call


def parse(text: str) -> Node:
    """The tree of a formula. Raises ProblemError with the position (from 1), or LimitError."""
    parser = _Parser(text)
    return parser.finish(parser.sum(0))


def indicator(choice: str, label: str) -> str:
    """The name that `choice == 'label'` becomes, worth 1 or 0. No formula can spell it, for the backtick."""
    return f"{choice}`{label}"


def parse_comparison(text: str, extra: Sequence[str] = ("chance",)) -> tuple[Node, str]:
    """`left relation right` as the tree of `left - right`, and the relation. `extra` are further functions."""
    parser = _Parser(text, extra)
    left = parser.sum(0)
    if parser.ends_on_a_label:
        return Call("-", (left, Number(1.0))), ">="
    relation = parser.expect(*_RELATIONS)
    return parser.finish(Call("-", (left, parser.sum(0)))), relation


def walk(node: Node) -> Iterator[Node]:
    """Every node of a tree, parents first."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        if isinstance(current, Call):
            pending.extend(reversed(current.args))


def names_in(node: Node) -> set[str]:
    """The names that a formula uses."""
    return {part.name for part in walk(node) if isinstance(part, Name)}


def tight_commas(text: str) -> list[int]:
    """Where a comma joins two numbers, as in max(2,5), which may be one argument or two. From 0."""
    return [
        token.end()
        for token in _TOKEN.finditer(text)
        if token.lastgroup == "number" and re.fullmatch(",[0-9]", text[token.end() : token.end() + 2])
    ]


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class _Parser:
    """Recursive descent. `depth` counts the brackets and powers that are open."""

    def __init__(self, text: str, extra: Sequence[str] = ()) -> None:
        if len(text) > MAX_LENGTH:
            raise LimitError(f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
        tokens = [_Token(str(match.lastgroup), match.group(), match.start() + 1) for match in _TOKEN.finditer(text)]
        if commas := tight_commas(text):
            raise ProblemError(
                f"The comma at position {commas[0] + 1} stands between digits. {_HINTS[',']} "
                "Between two arguments, put a space after the comma."
            )
        self._ahead = [_Token("end", "", len(text) + 1), *reversed(tokens)]
        self._extra, self._lone_label = extra, len(tokens) == 3 and tokens[2].kind == "label"

    @property
    def ends_on_a_label(self) -> bool:
        """The whole text was `drug == 'a'` or `drug != 'a'`."""
        return self._lone_label and self._ahead[-1].kind == "end"

    def accept(self, *symbols: str) -> str | None:
        return self._ahead.pop().text if self._ahead[-1].text in symbols else None

    def expect(self, *symbols: str) -> str:
        symbol = self.accept(*symbols)
        if symbol is None:
            raise self._unexpected(" or ".join(f"'{symbol}'" for symbol in symbols), after_value=True)
        return symbol

    def finish(self, tree: Node) -> Node:
        if self._ahead[-1].kind != "end":
            raise self._unexpected("an operator or the end", after_value=True)
        level = [tree]
        for _ in range(_MAX_HEIGHT):
            level = [argument for node in level if isinstance(node, Call) for argument in node.args]
            if not level:
                return tree
        raise _too_deep()

    def sum(self, depth: int) -> Node:
        terms = [("+", self._product(depth))]
        while sign := self.accept("+", "-"):
            terms.append((sign, self._product(depth)))
        return _balanced_sum(terms)

    def _product(self, depth: int) -> Node:
        # Divisors are kept apart: regrouping a / b * c as a / (b / c) would divide by c, which may be zero.
        factors: dict[str, list[Node]] = {"*": [self._power(depth)], "/": []}
        while op := self.accept("*", "/"):
            factors[op].append(self._power(depth))
        numerator = _balanced("*", factors["*"])
        return Call("/", (numerator, _balanced("*", factors["/"]))) if factors["/"] else numerator

    def _power(self, depth: int) -> Node:
        if depth > MAX_NESTING:
            raise _too_deep()
        negative = False
        while sign := self.accept("+", "-"):
            negative ^= sign == "-"
        node = self._atom(depth)
        if self.accept("^"):
            node = Call("^", (node, self._power(depth + 1)))
        if not negative:
            return node
        return Number(-node.value) if isinstance(node, Number) else Call("neg", (node,))

    def _atom(self, depth: int) -> Node:
        if self.accept("("):
            node = self.sum(depth + 1)
            self.expect(")")
            return node
        if self._ahead[-1].kind in ("symbol", "label", "end"):
            raise self._unexpected("a number, a name or '('", after_value=False)
        token = self._ahead.pop()
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise ProblemError(f"The number at position {token.position} is too large.")
            return Number(float(token.text))
        if token.kind == "quoted":
            return self._name(token.text[1:-1])
        if not self.accept("("):
            return self._name(token.text)
        if token.text in self._extra:
            node = self._chance(depth + 1) if token.text == "chance" else Call(token.text, (self.sum(depth + 1),))
            self.expect(")")
            return node
        if token.text == "chance" or token.text in TOTALS:
            place = "a constraint" if token.text == "chance" else "a total over many cases"
            raise ProblemError(f"Unknown function '{token.text}' at position {token.position}. It belongs in {place}.")
        if token.text not in FUNCTIONS:
            raise ProblemError(
                f"Unknown function '{token.text[:80]}' at position {token.position}. The functions are "
                f"{', '.join(sorted(FUNCTIONS))}. {_HINTS['(']}"
            )
        arguments = [self.sum(depth + 1)]
        while self.accept(","):
            arguments.append(self.sum(depth + 1))
        self.expect(")")
        return _apply(token, arguments)

    def _name(self, name: str) -> Node:
        if self._ahead[-1].text not in ("==", "!=") or self._ahead[-2].kind != "label":
            return Name(name)
        relation, chosen = self._ahead.pop().text, Name(indicator(name, self._ahead.pop().text[1:-1]))
        return chosen if relation == "==" else Call("-", (Number(1.0), chosen))

    def _chance(self, depth: int) -> Node:
        left, relation, right = self.sum(depth), self.expect(">", ">=", "<", "<="), self.sum(depth)
        return Call(CHANCES["=" in relation], (Call("-", (left, right) if ">" in relation else (right, left)),))

    def _unexpected(self, wanted: str, *, after_value: bool) -> ProblemError:
        token = self._ahead[-1]
        found = "the formula ends" if token.kind == "end" else f"found {token.text[:80]!r}"
        hint = _HINTS.get(token.text, "")
        if after_value and token.kind in ("word", "quoted", "number"):
            hint = "Write * to multiply, and put a name that has spaces in backticks."
        return ProblemError(f"Expected {wanted} at position {token.position}, but {found}. {hint}".rstrip())


def _apply(function: _Token, arguments: Sequence[Node]) -> Node:
    folds = FUNCTIONS[function.text] == 2
    if folds != (len(arguments) > 1):
        wanted = "two or more arguments" if folds else "one argument"
        raise ProblemError(f"'{function.text}' at position {function.position} takes {wanted}, not {len(arguments)}.")
    return _balanced(function.text, arguments) if folds else Call(function.text, tuple(arguments))


def _balanced(op: str, operands: Sequence[Node]) -> Node:
    if len(operands) == 1:
        return operands[0]
    middle = (len(operands) + 1) // 2
    return Call(op, (_balanced(op, operands[:middle]), _balanced(op, operands[middle:])))


def _balanced_sum(terms: Sequence[tuple[str, Node]]) -> Node:
    """The sum of signed terms, divided by the sign of the first."""
    if len(terms) == 1:
        return terms[0][1]
    middle = (len(terms) + 1) // 2
    op = "+" if terms[0][0] == terms[middle][0] else "-"
    return Call(op, (_balanced_sum(terms[:middle]), _balanced_sum(terms[middle:])))


def _too_deep() -> LimitError:
    return LimitError(f"The formula is nested too deep; the limit is {MAX_NESTING} levels.")
