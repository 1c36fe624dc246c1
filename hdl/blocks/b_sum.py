"""Multiplies and adds the B-function's terms."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.accumulator import Accumulator
from gridfreq.hdl.blocks.b_terms import BTerms
from gridfreq.hdl.blocks.multiplier import Multiplier
from gridfreq.hdl.blocks.pipeline import Addend, adder_tree, delayed, registered, shape_between
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder


def b_layout(finder: PeriodFinder) -> data.StructLayout:
    """The word of B, whether it is above 0, and the lag at which it was summed."""
    most = finder.most_b.word
    return data.StructLayout({"b": range(-most, most + 1), "positive": 1, "lag": range(finder.longest + 1)})


class BSum(wiring.Component):
    """B at a given lag, for each new sample: `finder.half_b`, clamped to `finder.most_b`.

    One sample is under way at a time, since the next lag depends on it. So the pipeline never stalls:
    its result waits in the total. At the longest lag, `o` can transfer `latency` clocks after `i`, and
    `i` again in the clock after that.
    """

    def __init__(self, finder: PeriodFinder, lanes: int, dsp_bits: int) -> None:
        self._finder, self._terms = finder, BTerms(finder, lanes)
        self._multipliers = [Multiplier(*BTerms.factors_for(finder), dsp_bits) for _ in range(lanes)]
        self.latency, self.reset_clocks = self.latency_for(finder, lanes, dsp_bits), self._terms.reset_clocks
        self.dsp_blocks = sum(multiplier.dsp_blocks for multiplier in self._multipliers)
        takes = data.StructLayout({"samples": self._terms.samples.shape(), "lag": self._terms.lag.shape()})
        super().__init__({"i": In(stream.Signature(takes)), "o": Out(stream.Signature(b_layout(finder)))})

    @staticmethod
    def latency_for(finder: PeriodFinder, lanes: int, dsp_bits: int) -> int:
        """After the accumulator come a clock each to saturate, to add to the total, and to clamp."""
        to_product = BTerms.latency + Multiplier.latency_for(*BTerms.factors_for(finder), dsp_bits)
        return BTerms.steps_for(finder, lanes) + to_product + ceil_log2(lanes) + Accumulator.latency + 3

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.terms = terms = self._terms
        result, busy = self.o.payload, Signal()
        m.d.comb += [terms.samples.eq(self.i.payload.samples), terms.lag.eq(result.lag)]
        with m.If(~busy):
            m.d.comb += [self.i.ready.eq(terms.idle), terms.start.eq(self.i.valid)]
            m.d.sync += [busy.eq(self.i.valid & self.i.ready), result.lag.eq(self.i.payload.lag)]

        one_sum, marks = self._sum_products(m)
        # The end terms are subtracted, as -x = ~x + 1. The total starts with the ones, one a channel.
        one_sum = Mux(marks.closes_ends, ~one_sum, one_sum)
        addend, marks = registered(m, one_sum, "addend"), delayed(m, marks, 1, "addend_marks")
        total = Signal(shape_of(self._finder.b), reset_less=True)
        with m.If(~busy):
            m.d.sync += total.eq(self._finder.channels)
        with m.Elif(marks.closes_ends | marks.closes_inner):
            m.d.sync += total.eq(total + addend)

        most, is_negative = self._finder.most_b.word, total[-1]
        m.d.sync += result.b.eq(Mux(_fits(total, most.bit_length()), total, Mux(is_negative, -most, most)))
        m.d.sync += result.positive.eq(~is_negative & total.any())
        # The marks have no reset. Those from before one pass while the history is cleared, and are ignored.
        with m.If(registered(m, marks.closes_b, "is_complete") & busy):
            m.d.sync += self.o.valid.eq(1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), busy.eq(0)]
        return m

    def _sum_products(self, m: Module) -> tuple[Value, Any]:
        """Each sum in turn, rounded to `finder.sum` and floored to `finder.b`, and the marks beside it."""
        finder, terms, multipliers = self._finder, self._terms, self._multipliers
        for lane, multiplier in enumerate(multipliers):
            m.submodules[f"multiplier_{lane}"] = multiplier
            m.d.comb += [multiplier.a.eq(terms.left[lane]), multiplier.b.eq(terms.right[lane])]
        addend = adder_tree(m, [Addend(multiplier.product) for multiplier in multipliers], "lanes")
        marks = delayed(m, terms.marks, multipliers[0].latency + ceil_log2(len(multipliers)), "marks")

        # Every term is doubled, which is one more fraction bit.
        shift = 2 * finder.takes.f_bits + 1 - finder.sum.f_bits
        largest = (finder.longest << len(multipliers[0].product) - 2) >> shift
        accumulator = Accumulator(addend.shape(), shift, shape_between(-largest, largest))
        m.submodules.accumulator = accumulator
        m.d.comb += [accumulator.addend.eq(addend), accumulator.last.eq(~marks.continues)]
        saturated = _saturated(accumulator.rounded, finder.sum.width)
        floored = saturated.shift_right(finder.sum.f_bits - finder.b.f_bits)
        return floored, delayed(m, marks, Accumulator.latency, "sum_marks")


def _fits(value: Value, width: int) -> Value:
    """Whether a signed value fits so many bits. Unlike a comparison, this takes no carry chain."""
    signs = value[width - 1 :]
    return signs.all() | ~signs.any()


def _saturated(value: Value, width: int) -> Value:
    limit = Cat((~value[-1]).replicate(width - 1), value[-1])
    return Mux(_fits(value, width), value, limit)[:width].as_signed()
