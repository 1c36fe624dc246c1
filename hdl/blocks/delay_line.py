"""A filter's history, with read ports that each go through a fixed list of ages."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.blocks.pipeline import delayed, registered, registered_or_zero

MOST_STEPS_IN_REGISTERS = 4

Sweep = Sequence[int | None]
"""The age that a port reads in each step. The newest sample has age 0, and None reads as zero."""


class DelayLine(wiring.Component):
    """`start` pushes `sample`. `words[p]` is the sample of age `sweeps[p][step]`, `latency` clocks later.

    The inputs are a `Pacer`'s. After reset every sample reads as zero, with no wait.

    A line that is swept in few steps has many ports, and is a shift register. Any other is a circle in
    RAM, of which synthesis makes a copy for each port.
    """

    def __init__(self, shape: Shape, sweeps: Sequence[Sweep]) -> None:
        self._sweeps, steps = sweeps, len(sweeps[0])
        self._span = 1 + max(age or 0 for sweep in sweeps for age in sweep)
        self._in_registers = steps <= MOST_STEPS_IN_REGISTERS
        self.latency = self.latency_for(steps)
        inputs = {"start": In(1), "sample": In(shape), "step": In(range(steps)), "ending": In(1)}
        super().__init__(inputs | {"words": Out(shape).array(len(sweeps))})

    @staticmethod
    def latency_for(steps: int) -> int:
        """Registers need a clock for their multiplexer; RAM one for the address and two for the word."""
        return 0 if steps == 1 else 1 if steps <= MOST_STEPS_IN_REGISTERS else 3

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = self._shift_register(m) if self._in_registers else self._circle(m)
        m.d.comb += [port.eq(word) for port, word in zip(self.words, words, strict=True)]
        return m

    def _shift_register(self, m: Module) -> list[Value]:
        line = [Signal.like(self.sample, name=f"age_{age}") for age in range(self._span)]
        with m.If(self.start):
            m.d.sync += [older.eq(newer) for older, newer in zip(line, [self.sample, *line], strict=False)]
        words = []
        for port, sweep in enumerate(self._sweeps):
            choices = [Const(0, self.sample.shape()) if age is None else line[age] for age in sweep]
            words.append(delayed(m, Value.cast(Array(choices)[self.step]), self.latency, f"word_{port}"))
        return words

    def _circle(self, m: Module) -> list[Value]:
        # There is a word to spare, so none is read while it is written, and no bypass is needed.
        free, full = Signal(range(self._span + 1)), Signal()
        m.submodules.samples = samples = Memory(
            shape=self.sample.shape(), depth=2 ** len(free), init=[], attrs={"no_rw_check": 1}
        )
        writer = samples.write_port()
        m.d.comb += [writer.addr.eq(free), writer.data.eq(self.sample), writer.en.eq(self.start)]
        with m.If(self.start):
            m.d.sync += Cat(free, full).eq((free + 1) | (full << len(free)))

        words: list[Value] = []
        for port, sweep in enumerate(self._sweeps):
            place = free - self._distance(m, sweep, f"distance_{port}")
            # Until the circle is full, a place below 0 is from before the reset.
            is_there = full | ~place[-1]
            if gaps := [step for step, age in enumerate(sweep) if age is None]:
                is_there &= ~self.step.matches(*gaps)
            # Yosys heeds `no_rw_check` only when it moves the read register into the RAM itself.
            reader = samples.read_port(domain="comb")
            m.d.comb += reader.addr.eq(registered(m, place[:-1], f"address_{port}"))
            word = registered(m, reader.data, f"read_{port}")
            words.append(
                registered_or_zero(m, word, delayed(m, is_there, 2, f"there_{port}"), f"word_{port}")
            )
        return words

    def _distance(self, m: Module, sweep: Sweep, name: str) -> Signal:
        """A counter that is `sweep[step] + 1`. It is loaded only where the sweep leaves its even pace."""
        first, second = sweep[0] or 0, sweep[1] or 0
        distance = Signal(range(self._span + 1), reset_less=True, name=name)
        m.d.sync += distance.eq(distance + (second - first))
        reached = first
        for step, age in enumerate(sweep[1:]):
            reached += second - first
            if age is not None and age != reached:
                reached = age
                with m.If(self.step == step):
                    m.d.sync += distance.eq(age + 1)
        with m.If(self.ending):
            m.d.sync += distance.eq(first + 1)
        return distance
