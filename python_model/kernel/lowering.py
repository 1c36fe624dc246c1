"""Translates a `Program` to one LLVM function, which steps it once for each row of its input.

No index can leave its buffer. The variable part is wrapped to a little more than the size of its memory,
which changes no index that plain Python accepts, and `Reach` says what room that needs at each end. A stray
index so gives a meaningless word, as it does in hardware. It cannot be an error, because a condition
reads all its operands, even one that plain Python would have skipped.
"""

from dataclasses import dataclass
from functools import partial

from gridfreq.model.errors import DesignError
from gridfreq.model.kernel import vector
from gridfreq.model.kernel.llvm_text import Function
from gridfreq.model.kernel.primitives import WORD_MAX, WORD_MIN, clamp
from gridfreq.model.kernel.program import Block, Compare, Const, Op, Program, Test, Value, Var, constant, walk

MOST_WORDS = 1 << 24
"""In all the delay lines of a program, and in all its tables."""
_LEAST_INDEX_BITS = 16
"""Processors widen an index of this size in one instruction."""
_LONGEST_FILLED_STRIDE = 5
"""Up to here, a strided filter is quicker as a full one with zeros between its taps."""
_MOST_TAPS_WRITTEN_OUT = 128

_MODULE = """\
declare i32 @llvm.smin.i32(i32, i32)
declare i32 @llvm.smax.i32(i32, i32)
{declarations}

define i64 @run(i64 %rows, ptr noalias %inputs, ptr noalias %out, ptr noalias %state,
                ptr noalias %constants, ptr noalias %tables, ptr noalias %history)
                nounwind "no-builtins" "no-stack-arg-probe" {{
{body}
}}
"""
_SHIFTS = {"shift_left": "shl", "shift_right": "ashr"}
_COMPARISONS = {"<": "slt", ">=": "sge", "==": "eq", "!=": "ne"}


@dataclass
class Reach:
    """The words of a memory that the function may touch, which are more than the program's own."""

    size: int
    first: int = 0
    stop: int = 0

    def include(self, first: int, stop: int) -> None:
        self.first, self.stop = min(self.first, first), max(self.stop, stop)


