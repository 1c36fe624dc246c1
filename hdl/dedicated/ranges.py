"""The values that a word can take, which say how wide its wires must be."""

from dataclasses import dataclass

from amaranth import Shape

from gridfreq.model.kernel.words import WORD_MAX, WORD_MIN


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, both included."""

    low: int
    high: int

    @staticmethod
    def of(shape: Shape) -> "Range":
        """Of a port, which a program reads as a signed word."""
        low = -(1 << shape.width - 1) if shape.signed else 0
        return Range(low, low + (1 << shape.width) - 1).wrapped()

    @staticmethod
    def spanning(*values: int) -> "Range":
        return Range(min(values), max(values))

    @property
    def shape(self) -> Shape:
        if self.low >= 0:
            return Shape(max(self.high.bit_length(), 1))
        return Shape(self.signed_width, signed=True)

    @property
    def signed_width(self) -> int:
        return max(~self.low, self.high, 0).bit_length() + 1

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high

    def __or__(self, other: "Range") -> "Range":
        return Range(min(self.low, other.low), max(self.high, other.high))

    def __and__(self, other: "Range") -> "Range":
        """With nothing in common, as in an arm that never runs, any answer will do."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Range(low, high) if low <= high else self

    def __add__(self, other: "Range") -> "Range":
        return Range(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Range":
        return Range(-self.high, -self.low)

    def __mul__(self, other: "Range") -> "Range":
        return Range.spanning(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))

    def __rshift__(self, bits: int) -> "Range":
        return Range(self.low >> bits, self.high >> bits)

    def wrapped(self) -> "Range":
        """As a word. What may overflow may be anything."""
        return self if ANY.holds(self) else ANY

    def saturated(self) -> "Range":
        return Range(*(min(max(end, WORD_MIN), WORD_MAX) for end in (self.low, self.high)))

    def filled(self) -> "Range":
        """All that its wires can carry."""
        return Range.of(self.shape)


ANY = Range(WORD_MIN, WORD_MAX)
BIT = Range(0, 1)
ZERO = Range(0, 0)


def result(kind: str, left: Range, right: Range) -> Range:
    """Of an operation on two words."""
    match kind:
        case "add":
            return (left + right).wrapped()
        case "sub":
            return (left + -right).wrapped()
        case "shift_left":
            return Range(left.low << right.low, left.high << right.low).wrapped()
        case "shift_right":
            return left >> right.low
        case "and" if max(left.low, right.low) >= 0:
            return Range(0, min(side.high for side in (left, right) if side.low >= 0))
    return (left | right).filled()


def given(comparison: str, left: Range, right: Range) -> tuple[Range, Range]:
    """What is known of both sides where a comparison holds."""
    if comparison == "<":
        return left & Range(WORD_MIN, right.high - 1), right & Range(left.low + 1, WORD_MAX)
    if comparison == ">=":
        return left & Range(right.low, WORD_MAX), right & Range(WORD_MIN, left.high)
    if comparison == "==":
        return left & right, right & left
    return _other_than(left, right), _other_than(right, left)


def _other_than(values: Range, other: Range) -> Range:
    if other.low != other.high:
        return values
    return values & Range(values.low + (values.low == other.low), values.high - (values.high == other.low))


def verdict(comparison: str, left: Range, right: Range) -> bool | None:
    """Of `<` or `==`, if the ranges decide it."""
    if comparison == "<":
        return True if left.high < right.low else False if left.low >= right.high else None
    if left.high < right.low or right.high < left.low:
        return False
    return True if left.low == left.high == right.low == right.high else None
