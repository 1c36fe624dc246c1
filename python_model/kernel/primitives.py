"""The memories, sums and output of the kernel language, as plain Python.

Each takes plain words or fixed-point values, and gives back the same kind.
"""

from collections import deque
from collections.abc import Iterable
from itertools import islice
from operator import mul
from typing import Any, TypeVar

from gridfreq.model.kernel import words
from gridfreq.model.kernel.fixed import UNROUNDED, Fixed, Format, Product, align
from gridfreq.model.kernel.words import WORD_BITS as WORD_BITS
from gridfreq.model.kernel.words import WORD_MAX as WORD_MAX
from gridfreq.model.kernel.words import WORD_MIN as WORD_MIN
from gridfreq.model.kernel.words import KernelError, word
from gridfreq.model.kernel.words import divide as divide
from gridfreq.model.kernel.words import narrow as narrow

Output = list[int]
Number = TypeVar("Number", int, Fixed)


def split(value: Any) -> tuple[Any, Format | None]:
    """A value's word and format. A plain word has none."""
    if isinstance(value, Product):
        raise KernelError(UNROUNDED)
    return (value.word, value.format) if isinstance(value, Fixed) else (value, None)


def typed(bits: Any, format: Format | None) -> Any:
    """The reverse of `split`."""
    return bits if format is None else Fixed(bits, format)


def summed(total: Any, first: Format | None, second: Format | None) -> Any:
    """A sum of products of words with these formats."""
    if first is None and second is None:
        return total
    return Product(total, sum(format.f_bits for format in (first, second) if format))


def wrap(value: Number) -> Number:
    """The low 32 bits of its word. For phases and running sums, which are modular."""
    if isinstance(value, Fixed):
        return Fixed(words.wrap(value.word), value.format)
    return words.wrap(split(value)[0])


def clamp(value: Number, low: Number | float, high: Number | float) -> Number:
    for limit, pick in ((low, words.greatest), (high, words.least)):
        if isinstance(value, Fixed | Product) or isinstance(limit, Fixed | Product):
            bits, bound, shared = align(value, limit)
            value = typed(pick(word(bits), word(bound)), shared)
        else:
            value = pick(value, limit)  # type: ignore[arg-type]
    return value


def emit(out: Output, value: int | Fixed) -> None:
    """Send one word of the result."""
    out.append(word(split(value)[0]))


class Table:
    """Constants in ROM: words, or with a `format` the nearest values to some numbers."""

    def __init__(self, values: Iterable[float], format: Format | None = None) -> None:
        self.format = format
        self.values = tuple(format(value).word if format else word(int(value)) for value in values)

    def __getitem__(self, index: int) -> Any:
        if index < 0:
            raise IndexError(index)
        return typed(self.values[index], self.format)


class Line:
    """A delay line in RAM, zero after reset. `line[0]` is the newest of its `length` values.

    A program pushes to it exactly once a sample, outside any `if`, and before it reads it. It has the
    format of what is pushed.
    """

    def __init__(self, length: int) -> None:
        self.length = length
        self.format: Format | None = None
        self.words = deque([0] * length, maxlen=length)

    def push(self, value: int | Fixed) -> None:
        (bits, given), kept = split(value), self.format
        # The arms of a branch may push different formats, and the older values are still in the line.
        if kept and given and kept is not given and not given.holds(kept):
            given = kept if kept.holds(given) else given.whole_word
        self.format = given
        self.words.appendleft(word(bits))

    def __getitem__(self, age: int) -> Any:
        if age < 0:
            raise IndexError(age)
        return self.words[age] if self.format is None else Fixed(self.words[age], self.format)

    def words_from(self, age: int, count: int, stride: int = 1) -> Iterable[int]:
        """In one pass, since reaching into the middle of a deque is slow."""
        oldest = age + (count - 1) * stride
        if age < 0 or oldest >= self.length:
            raise IndexError(age if age < 0 else oldest)
        return islice(self.words, age, oldest + 1, stride)


def dot(taps: Table, line: Line, age: int = 0, stride: int = 1) -> Any:
    """An FIR filter: the sum of `taps[k] * line[age + k * stride]`.

    The processor takes a clock a tap, and for a long symmetric filter of odd stride half as many.
    """
    total = sum(map(mul, taps.values, line.words_from(age, len(taps.values), stride)))
    return summed(total, taps.format, line.format)


def correlate(first: Line, second: Line, lag: int, count: int, most: int) -> Any:
    """The sum of `first[k] * second[lag + k]` for k below `count`, which is 1 to the constant `most`.

    The processor takes a clock a term.
    """
    if not 1 <= count <= most:
        raise IndexError(count)
    total = sum(map(mul, first.words_from(0, count), second.words_from(lag, count)))
    return summed(total, first.format, second.format)
