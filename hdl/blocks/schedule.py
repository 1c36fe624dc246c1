"""Which multiplier makes which of a filter's products, and in which step."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from gridfreq.hdl.blocks.pacer import clocks_for
from gridfreq.model.errors import DesignError

MOST_MULTIPLIERS = 1024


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
    """What a multiplier does in one step: a term, and the number of the sum that it is part of."""

    term: Term
    sum: int


class Schedule:
    """The terms of some sums, dealt out in order: a lane of `steps` slots for each multiplier that is of use.

    Only the last lane may be short. One multiplier for two sums that differ only in their taps
    `alternates` between them, so that each operand is fetched once and serves for two steps.
    """

    def __init__(self, sums: Sequence[Sequence[Term]], multipliers: int) -> None:
        self.products = sum(map(len, sums))
        self.steps = clocks_for(self.products, multipliers)
        operands = {tuple(term._replace(tap=0) for term in terms) for terms in sums}
        self.alternates = multipliers == 1 and len(sums) == 2 and len(operands) == 1
        by_sum = [[Slot(term, number) for term in terms] for number, terms in enumerate(sums)]
        self.slots = list(chain(*(zip(*by_sum, strict=True) if self.alternates else by_sum)))
        self.lanes = [self.slots[start : start + self.steps] for start in range(0, self.products, self.steps)]
        if len(self.lanes) > MOST_MULTIPLIERS:
            raise DesignError(f"a block has at most {MOST_MULTIPLIERS} multipliers, not {len(self.lanes)}")
