"""What joins the stages of a pipeline: handshakes, queues, and the first values of a feedback loop."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import In, Out


def hand_over(m: Module, sources: Sequence[Any], sinks: Sequence[Any]) -> None:
    """Once every source has a payload, offer it to every sink; let the sources go when all have taken it.

    This is the handshake alone. The caller wires the payloads.
    """
    offered, served = Cat(source.valid for source in sources).all(), Signal(len(sinks))
    ready = Cat(sink.ready for sink in sinks)
    done = offered & (served | ready).all()
    m.d.comb += [sink.valid.eq(offered & ~has) for sink, has in zip(sinks, served, strict=True)]
    m.d.comb += [source.ready.eq(done) for source in sources]
    m.d.sync += served.eq(Mux(offered & ~done, served | ready, 0))


class _Through(wiring.Component):
    def __init__(self, shape: Any) -> None:
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})


class Queue(_Through):
    """Holds what passes beside some stages, for as many samples as can be inside them."""

    def __init__(self, shape: Any, depth: int) -> None:
        self._width, self._depth = Shape.cast(shape).width, depth
        super().__init__(shape)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = fifo = SyncFIFO(width=self._width, depth=self._depth)
        m.d.comb += [fifo.w_data.eq(self.i.payload), fifo.w_en.eq(self.i.valid), self.i.ready.eq(fifo.w_rdy)]
        m.d.comb += [self.o.payload.eq(fifo.r_data), self.o.valid.eq(fifo.r_rdy), fifo.r_en.eq(self.o.ready)]
        return m


class Feedback(_Through):
    """Delays a stream by `samples` payloads, which are `first` after reset. A payload takes a clock."""

    def __init__(self, shape: Shape, samples: int, first: int) -> None:
        self._samples, self._first = samples, first
        super().__init__(shape)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # A loop never holds more than it starts with, so there is always room.
        held = [Signal.like(self.i.payload, init=self._first, name=f"held{n}") for n in range(self._samples)]
        count = Signal(range(self._samples + 1), init=self._samples)
        leaving = self.o.valid & self.o.ready
        m.d.comb += [self.i.ready.eq(1), self.o.valid.eq(count != 0), self.o.payload.eq(held[0])]
        m.d.sync += count.eq(count + self.i.valid - leaving)
        for place, (slot, behind) in enumerate(zip(held, [*held[1:], held[-1]], strict=True)):
            with m.If(self.i.valid & (count - leaving == place)):
                m.d.sync += slot.eq(self.i.payload)
            with m.Elif(leaving):
                m.d.sync += slot.eq(behind)
        return m


class Throttle(_Through):
    """Lets a payload through every `interval` clocks at most, so that none queues before a slow stage.

    It takes the first one at once, and holds it for `reset_clocks`. The others take a clock.
    """

    def __init__(self, shape: Any, interval: int, reset_clocks: int) -> None:
        self._interval, self._reset_clocks = interval, reset_clocks
        super().__init__(shape)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        full, started = Signal(), Signal()
        wait = Signal(range(max(self._interval, self._reset_clocks) + 1), init=self._reset_clocks)
        held = Signal(self.i.payload.shape(), reset_less=True)
        m.d.comb += [
            self.i.ready.eq(~full & (~started | (wait == 0))),
            self.o.valid.eq(full & (started | (wait == 0))),
            self.o.payload.eq(held),
        ]
        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.If(self.i.ready):
            m.d.sync += [held.eq(self.i.payload), full.eq(self.i.valid)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [full.eq(0), started.eq(1), wait.eq(self._interval - 2)]
        return m
