"""Turns a traced program into instructions for the processor, and counts its clocks.

`selection` chooses the `opcodes`, `ordering` fills the units' waits, and `registers` places the operands.
"""

from dataclasses import dataclass, field

from gridfreq.hdl import limits
from gridfreq.hdl.microcode.opcodes import MULTIPLIER_WAIT as MULTIPLIER_WAIT
from gridfreq.hdl.microcode.opcodes import ZERO, Code, Label, Pending, longest_path
from gridfreq.hdl.microcode.opcodes import Opcode as Opcode
from gridfreq.hdl.microcode.registers import Registers, with_constant_last
from gridfreq.hdl.microcode.selection import Selection
from gridfreq.model.kernel.program import Const, Program, Value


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
    """The first registers. Those after them are cleared by reset, and each meter has its own."""
    registers: int
    """As one meter sees them."""
    clocks_per_sample: int
    """By the longest path, when nothing waits on a stream."""
    longest_count: int
    """The most that a COUNT can set."""
    last_constants: list[int] = field(default_factory=list)
    """The last registers, which only the operand `b` names."""
    tables: list[int] = field(default_factory=list)
    table_addresses: dict[tuple[int, ...], int] = field(default_factory=dict)
    """Where each run of words starts in `tables`."""
    opcodes: set[Opcode] = field(init=False)

    def __post_init__(self) -> None:
        self.opcodes = {instruction.opcode for instruction in self.instructions}

    @property
    def own_registers(self) -> int:
        """Those that each meter has to itself."""
        return self.registers - len(self.constants) - len(self.last_constants)


def assemble(program: Program, meters: int = 1) -> Microcode:
    """Raises `DesignError` for a program that is beyond the processor's `limits`."""
    limits.check_program(program, meters)
    body = Selection(program)
    start = [Pending(Opcode.ADD, word, ZERO, Const(word.initial)) for word in program.state if word.initial]
    if meters > 1:
        start.append(Pending(Opcode.NEXT_METER))
    wait = Pending(Opcode.WAIT, clocks=1 if meters == 1 else 2)  # a clock to find the meter's words
    loop: Code = [wait, *body.code, Pending(Opcode.END, clocks=2)]

    lines, addresses = list(start), {}
    for line in loop:
        if isinstance(line, Label):
            addresses[line] = len(lines)
        else:
            lines.append(with_constant_last(line))
    limits.check_size("instructions", len(lines), limits.MOST_INSTRUCTIONS)
    registers = Registers(lines, program.state, meters)

    def number(value: Value | Label | int, place: int) -> int:
        if isinstance(value, Label):
            return addresses[value] - place - 1
        return value if isinstance(value, int) else registers[value]

    code = Microcode(
        [
            Instruction(line.opcode, *(number(value, place) for value in (line.d, line.a, line.b)))
            for place, line in enumerate(lines)
        ],
        len(start),
        registers.constants,
        registers.count,
        longest_path(loop),
        body.longest_count,
        registers.last_constants,
        body.tables,
        body.addresses,
    )
    in_all = code.registers + code.own_registers * (meters - 1)
    limits.check_size("registers", in_all, limits.MOST_REGISTERS, meters)
    return code
