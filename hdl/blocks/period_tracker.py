"""The B-function period tracker."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.b_sum import BSum
from gridfreq.hdl.blocks.zero_crossing import ZeroCrossing
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.errors import DesignError


class PeriodTracker(wiring.Component):
    """Follows the period of a wave of one or two channels. It equals `finder.step` on every word."""

    def __init__(self, finder: PeriodFinder, multipliers: int = 1) -> None:
        if isinstance(multipliers, bool) or not isinstance(multipliers, int) or multipliers < 1:
            raise DesignError(f"multipliers must be a whole number, at least 1, not {multipliers!r}")
        self.finder = finder
        self._sum, self._crossing = BSum(finder, min(multipliers, finder.longest)), ZeroCrossing(finder)
        self.reset_clocks = self._sum.reset_clocks
        self.clocks_per_sample = max(self._sum.clocks_per_sample, self._crossing.clocks_per_sample)
        self.latency = self.clocks_per_sample + self._crossing.latency
        takes = {"samples": data.ArrayLayout(shape_of(finder.takes), finder.channels), "restart": 1}
        gives = {"period": shape_of(finder.gives), "strayed": 1}
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout(takes))),
                "o": Out(stream.Signature(data.StructLayout(gives))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sum = b_sum = self._sum
        m.submodules.crossing = crossing = self._crossing
        finder, result = self.finder, b_sum.o.payload

        next_lag = Signal(range(finder.longest + 1), init=finder.nominal)
        strayed = Mux(result.positive, result.lag == finder.longest, result.lag == finder.shortest)
        with m.If(b_sum.o.valid):
            m.d.sync += next_lag.eq(Mux(strayed, finder.nominal, result.lag + Mux(result.positive, 1, -1)))
        m.d.comb += [
            b_sum.i.payload.samples.eq(self.i.payload.samples),
            b_sum.i.payload.lag.eq(Mux(self.i.payload.restart, finder.nominal, next_lag)),
            b_sum.i.valid.eq(self.i.valid),
            self.i.ready.eq(b_sum.i.ready),
            crossing.i.payload.b.eq(result.b),
            crossing.i.payload.positive.eq(result.positive),
            crossing.i.payload.lag.eq(result.lag),
            crossing.i.payload.strayed.eq(strayed),
            crossing.i.valid.eq(b_sum.o.valid),
            b_sum.o.ready.eq(crossing.i.ready),
        ]
        wiring.connect(m, crossing.o, wiring.flipped(self.o))
        return m
