"""What lets one processor work for many meters: whose turn it is, and where that meter's words are."""

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def first_word(m: Module, meter: Value, meters: int, words: int) -> Signal:
    """`meter * words`, a clock later. It is a sum of shifts, so that it takes no DSP block."""
    first = Signal(range(meters * words), reset_less=True)
    m.d.sync += first.eq(sum((Mux(bit, words << place, 0) for place, bit in enumerate(meter)), Const(0)))
    return first


class Turns(wiring.Component):
    """Gives each meter one turn after reset, to set its state, and then follows the `tag` of each sample.

    `next` ends one of those first turns; `more` is low in the last. `settled` says that a sample has been
    `offered` for a clock, so that what follows `meter` by a clock is now right for it.
    """

    def __init__(self, meters: int) -> None:
        self._meters = meters
        inputs = {"tag": In(range(meters)), "offered": In(1), "next": In(1)}
        super().__init__(inputs | {"meter": Out(range(meters)), "more": Out(1), "settled": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        starting, started = Signal(init=1), Signal.like(self.meter)
        m.d.comb += [
            self.meter.eq(Mux(starting, started, self.tag)),
            self.more.eq(started != self._meters - 1),
        ]
        with m.If(self.next):
            m.d.sync += [started.eq(started + 1), starting.eq(self.more)]
        m.d.sync += self.settled.eq(self.offered & ~starting)
        return m
