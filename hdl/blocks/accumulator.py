"""The running sum of a filter's products, rounded."""

from typing import Any

from amaranth import Cat, Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.pipeline import delayed, registered


class Accumulator(wiring.Component):
    """Adds `addend` every clock. `last` marks the last addend of a sum, and the next clock begins another.

    `latency` clocks after `last`, `rounded` is that sum over `2**shift`, rounded half up. It wraps if it
    does not fit its shape.

    With `ways` above 1 it keeps so many sums, which take the addends in turn.

    The bits that rounding drops are added a clock before the others, which halves the carry chain.
    """

    latency = 2

    def __init__(self, addend: Shape, shift: int, rounded: Shape, ways: int = 1) -> None:
        self._shift, self._ways = shift, ways
        super().__init__({"addend": In(addend), "last": In(1), "rounded": Out(rounded)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shift = self._shift
        addend = Signal(signed(shift + len(self.rounded)), name="extended")
        m.d.comb += addend.eq(self.addend)

        fraction = Signal(shift, reset_less=True)
        lower = delayed(m, fraction, self._ways - 1, "fraction") + addend[:shift]
        with m.If(self.last):
            m.d.sync += fraction.eq(1 << shift >> 1)  # the half that rounds
        with m.Else():
            m.d.sync += fraction.eq(lower)

        whole = Signal(len(self.rounded), reset_less=True)
        carry = registered(m, lower[shift], "carry")
        so_far, more = delayed(m, whole, self._ways - 1, "whole"), registered(m, addend[shift:], "more")
        # Below both operands, the carry goes into one adder's chain.
        upper = (Cat(carry, so_far) + Cat(carry, more))[1:-1]
        with m.If(registered(m, self.last, "was_last")):
            m.d.sync += whole.eq(0)
        with m.Else():
            m.d.sync += whole.eq(upper)
        m.d.comb += self.rounded.eq(registered(m, upper, "total"))
        return m
