"""A traced program as a graph without branches: both arms are worked out, and a selector picks one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from gridfreq.hdl.dedicated import ranges
from gridfreq.hdl.dedicated.ranges import ANY, BIT, ZERO, Range
from gridfreq.model.errors import DesignError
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
)

_ACCUMULATOR = Range(-(2**63), 2**63 - 1)


@dataclass(eq=False)
class Node:
    """One value of one sample. Its `range` holds wherever the program would have worked it out.

    | kind | args | number |
    |---|---|---|
    | `constant` | | the value |
    | `input` | | which field |
    | `state` | | the value after reset |
    | `add sub and or xor < ==` | left, right | |
    | `shift_left shift_right` | value | bits |
    | `select` | test, if so, if not | |
    | `register` | value | |
    | `divide` | top, bottom | bits |
    | `lookup` | index | offset |
    | `load` | index, and the line's `store` if this may read it | offset |
    | `store` | value | offset |
    | `narrow` | what its `terms` name | shift |
    """

    kind: str
    range: Range
    args: list["Node"] = field(default_factory=list)
    number: int = 0
    terms: list["Term"] = field(default_factory=list)
    total: Range = ZERO
    """Of a `narrow`: its sum, with the half that rounds it."""
    line: "Node | None" = None
    """Of a `load`: the `store` that fills its line."""


@dataclass(frozen=True)
class Term:
    """`args[left] * args[right]` of a `narrow`. With a `line`, `args[left] + offset` is an address in it."""

    left: int
    right: int
    negative: bool = False
    line: Node | None = None
    offset: int = 0


@dataclass
class Graph:
    results: list[Node]
    updates: dict[Node, Node]
    """What each `state` node is for the next sample."""

    def nodes(self) -> list[Node]:
        """All that the results depend on, now or in later samples. Each follows its arguments."""
        order: dict[Node, None] = {}
        roots = list(self.results)
        for root in roots:
            pending = [root]
            while pending:
                node = pending[-1]
                if waiting := [arg for arg in node.args if arg not in order]:
                    pending += waiting
                elif pending.pop() not in order:
                    order[node] = None
                    roots += self._from_earlier_samples(node)
        return list(order)

    def _from_earlier_samples(self, node: Node) -> Iterator[Node]:
        sources = (self.updates.get(node), node.line, *(term.line for term in node.terms))
        return (source for source in sources if source is not None)


def _constant(value: int) -> Node:
    return Node("constant", Range(value, value), number=value)


class _Arm:
    """One run of the program on ranges, as far as some point in some branch."""

    def __init__(self, program: Program, inputs: list[Node], state: Mapping[Var, Node]) -> None:
        self._program, self._inputs = program, inputs
        self.values: dict[Var, Node] = dict(state)
        self._facts: dict[Node, Range] = {}
        """What the tests that led here say of some nodes."""
        self._stores: dict[int, Node] = {}
        self.results: list[Node] = []

    def range(self, node: Node) -> Range:
        return self._facts.get(node, node.range)

    def _node(self, value: Value) -> Node:
        return _constant(value.value) if isinstance(value, Const) else self.values[value]

    def _new(self, kind: str, values: Range, *args: Node, number: int = 0) -> Node:
        return _constant(values.low) if values.low == values.high else Node(kind, values, list(args), number)

    def run(self, block: Block) -> None:
        for item in block:
            if isinstance(item, Branch):
                self._branch(item)
            elif item.dest is not None:
                self.values[item.dest] = self._value(item, [self._node(arg) for arg in item.args])
            elif item.kind == "store":
                value, offset = self._node(item.args[0]), constant(item.args[1])
                self._stores[offset] = Node("store", self.range(value) | ZERO, [value], offset)
            else:
                self.results.append(self._node(item.args[0]))

    def _value(self, op: Op, args: list[Node]) -> Node:
        match op.kind, args:
            case "move", [value]:
                return value
            case "input", [index]:
                return self._inputs[index.number]
            case "min" | "max", [left, right]:
                return self._extreme(op.kind, left, right)
            case "divide", [top, bottom, bits]:
                return self._new("divide", Range(0, 2**bits.number - 1), top, bottom, number=bits.number)
            case "lookup", [index, offset] if op.within:
                entries = Range.spanning(*self._program.tables[op.within.start : op.within.stop])
                return self._new("lookup", entries, index, number=offset.number)
            case "load", [index, offset] if op.within:
                line = self._stores[op.within.start]
                after = self._store_if_read(line, index, offset.number)
                return Node("load", line.range, [index, *after], offset.number, line=line)
            case "narrow", _:
                return self._narrow(op)
        left, right = args
        values = ranges.result(op.kind, self.range(left), self.range(right))
        if op.kind.startswith("shift"):
            return self._new(op.kind, values, left, number=right.number)
        return self._new(op.kind, values, left, right)

    def _store_if_read(self, line: Node, index: Node, offset: int) -> list[Node]:
        return [line] if self.range(index).low + offset <= line.number else []

    def _extreme(self, kind: str, left: Node, right: Node) -> Node:
        one, other = self.range(left), self.range(right)
        pick = min if kind == "min" else max
        values = Range(pick(one.low, other.low), pick(one.high, other.high))
        if kind == "max" and right.kind == "sub" and right.args[0].range == ZERO and right.args[1] is left:
            # This is abs(). The sign decides it, and only the most negative word stays negative.
            values = values if other == ANY else Range(max(values.low, 0), values.high)
            return self._select(self._compare("<", left, _constant(0)), right, left, values)
        less = self._compare("<", left, right)
        return self._select(less, *((left, right) if kind == "min" else (right, left)), values)

    def _narrow(self, op: Op) -> Node:
        shift = constant(op.args[0])
        node = Node("narrow", ANY, number=shift, total=Range.spanning(1 << shift >> 1))

        def add(left: Node, right: Node, values: Range, **details: object) -> None:
            node.terms.append(Term(len(node.args), len(node.args) + 1, **details))  # type: ignore[arg-type]
            node.args += [left, right]
            node.total += values

        for kind, args in op.each_term():
            if kind == "correlate":
                raise DesignError("dedicated logic has no correlate(): use a block, or the shared processor")
            if kind != "dot":
                left, right = map(self._node, args)
                product, negative = self.range(left) * self.range(right), kind == "minus_product"
                add(left, right, -product if negative else product, negative=negative)
                continue
            address, count, offset, stride = (constant(args[place]) for place in (0, 1, 3, 4))
            age, line = self._node(args[2]), self._stores[offset]
            node.args += self._store_if_read(line, age, offset)
            for k, tap in enumerate(map(_constant, self._program.tables[address : address + count])):
                add(age, tap, line.range * tap.range, line=line, offset=offset + k * stride)
        if not _ACCUMULATOR.holds(node.total):
            node.total = _ACCUMULATOR
        node.range = (node.total >> shift).saturated()
        return _constant(node.range.low) if node.range.low == node.range.high else node

    def _compare(self, kind: str, left: Node, right: Node) -> Node:
        if kind in (">=", "!="):
            opposite = self._compare("<" if kind == ">=" else "==", left, right)
            if opposite.kind == "constant":
                return _constant(1 - opposite.number)
            return Node("xor", BIT, [opposite, _constant(1)])
        known = ranges.verdict(kind, self.range(left), self.range(right))
        return Node(kind, BIT, [left, right]) if known is None else _constant(int(known))

    def _test(self, test: Test) -> Node:
        if isinstance(test, Compare):
            return self._compare(test.kind, *map(self._node, test.args))
        parts, deciding = [self._test(part) for part in test.parts], int(test.kind == "or")
        if any(part.kind == "constant" and part.number == deciding for part in parts):
            return _constant(deciding)
        result, *rest = [part for part in parts if part.kind != "constant"] or [_constant(1 - deciding)]
        for part in rest:
            result = Node(test.kind, BIT, [result, part])
        return result

    def _select(self, test: Node, first: Node, second: Node, values: Range) -> Node:
        if test.kind == "constant":
            return first if test.number else second
        return self._new("select", values, test, first, second)

    def _assume(self, test: Test) -> None:
        if isinstance(test, Compare):
            left, right = map(self._node, test.args)
            self._facts[left], self._facts[right] = ranges.given(
                test.kind, self.range(left), self.range(right)
            )
        elif test.kind == "and":
            for part in test.parts:
                self._assume(part)

    def _after(self, test: Test, block: Block) -> "_Arm":
        arm = _Arm(self._program, self._inputs, self.values)
        arm._facts, arm._stores = dict(self._facts), self._stores
        arm._assume(test)
        arm.run(block)
        return arm

    def _branch(self, branch: Branch) -> None:
        test = self._test(branch.test)
        then, otherwise = (
            self._after(branch.test, branch.then),
            self._after(negate(branch.test), branch.otherwise),
        )

        def either(first: Node, second: Node) -> Node:
            values = then.range(first) | otherwise.range(second)
            return first if first is second else self._select(test, first, second, values)

        self.values = then.values | otherwise.values
        self.values |= {name: either(node, self.values[name]) for name, node in then.values.items()}
        if len(then.results) != len(otherwise.results):
            raise DesignError("dedicated logic needs both arms of an if to emit as many words")
        self.results += map(either, then.results, otherwise.results)


def graph_of(program: Program, inputs: list[Range]) -> Graph:
    """The program is run on ranges until those of its state hold all that it can assign to them."""
    fields = [Node("input", values, number=index) for index, values in enumerate(inputs)]
    held = {word: Range.spanning(word.initial or 0) for word in program.state}
    while True:
        state = {word: Node("state", held[word], number=word.initial or 0) for word in held}
        run = _Arm(program, fields, state)
        run.run(program.body)
        grown = {
            word: run.values[word].range for word in held if not held[word].holds(run.values[word].range)
        }
        if not grown:
            return Graph(run.results, {state[word]: run.values[word] for word in held})
        held |= {word: (held[word] | values).filled() for word, values in grown.items()}
