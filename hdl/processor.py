"""One datapath that runs any program of the kernel language, so that every engine shares it."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Array, Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD, Divider, MultiplyAccumulate, Shifter
from gridfreq.hdl.meters import Turns, first_word
from gridfreq.hdl.microcode import Opcode, assemble
from gridfreq.hdl.storage import Histories, History, Tables, padded_depth, rom, table_change
from gridfreq.hdl.sums import Terms
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel.primitives import WORD_BITS, Table
from gridfreq.model.kernel.tracer import trace

_FOLDED = Opcode.SYMMETRIC, Opcode.ANTISYMMETRIC
_SUMS = Opcode.DOT, Opcode.CORRELATE, *_FOLDED


class Processor(wiring.Component):
    """Runs `source.step` once for each payload of `i`, and sends each word that it emits on `o`.

    The payload has one word for each field of the dataclass `inputs`. It is read while the program
    runs, so it must be held until `ready`, which comes at the program's end.

    There are four stages: fetch, read the registers, execute, write. A unit that the program does not
    use is left out. After reset it takes `reset_clocks` to clear its memories; from then on a sample
    takes at most `clocks_per_sample`, plus any that `o` is kept waiting.

    With `meters` above 1 it keeps that many copies of the program's state and delay lines, and the
    payload's last field, `meter`, says which a step is for. That must be below `meters`.

    A `writable` table of the program can be changed through the port `change`, between steps. Reset
    leaves it as it is.
    """

    def __init__(self, source: Any, inputs: type, *, meters: int = 1, writable: Table | None = None) -> None:
        self.program, self.meters = trace(source, inputs), meters
        self.microcode = code = assemble(self.program, meters)
        self._registers = len(code.constants) + code.own_registers * meters
        self.paired = Opcode.PAIR in code.opcodes
        """Whether the history is two banks, which are read at once."""
        self.history_words = self.program.history_words + (self.paired and self.program.history_words % 2)
        """Of each meter."""
        self._clear_words = max(self._registers, History.depth_for(self.history_words * meters))
        self.clocks_per_sample = code.clocks_per_sample
        self.reset_clocks = self._clear_words + (code.loop_start + 1) * meters + 1
        fields: dict[str, Any] = dict.fromkeys(self.program.inputs, WORD)
        if meters > 1:
            if "meter" in fields:
                raise DesignError("with many meters, no input may be named meter: that is the tag")
            fields["meter"] = range(meters)
        payload = data.StructLayout(fields)
        ports = {"i": In(stream.Signature(payload)), "o": Out(stream.Signature(WORD))}
        self.writable_from = None if writable is None else code.table_addresses[writable.values]
        super().__init__(
            ports | ({} if writable is None else {"change": In(table_change(len(writable.values)))})
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code = self.microcode
        widths = {name: max(getattr(line, name) for line in code.instructions).bit_length() for name in "dab"}
        layout = data.StructLayout(
            {"opcode": max(Opcode).bit_length()} | {name: max(bits, 1) for name, bits in widths.items()}
        )
        words = [layout.const(vars(line)).as_bits() for line in code.instructions]
        m.submodules.program = program = rom(words, layout.size)
        fetch = program.read_port()

        clearing, cleared = Signal(init=1), Signal(range(self._clear_words))
        with m.If(clearing):
            m.d.sync += [cleared.eq(cleared + 1), clearing.eq(cleared != self._clear_words - 1)]

        # `next_address` is that of the instruction after the one whose registers are being read.
        execute = _Execute(m, self, Signal(layout, reset_less=True, name="line"))
        next_address, fetched = Signal(range(program.depth)), Signal()
        advance = ~clearing & ~execute.stall
        target = Mux(execute.does(Opcode.END), code.loop_start, next_address + execute.line.d - 1)
        if self.meters > 1:
            target = Mux(execute.does(Opcode.NEXT_METER), 0, target)
        m.d.comb += [fetch.addr.eq(Mux(execute.jump, target, next_address)), fetch.en.eq(advance)]
        reading = layout(fetch.data[: layout.size])
        with m.If(advance):
            m.d.sync += [
                next_address.eq(fetch.addr + 1),
                fetched.eq(1),
                execute.line.eq(reading),
                execute.valid.eq(fetched & ~execute.jump),
            ]
        execute.build(clearing, cleared)
        self._register_file(m, execute, reading, clearing, cleared)
        return m

    def _register_file(
        self, m: Module, execute: "_Execute", reading: Any, clearing: Value, cleared: Value
    ) -> None:
        """A copy for each operand. A result is written in the clock in which the next instruction has it."""
        code, advance = self.microcode, ~clearing & ~execute.stall
        writes = execute.valid & ~execute.stall & (execute.line.opcode < Opcode.DIVIDE)
        address, writing = Signal(range(self._registers), reset_less=True), Signal()
        m.d.sync += [
            address.eq(Mux(clearing, cleared, execute.register(execute.line.d))),
            writing.eq(writes | (clearing & (cleared >= len(code.constants)) & (cleared < self._registers))),
        ]
        first = code.constants + [0] * (self._registers - len(code.constants))
        for name, init in (("a", first), ("b", first + code.last_constants)):
            copy = Memory(shape=WORD, depth=padded_depth(len(init)), init=init)
            m.submodules[f"registers_{name}"] = copy
            writer = copy.write_port()
            reader, is_newest = copy.read_port(transparent_for=[writer]), Signal(name=f"{name}_is_newest")
            m.d.comb += [writer.addr.eq(address), writer.data.eq(execute.newest), writer.en.eq(writing)]
            m.d.comb += [reader.addr.eq(execute.register(reading[name])), reader.en.eq(advance)]
            with m.If(advance):
                m.d.sync += is_newest.eq(writes & (reading[name] == execute.line.d))
            m.d.comb += getattr(execute, name).eq(Mux(is_newest, execute.newest, reader.data))


class _Execute:
    """An instruction stays in this stage while `stall` is high. Its operands are right in its first clock."""

    def __init__(self, m: Module, processor: Processor, line: Any) -> None:
        self.m, self.processor, self.line = m, processor, line
        self.a, self.b = Signal(WORD), Signal(WORD)
        self.valid, self.stall, self.jump = Signal(), Signal(), Signal()
        self.newest = Signal(WORD)
        """The result of the clock before."""
        self.begun = Signal()
        """Low in an instruction's first clock."""
        self._sum = Signal(WORD)
        code, meters = processor.microcode, processor.meters
        self._stalls: list[Value] = []
        self._results: list[Value] = []
        self._reads: list[Value] = []
        self._turns = Turns(meters) if meters > 1 else None
        if self._turns is not None:
            self._bank = first_word(m, self._turns.meter, meters, code.own_registers)

    def register(self, number: Value) -> Value:
        """The address of a register. The meters share the constants."""
        if self._turns is None:
            return number
        return number + Mux(number < len(self.processor.microcode.constants), 0, self._bank)

    def uses(self, *opcodes: Opcode) -> bool:
        return bool(self.processor.microcode.opcodes.intersection(opcodes))

    def does(self, *opcodes: Opcode) -> Value:
        used = [opcode for opcode in opcodes if self.uses(opcode)]
        return self.valid & self.line.opcode.matches(*map(int, used)) if used else Const(0)

    def _gives(self, when: Value, value: Value) -> None:
        self._results.append(Mux(when, value[:WORD_BITS], 0))

    def _reads_from(self, opcode: Opcode, word: Value) -> None:
        """A memory's word comes a clock after its instruction, just in time to be `newest`."""
        done = Signal(name=f"did_{opcode.name.lower()}")
        self.m.d.sync += done.eq(self.does(opcode))
        self._reads.append(Mux(done, word, 0))

    def build(self, clearing: Value, cleared: Value) -> None:
        m = self.m
        m.d.sync += self.begun.eq(self.stall)
        self._logic()
        self._streams()
        if self._turns is not None:
            self._take_turns(self._turns)
        if self.uses(Opcode.DIVIDE):
            self._divide()
        multiplier = self._multiply_and_shift()
        tables = self._tables() if self.processor.microcode.tables else None
        if self.uses(Opcode.STORE):
            history = self._history(clearing, cleared)
            if multiplier is not None and self.uses(*_SUMS):
                self._sums(history, tables, multiplier)
        result = Signal(WORD, reset_less=True)
        m.d.sync += result.eq(reduce(or_, self._results))
        m.d.comb += [self.newest.eq(reduce(or_, self._reads, result)), self.stall.eq(Cat(self._stalls).any())]

    def _logic(self) -> None:
        m, a, b, does = self.m, self.a, self.b, self.does
        less, equal = Signal(), Signal()
        m.d.comb += [less.eq(a < b), equal.eq(a == b)]
        subtract = self.line.opcode.matches(int(Opcode.SUB), int(Opcode.ABS))
        m.d.comb += self._sum.eq((Cat(subtract, a) + Cat(subtract, b ^ subtract.replicate(WORD_BITS)))[1:])
        self._gives(does(Opcode.ADD, Opcode.SUB) | (does(Opcode.ABS) & b[-1]), self._sum)
        # One table of a's and b's bits serves the rest: a & b, only a, only b. EMIT gives `a` to no
        # register, so that `newest` keeps it for as long as the stream waits.
        picks = does(Opcode.MIN, Opcode.MAX)
        take_a = does(Opcode.EMIT) | (picks & (less == (self.line.opcode == Opcode.MIN)))
        take_b = (does(Opcode.ABS) & ~b[-1]) | (picks & ~take_a)
        either = does(Opcode.OR, Opcode.XOR)
        self._gives(does(Opcode.AND, Opcode.OR, Opcode.EMIT) | picks, a & b)
        self._gives(either | take_a, a & ~b)
        self._gives(either | take_b, ~a & b)
        m.d.comb += self.jump.eq(
            does(Opcode.END)
            | Mux(less, does(Opcode.LESS), does(Opcode.NOT_LESS))
            | Mux(equal, does(Opcode.EQUAL), does(Opcode.NOT_EQUAL))
        )

    def _streams(self) -> None:
        i, o = self.processor.i, self.processor.o
        if self.uses(Opcode.INPUT):
            fields = Array(i.payload[name] for name in self.processor.program.inputs)
            self._gives(self.does(Opcode.INPUT), fields[self.line.b[: (len(fields) - 1).bit_length()]])
        self.m.d.comb += [
            i.ready.eq(self.does(Opcode.END)),
            o.valid.eq(self.does(Opcode.EMIT)),
            o.payload.eq(self.a),
        ]
        self._stalls += [self.does(Opcode.WAIT) & ~i.valid, o.valid & ~o.ready]

    def _take_turns(self, turns: Turns) -> None:
        m, i = self.m, self.processor.i
        m.submodules.turns = turns
        m.d.comb += [
            turns.tag.eq(i.payload.meter),
            turns.offered.eq(i.valid & ~i.ready),
            turns.next.eq(self.does(Opcode.NEXT_METER)),
        ]
        with m.If(turns.next):
            m.d.comb += self.jump.eq(turns.more)
        self._stalls.append(self.does(Opcode.WAIT) & ~turns.settled)

    def _divide(self) -> None:
        m, start, bits = self.m, self.does(Opcode.DIVIDE), Signal(range(WORD_BITS))
        divider = Divider()
        m.submodules.divider = EnableInserter(start | (bits != 0))(divider)
        m.d.comb += [divider.top.eq(self.a), divider.bottom.eq(self.b), divider.start.eq(start)]
        m.d.comb += divider.last_is_odd.eq(bits == 1)
        m.d.sync += bits.eq(Mux(start, self.line.d, Mux(bits < 2, 0, bits - 2)))
        self._stalls.append(self.does(Opcode.QUOTIENT) & (bits != 0))
        self._gives(self.does(Opcode.QUOTIENT), divider.quotient)

    def _multiply_and_shift(self) -> MultiplyAccumulate | None:
        if not self.uses(Opcode.NARROW, Opcode.SHIFT):
            return None
        m, does = self.m, self.does
        m.submodules.shifter = shifter = Shifter()
        m.d.comb += [shifter.value.eq(self.a << WORD_BITS), shifter.bits.eq(self.line.b)]
        self._gives(does(Opcode.NARROW, Opcode.SHIFT), shifter.result)
        if not self.uses(Opcode.NARROW):
            return None
        m.submodules.multiplier = multiplier = MultiplyAccumulate()
        m.d.comb += [
            multiplier.a.eq(self.a),
            multiplier.b.eq(self.b),
            multiplier.add.eq(does(Opcode.PRODUCT, Opcode.MINUS_PRODUCT)),
            multiplier.minus.eq(does(Opcode.MINUS_PRODUCT, Opcode.ANTISYMMETRIC)),
        ]
        with m.If(does(Opcode.PRODUCT, Opcode.MINUS_PRODUCT, *_SUMS) & ~self.begun):
            m.d.comb += multiplier.start.eq(self.line.d)
        with m.If(self.line.opcode == Opcode.NARROW):
            m.d.comb += [shifter.value.eq(multiplier.total), shifter.saturate.eq(1)]
        self._stalls.append(does(Opcode.NARROW) & multiplier.busy)
        return multiplier

    def _tables(self) -> Tables:
        processor, first = self.processor, self.processor.writable_from
        self.m.submodules.constants = tables = Tables(processor.microcode.tables, writable=first is not None)
        if first is not None:
            given, change = processor.change, tables.change
            self.m.d.comb += [change.write.eq(given.write), change.word.eq(given.word)]
            self.m.d.comb += change.place.eq(given.place + first)
        self.m.d.comb += tables.address.eq(self._sum)
        self._reads_from(Opcode.LOOKUP, tables.read_data)
        return tables

    def _history(self, clearing: Value, cleared: Value) -> History:
        m, does, turns = self.m, self.does, self._turns
        words, meters, paired = self.processor.history_words, self.processor.meters, self.processor.paired
        history = History(words, paired=paired) if turns is None else Histories(words, meters, paired=paired)
        m.submodules.lines = history
        if turns is not None:
            m.d.comb += [history.meter.eq(turns.meter), history.rewind.eq(turns.next)]
            m.d.comb += history.clearing.eq(clearing)
        m.d.comb += [
            history.offset.eq(Mux(clearing, cleared, Mux(does(Opcode.STORE), self.b, self._sum))),
            history.write.eq((clearing & (cleared < history.depth)) | does(Opcode.STORE)),
            history.write_data.eq(Mux(clearing, 0, self.a)),
            history.advance.eq(does(Opcode.END)),
        ]
        self._reads_from(Opcode.LOAD, history.read_data)
        return history

    def _sums(self, history: History, tables: Tables | None, multiplier: MultiplyAccumulate) -> None:
        m, does = self.m, self.does
        terms = Terms(self.processor.microcode, len(history.offset), len(tables.address) if tables else 0)
        m.submodules.terms = terms
        m.d.comb += [
            terms.a.eq(self.a),
            terms.b.eq(self.b),
            terms.stride.eq(self.line.d),
            terms.address.eq(self._sum),
            terms.count.eq(does(Opcode.COUNT)),
            terms.pair.eq(does(Opcode.PAIR)),
            terms.summing.eq(does(*_SUMS)),
            terms.begun.eq(self.begun),
            terms.paired.eq(does(Opcode.CORRELATE, *_FOLDED)),
            terms.backwards.eq(does(*_FOLDED)),
            terms.read_data.eq(history.read_data),
        ]
        self._stalls.append(terms.busy)
        with m.If(terms.summing & self.begun):
            m.d.comb += history.offset.eq(terms.first)
        with m.If(terms.arrived):
            m.d.comb += [multiplier.a.eq(terms.word), multiplier.add.eq(1)]
        if tables:
            with m.If(terms.summing):
                m.d.comb += [tables.address.eq(terms.tap), multiplier.b.eq(tables.read_data)]
        if history.paired:
            m.d.comb += [history.second_offset.eq(terms.second), history.second_wins.eq(terms.ahead)]
            with m.If(does(Opcode.CORRELATE)):
                m.d.comb += multiplier.b.eq(history.second_data)
            with m.If(does(*_FOLDED)):
                m.d.comb += multiplier.base.eq(history.second_data)
