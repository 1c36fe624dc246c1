"""Times a pulse each second against the samples, for `gridfreq.model.instrument.timebase`."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class PulseTimer(wiring.Component):
    """The outputs change one clock after each `strobe`, and describe the interval that it ended.

    `interval_clocks` is its length, and `pps_clocks` runs from its start to a rising edge of `pps`
    within it, or is -1. The synchroniser makes an edge up to two clocks late. Both counts
    stop at the top of their range, which is above one and a half times `period` clocks.
    """

    def __init__(self, period: int) -> None:
        bits = (3 * period // 2).bit_length()
        super().__init__(
            {
                "pps": In(1),
                "strobe": In(1),
                "pps_clocks": Out(signed(bits + 1), init=-1),
                "interval_clocks": Out(bits),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, before = Signal(init=1), Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.pps, level, init=1)
        rose = level & ~before
        elapsed, edge = Signal.like(self.interval_clocks), Signal.like(self.pps_clocks)
        m.d.sync += before.eq(level)
        with m.If(self.strobe):
            m.d.sync += [self.interval_clocks.eq(elapsed), self.pps_clocks.eq(edge)]
            m.d.sync += [elapsed.eq(1), edge.eq(Mux(rose, 0, -1))]
        with m.Else():
            with m.If(~elapsed.all()):
                m.d.sync += elapsed.eq(elapsed + 1)
            with m.If(rose):
                m.d.sync += edge.eq(elapsed)
        return m
