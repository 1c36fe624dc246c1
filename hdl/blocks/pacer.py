"""The handshakes of a block whose arithmetic is a pipeline of fixed length."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from amaranth import Cat, Module, ShapeLike, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from gridfreq.model.errors import DesignError


def clocks_for(products: int, multipliers: int) -> int:
    """The clocks that each sample takes."""
    if isinstance(multipliers, bool) or not isinstance(multipliers, Integral) or multipliers < 1:
        raise DesignError(f"multipliers must be a whole number from 1 up, not {multipliers!r}")
    return -(-products // int(multipliers))


def turn_of(steps: int) -> wiring.Signature:
    """A sample's turn in the pipeline.

    `start` is high for one clock. In the next `steps` clocks `step` counts from 0, and then it rests at 0.
    `ending` is high in the last step, and at rest.
    """
    return wiring.Signature({"start": Out(1), "step": Out(range(steps)), "ending": Out(1, init=1)})


def is_among(step: Value, flags: Sequence[bool]) -> Value:
    """`flags[step]`, for flags that are true in one run of steps. Beyond their end it may be either."""
    first, last = flags.index(True), len(flags) - 1 - flags[::-1].index(True)
    return Value.cast((first == 0 or step >= first) & (last == len(flags) - 1 or step <= last))


class Pacer(wiring.Component):
    """Takes a sample at most every `steps` clocks, counts out its steps, and queues its result.

    The pipeline never stalls. Instead a sample is taken only if the queue is sure to have room for its
    result. So no enable fans out over the arithmetic, and no logic joins `o.ready` to `i.ready`.

    `sample` is the new sample from `turn.start` for `steps` clocks. `result` is read `delay` clocks after
    the last step.
    """

    def __init__(self, takes: ShapeLike, gives: ShapeLike, steps: int, delay: int) -> None:
        self._steps, self._delay = steps, delay
        # The results under way when samples come as fast as they may.
        self._places = self.latency_for(steps, delay) // steps + 1
        super().__init__(
            {"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))}
            | {"turn": Out(turn_of(steps)), "sample": Out(takes), "result": In(gives)}
        )

    @classmethod
    def within(cls, m: Module, block: Any, delay: int) -> "Pacer":
        """A pacer that serves the streams of `block`, at its `clocks_per_sample`."""
        pacer = cls(block.i.payload.shape(), block.o.payload.shape(), block.clocks_per_sample, delay)
        m.submodules.pacer = pacer
        wiring.connect(m, wiring.flipped(block.i), pacer.i)
        wiring.connect(m, pacer.o, wiring.flipped(block.o))
        return pacer

    @staticmethod
    def latency_for(steps: int, delay: int) -> int:
        """From the edge that takes a sample to the first that can take its result; the queue adds two."""
        return 1 + steps + delay + 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        taken, given = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        under_way = Signal(range(self._places + 1))
        with m.If(taken != given):
            one_up_or_down = Cat(1, given.replicate(len(under_way)))
            m.d.sync += under_way.eq(under_way + one_up_or_down)

        # This count is a clock ahead of `turn.step`, so that the pipeline is driven by registers alone.
        count, busy = Signal(range(self._steps)), Signal()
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
        m.d.sync += [self.turn.start.eq(taken), self.turn.step.eq(count), self.turn.ending.eq(ending)]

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
