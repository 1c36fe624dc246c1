"""Interpolates the zero of the B-function between two lags."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import CROSSING, PeriodFinder


class SerialProduct(wiring.Component):
    """`value * factor / 2**shift`, rounded half up: a shift and an add for each bit of `factor`.

    `start` takes `factor`. `value` must be steady for the next `clocks` clocks, and `result` is right in
    the one after them. `shift` is at least the width of `factor`.
    """

    def __init__(self, value: Shape, factor_bits: int, shift: int) -> None:
        self.clocks, self._shift = factor_bits, shift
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
            m.d.sync += [total.eq(total + Mux(bits[0], self.value, 0) >> 1), bits.eq(bits >> 1)]
        m.d.comb += self.result.eq(total >> self._shift - self.clocks)
        return m


class SerialFraction(wiring.Component):
    """`top / bottom` as a fraction, rounded down: restoring division, a bit a clock.

    `start` takes both, and `top` must not exceed `bottom`. `result` is right `clocks` clocks later. As in
    the model, 0 / 0 is 0, and 1 is saturated.
    """

    def __init__(self, width: int, bits: int) -> None:
        self.clocks = bits
        super().__init__({"start": In(1), "top": In(width), "bottom": In(width), "result": Out(bits)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remainder, divisor = (
            Signal.like(self.top, reset_less=True, name=n) for n in ("remainder", "divisor")
        )
        quotient = Signal.like(self.result, reset_less=True)
        something = Signal(reset_less=True)
        doubled = Cat(0, remainder)
        difference = (doubled - divisor)[: len(doubled)]
        fits = ~difference[-1]
        with m.If(self.start):
            m.d.sync += [remainder.eq(self.top), divisor.eq(self.bottom), something.eq(self.top.any())]
        with m.Else():
            m.d.sync += remainder.eq(Mux(fits, difference, doubled))
        m.d.sync += quotient.eq(Cat(fits & something, quotient))
        m.d.comb += self.result.eq(quotient)
        return m


class ZeroCrossing(wiring.Component):
    """From each sample's B and lag to the period: `PeriodFinder._find_zero`, and the mean of two zeros.

    `positive` is whether `b` is above 0, and `strayed` is passed on. At a crossing one B is positive and
    the other is not, so it keeps the latest of each kind, and needs no absolute value. It takes the same
    time whether or not there is a crossing, and no DSP block.
    """

    def __init__(self, finder: PeriodFinder) -> None:
        self._finder = finder
        lag, most = Shape.cast(range(finder.longest + 1)), finder.most_b.word
        shift = finder.b.f_bits - finder.weighed.f_bits
        self._above = SerialProduct(Shape.cast(range(most + 1)), lag.width, shift)
        self._below = SerialProduct(Shape.cast(range(-most, most)), lag.width, shift)
        self._share = SerialFraction(len(self._above.result), CROSSING.width)
        # Besides the two serial steps, a clock each to start the division, for the zero, and for the mean.
        self.latency = self._above.clocks + self._share.clocks + 3
        self.clocks_per_sample = self.latency + 1
        takes = {"b": range(-most, most + 1), "positive": 1, "lag": lag, "strayed": 1}
        gives = {"period": shape_of(finder.gives), "strayed": 1}
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout(takes))),
                "o": Out(stream.Signature(data.StructLayout(gives))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.above = above = self._above
        m.submodules.below = below = self._below
        m.submodules.share = share = self._share
        new, lag_shape = self.i.payload, self.i.payload.lag.shape()

        # The two sums have different lengths; each is scaled by the other's.
        lag, last_lag, shorter = (Signal(lag_shape, name=name) for name in ("lag", "last_lag", "shorter"))
        m.d.comb += [
            above.factor.eq(Mux(new.positive, lag, new.lag)),
            below.factor.eq(Mux(new.positive, new.lag, lag)),
            share.top.eq(above.result),
            share.bottom.eq(above.result - below.result),
        ]
        m.d.sync += shorter.eq(Mux(lag < last_lag, lag, last_lag))

        positive, crossing, crossed, strayed = (
            Signal(name=n) for n in ("positive", "crossing", "crossed", "strayed")
        )
        zero, last_zero = (
            Signal(lag_shape.width + CROSSING.f_bits, init=self._finder.nominal << CROSSING.f_bits, name=name)
            for name in ("zero", "last_zero")
        )
        clocks_left = Signal(range(max(above.clocks, share.clocks)), reset_less=True)
        m.d.sync += clocks_left.eq(clocks_left - 1)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("TAKE"):
                m.d.comb += [self.i.ready.eq(1), above.start.eq(1), below.start.eq(1)]
                m.d.sync += clocks_left.eq(above.clocks - 1)
                with m.If(self.i.valid):
                    m.d.sync += [lag.eq(new.lag), last_lag.eq(lag), strayed.eq(new.strayed)]
                    m.d.sync += [
                        positive.eq(new.positive),
                        crossing.eq(new.positive != positive),
                        crossed.eq(crossing),
                    ]
                    with m.If(new.positive):
                        m.d.sync += above.value.eq(new.b)
                    with m.Else():
                        m.d.sync += below.value.eq(new.b)
                    m.next = "WEIGH"
            with m.State("WEIGH"), m.If(clocks_left == 0):
                m.next = "START"
            with m.State("START"):
                m.d.comb += share.start.eq(1)
                m.d.sync += clocks_left.eq(share.clocks - 1)
                m.next = "DIVIDE"
            with m.State("DIVIDE"), m.If(clocks_left == 0):
                m.next = "PLACE"
            with m.State("PLACE"):
                m.d.sync += last_zero.eq(zero)
                # Just after a crossing, that crossing is still the best estimate.
                with m.If(crossing):
                    m.d.sync += zero.eq(Cat(share.result, shorter))
                with m.Elif(~crossed):
                    m.d.sync += zero.eq(lag << CROSSING.f_bits)
                m.next = "GIVE"
            with m.State("GIVE"), m.If(~self.o.valid | self.o.ready):
                mean = (zero + last_zero).shift_left(self._finder.gives.f_bits - CROSSING.f_bits - 1)
                m.d.sync += [
                    self.o.payload.period.eq(mean),
                    self.o.payload.strayed.eq(strayed),
                    self.o.valid.eq(1),
                ]
                m.next = "TAKE"
        return m
