"""Turns a traced program into instructions for the processor, and counts its clocks."""

import enum
import heapq
from dataclasses import dataclass, field

from gridfreq.hdl import limits
from gridfreq.model.kernel.program import (
    Block,
    Compare,
    Const,
    Op,
    Program,
    Test,
    Value,
    Var,
    constant,
    negate,
)

MULTIPLIER_WAIT = 2
"""Clocks for which NARROW waits for the last product to reach the accumulator."""


class Opcode(enum.IntEnum):
    """`a` and `b` name registers to read and `d` one to write, unless a field is said to be a number."""

    ADD = 0
    SUB = 1
    MIN = 2
    MAX = 3
    AND = 4
    OR = 5
    XOR = 6
    SHIFT = 7  # (a << 32) >> the number b
    NARROW = 8  # the accumulator >> the number b, saturated
    DIVIDE = 9  # a / b, to as many bits as the COUNT before it says
    LOAD = 10  # history[a + b]
    LOOKUP = 11  # tables[a + b]
    INPUT = 12  # the field whose number is b
    # These write no register.
    LESS = 16  # the four branches skip the number d of instructions
    NOT_LESS = 17
    EQUAL = 18
    NOT_EQUAL = 19
    PRODUCT = 20  # these three add to the accumulator; a number d above 0 first sets it to 2**d >> 2
    DOT = 21  # history from a + b, times the tables from COUNT's a
    CORRELATE = 22  # history from a + b, times history from COUNT's a
    COUNT = 23  # sets up the next instruction: an address a, a count b and a stride, the number d
    STORE = 24  # history[b] = a
    EMIT = 25
    WAIT = 26  # for a sample
    END = 27  # takes the sample and goes back to WAIT
    MINUS_PRODUCT = 28  # as PRODUCT, but it subtracts
    NEXT_METER = 29  # goes back to the first instruction, until every meter's state is set


_BRANCHES = {"<": Opcode.LESS, ">=": Opcode.NOT_LESS, "==": Opcode.EQUAL, "!=": Opcode.NOT_EQUAL}
_ZERO = Const(0)


@dataclass(eq=False)
class _Label:
    address: int = 0


@dataclass
class _Pending:
    """An instruction before its registers and branch distance are known."""

    opcode: Opcode
    d: Var | _Label | int = 0
    a: Value = _ZERO
    b: Value | int = 0
    clocks: int = 1


@dataclass(frozen=True)
class Instruction:
    opcode: Opcode
    d: int
    a: int
    b: int


@dataclass
class Microcode:
    instructions: list[Instruction]
    """The first few run after reset, once for each meter, and set the state that does not start at 0."""
    loop_start: int
    constants: list[int]
    """The first registers. The rest are cleared by reset, and each meter has its own."""
    registers: int
    """As one meter sees them."""
    clocks_per_sample: int
    """By the longest path, when nothing waits on a stream."""
    longest_count: int
    """The most that a COUNT can set."""
    opcodes: set[Opcode] = field(init=False)

    def __post_init__(self) -> None:
        self.opcodes = {instruction.opcode for instruction in self.instructions}

    @property
    def own_registers(self) -> int:
        """Those that each meter has to itself."""
        return self.registers - len(self.constants)


