"""The parts of dedicated logic that several operations take in turn: multiplier, divider and memories."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from gridfreq.hdl.arithmetic import Divider
from gridfreq.hdl.dedicated.dataflow import Node
from gridfreq.hdl.dedicated.ranges import ANY
from gridfreq.hdl.dedicated.schedule import (
    HALF_BITS,
    MULTIPLY_CLOCKS,
    READ_CLOCKS,
    Pass,
    Schedule,
    divider_clocks,
    passes,
)
from gridfreq.hdl.storage import History, Tables
from gridfreq.model.kernel.words import WORD_BITS, WORD_MAX, WORD_MIN

DSP_BITS = 18
"""The operands of a DSP block. A pipeline's blocks use it too: no iCE40 has the logic for a whole one."""


def _wide_bits(plan: Schedule) -> int:
    """Of the multiplier's wider factor; 0 if it has none."""
    each = [one for node in plan.of_kind("narrow") for one in passes(node)]
    return max(
        (WORD_BITS if one.offset is not None else one.wide.range.signed_width for one in each), default=0
    )


def dsp_blocks(plan: Schedule) -> int:
    """The 18 by 18 bit multipliers that it takes."""
    return -(-_wide_bits(plan) // DSP_BITS)


def _in_any(clocks: Value, wanted: Sequence[int]) -> Value:
    return Cat(clocks[clock] for clock in wanted).any() if wanted else Const(0, 1)


class _Choice:
    """One of several values, by the clock; 0 in the other clocks."""

    def __init__(self, clocks: Value) -> None:
        self._clocks = clocks
        self._values: dict[Hashable, Value] = {}
        self._when: dict[Hashable, list[int]] = defaultdict(list)
        self._ones: dict[int, list[int]] = defaultdict(list)

    def add(self, clock: int, value: Value | int, key: Hashable = None) -> None:
        """Values with the same `key` are the same, and share their gates."""
        if isinstance(value, int):
            for bit in range(2 * WORD_BITS):
                if value >> bit & 1:
                    self._ones[bit].append(clock)
        else:
            self._values[key] = value
            self._when[key].append(clock)

    def value(self, width: int) -> Value:
        parts: list[Value] = [Cat(_in_any(self._clocks, self._ones[bit]) for bit in range(width))]
        parts += [
            Mux(_in_any(self._clocks, self._when[key]), value, 0) for key, value in self._values.items()
        ]
        while len(parts) > 1:
            parts = [*parts[2:], parts[0] | parts[1]]
        return parts[0][:width]

    def registered(self, m: Module, name: str, width: int) -> Signal:
        """It follows a clock later."""
        chosen = Signal(signed(width), name=name, reset_less=True)
        m.d.sync += chosen.eq(self.value(width))
        return chosen


class Units:
    """Drives the signal of each node that a unit works out. Bit k of `clocks` is high in clock k."""

    def __init__(self, m: Module, plan: Schedule, clocks: Value, signals: Mapping[Node, Value]) -> None:
        self._m, self._plan, self._clocks, self._signals = m, plan, clocks, signals

    def _choose(self, choice: _Choice, clock: int, node: Node) -> None:
        choice.add(clock, node.number if node.kind == "constant" else self._signals[node], node)

    def _during(self, clocks: Sequence[int]) -> Value:
        return _in_any(self._clocks, clocks)

    def _capture(self, node: Node, value: Value) -> None:
        with self._m.If(self._clocks[self._plan.ready[node] - 1]):
            self._m.d.sync += self._signals[node].eq(value)

    def _address(self, name: str, width: int, accesses: Sequence[tuple[int, Node | None, int]]) -> Signal:
        """`index + offset`, a clock after each access."""
        indices, offsets = _Choice(self._clocks), _Choice(self._clocks)
        for clock, index, offset in accesses:
            if index is not None and index.kind != "constant":
                self._choose(indices, clock, index)
            offsets.add(clock, offset + (index.number if index and index.kind == "constant" else 0))
        address = Signal(width, name=name, reset_less=True)
        self._m.d.sync += address.eq(indices.value(width) + offsets.value(width))
        return address

    def tables(self, values: Sequence[int]) -> None:
        m, start = self._m, self._plan.start
        if lookups := self._plan.of_kind("lookup"):
            m.submodules.constants = tables = Tables(values)
            accesses = [(start[node], node.args[0], node.number) for node in lookups]
            m.d.comb += tables.address.eq(self._address("entry", len(tables.address), accesses))
            for node in lookups:
                self._capture(node, tables.read_data)

    def history(self, history: History, clearing: Value, cleared: Value) -> None:
        m, plan = self._m, self._plan
        stores, loads = plan.of_kind("store"), plan.of_kind("load")
        accesses: list[tuple[int, Node | None, int]] = [(plan.start[n], None, n.number) for n in stores]
        accesses += [(plan.start[node], node.args[0], node.number) for node in loads]
        for node in plan.of_kind("narrow"):
            each = enumerate(passes(node), plan.start[node])
            accesses += [(clock, one.wide, one.offset) for clock, one in each if one.offset is not None]
        words = _Choice(self._clocks)
        for node in stores:
            self._choose(words, plan.start[node], node.args[0])
        writing = Signal()
        m.d.sync += writing.eq(self._during([plan.start[node] for node in stores]))
        m.d.comb += [
            history.offset.eq(Mux(clearing, cleared, self._address("age", len(history.offset), accesses))),
            history.write.eq(clearing | writing),
            # No clock of the schedule is high while it clears, so the word is 0 from the second clock on.
            history.write_data.eq(words.registered(m, "stored", WORD_BITS)),
        ]
        for node in loads:
            self._capture(node, history.read_data)

    def divider(self) -> None:
        m, start = self._m, self._plan.start
        quotients = self._plan.of_kind("divide")
        if not quotients:
            return
        m.submodules.divider = divider = Divider()
        tops, bottoms = _Choice(self._clocks), _Choice(self._clocks)
        for node in quotients:
            self._choose(tops, start[node], node.args[0])
            self._choose(bottoms, start[node], node.args[1])
            self._capture(node, divider.quotient)
        odd = [start[node] + 1 + divider_clocks(node) for node in quotients if node.number % 2]
        m.d.comb += [
            divider.top.eq(tops.registered(m, "top", WORD_BITS)),
            divider.bottom.eq(bottoms.registered(m, "bottom", WORD_BITS)),
            divider.start.eq(self._during([start[node] + 1 for node in quotients])),
            divider.last_is_odd.eq(self._during(odd)),
        ]

    def _part(self, one: Pass) -> Value | int:
        """A constant is negated here, and a variable after it has been chosen."""
        if one.split.kind == "constant":
            high, low = divmod(one.split.number, 2**HALF_BITS)
            part = {"whole": one.split.number, "low": low, "high": high}[one.part]
            return -part if one.negative else part
        value = self._signals[one.split]
        return {"whole": value, "low": value[:HALF_BITS], "high": value.shift_right(HALF_BITS)}[one.part]

    def multiplier(self, history: History | None) -> None:
        m, plan = self._m, self._plan
        sums = plan.of_kind("narrow")
        if not sums:
            return
        wides, parts, halves = (_Choice(self._clocks) for _ in range(3))
        presets, highs, negations = [], [], []
        for node in sums:
            each = passes(node)
            first = plan.start[node] + (READ_CLOCKS if any(one.offset is not None for one in each) else 0)
            presets.append(first + MULTIPLY_CLOCKS - 1)
            halves.add(presets[-1], 1 << node.number >> 1)
            for clock, one in enumerate(each, first):
                if history is not None and one.offset is not None:
                    wides.add(clock, history.read_data, history)
                else:
                    self._choose(wides, clock, one.wide)
                parts.add(clock, self._part(one), (one.split, one.part))
                highs += [clock + MULTIPLY_CLOCKS - 1] * (one.part == "high")
                negations += [clock] * (one.negative and one.split.kind != "constant")

        wide = wides.registered(m, "wide", max(_wide_bits(plan), 1))
        chosen, part = Signal(signed(DSP_BITS)), Signal(signed(DSP_BITS), reset_less=True)
        negative, high = self._during(negations), Signal(reset_less=True)
        product = Signal(signed(len(wide) + DSP_BITS), reset_less=True)
        total = Signal(signed(max(node.total.signed_width for node in sums)), reset_less=True)
        m.d.comb += chosen.eq(parts.value(DSP_BITS))
        m.d.sync += [
            part.eq((chosen ^ negative.replicate(DSP_BITS)) + negative),
            product.eq(wide * part),
            high.eq(self._during(highs)),
        ]
        added = total + Mux(high, product << HALF_BITS, product)
        m.d.sync += total.eq(Mux(self._during(presets), halves.value(len(total)), added))
        # Only a sum whose range can pass a word's is saturated, by gates that all with its shift share.
        saturated: dict[int, Value] = {}
        for node in sums:
            result = total.shift_right(node.number)
            if not ANY.holds(node.total >> node.number):
                result = saturated.setdefault(node.number, _saturated(result))
            self._capture(node, result)


def _saturated(value: Value) -> Value:
    beyond = value[WORD_BITS - 1 :]
    return Mux(beyond.all() | ~beyond.any(), value, Mux(beyond[-1], WORD_MIN, WORD_MAX))
