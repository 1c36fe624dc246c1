"""The handshakes of a block whose arithmetic is a pipeline of fixed length."""

from typing import Any

from amaranth import Cat, Module, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from gridfreq.model.errors import DesignError


def clocks_for(products: int, multipliers: int) -> int:
    """The clocks that each sample takes."""
    if isinstance(multipliers, bool) or not isinstance(multipliers, int) or multipliers < 1:
        raise DesignError(f"multipliers must be a whole number from 1 up, not {multipliers!r}")
    return -(-products // multipliers)


class Pacer(wiring.Component):
    """Takes a sample at most every `steps` clocks, counts out its steps, and queues its result.

    The pipeline never stalls. Instead a sample is taken only if the queue is sure to have room for its
    result. So no enable fans out over the arithmetic, and no logic joins `o.ready` to `i.ready`.

    `start` is high for one clock, from which `sample` holds the new sample. In the next `steps` clocks
    `step` counts from 0, and there it rests. `ending` is high in the last step, and at rest. `result` is
    read `delay` clocks after the last step.
    """

    def __init__(self, takes: ShapeLike, gives: ShapeLike, steps: int, delay: int) -> None:
        self._steps, self._delay = steps, delay
        # The results under way when samples come as fast as they may.
        self._places = self.latency_for(steps, delay) // steps + 1
        super().__init__(
            {"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))}
            | {"start": Out(1), "sample": Out(takes), "step": Out(range(steps)), "ending": Out(1)}
            | {"result": In(gives)}
        )

    @staticmethod
    def latency_for(steps: int, delay: int) -> int:
        """From the edge that takes a sample to the first that can take its result; the queue adds two."""
        return 1 + steps + delay + 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        under_way = Signal(range(self._places + 1))
        with m.If(taken != given):
            m.d.sync += under_way.eq(under_way + Cat(1, given.replicate(len(under_way))))

        # This count is a clock ahead of `step`, so that all that the pipeline sees comes from a register.
        count, busy = Signal.like(self.step), Signal()
        ending = ~busy | (count == self._steps - 1)
        m.d.comb += self.i.ready.eq(ending & (under_way != self._places))
        with m.If(ending):
            m.d.sync += [count.eq(0), busy.eq(taken)]
        with m.Else():
            m.d.sync += count.eq(count + 1)
        sample = Signal.like(self.sample, reset_less=True, name="held")
        with m.If(self.i.ready):
            m.d.sync += sample.eq(self.i.payload)
        m.d.comb += self.sample.eq(sample)
        m.d.sync += [self.start.eq(taken), self.step.eq(count), self.ending.eq(ending)]

        finishing = Signal(self._delay + 1)
        m.d.sync += finishing.eq(Cat(busy & ending, finishing))
        queue = self._two_registers if self._places == 2 else self._fifo
        queue(m, finishing[-1])
        return m

    def _two_registers(self, m: Module, finished: Value) -> None:
        """Unlike a FIFO, they need no multiplexer."""
        waiting, offered = (Signal.like(self.result, reset_less=True, name=n) for n in ("waiting", "offered"))
        is_waiting = Signal()
        with m.If(~self.o.valid):
            m.d.sync += [offered.eq(waiting), self.o.valid.eq(is_waiting), is_waiting.eq(0)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(finished):
            m.d.sync += [waiting.eq(self.result), is_waiting.eq(1)]
        m.d.comb += self.o.payload.eq(offered)

    def _fifo(self, m: Module, finished: Value) -> None:
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(Value.cast(self.result)), depth=self._places)
        m.d.comb += [queue.w_data.eq(self.result), queue.w_en.eq(finished), queue.r_en.eq(self.o.ready)]
        m.d.comb += [self.o.payload.eq(queue.r_data), self.o.valid.eq(queue.r_rdy)]
