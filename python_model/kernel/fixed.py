"""Values that carry their fixed-point format, from which every shift is derived.

Each method is written once, in operations on words, and serves both plain Python and the tracer.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

from gridfreq.model.kernel import words
from gridfreq.model.kernel.words import LONGEST_SHIFT, WORD_BITS, KernelError, Symbol, word

UNROUNDED = "a product has 64 bits: give it a format with .round()"


@dataclass(frozen=True)
class Format:
    """`i_bits`, which include the sign, and `f_bits` after the point. Make one with `SQ`, `UQ` or `Q`.

    Calling it gives the nearest constant. A conversion to a format narrower than a word saturates.
    """

    i_bits: int
    f_bits: int
    signed: bool = True
    unit: str = ""

    def __post_init__(self) -> None:
        if not 1 <= self.width <= WORD_BITS - (not self.signed):
            raise KernelError(f"{self} has {self.width} bits; a format has 1 to 32, or 31 if unsigned")

    def __str__(self) -> str:
        return f"{'SQ' if self.signed else 'UQ'}({self.i_bits}, {self.f_bits}) {self.unit}".rstrip()

    @functools.cached_property
    def width(self) -> int:
        return self.i_bits + self.f_bits

    @functools.cached_property
    def lowest_word(self) -> int:
        return -(1 << self.width - 1) if self.signed else 0

    @functools.cached_property
    def highest_word(self) -> int:
        return (1 << self.width - self.signed) - 1

    @functools.cached_property
    def whole_word(self) -> "Format":
        """The same fraction and unit, with all the integer bits that a word has room for."""
        return Q(self.f_bits, self.unit)

    def covers(self, other: "Format") -> bool:
        """Whether its range takes in the other's."""
        return (self.signed or not other.signed) and self.i_bits - self.signed >= other.i_bits - other.signed

    def holds(self, other: "Format") -> bool:
        """Whether every value of the other is one of its own, with the same word."""
        return (self.f_bits, self.unit) == (other.f_bits, other.unit) and self.covers(other)

    def __call__(self, number: float) -> "Fixed":
        if (
            type(number) is int
            and self.f_bits >= 0
            and self.lowest_word <= number << self.f_bits <= self.highest_word
        ):
            return Fixed(number << self.f_bits, self)
        if isinstance(number, Symbol) and number.constant is None:
            raise KernelError("calling a format makes a constant; convert a variable with .of()")
        if isinstance(number, _TYPED):
            raise KernelError("calling a format makes a constant; convert with .of(), .floor() or .round()")
        if not math.isfinite(number):
            raise KernelError(f"{number} does not fit {self}")
        exact = isinstance(number, Symbol) and self.f_bits >= 0
        bits = number << self.f_bits if exact else round(float(number) * 2.0**self.f_bits)  # type: ignore[operator]
        if not self.lowest_word <= int(bits) <= self.highest_word:
            raise KernelError(f"{float(number):g} does not fit {self}")
        return Fixed(bits, self)

    def from_word(self, bits: int) -> "Fixed":
        """The value that has these bits, as from an input. They must fit."""
        if isinstance(bits, _TYPED):
            raise KernelError("from_word() takes a plain integer; convert with .of(), .floor() or .round()")
        if not isinstance(bits, Symbol) and not self.lowest_word <= bits <= self.highest_word:
            raise OverflowError(f"the word {bits} does not fit {self}")
        return Fixed(bits, self)

    def of(self, value: "Fixed | Product | int") -> "Fixed":
        """The same value exactly, so no fraction bit may be dropped. In a whole word it can overflow."""
        source = _exactly(value)
        more = self.f_bits - source.format.f_bits
        if more < 0:
            raise KernelError(
                f"{self} has fewer fraction bits than {source.format}: use .floor() or .round()"
            )
        if self.width == WORD_BITS or self.covers(source.format):
            return Fixed(source.word << more, self)
        # Saturated first, so that the shift cannot overflow.
        near = _between(word(source.word), -(-self.lowest_word >> more), self.highest_word >> more)
        return Fixed(near << more, self)

    def floor(self, value: "Fixed | Product | float") -> "Fixed":
        """Rounded down, at no cost."""
        if isinstance(value, float):
            return self.from_word(math.floor(value * 2.0**self.f_bits))
        source = _exactly(value)
        fewer = source.format.f_bits - self.f_bits
        if fewer <= 0:
            return self.of(source)
        bits = word(source.word) >> min(fewer, WORD_BITS - 1)
        return Fixed(bits, self) if self.covers(source.format) else self._saturated(bits)

    def round(self, value: "Fixed | Product") -> "Fixed":
        """Rounded half up. This is how a sum of products becomes a word, and that saturates."""
        if isinstance(value, Product):
            shift = value.f_bits - self.f_bits
            if not 0 <= shift <= LONGEST_SHIFT:
                raise KernelError(
                    f"a product of {value.f_bits} fraction bits cannot be rounded to {self}: "
                    f"0 to {LONGEST_SHIFT} bits can be dropped"
                )
            return self._saturated(words.narrow(value.total, shift))
        source = _exactly(value)
        fewer = source.format.f_bits - self.f_bits
        if fewer <= 0:
            return self.of(source)
        return self._saturated(word(source.word + word(1 << fewer - 1)) >> fewer)

    def divide(self, top: "Fixed | float", bottom: "Fixed | int") -> "Fixed":
        """`top / bottom`, rounded down and saturated; 0 unless both are positive. The format is unsigned.

        `bottom` must have `i_bits` more fraction bits than `top`, which a plain number is given.
        """
        if self.signed:
            raise KernelError(f"a quotient is unsigned, so its format is a UQ, not {self}")
        below = _exactly(bottom)
        needed = Q(below.format.f_bits - self.i_bits)
        if isinstance(top, _TYPED):
            above = _exactly(top)
        else:
            above = needed(top) if needed.f_bits or isinstance(top, float) else _exactly(top)
        if above.format.f_bits != needed.f_bits:
            raise KernelError(
                f"for a quotient in {self}, what is divided by {below.format} needs {needed.f_bits} "
                f"fraction bits, and it has {above.format.f_bits}"
            )
        return Fixed(words.divide(above.word, below.word, self.width), self)

    def _saturated(self, bits: int) -> "Fixed":
        whole = self.width == WORD_BITS
        return Fixed(bits if whole else _between(bits, self.lowest_word, self.highest_word), self)


