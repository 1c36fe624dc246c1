"""The integer subset of Python in which the engines are written.

A program is an ordinary object with a method `step(inputs, out)`, called once a sample. It runs as
it stands, slowly. `trace` flattens it to a list of operations, from which `Machine` makes
machine code and `gridfreq.hdl.Processor` makes hardware, so that there is one source for all three.

- `__init__` is any Python. What it leaves in an attribute is a constant, unless `step` assigns that
  attribute: then it is state, and that is its value after reset. Attributes may also hold other such
  objects, lists of them, `Line`s, `Table`s, strings and None.
- `inputs` is a dataclass of `int` fields. `emit(out, word)` sends a result.
- Every value is a signed 32-bit word. `+ - & | ^`, `min`, `max`, `abs`, and shifts by constants are
  allowed. Where a result is meant to overflow, write `wrap` around it.
- `*` between variables, `dot` and `correlate` give 64 bits, and stand only as terms of the sum in
  `narrow`, which rounds and saturates. `divide` is the one division.
- `if`, `else` and `x if c else y` may test comparisons, `and`, `or`, `not` and non-zero words. A test
  of constants is decided while tracing. `for` runs over constants and is unrolled.
- Calls of other functions and methods are inlined. They may return a word or a tuple of words, from
  outside any `if` that is not constant.
"""

from gridfreq.model.kernel.primitives import (
    Line,
    Output,
    Table,
    clamp,
    correlate,
    divide,
    dot,
    emit,
    narrow,
    wrap,
)

__all__ = ["Line", "Output", "Table", "clamp", "correlate", "divide", "dot", "emit", "narrow", "wrap"]
