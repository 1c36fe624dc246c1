"""The processor's arithmetic units. Each equals its namesake in `gridfreq.model.kernel.primitives`."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.model.kernel.primitives import WORD_BITS, WORD_MAX, WORD_MIN

WORD = signed(WORD_BITS)
ACCUMULATOR = signed(2 * WORD_BITS)
DSP_BLOCKS = 4
"""What one `MultiplyAccumulate` takes, on iCE40 and on ECP5."""


class MultiplyAccumulate(wiring.Component):
    """Adds `a * b` to `total`, modulo 2**64, three clocks after `add`. It takes a product every clock.

    The first factor is `base + a`, or with `minus` `base - a`, and does not wrap. `start` above 0 sets the
    total to `2**start >> 2`, the half that rounds a shift by `start - 1`. Give it with the first product,
    when no earlier one is under way.

    The product is four unsigned 16-bit products, each between registers so that it fills one DSP
    block, and a correction for the signs.
    """

    def __init__(self) -> None:
        inputs = dict.fromkeys(("a", "b", "base"), In(WORD)) | {"add": In(1), "minus": In(1), "start": In(6)}
        super().__init__(inputs | {"total": Out(ACCUMULATOR), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        half = WORD_BITS // 2
        a, b, correction = (Signal(WORD_BITS, reset_less=True, name=n) for n in ("x", "y", "correction"))
        # The sign is a 33rd bit, so that any sum or difference of two words fits.
        a_is_negative = Signal(reset_less=True)
        flipped = Cat(self.a, self.a[-1]) ^ self.minus.replicate(WORD_BITS + 1)
        factor = Cat(1, self.base, self.base[-1]) + Cat(self.minus, flipped)
        m.d.sync += [Cat(a, a_is_negative).eq(factor[1:]), b.eq(self.b)]
        m.d.sync += correction.eq(-(Mux(a_is_negative, b, 0) + Mux(b[-1], a, 0)))
        products = [Signal(WORD_BITS, reset_less=True, name=f"product{index}") for index in range(4)]
        for index, product in enumerate(products):
            m.d.sync += product.eq(a.word_select(index & 1, half) * b.word_select(index >> 1, half))
        low, cross, other_cross, high = products

        stages = Signal(2)
        m.d.sync += stages.eq(Cat(self.add, stages[0]))
        m.d.comb += self.busy.eq(stages.any())
        total = Signal(ACCUMULATOR, reset_less=True)
        with m.If(self.start.any()):
            m.d.sync += total.eq(Cat(self.start == bit + 2 for bit in range(62)))
        with m.Elif(stages[1]):
            # Yosys 0.71 with -dsp loses a multiplier if two registered products meet in one adder.
            upper = Cat(low[half:], high) + cross + other_cross + Cat(Const(0, half), correction)
            m.d.sync += total.eq(total + Cat(low[:half], upper))
        m.d.comb += self.total.eq(total)
        return m


class Shifter(wiring.Component):
    """`result` is `value >> bits`, in the same clock: saturated to a word if `saturate`, else wrapped."""

    def __init__(self) -> None:
        super().__init__({"value": In(ACCUMULATOR), "bits": In(6), "saturate": In(1), "result": Out(WORD)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Largest step first: each stage then drops the bits that no later one can bring into the word.
        sign = self.value[-1]
        kept = Cat(self.value, sign.replicate(WORD_BITS - 1))
        lost = []
        for stage in reversed(range(6)):
            step, width = 1 << stage, WORD_BITS + (1 << stage) - 1
            lost.append(~self.bits[stage] & (kept[width:] ^ sign.replicate(step)).any())
            shifted = Signal(width, name=f"stage{stage}")
            m.d.comb += shifted.eq(Mux(self.bits[stage], kept[step:], kept[:width]))
            kept = shifted
        overflow = self.saturate & (Cat(lost).any() | (kept[-1] != sign))
        m.d.comb += self.result.eq(Mux(overflow, Mux(sign, WORD_MIN, WORD_MAX), kept))
        return m


class Divider(wiring.Component):
    """Restoring division, two bits a clock.

    `start` takes `top` and `bottom`. Each later clock adds two bits to `quotient`, or one if `last_is_odd`.
    """

    def __init__(self) -> None:
        inputs = {"top": In(WORD), "bottom": In(WORD), "start": In(1), "last_is_odd": In(1)}
        super().__init__(inputs | {"quotient": Out(WORD)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remainder = Signal(WORD_BITS - 1, reset_less=True)
        bottom = Signal(WORD_BITS - 1, reset_less=True)
        quotient = Signal(WORD_BITS - 1, reset_less=True)
        nothing, everything = Signal(reset_less=True), Signal(reset_less=True)
        rest, bits = remainder, []
        for _ in range(2):
            doubled = Cat(0, rest)
            difference = doubled - bottom
            rest = Mux(difference[-1], doubled, difference)[: len(remainder)]
            bits.append(~nothing & (everything | ~difference[-1]))
        with m.If(self.start):
            m.d.sync += [
                remainder.eq(self.top),
                bottom.eq(self.bottom),
                quotient.eq(0),
                nothing.eq(self.top[-1] | self.bottom[-1] | (self.bottom == 0)),
                everything.eq(self.top >= self.bottom),
            ]
        with m.Else():
            m.d.sync += remainder.eq(rest)
            m.d.sync += quotient.eq(Mux(self.last_is_odd, Cat(bits[0], quotient), Cat(*bits[::-1], quotient)))
        m.d.comb += self.quotient.eq(quotient)
        return m
