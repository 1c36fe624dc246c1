"""Steps through the terms of the processor's filters and correlations."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.microcode import Microcode, Opcode


class Terms(wiring.Component):
    """Addresses a run of history, the taps, and for some sums a second run, a term a clock.

    `count` takes the taps' address `a`, the number of terms `b` and the `stride`. `pair` takes `address` as
    the start of the second run. Then, while `summing`, the first run starts at `address` and goes on until
    `busy` falls. A clock after a term's last read it has `arrived`, and `word` is that of the first run.

    With `paired`, both runs are read in one clock unless their words are in the same bank. Then the first
    is read alone, and so is `ahead` by a term. With an odd stride they do not meet again.
    """

    def __init__(self, code: Microcode, address_bits: int, tap_bits: int) -> None:
        self._longest, self._can_pair = code.longest_count, Opcode.PAIR in code.opcodes
        stride = max(line.d for line in code.instructions if line.opcode is Opcode.COUNT)
        flags = dict.fromkeys(("count", "pair", "summing", "begun", "paired", "backwards"), In(1))
        super().__init__(
            flags
            | {"a": In(WORD), "b": In(WORD), "stride": In(stride.bit_length()), "address": In(address_bits)}
            | {"first": Out(address_bits), "second": Out(address_bits), "tap": Out(tap_bits), "ahead": Out(1)}
            | {"read_data": In(WORD), "busy": Out(1), "arrived": Out(1), "word": Out(WORD)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        following, second, tap, stride, held = (
            Signal.like(port, reset_less=True, name=f"{port.name}_kept")
            for port in (self.first, self.second, self.tap, self.stride, self.word)
        )
        remaining, was_ahead = Signal(self._longest.bit_length(), reset_less=True), Signal()
        with m.If(self.count):
            m.d.sync += [tap.eq(self.a), remaining.eq(self.b), stride.eq(self.stride)]
        with m.If(self.pair):
            m.d.sync += second.eq(self.address)
        m.d.comb += [
            self.first.eq(Mux(self.begun, following, self.address)),
            self.second.eq(second),
            self.tap.eq(tap),
            self.busy.eq(self.summing & (remaining != 0)),
            self.word.eq(Mux(was_ahead, held, self.read_data)),
        ]

        clash = self.paired & (self.first[0] == second[0])
        completes = self.busy & (self.ahead | ~clash)
        with m.If(~(self.ahead & clash)):
            m.d.sync += following.eq(self.first + Mux(self.backwards, -stride, stride))
        with m.If(completes):
            m.d.sync += [second.eq(second + stride), tap.eq(tap + 1), remaining.eq(remaining - 1)]
        m.d.sync += self.arrived.eq(completes)
        if self._can_pair:
            m.d.sync += [self.ahead.eq(self.busy & (self.ahead ^ clash)), was_ahead.eq(self.ahead)]
            m.d.sync += held.eq(self.read_data)
        return m
