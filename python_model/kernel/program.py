"""A traced program: straight-line operations and forward branches on words."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Const:
    value: int
    literal: bool = False
    """Written in the source, so the same for every `Design`."""


@dataclass(eq=False)
class Var:
    initial: int | None = None
    """The value after reset of a word of state. None for a temporary."""


Value = Const | Var

TERM_ARGUMENTS = {"product": 2, "minus_product": 2, "dot": 5, "correlate": 5}


@dataclass(eq=False)
class Op:
    """One operation. An address is given as a variable part and a constant part.

    | kind | args |
    |---|---|
    | `move` | value |
    | `add sub and or xor min max` | left, right |
    | `shift_left shift_right` | value, bits |
    | `divide` | top, bottom, bits |
    | `load` (history), `lookup` (tables) | index, offset |
    | `store` | value, offset |
    | `input` | field number |
    | `emit` | value |
    | `narrow` | shift, then the arguments of each of `terms` |

    | term | args |
    |---|---|
    | `product`, `minus_product` | left, right |
    | `dot` | table address, count, age, offset, stride |
    | `correlate` | first line's offset, count, lag, second line's offset, most |
    """

    kind: str
    dest: Var | None
    args: list[Value]
    terms: tuple[str, ...] = ()
    within: range | None = None
    """Of a `load` or a `lookup`: the addresses of its line or table."""

    def each_term(self) -> Iterator[tuple[str, list[Value]]]:
        start = 1
        for term in self.terms:
            yield term, self.args[start : start + TERM_ARGUMENTS[term]]
            start += TERM_ARGUMENTS[term]


@dataclass(eq=False)
class Compare:
    kind: str
    """`<`, `>=`, `==` or `!=`."""
    args: list[Value]


@dataclass(eq=False)
class Junction:
    kind: str
    """`and` or `or`."""
    parts: list["Test"]


Test = Compare | Junction


@dataclass(eq=False)
class Branch:
    test: Test
    then: "Block" = field(default_factory=list)
    otherwise: "Block" = field(default_factory=list)


Block = list[Op | Branch]


@dataclass
class Program:
    body: Block
    inputs: tuple[str, ...]
    state: list[Var]
    tables: list[int]
    """Every table, end to end."""
    history_words: int
    """Every delay line, end to end. They share one pointer, which steps back by one each sample."""


def negate(test: Test) -> Test:
    if isinstance(test, Compare):
        return Compare({"<": ">=", ">=": "<", "==": "!=", "!=": "=="}[test.kind], test.args)
    return Junction("or" if test.kind == "and" else "and", [negate(part) for part in test.parts])


def constant(value: Value) -> int:
    """The number in an argument that the language requires to be constant."""
    assert isinstance(value, Const)
    return value.value


def comparisons(test: Test) -> Iterator[Compare]:
    if isinstance(test, Compare):
        yield test
    else:
        for part in test.parts:
            yield from comparisons(part)


def walk(block: Block) -> Iterator[Op | Compare]:
    """Everything that reads or writes a word, in the order of the source."""
    for item in block:
        if isinstance(item, Op):
            yield item
        else:
            yield from comparisons(item.test)
            yield from walk(item.then)
            yield from walk(item.otherwise)