@functools.cache
def SQ(i_bits: int, f_bits: int, unit: str = "") -> Format:
    """Signed. As in Amaranth's RFC 41, `i_bits` include the sign; here they may also be 0 or fewer."""
    return Format(i_bits, f_bits, True, unit)


@functools.cache
def UQ(i_bits: int, f_bits: int, unit: str = "") -> Format:
    """Unsigned."""
    return Format(i_bits, f_bits, False, unit)


@functools.cache
def Q(f_bits: int, unit: str = "") -> Format:
    """A whole signed word."""
    return SQ(WORD_BITS - f_bits, f_bits, unit)


def _between(bits: int, low: int, high: int) -> int:
    return words.least(words.greatest(bits, low), high)


def _doublings(factor: Any) -> int | None:
    """n, if the factor is the constant 2**n."""
    number = factor.constant if isinstance(factor, Symbol) else factor
    return (
        number.bit_length() - 1
        if isinstance(number, int) and number > 0 and not number & number - 1
        else None
    )


def _halvings(divisor: Any) -> int:
    count = _doublings(divisor)
    if count is None:
        raise KernelError("/ takes a constant power of two; for any other quotient use a format's .divide()")
    return count


def _exactly(value: Any) -> "Fixed":
    if isinstance(value, Fixed):
        return value
    if isinstance(value, Product):
        if value.scaled is None:
            raise KernelError(UNROUNDED)
        return value.scaled
    if not isinstance(value, int | Symbol):
        raise KernelError(f"expected a fixed-point value or a word, not {value!r}")
    return Fixed(value, Q(0))  # type: ignore[arg-type]


def align(first: Any, second: Any) -> tuple[int, int, Format]:
    """The words of two values, one of which may be a plain number, and a format that holds both."""
    if isinstance(first, Product) or isinstance(second, Product):
        raise KernelError(UNROUNDED)
    if not isinstance(first, Fixed):
        right, left, shared = align(second, first)
        return left, right, shared
    one = first.format
    if not isinstance(second, Fixed):
        return first.word, one.whole_word(second).word, one.whole_word
    other = second.format
    if one is other:
        return first.word, second.word, one
    if one.unit != other.unit:
        raise KernelError(f"{one} and {other} have different units: convert one with a format's .of()")
    shared = Q(max(one.f_bits, other.f_bits), one.unit)
    if not (shared.covers(one) and shared.covers(other)):
        raise KernelError(
            f"no word holds both {one} and {other}: convert one with .of(), .floor() or .round()"
        )
    return shared.of(first).word, shared.of(second).word, shared


