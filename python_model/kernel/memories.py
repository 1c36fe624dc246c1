"""Traces what a program does with its delay lines and tables."""

from typing import Any

from gridfreq.model.kernel.builder import Builder
from gridfreq.model.kernel.primitives import Line, Table, split, summed, typed
from gridfreq.model.kernel.program import Const, Value
from gridfreq.model.kernel.symbols import Sum, Word, constant_within, operand
from gridfreq.model.kernel.words import KernelError

LONGEST_STRIDE = 127


def _require(thing: Any, kind: type, role: str) -> None:
    if not isinstance(thing, kind):
        raise KernelError(f"{role} must be a {kind.__name__}, not {thing!r}")


def _check_reach(builder: Builder, index: Value, first: int, last: int, length: int, what: str) -> None:
    """Entries `index + first` to `index + last` are read. Only plain Python can check a variable index."""
    start = index.value if isinstance(index, Const) else None
    if start is None and last - first >= length:
        raise KernelError(f"{last - first + 1} entries are read of a {what} that has {length}")
    if start is not None and not 0 <= start + first <= start + last < length:
        beyond = start + first if start + first < 0 else start + last
        builder.doubt(f"entry {beyond} is read of a {what} that has {length}")


def push(builder: Builder, line: Line, value: Any) -> None:
    bits, format = split(value)
    builder.push(line, operand(bits), format)


def read(builder: Builder, memory: Line | Table, index: Any, more: int) -> Any:
    """`memory[index + more]`. The hardware adds the constant at no cost."""
    place = operand(index)
    if isinstance(memory, Table):
        _check_reach(builder, place, more, more, len(memory.values), "table")
        start = builder.table_address(memory)
        entry = builder.read("lookup", place, more, range(start, start + len(memory.values)))
        return typed(Word(builder, entry), memory.format)
    pushed = builder.pushed(memory)
    _check_reach(builder, place, more, more, memory.length, "line")
    if isinstance(place, Const) and place.value + more == 0:
        return typed(Word(builder, pushed.newest), pushed.format)
    entry = builder.read("load", place, more, range(pushed.offset, pushed.offset + memory.length))
    return typed(Word(builder, entry), pushed.format)


def dot(builder: Builder, taps: Table, line: Line, age: Any = 0, stride: Any = 1) -> Any:
    _require(taps, Table, "the taps of dot()")
    _require(line, Line, "what dot() filters")
    step = constant_within(stride, 1, LONGEST_STRIDE, "the stride of dot()")
    address, pushed, count = builder.table_address(taps), builder.pushed(line), len(taps.values)
    _check_reach(builder, operand(age), 0, (count - 1) * step.value, line.length, "line")
    args = Const(address), Const(count), operand(age), Const(pushed.offset), step
    return summed(Sum(builder, [("dot", args)]), taps.format, pushed.format)


def correlate(builder: Builder, first: Line, second: Line, lag: Any, count: Any, most: Any) -> Any:
    for line in (first, second):
        _require(line, Line, "what correlate() multiplies")
    one, other = builder.pushed(first), builder.pushed(second)
    longest, terms = constant_within(most, 1, first.length, "the most terms of correlate()"), operand(count)
    if isinstance(terms, Const):
        if not 1 <= terms.value <= longest.value:
            builder.doubt(f"the count of correlate() must be from 1 to {longest.value}, not {terms.value}")
        _check_reach(builder, operand(lag), 0, terms.value - 1, second.length, "line")
    args = Const(one.offset), terms, operand(lag), Const(other.offset), longest
    return summed(Sum(builder, [("correlate", args)]), one.format, other.format)
