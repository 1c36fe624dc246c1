"""Multiplies and adds the B-function's terms."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.b_terms import BTerms, delayed
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder

_PIECE = 15
_PRODUCT_CLOCKS = 4


def _product(m: Module, left: Value, right: Value) -> Value:
    """Four signed products of at most 16 by 16 bits, each between registers."""

    def held(value: Value) -> Signal:
        register = Signal(value.shape(), reset_less=True)
        m.d.sync += register.eq(value)
        return register

    (a, b), (c, d) = ((Cat(v[:_PIECE], 0).as_signed(), v >> _PIECE) for v in (held(left), held(right)))
    b, d = b[: len(left) - _PIECE].as_signed(), d[: len(right) - _PIECE].as_signed()
    low, one, other, high = (held(x * y) for x, y in ((a, c), (a, d), (b, c), (b, d)))
    outer = Cat(low[: 2 * _PIECE], high).as_signed()
    first = held(Cat(outer[:_PIECE], outer[_PIECE:].as_signed() + one).as_signed())
    return held(
        Cat(first[:_PIECE], first[_PIECE:].as_signed() + held(other))[: len(left) + len(right)].as_signed()
    )


def _fits(value: Value, width: int) -> Value:
    """Whether a signed value fits so many bits."""
    return value[width - 1 :].all() | ~value[width - 1 :].any()


class BSum(wiring.Component):
    """B at a given lag, for each new sample: `PeriodFinder.half_b`, clamped. One is under way at a time."""

    def __init__(self, finder: PeriodFinder, lanes: int) -> None:
        self._finder, self._terms = finder, BTerms(finder, lanes)
        self._adder_levels = (lanes - 1).bit_length()
        self.reset_clocks = self._terms.reset_clocks
        # After the products: the accumulator's two halves, saturation, the total, and its sign.
        self.latency = self._terms.clocks + BTerms.DELAY + _PRODUCT_CLOCKS + self._adder_levels + 5
        self.clocks_per_sample = self.latency + 2
        lag, most = range(finder.longest + 1), finder.most_b.word
        takes = {"samples": data.ArrayLayout(shape_of(finder.takes), finder.channels), "lag": lag}
        gives = {"b": range(-most, most + 1), "positive": 1, "lag": lag}
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout(takes))),
                "o": Out(stream.Signature(data.StructLayout(gives))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.terms = terms = self._terms
        finder = self._finder

        busy = Signal()
        lag = Signal.like(terms.lag, reset_less=True)
        m.d.comb += [
            self.i.ready.eq(terms.idle & ~busy),
            terms.start.eq(self.i.valid & ~busy),
            terms.samples.eq(self.i.payload.samples),
            terms.lag.eq(lag),
            self.o.payload.lag.eq(lag),
        ]
        with m.If(~busy):
            m.d.sync += [lag.eq(self.i.payload.lag), busy.eq(self.i.valid & terms.idle)]
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += [busy.eq(0), self.o.valid.eq(0)]

        level = [_product(m, left, right) for left, right in zip(terms.left, terms.right, strict=True)]
        while len(level) > 1:
            sums = [sum(level[k + 1 : k + 2], level[k]) for k in range(0, len(level), 2)]
            level = [Signal(value.shape(), reset_less=True) for value in sums]
            m.d.sync += [register.eq(value) for register, value in zip(level, sums, strict=True)]
        product = level[0]
        tag = delayed(m, terms.tag, _PRODUCT_CLOCKS + self._adder_levels)

        # Each sum is rounded to `finder.sum` and then floored to `finder.b`.
        f_bits = 2 * finder.takes.f_bits + 1
        dropped, half = f_bits - finder.b.f_bits, 1 << f_bits - finder.sum.f_bits - 1
        largest = finder.longest << len(terms.left[0]) + len(terms.right[0]) - 2
        low, carry = Signal(dropped, init=half), Signal(reset_less=True)
        low_sum = low + product[:dropped]
        upper = Signal(signed(len(product) - dropped), reset_less=True)
        m.d.sync += [carry.eq(low_sum[-1]), upper.eq(product[dropped:])]
        with m.If(tag.valid):
            m.d.sync += low.eq(Mux(tag.closes_ends | tag.closes_inner, half, low_sum))

        tag = delayed(m, tag, 1)
        high = Signal(signed((largest >> dropped).bit_length() + 1))
        closed = Signal.like(high, reset_less=True)
        high_sum = high + upper + carry
        m.d.sync += closed.eq(high_sum)
        with m.If(tag.valid):
            m.d.sync += high.eq(Mux(tag.closes_ends | tag.closes_inner, 0, high_sum))

        tag = delayed(m, tag, 1)
        width = finder.sum.i_bits + finder.b.f_bits
        addend = Signal(signed(width), reset_less=True)
        saturated = Mux(
            _fits(closed, width), closed[:width], Cat((~closed[-1]).replicate(width - 1), closed[-1])
        )
        m.d.sync += addend.eq(saturated ^ tag.closes_ends.replicate(width))

        # The ends are subtracted: their bits were inverted above, and the total starts with the missing ones.
        tag = delayed(m, tag, 1)
        total = Signal(shape_of(finder.b), reset_less=True)
        with m.If(~busy):
            m.d.sync += total.eq(finder.channels)
        with m.Elif(tag.closes_ends | tag.closes_inner):
            m.d.sync += total.eq(total + addend)

        tag = delayed(m, tag, 1)
        most = finder.most_b.word
        m.d.sync += [
            self.o.payload.b.eq(Mux(_fits(total, most.bit_length()), total, Mux(total[-1], -most, most))),
            self.o.payload.positive.eq(~total[-1] & total.any()),
        ]
        with m.If(tag.closes_b):
            m.d.sync += self.o.valid.eq(1)
        return m
