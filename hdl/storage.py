"""The processor's delay lines and tables, and the addressing that streams them to the multiplier."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD

_BLOCK_WORDS = 512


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
        super().__init__(
            {
                "offset": In(range(self.depth)),
                "write": In(1),
                "write_data": In(WORD),
                "read_data": Out(WORD),
                "advance": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.history = memory = Memory(shape=WORD, depth=self.depth, init=[])
        pointer, address = Signal.like(self.offset), Signal.like(self.offset)
        with m.If(self.advance):
            m.d.sync += pointer.eq(Mux(pointer == 0, self.depth - 1, pointer - 1))
        beyond = pointer + self.offset
        m.d.comb += address.eq(Mux(beyond >= self.depth, beyond - self.depth, beyond))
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


class Tables(wiring.Component):
    """Constants in block RAM, as wide as the widest; read data follows in the next clock."""

    def __init__(self, values: Sequence[int]) -> None:
        self._values = [*values, 0, 0][: max(2, len(values))]
        super().__init__({"address": In(range(len(self._values))), "read_data": Out(WORD)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = max(max(value, ~value).bit_length() for value in self._values) + 1
        m.submodules.tables = memory = Memory(shape=signed(bits), depth=len(self._values), init=self._values)
        reader = memory.read_port()
        m.d.comb += [reader.addr.eq(self.address), self.read_data.eq(reader.data)]
        return m