class Fixed:
    """The number `word / 2**format.f_bits`. A plain number beside it means its value, in the same unit.

    Sums and differences have a whole word. `*` gives a `Product`, and `/` by a power of two moves the point.
    """

    __slots__ = ("format", "word")

    def __init__(self, word: int, format: Format) -> None:
        self.word, self.format = word, format

    def __repr__(self) -> str:
        return f"<{self.format}>" if isinstance(self.word, Symbol) else f"<{float(self)} in {self.format}>"

    def __float__(self) -> float:
        return int(self.word) * 2.0**-self.format.f_bits

    def __bool__(self) -> bool:
        return word(self.word) != 0

    def __hash__(self) -> int:
        return hash(float(self))

    # Plain Python spends its time here, so each operator takes the usual case first.

    def __add__(self, other: "Fixed | float") -> "Fixed":
        if type(other) is Fixed and other.format is self.format:
            return Fixed(self.word + other.word, self.format.whole_word)
        if isinstance(other, Product):
            return NotImplemented
        left, right, shared = align(self, other)
        return Fixed(left + right, shared.whole_word)

    __radd__ = __add__

    def __sub__(self, other: "Fixed | float") -> "Fixed":
        if type(other) is Fixed and other.format is self.format:
            return Fixed(self.word - other.word, self.format.whole_word)
        if isinstance(other, Product):
            return NotImplemented
        left, right, shared = align(self, other)
        return Fixed(left - right, shared.whole_word)

    def __rsub__(self, other: float) -> "Fixed":
        left, right, shared = align(other, self)
        return Fixed(left - right, shared.whole_word)

    def __neg__(self) -> "Fixed":
        return Fixed(-self.word, self.format.whole_word)

    def __abs__(self) -> "Fixed":
        return Fixed(abs(word(self.word)), self.format.whole_word)

    def __mul__(self, other: "Fixed | int") -> "Product":
        if isinstance(other, Fixed):
            return Product(word(self.word) * word(other.word), self.format.f_bits + other.format.f_bits)
        if isinstance(other, float):
            raise KernelError(f"give the factor {other:g} a format, as in Q(16)({other:g})")
        if isinstance(other, Product):
            raise KernelError(UNROUNDED)
        factor, f_bits, doublings = _exactly(other), self.format.f_bits, _doublings(other)
        scaled = None if doublings is None else self._moved(-doublings)
        return Product(word(self.word) * word(factor.word), f_bits + factor.format.f_bits, scaled)

    __rmul__ = __mul__

    def __truediv__(self, divisor: int) -> "Fixed":
        return self._moved(_halvings(divisor))

    def _moved(self, places: int) -> "Fixed":
        own = self.format
        return Fixed(
            self.word, (SQ if own.signed else UQ)(own.i_bits - places, own.f_bits + places, own.unit)
        )

    def _excess(self, other: Any) -> int:
        left, right, _ = align(self, other)
        return word(left) - word(right)

    def __eq__(self, other: object) -> bool:
        return self._excess(other) == 0 if isinstance(other, Fixed | int | float) else NotImplemented

    def __lt__(self, other: "Fixed | float") -> bool:
        return self._excess(other) < 0

    def __le__(self, other: "Fixed | float") -> bool:
        return self._excess(other) <= 0

    def __gt__(self, other: "Fixed | float") -> bool:
        return self._excess(other) > 0

    def __ge__(self, other: "Fixed | float") -> bool:
        return self._excess(other) >= 0


@dataclass(slots=True, eq=False)
class Product:
    """An exact sum of products, of 64 bits, which `Format.round` makes a word."""

    total: int
    f_bits: int
    scaled: Fixed | None = None
    """The same number with no multiplier, if it is one value times a power of two."""

    def _term(self, other: "Product | Fixed") -> int:
        if isinstance(other, Product):
            if other.f_bits != self.f_bits:
                raise KernelError(
                    f"products of {self.f_bits} and {other.f_bits} fraction bits cannot be added"
                )
            return other.total
        if not isinstance(other, Fixed):
            raise KernelError("what is added to a product needs a format")
        more = self.f_bits - other.format.f_bits
        if not 0 <= more < WORD_BITS - 1:
            raise KernelError(
                f"{other.format} cannot be aligned with a product of {self.f_bits} fraction bits"
            )
        return word(other.word) * (1 << more)

    def __add__(self, other: "Product | Fixed") -> "Product":
        return Product(self.total + self._term(other), self.f_bits)

    def __radd__(self, other: Fixed) -> "Product":
        return Product(self._term(other) + self.total, self.f_bits)

    def __sub__(self, other: "Product | Fixed") -> "Product":
        return Product(self.total - self._term(other), self.f_bits)

    def __rsub__(self, other: Fixed) -> "Product":
        return Product(self._term(other) - self.total, self.f_bits)

    def __neg__(self) -> "Product":
        return Product(-self.total, self.f_bits)

    def __mul__(self, other: object) -> "Product":
        raise KernelError(UNROUNDED)

    __rmul__ = __mul__

    def __truediv__(self, divisor: int) -> "Product":
        return Product(self.total, self.f_bits + _halvings(divisor))


_TYPED = (Fixed, Product)
"""A union would be built anew at each test, and plain Python makes millions."""


def floor(value: Fixed | Product) -> int:
    """The whole number at or below a value."""
    return Q(0).floor(value).word


def nearest(value: Fixed | Product) -> int:
    """The nearest whole number; a half goes up."""
    return Q(0).round(value).word


def fraction(value: Fixed) -> Fixed:
    """What `floor` drops: from 0 up to 1."""
    share = UQ(0, value.format.f_bits)
    return Fixed(value.word & share.highest_word, share)
