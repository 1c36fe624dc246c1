"""Registers, adders and tables for a pipeline that never stalls, and so needs no enables."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Module, Shape, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from gridfreq.hdl.storage import rom

LARGEST_TABLE_IN_LOGIC = 2400
"""In bits: about 150 LUTs."""


def shape_between(low: int, high: int) -> Shape:
    """The narrowest shape, of at least one bit, that holds both."""
    return Shape.cast(range(min(low, 0), max(high, 1) + 1))


def registered(m: Module, value: Value, name: str) -> Signal:
    """`value`, a clock later. The register has no reset, which would keep it out of a DSP or RAM block."""
    register = Signal(value.shape(), reset_less=True, name=name)
    m.d.sync += register.eq(value)
    return register


def registered_or_zero(m: Module, value: Value, keep: Value, name: str) -> Signal:
    """`value` if `keep` and else 0, a clock later. A flip-flop's own reset does this without a LUT."""
    register = Signal(value.shape(), reset_less=True, name=name)
    with m.If(keep):
        m.d.sync += register.eq(value)
    with m.Else():
        m.d.sync += register.eq(0)
    return register


def delayed(m: Module, value: Value, clocks: int, name: str) -> Value:
    for clock in range(1, clocks + 1):
        value = registered(m, value, f"{name}_{clock}")
    return value


class Addend(NamedTuple):
    """`value << shift`."""

    value: Value
    shift: int = 0


def _add(low: Addend, high: Addend) -> Value:
    """The sum, at the shift of `low`. The bits below `high` go round the adder."""
    gap = high.shift - low.shift
    if gap >= len(low.value):
        return low.value + high.value.shift_left(gap)
    upper = low.value.shift_right(gap) + high.value
    total = Cat(low.value[:gap], upper)
    return total.as_signed() if upper.shape().signed else total


def adder_tree(m: Module, addends: Sequence[Addend], name: str) -> Value:
    """The sum, `ceil_log2(len(addends))` clocks later. Each adder has a register after it."""
    level = sorted(addends, key=lambda addend: addend.shift)
    for depth in range(ceil_log2(len(level))):
        pairs = [level[start : start + 2] for start in range(0, len(level), 2)]
        sums = [_add(*pair) if len(pair) == 2 else pair[0].value for pair in pairs]
        level = [
            Addend(registered(m, total, f"{name}_{depth}_{index}"), pair[0].shift)
            for index, (total, pair) in enumerate(zip(sums, pairs, strict=True))
        ]
    return level[0].value.shift_left(level[0].shift)


def look_up(m: Module, values: Sequence[int], shape: Shape, index: Value, name: str) -> Value:
    """`values[index]`, a clock later. A short table is left to LUTs: it would waste a block of RAM."""
    if len(values) * shape.width <= LARGEST_TABLE_IN_LOGIC:
        memory = Memory(shape=shape, depth=len(values), init=values, attrs={"rom_style": "logic"})
    else:
        memory = rom(values, shape.width)
    m.submodules[name] = memory
    port, entry = memory.read_port(), Signal(shape, name=f"{name}_entry")
    m.d.comb += [port.addr.eq(index), entry.eq(port.data)]
    return entry
