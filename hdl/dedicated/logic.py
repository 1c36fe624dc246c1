"""A kernel program as a component with logic of its own."""

import operator
from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from gridfreq.hdl.dedicated.dataflow import Node, graph_of
from gridfreq.hdl.dedicated.ranges import Range
from gridfreq.hdl.dedicated.schedule import schedule
from gridfreq.hdl.dedicated.units import Units, dsp_blocks
from gridfreq.hdl.limits import check_payloads, check_program
from gridfreq.hdl.storage import History
from gridfreq.model.errors import DesignError
from gridfreq.model.kernel.tracer import trace
from gridfreq.model.kernel.words import WORD_BITS

_OPERATORS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "==": operator.eq,
    "select": Mux,
}


def _below(value: Value, limit: int) -> Value:
    """`value < limit` as gates, which takes a third of the LUTs of a subtraction."""
    bits = list(value)
    if value.shape().signed:
        bits[-1], limit = ~bits[-1], limit + (1 << len(bits) - 1)
    if not 0 < limit < 1 << len(bits):
        return Const(limit > 0)
    below: Value = Const(0)
    for place, bit in enumerate(bits):
        below = below | ~bit if limit >> place & 1 else below & ~bit
    return below


def _expression(node: Node, args: list[Value]) -> Value:
    if node.kind in ("shift_left", "shift_right"):
        return getattr(args[0], node.kind)(node.number)
    if node.kind != "<":
        return _OPERATORS[node.kind](*args)
    left, right = node.args
    if right.kind == "constant":
        return _below(args[0], right.number)
    return ~_below(args[1], left.number + 1) if left.kind == "constant" else args[0] < args[1]


class Logic(wiring.Component):
    """Runs `source.step` once for each payload of `i`, and gives the words that it emits as a payload of `o`.

    `takes` has a field for each of the dataclass `inputs`, and `gives` one for each word. Every addition,
    comparison and choice has its own gates, only as wide as its values can be. A pulse that moves down a
    shift register times the one multiplier, the one divider and the memories.

    A result can be taken `latency` clocks after its input was, and an input can be taken every
    `clocks_per_sample`. After reset `i.ready` is low for `reset_clocks`, while the delay lines are cleared.
    """

    def __init__(self, source: Any, inputs: type, takes: data.StructLayout, gives: data.StructLayout) -> None:
        self._MustUse__silence = True  # a refusal is one message, with no warning of an unused component
        self.program = program = trace(source, inputs)
        check_program(program, meters=1)
        check_payloads(program, takes, gives, meters=1)
        self._graph = graph_of(program, [Range.of(Shape.cast(takes[n].shape)) for n in program.inputs])
        self._plan = schedule(self._graph)
        for (name, field), result in zip(gives, self._graph.results, strict=True):
            if field.width < WORD_BITS and not Range.of(Shape.cast(field.shape)).holds(result.range):
                raise DesignError(
                    f"the result {name} may be from {result.range.low} to {result.range.high}, "
                    f"which its {field.width} bits cannot hold"
                )
        self._history_words = program.history_words if self._plan.of_kind("store") else 0
        self.clocks_per_sample = self._plan.last_clock + 1
        self.latency = self.clocks_per_sample + 1
        self.reset_clocks = self._history_words and History.depth_for(self._history_words) + 1
        self.dsp_blocks = dsp_blocks(self._plan)
        """Of 18 by 18 bits."""
        super().__init__({"i": In(stream.Signature(takes)), "o": Out(stream.Signature(gives))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        clocks, idle, finishing = Signal(self.clocks_per_sample), Signal(init=not self.reset_clocks), Signal()
        # The last clock lasts until the result before has gone. Nothing changes meanwhile.
        m.d.comb += [finishing.eq(clocks[-1] & ~self.o.valid), self.i.ready.eq(idle | finishing)]
        m.d.sync += clocks.eq(Cat(self.i.ready & self.i.valid, clocks[:-1]))
        with m.If(clocks[-1] & ~finishing):
            m.d.sync += clocks[-1].eq(1)
        taken = Signal(self.i.payload.shape(), reset_less=True)
        with m.If(self.i.ready):
            m.d.sync += [taken.eq(self.i.payload), idle.eq(~self.i.valid)]

        signals = self._gates(m, taken)
        results = Signal(self.o.payload.shape(), reset_less=True)
        m.d.comb += self.o.payload.eq(results)
        with m.If(finishing):
            m.d.sync += self.o.valid.eq(1)
            for (name, _), node in zip(results.shape(), self._graph.results, strict=True):
                m.d.sync += results[name].eq(signals[node])
            for node in self._plan.of_kind("state"):
                m.d.sync += signals[node].eq(signals[self._graph.updates[node]])
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        units, history = Units(m, self._plan, clocks, signals), None
        if self._history_words:
            m.submodules.lines = history = History(self._history_words)
            m.d.comb += history.advance.eq(finishing)
            units.history(history, *self._clear(m, idle))
        units.tables(self.program.tables)
        units.divider()
        units.multiplier(history)
        return m

    def _clear(self, m: Module, idle: Signal) -> tuple[Signal, Signal]:
        """Counts down through the history after reset. The word written in the first clock is not yet 0."""
        depth = self.reset_clocks - 1
        clearing, started, cleared = Signal(init=1), Signal(), Signal(range(depth), init=depth - 1)
        m.d.sync += started.eq(1)
        with m.If(clearing & started):
            m.d.sync += [cleared.eq(cleared - 1), clearing.eq(cleared != 0), idle.eq(cleared == 0)]
        return clearing, cleared

    def _gates(self, m: Module, taken: Any) -> dict[Node, Value]:
        """A signal for each node. Those of the state and of the units are left for others to drive."""
        signals: dict[Node, Value] = {}
        for count, node in enumerate(self._plan.nodes):
            if node.kind == "constant":
                signals[node] = Const(node.number)
                continue
            name = {"<": "less", "==": "equal"}.get(node.kind, node.kind) + str(count)
            if node.kind == "state":
                signals[node] = Signal(node.range.shape, name=name, init=node.number)
                continue
            signals[node] = signal = Signal(node.range.shape, name=name, reset_less=True)
            args = [signals[arg] for arg in node.args]
            if node.kind == "input":
                m.d.comb += signal.eq(taken[self.program.inputs[node.number]])
            elif node.kind == "register":
                m.d.sync += signal.eq(args[0])
            elif node.kind not in ("narrow", "divide", "load", "lookup", "store"):
                m.d.comb += signal.eq(_expression(node, args))
        return signals
