"""A filter's history, with read ports that each go through a fixed list of ages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Array, Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from gridfreq.hdl.blocks.pacer import turn_of
from gridfreq.hdl.blocks.pipeline import delayed, registered, registered_or_zero
from gridfreq.model.errors import DesignError

MOST_STEPS_IN_REGISTERS = 4
MOST_SAMPLES_IN_REGISTERS = 8192
MOST_REGISTERS_A_READ = 8
"""A line of which fewer samples are read, as with a long stride, is smaller in RAM however it is swept."""
LEAST_WORDS_IN_BLOCK_RAM = 64

Sweep = tuple[int | None, ...]
"""The age that a port reads in each step. The newest sample has age 0, and None reads as zero."""


class _Feed(NamedTuple):
    """What writes a RAM: once a sample, the word of some age, with its place in the circle."""

    enable: Value
    place: Value
    word: Value


class DelayLine(wiring.Component):
    """`turn.start` pushes `sample`. `words[p]` is the sample of age `sweeps[p][turn.step]`.

    The words follow their step by `latency` clocks. After reset every sample reads as zero, with no wait.
    A line that is swept in few steps has many ports, and is a shift register, unless few of its samples
    are read. Any other is a chain of RAMs.
    """

    def __init__(self, shape: Shape, sweeps: Sequence[Sweep]) -> None:
        self._sweeps, steps = sweeps, len(sweeps[0])
        self._span = 1 + max(max(_ages(sweep)) for sweep in sweeps)
        is_dense = self._span <= MOST_REGISTERS_A_READ * steps * len(sweeps)
        self._in_registers = steps <= MOST_STEPS_IN_REGISTERS and is_dense
        # Newer samples are written while a turn's last word is still to be read.
        self._spare_words = 1 if steps > 1 else 2
        if self._in_registers and self._span > MOST_SAMPLES_IN_REGISTERS:
            raise DesignError(
                f"at {MOST_STEPS_IN_REGISTERS} clocks a sample or fewer the history is in registers, which "
                f"hold at most {MOST_SAMPLES_IN_REGISTERS} samples, and this filter spans {self._span}"
            )
        # Registers need a clock for their multiplexer; RAM needs one for the address and two for the word.
        self.latency = int(steps > 1) if self._in_registers else 3
        super().__init__(
            {"turn": In(turn_of(steps)), "sample": In(shape), "words": Out(shape).array(len(sweeps))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._in_registers:
            self._shift_register(m)
        else:
            self._chain_of_rams(m)
        return m

    def _shift_register(self, m: Module) -> None:
        line = [Signal.like(self.sample, name=f"age_{age}") for age in range(self._span)]
        with m.If(self.turn.start):
            m.d.sync += [older.eq(newer) for older, newer in zip(line, [self.sample, *line], strict=False)]
        for port, sweep in enumerate(self._sweeps):
            choices = Array(Const(0, self.sample.shape()) if age is None else line[age] for age in sweep)
            word = Value.cast(choices[self.turn.step])
            m.d.comb += self.words[port].eq(delayed(m, word, self.latency, f"word_{port}"))

    def _chain_of_rams(self, m: Module) -> None:
        """Each sample has a place in one circle. Each port has a RAM for only the arc that it sweeps.

        The first word that a port reads in each turn is written on to the ports that sweep older ones. That
        takes four clocks, and they need it no sooner: either a turn is longer, or a stride is.
        """
        free, is_full = Signal(range(self._span + self._spare_words)), Signal()
        with m.If(self.turn.start):
            m.d.sync += Cat(free, is_full).eq((free + 1) | (is_full << len(free)))
        feeds = {0: _Feed(self.turn.start, free, self.sample)}
        first_word_is_out = delayed(m, self.turn.start, 1 + self.latency, "started")

        for port, sweep in sorted(enumerate(self._sweeps), key=lambda item: min(_ages(item[1]))):
            difference = free - self._distance(m, sweep, f"distance_{port}")
            place = registered(m, difference[:-1], f"place_{port}")
            # Until the circle is full, a place below 0 is from before the reset.
            is_there = is_full | ~difference[-1]
            if None in sweep:
                is_there &= ~self.turn.step.matches(*(step for step, age in enumerate(sweep) if age is None))

            fed_age = max((age for age in feeds if age < min(_ages(sweep))), default=0)
            words = max(_ages(sweep)) - fed_age + 1 + self._spare_words
            word = _through_ram(m, feeds[fed_age], words, place, port)
            word = registered_or_zero(m, word, delayed(m, is_there, 2, f"there_{port}"), f"word_{port}")
            m.d.comb += self.words[port].eq(word)
            if sweep[0] is not None and sweep[0] not in feeds:
                feeds[sweep[0]] = _Feed(first_word_is_out, delayed(m, place, 2, f"place_{port}"), word)

    def _distance(self, m: Module, sweep: Sweep, name: str) -> Signal:
        """A counter that is `sweep[step] + 1`. It is loaded only where the sweep leaves its first paces.

        It has a pace for even steps and one for odd, so that it can go to and fro between two runs of ages.
        """
        first, second, third = (_ages(sweep) * 3)[:3]
        paces = second - first, third - second
        distance = Signal(range(self._span + 1), reset_less=True, name=name)
        m.d.sync += distance.eq(distance + Mux(self.turn.step[:1], paces[1], paces[0]))
        reached = first
        for step, age in enumerate(sweep[1:]):
            reached += paces[step % 2]
            if age is not None and age != reached:
                reached = age
                with m.If(self.turn.step == step):
                    m.d.sync += distance.eq(age + 1)
        with m.If(self.turn.ending):
            m.d.sync += distance.eq(first + 1)
        return distance


def _ages(sweep: Sweep) -> list[int]:
    return [age for age in sweep if age is not None]


def _through_ram(m: Module, feed: _Feed, words: int, place: Value, port: int) -> Value:
    """The word at `place`, a clock later, from a RAM that keeps at least the last `words` of the feed.

    No word that is needed is read while it is written, so there is no bypass.
    Yosys heeds `no_rw_check` only if it moves the read register into the RAM itself: hence a `comb` port.
    """
    depth = 2 ** ceil_log2(words)
    attrs = {"no_rw_check": 1} | ({"ram_style": "block"} if depth >= LEAST_WORDS_IN_BLOCK_RAM else {})
    m.submodules[f"arc_{port}"] = ram = Memory(shape=feed.word.shape(), depth=depth, init=[], attrs=attrs)
    writer, reader = ram.write_port(), ram.read_port(domain="comb")
    m.d.comb += [writer.en.eq(feed.enable), writer.addr.eq(feed.place), writer.data.eq(feed.word)]
    m.d.comb += reader.addr.eq(place)
    return registered(m, reader.data, f"read_{port}")
