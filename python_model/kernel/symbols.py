"""What stands for a word, or for a sum of products, while a program is traced."""

import numbers
import operator
from collections.abc import Callable
from typing import Any

from gridfreq.model.kernel import words
from gridfreq.model.kernel.builder import Builder
from gridfreq.model.kernel.fixed import Fixed, Product
from gridfreq.model.kernel.program import Const, Value
from gridfreq.model.kernel.words import LONGEST_SHIFT, WORD_BITS, WORD_MAX, WORD_MIN, KernelError, Symbol

_FOLDS: dict[str, Callable[[int, int], int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "shift_left": operator.lshift,
    "shift_right": operator.rshift,
    "min": min,
    "max": max,
}
_SAME_WITH_ZERO = ("add", "sub", "or", "xor", "shift_left", "shift_right")
_UNROUNDED = "a product stands only in narrow(), or in a format's .round()"

Term = tuple[str, tuple[Value, ...]]


def lift(builder: Builder, value: Any, literal: bool = False) -> Any:
    """The same value with a `Word` for each integer."""
    if isinstance(value, numbers.Integral):
        return Word(builder, Const(int(value), literal))
    if isinstance(value, Fixed) and not isinstance(value.word, Symbol):
        return Fixed(lift(builder, value.word, literal), value.format)
    return value


def lower(value: Any) -> Any:
    """The reverse of `lift`, for constants."""
    if isinstance(value, Fixed):
        return Fixed(lower(value.word), value.format)
    if isinstance(value, tuple):
        return tuple(map(lower, value))
    return value.constant if isinstance(value, Word) and value.constant is not None else value


def varies(value: Any) -> bool:
    """Whether it is not known while tracing."""
    if isinstance(value, tuple):
        return any(map(varies, value))
    if isinstance(value, Fixed | Product):
        value = value.word if isinstance(value, Fixed) else value.total
    return isinstance(value, Symbol) and value.constant is None


def operand(value: Any) -> Value:
    """A plain word as the argument of an operation."""
    if isinstance(value, Word):
        return value.value
    if isinstance(value, int):
        return Const(int(value), literal=True)
    if isinstance(value, Sum | Product):
        raise KernelError(_UNROUNDED)
    if isinstance(value, Fixed):
        raise KernelError(f"expected a plain word, not a value in {value.format}: use floor() or .word")
    raise KernelError(f"expected a word, not {value!r}")


def constant_within(value: Any, low: int, high: int, what: str) -> Const:
    result = operand(value)
    if not isinstance(result, Const) or not low <= result.value <= high:
        found = result.value if isinstance(result, Const) else "a variable"
        raise KernelError(f"{what} must be a constant from {low} to {high}, not {found}")
    return result


def _operators(kind: str) -> tuple[Any, Any]:
    def forward(self: "Word", other: Any) -> Any:
        return self._binary(kind, self, other) if isinstance(other, Word | int) else NotImplemented

    def reverse(self: "Word", other: Any) -> Any:
        return self._binary(kind, other, self) if isinstance(other, int) else NotImplemented

    return forward, reverse


class Word(Symbol):
    """A constant, or a variable that keeps its value from here on."""

    def __init__(self, builder: Builder, value: Value) -> None:
        self.builder, self.value = builder, value
        self.constant = value.value if isinstance(value, Const) else None
        self._shifted: tuple[Word, int] | None = None
        """The word and the count, if this is one shifted right."""

    def __repr__(self) -> str:
        return "a variable" if self.constant is None else str(self.constant)

    def __index__(self) -> int:
        if self.constant is None:
            raise KernelError("expected a constant, not a variable")
        return self.constant

    def __bool__(self) -> bool:
        return self.__index__() != 0

    __add__, __radd__ = _operators("add")
    __sub__, __rsub__ = _operators("sub")
    __and__, __rand__ = _operators("and")
    __or__, __ror__ = _operators("or")
    __xor__, __rxor__ = _operators("xor")
    __lshift__, __rlshift__ = _operators("shift_left")
    __rshift__, __rrshift__ = _operators("shift_right")

    def __neg__(self) -> "Word":
        return self._binary("sub", 0, self)

    def __invert__(self) -> "Word":
        return self._binary("xor", self, -1)

    def __abs__(self) -> "Word":
        return self._binary("max", self, -self)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Word | int):
            return NotImplemented
        left, right = self.value, operand(other)
        if isinstance(left, Const) and isinstance(right, Const):
            return Word(self.builder, Const(left.value * right.value, left.literal and right.literal))
        return Sum(self.builder, [("product", (left, right))])

    __rmul__ = __mul__

    def _binary(self, kind: str, first: Any, second: Any) -> "Word":
        left, right = operand(first), operand(second)
        if isinstance(left, Const) and isinstance(right, Const):
            return Word(
                self.builder, Const(_FOLDS[kind](left.value, right.value), left.literal and right.literal)
            )
        if isinstance(right, Const) and right.value == 0 and kind in _SAME_WITH_ZERO:
            return first
        if isinstance(left, Const) and left.value == 0 and kind in ("add", "or", "xor"):
            return second
        count = constant_within(second, 0, WORD_BITS - 1, "a shift").value if "shift" in kind else 0
        if kind == "shift_left" and first._shifted and first._shifted[1] == count:
            return first._shifted[0] & -(1 << count)
        result = Word(self.builder, self.builder.compute(kind, left, right))
        if kind == "shift_right":
            result._shifted = first, count
        return result

    def record(self, operation: str, *operands: Any) -> Any:
        builder = self.builder
        if operation == "narrow":
            return _narrow(builder, *operands)
        values = [operand(each) for each in operands]
        if operation in ("least", "greatest"):
            return self._binary("min" if operation == "least" else "max", *operands)
        if operation == "divide":
            constant_within(operands[2], 1, WORD_BITS - 1, "the bits of a quotient")
        if all(isinstance(value, Const) for value in values):
            return lift(builder, getattr(words, operation)(*lower(operands)))
        return self if operation == "wrap" else Word(builder, builder.compute(operation, *values))