class Lowering:
    """The text of the function, and the constants and tables that it reads.

    Constants that come from a `Design` are read from an array, so designs that differ only in their numbers
    share one function. A `tailored` one has them written in, and the same state and history.
    """

    def __init__(self, program: Program, tailored: bool = False) -> None:
        for what, words in (("delay lines", program.history_words), ("tables", len(program.tables))):
            if words > MOST_WORDS:
                raise DesignError(f"the program's {what} hold {words} words; the limit is {MOST_WORDS}")
        self.constants: list[int] = []
        self.tables = list(program.tables)
        self.history_reach = Reach(program.history_words, stop=program.history_words)
        self.table_reach = Reach(len(program.tables))
        self._program, self._tailored = program, tailored
        self._code = code = Function()
        self._addresses = {word: code.at("%state", index) for index, word in enumerate(program.state)}
        self._filters: dict[tuple[int, int, int], int] = {}
        self._sent = code.slot("i64", "0")
        code.loop("%rows", 1, self._step)
        code.do(f"ret i64 {code.load(self._sent, 'i64')}")
        self.table_reach.include(0, len(self.tables))
        self.text = _MODULE.format(declarations=vector.DECLARATIONS, body="\n".join(code.slots + code.lines))

    def _step(self, row: str) -> None:
        code = self._code
        self._inputs = code.at("%inputs", code.value(f"mul i64 {row}, {len(self._program.inputs)}"))
        self._history = code.at("%history", code.value(f"sub i64 -1, {row}"))
        # Every temporary starts the step at 0, so that none is ever undefined or outlives its sample.
        for item in walk(self._program.body):
            for value in (*item.args, getattr(item, "dest", None)):
                if isinstance(value, Var) and value not in self._addresses:
                    self._addresses[value] = code.slot("i32", str(value.initial or 0))
        self._block(self._program.body)

    def _number(self, number: int, literal: bool = False, kind: str = "i64") -> str:
        if literal or self._tailored:
            return str(number)
        self.constants.append(number)
        long = self._code.load(self._code.at("%constants", len(self.constants) - 1, "i64"), "i64")
        return long if kind == "i64" else self._code.value(f"trunc i64 {long} to {kind}")

    def _word(self, value: Value) -> str:
        if isinstance(value, Const):
            return self._number(value.value, value.literal, "i32")
        return self._code.load(self._addresses[value])

    def _long(self, value: Value) -> str:
        if isinstance(value, Const):
            return self._number(value.value, value.literal)
        return self._code.long(self._word(value))

    def _address(self, memory: str, index: Value, offset: Value, count: int = 1) -> str:
        """Of `count` words from `index + offset` on."""
        code, start = self._code, constant(offset)
        reach = self.table_reach if memory == "%tables" else self.history_reach
        if isinstance(index, Const):
            start = clamp(start + index.value, 0, reach.size)
            reach.include(start, start + count)
            return code.at(memory, self._number(start))
        word = self._word(index)
        if abs(start) > reach.size:
            word, start = code.value(f"add i32 {word}, {self._number(start, kind='i32')}"), 0
        # With the offset left outside, reads that differ only in that share the wrapped index.
        bits = max(_LEAST_INDEX_BITS, (2 * reach.size).bit_length() + 1)
        reach.include(start - (1 << bits - 1), start + (1 << bits - 1) + count)
        wrapped = code.value(f"sext i{bits} {code.value(f'trunc i32 {word} to i{bits}')} to i64")
        return code.at(code.at(memory, wrapped), self._number(start))

    def _filter(self, address: int, count: int, stride: int) -> int:
        """Where to find these taps with zeros between and after them."""
        if (address, count, stride) not in self._filters:
            filled = [0] * ((count - 1) * stride + 1)
            filled[::stride] = self.tables[address : address + count]
            # The blocks, which begin at the second tap, each lie within a line of the processor's cache.
            self.tables += [0] * ((-1 - len(self.tables)) % vector.LANES)
            self._filters[address, count, stride] = len(self.tables)
            self.tables += filled + [0] * vector.LANES
        return self._filters[address, count, stride]

    def _dot(self, args: list[Value]) -> str:
        code, (address, count, stride) = self._code, (constant(args[index]) for index in (0, 1, 4))
        if not count:
            return "0"
        words = self._address(self._history, args[2], args[3], (count + vector.GROUP) * stride + vector.LANES)
        if stride <= _LONGEST_FILLED_STRIDE:
            taps = code.at("%tables", self._number(self._filter(address, count, stride)))
            return vector.dot(code, taps, words, self._number((count - 1) * stride + 1))
        if self._tailored and count <= _MOST_TAPS_WRITTEN_OUT:
            return vector.written_out(code, self.tables[address : address + count], words, stride)
        taps = code.at("%tables", self._number(self._filter(address, count, 1)))
        return vector.strided(code, taps, words, self._number(count), self._number(stride))

    def _correlate(self, first: Value, count: Value, lag: Value, second: Value, most: Value) -> str:
        code, longest = self._code, constant(most) + vector.LANES
        least = code.value(f"call i32 @llvm.smax.i32(i32 {self._word(count)}, i32 1)")
        terms = code.value(f"call i32 @llvm.smin.i32(i32 {least}, i32 {self._word(most)})")
        left = self._address(self._history, Const(0), first, longest)
        right = self._address(self._history, lag, second, longest)
        return vector.correlate(code, left, right, code.long(terms))

    def _narrow(self, op: Op) -> str:
        code, shift = self._code, op.args[0]
        assert isinstance(shift, Const)
        total = self._number(1 << shift.value >> 1, shift.literal)
        for kind, args in op.each_term():
            if kind == "dot":
                term = self._dot(args)
            elif kind == "correlate":
                term = self._correlate(*args)
            else:
                term = code.value(f"mul i64 {self._long(args[0])}, {self._long(args[1])}")
            total = code.value(f"{'sub' if kind == 'minus_product' else 'add'} i64 {total}, {term}")
        return vector.saturate(code, code.value(f"ashr i64 {total}, {self._long(shift)}"))

    def _divide(self, top: Value, bottom: Value, bits: Value) -> str:
        code, result = self._code, self._code.slot("i32", "0")
        over, under, shift = self._long(top), self._long(bottom), self._long(bits)

        def fraction() -> None:
            quotient = code.value(f"udiv i64 {code.value(f'shl i64 {over}, {shift}')}, {under}")
            code.do(f"store i32 {code.value(f'trunc i64 {quotient} to i32')}, ptr {result}")

        def full() -> None:
            most = code.value(f"sub i64 {code.value(f'shl i64 1, {shift}')}, 1")
            code.do(f"store i32 {code.value(f'trunc i64 {most} to i32')}, ptr {result}")

        def positive() -> None:
            code.branch(code.value(f"icmp sge i64 {over}, {under}"), full, fraction, rare=True)

        signs = [code.value(f"icmp sle i64 {side}, 0") for side in (over, under)]
        code.branch(code.value(f"or i1 {signs[0]}, {signs[1]}"), lambda: None, positive, rare=True)
        return code.load(result)

    def _result(self, op: Op) -> str:
        code, kind, args = self._code, op.kind, op.args
        match kind:
            case "move":
                return self._word(args[0])
            case "add" | "sub" | "and" | "or" | "xor" | "shift_left" | "shift_right":
                left, right = map(self._word, args)
                return code.value(f"{_SHIFTS.get(kind, kind)} i32 {left}, {right}")
            case "min" | "max":
                left, right = map(self._word, args)
                return code.value(f"call i32 @llvm.s{kind}.i32(i32 {left}, i32 {right})")
            case "divide":
                return self._divide(*args)
            case "load" | "lookup":
                memory = self._history if kind == "load" else "%tables"
                return code.load(self._address(memory, args[0], args[1]))
            case "input":
                return code.load(code.at(self._inputs, constant(args[0])))
            case "narrow":
                return self._narrow(op)
        raise ValueError(f"there is no operation {kind!r}")

    def _operation(self, op: Op) -> None:
        code = self._code
        if op.dest is not None:
            word, address = self._result(op), self._addresses[op.dest]
        elif op.kind == "store":
            word, address = self._word(op.args[0]), self._address(self._history, Const(0), op.args[1])
        else:
            word, address = self._word(op.args[0]), code.at("%out", code.load(self._sent, "i64"))
            code.add_to(self._sent, "i64", "1")
        code.do(f"store i32 {word}, ptr {address}")

    def _test(self, test: Test) -> str:
        code = self._code
        if isinstance(test, Compare):
            # A constant in a comparison need not fit a word.
            sides = (
                Const(clamp(side.value, WORD_MIN - 1, WORD_MAX + 1), side.literal)
                if isinstance(side, Const)
                else side
                for side in test.args
            )
            return code.value(f"icmp {_COMPARISONS[test.kind]} i64 {', '.join(map(self._long, sides))}")
        result, *rest = map(self._test, test.parts)
        for part in rest:
            result = code.value(f"{test.kind} i1 {result}, {part}")
        return result

    def _block(self, block: Block) -> None:
        for item in block:
            if isinstance(item, Op):
                self._operation(item)
            else:
                then, otherwise = (partial(self._block, part) for part in (item.then, item.otherwise))
                self._code.branch(self._test(item.test), then, otherwise)
