"""Chooses the instructions for each operation of a program, and lays out the tables that they read."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from gridfreq.hdl.microcode.opcodes import MULTIPLIER_WAIT, ZERO, Code, Label, Opcode, Pending
from gridfreq.hdl.microcode.ordering import Step, order
from gridfreq.model.kernel.program import (
    Block,
    Branch,
    Compare,
    Const,
    Op,
    Program,
    Test,
    Value,
    Var,
    constant,
    negate,
    walk,
)
from gridfreq.model.kernel.words import WORD_BITS, wrap

_BRANCHES = {"<": Opcode.LESS, ">=": Opcode.NOT_LESS, "==": Opcode.EQUAL, "!=": Opcode.NOT_EQUAL}
_UNITS = {"narrow": Opcode.NARROW, "divide": Opcode.QUOTIENT}
_WORTH_FOLDING = 32
"""The clocks that folded filters must save, to pay for the logic that reads two words of history at once."""


def _folded(taps: Sequence[int]) -> Opcode | None:
    """The instruction that takes these taps in pairs, one from each end. A few are not worth its set-up."""
    if len(taps) >= 16:
        for opcode, sign in ((Opcode.SYMMETRIC, 1), (Opcode.ANTISYMMETRIC, -1)):
            if all(tap == sign * twin for tap, twin in zip(taps, reversed(taps), strict=True)):
                return opcode
    return None


def _touched(item: Op | Branch) -> tuple[set[Hashable], set[Hashable]]:
    """What it reads, and what it writes. A delay line goes by its offset."""
    reads: set[Hashable] = set()
    writes: set[Hashable] = set()
    for part in walk([item]):
        reads.update(arg for arg in part.args if isinstance(arg, Var))
        if isinstance(part, Compare):
            continue
        if part.dest is not None:
            writes.add(part.dest)
        else:
            writes.add(constant(part.args[1]) if part.kind == "store" else "output")
        if part.kind == "load" and part.within is not None:
            reads.add(part.within.start)
        for kind, args in part.each_term():
            reads.update(constant(args[place]) for place in {"dot": [3], "correlate": [0, 3]}.get(kind, ()))
    return reads, writes


def _address(opcode: Opcode, d: Var | int, index: Value, offset: int, clocks: int = 1) -> Pending:
    if isinstance(index, Const):
        index, offset = ZERO, offset + index.value
    return Pending(opcode, d, index, Const(wrap(offset)), clocks)


class Selection:
    """`code` is the program's body. `tables` has each table once, and of a folded filter only half."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._reads = Counter(arg for item in walk(program.body) for arg in item.args)
        self.addresses: dict[tuple[int, ...], int] = {}
        self._folds = self._worth_folding()
        self.tables: list[int] = []
        self.longest_count = 1
        self.code = self._block(program.body)

    def _taps(self, dot: list[Value]) -> list[int]:
        start = constant(dot[0])
        return self._program.tables[start : start + constant(dot[1])]

    def _worth_folding(self) -> bool:
        """A correlation needs the same logic, so then it is free."""
        terms = [term for op in walk(self._program.body) if isinstance(op, Op) for term in op.each_term()]
        dots = [args for kind, args in terms if kind == "dot" and _folded(self._taps(args))]
        saved = sum(constant(args[1]) // 2 for args in dots if constant(args[4]) % 2)
        return saved >= _WORTH_FOLDING or any(kind == "correlate" for kind, _ in terms)

    def _table(self, values: Sequence[int]) -> int:
        address = self.addresses.setdefault(tuple(values), len(self.tables))
        if address == len(self.tables):
            self.tables += values
        return address

    def _block(self, block: Block) -> Code:
        steps = []
        for item in self._with_abs(block):
            step = Step([], *_touched(item), {_UNITS[op.kind] for op in walk([item]) if op.kind in _UNITS})
            if isinstance(item, Branch):
                step.code = self._branch(item)
            elif item.kind in _UNITS:
                self._start(item, step)
            else:
                step.code = [self._op(item)]
            steps.append(step)
        return order(steps)

    def _with_abs(self, block: Block) -> Block:
        """The tracer writes `abs(x)` as the greater of `x` and `0 - x`."""
        kept: Block = []
        for item in block:
            match kept[-1:], item:
                case [Op("sub", Var(None) as minus, [Const(0), x])], Op("max", dest, [left, right]) if (
                    left is x and right is minus and self._reads[minus] == 1
                ):
                    kept[-1] = Op("abs", dest, [ZERO, x])
                case _:
                    kept.append(item)
        return kept

    def _branch(self, branch: Branch) -> Code:
        otherwise, end = Label(), Label()
        code = [*self._jump_if(negate(branch.test), otherwise), *self._block(branch.then)]
        if branch.otherwise:
            code.append(Pending(Opcode.EQUAL, end, ZERO, ZERO))
        return [*code, otherwise, *self._block(branch.otherwise), end]

    def _jump_if(self, test: Test, target: Label) -> Iterator[Pending | Label]:
        if isinstance(test, Compare):
            yield Pending(_BRANCHES[test.kind], target, test.args[0], test.args[1])
        elif test.kind == "or":
            for part in test.parts:
                yield from self._jump_if(part, target)
        else:
            past = Label()
            for part in test.parts[:-1]:
                yield from self._jump_if(negate(part), past)
            yield from self._jump_if(test.parts[-1], target)
            yield past

    def _op(self, op: Op) -> Pending:
        dest, (a, b, *_) = op.dest or 0, [*op.args, ZERO]
        match op.kind:
            case "move":
                return Pending(Opcode.ADD, dest, a, ZERO)
            case "shift_left":
                return Pending(Opcode.SHIFT, dest, a, WORD_BITS - constant(b))
            case "shift_right":
                return Pending(Opcode.SHIFT, dest, a, WORD_BITS + constant(b))
            case "load":
                return _address(Opcode.LOAD, dest, a, constant(b))
            case "lookup":
                assert op.within is not None
                moved = self._table(self._program.tables[op.within.start : op.within.stop]) - op.within.start
                return _address(Opcode.LOOKUP, dest, a, constant(b) + moved)
            case "input":
                return Pending(Opcode.INPUT, dest, ZERO, constant(a))
        return Pending(Opcode[op.kind.upper()], dest, a, b)

    def _start(self, op: Op, step: Step) -> None:
        """An operation for which one instruction starts a unit, and a later one takes its result."""
        if op.kind == "divide":
            bits = constant(op.args[2])
            step.code = [Pending(Opcode.DIVIDE, bits, op.args[0], op.args[1])]
            step.collect, step.wait = Pending(Opcode.QUOTIENT, op.dest or 0), (bits + 1) // 2
            return
        shift = constant(op.args[0])
        for index, (kind, args) in enumerate(op.each_term()):
            step.code += self._term(kind, args, 0 if index else shift + 1)
        step.collect, step.wait = Pending(Opcode.NARROW, op.dest or 0, ZERO, shift), MULTIPLIER_WAIT

    def _term(self, kind: str, args: list[Value], start: int) -> Iterator[Pending]:
        if kind == "dot":
            yield from self._filter(self._taps(args), args[2], constant(args[3]), constant(args[4]), start)
        elif kind == "correlate":
            first, count, lag, second, most = args
            yield _address(Opcode.PAIR, 0, ZERO, constant(first))
            yield self._count(0, count, constant(most), 1)
            yield _address(Opcode.CORRELATE, start, lag, constant(second), constant(most) + 2)
        else:
            yield Pending(Opcode[kind.upper()], start, args[0], args[1])

    def _filter(self, taps: list[int], age: Value, offset: int, stride: int, start: int) -> Iterator[Pending]:
        opcode, count = _folded(taps) if self._folds else None, len(taps)
        if opcode is None:
            yield self._count(self._table(taps), Const(count), count, stride)
            yield _address(Opcode.DOT, start, age, offset, count + 1)
            return
        pairs, odd = divmod(count, 2)
        yield _address(Opcode.PAIR, 0, age, offset)
        yield self._count(self._table(taps[:pairs]), Const(pairs), pairs, stride)
        # Two words are read in one clock only if one is at an even address and the other at an odd one.
        reads = pairs + odd if stride % 2 else 2 * pairs
        yield _address(opcode, start, age, offset + (count - 1) * stride, reads + 1)
        if odd and taps[pairs]:
            yield from self._filter([taps[pairs]], age, offset + pairs * stride, stride, 0)

    def _count(self, address: int, count: Value, most: int, stride: int) -> Pending:
        self.longest_count = max(self.longest_count, most)
        return Pending(Opcode.COUNT, stride, Const(address), count)
