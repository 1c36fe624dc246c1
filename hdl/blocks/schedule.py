"""Which multiplier makes which of a filter's products, and in which clock."""

from collections.abc import Sequence
from typing import NamedTuple

from gridfreq.hdl.blocks.pacer import clocks_for


class Term(NamedTuple):
    """One product: `tap * (x[age] + sign * x[partner])`, where `x[0]` is the newest sample."""

    tap: int
    age: int
    partner: int | None = None
    sign: int = 1


def terms_of(taps: Sequence[int], stride: int = 1) -> list[Term]:
    """A filter's products. If its taps are symmetric or antisymmetric, each shares one with its mirror."""
    half, oldest = len(taps) // 2, (len(taps) - 1) * stride
    singles = [Term(tap, index * stride) for index, tap in enumerate(taps)]
    for sign in (1, -1):
        if half and list(taps) == [sign * tap for tap in reversed(taps)]:
            pairs = [Term(tap, age, oldest - age, sign) for tap, age, *_ in singles[:half]]
            # The middle tap of an antisymmetric filter is zero.
            return pairs + (singles[half:-half] if sign == 1 else [])
    return singles


class Slot(NamedTuple):
    """What a multiplier does in one clock: a term, and the number of the sum that it is part of."""

    term: Term
    sum: int


def deal(sums: Sequence[Sequence[Term]], multipliers: int) -> list[list[Slot]]:
    """A lane of slots for each multiplier that is of use. They are filled in order; the last may be short."""
    slots = [Slot(term, number) for number, terms in enumerate(sums) for term in terms]
    steps = clocks_for(len(slots), multipliers)
    return [slots[start : start + steps] for start in range(0, len(slots), steps)]
