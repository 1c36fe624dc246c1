"""The processor's delay lines and tables, and the addressing that streams them to the multiplier."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD
from gridfreq.hdl.meters import first_word

_BLOCK_WORDS = 512


def padded_depth(words: int) -> int:
    """For a memory with initial contents: on iCE40, Yosys 0.71 can lose those of an odd few last words."""
    return -(-words // 8) * 8


def rom(values: Sequence[int], bits: int) -> Memory:
    """A memory of these values that leaves no bit of its RAM blocks' words undefined.

    Yosys 0.71 spreads undefined initial bits to their neighbours when it maps to iCE40 RAM, with no
    warning. So the width is whole 16-bit words, and spare entries of ones and zeros round up the depth
    and keep any column from being dropped as constant.
    """
    width = -(-bits // 16) * 16
    contents = [value % 2**width for value in (*values, 0, 0, -1)]
    return Memory(shape=width, depth=padded_depth(len(contents)), init=contents)


class History(wiring.Component):
    """Every delay line in one circular memory with one port; read data follows in the next clock.

    `offset` counts from a pointer that `advance` steps back, which ages every line by one sample.
    The memory needs no initial contents: the processor clears it after reset.
    """

    @staticmethod
    def depth_for(words: int) -> int:
        """Whole blocks of RAM."""
        return -(-words // _BLOCK_WORDS) * _BLOCK_WORDS

    def __init__(self, words: int) -> None:
        self.depth = self.depth_for(max(words, 1))
        super().__init__(self._ports())

    def _ports(self) -> dict[str, wiring.Member]:
        inputs = {"offset": In(range(self.depth)), "write": In(1), "write_data": In(WORD), "advance": In(1)}
        return inputs | {"read_data": Out(WORD)}

    def _address(self, m: Module) -> Value:
        pointer = Signal.like(self.offset)
        with m.If(self.advance):
            m.d.sync += pointer.eq(Mux(pointer == 0, self.depth - 1, pointer - 1))
        beyond = pointer + self.offset
        return Mux(beyond >= self.depth, beyond - self.depth, beyond)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.history = memory = Memory(shape=WORD, depth=self.depth, init=[])
        address = Signal.like(self.offset)
        m.d.comb += address.eq(self._address(m))
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [
            writer.addr.eq(address),
            writer.data.eq(self.write_data),
            writer.en.eq(self.write),
            reader.addr.eq(address),
            reader.en.eq(~self.write),
            self.read_data.eq(reader.data),
        ]
        return m


class Histories(History):
    """A circle of `words` and a pointer for each meter, end to end in one memory.

    `meter` must be steady from the clock before it is used. `rewind` gives that meter's pointer its
    first value. While `clearing`, `offset` is an address in the whole memory.
    """

    def __init__(self, words: int, meters: int) -> None:
        self._words, self._meters = words, meters
        super().__init__(words * meters)

    def _ports(self) -> dict[str, wiring.Member]:
        return super()._ports() | {"meter": In(range(self._meters)), "rewind": In(1), "clearing": In(1)}

    def _address(self, m: Module) -> Value:
        m.submodules.pointers = pointers = Memory(shape=len(self.offset), depth=self._meters, init=[])
        writer, reader = pointers.write_port(), pointers.read_port()
        first = first_word(m, self.meter, self._meters, self._words)
        pointer, last = reader.data, first + (self._words - 1)
        m.d.comb += [
            reader.addr.eq(self.meter),
            writer.addr.eq(self.meter),
            writer.data.eq(Mux(self.rewind | (pointer == first), last, pointer - 1)),
            writer.en.eq(self.rewind | self.advance),
        ]
        # `last - pointer` is ready long before `offset`, which comes from the processor's adder.
        start = Mux(self.clearing, 0, pointer)
        wraps = ~self.clearing & (self.offset > (last - pointer)[: len(self.offset)])
        return Mux(wraps, pointer - self._words + self.offset, start + self.offset)


class Tables(wiring.Component):
    """Constants in block RAM; read data follows in the next clock."""

    def __init__(self, values: Sequence[int]) -> None:
        self._values = values
        super().__init__({"address": In(range(len(values) + 1)), "read_data": Out(WORD)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.tables = memory = rom(self._values, WORD.width)
        reader = memory.read_port()
        m.d.comb += [reader.addr.eq(self.address), self.read_data.eq(reader.data)]
        return m
