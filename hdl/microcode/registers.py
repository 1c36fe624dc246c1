"""Gives each constant and variable its register."""

import heapq
from dataclasses import replace

from gridfreq.hdl.microcode.opcodes import Opcode, Pending
from gridfreq.model.kernel.program import Const, Value, Var
from gridfreq.model.kernel.words import WORD_MAX

_COMMUTATIVE = {Opcode.ADD, Opcode.MIN, Opcode.MAX, Opcode.AND, Opcode.OR, Opcode.XOR}
_COMMUTATIVE |= {Opcode.EQUAL, Opcode.NOT_EQUAL, Opcode.PRODUCT, Opcode.MINUS_PRODUCT}
_MIRRORED = {Opcode.LESS: Opcode.NOT_LESS, Opcode.NOT_LESS: Opcode.LESS}


def with_constant_last(line: Pending) -> Pending:
    """The same instruction, with no constant but 0 as its `a` if that can be."""
    a, b = line.a, line.b
    if not isinstance(a, Const) or not a.value or isinstance(b, int):
        return line
    if line.opcode in _COMMUTATIVE:
        return replace(line, a=b, b=a)
    if line.opcode in _MIRRORED and a.value < WORD_MAX:
        return replace(line, opcode=_MIRRORED[line.opcode], a=b, b=Const(a.value + 1))
    return line


class Registers:
    """In order: `constants`, the state, the temporaries, which share registers, and `last_constants`.

    The operand `a` never names one of the last, so its copy of the registers ends before them. Many meters
    have none of those, since their own registers follow each other to the end.
    """

    def __init__(self, code: list[Pending], state: list[Var], meters: int) -> None:
        operands = [(place, value) for place, line in enumerate(code) for value in (line.a, line.b, line.d)]
        constants = {value.value for _, value in operands if isinstance(value, Const)}
        first = {line.a.value for line in code if isinstance(line.a, Const)} if meters == 1 else constants
        self.constants, self.last_constants = sorted(first), sorted(constants - first)
        self._numbers: dict[Var | int, int] = {}
        self.count = 0
        self._add(*self.constants, *state)
        self._share([(place, value) for place, value in operands if isinstance(value, Var)])
        self._add(*self.last_constants)

    def __getitem__(self, value: Value) -> int:
        return self._numbers[value.value if isinstance(value, Const) else value]

    def _add(self, *keys: Var | int) -> None:
        for key in keys:
            self._numbers[key], self.count = self.count, self.count + 1

    def _share(self, uses: list[tuple[int, Var]]) -> None:
        """Branches only go forward, so a temporary's register is free from its last use on."""
        last_use = {value: place for place, value in uses}
        busy: list[tuple[int, int]] = []
        for place, value in uses:
            if value not in self._numbers:
                if busy and busy[0][0] <= place:
                    _, self._numbers[value] = heapq.heappop(busy)
                else:
                    self._add(value)
                heapq.heappush(busy, (last_use[value], self._numbers[value]))
