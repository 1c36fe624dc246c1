"""The processor's delay lines and tables."""

from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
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
    """Every delay line in one circle of single-port memory; read data follows in the next clock.

    `offset` counts from a pointer that `advance` steps back, which ages every line by one sample.
    The memory needs no initial contents: the processor clears it after reset.

    If `paired`, even and odd addresses are two banks, and the one that `offset` leaves free reads
    `second_offset`. Should both be in one bank, only `offset` is read, or with `second_wins` only the second.
    """

    @staticmethod
    def depth_for(words: int) -> int:
        """Whole blocks of RAM."""
        return -(-words // _BLOCK_WORDS) * _BLOCK_WORDS

    def __init__(self, words: int, *, paired: bool = False) -> None:
        self.depth, self.paired = self.depth_for(max(words, 1)), paired
        super().__init__(self._ports())

    def _ports(self) -> dict[str, wiring.Member]:
        ports = {"offset": In(range(self.depth)), "write": In(1), "write_data": In(WORD), "advance": In(1)}
        if self.paired:
            ports |= {"second_offset": In(range(self.depth)), "second_wins": In(1), "second_data": Out(WORD)}
        return ports | {"read_data": Out(WORD)}

    def _addressing(self, m: Module) -> Callable[[Value], Value]:
        """From an offset to its address."""
        pointer = Signal.like(self.offset)
        with m.If(self.advance):
            m.d.sync += pointer.eq(Mux(pointer == 0, self.depth - 1, pointer - 1))

        def address(offset: Value) -> Value:
            beyond = pointer + offset
            return Mux(beyond >= self.depth, beyond - self.depth, beyond)

        return address

    def _bank(self, m: Module, name: str, depth: int, address: Value, write: Value) -> Value:
        m.submodules[name] = memory = Memory(shape=WORD, depth=depth, init=[])
        writer, reader = memory.write_port(), memory.read_port()
        m.d.comb += [writer.addr.eq(address), writer.data.eq(self.write_data), writer.en.eq(write)]
        m.d.comb += [reader.addr.eq(writer.addr), reader.en.eq(~writer.en)]
        return reader.data

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        address_of, address = self._addressing(m), Signal.like(self.offset)
        m.d.comb += address.eq(address_of(self.offset))
        if not self.paired:
            m.d.comb += self.read_data.eq(self._bank(m, "history", self.depth, address, self.write))
            return m
        second, is_odd, was_odd = Signal.like(address), Signal(), Signal(reset_less=True)
        m.d.comb += second.eq(address_of(self.second_offset))
        m.d.comb += is_odd.eq(Mux(self.second_wins, ~second[0], address[0]))
        m.d.sync += was_odd.eq(is_odd)
        even, odd = (
            self._bank(m, name, self.depth // 2, Mux(chosen, address, second)[1:], self.write & chosen)
            for name, chosen in (("even_history", ~is_odd), ("odd_history", is_odd))
        )
        m.d.comb += [self.read_data.eq(Mux(was_odd, odd, even)), self.second_data.eq(Mux(was_odd, even, odd))]
        return m


class Histories(History):
    """A circle of `words` and a pointer for each meter, end to end in one memory.

    `meter` must be steady from the clock before it is used. `rewind` gives that meter's pointer its
    first value. While `clearing`, `offset` is an address in the whole memory. If `paired`, `words` is even.
    """

    def __init__(self, words: int, meters: int, *, paired: bool = False) -> None:
        self._words, self._meters = words, meters
        super().__init__(words * meters, paired=paired)

    def _ports(self) -> dict[str, wiring.Member]:
        return super()._ports() | {"meter": In(range(self._meters)), "rewind": In(1), "clearing": In(1)}

    def _addressing(self, m: Module) -> Callable[[Value], Value]:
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
        # These are ready long before `offset`, which comes from the processor's adder.
        start, room, wrapped = Mux(self.clearing, 0, pointer), last - pointer, pointer - self._words

        def address(offset: Value) -> Value:
            wraps = ~self.clearing & (offset > room[: len(offset)])
            return Mux(wraps, wrapped + offset, start + offset)

        return address


def table_change(words: int) -> data.StructLayout:
    """While `write` is 1, `word` goes to `place` in a table of so many."""
    return data.StructLayout({"write": 1, "place": range(words), "word": WORD})


class Tables(wiring.Component):
    """Constants in block RAM; read data follows in the next clock.

    If `writable`, a word can be replaced. Nothing is read in that clock.
    """

    def __init__(self, values: Sequence[int], writable: bool = False) -> None:
        self._values, self._writable = values, writable
        ports = {"address": In(range(len(values) + 1)), "read_data": Out(WORD)}
        super().__init__(ports | ({"change": In(table_change(len(values)))} if writable else {}))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.tables = memory = rom(self._values, WORD.width)
        reader = memory.read_port()
        m.d.comb += [reader.addr.eq(self.address), self.read_data.eq(reader.data)]
        if self._writable:
            writer, change = memory.write_port(), self.change
            m.d.comb += [
                writer.addr.eq(change.place),
                writer.data.eq(change.word),
                writer.en.eq(change.write),
            ]
            # Saying so spares the logic that would settle a read and a write of one address.
            m.d.comb += reader.en.eq(~change.write)
        return m