class Sum(Symbol):
    """Products, `dot`s and `correlate`s, which are not worked out until they are narrowed."""

    def __init__(self, builder: Builder, terms: list[Term]) -> None:
        self.builder, self.terms = builder, terms

    def __repr__(self) -> str:
        return "a product"

    def __add__(self, other: Any) -> "Sum":
        return Sum(self.builder, self.terms + _terms(other))

    def __radd__(self, other: Any) -> "Sum":
        return Sum(self.builder, _terms(other) + self.terms)

    def __sub__(self, other: Any) -> "Sum":
        return Sum(self.builder, self.terms + _negated(_terms(other)))

    def __rsub__(self, other: Any) -> "Sum":
        return Sum(self.builder, _terms(other) + _negated(self.terms))

    def __neg__(self) -> "Sum":
        return Sum(self.builder, _negated(self.terms))

    def record(self, operation: str, *operands: Any) -> Any:
        if operation != "narrow":
            raise KernelError(_UNROUNDED)
        return _narrow(self.builder, *operands)


def _terms(value: Any) -> list[Term]:
    if isinstance(value, Sum):
        return value.terms
    number = lower(value)
    if not isinstance(number, int):
        raise KernelError(
            "narrow() takes a sum of products, dot() and correlate(); write a lone word as x * 1"
        )
    # A product of constants has been folded, and may need two words.
    high, low = (0, number) if WORD_MIN <= number <= WORD_MAX else divmod(number, -WORD_MIN)
    parts = [("minus_product", high, WORD_MIN), ("product", low, 1)]
    if high > WORD_MAX:
        parts[0:1] = [("minus_product", half, WORD_MIN) for half in (high // 2, high - high // 2)]
    return [(kind, (Const(factor), Const(scale, literal=True))) for kind, factor, scale in parts if factor]


def _negated(terms: list[Term]) -> list[Term]:
    opposite = {"product": "minus_product", "minus_product": "product"}
    if any(kind not in opposite for kind, _ in terms):
        raise KernelError("dot() and correlate() can only be added, not subtracted")
    return [(opposite[kind], args) for kind, args in terms]


def _narrow(builder: Builder, products: Any, shift: Any) -> Word:
    count = constant_within(shift, 0, LONGEST_SHIFT, "the shift of narrow()")
    if isinstance(lower(products), int):
        return lift(builder, words.narrow(lower(products), count.value))
    terms = _terms(products)
    flat = [arg for _, args in terms for arg in args]
    return Word(builder, builder.compute("narrow", count, *flat, terms=tuple(kind for kind, _ in terms)))
