"""The B-function period tracker.

    i -> BTerms -> Multiplier -> adder tree -> Accumulator -> total -> ZeroCrossing -> o
           ^    `- a lane each -'                               |
           `------------- the lag, one longer or shorter <------' the sign of B

Everything up to the total is `BSum`. The next lag needs only the sign of B, so one sample's zero is
interpolated while the next sample's B is summed.
"""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.b_sum import BSum
from gridfreq.hdl.blocks.b_terms import END_TERMS
from gridfreq.hdl.blocks.pacer import clocks_for
from gridfreq.hdl.blocks.zero_crossing import ZeroCrossing
from gridfreq.hdl.shapes import shape_of
from gridfreq.model.engines.period import PeriodFinder
from gridfreq.model.errors import DesignError


class PeriodTracker(wiring.Component):
    """`finder` in hardware: the two results of `finder.step` on `o`, for each sample on `i`.

    `i.payload.samples` has a word of `finder.takes` for each channel. `i.payload.restart` makes this
    sample's lag nominal, as `finder.restart()` before the step does. `o.payload.period` is a word of
    `finder.gives`, and `o.payload.strayed` says that the lag has left its range and is nominal again.

    B is summed afresh for each sample, since the lag moves: exactly, and then rounded and saturated as
    the model's is. The time that this takes follows the lag, so the figures below are those of the
    longest. No logic joins `o.ready` to `i.ready`. `dsp_bits` is as for a `Fir`.
    """

    products: int
    """The multiplications for each sample."""
    multipliers: int
    """Those that are built: no more than it takes to reach `clocks_per_sample`."""
    clocks_per_sample: int
    """The most clocks between samples that are offered without a pause, if `o.ready` is high."""
    latency: int
    """The most clocks from the transfer of a sample to that of its result, if `o.ready` is high."""
    reset_clocks: int
    """After a reset it clears its history, and takes no sample for so long."""

    def __init__(self, finder: PeriodFinder, multipliers: int = 1, *, dsp_bits: int = 16) -> None:
        _check(finder)
        self.finder, self.products = finder, finder.channels * (END_TERMS + finder.longest)
        useful = range(1, clocks_for(finder.longest, clocks_for(finder.longest, multipliers)) + 1)
        self.clocks_per_sample, self.multipliers = min((_pace(finder, n, dsp_bits), n) for n in useful)
        self._sum, self._crossing = BSum(finder, self.multipliers, dsp_bits), ZeroCrossing(finder)
        # B is handed over at the latest in the clock before the next sample is taken.
        self.latency = self.clocks_per_sample - 1 + self._crossing.latency
        self.reset_clocks, self.dsp_blocks = self._sum.reset_clocks, self._sum.dsp_blocks
        samples = data.ArrayLayout(shape_of(finder.takes), finder.channels)
        takes, gives = data.StructLayout({"samples": samples, "restart": 1}), self._crossing.o.payload.shape()
        super().__init__({"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sum = b_sum = self._sum
        m.submodules.crossing = crossing = self._crossing
        finder, summed = self.finder, b_sum.o.payload

        next_lag = Signal.like(summed.lag, init=finder.nominal)
        strays = summed.lag == Mux(summed.positive, finder.longest, finder.shortest)
        with m.If(b_sum.o.valid):
            m.d.sync += next_lag.eq(Mux(strays, finder.nominal, summed.lag + Mux(summed.positive, 1, -1)))

        m.d.comb += [
            b_sum.i.payload.samples.eq(self.i.payload.samples),
            b_sum.i.payload.lag.eq(Mux(self.i.payload.restart, finder.nominal, next_lag)),
            b_sum.i.valid.eq(self.i.valid),
            self.i.ready.eq(b_sum.i.ready),
        ]
        m.d.comb += [
            crossing.i.payload.sum.eq(summed),
            crossing.i.payload.strayed.eq(strays),
            crossing.i.valid.eq(b_sum.o.valid),
            b_sum.o.ready.eq(crossing.i.ready),
        ]
        wiring.connect(m, crossing.o, wiring.flipped(self.o))
        return m


def _pace(finder: PeriodFinder, lanes: int, dsp_bits: int) -> int:
    """The clocks a sample: the sum's, or with many lanes the interpolation's."""
    return max(BSum.latency_for(finder, lanes, dsp_bits) + 1, ZeroCrossing.latency_for(finder))


def _check(finder: PeriodFinder) -> None:
    most = 2 ** (finder.b.f_bits - finder.weighed.f_bits) - 1
    if finder.longest > most:
        raise DesignError(
            f"the period tracker's lag is at most {most} samples, and this design's longest period has "
            f"{finder.longest}: choose the method bfunction, whose range is narrower, or a lower sample rate"
        )
