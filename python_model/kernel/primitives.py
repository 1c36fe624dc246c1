"""The operations of the kernel language, defined on Python's own integers.

They refuse an operand that does not fit its word, so running a program as plain Python finds any
overflow that was not asked for with `wrap`.
"""

from collections import deque
from collections.abc import Iterable

WORD_BITS = 32
WORD_MAX = 2 ** (WORD_BITS - 1) - 1
WORD_MIN = -(2 ** (WORD_BITS - 1))

Output = list[int]


def word(value: int) -> int:
    """The value itself, checked to fit a word."""
    if not WORD_MIN <= value <= WORD_MAX:
        raise OverflowError(f"{value} does not fit {WORD_BITS} bits")
    return value


def wrap(value: int) -> int:
    """The low 32 bits, as a signed word. For phases and running sums, which are modular."""
    return (value - WORD_MIN) % 2**WORD_BITS + WORD_MIN


def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


def narrow(products: int, shift: int) -> int:
    """A sum of products over 2**shift (0 to 62), rounded half up and saturated to a word."""
    rounded = products + (1 << shift >> 1)
    if not -(2**63) <= rounded < 2**63:
        raise OverflowError(f"{products} does not fit the accumulator")
    return clamp(rounded >> shift, WORD_MIN, WORD_MAX)


def divide(top: int, bottom: int, bits: int) -> int:
    """The fraction top/bottom to so many bits (1 to 31), rounded down and saturated to 0..2**bits - 1.

    It is 0 unless `bottom` is positive. Hardware takes a clock a bit.
    """
    if word(top) <= 0 or word(bottom) <= 0:
        return 0
    return min((top << bits) // bottom, (1 << bits) - 1)


def emit(out: Output, value: int) -> None:
    """Send one word of the result."""
    out.append(word(value))


class Table:
    """Constants in ROM."""

    def __init__(self, values: Iterable[int]) -> None:
        self.values = tuple(word(int(value)) for value in values)

    def __getitem__(self, index: int) -> int:
        if index < 0:
            raise IndexError(index)
        return self.values[index]


class Line:
    """A delay line in RAM, zero after reset. `line[0]` is the newest of its `length` words.

    A program pushes to it exactly once a sample, outside any `if`, and before it reads it.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self._words = deque([0] * length, maxlen=length)

    def push(self, value: int) -> None:
        self._words.appendleft(word(value))

    def __getitem__(self, age: int) -> int:
        if age < 0:
            raise IndexError(age)
        return self._words[age]


def dot(taps: Table, line: Line, age: int = 0, stride: int = 1) -> int:
    """An FIR filter: the sum of `taps[k] * line[age + k * stride]`. Hardware takes a clock a tap."""
    return sum(tap * line[age + k * stride] for k, tap in enumerate(taps.values))


def correlate(first: Line, second: Line, lag: int, count: int, most: int) -> int:
    """The sum of `first[k] * second[lag + k]` for k below `count`, which is 1 to the constant `most`.

    Hardware takes two clocks a term.
    """
    if not 1 <= count <= most:
        raise IndexError(count)
    return sum(first[k] * second[lag + k] for k in range(count))
