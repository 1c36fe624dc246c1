"""Interpolates the zero of the B-function between two lags."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.b_sum import b_layout
from gridfreq.hdl.blocks.pipeline import registered, shape_between
from gridfreq.hdl.blocks.serial import SerialFraction, SerialProduct
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import CROSSING, PeriodFinder


class ZeroCrossing(wiring.Component):
    """From each sample's B to the period: the mean of this sample's zero and the last one's.

    If B has changed sign, one of the last two is positive and the other is not. So the latest of each
    kind is kept, `above` and `below`, and no absolute value is needed. Each is scaled by the other's lag,
    since the sums have different lengths, and the zero is

        the shorter lag + above / (above - below).

    It takes `latency` clocks, from transfer to transfer, with or without a crossing. It can take the
    next B as it gives a period. `strayed` is only passed on.
    """

    def __init__(self, finder: PeriodFinder) -> None:
        self._finder, most = finder, finder.most_b.word
        lag_bits, shift = finder.longest.bit_length(), finder.b.f_bits - finder.weighed.f_bits
        self._above = SerialProduct(shape_between(0, most), lag_bits, shift)
        self._below = SerialProduct(shape_between(-most, 0), lag_bits, shift)
        self._share = SerialFraction(len(self._above.result), CROSSING.width)
        self.latency = self.latency_for(finder)
        takes = data.StructLayout({"sum": b_layout(finder), "strayed": 1})
        gives = data.StructLayout({"period": shape_of(finder.gives), "strayed": 1})
        super().__init__({"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))})

    @staticmethod
    def latency_for(finder: PeriodFinder) -> int:
        """A clock for each bit of a lag and of the quotient, and one in each of the other four states."""
        return finder.longest.bit_length() + CROSSING.width + 4

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.above = above = self._above
        m.submodules.below = below = self._below
        m.submodules.share = share = self._share
        new, result = self.i.payload.sum, self.o.payload

        # Of the latest B that was taken. Before the first, the model's is 0 at a lag of 0.
        lag, last_lag = Signal.like(new.lag), Signal.like(new.lag)
        positive, crossing, crossed, strayed = Signal(), Signal(), Signal(), Signal()
        shorter = registered(m, Mux(lag < last_lag, lag, last_lag), "shorter")
        m.d.comb += [
            above.factor.eq(Mux(new.positive, lag, new.lag)),
            below.factor.eq(Mux(new.positive, new.lag, lag)),
            share.top.eq(above.result),
            share.bottom.eq(above.result - below.result),
        ]

        zero = Signal(len(lag) + CROSSING.f_bits, init=self._finder.nominal << CROSSING.f_bits)
        last_zero = Signal.like(zero)
        steps_left = Signal(range(max(above.steps, share.steps)), reset_less=True)
        m.d.sync += steps_left.eq(steps_left - 1)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("TAKE"):
                m.d.comb += [self.i.ready.eq(1), above.start.eq(1), below.start.eq(1)]
                m.d.sync += steps_left.eq(above.steps - 1)
                with m.If(self.i.valid):
                    m.d.sync += [lag.eq(new.lag), last_lag.eq(lag), strayed.eq(self.i.payload.strayed)]
                    m.d.sync += [crossing.eq(new.positive != positive), crossed.eq(crossing)]
                    m.d.sync += positive.eq(new.positive)
                    with m.If(new.positive):
                        m.d.sync += above.value.eq(new.b)
                    with m.Else():
                        m.d.sync += below.value.eq(new.b)
                    m.next = "WEIGH"
            with m.State("WEIGH"), m.If(steps_left == 0):
                m.next = "SUBTRACT"
            with m.State("SUBTRACT"):
                m.d.comb += share.start.eq(1)
                m.d.sync += steps_left.eq(share.steps - 1)
                m.next = "DIVIDE"
            with m.State("DIVIDE"), m.If(steps_left == 0):
                m.next = "PLACE"
            with m.State("PLACE"):
                m.d.sync += last_zero.eq(zero)
                with m.If(crossing):
                    m.d.sync += zero.eq(Cat(share.result, shorter))
                # For one sample after a crossing, that crossing is still the best estimate.
                with m.Elif(~crossed):
                    m.d.sync += zero.eq(lag.shift_left(CROSSING.f_bits))
                m.next = "GIVE"
            with m.State("GIVE"), m.If(~self.o.valid | self.o.ready):
                mean = (zero + last_zero).shift_left(self._finder.gives.f_bits - CROSSING.f_bits - 1)
                m.d.sync += [result.period.eq(mean), result.strayed.eq(strayed), self.o.valid.eq(1)]
                m.next = "TAKE"
        return m
