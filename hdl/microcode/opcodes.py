"""The processor's instructions, and the clocks that a run of them takes."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass

from gridfreq.model.kernel.program import Const, Value, Var

MULTIPLIER_WAIT = 2
"""Clocks that the last product takes to reach the accumulator, where NARROW reads it."""

ZERO = Const(0)


class Opcode(enum.IntEnum):
    """`a` and `b` name registers to read and `d` one to write, unless a field is said to be a number."""

    ADD = 0
    SUB = 1
    MIN = 2
    MAX = 3
    AND = 4
    OR = 5
    XOR = 6
    SHIFT = 7  # (a << 32) >> the number b
    NARROW = 8  # the accumulator >> the number b, saturated; it waits for the multiplier
    QUOTIENT = 9  # it waits for the divider
    LOAD = 10  # history[a + b]
    LOOKUP = 11  # tables[a + b]
    INPUT = 12  # the field whose number is b
    ABS = 13  # of b; a is 0
    # These write no register.
    DIVIDE = 14  # starts on a / b, to the number d of bits
    PAIR = 15  # sets up a sum that reads two runs of history: the second is from a + b
    LESS = 16  # the four branches skip the number d of instructions
    NOT_LESS = 17
    EQUAL = 18
    NOT_EQUAL = 19
    PRODUCT = 20  # these three add to the accumulator; a number d above 0 first sets it to 2**d >> 2
    DOT = 21  # history from a + b, times the tables from COUNT's a
    CORRELATE = 22  # history from a + b, times PAIR's run
    COUNT = 23  # sets up a sum: an address a, a count b and a stride, the number d
    STORE = 24  # history[b] = a
    EMIT = 25
    WAIT = 26  # for a sample
    END = 27  # takes the sample and goes back to WAIT
    MINUS_PRODUCT = 28  # as PRODUCT, but it subtracts
    NEXT_METER = 29  # goes back to the first instruction, until every meter's state is set
    SYMMETRIC = 30  # as DOT, of PAIR's run plus history from a + b backwards
    ANTISYMMETRIC = 31  # the same with minus


@dataclass(eq=False)
class Label:
    """Stands in the code before the instruction that a branch goes to."""


@dataclass
class Pending:
    """An instruction before its registers and branch distance are known."""

    opcode: Opcode
    d: Var | Label | int = 0
    a: Value = ZERO
    b: Value | int = 0
    clocks: int = 1
    """At most, with any wait for a unit."""


Code = list[Pending | Label]


def longest_path(code: Sequence[Pending | Label]) -> int:
    """In clocks. A branch that is taken loses one."""
    remaining, after = 0, dict[Label, int]()
    for line in reversed(code):
        if isinstance(line, Label):
            after[line] = remaining
            continue
        remaining += line.clocks
        if isinstance(line.d, Label):
            taken = 2 + after[line.d]
            always = line.opcode is Opcode.EQUAL and line.a == line.b
            remaining = taken if always else max(taken, remaining)
    return remaining
