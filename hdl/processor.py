"""One datapath that runs any program of the kernel language, so that every engine shares it."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.arithmetic import WORD, Divider, MultiplyAccumulate, Shifter
from gridfreq.hdl.meters import Turns, first_word
from gridfreq.hdl.microcode import Opcode, assemble
from gridfreq.hdl.storage import Histories, History, Tables, padded_depth, rom
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel.primitives import WORD_BITS
from gridfreq.model.kernel.tracer import trace


class Processor(wiring.Component):
    """Runs `source.step` once for each payload of `i`, and sends each word that it emits on `o`.

    The payload has one word for each field of the dataclass `inputs`. It is read while the program
    runs, so it must be held until `ready`, which comes at the program's end.

    There are three stages: fetch, read the registers, execute. A unit that the program does not use
    is left out. After reset it takes `reset_clocks` to clear its memories; from then on a sample
    takes at most `clocks_per_sample`, plus any that `o` is kept waiting.

    With `meters` above 1 it keeps that many copies of the program's state and delay lines, and the
    payload's last field, `meter`, says which a step is for. That must be below `meters`.
    """

    def __init__(self, source: Any, inputs: type, *, meters: int = 1) -> None:
        self.program, self.meters = trace(source, inputs), meters
        self.microcode = code = assemble(self.program, meters)
        self._registers = len(code.constants) + code.own_registers * meters
        self._clear_words = max(self._registers, History.depth_for(self.program.history_words * meters))
        self.clocks_per_sample = code.clocks_per_sample
        self.reset_clocks = self._clear_words + (code.loop_start + 1) * meters + 1
        fields: dict[str, Any] = dict.fromkeys(self.program.inputs, WORD)
        if meters > 1:
            if "meter" in fields:
                raise DesignError("with many meters, no input may be named meter: that is the tag")
            fields["meter"] = range(meters)
        payload = data.StructLayout(fields)
        super().__init__({"i": In(stream.Signature(payload)), "o": Out(stream.Signature(WORD))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code = self.microcode
        widths = {name: max(getattr(line, name) for line in code.instructions).bit_length() for name in "dab"}
        layout = data.StructLayout(
            {"opcode": max(Opcode).bit_length()} | {name: max(bits, 1) for name, bits in widths.items()}
        )
        words = [layout.const(vars(line)).as_bits() for line in code.instructions]
        m.submodules.program = program = rom(words, layout.size)
        registers = Memory(shape=WORD, depth=padded_depth(self._registers), init=code.constants)
        m.submodules.registers = registers
        fetch, writer = program.read_port(), registers.write_port()
        left, right = (registers.read_port(transparent_for=[writer]) for _ in range(2))

        clearing, cleared = Signal(init=1), Signal(range(self._clear_words))
        with m.If(clearing):
            m.d.sync += [cleared.eq(cleared + 1), clearing.eq(cleared != self._clear_words - 1)]

        # `next_address` is that of the instruction after the one whose registers are being read.
        execute = _Execute(m, self, Signal(layout, reset_less=True, name="line"), left.data, right.data)
        next_address, fetched = Signal(range(program.depth)), Signal()
        advance = ~clearing & ~execute.stall
        target = Mux(execute.does(Opcode.END), code.loop_start, next_address + execute.line.d - 1)
        if self.meters > 1:
            target = Mux(execute.does(Opcode.NEXT_METER), 0, target)
        m.d.comb += [fetch.addr.eq(Mux(execute.jump, target, next_address)), fetch.en.eq(advance)]
        reading = layout(fetch.data[: layout.size])
        m.d.comb += [left.addr.eq(execute.register(reading.a)), right.addr.eq(execute.register(reading.b))]
        m.d.comb += [left.en.eq(advance), right.en.eq(advance)]
        with m.If(advance):
            m.d.sync += [
                next_address.eq(fetch.addr + 1),
                fetched.eq(1),
                execute.line.eq(reading),
                execute.valid.eq(fetched & ~execute.jump),
            ]

        execute.build(clearing, cleared)
        writes = execute.valid & ~execute.stall & (execute.line.opcode < Opcode.LESS)
        m.d.comb += [
            writer.addr.eq(Mux(clearing, cleared, execute.register(execute.line.d))),
            writer.data.eq(execute.result),
            writer.en.eq(
                writes | (clearing & (cleared >= len(code.constants)) & (cleared < self._registers))
            ),
        ]
        return m


class _Execute:
    """The last stage. An instruction stays in it, with its operands `a` and `b`, while `stall` is high."""

    def __init__(self, m: Module, processor: Processor, line: Any, a: Value, b: Value) -> None:
        self.m, self.processor, self.line, self.a, self.b = m, processor, line, a, b
        self.valid, self.stall, self.jump = Signal(), Signal(), Signal()
        self.result = Signal(WORD)
        self.begun = Signal()
        """Low in an instruction's first clock."""
        self._sum = Signal(WORD)
        code, meters = processor.microcode, processor.meters
        self._remaining = Signal(code.longest_count.bit_length(), reset_less=True)
        self._stalls: list[Value] = []
        self._results: list[Value] = []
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

    def build(self, clearing: Value, cleared: Value) -> None:
        m = self.m
        m.d.sync += self.begun.eq(self.stall)
        with m.If(self.does(Opcode.COUNT)):
            m.d.sync += self._remaining.eq(self.b)
        self._logic()
        self._streams()
        if self._turns is not None:
            self._take_turns(self._turns)
        if self.uses(Opcode.DIVIDE):
            self._divide()
        multiplier = self._multiply_and_shift()
        tables = self._tables() if self.uses(Opcode.LOOKUP, Opcode.DOT) else None
        if self.uses(Opcode.STORE):
            history = self._history(clearing, cleared)
            if multiplier is not None and self.uses(Opcode.DOT, Opcode.CORRELATE):
                self._sums(history, tables, multiplier)
        self._stalls.append(self.does(Opcode.LOAD, Opcode.LOOKUP) & ~self.begun)
        result: Value = Const(0)
        for part in self._results:
            result |= part
        m.d.comb += [self.result.eq(result), self.stall.eq(Cat(self._stalls).any())]

    def _logic(self) -> None:
        m, a, b, does = self.m, self.a, self.b, self.does
        less, equal = Signal(), Signal()
        m.d.comb += [less.eq(a < b), equal.eq(a == b)]
        subtract = self.line.opcode == Opcode.SUB
        m.d.comb += self._sum.eq((Cat(subtract, a) + Cat(subtract, b ^ subtract.replicate(WORD_BITS)))[1:])
        self._gives(does(Opcode.ADD, Opcode.SUB), self._sum)
        # One table of a's and b's bits serves five operations: a & b, only a, only b.
        picks = does(Opcode.MIN, Opcode.MAX)
        take_a = picks & (less == (self.line.opcode == Opcode.MIN))
        either = does(Opcode.OR, Opcode.XOR)
        both = does(Opcode.AND, Opcode.OR) | picks
        self._gives(both, a & b)
        self._gives(either | take_a, a & ~b)
        self._gives(either | (picks & ~take_a), ~a & b)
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
        m, dividing = self.m, self.does(Opcode.DIVIDE)
        m.submodules.divider = divider = Divider()
        m.d.comb += [divider.top.eq(self.a), divider.bottom.eq(self.b), divider.start.eq(~self.begun)]
        m.d.comb += divider.last_is_odd.eq(self._remaining == 1)
        with m.If(dividing & self.begun):
            m.d.sync += self._remaining.eq(Mux(divider.last_is_odd, 0, self._remaining - 2))
        self._stalls.append(dividing & (self._remaining != 0))
        self._gives(dividing, divider.quotient)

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
            multiplier.minus.eq(does(Opcode.MINUS_PRODUCT)),
        ]
        with m.If(does(Opcode.PRODUCT, Opcode.MINUS_PRODUCT, Opcode.DOT, Opcode.CORRELATE) & ~self.begun):
            m.d.comb += multiplier.start.eq(self.line.d)
        with m.If(self.line.opcode == Opcode.NARROW):
            m.d.comb += [shifter.value.eq(multiplier.total), shifter.saturate.eq(1)]
        self._stalls.append(does(Opcode.NARROW) & multiplier.busy)
        return multiplier

    def _tables(self) -> Tables:
        self.m.submodules.constants = tables = Tables(self.processor.program.tables)
        self.m.d.comb += tables.address.eq(self._sum)
        self._gives(self.does(Opcode.LOOKUP), tables.read_data)
        return tables

    def _history(self, clearing: Value, cleared: Value) -> History:
        m, does, turns, words = self.m, self.does, self._turns, self.processor.program.history_words
        history = History(words) if turns is None else Histories(words, self.processor.meters)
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
        self._gives(does(Opcode.LOAD), history.read_data)
        return history

    def _sums(self, history: History, tables: Tables | None, multiplier: MultiplyAccumulate) -> None:
        """DOT reads a tap and a sample each clock. CORRELATE reads its two samples in turn."""
        m, dot, correlate = self.m, self.does(Opcode.DOT), self.does(Opcode.CORRELATE)
        first = Signal(max(len(history.offset), len(tables.address) if tables else 0), reset_less=True)
        second = Signal.like(history.offset, reset_less=True)
        strides = [line.d for line in self.processor.microcode.instructions if line.opcode is Opcode.COUNT]
        stride = Signal(max(strides).bit_length(), reset_less=True)
        held = Signal(WORD, reset_less=True)
        other_turn, arrived = Signal(), Signal()
        with m.If(self.does(Opcode.COUNT)):
            m.d.sync += [first.eq(self.a), stride.eq(self.line.d)]

        reading = (dot | correlate) & (self._remaining != 0)
        completes = reading & (dot | other_turn)
        self._stalls.append(reading)
        m.d.sync += [other_turn.eq(correlate & ~completes & reading), arrived.eq(completes)]
        m.d.sync += held.eq(history.read_data)
        with m.If(reading & ~other_turn):
            m.d.sync += second.eq(history.offset + stride)
            with m.If(self.begun):
                m.d.comb += history.offset.eq(second)
        with m.If(other_turn):
            m.d.comb += history.offset.eq(first)
        if tables:
            with m.If(dot):
                m.d.comb += tables.address.eq(first)
        with m.If(completes):
            m.d.sync += [first.eq(first + 1), self._remaining.eq(self._remaining - 1)]
        with m.If(arrived):
            m.d.comb += [
                multiplier.a.eq(history.read_data),
                multiplier.b.eq(Mux(correlate, held, tables.read_data) if tables else held),
                multiplier.add.eq(1),
            ]
