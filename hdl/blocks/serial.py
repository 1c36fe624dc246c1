"""Arithmetic at a bit a clock, for what is needed only once a sample. It takes no DSP block."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class SerialProduct(wiring.Component):
    """`value * factor / 2**shift`, rounded half up, by a shift and an add for each bit of `factor`.

    `start` takes `factor`, which is unsigned. `value` must be steady in the next `steps` clocks, and
    `result` is right in the one clock after them. `shift` is from the width of `factor` to less than that
    of `value`.
    """

    def __init__(self, value: Shape, factor_bits: int, shift: int) -> None:
        self.steps, self._shift = factor_bits, shift
        result = Shape(value.width + factor_bits - shift, value.signed)
        super().__init__(
            {"start": In(1), "value": In(value), "factor": In(factor_bits), "result": Out(result)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        total = Signal(self.value.shape(), reset_less=True)
        bits = Signal.like(self.factor, reset_less=True)
        with m.If(self.start):
            m.d.sync += [total.eq(1 << self._shift - 1), bits.eq(self.factor)]
        with m.Else():
            # The lowest bit is final after each add, and rounding would drop it, so it is not kept.
            m.d.sync += [total.eq((total + Mux(bits[0], self.value, 0)) >> 1), bits.eq(bits >> 1)]
        m.d.comb += self.result.eq(total.shift_right(self._shift - self.steps))
        return m


class SerialFraction(wiring.Component):
    """`top / bottom` as a fraction of `steps` bits, rounded down, by restoring division.

    `start` takes both; they are unsigned, and `top` must not exceed `bottom`. `steps` clocks follow, and
    `result` is right in the one clock after them. As in the model, 1 is saturated and 0 / 0 is 0.
    """

    def __init__(self, width: int, steps: int) -> None:
        self.steps = steps
        super().__init__({"start": In(1), "top": In(width), "bottom": In(width), "result": Out(steps)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remainder = Signal.like(self.top, reset_less=True)
        inverted = Signal.like(self.bottom, reset_less=True)
        quotient = Signal.like(self.result, reset_less=True)
        is_zero = Signal(reset_less=True)
        # 2 r - d = (2 r + 1) + ~d. Keeping ~d spares the carry chain a LUT before it on iCE40.
        doubled = Cat(0, remainder)
        difference = (Cat(1, remainder) + Cat(inverted, 1))[: len(doubled)]
        goes = ~difference[-1]
        with m.If(self.start):
            m.d.sync += [remainder.eq(self.top), inverted.eq(~self.bottom), is_zero.eq(self.top == 0)]
        with m.Else():
            m.d.sync += remainder.eq(Mux(goes, difference, doubled))
        m.d.sync += quotient.eq(Cat(goes & ~is_zero, quotient))
        m.d.comb += self.result.eq(quotient)
        return m