class _Lowering:
    def __init__(self) -> None:
        self.code: list[_Pending] = []
        self.longest_count = 1

    def block(self, block: Block) -> None:
        for item in block:
            if isinstance(item, Op):
                self._op(item)
                continue
            otherwise, end = _Label(), _Label()
            self._jump_if(negate(item.test), otherwise)
            self.block(item.then)
            if item.otherwise:
                self.code.append(_Pending(Opcode.EQUAL, end, _ZERO, _ZERO))
            otherwise.address = len(self.code)
            self.block(item.otherwise)
            end.address = len(self.code)

    def _jump_if(self, test: Test, target: _Label) -> None:
        if isinstance(test, Compare):
            self.code.append(_Pending(_BRANCHES[test.kind], target, test.args[0], test.args[1]))
        elif test.kind == "or":
            for part in test.parts:
                self._jump_if(part, target)
        else:
            past = _Label()
            for part in test.parts[:-1]:
                self._jump_if(negate(part), past)
            self._jump_if(test.parts[-1], target)
            past.address = len(self.code)

    def _op(self, op: Op) -> None:
        dest, (a, b, *rest) = op.dest or 0, [*op.args, _ZERO]
        add = self.code.append
        match op.kind:
            case "move":
                add(_Pending(Opcode.ADD, dest, a, _ZERO))
            case "shift_left" | "shift_right":
                add(
                    _Pending(
                        Opcode.SHIFT, dest, a, 32 + constant(b) * (1 if op.kind == "shift_right" else -1)
                    )
                )
            case "divide":
                self._count(_ZERO, rest[0], most=constant(rest[0]))
                add(_Pending(Opcode.DIVIDE, dest, a, b, clocks=(constant(rest[0]) + 1) // 2 + 2))
            case "load" | "lookup":
                add(_Pending(Opcode[op.kind.upper()], dest, a, b, clocks=2))
            case "input":
                add(_Pending(Opcode.INPUT, dest, _ZERO, constant(a)))
            case "narrow":
                for index, (kind, args) in enumerate(op.each_term()):
                    self._term(kind, args, 0 if index else constant(a) + 1)
                add(_Pending(Opcode.NARROW, dest, _ZERO, constant(a), clocks=1 + MULTIPLIER_WAIT))
            case _:
                add(_Pending(Opcode[op.kind.upper()], dest, a, b))

    def _term(self, kind: str, args: list[Value], start: int) -> None:
        if kind in ("product", "minus_product"):
            self.code.append(_Pending(Opcode[kind.upper()], start, args[0], args[1]))
            return
        address, count, age, offset, last = args
        stride, most = (constant(last), constant(count)) if kind == "dot" else (1, constant(last))
        self._count(address, count, most, stride)
        reads = most if kind == "dot" else 2 * most
        self.code.append(_Pending(Opcode[kind.upper()], start, age, offset, clocks=reads + 1))

    def _count(self, address: Value, count: Value, most: int, stride: int = 0) -> None:
        self.longest_count = max(self.longest_count, most)
        self.code.append(_Pending(Opcode.COUNT, stride, address, count))


def _allocate(code: list[_Pending], state: list[Var]) -> tuple[dict[object, int], list[int], int]:
    """Registers for the constants, then the state, then the temporaries, which share them."""
    operands = [(place, value) for place, line in enumerate(code) for value in (line.a, line.b, line.d)]
    constants = sorted({value.value for _, value in operands if isinstance(value, Const)}, key=abs)
    registers: dict[object, int] = {key: index for index, key in enumerate([*constants, *state])}
    last_use = {value: place for place, value in operands if isinstance(value, Var)}
    count = len(registers)
    busy: list[tuple[int, int]] = []
    for place, value in operands:
        if isinstance(value, Var) and value not in registers:
            if busy and busy[0][0] <= place:
                _, registers[value] = heapq.heappop(busy)
            else:
                registers[value], count = count, count + 1
            heapq.heappush(busy, (last_use[value], registers[value]))
    return registers, constants, count


def _longest_path(code: list[_Pending], start: int) -> int:
    """A branch that is taken loses a clock, and so does the return to the start."""
    remaining = [0] * len(code) + [1]
    for place in reversed(range(start, len(code))):
        line = code[place]
        remaining[place] = line.clocks + remaining[place + 1]
        if isinstance(line.d, _Label):
            taken = 2 + remaining[line.d.address]
            always = line.opcode is Opcode.EQUAL and line.a == line.b
            remaining[place] = taken if always else max(taken, remaining[place])
    return remaining[start]


def assemble(program: Program, meters: int = 1) -> Microcode:
    """Raises `DesignError` for a program that is beyond the processor's `limits`."""
    limits.check_program(program, meters)
    lowering = _Lowering()
    code = lowering.code
    code += [_Pending(Opcode.ADD, word, Const(word.initial), _ZERO) for word in program.state if word.initial]
    if meters > 1:
        code.append(_Pending(Opcode.NEXT_METER))
    loop_start = len(code)
    code.append(_Pending(Opcode.WAIT, clocks=1 if meters == 1 else 2))  # a clock to find the meter's words
    lowering.block(program.body)
    code.append(_Pending(Opcode.END))
    limits.check_size("instructions", len(code), limits.MOST_INSTRUCTIONS)
    registers, constants, count = _allocate(code, program.state)
    in_all = len(constants) + (count - len(constants)) * meters
    limits.check_size("registers", in_all, limits.MOST_REGISTERS, meters)

    def number(value: Value | _Label | int, place: int) -> int:
        if isinstance(value, _Label):
            return value.address - place - 1
        if isinstance(value, int):
            return value
        return registers[value.value if isinstance(value, Const) else value]

    instructions = [
        Instruction(line.opcode, *(number(value, place) for value in (line.d, line.a, line.b)))
        for place, line in enumerate(code)
    ]
    clocks = _longest_path(code, loop_start)
    return Microcode(instructions, loop_start, constants, count, clocks, lowering.longest_count)
