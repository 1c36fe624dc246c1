"""The arithmetic of 32-bit words, defined on Python's own integers.

It refuses an operand that does not fit its word, so running a program as plain Python finds any
overflow that was not asked for. While a program is traced, a `Symbol` stands in for each integer.
"""

from typing import Any

from gridfreq.model.errors import DesignError

WORD_BITS = 32
WORD_MAX = 2 ** (WORD_BITS - 1) - 1
WORD_MIN = -(2 ** (WORD_BITS - 1))
LONGEST_SHIFT = 62
"""Of `narrow`."""


class KernelError(DesignError):
    """The source is outside the kernel language."""


class Symbol:
    """A word or a sum of products that is being traced. Its operators record what is done to it."""

    constant: int | None = None
    """Its value, if that is known while tracing."""

    def record(self, operation: str, *operands: Any) -> Any:
        """Trace the function of this module that has this name."""
        raise NotImplementedError


def _symbol(*operands: Any) -> Symbol | None:
    for operand in operands:
        if isinstance(operand, Symbol):
            return operand
    return None


def word(value: int) -> int:
    """The value itself, checked to fit a word."""
    if (type(value) is int or not isinstance(value, Symbol)) and not WORD_MIN <= value <= WORD_MAX:
        raise OverflowError(f"{value} does not fit {WORD_BITS} bits")
    return value


def wrap(value: int) -> int:
    """The low 32 bits, as a signed word."""
    if isinstance(value, Symbol):
        return value.record("wrap", value)
    return value if WORD_MIN <= value <= WORD_MAX else (value - WORD_MIN) % 2**WORD_BITS + WORD_MIN


def least(first: int, second: int) -> int:
    if (symbol := _symbol(first, second)) is not None:
        return symbol.record("least", first, second)
    return min(first, second)


def greatest(first: int, second: int) -> int:
    if (symbol := _symbol(first, second)) is not None:
        return symbol.record("greatest", first, second)
    return max(first, second)


def narrow(products: int, shift: int) -> int:
    """A sum of products over 2**shift (0 to 62), rounded half up and saturated to a word."""
    if not type(products) is type(shift) is int and (symbol := _symbol(products, shift)) is not None:
        return symbol.record("narrow", products, shift)
    rounded = products + (1 << shift >> 1)
    if not -(2**63) <= rounded < 2**63:
        raise OverflowError(f"{products} does not fit the accumulator")
    result = rounded >> shift
    return result if WORD_MIN <= result <= WORD_MAX else WORD_MIN if result < 0 else WORD_MAX


def divide(top: int, bottom: int, bits: int) -> int:
    """The fraction top/bottom to so many bits (1 to 31), rounded down and saturated to 0..2**bits - 1.

    It is 0 unless `bottom` is positive.
    """
    if (symbol := _symbol(top, bottom, bits)) is not None:
        return symbol.record("divide", top, bottom, bits)
    if word(top) <= 0 or word(bottom) <= 0:
        return 0
    return min((top << bits) // bottom, (1 << bits) - 1)
