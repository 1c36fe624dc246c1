"""A UART: eight data bits, no parity, one stop bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out


class Transmitter(wiring.Component):
    """Sends a byte every `10 * clocks_a_bit` clocks for as long as one is offered."""

    def __init__(self, clocks_a_bit: int) -> None:
        self.clocks_a_bit = clocks_a_bit
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(self.clocks_a_bit))
        unsent = Signal(9)  # the data, then the stop bit, which also marks the end
        m.d.sync += timer.eq(timer - 1)
        with m.If(timer == 0):
            m.d.sync += timer.eq(self.clocks_a_bit - 1)
            with m.If(unsent != 0):
                m.d.sync += Cat(self.tx, unsent).eq(unsent)
            with m.Else():
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += Cat(self.tx, unsent).eq(Cat(0, self.i.payload, 1))
        return m


class Receiver(wiring.Component):
    """Offers each byte for one clock, in the middle of its stop bit.

    A byte with no stop bit is dropped, and a low pulse shorter than half a bit is ignored.
    """

    def __init__(self, clocks_a_bit: int) -> None:
        self.clocks_a_bit = clocks_a_bit
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line, before = Signal(init=1), Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        timer, bit = Signal(range(self.clocks_a_bit)), Signal(range(11))
        m.d.sync += [before.eq(line), timer.eq(timer - 1)]
        with m.If(bit == 0):
            m.d.sync += [timer.eq(self.clocks_a_bit // 2 - 1), bit.eq(before & ~line)]
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self.clocks_a_bit - 1), bit.eq(bit + 1)]
            m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
            with m.If((bit == 10) | ((bit == 1) & line)):
                m.d.sync += bit.eq(0)
            m.d.comb += self.o.valid.eq((bit == 10) & line)
        return m
